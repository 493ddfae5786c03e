"""A Hawkes process on a sparse network that is learnt."""

from typing import Any

import numpy as np

from hawkes_pymc.data.events import Events
from hawkes_pymc.lazy import hp, pm, pt
from hawkes_pymc.parts.kernels import in_order
from hawkes_pymc.parts.parameters import BY_PAIR
from hawkes_pymc.parts.priors import Prior
from hawkes_pymc.parts.scales import Scales
from hawkes_pymc.zoo.model import Model, spectral_radius
from hawkes_pymc.zoo.networks.process import NetworkIntensity
from hawkes_pymc.zoo.networks.sweep import MASSES
from hawkes_pymc.zoo.priors import Priors


class NetworkHawkes(Model):
    """Most pairs of types have no edge, and the fit learns which do (Etesami et al., 2016).

    An event of type `s` adds ``branching[s, k] * sum(kernel_weights[s, k] * decay * exp(-decay *
    lag))`` to the intensity of type `k` (the paper's Definition 1). Each exponential in the sum is
    a mode. `fit.edges()` ranks the pairs of types.

    Each parameter of the model takes a number or an array, which fixes it, or a prior such as
    ``pm.Gamma.dist(2, 1)``. One that is left out gets a default prior that is scaled to the data.

    Parameters
    ----------
    baseline : float, array_like, prior or Baseline, optional
        The background rate of each type. A part from `hp.baselines` makes it vary in time.
    branching : float, array_like or prior, optional
        The matrix of the edges' weights by source and target, or the prior of the weight of an edge
        that is present.
    decay : float, array_like or prior, optional
        One rate that all pairs share, or a list with a rate for each mode.
    kernel : Kernel, optional
        A part from `hp.kernels`, in the place of `decay`. `SumOfExponentials` gives several modes,
        and each pair has weights of its own. Fixed ones may be negative, as long as no kernel is.
    edge_probability : float or prior, optional
        The prior chance that each edge is present (Laub et al., Section 3.6.1). It needs
        ``sparsity="spike"``.
    sparsity : {"spike", "shrinkage"}, default "spike"
        With ``"spike"``, each edge is present or absent. ``"shrinkage"`` is a continuous prior for
        NUTS, in which each weight is `edge_scale` times a draw from the prior of `branching`.
    edge_scale : float or prior, optional
        The typical weight of an edge. It needs ``sparsity="shrinkage"``.
    decay_by : {"pair", "target", "shared"}, default "shared"
        Whether there is a kernel for each pair of types, one for each target, or one for all.
        Exponentials whose decays are shared are by far the fastest.
    candidates : int or array_like, optional
        How many pairs of types to keep by a screen, or the pairs themselves, likeliest first, as
        rows of (source, target) by their places in `type_names`. The other pairs have no edge, and
        `branching` has an entry for each candidate. It needs the spike and one shared exponential.
        By default all pairs are kept up to 200 types, and 20 for each type beyond that.

    References
    ----------
    - Etesami, Kiyavash, Zhang and Singhal (2016), *Learning Network of Multivariate Hawkes
      Processes: A Time Series Approach*, Definition 1.
    - Laub, Lee, Pollett and Taimre (2024), *Hawkes Models And Their Applications*, Section 3.6.1.
    - Linderman and Adams (2014), *Discovering latent network structure in point process data*,
      International Conference on Machine Learning, for the spike-and-slab prior.

    Examples
    --------
    >>> model = NetworkHawkes(baseline=0.5, branching=0.5, decay=2.0)
    >>> round(model.loglik(Events([1, 2, 4], start=0, end=5)), 6)
    -5.730075
    """

    _kind = NetworkIntensity
    spectral_radius = property(spectral_radius)

    def __init__(
        self,
        *,
        baseline: Any = None,
        branching: Any = None,
        decay: Any = None,
        kernel: Any = None,
        edge_probability: Any = None,
        sparsity: str = "spike",
        edge_scale: Any = None,
        decay_by: str = "shared",
        candidates: Any = None,
    ) -> None:
        process = NetworkIntensity(
            baseline=baseline, branching=branching, decay=decay, kernel=kernel,
            edge_probability=edge_probability, sparsity=sparsity, edge_scale=edge_scale,
            decay_by=decay_by, candidates=candidates,
        )  # fmt: skip
        self._hold(process)

    def model(self, events: Events, prior: Priors) -> None:
        scales, process, m = Scales.of(events), self._process, len(events.type_names)
        found = {"baseline": prior.baseline(pm.Gamma.dist(0.5, 0.5 / scales.rates))}
        if self.sparsity == "spike":
            # With many types, a dense network of such edges would explode.
            chance = prior("edge_probability", pm.Beta.dist(1, 2 * m**0.5 - 1))
            found["edge_probability"] = chance

            def with_edges(weights: Any) -> Any:
                dims = [None, "candidate", BY_PAIR][weights.ndim]
                return weights * pm.Bernoulli("edges", chance, shape=weights.type.shape, dims=dims)

            slab = pm.Gamma.dist(1, 1 / process.typical_weights(scales))
            found["branching"] = prior("branching", slab, edge_weight=with_edges)
        else:
            scale = found["edge_scale"] = prior(
                "edge_scale", pm.LogNormal.dist(np.log(0.05 / m), 1.4)
            )
            relative = Prior.of("Weibull", 0.5, m * scales.even_branching())
            found["branching"] = prior("branching", relative, relative_weight=lambda x: x * scale)

        decay, modes = pm.LogNormal.dist(*scales.log_decay), process._modes
        if not modes:
            found["kernel"] = prior.kernel(decay)
        elif modes == 1:
            found["decay"] = prior("decay", decay)
        else:
            found["decay"] = prior("decay", decay, unsorted_decay=lambda x: in_order(x, modes, pt))
            found["kernel_weights"] = prior(
                "kernel_weights",
                pm.Gamma.dist(1, 1),
                **{MASSES: lambda masses: masses / masses.sum(axis=-1, keepdims=True)},
            )
        hp.NetworkProcess("events", **found, **prior.options, observed=events)
