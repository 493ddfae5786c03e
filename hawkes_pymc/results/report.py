"""One self-contained HTML page about a fit."""

import base64
import io
from collections.abc import Callable
from pathlib import Path
from typing import Any

import jinja2
import numpy as np
import pandas as pd
from matplotlib import pyplot
from matplotlib.backends.backend_agg import FigureCanvasAgg
from scipy.special import logsumexp

from hawkes_pymc.arrays import Floats, Seed
from hawkes_pymc.core.kernels import lag_weights
from hawkes_pymc.data.counts import Counts
from hawkes_pymc.data.earthquakes import day_of
from hawkes_pymc.errors import (
    MissingCovariates,
    NotSupported,
    TooManyEvents,
    quietly,
)
from hawkes_pymc.files import atomically, defused
from hawkes_pymc.results.by_lag import lag_table
from hawkes_pymc.results.curves import curve_draws, curve_of, standing_out
from hawkes_pymc.results.overview import plot_traces
from hawkes_pymc.results.posterior import Posterior, spread_of
from hawkes_pymc.results.totals import shown

_TEMPLATE = Path(__file__).with_name("report.html.jinja")


def write_report(
    fit: Any, run: dict[str, Any], path: Path, horizon: Any, seed: Seed, overwrite: bool
) -> None:
    """Write the report of a `Fit` to `path`. `run` says how the fit was made."""
    events, summary, sampled = fit.events, fit._shown_summary(), len(fit._posterior) > 1
    check: Any
    check = parents = "No event is scored yet."
    if len(events):
        check = _unless_lacking(fit.check, seed=seed)
        parents = _unless_lacking(fit.parents, draws=100)  # only their totals are shown
    with quietly():  # the page shows them
        horizon = _usual_horizon(fit) if horizon is None else horizon
        forecast = _unless_lacking(fit.forecast, horizon, seed=seed)
    about = {
        p.name: p.about
        for p in (*fit._posterior.process.parameters, *fit._posterior.process.derived)
    }
    shares = None if isinstance(parents, str) else _shares(parents)
    has_chains = sampled and fit.method != "moments"
    statistics = fit._stored.get("sample_stats", {})

    environment = jinja2.Environment(autoescape=True, undefined=jinja2.StrictUndefined)
    environment.filters |= {"cell": _cell, "picture": _picture, "shown": shown}
    page = environment.from_string(_TEMPLATE.read_text(encoding="utf-8")).render(
        fit=fit,
        answers=_answers(fit, shares),
        ratios=_as_download(fit.branching()) if fit._posterior.process.is_per_bin else None,
        name=fit.model._title,
        is_binned=isinstance(events, Counts),
        run=run,
        sampled=sampled,
        has_chains=has_chains,
        shape=fit._posterior.shape,
        summary=summary
        if sampled
        else summary[["mean", "unit"]].rename(columns={"mean": "estimate"}),
        about={
            name: text
            for name, text in about.items()
            if any(row.startswith(name) for row in summary.index)
        },
        shares=shares,
        check=check,
        by_lag=_unless_lacking(lag_table, fit._posterior),
        kernel=_unless_lacking(fit.plot, "kernel"),
        figures={
            text: _unless_lacking(fit.plot, kind)
            for kind, text in (
                ("time_scales", "The branching by time scale"),
                ("recovery", "The recovery"),
                ("catalogue", "The magnitudes, the Omori decay and the transformed time"),
            )
        },
        edges=_unless_lacking(fit.edges) if fit._posterior.process.has_edges else "",
        relabelled={0: "all"} if events.type_names == [0] else {},
        forecast=forecast,
        divergences=int(np.sum(statistics["diverging"])) if "diverging" in statistics else None,
        traces=plot_traces(fit._posterior) if has_chains and fit._posterior.scalars() else None,
        seed=seed if isinstance(seed, int) else None,
    )
    with atomically(path, overwrite) as draft:
        draft.write_text(page, encoding="utf-8")


def _answers(fit: Any, shares: pd.Series | None) -> list[str]:
    """Give the sentences with which the page opens. For earthquakes, the forecast is the answer."""
    if fit._posterior.process.is_per_bin:
        return reproduction(fit._posterior)
    lines, draws = [], fit._posterior.values | fit._derived
    if shares is not None:
        shocks = f", {shares['shock']:.0%} come from shocks," if "shock" in shares else ""
        lines.append(
            f"Of the events, {shares['triggered']:.0%} are triggered by earlier ones{shocks} and "
            f"{shares['background']:.0%} are background."
        )
    ratios = fit._posterior.ratios(fit._derived)
    if ratios is not None and "branching" not in fit._posterior.process.curves:
        lines.append(f"The branching ratio is {spread_of(ratios)}.")
    if "jumps" in fit._posterior.process.curves:
        lines += standing_out(fit.jumps(), fit.events)
    if "b_value" in draws:
        lines.append(f"The b-value is {spread_of(draws['b_value'])}.")
    if len(fit.events.type_names) > 1 and not isinstance(edges := _unless_lacking(fit.edges), str):
        lines += leaders(edges)
    return lines


def _as_download(table: pd.DataFrame) -> str:
    text = defused(table).to_csv(index=False)
    return f"data:text/csv;base64,{base64.b64encode(text.encode()).decode()}"


def _unless_lacking(verb: Callable[..., Any], *args: Any, **options: Any) -> Any:
    """Call a method of the fit. If the fit cannot support it, return the reason as text instead."""
    try:
        return verb(*args, **options)
    except (NotSupported, MissingCovariates, TooManyEvents) as error:
        return str(error).replace("`", "")


def _usual_horizon(fit: Any) -> float:
    events = fit.events
    if fit._posterior.process.has_generic_priors:
        return 7 * day_of(events)
    if isinstance(events, Counts):
        return int(np.clip(len(events) // 10, 1, 14))
    length = min(events._window.length / 10, 1000 * events.duration / max(len(events), 1))
    if fit._posterior.process.has_magnitudes:  # the periods of the table of chances
        return day_of(events) * next((x for x in (365, 30, 7) if x * day_of(events) <= length), 1)
    scale = events._clock.readable(length)[1]
    return float(f"{length * scale:.1g}") / scale


def _shares(parents: pd.DataFrame) -> pd.Series:
    totals = parents.filter(["background", "triggered"]).sum()  # of counts
    if totals.empty:
        totals = parents.filter(["p_background", "p_shock", "p_triggered"]).sum()
    return totals.rename(lambda name: name.removeprefix("p_")) / totals.sum()


def _cell(value: Any) -> str:
    if isinstance(value, str):
        return value
    if pd.isna(value):
        return ""
    return f"{value:,.0f}" if 1000 <= abs(value) < 1e9 else f"{value:.4g}".replace("inf", "∞")


def _picture(figure: Any) -> str:
    buffer = io.BytesIO()
    pyplot.close(figure)
    figure.set_dpi(130)
    # `savefig` would draw it twice.
    FigureCanvasAgg(figure).print_png(buffer, metadata={"Software": None})
    return f"data:image/png;base64,{base64.b64encode(buffer.getvalue()).decode()}"


_LAGS, _MOST_PAIRS = 400, 5


def growth_rates(ratios: Floats, weights: Floats) -> Floats:
    """Solve ``ratio * sum(weights * exp(-rate * lags)) = 1`` for each draw's rate for each bin.

    This is the equation of Euler and Lotka. `weights` are by draw and lag, from a lag of 0.
    """
    low, high = np.full((2, len(ratios)), [[-10.0], [10.0]])
    for _ in range(40):
        rates = (low + high) / 2
        faded = logsumexp(-rates[:, None] * np.arange(weights.shape[1]), b=weights, axis=1)
        is_faster = np.log(np.maximum(ratios, 1e-300)) + faded > 0
        low, high = np.where(is_faster, rates, low), np.where(is_faster, high, rates)
    return low


def reproduction(posterior: Posterior) -> list[str]:
    """Say what R is in the last bin of counts, and how fast that makes them grow or shrink."""
    process: Any = posterior.process
    if not np.any(posterior.fixed.get("branching", 1.0)):
        return ["No count raises a later one in this model, so R is 0."]
    curve, counts = curve_of(posterior, "branching"), posterior.events
    kernels = map(process.flat_kernel, curve_draws(posterior, "branching"))
    weights = np.array([lag_weights.filtered(x, np.eye(1, _LAGS))[0] for x in kernels])
    now, lines = curve.draws[:, -1].reshape(len(weights), -1), []
    when = "now" if "branching" in process.curves else "throughout"
    for name, ratios in zip(curve.lines or [""], now.T, strict=True):
        line = f"R{f' of {name}' if name else ''} is {spread_of(ratios)} {when}."
        line += f" P(R > 1) is {np.mean(ratios > 1):.2f}." * (len(ratios) > 1)
        rates = growth_rates(ratios, weights)
        rates, verb = (rates, "doubles") if np.median(rates) > 0 else (-rates, "halves")
        low, middle, high = (
            counts._clock.show_duration(np.log(2) / x * counts.width, 3) if x > 0 else "never"
            for x in np.quantile(rates, [0.95, 0.5, 0.05])
        )
        interval = f" (90% between {low} and {high})" * (len(ratios) > 1)
        lines.append(f"{line} At that R, a chain of cases {verb} in {middle}{interval}.")
    return lines


def leaders(edges: pd.DataFrame) -> list[str]:
    """Describe the strongest links between different types, from the table of `Fit.edges`."""
    table = edges.set_index(["source", "target"])
    across = table[table["selected"] & (edges["source"] != edges["target"]).to_numpy()]
    lines, told = list[str](), set()
    for (source, target), edge in across.sort_values("weight", ascending=False).iterrows():
        if (target, source) in told or len(lines) == _MOST_PAIRS:
            continue
        told.add((source, target))
        back = table.loc[target, source] if (target, source) in table.index else 0 * edge
        leads = edge["5%"] > back["95%"]
        lines.append(
            (
                f"{source} leads {target}"
                if leads
                else f"Neither of {source} and {target} clearly leads"
            )
            + f": each event of {source} triggers {edge['50%']:.2g} of {target} (90% between "
            f"{edge['5%']:.2g} and {edge['95%']:.2g}), against {back['50%']:.2g} the other way."
        )
    return lines or ["No type clearly triggers another."]
