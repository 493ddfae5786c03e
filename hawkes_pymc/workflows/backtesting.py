"""Forecast from one time after another, and score each forecast against what then happened."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from scipy import stats

from hawkes_pymc.arguments import checks_arguments
from hawkes_pymc.arrays import Floats, Ints, Seed
from hawkes_pymc.data.counts import Counts
from hawkes_pymc.errors import InputError, quietly
from hawkes_pymc.progress import tracked
from hawkes_pymc.results import forecast_scores as scoring
from hawkes_pymc.results.backtest import Backtest
from hawkes_pymc.results.fit import Fit
from hawkes_pymc.results.posterior import require_count
from hawkes_pymc.results.run import named_seed
from hawkes_pymc.workflows import cluster
from hawkes_pymc.workflows.registry import as_model
from hawkes_pymc.zoo.model import Model

#: So many forecasts in a row share one fit, which is updated. Each such run is one job.
_RUN, _MOST_FORECASTS = 10, 100_000

Row = dict[str, Any]


@checks_arguments
def backtest(
    model: Any,
    data: Any,
    *,
    start: Any,
    horizon: Any,
    every: Any = None,
    client: Any = None,
    seed: Seed = None,
    paths: int = 1000,
    max_events: int | None = None,
    workers: int | None = None,
    progressbar: bool = True,
    **options: Any,
) -> Backtest:
    """Issue forecasts from `start` on, each from the data before it alone, and score them.

    The model is fitted for every tenth forecast, with default priors from the data up to then. In
    between, the fit is brought up to date by `Fit.update`.

    Parameters
    ----------
    model : Model or pymc.Model
        The model. If every parameter is fixed, there is no fitting. A `pymc.Model` observes each
        stretch of the data in the place of its own, and keeps its priors.
    data : Events or Counts
        All the data.
    start : float or date
        The time at which the first forecast is issued.
    horizon : float, str or Timedelta
        How far ahead each forecast looks. For counts, a plain number is a number of bins.
    every : float, str or Timedelta, optional
        The time from one forecast to the next. By default it is the horizon. The last forecast is
        the last one whose horizon the data cover.
    client : distributed.Client or str, optional
        A Dask client, or a scheduler's address, on which to do the work.
    seed : int or numpy.random.Generator, optional
        The seed of the fits and the forecasts.
    paths, max_events : int, optional
        As in `Fit.forecast`.
    workers : int, optional
        A number of local processes to use, with the same default as in `fit_many`. Neither `client`
        nor `workers` changes the result.
    progressbar : bool, default True
        Whether to show a progress bar.
    **options
        The other keywords of the model's `fit`, such as `method`.

    Returns
    -------
    Backtest
        A `table` with a row for each forecast, its `coverage`, a `summary` and a `plot`.
    """
    model, seed = as_model(model, "backtest"), named_seed(seed)
    data = model._process.checked(data) if model._process else data
    times, length = _schedule(data, start, horizon, horizon if every is None else every)
    ahead = {"horizon": length, "paths": require_count(paths, "paths"), "max_events": max_events}
    jobs = [
        (i, partial(_run, model, data, times[i : i + _RUN], ahead, [seed, i], options))
        for i in range(0, len(times), _RUN)
    ]
    finished = cluster.results(jobs, len(jobs), client, workers)
    found = dict(tracked(finished, "Backtesting", progressbar, len(jobs)))
    for result in found.values():
        if isinstance(result, cluster.WorkerLost):
            raise result
    rows = [pair for i in sorted(found) for pair in found[i]]
    return Backtest([row for row, _ in rows], [x for _, bins in rows for x in bins], data)


def _schedule(data: Any, start: Any, horizon: Any, every: Any) -> tuple[Floats, Any]:
    """Give the times of issue and the horizon, which for counts is a number of bins."""
    first, last, show = np.max(data.start), np.min(data.end), data._clock.show
    if isinstance(data, Counts):
        length, stride, record = data._bins(horizon), data._bins(every), data._record
        row = int(np.floor(record.grid.position(start, "start") + 1e-6))
        rows = np.arange(row, len(record.table) - length + 1, stride)
        times = data._edges(rows) if row > record.n_history and len(rows) else np.empty(0)
    else:
        length, stride = data._duration(horizon, "horizon"), data._duration(every, "every")
        begins = data._instant(start, "start")
        count = np.floor((last - length - begins) / stride + 1e-9) + 1 if begins > first else 0
        if count > _MOST_FORECASTS:
            raise InputError(
                f"That makes {count:,.0f} forecasts, which is too many. Raise `every`."
            )
        times = begins + stride * np.arange(count)
    if not len(times):
        raise InputError(
            f"start={start!r} must lie after {show(first)}, and at least one horizon before "
            f"{show(last)}."
        )
    return times, length


def _run(
    model: Model, data: Any, times: Floats, ahead: Row, seed: list[int], options: Row
) -> list[tuple[Row, list[Row]]]:
    rng, found = np.random.default_rng(seed), []
    fit: Fit | None = None
    with quietly():  # the rows record them
        for time in times:
            past = data.split(time)[0]
            if fit is not None:
                fit = fit.update(past, seed=rng, progressbar=False, **options)
            elif not (model._is_own or model._process.is_open or model._process.priors):
                fit = model.from_posterior({}, past)
            else:
                fit = model.fit(past, seed=rng, progressbar=False, **options)
            forecast = fit.forecast(**ahead, seed=rng)
            score: Callable[..., Any] = _of_counts if isinstance(data, Counts) else _of_events
            row, bins = score(forecast, fit, data, rng)
            found.append((row | {"converged": fit.converged}, bins))
    return found


def _scored(counts: Ints, capped: Any, observed: float, naive: Any, rng: Any) -> Row:
    """Score one sample of counts, and the naive reference, which is a SciPy distribution."""
    levels = np.quantile(counts, [0.05, 0.5, 0.95], method="inverted_cdf")
    row = {"observed": observed} | dict(zip(("low", "median", "high"), levels, strict=True))
    if np.isnan(observed):
        return row | {"p_explosive": np.mean(capped)}
    return row | {
        "crps": scoring.crps(counts, observed),
        "log_score": scoring.log_score(counts, observed),
        "pit": scoring.pit(counts, observed, rng),
        "naive_crps": scoring.crps(naive.rvs(len(counts), random_state=rng), observed),
        "naive_log_score": naive.logpmf(observed),
        "p_explosive": np.mean(capped),
    }


def _naive(seen: float, before: float, ahead: float) -> Any:
    """Give the law of a Poisson count whose rate is that so far, with Jeffreys's prior."""
    return stats.nbinom(seen + 0.5, before / (before + ahead))


def _of_events(forecast: Any, fit: Fit, data: Any, rng: Any) -> tuple[Row, list[Row]]:
    model, past, (start, end) = (
        fit._posterior.process,
        fit.events,
        (np.max(x) for x in (forecast.start, forecast.end)),
    )
    # Only what the model would score is counted, such as the magnitudes above its cut.
    whole = model.prepare(data)
    is_due = (whole.times > start) & (whole.times <= end)
    naive = _naive(len(past), max(past.duration, 1e-9 * forecast.horizon), forecast._stage.duration)
    observed = int(is_due.sum())
    row = {"issued": start} | _scored(forecast.counts, forecast.explosive, observed, naive, rng)
    if not model.has_magnitudes:
        return row, []
    drawn = [forecast._simulate(i)[0] for i in np.flatnonzero(~forecast.explosive)]
    row["number_pvalue"] = scoring.number_test(forecast.counts, observed)
    row["magnitude_pvalue"] = scoring.magnitude_test(
        (path.marks for path in drawn), whole.marks[is_due], model.min_magnitude, rng
    )
    if model.has_locations:
        is_round, side = model.area.is_geographic, model.area.area**0.5
        places = [
            np.column_stack([x[:, 0] % 360, x[:, 1]]) if is_round else x
            for x in (whole.locations[is_due], *(path.locations for path in drawn))
        ]
        row["spatial_pvalue"] = scoring.spatial_test(
            places[1:], places[0], 0.1 if is_round else side / 50
        )
    return row, []


def _of_counts(forecast: Any, fit: Fit, data: Counts, rng: Any) -> tuple[Row, list[Row]]:
    first, past = len(fit.events._record.table), fit.events._scored
    seen, bins = data._record.table[first : first + forecast.horizon], []
    is_known, edges = np.isfinite(seen), data._edges(first + np.arange(len(seen)))
    drawn = (forecast._tables * is_known).sum(axis=2)  # a count that is missing is not scored

    def score(counts: Ints, capped: Any, own: slice) -> Row:
        naive = _naive(np.nansum(past), np.isfinite(past).sum(), is_known[own].sum())
        observed = np.nansum(seen[own]) if is_known[own].any() else np.nan
        counts = counts if is_known[own].any() else forecast._tables[:, own].sum(axis=(1, 2))
        return _scored(counts, capped, observed, naive, rng)

    for i, edge in enumerate(edges):
        about = {"issued": forecast.start, "ahead": i + 1, "bin": edge}
        bins.append(about | score(drawn[:, i], forecast._capped[:, i], slice(i, i + 1)))
    total = score(drawn.sum(axis=1), forecast.explosive, slice(None))
    return {"issued": forecast.start} | total, bins
