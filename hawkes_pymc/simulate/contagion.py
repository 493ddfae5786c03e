"""This module gives `in_order` what it needs for random jumps, shocks and an initial excitation."""

from dataclasses import replace
from typing import Any

import numpy as np

from hawkes_pymc.arrays import Draw, Floats
from hawkes_pymc.core.numerics.jump_laws import CONSTANT, GAMMA, SMALLEST
from hawkes_pymc.data.events import Events
from hawkes_pymc.data.rows import Rows
from hawkes_pymc.data.shocks import UNREPORTED
from hawkes_pymc.errors import InputError
from hawkes_pymc.parts.initial import Initial
from hawkes_pymc.parts.protocol import Path, Simulation
from hawkes_pymc.parts.random_jumps import RandomJumps
from hawkes_pymc.parts.shocks import INTENSITY, Shocks
from hawkes_pymc.simulate.in_order import JumpState, children_of, immigrants, simulate_in_order
from hawkes_pymc.simulate.offspring import Brood, Offspring
from hawkes_pymc.timeline import BACKGROUND, SHOCK


def draw_shocks(rate: float, law: Floats, firsts: Floats, lasts: Floats, rng: Any) -> Rows:
    """Draw a Poisson process on each sequence, with jumps from this vector of `jump_laws`."""
    if not (count := rate * np.sum(lasts - firsts)) < 1e8:
        raise InputError(f"About {count:,.0f} shocks are too many to draw. Lower shock_intensity.")
    sequences = np.arange(len(firsts)).repeat(rng.poisson(rate * (lasts - firsts)))
    times, size = rng.uniform(firsts[sequences], lasts[sequences]), len(sequences)
    if law[0] == CONSTANT:
        jumps = np.full(size, law[1])
    else:
        jumps = (
            rng.gamma(law[1], 1 / law[2], size)
            if law[0] == GAMMA
            else rng.lognormal(*law[1:3], size)
        )
    found = Rows.plain(
        times, sequences, jumps if law[0] == CONSTANT else np.maximum(jumps, SMALLEST)
    )
    return found[found.order()]


def _jump_state(
    own: RandomJumps, law: Draw, past: Events, jumps: Floats, starts: Floats
) -> JumpState:
    # History may also lie in the window's gaps, but a path goes on from before the window.
    is_before = past._record.rows.times <= starts[past._record.rows.sequences]
    rows, jumps, m = past._record.rows[is_before], jumps[is_before], len(past.type_names)
    by_type, by_event = (bool(own.law.choices.get(name)) for name in ("by_type", "by_event"))
    latest = np.full((2, len(past.sequence_names), m if by_type else 1), np.nan)
    if own.is_path:  # of several values for one place, NumPy keeps the last
        latest[0] = past._record.beginnings[:, None]
        latest[:, rows.sequences, rows.types * by_type] = (
            rows.times,
            np.log(np.maximum(jumps, SMALLEST)),
        )
    return JumpState(own.table(law), m if own.is_by_target else 1, latest, float(by_event))


def _with_new_shocks(own: Shocks, values: Draw, past: Events, given: Rows, run: Simulation) -> Rows:
    if own.are_known and own.are_hidden:
        is_known = np.isin(given.times, own.known(past).times)
        given = replace(given, types=np.where(is_known, 0, UNREPORTED))
    if not (rate := float(values[INTENSITY.name])):
        return given
    law = own.jumps.table(own.jumps.own(values, np))[0]
    new = draw_shocks(rate, law, run.window.starts, run.window.ends, run.rng)
    if own.are_known and own.are_hidden:
        new = replace(new, types=UNREPORTED * (run.rng.random(len(new)) < own.hidden_share(values)))
    return (every := given.joined(new))[every.order()]


def simulate_contagion(
    law: Offspring,
    past: Events,
    run: Simulation,
    jumps: tuple[RandomJumps, Draw] | None,
    shocks: tuple[Shocks, Draw, Rows] | None,
    initial: Initial | None,
) -> Path:
    """Draw events and shocks on the window. The law's excitation holds the past events' jumps.

    `jumps` come with their law's parameters. `shocks` come with the process's values, and with
    those that are known to come, before the window or in it.
    """
    excitation, first, every = law.excitation, immigrants(law, run), None
    if initial and np.any(initial.sizes > 0):
        law = Offspring(
            replace(excitation, initial=initial.sizes.clip(0)), law.baseline, law.mark_law
        )
    # Below 0 it can have no children, so it thins the baseline.
    if initial and np.any(initial.sizes < 0) and first is not None:
        sequences, times, types = (
            first[:, 0].astype(np.int64),
            first[:, 1],
            first[:, 2].astype(np.int64),
        )
        left = Initial(initial.sizes.clip(max=0), initial.decay).rates(
            times - run.window.anchors[sequences], types, np
        )
        first = first[run.rng.random(len(first)) * law.baseline.at(times, types) >= -left]
    outside = [first]
    if shocks:
        every = _with_new_shocks(*shocks[:2], past, shocks[2], run)
        source = Offspring(shocks[0].excitation(shocks[1], excitation.n_types, np), law.baseline)
        ids = np.full(len(every), SHOCK)
        brood = Brood(every.times, 0 * ids, None, every.sequences, ids, jumps=every.marks)
        outside.append(children_of(source, brood, run))
    state = jumps and _jump_state(*jumps, past, excitation.jumps, run.window.starts)
    path = simulate_in_order(law, past._record.rows, run, jumps=state, outside=outside)
    if jumps and not jumps[0].is_by_target:
        path = path._replace(jumps=np.ravel(path.jumps))  # type: ignore[arg-type]
    if initial:  # it counts as a part of the baseline
        path.parents[(path.parents < 0) & (path.parents != SHOCK)] = BACKGROUND
    return path._replace(shocks=every)
