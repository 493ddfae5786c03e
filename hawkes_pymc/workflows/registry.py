"""Every model, by its name on the command line and in saved fits."""

from hawkes_pymc.errors import InputError
from hawkes_pymc.model.base import Model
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

MODELS: dict[str, type[Model]] = {
    model.name: model
    for model in (
        Poisson,
        Hawkes,
        ETAS,
        MarkedHawkes,
        StochasticHawkes,
        DynamicContagion,
        DiscreteHawkes,
        NonlinearHawkes,
        RenewalHawkes,
        SpaceTimeETAS,
        NetworkHawkes,
        NonparametricHawkes,
        AftershockETAS,
        SpaceTimeHawkes,
    )
}


def model_named(name: str) -> type[Model]:
    """Return the model class with this name."""
    if name not in MODELS:
        raise InputError(f"There is no model {name!r}. The models are {', '.join(MODELS)}.")
    return MODELS[name]
