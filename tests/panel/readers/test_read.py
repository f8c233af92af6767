"""Each format, as its tool writes it and as people save it again. All the data is invented."""

import gzip
import io
import re
import sys
import tempfile
import warnings

import cyvcf2
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import privmix_opt as pm
from privmix_opt.panel.readers import sites as sites_module
from privmix_opt.panel.readers import text as text_module
from privmix_opt.panel.readers import vcf as vcf_module
from privmix_opt.panel.readers.read import read_sites
from privmix_opt.panel.readers.sites import ReadingNote

# A note that a test does not ask for is a failure.
pytestmark = pytest.mark.filterwarnings("error::privmix_opt.panel.readers.sites.ReadingNote")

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
        ("id,MAF\na,0.1\nb,0.2\nTotal,0.3\n", r"line 4 \(Total\)", ("a", "b"), [0.1, 0.2]),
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
        ("Frequencies at a call rate of 95%\n0.25\n", None, [0.25]),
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


def test_a_site_with_no_id_is_named_by_its_place():
    assert read(VCF.replace("s2", ".")).ids[1] == "1:20"
    assert read("CHR,BP,SNP,MAF\nX,7,,0.1\n").ids == ("X:7",)


@given(
    st.lists(st.integers(0, 10**6), min_size=1, max_size=8),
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
        ("0.1 7 0.3\n", None, "line 1, column 2"),
        (CSV, "MAF", "no column 'MAF'.*--column: EAF, p$"),
        ("id,MAF\na,NA\n", None, "1 are missing"),
        ("id,MAF\n", None, "no rows"),
        (VCF, "XAF", "INFO key 'XAF'.*--column: AF, EUR_AF, LDAF$"),
        (VCF.replace("AF=0.7", "AF=seven"), None, "line 10, INFO key AF: 'seven'"),
        (VCF.replace("AF=0.7", "AF=0,1"), None, "line 10, INFO key AF: '0,1' is a list"),
        (VCF.replace("\t20\t", "\tx\t"), None, "line 10, column POS"),
        (VCFTOOLS.replace("A:0.875", "A:0.5"), None, "line 2.* sum to 0.625"),
        (VCFTOOLS.replace("FREQ", "COUNT"), None, "--freq"),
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
    with pytest.raises(pm.InputError, match=cause):
        read(data, column)


@given(st.sampled_from(list(FORMATS)), st.data())
def test_any_damage_gives_frequencies_or_one_line(name, data):
    text = FORMATS[name][0].encode()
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


def written_by_htslib(folder, mode):
    source, path = folder / "source.vcf", folder / "packed"
    source.write_text(VCF)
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


def test_a_long_vcf_goes_through_many_scratch_files_and_leaves_none(monkeypatch, tmp_path):
    monkeypatch.setattr(vcf_module, "_SCRATCH_SIZE", 100)
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    assert_clean(read(VCF), "vcf")
    assert not list(tmp_path.iterdir())


def test_without_cyvcf2_the_error_says_what_to_install(monkeypatch):
    monkeypatch.setitem(sys.modules, "cyvcf2", None)
    with pytest.raises(pm.InputError, match=r'pip install "\.\[vcf\]"'):
        read(VCF)
    assert_clean(read(PLINK2), "plink2")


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
