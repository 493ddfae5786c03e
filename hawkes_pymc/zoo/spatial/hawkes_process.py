"""The likelihood, the past and the future of `hp.SpaceTimeHawkes`."""

from dataclasses import replace
from typing import Any

import numpy as np

from hawkes_pymc import timeline as tl
from hawkes_pymc.arrays import Draw, Floats, Ints
from hawkes_pymc.core.jit import around, module_named
from hawkes_pymc.core.likelihoods import nearby
from hawkes_pymc.core.numerics import blocks, rings
from hawkes_pymc.data.alignment import without_marks
from hawkes_pymc.data.events import Events
from hawkes_pymc.data.layout import with_places
from hawkes_pymc.errors import InputError
from hawkes_pymc.lazy import ops, pt
from hawkes_pymc.parts.baselines import BASELINES
from hawkes_pymc.parts.excitation import Arranged, Excitation
from hawkes_pymc.parts.kernels import KERNELS
from hawkes_pymc.parts.parameters import BY_TYPE, Option, Parameter
from hawkes_pymc.parts.scales import Scales
from hawkes_pymc.parts.shared import BASELINE, BRANCHING, DECAY, DECAY_BY
from hawkes_pymc.parts.sizes import Factors
from hawkes_pymc.processes.traces import with_baseline
from hawkes_pymc.simulate.offspring import Brood
from hawkes_pymc.zoo.spatial.declustering import Chances, climber
from hawkes_pymc.zoo.spatial.places import PLACE_OPTIONS, WEIGHTS, SpatialProcess, among_events
from hawkes_pymc.zoo.spatial.scatter import power_law, power_law_squares

DISTANCE = Parameter("distance", "how far children fall from their parent")
Q = Parameter("q", "exponent of the decay in space")
ABOVE_FLOOR = "distance_above_floor"


class SpaceTimeIntensity(SpatialProcess):
    """This is the process of `hp.SpaceTimeHawkes`, which documents its arguments."""

    name, title = "spacetime", "SpaceTimeHawkes"
    equation = (
        r"\lambda_k(t, x) = \text{baseline}_k\, u_k(x) + \sum_{t_j < t} "
        r"\text{branching}_{s_j k}\, \phi(t - t_j)\, \text{spread}(x - x_j)"
    )
    parameters: tuple[Parameter, ...] = (BASELINE, BRANCHING, DECAY, DISTANCE, Q, WEIGHTS)
    options = (
        DECAY_BY,
        Option("spread", "gaussian or power_law", lambda text: text.replace("-", "_")),
        *PLACE_OPTIONS,
    )
    roles = {BASELINES: None, KERNELS: None}  # noqa: RUF012
    cost, _placeless = 150, "Hawkes"

    def __init__(
        self,
        *,
        baseline: Any = None,
        branching: Any = None,
        decay: Any = None,
        kernel: Any = None,
        decay_by: str | None = None,
        spread: str = "gaussian",
        distance: Any = None,
        q: Any = None,
        region: Any = None,
        coordinates: str | None = None,
        background: Any = None,
        neighbours: int | None = None,
        min_bandwidth: float | None = None,
        zones: int | None = None,
        zone_weights: Any = None,
    ) -> None:
        if spread not in ("gaussian", "power_law"):
            raise InputError(f'spread must be "gaussian" or "power_law", not {spread!r}.')
        if spread == "gaussian" and q is not None:
            raise InputError('q needs spread="power_law".')
        decay_by = decay_by or self._decay_by(kernel, decay, "shared")
        levels, arguments = self._take_baseline(baseline)
        lags, of_kernel = self._take_kernel(kernel, decay, decay_by)
        weights, of_places = self._take_places(
            zone_weights, BY_TYPE, region=region, coordinates=coordinates, background=background,
            neighbours=neighbours, min_bandwidth=min_bandwidth, zones=zones,
        )  # fmt: skip
        reach = replace(DISTANCE, own_unit="km" if coordinates == "geographic" else "length")
        offsets = {reach: distance} | ({} if spread == "gaussian" else {Q: q})
        self.parameters = (*levels, BRANCHING, *lags, *offsets, *weights)
        arguments |= of_kernel | of_places | {p.name: x for p, x in offsets.items()}
        super().__init__(**arguments, branching=branching, decay_by=decay_by, spread=spread)
        if "q" in self.fixed and not self.fixed["q"] > 1:
            raise InputError(f"q must be above 1, but is {q!r}.")

    def prepare(self, events: Events, relabel: bool = True) -> Events:
        return without_marks(super().prepare(events, relabel), "`SpaceTimeHawkes` takes none")

    def starts(self, events: Events) -> list[Draw]:
        scales = Scales.of(events)
        start = self._baseline.start(scales.rates * 0.7) | {
            "branching": scales.even_branching() / 4
        }
        start |= dict.fromkeys(("distance", ABOVE_FLOOR), self._spacing(events) ** 0.5)
        start |= {"q": 1.8, "q_tail": 0.8}
        return [start | {WEIGHTS.name: 1.0} | x for x in self.kernel_starts(scales, 4)]

    def excitation(self, values: Draw, xp: Any) -> Excitation:
        return self.kernel_excitation(values, values["branching"], xp)

    # The likelihood.

    def _placed(self, events: Events) -> Floats:
        def make() -> Floats:
            timeline = with_places(events._timeline, self._plane(events), self._anywhere(events))
            return rings.attached(self.area.edges, timeline)

        return events._memo(self.density, make, "timeline")

    def tables(self, events: Events) -> Draw:
        more = {"marks": np.ones(len(events._record.rows)), "timeline": self._placed(events)}
        return super().tables(events) | more

    def _arranged(self, found: Excitation, values: Draw, xp: Any, join: Any) -> Arranged:
        """Lay the parameters out for `nearby`. `values` has a mark of 1 for each event."""
        sized, zeros = replace(found, sizes=Factors()), np.zeros(found.n_types)
        name, own = sized.general(zeros, values["marks"], xp, join)
        spread = [values["distance"] ** 2, values.get("q", 0.0)]
        return around(nearby, name), [join([own, spread, values["region_edges"]])]

    def likelihood(self, values: Draw) -> tuple[str, list[Any], Any]:
        arranged = self._arranged(self.excitation(values, pt), values, pt, ops.joined)
        return self.with_background(arranged, values)

    def _core(self, found: Excitation, draw: Draw, events: Events) -> tuple[Any, Floats]:
        more = {"marks": np.ones(len(events._record.rows)), "region_edges": self.area.edges}
        name, (flat,) = self._arranged(found, draw | more, np, blocks.joined)
        return module_named(name), flat

    def _rates_and_parents(self, draw: Draw, events: Events, *choices: Any) -> tuple[Floats, Ints]:
        core, flat = self._core(self.at(draw), draw, events)
        rates = self.immigration_rates(draw, events)
        return core.parent_rows(flat, self._placed(events), rates, *choices)

    def _intensities(self, draw: Draw, events: Events) -> Floats:
        return self._rates_and_parents(draw, events, 0, np.empty(0))[0]

    def _parent_rows(self, draw: Draw, events: Events, count: int, chances: Floats) -> Ints:
        rows = self._rates_and_parents(draw, events, count, chances)[1]
        return among_events(rows, events._timeline)

    def _region_tracer(self, draw: Draw, events: Events) -> tuple[Any, Floats]:
        spread = np.array([draw["distance"] ** 2, draw.get("q", 0.0)])
        inside = nearby.shares_inside(spread, self.area.edges.ravel(), self._placed(events))[0]
        timeline = events._timeline[: tl.X].copy()
        timeline[tl.MARK] = inside * (timeline[tl.ROLE] <= tl.HISTORY)
        own, profile = (
            replace(self.at(draw), sizes=Factors()),
            self.profile(draw, events._window, events),
        )
        return lambda part: with_baseline(own.trace, part, profile), timeline

    def _scatter(self, values: Draw, squares: Any, marks: Any, xp: Any) -> Any:
        scale = values["distance"] ** 2
        if "q" in values:
            return power_law(squares, scale, values["q"])
        return xp.exp(-squares / (2 * scale)) / (2 * np.pi * scale) + 1e-300

    def _squares(self, draw: Draw, parents: Brood, rng: np.random.Generator) -> Floats:
        n = len(parents.times)
        squares = power_law_squares(draw["q"], n, rng) if "q" in draw else rng.exponential(2, n)
        return draw["distance"] ** 2 * squares

    def _chances(self, events: Events) -> Chances:
        """Decluster by the simplest such model: one type, an exponential and a normal spread."""
        points, n, length = self._plane(events), len(events), events.duration
        timeline = with_places(events._timeline, points, np.ones(len(points)))
        timeline[tl.TYPE], is_event = timeline[tl.ROLE] == tl.NEW, timeline[tl.ROLE] <= tl.HISTORY
        timeline = rings.attached(self.area.edges, timeline)
        every = timeline.copy()  # the events that are not scored need their chances too
        every[tl.ROLE, is_event] = tl.SCORED

        def core_at(values: Floats) -> tuple[Any, Floats]:
            found = Excitation.exponential(1, values[1], values[2])
            return self._core(found, {"distance": values[3] ** 0.5}, events)

        def density(logs: Floats) -> tuple[float, Floats]:
            (core, flat), rates = core_at(values := np.exp(logs)), np.full(n, np.exp(logs[0]))
            value, gradient = core.with_background(flat, timeline, rates)
            by_own, by_spread, _ = blocks.apart(flat, gradient)
            by = blocks.apart(blocks.apart(flat, flat)[0], by_own)
            slopes = [rates.sum() - length, by[2][0], by[0][1], by_spread[0]]
            return value - values[0] * length, values * slopes

        slowest, scale = 5 / events._window.length, self._spacing(events)
        start = np.log([0.7 * n / length, 0.2, max(n / length / 5, slowest), scale])
        # A kernel that was as slow as the window would take the background's place.
        reach = np.array([5, 8, max(start[2] - np.log(slowest), 0), 5])
        improve = climber(density, start, reach, n)

        def chances(densities: Floats) -> Floats:
            timeline[tl.DENSITY, is_event] = every[tl.DENSITY, is_event] = densities
            core, flat = core_at(values := np.exp(improve()))
            rates = core.parent_rows(flat, every, np.full(len(points), values[0]), 0, np.empty(0))[
                0
            ]
            return values[0] * densities / rates

        return chances
