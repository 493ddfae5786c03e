"""Laws for what each event or shock adds to the intensity. Jumps are rates, in 1/time.

Each parameter takes a number, a prior such as ``pm.Gamma.dist(2, 1)``, or nothing for the default.
A jump divided by the decay is a mean number of children, so the default priors are put on such
unit-free forms. In the methods, `own` holds a law's parameters by their short names, `form` holds
its forms, and `children` is the name under which the model reports the mean number of children.
"""

from typing import Any, ClassVar

import numpy as np

from hawkes_pymc.arrays import Draw, exprel
from hawkes_pymc.parts.parameters import Parameter
from hawkes_pymc.parts.part import Part
from hawkes_pymc.parts.priors import Prior

__all__ = ["GBM", "Constant", "Gamma", "Langevin"]

_START = Parameter("start", "the jump when the sequence begins", "positive", -1, (), False)
_VOLATILITY = Parameter("volatility", "noise of the log jump", "positive", "-1/2", (), False)

#: The median of a `Langevin` jump in the long run, over the decay.
TYPICAL = "typical_branching"


class JumpLaw(Part):
    """The models with random jumps ask these things of a law."""

    code: ClassVar[int]  # in `jump_laws`
    #: The parameter whose prior one for `branching` replaces, and the name of that form.
    ratio: ClassVar[tuple[str, str]]
    #: The factor by which the mean jump typically exceeds that form.
    margin = 1.0

    def default_priors(self, children: Prior, typical: float, long: float) -> dict[str, Prior]:
        """Give the default priors, from that of `children`, the mean gap and the window length."""
        raise NotImplementedError

    def from_forms(self, own: Draw, form: Draw, decay: Any, xp: Any) -> Draw:
        """Give the parameters that are missing from `own`, from their forms."""
        raise NotImplementedError

    def forms(self, own: Draw, decay: Any) -> Draw:
        """Give the form of each parameter. This is the inverse of `from_forms`."""
        raise NotImplementedError

    def average(self, own: Draw, long: float) -> Any:
        """Give the mean jump."""
        raise NotImplementedError

    def near(self, size: float, typical: float, long: float) -> Draw:
        """Give parameters at which the jumps stay near this size."""
        raise NotImplementedError


class Constant(JumpLaw):
    """Every jump has the same size, as in `Hawkes`.

    Parameters
    ----------
    size : float or prior, optional
        What each event or shock adds to the intensity. If it is left out, it gets a default prior.
    """

    kind, code, ratio = "constant", 0, ("size", "branching")
    equation = r"\text{jump} = \text{size}"
    parameters = (Parameter("size", "what each adds to the intensity", "nonnegative", -1),)

    def __init__(self, size: Any = None) -> None:
        super().__init__(size=size)

    def default_priors(self, children: Prior, typical: float, long: float) -> dict[str, Prior]:
        return {"size": children}

    def from_forms(self, own: Draw, form: Draw, decay: Any, xp: Any) -> Draw:
        return {name: value * decay for name, value in form.items()}

    def forms(self, own: Draw, decay: Any) -> Draw:
        return {"size": own["size"] / decay}

    def average(self, own: Draw, long: float) -> Any:
        return own["size"]

    def near(self, size: float, typical: float, long: float) -> Draw:
        return {"size": size}


class Gamma(JumpLaw):
    """The jumps are independent Gamma variables, with mean ``shape / rate``.

    A parameter that is left out gets a default prior.

    Parameters
    ----------
    shape : float or prior, optional
        The shape of the Gamma law, the paper's τ.
    rate : float or prior, optional
        The rate of the Gamma law, the paper's ω.

    References
    ----------
    - Lee, Lim and Ong (2016), *Hawkes Processes with Stochastic Excitations*, International
      Conference on Machine Learning, Section 4.1.
    """

    kind, code, ratio = "gamma", 1, ("rate", "branching")
    equation = r"\text{jump} \sim \text{Gamma}(\text{shape}, \text{rate})"
    parameters = (
        Parameter("shape", "shape of the jumps' Gamma law", in_likelihood=False),
        Parameter("rate", "rate of the jumps' Gamma law", "positive", 1, (), False),
    )

    def __init__(self, shape: Any = None, rate: Any = None) -> None:
        super().__init__(shape=shape, rate=rate)

    def default_priors(self, children: Prior, typical: float, long: float) -> dict[str, Prior]:
        # The data say little about the shape, and a prior for even jumps makes bands too narrow.
        return {"shape": Prior.of("LogNormal", 0.0, 1.0), "rate": children}

    def from_forms(self, own: Draw, form: Draw, decay: Any, xp: Any) -> Draw:
        return {name: own["shape"] / (value * decay) for name, value in form.items()}

    def forms(self, own: Draw, decay: Any) -> Draw:
        return {"rate": own["shape"] / (own["rate"] * decay)}

    def average(self, own: Draw, long: float) -> Any:
        return own["shape"] / own["rate"]

    def near(self, size: float, typical: float, long: float) -> Draw:
        return {"shape": 2.0, "rate": 2 / size}


class GBM(JumpLaw):
    """The jumps follow a geometric Brownian motion, which is read off at each event.

    The log jump is a Brownian motion that begins at ``log(start)``. A parameter that is left out
    gets a default prior.

    Parameters
    ----------
    start : float or prior, optional
        The jump when the sequence begins.
    drift : float or prior, optional
        The trend of the log jump, the paper's μ.
    volatility : float or prior, optional
        The noise of the log jump, the paper's sigma.

    References
    ----------
    - Lee, Lim and Ong (2016), *Hawkes Processes with Stochastic Excitations*, International
      Conference on Machine Learning, Eq 2.
    """

    kind, code, ratio = "gbm", 2, ("start", "start_branching")
    margin = 1.3
    equation = r"d \log Y = \text{drift}\, dt + \text{volatility}\, dB"
    parameters = (
        _START,
        Parameter("drift", "trend of the log jump", "real", -1, (), False),
        _VOLATILITY,
    )

    def __init__(self, start: Any = None, drift: Any = None, volatility: Any = None) -> None:
        super().__init__(start=start, drift=drift, volatility=volatility)

    def default_priors(self, children: Prior, typical: float, long: float) -> dict[str, Prior]:
        return {
            "start": children,
            "drift": Prior.of("Normal", 0.0, 0.5 / long),
            "volatility": Prior.of("LogNormal", np.log(0.7 / long**0.5), 1.0),
        }

    def from_forms(self, own: Draw, form: Draw, decay: Any, xp: Any) -> Draw:
        return {name: value * decay for name, value in form.items()}

    def forms(self, own: Draw, decay: Any) -> Draw:
        return {"start": own["start"] / decay}

    def average(self, own: Draw, long: float) -> Any:
        """Give the mean of the median path over the window."""
        return own["start"] * exprel(own["drift"] * long)

    def near(self, size: float, typical: float, long: float) -> Draw:
        return {"start": size, "drift": 0.0, "volatility": 0.5 / long**0.5}

    def diffusion(self, own: Draw) -> tuple[Any, Any]:
        """Give the drift and the reversion that `path_noise` takes."""
        return own["drift"], 0.0


class Langevin(JumpLaw):
    """The log jump is an Ornstein-Uhlenbeck process, which is pulled back to `mean`.

    It begins at ``log(start)``, and in the long run its standard deviation is
    ``volatility / sqrt(2 * reversion)``. A parameter that is left out gets a default prior.

    Parameters
    ----------
    start : float or prior, optional
        The jump when the sequence begins.
    mean : float or prior, optional
        The long-run mean of the log jump, the paper's μ.
    reversion : float or prior, optional
        The rate of return to that mean, the paper's k.
    volatility : float or prior, optional
        The noise of the log jump, the paper's sigma.

    References
    ----------
    - Lee, Lim and Ong (2016), *Hawkes Processes with Stochastic Excitations*, International
      Conference on Machine Learning, Eq 3.
    """

    kind, code, ratio = "langevin", 3, ("mean", TYPICAL)
    margin = 1.5
    equation = r"d \log Y = \text{reversion}\, (\text{mean} - \log Y)\, dt + \text{volatility}\, dB"
    parameters = (
        _START,
        Parameter("mean", "long-run mean of the log jump", "real", 0, (), False),
        Parameter("reversion", "rate of return to that mean", "positive", -1, (), False),
        _VOLATILITY,
    )

    def __init__(
        self, start: Any = None, mean: Any = None, reversion: Any = None, volatility: Any = None
    ) -> None:
        super().__init__(start=start, mean=mean, reversion=reversion, volatility=volatility)

    def default_priors(self, children: Prior, typical: float, long: float) -> dict[str, Prior]:
        width = max(np.log(long / typical) / 4, 1.0)
        return {
            "start": Prior.of("Normal", 0.0, 1.0, on="start_score"),  # the long-run law
            "mean": children,
            "reversion": Prior.of("LogNormal", -np.log(typical * long) / 2, width),
            "volatility": Prior.of("LogNormal", np.log(0.5), 0.7, on="jump_spread"),
        }

    def from_forms(self, own: Draw, form: Draw, decay: Any, xp: Any) -> Draw:
        root, found = xp.sqrt(2 * own["reversion"]), {}
        if "mean" in form:
            found["mean"] = form["mean"] + xp.log(decay)
        if "volatility" in form:
            found["volatility"] = form["volatility"] * root
        if "start" in form:
            own = own | found
            found["start"] = xp.exp(own["mean"] + form["start"] * own["volatility"] / root)
        return found

    def forms(self, own: Draw, decay: Any) -> Draw:
        spread = own["volatility"] / np.sqrt(2 * own["reversion"])
        return {
            "start": (np.log(own["start"]) - own["mean"]) / spread,
            "mean": own["mean"] - np.log(decay),
            "volatility": spread,
        }

    def average(self, own: Draw, long: float) -> Any:
        """Give the mean jump in the long run."""
        return np.exp(own["mean"] + own["volatility"] ** 2 / (4 * own["reversion"]))

    def near(self, size: float, typical: float, long: float) -> Draw:
        reversion = (typical * long) ** -0.5
        volatility = 0.4 * (2 * reversion) ** 0.5
        return {
            "start": size,
            "mean": np.log(size),
            "reversion": reversion,
            "volatility": volatility,
        }

    def diffusion(self, own: Draw) -> tuple[Any, Any]:
        """Give the drift and the reversion that `path_noise` takes."""
        return own["mean"] * own["reversion"], own["reversion"]
