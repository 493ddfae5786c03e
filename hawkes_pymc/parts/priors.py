"""A prior as a plain record of family and constants, which needs no PyMC to store or draw."""

import math
import re
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple, NoReturn, Self

import numpy as np

from hawkes_pymc.arrays import Floats
from hawkes_pymc.errors import InputError, NotSupported
from hawkes_pymc.lazy import graphs, pm


class Family(NamedTuple):
    """One of PyMC's distributions."""

    op: str  # the name of its random Op
    arguments: tuple[str, ...]
    scipy: Callable[..., Any]  # (scipy.stats, *arguments) -> a frozen distribution
    from_op: Callable[..., tuple[Any, ...]] = lambda *values: values


def _half_t(stats: Any, nu: Any, sigma: Any) -> Any:
    class HalfT(stats.rv_continuous):
        def _cdf(self, x: Any, nu: Any) -> Any:
            return 2 * stats.t.cdf(x, nu) - 1

        def _pdf(self, x: Any, nu: Any) -> Any:
            return 2 * stats.t.pdf(x, nu)

        def _ppf(self, q: Any, nu: Any) -> Any:
            return stats.t.ppf((1 + q) / 2, nu)

    return HalfT(a=0.0)(nu, scale=sigma)


FAMILIES = {
    "Beta": Family("beta", ("alpha", "beta"), lambda s, a, b: s.beta(a, b)),
    "Exponential": Family(
        "exponential", ("lam",), lambda s, lam: s.expon(scale=1 / lam), lambda scale: (1 / scale,)
    ),
    "Gamma": Family(
        "gamma", ("alpha", "beta"), lambda s, a, b: s.gamma(a, scale=1 / b), lambda a, b: (a, 1 / b)
    ),
    "HalfCauchy": Family("halfcauchy", ("beta",), lambda s, b: s.halfcauchy(scale=b)),
    "HalfNormal": Family(
        "halfnormal", ("sigma",), lambda s, sd: s.halfnorm(scale=sd), lambda _, sd: (sd,)
    ),
    "HalfStudentT": Family("halfstudentt", ("nu", "sigma"), _half_t),
    "InverseGamma": Family("invgamma", ("alpha", "beta"), lambda s, a, b: s.invgamma(a, scale=b)),
    "LogNormal": Family(
        "lognormal", ("mu", "sigma"), lambda s, mu, sd: s.lognorm(sd, scale=np.exp(mu))
    ),
    "Normal": Family("normal", ("mu", "sigma"), lambda s, mu, sd: s.norm(mu, sd)),
    "TruncatedNormal": Family(
        "truncated_normal",
        ("mu", "sigma", "lower", "upper"),
        lambda s, mu, sd, a, b: s.truncnorm((a - mu) / sd, (b - mu) / sd, mu, sd),
    ),
    "Uniform": Family("uniform", ("lower", "upper"), lambda s, a, b: s.uniform(a, b - a)),
    "Weibull": Family("weibull", ("alpha", "beta"), lambda s, a, b: s.weibull_min(a, scale=b)),
}
#: How many of a family's first arguments are shapes.
_SHAPES = {"Gamma": 1, "Weibull": 1, "Beta": 2}


@dataclass(frozen=True, eq=False)
class Prior:
    """`constants[i]` is the family's i-th argument, broadcast to the prior's shape.

    A prior may be `on` a unit-free form of its parameter. The model then converts, with the
    numbers in `context`. Where `fixed` is not NaN, an entry is held at that value.
    """

    family: str
    constants: Floats
    on: str | None = None
    context: Floats = field(default_factory=lambda: np.empty(0))
    fixed: Floats | None = None
    #: Whether `table` holds its density, so that the sweeps can take it.
    has_table = True

    @classmethod
    def of(cls, family: str, *arguments: Any, on: str | None = None, context: Any = ()) -> "Prior":
        """Build from the arguments of `pm.<family>`, in their order."""
        constants = np.array(np.broadcast_arrays(*arguments), dtype=np.float64)
        return cls(family, constants, on, np.array(context, dtype=np.float64))

    @classmethod
    def parse(cls, text: str, name: str) -> "Prior":
        """Build from text such as "Gamma(2, 1)"."""
        match = re.fullmatch(r"\s*(\w+)\s*\((.*)\)\s*", text)
        family = {key.lower(): key for key in FAMILIES}.get(match[1].lower()) if match else None
        if match is None or family is None:
            raise InputError(
                f"{name}={text!r} is neither a number nor a prior such as 'Gamma(2, 1)'. "
                f"The families are {', '.join(FAMILIES)}."
            )
        arguments = FAMILIES[family].arguments
        try:
            values = [float(value) for value in match[2].split(",")]
        except ValueError:
            values = []
        if len(values) != len(arguments):
            raise InputError(f"{name}: write this prior as {family}({', '.join(arguments)}).")
        return cls.of(family, *values)

    @classmethod
    def from_pymc(cls, dist: Any) -> "Prior":
        """Read an unnamed PyMC distribution, such as `pm.Gamma.dist(2, 1)`."""
        op = getattr(dist.owner, "op", None)
        by_op = {family.op: key for key, family in FAMILIES.items()}
        family = by_op.get(getattr(op, "name", None) or "")
        if op is None or family is None or not hasattr(op, "dist_params"):
            raise NotSupported(f"This is none of {', '.join(FAMILIES)}.")
        raw, shape = graphs.evaluate(op.dist_params(dist.owner)), graphs.shape_of(dist)
        with np.errstate(divide="ignore"):
            values = FAMILIES[family].from_op(*(value.astype(np.float64) for value in raw))
        if any(value.dtype == np.float32 for value in raw):  # PyMC 5 stores 1 / 3.0 as a float32
            values = tuple(np.vectorize(_without_float32_noise)(value) for value in values)
        return cls.of(family, *(np.broadcast_to(value, shape) for value in values))

    @property
    def shape(self) -> tuple[int, ...]:
        """The shape of one draw."""
        return self.constants.shape[1:]

    @property
    def bounds(self) -> tuple[Any, Any]:
        """The ends of the support."""
        if "lower" in FAMILIES[self.family].arguments:
            return self.constants[-2], self.constants[-1]
        return {"Beta": (0.0, 1.0), "Normal": (-np.inf, np.inf)}.get(self.family, (0.0, np.inf))

    @property
    def is_log_concave(self) -> bool:
        """As a density of the value itself."""
        if self.family in _SHAPES:
            return self.without_poles() is self
        return self.family in ("Exponential", "HalfNormal", "Normal", "TruncatedNormal", "Uniform")

    def without_poles(self) -> "Prior":
        """Raise to 1 any shape below it, which makes the density infinite at an end of its range.

        Such a pole is higher than any mode, and holds next to no mass.
        """
        shapes = slice(_SHAPES.get(self.family, 0))
        if (self.constants[shapes] >= 1).all():
            return self
        constants = self.constants.copy()
        constants[shapes] = np.maximum(constants[shapes], 1)
        return replace(self, constants=constants)

    def for_mode(self) -> "Prior":
        """Give the prior under which a mode is sought: with no pole, and no spike near 0.

        A wide log-normal density peaks far below all its mass, so its logarithm's is taken.
        """
        if self.family != "LogNormal":
            return self.without_poles()
        mu, sigma = self.constants
        return replace(self, constants=np.array([mu + sigma**2, sigma]))

    def table(self) -> Floats:
        """Its columns of the table that `priors` works on."""
        from hawkes_pymc.core.numerics.priors import CODES

        first, second = self.constants[0], self.constants[min(1, len(self.constants) - 1)]
        rows = np.broadcast_arrays(CODES.index(self.family), first, second, *self.bounds)
        return np.reshape(rows, (len(rows), -1)).astype(np.float64)

    def admitted(self, value: Any) -> Floats:
        """The value in this prior's shape, with the median wherever the prior rules it out."""
        value, (low, high) = np.full(self.shape, value, np.float64), self.bounds
        allowed = (low < value) & (value < high)
        return value if allowed.all() else np.where(allowed, value, self.scipy().median())

    def spread(self) -> Any:
        """About one standard deviation, on the unconstrained scale that samplers work on."""
        from hawkes_pymc.core.numerics.priors import unconstrain

        frozen, table = self.scipy(), self.table()
        low, high = (unconstrain(np.ravel(frozen.ppf(q)), table) for q in (0.16, 0.84))
        return np.clip(np.abs(high - low) / 2, 0, 1e300).reshape(self.shape)[()]

    def validate(self, name: str) -> None:
        """Refuse constants that define no distribution. PyMC itself does not."""
        for argument, value in zip(FAMILIES[self.family].arguments, self.constants, strict=True):
            is_bound = argument in ("lower", "upper")
            may_be_infinite = is_bound and self.family != "Uniform"
            good = ~np.isnan(value) if may_be_infinite else np.isfinite(value)
            good &= (
                self.bounds[0] < self.bounds[1] if is_bound else (value > 0) | (argument == "mu")
            )
            if not np.all(good):
                raise InputError(f"The prior of {name}, {self}, has an invalid {argument}.")

    def scipy(self) -> Any:
        """The same distribution in SciPy."""
        from scipy import stats

        return FAMILIES[self.family].scipy(stats, *self.constants)

    def draw(self, rng: np.random.Generator) -> Floats:
        """Draw one value."""
        return np.reshape(self.scipy().rvs(self.shape, random_state=rng), self.shape)

    def logp(self, values: Floats) -> Floats:
        """Give the log density of values that may have leading axes."""
        found = self.scipy().logpdf(values)
        return found if self.fixed is None else np.where(np.isnan(self.fixed), found, 0.0)

    def to_json(self) -> dict[str, Any]:
        """Give it as plain lists and text."""
        lists = {"constants": self.constants.tolist(), "context": self.context.tolist()}
        lists |= {} if self.fixed is None else {"fixed": self.fixed.tolist()}
        return {"family": self.family, "on": self.on, **lists}

    def variable(self, name: str, dims: Any) -> Any:
        """Add a free variable with this prior to the open model."""
        names, arguments = FAMILIES[self.family].arguments, {}
        for key, value in zip(names, self.constants, strict=True):
            # PyMC picks the transform from which bounds exist, so an infinite one must be absent.
            if not np.isinf(value).all():
                is_even = value.size and (value == value.flat[0]).all()
                arguments[key] = np.asarray(value.flat[0] if is_even else value)
        return getattr(pm, self.family)(name, **arguments, shape=self.shape, dims=dims)

    def __repr__(self) -> str:
        def show(value: Floats) -> str:
            if np.all(value == value.flat[0]):
                return f"{value.flat[0]:.4g}"
            return f"{value.min():.4g} to {value.max():.4g}"

        pairs = zip(FAMILIES[self.family].arguments, self.constants, strict=True)
        text = f"{self.family}({', '.join(f'{key}={show(value)}' for key, value in pairs)})"
        text += "" if self.fixed is None else f" for {np.isnan(self.fixed).sum()} entries"
        return f"{text} on {self.on}" if self.on else text


def is_prior(variable: Any) -> bool:
    """Whether a tensor is a random variable that belongs to no model and depends on no other."""
    from pytensor.graph import ancestors

    def is_fixed(x: Any) -> bool:
        is_generator = "Generator" in type(x.type).__name__
        return is_generator or (hasattr(x, "data") and not hasattr(x, "get_value"))

    def is_random(x: Any) -> bool:
        return hasattr(getattr(x.owner, "op", None), "ndim_supp")

    every = list(ancestors([variable]))
    # Only a mixture's components may be random themselves.
    nests = "Mixture" in type(getattr(variable.owner, "op", None)).__name__
    return (
        is_random(variable)
        and all(map(is_fixed, (x for x in every if x.owner is None)))
        and not any(x.name or not (nests or x is variable) for x in every if is_random(x))
    )


def _without_float32_noise(value: float) -> float:
    short = float(f"{value:.6g}")
    return short if math.isclose(short, value, rel_tol=2e-7) else value


@dataclass(frozen=True, eq=False, repr=False)
class Symbolic(Prior):
    """A parameter that is a PyTensor expression. It is free, but only its shape is known.

    A part holds the `tensor` until a distribution takes it. A process never does.
    """

    tensor: Any = None

    bounds, has_table = (0.0, np.inf), False

    @classmethod
    def shaped(cls, shape: tuple[int, ...], **more: Any) -> Self:
        """Make one of this shape. Saved fits call its family "Given"."""
        return cls("Given", np.zeros((1, *shape)), **more)

    @classmethod
    def holding(cls, tensor: Any) -> Self:
        """Wrap a tensor."""
        return cls.shaped(graphs.shape_of(tensor), tensor=tensor)

    def validate(self, name: str) -> None:
        """Any value will do, since out of range the density is -inf."""

    def admitted(self, value: Any) -> Floats:
        return np.nan_to_num(np.full(self.shape, value, np.float64), nan=1.0)

    def scipy(self) -> NoReturn:
        raise NotSupported("This model's priors are in your own `pm.Model`. Sample that instead.")

    def variable(self, name: str, dims: Any) -> Any:
        self.scipy()

    def __repr__(self) -> str:
        return "<from a PyMC model>"


@dataclass(frozen=True, eq=False, repr=False)
class Default(Symbolic):
    """The default prior, for those entries of an array that are not `fixed`."""

    def to_json(self) -> dict[str, Any]:
        return super().to_json() | {"family": "Default"}

    def __repr__(self) -> str:
        return str(np.ma.masked_invalid(np.asarray(self.fixed)).tolist())
