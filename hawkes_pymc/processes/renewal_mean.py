"""The mean count of the renewal Hawkes process, from its integral equations (Laub et al., 3.3).

With the waits and the lags rounded to a grid, the equations are convolutions, and so products of
generating functions: the immigrants' `g / (1 - g)`, times a family's `inverse(1 - kernel)`.
"""

import numpy as np
from scipy import fft

from hawkes_pymc.arrays import Floats
from hawkes_pymc.parts.shared import radii
from hawkes_pymc.simulate.renewal import Waits


def mean_counts(waits: Waits, branching: Floats, decay: Floats, at: Floats) -> Floats:
    """Return the expected number of events up to each time in `at`, by time and type."""
    m, longest = len(branching), max(at.max(), 1e-300)
    shortest = min(waits.mean.min(), 1 / decay.max())
    count = int(np.clip(100 * longest / shortest, 2**13, max(2**20 // m**2, 2**13)))
    ends = (np.arange(count + 1) + 0.5) * longest / count

    def radius(growth: float) -> float:
        return float(radii(branching * decay / (decay + growth)))

    growth = 0.0
    while radius(growth) >= 1:
        growth += max(1 / longest, growth / 100)
    # The FFT's convolution is circular, so damp late times or they would wrap round to early ones.
    damping, size = np.exp(-(8 / longest + growth) * (ends - ends[0])), fft.next_fast_len(3 * count)

    def transform(cdf: Floats) -> Floats:
        return fft.rfft((np.diff(cdf, axis=0, prepend=0).T * damping).T, size, axis=0)

    g = transform(waits.cdf(ends[:, None]))
    kernel = transform(-branching * np.expm1(-decay * ends[:, None, None]))
    born = np.linalg.solve(np.eye(m) - kernel.swapaxes(1, 2), (g / (1 - g))[..., None])[..., 0]
    totals = (fft.irfft(born, size, axis=0)[: count + 1] / damping[:, None]).cumsum(axis=0)
    return np.array([np.interp(at, np.append(0, ends), np.append(0, own)) for own in totals.T]).T
