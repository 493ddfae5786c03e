"""Every model, by its name on the command line and in saved fits."""

from importlib import import_module
from typing import Any

from hawkes_pymc.errors import InputError
from hawkes_pymc.processes.contagion import TimedContagion
from hawkes_pymc.processes.sized import SequenceIntensity, SizedIntensity
from hawkes_pymc.zoo.contagion import DynamicContagion
from hawkes_pymc.zoo.discrete import DiscreteHawkes
from hawkes_pymc.zoo.hawkes import Hawkes
from hawkes_pymc.zoo.marked import MarkedHawkes
from hawkes_pymc.zoo.model import Model
from hawkes_pymc.zoo.networks.network import NetworkHawkes
from hawkes_pymc.zoo.nonlinear import NonlinearHawkes
from hawkes_pymc.zoo.nonparametric import NonparametricHawkes
from hawkes_pymc.zoo.poisson import Poisson
from hawkes_pymc.zoo.renewal import RenewalHawkes
from hawkes_pymc.zoo.seismic.aftershocks import AftershockETAS
from hawkes_pymc.zoo.seismic.etas import ETAS
from hawkes_pymc.zoo.spatial.etas import SpaceTimeETAS
from hawkes_pymc.zoo.spatial.hawkes import SpaceTimeHawkes
from hawkes_pymc.zoo.stochastic import StochasticHawkes

MODELS: dict[str, type[Model]] = {
    model._kind.name: model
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


#: The processes that only a user's own PyMC model has, each with the model that it extends.
_EXTENDED: dict[Any, type[Model]] = {
    SizedIntensity: Hawkes,
    SequenceIntensity: Hawkes,
    TimedContagion: DynamicContagion,
}


def model_of(process: Any) -> Model:
    """Give the model that holds this process."""
    return (_EXTENDED.get(type(process)) or model_named(process.name))._of(process)


def model_from_json(stored: dict[str, Any]) -> Model:
    """Give the model whose process a saved fit describes."""
    kinds = {kind.name: kind for kind in _EXTENDED}
    kind = kinds.get(stored["name"]) or model_named(stored["name"])._kind
    return model_of(kind.from_json(stored))


def as_model(model: Any, verb: str) -> Model:
    """Take one of our models, or a `pm.Model`."""
    if isinstance(model, Model):
        return model
    if not hasattr(model, "observed_RVs"):
        raise InputError(
            f"model must be one such as `hp.Hawkes()` or a `pm.Model`, not {type(model).__name__}."
        )
    return import_module("hawkes_pymc.workflows.own_models").FromPyMC(model, verb)
