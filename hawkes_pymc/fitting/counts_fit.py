"""A fit to counts."""

from typing import NoReturn

import numpy as np
import pandas as pd

from hawkes_pymc.analysis.count_causes import cause_table, fitted_means
from hawkes_pymc.arguments import checks_arguments
from hawkes_pymc.arrays import Seed
from hawkes_pymc.errors import NotSupported
from hawkes_pymc.fitting.fit import Fit
from hawkes_pymc.plots.check import CountCheck
from hawkes_pymc.plots.counts import CountForecast, plot_causes, plot_fitted
from hawkes_pymc.plots.style import Figure


class CountsFit(Fit):
    """This is a `Fit` whose `events` are `Counts`. A horizon with no unit is a number of bins."""

    _check, _forecast = CountCheck, CountForecast

    @checks_arguments
    def parents(self, *, draws: int | None = None) -> pd.DataFrame:
        """Split each count into its expected background and triggered parts.

        Parameters
        ----------
        draws : int, optional
            How many posterior draws to use. The default is all, or fewer for many bins.

        Returns
        -------
        pandas.DataFrame
            A row for each scored bin and type. It gives the `count`, its `background` and
            `triggered` parts, and their shares `p_background` and `p_triggered`. With several
            types, there is also a column for the part that comes from each, such as `from A`.
        """
        return cause_table(self._posterior, draws)

    @checks_arguments
    def clusters(self, *, seed: Seed = None) -> NoReturn:
        """Raise `NotSupported`, because counts have no single events to join into families."""
        raise NotSupported("Counts have no single events to trace. See `fit.parents()`.")

    decluster = clusters

    def _plot_overview(self) -> Figure:
        return plot_fitted(self._posterior, fitted_means(self._posterior))

    def _plot_families(self, rng: np.random.Generator) -> Figure:
        return plot_causes(self.events, self.parents())
