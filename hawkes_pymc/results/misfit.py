"""Where does a model miss the data, by how much, and what might help?

Under the right model the residuals are independent and uniform, whatever was known before each. So
their tails must hold the right shares, and their mean must be the same in any group of them.
"""

from typing import Any

import numpy as np
import pandas as pd
from scipy import stats

from hawkes_pymc.arrays import Floats, Ints
from hawkes_pymc.data.clock import NANOSECONDS
from hawkes_pymc.data.counts import Counts

_TAIL = 0.05
_CYCLES = {"time of day": ("1d", 1.0, 8), "day of the week": ("7d", 7.0, 7)}


def distance(ordered: Floats) -> float:
    """Give the Kolmogorov-Smirnov distance of sorted values from the uniform."""
    excess = ordered - np.arange(len(ordered)) / len(ordered)
    return float(max(excess.max(), 1 / len(ordered) - excess.min()))


def _beginnings(data: Any) -> Floats:
    """Give the time at which each residual's bin or gap began, which does not depend on it."""
    if isinstance(data, Counts):
        rows = data._record.n_history + np.nonzero(np.isfinite(data._scored))[0]
        return data._edges(rows) + data.width / 2
    before = pd.Series(data.times).groupby([data.sequences, data.types]).shift().to_numpy()
    return np.where(np.isnan(before), data._window.starts[data.sequences], before)


def _by_group(uniforms: Floats, groups: Ints) -> tuple[float, float]:
    """Give the largest departure of a group's mean from the rest, and a chi-squared p-value."""
    sizes = np.bincount(groups)
    shifts = np.bincount(groups, uniforms - uniforms.mean())[sizes > 0] / sizes[sizes > 0]
    statistic = 12 * shifts**2 @ sizes[sizes > 0]
    size = float(statistic / 12 / len(uniforms)) ** 0.5
    return size, stats.chi2.sf(statistic, len(shifts) - 1) if len(shifts) > 1 else np.nan


def misfit_table(uniforms: Floats, data: Any) -> pd.DataFrame:
    """Test the residuals in several ways. Each `size` is in the same terms as a KS distance."""
    n, rows = len(uniforms), dict[str, Any]()
    names = (
        ("low counts", "high counts") if isinstance(data, Counts) else ("short gaps", "long gaps")
    )
    for name, count in zip(
        names, (np.sum(uniforms < _TAIL), np.sum(uniforms > 1 - _TAIL)), strict=True
    ):
        rows[name] = count / n - _TAIL, stats.binomtest(int(count), n, _TAIL).pvalue
    for k, label in enumerate(data.type_names if len(data.type_names) > 1 else ()):
        if len(own := np.sort(uniforms[data._term_types == k])):
            rows[f"type {label}"] = distance(own), stats.kstwo.sf(distance(own), len(own))
    times = _beginnings(data)
    if data.origin is not None and data.unit is not None:
        days = times * (NANOSECONDS[data.unit] / NANOSECONDS["day"])
        step = data.width * days[-1] / times[-1] if isinstance(data, Counts) and times[-1] else 0.0
        for name, (_, period, groups) in _CYCLES.items():
            if np.ptp(days) > 3 * period > 6 * step:
                rows[name] = _by_group(uniforms, (days / period % 1 * groups).astype(np.int64))
    rows["trend"] = _by_group(uniforms, times.argsort(kind="stable").argsort() * 5 // n)
    return pd.DataFrame(rows, index=["size", "pvalue"]).T.rename_axis("where")


def advice_for(table: pd.DataFrame, is_correlated: bool, process: Any) -> list[str]:
    """Give a sentence for each kind of misfit that is found, the surest first."""
    found = table[table["pvalue"] < 0.05 / len(table)].sort_values("pvalue", kind="stable")
    has_scales = process.choices.get("kernel") == "multiscale"
    scales = "`kernel=hp.kernels.MultiScale()`"
    recovery = "finer `recovery_edges`" if "recovery" in process.choices else "`recovery=True`"
    if process.name not in ("hawkes", "etas", "sized-hawkes", "sequence-hawkes"):
        scales, recovery = (f"`hp.Hawkes` with {x}" for x in (scales, recovery))
    drift = "`baseline=hp.baselines.Drift()`"
    if process.is_per_bin:
        drift = f'`branching_changes="walk"`, or {drift}'
    is_poisson = process.choices.get("family") == "poisson"
    spread = '`family="negative_binomial"`' if is_poisson else drift
    lines, is_type_named = [], False
    for name, size in found["size"].items():
        amount = f"{(size + _TAIL) / _TAIL:.2g} times as common as the model expects"
        if name == "short gaps":
            cause = "a dead time after each event" if size < 0 else "excitation that is faster"
            cure = recovery if size < 0 or has_scales else scales
            lines.append(f"Short gaps are {amount}, which points to {cause}. Try {cure}.")
        elif name == "long gaps":
            cure = recovery if size < 0 else f"{drift}, or `gaps=` if nothing was recorded then"
            cure = cure if has_scales or size < 0 else f"{scales}, {cure}"
            lines.append(f"Long gaps are {amount}. Try {cure}.")
        elif name.endswith(" counts") and not name.startswith("type "):
            cure = f"Try {spread}." if size > 0 else "No family here is narrower than Poisson."
            lines.append(f"{name.capitalize()} are {amount}. {cure}")
        elif name in _CYCLES:
            cycle = f'`baseline=hp.baselines.Seasonal("{_CYCLES[name][0]}", harmonics=3)`'
            lines.append(f"The residuals follow the {name}. Try {cycle}.")
        elif name == "trend":
            lines.append(f"The residuals drift over the window. Try {drift}.")
        elif not is_type_named:
            worst, is_type_named = found["size"].filter(like="type ").idxmax(), True
            lines.append(
                f"The worst fit is that of {worst}, at a KS distance of {found['size'][worst]:.2g}."
            )
    if is_correlated:
        cure = (
            '`kernel="gamma"`, or ' + drift
            if process.is_per_bin
            else drift
            if has_scales
            else scales
        )
        cure = (
            f'`recovery="memory"`, or {cure}' if process.choices.get("recovery") is True else cure
        )
        lines.append(f"Each residual resembles the last, so a time scale is missing. Try {cure}.")
    return lines
