"""Priors outside the families of `Prior`: any PyMC distribution, and those of `pymc_extras`.

A distribution is saved as a *recipe*: a tree of the names of PyMC's distributions and their
numbers. Opening one calls those distributions and nothing else, so it runs no code from the file.
"""

from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property
from types import SimpleNamespace
from typing import Any, Self

import numpy as np

from hawkes_pymc.arrays import Floats
from hawkes_pymc.errors import InputError, NotSupported, warn, without_libraries_warnings
from hawkes_pymc.lazy import pm, pt
from hawkes_pymc.parts.priors import Default, Prior, Symbolic

#: These graphs are tiny, so compiling them would take longer than running them.
_QUICK = {"mode": "FAST_COMPILE"}


@dataclass(frozen=True, eq=False, repr=False)
class AnyPrior(Prior):
    """`dist` is the distribution, which is repeated to fill the shape of `constants[0]`."""

    dist: Any = None
    has_table = False

    @classmethod
    def holding(cls, dist: Any, name: str) -> Self:
        """Wrap an unnamed PyMC distribution."""
        if not dist.dtype.startswith("float") or type(dist.owner.op).__name__ == "CensoredRV":
            raise NotSupported(f"The prior of {name} must be continuous, with no point masses.")
        held = cls("PyMC", np.zeros((1, *dist.shape.eval(**_QUICK))), dist=dist)
        # From its recipe it has float64 throughout, and is the same before and after saving.
        return held if held._recipe is None else replace(held, dist=_made(held._recipe))

    def _sized(self, *leading: int) -> Any:
        from pymc.distributions.shape_utils import change_dist_size

        batch = self.shape[: len(self.shape) - self.dist.owner.op.ndim_supp]
        return change_dist_size(self.dist, (*leading, *batch))

    def _draws(self, rng: Any, *leading: int) -> Floats:
        return np.asarray(pm.draw(self._sized(*leading), random_seed=rng, **_QUICK), float)

    @cached_property
    def bounds(self) -> tuple[Any, Any]:
        """The ends of the support."""
        return _support(self.dist)

    def validate(self, name: str) -> None:
        try:
            is_valid = bool(np.isfinite(self.logp(self._draws(0))).all())
        except ValueError:
            is_valid = False
        if not is_valid:
            raise InputError(f"The prior of {name}, {self}, has an invalid argument.")

    def logp(self, values: Floats) -> Floats:
        return _density(self.dist, values)

    @cached_property
    def _sample(self) -> Floats:
        return np.sort(self._draws(0, 1000), axis=0)

    def scipy(self) -> Any:
        """Give as much of SciPy's interface as we use. Quantiles are those of 1,000 draws."""
        return SimpleNamespace(
            rvs=lambda shape, random_state: self._draws(random_state),
            ppf=lambda q: np.quantile(self._sample, q, axis=0),
            median=lambda: np.median(self._sample, axis=0),
            cdf=lambda x: sum(x >= step for step in self._sample[5::10]) / 100,
        )

    def table(self) -> Floats:
        """Give its support alone, which is all that the MLE needs."""
        return Prior.of("Uniform", *(np.full(self.shape, x) for x in self.bounds)).table()

    def variable(self, name: str, dims: Any) -> Any:
        ends = [None if np.isinf(x).all() else x for x in self.bounds]
        options = {}
        if not self.dist.owner.op.ndim_supp and any(end is not None for end in ends):
            options["default_transform"] = pm.distributions.transforms.Interval(*ends)
        return pm.modelcontext(None).register_rv(self._sized(), name, dims=dims, **options)

    @cached_property
    def _recipe(self) -> Any:
        """This is None unless it gives the same density back."""
        with suppress(NotSupported, TypeError, ValueError):
            recipe, values = _recipe_of(self.dist), self._draws(0, 10)
            if np.allclose(_density(_made(recipe), values), self.logp(values), atol=1e-3):
                return recipe
        return None

    def to_json(self) -> dict[str, Any]:
        if self._recipe is None:
            return _unsaved(self)
        return super().to_json() | {"recipe": self._recipe}

    def __repr__(self) -> str:
        text = _text(self.dist)
        return f"{text} on {self.on}" if self.on else text


@dataclass(frozen=True, eq=False, repr=False)
class Hierarchical(Symbolic):
    """A `pymc_extras.prior.Prior` that makes variables of its own."""

    factory: Any = None

    def variable(self, name: str, dims: Any) -> Any:
        if tuple(self.factory.dims or ()) == tuple(dims or ()):
            return self.factory.create_variable(name)
        own = self.factory.create_variable(f"{name}_shared")
        if not set(given := tuple(self.factory.dims or ())) <= set(dims or ()):
            raise InputError(f"The prior of {name} has the dims {given}, but {name} has {dims}.")
        own = own.dimshuffle(*(given.index(dim) if dim in given else "x" for dim in dims))
        return pm.Deterministic(name, pt.broadcast_to(own, self.shape), dims=dims)

    def to_json(self) -> dict[str, Any]:
        return _unsaved(self)

    def __repr__(self) -> str:
        return repr(self.factory)


def from_extras(prior: Any) -> Any:
    """Give a `pymc_extras.prior.Prior` as a PyMC distribution, unless it needs a model."""
    arguments = getattr(prior, "parameters", {})
    is_flat = arguments and not any(hasattr(x, "create_variable") for x in arguments.values())
    if is_flat and prior.transform is None and not any(map(np.ndim, arguments.values())):
        return getattr(pm, prior.distribution).dist(**arguments)
    return Hierarchical.shaped((), factory=prior)


def _unsaved(prior: Prior) -> dict[str, Any]:
    warn(
        f"The prior {prior} holds code, which is not saved. The saved fit gives every answer, but "
        "cannot draw from that prior or fit again."
    )
    return Symbolic("Given", prior.constants, prior.on, prior.context, prior.fixed).to_json()


def prior_from_json(plain: dict[str, Any]) -> Prior:
    """Give the prior of any kind whose `to_json` this is."""
    fields = np.array(plain["constants"], float), plain["on"], np.array(plain["context"], float)
    fixed = np.array(plain["fixed"], float) if "fixed" in plain else None
    if "recipe" in plain:
        return AnyPrior(plain["family"], *fields, dist=_made(plain["recipe"]))
    kind = {"Given": Symbolic, "Default": Default}.get(plain["family"], Prior)
    return kind(plain["family"], *fields, fixed)


def _density(dist: Any, values: Floats) -> Floats:
    with without_libraries_warnings():
        return pm.logp(dist, values, warn_rvs=False).eval(**_QUICK)


def _taken_apart(dist: Any) -> tuple[str, list[Any]]:
    """Give the name of the distribution, and the inputs of its `rv_op`."""
    node = dist.owner
    if hasattr(node.op, "base_rv_op"):
        base = node.op.base_rv_op.make_node(*node.inputs[:-2]).default_output()
        return "Truncated", [base, *node.inputs[-2:]]
    if isinstance(node.op, pm.Mixture.rv_type):
        return "Mixture", node.inputs[1:]
    for name in pm.distributions.__all__:
        if type(node.op) is getattr(getattr(pm, name), "rv_type", None):
            return name, list(node.op.dist_params(node))
    return "CustomDist", []


def _is_random(variable: Any) -> bool:
    return hasattr(getattr(variable.owner, "op", None), "ndim_supp")


def _recipe_of(variable: Any) -> Any:
    if not _is_random(variable):
        return np.asarray(variable.eval(**_QUICK)).tolist()
    name, inputs = _taken_apart(variable)
    if not inputs:
        raise NotSupported("This distribution is not one of PyMC's own.")
    return {"name": name, "inputs": list(map(_recipe_of, inputs))}


def _made(recipe: Any) -> Any:
    if not isinstance(recipe, dict):
        return pt.constant(np.array(recipe, float))
    name, inputs = recipe["name"], list(map(_made, recipe["inputs"]))
    if name not in pm.distributions.__all__ or not hasattr(getattr(pm, name), "rv_op"):
        raise InputError(f"A saved prior is a {name!r}, which this PyMC does not have.")
    if name == "Truncated":
        return pm.Truncated.dist(*inputs)
    return getattr(pm, name).rv_op(*inputs)


def _text(variable: Any) -> str:
    if not _is_random(variable):
        value = np.squeeze(variable.eval(**_QUICK))
        return np.array2string(value, precision=4, separator=", ", threshold=6).replace("\n", "")
    with suppress(NotSupported):  # a known family reads better by the names of its arguments
        return repr(Prior.from_pymc(variable))
    name, inputs = _taken_apart(variable)
    return f"{name}({', '.join(map(_text, inputs))})"


def _support(dist: Any) -> tuple[Any, Any]:
    from pymc.distributions.transforms import _default_transform

    name, inputs = _taken_apart(dist)
    if name == "Truncated":
        (low, high), (lower, upper) = _support(inputs[0]), (x.eval(**_QUICK) for x in inputs[1:])
        return np.maximum(low, lower), np.minimum(high, upper)
    if name == "Mixture":
        lows, highs = zip(*map(_support, inputs[1:]), strict=True)
        return min(map(np.min, lows)), max(map(np.max, highs))
    transform = _default_transform(dist.owner.op, dist)
    if transform is None or dist.owner.op.ndim_supp:
        draws = pm.draw(dist, 20, random_seed=0, **_QUICK)
        return (-np.inf if (_density(dist, -abs(draws)) > -np.inf).any() else 0.0), np.inf
    with np.errstate(all="ignore"):
        ends = [
            transform.backward(np.float64(x), *dist.owner.inputs).eval(**_QUICK)
            for x in (-np.inf, np.inf)
        ]
    return np.minimum(*ends), np.maximum(*ends)
