"""`CountProcess`: the past and the future of counts, given their law on any bins."""

from abc import abstractmethod
from dataclasses import replace
from typing import Any

import numpy as np

from hawkes_pymc.arrays import Draw, Floats, Ints
from hawkes_pymc.data.alignment import require_counts
from hawkes_pymc.data.count_checks import check_shape
from hawkes_pymc.data.count_record import CountRecord
from hawkes_pymc.data.counts import Counts
from hawkes_pymc.data.grid import SLACK
from hawkes_pymc.errors import InputError
from hawkes_pymc.parts import count_laws
from hawkes_pymc.parts.protocol import Expected, Predictive
from hawkes_pymc.parts.walk import BY_BIN, FACTORS
from hawkes_pymc.processes.process import Process
from hawkes_pymc.simulate.counts import MAX_COUNTED, CountLaw, sizes_of
from hawkes_pymc.simulate.stage import event_cap


class CountProcess(Process):
    """This is the base class of the processes of `Counts`.

    The analysis of a fit uses its `causes`, `replicated` and `continued`.
    """

    cost = 5
    is_per_bin = True
    simulators = ("forward",)

    def simulated(
        self, method: str, draw: Draw, stage: Counts, rng: np.random.Generator, max_events: Any
    ) -> Counts:
        draw, cap = (
            self.with_latent(draw, stage, rng),
            event_cap(max_events, MAX_COUNTED, MAX_COUNTED),
        )
        return stage._filled(self.replicated(draw, stage, rng, cap), draw, cap)

    def checked(self, data: Any) -> Counts:
        return require_counts(data)

    def prepare(self, events: Counts, relabel: bool = True) -> Counts:
        if relabel and self.n_types not in (None, len(events.type_names)):
            raise InputError(
                f"The parameters are for {self.n_types} types, but the counts have "
                f"{len(events.type_names)}. Choose some with `counts.select(types=...)`."
            )
        return events

    def stage(self, end: Any, start: Any, history: Any) -> Counts:
        if history is None:
            m = self.n_types or 1
            first = Counts([0], start=start)._record
            record: CountRecord = replace(first, table=np.zeros((0, m)), type_names=tuple(range(m)))
        elif start is not None:
            raise InputError("New bins begin where the history ends. Leave `start` out.")
        else:
            record = self.prepare(require_counts(history, "history"))._record
        (known, m), rows = record.table.shape, int(record.grid.position(end, "end") + SLACK)
        if rows <= known:
            raise InputError(f"end={end!r} must lie a bin or more after {record.grid.show(known)}.")
        check_shape(rows, m)
        return Counts._of(record)._following(rows - known)

    def with_latent(self, draw: Draw, counts: Counts, rng: np.random.Generator) -> Draw:
        """Add to the draw, from their prior, any latent variables of the scored bins it lacks."""
        return draw

    @abstractmethod
    def law_on(self, draw: Draw, counts: Counts, rows: Ints) -> CountLaw:
        """Give the law on any consecutive rows, with no latent variables."""

    def law(self, draw: Draw, counts: Counts, rng: np.random.Generator) -> CountLaw:
        """Give the law on the scored bins, drawing any latent variables that the draw lacks."""
        law = self.law_on(draw, counts, counts._record.n_history + np.arange(len(counts)))
        if FACTORS in draw:
            law = law._replace(factors=law.factors * np.reshape(draw[FACTORS], (len(counts), -1)))
        return law._replace(baseline=np.array(draw[BY_BIN])) if BY_BIN in draw else law

    def later_law(
        self, draw: Draw, counts: Counts, bins: int, rng: np.random.Generator
    ) -> CountLaw:
        """Give the law on this many bins that follow the counts."""
        return self.law_on(draw, counts, len(counts._record.table) + np.arange(bins))

    def continued(
        self, draw: Draw, counts: Counts, bins: int, rng: np.random.Generator, max_events: int
    ) -> Floats:
        """Draw the bins that follow, by bin and type. They are infinite past `max_events`."""
        until = float(counts._edges(np.array(len(counts._record.table) + bins)))
        law = self.later_law(self.followed(draw, counts, rng, until), counts, bins, rng)
        return law.draw(sizes_of(counts._timeline), rng, max_events)

    def flat_kernel(self, draw: Draw) -> Floats:
        """Give the kernel as `lag_weights` takes it."""
        columns = self._kernel.columns(draw | self._kernel.constants())
        return np.concatenate([self._kernel.code, *columns], axis=None, dtype=np.float64)

    def causes(self, draw: Draw, counts: Counts, rng: np.random.Generator) -> tuple[Floats, Floats]:
        """Give the baselines by bin and type, and the children by bin, source and target."""
        return self.law(draw, counts, rng).causes(sizes_of(counts._timeline))

    def means_ahead(self, draw: Draw, counts: Counts, rng: np.random.Generator) -> Floats:
        """Give each scored bin's mean given the bins before it, by bin and type."""
        baseline, triggered = self.causes(draw, counts, rng)
        return baseline + triggered.sum(axis=1)

    def expected(self, draw: Draw, events: Counts, rng: np.random.Generator) -> Expected:
        means, at = self.means_ahead(draw, events, rng), np.nonzero(np.isfinite(events._scored))
        weights = 1 / (1 + means / draw.get("dispersion", np.inf))
        times = events._edges(events._record.n_history + at[0] + 0.5)
        return Expected(times, at[1], means[at], means[at], events._scored[at], weights[at])

    def one_step_ahead(self, draw: Draw, counts: Counts, rng: np.random.Generator) -> Ints:
        """Draw each scored bin given the observed ones before it."""
        means = self.means_ahead(draw, counts, rng)
        if "dispersion" in draw:
            means = rng.gamma(draw["dispersion"], means / draw["dispersion"])
        return rng.poisson(np.minimum(means, MAX_COUNTED))

    def draw_parents(self, draw: Draw, counts: Counts, rng: np.random.Generator) -> Ints:
        """Split each count among its causes: the source types, and last the baseline."""
        baseline, triggered = self.causes(draw, counts, rng)
        means = np.dstack([triggered.swapaxes(1, 2), baseline]) + 1e-300
        chances = means / means.sum(axis=2, keepdims=True) * (1 - 1e-14)
        return rng.multinomial(np.nan_to_num(counts._scored).astype(np.int64), chances)

    def replicated(
        self, draw: Draw, counts: Counts, rng: np.random.Generator, max_events: int
    ) -> Floats:
        """Draw the scored bins anew, as `continued` does."""
        law = self.law(self.with_latent(draw, counts, rng), counts, rng)
        return law.draw(sizes_of(counts._timeline[:, : counts._record.n_history]), rng, max_events)

    def predictive(self, draw: Draw, events: Counts, rng: np.random.Generator) -> Predictive:
        baseline, triggered = self.causes(draw, events, rng)
        known = np.isfinite(events._scored)
        counts, means = events._scored[known], (baseline + triggered.sum(axis=1))[known]
        k = np.ravel(draw["dispersion"])[events._term_types] if "dispersion" in draw else None
        logs = count_laws.log_mass(counts, means, k)
        below, above = count_laws.tails(counts, means, k)
        return Predictive(logs, count_laws.randomised_gaps(below, np.exp(logs), above, rng))

    def explain_zero(self, draw: Draw, events: Counts) -> None:
        baseline, triggered = self.causes(draw, events, np.random.default_rng(0))
        if (
            impossible := (baseline + triggered.sum(axis=1) <= 1e-300) & (events._scored > 0)
        ).any():
            where = events._record.grid.show(
                events._record.n_history + np.argwhere(impossible)[0, 0]
            )
            raise InputError(
                f"The bin at {where} holds events but has a mean of zero: the baseline is 0 and "
                "nothing earlier can have caused them. Free the baseline, or pass `history=`."
                if "population" not in draw
                else f"The bin at {where} holds events but has a mean of zero. If no susceptible "
                "is left, raise `population` or `births`. Otherwise free the baseline."
            )
        raise InputError("The likelihood cannot be computed at these values of the parameters.")
