"""Parents under any kernel. `weights` are each row's mean number of children, by target and row."""

import math

import numpy as np

from hawkes_pymc.arrays import Floats, Ints
from hawkes_pymc.core.jit import compiled
from hawkes_pymc.core.kernels.codes import GAMMA, HISTOGRAM, POWER_LAW
from hawkes_pymc.timeline import BACKGROUND, HISTORY, NEW, ROLE, SCORED, TIME, TYPE

_MOST_REJECTIONS = 200


@compiled
def log_peak(kernel: Floats, near: float, far: float) -> float:
    """The largest log density between two lags. At one lag, it is the log density."""
    if kernel[0] == POWER_LAW:
        return math.log((kernel[2] - 1) / kernel[1]) - kernel[2] * math.log1p(near / kernel[1])
    if kernel[0] == GAMMA:
        x = min(max(kernel[1] - 1, kernel[2] * near), kernel[2] * far)
        return np.log(kernel[2]) + (kernel[1] - 1) * np.log(x) - x - math.lgamma(kernel[1])
    count, height = len(kernel) // 2, 0.0
    if kernel[0] == HISTOGRAM:
        for j in range(1, count):
            if kernel[j] < far and near <= kernel[j + 1] and kernel[j] < kernel[j + 1]:
                height = max(height, kernel[count + j] / (kernel[j + 1] - kernel[j]))
        return np.log(height)
    slowest = kernel[1 : 1 + count].min()
    for j in range(1, 1 + count):
        height += kernel[count + j] * kernel[j] * math.exp((slowest - kernel[j]) * near)
    return np.log(height) - slowest * near


@compiled
def log_densities(kernel: Floats, lags: Floats) -> Floats:
    """At positive lags."""
    out = np.empty(len(lags))
    for i, lag in enumerate(lags):
        out[i] = log_peak(kernel, lag, lag)
    return out


@compiled
def likeliest(kernel: Floats, timeline: Floats, weights: Floats, count: int) -> Ints:
    """Walk back from each scored row until no earlier one can beat those found."""
    m, n = weights.shape
    logs, heaviest = np.empty((m, n)), np.empty((m, n))
    best, scores, past = np.full((n, count), -1), np.empty(count), 0
    for i in range(n):
        is_new = timeline[ROLE, i] == NEW
        for k in range(m):
            logs[k, i] = np.log(weights[k, i])
            heaviest[k, i] = -np.inf if is_new else max(heaviest[k, i - 1], logs[k, i])
        past = i if is_new else i - 1 if timeline[TIME, i] > timeline[TIME, i - 1] else past
        k, j, scores[:] = int(timeline[TYPE, i]), past, -np.inf
        while timeline[ROLE, i] == SCORED and heaviest[k, j] > -np.inf:
            lag, weakest = timeline[TIME, i] - timeline[TIME, j], scores.argmin()
            if heaviest[k, j] + log_peak(kernel, lag, np.inf) <= scores[weakest]:
                break
            score = logs[k, j] + log_peak(kernel, lag, lag)
            if score > scores[weakest]:
                best[i, weakest], scores[weakest] = j, score
            j -= 1
    return best


@compiled
def draw(
    kernel: Floats, timeline: Floats, weights: Floats, baselines: Floats, rng: np.random.Generator
) -> Ints:
    """By rejection from shells of 1, 2, 4, ... earlier events, each bounded by its peak."""
    m, n = weights.shape
    running, when = np.zeros((m, n + 1)), np.empty(n)
    parents, bounds, peaks = np.empty(len(baselines), np.int64), np.empty(65), np.empty(65)
    first = past = count = event = 0
    for i in range(n):
        time, role, k = timeline[TIME, i], timeline[ROLE, i], int(timeline[TYPE, i])
        if role == NEW:
            first = past = count
        elif time > timeline[TIME, i - 1]:
            past = count
        if role == SCORED:
            bounds[0], shells = np.log(baselines[event]), 1
            while past - (1 << shells - 1) >= first:
                near, far = past - (1 << shells - 1), max(past - (1 << shells) + 1, first)
                peaks[shells] = log_peak(kernel, time - when[near], time - when[far])
                bounds[shells] = peaks[shells] + np.log(running[k, near + 1] - running[k, far])
                shells += 1
            top, total, parent = max(bounds[:shells].max(), -1e300), 0.0, -2
            for shell in range(shells):
                total = bounds[shell] = total + math.exp(bounds[shell] - top)
            for _ in range(_MOST_REJECTIONS if total else 0):
                shell = int(np.searchsorted(bounds[: shells - 1], rng.random() * total, "right"))
                if not shell:
                    parent = BACKGROUND
                    break
                near, far = past - (1 << shell - 1), max(past - (1 << shell) + 1, first)
                goal = running[k, far] + rng.random() * (running[k, near + 1] - running[k, far])
                j = far + int(np.searchsorted(running[k, far + 1 : near + 1], goal, "right"))
                if (
                    peaks[shell] - log_peak(kernel, time - when[j], time - when[j])
                    < rng.exponential()
                ):
                    parent = j
                    break
            if parent == -2:  # the bounds were far too loose, so race all the candidates
                parent, top = BACKGROUND, np.log(baselines[event] / rng.exponential())
                for j in range(first, past):
                    score = np.log((running[k, j + 1] - running[k, j]) / rng.exponential())
                    score += log_peak(kernel, time - when[j], time - when[j])
                    parent, top = (j, score) if score > top else (parent, top)
            parents[event], event = parent, event + 1
        if role <= HISTORY:
            for target in range(m):
                running[target, count + 1] = running[target, count] + weights[target, i]
            when[count], count = time, count + 1
    return parents
