"""The result of `fit.forecast(np.inf)`, with its figure."""

from hawkes_pymc.analysis.final_size import FinalSizeResult
from hawkes_pymc.analysis.totals import is_bound
from hawkes_pymc.plots import style
from hawkes_pymc.plots.forecast import plot_total


class FinalSize(FinalSizeResult):
    __doc__ = FinalSizeResult.__doc__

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
