"""A fit that is killed goes on from its checkpoint."""

import numpy as np
import pymc as pm
import pytest
from support import QUAKES

import hawkes_pymc as hp
from hawkes_pymc.cli.main import main
from hawkes_pymc.inference import nuts
from hawkes_pymc.results import checkpoint

pytestmark = pytest.mark.filterwarnings("ignore::hawkes_pymc.HawkesWarning")

TRUTH = hp.Hawkes(baseline=0.5, branching=0.5, decay=2)
EVENTS = TRUTH.simulate(300, seed=1)
QUIET = {"seed": 1, "progressbar": False}
OTHERS = [
    (hp.StochasticHawkes(), EVENTS),
    (hp.MarkedHawkes(), EVENTS),
    (hp.DynamicContagion(), EVENTS),
    (hp.NonparametricHawkes(), EVENTS),
    (hp.Hawkes(kernel=hp.kernels.Histogram()), EVENTS),
    (hp.ETAS(), QUAKES.simulate(100, seed=1)),
    (hp.DiscreteHawkes(), EVENTS.bin(5)),
    (
        hp.NetworkHawkes(),
        hp.Hawkes(baseline=[1] * 40, branching=0.01, decay=2).simulate(60, seed=1),
    ),
]


class Killed(BaseException):
    pass


@pytest.fixture
def kill(monkeypatch):
    """Run a call with frequent saves, stop it after the one that `when` picks, and give that."""

    def run(call, when):
        save, seen = checkpoint.Checkpoint.save, []

        def save_and_die(self, **state):
            save(self, **state)
            seen.append(state)
            if when(seen):
                raise Killed

        with monkeypatch.context() as patch:
            patch.setattr(checkpoint, "INTERVAL", 0.0)
            patch.setattr(checkpoint.Checkpoint, "save", save_and_die)
            with pytest.raises(Killed):
                call()
        return seen[-1]

    return run


@pytest.mark.parametrize("saves", [3, 35])
@pytest.mark.parametrize(
    ("model", "data"),
    [(hp.Hawkes(), EVENTS)] + [pytest.param(*case, marks=pytest.mark.long) for case in OTHERS],
    ids=lambda value: getattr(value, "name", ""),
)
def test_gibbs_goes_on_to_the_very_same_draws(model, data, saves, kill, tmp_path):
    options = QUIET | {"method": "gibbs", "draws": 30, "tune": 20, "chains": 2}
    whole, options["checkpoint"] = model.fit(data, **options), tmp_path / "progress"
    kill(lambda: model.fit(data, **options), lambda seen: len(seen) == saves)
    resumed = model.fit(data, **options)
    for group in ["posterior", "sample_stats"] + ["latent"] * ("latent" in whole.idata):
        assert resumed.idata[group].equals(whole.idata[group])


def lengths(state):
    return [len(chain.get("stats/energy", ())) for chain in state["chains"]]


@pytest.mark.stack
@pytest.mark.parametrize(
    "decay", [None, pytest.param(lambda: pm.ChiSquared.dist(3), marks=pytest.mark.long)]
)
def test_nuts_keeps_its_draws_and_repeats_none(decay, kill, tmp_path):
    model, events = hp.Hawkes(decay=decay and decay()), TRUTH.simulate(15_000, seed=1)
    options = QUIET | {"draws": 1500, "chains": 3, "cores": 1}
    whole, options["checkpoint"] = model.fit(events, **options), tmp_path / "progress"
    state = kill(lambda: model.fit(events, **options), lambda seen: sum(lengths(seen[-1])) > 1600)
    held, resumed = lengths(state), model.fit(events, **options)
    assert sum(held) < 4500
    assert resumed.idata.sample_stats["diverging"].dtype == bool
    before, after = whole.idata.posterior["decay"], resumed.idata.posterior["decay"]
    assert after.shape == before.shape
    for chain, size in enumerate(held):
        assert np.isin(after[chain, :size], before).all()
        assert not np.isin(after[chain, size:], before).any()
    # Both have an ESS above 1,000.
    assert abs(after.mean() - before.mean()) < 4 * before.std() * (2 / 1000) ** 0.5


def test_a_finished_fit_is_not_sampled_again(tmp_path, monkeypatch):
    first = hp.Hawkes().fit(EVENTS, checkpoint=tmp_path, progressbar=False)
    monkeypatch.setattr(nuts, "_started", None)
    again = hp.Hawkes().fit(EVENTS, checkpoint=tmp_path, progressbar=False)
    assert again.idata.posterior.equals(first.idata.posterior)


def test_the_checkpoint_of_another_fit_is_refused(tmp_path):
    options = QUIET | {"draws": 20, "checkpoint": (path := tmp_path / "progress")}
    hp.Hawkes().fit(EVENTS, **options)
    for model, events, more, cause in [
        (hp.Hawkes(), TRUTH.simulate(300, seed=2), {}, "data set"),
        (hp.Hawkes(decay=2), EVENTS, {}, "model"),
        (hp.Hawkes(), EVENTS, {"seed": 2}, "seed"),
    ]:
        with pytest.raises(hp.InputError, match=f"another {cause}"):
            model.fit(events, **options | more)
    for content in (path.read_bytes()[:-50], b"my notes", b""):
        path.write_bytes(content)
        with pytest.raises(hp.InputError, match="no checkpoint, or is damaged"):
            hp.Hawkes().fit(EVENTS, **options)
        assert path.read_bytes() == content


def test_the_command_line_resumes_unasked(kill, tmp_path, monkeypatch):
    EVENTS.to_frame().to_csv(file := tmp_path / "events.csv")
    command = ["fit", str(file), "--model", "hawkes", "--out", str(out := tmp_path / "out")]
    kill(lambda: main(command), lambda seen: lengths(seen[-1]) == [1000] * 4)
    assert [path.suffix for path in out.iterdir()] == [".npz"]
    monkeypatch.setattr(nuts, "_started", None)
    assert main(command) == 0
    assert sorted(path.name for path in out.iterdir()) == ["fit.nc", "report.html", "summary.csv"]
