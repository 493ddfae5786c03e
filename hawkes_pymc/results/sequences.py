"""What sets each sequence apart, under partial pooling."""

import numpy as np
import pandas as pd

from hawkes_pymc.errors import NotSupported
from hawkes_pymc.results.posterior import Posterior, tails


def sequence_table(posterior: Posterior, interval: float) -> pd.DataFrame:
    """Make the table of `Fit.sequences`, with a row for each factor and sequence."""
    arrays = {} if posterior.latent is None else posterior.latent.arrays
    factors = {
        k.removeprefix("sequence_"): x for k, x in arrays.items() if k.startswith("sequence_")
    }
    if not factors:
        raise NotSupported('Sequences have no factors of their own. Fit with pooling="partial".')
    names, levels = posterior.events.sequence_names, tails(interval)
    draws = np.hstack(list(factors.values()))
    sizes = np.bincount(posterior.events.sequences, minlength=len(names))
    columns = {"events": np.tile(sizes, len(factors)), "mean": draws.mean(axis=0)}
    columns |= dict(zip(levels, np.quantile(draws, list(levels.values()), axis=0), strict=True))
    return pd.DataFrame(
        columns, pd.MultiIndex.from_product([factors, names], names=["factor", "sequence"])
    )
