"""Learn a network from second moments, with no sampling (Etesami et al., Algorithm 1)."""

from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from hawkes_pymc.analysis import edges
from hawkes_pymc.analysis.spectrum import MOST_MODES, Spectrum
from hawkes_pymc.arguments import checks_arguments
from hawkes_pymc.arrays import Floats
from hawkes_pymc.core.likelihoods import shared_modes
from hawkes_pymc.core.numerics import second_moments
from hawkes_pymc.core.numerics.simd import LANES
from hawkes_pymc.errors import InputError, warn
from hawkes_pymc.events.alignment import require_events
from hawkes_pymc.events.events import Events, undecided_ties
from hawkes_pymc.limits import MAX_CELLS
from hawkes_pymc.parts.parameters import whole_number
from hawkes_pymc.parts.shared import DECAY
from hawkes_pymc.plots.network import plot_graph, plot_matrix
from hawkes_pymc.plots.style import Figure

_CLEAR = 8.0  # a merit that Poisson streams seldom reach


class Network:
    """A `Network` holds the kernels that `learn_network` estimated for each pair of types.

    Get one from `hp.learn_network`, and not from the constructor. Matrices are by source and
    target.

    Attributes
    ----------
    type_names : list
        The names of the types.
    rates : numpy.ndarray
        The mean rate of each type.
    baseline : numpy.ndarray
        The part of each type's rate that has no parent.
    decay : numpy.ndarray
        The decay of each exponential mode.
    coefficients : numpy.ndarray
        The A of Etesami et al., by source, target and mode. The kernels are
        ``coefficients @ exp(-decay * lag)``.
    branching : numpy.ndarray
        The signed integral of each kernel.
    sd : numpy.ndarray
        The standard error of each entry of `branching`.
    """

    def __init__(self, events: Events, decay: Floats, score: str, threshold: float | None) -> None:
        self.type_names, self.decay = events.type_names, decay
        self._score, self._threshold = score, threshold
        m, modes, length = len(self.type_names), len(decay), events.duration
        if len(events) * m * modes > MAX_CELLS:
            raise InputError("There are too many events x types x modes. Take a shorter window.")
        places, counts, firsts = shared_modes.tiles(events._timeline)
        features = np.zeros((m, modes, firsts[-1] * LANES))
        means = shared_modes.features(decay, events._timeline, places, features).ravel() / length
        covariance = second_moments.products(decay, events._timeline) / length - np.outer(
            means, means
        )
        scale = np.sqrt(np.maximum(np.diag(covariance), 0)) + (means == 0)
        inverse = np.linalg.pinv(covariance / np.outer(scale, scale), 1e-12, True) / np.outer(
            scale, scale
        )
        # The chi-square of the whole fit, less twice what chance alone would give (Takeuchi, 1976).
        self._merit = 0.0
        sizes, self.sd = np.zeros((m, m, modes)), np.zeros((m, m))
        for k in range(m):
            own = features.reshape(m * modes, -1)[:, firsts[k] * LANES :].T
            centred = own[: counts[k]] - means
            pulls = centred @ inverse / length  # each event's part in the solution of S = AH
            sizes[:, k] = pulls.sum(axis=0).reshape(m, modes)
            self.sd[:, k] = np.linalg.norm(pulls.reshape(-1, m, modes).sum(axis=2), axis=0)
            gain = centred.sum(axis=0) @ pulls.sum(axis=0) - 2 * np.vdot(centred, pulls)
            self._merit += gain * length / max(counts[k], 1)
        self.rates = counts / length
        self.coefficients = sizes * decay
        self.branching = sizes.sum(axis=2)
        self.baseline = self.rates - np.einsum("skd,sd->k", sizes, means.reshape(m, modes))

    @checks_arguments
    def edges(self, fdr: float = 0.05) -> pd.DataFrame:
        """Rank every pair of types, and select the edges.

        Parameters
        ----------
        fdr : float, default 0.05
            The false discovery rate at which edges are selected, if `learn_network` was given no
            `threshold`.

        Returns
        -------
        pandas.DataFrame
            A row for each `source` and `target`, ranked by `score`. It gives the `weight`, which is
            the kernel's signed integral, with its standard error `sd` and its one-sided `pvalue`,
            and whether the pair is `selected`.

        References
        ----------
        Benjamini and Hochberg (1995), for the control of the false discovery rate.
        """
        scores = (
            self.branching if self._score == "integral" else np.abs(self.coefficients).sum(axis=2)
        )
        z = self.branching / np.where(self.sd > 0, self.sd, np.inf)
        table = edges.pairs(
            self.type_names,
            weight=self.branching,
            sd=self.sd,
            pvalue=special.ndtr(-z),
            score=scores,
        )
        if self._threshold is None:
            limits = edges.require_rate(fdr) * np.arange(1, len(table) + 1) / len(table)
            ordered = np.sort(table["pvalue"])
            selected = table["pvalue"] <= ordered[ordered <= limits].max(initial=-1)
        else:
            selected = table["score"] >= self._threshold
        return edges.ranked(table.assign(selected=selected), "score")

    @checks_arguments
    def to_networkx(self, fdr: float = 0.05) -> Any:
        """Convert the selected edges to a directed graph.

        Parameters
        ----------
        fdr : float, default 0.05
            The false discovery rate at which edges are selected, if `learn_network` was given no
            `threshold`.

        Returns
        -------
        networkx.DiGraph
            A node for each type, and each selected edge with the columns of `edges` as attributes.
        """
        return edges.as_graph(self.edges(fdr), self.type_names)

    @checks_arguments
    def plot(self, kind: str = "edges", *, fdr: float = 0.05) -> Figure:
        """Draw a figure of the network.

        Parameters
        ----------
        kind : {"edges", "graph"}, default "edges"
            Whether to draw a heat map of the edges, or the selected edges as a graph.
        fdr : float, default 0.05
            The false discovery rate at which edges are selected, if `learn_network` was given no
            `threshold`.

        Returns
        -------
        matplotlib.figure.Figure
            The figure.
        """
        if kind not in ("edges", "graph"):
            raise InputError(f'kind must be "edges" or "graph", not {kind!r}.')
        return (plot_matrix if kind == "edges" else plot_graph)(self.edges(fdr), self.type_names)

    def __repr__(self) -> str:
        table = self.edges().query("selected").drop(columns="selected")
        modes = ", ".join(f"{x:.3g}" for x in self.decay)
        title = f"Network of {len(self.type_names)} types and {len(table)} edges; decay {modes}"
        return (
            f"{title}\n{table.to_string(float_format='{:.3g}'.format, max_rows=30)}"
            if len(table)
            else title
        )


def learn_network(
    events: Events,
    *,
    decay: Any = None,
    n_modes: int | None = None,
    score: str = "integral",
    threshold: float | None = None,
) -> Network:
    """Estimate which types influence which, from the events' rates and covariance density.

    This needs no sampling. Each kernel is a sum of exponential modes, whose decays all pairs share.

    Parameters
    ----------
    events : Events
        The data, with at least two scored events.
    decay : float or array_like, optional
        The decays of up to 8 modes. By default they are found from the spectrum.
    n_modes : int, optional
        How many modes to find, up to 4. By default, those that explain the most are taken.
    score : {"integral", "paper"}, default "integral"
        How to rank the pairs. ``"integral"`` takes the kernel's signed integral. ``"paper"`` takes
        the sum of its coefficients' absolute values, which is mostly noise when modes lie close,
        and needs a `threshold`.
    threshold : float, optional
        The pairs with at least this score are selected. By default, `Network.edges` selects at a
        false discovery rate.

    Returns
    -------
    Network
        The estimated kernels, with the ranked `edges` and a `plot`.

    References
    ----------
    - Etesami, Kiyavash, Zhang and Singhal (2016), *Learning Network of Multivariate Hawkes
      Processes: A Time Series Approach*, Algorithm 1.
    """
    if message := undecided_ties(require_events(events)):
        raise InputError(message)
    if len(events) < 2:
        raise InputError(f"A network needs events to learn from, but {len(events)} are scored.")
    if score not in ("integral", "paper") or (score == "paper" and threshold is None):
        raise InputError('score must be "integral", or "paper" together with a `threshold`.')
    if decay is not None:
        decay = DECAY.accept(decay)
        if not isinstance(decay, np.ndarray) or decay.ndim > 1 or not 0 < decay.size <= 8:
            raise InputError("decay must be a number, or a list of up to 8.")
        if n_modes not in (None, decay.size):
            raise InputError(f"n_modes is {n_modes!r}, but `decay` holds {decay.size}.")
        return Network(events, np.array(decay, ndmin=1), score, threshold)

    spectrum = Spectrum.of(events)
    if n_modes is None:
        # The trace hardly sees edges between types, so single modes on a ladder compete too.
        rivals = [*map(spectrum.modes, range(1, MOST_MODES + 1)), *spectrum.frequencies[:, None]]
    else:
        rivals = [spectrum.modes(whole_number(n_modes, "n_modes", 1, MOST_MODES))]
    networks = [Network(events, x, score, threshold) for x in rivals if x is not None]
    if not networks:
        raise InputError(f"The spectrum does not show {n_modes} distinct modes. Ask for fewer.")
    best = max(networks, key=lambda network: network._merit)
    if best._merit < _CLEAR:
        warn("No mode stands out of the noise, so the decay is a guess. Give it, if you know it.")
    return best
