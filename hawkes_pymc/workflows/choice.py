"""`fit`: choose a model for the data by how well it predicts their later part, and fit it."""

from collections.abc import Sequence
from dataclasses import replace
from functools import cache
from typing import Any, NamedTuple

import numpy as np
from threadpoolctl import threadpool_limits

from hawkes_pymc.arguments import checks_arguments
from hawkes_pymc.arrays import Floats, Seed
from hawkes_pymc.data import rounding
from hawkes_pymc.data.alignment import require_events, without_types
from hawkes_pymc.data.counts import Counts
from hawkes_pymc.data.events import Events, require_settled
from hawkes_pymc.data.hours import kept_to, with_closed_hours
from hawkes_pymc.errors import InputError, NotSupported, quietly
from hawkes_pymc.lazy import Lazy
from hawkes_pymc.progress import one_bar, waiting
from hawkes_pymc.results import scores
from hawkes_pymc.results.count_forecast import CountForecast
from hawkes_pymc.results.drift import Survival, drift_for, is_clear, rough_ratios
from hawkes_pymc.results.fit import Fit
from hawkes_pymc.results.forecast import Forecast
from hawkes_pymc.results.posterior import Posterior, Source
from hawkes_pymc.results.run import MIXED_IN
from hawkes_pymc.results.scoring import held_out_score
from hawkes_pymc.workflows import shortlist
from hawkes_pymc.workflows.shortlist import Candidate
from hawkes_pymc.zoo.discrete import DiscreteHawkes
from hawkes_pymc.zoo.hawkes import Hawkes
from hawkes_pymc.zoo.poisson import Poisson
from hawkes_pymc.zoo.seismic import earthquakes
from hawkes_pymc.zoo.seismic.aftershocks import AftershockETAS
from hawkes_pymc.zoo.seismic.etas import ETAS

_search = Lazy("hawkes_pymc.inference.search")
#: The share of the data on which the candidates are fitted, and the fewest that can be split so.
_EARLIER, _FEWEST = 0.7, 20
#: A difference of fewer nats than this is no evidence, however small its standard error.
_NEGLIGIBLE = 2.0
#: With this many sequences, whole ones are held out.
_MANY_SEQUENCES = 10
#: Fewer events than this leave some parameters open, and a mode would then predict too surely.
_ENOUGH_FOR_A_MODE = 1000
#: Counts with a branching ratio above this may be an epidemic.
_SUSTAINED = 0.7
#: Events with a branching ratio below this have too few children to show that their jumps differ.
_TRIGGERED = 0.2
#: Tied models whose median forecasts, of so many paths, lie so far apart are mixed, up to so many.
_PATHS, _APART, _MOST_MIXED = 100, 1.25, 3


class TooFewToChoose(InputError):
    """The data are too few to hold any out."""


class _Trial(NamedTuple):
    candidate: Candidate
    terms: Floats | None = None
    size: int = 0
    branching: float = np.nan
    note: str = ""
    posterior: Posterior | None = None

    @property
    def score(self) -> float:
        return -np.inf if self.terms is None else float(self.terms.sum())

    @property
    def is_filtered(self) -> bool:
        return self.posterior is not None and self.posterior.process.is_filtered


@checks_arguments
def fit(data: Any, *, seed: Seed = None, progressbar: bool = True, **options: Any) -> Fit:
    """Choose a model that suits the data, and fit it.

    A short list of models is fitted at the mode to the first 70% of the data, and scored on the
    times and types of the rest. With under 1,000 events to fit, a short chain takes the place of
    the mode. The model with the fewest parameters within a standard error of the best, or within 2
    nats, is then sampled on all the data. So are up to two others that tie with it and forecast
    otherwise, and forecasts then mix them.

    A rate that drifts looks like slow triggering, and a split cannot tell the two apart. So if a
    `Drift` baseline would lower the chosen model's branching ratio, the model gets one. Otherwise,
    on up to 10,000 events that trigger each other, the best linear model is also tried with unseen
    jumps and with hidden shocks, by a short chain.

    Regular closed hours, such as an exchange's nights and weekends, count as not observed.

    A catalogue of earthquakes gets a model with a law of magnitudes, and is cut where it is
    complete. If it is a young sequence of aftershocks, that model is `AftershockETAS`. For other
    events with places, `SpaceTimeHawkes` counts as the simplest.

    Parameters
    ----------
    data : Events or Counts
        The data. Their types, marks, places, dates and sequences decide what is tried.
    seed : int or numpy.random.Generator, optional
        The seed of the sampler. The choice itself is not random.
    progressbar : bool, default True
        Whether to show progress.
    **options
        The other keywords of a model's `fit`, such as `draws` and `chains`.

    Returns
    -------
    Fit
        The fit of the chosen model. Its `choice` is a table of what was tried.
    """
    with one_bar(progressbar):
        choice = choose(data, progressbar, options.get("method"))
        found, *rivals = (
            candidate.model().fit(choice.data, seed=seed, progressbar=progressbar, **options)
            for candidate in choice.candidates
        )
    found._run, found._rivals = replace(found._run, choice=choice.rows), rivals
    return found


class Choice(NamedTuple):
    """These are the data to fit, the chosen model and then its rivals, and what was tried."""

    data: Any
    candidates: list[Candidate]
    rows: list[dict[str, Any]]


class Automatic:
    """This stands for a model on the command line, where each file chooses its own."""

    _process = None

    def fit(self, data: Any, **options: Any) -> Fit:
        """Choose a model and fit it, or fit the usual one if the data are too few to choose."""
        try:
            return fit(data, **options)
        except TooFewToChoose:
            return _usual(data).fit(data, **options)

    def model_for(self, data: Any, until: Any, show: bool) -> tuple[Any, Any]:
        """Choose on the data up to a time. Give the model, and all the data with closed hours."""
        try:
            found = choose(data.split(until)[0], show)
        except TooFewToChoose:
            return _usual(data), data
        whole = data if isinstance(data, Counts) else kept_to(data, found.data._record.schedule)
        return found.candidates[0].model(), whole

    def __repr__(self) -> str:
        return "auto"


def _usual(data: Any) -> Any:
    return DiscreteHawkes() if isinstance(data, Counts) else Hawkes()


def choose(data: Any, show: bool, method: str | None = None) -> Choice:
    """Choose by the kind of data where that settles it, and otherwise by trials."""
    data = data._with_history() if isinstance(data, Counts) else require_events(data, "data")
    if not isinstance(data, Counts) and earthquakes.is_catalogue(data):
        if data._record.is_catalogue is data._record.parameters is None:
            note = "The marks have no name, and follow the law of earthquakes' magnitudes."
            data = data._with(notes=(*data.notes, note))
        data = earthquakes.real_entries(data)._with(is_catalogue=True)
        if earthquakes.is_young_sequence(data) and not rounding.is_coarse(rounding.placed(data)):
            return _settled(data, AftershockETAS, "These are the aftershocks of one earthquake.")
        data = without_types(ETAS()._process.suited(data), "they are all earthquakes")
        if len(data) < _FEWEST:
            return _settled(data, ETAS, "These earthquakes are too few to try other models on.")
    elif isinstance(data, Events):
        data = with_closed_hours(data)
    require_settled(data)
    # The trials of rounded times take one uniform draw of them, and only the fit samples them.
    given, data = data, data if isinstance(data, Counts) else rounding.placed(data)
    is_coarse, data = rounding.is_coarse(data), rounding.blurred(data)
    trials = _trials(data, show, is_coarse)
    drifting, note = _drifting(trials, data, show, method)
    trials += [] if drifting or is_coarse else _with_latents(trials, data, show)
    rows = _judged(trials, drifting)
    trials += drifting
    chosen = next(i for i, row in enumerate(rows) if row["chosen"])
    rows[chosen]["note"] = note
    eligible = range(len(trials) - len(drifting or trials), len(trials))
    # Latent jumps or shocks that only tie are not worth their slow fit.
    tied = [i for i in eligible if _ties(rows[i]) and i != chosen and not trials[i].is_filtered]
    mixed = [chosen]
    with waiting("Comparing the forecasts", show):
        forecast = cache(lambda i: _forecast(trials[i], data))
        for i in sorted(tied, key=lambda i: -trials[i].score):
            is_alike = (
                trials[i].candidate.kind._kind.has_locations
                == trials[chosen].candidate.kind._kind.has_locations
            )
            if (
                is_alike
                and len(mixed) < _MOST_MIXED
                and all(_differ(forecast(i), forecast(j)) for j in mixed)
            ):
                mixed.append(i)
                rows[i]["note"] = MIXED_IN
    return Choice(given, [trials[i].candidate for i in mixed], rows)


def _settled(data: Events, kind: Any, reason: str) -> Choice:
    candidate = Candidate(kind, {})
    size = _size(kind().with_default_priors(data)._process, data)
    row = {"model": candidate.label, "parameters": size}
    row |= dict.fromkeys(("branching", "score", "difference", "se"), np.nan)
    return Choice(data, [candidate], [row | {"chosen": True, "note": reason}])


def _forecast(trial: _Trial, data: Any) -> Floats | None:
    """Give the 5%, 50% and 95% counts that a trial's fit foresees after all the data, if it can."""
    posterior: Any = trial.posterior
    if isinstance(data, Counts):
        kind: Any = CountForecast
        horizon = float(np.clip(len(data) // 10, 1, 14))
    elif shortlist.are_cascades(data):  # what is asked of these is how they end
        kind, horizon = Forecast, 10 * data._window.length
    else:
        kind, horizon = Forecast, min(data._window.length / 3, 1000 * data.duration / len(data))
    try:
        with quietly():
            source = Source(posterior, posterior.process.prepare(data))
            counts = kind([source], horizon, _PATHS, None, 0).counts
    except (InputError, NotSupported):
        return None
    return np.quantile(counts, [0.05, 0.5, 0.95], method="inverted_cdf")


def _differ(first: Floats | None, second: Floats | None) -> bool:
    """Whether one's median lies outside the other's 90% band, and by enough to matter."""
    if first is None or second is None:
        return False
    is_outside = not (first[0] <= second[1] <= first[2] and second[0] <= first[1] <= second[2])
    return bool(is_outside and abs(np.log((first[1] + 1) / (second[1] + 1))) > np.log(_APART))


def _trials(data: Events | Counts, show: bool, is_coarse: bool) -> list[_Trial]:
    """Try the first round, and then add parts to those that they might help."""
    parts, trials = _split(data), list[_Trial]()

    def best(among: Any = lambda trial: True) -> Candidate | None:
        found = max(filter(among, trials), key=lambda trial: trial.score, default=None)
        return None if found is None or found.terms is None else found.candidate

    def attempt(candidate: Candidate) -> None:
        if any(trial.candidate.label == candidate.label for trial in trials):
            return
        if is_coarse and (cause := candidate.model()._process.against_latent_times):
            trials.append(_Trial(candidate, note=f"Rounded times do not go with {cause}."))
            return
        with waiting(f"Trying {candidate.label}", show):
            trials.append(_tried(candidate, *parts))

    for candidate in shortlist.first_round(data):
        attempt(candidate)
    if ladder := best(
        lambda t: isinstance(t.candidate.arguments.get("kernel"), shortlist.MultiScale)
    ):
        attempt(ladder.plus(recovery=True))
    if (leader := best()) and leader.arguments.get("recovery"):
        attempt(leader.plus(recovery="memory"))
    if best() is None:
        raise InputError(f"No model could be fitted to these data. {trials[0].note}")
    simplest, cycles = _chosen(trials).candidate, shortlist.cycles(data)
    for candidate in (trials[0].candidate, simplest, best() or simplest):
        if "baseline" not in candidate.arguments and not candidate.kind._kind.has_locations:
            for cycle in cycles:
                attempt(candidate.plus(baseline=cycle))
    # A slow kernel may have led only by standing in for the cycle.
    leading = (best() or simplest).arguments.get("baseline")
    if leading and isinstance(data, Events) and trials[1].candidate.kind is Hawkes:
        attempt(trials[1].candidate.plus(baseline=leading))
    top = max(trials, key=lambda trial: trial.score)
    if isinstance(data, Counts) and top.branching > _SUSTAINED:
        for candidate in shortlist.epidemics(top.candidate, data):
            attempt(candidate)
    return trials


def _with_latents(trials: list[_Trial], data: Events | Counts, show: bool) -> list[_Trial]:
    """Try jumps and shocks on the best model that can take them."""
    ranked, found = sorted(trials, key=lambda trial: -trial.score), []
    if isinstance(data, Counts) or not ranked[0].branching > _TRIGGERED:
        return []
    each = (shortlist.with_latents(x.candidate, data) for x in ranked if x.terms is not None)
    for candidate in next(filter(None, each), []):
        with waiting(f"Trying {candidate.label}", show):
            found.append(_tried(candidate, *_split(data)))
    return found


def _drifting(
    trials: list[_Trial], data: Events | Counts, show: bool, method: str | None
) -> tuple[list[_Trial], str]:
    """Give trials with a drift, and why, if one would change the chosen model's branching.

    Either predicts the later data as well as the other, so only a posterior can weigh the two.
    """
    chosen = _chosen(trials).candidate
    if not (part := drift_for(chosen.model()._process, data)):
        return [], ""
    plain = trials[1].candidate
    if chosen.kind is Poisson:  # the later data alone may have been too few to show triggering
        chosen = plain.plus(**chosen.arguments)
    if method not in (None, *chosen.plus(baseline=part).model().methods):
        return [], f"A drift cannot be weighed by method={method!r}, and may pass for triggering."
    with waiting("Weighing drift against triggering", show), threadpool_limits(1, "blas"):
        if not is_clear(steady := rough_ratios(chosen.model(), data)):
            return [], ""
        found = Survival(steady, rough_ratios(chosen.plus(baseline=part).model(), data))
        if not found.matters and _chosen(trials).candidate.kind is not Poisson:
            return [], ""
        # A slow kernel may have led only by standing in for the drift.
        tried = {x.label: x for x in (plain.plus(baseline=part), chosen.plus(baseline=part))}
        each = [_tried(x, *_split(data)) for x in tried.values()]
    return [x for x in each if x.terms is not None], f"For {chosen.label}: {found}"


def _chosen(trials: list[_Trial]) -> _Trial:
    return next(x for x, row in zip(trials, _judged(trials), strict=True) if row["chosen"])


def _split(data: Events | Counts) -> tuple[Any, Any]:
    if len(data) < _FEWEST:
        raise TooFewToChoose(
            f"To choose a model takes {_FEWEST} events or bins, and there are {len(data)}. Fit one "
            "yourself, such as `hp.Hawkes().fit(data)`."
        )
    if isinstance(data, Counts):
        return data.split(data._edges(np.array(data._record.n_history + int(_EARLIER * len(data)))))
    count = len(data.sequence_names)
    if count >= _MANY_SEQUENCES:
        cut = int(np.clip(np.quantile(data.sequences, _EARLIER), 1, count - 1))
        names = data.sequence_names
        return data.select(sequences=names[:cut]), data.select(sequences=names[cut:])
    return data.split(np.quantile(data.times, _EARLIER))


def _tried(candidate: Candidate, earlier: Any, later: Any) -> _Trial:
    try:
        with (
            quietly(),
            threadpool_limits(1, "blas"),
        ):
            model = candidate.model(**candidate.for_trial or {})
            model, built = model._built(earlier)
            process = built.process
            is_short = isinstance(earlier, Events) and len(earlier) < _ENOUGH_FOR_A_MODE
            if process.has_modes and not is_short:
                found = _search.summit(model, built)
            else:
                short: Any = {"draws": 100, "tune": 300, "chains": 1, "progressbar": False}
                found = model.fit(earlier, seed=0, **short)._posterior
            draws = 100 if is_short else 20
            terms = held_out_score(found, process.prepare(later), ["time"], draws).terms["time"]
    except (InputError, NotSupported) as error:
        return _Trial(candidate, note=str(error))
    if not np.isfinite(terms.sum()):
        return _Trial(candidate, note="It gives a later event no chance.")
    ratios = (
        np.nan if process.is_per_bin and not process.has_modes else found.ratios(found.derived())
    )
    branching = 0.0 if ratios is None else float(np.median(ratios))
    return _Trial(candidate, terms, _size(process, earlier), branching, posterior=found)


def _size(process: Any, data: Any) -> int:
    size = sum(int(np.prod(prior.shape)) for prior in process.priors.values())
    return size + process.latent_size(data)


def _ties(row: dict[str, Any]) -> bool:
    """Whether a trial is as good as the best."""
    return bool(-row["difference"] <= np.fmax(row["se"], _NEGLIGIBLE))


def _judged(trials: list[_Trial], finalists: Sequence[_Trial] = ()) -> list[dict[str, Any]]:
    """Give the rows of `Fit.choice`. If there are `finalists`, one of those is chosen."""
    best, rows = max(finalists or trials, key=lambda trial: trial.score), list[dict[str, Any]]()
    trials = [*trials, *finalists]
    for trial in trials:
        difference, error = (np.nan, np.nan)
        if trial.terms is not None:
            difference, error = scores.difference(trial.terms, best.terms)  # type: ignore[arg-type]
        row = {
            "model": trial.candidate.label,
            "parameters": trial.size,
            "branching": trial.branching,
        }
        row |= {"score": trial.score, "difference": difference, "se": error}
        rows.append(row | {"chosen": False, "note": trial.note})
    near = list(filter(_ties, rows[-len(finalists) :]))
    usual = [row for row, trial in zip(rows, trials, strict=True) if trial.candidate.is_standard]
    min(near, key=lambda row: (row not in usual, row["parameters"], -row["score"]))["chosen"] = True
    return rows
