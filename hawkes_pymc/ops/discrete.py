"""`DiscreteProcess`: the likelihood of counts as a PyMC distribution."""

from typing import Any

import numpy as np
import pytensor.tensor as pt
from pymc.distributions.distribution import Discrete, _support_point
from pymc.logprob.abstract import _logprob
from pytensor.tensor.random.op import RandomVariable

from hawkes_pymc.arrays import Floats
from hawkes_pymc.core.kernels import codes
from hawkes_pymc.core.likelihoods import discrete
from hawkes_pymc.errors import InputError, TooManyEvents
from hawkes_pymc.events.counts import Counts
from hawkes_pymc.ops.likelihood import as_float64, joined, log_likelihood
from hawkes_pymc.simulate.counts import MAX_COUNTED, CountLaw, sizes_of


class DiscreteRV(RandomVariable):
    """Inputs: the parameters of `discrete`, the history, and which later bins are scored.

    Both are by bin and type, and in the form that the likelihood takes.
    """

    name = "discrete_process"
    _print_name = ("DiscreteProcess", "\\operatorname{DiscreteProcess}")
    signature = "(k),(h,m),(n,m)->(n,m)"
    dtype = "int64"

    def rng_fn(self, rng: np.random.Generator, *inputs: Any) -> Floats:
        parameters, history, later = (np.array(x, np.float64) for x in inputs[:3])
        (n, m), first = later.shape, len(history)
        if discrete.value_and_gradient(parameters, np.full((m, first + n), -1.0))[0] != 0:
            raise InputError("Cannot draw counts: a parameter is out of range.")
        law = CountLaw.of(parameters, m, first + n, first)
        table = law.draw(sizes_of(history.T), rng, MAX_COUNTED)
        if np.isinf(table).any():
            raise TooManyEvents.past(MAX_COUNTED)
        return table


@_logprob.register(DiscreteRV)
def _total(op: DiscreteRV, values: Any, rng: Any, size: Any, *inputs: Any, **kwargs: Any) -> Any:
    parameters, history, later = inputs
    table = pt.concatenate([history, pt.switch(later < 0, later, values[0])])
    return log_likelihood(discrete.__name__, [parameters], table.T)


@_support_point.register(DiscreteRV)
def _zeros(op: DiscreteRV, rv: Any, rng: Any, size: Any, *inputs: Any) -> Any:
    return pt.zeros_like(inputs[2], dtype="int64")


class DiscreteProcess(Discrete):
    """Counts in bins, as in `DiscreteHawkes`. Each parameter may be any PyTensor expression.

    Values and draws are by scored bin and type, also for one type.

    Parameters
    ----------
    baseline : scalar, or by type, or by scored bin and type. With one type, also by scored bin.
    branching : scalar, or a matrix ``[source, target]``. With one type, also by scored bin.
    persistence, weights, kernel_shape, kernel_rate : the kernel. It is geometric, or has a weight
        for each lag from 1, or is a rounded Gamma law.
    dispersion : for negative binomial counts; scalar or by type.
    observed : `Counts`, or an array.
    like, bins : when nothing is observed, `Counts` whose history draws follow, or their length.
    """

    rv_op = DiscreteRV()

    def __new__(cls, name: str, *args: Any, observed: Any = None, **kwargs: Any) -> Any:
        if observed is not None:
            like = kwargs["like"] = observed if isinstance(observed, Counts) else Counts(observed)
            observed = np.nan_to_num(like._scored).astype(np.int64)
        return super().__new__(cls, name, *args, observed=observed, **kwargs)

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
        **kwargs: Any,
    ) -> Any:
        baseline, branching = as_float64(baseline), as_float64(branching)
        if like is not None:
            timeline, first = like._timeline.T, like._record.n_history
        elif bins is not None:
            m = int(branching.shape[0].eval(mode="FAST_COMPILE")) if branching.ndim == 2 else 1
            timeline, first = np.zeros((bins, m)), 0
        else:
            raise InputError("DiscreteProcess needs `observed`, `like` or `bins`.")
        m, none = timeline.shape[1], list[Any]()

        def by_bin(value: Any, name: str) -> Any:
            rows = value if value.ndim == 2 else value[:, None]
            if rows.type.shape[0] not in (None, len(timeline) - first):
                raise InputError(f"{name} must have a row for each of the scored bins.")
            return pt.concatenate([pt.zeros((first, m)), rows * np.ones(m)]).T

        if branching.ndim == 1 and m > 1:
            raise InputError(f"With {m} types, branching must be a scalar or a matrix.")
        varies = baseline.ndim == 2 or (baseline.ndim == 1 == m and baseline.type.shape != (1,))
        parts = [
            _kernel(persistence, weights, kernel_shape, kernel_rate),
            np.zeros(m) if varies else baseline * np.ones(m),
            1.0 if branching.ndim == 1 else branching * np.ones((m, m)),
            none if dispersion is None else as_float64(dispersion) * np.ones(m),
            none,
            by_bin(baseline, "baseline") if varies else none,
            by_bin(branching, "branching") if branching.ndim == 1 else none,
        ]
        kwargs.pop("shape", None)
        return super().dist([joined(parts), timeline[:first], timeline[first:]], **kwargs)


def _kernel(persistence: Any, weights: Any, shape: Any, rate: Any) -> list[Any]:
    given = [value is not None for value in (persistence, weights, shape, rate)]
    if given == [True, False, False, False]:
        return [codes.GEOMETRIC, persistence]
    if given == [False, True, False, False]:
        return [codes.HISTOGRAM, pt.arange(as_float64(weights).size + 1), weights]
    if given == [False, False, True, True]:
        return [codes.GAMMA, shape, rate]
    raise InputError(
        "Give one kernel: `persistence`, `weights`, or `kernel_shape` and `kernel_rate`."
    )
