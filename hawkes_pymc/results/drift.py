"""How much of a branching ratio is left once the baseline may drift?"""

from typing import Any, NamedTuple

import numpy as np
from scipy import stats

from hawkes_pymc.arrays import Floats
from hawkes_pymc.data.events import Events
from hawkes_pymc.errors import InputError, NotSupported, quietly
from hawkes_pymc.parts.baselines import BASELINES, Constant, Seasonal
from hawkes_pymc.parts.drift import Drift
from hawkes_pymc.results.posterior import Posterior, spread_of

#: A fall in the ratio matters if it is over this, and over so many of the ratio's sds.
_LEAST, _SDS = 0.02, 0.75
#: If the ratio may be below this as it is, drift has little to take from it.
_NEAR_ZERO = 0.05
#: With fewer events than this, the ratio's interval is wide in any case.
_FEWEST = 200
#: More types than this share one path.
_FEW_TYPES = 5
_BLOCKS = 20


def drift_for(process: Any, events: Any) -> Drift | None:
    """Give the baseline that would drift around this one, if the model and the data call for it.

    A cascade has no baseline, and the long tail of earthquakes' kernel is a law of the field.
    """
    part = process._baseline
    is_plain = isinstance(part, Constant | Seasonal) and "baseline" not in process.fixed
    if not isinstance(events, Events) or len(events) < _FEWEST or BASELINES not in process.roles:
        return None
    if not is_plain or process.has_magnitudes or process.has_locations or not process.has_parents:
        return None
    cycle: Any = (
        {"period": part.period, "harmonics": min(part.harmonics, 12)} if part.varies else {}
    )
    return Drift(shared=len(events.type_names) > _FEW_TYPES, **cycle)


def rough_ratios(model: Any, events: Any) -> Floats:
    """Give draws of the branching ratio from one short chain."""
    with quietly():
        fit = model.fit(events, draws=300, tune=250, chains=1, seed=0, progressbar=False)
    return np.ravel(fit._posterior.ratios(fit._derived))


def is_clear(ratios: Floats | None) -> bool:
    """Whether these draws of a branching ratio rule out 0."""
    return ratios is not None and bool(np.quantile(ratios, 0.05) > _NEAR_ZERO)


class Survival(NamedTuple):
    """These are draws of the branching ratio with a steady baseline, and with one that drifts."""

    steady: Floats
    drifting: Floats

    @property
    def matters(self) -> bool:
        """Whether drift lowers the median, or the foot of the interval, by enough to say so."""
        before, after = (np.quantile(x, [0.05, 0.5]) for x in self)
        return bool((before - after).max() > max(_LEAST, _SDS * self.steady.std()))

    def __str__(self) -> str:
        return (
            f"If the baseline may drift, the branching ratio is {spread_of(self.drifting)}, and "
            f"not {spread_of(self.steady)}."
        )


def survival(posterior: Posterior, index: int) -> Survival | None:
    """Fit the model again with a drift, if this draw shows a sign that it would matter."""
    process, events = posterior.process, posterior.events
    if not process.can_be_fitted or "branching" in process.fixed or len(posterior) < 100:
        return None
    part, ratios = drift_for(process, events), posterior.ratios(posterior.derived())
    if part is None or ratios is None or not is_clear(ratios) or not _has_signs(posterior, index):
        return None
    try:
        model = posterior.model._holding(process._with_part(BASELINES, part))
        return Survival(ratios.ravel(), rough_ratios(model, events))
    except (InputError, NotSupported):
        return None


def _has_signs(posterior: Posterior, index: int) -> bool:
    """A slow kernel hides a drift from the residuals, and a fast one leaves it in them."""
    process: Any = posterior.process
    draw, events = posterior.at_times(posterior.draw(index), posterior.events)
    rng = np.random.default_rng(0)
    parents = process.draw_parents(draw, events, rng)
    lags = (events.times - events._record.rows.times[np.maximum(parents, 0)]) * (parents >= 0)
    slow = max(events._window.length / 400, 5 * events.duration / len(events))
    gaps = process.predictive(draw, events, rng).gaps[events.times.argsort()]
    misfit = sum((x - 1).sum() ** 2 / len(x) for x in np.array_split(gaps, _BLOCKS))
    return bool(np.mean(lags > slow) > _NEAR_ZERO or stats.chi2.sf(misfit, _BLOCKS - 1) < 0.01)
