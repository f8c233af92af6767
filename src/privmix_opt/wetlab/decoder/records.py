"""The records of any file of the decoder, and when two of them are the same site.

Files disagree on which alleles they list, in what order, and on which is the reference. So an
allele is known by a slot that does not depend on the file. For single bases the slots are A, C, G
and T, and the place alone names the site. A longer variant is a site of its own, and its two
alleles take the first two slots in alphabetical order. Any further allele has the slot ``OTHER``.
A set of slots is held as a bit mask.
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
from privmix_opt.wetlab.io.text import checked_format, numbered_lines
from privmix_opt.wetlab.io.values import NO_ALLELES, whole_number

File: TypeAlias = str | os.PathLike[str]
Flags: TypeAlias = NDArray[np.bool_]
Place: TypeAlias = tuple[str, int, str]  # the chromosome, the position and ``Alleles.name``

BASES: tuple[str, ...] = ("A", "C", "G", "T")
OTHER = 4
UNSEEN = 5  # <*> and its like, which stand for every allele that no read showed
ANY_BASE = 0b1111
_UNSEEN_ALLELES = NO_ALLELES - {"*"}


class Alleles(NamedTuple):
    """One site's view of a record."""

    name: str  # empty for single bases
    texts: tuple[str, ...]  # the allele in each slot
    slots: tuple[int, ...]  # the slot of REF, and then of each ALT


@cache
def mask(slots: tuple[int, ...]) -> int:
    return sum({1 << slot for slot in slots if slot != UNSEEN})


def _trimmed(ref: str, alt: str) -> tuple[str, str]:
    """Without the shared end that some programs add, as in ATT and ATTT for A and AT."""
    while ref[1:] and alt[1:] and ref[-1] == alt[-1]:
        ref, alt = ref[:-1], alt[:-1]
    return ref, alt


@lru_cache(maxsize=4096)
def sites_of(ref: str, alt: str) -> list[Alleles]:
    """The sites in a record with this REF and ALT. Most records hold one.

    >>> sites_of("T", "C,<*>")
    [Alleles(name='', texts=('A', 'C', 'G', 'T'), slots=(3, 1, 5))]
    >>> sites_of("ATT", "AT")
    [Alleles(name='A/AT', texts=('A', 'AT'), slots=(1, 0))]
    """
    ref, alt = ref.strip().upper(), alt.strip().upper()
    alts = [] if alt in ("", ".") else alt.split(",")
    pairs = [_trimmed(ref, x) if x.isalpha() and x != ref else None for x in alts]
    views = {"": (BASES, ref)} if ref in BASES and not any(pairs) else {}
    for first, second in filter(None, pairs):
        if len(first + second) > 2:
            texts = tuple(sorted([first, second]))
            views["/".join(texts)] = texts, first
        elif first in BASES:
            views[""] = BASES, first

    sites = []
    for name, (texts, reference) in views.items():
        slots = [texts.index(reference)]
        for text, pair in zip(alts, pairs, strict=True):
            if pair and pair[0] == reference and pair[1] in texts:
                slots.append(texts.index(pair[1]))
            else:
                slots.append(UNSEEN if text in _UNSEEN_ALLELES else OTHER)
        sites.append(Alleles(name, texts, tuple(slots)))
    return sites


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


def _text_table(file: BinaryIO) -> Table:
    below = dropwhile(lambda line: line[1][0] == "@", numbered_lines(file, []))  # GATK's SAM header
    first = list(islice(below, 1))  # a file that is no text is refused here, with its own cause
    try:
        header, lines = find_header(chain(first, below), None)
    except InputError:
        raise InputError("its first lines hold neither a VCF's header nor a table") from None
    return Table(header, header.names, header.records(lines))


@contextmanager
def opened(path: File) -> Iterator[Table]:
    """A VCF, a BCF or a table. A refusal inside the block names the file."""
    with naming_the_file("read", os.fspath(path)), open(path, "rb") as file:
        try:
            if checked_format(file) == "BCF":
                with bcf_table(file, [], []) as table:
                    yield table
            else:
                yield _text_table(file)
        except LimitError as error:
            advice = "keep only the panel's sites, with bcftools view -T sites.tsv"
            raise LimitError(f"{os.fspath(path)}: {error}: {advice}") from None
        except InputError as error:
            raise InputError(f"{os.fspath(path)}: {error}") from None
