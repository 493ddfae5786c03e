"""Bayesian models of self-exciting events, on PyMC."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from hawkes_pymc.errors import HawkesWarning, InputError, NotSupported
from hawkes_pymc.version import __version__

# Each name is imported on first use, because PyMC alone takes seconds.
_HOMES = {
    "Events": "events.events",
    "read_events": "events.reader",
    "Counts": "events.counts",
    "read_counts": "events.reader",
    "Poisson": "zoo.poisson",
    "Hawkes": "zoo.hawkes",
    "ETAS": "zoo.etas",
    "AftershockETAS": "zoo.aftershocks",
    "MarkedHawkes": "zoo.marked",
    "StochasticHawkes": "zoo.stochastic",
    "DynamicContagion": "zoo.contagion",
    "DiscreteHawkes": "zoo.discrete",
    "DiscreteProcess": "distributions.counts",
    "NonlinearHawkes": "zoo.nonlinear",
    "RenewalHawkes": "zoo.renewal",
    "SpaceTimeETAS": "zoo.spacetime",
    "SpaceTimeETASProcess": "distributions.earthquakes",
    "SpaceTimeHawkes": "zoo.spacetime_hawkes",
    "NetworkHawkes": "zoo.network",
    "NonparametricHawkes": "zoo.nonparametric",
    "NonparametricProcess": "distributions.linear",
    "fit_many": "workflows.many",
    "learn_network": "workflows.network",
    "NonlinearProcess": "distributions.linear",
    "RenewalProcess": "distributions.linear",
    "MarkedProcess": "distributions.jumps",
    "ContagionProcess": "distributions.jumps",
    "HawkesProcess": "distributions.linear",
    "ETASProcess": "distributions.earthquakes",
    "Fit": "fitting.fit",
    "fit": "workflows.choice",
    "from_pymc": "workflows.own_models",
    "load": "workflows.loading",
    "compare": "workflows.comparison",
    "backtest": "workflows.backtesting",
    "calibrate": "workflows.calibration",
}
_MODULES = {
    "baselines": "parts.baselines",
    "catalogue": "analysis.catalogue",
    "datasets": "datasets",
    "jumps": "parts.jumps",
    "kernels": "parts.kernels",
    "steps": "steps",
}

if TYPE_CHECKING:
    import hawkes_pymc.datasets as datasets
    import hawkes_pymc.steps as steps
    from hawkes_pymc.analysis import catalogue
    from hawkes_pymc.distributions.counts import DiscreteProcess
    from hawkes_pymc.distributions.earthquakes import ETASProcess, SpaceTimeETASProcess
    from hawkes_pymc.distributions.jumps import ContagionProcess, MarkedProcess
    from hawkes_pymc.distributions.linear import (
        HawkesProcess,
        NonlinearProcess,
        NonparametricProcess,
        RenewalProcess,
    )
    from hawkes_pymc.events.counts import Counts
    from hawkes_pymc.events.events import Events
    from hawkes_pymc.events.reader import read_counts, read_events
    from hawkes_pymc.fitting.fit import Fit
    from hawkes_pymc.parts import baselines, jumps, kernels
    from hawkes_pymc.workflows.backtesting import backtest
    from hawkes_pymc.workflows.calibration import calibrate
    from hawkes_pymc.workflows.choice import fit
    from hawkes_pymc.workflows.comparison import compare
    from hawkes_pymc.workflows.loading import load
    from hawkes_pymc.workflows.many import fit_many
    from hawkes_pymc.workflows.network import learn_network
    from hawkes_pymc.workflows.own_models import from_pymc
    from hawkes_pymc.zoo.aftershocks import AftershockETAS
    from hawkes_pymc.zoo.contagion import DynamicContagion
    from hawkes_pymc.zoo.discrete import DiscreteHawkes
    from hawkes_pymc.zoo.etas import ETAS
    from hawkes_pymc.zoo.hawkes import Hawkes
    from hawkes_pymc.zoo.marked import MarkedHawkes
    from hawkes_pymc.zoo.network import NetworkHawkes
    from hawkes_pymc.zoo.nonlinear import NonlinearHawkes
    from hawkes_pymc.zoo.nonparametric import NonparametricHawkes
    from hawkes_pymc.zoo.poisson import Poisson
    from hawkes_pymc.zoo.renewal import RenewalHawkes
    from hawkes_pymc.zoo.spacetime import SpaceTimeETAS
    from hawkes_pymc.zoo.spacetime_hawkes import SpaceTimeHawkes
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
