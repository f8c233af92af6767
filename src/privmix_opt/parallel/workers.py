"""The one loop that hands out jobs, wherever they run.

A job is a call with no side effect, and counts as done only when its result has come back. So a
job whose worker dies is simply run again.
"""

import math
import time
from collections import deque
from collections.abc import Callable, Iterator
from concurrent.futures import FIRST_COMPLETED, Future, wait
from contextlib import contextmanager
from typing import Protocol, TypeVar

from privmix_opt.errors import InputError
from privmix_opt.model.inputs import as_count

MAX_JOBS = 256
_POLL_SECONDS = 0.1

_T = TypeVar("_T")


class Pool(Protocol):
    """Processes, here or elsewhere."""

    count: int

    def submit(self, job: Callable[[], _T]) -> Future[_T]:
        """Start a job."""

    def was_lost(self, future: Future[_T]) -> bool:
        """Whether a finished future's job must be run again. Raise if that is hopeless."""

    def close(self) -> None:
        """Let go of the processes at once, whatever they are doing."""


class Workers:
    """The workers of a pool; or with none, the caller alone."""

    def __init__(self, pool: Pool | None = None) -> None:
        self._pool = pool
        self.count = 1 if pool is None else pool.count

    def drain(
        self, backlog: deque[Callable[[], _T]], deadline: float = math.inf, first_here: bool = False
    ) -> Iterator[_T]:
        """Run jobs from the left of the backlog, and yield their results as they come.

        The caller may add jobs meanwhile. If any is left at the deadline, raise ``TimeoutError``.
        ``first_here`` runs the first job in this process, since it may turn out to be the only one.
        """
        running: dict[Future[_T], Callable[[], _T]] = {}
        while backlog or running:
            if time.monotonic() > deadline:
                raise TimeoutError
            if self._pool is None or first_here:
                first_here = False
                yield backlog.popleft()()
                continue
            while backlog and len(running) < 2 * self.count:
                job = backlog.popleft()
                running[self._pool.submit(job)] = job
            for future in wait(running, _POLL_SECONDS, FIRST_COMPLETED).done:
                job = running.pop(future)
                if self._pool.was_lost(future):
                    backlog.appendleft(job)
                else:
                    yield future.result()


@contextmanager
def open_workers(jobs: int, scheduler: str | None) -> Iterator[Workers]:
    """``jobs`` local processes, or the workers of the Dask scheduler at this address."""
    jobs = as_count(jobs, "jobs", least=1, most=MAX_JOBS)
    pool: Pool
    if scheduler is not None:
        if jobs > 1:
            raise InputError("give jobs or scheduler, not both: a cluster brings its own workers")
        from privmix_opt.parallel.cluster import Cluster

        pool = Cluster(scheduler)
    elif jobs > 1:
        from privmix_opt.parallel.processes import Processes

        pool = Processes(jobs)
    else:
        yield Workers()
        return
    try:
        yield Workers(pool)
    finally:
        pool.close()
