"""What programs write is read by its specification, and held against itself. All is invented."""

import io
import re
import warnings

import pytest

import privmix_opt as pm
from privmix_opt.wetlab.frequencies.read import read_sites

NAMES = "#CHROM POS ID REF ALT QUAL FILTER INFO"


def read(lines, column=None, ploidy=1):
    """The sites and the notes of these lines, with tabs for blanks."""
    text = "".join(line.replace(" ", "\t") + "\n" for line in lines)
    with warnings.catch_warnings(record=True, action="always") as notes:
        sites = read_sites(io.BytesIO(text.encode()), column, ploidy)
    return sites, "\n".join(str(note.message) for note in notes)


def vcf(*records, number=None):
    """Each record is given as REF, ALT and INFO, at one position."""
    meta = [f"##INFO=<ID={key},Number={number},Type=Float>" for key in ("AF", "AC", "CAF")]
    rows = ["1 5 . {} {} . . {}".format(*record.split()) for record in records]
    return [*(meta if number else []), NAMES, *rows]


def called(info, calls, chromosome="1"):
    samples = " ".join(f"s{i}" for i in range(len(calls)))
    return [f"{NAMES} FORMAT {samples}", f"{chromosome} 5 . A G . . {info} GT {' '.join(calls)}"]


@pytest.mark.parametrize(
    ("lines", "p", "skipped"),
    [
        (vcf("A G AF=0,1", "A T AF=0.7,0.3", number="R"), [0, 0.3], (0, 0)),
        (vcf("A G,<*> AF=0.7,0.3,0", "A G,T AF=0.7,0.2,0.1", number="R"), [0.3], (0, 1)),
        (vcf("A G AC=80,20;AN=100", number="R"), [0.2], (0, 0)),
        (vcf("A G CAF=0.8,0.2", "A T CAF=0.3", number="A"), [0.3], (0, 1)),
        (vcf("A G FREQ=S:1,3e-05"), [3e-05], (0, 0)),
        (vcf("A *,G AF=0.1,0.2", "A * AF=0.1", "A G,T,* AF=0.1,0.2,0.1"), [0.2], (1, 1)),
        (vcf("A G AF=0.5;AN=0", "A T AF=0;AN=50"), [0], (1, 0)),
        (vcf("A <DEL> END=90;AF=0.1", "A <DEL> END=70;AF=0.1"), [0.1, 0.1], (0, 0)),
        (vcf("A <DEL> END=90;AF=0.1", "A <DEL> AF=0.1;END=90"), [0.1], (0, 0)),
        (vcf("A G AF=0.3", "G A AF=0.7"), [0.3, 0.3], (0, 0)),
        ([NAMES, "0 0 a A G . . AF=0.1", "0 0 b A G . . AF=0.1"], [0.1, 0.1], (0, 0)),
        (["#ID REF ALT ALT_FREQS", '"a A G 0.1', 'b" A G 0.2'], [0.1, 0.2], (0, 0)),
        (["#ID REF ALT FREQS OBS_CT", "a A G 0,1 50", "b A G 1,0 50"], [0, 0], (0, 0)),
        (["#ID REF ALT CTS OBS_CT", "a A G 0,50 50", "b A G 40,10 50"], [0, 0.2], (0, 0)),
        (["#ID REF ALT ALT_FREQS", "a A G 0,1", "b A G 0,25"], [0.1, 0.25], (0, 0)),  # resaved
        (["SNP A1 A2 MAF NCHROBS", "a * G 0.2 50", "b A G 0.1 50"], [0.1], (1, 0)),
        (
            ["SNP TEST GENO P", "a ALL 4/32/64 1", "a AFF 4/2/4 1", "a UNAFF 0/30/60 1"],
            [0.2],
            (0, 0),
        ),
        (vcf("A . END=90;AF=0", "A . END=5;AF=0", "A <*>,* AF=0,0.1"), [0], (2, 0)),
        ([NAMES, "1 5 a A G . . AF=0.1", "1 5 b A G . . AF=0.1"], [0.1, 0.1], (0, 0)),
        ([NAMES, "1 5 . A G . . AF=0.1", "1 5 b A G . . AF=0.1"], [0.1], (0, 0)),
        (["ID REF ALT AF", "a A <NON_REF> 0", "b A G 0.1"], [0.1], (1, 0)),
        (["#ID ALT ALT_FREQS OBS_CT", "a G . 50", "b *,G G=0.2 50", "c G . 0"], [0, 0.2], (1, 0)),
        (["#ID REF ALT CTS OBS_CT", "a A G G=50 50", "b A G A=40,G=10 50"], [0, 0.2], (0, 0)),
        (["#ID FREQS OBS_CT", "a G=1 50", "b A=0.8,G=0.2 50"], [0, 0.2], (0, 0)),
        (["CHR POS OBS(HOM1/HET/HOM2) P_HWE", "1 5 49/42/9 1", "1 6 0/0/0 1"], [0.3], (1, 0)),
    ],
)
def test_the_specification_is_followed(lines, p, skipped):
    sites, _ = read(lines)
    assert (sites.p.tolist(), tuple(sites.skipped.values())) == (p, skipped)


def test_a_named_allele_that_the_site_lacks_is_refused():
    with pytest.raises(pm.InputError, match=r"line 2: .* does not match REF and ALT"):
        read(["#ID REF ALT FREQS OBS_CT", "a A G A=0.8,T=0.2 50"])


def test_a_refusal_blames_no_key_that_nobody_named():
    with pytest.raises(pm.InputError, match=r"^no frequency was found: .* neither INFO values"):
        read(vcf("A G ."))


def test_counts_that_became_a_date_are_refused():
    with pytest.raises(pm.InputError, match="turned into a date"):
        read(["SNP TEST GENO O(HET)", "a ALL 2/10/2028 0.25"])


@pytest.mark.parametrize(
    ("lines", "reading"),
    [
        (vcf("A G AF=0.1"), "VCF, INFO key AF, a row for each variant"),
        (called(".", ["0/1"]), "VCF, the genotypes, a row for each variant"),
        (["#ID ALT_FREQS", "a 0.1"], "PLINK 2 --freq, column ALT_FREQS, a row for each site"),
        (["id AC AN", "a 1 50"], "a table, columns AC/AN, a row for each site"),
        (["0.1", "0.2"], "a list, column 1, a row for each site"),
        (["0.1 0.2"], "one row of numbers, with a column for each site"),
    ],
)
def test_one_line_says_how_the_file_was_read(lines, reading):
    assert read(lines)[0].reading == reading


TEN = ["0/1", *["0/0"] * 9]
HAPLOID = "CHR SNP A1 A2 C(HOM_A1) C(HET) C(HOM_A2) C(HAP_A1) C(HAP_A2)"


@pytest.mark.parametrize(
    ("lines", "note"),
    [
        (vcf("A G AF=0.345;AC=100;AN=300"), "AC/AN disagrees with AF.* --column AC/AN reads"),
        (["id AF AC AN", "a 0.3 10 100"], "AC/AN disagrees with AF"),
        (called("AF=0.3", TEN), "GT disagrees with AF.* --column GT reads"),
        (called("AC=3;AN=20", TEN), "GT disagrees with AC/AN"),
        (called(".", [*TEN, "./."]), "only 10 of 11 samples are called in the records checked$"),
        (called("AC=1;AN=2", ["0/1", "./.", "./."]), "only 1 of 3 samples.*missing2ref FILE"),
        (["id AF AC AN", "a 0.1 10 100", "b NA 0 100"], "missing in 1 of 2 .* --column AC/AN"),
        (vcf("A G AF=0.25;AO=26;DP=100"), "share of one sample's reads"),
        (called(".", TEN[:9]), "about 9 people"),
        (["SNP A1 A2 MAF NCHROBS", "a A G 0.25 4"], "about 2 people"),
        (["chromo position major minor knownEM nInd", "1 5 A G 0.2 3"], "about 3 people"),
        (called("AF=0.05", ["0", *TEN]), "calls are haploid.* --ploidy 1"),
        ([HAPLOID, "23 a A G 1 9 20 2 8"], "calls are haploid"),
        (["CHR MAF", "1 0.1", "chrY 0.1", "MT 0.2"], "sites on MT, chrY are haploid"),
        (["CHR SNP A1 A2 MAF NCHROBS", "24 a A G 0.25 40"], "sites on 24 are haploid"),
    ],
)
def test_what_is_amiss_gets_a_note(lines, note):
    assert re.search(note, read(lines, ploidy=2)[1])


@pytest.mark.parametrize(
    ("lines", "ploidy"),
    [
        (vcf("A G AF=0.33;AC=100;AN=300", "A T AF=3.333e-03;AC=1;AN=300"), 2),
        (vcf("A G AF=0.1;AC=x;AN=300"), 2),
        (called("AF=0.05;AC=1;AN=20", [*TEN, "."]), 2),
        (called("AF=0.1", ["1", *"0" * 9], "Y"), 1),
        (vcf("A G AF=0.1;DP4=25,25,25,25"), 2),  # an annotation
        (vcf("A G AF=0.5;AN=100;DP4=25,25,25,25"), 2),
        (vcf("A G AF=0.1;AC=10;AN=100", "A <*> AC=0;AN=100"), 2),
        (["CHR MAF", "24 0.1", "X 0.2"], 2),
    ],
)
def test_a_file_that_agrees_with_itself_gets_none(lines, ploidy):
    assert not re.search(
        "disagrees|frequencies of|haploid|reads|called", read(lines, None, ploidy)[1]
    )


def test_records_far_down_are_checked_too():
    records = [f"1 {i} . A G . . AF=0.1;AC={10 + 20 * (i > 1500)};AN=100" for i in range(1, 2000)]
    assert "AC/AN disagrees" in read([NAMES, *records])[1]


@pytest.mark.parametrize(
    "name", ["P", "p", "P-value", "HWEpval", "SE", "FreqSE", "StdErr", "INFO", "Rsq", "GC_Score"]
)
def test_a_statistic_is_not_offered_and_gets_a_note_if_chosen(name):
    lines = [f"SNP OR controls {name}", "a 1.2 0.2 0.3"]
    with pytest.raises(pm.InputError, match=r"--column: controls$"):
        read(lines)
    sites, notes = read(lines, name)
    assert (sites.p.tolist(), "that of a p-value" in notes) == ([0.3], True)


def test_other_numbers_that_would_mislead_are_not_offered():
    with pytest.raises(pm.InputError, match=r"--column: EUR_AF$"):
        read(vcf("A G VDB=0.3;EUR_AF=0.2;MQ0F=0.1"))
    with pytest.raises(pm.InputError, match="no usable columns"):
        read(["SNP A C G T", "a 0.8 0 0.2 0", "b 0 0.7 0 0.3"])
