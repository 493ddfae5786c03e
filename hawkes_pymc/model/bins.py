"""`WithBins`: the fast likelihood of a histogram kernel whose edges are fixed."""

from typing import Any

import numpy as np

from hawkes_pymc import timeline as tl
from hawkes_pymc.arrays import Draw
from hawkes_pymc.core.kernels import histogram
from hawkes_pymc.core.likelihoods import ladder
from hawkes_pymc.events.events import Events
from hawkes_pymc.model.lazy import ops, pt
from hawkes_pymc.model.linear import LinearModel
from hawkes_pymc.parts.protocol import Graph

#: With more types times bins than this, the counts would cost more memory than they save time.
_MOST_COUNTS = 64


class WithBins(LinearModel):
    """How many earlier events lie in each bin of lag depends on the data alone.

    So those counts are found once, and serve as the features of `likelihoods.ladder`.
    """

    #: Whether no part but the kernel and the branching shapes the excitation.
    _is_bare = False

    @property
    def _counts_once(self) -> bool:
        if not self._is_bare or self._kernel.core != histogram.__name__ or self._kernel.is_learnt:
            return False
        return (self.n_types or 1) * (len(self._kernel.edges) - 1) <= _MOST_COUNTS

    def graph(self, events: Events) -> Graph:
        graph = super().graph(events)
        if not self._counts_once:
            return graph
        edges, timeline = graph.constants["kernel_edges"], graph.timeline
        times, roles, types = timeline[[tl.TIME, tl.ROLE, tl.TYPE]]
        m, out, signs = int(types[0]), np.empty((1, len(roles))), np.zeros(len(roles))
        signs[roles == tl.CLOSE], signs[roles == tl.OPEN] = 1, -1
        whole, rows, tops, exposures = ladder.room(timeline, m * (len(edges) - 1), 1)
        tops[:], exposures[..., -1] = 1.0, signs @ (times * (signs != 0))
        for feature, (s, b) in enumerate(np.ndindex(m, len(edges) - 1)):
            values = np.array([*edges[b : b + 2], edges[b + 1] - edges[b]])  # a height of 1
            histogram.forward(values, times, roles, 1.0 * (roles <= tl.HISTORY) * (types == s), out)
            rows[:, feature], exposures[..., feature] = out[0, roles == tl.SCORED], signs @ out[0]
        return graph._replace(timeline=whole, parts=(*graph.parts, "counts"))

    def likelihood(self, values: Draw) -> tuple[str, list[Any], Any]:
        if not self._counts_once:
            return super().likelihood(values)
        m, found = self.n_types or 1, self.excitation(values, pt)
        edges, shares = found.columns
        heights = (found.branching * np.ones((m, m)))[..., None] * shares / (edges[1:] - edges[:-1])
        flat = ops.joined([self.flat_baseline(values, 0.0), heights.swapaxes(0, 1), np.ones(m)])
        return self.with_baseline((ladder.__name__, [flat]), values)
