"""What a notebook shows."""

import pytest
from support import TWO_TYPES, R, fit_near

import hawkes_pymc as hp
from hawkes_pymc.workflows.registry import MODELS


@pytest.mark.parametrize("kind", MODELS.values())
def test_a_model_shows_its_equation_and_each_prior(kind):
    model = kind()
    page = model._repr_html_()
    assert page.count("$$") >= 2
    assert all(line.count("{") == line.count("}") for line in model._process.equations())
    assert all(name in page for name in model._process.settings)


def test_parts_add_their_equations_and_priors():
    model = hp.Hawkes(baseline=hp.baselines.Seasonal(7), kernel=hp.kernels.PowerLaw())
    assert len(model._process.equations()) == 3
    assert "LogNormal(" in model.with_default_priors(R.simulate(50, seed=1))._repr_html_()


def test_labels_stay_text():
    drawn = TWO_TYPES.simulate(50, seed=1)
    events = hp.Events(drawn.times, types=[["<script>", "a&b"][k] for k in drawn.types])
    fit = fit_near(TWO_TYPES, events, 0.1)
    for thing in (events, events.bin(5.0), fit, fit.check(), fit.forecast(1, paths=20, seed=1)):
        page = thing._repr_html_()
        assert "&lt;script&gt;" in page
        assert "<script>" not in page


@pytest.mark.long
def test_each_fit_leaves_one_bar_behind():
    nbclient, nbformat = pytest.importorskip("nbclient"), pytest.importorskip("nbformat")
    cells = [
        "import hawkes_pymc as hp; from hawkes_pymc.results import diagnostics\n"
        "events = hp.Hawkes(baseline=0.5, branching=0.5, decay=2).simulate(100, seed=1)",
        "fit = hp.Hawkes().fit(events, method='gibbs', seed=1)",
        "diagnostics.MIN_ESS = 5000; fit = hp.Hawkes().fit(events, seed=1)",  # it runs again
        "fit = hp.Hawkes().fit(events, method='map', progressbar=False)",
    ]
    book = nbformat.v4.new_notebook(cells=list(map(nbformat.v4.new_code_cell, cells)))
    nbclient.NotebookClient(book, kernel_name="python3").execute()
    shown = [[x for x in cell.outputs if x.output_type != "stream"] for cell in book.cells[1:]]
    assert list(map(len, shown)) == [1, 1, 0]
    assert all(cell[0].data["text/html"].count("<progress") == 1 for cell in shown[:2])
