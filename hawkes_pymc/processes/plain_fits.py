"""A rough fit of one exponential to the pooled times, from which samplers of latent jumps begin."""

from typing import Any

import numpy as np

from hawkes_pymc.arrays import Floats
from hawkes_pymc.core.likelihoods import given_jumps
from hawkes_pymc.data.events import Events
from hawkes_pymc.parts.priors import Prior, Symbolic
from hawkes_pymc.parts.scales import Scales


def plain_fits(process: Any, events: Events) -> list[Floats]:
    """Give `(baseline, decay, branching)` from several starts, the best first.

    The first two keep to the process's own settings, where those are scalars.
    """
    from scipy import optimize

    scales, bounds = Scales.of(events), []
    rate, sizes = scales.rates.sum(), np.ones(len(events._record.rows))
    for name in ("baseline", "decay"):
        setting = process.settings.get(name)
        if setting is None or setting.shape or isinstance(setting, Symbolic):
            setting = Prior.of("LogNormal", np.log(rate), 6.0)
        ends = setting.scipy().ppf([0.001, 0.999]) if isinstance(setting, Prior) else [setting] * 2
        bounds.append(np.log(np.maximum(ends, 1e-6 * rate * (name == "baseline"))))
    bounds.append(np.log([0.05, 2.0]))

    def loss(x: Floats) -> tuple[float, Floats]:
        baseline, decay, branching = np.exp(x)
        head = np.array([baseline, decay, branching * decay])
        value, gradient = given_jumps.value_and_gradient(np.append(head, sizes), events._timeline)
        by_log = gradient[:3] * head
        return -max(value, -1e100), -np.array([by_log[0], by_log[1] + by_log[2], by_log[2]])

    def search() -> list[Floats]:
        starts = [np.log([rate / 2, 1 / time, 0.5]) for time in scales.ladder(4)]
        found = [
            optimize.minimize(loss, np.clip(x, *np.transpose(bounds)), jac=True, bounds=bounds)
            for x in starts
        ]
        return [np.exp(result.x) for result in sorted(found, key=lambda result: result.fun)]

    return events._memo(np.ravel(bounds).tolist(), search, "plain fits")
