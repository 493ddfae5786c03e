"""Plain O(n²) likelihoods, written from the formulas, and awkward data to try them on."""

from itertools import pairwise, product

import numpy as np
import pandas as pd
from scipy import integrate, stats

import hawkes_pymc as hp


def _each_sequence(events):
    """Every event of each sequence, history included, with its observed stretches."""
    starts, ends = np.atleast_1d(events.start), np.atleast_1d(events.end)
    past = events.history
    times = np.append(past.times, events.times)
    types = np.append(past.types, events.types)
    sequences = np.append(past.sequences, events.sequences)
    marks = (
        np.zeros(len(times)) if events.marks is None else np.concatenate([past.marks, events.marks])
    )
    scored = np.arange(len(times)) >= len(past)
    for s, (start, end) in enumerate(zip(starts, ends, strict=True)):
        gaps = (
            events.gaps[events.sequence_names[s]] if isinstance(events.gaps, dict) else events.gaps
        )
        edges = np.clip([start, *gaps.ravel(), end], start, end).reshape(-1, 2)
        own = sequences == s
        yield times[own], types[own], marks[own], scored[own], start, edges


def hawkes(events, baseline, branching, decay, initial=0.0, jumps=False):
    """Each scored event's intensity, and the whole compensator. Parameters may be complex.

    With `jumps`, the marks say what each event adds to each intensity, and `branching` is unused.
    """
    baseline = np.atleast_1d(baseline)
    shape = (len(baseline),) * 2
    branching, decay, initial = (np.broadcast_to(x, shape) for x in (branching, decay, initial))
    rates, compensator = [], 0.0
    for times, types, marks, scored, start, edges in _each_sequence(events):
        children = marks / decay[types] if jumps else branching[types]
        for t, k in zip(times[scored], types[scored], strict=True):
            s, lag = types[times < t], t - times[times < t]
            triggered = children[times < t, k] * decay[s, k] * np.exp(-decay[s, k] * lag)
            left = initial[:, k] * np.exp(-decay[:, k] * (t - start))
            rates.append(baseline[k] + triggered.sum() + left.sum())
        for a, b in edges:
            lo, hi = (np.maximum(edge - times, 0)[:, None] for edge in (a, b))
            mass = np.exp(-decay[types] * lo) - np.exp(-decay[types] * hi)
            left = np.exp(-decay * (a - start)) - np.exp(-decay * (b - start))
            compensator += baseline.sum() * (b - a) + (children * mass).sum()
            compensator += (initial / decay * left).sum()
    return np.array(rates), compensator


def contagion(events, baseline, decay, initial, jumps, shocks=(), shock_jumps=()):
    """As `hawkes`, with a jump for each event in order, and shocks that all sequences share."""
    rows, rates, compensator = events._record.rows, [], 0.0
    each = np.reshape(shock_jumps, (len(events.sequence_names), len(shocks)))
    for s, (*_, start, edges) in enumerate(_each_sequence(events)):
        times = np.append(rows.times[rows.sequences == s], shocks)
        sizes = np.append(jumps[rows.sequences == s], each[s])
        for t in events.times[events.sequences == s]:
            excited = sizes[times < t] @ np.exp(-decay * (t - times[times < t]))
            rates.append(baseline + initial * np.exp(-decay * (t - start)) + excited)
        times, sizes = np.append(times, start), np.append(sizes, initial)
        for a, b in edges:
            lo, hi = np.maximum(a - times, 0), np.maximum(b - times, 0)
            area = (np.exp(-decay * lo) - np.exp(-decay * hi)) / decay
            compensator += baseline * (b - a) + sizes @ area
    return np.array(rates), compensator


def omori_integral(lo, hi, c, p):
    """The integral of (lag + c)**-p. The series keeps complex steps exact near p = 1."""
    width = np.log((hi + c) / (lo + c))
    x = (1 - p) * width
    small = np.abs(x) < 1e-3
    ratio = np.where(small, 1 + x / 2 + x**2 / 6 + x**3 / 24, np.expm1(x) / np.where(small, 1, x))
    return (lo + c) ** (1 - p) * width * ratio


def etas(events, baseline, productivity, alpha, c, p, reference_magnitude):
    """As `hawkes`."""
    rates, compensator = [], 0.0
    for times, _, marks, scored, _, edges in _each_sequence(events):
        sizes = productivity * np.exp(alpha * (marks - reference_magnitude))
        for t in times[scored]:
            rates.append(baseline + (sizes[times < t] * (t - times[times < t] + c) ** -p).sum())
        for a, b in edges:
            lo, hi = np.maximum(a - times, 0), np.maximum(b - times, 0)
            compensator += baseline * (b - a) + (sizes * omori_integral(lo, hi, c, p)).sum()
    return np.array(rates), compensator


def loglik(rates, compensator):
    return np.log(rates).sum() - compensator


def complex_step(function, x):
    """The gradient, to machine precision."""
    steps = 1e-30 * np.where(x == 0, 1, np.abs(x))
    return np.array(
        [function(x + 1j * h * e).imag / h for h, e in zip(steps, np.eye(len(x)), strict=True)]
    )


def finite_differences(function, x, step=1e-6):
    steps = step * np.abs(x)
    pairs = zip(steps, np.eye(len(x)), strict=True)
    return np.array([(function(x + h * e) - function(x - h * e)) / (2 * h) for h, e in pairs])


def awkward_events(seed, n=60, n_types=1, n_sequences=2, jumps=False):
    """Clustered events on [1, 10] with history, gaps, ties and events on the edges."""
    rng = np.random.default_rng(seed)
    times = rng.uniform(0, 9, n)
    times[: n // 3] = times[-(n // 3) :][: n // 3] + 10 ** rng.uniform(-9, 0, n // 3)
    on_grid = rng.random(n) < 0.3
    times[on_grid] = np.round(times[on_grid])
    sequences = np.arange(n) % n_sequences
    return hp.Events(
        times,
        types=rng.integers(n_types, size=n),
        type_names=range(n_types),
        marks=rng.gamma(2, 0.3, (n, n_types)) if jumps else 3 + rng.exponential(0.5, n),
        sequences=sequences,
        start=1,
        end=10,
        gaps=[(3, 4), (6.5, 6.75)],
        ties="keep",
    )


def count_means(table, baseline, branching, weight):
    """By bin and type. `baseline` and `branching` are functions of the bin, `weight` of the lag."""
    sizes = pd.DataFrame(table).ffill().fillna(0).to_numpy()
    return np.array(
        [
            baseline(t) + sum(weight(t - u) * sizes[u] @ branching(t) for u in range(t)) + 0 * row
            for t, row in enumerate(sizes)
        ]
    )


def count_loglik(table, history, means, dispersion=None):
    k = dispersion
    law = stats.poisson(means) if k is None else stats.nbinom(k, k / (k + means))
    return np.nansum(law.logpmf(table)[history:])


def any_kernel(events, baseline, branching, law, size=np.ones_like, levels=1.0, factors=1.0):
    """As `hawkes`. `law` has a `pdf` and a `cdf`, and `size` is a function of the marks."""
    rates, compensator, count = [], 0.0, len(events.sequence_names)
    scales = zip(np.full(count, levels), np.full(count, factors), strict=True)
    for sequence, (level, factor) in zip(_each_sequence(events), scales, strict=True):
        times, types, marks, scored, _, edges = sequence
        children = factor * size(marks)[:, None] * branching[types]
        for t, k in zip(times[scored], types[scored], strict=True):
            rates.append(
                level * baseline[k] + children[times < t, k] @ law.pdf(t - times[times < t])
            )
        for a, b in edges:
            mass = law.cdf(np.maximum(b - times, 0)) - law.cdf(np.maximum(a - times, 0))
            compensator += level * sum(baseline) * (b - a) + children.sum(axis=1) @ mass
    return np.array(rates), compensator


def nonlinear(events, baseline, weight, decay, link):
    """As `hawkes`, by adaptive quadrature between the events."""
    rates, compensator = [], 0.0
    for times, types, _, scored, _, edges in _each_sequence(events):

        def rate(t, k, times=times, types=types):
            s, lag = types[times < t], t - times[times < t]
            return link(baseline[k] + (weight * decay)[s, k] @ np.exp(-decay[s, k] * lag))

        rates += map(rate, times[scored], types[scored])
        for (a, b), k in product(edges, range(len(baseline))):
            cuts = np.unique(np.clip([a, *times, b], a, b))
            for lo, hi in pairwise(cuts):
                compensator += integrate.quad(
                    rate, lo, hi, (k,), epsabs=1e-11, epsrel=1e-11, limit=200
                )[0]
    return np.array(rates), compensator


def renewal(events, branching, decay, laws):
    """The log-likelihood of one sequence with no gaps, over every set of immigrants."""
    excited, compensator = hawkes(events, np.zeros(len(laws)), branching, decay)
    total = 0.0
    for flags in map(np.array, product([False, True], repeat=len(events))):
        density = excited[~flags].prod()
        for k, law in enumerate(laws):
            waits = np.diff([events.start, *events.times[flags & (events.types == k)], events.end])
            density *= law.pdf(waits[:-1]).prod() * law.sf(waits[-1])
        total += density
    return np.log(total) - compensator


def by_pair(events, baseline, height, area):
    """As `hawkes`, given the kernel and its integral as functions of (lag, source, target)."""
    baseline, rates, compensator = np.atleast_1d(baseline), [], 0.0
    for times, types, _, scored, _, edges in _each_sequence(events):
        for t, k in zip(times[scored], types[scored], strict=True):
            past = zip(t - times[times < t], types[times < t], strict=True)
            rates.append(baseline[k] + sum(height(lag, s, k) for lag, s in past))
        for (a, b), k in product(edges, range(len(baseline))):
            compensator += baseline[k] * (b - a)
            for t, s in zip(times, types, strict=True):
                compensator += area(max(b - t, 0), s, k) - area(max(a - t, 0), s, k)
    return np.array(rates), compensator
