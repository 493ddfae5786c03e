"""Quantities that vary over time, such as the jumps, with their uncertainty."""

import numpy as np
import pandas as pd

from hawkes_pymc.analysis.posterior import Posterior, tails
from hawkes_pymc.errors import NotSupported
from hawkes_pymc.parts.protocol import Curve

_HOMES = {
    "jumps": "StochasticHawkes with jumps that vary",
    "shocks": "DynamicContagion with hidden shocks",
}


def curve_of(posterior: Posterior, name: str) -> Curve:
    """One of the model's `curves`, over the posterior."""
    if name not in posterior.model.curves:
        raise NotSupported(f"This fit has no {name} over time. For that, fit {_HOMES[name]}.")
    joint = posterior.revealing()
    indices = joint.affordable(len(joint) if posterior.latent else None, len(joint.events))[:1000]
    return posterior.model.curve(name, joint.each(indices, f"Drawing the {name}"), joint.events)


def curve_table(posterior: Posterior, curve: Curve, interval: float) -> pd.DataFrame:
    """A row for each point, with the mean and the median inside an equal-tailed interval."""
    events, levels = posterior.events, tails(interval)
    columns = {} if curve.rows is None else {"row": curve.rows}
    columns["time"] = curve.times
    if events.origin is not None:
        columns["date"] = events._clock.dates(curve.times)
    if len(events.sequence_names) > 1:
        columns["sequence"] = np.array(events.sequence_names)[curve.sequences]
    columns["mean"] = curve.draws.mean(axis=0)
    columns |= dict(
        zip(levels, np.quantile(curve.draws, list(levels.values()), axis=0), strict=True)
    )
    if curve.is_sparse:
        columns["p_any"] = (curve.draws > 0).mean(axis=0)
    return pd.DataFrame(columns)
