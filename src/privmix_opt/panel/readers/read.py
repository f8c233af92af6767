"""Any frequency file, told apart by what it holds and never by its name."""

import io
import os
from collections import deque
from collections.abc import Iterator
from itertools import chain
from typing import BinaryIO, cast

from privmix_opt.errors import InputError
from privmix_opt.files import explained
from privmix_opt.model.inputs import brief
from privmix_opt.panel.readers.arrays import read_array
from privmix_opt.panel.readers.bcf import read_bcf
from privmix_opt.panel.readers.header import find_table
from privmix_opt.panel.readers.layouts import is_vcf, is_vcftools
from privmix_opt.panel.readers.names import BCFTOOLS_NUMBER
from privmix_opt.panel.readers.rows import read_table
from privmix_opt.panel.readers.sites import Sites, remark
from privmix_opt.panel.readers.table import BLANKS, ROW_NAMES, Table
from privmix_opt.panel.readers.text import Line, Lines, blocks, contents
from privmix_opt.panel.readers.vcf import read_vcf
from privmix_opt.panel.readers.vcftools import read_vcftools

_HEAD_LINES = 200
_HEAD_SIZE = 2**18


def _head(lines: Iterator[Line]) -> list[Line]:
    """Enough of the top of a file to find its header in."""
    head, size = [], 0
    for line in lines:
        head.append(line)
        size += len(line[1])
        if len(head) == _HEAD_LINES or (size > _HEAD_SIZE and len(head) > 2):
            break
    return head


def _remark_on_header(table: Table, head: list[Line]) -> None:
    if head[0][0] < table.line:
        remark(f"the table starts at line {table.line}: what is above it is taken as a title")
    if table.names[0] == ROW_NAMES:
        remark("the rows have one field more than the header: the first is R's row number or name")
    if BCFTOOLS_NUMBER.match(table.names[0]):
        remark("the header is that of bcftools query: a name such as [2]POS is read as POS")
    elif table.delimiter == BLANKS and dict(head)[table.line].startswith("# "):
        remark(f"the comment in line {table.line} is taken as the header")


def _read_text(file: BinaryIO, column: str | None) -> Sites:
    text = Lines(file)
    lines = iter(text)
    head = _head(lines)
    if not head:
        raise InputError("the file is empty, or holds only blank and ## lines")
    table = find_table(head, column)
    _remark_on_header(table, head)
    lines = chain(head, lines)
    if is_vcftools(table.names):
        sites = read_vcftools(table, table.rows(lines, ragged=True), column)
    else:
        sites = (read_vcf if is_vcf(table.names) else read_table)(table, table.rows(lines), column)
    if text.unfinished:  # cut inside its last number, a file shows no other sign
        remark("the last line has no line ending: check that the file is not truncated")
    return sites


def _read_file(file: BinaryIO, column: str | None) -> Sites:
    """A first quick pass finds truncation and the limits, before time is spent on parsing."""
    if not file.seekable():
        return _read_text(file, column)
    is_bcf = next(contents(file), b"").startswith(b"BCF\x02")
    file.seek(0)
    deque(contents(file) if is_bcf else blocks(file), maxlen=0)
    file.seek(0)
    return read_bcf(file, column) if is_bcf else _read_text(file, column)


def read_sites(source: object, column: str | None = None) -> Sites:
    """The sites of a local file, a binary stream of text, or an array. A refusal names the file."""
    if column is not None and not isinstance(column, str):
        raise InputError(f"column must be a name, not {brief(column)}")
    if isinstance(source, io.TextIOBase):
        raise InputError("an open file must be in binary mode, so that its encoding can be found")
    if isinstance(source, io.IOBase):
        with explained("read", "the input"):
            return _read_text(cast(BinaryIO, source), column)
    if not isinstance(source, str | os.PathLike):
        if column is not None:
            raise InputError("column applies to a file, not to an array of frequencies")
        return read_array(source)
    path = os.fspath(source)
    with explained("read", path), open(path, "rb") as file:
        try:
            return _read_file(file, column)
        except InputError as error:
            raise type(error)(f"{path}: {error}") from None
