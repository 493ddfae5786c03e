"""The distribution of counts in bins."""

from typing import Any

import numpy as np
import pandas as pd
import pytensor.tensor as pt

from hawkes_pymc.arrays import Draw
from hawkes_pymc.distributions.process import Process, inputs_of, symbolic
from hawkes_pymc.errors import InputError
from hawkes_pymc.events.counts import Counts
from hawkes_pymc.model.counts import BY_BIN, FACTORS
from hawkes_pymc.ops.data_laws import CountsLaw, require_float64
from hawkes_pymc.ops.likelihood import as_float64
from hawkes_pymc.parts import kernels
from hawkes_pymc.parts.part import Part
from hawkes_pymc.parts.tensors import Given
from hawkes_pymc.zoo.discrete import DiscreteHawkes


class DiscreteProcess(Process):
    """This is the law of `DiscreteHawkes`, in which each parameter may be any PyTensor expression.

    Values and draws are by scored bin and type, even for one type. An observed variable has a term
    of the log density for each of these, and `pm.logp` of a `dist` gives their sum.

    Give exactly one kernel, by `persistence`, `weights`, `kernel_shape` with `kernel_rate`, or
    `kernel`.

    Parameters
    ----------
    baseline : tensor_like or Baseline
        The mean number of background events in a bin. It is a scalar, or by type, or by scored bin
        and type, or a part from `hp.baselines`. With one type, it may also be by scored bin.
    branching : tensor_like
        The mean number of an event's direct children, as a scalar or a matrix ``[source, target]``.
        With one type, it may also be by scored bin.
    persistence : tensor_like, optional
        The share that a geometric kernel leaves after each bin.
    weights : tensor_like, optional
        The share of the children at each lag, from 1.
    kernel_shape, kernel_rate : tensor_like, optional
        The shape and the rate of a kernel that is a rounded Gamma law.
    dispersion : tensor_like, optional
        The dispersion of negative binomial counts, as a scalar or by type. By default, counts are
        Poisson.
    observed : Counts or array_like, optional
        The counts.
    like : Counts, optional
        Counts whose history the draws follow, if nothing is observed.
    bins : int, optional
        The length of the draws, if there is neither `observed` nor `like`.
    kernel : Kernel, optional
        A part from `hp.kernels`.
    branching_changes : Baseline, optional
        A part from `hp.baselines`, as a factor on `branching`.
    reporting : tensor_like or Baseline, optional
        The share of the events that is counted.
    population, births, susceptible : tensor_like, optional
        The susceptibles, as in `DiscreteHawkes`. `births` may also be a table over time.

    References
    ----------
    - Laub, Lee, Pollett and Taimre (2024), *Hawkes Models And Their Applications*, Eq 19.
    """

    @classmethod
    def as_data(cls, observed: Any, kwargs: Draw) -> Counts:
        kwargs["is_pointwise"] = True
        return observed if isinstance(observed, Counts) else Counts(observed)

    @classmethod
    def value_of(cls, law: Any, table: Any) -> Any:
        return np.nan_to_num(law.data._scored).astype(np.int64)

    @classmethod
    def dist(
        cls,
        baseline: Any,
        branching: Any,
        persistence: Any = None,
        *,
        weights: Any = None,
        kernel_shape: Any = None,
        kernel_rate: Any = None,
        dispersion: Any = None,
        like: Counts | None = None,
        bins: int | None = None,
        kernel: Any = None,
        branching_changes: Any = None,
        reporting: Any = None,
        population: Any = None,
        births: Any = None,
        susceptible: Any = None,
        **kwargs: Any,
    ) -> Any:
        require_float64()
        branching, by_bin = Given.holding(as_float64(branching)), {}
        if like is None:
            if bins is None:
                raise InputError("DiscreteProcess needs `observed`, `like` or `bins`.")
            like = Counts(np.zeros((bins, branching.shape[0] if len(branching.shape) == 2 else 1)))
        n, m = like._scored.shape
        if len(branching.shape) == 1 == m:
            by_bin[FACTORS], branching = branching.tensor, Given.holding(as_float64(1.0))
        shape = () if isinstance(baseline, Part) else Given.holding(as_float64(baseline)).shape
        if len(shape) == 2 or (len(shape) == 1 == m and shape != (1,)):
            rows = as_float64(baseline).reshape((shape[0], -1))
            by_bin[BY_BIN], baseline = rows * np.ones(m), 0.0
        if any(Given.holding(x).shape[0] != n for x in by_bin.values()):
            raise InputError("A baseline or branching by bin needs a row for each scored bin.")
        given = {"baseline": baseline, "branching": branching.tensor, "dispersion": dispersion}
        given["kernel"] = _kernel(kernel, persistence, weights, kernel_shape, kernel_rate)
        family = "poisson" if dispersion is None else "negative_binomial"
        if not isinstance(branching_changes, Part | None):
            raise InputError("Here `branching_changes` is a part. Or give `branching` by bin.")
        given |= {"branching_changes": branching_changes, "reporting": reporting}
        given |= {"population": population, "susceptible": susceptible}
        options: Draw = {"family": family}
        (options if isinstance(births, pd.Series | pd.DataFrame) else given)["births"] = births
        model, tensors = symbolic(DiscreteHawkes, given, **options)
        inputs = inputs_of(model := model._for(model.prepare(like)), tensors) | by_bin
        law = CountsLaw(cls.__name__, model, like, tuple(inputs), kwargs.pop("is_pointwise", False))
        kwargs.pop("shape", None)
        return law(*inputs.values(), pt.constant(like.to_draw()), **kwargs)


def _kernel(kernel: Any, *values: Any) -> Any:
    persistence, weights, shape, rate = (
        x if x is None else Given.holding(as_float64(x)) for x in values
    )
    if sum(x is not None for x in (kernel, persistence, weights, shape)) != 1 or (
        (shape is None) != (rate is None)
    ):
        raise InputError(
            "Give one kernel: `kernel`, `persistence`, `weights`, or `kernel_shape` and its rate."
        )
    if persistence is not None:
        return kernels.Geometric(persistence)
    if weights is not None:
        return kernels.Histogram(weights=weights)
    return kernel or kernels.Gamma(shape, rate)
