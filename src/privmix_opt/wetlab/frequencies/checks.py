"""Compare the frequencies with the rest of their file, and give a note where something is wrong."""

import math
import re
from collections import Counter
from contextlib import suppress
from decimal import Decimal

from privmix_opt.wetlab.frequencies.sites import Sites, sharing_a_name
from privmix_opt.wetlab.frequencies.sources import GENOTYPES, Plan, Request
from privmix_opt.wetlab.io.names import ALT, in_brief, names_a_statistic
from privmix_opt.wetlab.io.table import Fields
from privmix_opt.wetlab.io.text import remark
from privmix_opt.wetlab.io.values import BadValue, Frequency, folded, lacks_an_allele

_HANDFUL = 9  # people
_WELL_CALLED = 0.8  # the share of calls below which the missing ones are suspect
_Y_OR_MITOCHONDRION = re.compile(r"(chr)?(y|mt?)|nc_(000024|012920)\.\d+", re.IGNORECASE)


def _disagree(stated: Frequency, counted: Frequency) -> bool:
    """Whether they differ by more than the last digit. A short 0.5 is taken to stand for 0.50."""
    if not math.isfinite(stated) or not math.isfinite(counted):
        return False
    places = -int(Decimal(str(stated)).normalize().as_tuple().exponent)
    return abs(folded(stated) - folded(counted)) > 10.0 ** -min(max(places, 2), 6)


class Checks:
    """What the records that were checked have shown."""

    def __init__(self, plan: Plan, request: Request) -> None:
        self._plan, self._ploidy, self._file = plan, request.ploidy, request.file
        self._others = [each for each in plan.cross_checks if each.label != plan.source.label]
        self._alt = plan.table.field_named(*ALT)
        self._records, self._people, self._is_haploid = 0, 0.0, False
        # For each other source, the records in which it disagrees, and those that only it has.
        self._disagreements, self._only_there = Counter[str](), Counter[str]()
        self._called: list[float] = []  # the samples with a genotype, in each record that has any

    def check(self, fields: Fields, given: Frequency) -> None:
        if lacks_an_allele(self._alt(fields)):
            return
        source = self._plan.source
        self._records += 1
        with suppress(BadValue):  # what is not read may be faulty
            self._is_haploid |= self._ploidy == 2 and source.is_haploid(fields)
        for each in source, *self._others:
            with suppress(BadValue):
                if self._people < (people := each.people(fields)) < math.inf:
                    self._people = people
                if each.label == GENOTYPES and people:
                    self._called.append(people)
                if each is source:
                    continue
                if _disagree(given, other := each.read(fields)):
                    self._disagreements[each.label] += 1
                if math.isnan(given) and math.isfinite(other):
                    self._only_there[each.label] += 1

    def _on_the_source(self) -> list[str]:
        """A note's clauses: how the source was read, and how many samples it rests on."""
        source, called, samples = self._plan.source, self._called, self._plan.samples
        clauses = [source.note] if source.note else []
        if not called or min(called) == samples or GENOTYPES in self._disagreements:
            return clauses
        is_sparse = sum(called) < _WELL_CALLED * samples * len(called)
        if is_sparse or source.label == GENOTYPES:
            span = " to ".join(f"{count:,.0f}" for count in sorted({min(called), max(called)}))
            clauses.append(f"only {span} of {samples:,} samples are called in the records checked")
        if is_sparse:
            clauses.append(
                "if files of variants alone were merged, a missing call means 0/0 and the "
                "frequencies are too high, so fill the calls in and read them with --column GT: "
                f"bcftools +missing2ref {self._file} -o filled.vcf"
            )
        return clauses

    def give_notes(self, sites: Sites, chromosomes: set[str]) -> None:
        if clauses := self._on_the_source():
            remark("; ".join(clauses))
        shared = [sites.ids[i] for i in sharing_a_name(sites.ids)]
        if count := len(shared) - len(set(shared)):
            remark(f"an earlier ID is repeated in {count:,} of the rows; each row counts as a site")
        if not sites.p.any():
            remark("every site is monomorphic, so nothing leaks: is this the right --column?")
        label = self._plan.source.label
        if names_a_statistic(label, self._plan.table.names):
            remark(
                f"{label} is read as allele frequencies, but its name is that of a p-value, a "
                "standard error or a score: choose a column of frequencies with --column"
            )
        for other, times in self._disagreements.items():
            remark(
                f"{other} disagrees with {label} in {times:,} of {self._records:,} records "
                f"checked, as it does once samples are removed or merged: {label} is read, "
                f"and --column {other} reads that instead"
            )
        for other, times in self._only_there.most_common(1) if not self._disagreements else ():
            remark(
                f"{label} is missing in {times:,} of {self._records:,} records checked where "
                f"{other} has a frequency: they are skipped, and --column {other} reads them"
            )
        if 0 < self._people <= _HANDFUL and not self._disagreements:
            who = "one person" if self._people <= 1 else f"about {math.ceil(self._people)} people"
            remark(f"these are the frequencies of {who}: use those of the donors' whole population")
        single = set(filter(_Y_OR_MITOCHONDRION.fullmatch, chromosomes))
        if self._plan.layout.startswith("PLINK 1.9") and "27" not in chromosomes:
            single |= chromosomes & {"24", "26"}  # its codes for the two in humans
        if self._ploidy == 2 and (self._is_haploid or single):
            sign = f"sites on {in_brief(sorted(single))} are haploid in humans"
            sign = "some calls are haploid" if self._is_haploid else sign
            remark(f"{sign}, but the ploidy is 2: score such sites apart, with --ploidy 1")
