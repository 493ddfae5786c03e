"""Odd input gets an `InputError`, workers can be trusted, and edges of windows count once."""

import io
import os
import subprocess
import sys
import threading
import warnings
from functools import partial

import numpy as np
import psutil
import pytest
from support import R, local_cluster

import hawkes_pymc as hp
from hawkes_pymc import errors
from hawkes_pymc.core import jit
from hawkes_pymc.inference import nuts
from hawkes_pymc.workflows import cluster

KNOWN = partial(R.from_posterior, {})
MASKED = np.ma.array([1.0, 2.0, 3.0], mask=[0, 1, 0])
FEED = '{"type": "FeatureCollection", "features": '
ENDLESS = '[{"properties": {"time": 1e400}, "geometry": {"coordinates": [1, 2]}}]}'


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: KNOWN(R.simulate(10, seed=1)).replicate(10**9), "too many"),
        (lambda: hp.read_events(io.StringIO(FEED + "[" * 100_000)), "not a feed"),
        (lambda: hp.read_events(io.StringIO('[{"a": ' + "[" * 100_000)), "no list of records"),
        (lambda: hp.read_events(io.StringIO("time\n1\n1e400\n")), "line 3"),
        (lambda: hp.read_events(io.StringIO(FEED + ENDLESS)), "not a feed"),
        (lambda: hp.Events([1, 10**400]), "numbers"),
        (lambda: hp.Events([1, 2]).bin(1e-320), "too many"),
        (lambda: hp.Events([1, 2], types=["a", "b\0"]), "NUL"),
        (lambda: KNOWN(R.simulate(10, seed=1)).save("x" * 300), "too long"),
        (lambda: hp.Events([1, 2, 3], marks=MASKED), r"marks\[1\] is masked"),
        (lambda: hp.Events(MASKED), r"times\[1\] is masked"),
        (lambda: hp.Counts(MASKED), "missing"),
    ],
)  # fmt: skip
def test_odd_input_is_refused_in_words(call, message):
    with pytest.raises(hp.InputError, match=message):
        call()


def test_an_event_on_the_end_of_a_fit_is_scored_once():
    fit = KNOWN(hp.Events([1, 2, 4], start=0))
    assert fit.score(hp.Events([4, 5, 7])) == pytest.approx(
        R.loglik(hp.Events([1, 2, 4, 5, 7], start=0).split(4)[1])
    )


def test_the_day_of_a_split_is_no_empty_bin():
    days = [f"2021-01-0{day}" for day in (1, 2, 2, 3, 3, 3, 4, 6, 6)]
    train, test = (x.bin("1d") for x in hp.Events(days).split("2021-01-03"))
    assert train.counts.tolist() == test.history.tolist() == [1, 2, 3]
    assert test.counts.tolist() == [1, 0, 2]


def test_an_interrupt_stops_the_chains(monkeypatch):
    started, cancelled = nuts._started, []

    class Interrupted:
        def __init__(self, *arguments):
            self.sampler = started(*arguments)

        def wait(self, timeout):
            raise KeyboardInterrupt

        def cancel(self):
            cancelled.append(self.sampler.cancel())

    monkeypatch.setattr(nuts, "_started", Interrupted)
    with pytest.raises(KeyboardInterrupt):
        hp.Hawkes().fit(R.simulate(100, seed=1), seed=1, progressbar=False)
    assert cancelled


def test_quiet_threads_leave_the_warnings_on():
    first_in, second_in, first_out = (threading.Event() for _ in range(3))

    def first():
        with errors.quietly():
            first_in.set()
            second_in.wait()
        first_out.set()

    threading.Thread(target=first).start()
    first_in.wait()
    with pytest.warns(hp.HawkesWarning):
        errors.warn("The other thread does not silence this.")
    with warnings.catch_warnings(action="error"), errors.quietly():
        second_in.set()
        first_out.wait()
        errors.warn("Nor does it end this thread's quiet.")


def test_the_processor_names_the_cache(monkeypatch):
    ours = jit._digest(b"source")
    monkeypatch.setattr(jit, "_PROCESSOR", ("x86_64", "another", ""))
    assert jit._digest(b"source") != ours


@pytest.mark.long
def test_local_workers_open_no_port_and_lose_only_the_guilty_job():
    def ports():
        family = [psutil.Process(), *psutil.Process().children(recursive=True)]
        return {x.laddr for p in family if p.is_running() for x in p.net_connections()}

    before, found = ports(), {}
    jobs = [("guilty", partial(os._exit, 1)), *((k, partial(abs, -k)) for k in range(5))]
    for key, result in cluster.results(jobs[::-1], len(jobs), None, 2):
        found[key] = result
        assert len(found) > 1 or ports() <= before
    assert isinstance(found.pop("guilty"), cluster.WorkerLost)
    assert found == {k: k for k in range(5)}


def test_a_cluster_refits_what_changed_and_must_have_this_version(tmp_path, monkeypatch):
    from distributed import Client

    options = {"save": tmp_path, "seed": 1, "progressbar": False, "method": "map"}
    hp.fit_many(hp.Poisson(), [R.simulate(50, seed=1)], **options)
    with (
        local_cluster(1, processes=False, protocol="tcp://") as local,
        Client(local, set_as_default=False) as client,
    ):
        hp.fit_many(hp.Poisson(), [R.simulate(50, seed=2)], client=client, **options)
        assert sum(x.state.executed_count for x in local.workers.values()) == 1
        monkeypatch.setattr(cluster, "__version__", "99")
        with pytest.raises(hp.InputError, match=f"needs hawkes-pymc 99.*version {hp.__version__}"):
            hp.fit_many(hp.Poisson(), [R.simulate(50, seed=3)], client=client)
        monkeypatch.setattr(cluster, "resolve_name", lambda name: __import__("absent_package"))
        with pytest.raises(hp.InputError, match="needs hawkes-pymc 99.*No module named"):
            hp.fit_many(hp.Poisson(), [R.simulate(50, seed=3)], client=client)


def test_requests_does_not_warn_of_our_chardet():
    subprocess.run([sys.executable, "-W", "error", "-c", "import requests"], check=True)
