"""The code in the manual runs, and the wheel holds all that the package needs."""

import re
import shlex
import subprocess
import sys
import zipfile
from pathlib import Path

import matplotlib.pyplot as plt
import pytest

from hawkes_pymc.cli.combinations import combination_table
from hawkes_pymc.cli.main import main

ROOT = Path(__file__).parents[1]
PAGES = [
    *sorted(ROOT.glob("*.md")),
    *sorted(ROOT.glob("docs/*.md")),
    *sorted(ROOT.glob("models/**/README.md")),
]


@pytest.mark.filterwarnings("ignore::hawkes_pymc.HawkesWarning")
@pytest.mark.parametrize("page", PAGES, ids=lambda page: str(page.relative_to(ROOT)))
def test_a_page_runs_and_its_links_lead_somewhere(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "data").symlink_to(ROOT / "data")
    text, names = page.read_text(encoding="utf-8"), {"__name__": "page"}
    for language, code in re.findall(r"^```(\w+)\n(.*?)^```", text, re.DOTALL | re.MULTILINE):
        if language == "python":
            exec(compile(code, str(page), "exec"), names)
        for line in code.replace("\\\n", "").splitlines() if language == "sh" else []:
            if line.startswith("hawkes-pymc "):
                assert main(shlex.split(line, comments=True)[1:]) == 0, line
    plt.close("all")
    for target in re.findall(r"\]\(([^):#]+)(?:#[^)]*)?\)", text):
        assert (page.parent / target).exists(), target


def test_the_wheel_carries_the_data_and_the_template(tmp_path):
    subprocess.run(
        [sys.executable, "-m", "hatchling", "build", "-t", "wheel", "-d", tmp_path],
        cwd=ROOT,
        check=True,
    )
    with zipfile.ZipFile(next(tmp_path.glob("*.whl"))) as wheel:
        wheel.extractall(tmp_path)
    code = "from hawkes_pymc import datasets as d; print(len(d.ridgecrest()), d.path('neurons'))"
    count, path = subprocess.check_output(
        [sys.executable, "-c", code], cwd=tmp_path, text=True
    ).split(" ", 1)
    assert (count, Path(path.strip()).resolve().is_relative_to(tmp_path.resolve())) == ("451", True)
    assert (tmp_path / "hawkes_pymc/results/report.html.jinja").exists()
    assert (tmp_path / "hawkes_pymc/bundled/licences/pycsep.txt").exists()


def test_the_table_of_combinations_is_current():
    assert combination_table() in (ROOT / "docs/combinations.md").read_text(encoding="utf-8")
