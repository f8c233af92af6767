"""The sources of a frequency in a VCF, by its specification."""

import math
import pickle
import re
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import replace
from itertools import chain
from operator import itemgetter
from typing import BinaryIO

from privmix_opt.errors import InputError
from privmix_opt.model.inputs import brief
from privmix_opt.wetlab.frequencies import sources
from privmix_opt.wetlab.frequencies.query import advise_query
from privmix_opt.wetlab.frequencies.sources import GENOTYPES, Plan, Request, Source
from privmix_opt.wetlab.io import names, values
from privmix_opt.wetlab.io.bcf import bcf_table
from privmix_opt.wetlab.io.names import REFERENCE_FIRST, counts_beside, in_brief, simplified
from privmix_opt.wetlab.io.table import Fields, Getter, Record, Table
from privmix_opt.wetlab.io.variants import (
    ALT,
    FORMAT,
    INFO,
    SAMPLES,
    VARIANT,
    sample_names,
    variants,
)

_NUMBER = re.compile(r'\bID=([^,;\s"]+).*?\bNumber=(\w)', re.IGNORECASE)
_FREQUENCY_KEY = re.compile(r"af\d*(_|$)|(^|_)af|fre?q|topmed")


def _info(name: str) -> Getter:
    """What takes a key's value from INFO. FREQ:TOPMED is one study's, in FREQ=…|TOPMED:0.8,0.2."""
    key, _, study = name.partition(":")
    start = f";{key}="

    def value(fields: Fields) -> str:
        return fields[INFO].partition(start)[2].partition(";")[0]

    def of_study(fields: Fields) -> str:
        return f"|{value(fields)}".partition(f"|{study}:")[2].partition("|")[0]

    return of_study if study else value


def _calls(fields: Fields) -> Fields:
    """The samples' fields, if they start with genotypes."""
    return fields[SAMPLES] if fields[FORMAT].partition(":")[0] == GENOTYPES else []


def _genotypes(fields: Fields) -> list[tuple[list[str], int]]:
    """The alleles of each genotype, such as 0/1 or 1|1:35, and how many people have it."""
    tally = Counter(call.partition(":")[0] for call in _calls(fields))
    return [(re.findall(r"[^/|\s]+", genotype), people) for genotype, people in tally.items()]


def _is_haploid(fields: Fields) -> bool:
    return any(len(alleles) == 1 and alleles != ["."] for alleles, _ in _genotypes(fields))


def _count_genotypes(fields: Fields) -> values.Frequency:
    copies: Counter[str] = Counter()
    for alleles, people in _genotypes(fields):
        for allele in alleles:
            copies[allele] += people
    counts = [copies.pop(str(allele), 0) for allele in range(fields[ALT].count(",") + 2)]
    if strange := copies.keys() - {"."}:
        raise values.BadValue(f"a genotype has the allele {brief(min(strange))}, which ALT lacks")
    index = values.alt_index(fields[ALT], len(counts) - 1)
    return values.MULTIALLELIC if index is None else values.ratio(counts[index + 1], sum(counts))


def _people_called(fields: Fields) -> int:
    calls = _calls(fields)
    return len(calls) - "\t".join(["", *calls]).count("\t.")


def _is_reference_block(fields: Fields) -> bool:
    """Some gVCFs give a block no ALT at all. Unlike a monomorphic site, it ends beyond its REF."""
    _, position, _, ref, alt, end = fields[:INFO]
    last = end.removeprefix(";END=")
    return alt == "." and last.isdecimal() and int(last) >= float(position) + len(ref)


def _with_marked_blocks(records: Iterator[Record]) -> Iterator[Record]:
    for number, fields in records:
        if _is_reference_block(fields):
            fields[ALT] = "<*>"
        yield number, fields


class _Contents:
    """The INFO keys and the genotypes that some records hold, as sources of a frequency."""

    def __init__(self, table: Table, records: list[Record], meta: list[str]) -> None:
        pairs = [x.partition("=") for _, fields in records for x in fields[INFO].split(";")]
        self.keys = list(dict.fromkeys(key for key, _, x in pairs if not values.is_missing(x)))
        lists = ((key, value) for key, _, value in pairs if key.upper() == "FREQ")
        tally = Counter(f"{key}:{x}" for key, value in lists for x in re.findall("([^|]+):", value))
        studies = sorted(tally, key=lambda study: (-tally[study], study))  # dbSNP's, fullest first

        keys = self.keys + studies
        numbers = {simplified(x): "R" for x in keys if ":" in x or x.lower() in REFERENCE_FIRST}
        numbers |= {simplified(x[1]): x[2].upper() for x in map(_NUMBER.search, meta) if x}
        with_reference = {key for key, number in numbers.items() if number == "R"}
        columns, getters = [*keys, "ALT"], list[Getter]([*map(_info, keys), itemgetter(ALT)])
        self.info = Table(
            table.header, columns, iter(records), "", "INFO key", getters, with_reference, False
        )

        self.fullest_study, self.genotypes = [], []
        if studies:
            note = f"the study with the most values is read, {studies[0]}: "
            note += f"--column chooses among {in_brief(studies, 40)}"
            source = sources.stated(self.info, len(self.keys))
            self.fullest_study = [replace(source, alias="FREQ", note=note)]
        self.samples = max(len(_calls(fields)) for _, fields in records)
        if self.samples:
            note = f"the frequencies are counted from genotypes (samples: {self.samples:,})"
            source = Source(GENOTYPES, "the genotypes", _count_genotypes, note)
            self.genotypes = [replace(source, people=_people_called)]

    def find(self, wanted: str | None) -> Source | None:
        """The source with this name or, with no name, the first of the usual ones."""
        usual = ["AF", "AC/AN", "CAF", *(each.alias for each in self.fullest_study)]
        if not any(map(names.names_a_frequency, self.keys)):  # or else EUR_AF may be meant
            usual.append(GENOTYPES)
        special, tried = self.fullest_study + self.genotypes, [wanted] if wanted else usual
        found = (sources.named(self.info, name, special) for name in tried)
        return next((each[0] for each in found if len(each) == 1), None)

    def offers(self) -> list[str]:
        """What --column could choose. Many keys hold scores in [0, 1], so the name must fit too."""
        info = self.info
        columns = [c for c, key in enumerate(info.names) if _FREQUENCY_KEY.search(simplified(key))]
        counts = [each for key in self.keys for each in sources.counts_beside(info, key)]
        usable = sources.usable(info, [sources.stated(info, c) for c in columns] + counts)
        return usable + [each.label for each in self.genotypes]

    def is_share_of_reads(self, source: Source) -> bool:
        """Whether the source follows the reads that show ALT, in a file with no cohort."""
        if self.samples > 1 or self.info.has("an") or not self.info.has("dp4", "ad", "ao", "vd"):
            return False
        both, alone = self.info.field_named("dp4", "ad"), self.info.field_named("ao", "vd")
        depth, agreements = self.info.field_named("dp"), []
        for _, fields in self.info.sample:
            with suppress(values.BadValue):
                reads = list(map(values.count, both(fields).split(",")))  # REF's, and then ALT's
                counts = sum(reads[len(reads) // 2 :]), sum(reads)
                if not reads[1:]:
                    counts = values.count(alone(fields)), values.count(depth(fields))
                share, given = float(values.ratio(*counts)), float(source.read(fields))
                if math.isfinite(share + given):
                    agreements.append(math.isclose(share, given, rel_tol=0.1, abs_tol=0.005))
        return 2 * sum(agreements) > len(agreements)


def _look_further(
    table: Table, key: str, meta: list[str]
) -> tuple[Table, _Contents, Source] | None:
    """Find a key past the sample. Give the whole table again, the key's batch, and its source.

    The records before it will be skipped. There may be millions, so only their variants are kept.
    """
    words = simplified(key.partition("/")[0].rpartition(":")[2]).split("_")
    mention = re.compile(r"[;=|]" + r"[\W_]?".join(words) + "[=:]")
    passed: list[bytes] = []
    for batch in table.later_batches():
        text = "".join(f"{fields[INFO]};{fields[FORMAT]}:" for _, fields in batch)
        near = _Contents(table, batch, meta) if mention.search(text.casefold()) else None
        if near and (source := near.find(key)):
            between = chain.from_iterable(map(pickle.loads, passed))
            records = chain(table.sample, between, batch, table.records)
            return replace(table, records=records), near, source
        passed.append(pickle.dumps([(n, [*fields[:INFO], ";", "", "", ""]) for n, fields in batch]))
    return None


def _refusal(contents: _Contents, samples: list[str], meta: list[str], request: Request) -> str:
    """What a file that lacks the key does hold, and how to read that."""
    formats = (fields[FORMAT].split(":") for _, fields in contents.info.sample if samples)
    per_sample = [key for key in dict.fromkeys(chain.from_iterable(formats)) if key.strip(".")]
    held = {"INFO": contents.keys, "FORMAT": per_sample}
    has = " and ".join(f"{kind} keys ({in_brief(keys)})" for kind, keys in held.items() if keys)
    wanted = request.column
    problem = f"no site has a value for INFO key {wanted}" if wanted else "no frequency was found"
    if not has:
        return f"{problem}: the file has neither INFO values nor genotypes"
    problem += f": the file has {has}"
    offers = contents.offers()
    if offers and not (wanted and (wanted in per_sample or f"|{wanted}" in "".join(meta))):
        return f"{problem}; {sources.advice(offers, 'INFO key')}"
    return f"{problem}. {advise_query(contents.keys, per_sample, samples, meta, request)}"


def plan_vcf(table: Table, meta: list[str], request: Request, layout: str = "VCF") -> Plan:
    """How to read a VCF, whose ``##INFO`` lines are ``meta``."""
    samples = sample_names(table)
    table = replace(table, names=VARIANT, records=variants(table))
    if not table.sample:
        raise InputError("there are no sites")
    if any(_is_reference_block(fields) for _, fields in table.sample):
        table = replace(table, records=_with_marked_blocks(chain(table.sample, table.records)))
    contents = _Contents(table, table.sample, meta)
    if (source := contents.find(request.column)) is None:
        if (further := _look_further(table, request.column or "AF", meta)) is None:
            raise InputError(_refusal(contents, samples, meta, request))
        table, contents, source = further
    if contents.is_share_of_reads(source):
        note = f"{source.label} is the share of one sample's reads that show ALT, not a frequency "
        source = replace(source, note=note + "among people: use a file of the donors' population")
    cross_checks = sources.counts_beside(contents.info, source.label)
    cross_checks += contents.genotypes if simplified(source.label) in ("af", "ac_an") else []
    source = replace(source, is_haploid=_is_haploid)
    return Plan(layout, table, source, "variant", contents.offers, cross_checks, contents.samples)


@contextmanager
def plan_bcf(file: BinaryIO, request: Request) -> Iterator[Plan]:
    """How to read an open BCF file."""
    meta: list[str] = []
    needed: list[str] = []  # filled once the first records have shown what to read
    with bcf_table(file, meta, needed) as table:
        plan = plan_vcf(table, meta, request, "BCF")
        if (label := plan.source.label) != GENOTYPES:
            names = {simplified(label.partition(":")[0]), *counts_beside(label)}
            keys = (line.partition("ID=")[2].partition(",")[0] for line in meta)
            needed += [key for key in keys if simplified(key) in {*names, "end", "svlen"}]
        yield plan
