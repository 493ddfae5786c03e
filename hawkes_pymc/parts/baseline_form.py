"""What a model asks of any baseline.

In the methods, values go by the model's names, such as `baseline_levels`, and `stride` is the
length of time that a plain duration counts: 1, or a bin.
"""

import copy
from dataclasses import replace
from typing import Any, Self

import numpy as np

from hawkes_pymc.arrays import Draw, Floats, Ints
from hawkes_pymc.core.numerics.baselines import LOG, RELATIVE, Cells
from hawkes_pymc.data.window import Spans
from hawkes_pymc.errors import NotSupported
from hawkes_pymc.lazy import pt
from hawkes_pymc.parts.parameters import BY_TYPE, Parameter
from hawkes_pymc.parts.part import Part
from hawkes_pymc.parts.priors import Prior, Symbolic, is_prior
from hawkes_pymc.parts.profiles import Profile

LEVEL = Parameter("level", "the baseline where every term is 0", "nonnegative", -1, BY_TYPE)


def level_prior(rates: Floats, **form: Any) -> Prior:
    """Its mean is the observed rate. In a burst the baseline is far less, so much lies near 0."""
    return Prior.of("Gamma", 0.5, 0.5 / rates, **form)


class Baseline(Part):
    """A model asks these things of a baseline. `core.numerics.baselines` has the general form."""

    varies, link_code = True, LOG
    #: Whether it is a random path, which has no point estimate and is unknown past its window.
    is_random = False

    def default_priors(self, rates: Floats, data: Any) -> dict[str, Prior]:
        """Give the default priors, from each type's observed rate."""
        raise NotImplementedError

    def start(self, rates: Floats) -> Draw:
        """Give the values of a flat baseline at these rates."""
        return {"baseline_level": rates.squeeze(), "baseline_coefficients": 0.0}

    def weights(self, values: Draw, n_types: int) -> tuple[Any, Any]:
        """Give the level and the coefficients of the general form."""
        return values["baseline_level"], values["baseline_coefficients"]

    @property
    def is_log(self) -> bool:
        """Whether its terms add up in the logarithm."""
        return self.link_code == LOG

    def as_factor(self, values: Draw, design: Any, xp: Any) -> Any:
        """Give the general form by any type and by row of a design, which is laid out flat."""
        level, coefficients = self.weights(values, 1)
        x = (design.reshape((-1, coefficients.shape[-1])) * coefficients[..., None, :]).sum(axis=-1)
        return level[..., None] * (
            xp.exp(x) if self.is_log else x + int(self.link_code == RELATIVE)
        )

    def timed(self, values: Draw, prefix: str = "baseline") -> Self:
        """Give this part with any latent edges or period at these values."""
        latent = [p.name for p in self.parameters if p.is_time]
        if not latent:
            return self
        other, value = copy.copy(self), values[f"{prefix}_{latent[0]}"]
        other.choices = self.choices | {latent[0]: np.sort(value) if np.ndim(value) else abs(value)}
        other.settings = {k: x for k, x in self.settings.items() if k not in latent}
        other.parameters = tuple(p for p in self.parameters if not p.is_time)
        return other

    def _take_time(self, parameter: Parameter, value: Any) -> Any:
        """Make an option a parameter if it is a tensor, and give it as the part holds it."""
        if isinstance(value, list | tuple) and any(hasattr(x, "owner") for x in value):
            value = pt.stack(value)
        if hasattr(value, "owner") and is_prior(value):
            raise NotSupported(f"A latent `{parameter.name}` is a variable of your own `pm.Model`.")
        if hasattr(value, "owner"):
            value = Symbolic.holding(pt.atleast_1d(value) if parameter.axis else value)
        if isinstance(value, Symbolic):
            labels = tuple(range(value.shape[0])) if parameter.axis else None
            self.parameters = (*self.parameters, replace(parameter, labels=labels))
            self.options = tuple(x for x in self.options if x.name != parameter.name)
        return value

    def design(self, times: Floats, stride: float) -> tuple[Floats, Ints]:
        """Give a design matrix, and the row that holds at each of these times."""
        raise NotImplementedError

    def rule(self, spans: Spans, stride: float) -> tuple[Floats, Floats]:
        """Give times and weights, by which the baseline sums to its integral over the spans."""
        ends = np.append(-np.inf, self.cuts(-np.inf, np.inf))
        observed = spans.before(ends[1:])
        weights = np.diff(observed, prepend=0, append=np.sum(spans.closes - spans.opens))
        is_used = (weights > 0) | (np.arange(len(ends)) == weights.argmax())
        return ends[is_used], weights[is_used]

    def cuts(self, first: float, last: float) -> Floats:
        """Give times between which the baseline is nearly a polynomial, at least on this window."""
        return np.empty(0)

    def cells(
        self,
        times: Floats,
        types: Ints,
        parts: list[Spans],
        m: int,
        stride: float,
        owners: Ints | None = None,
    ) -> Cells:
        """Lay out the baseline at these times and types, and its integral over each part.

        An integral is over all the types, unless `owners` gives each part one.
        """
        nodes, weights = zip(*(self.rule(spans, stride) for spans in parts), strict=True)
        integrals = np.tile(np.arange(len(parts)).repeat([len(x) for x in nodes]), m)
        kinds = np.arange(m).repeat(len(integrals) // m)
        used = slice(None) if owners is None else owners[integrals] == kinds
        design, rows = self.design(np.append(times, np.concatenate(nodes * m)[used]), stride)
        every = np.append(types, kinds[used]) * len(design) + rows
        keys, firsts, cells = np.unique(every, return_index=True, return_inverse=True)
        order = np.lexsort([firsts, keys // len(design)])  # so that the points read them in turn
        keys, cells = keys[order], order.argsort()[cells]
        return Cells(
            self.link_code, len(parts), keys // len(design), design[keys % len(design)],
            cells[: len(times)], cells[len(times) :], np.concatenate(weights * m)[used],
            integrals[used],
        )  # fmt: skip

    def profile(self, draw: Draw, stride: float) -> Profile:
        """Give the baseline over time, at one value of the parameters."""
        raise NotImplementedError

    def require_cover(self, first: float, last: float, data: Any) -> None:
        """Refuse a window on which the baseline is not known."""
