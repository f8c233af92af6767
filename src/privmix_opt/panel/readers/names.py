"""What the name of a column, or of an INFO key, says about it. Names are compared simplified."""

import re
from collections.abc import Sequence

# Where a table has several of a kind, the earlier name is the better.
ID = ["id", "snp", "rsid", "rs_id", "snp_id", "snpid", "snp_name", "variant_id", "variant"]
ID += ["markername", "marker", "marker_name", "marker_id", "uploaded_variation"]
LABEL = ["locus", "site", "name"]  # often an ID, but it may cover several sites, as a gene does
CHROMOSOME = ["chrom", "chr", "chromosome", "chromo", "chr_name", "scaffold", "contig", "seqnames"]
POSITION = ["pos", "bp", "position", "base_pair_location", "chr_position", "location", "start"]
ALT = ["alt", "alts", "alt_allele", "alt_alleles", "alternate_allele", "alternate"]
ONE_ALLELE = ["allele", "alleles", *ALT, "a1", "allele1", "effect_allele", "minor_allele", "minor"]
OTHER_ALLELE = ["ref", "ref_allele", "reference_allele", "reference", "a2", "allele2"]
OTHER_ALLELE += ["other_allele", "major_allele", "major"]
POPULATION = ["clst", "cluster", "pop", "population", "population_name", "subpopulation"]
POPULATION += ["superpopulation", "super_pop", "ancestry", "ethnicity", "cohort", "study", "group"]
TRANSCRIPT = ["transcript", "transcript_id", "feature"]

_STATISTICS = ["pval", "pvalue", "p_value", "se", "beta", "or", "info", "rsq", "r2", "qual", "cm"]
_FREQUENCY = re.compile(r"(^|_)([mera]?af\d?|frq\d?|[^_]*freq(s|uency|uencies|\d)?)(_|$)")
# The words of a plain name for an allele's frequency, such as MinorAlleleFreq or FRQ_A1.
_PLAIN = re.compile(
    r"(allele|allelic|minor|major|alt(ernate|ernative)?|ref(erence)?|effect|risk|coded"
    r"|a\d|\d|fre?q(s|uency|uencies)?|percent(age)?|pct|of|in|_)+"
)
_ALLELE = re.compile(r"allele|(^|_)([mera]?af\d?|a\d)(_|$)")
_OTHER_RATE = re.compile(
    r"(^|_|freq)(obs|exp)?((no)?call(s|ed|rate)?|miss(ing(ness)?)?|fail(ed|ure)?|error|carriers?"
    r"|geno(types?|typic|typing)?|gt|hets?|homs?|hom(ref|alt)|(hetero|homo)(zyg[a-z]*)?"
    r"|recomb(ination)?|ab|bb)(_|$|fre?q)"
)
_PERCENT = re.compile(r"(?<!\d)(?<!\d )(%|(?<![a-z])(percent|percentage|pct)(?![a-z]))", re.I)
BCFTOOLS_NUMBER = re.compile(r"^[# ]*\[\d+\](INFO/)?", re.I)


def simplified(name: str) -> str:
    """A name without its case and punctuation, and without the number that bcftools gives it.

    >>> simplified("#CHROM"), simplified("Allele freq. (%)"), simplified("[5]AF")
    ('chrom', 'allele_freq', 'af')
    """
    return re.sub(r"[\W_]+", "_", BCFTOOLS_NUMBER.sub("", name).casefold()).strip("_")


def matches(wanted: str, names: Sequence[str]) -> list[int]:
    """Where a name is: as it was typed or, failing that, once simplified."""
    exact = [i for i, name in enumerate(names) if name == wanted]
    return exact or [i for i, name in enumerate(names) if simplified(name) == simplified(wanted)]


def mentions_a_frequency(name: str) -> bool:
    """Whether the name is that of some frequency, an allele's or not."""
    return "=" not in name and _FREQUENCY.search(simplified(name)) is not None


def names_another_rate(name: str) -> bool:
    """Whether the name is that of a share of calls, genotypes or the like.

    A long name such as "MAF, call rate above 95%" only says how the sites were chosen.
    """
    name = simplified(name)
    words = name.split("_")
    is_remark = len(words) > 3 and _FREQUENCY.search(words[0]) and "rate" in words
    return not is_remark and _OTHER_RATE.search(name) is not None


def names_a_frequency(name: str) -> bool:
    """Whether the name can be that of an allele's frequency.

    >>> [names_a_frequency(name) for name in ("A1FREQ", "eaf.controls", "Call Freq", "HetFreq")]
    [True, True, False, False]
    """
    return mentions_a_frequency(name) and not names_another_rate(name)


def frequency_columns(names: Sequence[str]) -> list[int]:
    """Which of a header's names can be that of an allele's frequency."""
    words = [simplified(name).split("_") for name in names]
    has_genotypes = any("ab" in each for each in words)  # beside AB, AA is one too
    return [
        c
        for c, name in enumerate(names)
        if names_a_frequency(name) and not (has_genotypes and "aa" in words[c])
    ]


def is_plain(name: str) -> bool:
    """Whether a frequency's name leaves no doubt that it is an allele's.

    >>> [is_plain(name) for name in ("freq", "EUR_AF", "Minor Freq", "Dropout freq")]
    [True, True, True, False]
    """
    return bool(_PLAIN.fullmatch(simplified(name)) or _ALLELE.search(simplified(name)))


def names_something_else(name: str) -> bool:
    """Whether the name rules out an allele's frequency, whatever the values are."""
    return simplified(name) in {*CHROMOSOME, *POSITION, *_STATISTICS} or names_another_rate(name)


def in_percent(name: str) -> bool:
    """Whether the name gives percent as its unit.

    >>> [in_percent(name) for name in ("MAF (%)", "freq_pct", "MAF, call rate above 95%")]
    [True, True, False]
    """
    return _PERCENT.search(name) is not None


def listed(names: Sequence[str], most: int = 12) -> str:
    """Names for a message, which stays short however many and long they are."""
    shown = [name if len(name) <= 40 else name[:37] + "..." for name in names[:most]]
    return ", ".join(shown) + (f" and {len(names) - most} more" if names[most:] else "")
