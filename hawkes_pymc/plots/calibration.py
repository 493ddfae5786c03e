"""The result of `hp.calibrate`, with its figure."""

import numpy as np

from hawkes_pymc.analysis.calibration import LEVELS, CalibrationResult
from hawkes_pymc.analysis.ranks import cumulative_counts, simultaneous_band
from hawkes_pymc.errors import InputError
from hawkes_pymc.plots import style

_MOST = 24


class Calibration(CalibrationResult):
    __doc__ = CalibrationResult.__doc__

    def plot(self) -> style.Figure:
        """Plot how far each quantity's ranks are from uniform.

        Each panel shows the empirical distribution function of the ranks less the uniform one, in
        the band that the verdict uses. A hump means bias. A curve that goes above zero and then
        below it means that the posterior is too narrow. If there are over 24 quantities, those with
        the smallest p-values are shown.

        Returns
        -------
        matplotlib.figure.Figure
            The new figure, with a panel for each quantity.
        """
        table = self.summary()
        if not len(self.ranks):
            raise InputError(f"There are no ranks to plot. {self.verdict}")
        table = table[table["pvalue"].rank(method="first") <= _MOST]
        columns = min(len(table), 4)
        rows = -(-len(table) // columns)
        figure, x = style.new_figure(10, 2.2 * rows + 0.3), np.arange(1, LEVELS) / LEVELS
        for i, (name, passed) in enumerate(table["passed"].items()):
            runs = len(ranks := self._ranks_of(name))
            low, high = simultaneous_band(runs, LEVELS, self.level)
            axes = figure.add_subplot(rows, columns, i + 1, title=style.literal(name))
            axes.fill_between(
                x, low / runs - x, high / runs - x, color=style.FAINT, alpha=0.5, lw=0
            )
            excess = cumulative_counts(ranks, LEVELS) / runs - x
            axes.plot(x, excess, color=style.MODEL if passed else style.ALARM)
        figure.supxlabel("rank of the true value, as a share", fontsize=10)
        figure.supylabel("ECDF less uniform", fontsize=10)
        return style.finished(figure)
