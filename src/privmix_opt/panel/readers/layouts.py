"""The layouts that tools write, each known by the names in its header.

A table that has none of them goes to the fallback in ``columns``.
"""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass

from privmix_opt.panel.readers.names import simplified


@dataclass(frozen=True)
class Frequencies:
    """A layout with a column of frequencies.

    Attributes
    ----------
    marks
        The other columns by which the layout is known.
    observed
        The number of alleles that were seen. Where it is 0, PLINK may write 0 for "unknown".
    others
        Further frequencies that the tool may write, which add nothing.
    """

    column: str
    marks: tuple[str, ...] = ()
    observed: str | None = None
    others: tuple[str, ...] = ()

    @property
    def needs(self) -> set[str]:
        return {self.column, *self.marks}


@dataclass(frozen=True)
class Counts:
    """A layout whose frequency is one sum of columns over another.

    Attributes
    ----------
    allele, total
        The columns of each sum, with the copies that one count in them stands for.
    per_alt
        Whether a cell of ``allele`` lists a count for each ALT.
    """

    allele: Mapping[str, int]
    total: Mapping[str, int]
    marks: tuple[str, ...] = ()
    per_alt: bool = True

    @property
    def column(self) -> str:
        return next(iter(self.allele))

    @property
    def needs(self) -> set[str]:
        return {*self.allele, *self.total, *self.marks}


LAYOUTS: dict[str, Frequencies | Counts] = {
    "PLINK 1.9 --freq": Frequencies("maf", ("snp", "a1", "a2", "nchrobs"), observed="nchrobs"),
    "PLINK 2 --freq": Frequencies("alt_freqs", observed="obs_ct", others=("ref_freq", "alt1_freq")),
    "ANGSD -doMaf 1": Frequencies("knownem", ("chromo", "position", "major", "minor")),
    "ANGSD -doMaf 2": Frequencies("unknownem", ("chromo", "position", "major", "minor")),
    "PLINK 1.9 --freq counts": Counts({"c1": 1}, {"c1": 1, "c2": 1}, ("snp", "g0"), per_alt=False),
    "PLINK 1.9 --freqx": Counts(
        {"c_hom_a1": 2, "c_het": 1, "c_hap_a1": 1},
        {"c_hom_a1": 2, "c_het": 2, "c_hom_a2": 2, "c_hap_a1": 1, "c_hap_a2": 1},
        per_alt=False,
    ),
    "PLINK 2 --freq counts": Counts({"alt_cts": 1}, {"obs_ct": 1}),
    "PLINK 2 --geno-counts": Counts(
        {"two_alt_geno_cts": 2, "het_ref_alt_cts": 1, "hap_alt_cts": 1},
        {"two_alt_geno_cts": 2, "het_ref_alt_cts": 2, "hom_ref_ct": 2}
        | {"hap_alt_cts": 1, "hap_ref_ct": 1},
    ),
    "VCF's counts": Counts({"ac": 1}, {"an": 1}),
    "VCF's counts, spelled out": Counts({"allele_count": 1}, {"allele_number": 1}),
}

# These two are no plain tables, and have readers of their own.
VCF = {"chrom", "pos", "id", "ref", "alt", "qual", "filter", "info"}
VCFTOOLS = ["chrom", "pos", "n_alleles", "n_chr"]  # in this order, because its rows are ragged

# Columns and INFO keys whose cells are lists.
ONE_FOR_EACH_ALT = {"af", "alt_freqs"}
REFERENCE_FIRST = {"caf", "topmed", "freqs"}  # dbSNP's two, and PLINK 2's cols=+freq


def layouts_of(names: Iterable[str]) -> list[Frequencies | Counts]:
    """The layouts that a header has all the columns of."""
    present = set(map(simplified, set(names)))
    return [layout for layout in LAYOUTS.values() if layout.needs <= present]


def is_vcf(names: list[str]) -> bool:
    return VCF.issubset(map(simplified, names[: len(VCF) + 1]))  # R may add its row names


def is_vcftools(names: list[str]) -> bool:
    return list(map(simplified, names[: len(VCFTOOLS)])) == VCFTOOLS
