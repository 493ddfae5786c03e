"""Bayesian models of self-exciting events, on PyMC."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from hawkes_pymc.errors import HawkesWarning, InputError, NotSupported
from hawkes_pymc.version import __version__

# Each name is imported on first use, because PyMC alone takes seconds.
_HOMES = {
    "Events": "data.events",
    "read_events": "data.reader",
    "Counts": "data.counts",
    "read_counts": "data.reader",
    "Poisson": "zoo.poisson",
    "Hawkes": "zoo.hawkes",
    "MarkedHawkes": "zoo.marked",
    "StochasticHawkes": "zoo.stochastic",
    "DynamicContagion": "zoo.contagion",
    "DiscreteHawkes": "zoo.discrete",
    "NonlinearHawkes": "zoo.nonlinear",
    "RenewalHawkes": "zoo.renewal",
    "NonparametricHawkes": "zoo.nonparametric",
    "ETAS": "zoo.seismic.etas",
    "AftershockETAS": "zoo.seismic.aftershocks",
    "SpaceTimeETAS": "zoo.spatial.etas",
    "SpaceTimeHawkes": "zoo.spatial.hawkes",
    "NetworkHawkes": "zoo.networks.network",
    "PoissonProcess": "distributions.linear",
    "HawkesProcess": "distributions.linear",
    "NonlinearProcess": "distributions.linear",
    "RenewalProcess": "distributions.linear",
    "NonparametricProcess": "distributions.linear",
    "MarkedProcess": "distributions.jumps",
    "StochasticProcess": "distributions.jumps",
    "ContagionProcess": "distributions.jumps",
    "DiscreteProcess": "distributions.counts",
    "ETASProcess": "zoo.seismic.distributions",
    "AftershockProcess": "zoo.seismic.distributions",
    "SpaceTimeETASProcess": "zoo.spatial.distributions",
    "SpaceTimeProcess": "zoo.spatial.distributions",
    "NetworkProcess": "zoo.networks.distribution",
    "Marks": "distributions.observed",
    "Parents": "distributions.latent",
    "Fit": "results.fit",
    "fit": "workflows.choice",
    "sample": "workflows.own_models",
    "from_pymc": "workflows.own_models",
    "fit_many": "workflows.many",
    "learn_network": "workflows.network",
    "load": "workflows.loading",
    "compare": "workflows.comparison",
    "backtest": "workflows.backtesting",
    "calibrate": "workflows.calibration",
}
_MODULES = {
    "baselines": "parts.baselines",
    "catalogue": "zoo.seismic.catalogue",
    "datasets": "datasets",
    "jumps": "parts.jumps",
    "kernels": "parts.kernels",
    "steps": "inference.steps",
}

if TYPE_CHECKING:
    import hawkes_pymc.datasets as datasets
    from hawkes_pymc.data.counts import Counts
    from hawkes_pymc.data.events import Events
    from hawkes_pymc.data.reader import read_counts, read_events
    from hawkes_pymc.distributions.counts import DiscreteProcess
    from hawkes_pymc.distributions.jumps import ContagionProcess, MarkedProcess, StochasticProcess
    from hawkes_pymc.distributions.latent import Parents
    from hawkes_pymc.distributions.linear import (
        HawkesProcess,
        NonlinearProcess,
        NonparametricProcess,
        PoissonProcess,
        RenewalProcess,
    )
    from hawkes_pymc.distributions.observed import Marks
    from hawkes_pymc.inference import steps
    from hawkes_pymc.parts import baselines, jumps, kernels
    from hawkes_pymc.results.fit import Fit
    from hawkes_pymc.workflows.backtesting import backtest
    from hawkes_pymc.workflows.calibration import calibrate
    from hawkes_pymc.workflows.choice import fit
    from hawkes_pymc.workflows.comparison import compare
    from hawkes_pymc.workflows.loading import load
    from hawkes_pymc.workflows.many import fit_many
    from hawkes_pymc.workflows.network import learn_network
    from hawkes_pymc.workflows.own_models import from_pymc, sample
    from hawkes_pymc.zoo.contagion import DynamicContagion
    from hawkes_pymc.zoo.discrete import DiscreteHawkes
    from hawkes_pymc.zoo.hawkes import Hawkes
    from hawkes_pymc.zoo.marked import MarkedHawkes
    from hawkes_pymc.zoo.networks.distribution import NetworkProcess
    from hawkes_pymc.zoo.networks.network import NetworkHawkes
    from hawkes_pymc.zoo.nonlinear import NonlinearHawkes
    from hawkes_pymc.zoo.nonparametric import NonparametricHawkes
    from hawkes_pymc.zoo.poisson import Poisson
    from hawkes_pymc.zoo.renewal import RenewalHawkes
    from hawkes_pymc.zoo.seismic import catalogue
    from hawkes_pymc.zoo.seismic.aftershocks import AftershockETAS
    from hawkes_pymc.zoo.seismic.distributions import AftershockProcess, ETASProcess
    from hawkes_pymc.zoo.seismic.etas import ETAS
    from hawkes_pymc.zoo.spatial.distributions import SpaceTimeETASProcess, SpaceTimeProcess
    from hawkes_pymc.zoo.spatial.etas import SpaceTimeETAS
    from hawkes_pymc.zoo.spatial.hawkes import SpaceTimeHawkes
    from hawkes_pymc.zoo.stochastic import StochasticHawkes

__all__ = ["HawkesWarning", "InputError", "NotSupported", "__version__", *_HOMES, *_MODULES]


def __getattr__(name: str) -> Any:
    if name in _MODULES:
        return import_module(f"{__name__}.{_MODULES[name]}")
    if name in _HOMES:
        return getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__
