"""The fitted means of counts, and what each count owes to the baseline and to earlier bins."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from hawkes_pymc.analysis.posterior import Posterior
from hawkes_pymc.arrays import Floats


def _causes(posterior: Posterior, draws: int | None) -> Iterator[Floats]:
    """Yield each draw's mean counts by bin, cause and type. The baseline is the first cause."""
    model: Any = posterior.model
    joint, rng = posterior.revealing(), np.random.default_rng(0)
    draws = draws or (len(joint) if posterior.latent else None)
    for draw in joint.each(joint.affordable(draws, joint.events._scored.size), "Attributing"):
        baseline, triggered = model.causes(draw, joint.events, rng)
        yield np.concatenate([baseline[:, None], triggered], axis=1)


def fitted_means(posterior: Posterior) -> Floats:
    """Return each bin's mean count given the bins before it, by draw, bin and type."""
    return np.array([means.sum(axis=1) for means in _causes(posterior, 200)])


def cause_table(posterior: Posterior, draws: int | None) -> pd.DataFrame:
    """Split each count into its causes, with a row for each scored bin and type."""
    counts, names = posterior.events, posterior.events.type_names
    total, used = np.zeros(()), 0
    for means in _causes(posterior, draws):
        total, used = total + means / np.maximum(means.sum(axis=1, keepdims=True), 1e-300), used + 1
    shares = (total / used).transpose(1, 0, 2).reshape(len(names) + 1, -1)
    seen = counts._scored.ravel()
    columns = {"bin": counts.to_frame().index.repeat(len(names))}
    columns |= {"type": names * len(counts)} if len(names) > 1 else {}
    triggered = shares[1:].sum(axis=0)
    columns |= {"count": seen, "background": seen * shares[0], "triggered": seen * triggered}
    columns |= {"p_background": shares[0], "p_triggered": triggered}
    for name, share in zip(names, shares[1:], strict=True) if len(names) > 1 else ():
        columns[f"from {name}"] = seen * share
    return pd.DataFrame(columns)
