"""The sources of a frequency in a VCF, by its specification."""

import re
from collections import Counter
from dataclasses import replace
from operator import itemgetter

from privmix_opt.frequencies import names, sources, values
from privmix_opt.frequencies.names import simplified
from privmix_opt.frequencies.sources import Plan, Request, Source
from privmix_opt.frequencies.table import Fields, Getter, Table
from privmix_opt.frequencies.variants import ALT, FORMAT, INFO, SAMPLES, VARIANT, variants
from privmix_opt.model.inputs import brief

GENOTYPES = "GT"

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


def _keys(table: Table) -> tuple[list[str], list[str]]:
    """The INFO keys that have a value in the sample, and dbSNP's studies with the fullest first."""
    pairs = [x.partition("=") for _, fields in table.sample for x in fields[INFO].split(";")]
    keys = dict.fromkeys(key for key, _, value in pairs if not values.is_missing(value))
    lists = ((key, value) for key, _, value in pairs if key.upper() == "FREQ")
    tally = Counter(f"{key}:{x}" for key, value in lists for x in re.findall("([^|]+):", value))
    return list(keys), sorted(tally, key=lambda study: (-tally[study], study))


def _info_table(table: Table, keys: list[str], meta: list[str]) -> Table:
    """The sample, with a column for each of these keys."""
    numbers = {simplified(x): "R" for x in keys if ":" in x or x.lower() in names.REFERENCE_FIRST}
    numbers |= {simplified(x[1]): x[2].upper() for x in map(_NUMBER.search, meta) if x}
    lists = {key for key, number in numbers.items() if number == "R"}
    columns, getters = [*keys, "ALT"], list[Getter]([*map(_info, keys), itemgetter(ALT)])
    return Table(table.header, columns, iter(table.sample), "", "INFO key", getters, lists, False)


def plan_vcf(table: Table, meta: list[str], request: Request, layout: str = "VCF") -> Plan:
    """How to read a VCF, whose ``##INFO`` lines are ``meta``."""
    table = replace(table, names=VARIANT, records=variants(table))
    keys, studies = _keys(table)
    info, defaults = _info_table(table, keys + studies, meta), ["AF", "AC/AN", "CAF"]
    genotypes, fullest = [], []
    if studies:
        note = f"the study with the most values is read, {studies[0]}: "
        note += f"--column chooses among {names.in_brief(studies, 40)}"
        fullest = [replace(sources.stated(info, len(keys)), alias="FREQ", note=note)]
        defaults.append("FREQ")
    if samples := max((len(_calls(fields)) for _, fields in table.sample), default=0):
        note = f"the frequencies are counted from genotypes (samples: {samples:,})"
        source = Source(GENOTYPES, "the genotypes", _count_genotypes, note)
        genotypes = [replace(source, people=lambda fields: len(_calls(fields)))]
    if not any(map(names.names_a_frequency, keys)):  # a key such as EUR_AF may be meant instead
        defaults.append(GENOTYPES)

    tried = [request.column] if request.column else defaults
    found = (sources.named(info, name, fullest + genotypes) for name in tried)
    later = sources.stated(_info_table(table, [tried[0], *keys], meta), 0)  # past the sample
    source = next((each[0] for each in found if len(each) == 1), later)

    def offers() -> list[str]:
        """INFO is full of scores between 0 and 1, so a key has to say that it is a frequency."""
        columns = [c for c, key in enumerate(info.names) if _FREQUENCY_KEY.search(simplified(key))]
        counts = [each for key in keys for each in sources.counts_beside(info, key)]
        usable = sources.usable(info, [sources.stated(info, c) for c in columns] + counts)
        return usable + [each.label for each in genotypes]

    witnesses = sources.counts_beside(info, source.label)
    witnesses += genotypes if simplified(source.label) in ("af", "ac_an") else []
    source = replace(source, is_haploid=_is_haploid)
    return Plan(layout, table, source, "variant", offers, witnesses)
