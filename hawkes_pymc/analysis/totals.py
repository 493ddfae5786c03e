"""What every forecast says about the number of events on its paths."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import pandas as pd

from hawkes_pymc.arrays import Bools, Ints
from hawkes_pymc.cards import card
from hawkes_pymc.errors import InputError, NotSupported, TooManyEvents, warn

LEVELS = (0.05, 0.25, 0.5, 0.75, 0.95)


class Totals(ABC):
    """The base class of forecasts summarises the paths' counts, which a subclass must set."""

    history: Any
    counts: Ints
    counts_by_type: Ints
    explosive: Bools
    max_events: int

    @abstractmethod
    def describe(self) -> list[str]:
        """The forecast in a few sentences."""

    def _warn(self, advice: str) -> None:
        self.warnings = [
            f"{self.explosive.sum():,} of {len(self.counts):,} paths are explosive: they passed "
            f"max_events={self.max_events:,} and are counted as that many, so the mean is a lower "
            f"bound. Read the quantiles instead. {advice} the horizon."
        ] * bool(self.explosive.any())
        for message in self.warnings:
            warn(message)

    @property
    def p_none(self) -> float:
        """This is the probability of no event, estimated as the share of paths that have none."""
        return float(np.mean(self.counts == 0))

    def p_magnitude(self, magnitude: float) -> float:
        """Raise `NotSupported`. A forecast that has magnitudes overrides this method."""
        raise NotSupported("This model does not forecast magnitudes. Fit `hp.ETAS` for that.")

    def summary(self) -> pd.DataFrame:
        """Summarise the number of events in the whole forecast.

        Returns
        -------
        pandas.DataFrame
            A row for the `total`, and one for each type if there are several. It gives the `mean`,
            the quantiles `5%`, `25%`, `50%`, `75%` and `95%`, the probability `p_none` of no event,
            and the share `p_explosive` of paths that passed `max_events`.
        """
        labels, columns = ["total"], [self.counts]
        if len(self.history.type_names) > 1:
            labels += [f"type {name}" for name in self.history.type_names]
            columns += list(self.counts_by_type.T)
        counts = np.array(columns).T
        table = quantile_table(counts, pd.Index(labels, name="count"))
        return table.assign(p_none=(counts == 0).mean(axis=0), p_explosive=self.explosive.mean())

    def _of_type(self, counts: Ints, label: Any) -> Ints:
        """Choose one type along the last axis, or add them up if the label is None."""
        names = self.history.type_names
        if label is not None and label not in names:
            raise InputError(f"type={label!r} is not among {names}.")
        return counts.sum(axis=-1) if label is None else counts[..., names.index(label)]

    def _percent(self, chance: float) -> str:
        least = 100 / len(self.counts)
        if chance in (0, 1):
            return f"over {100 - least:g}%" if chance else f"under {least:.2g}%"
        return f"{100 * chance:.3g}%"

    def _repr_html_(self) -> str:
        return card("Forecast", table=self.summary(), notes=self.describe() + self.warnings)

    def __repr__(self) -> str:
        return "\n".join(self.describe() + self.warnings)


class Paths(Sequence[Any]):
    """A forecast's paths, each of which is made when it is asked for."""

    def __init__(self, explosive: Bools, make: Callable[[int], Any]) -> None:
        self._explosive, self._make = explosive, make

    def __len__(self) -> int:
        return len(self._explosive)

    def __getitem__(self, index: Any) -> Any:
        chosen = range(len(self))[index]
        if isinstance(chosen, range):
            return [self[i] for i in chosen]
        if self._explosive[chosen]:
            raise TooManyEvents(f"Path {chosen} passed max_events. See `forecast.explosive`.")
        return self._make(chosen)


def quantile_table(counts: np.ndarray, index: pd.Index) -> pd.DataFrame:
    """The mean and the quantiles over the first axis."""
    quantiles = np.quantile(counts, LEVELS, axis=0, method="inverted_cdf")
    columns = {f"{level:.0%}": row for level, row in zip(LEVELS, quantiles, strict=True)}
    return pd.DataFrame({"mean": counts.mean(axis=0), **columns}, index=index)
