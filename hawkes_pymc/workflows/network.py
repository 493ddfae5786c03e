"""Learn a network from second moments, with no sampling (Etesami et al., Algorithm 1)."""

from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from hawkes_pymc.arguments import checks_arguments
from hawkes_pymc.arrays import Floats
from hawkes_pymc.data import rounding
from hawkes_pymc.data.alignment import require_events
from hawkes_pymc.data.events import Events, undecided_ties
from hawkes_pymc.errors import InputError, warn
from hawkes_pymc.limits import MAX_CELLS
from hawkes_pymc.parts.parameters import Parameter, whole_number
from hawkes_pymc.parts.shared import DECAY
from hawkes_pymc.results import edges
from hawkes_pymc.results.edges import plot_graph, plot_matrix
from hawkes_pymc.results.style import Figure
from hawkes_pymc.zoo.networks.close_modes import separated
from hawkes_pymc.zoo.networks.kernel_bases import Basis, modes, steps
from hawkes_pymc.zoo.networks.spectrum import MOST_MODES, Spectrum

_CLEAR = 8.0  # a merit that Poisson streams seldom reach
_MOST_SHAPES, _MOST_BINS = 24, 500
_LAGS = Parameter("lags", "", "nonnegative")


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
        The decay of each exponential mode. It is empty if the kernels are steps.
    coefficients : numpy.ndarray
        The A of Etesami et al., by source, target and mode. The kernels are
        ``coefficients @ exp(-decay * lag)``. With a `degree`, each mode has a coefficient for each
        power of the lag. With `lags`, these are the heights of the steps.
    branching : numpy.ndarray
        The signed integral of each kernel.
    sd : numpy.ndarray
        The standard error of each entry of `branching`.
    """

    def __init__(
        self, events: Events, basis: Basis, decay: Floats, score: str, threshold: float | None
    ) -> None:
        self.type_names, self.decay = events.type_names, decay
        self._score, self._threshold, self._heights = score, threshold, basis.heights
        m, count, length = len(self.type_names), len(basis.scales), events.duration
        scale = np.sqrt(np.maximum(np.diag(basis.covariance), 0)) + (basis.means == 0)
        scales = np.outer(scale, scale)
        inverse = np.linalg.pinv(basis.covariance / scales, 1e-12, True) / scales
        # The chi-square of the whole fit, less twice what chance alone would give (Takeuchi, 1976).
        self._merit = 0.0
        self._sizes, self.sd = np.zeros((m, m, count)), np.zeros((m, m))
        for k in range(m):
            centred = basis.features[events.types == k] - basis.means
            pulls = centred @ inverse / length  # each event's part in the solution of S = AH
            self._sizes[:, k] = pulls.sum(axis=0).reshape(count, m).T
            self.sd[:, k] = np.linalg.norm(pulls.reshape(-1, count, m).sum(axis=1), axis=0)
            gain = centred.sum(axis=0) @ pulls.sum(axis=0) - 2 * np.vdot(centred, pulls)
            self._merit += gain * length / max(len(centred), 1)
        self.rates = np.bincount(events.types, minlength=m) / length
        self.coefficients = self._sizes * basis.scales
        self.branching = self._sizes.sum(axis=2)
        caused = np.einsum("skd,ds->k", self._sizes, basis.means.reshape(count, m))
        self.baseline = self.rates - caused

    def kernel(self, lags: Any) -> Floats:
        """Evaluate the estimated kernels, which may be negative.

        Parameters
        ----------
        lags : float or array_like
            The lags, in the events' unit of time.

        Returns
        -------
        numpy.ndarray
            What an event adds to the intensity, by lag, source and target.
        """
        given = np.asarray(_LAGS.accept(lags), np.float64)
        found = np.einsum("ld,skd->lsk", self._heights(given.ravel()), self._sizes)
        return found.reshape(given.shape + found.shape[1:])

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
        title = f"Network of {len(self.type_names)} types and {len(table)} edges"
        title += "; decay " * bool(len(self.decay)) + ", ".join(f"{x:.3g}" for x in self.decay)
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
    degree: int = 0,
    lags: Any = None,
) -> Network:
    """Estimate which types influence which, from the events' rates and covariance density.

    This solves the Wiener-Hopf equation, and needs no sampling. By default each kernel is a sum of
    exponential modes, whose decays all pairs share. With `lags`, it may have any shape.

    Parameters
    ----------
    events : Events
        The data, with at least two scored events.
    decay : float or array_like, optional
        The decays of up to 8 modes. By default they are found from the spectrum, and refined.
    n_modes : int, optional
        How many modes to find, up to 4. By default, those that explain the most are taken.
    score : {"integral", "paper"}, default "integral"
        How to rank the pairs. ``"integral"`` takes the kernel's signed integral. ``"paper"`` takes
        the sum of its coefficients' absolute values, which is mostly noise when modes lie close,
        and needs a `threshold`.
    threshold : float, optional
        The pairs with at least this score are selected. By default, `Network.edges` selects at a
        false discovery rate.
    degree : int, default 0
        Each mode is multiplied by a polynomial in the lag of this degree, so a kernel can rise
        before it falls. Decays that are not given are found as for a degree of 0.
    lags : array_like, optional
        The edges of bins, as numbers or durations. Each kernel then has a free height in each bin,
        in the place of modes. This is the nonparametric Wiener-Hopf estimate.

    Returns
    -------
    Network
        The estimated kernels, with the ranked `edges` and a `plot`.

    References
    ----------
    - Etesami, Kiyavash, Zhang and Singhal (2016), *Learning Network of Multivariate Hawkes
      Processes: A Time Series Approach*, Algorithm 1.
    - Bacry and Muzy (2016), *First- and second-order statistics characterization of Hawkes
      processes and non-parametric estimation*, IEEE Transactions on Information Theory.
    """
    if message := undecided_ties(require_events(events)):
        raise InputError(message)
    if rounding.is_coarse(events := rounding.placed(events)):
        raise rounding.refusal(events, "Only a sampler allows for that, such as that of `Hawkes`.")
    if len(events) < 2:
        raise InputError(f"A network needs events to learn from, but {len(events)} are scored.")
    if score not in ("integral", "paper") or (score == "paper" and threshold is None):
        raise InputError('score must be "integral", or "paper" together with a `threshold`.')
    powers = 1 + whole_number(degree, "degree", 0, _MOST_SHAPES - 1)

    def require_room(shapes: int) -> None:
        if max(len(events), size := len(events.type_names) * shapes) * size > MAX_CELLS:
            raise InputError("There are too many events x types x modes. Take a shorter window.")

    def solved(decay: Floats, powers: int = 1) -> Network:
        if len(decay) * powers > _MOST_SHAPES:
            raise InputError(f"The modes times degree + 1 cannot exceed {_MOST_SHAPES}.")
        require_room(len(decay) * powers)
        return Network(events, modes(events, decay, powers - 1), decay, score, threshold)

    if lags is not None:
        if not (decay is n_modes is None) or degree:
            raise InputError("`lags` takes the place of `decay`, `n_modes` and `degree`.")
        given = np.ravel(np.array(lags, object))
        bounds = np.array([0.0 if x == 0 else events._duration(x, "A lag") for x in given])
        if not 2 <= len(bounds) <= _MOST_BINS + 1 or (np.diff(bounds) <= 0).any():
            raise InputError(f"`lags` must be the rising edges of 1 to {_MOST_BINS} bins.")
        require_room(len(bounds) - 1)
        return Network(events, steps(events, bounds), np.empty(0), score, threshold)
    if decay is not None:
        decay = DECAY.accept(decay)
        if not isinstance(decay, np.ndarray) or decay.ndim > 1 or not 0 < decay.size <= 8:
            raise InputError("decay must be a number, or a list of up to 8.")
        if n_modes not in (None, decay.size):
            raise InputError(f"n_modes is {n_modes!r}, but `decay` holds {decay.size}.")
        return solved(np.array(decay, ndmin=1), powers)

    spectrum = Spectrum.of(events)
    most = MOST_MODES if n_modes is None else whole_number(n_modes, "n_modes", 1, MOST_MODES)
    if n_modes is not None and (poles := spectrum.modes(n_modes)) is not None:
        rivals: list[Floats | None] = [poles]
    else:  # the trace hardly sees edges between types, so single modes on a ladder compete too
        rivals = [*map(spectrum.modes, range(1, most + 1)), *spectrum.frequencies[:, None]]
    best = max((solved(x) for x in rivals if x is not None), key=lambda network: network._merit)
    found = best.decay if best._merit < _CLEAR else separated(events, best.decay, n_modes)
    if n_modes not in (None, len(found)):
        raise InputError(f"The events do not show {n_modes} distinct modes. Ask for fewer.")
    if best._merit < _CLEAR:
        warn("No mode stands out of the noise, so the decay is a guess. Give it, if you know it.")
    return solved(found, powers)
