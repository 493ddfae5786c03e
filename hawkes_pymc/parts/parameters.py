"""What a model declares about its parameters, and what a user may set them to."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, Literal, TypeAlias

import numpy as np

from hawkes_pymc.arrays import Floats
from hawkes_pymc.errors import InputError
from hawkes_pymc.parts.priors import Prior

#: A fixed value, a prior, or None for the default prior.
Setting: TypeAlias = Floats | Prior | None

BY_TYPE, BY_PAIR = ("type",), ("source", "target")


def sampled_priors(settings: dict[str, Setting]) -> dict[str, Prior]:
    """By the variable that is sampled: a parameter, or the form that its prior is `on`."""
    return {prior.on or name: prior for name, prior in settings.items() if isinstance(prior, Prior)}


def unit_text(power: int | str, time_unit: str | None) -> str:
    """A power of time, for people."""
    time = time_unit or "time"
    return {0: "", 1: time, -1: f"1/{time}"}.get(power, f"{time}^({power})")  # type: ignore[arg-type]


@dataclass(frozen=True)
class Parameter:
    """A quantity of a model. `dims` apply when there are several types."""

    name: str
    about: str
    support: Literal["positive", "nonnegative", "real"] = "positive"
    time_power: int | str = 0  # of its unit; text where that depends on another parameter
    dims: tuple[str, ...] = ()
    in_likelihood: bool = True  # False for the parameters of the marks' own law

    def unit(self, time_unit: str | None) -> str:
        """Its unit, for people."""
        return unit_text(self.time_power, time_unit)

    def accept(self, value: Any) -> Setting:
        """A user's value as a checked setting."""
        if value is None:
            return None
        if hasattr(value, "owner"):
            value = Prior.from_pymc(value, self.name)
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
            raise InputError(
                f"{self.name} must be finite and {self.support}, but holds {array[~good][0]:g}."
            )
        array.flags.writeable = False
        return array

    def shaped(self, setting: Setting, n_types: int) -> Setting:
        """The setting broadcast to this parameter's shape. One type gives scalars."""
        if setting is None:
            return None
        shape = (n_types,) * len(self.dims) if n_types > 1 else ()
        single = int(np.prod(setting.shape)) == 1
        if not single and setting.shape != shape:
            wanted = (
                f"a number or shape {shape}, by {' and '.join(self.dims)}" if shape else "a number"
            )
            raise InputError(
                f"{self.name} has shape {setting.shape}, but with {n_types} "
                f"{'type' if n_types == 1 else 'types'} it must be {wanted}."
            )
        if not isinstance(setting, Prior):
            return np.full(shape, setting.item()) if single else setting
        if not single:
            return setting
        constants = np.array([np.full(shape, value.item()) for value in setting.constants])
        return replace(setting, constants=constants)


@dataclass(frozen=True)
class Option:
    """A constructor argument that is never learnt."""

    name: str
    about: str
    parse: Callable[[str], Any] = float


def yes_or_no(text: str) -> bool:
    """For an `Option` that is a switch."""
    if text.lower() not in ("yes", "true", "no", "false"):
        raise ValueError(text)
    return text.lower() in ("yes", "true")


BASELINE = Parameter("baseline", "rate of events with no parent", "nonnegative", -1, BY_TYPE)
DECAY = Parameter("decay", "rate at which excitation fades", "positive", -1, BY_PAIR)
