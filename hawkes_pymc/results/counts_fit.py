"""A fit to counts."""

from collections.abc import Iterator
from typing import Any, NoReturn

import numpy as np
import pandas as pd

from hawkes_pymc.arguments import checks_arguments
from hawkes_pymc.arrays import Floats, Seed
from hawkes_pymc.errors import NotSupported
from hawkes_pymc.results.check import CountCheck
from hawkes_pymc.results.count_forecast import CountForecast, plot_causes, plot_fitted
from hawkes_pymc.results.fit import Fit
from hawkes_pymc.results.posterior import Posterior
from hawkes_pymc.results.style import Figure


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


def _causes(posterior: Posterior, draws: int | None) -> Iterator[Floats]:
    """Yield each draw's mean counts by bin, cause and type. The baseline is the first cause."""
    process: Any = posterior.process
    joint, rng = posterior.revealing(), np.random.default_rng(0)
    draws = draws or (len(joint) if posterior.latent else None)
    for draw in joint.each(joint.affordable(draws, joint.events._scored.size), "Attributing"):
        baseline, triggered = process.causes(draw, joint.events, rng)
        yield np.concatenate([baseline[:, None], triggered], axis=1)


def fitted_means(posterior: Posterior) -> Floats:
    """Return each bin's mean count given the bins before it, by draw, bin and type."""
    return np.array([means.sum(axis=1) for means in _causes(posterior, 200)])


def cause_table(posterior: Posterior, draws: int | None) -> pd.DataFrame:
    """Split each count into its causes, with a row for each scored bin and type."""
    counts, names = posterior.events, posterior.events.type_names
    total, used = np.zeros(()), 0
    for means in _causes(posterior, draws):
        total, used = total + means / np.maximum(means.sum(axis=1, keepdims=True), 1e-300), used + 1
    shares = (total / used).transpose(1, 0, 2).reshape(len(names) + 1, -1)
    seen = counts._scored.ravel()
    columns = {"bin": counts.to_frame().index.repeat(len(names))}
    columns |= {"type": names * len(counts)} if len(names) > 1 else {}
    triggered = shares[1:].sum(axis=0)
    columns |= {"count": seen, "background": seen * shares[0], "triggered": seen * triggered}
    columns |= {"p_background": shares[0], "p_triggered": triggered}
    for name, share in zip(names, shares[1:], strict=True) if len(names) > 1 else ():
        columns[f"from {name}"] = seen * share
    return pd.DataFrame(columns)
