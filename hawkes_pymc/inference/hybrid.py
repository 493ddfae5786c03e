"""The one sampler of latent jumps, shocks and times, after Lee et al., Algorithm 2.

A sweep moves the shocks, then all the parameters at once, then draws the parents, and last the
jumps and any rounded times given those. The parameters take a step of Hamiltonian Monte Carlo on
the `pm.Model`'s own density, so any prior serves. There the parents are summed out, and the jumps
follow (see `sweeps.guides`).
"""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import pytensor.tensor as pt

from hawkes_pymc.arrays import Draw, Floats
from hawkes_pymc.core.numerics import priors
from hawkes_pymc.inference.built import Built
from hawkes_pymc.inference.density import Density, flat_prior
from hawkes_pymc.inference.modes import climb
from hawkes_pymc.inference.request import Request
from hawkes_pymc.inference.search import distinct, refuse_start
from hawkes_pymc.ops.likelihood import vector
from hawkes_pymc.parts.protocol import StandIn
from hawkes_pymc.results.posterior import Posterior
from hawkes_pymc.sweeps import guides
from hawkes_pymc.sweeps.jumps import LatentMoves
from hawkes_pymc.sweeps.sweep import PARENTS
from hawkes_pymc.sweeps.times import TRUE_TIMES, TrueTimes
from hawkes_pymc.timeline import BACKGROUND

_LATENT = ("jumps", "shock_times", "shock_sequences", "shock_jumps", TRUE_TIMES)
_RATES = ("shock_intensity", "baseline", "baseline_level")
_ACCEPTANCE, _MOST_LEAPS = 0.8, 16
#: The curvature is capped as in `modes`, at this precision.
_FLATTEST = 0.3

#: From a point, to the log density, its gradient, and the process's parameters end to end.
Conditional = Callable[[Floats], tuple[float, Floats, Floats]]


class _Given(Density):
    """This is the parameters' density, given what `guides` holds of the latent variables.

    Where the times are latent, the likelihood's tables are held too. It also gives the process's
    parameters at a point, as the gradient in a last block that stays 0.
    """

    def __init__(self, built: Built, held: Draw, progressbar: bool) -> None:
        self._held = {name: pt.tensor(shape=(None,) * x.ndim) for name, x in held.items()}
        super().__init__(built, "nuts", progressbar, {self._held[k]: x for k, x in held.items()})

    def _free(self) -> list[Any]:
        return [x for x in super()._free() if x not in self.built.latents.values()]

    def _stand_ins(self, plain: Any) -> list[StandIn]:
        return [] if self.built.process.is_hybrid else super()._stand_ins(plain)

    def _observed(self, values: Draw) -> tuple[Draw, list[Any]]:
        built, m = self.built, len(self.built.data.type_names)
        values = {k: self._held.get(k, x) for k, x in values.items() if k not in built.latents}
        latent, density = guides.made(built.process, values, self._held, pt)
        self.shapes = {
            p.name: p.shape(m) for p in built.process.parameters if p.name in built.parameters
        }
        size = sum(int(np.prod(shape)) for shape in self.shapes.values())
        reader = self._add(pt.dvector(), flat_prior((size,)), lambda *_: 0.0, True)
        return values | latent, [
            density + (reader * vector([values[k] for k in self.shapes])).sum()
        ]

    def conditional(self, held: Draw) -> Conditional:
        """Give the function of a point, for these values of what is held."""
        d, padded = self.n_parameters, np.zeros(self.size)
        objective = self.objective({self._held[name]: x for name, x in held.items()})

        def evaluated(point: Floats) -> tuple[float, Floats, Floats]:
            padded[:d] = point
            value, gradient = objective(padded)
            return value, gradient[:d], gradient[d:]

        return evaluated

    def named(self, flat: Floats) -> Draw:
        """Give the parameters that a `Conditional` put end to end."""
        found, first = {}, 0
        for name, shape in self.shapes.items():
            found[name] = flat[first : (first := first + int(np.prod(shape)))].reshape(shape)
        return found


class HybridSweep:
    """This `Transition`'s state holds a `point`, the latent variables, and its own tuning."""

    caches, remarks = (), ()

    def __init__(self, request: Request, tune: int) -> None:
        self.request, self.tune, built = request, tune, request.built
        self.process, self.moves = built.process, LatentMoves(built.process, built.data)
        self.times = TrueTimes(self.process, built.data) if request.moves_times else None
        self.rest = guides.at_rest(self.process, self.moves.tables) | self._tables(self.moves)
        self.density = _Given(built, self.rest, request.progressbar)
        self.size = max(len(built.data._record.rows), self.process.latent_size(built.data))
        self.fixed = self.process.fixed
        # These move with the shocks, if nothing but their own prior and the events bears on them.
        own = self.process._jumps
        is_level = len(built.data.type_names) == 1 and (
            not own or own.is_factor or not own.is_random
        )
        names: tuple[str, ...] = (
            () if built.own or not self.process.outside else (*_RATES, *["branching"] * is_level)
        )
        # And this moves with rounded times, if it only sets the scale of the lags.
        names += ("decay",) * bool(self.times and not built.own and self.process.has_free_scale)
        plain = {k: x for k, x in built.sampled.items() if k in names}
        self.places = {
            k: self.density.place_of(x)
            for k, x in plain.items()
            if built.priors[k].has_table and built.priors[k].fixed is None
        }
        self.priors = {name: built.priors[name] for name in self.places}
        self.tables = {name: prior.table() for name, prior in self.priors.items()}

    def _tables(self, moves: LatentMoves) -> Draw:
        """Give the tables that the density holds, which are none unless the times move."""
        return {k: np.asarray(x, float) for k, x in moves.of_data.items()} if self.times else {}

    @property
    def cost(self) -> float:
        """This is as in `Transition`."""
        return (
            (25 if "shock_times" in self.process.unknown else 8)
            * self.size
            * len(self.request.events.type_names)
        )

    @property
    def is_threaded(self) -> bool:
        """This is as in `Transition`."""
        return self.cost >= 8000

    def starts(self, chains: int, rng: np.random.Generator) -> list[Draw]:
        """Begin near the best fit whose jumps all have their usual size."""
        density, events = self.density, self.request.events
        points = distinct(
            density.unconstrain(x)[: density.n_parameters] for x in self.process.starts(events)
        )
        held, target = self.rest, density.conditional(self.rest)
        if "shock_times" in self.process.unknown and all(target(x)[0] == -np.inf for x in points):
            target = density.conditional(held := self._with_first_shocks())
        summits = [
            climb(lambda x: target(x)[:2], x, 1e-8) for x in points if target(x)[0] > -np.inf
        ]
        if not summits:
            refuse_start(self.posterior({"point": points[0][None, None]}))
        best = max(summits, key=lambda summit: summit[1])[0]
        precision, states = _curvature(target, best), []
        for _ in range(chains):
            point = best + np.clip(_root(precision) @ rng.normal(size=len(best)) * 2, -0.5, 0.5)
            point = point if target(point)[0] > -np.inf else best
            tuning = {"sweeps": 0, "step": 0.5, "precision": precision, "root": _root(precision)}
            drawn = self._draw(target(point)[2], held, self.moves)
            drawn |= {TRUE_TIMES: events._record.rows.times} if self.times else {}
            states.append({"point": point, **tuning, **drawn})
        return states

    def _with_first_shocks(self) -> Draw:
        """With no baseline, each sequence needs a shock before its first event."""
        events, held = self.request.events, dict(self.rest)
        sequences, firsts = np.unique(events.sequences, return_index=True)
        times = (events.times[firsts] + events._record.beginnings[sequences]) / 2
        more = {"shock_times": times, "shock_sequences": sequences}
        for name in (name for name in held if name.startswith("shock_")):
            held[name] = np.append(held[name], more.get(name, 0 * times))
        return held

    def _draw(self, parameters: Floats, held: Draw, moves: LatentMoves) -> Draw:
        named = self.density.named(parameters)
        values = self.fixed | named | moves.tables
        found = guides.made(self.process, values, held, np)[0]
        if shocks := self.process.outside:
            found["shock_jumps"] = shocks.columns(values | found, np)[2]
        return {"parameters": named, **found}

    def run(self, state: Draw, rng: np.random.Generator) -> dict[str, float]:
        """Replace the state's entries, and return some statistics."""
        if not self.times:
            return self._sweep(state, self.moves, rng)
        own, events, order = self.times.revealed(state)
        found = self._sweep(own, LatentMoves(self.process, events), rng)
        times = self._rescaled(own, events, rng)
        draw = self.fixed | own["parameters"] | self.latent(own)
        own[TRUE_TIMES] = self.times.moved(draw, events, times, own[PARENTS], rng)
        if not self.request.store_parents:
            del own[PARENTS]
        state |= own | self.times.restored(own, order)
        return found

    def _rescaled(self, state: Draw, events: Any, rng: np.random.Generator) -> Floats:
        """Move the decay together with the times, if it can be, and give those."""
        times, point, old = events._record.rows.times, state["point"].copy(), state["parameters"]
        if not (self.times and "decay" in self.places):
            return times
        place, table = self.places["decay"], self.tables["decay"]
        found = self.times.rescaled(
            self.fixed | old, events, state[PARENTS], point[place], table, rng
        )
        if found is None:
            return times
        point[place] = found[0]
        new = old | {
            "decay": priors.constrain(point[None, place], table).reshape(old["decay"].shape)
        }
        if self.process._baseline.is_random:  # its stand-in follows a decay that is not brief
            made = self.density.named(self.density.conditional(self.rest)(point)[2])
            if not all(
                np.allclose(made[k], new[k], 1e-9, 1e-9 * np.abs(new[k]).max()) for k in new
            ):
                return times
        state |= {"point": point, "parameters": new}
        return found[1]

    def _sweep(self, state: Draw, moves: LatentMoves, rng: np.random.Generator) -> dict[str, float]:
        process, events, found = self.process, moves.events, {}
        draw, point = self.fixed | state["parameters"] | self.latent(state), state["point"].copy()
        if process.unknown - {"jumps"}:
            levels = {
                k: priors.constrain(point[None, x], self.tables[k]) for k, x in self.places.items()
            }
            levels = {k: x.reshape(self.priors[k].shape) for k, x in levels.items()}
            changes, _ = moves.shocks(draw | levels, self.priors, rng)
            for name in self.places.keys() & changes.keys():
                point[self.places[name]] = priors.unconstrain(
                    changes[name].ravel(), self.tables[name]
                )
            draw, found = draw | changes, {"n_shocks": len(changes["shock_times"])}
        held = guides.guided(process, draw | moves.tables, rng)
        state["point"], parameters, statistics = self._leap(
            self.density.conditional(held | self._tables(moves)), point, state, rng
        )
        state |= self._draw(parameters, held, moves)
        draw = self.fixed | state["parameters"] | self.latent(state)
        parents = process.draw_parents(draw, events, rng)
        if process.unseen_jumps:
            changes, parents = moves.swaps(draw, parents, rng)
            state |= moves.jumps(draw | changes, parents, rng)
        state[PARENTS] = parents
        return (
            found
            | statistics
            | {"n_background": int(np.count_nonzero(state[PARENTS] == BACKGROUND))}
        )

    def _leap(
        self, target: Conditional, point: Floats, state: Draw, rng: np.random.Generator
    ) -> tuple[Floats, Floats, dict[str, float]]:
        """Take one step of Hamiltonian Monte Carlo, and tune it while the chain warms up."""
        height, slope, parameters = target(point)
        if height == -np.inf:
            raise ArithmeticError(
                "a latent jump has left the range of a float: tighten its law's priors"
            )
        number = state["sweeps"] = state["sweeps"] + 1
        every = max(20, len(point))
        if number < 0.9 * self.tune and (number % every == 0 or number in (1, 3, 6, 12)):
            weight = max(1 / (1 + number / every / 2), 0.1)
            state["precision"] = (1 - weight) * state["precision"] + weight * _curvature(
                target, point
            )
            state["root"] = _root(state["precision"])
        # A path that goes well past the far side of the conditional makes the next draw less alike.
        root, step = state["root"], state["step"] * rng.uniform(0.7, 1.1)
        count = int(np.clip(np.round(rng.uniform(1.7, 2.7) / step), 1, _MOST_LEAPS))
        momentum, there = rng.normal(size=len(point)), point
        gain = momentum @ momentum / 2 - height
        for i in range(count):
            momentum = momentum + (step if i else step / 2) * (slope @ root)
            there = there + step * (root @ momentum)
            height, slope, moved = target(there)
            if height == -np.inf:
                break
        momentum = momentum + step / 2 * (slope @ root)
        with np.errstate(over="ignore", invalid="ignore"):
            chance = float(np.nan_to_num(np.exp(min(gain + height - momentum @ momentum / 2, 0))))
        if number <= self.tune:
            goal = self.request.target_accept or _ACCEPTANCE
            state["step"] = min(state["step"] * np.exp((chance - goal) / (3 + number) ** 0.5), 1.2)
        statistics = {"acceptance_rate": chance, "evaluations": 1 + count}
        return (
            (there, moved, statistics) if rng.random() < chance else (point, parameters, statistics)
        )

    def latent(self, state: Draw) -> Draw:
        """Give the latent variables that a fit keeps."""
        return {name: state[name] for name in _LATENT if name in state}

    def posterior(self, states: Draw) -> Posterior:
        """Make it from the points, by chain and draw."""
        values = partial(self.density.values, states["point"])
        return self.request.built.posterior(self.request.model, values)


def _curvature(target: Conditional, point: Floats) -> Floats:
    """Give minus the Hessian, made positive."""
    slope, h = target(point)[1], 1e-5
    found = [target(point + step) for step in h * np.eye(len(point))]
    rows = np.array([(slope - x[1]) / h if x[0] > -np.inf else 0 * slope for x in found])
    values, vectors = np.linalg.eigh((rows + rows.T) / 2)
    return (vectors * np.maximum(np.abs(values), _FLATTEST)) @ vectors.T


def _root(precision: Floats) -> Floats:
    return np.linalg.inv(np.linalg.cholesky(precision)).T
