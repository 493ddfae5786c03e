"""The first and second moments of a stationary linear process (Hawkes, 1971).

Write the events as their intensity plus white noise. The intensity is a filter of the past events,
so the events are a filter of that noise::

    spectrum = response* @ (diag(rates) + extra) @ response
    response = inverse(identity - kernel's Fourier transform)

This is Theorem 1 of Etesami et al., with `extra` added for random jumps and for outside shocks.
"""

from abc import ABC, abstractmethod
from functools import cached_property
from typing import Any

import numpy as np

from hawkes_pymc.arrays import Floats
from hawkes_pymc.errors import InputError
from hawkes_pymc.parts.excitation import Excitation
from hawkes_pymc.parts.parameters import Parameter
from hawkes_pymc.parts.shared import radii

_PER_DECADE = 200
#: The kernel's transform leaves out this share of its mass at each end.
_NEGLIGIBLE = 1e-8
_CELLS = 2_000_000
_MOST_BINS = 2**22


class Moments(ABC):
    """This holds the rates, covariance and spectrum of a process that has run for a long time.

    Get one from `model.moments()`. With several types, the last two axes of each result are the
    earlier event's type and the later one's. For counts, times and rates are in bins.

    Attributes
    ----------
    rates : float or numpy.ndarray
        The mean rate of each type.
    """

    def __init__(self, immigration: Any, branching: Floats) -> None:
        radius = radii(branching) if branching.max() < np.inf else np.inf
        if not radius < 1:
            raise InputError(
                f"The process is not stationary, so it has no moments. Its branching ratio is "
                f"{radius:.4g}, and must be below 1."
            )
        self._m, self._branching, self._radius = len(branching), branching, radius
        self._rates = np.linalg.solve(np.eye(self._m) - branching.T, np.full(self._m, immigration))
        self.rates = self._rates.squeeze()[()]

    def spectrum(self, frequencies: Any) -> np.ndarray:
        """Compute the spectral density, which is the Fourier transform of the covariance.

        It includes each event's covariance with itself, so a Poisson process has a flat spectrum at
        its rate. At a frequency of 0, it is the variance of the count in a long window, divided by
        the window's length.

        Parameters
        ----------
        frequencies : float or array_like
            Angular frequencies, in radians for each unit of time.

        Returns
        -------
        numpy.ndarray
            Real values in the shape of `frequencies`, or with several types a complex matrix for
            each.
        """
        given = _numbers(frequencies, "frequencies")
        found = self._spectrum(given.ravel())
        return self._shaped(found.real if self._m == 1 else found, given)

    def covariance(self, lags: Any) -> Floats:
        """Compute the covariance density, or for counts the covariance of two bins.

        The density is the rate of pairs of events that lie this lag apart, less the rate that
        independent events would give. At a lag of 0 it is the limit from above, and for counts the
        variance. It is computed numerically, to about 0.1% of its largest value.

        Parameters
        ----------
        lags : float or array_like
            The time from the first event to the second. A negative lag swaps the two.

        Returns
        -------
        numpy.ndarray
            Values in the shape of `lags`, or with several types a matrix for each.
        """
        given = _numbers(lags, "lags")
        found = self._covariance(np.abs(given).ravel())
        return self._shaped(np.where(given.reshape(-1, 1, 1) < 0, _swapped(found), found), given)

    def _shaped(self, found: Any, given: Floats) -> Any:
        return found.reshape(given.shape + (self._m, self._m) * (self._m > 1))[()]

    def _response(self, transform: Any) -> Any:
        return np.linalg.inv(np.eye(self._m) - transform)

    @abstractmethod
    def _spectrum(self, frequencies: Floats) -> Any: ...

    @abstractmethod
    def _covariance(self, lags: Floats) -> Floats: ...

    def __repr__(self) -> str:
        return f"Moments of a stationary process with rates {np.round(self._rates, 6).tolist()}"


class EventMoments(Moments):
    """These are the moments in continuous time.

    The `excitation` is scaled by each event's size, which has this `mean` and `variance` by pair.
    If `is_shared`, an event has one size towards all types. `shocks` is the rate of outside shocks
    times the mean square of their expected children, which follow the same kernel.
    """

    def __init__(
        self,
        immigration: Any,
        excitation: Excitation,
        mean: Any = 1.0,
        variance: Any = 0.0,
        is_shared: bool = True,
        shocks: float = 0.0,
    ) -> None:
        self._excitation, m = excitation, excitation.n_types
        self._rows = excitation.rows(*np.indices((m, m)))
        self._totals = self._masses(np.array([0, np.inf]))[0]
        children = np.where(excitation.branching > 0, self._totals[self._rows], 0.0)
        children = children * excitation.branching
        super().__init__(immigration, np.where(children > 0, children * mean, 0.0))
        self._mean, self._is_shared, self._shocks = mean, is_shared, shocks
        self._sds = np.where(children > 0, children * np.sqrt(variance), 0.0)

    def _masses(self, edges: Floats) -> Floats:
        """Give the mass of each of the table's kernels between these lags, by bin and kernel."""
        table, count = self._excitation.table, len(self._excitation.table)
        ends = (x.repeat(count) for x in (edges[:-1], edges[1:]))
        rows = np.tile(np.arange(count), len(edges) - 1)
        return self._excitation.functions.masses(table, rows, *ends).reshape(-1, count)

    @cached_property
    def _bins(self) -> tuple[Floats, Floats]:
        """These are lags that rise geometrically, and each kernel's shares between them."""
        decades = 10.0 ** np.arange(-30, 31)
        below = self._masses(np.append(0, decades)).cumsum(axis=0) / self._totals
        first = max(np.sum(below.max(axis=1) < _NEGLIGIBLE) - 1, 0)
        last = min(np.sum(below.min(axis=1) < 1 - _NEGLIGIBLE), first + 24, len(decades) - 1)
        lags = np.geomspace(decades[first], decades[last], _PER_DECADE * (last - first) + 1)
        edges = np.append(0, lags)
        return edges, self._masses(edges) / self._totals

    def _transform(self, frequencies: Floats) -> Any:
        """Transform the kernels as densities, which are taken as constant within each bin."""
        (edges, shares), found = self._bins, []
        for own in np.array_split(
            frequencies[:, None], 1 + len(frequencies) * len(edges) // _CELLS
        ):
            phases = np.exp(-0.5j * own * (edges[1:] + edges[:-1]))
            found.append((phases * np.sinc(own * np.diff(edges) / (2 * np.pi))) @ shares)
        return np.where(frequencies[:, None] == 0, 1.0, np.concatenate(found))[:, self._rows]

    def _spectrum(self, frequencies: Floats) -> Any:
        return self._spectrum_given(self._transform(frequencies))

    def _spectrum_given(self, shapes: Any) -> Any:
        if not np.isfinite(self._sds).all():
            raise InputError(
                "An event's number of children has an infinite variance, so only `rates` exists. "
                "Limit the marks, as with `max_magnitude`."
            )
        departures, response = shapes * self._sds, self._response(shapes * self._branching)
        noise = _swapped(departures.conj()) @ (self._rates[:, None] * departures)
        noise = noise if self._is_shared else noise * np.eye(self._m)
        noise += np.diag(self._rates) + self._shocks * np.abs(shapes) ** 2
        return _swapped(response.conj()) @ noise @ response

    def _covariance(self, lags: Floats) -> Floats:
        # Parents and their own children are counted exactly. What is left has no jump at a lag of
        # 0, so its transform falls fast enough to be inverted.
        edges = self._bins[0]
        lowest, highest = 1e-2 * (1 - self._radius) / edges[-1], 1e-3 / edges[1]
        count = int(_PER_DECADE * np.log10(highest / lowest))
        frequencies = np.append(0, np.geomspace(lowest, highest, count))
        shapes = self._transform(frequencies)
        direct = self._rates[:, None] * shapes * self._branching
        rest = self._spectrum_given(shapes) - np.diag(self._rates) - direct
        rest = (rest - _swapped(direct.conj())).reshape(len(frequencies), -1)
        # Filon's rule integrates each linear piece against the wave exactly.
        centres, halves = (frequencies[1:] + frequencies[:-1]) / 2, np.diff(frequencies) / 2
        levels, rises, found = (rest[1:] + rest[:-1]) / 2, (rest[1:] - rest[:-1]) / 2, []
        for own in np.array_split(lags[:, None], 1 + len(lags) * count // _CELLS):
            x, waves = own * halves, 2 * halves * np.exp(1j * own * centres)
            flat = np.sinc(x / np.pi)
            tilted = np.where(x < 1e-3, x / 3, (flat - np.cos(x)) / np.maximum(x, 1e-3))
            found.append(((waves * flat) @ levels + 1j * (waves * tilted) @ rises).real / np.pi)
        heights = self._excitation.heights(np.maximum(lags, 1e-300)) * self._mean
        return np.concatenate(found).reshape(heights.shape) + self._rates[:, None] * heights


class CountMoments(Moments):
    """These are the moments of counts, whose kernel has these `weights` from a lag of 0 on."""

    def __init__(self, baseline: Any, branching: Floats, weights: Floats, dispersion: Any) -> None:
        super().__init__(baseline, branching)
        self._weights, self._dispersion = weights, np.full(self._m, dispersion)

    @cached_property
    def _responses(self) -> Any:
        """This is the response on a grid of frequencies so fine that no correlation wraps round."""
        memory = len(self._weights) / (1 - self._radius)
        if (size := 2 ** int(np.log2(8 * memory))) * self._m**2 > 4 * _MOST_BINS:
            raise InputError("The process is too near to critical for its covariance to be held.")
        return self._response(np.fft.fft(self._weights, size)[:, None, None] * self._branching)

    @cached_property
    def _noise(self) -> Floats:
        """This is the variance of each count about its mean, which itself depends on the noise."""
        echoes = (np.abs(self._responses) ** 2).mean(axis=0).T - np.eye(self._m)
        feedback = echoes / self._dispersion[:, None]
        if radii(feedback) >= 1:
            raise InputError(
                "The counts have an infinite variance, so only `rates` exists. Raise `dispersion`, "
                "or lower `branching`."
            )
        own = self._rates + self._rates**2 / self._dispersion
        return np.linalg.solve(np.eye(self._m) - feedback, own)

    def _filtered(self, responses: Any) -> Any:
        return _swapped(responses.conj()) @ (self._noise[:, None] * responses)

    def _spectrum(self, frequencies: Floats) -> Any:
        shapes = np.polynomial.polynomial.polyval(np.exp(-1j * frequencies), self._weights)
        return self._filtered(self._response(shapes[:, None, None] * self._branching))

    def _covariance(self, lags: Floats) -> Floats:
        if (lags % 1).any():
            raise InputError("For counts, lags are whole numbers of bins.")
        found = np.fft.ifft(self._filtered(self._responses), axis=0).real
        return found[np.minimum(lags, len(found) // 2).astype(np.int64)]


def _swapped(matrices: Any) -> Any:
    return matrices.swapaxes(-1, -2)


def _numbers(values: Any, name: str) -> Floats:
    found = Parameter(name, "", "real").accept(values)
    if not isinstance(found, np.ndarray):
        raise InputError(f"{name} must be numbers, not {values!r}.")
    return found


def stationary_rates(baseline: Floats, branching: Floats) -> Floats:
    """Give the long-run rates for stacks of baselines and matrices (Lim et al., Proposition 2).

    The rates of an explosive process are infinite.
    """
    stable = (radii(branching) < 1)[..., None]
    kept = np.eye(branching.shape[-1]) - np.where(stable[..., None], branching, 0).swapaxes(-1, -2)
    return np.where(stable, np.linalg.solve(kept, baseline[..., None])[..., 0], np.inf)
