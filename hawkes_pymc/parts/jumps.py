"""Laws of random jumps. A jump scales the number of children of an event, or of a shock.

Each law has one parameter that sets its level, such as the `rate` of `Gamma`. With one type and one
exponential, a jump is what it adds to the intensity, in 1/time, as in the papers. With any other
kernel it is a mean number of children. Where the model has a `branching` or a `productivity` of its
own, the level is left out, and the jump is a factor around 1.

Each parameter takes a number, a prior such as ``pm.Gamma.dist(2, 1)``, or nothing for the default.
"""

from typing import Any, ClassVar, NamedTuple

import numpy as np
from scipy.special import gammaln

from hawkes_pymc.arrays import Draw, Floats, exprel
from hawkes_pymc.core.numerics import gamma_noise, jump_laws
from hawkes_pymc.errors import InputError
from hawkes_pymc.lazy import pm, pt
from hawkes_pymc.parts.parameters import Option, Parameter, yes_or_no
from hawkes_pymc.parts.part import Part
from hawkes_pymc.parts.priors import Prior
from hawkes_pymc.parts.protocol import mapped

__all__ = ["GBM", "Constant", "Gamma", "Langevin", "LogNormal"]

_START = Parameter("start", "the jump when the sequence begins", "positive", -1, (), False)
_VOLATILITY = Parameter("volatility", "noise of the log jump", "positive", "-1/2", (), False)

#: The median of a `Langevin` jump in the long run, over the decay.
TYPICAL = "typical_branching"


class Hints(NamedTuple):
    """Normal data on the log jumps. Noise is taken from about the law that is left, given them."""

    precision: Any = 0.0
    goal: Any = 0.0


class JumpLaw(Part):
    """A model asks these things of a law.

    `own` holds its parameters by their short names, as arrays or as tensors to match `xp`. Default
    priors are put on unit-free *forms*, such as a jump over its `unit`, which is the decay or 1.
    """

    code: ClassVar[int]  # in `jump_laws`
    #: The parameter that sets the level, and the form on which a prior for `branching` is put.
    ratio: ClassVar[tuple[str, str]]
    #: The parameters that are in the jumps' unit, or in its inverse.
    sized: ClassVar[tuple[str, ...]]
    #: The factor by which the mean jump typically exceeds that form.
    margin = 1.0

    def default_priors(self, children: Any, typical: float, long: float) -> dict[str, Prior]:
        """Give the default priors, from that of `children`, the mean gap and the window length."""
        return {self.ratio[0]: children}

    def from_forms(self, own: Draw, form: Draw, unit: Any, xp: Any) -> Draw:
        """Give the parameters that are missing from `own`, from their forms."""
        return {name: value * unit for name, value in form.items()}

    def forms(self, own: Draw, unit: Any) -> Draw:
        """Give the form of each parameter. This is the inverse of `from_forms`."""
        return {self.ratio[0]: own[self.ratio[0]] / unit}

    def level(self, own: Draw, xp: Any) -> Any:
        """Give the mean jump, or where a path begins if it has no long-run mean."""
        return own[self.ratio[0]]

    def at_level(self, own: Draw, level: Any, xp: Any) -> Draw:
        """Give the parameters with this `level`, whether or not they had one."""
        return own | {self.ratio[0]: level}

    def average(self, own: Draw, long: float) -> Any:
        """Give the mean jump over a window of this length."""
        return self.level(own, np)

    def near(self, size: Any, typical: float, long: float) -> Draw:
        """Give parameters at which the jumps stay near this size."""
        return {self.ratio[0]: size}

    def compiled(self, own: Draw, xp: Any) -> list[Any]:
        """Give the numbers that follow its code in `jump_laws`."""
        raise NotImplementedError

    def with_constants(self, own: Draw, xp: Any) -> Draw:
        """Add the terms of its density that are too dear to work out for each jump."""
        return own


class Constant(JumpLaw):
    """Every jump has the same size, as in `Hawkes`.

    Parameters
    ----------
    size : float or prior, optional
        What each event or shock adds to the intensity. If it is left out, it gets a default prior.
    """

    kind, code, ratio, sized = "constant", jump_laws.CONSTANT, ("size", "branching"), ("size",)
    equation = r"\text{jump} = \text{size}"
    parameters = (Parameter("size", "what each adds to the intensity", "nonnegative", -1),)

    def __init__(self, size: Any = None) -> None:
        super().__init__(size=size)

    def compiled(self, own: Draw, xp: Any) -> list[Any]:
        return [own["size"]]

    def variation(self, own: Draw) -> Any:
        """Give the variance of a jump over the square of its mean."""
        return 0.0


class Independent(JumpLaw):
    """The jumps are independent, and `distribution` names their law in PyMC."""

    distribution: ClassVar[str]

    def variable(self, name: str, own: Draw, shape: tuple[int, ...]) -> Any:
        """Add the jumps to the open model."""
        return getattr(pm, self.distribution)(name, *self.compiled(own, pt), shape=shape)

    def variation(self, own: Draw) -> Any:
        """Give the variance of a jump over the square of its mean."""
        raise NotImplementedError

    def from_noise(self, own: Draw, noise: Any, hints: Hints, xp: Any) -> tuple[Any, Any]:
        """Give log jumps from noise that is near standard normal, and the log of the Jacobian."""
        raise NotImplementedError

    def to_noise(self, own: Draw, logs: Floats, hints: Hints) -> Floats:
        """Undo `from_noise`."""
        raise NotImplementedError

    def density_of_logs(self, own: Draw, logs: Any, xp: Any) -> Any:
        """Give the log density of each log jump."""
        raise NotImplementedError


class Gamma(Independent):
    """The jumps are independent Gamma variables, with mean ``shape / rate``.

    A parameter that is left out gets a default prior.

    Parameters
    ----------
    shape : float or prior, optional
        The shape of the Gamma law, the paper's τ.
    rate : float or prior, optional
        The rate of the Gamma law, the paper's ω. It sets the level.

    References
    ----------
    - Lee, Lim and Ong (2016), *Hawkes Processes with Stochastic Excitations*, International
      Conference on Machine Learning, Section 4.1.
    """

    kind, code, ratio, sized = "gamma", jump_laws.GAMMA, ("rate", "branching"), ("rate",)
    distribution = "Gamma"
    equation = r"\text{jump} \sim \text{Gamma}(\text{shape}, \text{rate})"
    parameters = (
        Parameter("shape", "shape of the jumps' Gamma law", in_likelihood=False),
        Parameter("rate", "rate of the jumps' Gamma law", "positive", 1, (), False),
    )

    def __init__(self, shape: Any = None, rate: Any = None) -> None:
        super().__init__(shape=shape, rate=rate)

    def default_priors(self, children: Any, typical: float, long: float) -> dict[str, Prior]:
        # The data say little about the shape, and a prior for even jumps makes bands too narrow.
        return {"shape": Prior.of("LogNormal", 0.0, 1.0), "rate": children}

    def from_forms(self, own: Draw, form: Draw, unit: Any, xp: Any) -> Draw:
        return {name: own["shape"] / (value * unit) for name, value in form.items()}

    def forms(self, own: Draw, unit: Any) -> Draw:
        return {"rate": own["shape"] / (own["rate"] * unit)}

    def level(self, own: Draw, xp: Any) -> Any:
        return own["shape"] / own["rate"]

    def at_level(self, own: Draw, level: Any, xp: Any) -> Draw:
        return own | {"rate": own["shape"] / level}

    def near(self, size: Any, typical: float, long: float) -> Draw:
        return {"shape": 2.0, "rate": 2 / size}

    def compiled(self, own: Draw, xp: Any) -> list[Any]:
        return [own["shape"], own["rate"]]

    def variation(self, own: Draw) -> Any:
        return 1 / own["shape"]

    def _given(self, own: Draw, hints: Hints, xp: Any) -> tuple[Any, Any]:
        shape = own["shape"] + hints.precision
        return shape, xp.log(shape / (own["rate"] + hints.precision * xp.exp(-hints.goal)))

    def from_noise(self, own: Draw, noise: Any, hints: Hints, xp: Any) -> tuple[Any, Any]:
        shape, centre = self._given(own, hints, xp)
        logs, total = mapped(gamma_noise, [shape + xp.zeros_like(noise)], noise, np.empty(0), xp)
        return centre + (logs.reshape(noise.shape) if noise.ndim > 1 else logs), total

    def to_noise(self, own: Draw, logs: Floats, hints: Hints) -> Floats:
        shape, centre = self._given(own, hints, np)
        return gamma_noise.inverse(shape.ravel(), (logs - centre).ravel()).reshape(logs.shape)

    def density_of_logs(self, own: Draw, logs: Any, xp: Any) -> Any:
        own = own if "constant" in own else self.with_constants(own, xp)
        return own["constant"] + own["shape"] * ((x := logs - own["centre"]) - xp.expm1(x))

    def with_constants(self, own: Draw, xp: Any) -> Draw:
        # At a vast shape the exact terms would cancel to noise, whose peaks would trap a chain.
        shape, small = own["shape"], xp.minimum(own["shape"], 1e4)
        exact = small * (xp.log(small) - 1) - (gammaln if xp is np else xp.gammaln)(small)
        constant = xp.where(shape < 1e4, exact, xp.log(shape / (2 * np.pi)) / 2 - 1 / (12 * shape))
        return own | {"constant": constant, "centre": xp.log(shape / own["rate"])}


class LogNormal(Independent):
    """The jumps are independent, and their logarithms are normal. A few can be very large.

    A parameter that is left out gets a default prior.

    Parameters
    ----------
    sigma : float or prior, optional
        The standard deviation of the log jump.
    mean : float or prior, optional
        The mean of the jump itself. It sets the level.
    """

    kind, code, ratio, sized = "lognormal", jump_laws.LOGNORMAL, ("mean", "branching"), ("mean",)
    distribution = "LogNormal"
    equation = r"\log \text{jump} \sim \text{Normal}(\log \text{mean} - \sigma^2 / 2, \sigma)"
    parameters = (
        Parameter("sigma", "sd of the log jump", in_likelihood=False),
        Parameter("mean", "mean of the jumps", "positive", -1, (), False),
    )

    def __init__(self, sigma: Any = None, mean: Any = None) -> None:
        super().__init__(sigma=sigma, mean=mean)

    def default_priors(self, children: Any, typical: float, long: float) -> dict[str, Prior]:
        return {"sigma": Prior.of("Gamma", 2.0, 2.0), "mean": children}

    def near(self, size: Any, typical: float, long: float) -> Draw:
        return {"sigma": 0.7, "mean": size}

    def compiled(self, own: Draw, xp: Any) -> list[Any]:
        return [xp.log(own["mean"]) - own["sigma"] ** 2 / 2, own["sigma"]]

    def variation(self, own: Draw) -> Any:
        return np.expm1(own["sigma"] ** 2)

    def _given(self, own: Draw, hints: Hints, xp: Any) -> tuple[Any, Any]:
        mean, sigma = self.compiled(own, xp)
        trust = 1 / (1 + sigma**2 * hints.precision)
        return hints.goal + trust * (mean - hints.goal), sigma * xp.sqrt(trust)

    def from_noise(self, own: Draw, noise: Any, hints: Hints, xp: Any) -> tuple[Any, Any]:
        centre, sd = self._given(own, hints, xp)
        return centre + sd * noise, (xp.log(sd) + xp.zeros_like(noise)).sum()

    def to_noise(self, own: Draw, logs: Floats, hints: Hints) -> Floats:
        centre, sd = self._given(own, hints, np)
        return (logs - centre) / sd

    def density_of_logs(self, own: Draw, logs: Any, xp: Any) -> Any:
        mean, sigma = self.compiled(own, xp)
        return -(((logs - mean) / sigma) ** 2) / 2 - xp.log(sigma * (2 * np.pi) ** 0.5)


class Diffusion(JumpLaw):
    """The log jump follows a path, which is read off at each event."""

    code, sized = jump_laws.PATH, ("start",)
    options = (
        Option("by_type", "yes for a path for each type, and not one for all", yes_or_no),
        Option("by_event", "yes if the path takes a step for each event, not in time", yes_or_no),
    )

    def __init__(self, **arguments: Any) -> None:
        for name in (option.name for option in self.options):
            if arguments[name] not in (None, True, False):
                raise InputError(f"{name} must be True or False, not {arguments[name]!r}.")
            arguments[name] = True if arguments[name] else None
        super().__init__(**arguments)


class GBM(Diffusion):
    """The jumps follow a geometric Brownian motion, which is read off at each event.

    The log jump is a Brownian motion that begins at ``log(start)``. A parameter that is left out
    gets a default prior.

    Parameters
    ----------
    start : float or prior, optional
        The jump when the sequence begins. It sets the level.
    drift : float or prior, optional
        The trend of the log jump, the paper's μ.
    volatility : float or prior, optional
        The noise of the log jump, the paper's sigma.
    by_type : bool, default False
        Whether each type's events read a path of their own. The paths share these parameters.
    by_event : bool, default False
        Whether the path takes one step from each event to the next, however long the wait. It then
        begins at the first event, and its parameters are for each step.

    References
    ----------
    - Lee, Lim and Ong (2016), *Hawkes Processes with Stochastic Excitations*, International
      Conference on Machine Learning, Eq 2.
    """

    kind, ratio, margin = "gbm", ("start", "start_branching"), 1.3
    equation = r"d \log Y = \text{drift}\, dt + \text{volatility}\, dB"
    parameters = (
        _START,
        Parameter("drift", "trend of the log jump", "real", -1, (), False),
        _VOLATILITY,
    )

    def __init__(
        self,
        start: Any = None,
        drift: Any = None,
        volatility: Any = None,
        *,
        by_type: bool | None = False,
        by_event: bool | None = False,
    ) -> None:
        own = {"start": start, "drift": drift, "volatility": volatility}
        super().__init__(**own, by_type=by_type, by_event=by_event)

    def default_priors(self, children: Any, typical: float, long: float) -> dict[str, Prior]:
        return {
            "start": children,
            "drift": Prior.of("Normal", 0.0, 0.5 / long),
            "volatility": Prior.of("LogNormal", np.log(0.7 / long**0.5), 1.0),
        }

    def average(self, own: Draw, long: float) -> Any:
        """Give the mean of the median path over the window."""
        return own["start"] * exprel(own["drift"] * long)

    def near(self, size: Any, typical: float, long: float) -> Draw:
        return {"start": size, "drift": 0.0, "volatility": 0.5 / long**0.5}

    def compiled(self, own: Draw, xp: Any) -> list[Any]:
        return [xp.log(own["start"]), own["drift"], 0.0, own["volatility"]]


class Langevin(Diffusion):
    """The log jump is an Ornstein-Uhlenbeck process, which is pulled back to `mean`.

    It begins at ``log(start)``, and in the long run its standard deviation is
    ``volatility / sqrt(2 * reversion)``. A parameter that is left out gets a default prior.

    Parameters
    ----------
    start : float or prior, optional
        The jump when the sequence begins.
    mean : float or prior, optional
        The long-run mean of the log jump, the paper's μ. It sets the level.
    reversion : float or prior, optional
        The rate of return to that mean, the paper's k.
    volatility : float or prior, optional
        The noise of the log jump, the paper's sigma.
    by_type, by_event : bool, default False
        They are as in `GBM`.

    References
    ----------
    - Lee, Lim and Ong (2016), *Hawkes Processes with Stochastic Excitations*, International
      Conference on Machine Learning, Eq 3.
    """

    kind, ratio, margin = "langevin", ("mean", TYPICAL), 1.5
    equation = r"d \log Y = \text{reversion}\, (\text{mean} - \log Y)\, dt + \text{volatility}\, dB"
    parameters = (
        _START,
        Parameter("mean", "long-run mean of the log jump", "real", 0, (), False),
        Parameter("reversion", "rate of return to that mean", "positive", -1, (), False),
        _VOLATILITY,
    )

    def __init__(
        self,
        start: Any = None,
        mean: Any = None,
        reversion: Any = None,
        volatility: Any = None,
        *,
        by_type: bool | None = False,
        by_event: bool | None = False,
    ) -> None:
        own = {"start": start, "mean": mean, "reversion": reversion, "volatility": volatility}
        super().__init__(**own, by_type=by_type, by_event=by_event)

    def default_priors(self, children: Any, typical: float, long: float) -> dict[str, Prior]:
        width = max(np.log(long / typical) / 4, 1.0)
        return {
            "start": Prior.of("Normal", 0.0, 1.0, on="start_score"),  # the long-run law
            "mean": children,
            "reversion": Prior.of("LogNormal", -np.log(typical * long) / 2, width),
            "volatility": Prior.of("LogNormal", np.log(0.5), 0.7, on="jump_spread"),
        }

    def from_forms(self, own: Draw, form: Draw, unit: Any, xp: Any) -> Draw:
        root, found = xp.sqrt(2 * own["reversion"]), {}
        if "mean" in form:
            found["mean"] = form["mean"] + xp.log(unit)
        if "volatility" in form:
            found["volatility"] = form["volatility"] * root
        if "start" in form:
            own = own | found
            mean = own["mean"] if "mean" in own else self.at_level(own, 1.0, xp)["mean"]
            found["start"] = xp.exp(mean + form["start"] * own["volatility"] / root)
        return found

    def forms(self, own: Draw, unit: Any) -> Draw:
        spread = own["volatility"] / np.sqrt(2 * own["reversion"])
        return {
            "start": (np.log(own["start"]) - own["mean"]) / spread,
            "mean": own["mean"] - np.log(unit),
            "volatility": spread,
        }

    def level(self, own: Draw, xp: Any) -> Any:
        return xp.exp(own["mean"] + own["volatility"] ** 2 / (4 * own["reversion"]))

    def at_level(self, own: Draw, level: Any, xp: Any) -> Draw:
        found = {"mean": xp.log(level) - own["volatility"] ** 2 / (4 * own["reversion"])}
        if "mean" in own:
            found["start"] = own["start"] * xp.exp(found["mean"] - own["mean"])
        return own | found

    def near(self, size: Any, typical: float, long: float) -> Draw:
        reversion = (typical * long) ** -0.5
        found = {"start": size, "mean": np.log(size), "reversion": reversion}
        return found | {"volatility": 0.4 * (2 * reversion) ** 0.5}

    def compiled(self, own: Draw, xp: Any) -> list[Any]:
        pull = own["reversion"]
        return [xp.log(own["start"]), own["mean"] * pull, pull, own["volatility"]]


class Unknown(JumpLaw):
    """These jumps are a tensor of a user's own model, whose law cannot be continued."""

    kind, code, ratio, sized = "unknown", -1, ("", "branching"), ()

    def __init__(self) -> None:
        super().__init__()

    def at_level(self, own: Draw, level: Any, xp: Any) -> Draw:
        return own

    def forms(self, own: Draw, unit: Any) -> Draw:
        return {}

    def near(self, size: Any, typical: float, long: float) -> Draw:
        return {}


def log_density_of_path(
    parameters: list[Any], context: Any, order: Any, jumps: Any, xp: Any
) -> Any:
    """Give each jump's log density given the one before. The rest are as in `RandomPath`."""
    (start, drift, reversion, volatility), n = parameters, jumps.shape[0]
    waits, is_first, logs = (
        context[:n],
        context[n : 2 * n],
        xp.log(jumps if order is None else jumps[order]),
    )
    moves = waits > 0  # with no wait, the path stays where it is
    waits = xp.where(moves, waits, 1.0)
    kept, span = xp.exp(-reversion * waits), waits * exprel(-reversion * waits, xp)
    mean = kept * xp.where(is_first > 0, start, xp.roll(logs, 1)) + drift * span
    variance = volatility**2 * span * (1 + kept) / 2
    terms = -((logs - mean) ** 2 / variance + xp.log(2 * np.pi * variance)) / 2 - logs
    terms = xp.where(moves, terms, 0.0)
    return terms if order is None else terms[xp.argsort(order)]
