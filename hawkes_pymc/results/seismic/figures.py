"""The figures that seismologists draw of a catalogue, each with the fit beside the data."""

from typing import Any

import numpy as np

from hawkes_pymc.errors import NotSupported
from hawkes_pymc.results import style
from hawkes_pymc.results.posterior import Posterior

_DRAWS = 60


def _draws(posterior: Posterior) -> Any:
    return posterior.each(posterior.spread(min(len(posterior), _DRAWS)))


def _magnitudes(axes: Any, posterior: Posterior) -> None:
    events, rows = posterior.events, posterior.events._record.rows
    x, sizes = style.time_axis(axes, events, rows.times), 1 + (rows.marks - rows.marks.min()) ** 3
    scored = events._record.scored
    for own, colour, label in (
        (scored, style.MODEL, "scored"),
        (~scored, style.ALARM, "not scored"),
    ):
        if own.any():
            area = np.minimum(sizes[own], 100) + 2
            axes.scatter(x[own], rows.marks[own], area, colour, alpha=0.5, lw=0, label=label)
    axes.set(title="Magnitude against time", ylabel="magnitude")


def _frequency(axes: Any, posterior: Posterior) -> None:
    process: Any = posterior.process
    law, (levels, counts) = (
        process._magnitudes,
        np.unique(posterior.events.marks, return_counts=True),
    )
    axes.plot(levels, counts[::-1].cumsum()[::-1], ".", color=style.DATA, ms=4, label="observed")
    grid = np.linspace(law.floor, min(levels[-1] + 0.5, law.floor + law.width), 60)
    shares = [law.share_above(draw["b_value"], grid - law.floor) for draw in _draws(posterior)]
    label = "the law, were none missed" if process._loses_events else "the fitted law"
    style.band(axes, grid, counts.sum() * np.array(shares), label=label)
    axes.set(
        title="Frequency against magnitude", xlabel="magnitude", yscale="log", ylim=(0.3, None)
    )
    axes.set_ylabel("events of this magnitude or more")


def _omori(axes: Any, posterior: Posterior) -> None:
    events, rows = posterior.events, posterior.events._record.rows
    main = rows.marks.argmax()
    sequence, since = rows.sequences[main], rows.times[main]
    axes.set(title=f"The rate after the M{rows.marks[main]:g}", xscale="log", yscale="log")
    axes.set(xlabel=f"time since then ({events.unit or 'units'})", ylabel="events in unit time")
    lags = events.times[(events.sequences == sequence) & (events.times > since)] - since
    if len(lags) < 2:
        return
    window = events._window
    first = max(lags[0] / 1.5, window.starts[sequence] - since)
    edges = np.geomspace(first, window.ends[sequence] - since, int(np.clip(len(lags) // 8, 4, 25)))
    seen = np.diff(window.observed_by(since + edges, np.full(len(edges), sequence)))
    at = np.minimum(since + edges, window.ends[sequence])
    totals = [posterior.process.rates(x, events, at, sequence)[1][:, 0] for x in _draws(posterior)]
    middles, counts, own = np.sqrt(edges[1:] * edges[:-1]), np.histogram(lags, edges)[0], seen > 0
    style.band(axes, middles[own], np.diff(totals)[:, own] / seen[own], label="fitted")
    own &= counts > 0
    axes.plot(middles[own], counts[own] / seen[own], "o", color=style.DATA, ms=4, label="observed")


def _transformed_time(axes: Any, posterior: Posterior) -> None:
    events, rng = posterior.events, np.random.default_rng(0)
    clock = posterior.process.predictive(posterior.centre(), events, rng).gaps.cumsum()
    # The rate was fitted, so the count is tied at both ends, as a Brownian bridge is.
    n, line = len(clock), np.linspace(0, len(clock), 200)
    sd = np.sqrt(line * (1 - line / n))
    axes.fill_between(line, -2 * sd, 2 * sd, color=style.MODEL, alpha=0.2, lw=0, label="2 sd")
    axes.plot(clock, np.arange(1, n + 1) - clock, color=style.DATA, lw=1, label="observed")
    axes.set(title="Transformed time", xlabel="expected count", ylabel="count less expected count")


_PANELS = {
    "magnitudes": _magnitudes,
    "frequency": _frequency,
    "omori": _omori,
    "transformed_time": _transformed_time,
}


def plot_catalogue(posterior: Posterior, kind: str) -> style.Figure:
    """Draw one panel, or with "catalogue" all of them."""
    if not posterior.process.has_magnitudes or not len(posterior.events):
        raise NotSupported(f"The figure {kind!r} needs a fit of earthquakes, such as `hp.ETAS`.")
    panels, side = (list(_PANELS), 2) if kind == "catalogue" else ([kind], 1)
    figure = style.new_figure(4 + 3 * side, 1 + 3 * side)
    for name, axes in zip(panels, np.ravel(figure.subplots(side, side)), strict=True):
        _PANELS[name](axes, posterior)
        if axes.has_data():
            style.legend(axes)
    return style.finished(figure)
