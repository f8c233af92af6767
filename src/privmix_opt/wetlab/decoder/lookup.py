"""Look the lab's sites up in other VCFs: the donors' genotypes, and the alleles' frequencies."""

import re
from array import array
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from privmix_opt.errors import InputError
from privmix_opt.model.inputs import Floats, brief
from privmix_opt.wetlab.decoder.calls import COPIES, FAULTY, UNCALLED, calls_in, is_rated
from privmix_opt.wetlab.decoder.reads import Reads
from privmix_opt.wetlab.decoder.records import (
    ANY_BASE,
    OTHER,
    BadRecords,
    File,
    Flags,
    View,
    chromosome,
    mask,
    opened,
    position,
    sites_of,
    view,
)
from privmix_opt.wetlab.io import values
from privmix_opt.wetlab.io.names import in_brief
from privmix_opt.wetlab.io.table import Fields, Table
from privmix_opt.wetlab.io.variants import END, INFO, SAMPLES, is_vcf, sample_names, variants

_FEW = 0.05  # of the sites that two files could share
_AF = re.compile(";AF=([^;]*)")
_END, _LENGTH = re.compile(r";END=([^;]+)(?<!=\.)"), re.compile(r";SVLEN=-?(\d{1,12})")


@dataclass(frozen=True)
class DonorFile:
    """One file's donors, with a row for each of the lab's sites.

    Attributes
    ----------
    calls
        A column for each donor. A site that the file lacks is 0/0 here.
    is_covered, is_direct
        Whether any record covers the site, and whether one gives its alleles.
    named
        The mask of the alleles that those give.
    differs
        Whether they cannot be the reads' alleles.
    records
        The number of records in the whole file.
    is_rated
        Whether it says how good any of these calls are.
    """

    path: File
    names: list[str]
    calls: NDArray[np.uint16]
    is_covered: Flags
    is_direct: Flags
    named: NDArray[np.uint8]
    differs: Flags
    records: int
    is_rated: bool


def _stated_end(fields: Fields, start: int) -> int:
    """Where a block or a structural variant ends, or 0."""
    if not fields[END]:
        return 0
    if end := _END.search(fields[END]):
        return position(end[1])
    return start + int(length[1]) if (length := _LENGTH.search(fields[END])) else 0


class _Matches:
    """One pass through a file's records that cover the lab's sites, and what it showed."""

    def __init__(self, reads: Reads, table: Table) -> None:
        if not is_vcf(table.names):
            raise InputError(
                "it is no VCF or BCF. For --donors, bcftools convert --tsv2vcf makes one of a "
                "table such as 23andMe's. --frequencies needs a VCF with AF, and may be left out"
            )
        self.reads, self.table = reads, table
        self.covered, self.direct = bytearray(len(reads)), bytearray(len(reads))
        # The alleles of the direct records, and of those among them that lack the reference.
        self.named, self._foreign = bytearray(len(reads)), bytearray(len(reads))
        self.records, self._chromosomes = 0, set[str]()

    def __iter__(self) -> Iterator[tuple[int, Fields, int, View]]:
        """The record's number and fields, the site's row, and what the one says of the other.

        Until the next is asked for, the attributes hold only the earlier records.
        """
        reads = self.reads
        for number, fields in variants(self.table):
            self.records += 1
            self._chromosomes.add(chrom := chromosome(fields[0]))
            try:  # with no place it cannot be skipped, for its sites would then seem absent
                end = _stated_end(fields, start := position(fields[1]))
            except InputError as error:
                raise InputError(f"{self.table.unit} {number}: {error}") from None
            last = max(end, start + len(fields[3].strip()) - 1, start)
            for row in reads.overlapping(chrom, start, last):
                site, at = reads.alleles[row], reads.places[row][1]
                is_within_end = start <= at and at + site.length - 1 <= end
                seen = view(site, at - start, fields[3], fields[4], is_within_end)
                yield number, fields, row, seen
                self.covered[row] = True
                if seen.is_direct:
                    self.direct[row] = True
                    self.named[row] |= mask(seen.slots)
                    if site.slots[0] not in seen.slots:
                        self._foreign[row] |= mask(seen.slots) & ANY_BASE

    def differing(self) -> Flags:
        """The sites whose records have other alleles. If few sites match, refuse and say why."""
        reads, foreign = self.reads, np.asarray(self._foreign)
        bases = ANY_BASE & ~(1 << reads.ref)
        second = reads.commonest(bases)
        is_mixed = reads.lists(second) & reads.is_present(reads.count_of(second))
        # Where its people all have one allele, PLINK calls that REF and gives no ALT.
        differs = (foreign > 0) & ~(is_mixed & (foreign == 1 << second))
        others = np.asarray(self.named) & bases
        lacks_second = is_mixed & (others > 0) & (others & 1 << second == 0)
        self._require_enough(sum(self.covered), int((differs | lacks_second).sum()))
        return np.asarray(differs)

    def _require_enough(self, found: int, unlike: int) -> None:
        if not self.records:
            raise InputError("it has no records")
        if found < _FEW * min(self.records, len(self.reads)):
            ours = sorted({place[0] for place in self.reads.places})
            if self._chromosomes.isdisjoint(ours):
                raise InputError(
                    f"its chromosomes ({in_brief(sorted(self._chromosomes), 3)}) are not those of "
                    f"the reads ({in_brief(ours, 3)}): bcftools annotate --rename-chrs renames them"
                )
            raise InputError(
                f"only {found:,} of the reads' {len(self.reads):,} sites are among its "
                f"{self.records:,} records: the files may be of different genome builds, such as "
                "GRCh37 and GRCh38, or of different panels. If the build is right and the file "
                "lists variants only, the panel's alleles may just be rare: keep only its sites, "
                "with bcftools view -T sites.tsv"
            )
        if unlike > max(found / 3, 2):
            raise InputError(
                f"its alleles are not the reads' at {unlike:,} of {found:,} shared positions: the "
                "files may be of different genome builds, or this one may use the other strand, "
                "which bcftools +fixref mends"
            )


def _donor_file(
    path: File, matches: _Matches, chosen: dict[int, str], min_quality: float
) -> DonorFile:
    """``chosen`` has the donors' names, by their fields in a record."""
    columns, width, alleles = list(chosen), len(chosen), matches.reads.alleles
    calls, in_longer = array("H", [0]) * (len(alleles) * width), bytearray(len(alleles))
    given = bytearray(len(alleles))  # the alleles whose copies a record has given
    bad, total, rated = BadRecords(path, matches.table), 0, False
    for number, fields, row, (slots, _) in matches:
        total, rated = total + 1, rated or is_rated(fields)
        try:
            new = calls_in(fields, columns, slots, alleles[row].slots[0], min_quality)
        except InputError as error:
            bad.add(number, error)
            new = [FAULTY] * width
        at = slice(row * width, (row + 1) * width)
        alts = mask(slots[1:]) & ANY_BASE & ~(1 << slots[0])
        in_longer[row] |= bool(alts) and len(fields[3]) > alleles[row].length
        if len(slots) == 1 and not alleles[row].name:
            alts = ANY_BASE  # with no ALT, it says that they have no other base
        if matches.covered[row]:
            # A site that is split by ALT adds up. An allele that is given twice must agree, and
            # inside a longer one even that leaves open whether these are one copy or two.
            is_twice = alts & given[row]
            new = [
                a
                | b
                | UNCALLED * bool(is_twice and ((a | b) if in_longer[row] else a ^ b) & COPIES)
                for a, b in zip(calls[at], new, strict=True)
            ]
        calls[at] = array("H", new)
        given[row] |= mask(slots) & ANY_BASE & ~(1 << alleles[row].slots[0]) | alts
    bad.report(total)
    return DonorFile(
        path,
        names=list(chosen.values()),
        calls=np.asarray(calls).reshape(-1, width),
        is_covered=np.asarray(matches.covered) > 0,
        is_direct=np.asarray(matches.direct) > 0,
        named=np.asarray(matches.named),
        differs=matches.differing(),
        records=matches.records,
        is_rated=rated,
    )


def donor_files(
    paths: Sequence[File], samples: Sequence[str] | None, K: int, reads: Reads, min_quality: float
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
            file = _donor_file(path, matches, chosen, min_quality)
        yield file
    if samples is None and len(offered) != K:
        raise InputError(
            f"--alpha has weights for the owner and {K} more, but the donors are "
            f"{len(offered):,} ({in_brief(offered)}): give one for each, or choose with --samples"
        )
    for name in samples or ():
        if offered.count(name) != 1:
            how = "more than once" if name in offered else "not"
            raise InputError(f"--samples: {brief(name)} is {how} among {in_brief(offered)}")


def _frequencies_in(fields: Fields, alleles: int) -> list[float]:
    """REF's and then each ALT's, or none."""
    found = _AF.search(fields[INFO])
    given = [float(values.frequency(text)) for text in found[1].split(",")] if found else []
    return [max(1 - sum(given), 0), *given] if given and len(given) == alleles - 1 else []


def frequencies(path: File, reads: Reads) -> Floats:
    """Each slot's frequency at each of the lab's sites, or NaN."""
    p = np.full((len(reads), OTHER), np.nan)
    with opened(path) as table:
        matches = _Matches(reads, table)
        for number, fields, row, _ in matches:
            # Only the site's own record will do: a longer allele has a frequency of its own.
            start, place = position(fields[1]), reads.places[row][1:]
            for site in sites_of(fields[3], fields[4]):
                if (start + site.offset, site.name) != place:
                    continue
                try:
                    given = _frequencies_in(fields, len(site.slots))
                except values.BadValue as error:
                    raise InputError(f"{table.unit} {number}: {error}") from None
                for slot, value in zip(site.slots, given, strict=False):
                    if slot < OTHER:
                        p[row, slot] = value
        p[matches.differing()] = np.nan
        if np.isnan(p).all():
            raise InputError(
                "it gives no AF at the reads' sites: bcftools +fill-tags adds that key"
            )
    return p
