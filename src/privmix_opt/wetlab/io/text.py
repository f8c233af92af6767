"""From bytes to numbered lines: compression, encodings and line endings end here."""

import codecs
import gzip
import io
import re
import warnings
import zlib
from collections import deque
from collections.abc import Iterator
from itertools import chain, compress
from typing import BinaryIO, Literal, TypeAlias

from privmix_opt.errors import InputError, LimitError

Line: TypeAlias = tuple[int, str]

MAX_LINE_LENGTH = 10_000_000  # a VCF row with a million genotypes fits
MAX_SITES = 5_000_000
MAX_LINES = MAX_SITES + 100_000  # room for a header
_CHUNK = 2**20

_BGZF_END = bytes.fromhex("1f8b08040000000000ff0600424302001b0003000000000000000000")
_FOREIGN = {
    b"PK\x03\x04": "a zip archive or a workbook: unpack it, or save the sheet as CSV",
    b"\xd0\xcf\x11\xe0": "an Excel workbook: save the sheet as CSV",
    b"\x28\xb5\x2f\xfd": "compressed with zstd: unpack it, or use gzip",
    b"\xfd7zXZ": "compressed with xz: unpack it, or use gzip",
    b"BZh9": "compressed with bzip2: unpack it, or use gzip",
    b"\x6c\x1b\x01": "PLINK genotypes: make frequencies from them with plink --freq",
    b"BCF\x02": "BCF, which is read only from a named file and not from a pipe",
}
_CONTROL = re.compile(r"[\x00-\x08\x0e-\x19\x1c-\x1f]")
_UNDECODED = re.compile("[\udc80-\udcff]")
_WINDOWS_1252 = {0xDC00 + b: bytes([b]).decode("cp1252", "replace") for b in range(128, 256)}
_PLAIN = _WINDOWS_1252 | {0xFEFF: "", 0xA0: " ", 0xDCA0: " "}  # a stray mark, no-break spaces


class ReadingNote(UserWarning):
    """The file was read, but in a way that its owner should hear about."""


def remark(text: str) -> None:
    """Say how something in the file was understood."""
    warnings.warn(text, ReadingNote, stacklevel=2)


class _Watched:
    """A stream whose first and last bytes are known, although it may not be able to seek."""

    def __init__(self, file: BinaryIO) -> None:
        self._file, self.tail = file, b""
        self.head = self._unread = file.read(len(_BGZF_END))

    def read(self, size: int = _CHUNK) -> bytes:
        data, self._unread = self._unread[:size], self._unread[size:]
        data += self._file.read(size - len(data))
        self.tail = (self.tail + data)[-len(_BGZF_END) :]
        return data


def contents(file: BinaryIO) -> Iterator[bytes]:
    """A file's bytes in chunks, unpacked if it is gzip or BGZF."""
    stream = _Watched(file)
    if not stream.head.startswith(b"\x1f\x8b"):
        yield from iter(stream.read, b"")
        return
    try:
        with gzip.GzipFile(fileobj=stream, mode="rb") as unpacked:  # type: ignore[call-overload]
            yield from iter(lambda: unpacked.read(_CHUNK), b"")
    except EOFError:
        raise InputError("the file is truncated: its gzip data ends early") from None
    except (gzip.BadGzipFile, zlib.error) as error:
        raise InputError(f"the file's gzip data is damaged ({error})") from None
    # Cut between two blocks, BGZF is still valid gzip. Only its end marker tells.
    if stream.head[3] & 4 and stream.head[12:14] == b"BC" and stream.tail != _BGZF_END:
        raise InputError("the file is truncated: its BGZF end marker is missing")


def _encoding(start: bytes) -> str:
    if start.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        return "utf-32"
    if start.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return "utf-16"
    # With no mark, UTF-16 shows as a zero in every other byte.
    for name, high in ("utf-16-le", start[1:200:2]), ("utf-16-be", start[0:200:2]):
        if 4 * high.count(0) > 3 * len(high):
            return name
    return "utf-8"


def _decoded(chunks: Iterator[bytes]) -> Iterator[str]:
    """Text with plain line feeds. Bytes that are not UTF-8 are kept, as lone surrogates."""
    first = next(chunks, b"")
    for magic, what in _FOREIGN.items():
        if first.startswith(magic):
            raise InputError(f"the file is {what}")
    encoding = _encoding(first)
    errors = "surrogateescape" if encoding == "utf-8" else "strict"
    decoder = io.IncrementalNewlineDecoder(codecs.getincrementaldecoder(encoding)(errors), True)
    try:
        start = decoder.decode(first)
        if _CONTROL.search(start, 0, 4096):
            raise InputError("the file is binary: it is neither text nor BCF")
        yield from chain([start], map(decoder.decode, chunks))
        yield decoder.decode(b"", final=True)
    except UnicodeError:
        raise InputError(f"the file starts as {encoding}, but is damaged or truncated") from None


def line_batches(file: BinaryIO) -> Iterator[list[str]]:
    """Lists of lines within the limits. The last list holds what follows the last line ending."""
    count, rest = 0, ""
    for text in _decoded(contents(file)):
        if "\0" in text:
            line = count + text.count("\n", 0, text.index("\0")) + 1
            raise InputError(f"line {line} holds a zero byte: the file is binary or damaged")
        lines = (rest + text).split("\n")
        if len(lines[0]) > MAX_LINE_LENGTH:  # the others lie within one chunk
            raise LimitError(
                f"line {count + 1} is past the limit of {MAX_LINE_LENGTH:,} characters"
            )
        rest = lines.pop()
        count += len(lines)
        if count > MAX_LINES:
            raise LimitError(f"a file is limited to {MAX_SITES:,} sites and {MAX_LINES:,} lines")
        yield lines
    yield [rest]


def checked_format(file: BinaryIO) -> Literal["BCF", "text"]:
    """A first quick pass finds truncation and the limits, before time is spent on parsing.

    A pipe cannot be read twice, and is taken to be text.
    """
    if not file.seekable():
        return "text"
    is_bcf = next(contents(file), b"").startswith(b"BCF\x02")
    file.seek(0)
    deque(contents(file) if is_bcf else line_batches(file), maxlen=0)
    file.seek(0)
    return "BCF" if is_bcf else "text"


def numbered_lines(file: BinaryIO, meta: list[str]) -> Iterator[Line]:
    """The lines that hold something. Of those that start with ##, ``meta`` gets INFO's."""
    first, legacy = 1, False
    for lines in line_batches(file):
        if not all(map(str.isascii, lines)):
            odd = (n for n, line in enumerate(lines, first) if _UNDECODED.search(line))
            if not legacy and (number := next(odd, None)):
                legacy = True
                remark(f"line {number} is not UTF-8: such names are read as Windows-1252")
            lines = [line if line.isascii() else line.translate(_PLAIN) for line in lines]
        bare = [line.strip(' \t,;|"\x1a') for line in lines]
        if "##" in "".join(bare):
            meta += [line for line in bare if line[:6].upper() == "##INFO"]
            bare = ["" if line[:2] == "##" else line for line in bare]
        yield from compress(enumerate(lines, first), bare)
        first += len(lines)
    if any(bare):  # cut inside its last number, a file shows no other sign
        remark("the last line has no line ending: check that the file is not truncated")
