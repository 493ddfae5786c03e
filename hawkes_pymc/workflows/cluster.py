"""Run independent jobs in this process, in local worker processes, or on a Dask cluster."""

import os
import subprocess
import sys
import time
from collections.abc import Callable, Hashable, Iterable, Iterator
from contextlib import ExitStack, contextmanager
from importlib.util import find_spec
from itertools import islice
from typing import Any

from hawkes_pymc.errors import InputError, NotSupported
from hawkes_pymc.limits import cores
from hawkes_pymc.results.posterior import require_count

#: Worker processes take seconds to start, so less work than this is done in this process.
_WORTH_SECONDS = 30.0

Job = tuple[Hashable, Callable[[], Any]]


class WorkerLost(RuntimeError):
    """The result of a job that brought down every worker that tried it."""


def results(
    jobs: Iterable[Job], count: int, client: Any, workers: int | None
) -> Iterator[tuple[Any, Any]]:
    """Run `count` jobs, and yield each one's key and result as it ends.

    Jobs are taken from `jobs` only as they are needed. With neither `client` nor `workers`, the
    first two run in this process. The first compiles the code that all need, and the time that the
    second takes decides whether to start worker processes for the rest.
    """
    if client is not None and workers is not None:
        raise InputError("Give `client` (--scheduler) or `workers`, not both.")
    jobs = iter(jobs)
    if client is None and workers is None:
        took = 0.0
        for key, job in islice(jobs, 2):
            began = time.perf_counter()
            yield key, job()
            took, count = time.perf_counter() - began, count - 1
        pays = took * count > _WORTH_SECONDS and find_spec("distributed") is not None
        workers = min(cores(), count) if pays else 1
    if not count or (client is None and require_count(workers, "workers") == 1):
        yield from ((key, job()) for key, job in jobs)
        return
    with _connected(client, workers) as connection:
        yield from _on_cluster(connection, jobs)


def _on_cluster(client: Any, jobs: Iterator[Job]) -> Iterator[tuple[Any, Any]]:
    from distributed import KilledWorker, as_completed

    keys: dict[Any, Job] = {}
    suspects: list[Job] = []
    running = as_completed(loop=client.loop)

    def top_up() -> None:
        room = 2 * max(sum(client.nthreads().values()), 4) - len(keys)
        for key, job in islice(jobs, max(room, 0)):
            keys[future := client.submit(_call, job, pure=False)] = key, job
            running.add(future)

    try:
        top_up()
        for future in running:
            try:
                yield keys[future][0], future.result()
            except KilledWorker:
                suspects.append(keys[future])
            del keys[future]
            top_up()
        # Dask blames every job that was queued on a worker that died, so each is tried alone.
        for key, job in suspects:
            keys[future := client.submit(_call, job, pure=False)] = key, job
            try:
                yield key, future.result()
            except KilledWorker:
                yield key, WorkerLost("every worker that ran it died, perhaps for lack of memory")
    finally:
        client.cancel(list(keys))


def _call(job: Callable[[], Any]) -> Any:
    return job()


@contextmanager
def _connected(client: Any, workers: int | None) -> Iterator[Any]:
    if find_spec("distributed") is None:
        raise NotSupported('Workers need Dask. Install it with: pip install "hawkes-pymc[dask]"')
    from distributed import Client

    with ExitStack() as stack:
        if client is None:
            client = stack.enter_context(local_cluster(workers or 1))
        if not isinstance(client, Client):
            try:
                client = stack.enter_context(Client(client, set_as_default=False))
            except (OSError, ValueError, TypeError) as error:
                raise InputError(f"Cannot reach a Dask scheduler at {client!r}: {error}") from None
        yield client


@contextmanager
def local_cluster(workers: int) -> Iterator[Any]:
    """Start Dask workers that listen on this machine alone, and yield their cluster.

    They are separate programs, so a script that asks for them needs no `__main__` guard.
    """
    from distributed import LocalCluster

    with LocalCluster(
        n_workers=0, host="127.0.0.1", scheduler_port=0, dashboard_address="127.0.0.1:0"
    ) as cluster:
        command = [sys.executable, "-m", "dask", "worker", cluster.scheduler_address]
        command += f"--nworkers {workers} --nthreads 1 --memory-limit 0 --host 127.0.0.1".split()
        command += ["--no-dashboard", "--dashboard-address", "127.0.0.1:0", "--death-timeout", "30"]
        same_imports = os.environ | {"PYTHONPATH": os.pathsep.join(filter(None, sys.path))}
        quiet = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
        with subprocess.Popen(command, env=same_imports, **quiet) as process:  # type: ignore[call-overload]
            try:
                cluster.wait_for_workers(workers, timeout=120)
                yield cluster
            finally:
                process.terminate()
