"""Fits that earlier releases saved open with the summaries and the scores that they gave then."""

import json
from pathlib import Path

import numpy as np
import pytest
from fixtures.format1.write import answers

import hawkes_pymc as hp

pytestmark = pytest.mark.filterwarnings("ignore::hawkes_pymc.HawkesWarning")
FIXTURES = Path(__file__).parent / "fixtures"
SAVED = {
    f"{path.parent.name}/{name}": expected
    for path in sorted(FIXTURES.glob("format*/expected.json"))
    for name, expected in json.loads(path.read_text()).items()
}


def assert_same_cells(ours, theirs):
    assert list(ours) == list(theirs)
    for key, text in theirs.items():
        if key in ("unit", "note"):
            assert ours[key] == text
        else:
            assert float(ours[key]) == pytest.approx(float(text), rel=1e-9, nan_ok=True)


#: A prior's recipe names PyMC's own distributions, so it is opened on both versions.
CASES = [pytest.param(name, marks=[pytest.mark.stack] * ("any_prior" in name)) for name in SAVED]


@pytest.mark.parametrize("name", CASES)
def test_a_saved_fit_gives_the_same_answers(name):
    expected, fit = dict(SAVED[name]), hp.load(FIXTURES / f"{name}.nc")
    found = answers(fit, hp.load(FIXTURES / f"format1/data_{expected.pop('data')}.nc").events)
    if name == "format2/own_model":  # its score gave later events made-up sizes, and is refused
        expected["held_out"] = None
    assert found.pop("settings") == expected.pop("settings")
    ours, theirs = found.pop("summary"), expected.pop("summary")
    assert list(ours) == list(theirs)
    for row, cells in theirs.items():
        assert_same_cells(ours[row], cells)
    if fit.model._process.is_filtered:  # these are Monte Carlo estimates, as they were then
        for key, error in [
            ("in_sample", 0.15),
            ("held_out", 0.15),
            ("check", 0.1),
            ("background", 0.3),
        ]:
            assert found.pop(key) == pytest.approx(expected.pop(key), abs=error)
    # A power law's mixture is good to 1e-7 in each event.
    assert found == {key: x and pytest.approx(x, rel=1e-6) for key, x in expected.items()}


def test_a_fit_in_which_decay_by_was_ignored_opens_as_shared():
    for name in ("hawkes_powerlaw", "hawkes_pooled", "hawkes_mark_effect"):
        assert hp.load(FIXTURES / f"format1/{name}.nc").model.decay_by == "shared"
    assert hp.load(FIXTURES / "format1/hawkes.nc").model.decay_by == "pair"


def test_rivals_and_each_sequences_gaps_are_kept():
    (rival,) = hp.load(FIXTURES / "format3/rival.nc")._rivals
    assert (type(rival.model), len(rival._posterior)) == (hp.Poisson, 20)
    gaps = hp.load(FIXTURES / "format3/own_gaps.nc").events.gaps
    assert {k: x.tolist() for k, x in gaps.items()} == {0: [[10, 20]], 1: [[5, 8], [30, 35]]}


def test_a_fit_keeps_its_true_times_and_its_closed_hours():
    fit = hp.load(FIXTURES / "format3/rounded.nc")
    drawn = fit.idata["latent"]["true_times"].to_numpy()
    assert (np.floor(2 * drawn) / 2 == fit.events.times).all()
    later = np.concatenate([path.times for path in fit.forecast(20, paths=20, seed=1).paths])
    assert 6 < (later % 10).max() < 7
