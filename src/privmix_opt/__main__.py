"""The ``privmix`` process, which is also ``python -m privmix_opt``."""

import gc
import io
import logging
import signal
import sys
import threading
from typing import Any

from privmix_opt.errors import is_interrupt


def _interrupt_again(lost: Any) -> None:
    """Ctrl-C is dropped if it lands in a callback from C, as while Numba compiles: resend it."""
    if lost.exc_type is KeyboardInterrupt:
        threading.Timer(0.05, signal.raise_signal, [signal.SIGINT]).start()
    else:
        sys.__unraisablehook__(lost)


class _Notes(logging.Handler):
    """Shows what the library logs, such as that it is compiling. Each thing is said once."""

    def __init__(self) -> None:
        super().__init__()
        self._shown: set[str] = set()

    def emit(self, record: logging.LogRecord) -> None:
        if (text := record.getMessage()) not in self._shown:
            self._shown.add(text)
            print(f"note: {text}", file=sys.stderr)


def main() -> None:
    gc.set_threshold(100_000)  # at the default, collections take a tenth of Numba's start-up
    sys.unraisablehook = _interrupt_again
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")
    log = logging.getLogger("privmix_opt")
    log.setLevel(logging.INFO)
    log.addHandler(_Notes())
    try:
        from privmix_opt.cli.main import run

        code = run(sys.argv[1:])
    except BaseException as error:
        if not is_interrupt(error):
            raise
        code = 130
    if code == 130:
        print("interrupted", file=sys.stderr)
    gc.freeze()  # collecting Numba's and CVXPY's objects would delay the exit by up to a second
    sys.exit(code)


if __name__ == "__main__":
    main()
