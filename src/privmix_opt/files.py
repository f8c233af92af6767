"""Files are written whole or not at all."""

import os
import secrets
import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from privmix_opt.errors import InputError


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
def replacing(path: str | Path) -> Iterator[Path]:
    """Yield a scratch file, which becomes ``path`` only if the block ends without an error."""
    with naming_the_file("write", path):
        if is_stream(Path(path)):
            yield Path(path)
            return
        target = Path(os.path.realpath(path))
        scratch = _beside(target)
        try:
            yield scratch
            with scratch.open("rb+") as written:
                os.fsync(written.fileno())
            if target.exists():
                shutil.copymode(target, scratch)
            scratch.replace(target)
        finally:
            scratch.unlink(missing_ok=True)


def write_text(path: str | Path, text: str) -> None:
    """Write a whole UTF-8 file."""
    with replacing(path) as scratch, scratch.open("a", encoding="utf-8", newline="") as file:
        file.write(text)
