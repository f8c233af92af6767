"""The lab's file: how many reads showed each allele. Its genotypes mean nothing for a tube."""

import sys
from array import array
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import TypeAlias

import numpy as np

from privmix_opt.errors import InputError
from privmix_opt.model.inputs import Ints, brief
from privmix_opt.wetlab.decoder.records import (
    OTHER,
    UNSEEN,
    Alleles,
    File,
    Flags,
    Place,
    chromosome,
    opened,
    position,
    sites_of,
)
from privmix_opt.wetlab.io import names, values
from privmix_opt.wetlab.io.table import Fields, Table
from privmix_opt.wetlab.io.variants import FORMAT, SAMPLES, is_vcf, sample_names, variants
from privmix_opt.wetlab.sequencing.run import MAX_DEPTH

# A record's number; its chromosome, position, ID, REF and ALT; and a count for each allele.
_Counted: TypeAlias = tuple[int, Fields, list[str]]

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
    rows
        Each site's row, in their order.
    counts
        A column for each slot. It is ``UNLISTED`` where the file does not give that allele.
    repeated
        The rows of sites whose records disagree.
    unusable
        The number of records that hold no site.
    """

    rows: dict[Place, int]
    chromosomes: list[str]
    ids: list[str]
    alleles: list[Alleles]
    counts: Ints
    repeated: list[int]
    unusable: int

    def __len__(self) -> int:
        return len(self.ids)

    @cached_property
    def ref(self) -> Ints:
        """The reference allele's slot."""
        return np.array([alleles.slots[0] for alleles in self.alleles])

    def count_of(self, slot: Ints) -> Ints:
        """The reads of one slot at each site. After <*>, an allele that is not listed has none."""
        count = self.counts[np.arange(len(self)), slot]
        return np.where(self.counts[:, UNSEEN] == UNLISTED, count, np.maximum(count, 0))

    def commonest(self, masks: Ints) -> Ints:
        """Of the slots in each site's mask, the one with the most reads."""
        is_in = masks[:, None].astype(np.uint8) >> np.arange(UNSEEN, dtype=np.uint8) & 1
        return np.asarray(np.where(is_in, self.counts[:, :UNSEEN], UNLISTED - 1).argmax(axis=1))

    def is_present(self, slot: Ints) -> Flags:
        """Whether that allele has more reads than errors explain."""
        depth = np.maximum(self.counts, 0).sum(axis=1)
        return np.asarray(self.count_of(slot) >= np.maximum(_MOST_ERRORS * depth, _FEWEST_READS))


class _Columns:
    """What becomes ``Reads``. Records of one site are merged."""

    def __init__(self) -> None:
        self.rows: dict[Place, int] = {}
        self.chromosomes: list[str] = []
        self.ids: list[str] = []
        self.alleles: list[Alleles] = []
        self.counts = array("i")
        self.repeated: list[int] = []
        self.unusable = 0

    def add(self, fields: Fields, counts: list[int]) -> None:
        chrom, at, name, ref, alt = fields[:5]
        sites = sites_of(ref, alt)
        self.unusable += not sites
        for alleles in sites:
            if counts and len(counts) != len(alleles.slots):
                raise InputError(
                    f"AD has {len(counts)} counts for {len(alleles.slots)} alleles: "
                    "it needs one for REF, and one for each ALT"
                )
            by_slot = [UNLISTED] * (UNSEEN + 1)
            for slot, count in zip(alleles.slots, counts, strict=False):
                by_slot[slot] = max(by_slot[slot], count)
            place = chromosome(chrom), position(at), alleles.name
            row = self.rows.setdefault(place, len(self.ids))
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
                self.repeated.append(row)
            self.counts[at] = max(old, new)

    def finished(self) -> Reads:
        counts = np.asarray(self.counts).reshape(-1, UNSEEN + 1)
        sites = self.rows, self.chromosomes, self.ids, self.alleles
        return Reads(*sites, counts, self.repeated, self.unusable)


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
        if "RD" in entries and len(counts) == 1:  # VarScan's AD counts the ALT alone
            counts.insert(0, entries["RD"])
        yield number, fields, [] if set(counts) == {"."} else counts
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
        if alt.upper() in ("N", ".", ""):
            alt = "<*>"
        elif shows_all:
            alt, counts = f"{alt},<*>", [*counts, "0"]
        yield number, [chrom, at, name(fields), ref, alt], counts


def read_counts(path: File, tube: str | None) -> Reads:
    """Read a VCF or BCF with ``AD``, or a table of counts."""
    found = _Columns()
    with opened(path) as table:
        records = _from_vcf if is_vcf(table.names) else _from_table
        for number, fields, counts in records(table, tube):
            try:
                found.add(fields, list(map(_count, counts)))
            except InputError as error:
                raise InputError(f"{table.unit} {number}: {error}") from None
        if not found.rows:
            raise InputError("it has no record with a reference allele such as A, C, G or T")
    return found.finished()
