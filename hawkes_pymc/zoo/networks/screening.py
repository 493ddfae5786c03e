"""Choose the pairs of types that are worth sampling, in a network too large to sample them all."""

from concurrent.futures import ThreadPoolExecutor
from typing import Any

import numpy as np
from scipy import sparse, stats
from scipy.special import xlogy

from hawkes_pymc.arrays import Floats, Ints
from hawkes_pymc.core.likelihoods import shared_modes
from hawkes_pymc.core.numerics import blocks
from hawkes_pymc.data.events import Events
from hawkes_pymc.errors import InputError
from hawkes_pymc.limits import cores
from hawkes_pymc.parts.parameters import whole_number
from hawkes_pymc.parts.scales import Scales

#: By default there are this many candidates for each type.
PER_TYPE = 20


def accept_candidates(value: Any) -> Any:
    """Check a user's `candidates`, and give them in a form that can be saved."""
    if np.ndim(value) == 0:
        return whole_number(value, "candidates", 2, 10**7)
    pairs = np.asarray(value)
    is_good = pairs.ndim == 2 and pairs.shape[1] == 2 and pairs.dtype.kind in "iu"
    if not (is_good and len(pairs) > 1 and pairs.min() >= 0):
        raise InputError(
            "candidates must be a number of pairs, or two or more rows of (source, target), "
            "each a place in `type_names`."
        )
    if len(np.unique(pairs, axis=0)) < len(pairs):
        raise InputError("candidates holds a pair twice.")
    return pairs.tolist()


def screen(events: Events, decay: Any, count: int) -> tuple[float, Ints]:
    """Give a decay, and the `count` pairs whose targets follow their sources most, best first.

    Unless `decay` is fixed, it is the one of a ladder at which those pairs stand out most.
    """
    scales, m = Scales.of(events), len(events.type_names)
    rungs = int(np.log(scales.long / 10 / scales.short) / np.log(3)) + 1
    decays = [float(decay)] if isinstance(decay, np.ndarray) else 1 / scales.ladder(max(rungs, 2))

    def best(decay: float) -> tuple[float, float, Ints]:
        scores = _scores(events, scales.rates, decay).ravel()
        order = np.argsort(-scores, kind="stable")[:count]
        return np.sum(scores[order].clip(0) ** 2), decay, np.column_stack(np.divmod(order, m))

    def make() -> tuple[float, Ints]:
        with ThreadPoolExecutor(min(cores(), 4)) as pool:
            return max(pool.map(best, decays), key=lambda found: found[0])[1:]

    return events._memo((tuple(decays), count), make, "screen")


def _scores(events: Events, rates: Floats, decay: float) -> Floats:
    """Give by source and target the signed root deviance of the coincidences at this decay.

    Their sum is scaled so that, with no edge, its variance is its mean, as for a Poisson count.
    """
    m = len(rates)
    flat = blocks.joined([rates, [decay], np.zeros(m * m)])
    slopes = shared_modes.value_and_gradient(flat, events._timeline)[1][-m * m :].reshape(m, m)
    expected = np.outer(rates * events.duration, rates) * 2 / decay
    seen = (expected + slopes * rates * 2 / decay).clip(0)
    deviances = 2 * (xlogy(seen, seen / expected) - seen + expected).clip(0)
    scores = np.sign(seen - expected) * deviances**0.5
    # Bursts and cycles shift and widen the scores of all the pairs, above all at slow decays.
    return (scores - np.median(scores)) / max(
        stats.median_abs_deviation(scores, None, scale="normal"), 1
    )


def sparse_radius(weights: Floats, pairs: Ints, m: int) -> float:
    """Give the spectral radius of the matrix that holds these weights at these pairs."""
    pairs, weights = pairs[weights > 0], weights[weights > 0]
    graph = sparse.csr_matrix((weights, pairs.T), (m, m))
    # Only edges on cycles count. With the identity added, the power method then always converges.
    parts = sparse.csgraph.connected_components(graph, connection="strong")[1]
    graph = sparse.csr_matrix((weights * np.equal(*parts[pairs.T]), pairs.T), (m, m))
    vector, radius = np.ones(m), np.inf
    for _ in range(100):
        for _ in range(10):
            vector = vector + graph @ vector
        vector /= np.bincount(parts, vector)[parts]
        radius, before = np.max(graph @ vector / vector), radius
        if before - radius < 1e-7:
            break
    return float(radius)
