"""The tables that programs write. To read another, add a line to ``LAYOUTS``."""

import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from itertools import chain

from privmix_opt.errors import InputError
from privmix_opt.model.inputs import brief
from privmix_opt.wetlab.frequencies.sources import Source, counted, stated
from privmix_opt.wetlab.io import values
from privmix_opt.wetlab.io.names import simplified
from privmix_opt.wetlab.io.table import Fields, Record, Table, width
from privmix_opt.wetlab.io.values import BadValue, Frequency, count


@dataclass(frozen=True)
class Layout:
    """One kind of table. Columns are given by their simplified names, with blanks between."""

    name: str
    source: Callable[..., Source]  # it is given the table, and the indices of these columns
    columns: str
    marks: str = ""  # other columns by which the layout is known
    rewrite: Callable[[Table], Table] = lambda table: table  # into one plain record for each site
    is_ragged: bool = False  # whether records differ in their number of fields


def _alleles(table: Table, allele: int, *total: int) -> Source:
    """The count of one allele, over the sum of some columns."""
    return counted(table, {allele: 1}, dict.fromkeys(total, 1))


def _genotypes(table: Table, aa: int, ab: int, bb: int, *haploid: int) -> Source:
    """Counts of the three genotypes and, if the program writes them, of A alone and B alone."""
    allele = {aa: 2, ab: 1} | dict.fromkeys(haploid[:1], 1)
    source = counted(table, allele, {aa: 2, ab: 2, bb: 2} | dict.fromkeys(haploid, 1))
    return replace(source, is_haploid=lambda fields: any(count(fields[c]) > 0 for c in haploid))


def _genotypes_in_one_field(table: Table, column: int) -> Source:
    """Counts such as 2/10/28, which a spreadsheet takes for a date."""
    label, heterozygosity = table.names[column], table.field_named("o_het")

    def read(fields: Fields) -> Frequency:
        if not re.fullmatch(r"\d+/\d+/\d+", text := fields[column].strip()):
            raise BadValue(f"{brief(text)} is not three counts")
        aa, ab, bb = map(count, text.split("/"))
        people = aa + ab + bb
        if abs(ab - people * float(values.frequency(heterozygosity(fields)))) > 0.006 * people:
            raise BadValue(f"{brief(text)} contradicts O(HET): has it been turned into a date?")
        return values.ratio(2 * aa + ab, 2 * people)

    where = f"the counts of genotypes in {label}"
    return Source(label, where, read, people=lambda x: sum(map(count, x[column].split("/"))))


def _one_test(table: Table) -> Table:
    """PLINK repeats a test for the cases and the controls, or for each of three or more alleles."""
    test, a1, ax = map(table.field_named, ["test", "a1", "ax"])

    def is_repeat(x: Fields) -> bool:
        return "AFF" in test(x).upper() or ("," in ax(x) and min(ax(x).split(",")) < a1(x))

    return replace(table, records=(record for record in table.records if not is_repeat(record[1])))


def _with_one_list(table: Table) -> Table:
    """A record of VCFtools ends in a field for each allele, such as A:0.9 or a bare number."""
    (start,) = table.find_all(["chrom"])
    label = "".join(table.names[start + 4 : start + 5])
    if not simplified(label).endswith(("freq", "count")):
        raise InputError(f"line {table.header.line} has no FREQ column: run VCFtools with --freq")

    def records() -> Iterator[Record]:
        for number, padded in table.records:
            fields = padded[start : width(padded)]
            texts = [each.rpartition(":")[2].replace(",", ".") for each in fields[4:]]
            if not any(texts[-1:]) or values.whole_number(fields[2].strip()) != str(len(texts)):
                raise InputError(f"line {number} has too few or too many alleles: is it truncated?")
            ref, *alts = (each.rpartition(":")[0] for each in fields[4:])
            yield number, [*fields[:2], ref, ",".join(alts), fields[3], ",".join(texts)]

    names = ["CHROM", "POS", "REF", "ALT", "N_CHR", label]
    lists = [simplified(label)]
    return Table(table.header, names, records(), reference_first=lists, decimal_commas=False)


def _with_plain_lists(table: Table) -> Table:
    """With cols=+eq or +alteq, PLINK 2 writes A=0.75,G=0.25, and leaves out unseen alleles."""
    column = table.find_all(["alt_freqs", "freqs", "alt_cts", "cts"])[0]
    if not any("=" in text for text in table.sampled(column)):
        return table
    has_reference = simplified(table.names[column]) in table.reference_first
    ref, alt = table.field_named("ref"), table.field_named("alt")

    def plain(number: int, fields: Fields) -> Record:
        pairs = (entry.partition("=") for entry in fields[column].strip().split(","))
        given = {allele: value for allele, _, value in pairs if allele != "."}
        alleles = ([ref(fields)] if has_reference else []) + alt(fields).split(",")
        alleles = [x.strip() for x in alleles] if all(alleles) else list(given)
        if not all(given.values()) or given.keys() - set(alleles):
            raise InputError(f"line {number}: {brief(fields[column])} does not match REF and ALT")
        text = ",".join(given.get(allele, "0") for allele in alleles) or "0"
        return number, [*fields[:column], text, *fields[column + 1 :]]

    records = (plain(*record) for record in chain(table.sample, table.records))
    return replace(table, records=records, decimal_commas=False)


def _last_column(table: Table, total: int) -> Source:
    kind = simplified(table.names[-1]).rpartition("_")[2]
    source = (stated if kind == "freq" else _alleles)(table, len(table.names) - 1, total)

    def read(fields: Fields) -> Frequency:
        if (value := source.read(fields)) == values.MULTIALLELIC and fields[-1].count(",") == 1:
            raise BadValue(f"the frequencies {fields[-1]} do not sum to 1")
        return value

    return replace(source, label=table.names[-1], read=read, alias=kind)


_GENO_COUNTS = "two_alt_geno_cts het_ref_alt_cts hom_ref_ct hap_alt_cts hap_ref_ct"
_HARDY_X = "female_hom_a1_ct female_het_a1_ct female_two_ax_ct male_a1_ct male_ax_ct"
LAYOUTS = [
    Layout("PLINK 1.9 --freq", stated, "maf nchrobs", "snp a1 a2"),
    Layout("PLINK 1.9 --freq counts", _alleles, "c1 c1 c2", "snp g0"),
    Layout("PLINK 1.9 --freqx", _genotypes, "c_hom_a1 c_het c_hom_a2 c_hap_a1 c_hap_a2"),
    Layout("PLINK 1.9 --hardy", _genotypes_in_one_field, "geno", "snp test", _one_test),
    Layout("PLINK 2 --freq", stated, "alt_freqs obs_ct", "", _with_plain_lists),
    Layout("PLINK 2 --freq", stated, "freqs obs_ct", "", _with_plain_lists),
    Layout("PLINK 2 --freq", stated, "alt_freqs", "", _with_plain_lists),
    Layout("PLINK 2 --freq counts", _alleles, "alt_cts obs_ct", "", _with_plain_lists),
    Layout("PLINK 2 --freq counts", _alleles, "cts obs_ct", "", _with_plain_lists),
    Layout("PLINK 2 --geno-counts", _genotypes, _GENO_COUNTS),
    Layout("PLINK 2 --hardy", _genotypes, "hom_a1_ct het_a1_ct two_ax_ct", "a1", _one_test),
    Layout("PLINK 2 --hardy", _genotypes, _HARDY_X, "a1", _one_test),
    Layout("VCFtools", _last_column, "n_chr", "chrom pos n_alleles", _with_one_list, True),
    Layout("VCFtools --hardy", _genotypes_in_one_field, "obs_hom1_het_hom2", "chr pos"),
    Layout("ANGSD", stated, "knownem", "chromo position major minor"),
    Layout("ANGSD", stated, "unknownem", "chromo position major minor"),
]
# Frequencies that these programs may write too, and that add nothing. Any other is a person's.
REDUNDANT = {"ref_freq", "alt1_freq", "freqs", "female_a1_freq", "male_a1_freq"}


def layout_of(names: list[str]) -> Layout | None:
    """The first layout that a header has all the columns of."""
    present = set(map(simplified, set(names)))
    return next((x for x in LAYOUTS if present.issuperset(f"{x.columns} {x.marks}".split())), None)
