"""Timing, peers, and the data that the benchmarks share."""

import json
import os
import subprocess
import sys
import tempfile
import timeit
from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

import hawkes_pymc as hp

HAWKES = hp.Hawkes(baseline=0.5, branching=0.5, decay=2.0)
ETAS = hp.ETAS(
    baseline=0.4, productivity=0.02, alpha=1.3, c=0.01, p=1.15, b_value=1.0,
    min_magnitude=3.0, max_magnitude=7.5,
)  # fmt: skip


class Row(NamedTuple):
    """A measured `value`, and the bound on it, if there is one."""

    work: str
    detail: str
    value: float
    at_least: float | None = None
    at_most: float | None = None
    unit: str = "x"

    @property
    def met(self) -> bool:
        return (self.at_least or -np.inf) <= self.value <= (self.at_most or np.inf)

    def __str__(self) -> str:
        bound = (
            f">= {self.at_least:,g}"
            if self.at_least
            else f"<= {self.at_most:,g}"
            if self.at_most
            else ""
        )
        value = f"{self.value:,.0f}" if self.value >= 100 else f"{self.value:.3g}"
        missed = "" if self.met else " MISSED"
        return f"| {self.work} | {self.detail} | {value}{self.unit} | {bound}{missed} |"


def many_types(count: int) -> Any:
    """A stationary process with a decay for each pair."""
    rng = np.random.default_rng(0)
    return hp.Hawkes(
        baseline=np.full(count, 0.5 / count),
        branching=rng.uniform(0, 1 / count, (count, count)),
        decay=rng.uniform(1, 3, (count, count)),
    )


def sample(model: Any, n: int) -> hp.Events:
    """The first `n` events of a simulation."""
    end = float(n)
    while len(events := model.simulate(end, seed=1)) <= n:
        end *= 1.1 * n / len(events)
    return events.between(0, events.times[n - 1])


def best(*calls: Callable[[], Any], repeats: int = 15) -> list[float]:
    """Each call's shortest time, after a warm-up. They take turns, so noise hits all alike."""
    times = [[timeit.timeit(call, number=1) for call in calls] for _ in range(repeats + 1)]
    return np.min(times[1:], axis=0).tolist()


def seconds(time: float) -> str:
    return f"{time:.3g} s" if time >= 1 else f"{time * 1e3:.3g} ms"


def ask_peers(python: str, job: str, **arrays: Any) -> dict[str, list[float]]:
    """Run a job of `peer_worker` on the same arrays."""
    with tempfile.TemporaryDirectory() as folder:
        np.savez(data := Path(folder) / "data.npz", **arrays)
        command = [python, str(Path(__file__).with_name("peer_worker.py")), job, str(data)]
        return json.loads(subprocess.check_output(command, text=True).splitlines()[-1])


def in_new_process(code: str, **environment: str) -> str:
    """The last line that this code prints."""
    command = [sys.executable, "-c", code]
    printed = subprocess.check_output(command, text=True, env=os.environ | environment)
    return (printed.splitlines() or [""])[-1]


def extra_memory(setup: str, work: str) -> float:
    """Megabytes by which `work` raises a new process's peak above its level after `setup`."""
    read = "int(open('/proc/self/status').read().split('{}:')[1].split()[0])"
    code = (
        f"{setup}\nbefore = {read.format('VmRSS')}\n{work}\nprint({read.format('VmHWM')} - before)"
    )
    return int(in_new_process(code)) / 1024


def require_equal(ours: Any, theirs: Any, what: str) -> None:
    """A faster answer counts only if it is the same answer."""
    np.testing.assert_allclose(ours, theirs, rtol=1e-6, err_msg=what)
