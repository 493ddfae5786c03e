import gc
import sys
from pathlib import Path

import matplotlib as mpl
import pytest
from hypothesis import settings

from hawkes_pymc import compat

compat.import_arviz()  # before the test files import it, in several processes at once
mpl.use("Agg")
gc.set_threshold(100_000, 50, 100)  # compiling makes many objects that last
settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def real_data():
    """The folder of real files that may not be shipped. Tests that need it skip without it."""
    folder = Path(__file__).parents[2] / "shared" / "data"
    if not folder.is_dir():
        pytest.skip("the real data files are absent")
    return folder


@pytest.fixture(autouse=True)
def _no_figure_outlives_its_test():
    yield
    if pyplot := sys.modules.get("matplotlib.pyplot"):
        pyplot.close("all")
