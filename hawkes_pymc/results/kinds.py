"""Choose the class of `Fit` that suits a posterior."""

from typing import Any

from hawkes_pymc.data.counts import Counts
from hawkes_pymc.results.counts_fit import CountsFit
from hawkes_pymc.results.fit import Fit
from hawkes_pymc.results.moments_fit import MomentsFit
from hawkes_pymc.results.posterior import Posterior
from hawkes_pymc.results.run import Run


def fit_of(posterior: Posterior, run: Run, stored: dict[str, Any]) -> Fit:
    """Wrap a posterior in the class of `Fit` that suits its data, its model and its method."""
    kind = CountsFit if isinstance(posterior.events, Counts) else Fit
    if posterior.process.has_locations:
        from hawkes_pymc.results.spatial.fit import SpatialFit

        kind = SpatialFit
    return (MomentsFit if run.method == "moments" else kind)(posterior, run, stored)
