"""The frequencies, held against the rest of their file. What is amiss gets a note."""

import math
import re
from collections import Counter
from contextlib import suppress
from decimal import Decimal

from privmix_opt.frequencies.names import in_brief, names_a_statistic
from privmix_opt.frequencies.sites import Sites, remark, sharing_a_name
from privmix_opt.frequencies.sources import Plan
from privmix_opt.frequencies.table import Fields
from privmix_opt.frequencies.values import BadValue, Frequency, folded

STRIDE = 97  # past the sample, one record in so many is checked, for that may mean counting calls
_HANDFUL = 9  # people
_Y_OR_MITOCHONDRION = re.compile(r"(chr)?(y|mt?)|nc_(000024|012920)\.\d+", re.IGNORECASE)


def _disagree(stated: Frequency, counted: Frequency) -> bool:
    """Whether they differ by more than the last digit. A short 0.5 is taken to stand for 0.50."""
    if not math.isfinite(stated) or not math.isfinite(counted):
        return False
    places = -int(Decimal(str(stated)).normalize().as_tuple().exponent)
    return abs(folded(stated) - folded(counted)) > 10.0 ** -min(max(places, 2), 6)


class Checks:
    """What the records that were checked have shown."""

    def __init__(self, plan: Plan, ploidy: int) -> None:
        self._plan, self._ploidy = plan, ploidy
        self._witnesses = [each for each in plan.witnesses if each.label != plan.source.label]
        self._disagreements, self._records = Counter[str](), 0
        self._people, self._is_haploid = 0.0, False

    def check(self, fields: Fields) -> None:
        source = self._plan.source
        self._records += 1
        with suppress(BadValue):  # what is not read may be faulty
            self._is_haploid |= self._ploidy == 2 and source.is_haploid(fields)
        for each in source, *self._witnesses:
            with suppress(BadValue):
                if self._people < (people := each.people(fields)) < math.inf:
                    self._people = people
                if each is not source and _disagree(source.read(fields), each.read(fields)):
                    self._disagreements[each.label] += 1

    def give_notes(self, sites: Sites, chromosomes: set[str]) -> None:
        shared = [sites.ids[i] for i in sharing_a_name(sites.ids)]
        if count := len(shared) - len(set(shared)):
            remark(f"an earlier ID is repeated in {count:,} of the rows; each row counts as a site")
        if not sites.p.any():
            remark("every site is monomorphic, so nothing leaks: are these the frequencies?")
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
