"""Files are written whole or not at all."""

import os
import secrets
import shutil
import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from privmix_opt.errors import InputError

_ENDING = [each for each in signal.Signals if each.name in ("SIGTERM", "SIGHUP")]


@contextmanager
def naming_the_file(action: str, path: str | Path) -> Iterator[None]:
    """Turn the system's refusal into an :class:`InputError` that names the file."""
    try:
        yield
    except OSError as error:
        raise InputError(f"cannot {action} {path}: {error.strerror or error}") from None


def is_stream(path: Path) -> bool:
    """Whether the path is a pipe or a device, which is written to and never replaced."""
    if path.absolute().parts[1:3] in {("dev", "stdout"), ("dev", "stderr"), ("dev", "fd")}:
        return True
    return path.exists() and not path.is_file() and not path.is_dir()


def _beside(path: Path) -> Path:
    return path.with_name(f".privmix-{secrets.token_hex(6)}.tmp")


def require_writable(path: str | Path) -> None:
    """Refuse a destination that cannot be written, before any work is spent on it."""
    path = Path(path)
    with naming_the_file("write", path):
        if path.is_dir():
            raise InputError(f"cannot write {path}: it is a folder")
        if path.exists() and not os.access(path, os.W_OK):
            raise InputError(f"cannot write {path}: it is read-only")
        if not is_stream(path):
            probe = _beside(Path(os.path.realpath(path)))
            probe.touch(exist_ok=False)
            probe.unlink()


@contextmanager
def _removed_after(scratch: Path) -> Iterator[None]:
    """Remove the file when the block ends, or before a signal ends the process inside it."""

    def end(number: int, _: object) -> None:
        scratch.unlink(missing_ok=True)
        signal.signal(number, signal.SIG_DFL)
        signal.raise_signal(number)

    may_handle = threading.current_thread() is threading.main_thread()
    fatal = [x for x in _ENDING if may_handle and signal.getsignal(x) == signal.SIG_DFL]
    try:
        for number in fatal:
            signal.signal(number, end)
        yield
    finally:
        scratch.unlink(missing_ok=True)
        for number in fatal:
            signal.signal(number, signal.SIG_DFL)


@contextmanager
def replacing(path: str | Path, *, private: bool = False) -> Iterator[Path]:
    """Yield a scratch file, which becomes ``path`` only if the block ends without an error.

    It takes the permissions of the file that it replaces. A ``private`` one is its owner's alone.
    """
    with naming_the_file("write", path):
        if is_stream(Path(path)):
            yield Path(path)
            return
        target = Path(os.path.realpath(path))
        scratch = _beside(target)
        with _removed_after(scratch):
            if private:
                scratch.touch(mode=0o600)
            yield scratch
            with scratch.open("rb+") as written:
                os.fsync(written.fileno())
            if target.exists() and not private:
                shutil.copymode(target, scratch)
            scratch.replace(target)


def write_text(path: str | Path, text: str) -> None:
    """Write a whole UTF-8 file."""
    with replacing(path) as scratch, scratch.open("a", encoding="utf-8", newline="") as file:
        file.write(text)
