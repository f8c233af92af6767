"""The workers of a Dask cluster. Its scheduler itself runs a dead worker's jobs again."""

import importlib.metadata
import logging
from collections.abc import Callable
from concurrent.futures import Future
from contextlib import ExitStack
from typing import TypeVar

from privmix_opt import __version__
from privmix_opt.errors import InputError
from privmix_opt.model.inputs import brief

CONNECT_SECONDS = 5  # for the scheduler to answer
WORKER_SECONDS = 15  # for its first worker to appear

_T = TypeVar("_T")


def _cause(error: BaseException) -> object:
    """The failure at the bottom of Dask's wrappers."""
    while error.__cause__ is not None:
        error = error.__cause__
    error = getattr(error, "real_error", None) or error
    return getattr(error, "strerror", None) or str(error) or "no answer"


class Cluster:
    """A connection to a scheduler that has workers, all with this release of the package."""

    def __init__(self, address: str) -> None:
        try:
            from distributed import Client
        except ImportError:
            raise InputError('a scheduler needs Dask: in a clone, pip install ".[dask]"') from None

        class Connection(Client):  # type: ignore[misc]
            def start(self, **options: object) -> None:
                """Close at once on failure. If garbage collection does, it can deadlock Dask."""
                try:
                    super().start(**options)
                except Exception:
                    self.close()
                    raise

        if not isinstance(address, str) or not address.strip():  # Dask would start a cluster
            raise InputError(
                f"scheduler must be an address such as tcp://127.0.0.1:8786, not {brief(address)}"
            )
        self._name = f"the scheduler at {brief(address)}"
        with ExitStack() as undo:
            # The client logs a traceback for each failure, which is raised here in one line.
            for log in map(logging.getLogger, ("distributed", "distributed.client")):
                undo.callback(log.setLevel, log.level)
                log.setLevel(logging.CRITICAL)
            try:
                self._client = Connection(address, timeout=CONNECT_SECONDS, set_as_default=False)
            except (OSError, ValueError, TypeError, AssertionError) as error:
                raise InputError(f"cannot reach {self._name}: {_cause(error)}") from None
            undo.callback(self._client.close)
            self.count = self._count_workers()
            self._executor = self._client.get_executor(pure=False)
            self._undo = undo.pop_all()

    def _count_workers(self) -> int:
        try:
            self._client.wait_for_workers(1, timeout=WORKER_SECONDS)
        except TimeoutError:
            raise InputError(f"{self._name} has no worker: start one with `dask worker`") from None
        releases = self._client.run(importlib.metadata.version, "privmix-opt", on_error="return")
        for worker, release in releases.items():
            if release != __version__ and not isinstance(release, OSError):  # OSError: it just died
                raise InputError(f"the worker at {worker} does not have privmix-opt {__version__}")
        return max(1, sum(self._client.nthreads().values()))

    def submit(self, job: Callable[[], _T]) -> Future[_T]:
        if self._client.status != "running":
            raise InputError(f"lost the connection to {self._name}")
        future: Future[_T] = self._executor.submit(job)
        return future

    def was_lost(self, future: Future[_T]) -> bool:
        from distributed import KilledWorker

        if future.cancelled():
            raise InputError(f"lost the connection to {self._name}, or it was restarted")
        if isinstance(future.exception(), KilledWorker):
            raise InputError(f"several workers of {self._name} died on the same job")
        return False

    def close(self) -> None:
        self._undo.close()
