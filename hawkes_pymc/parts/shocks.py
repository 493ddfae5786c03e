"""Shocks: a Poisson process from outside, whose points excite the events but are not events."""

from dataclasses import replace
from typing import Any

import numpy as np

from hawkes_pymc import timeline as tl
from hawkes_pymc.arrays import Draw, Floats
from hawkes_pymc.core.jit import around
from hawkes_pymc.core.kernels.defaults import for_kernel
from hawkes_pymc.core.likelihoods import general, shock_rates
from hawkes_pymc.data.events import Events
from hawkes_pymc.data.rows import Rows
from hawkes_pymc.data.shocks import UNREPORTED, until_the_end
from hawkes_pymc.errors import InputError
from hawkes_pymc.parts import kernels
from hawkes_pymc.parts.excitation import Excitation
from hawkes_pymc.parts.parameters import BY_TYPE, Option, Parameter, yes_or_no
from hawkes_pymc.parts.part import Feature, Role
from hawkes_pymc.parts.priors import Prior, Symbolic
from hawkes_pymc.parts.protocol import mapped
from hawkes_pymc.parts.random_jumps import SHOCK_JUMPS, RandomJumps

SHOCK_KERNELS = Role(
    "shock_kernel", "shock_kernel", "kernels",
    (kernels.Exponential, kernels.PowerLaw, kernels.TaperedPowerLaw, kernels.Gamma),
)  # fmt: skip
INTENSITY = Parameter("shock_intensity", "rate of outside shocks", "nonnegative", -1, (), False)
CHILDREN = Parameter("shock_children", "mean number of a shock's direct children", dims=BY_TYPE)
KNOWN_SHARE = Parameter("known_share", "chance that a shock is known", in_likelihood=False)
KNOWN_SHOCKS = Option(
    "known_shocks",
    "yes if the shocks' times are data, or some",
    lambda text: text if text == "some" else yes_or_no(text),
)
NO_SHOCKS = Rows.plain([], [], [])


class Shocks(Feature):
    """Each shock has a jump, and its children follow a `kernel` of their own or the events'.

    If the events have a kernel for each pair of types, a type's own serves for its shocks.
    `are_known` and `are_hidden` are both true if only some are known, and both false if none can
    come.
    """

    def __init__(
        self,
        intensity: Any,
        known: Any,
        law: Any,
        children: Any,
        kernel: Any,
        share: Any,
        usual: Any,
    ) -> None:
        if known not in (None, True, False, "some"):
            raise InputError(f'known_shocks must be True, False, "some" or None, not {known!r}.')
        rate, is_partial = INTENSITY.accept(intensity), known == "some"
        if share is not None and not is_partial:
            raise InputError('`known_share` needs known_shocks="some".')
        share = KNOWN_SHARE.accept(share)
        top = share.bounds[1] if isinstance(share, Prior) else share
        if share is not None and type(share) is not Symbolic and top > 1:
            raise InputError("known_share is a chance, so neither it nor its prior can be above 1.")
        self.are_known = bool(known)
        self.are_hidden = (is_partial or not known) and not (
            isinstance(rate, np.ndarray) and not rate
        )
        self.kernel, self._usual = kernel, usual
        is_plain = type(kernel or usual) is kernels.Exponential
        self.jumps = RandomJumps(
            SHOCK_JUMPS, law, (CHILDREN.name, children), (), not is_plain, is_plain
        )
        declared = SHOCK_KERNELS.declared(kernel.parameters) if kernel else ()
        self.parameters = (
            *(replace(p, dims=()) for p in declared),
            *[replace(CHILDREN, support="nonnegative")] * self.jumps.is_factor,
            *self.jumps.parameters,
            INTENSITY,
            *[KNOWN_SHARE] * is_partial,
        )
        self.arguments = self.jumps.arguments | (SHOCK_KERNELS.flattened(kernel) if kernel else {})
        self.arguments |= {
            INTENSITY.name: rate,
            "known_shocks": known if known in (None, "some") else bool(known),
        }
        self.arguments |= {KNOWN_SHARE.name: share} if is_partial else {}

    @property
    def can_come(self) -> bool:
        """Whether there may be any."""
        return self.are_known or self.are_hidden

    def hidden_share(self, values: Draw) -> Any:
        """Give the share of the shocks that is hidden."""
        return 1 - values[KNOWN_SHARE.name] if KNOWN_SHARE.name in values else 1.0 * self.are_hidden

    # What they add.

    def lags(self, values: Draw, m: int) -> Draw:
        """Give the values of their kernel, under the names that a kernel's methods take."""
        if self.kernel:
            return {
                k.removeprefix("shock_"): x for k, x in values.items() if k.startswith("shock_")
            }
        own = dict(values)
        for p in kernels.KERNELS.declared(self._usual.parameters) if m > 1 else ():
            if (x := values[p.name]).ndim == 2 + bool(p.axis):
                own[p.name] = x[(np.arange(m),) * 2]
        return own

    def unit(self, values: Draw, m: int) -> Any:
        """Give the jump that has one child."""
        return self.lags(values, m)["decay"] if self.jumps.are_rates else 1.0

    def excitation(self, values: Draw, m: int, xp: Any) -> Excitation:
        """Describe what a jump of 1 adds, as if the shock were an event of any type."""
        kernel, lags = self.kernel or self._usual, self.lags(values, m)
        weights = values.get(CHILDREN.name) if self.jumps.is_factor else 1 / self.unit(values, m)
        weights = weights * kernel.scale(lags, xp) * np.ones(m)
        return Excitation(m, kernel.core, kernel.columns(lags), weights)

    def rates(self, values: Draw, shocks: list[Any], m: int, xp: Any) -> tuple[Any, Any]:
        """Give their rates at the scored events, and the integral.

        `shocks` are their times, sequences and jumps.
        """
        own, timeline = self.excitation(values, m, xp), values["timeline"]
        context = [timeline.shape[1] * np.ones(1), timeline[: tl.MARK].ravel(), *shocks[:2]]
        module = around(shock_rates, for_kernel(general, own.kernel))
        return mapped(
            module, [own.branching, *own.kernel_block()], shocks[2], xp.concatenate(context), xp
        )

    # Which there are.

    def known(self, events: Events) -> Rows:
        """Give those whose times are data."""
        if not self.are_known:
            return NO_SHOCKS
        found = until_the_end(events._record)
        return found[found.types != UNREPORTED] if self.are_hidden else found

    def tables(self, data: Events) -> Draw:
        window, known = data._window, self.known(data)
        found: Draw = (
            {"shock_spans": np.append(data._record.beginnings, window.ends)}
            if self.are_hidden
            else {}
        )
        if self.are_known:
            count = np.count_nonzero(known.times >= window.starts[known.sequences])
            found["shock_sums"] = np.array([count, np.sum(window.ends - window.starts)])
            found |= {"known_times": known.times, "known_sequences": known.sequences}
        return found

    def columns(self, values: Draw, xp: Any) -> list[Any]:
        """Give every shock's time, sequence and jump. A time of NaN is padding.

        The values hold them all as `shock_times`, or else the known ones' `shock_jumps` and the
        hidden `shocks` of a PyMC model.
        """
        if "shock_times" in values:
            times = values["shock_times"]
            found = [times, values.get("shock_sequences", 0 * times), values.get("shock_jumps")]
        else:
            known = [values.get(name) for name in ("known_times", "known_sequences", "shock_jumps")]
            hidden = values["shocks"] if self.are_hidden else np.empty((0, 3))
            found = [
                hidden[:, i]
                if x is None
                else xp.concatenate([x, hidden[:, i]])
                if self.are_hidden
                else x
                for i, x in enumerate(known)
            ]
        if not self.jumps.is_random:
            found[2] = self.jumps.own(values, xp)["size"] * xp.ones_like(found[0])
        return found

    def rows(self, draw: Draw, events: Events) -> Rows:
        """Do as `columns` does for a draw, in order and with no padding."""
        times, sequences, jumps = self.columns(
            draw if "shock_times" in draw else draw | self.tables(events), np
        )
        found = Rows.plain(times, np.nan_to_num(sequences), jumps)[np.isfinite(times)]
        return found[found.order()]


def with_shock_rows(timeline: Floats, shocks: Rows, first: int) -> tuple[Floats, Any]:
    """Add a row of history for each shock, to a timeline that begins with the sequence `first`.

    The second result has, for each row, the index of its shock or else -1.
    """
    sequences = np.cumsum(timeline[tl.ROLE] == tl.NEW) - 1 + first
    is_new, keys = timeline[tl.ROLE] == tl.NEW, sequences + 0j
    keys.imag = np.where(is_new, -np.inf, timeline[tl.TIME])
    places = keys.searchsorted(shocks.sequences + 1j * shocks.times, "right")
    kept = np.flatnonzero(
        (places < len(keys)) & (sequences[places % len(keys)] == shocks.sequences) & (places > 0)
    )
    rows = np.zeros((len(timeline), len(kept)))
    rows[tl.TIME], rows[tl.ROLE] = shocks.times[kept], tl.HISTORY
    merged = np.ascontiguousarray(np.insert(timeline, places[kept], rows, axis=1))
    starts = np.flatnonzero(merged[tl.ROLE] == tl.NEW)
    merged[tl.TIME, starts] = merged[tl.TIME, starts + 1]
    return merged, np.insert(np.full(len(keys), -1), places[kept], kept)
