"""Choose the class of `Fit` that suits a posterior."""

from typing import Any

from hawkes_pymc.analysis.posterior import Posterior
from hawkes_pymc.events.counts import Counts
from hawkes_pymc.fitting.counts_fit import CountsFit
from hawkes_pymc.fitting.fit import Fit
from hawkes_pymc.fitting.moments_fit import MomentsFit
from hawkes_pymc.fitting.outcome import Run
from hawkes_pymc.fitting.spatial_fit import SpatialFit


def fit_of(posterior: Posterior, run: Run, stored: dict[str, Any]) -> Fit:
    """Wrap a posterior in the class of `Fit` that suits its data, its model and its method."""
    kind = CountsFit if isinstance(posterior.events, Counts) else Fit
    kind = SpatialFit if posterior.model.has_locations else kind
    return (MomentsFit if run.method == "moments" else kind)(posterior, run, stored)
