from pathlib import Path

import numpy as np
import pytest
from scipy import stats
from support import R, assert_mean

import hawkes_pymc as hp
from hawkes_pymc.parts.priors import Prior
from hawkes_pymc.results import calibration
from hawkes_pymc.results.calibration import (
    cumulative_counts,
    simultaneous_band,
    uniform_ranks_pvalue,
)
from hawkes_pymc.workflows.registry import MODELS
from validation.faults import LatestParent
from validation.suites import SUITES

MODEL = hp.Poisson(baseline=Prior.of("Gamma", 4, 2))


def conjugate(weight):
    """Exact if `weight`, the power on the likelihood, is 1."""

    def sampler(model, events, rng):
        law = stats.gamma(4 + weight * len(events), scale=1 / (2 + weight * events.duration))
        return model.from_posterior({"baseline": law.rvs((1, 99), random_state=rng)}, events)

    return sampler


def test_the_band_has_its_stated_level_and_agrees_with_the_p_value():
    low, high = simultaneous_band(80, 100, 0.05)
    samples = np.random.default_rng(1).integers(100, size=(4000, 80))
    outside = [((c < low) | (c > high)).any() for c in (cumulative_counts(r, 100) for r in samples)]
    assert_mean(outside, 0.05)
    assert outside == [uniform_ranks_pvalue(ranks, 100) <= 0.05 for ranks in samples]


def test_an_exact_sampler_passes():
    result = hp.calibrate(MODEL, end=10, runs=150, method=conjugate(1), seed=1)
    assert result.passed
    assert list(result.ranks) == ["baseline", "log-likelihood"]
    assert result.summary()["coverage_90"].tolist() == pytest.approx(
        [0.9, 0.9], abs=4 * (0.09 / 150) ** 0.5
    )
    assert len(result.plot().axes) == 2


def test_an_overconfident_sampler_fails():
    assert "baseline" in hp.calibrate(MODEL, end=10, runs=150, method=conjugate(5), seed=1).verdict


def test_only_the_log_likelihood_catches_a_sampler_that_ignores_the_data():
    result = hp.calibrate(MODEL, end=10, runs=150, method=conjugate(0), seed=1)
    assert result.summary()["passed"].tolist() == [True, False]


def test_only_the_latent_ranks_catch_wrong_parents():
    def ranks(kind):
        model = kind(baseline=Prior.of("Gamma", 20, 20), branching=0.6, decay=2)
        result = hp.calibrate(model, end=20, runs=40, seed=1, latent=True, workers=1)
        return result.summary()["passed"]

    assert ranks(hp.Hawkes).all()
    passed = ranks(LatestParent)
    assert passed[["baseline", "log-likelihood", "parents: immigrants"]].all()
    assert not passed["parents: mean log lag"]


def test_a_quantity_is_judged_on_the_runs_that_have_it():
    model = hp.StochasticHawkes(
        baseline=Prior.of("Gamma", 20, 20), decay=2, jumps=hp.jumps.Gamma(2, 2)
    )
    result = hp.calibrate(model, end=1, runs=12, method="gibbs", seed=1, latent=True, workers=1)
    ranks, has_events = result.ranks["jumps: mean log"], result.runs["events"] > 0
    assert 0 < has_events.sum() < 12
    assert ranks.notna().tolist() == has_events.tolist()
    pvalue = uniform_ranks_pvalue(ranks[has_events].to_numpy(int), 100)
    assert result.summary().loc[ranks.name, "pvalue"] == pvalue
    (panel,) = (x for x in result.plot().axes if x.get_title("left") + x.get_title() == ranks.name)
    shares = np.array([np.mean(ranks[has_events] < level) for level in range(1, 100)])
    assert panel.lines[0].get_ydata() == pytest.approx(shares - np.arange(1, 100) / 100)


def test_it_resumes_after_a_stop_in_mid_line(tmp_path):
    calls, path = [], tmp_path / "runs.jsonl"

    def sampler(*arguments):
        calls.append(1)
        return conjugate(1)(*arguments)

    options = {"end": 10, "method": sampler, "save": path}
    hp.calibrate(MODEL, runs=6, seed=1, **options)
    path.write_bytes(path.read_bytes()[:-9])
    resumed = hp.calibrate(MODEL, runs=10, **options)
    assert len(calls) == 6 + 1 + 4
    assert resumed.ranks.equals(
        hp.calibrate(MODEL, end=10, runs=10, method=conjugate(1), seed=1).ranks
    )
    with pytest.raises(hp.InputError, match="another seed"):
        hp.calibrate(MODEL, runs=10, seed=2, **options)


def test_explosive_and_failed_runs_are_counted():
    def fragile(model, events, rng):
        if len(events) < 12:
            raise RuntimeError("too few")
        return conjugate(1)(model, events, rng)

    result = hp.calibrate(MODEL, end=10, runs=40, method=fragile, seed=1, max_events=30)
    assert min(result.explosive, result.failed) > 2
    assert result.explosive + result.failed + len(result.ranks) == 40
    assert not result.passed
    assert "too few" in result.verdict


def test_nuts_runs_and_bad_requests_are_refused():
    model = hp.Hawkes(baseline=Prior.of("Gamma", 20, 20), branching=Prior.of("Beta", 2, 4), decay=2)
    assert hp.calibrate(model, end=50, runs=20, seed=1).passed
    with pytest.raises(hp.InputError, match="with_default_priors"):
        hp.calibrate(hp.Hawkes(), end=10)
    with pytest.raises(hp.InputError, match="nothing to calibrate"):
        hp.calibrate(R, end=10)
    with pytest.raises(hp.NotSupported, match="nuts"):
        hp.calibrate(MODEL, end=10, method="mle")


def test_every_other_gate_plants_a_fault_and_has_a_row_in_the_manual():
    table = (Path(__file__).parents[1] / "docs/validation.md").read_text(encoding="utf-8")
    for suite, gates in SUITES.items():
        for gate in (gate for gate in gates if not gate.calibrates):
            assert gate.fault, gate.name
            assert f"| {suite} | {gate.name} |" in table


def test_every_sampler_of_every_model_has_a_gate_and_a_row_in_the_manual():
    table = (Path(__file__).parents[1] / "docs/calibration.md").read_text(encoding="utf-8")
    covered = set()
    for suite, gates in SUITES.items():
        for gate in (gate for gate in gates if gate.calibrates):
            assert f"| {suite} | {gate.name} |" in table
            model, method = gate.calibrates
            covered.add((model._process.name if hasattr(model, "_process") else None, method))
    samplers = {(k, x) for k, kind in MODELS.items() for x in {"nuts", "gibbs"} & {*kind.methods}}
    assert samplers <= covered


@pytest.mark.parametrize("runs", [3, 20, 200])
def test_the_verdict_names_a_bias_that_is_mostly_found_when_half_of_it_is_not(runs):
    bias, rng = calibration.least_bias(runs, 0.05), np.random.default_rng(0)
    for share in (1, 0.5):
        ranks = rng.binomial(99, stats.norm.cdf(rng.normal(-share * bias, 1, (400, runs))))
        found = np.mean([calibration.uniform_ranks_pvalue(x, 100) < 0.05 for x in ranks])
        assert (found > 0.5) == (share == 1)
    even = np.linspace(10, 89, runs).astype(int) if runs < 200 else np.arange(200) // 2
    records = [{"run": k, "status": "ok", "ranks": {"a": x}} for k, x in enumerate(even)]
    assert f"of {bias:.2g} posterior sds" in calibration.Calibration(records).verdict
