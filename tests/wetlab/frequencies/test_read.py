"""Each format, as its tool writes it and as people save it again. All the data is invented."""

import csv
import gzip
import io
import re
import sys
import warnings

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import privmix_opt as pm
from privmix_opt.wetlab.frequencies import sites as sites_module
from privmix_opt.wetlab.frequencies.read import read_sites
from privmix_opt.wetlab.io import table as table_module
from privmix_opt.wetlab.io import text as text_module
from privmix_opt.wetlab.io.text import ReadingNote

# A note that a test does not ask for is a failure, unless it says that these files are small.
pytestmark = pytest.mark.filterwarnings(
    "error::privmix_opt.wetlab.io.text.ReadingNote", "ignore:these are the frequencies of"
)

PLINK1 = """\
 CHR   SNP   A1   A2          MAF  NCHROBS
   1    s1    G    A        0.125      360
   1    s2    A    G          0.7      358
   1    s3    0    T            0      360
   2    s4    0    0           NA        0
   2    s6    C    T        2e-05    50000
"""
PLINK2 = """\
#CHROM\tID\tREF\tALT\tPROVISIONAL_REF?\tALT_FREQS\tOBS_CT
1\ts1\tA\tG\tY\t0.125\t360
1\ts2\tG\tA\tY\t0.7\t358
1\ts3\tT\tC\tY\t1\t360
2\ts4\tA\tC\tY\tnan\t0
2\ts5\tA\tC,T\tY\t0.1,0.2\t360
2\ts6\tT\tC\tY\t2e-05\t50000
"""
VCFTOOLS = """\
CHROM\tPOS\tN_ALLELES\tN_CHR\t{ALLELE:FREQ}
1\t10\t2\t360\tA:0.875\tG:0.125
1\t20\t2\t358\tG:0.3\t<INS:ME:LINE1>:0.7
1\t30\t1\t360\tT:1
2\t40\t2\t0\tA:-nan\tC:-nan
2\t50\t3\t360\tA:0.7\tC:0.1\tT:0.2
2\t60\t2\t50000\tT:0.99998\tC:2e-05
"""
VCF = """\
##fileformat=VCFv4.2
##contig=<ID=1>
##contig=<ID=2>
##INFO=<ID=AF,Number=A,Type=Float,Description="Frequency">
##INFO=<ID=LDAF,Number=1,Type=Float,Description="Another">
##INFO=<ID=EUR_AF,Number=A,Type=Float,Description="A third">
##FILTER=<ID=low,Description="Low quality">
#CHROM\tPOS\tID\tREF\tALT\tQUAL\tFILTER\tINFO
1\t10\ts1\tA\tG\t99\tPASS\tLDAF=0.4;AF=0.125;EUR_AF=0.2
1\t20\ts2\tG\tA\t99\tlow\tEUR_AF=0.9;AF=0.7
1\t30\ts3\tT\tC\t99\tPASS\tAF=0
2\t40\ts4\tA\tC\t99\tPASS\tAF=.;LDAF=0.3
2\t50\ts5\tA\tC,T\t99\tPASS\tAF=0.1,0.2
2\t60\ts6\tT\tC\t99\tPASS\tAF=2e-05
"""
CSV = "SNP,p,EAF\ns1,0.5,0.125\ns2,0.01,0.7\ns3,0.2,0\ns4,0.3,#NA\ns6,0.9,2e-05\n"
P = [0.125, 0.3, 0, 2e-05]
NAMED, PLACED = ("s1", "s2", "s3", "s6"), ("1:10", "1:20", "1:30", "2:60")
FORMATS = {  # the text, its delimiter, the IDs, and the number of multiallelic sites
    "plink1": (PLINK1, None, NAMED, 0),
    "plink2": (PLINK2, "\t", NAMED, 1),
    "vcftools": (VCFTOOLS, "\t", PLACED, 1),
    "vcftools bare": (re.sub(r"[^\t{]+:", "", VCFTOOLS), "\t", PLACED, 1),
    "vcf": (VCF, "\t", NAMED, 1),
    "csv": (CSV, ",", NAMED, 0),
    "tsv": (CSV.replace(",", "\t"), "\t", NAMED, 0),
    "list": ("0.125\n0.7\n0\nNA\n2e-05\n", None, ("1", "2", "3", "5"), 0),
}

# The same sites: ID, position, REF, ALT, and the people with no, one and two copies of ALT.
SITES = [
    ("s1", "1\t10", "A", "G", 3, 1, 0),
    ("s2", "1\t20", "G", "A", 1, 1, 3),
    ("s3", "1\t30", "T", "C", 5, 0, 0),
    ("s4", "2\t40", "A", "C", 0, 0, 0),
    ("s6", "2\t60", "T", "C", 24999, 1, 0),
]
VCF_NAMES = "#CHROM POS ID REF ALT QUAL FILTER INFO"


def written(header, row, multiallelic=None):
    """A table of SITES with tabs. A line for a multiallelic site goes before the last."""
    lines = [header]
    for site in SITES:
        *_, none, one, two = site
        ac, an = one + 2 * two, 2 * (none + one + two)
        af, rest = (f"{ac / an:g}", f"{1 - ac / an:g}") if an else (".", ".")
        named = dict(zip(["id", "place", "ref", "alt", "none", "one", "two"], site, strict=True))
        lines.append(row.format(**named, ac=ac, an=an, others=an - ac, af=af, rest=rest))
    if multiallelic:
        lines.insert(-1, multiallelic)
    return "".join(line.replace(" ", "\t") + "\n" for line in lines)


EXPLAINED = {  # the layouts that come with a note: the text, the IDs, and a word of the note
    "plink1 counts": (
        written("CHR SNP A1 A2 C1 C2 G0", "1 {id} {alt} {ref} {ac} {others} 0"),
        NAMED,
        "from counts, as C1/",
    ),
    "plink1 genotype counts": (
        written(
            "CHR SNP A1 A2 C(HOM_A1) C(HET) C(HOM_A2) C(HAP_A1) C(HAP_A2) C(MISSING)",
            "1 {id} {alt} {ref} {two} {one} {none} 0 0 7",
        ),
        NAMED,
        "from counts",
    ),
    "plink2 counts": (
        written(
            "#CHROM ID REF ALT ALT_CTS OBS_CT", "1 {id} {ref} {alt} {ac} {an}", "2 s5 A C,T 0,1 8"
        ),
        NAMED,
        "from counts",
    ),
    "plink2 genotype counts": (
        written(
            "#ID REF ALT HOM_REF_CT HET_REF_ALT_CTS TWO_ALT_GENO_CTS HAP_REF_CT HAP_ALT_CTS",
            "{id} {ref} {alt} {none} {one} {two} 0 0",
            "s5 A C,T 1 1,0 0,0,5 0 0,0",
        ),
        NAMED,
        "from counts",
    ),
    "vcftools counts": (
        written(
            "CHROM POS N_ALLELES N_CHR {ALLELE:COUNT}",
            "{place} 2 {an} {ref}:{others} {alt}:{ac}",
            "2 50 3 10 A:1 C:2 T:7",
        ),
        PLACED,
        "from counts",
    ),
    "vcf counts": (
        written(
            VCF_NAMES,
            "{place} {id} {ref} {alt},<*> . . MAC=1;AN={an};AC={ac},0",
            "2 50 s5 A C,T . . AC=1,2;AN=8",
        ),
        NAMED,
        "from counts",
    ),
    "plink2 hardy": (
        written(
            "#CHROM ID A1 AX HOM_A1_CT HET_A1_CT TWO_AX_CT P",
            "1 {id} {ref} {alt} {none} {one} {two} 0.4",
            "2 s5 A C,T 1 1 3 0.4\n2 s5 C A,T 0 1 4 0.4\n2 s5 T A,C 3 0 2 0.4",
        ),
        NAMED,
        "from counts",
    ),
    "dbsnp studies": (
        written(
            VCF_NAMES,
            "{place} {id} {ref} {alt} . . RS=1;FREQ=Large:{rest},{af};COMMON",
            "2 50 s5 A C,T . . FREQ=Another:0.5,0.5,.|Large:0.7,.,0.3",
        ),
        NAMED,
        "FREQ:Large",
    ),
    "dbsnp": (
        written(
            VCF_NAMES,
            "{place} {id} {ref} {alt} . . SSR=0;CAF={rest},{af}",
            "2 50 s5 A C,T . . CAF=0.7,.,0.3",
        ),
        NAMED,
        "starts with the reference",
    ),
    "bcftools query": (
        written("#[1]CHROM [2]POS [3]AF", "{place} {af}", "2 50 0.1,0.2"),
        PLACED,
        "bcftools",
    ),
    "a row for each allele": (
        written(
            "Marker Allele Frequency",
            "{id} {ref} {rest}\n{id} {alt} {af}",
            "s5 9 0.1\ns5 10 0.5\ns5 11 0.4",
        ),
        NAMED,
        "gathered",
    ),
    "a row for each transcript": (
        written("rsid transcript AF", "{id} t1 {af}\n{id} t2 {af}"),
        NAMED,
        "gathered",
    ),
}
FORMATS["angsd"] = (
    written("chromo position major minor knownEM nInd", "{place} {ref} {alt} {af} 9"),
    "\t",
    PLACED,
    0,
)


def read(data, column=None):
    return read_sites(io.BytesIO(data.encode() if isinstance(data, str) else data), column)


def assert_clean(sites, name):
    _, _, ids, multiallelic = FORMATS[name]
    assert (sites.p.tolist(), sites.ids) == (P, ids)
    assert sites.skipped == {"missing": 1, "multiallelic": multiallelic}


def rewritten(text, delimiter, between, cell=str, end=""):
    """The table again, with another delimiter, and with quotes where a spreadsheet puts them."""

    def row(line):
        cells = map(cell, line.split(delimiter))
        return between.join(f'"{c}"' if between in c and c[0] != '"' else c for c in cells) + end

    return "".join((x if x.startswith("##") else row(x)) + "\n" for x in text.splitlines())


def numbers(change):
    """Change each cell that is, or ends in, one decimal number."""
    return lambda cell: re.sub(r"(?:^|(?<=:))0\.\d+$", lambda match: change(match[0]), cell)


def with_title(text, title):
    return re.sub(r"^(?!##)", title, text, count=1, flags=re.MULTILINE)


RESAVINGS = {
    "as written": lambda t, d: t,
    "gzip": lambda t, d: gzip.compress(t.encode()),
    "byte-order mark": lambda t, d: t.encode("utf-8-sig"),
    "UTF-16": lambda t, d: t.encode("utf-16"),
    "UTF-16 with no mark": lambda t, d: t.encode("utf-16-be"),
    "UTF-16, CRLF and gzip": lambda t, d: gzip.compress(t.replace("\n", "\r\n").encode("utf-16")),
    "CRLF": lambda t, d: t.replace("\n", "\r\n"),
    "CR": lambda t, d: t.replace("\n", "\r"),
    "blank rows": lambda t, d: t.replace("\n", "\n\n \n,,\n"),
    "spaces": lambda t, d: rewritten(t, d, " "),
    "commas": lambda t, d: rewritten(t, d, ","),
    "commas and spaces": lambda t, d: rewritten(t, d, ",", lambda c: c if "," in c else f" {c}"),
    "quotes": lambda t, d: rewritten(t, d, ",", lambda c: f'"{c}"'),
    "a closing delimiter": lambda t, d: rewritten(t, d, "\t", end="\t"),
    "decimal commas": lambda t, d: rewritten(t, d, ";", numbers(lambda x: x.replace(".", ","))),
    "percentages": lambda t, d: rewritten(t, d, "\t", numbers(lambda x: f"{100 * float(x):g}%")),
    "other case": lambda t, d: rewritten(t, d, "\t", lambda c: c if c in NAMED else c.swapcase()),
}


@pytest.mark.parametrize("resaving", RESAVINGS)
@pytest.mark.parametrize("name", FORMATS)
def test_a_resaved_file_gives_the_clean_result(name, resaving, tmp_path):
    data = RESAVINGS[resaving](*FORMATS[name][:2])
    path = tmp_path / "no telling name"
    path.write_bytes(data.encode() if isinstance(data, str) else data)
    assert_clean(read_sites(path), name)
    assert_clean(read(data), name)


@pytest.mark.parametrize("resaving", RESAVINGS)
@pytest.mark.parametrize("name", EXPLAINED)
def test_counts_and_lists_give_the_clean_result_with_a_note(name, resaving):
    text, ids, note = EXPLAINED[name]
    with pytest.warns(ReadingNote, match=f"(?i){note}"):
        sites = read(RESAVINGS[resaving](text, "\t"))
    assert (sites.p.tolist(), sites.ids) == (P, ids)
    assert sites.skipped == {"missing": 1, "multiallelic": int("s5" in text or "\t50\t" in text)}


@pytest.mark.parametrize(
    "title", ["Allele frequencies, batch 2\nAutosomes\n\n", "MAF\tv2\nn = 180\n"]
)
@pytest.mark.parametrize("name", FORMATS)
def test_a_title_is_passed_over_with_a_note(name, title):
    with pytest.warns(ReadingNote):
        assert_clean(read(with_title(FORMATS[name][0], title)), name)


@pytest.mark.parametrize("name", ["plink1", "plink2", "vcf", "csv"])
def test_columns_are_found_by_name(name):
    text, delimiter, *_ = FORMATS[name]
    rows = (line.split(delimiter)[::-1] for line in text.splitlines() if line[:2] != "##")
    assert_clean(read("".join("\t".join(row) + "\n" for row in rows)), name)


@pytest.mark.parametrize("name", ["plink1", "plink2", "vcf", "csv"])
def test_row_numbers_written_by_r(name):
    text, delimiter, *_ = FORMATS[name]
    lines = (x for x in rewritten(text, delimiter, " ").splitlines() if x[:2] != "##")
    with pytest.warns(ReadingNote, match="row number"):
        sites = read("".join(f'"{i}" {x}\n' if i else f"{x}\n" for i, x in enumerate(lines)))
    assert_clean(sites, name)


@pytest.mark.parametrize(
    ("data", "note", "ids", "p"),
    [
        ("id,MAF\né€,0.1\n".encode("cp1252"), "Windows-1252", ("é€",), [0.1]),
        ("id,MAF (%)\na,0.5\nb,70\n", "percentages", ("a", "b"), [0.005, 0.3]),
        ("id,MAF\na,0.1\na,0.2\n", "repeated", ("a", "a"), [0.1, 0.2]),
        ("id,MAF\na,0\nb,1\n", "monomorphic", ("a", "b"), [0, 0]),
        ("id,dropout freq\na,0.1\n", "under 'dropout freq'", ("a",), [0.1]),
        ("# SNP p MAF\na 0.3 0.1\n", "comment in line 1", ("a",), [0.1]),
        ("MAF N\na 0.1 90\nb 0.2 80\n", "row number or name", ("a", "b"), [0.1, 0.2]),
        ("Samples,180\nid,MAF\na,0.1\n", "title", ("a",), [0.1]),
        ("MAF by site, batch 2\nMAF\n0,25\n0,3\n", "title", ("1", "2"), [0.25, 0.3]),
        ("id,MAF\na,0.1\nb,0.2\nTotal,0.3\n", r"line 4 \(Total\)", ("a", "b"), [0.1, 0.2]),
        (
            f"{VCF_NAMES}\n1 5 a A G . . AF=0.1\nTotal 5      \n".replace(" ", "\t"),
            "Total",
            ("a",),
            [0.1],
        ),
        ("id,MAF\na,0.1\nb,0.2", "truncated", ("a", "b"), [0.1, 0.2]),
        ("x\n0.1\n", "under 'x'", ("1",), [0.1]),
    ],
)
def test_an_interpretation_is_never_silent(data, note, ids, p):
    with pytest.warns(ReadingNote, match=note):
        sites = read(data)
    assert (sites.ids, sites.p.tolist()) == (ids, p)


@pytest.mark.parametrize(
    ("text", "column", "p"),
    [
        ("0.1,0.2, 0.9\n", None, [0.1, 0.2, 0.1]),
        ("Allele frequencies at a call rate of 95%\n0.25\n", None, [0.25]),
        ("id,Call Freq,Het Freq,AA Freq,AB Freq,Minor Freq\na,1,0.3,0.6,0.3,0.2\n", None, [0.2]),
        ("id,AC,AN,AF\na,1,3,0.33\n", None, [0.33]),
        ("id\tMAF\na\t0,1\n", None, [0.1]),
        ("id\tAF\na\t0,1\nb\t0,25\n", None, [0.1, 0.25]),
        ("id\tAF\na\t0,1\nb\t0.25\nc\t0,2e-05\n", None, [0.25]),
        ("ID\tALT\tAF\na\t<*>,G\t0,1\nb\tG,<NON_REF>\t0.25\n", None, [0, 0.25]),
        ("#ID\tREF_FREQ\tALT_FREQS\na\t0.9\t0.1\n", None, [0.1]),
        ("SNP A1 A2 MAF NCHROBS\na A G 0 0\nb A G 0.1 8\n", None, [0.1]),
        (VCFTOOLS.replace("C:0.1\tT:0.2", "C:0.3\t<*>:0"), None, [0.125, 0.3, 0, 0.3, 2e-05]),
        (VCF.replace("AF=0.7", "AF=0,1"), None, [0.125, 0, 2e-05]),
        ("0,25\n", None, [0.25]),
        ("a 0.1 0.2\nb 0.3 0.4\n", "3", [0.2, 0.4]),
        ("id,MAF,eaf.controls\na,0.1|0.2,0.3\n", "EAF_controls", [0.3]),
        ("id,cohort\na,0.3\n", "cohort", [0.3]),
        ("id,MAF\na,0.1\n# a comment\nid,MAF\nb,0.2\n", None, [0.1, 0.2]),
        ('id,note,MAF\na,"two\nlines",0.1\nb,,0.2\n', None, [0.1, 0.2]),
        ("#ID\tALT_FREQS\na\t0.1,0.2\nb\t0.3\n", None, [0.3]),
        (VCF, "EUR_AF", [0.2, 0.1]),
        (VCF, "ldaf", [0.4, 0.3]),
        (VCF.replace("0.125", "0.123456789012"), None, [0.123456789012, *P[1:]]),
    ],
)
def test_other_shapes_and_chosen_columns(text, column, p):
    assert read(text, column).p.tolist() == p


@pytest.mark.parametrize(
    ("text", "ids"),
    [
        (VCF.replace("s2", "."), ("s1", "1:20", "s3", "s6")),
        ("CHR,BP,SNP,MAF\nX,7,,0.1\nX,NA,NA,0.1\n", ("X:7", "2")),
        ("CHR,BP,MAF\n1.0,7.0,0.1\n2,1e+05,0.1\n", ("1:7", "2:100000")),
        ("rsid,marker,MAF\n#NA,m1,0.1\nrs2,m2,0.1\n", ("m1", "rs2")),
        ("scaffold,MAF\nu,0.1\nu,0.1\n", ("1", "2")),
        ("x,MAF\nchr1,0.1\nchr1,0.1\n", ("1", "2")),
        ("x,MAF\nchr1_5,0.1\nchr1_6,0.1\n", ("chr1_5", "chr1_6")),
        ("gene,x,MAF\nG1,rs1,0.1\nG1,rs2,0.1\n", ("rs1", "rs2")),
    ],
)
def test_a_site_is_named_by_the_best_that_its_row_has(text, ids):
    assert read(text).ids == ids


@pytest.mark.parametrize(
    ("column", "label", "p"),
    [(None, "AC/AN", 0.1), ("ac/an", "AC/AN", 0.1), ("AC_afr", "AC_afr/AN_afr", 1 / 3)],
)
def test_a_pair_of_counts_is_chosen_by_its_first(column, label, p):
    vcf = f"{VCF_NAMES}\n1 5 . A G . . AC=1;AN=10;AC_afr=2;AN_afr=3\n"
    for text in vcf, "AC,AN,AC_afr,AN_afr\n1,10,2,3\n":
        with pytest.warns(ReadingNote, match="from counts"):
            sites = read(text, column)
        assert (sites.column, sites.p.tolist()) == (label, [p])


GENOTYPES = """\
##fileformat=VCFv4.2
##contig=<ID=1>
##FORMAT=<ID=GT,Number=1,Type=String,Description="Genotype">
##FORMAT=<ID=DP,Number=1,Type=Integer,Description="Depth">
#CHROM\tPOS\tID\tREF\tALT\tQUAL\tFILTER\tINFO\tFORMAT\ta\tb\tc
1\t10\ts1\tA\tG\t.\t.\t.\tGT:DP\t0/1:10\t0|0:11\t./.:1
1\t20\ts2\tA\tG,<NON_REF>\t.\t.\t.\tGT\t1\t1|0\t1/1
1\t30\ts3\tA\tG\t.\t.\t.\tGT\t./.\t.\t./.
1\t40\ts4\tA\tG,T\t.\t.\t.\tGT\t0/2\t0/1\t0/0
1\t50\ts5\tA\tG\t.\t.\t.\tDP\t1\t1\t0
1\t60\ts6\tA\t.\t.\t.\t.\tGT\t0/0\t0/.\t0/0
"""


def assert_counted(source):
    with pytest.warns(ReadingNote, match=r"genotypes \(samples: 3\)"):
        sites = read_sites(source)
    assert (sites.ids, sites.p.tolist()) == (("s1", "s2", "s6"), [1 / 4, 1 / 5, 0])
    assert (sites.column, sites.skipped) == ("GT", {"missing": 2, "multiallelic": 1})


@pytest.mark.parametrize("resaving", RESAVINGS)
def test_genotypes_are_counted(resaving):
    data = RESAVINGS[resaving](GENOTYPES, "\t")
    assert_counted(io.BytesIO(data.encode() if isinstance(data, str) else data))


def test_a_quoted_line_may_be_long():
    usual = csv.field_size_limit()
    assert read(f'id,note,MAF\na,"{"x" * 200_000}",0.1\n').p.tolist() == [0.1]
    assert csv.field_size_limit() == usual


@given(
    st.lists(st.integers(0, 10**6), min_size=1, max_size=8).filter(lambda x: set(x) - {0, 10**6}),
    st.sampled_from(["\t", ";", " ", "|"]),
    st.sampled_from([".", ","]),
    st.permutations(range(3)),
)
def test_any_table_comes_back(millionths, delimiter, mark, order):
    rows = [["rsid", "N", "freq"]]
    rows += [[f"s{i}", "1", f"{n / 1e6:f}".replace(".", mark)] for i, n in enumerate(millionths)]
    sites = read("".join(delimiter.join(row[i] for i in order) + "\n" for row in rows))
    assert sites.p.tolist() == [min(n, 10**6 - n) / 1e6 for n in millionths]
    assert sites.ids == tuple(row[0] for row in rows[1:])


@pytest.mark.parametrize(
    ("data", "column", "cause"),
    [
        ("id,MAF,EAF\na,0.1,0.9\n", None, r"line 1 has several .*\(MAF, EAF\).*--column: MAF, EAF"),
        ("id,MAF,x\na,0.2|0.1,0.3\n", None, r"line 2, column MAF: '0.2\|0.1'.*--column: x$"),
        ("id,MAF\n\na,0.1\nb,12.5\n", None, "line 4, column MAF: '12.5' is above 1"),
        ("id,MAF\na,101%\n", None, "above 100%"),
        ("id,MAF\na,-0.1\n", None, "negative"),
        ("id,MAF\na,inf\n", None, "not one number"),
        ("id,MAF\na,0.1_5\n", None, "not one number"),
        ("id,MAF\na,<0.01\n", None, "not one number"),
        ("id,MAF\na,0.1\nb,0,2\nc,0.3\n", None, "line 3 has 3 fields where line 1 has 2"),
        ('id,MAF\na,0.1\n"b,0.2\n', None, "line 3 has a faulty quoted field"),
        ("id,p\na,0.1\n", None, "names no frequency column.*--column: p$"),
        ("a,0.1\nb,0.2\n", None, "no header.*--column: 2$"),
        ("0.1\n0.2\nabc\n0.3\n", None, "line 3, column 1: 'abc'"),
        ("<0.01\n0.2\n0.3\n", None, "line 1, column 1: '<0.01'"),
        ("0.1 7 0.3\n", None, "line 1, column 2"),
        (CSV, "MAF", "no column 'MAF'.*--column: EAF$"),
        ("id,MAF\na,NA\n", None, "1 are missing"),
        ("id,MAF\n", None, "no rows"),
        (VCF, "XAF", "INFO key XAF.*--column: AF, EUR_AF, LDAF$"),
        (VCF.replace("AF=0.7", "AF=seven"), None, "line 10, INFO key AF: 'seven'"),
        (VCF.replace("AF=0.7", "AF=0,7"), None, "line 10, INFO key AF: '0,7' is no list"),
        (
            GENOTYPES.replace("1|0", "1|7"),
            None,
            "line 7, the genotypes: a genotype has the allele '7'",
        ),
        (GENOTYPES.replace(".\tGT:", "EUR_AF=0.1;MQ0=0\tGT:"), None, "--column: EUR_AF, GT$"),
        ("id,HetFreq,p\na,0.3,0.2\n", None, r"not of an allele: HetFreq\).*--column: p$"),
        ("CHR,flag,pval,q\n1,0,0.3,0.2\n1,1,0.3,0.2\n", None, "--column: q$"),
        ("Call rate\n0.99\n", None, "no usable columns"),
        ("id,AF_afr,AF_eur,AC,AN\na,0.1,0.2,3,20\n", None, "--column: AF_afr, AF_eur, AC/AN$"),
        ("id\tMAF\na\t0.2\nb\t0,1\n", None, "line 3.*a list or a decimal"),
        ("id,AC,AN\na,11,10\n", None, "line 2.*count 11 is above the total"),
        ("id;AC;AN\na;1;1.000\n", None, "line 2.*thousands"),
        ("id\tAC\tAN\na\t1,001\t2,000\n", None, "line 2.*thousands"),
        (PLINK2, "MAF", "no column 'MAF'.*--column: ALT_FREQS$"),
        ("#ID\tALT_CTS\tOBS_CT\n", None, "no rows"),
        (VCF_NAMES + "\n", None, "no sites"),
        (VCF.replace("\t20\t", "\tx\t"), None, "line 10, column POS"),
        (VCFTOOLS.replace("A:0.875", "A:0.5"), None, "line 2.*0.5,0.125 do not sum to 1"),
        (VCFTOOLS.replace("FREQ", "DEPTH"), None, "--freq"),
        (VCFTOOLS, "MAF", "no column 'MAF'"),
        (VCFTOOLS[:-9], None, "line 7.*truncated"),
        (PLINK1[:-25], None, "line 6.*truncated"),
        (VCF[:-18], None, "line 14.*truncated"),
        (gzip.compress(PLINK1.encode(), mtime=0)[:-20], None, "truncated"),
        (gzip.compress(PLINK1.encode(), mtime=0)[:-8] + bytes(8), None, "damaged"),
        (CSV.encode("utf-16")[:-1], None, "truncated"),
        ("", None, "empty"),
        (" \n\n", None, "empty"),
        (bytes(range(256)), None, "binary"),
        (b"0.1\n" * 2000 + b"\0", None, "line 2001 holds a zero byte"),
        (b"PK\x03\x04\x14", None, "workbook"),
        (b"\x6c\x1b\x01\xff", None, "plink --freq"),
    ],
    ids=lambda value: str(value)[-20:],
)
def test_doubt_and_damage_are_refused_with_their_cause(data, column, cause):
    warnings.filterwarnings("ignore", "the last line has no line ending")
    with pytest.raises(pm.InputError, match=cause):
        read(data, column)


@pytest.mark.parametrize(
    "title",
    ["# Minor allele frequency", "Minor allele frequency", "#Sorted by MAF", "# MAF > 0.01"],
)
def test_a_remark_with_a_word_for_each_column_is_no_header(title):
    text = f"{title}\nm1 0.2 0.9\nm2 0.3 0.8\n"
    with pytest.warns(ReadingNote), pytest.raises(pm.InputError, match=r"no header.*: 2, 3$"):
        read(text)
    with pytest.warns(ReadingNote, match="title"):
        assert read(text, "2").p.tolist() == [0.2, 0.3]


@settings(max_examples=300)
@given(st.sampled_from([*FORMATS.values(), *EXPLAINED.values(), [GENOTYPES]]), st.data())
def test_any_damage_gives_frequencies_or_one_line(format, data):
    text = format[0].encode()
    start = data.draw(st.integers(0, len(text)))
    stop = data.draw(st.integers(start, len(text)))
    junk = data.draw(st.binary(max_size=3) | st.text('\t\n ,;"#.%:-', max_size=4).map(str.encode))
    try:
        with warnings.catch_warnings(action="ignore", category=ReadingNote):
            outcome = read(text[:start] + junk + text[stop:]).p
    except pm.InputError as error:
        outcome = str(error)
    if isinstance(outcome, str):
        assert "\n" not in outcome
    else:
        assert np.all((outcome >= 0) & (outcome <= 0.5))


def written_by_htslib(folder, mode, text=VCF):
    cyvcf2 = pytest.importorskip("cyvcf2", reason="it has no build for Windows")
    source, path = folder / "source.vcf", folder / "packed"
    source.write_text(text)
    reader = cyvcf2.VCF(source)
    writer = cyvcf2.Writer(str(path), reader, mode=mode)
    for variant in reader:
        writer.write_record(variant)
    writer.close()
    return path


@pytest.mark.parametrize("mode", ["wb", "wbu", "wz"])
def test_bcf_and_bgzf(mode, tmp_path):
    path = written_by_htslib(tmp_path, mode)
    assert_clean(read_sites(path), "vcf")
    assert read_sites(path, "EUR_AF").p.tolist() == [0.2, 0.1]


@pytest.mark.parametrize(("mode", "cut"), [("wb", 28), ("wb", 40), ("wbu", 5), ("wz", 28)])
def test_a_cut_is_noticed_even_between_two_blocks(mode, cut, tmp_path):
    path = written_by_htslib(tmp_path, mode)
    path.write_bytes(path.read_bytes()[:-cut])
    with pytest.raises(pm.InputError, match="truncated"):
        read_sites(path)


def test_bcf_needs_a_file(tmp_path):
    with pytest.raises(pm.InputError, match="named file"):
        read(written_by_htslib(tmp_path, "wb").read_bytes())


@pytest.mark.parametrize("rows", [2, 3])
def test_what_follows_the_sample_is_read_alike(rows, monkeypatch, tmp_path):
    monkeypatch.setattr(table_module, "_SAMPLE_RECORDS", rows)
    for name, (text, *_) in FORMATS.items():
        assert_clean(read(text), name)
    assert read(VCF.replace("LDAF=0.4;", "").replace("EUR_AF=0.9", "."), "LDAF").ids == ("s4",)
    assert_clean(read_sites(written_by_htslib(tmp_path, "wb")), "vcf")
    assert_counted(written_by_htslib(tmp_path, "wb", GENOTYPES))


LATE_KEYS = [
    f'##INFO=<ID={key},Number=.,Type=String,Description="">\n'
    for key in ("AC_afr", "AN_afr", "FREQ")
]


@pytest.mark.parametrize(
    ("column", "p"),
    [
        (None, 0.1),
        ("eur_af", 0.2),
        ("AC_afr", 0.3),
        ("AC_afr/AN_afr", 0.3),
        ("FREQ", 0.4),
        ("FREQ:Big", 0.4),
        ("GT", 0.5),
    ],
)
def test_a_key_is_read_wherever_it_first_occurs(column, p, tmp_path):
    warnings.simplefilter("ignore", ReadingNote)
    info = "AF=0.1;EUR_AF=0.2;AC_afr=3;AN_afr=10;FREQ=Big:0.6,0.4"
    records = [f"1 {i} . A G{',T' * (i == 1200)} . . . DP 9\n" for i in range(1, 1500)]
    records += [f"1 {i} . A G . . {info} GT 0/1\n" for i in range(1500, 1900)]
    meta = VCF.partition("#CHROM")[0] + "".join(LATE_KEYS + GENOTYPES.splitlines(True)[2:4])
    text = meta + "".join([f"{VCF_NAMES} FORMAT a\n", *records]).replace(" ", "\t")
    for sites in read(text, column), read_sites(written_by_htslib(tmp_path, "wb", text), column):
        assert (sites.p.tolist(), sites.ids[0]) == ([p] * 400, "1:1500")
        assert sites.skipped == {"missing": 1498, "multiallelic": 1}


@pytest.mark.parametrize(("platform", "remedy"), [("linux", r'"\.\[vcf\]"'), ("win32", "WSL")])
def test_only_bcf_needs_cyvcf2(platform, remedy, monkeypatch, tmp_path):
    path = written_by_htslib(tmp_path, "wb")
    monkeypatch.setitem(sys.modules, "cyvcf2", None)
    monkeypatch.setattr(sys, "platform", platform)
    with pytest.raises(pm.InputError, match=remedy):
        read_sites(path)
    assert_clean(read(VCF), "vcf")


def test_line_endings_and_letters_survive_the_edge_of_a_chunk(monkeypatch):
    monkeypatch.setattr(text_module, "_CHUNK", 37)
    ids = tuple(f"é{i}" for i in range(300))
    text = "id,MAF\r\n" + "".join(f"{name},0.25\r\n" for name in ids)
    assert read(gzip.compress(text.encode())).ids == ids


def test_a_line_past_the_limit():
    with pytest.raises(pm.LimitError, match=r"line 2 .* 10,000,000 characters"):
        read(b"0.1\n" + b"1" * 12_000_000)


def test_too_many_lines_are_refused_before_any_is_parsed(tmp_path):
    path = tmp_path / "long.gz"
    path.write_bytes(gzip.compress(b"id,MAF\na,oops\n" + b"0\n" * 5_200_000, compresslevel=1))
    with pytest.raises(pm.LimitError, match="5,000,000 sites"):
        read_sites(path)


def test_the_limit_on_sites_is_exact(monkeypatch):
    monkeypatch.setattr(sites_module, "MAX_SITES", 5)
    assert_clean(read(CSV), "csv")
    with pytest.raises(pm.LimitError, match="5 sites"):
        read(PLINK2)
