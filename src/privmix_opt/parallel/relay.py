"""What a worker process logs, such as that it is compiling, is logged again in its parent."""

import logging
import multiprocessing
import threading
from contextlib import suppress
from typing import Any

_log = logging.getLogger("privmix_opt")


def open_relay() -> Any:
    """In the parent: a pipe for its workers. The relay ends once all have closed the pipe."""
    receiver, sender = multiprocessing.Pipe(duplex=False)

    def relay() -> None:
        with receiver, suppress(EOFError, OSError):
            while True:
                _log.info(receiver.recv_bytes().decode())

    threading.Thread(target=relay, daemon=True).start()
    return sender


def log_to(pipe: Any) -> None:
    """In a worker: send on what is logged. A short line is written whole, so it needs no lock."""

    class Sender(logging.Handler):
        def emit(self, record: logging.LogRecord) -> None:
            with suppress(OSError):  # the parent has gone
                pipe.send_bytes(record.getMessage().encode())

    _log.setLevel(logging.INFO)
    _log.addHandler(Sender())
