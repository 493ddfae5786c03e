"""How large will each cascade be in the end?"""

import numpy as np
import pandas as pd

from hawkes_pymc.arrays import Seed
from hawkes_pymc.data.events import Events
from hawkes_pymc.errors import InputError
from hawkes_pymc.limits import MAX_CELLS
from hawkes_pymc.progress import tracked
from hawkes_pymc.results import style
from hawkes_pymc.results.forecast import plot_total
from hawkes_pymc.results.posterior import Source, require_count, shared_out
from hawkes_pymc.results.totals import Totals, in_words, is_bound, quantile_table
from hawkes_pymc.simulate.stage import event_cap


class FinalSize(Totals):
    """This holds a forecast of the size that each cascade reaches in the end.

    Each path simulates all the events that are still to come, with its own posterior draw.

    Attributes
    ----------
    sizes : numpy.ndarray
        The final size by path and sequence. It includes the events so far, and their history.
    counts : numpy.ndarray
        The number of events still to come on each path, over all the sequences.
    counts_by_type : numpy.ndarray
        The same numbers, with a column for each type.
    explosive : numpy.ndarray of bool
        Whether some sequence on each path passed `max_events`, and so was stopped.
    warnings : list of str
        What may mislead, in plain words.
    """

    horizon = end = np.inf

    def __init__(
        self, sources: list[Source], paths: int, max_events: int | None, seed: Seed
    ) -> None:
        history: Events = sources[0].history
        # Only the models with no baseline have an end.
        ending = [x for x in sources if not np.any(x.posterior.fixed.get("baseline", 1.0))]
        count, sequences = require_count(paths, "paths"), len(history.sequence_names)
        if count * sequences > MAX_CELLS:
            raise InputError(
                f"{count:,} paths of {sequences:,} sequences are too many. Lower `paths`."
            )
        self.history, self.start, rng = history, history.end, np.random.default_rng(seed)
        self._seen = np.bincount(history._record.rows.sequences, minlength=sequences)
        self.max_events = event_cap(max_events, max(20_000, 20 * int(self._seen.max())))
        more, self.counts_by_type = (
            np.empty((count, n), np.int64) for n in (sequences, len(history.type_names))
        )
        each = tracked(
            shared_out(ending or sources, count), "Forecasting", count * len(history) > 1e8
        )
        for i, ((posterior, past), at) in enumerate(each):
            known = posterior.at_times(posterior.draw(at), past)
            found = posterior.process.descendants(*known, rng, self.max_events)
            more[i], self.counts_by_type[i] = found.sum(axis=1), found.sum(axis=0)
        self._passed, self.counts = more > self.max_events, more.sum(axis=1)
        self.sizes, self.explosive = self._seen + more, self._passed.sum(axis=1) > 0
        self._warn("Raise `max_events`, or give a limit to the horizon.")

    def by_sequence(self) -> pd.DataFrame:
        """Summarise the final size of each sequence.

        Returns
        -------
        pandas.DataFrame
            A row for each sequence, with its size so far as `observed`, and the `mean` and the
            quantiles of its final size. `p_none` is the probability that it grows no more, and
            `p_explosive` is the share of the paths on which it passed `max_events`.
        """
        index = pd.Index(self.history.sequence_names, name="sequence")
        table = quantile_table(self.sizes, index, self._passed)
        table.insert(0, "observed", self._seen)
        return table.assign(
            p_none=(self.sizes == self._seen).mean(axis=0), p_explosive=self._passed.mean(axis=0)
        )

    def describe(self) -> list[str]:
        """Describe the forecast in plain words.

        Returns
        -------
        list of str
            Sentences on the number of events still to come, and the chance of none.
        """
        spread = in_words(self.summary(), "more events")
        return [
            f"After the {self._seen.sum():,} so far, there will ever be {spread}.",
            f"The chance of no more is {self._percent(self.p_none)}.",
        ]

    def plot(self) -> style.Figure:
        """Plot the final sizes of sequences, and a histogram of all the events still to come.

        Returns
        -------
        matplotlib.figure.Figure
            The new figure. It shows up to 15 sequences, which are those that may grow most.
        """
        figure = style.new_figure(10, 3.8)
        each, total = figure.subplots(1, 2, width_ratios=[2, 1])
        table = self.by_sequence()
        table = table.iloc[
            (table["observed"] - table["95%"]).to_numpy().argsort(kind="stable")[:15]
        ]
        rows = range(len(table))
        each.hlines(
            rows, table["5%"], table["95%"], color=style.MODEL, alpha=0.4, lw=4, label="90%"
        )
        each.plot(table["50%"], rows, "o", color=style.MODEL, ms=4, label="median")
        each.plot(table["observed"], rows, "|", color=style.DATA, ms=9, label="so far")
        if (capped := is_bound(table, "95%")).any():
            ends = table["95%"][capped], capped.nonzero()[0]
            each.plot(*ends, ">", color=style.ALARM, ms=5, label="at least (paths were capped)")
        each.set_yticks(rows, [style.literal(name, 12) for name in table.index])
        each.set(title="Final size", xlabel="events", ylabel="sequence", ylim=(len(table), -1))
        style.legend(each)
        plot_total(total, self)
        total.set_xlabel("events still to come")
        return style.finished(figure)
