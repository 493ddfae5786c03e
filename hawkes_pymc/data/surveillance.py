"""Warnings for counts whose branching ratio changes, where a poor fit would misstate that ratio."""

import numpy as np
from scipy import stats
from scipy.ndimage import uniform_filter1d

from hawkes_pymc.arrays import Floats
from hawkes_pymc.data.clock import NANOSECONDS
from hawkes_pymc.data.counts import Counts

#: Above this share of the count in an average bin, imports take much from the branching ratio.
_MANY_IMPORTS = 0.25


def many_imports(baseline: Floats, counts: Counts) -> list[str]:
    """Warn if the baseline, which is by scored bin and type, carries much of the count."""
    seen = uniform_filter1d(np.nan_to_num(counts._scored).sum(axis=1), 7)
    imported = np.minimum(uniform_filter1d(baseline.sum(axis=1), 7), seen)
    share = np.sum(imported / (seen + 5)) / max(np.sum(seen / (seen + 5)), 1e-9)
    return [
        f"The baseline carries {share:.0%} of the count in an average bin, and the branching ratio "
        "describes only the rest. It is too low unless that many cases are imported. If they are "
        "not, fix `baseline` or give it a smaller prior."
    ] * bool(share > _MANY_IMPORTS)


def weekday_pattern(counts: Counts) -> list[str]:
    """Warn if daily counts, over their weekly mean, differ by the day of the week."""
    day = NANOSECONDS["day"] / NANOSECONDS[counts.unit] if counts.unit else counts.width
    if len(counts) < 27 or not np.isclose(counts.width, day):
        return []
    seen = counts._scored.sum(axis=1) + 0.5
    logs = np.log(seen[3:-3] / np.convolve(seen, np.ones(7) / 7, "valid"))
    days = [x[np.isfinite(x)] for x in (logs[i::7] for i in range(7))]
    if min(map(len, days)) < 3 or not np.ptp(np.concatenate(days)) > 1e-6:
        return []
    low, high = np.exp(np.quantile([x.mean() for x in days], [0, 1]))
    return [
        f"The counts follow the day of the week, from {low:.0%} to {high:.0%} of the weekly mean. "
        "The branching ratio chases those weekdays, and forecasts miss them. Pass "
        f"`reporting=hp.baselines.Seasonal({'7d' if counts.unit else 7!r}, 3)`."
    ] * bool(high > 1.1 * low and stats.f_oneway(*days).pvalue < 1e-3)
