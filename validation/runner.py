"""Run gates in a worker, and say what each gave as a row of the manual's tables."""

import ast
import inspect
import json
import re
import time
import warnings
from hashlib import sha256
from itertools import groupby
from pathlib import Path

import matplotlib as mpl

import hawkes_pymc as hp
from validation.gates import Gate
from validation.suites import SUITES

SEED = 1


def _digest(*paths: Path) -> str:
    """Sum up what these files do, which their comments and docstrings do not alter."""
    trees = [ast.parse(path.read_bytes()) for path in paths]
    for node in (node for tree in trees for node in ast.walk(tree)):
        if isinstance(node, ast.Expr) and isinstance(node.value, ast.Constant):
            node.value.value = ""
    return sha256("".join(map(ast.dump, trees)).encode()).hexdigest()[:8]


def folder() -> Path:
    """Runs saved by other code say nothing about this code. No gate reads a file or a flag."""
    sources = sorted(Path(hp.__file__).parent.rglob("*.py"))
    used = [path for path in sources if path.parent.name not in ("cli", "reader")]
    return Path("out/validate") / _digest(*used)


def _gate(model: str, name: str) -> Gate:
    return next(gate for gate in SUITES[model] if gate.name == name)


def jobs(chosen: list[tuple[str, str]]) -> list[tuple[str, list[str]]]:
    """Keep gates that share their runs together, so that two workers never write one file."""
    groups = groupby(chosen, lambda x: (x[0], _gate(*x).shares or x[1]))
    return [(model, [name for _, name in group]) for (model, _), group in groups]


def rows(model: str, names: list[str], folder: Path) -> tuple[list[str], int]:
    """Give the rows of these gates, and how many of them failed."""
    mpl.use("Agg")
    warnings.simplefilter("ignore", hp.HawkesWarning)
    found, failures = [], 0
    for gate in (_gate(model, name) for name in names):
        # A calibration's own file refuses other settings. The rest go by the code that ran them.
        code = "" if gate.calibrates else _digest(Path(inspect.getfile(gate.run)))
        for runs, seed in ((gate.runs, SEED), (2 * gate.runs, SEED + 1)):
            stem = folder / re.sub(r"\W+", "-", f"{model} {gate.shares or gate.name} {code} {seed}")
            began, outcome = time.perf_counter(), gate.run(runs, seed, stem)
            verdict = gate.verdicts[not outcome.passed]
            cells = [model, gate.name, f"{runs:,}", verdict, outcome.text]
            if gate.fault:
                cells.append(f"{gate.fault}: {'caught' if outcome.caught else 'NOT CAUGHT'}")
            found.append(f"| {' | '.join(cells)} |")
            with (folder / "rows.jsonl").open("a") as file:
                print(json.dumps([cells, round(time.perf_counter() - began)]), file=file)
            is_sound = (outcome.passed or gate.is_claim) and (outcome.caught or not gate.fault)
            if is_sound:
                break
        failures += not is_sound
    return found, failures
