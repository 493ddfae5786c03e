"""The log predictive density of held-out data, to a known accuracy.

It is the log of the likelihood's posterior mean. Over a long window a few draws would carry that
mean, so the window is cut into pieces, with a short refit to all the data before each cut. The
draws at a piece's two ends then estimate its density together, by the optimal bridge of Meng and
Wong (1996). The piece with the largest error is halved until the whole is accurate.
"""

from dataclasses import replace
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
from scipy import optimize
from scipy.special import expit, log_expit, logsumexp

from hawkes_pymc.arrays import Floats, Ints
from hawkes_pymc.data.counts import Counts
from hawkes_pymc.data.joining import joined_events
from hawkes_pymc.data.rounding import recorded
from hawkes_pymc.errors import InputError, quietly
from hawkes_pymc.progress import waiting
from hawkes_pymc.results.posterior import Posterior
from hawkes_pymc.results.scores import running_scores, term_edges

#: The Monte Carlo error to reach, in nats, and the most refits to spend on it.
ACCURACY, _MOST_REFITS = 0.4, 16
#: With a particle filter, the error may be this times the root of the number of events. The
#: standard error of a difference of scores is some twenty times that.
_FILTERED = 0.025
#: An error of over this many times the one to reach earns a warning.
TOO_ROUGH = 2.5
#: The window is scored in up to so many blocks of terms, and is cut only between them.
_BLOCKS = 240
#: The draws at each cut. With fewer than the least, the score is that of those very draws.
_DRAWS, _FEWEST_DRAWS = 500, 200
#: Draws of a chain are worth about half as many independent ones.
_CORRELATION = 2.0
#: The keywords of a refit, by its method.
_REFITS: dict[str, dict[str, int]] = {
    "nuts": {"chains": 2, "draws": 250, "tune": 200},
    "gibbs": {"chains": 2, "draws": 1000, "tune": 300},
    "laplace": {"chains": 2, "draws": 500},
}


class Score(NamedTuple):
    """These are each part's log densities by block, and the first part's Monte Carlo error."""

    terms: dict[str, Floats]
    error: float
    #: The first event, or count, of each block.
    firsts: Ints


class _Stage:
    """The draws given the data up to a cut, with their running scores of the whole window."""

    def __init__(self, posterior: Posterior, count: int, test: Any, edges: Ints) -> None:
        self.posterior, self.test, self.edges = posterior, test, edges
        self.indices, self._tables = (
            posterior.spread(min(count, len(posterior))),
            dict[str, Floats](),
        )

    def table(self, part: str) -> Floats:
        """The part "all" is what a refit learns from, marks included."""
        part = "whole" if part == "time" and not self.posterior.process.has_locations else part
        if part == "all":
            return self.table("whole") + self.table("marks")
        if part not in self._tables:
            found = running_scores(self.posterior, self.indices, self.test, part, self.edges)
            self._tables[part] = found
        return self._tables[part]

    def between(self, part: str, first: int, last: int) -> Floats:
        """Give the running scores from one edge to another."""
        table = self.table(part)[:, first : last + 1]
        with np.errstate(invalid="ignore"):
            return np.nan_to_num(table - table[:, :1], nan=-np.inf, neginf=-np.inf)

    def noise(self, first: int, last: int) -> Floats:
        """Give the variance that a particle filter adds to `between`, which is 0 with no filter."""
        if "again" not in self._tables:
            some = self.indices[:20]
            again = running_scores(self.posterior, some, self.test, "whole", self.edges, seed=1)
            self._tables["again"] = again
        again = self.between("again", first, last)
        with np.errstate(invalid="ignore"):
            squares = (again - self.between("whole", first, last)[: len(again)]) ** 2
        return np.nan_to_num(squares, posinf=0).mean(axis=0) / 2


class _Piece(NamedTuple):
    first: int
    last: int
    terms: dict[str, Floats]
    variance: float


def accuracy_for(posterior: Posterior, test: Any) -> float:
    """Give the Monte Carlo error to reach. No refit removes the noise of a filter."""
    return max(ACCURACY, _FILTERED * len(test) ** 0.5 * posterior.is_filtered)


def held_out_score(
    posterior: Posterior,
    test: Any,
    parts: list[str],
    draws: int | None = None,
    method: str | None = None,
    seed: int | None = None,
) -> Score:
    """Score these `parts` of data that follow the fitted ones. With no `method`, never refit."""
    size = test._timeline.size if isinstance(test, Counts) else len(test._record.rows)
    # The count ignores what a draw costs, so that rivals get the same accuracy.
    least = np.clip(50_000_000 // max(size, 1), _FEWEST_DRAWS, _DRAWS)
    count = draws or int(max(1_000_000 // max(size, 1), least))
    process: Any = posterior.process
    count = (draws or _FEWEST_DRAWS) if posterior.is_filtered else count
    accuracy = accuracy_for(posterior, test)
    edges, rng = _edges(recorded(test)), np.random.default_rng(seed or 0)
    can_refit = (
        bool(method) and process.can_be_fitted and min(count, len(posterior)) >= _FEWEST_DRAWS
    )
    can_refit &= not process._baseline.is_random  # a refit's path would have seen the test
    if isinstance(test, Counts):  # bins between the two windows could not be left unscored
        can_refit &= test._record.n_history == len(posterior.events._record.table)
    stages, end = {0: _Stage(posterior, count, test, edges)}, len(edges) - 1
    while True:
        cuts = sorted({*stages, end})
        pieces = [_piece(stages[a], stages.get(b), a, b, parts) for a, b in pairwise(cuts)]
        terms = {part: np.concatenate([x.terms[part] for x in pieces]) for part in parts}
        score = Score(terms, float(np.sqrt(sum(x.variance for x in pieces))), edges[:-1])
        if not score.error > accuracy:
            return score
        may_be_noise = posterior.is_filtered and (can_refit or not draws)
        if may_be_noise and stages[0].noise(0, end)[-1] > (TOO_ROUGH * accuracy) ** 2:
            return score  # the error is the filter's, and to cut it would take very many refits
        if not can_refit:
            if draws or count >= len(posterior):
                return score
            return held_out_score(posterior, test, parts, len(posterior))
        open_pieces = [x for x in pieces if x.last - x.first > 1 or x.last not in stages]
        if sum(x.variance for x in open_pieces) < accuracy**2 / 2 or len(stages) > _MOST_REFITS:
            return score
        worst = max(open_pieces, key=lambda piece: piece.variance)
        cut = _middle(worst, edges + len(posterior.events._term_types)) if end in stages else end
        try:
            refit = _refit(posterior, test, int(edges[cut]), str(method), rng)
        except InputError:  # the data rule the model out, which the score shows
            return score
        stages[cut] = _Stage(refit, count, test, edges)


def _edges(test: Any) -> Ints:
    """Give the blocks' edges among the terms. None parts the events of one time, or one bin."""
    if isinstance(test, Counts):
        is_first = np.diff(np.nonzero(np.isfinite(test._scored))[0], prepend=-1) > 0
    else:
        is_first = np.diff(test.sequences + 1j * test.times, prepend=-1) != 0
    firsts = np.flatnonzero(is_first) if len(is_first) else np.zeros(1, np.int64)
    return np.append(firsts[term_edges(len(firsts), _BLOCKS)], max(len(is_first), 1))


def _middle(piece: _Piece, sizes: Ints) -> int:
    """A posterior moves as far each time that its data double, so halve the piece in that sense."""
    middle = sizes.searchsorted(np.sqrt((sizes[piece.first] + 1.0) * sizes[piece.last]))
    return int(np.clip(middle, piece.first + 1, piece.last - 1))


def _piece(before: _Stage, after: _Stage | None, first: int, last: int, parts: list[str]) -> _Piece:
    """Estimate a piece's density from the draws before it, and from any that have seen it."""
    count = len(before.indices)
    tables = {part: before.between(part, first, last) for part in parts}
    weights, variance = np.zeros(count), 0.0
    if after is not None:
        # A filter's noise lowers a log density, and draws that had seen it would favour high ones.
        noise = after.noise(first, last)
        own = after.between("all", first, last)[:, -1] + noise[-1]
        weights, variance = _bridge(before.between("all", first, last)[:, -1], own)
        for part, table in tables.items():
            later = after.between(part, first, last) + noise * (part != "magnitude")
            tables[part] = np.vstack([table, later])
    with np.errstate(invalid="ignore", divide="ignore"):
        running = {k: logsumexp(x + weights[:, None], axis=0) for k, x in tables.items()}
        terms = {
            k: np.nan_to_num(np.diff(x), nan=-np.inf, neginf=-np.inf) for k, x in running.items()
        }
    variance = max(variance, _variance(tables[parts[0]][:, -1] + weights))
    return _Piece(first, last, terms, _CORRELATION * variance)


def _bridge(before: Floats, after: Floats) -> tuple[Floats, float]:
    """Give the log weights that make both sets of draws stand for the first, and the variance.

    Each holds the piece's log density at draws from before it, or from after it.
    """
    logs = np.append(before, after)
    known = logs[np.isfinite(logs)]
    logs = np.maximum(logs, known.min() - 1e3) if len(known) else np.zeros(len(logs))
    level = optimize.brentq(
        lambda x: expit(logs - x).sum() - len(after), logs.min() - 50, logs.max() + 50
    )
    overlap = np.sum(expit(logs - level) * expit(level - logs))
    # With no overlap, the truth may lie anywhere between the two sets.
    most = (np.median(logs[len(before) :]) - np.median(logs[: len(before)])) ** 2 / 12
    variance = min(1 / max(overlap, 1e-300) - 1 / len(before) - 1 / len(after), most)
    return log_expit(level - logs), max(variance, 0.0)


def _variance(logs: Floats) -> float:
    """Estimate the variance of the log of a sum of independent terms, from their logs."""
    if len(logs) < 2 or logs.max() == -np.inf:
        return 0.0
    shares = np.exp(logs - logsumexp(logs))
    variance = np.sum(shares**2) - 1 / len(logs)
    if np.sum(shares**2) * min(30, len(logs) / 4) < 1:
        return max(float(variance), 0.0)
    # The sum is then little more than its largest term, whose law is nearly Gumbel's.
    spread = np.quantile(logs[np.isfinite(logs)], [0.5, 0.84])
    return float(max(variance, np.ptp(spread) ** 2 / (2 * np.log(len(logs))), ACCURACY**2))


def _refit(posterior: Posterior, test: Any, terms: int, method: str, rng: Any) -> Posterior:
    """Sample the model on the fitted data and the first so many terms of the test."""
    old, test = recorded(posterior.events), recorded(test)
    is_whole = terms >= len(test._term_types)
    if isinstance(test, Counts):
        bins = len(test) if is_whole else np.nonzero(np.isfinite(test._scored))[0][terms]
        table = test._record.table[: test._record.n_history + bins]
        data = old._with(table=table)
    else:
        window = test._window
        ends = window.ends.copy()
        if not is_whole:
            own = test.sequences[terms - 1]
            ends[own], ends[own + 1 :] = test.times[terms - 1], window.starts[own + 1 :]
        # What lies between the two windows is history in both, and so must not be learnt from.
        part = test._with(window=replace(window, anchors=window.starts))._seen_until(ends)
        data = joined_events(old, part).whole
    process: Any = posterior.process
    method = method if method in _REFITS and method in process.methods else process.methods[0]
    with quietly(), waiting("Refitting"):
        options = _REFITS[method]
        return posterior.model.fit(
            data, method=method, seed=rng, progressbar=False, **options
        )._posterior
