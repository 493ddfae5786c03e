"""Run independent jobs in this process, in local worker processes, or on a Dask cluster."""

import time
from collections.abc import Callable, Hashable, Iterable, Iterator
from concurrent.futures import FIRST_COMPLETED, Future, wait
from contextlib import ExitStack, contextmanager
from importlib.util import find_spec
from itertools import chain, islice
from pkgutil import resolve_name
from typing import Any, NamedTuple

from hawkes_pymc.errors import InputError, NotSupported
from hawkes_pymc.limits import cores
from hawkes_pymc.results.posterior import require_count
from hawkes_pymc.version import __version__

#: Worker processes take seconds to start, so less work than this is done in this process.
_WORTH_SECONDS = 30.0

Job = tuple[Hashable, Callable[[], Any]]


class WorkerLost(RuntimeError):
    """The result of a job that brought down every worker that tried it."""


class _Pool(NamedTuple):
    submit: Callable[[Callable[[], Any]], Future[Any]]
    size: Callable[[], int]
    #: What a job raises if its worker died.
    lost: type[Exception]


def results(
    jobs: Iterable[Job], count: int, client: Any, workers: int | None
) -> Iterator[tuple[Any, Any]]:
    """Run up to `count` jobs, and yield each one's key and result as it ends.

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
        workers = min(cores(), count) if took * count > _WORTH_SECONDS else 1
    if client is None and require_count(workers, "workers") == 1:
        yield from ((key, job()) for key, job in jobs)
    elif first := [*islice(jobs, 1)]:
        with _on_cluster(client) if workers is None else _local(workers) as pool:
            yield from _shared_out(pool, chain(first, jobs))


def _shared_out(pool: _Pool, jobs: Iterator[Job]) -> Iterator[tuple[Any, Any]]:
    running: dict[Future[Any], Job] = {}
    suspects: list[Job] = []
    try:
        while True:
            for key, job in islice(jobs, max(2 * pool.size() - len(running), 0)):
                running[pool.submit(job)] = key, job
            if not running:
                break
            for future in wait(running, return_when=FIRST_COMPLETED).done:
                key, job = running.pop(future)
                try:
                    yield key, future.result()
                except pool.lost:
                    suspects.append((key, job))
        # Every job that was queued on a worker that died is blamed, so each is tried alone.
        for key, job in suspects:
            running = {(future := pool.submit(job)): (key, job)}
            try:
                yield key, future.result()
            except pool.lost:
                yield key, WorkerLost("every worker that ran it died, perhaps for lack of memory")
    finally:
        for future in running:
            future.cancel()


@contextmanager
def _local(workers: int) -> Iterator[_Pool]:
    """These talk through pipes, so no port is open, and a script needs no `__main__` guard."""
    from loky import BrokenProcessPool, ProcessPoolExecutor

    pools = [ProcessPoolExecutor(workers)]

    def submit(job: Callable[[], Any]) -> Future[Any]:
        try:
            return pools[-1].submit(job)
        except BrokenProcessPool:
            pools.append(ProcessPoolExecutor(workers))
            return pools[-1].submit(job)

    try:
        yield _Pool(submit, lambda: workers, BrokenProcessPool)
    finally:
        pools[-1].shutdown(kill_workers=True)


@contextmanager
def _on_cluster(client: Any) -> Iterator[_Pool]:
    if find_spec("distributed") is None:
        raise NotSupported('A cluster needs Dask. Install it with: pip install "hawkes-pymc[dask]"')
    from distributed import Client, KilledWorker

    with ExitStack() as stack:
        if not isinstance(client, Client):
            try:
                client = stack.enter_context(Client(client, set_as_default=False))
            except (OSError, ValueError, TypeError) as error:
                raise InputError(f"Cannot reach a Dask scheduler at {client!r}: {error}") from None
        versions = client.run(resolve_name, "hawkes_pymc:__version__", on_error="return")
        for worker, found in versions.items():
            if found != __version__:
                has = f"has version {found}" if isinstance(found, str) else f"says {found!r}"
                raise InputError(
                    f"The worker {worker} needs hawkes-pymc {__version__}, as here, but it {has}."
                )
        submit = client.get_executor(pure=False).submit
        yield _Pool(submit, lambda: max(sum(client.nthreads().values()), 4), KilledWorker)
