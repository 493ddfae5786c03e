"""`fit`: choose a model for the data by how well it predicts their later part, and fit it."""

import warnings
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from threadpoolctl import threadpool_limits

from hawkes_pymc.analysis import scores
from hawkes_pymc.analysis.posterior import Posterior
from hawkes_pymc.arguments import checks_arguments
from hawkes_pymc.arrays import Floats, Seed
from hawkes_pymc.errors import HawkesWarning, InputError, NotSupported
from hawkes_pymc.events.alignment import require_events
from hawkes_pymc.events.counts import Counts
from hawkes_pymc.events.events import Events, undecided_ties
from hawkes_pymc.fitting.fit import Fit
from hawkes_pymc.fitting.search import summit
from hawkes_pymc.progress import one_bar, waiting
from hawkes_pymc.workflows import shortlist
from hawkes_pymc.workflows.shortlist import Candidate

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


class _Trial(NamedTuple):
    candidate: Candidate
    terms: Floats | None = None
    size: int = 0
    branching: float = np.nan
    note: str = ""

    @property
    def score(self) -> float:
        return -np.inf if self.terms is None else float(self.terms.sum())


@checks_arguments
def fit(data: Any, *, seed: Seed = None, progressbar: bool = True, **options: Any) -> Fit:
    """Choose a model that suits the data, and fit it.

    A short list of models is fitted at the mode to the first 70% of the data, and scored on the
    times and types of the rest. With under 1,000 events to fit, a short chain takes the place of
    the mode. The model with the fewest parameters within a standard error of the best, or within 2
    nats, is then sampled on all the data. For earthquakes the ETAS models count as the simplest,
    since a short catalogue may hold no large event to show what magnitudes do. For other events
    with places, so does `SpaceTimeHawkes`.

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
    if not isinstance(data, Counts) and (message := undecided_ties(require_events(data, "data"))):
        raise InputError(message)
    with one_bar(progressbar):
        trials = _trials(data, progressbar)
        rows = _judged(trials)
        chosen = next(t.candidate for t, row in zip(trials, rows, strict=True) if row["chosen"])
        model = chosen.kind(**chosen.arguments)
        found = model.fit(data, seed=seed, progressbar=progressbar, **options)
    found._run = replace(found._run, choice=rows)
    return found


def _trials(data: Events | Counts, show: bool) -> list[_Trial]:
    """Try the first round, and then add recovery and cycles to those that they might help."""
    parts, trials = _split(data), list[_Trial]()

    def best(among: Any = lambda trial: True) -> Candidate | None:
        found = max(filter(among, trials), key=lambda trial: trial.score, default=None)
        return None if found is None or found.terms is None else found.candidate

    def attempt(candidate: Candidate) -> None:
        if all(trial.candidate.label != candidate.label for trial in trials):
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
    simplest = next(
        t.candidate for t, row in zip(trials, _judged(trials), strict=True) if row["chosen"]
    )
    for candidate in (trials[0].candidate, simplest, best() or simplest):
        if "baseline" not in candidate.arguments and not candidate.kind.has_locations:
            for cycle in shortlist.cycles(data):
                attempt(candidate.plus(baseline=cycle))
    top = max(trials, key=lambda trial: trial.score)
    if isinstance(data, Counts) and top.branching > _SUSTAINED:
        for candidate in shortlist.epidemics(top.candidate, data):
            attempt(candidate)
    return trials


def _split(data: Events | Counts) -> tuple[Any, Any]:
    if len(data) < _FEWEST:
        raise InputError(
            f"To choose a model takes {_FEWEST} events or bins, and there are {len(data)}. Fit one "
            "yourself, such as `hp.Hawkes().fit(data)`."
        )
    if isinstance(data, Counts):
        return data.split(data._edges(np.array(data._record.n_history + int(_EARLIER * len(data)))))
    count = len(data.sequence_names)
    if count >= _MANY_SEQUENCES:
        cut = int(np.clip(np.quantile(data.sequences, _EARLIER), 1, count - 1))
        return _sequences(data, slice(0, cut)), _sequences(data, slice(cut, count))
    return data.split(np.quantile(data.times, _EARLIER))


def _sequences(events: Events, kept: slice) -> Events:
    record, window = events._record, events._window
    is_kept = (record.rows.sequences >= kept.start) & (record.rows.sequences < kept.stop)
    rows = replace(record.rows[is_kept], parents=None)
    edges = {name: getattr(window, name)[kept] for name in ("starts", "ends", "anchors")}
    return events._with(
        rows=replace(rows, sequences=rows.sequences - kept.start),
        scored=record.scored[is_kept],
        window=replace(window, **edges),
        sequence_names=record.sequence_names[kept],
        shocks=None,
    )


def _tried(candidate: Candidate, earlier: Any, later: Any) -> _Trial:
    try:
        with (
            warnings.catch_warnings(action="ignore", category=HawkesWarning),
            threadpool_limits(1, "blas"),
        ):
            model = candidate.kind(**candidate.arguments, **candidate.for_trial or {})
            model = model.with_default_priors(earlier)
            is_short = isinstance(earlier, Events) and len(earlier) < _ENOUGH_FOR_A_MODE
            if model.has_modes and not is_short:
                found = summit(model, model.prepare(earlier))
            else:
                short: Any = {"draws": 100, "tune": 300, "chains": 1, "progressbar": False}
                found = model.fit(earlier, seed=0, **short)._posterior
            draws = 100 if is_short else 20
            terms = scores.predictive_terms(found, model.prepare(later), draws, "time")
    except (InputError, NotSupported) as error:
        return _Trial(candidate, note=str(error))
    if not np.isfinite(terms.sum()):
        return _Trial(candidate, note="It gives a later event no chance.")
    size = sum(int(np.prod(prior.shape)) for prior in model.priors.values())
    size += sum(model.noises(earlier).values())
    return _Trial(candidate, terms, size, _branching(found) if model.has_modes else np.nan)


def _branching(posterior: Posterior) -> float:
    every = posterior.fixed | posterior.values | posterior.derived()
    name = next((k for k in ("mean_branching", "spectral_radius", "branching") if k in every), None)
    return 0.0 if name is None else float(np.median(every[name]))


def _judged(trials: list[_Trial]) -> list[dict[str, Any]]:
    """Give the rows of `Fit.choice`."""
    best, rows = max(trials, key=lambda trial: trial.score), list[dict[str, Any]]()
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
    near = [row for row in rows if -row["difference"] <= np.fmax(row["se"], _NEGLIGIBLE)]
    usual = [row for row, trial in zip(rows, trials, strict=True) if trial.candidate.is_standard]
    min(near, key=lambda row: (row not in usual, row["parameters"], -row["score"]))["chosen"] = True
    return rows
