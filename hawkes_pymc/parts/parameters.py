"""What a model declares about its parameters, and what a user may set them to."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from numbers import Integral
from typing import Any, Literal, TypeAlias

import numpy as np

from hawkes_pymc.arrays import Floats
from hawkes_pymc.errors import InputError, NotSupported
from hawkes_pymc.parts.any_prior import AnyPrior, from_extras
from hawkes_pymc.parts.priors import Default, Prior, Symbolic, is_prior

#: A fixed value, a prior, or None for the default prior.
PriorOrValue: TypeAlias = Floats | Prior | None

BY_TYPE, BY_PAIR = ("type",), ("source", "target")


def sampled_priors(settings: dict[str, PriorOrValue]) -> dict[str, Prior]:
    """Key the priors by what is sampled: a parameter, or the form that its prior is `on`."""
    return {prior.on or name: prior for name, prior in settings.items() if isinstance(prior, Prior)}


def unit_text(power: int | str, time_unit: str | None) -> str:
    """Write a power of time as a unit for people to read."""
    time = time_unit or "time"
    return {0: "", 1: time, -1: f"1/{time}"}.get(power, f"{time}^({power})")  # type: ignore[arg-type]


@dataclass(frozen=True)
class Parameter:
    """A quantity of a model. `dims` apply when there are several types.

    It may have a last `axis` of its own, with these `labels`; they are None until they are known.
    """

    name: str
    about: str
    support: Literal["positive", "nonnegative", "real"] = "positive"
    time_power: int | str = 0  # of its unit; text where that depends on another parameter
    dims: tuple[str, ...] = ()
    in_likelihood: bool = True  # False for the parameters of the marks' own law
    axis: str | None = None
    labels: tuple[Any, ...] | None = None
    shown: bool = True  # False for long arrays, which summaries and diagnostics leave out
    is_sparse: bool = False  # True if an element may rightly be 0 in every draw
    is_watched: bool = False  # True for a derived one that diagnostics and calibration judge too
    own_unit: str = ""  # if it is no power of time
    takes_text: bool = False  # True if its constructor also takes a duration or a file
    is_of_path: bool = False  # True if it acts on the data only through a latent path
    is_time: bool = False  # True for a latent time, which moves what is read off the data

    def axes(self, type_names: Sequence[Any]) -> dict[str, Sequence[Any]]:
        """Give each dimension with its labels."""
        typed = dict.fromkeys(self.dims if len(type_names) > 1 else (), type_names)
        return typed | ({self.axis: list(self.labels or ())} if self.axis else {})

    def shape(self, n_types: int) -> tuple[int, ...]:
        """Give the shape for this many types. With one type, there is no axis for the types."""
        return tuple(map(len, self.axes(range(n_types)).values()))

    def n_types(self, setting: PriorOrValue) -> int | None:
        """Give the number of types that this setting's shape implies, if it implies one."""
        rank = 0 if setting is None or not self.dims else len(setting.shape) - bool(self.axis)
        return setting.shape[0] if setting is not None and rank > 0 else None

    def unit(self, time_unit: str | None) -> str:
        """Write the parameter's unit for people to read."""
        return self.own_unit or unit_text(self.time_power, time_unit)

    def accept(self, value: Any) -> PriorOrValue:
        """Check a user's value, and give it as a setting."""
        if value is None:
            return None
        if hasattr(value, "kind") and hasattr(value, "settings"):
            raise NotSupported(
                f"{self.name} cannot be {value!r} in this model. Give a number or a prior. "
                "`hawkes-pymc models --table` lists the parts that each model takes."
            )
        if hasattr(value, "create_variable"):
            value = from_extras(value)
        if len(self.dims) and isinstance(value, list | tuple) and not _are_numbers(value):
            return self._partly_fixed(value)
        if hasattr(value, "to_pymc"):  # a distribution of PreliZ
            value = value.to_pymc()
        if hasattr(value, "owner"):
            value = _from_pymc(value, self.name)
        if isinstance(value, Prior):
            value.validate(self.name)
            if self.support != "real" and not value.on and np.any(value.bounds[0] < 0):
                raise InputError(
                    f"{self.name} cannot be negative, but its prior {value} can. "
                    "Use a positive family, such as LogNormal or TruncatedNormal with lower=0."
                )
            return value
        try:
            array = np.array(value, dtype=np.float64)
        except (ValueError, TypeError):
            raise InputError(
                f"{self.name} must be a number, an array or a prior such as "
                f"`pm.Gamma.dist(2, 1)`, not {value!r}."
            ) from None
        in_range = {"positive": array > 0, "nonnegative": array >= 0, "real": True}[self.support]
        if not (good := np.isfinite(array) & in_range).all():
            inhibits = self.name == "branching" and bool(array.min() < 0)
            raise InputError(
                f"{self.name} must be finite and {self.support}, but holds {array[~good][0]:g}."
                + " For inhibition, use `hp.NonlinearHawkes`." * inhibits
            )
        array.flags.writeable = False
        return array

    def _partly_fixed(self, rows: Any) -> Prior:
        """Take an array whose entries are numbers, and else all None or all one family's priors."""
        flat = [x for row in rows for x in (row if isinstance(row, list | tuple) else [row])]
        shape = (len(rows), -1) if isinstance(rows[0], list | tuple) else (-1,)
        entries: list[Any] = [self.accept(x) for x in flat]
        learnt = [x for x in entries if not isinstance(x, np.ndarray)]
        families = {x and (x.has_table and x.family) for x in learnt}
        is_ragged = len({len(row) if isinstance(row, list | tuple) else 0 for row in rows}) > 1
        if (
            len(families) != 1
            or False in families
            or is_ragged
            or any(x.shape for x in learnt if x)
        ):
            raise InputError(
                f"{self.name} must be a whole array of numbers, with None for each entry to learn. "
                "In the place of None, all may have a prior of one common family."
            )
        fixed = np.reshape([x if isinstance(x, np.ndarray) else np.nan for x in entries], shape)
        if learnt[0] is None:
            return Default.shaped(fixed.shape, fixed=fixed)
        each = [(x if isinstance(x, Prior) else learnt[0]).constants for x in entries]
        constants = np.transpose(each).reshape(-1, *fixed.shape)
        return Prior(learnt[0].family, constants, fixed=None if np.isnan(fixed).all() else fixed)

    def shaped(self, setting: PriorOrValue, n_types: int) -> PriorOrValue:
        """Broadcast the setting to this parameter's shape. One type gives scalars."""
        if setting is None or (self.axis and self.labels is None):
            return setting
        shape, given = self.shape(n_types), setting.shape
        if isinstance(setting, Prior) and setting.on and self.axis and given:
            shape = (*shape[:-1], given[-1])  # another form may have another length
        if given == shape:
            return setting
        if np.prod(given) != 1 and not (self.axis and given == shape[-1:]):
            by = " and ".join(self.axes(range(n_types)))
            raise InputError(
                f"{self.name} has shape {given}, but with {n_types} "
                f"{'type' if n_types == 1 else 'types'} it must be a number"
                + (f" or shape {shape}, by {by}." if shape else ".")
            )
        if not isinstance(setting, Prior):
            return np.full(shape, setting.squeeze())
        constants = np.array([np.full(shape, value.squeeze()) for value in setting.constants])
        fixed = None if setting.fixed is None else np.full(shape, setting.fixed.squeeze())
        return replace(setting, constants=constants, fixed=fixed)


def _are_numbers(value: Any) -> bool:
    if isinstance(value, list | tuple):
        return all(map(_are_numbers, value))
    return not (value is None or isinstance(value, Prior) or hasattr(value, "owner"))


def is_open(setting: PriorOrValue) -> bool:
    """Say whether a parameter is left to its default prior, wholly or in part."""
    return setting is None or isinstance(setting, Default)


def _from_pymc(tensor: Any, name: str) -> Prior:
    if not is_prior(tensor):
        return Symbolic.holding(tensor)
    try:
        return Prior.from_pymc(tensor)
    except NotSupported:
        return AnyPrior.holding(tensor, name)


@dataclass(frozen=True)
class Option:
    """A constructor argument that is never learnt."""

    name: str
    about: str
    parse: Callable[[str], Any] = float


def yes_or_no(text: str) -> bool:
    """Parse the text of an `Option` that is a switch."""
    if text.lower() not in ("yes", "true", "no", "false"):
        raise ValueError(text)
    return text.lower() in ("yes", "true")


def listed(text: str) -> list[str]:
    """Parse the text of an `Option` that takes several values, as in 1,2,3 or [1, 2, 3]."""
    return [item.strip(" '\"") for item in text.strip("[] ").split(",")]


def whole_number(value: Any, name: str, least: int, most: int) -> int:
    """Check that an option is a whole number from `least` to `most`, and return it."""
    if (
        isinstance(value, bool)
        or not isinstance(value, Integral)
        or not least <= int(value) <= most
    ):
        raise InputError(f"{name} must be a whole number from {least} to {most:,}, not {value!r}.")
    return int(value)
