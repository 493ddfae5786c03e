"""Rank fits by how well they predict events that they have not seen."""

from collections.abc import Mapping
from itertools import pairwise
from typing import Any

import numpy as np
import pandas as pd

from hawkes_pymc.arguments import checks_arguments
from hawkes_pymc.arrays import Floats, Seed
from hawkes_pymc.data.alignment import difference
from hawkes_pymc.data.counts import Counts
from hawkes_pymc.data.events import Events
from hawkes_pymc.errors import InputError, NotSupported, quietly, warn
from hawkes_pymc.progress import tracked
from hawkes_pymc.results import scores
from hawkes_pymc.results.fit import Fit
from hawkes_pymc.results.moments_fit import MomentsFit
from hawkes_pymc.results.posterior import require_count
from hawkes_pymc.results.scoring import Score, held_out_score


@checks_arguments
def compare(
    fits: Mapping[str, Fit],
    test: Any = None,
    *,
    folds: int = 5,
    seed: Seed = None,
    progressbar: bool = True,
) -> pd.DataFrame:
    """Rank fits by their log predictive density on data that they have not seen.

    Without `test`, this is leave-future-out cross-validation. The later half of the data is cut
    into `folds` parts, and each part is scored by a refit to all that came before it. `az.loo` is
    not used, because an event that is left out still excites those after it.

    Parameters
    ----------
    fits : mapping of str to Fit
        The fits by name. All must be fitted to the same data, and none by the method of moments.
    test : Events or Counts, optional
        Held-out data on which to score each fit, as `Fit.score` does. They must not overlap the
        fitted window.
    folds : int, default 5
        The number of parts, and so of refits of each model, if there is no `test`.
    seed : int or numpy.random.Generator, optional
        The seed of the refits.
    progressbar : bool, default True
        Whether to show a progress bar over the refits.

    Returns
    -------
    pandas.DataFrame
        A row for each fit, best first. It gives the `score`, its `difference` from the best, and
        the standard error `se` of that difference, Monte Carlo error included. `gain` is the excess
        over a Poisson fit in nats for each event, and `converged` says whether every fit that was
        asked for converged.

        `time`, `space` and `magnitude` score the times and types, the places given those, and the
        magnitudes. They are NaN where a model does not describe them. `score` is `time`, plus
        `space` only if every fit has it, and `gain` is always that of `time`.
    """
    if (
        not isinstance(fits, Mapping)
        or not fits
        or not all(isinstance(f, Fit) for f in fits.values())
    ):
        raise InputError('compare takes a dict of fits, such as {"hawkes": fit, "poisson": other}.')
    for name, fit in fits.items():
        if isinstance(fit, MomentsFit):
            fit._refuse()
        process = fit._posterior.process
        if test is None and process.priors and not (process.can_be_fitted or fit.model._origin):
            raise NotSupported(
                f"{name!r} cannot be fitted again, since its priors are in your own `pm.Model`. "
                "Fit the earlier events, and pass the later ones as `test=`."
            )
    _require_same({name: fit.events for name, fit in fits.items()}, "were fitted to")
    data = next(iter(fits.values())).events
    found: dict[str, list[Score]] = {name: [] for name in fits}
    converged = dict.fromkeys(fits, True)

    if test is None:
        rng, cuts = np.random.default_rng(seed), _cuts(data, require_count(folds, "folds"))
        jobs = [(name, a, b) for name in fits for a, b in pairwise(cuts)]
        for name, a, b in tracked(jobs, "Leave-future-out", progressbar):
            fit = fits[name]
            method = fit.method if fit.method in fit.model.methods else None
            with quietly():
                refit = fit.model.fit(
                    fit.events.split(a)[0], method=method, seed=rng, progressbar=False
                )
            found[name].append(_score(refit, fit.events.between(a, b)))
            converged[name] &= refit.converged
        pairs = [(data.split(a)[0], data.between(a, b)) for a, b in pairwise(cuts)]
    else:
        tests = {name: scores.held_out(fit._posterior, test, False) for name, fit in fits.items()}
        _require_same(tests, "would score")
        for name, fit in fits.items():
            found[name].append(_score(fit, tests[name]))
            converged[name] = fit.converged
        pairs = [(data, next(iter(tests.values())))]

    if doubtful := [str(name) for name in fits if not converged[name]]:
        warn(f"The scores of {', '.join(doubtful)} rest on a fit that did not converge.")
    count = sum(scored._total for _, scored in pairs)
    reference = sum(scores.poisson_score(*pair) for pair in pairs)
    joined = {
        name: {part: np.concatenate([x.terms[part] for x in own]) for part in own[0].terms}
        for name, own in found.items()
    }
    errors = {name: float(np.linalg.norm([x.error for x in own])) for name, own in found.items()}
    has_places = all("space" in own for own in joined.values())
    totals = {k: x["time"] + (x["space"] if has_places else 0) for k, x in joined.items()}
    table = _ranked(totals, errors)
    parts = pd.DataFrame(
        {k: {part: x.sum() for part, x in own.items()} for k, own in joined.items()}
    ).T
    table = table.assign(
        gain=(parts["time"] - reference) / max(count, 1), converged=pd.Series(converged)
    ).join(parts.reindex(columns=["time", "space", "magnitude"]))
    table.attrs = {"method": "leave-future-out" if test is None else "held-out", "events": count}
    return table


def _score(fit: Fit, events: Any) -> Score:
    """Score each part of the data that the model describes."""
    model = fit._posterior.process
    parts = ["time", *["whole"] * model.has_locations, *["magnitude"] * model.has_magnitudes]
    score = held_out_score(fit._posterior, events, parts, None, fit.method, fit._run.seed)
    if model.has_locations:
        with np.errstate(invalid="ignore"):
            score.terms["space"] = score.terms.pop("whole") - score.terms["time"]
    return score


def _ranked(terms: dict[str, Floats], errors: dict[str, float]) -> pd.DataFrame:
    best, rows = max(terms, key=lambda name: terms[name].sum()), {}
    for name, own in terms.items():
        gap, error = scores.difference(own, terms[best])
        error = np.linalg.norm([error, errors[name], errors[best]]) * (name != best)
        rows[name] = {"score": own.sum(), "difference": gap, "se": error}
    table = pd.DataFrame.from_dict(rows, orient="index").rename_axis("model")
    return table.sort_values("score", ascending=False, kind="stable")


def _cuts(events: Any, folds: int) -> Any:
    """Return the folds' edges, which cut the later half into equal numbers of events or bins."""
    first, last = np.min(events.start), np.max(events.end)
    if isinstance(events, Counts) and len(events) >= 4 * folds:
        rows = np.linspace(len(events) // 2, len(events), folds + 1).astype(np.int64)
        return events._edges(events._record.n_history + rows)
    if len(events) >= 4 * folds:
        cuts = np.unique(
            np.quantile(events.times, np.linspace(0.5, 1, folds + 1)[:-1], method="lower")
        )
        if len(cuts := cuts[(first < cuts) & (cuts < last)]):
            return np.append(cuts, last)
    raise InputError(f"These events are too few, or too close, for {folds} folds. Pass `test=`.")


def _require_same(events: dict[str, Events], verb: str) -> None:
    (first, reference), *others = events.items()
    for name, other in others:
        if what := difference(reference, other):
            raise InputError(
                f"{first!r} and {name!r} {verb} different {what}, so their scores cannot be "
                "compared. Give every model the same `Events`, and cut them with `events.select`."
            )
