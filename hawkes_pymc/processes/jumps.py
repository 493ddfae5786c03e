"""What `StochasticHawkes` and `DynamicContagion` share: parameters, priors and inference."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from hawkes_pymc.arrays import Draw, Floats
from hawkes_pymc.core.gibbs.jump_updates import HIDDEN, KNOWN, NO_SHOCKS
from hawkes_pymc.core.likelihoods import given_jumps
from hawkes_pymc.core.numerics import gamma_noise, jump_laws
from hawkes_pymc.data.alignment import without_marks, without_types
from hawkes_pymc.data.events import Events
from hawkes_pymc.data.layout import to_timeline
from hawkes_pymc.data.rows import Rows
from hawkes_pymc.data.shocks import until_the_end
from hawkes_pymc.errors import NotSupported
from hawkes_pymc.lazy import latent, pm, pt
from hawkes_pymc.parts import shared
from hawkes_pymc.parts.baselines import BASELINES
from hawkes_pymc.parts.excitation import Excitation
from hawkes_pymc.parts.jumps import GBM, TYPICAL, Constant, Gamma, JumpLaw, Langevin
from hawkes_pymc.parts.parameters import Parameter
from hawkes_pymc.parts.part import Role
from hawkes_pymc.parts.priors import Prior, Symbolic
from hawkes_pymc.parts.protocol import RandomPath, StandIn, mapped
from hawkes_pymc.parts.scales import Scales
from hawkes_pymc.processes.continuous import EventProcess
from hawkes_pymc.processes.stationary import EventMoments, Moments
from hawkes_pymc.simulate.contagion import Contagion
from hawkes_pymc.sweeps.jumps import JumpsSweep
from hawkes_pymc.timeline import BACKGROUND, HISTORY, MARK, NEW, ROLE, SHOCK, TIME

BASELINE, DECAY = (replace(p, dims=()) for p in (shared.BASELINE, shared.DECAY))
INITIAL = Parameter("initial", "intensity above the baseline at the start", "real", -1)
BRANCHING = Parameter("branching", "mean number of direct children", "nonnegative")
FINAL = Parameter("final_branching", "the same for the last event, if jumps follow a path")
JUMPS = Role("jumps", "jump", "jumps", (Constant, Gamma, GBM, Langevin))

#: The precision with which one event is taken to reveal its log jump. See `path_noise`.
_PRECISION = 0.15
_FIRST_PLACES = {"jumps": jump_laws.JUMP, "shock_jumps": jump_laws.SHOCK_JUMP}


class JumpProcess(EventProcess):
    """This model has one type, one decay, and a law for the jumps in each of its `roles`."""

    simulators = ("superposition",)
    mark_time_power = -1
    has_memory = True
    shortcuts = (BRANCHING,)
    #: Whether there are shocks, and whether their times are known.
    shocks = NO_SHOCKS

    def _declare(self, laws: list[JumpLaw], own: tuple[Parameter, ...], **arguments: Any) -> None:
        levels, more = self._take_baseline(arguments.pop("baseline"), BASELINE)
        self._laws = dict(
            zip([role for role in self.roles if role != BASELINES], laws, strict=True)
        )
        self.latent_names = tuple(role.keyword for role in self._varying)
        declared = [p for role, law in self._laws.items() for p in role.declared(law.parameters)]
        # Only a constant baseline gives a negative initial excitation a floor to stay above.
        initial = replace(INITIAL, support="nonnegative") if self._baseline.varies else INITIAL
        self.parameters, arguments = (*levels, DECAY, *declared, *own, initial), more | arguments
        for role, law in self._laws.items():
            arguments |= role.flattened(law)
        own_name, form = laws[0].ratio
        name = next(iter(self._laws)).name(own_name)
        arguments[name] = shared.ratio_prior(
            arguments.pop("branching"), name, arguments[name], form
        )
        if arguments["initial"] is None:
            arguments["initial"] = 0.0
        super().__init__(**arguments)

    def _own(self, role: Role, values: Draw) -> Draw:
        """Give a law's parameters by their short names."""
        names = self._laws[role].settings
        return {name: values[role.name(name)] for name in names if role.name(name) in values}

    @property
    def parts(self) -> dict[Role, Any]:
        return super().parts | self._laws

    @property
    def _varying(self) -> dict[Role, Any]:
        """The laws whose jumps are latent."""
        return {role: law for role, law in self._laws.items() if not isinstance(law, Constant)}

    @property
    def _codes(self) -> tuple[int, int]:
        codes = [law.code for law in self._laws.values()]
        return codes[0], codes[1] if len(codes) > 1 else jump_laws.CONSTANT

    @property
    def _places(self) -> dict[str, int]:
        """This holds each parameter's position in the vector that `jump_laws` takes."""
        found = {
            "baseline_level" if self._baseline.varies else "baseline": 0,
            "decay": 1,
            "initial": 2,
            "shock_intensity": jump_laws.SHOCK_INTENSITY,
        }
        for role, law in self._laws.items():
            first = _FIRST_PLACES[role.keyword]
            found |= {role.name(name): first + i for i, name in enumerate(law.settings)}
        return {name: at for name, at in found.items() if name in self.settings or not at}

    def _contagion(self, draw: Draw) -> Contagion:
        values = np.zeros(jump_laws.PLACES)
        for name, at in self._places.items():
            values[at] = 0.0 if name == "baseline_level" else draw[name]
        return Contagion(values, *self._codes)

    def _known_shocks(self, events: Events) -> Rows | None:
        return until_the_end(events._record) if self.shocks == KNOWN else None

    def _timeline(self, events: Events) -> Floats:
        shocks = self._known_shocks(events)
        return events._timeline if shocks is None else to_timeline(events._record, shocks)

    def prepare(self, events: Events, relabel: bool = True) -> Events:
        pooled = without_types(events, f"{self.title} has one")
        return without_marks(pooled, "the jumps are not observed")

    # What follows from the parameters.

    def _form_names(self, role: Role) -> dict[str, str]:
        priors = self._own(role, self.settings).items()
        return {name: prior.on for name, prior in priors if isinstance(prior, Prior) and prior.on}

    def _forms(self, values: Draw) -> Draw:
        """Give the forms that the priors are on. This undoes `JumpLaw.from_forms`."""
        found = {
            on: law.forms(self._own(role, values), values["decay"])[name]
            for role, law in self._laws.items()
            for name, on in self._form_names(role).items()
        }
        return {on: np.exp(x) if on == TYPICAL else x for on, x in found.items()}

    def derive(self, draws: Draw, events: Events) -> Draw:
        laws = zip(("branching", "shock_children"), self._laws.items(), strict=False)
        return self._forms(draws) | {
            name: law.average(self._own(role, draws), events._window.length) / draws["decay"]
            for name, (role, law) in laws
        }

    def derive_latent(self, draws: Draw, events: Events) -> Draw:
        """Jumps on a path need not be near their law's mean, so the path itself has the say."""
        if self._codes[0] <= jump_laws.GAMMA or "jumps" not in draws or not len(events):
            return {}
        children = draws["jumps"][..., events._record.scored] / draws["decay"][..., None]
        is_last = np.diff(events.sequences, append=-1) != 0
        return {
            "branching": children.mean(axis=-1),
            FINAL.name: children[..., is_last].mean(axis=-1),
        }

    def probabilities(self, draws: Draw, events: Events) -> dict[str, float]:
        return {"explosive": float(np.mean(draws["branching"] >= 1))}

    def unstable(self, draws: Draw, events: Events, horizon: float) -> Any:
        if "jump_drift" not in draws:
            return super().unstable(draws, events, horizon)
        drift = draws["jump_drift"]
        expected = draws["jump_start"] / draws["decay"] * np.exp(drift * events._window.length)
        return draws.get(FINAL.name, expected) * np.exp(horizon * np.maximum(drift, 0)) >= 1

    def kernel_at(self, draw: Draw, lags: Floats, m: int) -> Floats:
        """Give the kernel of an event with the mean jump, if that does not change in time."""
        role, law = next(iter(self._laws.items()))
        if not isinstance(law, Constant | Gamma):
            raise NotSupported("Here the kernel changes from event to event. See `fit.jumps()`.")
        jump = law.average(self._own(role, draw), 0.0)
        return (jump * np.exp(-draw["decay"] * lags))[:, None, None]

    def _jump_moments(self, draw: Draw) -> list[tuple[float, float]]:
        """Give the mean and the mean square of an event's jump, and then of a shock's."""
        found = []
        for role, law in self._laws.items():
            if not isinstance(law, Constant | Gamma):
                raise NotSupported("There is no formula for the moments of jumps on a path.")
            own = self._own(role, draw)
            mean = law.average(own, 0.0)
            found.append((mean, mean**2 * (1 + 1 / own.get("shape", np.inf))))
        return [*found, (0.0, 0.0)][:2]

    def stationary(self, draw: Draw) -> Moments:
        (mean, square), shock = self._jump_moments(draw)
        decay, rate = draw["decay"], draw.get("shock_intensity", 0.0)
        return EventMoments(
            draw["baseline"] + rate * shock[0] / decay,
            Excitation.exponential(1, 1 / decay, decay),
            mean,
            square - mean**2,
            shocks=rate * shock[1] / decay**2,
        )

    # Inference.

    def _plain_fits(self, events: Events, count: int) -> list[Floats]:
        """Roughly fit `(baseline, decay, branching)` with constant jumps and no shocks.

        The best fit comes first.
        """
        from scipy import optimize

        scales, bounds = Scales.of(events), []
        for name in ("baseline", "decay"):
            setting: Any = self.settings.get(name, Prior.of("Exponential", 1 / scales.rates[0]))
            if isinstance(setting, Symbolic):
                setting = Prior.of("LogNormal", np.log(scales.rates[0]), 6.0)
            ends = (
                setting.scipy().ppf([0.001, 0.999]) if isinstance(setting, Prior) else [setting] * 2
            )
            bounds.append(np.log(np.maximum(ends, 1e-6 * scales.rates[0] * (name == "baseline"))))
        bounds.append(np.log([0.05, 2.0]))

        def loss(x: Floats) -> tuple[float, Floats]:
            baseline, decay, branching = np.exp(x)
            flat = np.array([baseline, decay, 0.0, 1.0, branching * decay])
            value, gradient = given_jumps.value_and_gradient(flat, events._timeline)
            by_log = gradient * flat
            return -max(value, -1e100), -np.array([by_log[0], by_log[1] + by_log[4], by_log[4]])

        starts = [np.log([scales.rates[0] / 2, 1 / time, 0.5]) for time in scales.ladder(count)]
        found = [
            optimize.minimize(loss, np.clip(x, *np.transpose(bounds)), jac=True, bounds=bounds)
            for x in starts
        ]
        return [np.exp(result.x) for result in sorted(found, key=lambda result: result.fun)]

    def starts(self, events: Events) -> list[Draw]:
        scales, starts = Scales.of(events), []
        # With latent variables no search for modes follows, so only the best is offered.
        for baseline, decay, branching in self._plain_fits(events, 4)[: 4 if self.has_modes else 1]:
            start = self._baseline.start(np.array([baseline])) | {"decay": decay, "initial": 0.0}
            start["shock_intensity"] = scales.rates[0] / 30
            for (role, law), children in zip(self._laws.items(), (branching, 3.0), strict=False):
                own = law.near(children * decay, scales.typical, scales.long)
                start |= {role.name(name): value for name, value in own.items()}
            start |= self.fixed
            start["baseline"] = max(start.get("baseline", 0.0), -1.5 * start["initial"])
            starts.append(start | self._forms(start))
        return starts

    def latent_size(self, events: Events) -> int:
        counts = {"jumps": len(events._record.rows)}
        counts["shock_jumps"] = len(self._known_shocks(events) or ())
        return sum(counts[role.keyword] for role in self._varying)

    def tables(self, events: Events) -> Draw:
        found = super().tables(events) | {"timeline": self._timeline(events)}
        if self._codes[0] > jump_laws.GAMMA:
            roles = events._timeline[ROLE]
            rows = np.flatnonzero((roles <= HISTORY) | (roles == NEW))
            is_event, waits = roles[rows[1:]] != NEW, np.diff(events._timeline[TIME, rows])
            path = [waits, roles[rows[:-1]] == NEW, np.full(len(waits), _PRECISION)]
            found["path"] = np.array(path)[:, is_event].ravel()
            found["rough_log_branching"] = np.log(self._plain_fits(events, 4)[0][2])
        if (shocks := self._known_shocks(events)) is not None:
            window = events._window
            count = np.count_nonzero(shocks.times >= window.starts[shocks.sequences])
            found["shock_sums"] = np.array([count, np.sum(window.ends - window.starts)])
        if self._is_hidden:
            firsts = events._timeline[TIME, events._timeline[ROLE] == NEW]
            found["shock_spans"] = np.append(firsts, events._window.ends)
        return found

    def paths(self, values: Draw, events: Events) -> dict[str, RandomPath]:
        role, law = next(iter(self._laws.items()))
        if not isinstance(law, GBM | Langevin):
            return {}
        own, centre = (
            self._own(role, values),
            pt.log(values["decay"]) + values["rough_log_branching"],
        )
        parameters = [pt.log(own["start"]), *law.diffusion(own), own["volatility"], centre]
        count = len(events._record.rows)
        return {"jumps": RandomPath(type(law).__name__, count, parameters, values["path"])}

    def _gamma_jumps(self, values: Draw, events: Events) -> dict[str, tuple[Any, Any, int]]:
        """Give the shape, the rate and the number of each kind of independent jumps."""
        counts = {"jumps": len(events._record.rows)}
        counts |= {} if self._is_hidden else {"shock_jumps": len(self._known_shocks(events) or ())}
        return {
            role.keyword: (
                values[role.name("shape")],
                values[role.name("rate")],
                counts[role.keyword],
            )
            for role, law in self._laws.items()
            if isinstance(law, Gamma) and role.keyword in counts
        }

    def stand_ins(self, values: Draw, priors: dict[str, Prior], events: Events) -> list[StandIn]:
        def made(name: str, shape: Any, rate: Any, noise: Any) -> tuple[Draw, Any]:
            jumps, density = mapped(gamma_noise, [shape, shape / rate], noise, np.zeros(1), pt)
            return {name: jumps}, density

        return [
            StandIn((name,), Prior.of("Normal", np.zeros(count), 1.0), partial(made, name, *law))
            for name, (*law, count) in self._gamma_jumps(values, events).items()
        ]

    def latent_variables(self, values: Draw, events: Events) -> Draw:
        found = {
            name: pm.Gamma(name, shape, rate, shape=count)
            for name, (shape, rate, count) in self._gamma_jumps(values, events).items()
            if name not in values
        }
        rate: Any = self.settings.get("shock_intensity")
        is_given = isinstance(rate, np.ndarray) and not rate  # such shocks have no law
        if (sums := values.get("shock_sums")) is not None and not is_given:
            count = sums[0].astype("int64")
            pm.Poisson("shocks", values["shock_intensity"] * sums[1], observed=count)
        if not self._is_hidden:
            return found
        spans, most = self.tables(events)["shock_spans"].reshape(2, -1), 10 * len(events)
        if not isinstance(rate, Symbolic):
            rate = rate.scipy().ppf(1 - 1e-6) if isinstance(rate, Prior) else rate
            most = min(1.5 * rate * np.sum(spans[1] - spans[0]), most)
        law = self._own(list(self._laws)[1], values).values()
        inputs = values["shock_intensity"], values["shock_spans"], *law
        return found | {"shocks": latent.hidden_shocks("shocks", int(most) + 100, *inputs)}

    def _shocks_of(self, values: Draw) -> tuple[Any, Any]:
        """Give the timeline with its shocks, and their jumps, as tensors."""
        timeline, sizes = values["timeline"], values.get("shock_jumps", [])
        if self._is_hidden:
            timeline, sizes = latent.WITH_SHOCKS(timeline, values["shocks"])
        is_constant = "shock_jump_size" in values and "shock_jumps" not in values
        return timeline, values["shock_jump_size"] if is_constant else sizes

    def likelihood(self, values: Draw) -> tuple[str, list[Any], Any]:
        (timeline, sizes), jumps = (
            self._shocks_of(values),
            values["jumps" if "jumps" in values else "jump_size"],
        )
        head = [self.flat_baseline(values, 0.0), values["decay"], values["initial"], jumps.size]
        arranged = given_jumps.__name__, [*head, jumps, sizes]
        return self.with_baseline(arranged, values | {"timeline": timeline})

    def log_causes(self, values: Draw, events: Events, parents: Any) -> Any:
        """Add up the logs of what each event's parent adds (Lee et al., Proposition 1).

        The baseline and `initial` count as one parent.
        """
        (timeline, sizes), rows = self._shocks_of(values), events._record.rows
        shocks = timeline[TIME][pt.eq(timeline[ROLE], HISTORY) & (timeline[MARK] > 0)]
        jumps = values["jumps" if "jumps" in values else "jump_size"] * np.ones(len(rows))
        times = pt.concatenate([rows.times, shocks])
        jumps = pt.concatenate(
            [jumps, (pt.sum(sizes) if self.shocks == NO_SHOCKS else sizes) + 0 * shocks]
        )
        causes = pt.where(parents > SHOCK, pt.maximum(parents, 0), len(rows) + SHOCK - parents)
        lags, is_child = events.times - times[causes], pt.neq(parents, BACKGROUND)
        since = events.times - events._window.anchors[events.sequences]
        rates = self.immigration(values, events) + values["initial"] * pt.exp(
            -values["decay"] * since
        )
        terms = pt.log(pt.where(is_child, jumps[causes], rates)) - is_child * values["decay"] * lags
        return pt.where(is_child & (lags <= 0), -np.inf, terms).sum()

    def sweep(self, events: Events) -> JumpsSweep:
        codes, statistics = (*self._codes, self.shocks), self.tables(events)
        problem = self.problem(events)._replace(timeline=self._timeline(events))
        return JumpsSweep(problem, self._places, codes, statistics)

    def em_step(self, events: Events) -> Callable[[Draw], Draw]:
        from hawkes_pymc.sweeps.em import constant_jump_iteration

        free = set(self.settings) - set(self.fixed)
        return lambda draw: constant_jump_iteration(draw, free, events._timeline)

    @property
    def _is_hidden(self) -> bool:
        return self.shocks == HIDDEN
