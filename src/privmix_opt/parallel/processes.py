"""Worker processes on this machine. With loky, a user's script needs no ``__main__`` guard."""

import logging
import multiprocessing
import os
import signal
import threading
import time
from collections.abc import Callable, Iterator
from concurrent.futures import BrokenExecutor, Future
from contextlib import contextmanager, suppress
from multiprocessing import resource_tracker
from typing import Any, TypeVar

from loky import ProcessPoolExecutor

from privmix_opt.errors import SolveError

_MAX_STARTS = 4
_ONE_THREAD = {"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"}

_T = TypeVar("_T")
_log = logging.getLogger("privmix_opt")


def _start_worker(parent: int, relay: Any) -> None:
    """In a worker: leave Ctrl-C to the parent, and do not outlive it."""

    def watch() -> None:
        while os.getppid() == parent:
            time.sleep(0.2)
        os._exit(1)

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    _log_to(relay)
    if os.name == "posix":
        threading.Thread(target=watch, daemon=True).start()


@contextmanager
def _ctrl_c_blocked() -> Iterator[None]:
    """A process started inside this block does not see Ctrl-C, even while it starts up."""
    if not hasattr(signal, "pthread_sigmask"):
        yield
        return
    resource_tracker.ensure_running()  # starting it would unblock the signal
    mask = signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGINT])
    try:
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, mask)


class Processes:
    """A pool that starts with its first job, and starts again if a worker dies."""

    def __init__(self, count: int) -> None:
        self.count, self._starts = count, 0
        self._executor: Any = None
        self._relay: Any = None

    def submit(self, job: Callable[[], _T]) -> Future[_T]:
        while True:
            try:
                with _ctrl_c_blocked():
                    future: Future[_T] = (self._executor or self._start()).submit(job)
                return future
            except BrokenExecutor:
                self.close()

    def _start(self) -> Any:
        if self._starts == _MAX_STARTS:
            raise SolveError(f"a worker process died {_MAX_STARTS} times: memory may be short")
        self._starts += 1
        self._relay = _open_relay()
        self._executor = ProcessPoolExecutor(
            self.count,
            initializer=_start_worker,
            initargs=(os.getpid(), self._relay),
            env=_ONE_THREAD,
        )
        return self._executor

    def was_lost(self, future: Future[_T]) -> bool:
        return isinstance(future.exception(), BrokenExecutor)

    def close(self) -> None:
        if self._executor is not None:
            self._executor.shutdown(kill_workers=True)
            self._executor = None
            self._relay.close()


def _open_relay() -> Any:
    """In the parent: a pipe that logs again what its workers log, such as that they compile.

    The relay ends once all have closed the pipe.
    """
    receiver, sender = multiprocessing.Pipe(duplex=False)

    def relay() -> None:
        with receiver, suppress(EOFError, OSError):
            while True:
                _log.info(receiver.recv_bytes().decode())

    threading.Thread(target=relay, daemon=True).start()
    return sender


def _log_to(pipe: Any) -> None:
    """In a worker: send on what is logged. A short line is written whole, so it needs no lock."""

    class Sender(logging.Handler):
        def emit(self, record: logging.LogRecord) -> None:
            with suppress(OSError):  # the parent has gone
                pipe.send_bytes(record.getMessage().encode())

    _log.setLevel(logging.INFO)
    _log.addHandler(Sender())
