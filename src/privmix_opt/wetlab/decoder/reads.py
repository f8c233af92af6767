"""The lab's file: how many reads showed each allele. Its genotypes mean nothing for a tube."""

import sys
from array import array
from bisect import bisect_left, bisect_right
from collections import defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from typing import TypeAlias

import numpy as np

from privmix_opt.errors import InputError
from privmix_opt.model.inputs import Ints, brief
from privmix_opt.wetlab.decoder.records import (
    OTHER,
    UNSEEN,
    Alleles,
    BadRecords,
    File,
    Flags,
    Place,
    chromosome,
    opened,
    position,
    sites_of,
)
from privmix_opt.wetlab.io import names, values
from privmix_opt.wetlab.io.table import Fields, Record, Table, fits
from privmix_opt.wetlab.io.variants import ALT, FORMAT, SAMPLES, is_vcf, sample_names, variants
from privmix_opt.wetlab.sequencing.run import MAX_DEPTH

# A record's number; its chromosome, position, ID, REF and ALT; and a count for each allele, or None
# if it has no place for counts.
_Counted: TypeAlias = tuple[int, Fields, list[str] | None]

UNLISTED = -1
_MOST_ERRORS, _FEWEST_READS = 0.02, 3
_COLUMNS = {
    "CHROM": names.CHROMOSOME,
    "POS": names.POSITION,
    "REF": [*names.REF, "refallele", "ref_nucleotide"],
    "ALT": [*names.ALT, "altallele", "alt_nucleotide"],
    "REF_COUNT": ["ref_count", "refcount", "ref_counts", "ref_reads"],
    "ALT_COUNT": ["alt_count", "altcount", "alt_counts", "alt_reads"],
}


@dataclass(frozen=True)
class Reads:
    """The lab's sites, a row for each.

    Attributes
    ----------
    counts
        A column for each slot. It is ``UNLISTED`` where the file does not give that allele.
    faults
        The rows that cannot be used, for each reason.
    unusable
        The number of records that hold no site, for each reason.
    """

    places: list[Place]
    chromosomes: list[str]
    ids: list[str]
    alleles: list[Alleles]
    counts: Ints
    faults: dict[str, list[int]]
    unusable: dict[str, int]

    def __len__(self) -> int:
        return len(self.ids)

    @cached_property
    def ref(self) -> Ints:
        """The reference allele's slot."""
        return np.array([alleles.slots[0] for alleles in self.alleles])

    @cached_property
    def is_long(self) -> Flags:
        """Whether the site is a variant of more than one base."""
        return np.array([bool(alleles.name) for alleles in self.alleles])

    def has_fault(self, reason: str) -> Flags:
        return np.isin(np.arange(len(self)), self.faults[reason])

    @cached_property
    def _index(self) -> dict[str, tuple["array[int]", "array[int]"]]:
        """For each chromosome, the positions that the sites cover in order, and their rows."""
        covered = defaultdict[str, list[tuple[int, int]]](list)
        for row, (chrom, start, _) in enumerate(self.places):
            covered[chrom] += [(start + i, row) for i in range(self.alleles[row].length)]
        for pairs in covered.values():
            pairs.sort()
        return {
            chrom: (array("q", [x[0] for x in pairs]), array("q", [x[1] for x in pairs]))
            for chrom, pairs in covered.items()
        }

    def overlapping(self, chrom: str, start: int, end: int) -> Iterable[int]:
        """The rows of the sites that have a base from ``start`` to ``end``."""
        positions, rows = self._index.get(chrom, ((), ()))
        return set(rows[bisect_left(positions, start) : bisect_right(positions, end)])

    def lists(self, slot: Ints) -> Flags:
        return np.asarray(self.counts[np.arange(len(self)), slot] != UNLISTED)

    def _column_of(self, slot: Ints) -> Ints:
        """The reads of an allele that is not listed are among those of <*>."""
        return np.where(self.lists(slot), slot, UNSEEN)

    def count_of(self, slot: Ints) -> Ints:
        """The reads of one slot at each site."""
        return np.asarray(self.counts[np.arange(len(self)), self._column_of(slot)])

    def count_beside(self, slot: Ints) -> Ints:
        """The most reads of any allele but the reference and this one."""
        rest, rows = self.counts.copy(), np.arange(len(self))
        rest[rows, self.ref] = rest[rows, self._column_of(slot)] = 0
        return np.asarray(rest.max(axis=1))

    def commonest(self, masks: Ints) -> Ints:
        """The base in each site's mask that has the most reads. A listed one wins a tie."""
        is_in = masks[:, None].astype(np.uint8) >> np.arange(OTHER, dtype=np.uint8) & 1
        counts, unseen = self.counts[:, :OTHER], self.counts[:, UNSEEN, None]
        ranks = np.where(counts == UNLISTED, 2 * unseen, 2 * counts + 1)
        return np.asarray(np.where(is_in, ranks, 3 * UNLISTED).argmax(axis=1))

    def is_present(self, count: Ints) -> Flags:
        """Whether so many reads are more than errors explain."""
        depth = np.maximum(self.counts, 0).sum(axis=1)
        return np.asarray(count >= np.maximum(_MOST_ERRORS * depth, _FEWEST_READS))

    def is_replaced(self) -> Flags:
        """Whether the reads show a deletion or a longer substitution in place of a single base."""
        is_covered = np.zeros(len(self), dtype=bool)
        for row in np.flatnonzero(self.is_long & self.is_present(self.counts[:, 1])):
            (chrom, start, _), (old, new) = self.places[row], self.alleles[row].texts
            first = start + (old[0] == new[0])  # an indel keeps the base before it
            is_covered[list(self.overlapping(chrom, first, start + len(old) - 1))] = True
        return is_covered & ~self.is_long


class _Columns:
    """What becomes ``Reads``. Records of one site are merged."""

    def __init__(self, bad: BadRecords) -> None:
        self.bad, self.records = bad, 0
        self.rows: dict[Place, int] = {}
        self.chromosomes: list[str] = []
        self.ids: list[str] = []
        self.alleles: list[Alleles] = []
        self.counts = array("i")
        self.faults: dict[str, list[int]] = {"bad record": [], "repeated": [], "not counted": []}
        self.unusable = {"no alleles": 0, "bad record": 0}

    def placed(self, table: Table) -> Iterator[Record]:
        """The records that are whole and have a position."""
        chrom, at = table.field_named(*names.CHROMOSOME), table.field_named(*names.POSITION)
        for number, fields in table.records:
            is_whole = table.unit != "line" or fits(fields, table.names)  # BCF's always are
            if not is_whole and fields[0].startswith("#"):
                continue
            self.records += 1
            try:
                if not is_whole:
                    raise InputError(f"it has {len(fields)} fields, not {len(table.names)}")
                if values.is_missing(chrom(fields)):
                    raise InputError("it has no chromosome")
                position(at(fields))
            except InputError as error:
                self.bad.add(number, error)
                self.unusable["bad record"] += 1
            else:
                yield number, fields

    def add(self, number: int, fields: Fields, texts: list[str] | None) -> None:
        chrom, at, name, ref, alt = fields[:5]
        if not (sites := sites_of(ref, alt)):
            self.unusable["no alleles"] += 1
            return
        fault = "not counted" if texts is None else None
        try:
            counts = _counts(texts or [], len(sites[0].slots))
        except InputError as error:
            self.bad.add(number, error)
            counts, fault = [], "bad record"
        for alleles in sites:
            by_slot = [UNLISTED] * (UNSEEN + 1)
            for slot, count in zip(alleles.slots, counts, strict=False):
                by_slot[slot] = max(by_slot[slot], count)
            place = chromosome(chrom), position(at) + alleles.offset, alleles.name
            row = self.rows.setdefault(place, len(self.ids))
            if fault:
                self.faults[fault].append(row)
            if row < len(self.ids):
                self._merge(row, by_slot)
                continue
            self.chromosomes.append(sys.intern(chrom.strip()))
            self.ids.append(name)
            self.alleles.append(alleles)
            self.counts.extend(by_slot)

    def _merge(self, row: int, by_slot: list[int]) -> None:
        """``bcftools norm`` splits a site into a record for each ALT."""
        for slot, new in enumerate(by_slot):
            old = self.counts[at := row * len(by_slot) + slot]
            if slot < OTHER and UNLISTED not in (old, new) and old != new:
                self.faults["repeated"].append(row)
            self.counts[at] = max(old, new)

    def finished(self) -> Reads:
        counts = np.asarray(self.counts).reshape(-1, UNSEEN + 1)
        sites = list(self.rows), self.chromosomes, self.ids, self.alleles
        return Reads(*sites, counts, self.faults, self.unusable)


@lru_cache(maxsize=2**14)
def _count(text: str) -> int:
    if values.is_missing(text):
        return UNLISTED
    try:
        count = values.count(text, whole=True)
    except values.BadValue as error:
        raise InputError(str(error)) from None
    if count % 1 or count > MAX_DEPTH:
        raise InputError(f"{brief(text)} is not a whole number of reads, up to {MAX_DEPTH:,}")
    return int(count)


def _counts(texts: list[str], alleles: int) -> list[int]:
    if texts and len(texts) != alleles:
        raise InputError(
            f"AD has {len(texts)} counts for {alleles} alleles: it needs one for REF, and one for "
            "each ALT"
        )
    return list(map(_count, texts))


def _tube_column(samples: list[str], tube: str | None) -> int:
    if not samples:
        raise InputError("it has no sample, so no counts: make it with bcftools mpileup -a AD")
    if tube is None and samples[1:]:
        raise InputError(f"it has several samples: give --tube, one of {names.in_brief(samples)}")
    if tube is not None and tube not in samples:
        raise InputError(
            f"--tube {brief(tube)} is not among its samples, {names.in_brief(samples)}"
        )
    return SAMPLES.start + (0 if tube is None else samples.index(tube))


def _from_vcf(table: Table, tube: str | None) -> Iterator[_Counted]:
    column, formats = _tube_column(sample_names(table), tube), set[str]()
    for number, fields in variants(table):
        formats.add(fields[FORMAT])
        entries = dict(zip(fields[FORMAT].split(":"), fields[column].split(":"), strict=False))
        counts = entries.get("AD", ".").split(",")
        if "RD" in entries:  # REF's reads. VarDict gives them for each strand, and ALT's as VD.
            by_strand = entries["RD"].split(",")
            if len(by_strand) == 1:  # VarScan's AD counts the ALT alone
                counts = [*by_strand, *counts] if len(counts) == 1 else counts
            elif "VD" in entries and all(map(str.isdecimal, by_strand)):
                counts = [str(sum(int(x[:15]) for x in by_strand)), entries["VD"]]
            else:  # AD may be by strand too, so this must not pass for one count an allele
                counts = [*by_strand, *counts]
        if len(counts) == 2 and fields[ALT].strip() in (".", ""):
            fields[ALT] = "<*>"
        has_counts = "AD" in fields[FORMAT]
        yield number, fields, ([] if set(counts) == {"."} else counts) if has_counts else None
    keys = sorted({key for format in formats for key in format.split(":")})
    if keys and "AD" not in keys:
        raise InputError(
            f"it has no read counts, for FORMAT has {names.in_brief(keys)} and no AD: ask for "
            "bcftools mpileup -a AD, or give a table with the columns " + ", ".join(_COLUMNS)
        )


def _from_table(table: Table, tube: str | None) -> Iterator[_Counted]:
    if lacking := [name for name, aliases in _COLUMNS.items() if not table.has(*aliases)]:
        raise InputError(
            f"it is no VCF, and as a table of counts it lacks {', '.join(lacking)}: "
            f"its columns are {names.in_brief(table.names)}"
        )
    if tube is not None:
        raise InputError("--tube chooses a sample of a VCF, and this is a table")
    getters = [table.field_named(*aliases) for aliases in _COLUMNS.values()]
    name = table.field_named(*names.ID, "variantid")
    # CollectAllelicCounts gives the commonest other base as ALT, and N if no read differs.
    shows_all = table.has("alt_nucleotide")
    for number, fields in table.records:
        chrom, at, ref, alt, *counts = (get(fields).strip() for get in getters)
        if alt.upper() in ("N", "NA", ".", ""):
            alt = "<*>"
        elif shows_all:
            alt, counts = f"{alt},<*>", [*counts, "0"]
        yield number, [chrom, at, name(fields), ref, alt], counts


def read_counts(path: File, tube: str | None) -> Reads:
    """Read a VCF or BCF with ``AD``, or a table of counts."""
    with opened(path, ragged=True) as table:
        found = _Columns(BadRecords(path, table))
        records = _from_vcf if is_vcf(table.names) else _from_table
        for record in records(replace(table, records=found.placed(table)), tube):
            found.add(*record)
        found.bad.report(found.records)
        if not found.rows:
            raise InputError("it has no record with a reference allele such as A, C, G or T")
    return found.finished()
