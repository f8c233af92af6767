"""VCF and BCF, through cyvcf2.

htslib never gets a name from the user, for it would fetch one that looks like a URL. A BCF file
reaches it as an open descriptor. VCF text, already decoded like any other, reaches it in scratch
files that declare no types, so that a value comes back as it was written: htslib would round a
Float to 32 bits, and turn a faulty one into a missing one.
"""

import os
import tempfile
from collections import defaultdict
from collections.abc import Generator, Iterable, Iterator
from contextlib import closing
from itertools import chain, count, islice
from operator import itemgetter
from typing import Any, BinaryIO

import numpy as np

from privmix_opt.errors import InputError
from privmix_opt.model.inputs import brief
from privmix_opt.panel.readers.columns import advice, matches
from privmix_opt.panel.readers.layout import Fields, Layout
from privmix_opt.panel.readers.sites import Record, Sites, collect
from privmix_opt.panel.readers.values import BadValue, frequency, is_usable

_HEADER = "##fileformat=VCFv4.2\n#CHROM\tPOS\tID\tREF\tALT\tQUAL\tFILTER\tINFO\n"
_SCRATCH_SIZE = 2**22
_SAMPLE = 100  # records from which the INFO keys are learnt


def _variants(file: Any) -> Generator[Any, None, None]:
    """The records of an open file, from its start."""
    try:
        import cyvcf2
    except ImportError:
        raise InputError(
            'VCF and BCF need cyvcf2: run pip install ".[vcf]" in the privmix-opt source folder'
        ) from None
    cyvcf2.cyvcf2.set_htslib_log_level(0)  # it would write to the terminal
    os.lseek(file.fileno(), 0, os.SEEK_SET)
    try:
        with closing(cyvcf2.VCF(file.fileno(), lazy=True)) as reader:
            yield from reader
    except Exception as error:  # cyvcf2 raises nothing more specific
        raise BadValue("htslib cannot read it: the file is damaged or truncated") from error


def _numbered(numbers: Iterable[int], file: Any, unit: str) -> Iterator[tuple[str, Any]]:
    with closing(_variants(file)) as variants:
        for number in numbers:
            try:
                variant = next(variants, None)
            except BadValue as error:
                raise InputError(f"{unit} {number}: {error}") from None
            if variant is None:
                return
            yield f"{unit} {number}", variant


def _through_scratch(layout: Layout, rows: Iterator[Fields]) -> Iterator[tuple[str, Any]]:
    needed = itemgetter(*map(layout.find, ["chrom", "pos", "id", "ref", "alt", "info"]))
    for first in rows:
        with tempfile.TemporaryFile() as scratch:
            numbers, size = [], scratch.write(_HEADER.encode())
            for number, fields in chain([first], rows):
                chromosome, position, name, ref, alt, info = (
                    " ".join(field.split()) or "." for field in needed(fields)
                )
                if not position.isdecimal():
                    raise InputError(f"line {number}, column POS: {brief(position)} is no position")
                line = "\t".join([chromosome, position, name, ref, alt, ".", ".", info])
                size += scratch.write(line.encode() + b"\n")
                numbers.append(number)
                if size > _SCRATCH_SIZE:
                    break
            scratch.flush()
            yield from _numbered(numbers, scratch, "line")


def _text(value: object) -> str:
    """An INFO value as text. A 32-bit float stands for the shortest decimal that it prints as."""
    if isinstance(value, tuple):
        return ",".join(map(_text, value))
    if isinstance(value, float):
        return str(np.float32(value))
    return "." if value is None else str(value)


def _frequency(text: str) -> float:
    if "," in text:  # in INFO a comma parts a list, and is never a decimal mark
        raise BadValue(f"{brief(text)} is a list, but the site has one ALT")
    return frequency(text)


def _read(variants: Iterator[tuple[str, Any]], column: str | None) -> Sites:
    sample = list(islice(variants, _SAMPLE))
    seen = defaultdict(list)
    for _, variant in sample:
        if len(variant.ALT) < 2:
            for name, value in variant.INFO:
                seen[name].append(_text(value))
    key, keys = column or "AF", list(seen)
    if len(found := matches(key, keys)) == 1:
        key = keys[found[0]]
    hint = advice((name for name in keys if name != key and is_usable(seen[name])), "INFO keys")

    def records() -> Iterator[Record]:
        present = False
        for place, variant in chain(sample, variants):
            value = variant.INFO.get(key)
            present |= value is not None
            if len(variant.ALT) > 1:
                yield "", None
                continue
            try:
                p = _frequency(_text(value))
            except BadValue as error:
                raise InputError(f"{place}, INFO key {key}: {error}; {hint}") from None
            yield variant.ID or f"{variant.CHROM}:{variant.POS}", p
        if sample and not present:
            raise InputError(f"no record has a value for the INFO key {brief(key)}; {hint}")

    return collect(records(), key)


def read_vcf(layout: Layout, rows: Iterator[Fields], column: str | None) -> Sites:
    """The sites of VCF text. ``column`` is an INFO key, by default AF."""
    return _read(_through_scratch(layout, rows), column)


def read_bcf(file: BinaryIO, column: str | None) -> Sites:
    """The sites of an open BCF file."""
    return _read(_numbered(count(1), file, "record"), column)
