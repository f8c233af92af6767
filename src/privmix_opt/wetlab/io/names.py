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
REF = ["ref", "ref_allele", "reference_allele", "reference"]
OTHER_ALLELE = [*REF, "a2", "allele2", "ax", "other_allele", "major_allele", "major"]
POPULATION = ["clst", "cluster", "pop", "population", "population_name", "subpopulation"]
POPULATION += ["superpopulation", "super_pop", "ancestry", "ethnicity", "cohort", "study", "group"]
POPULATION += ["genotype"]  # its frequencies sum to 1 too, but are not those of alleles
TRANSCRIPT = ["transcript", "transcript_id", "feature"]
REFERENCE_FIRST = ("caf", "topmed", "freqs", "cts")  # lists with a value for REF, and then each ALT
# A cell that labels a summary row, such as Total or "Mean MAF:". A gene may be called MAX, too.
SUMMARY = re.compile(
    r"\t *(?:((?:grand |sub)?totals?|sum|mean|average|avg|median|m(?:in|ax)imum|variance"
    r"|st(?:andar)?d?\.? ?(?:dev(?:iation)?|err(?:or)?))|(min|max|sd|sem?|std|count))"
    r"(?: (?:[me]?af|freq(?:uency)?))?[.:]? *(?=\t|$)"
)

_POPULATION = re.compile(  # the codes of the 1000 Genomes Project and gnomAD, and common words
    r"(^|_)(afr|amr|eas|eur|sas|asn|nfe|fin|asj|ceu|yri|chb|jpt|gbr|tsi|lwk|pop(ulation)?\d*"
    r"|(african|american|asian|european|caucasian|hispanic|latino|case|control)s?)(_|$)"
)
_UNCERTAINTY = re.compile(r"[pq]_?val|std_?err|standard_error|(^|_|freq)(se|sd)(_|$)")
_STATISTIC = re.compile(  # these may also be part of a frequency's name, as in INFO_AF
    r"(^|_)(pr?|padj|p[ku]_em|fdr|hwe|exchet|(log10|mlog)p|lp|(se)?beta|effect(_size)?$|(log)?or"
    r"|odds|ci|z|chisq|stat|\w*info|rsq|r2|qual(ity)?|\w*score|certainty|fst|cm)(_|$)"
)
_FREQUENCY = re.compile(r"(^|_)([mera]?af\d?|frq\d?|[^_]*freq(s|uency|uencies|\d)?)(_|$)")
# What leaves no doubt that a frequency is an allele's: a word such as AF, or only plain words.
PLAIN = re.compile(
    r"allele|(^|_)([mera]?af\d?|a\d)(_|$)|^(allelic|minor|major|alt(ernate|ernative)?|ref(erence)?"
    r"|effect|risk|coded|a\d|\d|fre?q(s|uency|uencies)?|percent(age)?|pct|of|in|_)+$"
)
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
    genotype = "aa" if any("ab" in each for each in words) else None  # beside AB, AA is one too
    return [c for c, x in enumerate(names) if names_a_frequency(x) and genotype not in words[c]]


def names_a_statistic(name: str, header: Sequence[str] = ()) -> bool:
    """Whether the name is that of a p-value, a standard error, a quality score or the like.

    A small p is also the usual symbol for a frequency, so the rest of the header decides.

    >>> names_a_statistic("p", ["SNP", "p"]), names_a_statistic("p", ["SNP", "OR", "p"])
    (False, True)
    """
    if name == "p":
        return any(names_a_statistic(x) or names_a_frequency(x) for x in header if x != name)
    is_statistic = _STATISTIC.search(simplified(name)) and not names_a_frequency(name)
    return bool(is_statistic or _UNCERTAINTY.search(simplified(name)))


def names_a_population(name: str) -> bool:
    """Whether the name is a well-known one for a group of people.

    >>> [names_a_population(name) for name in ("EUR", "East Asian", "Pop2", "D3S1358")]
    [True, True, True, False]
    """
    return _POPULATION.search(simplified(name)) is not None


def names_a_summary(cell: str) -> bool:
    """Whether a cell can be the label of a summary row.

    >>> [names_a_summary(cell) for cell in ("Total", "Std. Dev.", "Mean MAF:", "MINK1")]
    [True, True, True, False]
    """
    return SUMMARY.match("\t" + cell.casefold()) is not None


def names_something_else(name: str, header: Sequence[str]) -> bool:
    """Whether the name rules out an allele's frequency, whatever the values are."""
    others = {*CHROMOSOME, *POSITION, *"acgt"}  # a column for each base has no site's frequency
    return simplified(name) in others or names_another_rate(name) or names_a_statistic(name, header)


def counts_beside(name: str) -> tuple[str, ...]:
    """The names of the two counts that go with a name such as AF, AC_afr or AC/AN.

    >>> counts_beside("AF_afr"), counts_beside("AC/AN"), counts_beside("freq")
    (('ac_afr', 'an_afr'), ('ac', 'an'), ())
    """
    name = simplified(name.partition("/")[0])
    if name in ("allele_count", "allele_frequency"):
        return "allele_count", "allele_number"
    word = re.compile(r"(?<![^_])(af|ac)(?![^_])")
    return (word.sub("ac", name), word.sub("an", name)) if word.search(name) else ()


def names_a_count(name: str) -> bool:
    """Whether the name is that of an allele's count, such as AC or AC_afr."""
    return "ac" in simplified(name).split("_")


def in_percent(name: str) -> bool:
    """Whether the name gives percent as its unit.

    >>> [in_percent(name) for name in ("MAF (%)", "freq_pct", "MAF, call rate above 95%")]
    [True, True, False]
    """
    return _PERCENT.search(name) is not None


def in_brief(names: Sequence[str], most: int = 12) -> str:
    """Names for a message, which stays short however many and long they are."""
    shown = [name if len(name) <= 40 else name[:37] + "..." for name in names[:most]]
    return ", ".join(shown) + (f" and {len(names) - most} more" if names[most:] else "")
