"""A kernel of your own, in one file: the lags follow Weibull's law."""

import math

import numpy as np

import hawkes_pymc as hp
from hawkes_pymc.core.jit import inlined
from hawkes_pymc.parts.kernels import Kernel
from hawkes_pymc.parts.parameters import Parameter
from hawkes_pymc.parts.priors import Prior


class Weibull(Kernel):
    """The share ``exp(-(lag / scale)**shape)`` of an event's children come later than the lag."""

    kind = "weibull"
    parameters = (
        Parameter("shape", "shape of the lags' Weibull law"),
        Parameter("scale", "lag by which 63% of the children have come", time_power=1),
    )

    def __init__(self, shape=None, scale=None):
        super().__init__(shape=shape, scale=scale)

    def default_priors(self, rate):
        centre, width = rate.constants
        return {
            "kernel_shape": Prior.of("LogNormal", 0.0, 0.5),
            "kernel_scale": Prior.of("LogNormal", -centre, width),
        }

    def start(self, lag):
        return {"kernel_shape": 1.2, "kernel_scale": lag}


# Numba compiles the functions below. `values` holds the parameters in the order above.


@inlined
def in_range(values, span):
    return values[0] > 0.1 and values[1] > 0


@inlined
def density(values, lag):
    """The density, and its derivatives in the shape and the scale."""
    shape, scale = values[0], values[1]
    log_ratio = math.log(lag / scale)
    hazard = math.exp(shape * log_ratio)
    height = shape / scale * math.exp((shape - 1) * log_ratio - hazard)
    by_shape = height * (1 / shape + log_ratio * (1 - hazard))
    return height, by_shape, height * (hazard - 1) * shape / scale


@inlined
def mass(values, lag):
    """The share of the children up to the lag, and its derivatives."""
    shape, scale = values[0], values[1]
    log_ratio = math.log(lag / scale + 1e-300)
    hazard = math.exp(shape * log_ratio)
    left = math.exp(-hazard)
    return 1 - left, left * hazard * log_ratio, -left * hazard * shape / scale


@inlined
def mode(values):
    return values[1] * max(1 - 1 / values[0], 0.0) ** (1 / values[0])


@inlined
def reach(values):
    return values[1] * 36 ** (1 / values[0])


if __name__ == "__main__":
    weekly = hp.baselines.Seasonal(7, level=0.5, coefficients=[0.8, 0])
    truth = hp.Hawkes(baseline=weekly, branching=0.5, kernel=Weibull(2, 0.4))
    model = hp.Hawkes(baseline=hp.baselines.Seasonal(7), kernel=Weibull())
    fit = model.fit(truth.simulate(500, seed=1), seed=1)
    print(fit, np.mean(fit.parents()["p_triggered"]))
