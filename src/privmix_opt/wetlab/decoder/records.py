"""The records of any file of the decoder, and what a record says about a site.

Files disagree on which alleles they list, in what order, and on which is the reference. So an
allele is known by a slot that does not depend on the file. For single bases the slots are A, C, G
and T, and the place alone names the site. A longer variant is a site of its own, and its REF and
ALT take the first two slots. Any further allele has the slot ``OTHER``. A set of slots is held as a
bit mask.
"""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache, lru_cache
from itertools import chain, dropwhile, islice
from typing import BinaryIO, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from privmix_opt.errors import InputError, LimitError
from privmix_opt.files import naming_the_file
from privmix_opt.model.inputs import brief
from privmix_opt.wetlab.io.bcf import bcf_table
from privmix_opt.wetlab.io.header import find_header
from privmix_opt.wetlab.io.table import Table
from privmix_opt.wetlab.io.text import checked_format, numbered_lines, remark
from privmix_opt.wetlab.io.values import NO_ALLELES, whole_number

File: TypeAlias = str | os.PathLike[str]
Flags: TypeAlias = NDArray[np.bool_]
Place: TypeAlias = tuple[str, int, str]  # the chromosome, the position and ``Alleles.name``

BASES: tuple[str, ...] = ("A", "C", "G", "T")
OTHER = 4
UNSEEN = 5  # <*> and its like, which stand for every allele that no read showed
NO_BASE = 6  # such as N
ANY_BASE = 0b1111
_UNSEEN_ALLELES = NO_ALLELES - {"*"}


class Alleles(NamedTuple):
    """A site that a record holds."""

    name: str  # empty for single bases
    offset: int  # from the record's position to the site's
    texts: tuple[str, ...]  # the allele in each slot
    slots: tuple[int, ...]  # the slot of REF, and then of each ALT

    @property
    def length(self) -> int:
        """How many bases of the reference it covers."""
        return len(self.texts[0])


class View(NamedTuple):
    """What a record says about a site that it covers.

    One that is not ``direct``, such as a deletion that spans the site, can show that a person has
    another allele there. It cannot show that they have the reference.
    """

    slots: tuple[int, ...]
    is_direct: bool


@cache
def mask(slots: tuple[int, ...]) -> int:
    return sum({1 << slot for slot in slots if slot <= OTHER})


def _split(ref: str, alt: str) -> tuple[str, list[str]]:
    alt = alt.strip().upper()  # 0 is PLINK's code for no allele
    return ref.strip().upper(), [] if alt in ("", ".", "0") else alt.split(",")


def _trimmed(ref: str, alt: str) -> tuple[int, str, str]:
    """Without the shared ends that some programs add, and how far that moves the start.

    >>> _trimmed("ATT", "ATTT"), _trimmed("TCA", "TCC")
    ((0, 'A', 'AT'), (2, 'A', 'C'))
    """
    start, end, spare = 0, 0, min(len(ref), len(alt)) - 1
    while end < spare and ref[~end] == alt[~end]:
        end += 1
    while start + end < spare and ref[start] == alt[start]:
        start += 1
    return start, ref[start : len(ref) - end], alt[start : len(alt) - end]


@lru_cache(maxsize=4096)
def sites_of(ref: str, alt: str) -> list[Alleles]:
    """The sites in a record with this REF and ALT. Most records hold one.

    >>> sites_of("T", "C,<*>")
    [Alleles(name='', offset=0, texts=('A', 'C', 'G', 'T'), slots=(3, 1, 5))]
    >>> sites_of("ATT", "AT")
    [Alleles(name='AT>A', offset=0, texts=('AT', 'A'), slots=(0, 1))]
    """
    ref, alts = _split(ref, alt)
    changes = [_trimmed(ref, x) if x.isalpha() and x != ref else None for x in alts]
    found = {("", 0): (BASES, ref)} if ref in BASES and not any(changes) else {}
    for offset, old, new in filter(None, changes):
        if len(old + new) > 2:
            found[f"{old}>{new}", offset] = (old, new), old
        elif old in BASES:
            found["", offset] = BASES, old

    sites = []
    for (name, offset), (texts, old) in found.items():
        slots = [texts.index(old)]
        for text, change in zip(alts, changes, strict=True):
            if change and change[:2] == (offset, old) and change[2] in texts:
                slots.append(texts.index(change[2]))
            else:
                slots.append(UNSEEN if text in _UNSEEN_ALLELES else OTHER)
        sites.append(Alleles(name, offset, texts, tuple(slots)))
    return sites


def _base(letter: str) -> int:
    return BASES.index(letter) if letter in BASES else NO_BASE


@lru_cache(maxsize=4096)
def view(site: Alleles, offset: int, ref: str, alt: str, is_within_end: bool) -> View:
    """What a record says about a site ``offset`` bases after its position.

    ``is_within_end`` means that the record has an END, and that the whole site lies before it.

    >>> (site,) = sites_of("A", "C")
    >>> view(site, 1, "GA", "TC", False), view(site, 1, "GA", "G", False)
    (View(slots=(0, 1), is_direct=True), View(slots=(0, 4), is_direct=False))
    """
    ref, alts = _split(ref, alt)
    is_block = NO_ALLELES.issuperset(alts)
    if site.name:
        for each in sites_of(ref, alt):
            if (each.name, each.offset) == (site.name, offset):
                return View(each.slots, True)
    if site.name or offset >= len(ref):
        return View((site.slots[0], *[OTHER] * len(alts)), is_block and is_within_end)

    substitutions = [x for x in alts if x.isalpha() and len(x) == len(ref)]
    is_direct = is_block or bool(substitutions)
    slots = [_base(ref[offset]) if is_direct else site.slots[0]]
    for text in alts:
        if text in substitutions:
            slots.append(_base(text[offset]))
        else:  # an indel leaves the bases before it as they are
            is_before = offset <= _trimmed(ref, text)[0] and text.startswith(ref[: offset + 1])
            slots.append(slots[0] if is_before else OTHER)
    return View(tuple(slots), is_direct)


@lru_cache(maxsize=4096)
def chromosome(name: str) -> str:
    """One name for chr1, Chr1 and 1."""
    return name.strip().upper().removeprefix("CHR")


def position(text: str) -> int:
    if not text.isdecimal():
        text = whole_number(text.strip())
    if not text.isdecimal() or len(text) > 12:
        raise InputError(f"{brief(text)} is no position")
    return int(text)


class BadRecords:
    """A record that cannot be read costs its site. If most cannot, the layout is at fault."""

    def __init__(self, path: File, table: Table) -> None:
        self.path, self.unit, self.count, self.first = os.fspath(path), table.unit, 0, ""

    def add(self, number: int, cause: object) -> None:
        self.count += 1
        self.first = self.first or f"{self.unit} {number}: {cause}"

    def report(self, total: int) -> None:
        """Refuse the file, or give a note."""
        some = f"{self.count:,} of {total:,} records cannot be read"
        if self.count > total / 2:
            raise InputError(f"{self.first}. Since {some}, the layout is not one that is known")
        if self.count:
            remark(f"{self.path}: {some}, so their sites are skipped. See {self.first}")


def _text_table(file: BinaryIO, ragged: bool) -> Table:
    below = dropwhile(lambda line: line[1][0] == "@", numbered_lines(file, []))  # GATK's SAM header
    first = list(islice(below, 1))  # a file that is no text is refused here, with its own cause
    try:
        header, lines = find_header(chain(first, below), None)
    except InputError:
        raise InputError("its first lines hold neither a VCF's header nor a table") from None
    return Table(header, header.names, header.records(lines, ragged))


@contextmanager
def opened(path: File, *, ragged: bool = False) -> Iterator[Table]:
    """A VCF, a BCF or a table. A refusal inside the block names the file.

    With ``ragged``, it is for the caller to check each record's number of fields.
    """
    with naming_the_file("read", os.fspath(path)), open(path, "rb") as file:
        try:
            if checked_format(file) == "BCF":
                with bcf_table(file, [], []) as table:
                    yield table
            else:
                yield _text_table(file, ragged)
        except LimitError as error:
            advice = "keep only the panel's sites, with bcftools view -T sites.tsv"
            raise LimitError(f"{os.fspath(path)}: {error}: {advice}") from None
        except InputError as error:
            raise InputError(f"{os.fspath(path)}: {error}") from None
