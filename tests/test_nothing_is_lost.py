"""Files, draws and data survive what users do with them."""

import copy
import pickle
import stat

import numpy as np
import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st
from support import R, fit_near

import hawkes_pymc as hp
from hawkes_pymc.cli.main import main
from hawkes_pymc.data.joining import joined_events
from hawkes_pymc.parts.priors import Prior

pytestmark = pytest.mark.filterwarnings("ignore::hawkes_pymc.HawkesWarning")
EVENTS = R.simulate(100, seed=1)


def test_fit_many_replaces_no_file_but_its_own(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    for name in ("summary.csv", "other.csv"):
        EVENTS.to_frame()[["time"]].to_csv(name, index=False)
    before = (tmp_path / "summary.csv").read_bytes()
    for words in ("summary.csv", "summary.csv --overwrite", "other.csv"):
        assert main(f"fit-many {words} --out . --method map".split()) == 2
        assert "summary.csv" in capsys.readouterr().err
        assert (tmp_path / "summary.csv").read_bytes() == before
    words = "fit-many other.csv --out fits --model hawkes --method map"
    assert main(words.split()) == main(words.split()) == 0  # the second run resumes


def test_a_file_that_is_replaced_keeps_its_mode(tmp_path):
    fit = fit_near(R, EVENTS)
    (path := fit.save(tmp_path / "fit.nc")).chmod(0o600)
    fit.save(path, overwrite=True)
    assert stat.S_IMODE(path.stat().st_mode) == 0o600


@pytest.mark.stack
def test_idata_can_be_pickled_and_copied():
    fit = fit_near(R, EVENTS, 0.1)
    thawed, twin = pickle.loads(pickle.dumps(fit.idata)), copy.deepcopy(fit.idata)
    for group, name in (("posterior", "decay"), ("log_likelihood", "events")):
        before = fit.idata[group][name].to_numpy().copy()
        assert np.array_equal(thawed[group][name], before)
        twin[group][name][:] = 0
        assert np.array_equal(fit.idata[group][name], before)


def test_an_explosive_replicate_is_kept_and_named():
    draws = {"branching": np.array([[0.2, 3.0]])}
    model = hp.Hawkes(baseline=0.5, decay=2, branching=Prior.of("Exponential", 1))
    replicates = model.from_posterior(draws, EVENTS).replicate(40, max_events=2000, seed=1)
    is_cut = np.array([bool(x.warnings) for x in replicates])
    assert 7 < is_cut.sum() < 33  # half of them, within four errors
    assert [x.end < 100 for x in replicates] == [*is_cut]
    assert [x.parameters["branching"] == 3 for x in replicates] == [*is_cut]


def test_explosive_predictive_draws_keep_the_tail():
    model = hp.Hawkes(baseline=0.5, decay=2, branching=Prior.of("Exponential", 1))
    fit = model.from_posterior({"branching": np.array([[0.2, 3.0]])}, EVENTS)
    with pytest.warns(hp.HawkesWarning, match="posterior predictive draws are explosive"):
        counts = fit.idata["posterior_predictive"]["counts"].to_numpy()
    assert np.mean(counts.reshape(200, -1)[:, -1] == 10_000) == 0.5


def test_fits_are_saved_while_a_client_is_open(tmp_path):
    from distributed import Client

    with Client(n_workers=1, host="127.0.0.1", dashboard_address=None) as client:
        fit = fit_near(R, EVENTS, 0.1)
        assert hp.load(fit.save(tmp_path / "fit.nc")).summary().equals(fit.summary())
        options = {"method": "map", "client": client, "save": tmp_path / "fits"}
        fits = hp.fit_many(hp.Hawkes(), {"a": EVENTS}, progressbar=False, **options)
        (path,) = (tmp_path / "fits").glob("*.nc")
        assert hp.load(path).summary().equals(fits["a"].summary())


@st.composite
def records(draw):
    """The arguments of `Events`. Times and edges are halves, so that they often coincide."""
    is_given, rows = draw(st.booleans()), []
    start, end, gaps = {}, {}, {}
    for name in "abc"[: draw(st.integers(1, 3))]:
        first = draw(st.integers(0, 20))
        last = first + draw(st.integers(4, 20))
        lowest = first + 1 if is_given else 0
        times = draw(st.sets(st.integers(lowest, last), min_size=1, max_size=12))
        edges = sorted(draw(st.sets(st.integers(first + 1, last - 1), max_size=4)))
        gaps[name] = [(a / 2, b / 2) for a, b in zip(edges[::2], edges[1::2], strict=False)]
        start[name], end[name] = first / 2, last / 2
        rows += [(t / 2, name, draw(st.integers(0, 1))) for t in [first] * is_given + [*times]]
    times, names, types = map(list, zip(*rows, strict=True))
    window = {"given_first": True} if is_given else {"start": start}
    columns = {"times": times, "sequences": names, "types": types, "type_names": [0, 1]}
    return columns | window | {"end": end, "gaps": gaps}


def assert_same_data(ours, theirs):
    assert ours.sequence_names == theirs.sequence_names
    for name in ("times", "sequences", "types"):
        assert np.array_equal(*(getattr(x._record.rows, name) for x in (ours, theirs))), name
    assert np.array_equal(ours._record.scored, theirs._record.scored)
    assert np.array_equal(ours._window.starts, theirs._window.starts)
    assert np.array_equal(ours._window.ends, theirs._window.ends)
    for own in range(len(ours.sequence_names)):
        assert np.array_equal(ours._window.gaps_of(own), theirs._window.gaps_of(own))


@settings(max_examples=500)
@given(records(), st.integers(1, 79), st.booleans())
def test_an_update_with_the_rest_gives_the_same_data_back(arguments, cut, is_whole):
    whole = hp.Events(**arguments)
    assume(whole._window.starts.min() < cut / 4 < whole._window.ends.max())
    before, after = whole.split(cut / 4)
    joined = joined_events(before, whole if is_whole else after)
    assert_same_data(joined.whole, whole)
    model = hp.Hawkes(baseline=[0.5, 0.2], branching=0.3, decay=1, initial=0.2)
    parts = model.loglik(before) + model.loglik(joined.added)
    assert parts == pytest.approx(model.loglik(whole))


def sequences(**times):
    names = [name for name, own in times.items() for _ in own]
    return {"times": np.concatenate([*times.values()]), "sequences": names}


@pytest.mark.parametrize(
    ("old", "new", "fresh"),
    [
        (  # only one sequence has a hole between the two windows
            sequences(a=[1, 2], b=[1, 3]) | {"start": 0, "end": {"a": 3, "b": 5}},
            sequences(a=[6], b=[7]) | {"start": 5, "end": 9},
            sequences(a=[1, 2, 6], b=[1, 3, 7]) | {"start": 0, "end": 9, "gaps": {"a": [(3, 5)]}},
        ),
        (  # a cascade begins later
            sequences(a=[0, 2]) | {"given_first": True, "end": 4},
            sequences(a=[0, 2, 6], b=[5, 7]) | {"given_first": True, "end": 9},
            None,
        ),
        (  # one event came late, and one was withdrawn
            {"times": [1, 2, 3, 4], "start": 0, "end": 5},
            {"times": [1, 2.5, 3, 4, 7], "start": 0, "end": 9},
            None,
        ),
    ],
)
def test_an_update_holds_what_fresh_events_would(old, new, fresh):
    fit = hp.Hawkes().fit(hp.Events(**old), seed=1, progressbar=False)
    updated = fit.update(hp.Events(**new), seed=1, progressbar=False)
    assert_same_data(updated.events, hp.Events(**fresh or new))
