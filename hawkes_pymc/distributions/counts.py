"""The distribution of counts in bins."""

from typing import Any

import numpy as np

from hawkes_pymc.arrays import Draw
from hawkes_pymc.data.counts import Counts
from hawkes_pymc.distributions.observed import CountsDist
from hawkes_pymc.distributions.process import ProcessDistribution
from hawkes_pymc.errors import InputError
from hawkes_pymc.ops.graphs import shape_of
from hawkes_pymc.ops.likelihood import as_float64
from hawkes_pymc.parts.part import Part, names_part
from hawkes_pymc.parts.walk import BY_BIN, FACTORS
from hawkes_pymc.processes.discrete import DiscreteIntensity


class DiscreteProcess(ProcessDistribution):
    """This is the law of `DiscreteHawkes`, in which each parameter may be any PyTensor expression.

    Values and draws are by scored bin and type, even for one type. An observed variable has a term
    of the log density for each of these, and `pm.logp` of a `dist` gives their sum.

    Parameters
    ----------
    baseline : tensor_like or Baseline
        The mean number of background events in a bin. It is a scalar, or by type, or by scored bin
        and type, or a part from `hp.baselines`. With one type, it may also be by scored bin.
    branching : tensor_like
        The mean number of an event's direct children, as a scalar or a matrix ``[source, target]``.
        With one type, it may also be by scored bin.
    kernel : Kernel
        `Geometric`, `Gamma` or `Histogram` from `hp.kernels`. It may hold tensors.
    dispersion : tensor_like, optional
        The dispersion of negative binomial counts, as a scalar or by type. By default, counts are
        Poisson.
    observed : Counts or array_like, optional
        The counts.
    like : Counts, optional
        Counts whose history the draws follow, if nothing is observed.
    bins : int, optional
        The length of the draws, if there is neither `observed` nor `like`.
    branching_changes : array_like, "walk" or Baseline, optional
        As in `DiscreteHawkes`. A walk needs its `volatility`, and becomes a latent variable of the
        model.
    reporting : tensor_like or Baseline, optional
        The share of the events that is counted.
    population, births, susceptible : tensor_like, optional
        The susceptibles, as in `DiscreteHawkes`. `births` may also be a table over time.

    References
    ----------
    - Laub, Lee, Pollett and Taimre (2024), *Hawkes Models And Their Applications*, Eq 19.
    """

    process, observed_as = DiscreteIntensity, CountsDist

    @classmethod
    def as_data(cls, observed: Any, kwargs: Draw) -> Counts:
        return observed if isinstance(observed, Counts) else Counts(observed)

    @classmethod
    def dist(
        cls,
        baseline: Any,
        branching: Any,
        kernel: Any = None,
        *,
        dispersion: Any = None,
        like: Counts | None = None,
        bins: int | None = None,
        **keywords: Any,
    ) -> Any:
        if not isinstance(kernel, Part):
            raise InputError(
                "DiscreteProcess needs a `kernel`, such as `hp.kernels.Geometric(0.5)`."
            )
        changes, shape, by_bin = (
            keywords.get("branching_changes"),
            shape_of(as_float64(branching)),
            {},
        )
        if like is None and bins is None:
            raise InputError("DiscreteProcess needs `observed`, `like` or `bins`.")
        if like is None:
            like = Counts(np.zeros((bins or 0, shape[0] if len(shape) >= 2 else 1)))
        n, m = like._scored.shape
        if len(shape) == 1 == m and (changes is None or names_part(changes)):
            by_bin[FACTORS], branching = as_float64(branching), 1.0
        shape = () if isinstance(baseline, Part) else shape_of(as_float64(baseline))
        if len(shape) == 2 or (len(shape) == 1 == m and shape != (1,)):
            rows = as_float64(baseline).reshape((shape[0], -1))
            by_bin[BY_BIN], baseline = rows * np.ones(m), 0.0
        if any(shape_of(x)[0] != n for x in by_bin.values()):
            raise InputError("A baseline or branching by bin needs a row for each scored bin.")
        given = {"baseline": baseline, "branching": branching, "dispersion": dispersion}
        usual = {"family": "poisson" if dispersion is None else "negative_binomial", "like": like}
        return cls.variable(given | {"kernel": kernel}, usual | keywords, like, latents=by_bin)
