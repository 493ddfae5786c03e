"""What it costs to allow for a baseline that drifts, or for times that were rounded."""

from collections.abc import Iterator

import hawkes_pymc as hp
from benchmarks.harness import HAWKES, Row, sample, seconds
from benchmarks.posteriors import timed_fit
from validation.rounding import rounded


def drift_and_rounding(peers: str) -> Iterator[Row]:
    small, large = sample(HAWKES, 5000), sample(HAWKES, 100_000)
    _, plain, most = timed_fit(hp.Hawkes(), small)
    cases = {
        "A `Drift` baseline": (hp.Hawkes(baseline=hp.baselines.Drift()), lambda events: events),
        "Times rounded to the mean lag": (hp.Hawkes(), lambda events: rounded(events, 0.5)),
    }
    for work, (model, made) in cases.items():
        (fit, first, ess), (more, second, _) = (timed_fit(model, made(x)) for x in (small, large))
        assert fit.converged
        assert more.converged
        detail = (
            f"{seconds(first)} for an ESS of {ess:,.0f}; plain {seconds(plain)} for {most:,.0f}"
        )
        yield Row(f"{work}, 5e3 events", detail, first / plain, at_most=5, unit="x the time")
        detail = f"{seconds(first)} to {seconds(second)}"
        yield Row(
            f"{work}, 5e3 to 1e5 events", detail, second / first, at_most=24, unit="x the time"
        )
