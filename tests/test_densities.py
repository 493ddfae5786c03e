"""Each model's posterior is the one that was recorded."""

import json

import pytest
from fixtures.densities import RECORDED, cases, measured

pytestmark = [pytest.mark.gate, pytest.mark.filterwarnings("ignore::hawkes_pymc.HawkesWarning")]
MODELS = dict(cases())


@pytest.mark.parametrize("name", MODELS)
def test_the_density_and_its_gradient_are_as_recorded(name):
    expected = json.loads(RECORDED.read_text())[name]
    assert measured(MODELS[name]) == pytest.approx(expected, rel=1e-6, abs=1e-8)
