"""Look the lab's sites up in other VCFs: the donors' genotypes, and the alleles' frequencies."""

import re
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import cache

import numpy as np
from numpy.typing import NDArray

from privmix_opt.errors import InputError
from privmix_opt.model.inputs import Floats, brief
from privmix_opt.wetlab.decoder.reads import Reads
from privmix_opt.wetlab.decoder.records import (
    ANY_BASE,
    OTHER,
    File,
    Flags,
    chromosome,
    mask,
    opened,
    position,
    sites_of,
)
from privmix_opt.wetlab.io import values
from privmix_opt.wetlab.io.names import in_brief
from privmix_opt.wetlab.io.table import Fields, Table
from privmix_opt.wetlab.io.variants import FORMAT, INFO, SAMPLES, is_vcf, sample_names, variants

# A donor's call is one byte. Its lowest two bits count the alleles that are not the reference, or
# are both set if there is no call. The bits above them are the mask of those alleles.
COPIES, UNCALLED, MASK_SHIFT = 0b11, 0b11, 2

_FEW = 0.05  # of the sites that two files could share
_AF = re.compile(";AF=([^;]*)")


@dataclass(frozen=True)
class DonorFile:
    """One file's donors, with a row for each of the lab's sites.

    Attributes
    ----------
    calls
        A column for each donor. A site that the file lacks is 0/0 here.
    named
        The mask of the alleles in the site's records, and so 0 where there are none.
    differs
        Whether those cannot be the reads' alleles.
    records
        The number of records in the whole file.
    """

    path: File
    names: list[str]
    calls: NDArray[np.uint8]
    named: NDArray[np.uint8]
    differs: Flags
    records: int


class _Matches:
    """One pass through a file's records at the lab's sites, and what it showed."""

    def __init__(self, reads: Reads, table: Table) -> None:
        if not is_vcf(table.names):
            raise InputError(
                "it is no VCF or BCF. For --donors, bcftools convert --tsv2vcf makes one of a "
                "table such as 23andMe's. --frequencies needs a VCF with AF, and may be left out"
            )
        self.reads, self.table = reads, table
        self.named, self._swapped = bytearray(len(reads)), bytearray(len(reads))
        self.records, self._chromosomes = 0, set[str]()

    def visit(self, read: Callable[[int, tuple[int, ...], Fields], None]) -> None:
        """Call ``read`` with the site's row, the record's slots and its fields, for each match."""
        rows, alleles = self.reads.rows, self.reads.alleles
        for number, fields in variants(self.table):
            self.records += 1
            self._chromosomes.add(chrom := chromosome(fields[0]))
            try:
                for name, _, slots in sites_of(fields[3], fields[4]):
                    if (row := rows.get((chrom, position(fields[1]), name))) is not None:
                        read(row, slots, fields)
                        self.named[row] |= mask(slots)
                        self._swapped[row] |= slots[0] != alleles[row].slots[0]
            except (InputError, values.BadValue) as error:
                raise InputError(f"{self.table.unit} {number}: {error}") from None

    def differing(self) -> Flags:
        """The sites whose records have other alleles. If few sites match, refuse and say why."""
        reads, named, swapped = self.reads, np.asarray(self.named), np.asarray(self._swapped) > 0
        ref, second = 1 << reads.ref, reads.commonest(ANY_BASE & ~(1 << reads.ref))
        is_mixed = reads.is_present(second)
        # Where its people all have one allele, PLINK calls that REF and gives no ALT.
        fits = (named & ref > 0) | (is_mixed & (named == 1 << second))
        is_long = np.array([bool(alleles.name) for alleles in reads.alleles])
        if not (fits & swapped & ~is_long).any():
            fits &= ~swapped  # in a file that swaps no bases, AT to A is not A to AT
        differs = (named > 0) & ~fits
        lacks_second = is_mixed & (named & ~ref > 0) & (named & 1 << second == 0)
        self._require_enough(int(np.count_nonzero(named)), int((differs | lacks_second).sum()))
        return np.asarray(differs)

    def _require_enough(self, found: int, unlike: int) -> None:
        if not self.records:
            raise InputError("it has no records")
        if found < _FEW * min(self.records, len(self.reads)):
            ours = sorted({place[0] for place in self.reads.rows})
            if self._chromosomes.isdisjoint(ours):
                raise InputError(
                    f"its chromosomes ({in_brief(sorted(self._chromosomes), 3)}) are not those of "
                    f"the reads ({in_brief(ours, 3)}): bcftools annotate --rename-chrs renames them"
                )
            raise InputError(
                f"only {found:,} of the reads' {len(self.reads):,} sites are among its "
                f"{self.records:,} records: the files may be of different genome builds, such as "
                "GRCh37 and GRCh38, or of different panels"
            )
        if unlike > max(found / 3, 2):
            raise InputError(
                f"its alleles are not the reads' at {unlike:,} of {found:,} shared positions: the "
                "files may be of different genome builds, or this one may use the other strand, "
                "which bcftools +fixref mends"
            )


@cache
def _call_reader(slots: tuple[int, ...], ref: int) -> Callable[[str], int]:
    """What turns a genotype such as 0/1 into its byte, in a record with these slots."""
    slot_of = {str(index): min(slot, OTHER) for index, slot in enumerate(slots)}

    @cache
    def call(genotype: str) -> int:
        indices = re.split("[/|]", genotype.strip().lstrip("/|"))
        if len(indices) != 2 or "." in indices:
            return UNCALLED
        if not slot_of.keys() >= set(indices):
            raise InputError(f"the genotype {brief(genotype)} does not fit REF and ALT")
        others = tuple(slot_of[index] for index in indices if slot_of[index] != ref)
        return len(others) | mask(others) << MASK_SHIFT

    return call


def _calls(matches: _Matches, columns: list[int]) -> NDArray[np.uint8]:
    width, alleles = len(columns), matches.reads.alleles
    calls = bytearray(len(alleles) * width)

    def read(row: int, slots: tuple[int, ...], fields: Fields) -> None:
        if fields[FORMAT].partition(":")[0] == "GT":
            call = _call_reader(slots, alleles[row].slots[0])
            new = [call(fields[column].partition(":")[0]) for column in columns]
        else:
            new = [UNCALLED] * width
        at = slice(row * width, (row + 1) * width)
        if earlier := matches.named[row]:  # the site is split by ALT, or else given twice
            is_twice = mask(slots[1:]) & earlier
            pairs = zip(calls[at], new, strict=True)
            new = [UNCALLED if is_twice and a != b else a | b for a, b in pairs]
        calls[at] = new

    matches.visit(read)
    return np.asarray(calls).reshape(-1, width)


def donor_files(
    paths: Sequence[File], samples: Sequence[str] | None, K: int, reads: Reads
) -> Iterator[DonorFile]:
    """Read the chosen samples of each file, and see that they are the K donors."""
    offered: list[str] = []
    for path in paths:
        with opened(path) as table:
            matches, here = _Matches(reads, table), sample_names(table)
            offered += here
            if samples is None and len(offered) > K:
                continue  # only its names are of use, for the refusal
            chosen = {SAMPLES.start + i: x for i, x in enumerate(here) if x in (samples or here)}
            if not chosen:
                has = f"none of --samples, but {in_brief(here)}" if here else "no samples"
                raise InputError(f"it has {has}")
            calls = _calls(matches, list(chosen))
            named, differs = np.asarray(matches.named), matches.differing()
        yield DonorFile(path, list(chosen.values()), calls, named, differs, matches.records)
    if samples is None and len(offered) != K:
        raise InputError(
            f"--alpha has weights for the owner and {K} more, but the donors are "
            f"{len(offered):,} ({in_brief(offered)}): give one for each, or choose with --samples"
        )
    for name in samples or ():
        if offered.count(name) != 1:
            how = "more than once" if name in offered else "not"
            raise InputError(f"--samples: {brief(name)} is {how} among {in_brief(offered)}")


def frequencies(path: File, reads: Reads) -> Floats:
    """Each slot's frequency at each of the lab's sites, or NaN."""
    p = np.full((len(reads), OTHER), np.nan)

    def read(row: int, slots: tuple[int, ...], fields: Fields) -> None:
        found = _AF.search(fields[INFO])
        given = [float(values.frequency(text)) for text in found[1].split(",")] if found else []
        if given and len(given) == len(slots) - 1:
            for slot, value in zip(slots, [max(1 - sum(given), 0), *given], strict=True):
                if slot < OTHER:
                    p[row, slot] = value

    with opened(path) as table:
        matches = _Matches(reads, table)
        matches.visit(read)
        p[matches.differing()] = np.nan
        if np.isnan(p).all():
            raise InputError(
                "it gives no AF at the reads' sites: bcftools +fill-tags adds that key"
            )
    return p
