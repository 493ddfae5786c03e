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
QUANTILES = [f"{level:.0%}" for level in LEVELS]
_BOUND = "at least"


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

    def _warn(self, advice: str, cause: str = "") -> None:
        """`cause` is a sentence on why paths may explode, if that is likely enough to mention."""
        capped = (
            f"{self.explosive.sum():,} of {len(self.counts):,} paths are explosive: they passed "
            f"max_events={self.max_events:,} and are counted as that many. So the mean, and any "
            'figure that says "at least", is a lower bound.'
        ) * bool(self.explosive.any())
        self.warnings = [f"{capped} {cause}".strip() + f" {advice}"] if capped or cause else []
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
            and the share `p_explosive` of paths that passed `max_events`. If any did, a `note`
            names the figures that are only lower bounds.
        """
        labels, columns = ["total"], [self.counts]
        if len(self.history.type_names) > 1:
            labels += [f"type {name}" for name in self.history.type_names]
            columns += list(self.counts_by_type.T)
        counts = np.array(columns).T
        table = quantile_table(counts, pd.Index(labels, name="count"), self.explosive[:, None])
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
            return f"over {100 - least:g}%" if chance else f"under {float(f'{least:.2g}'):g}%"
        return f"{100 * chance:.3g}%" if chance < 0.999 else f"{100 * chance:g}%"

    def _repr_html_(self) -> str:
        return card("Forecast", table=shown(self.summary()), notes=self.describe() + self.warnings)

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


def quantile_table(counts: np.ndarray, index: pd.Index, capped: Bools) -> pd.DataFrame:
    """Give the mean and the quantiles over the first axis. The `capped` counts are lower bounds."""
    quantiles = np.quantile(counts, LEVELS, axis=0, method="inverted_cdf")
    table = pd.DataFrame(quantiles.T, index, QUANTILES)
    table.insert(0, "mean", counts.mean(axis=0))
    if not capped.any():
        return table
    raised = np.where(capped, 1e300, counts)
    is_bound = (
        np.column_stack([counts.max(axis=0), quantiles.T])
        < np.quantile(raised, (1, *LEVELS), axis=0, method="inverted_cdf").T
    )
    notes = [", ".join(table.columns[row]) for row in is_bound]
    return table.assign(note=[f"{_BOUND}: {note}" if note else "" for note in notes])


def is_bound(table: pd.DataFrame, column: str) -> Bools:
    """Say in which rows of a `quantile_table` this column is only a lower bound."""
    notes = table.get("note", [""] * len(table))
    return np.array([column in note.replace(":", ",").split(", ") for note in notes], bool)


def shown(table: pd.DataFrame) -> pd.DataFrame:
    """Write "at least" into the cells of a `quantile_table` that its notes name."""
    if "note" not in table:
        return table
    found = table.drop(columns="note").astype(object)
    for column in found.columns.intersection(["mean", *QUANTILES]):
        rows = is_bound(table, column)
        found.loc[rows, column] = [f"{_BOUND} {x:,.0f}" for x in table.loc[rows, column]]
    return found


def in_words(row: pd.DataFrame, noun: str = "events") -> str:
    """Put the median and the 90% interval of one row of a `quantile_table` into words."""
    low, median, high = (
        f"{_BOUND} " * bool(is_bound(row, name)[0]) + f"{row[name].iloc[0]:,.0f}"
        for name in ("5%", "50%", "95%")
    )
    return f"{median} {noun} (90% between {low} and {high})"
