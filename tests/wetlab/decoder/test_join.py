"""Files as labs and donors deliver them give the clean files' calls, or a message."""

import gzip
import shutil
import subprocess
import warnings
from pathlib import Path

import numpy as np
import pytest
from tubes import donor_records, read_records, simulate, write_vcf

import privmix_opt as pm
from privmix_opt.wetlab.decoder.join import join_files
from privmix_opt.wetlab.decoder.reads import read_counts

pytestmark = pytest.mark.filterwarnings("error")
ALPHA, NAMES = [1, 1, 2], ["a", "b"]
TUBE = simulate(ALPHA, 120, 600)
READS, DONORS = read_records(TUBE), donor_records(TUBE)
FLIPPED = {"0/0": "1/1", "0/1": "1|0", "1/1": "0/0"}


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def join(
    reads=READS,
    donors=DONORS,
    *,
    samples=None,
    absent=False,
    frequencies=None,
    tube=None,
    quality=20,
):
    """Each of the two is a list of records, or else a file or a tuple of them."""
    if isinstance(reads, list):
        reads = write_vcf("reads.vcf", ["tube"], reads)
    if isinstance(donors, list):
        donors = (write_vcf("donors.vcf", NAMES, donors),)
    return join_files(read_counts(reads, tube), donors, samples, 2, absent, frequencies, quality)


def is_clean(joined, skipped=None):
    return (
        np.array_equal(joined.tube.reads, TUBE.reads)
        and np.array_equal(joined.tube.donors, TUBE.donors)
        and (set(joined.sites["ref"]), joined.skipped) == ({"A"}, skipped or {})
    )


def rewritten(change):
    """The reads, with the ALT, FORMAT and sample that ``change`` makes of each pair of counts."""
    changed = (change(*counts) for counts in TUBE.reads)
    return [[*x[:3], alt, ".", *rest] for x, (alt, *rest) in zip(READS, changed, strict=True)]


def as_mpileup(ref, alt):
    if not alt:
        return "<*>", "PL:AD", f"0,255,255:{ref},0"
    return ("G,T,<*>", "AD", f"{ref},{alt},1,0") if alt > 1 else ("C,G,<*>", "AD", f"{ref},2,1,0")


def test_files_give_what_arrays_give():
    write_vcf("reads.vcf", ["tube"], READS), write_vcf("donors.vcf", NAMES, DONORS)
    found = pm.decode(Path("reads.vcf"), "donors.vcf", ALPHA)
    expected = pm.decode(TUBE.reads, TUBE.donors, ALPHA)
    assert found.calls.p1.tolist() == expected.calls.p1.tolist()
    assert (found.people, found.calls.pos[1], found.calls.alt[1]) == (("owner", *NAMES), 20, "G")


@pytest.mark.parametrize(
    "reads",
    [
        rewritten(as_mpileup),
        rewritten(lambda ref, alt: ("G", "GT:AD:DP", f"1/1:{ref},{alt}:9999")),
        rewritten(lambda ref, alt: ("G", "GT:RD:AD", f"0/0:{ref}:{alt}")),
        rewritten(lambda ref, alt: ("g,<NON_REF>", "AD:GQ", f"{ref},{alt},0")),
        READS + rewritten(lambda ref, alt: ("T", "AD", f"{ref},1")),
        [[f"chr{x[0]}", *x[1:]] for x in reversed(READS)],
        READS + READS,
        rewritten(lambda ref, alt: ("<NON_REF>", "AD", f"{ref},{alt}")),
        rewritten(lambda ref, alt: ("T,<*>", "AD", f"{ref},1,{alt}")),
        rewritten(lambda ref, alt: (".", "AD", f"{ref},{alt}")),
        rewritten(lambda ref, alt: ("G", "VD:AD:RD", f"{alt}:{ref},{alt}:{ref},0")),
        [[x[0], x[1] - 1, "CAT", "CGT", *x[4:]] for x in READS],
    ],
    ids=[
        "mpileup",
        "a caller's GT",
        "VarScan",
        "gVCF",
        "split",
        "chr and order",
        "twice",
        "only <NON_REF>",
        "under <*>",
        "no ALT",
        "VarDict",
        "padded",
    ],
)
def test_reads_in_another_layout(reads):
    joined = join(reads)
    assert is_clean(joined)
    assert set(joined.sites["alt"]) == {"G"}


def with_no_alt(record):
    """As PLINK and tsv2vcf write a site at which the file's people all have one allele."""
    ref = {("0/0", "0/0"): "A", ("1/1", "1/1"): "G"}.get(tuple(record[6:]))
    return [*record[:2], ref, ".", ".", "GT", "0/0", "0/0"] if ref else record


@pytest.mark.parametrize(
    "donors",
    [
        [[f"Chr{x[0]}", *x[1:]] for x in reversed(DONORS)],
        [[*x[:2], "G", "A", *x[4:6], *map(FLIPPED.get, x[6:])] for x in DONORS],
        [
            [*x[:3], "T,G", ".", "GT:DP", *(f"{g.replace('1', '2')}:3" for g in x[6:])]
            for x in DONORS
        ],
        [[*x[:3], "C", ".", "GT", "0/0", "0/0"] for x in DONORS if "0/1" in x] + DONORS,
        [[*x[:3], "AT", ".", "GT", "0/1", "1/1"] for x in DONORS] + DONORS,
        list(map(with_no_alt, DONORS)),
        DONORS + DONORS,
    ],
    ids=["chr and order", "swapped", "unused ALT", "split", "an indel too", "no ALT", "twice"],
)
def test_donors_in_another_layout(donors):
    assert is_clean(join(READS, donors))


@pytest.mark.parametrize(
    ("above", "row"),
    [
        ("chrom,pos,ref,alt,ref_count,alt_count", "1,{at},A,G,{ref},{alt}"),
        (
            "@HD\tVN:1.6\n"
            + "@SQ\tSN:1\tLN:9\n" * 300
            + "CONTIG\tPOSITION\tREF_COUNT\tALT_COUNT\tREF_NUCLEOTIDE\tALT_NUCLEOTIDE",
            "chr1\t{at}\t{ref}\t{alt}\tA\t{base}",
        ),
        (
            "contig\tposition\tvariantID\trefAllele\taltAllele\trefCount\taltCount\ttotalCount",
            "1\t{at}\trs{at}\tA\tG\t{ref}\t{alt}\t7",
        ),
        ('"chrom","pos","ref","alt","ref_count","alt_count"', '1,{at},"A",NA,{ref},{alt}'),
        ("Chr;Position;Ref;Alt;Ref count;Alt count", "1;{at}.0;A;G;{ref}.0;{alt}"),
    ],
    ids=["CSV", "CollectAllelicCounts", "ASEReadCounter", "R", "a spreadsheet"],
)
def test_tables_of_counts(above, row):
    rows = [
        row.format(at=10 * i, ref=ref, alt=alt, base="G" if alt else "N")
        for i, (ref, alt) in enumerate(TUBE.reads, 1)
    ]
    Path("counts.gz").write_bytes(gzip.compress("\r\n".join([above, *rows, ""]).encode()))
    assert is_clean(join("counts.gz"))


def test_bcf():
    cyvcf2 = pytest.importorskip("cyvcf2")
    reads = [*READS, *(["2", at, "A", "G", ".", "AD", "5,5"] for at in (7, 8))]
    disowned = enumerate([". LowQual .", "3 . ."], 7)
    donors = [*DONORS, *(["2", at, "A", "G", info, "GT", "0/1", "0/1"] for at, info in disowned)]
    for name, samples, records in ("reads", ["tube"], reads), ("donors", NAMES, donors):
        source = cyvcf2.VCF(write_vcf(f"{name}.vcf", samples, records))
        target = cyvcf2.Writer(f"{name}.bcf", source, mode="wb")
        for record in source:
            target.write_record(record)
        target.close()
    assert is_clean(join("reads.bcf", ("donors.bcf",)), {"filtered": 1, "low quality": 1})


def test_the_tube_and_the_donors_are_chosen_by_name():
    write_vcf("two.vcf", ["other", "ours"], [[*x[:6], "1,1", x[6]] for x in READS])
    write_vcf("b.vcf", ["c", "b"], [[*x[:6], "./.", x[7]] for x in DONORS])
    write_vcf("a.vcf", ["a"], [x[:7] for x in DONORS])
    joined = join("two.vcf", ("b.vcf", "a.vcf"), samples=NAMES, tube="ours")
    assert is_clean(joined)
    assert joined.donors == NAMES


def test_an_absent_donor_is_unknown_unless_the_user_says_otherwise():
    files = tuple(
        write_vcf(f"{i}.vcf", ["SAMPLE"], [[*x[:6], x[i]] for x in DONORS if x[i] != "0/0"])
        for i in (6, 7)
    )
    with pytest.warns(UserWarning, match="variants only.*--absent-is-reference"):
        assert join(donors=files).skipped == {"absent": (TUBE.donors == 0).any(axis=1).sum()}
    joined = join(rewritten(lambda r, a: ("G,<*>", "AD", f"{r},{a},0")), files, absent=True)
    assert is_clean(joined)
    assert joined.donors == ["SAMPLE of 6.vcf", "SAMPLE of 7.vcf"]

    merged = [[*x[:6], *(g.replace("0/0", "./.") for g in x[6:])] for x in DONORS]
    merged = [record for record in merged if record[6:] != ["./.", "./."]]
    with pytest.warns(UserWarning, match="--missing-to-ref"):
        assert list(join(donors=merged, absent=True).skipped) == ["uncalled"]


@pytest.mark.parametrize(
    ("reads", "donors", "reason"),
    [
        (["chrX A G 5,5"], ["X A G 0/0 0/1"], "X, Y or MT"),
        (["chrM A G 5,5"], ["MT A G 0/0 0/1"], "X, Y or MT"),
        *(
            ([f"{name} A G 5,5"], [f"{name} A G 0/0 0/1"], "X, Y or MT")
            for name in ["NC_000023.11", "CM000686.1", "NC_060947.1", "CP086569", "ref|J01415.2|"]
        ),
        (["24 A G 5,5"], ["24 A G 0/0 0/1"], "X, Y or MT"),
        (["2 A G 5,5"], [], "absent"),
        (["2 A AT 5,5"], ["2 A G 0/0 0/1"], "overlapped"),
        (["2 A G 5,5"], ["2 A G ./. 0/1"], "uncalled"),
        (["2 A G 5,5"], ["2 A G 0/. 0/1"], "uncalled"),
        (["2 A G 5,5"], ["2 A G 1 0/1"], "uncalled"),
        (["2 A G 5,5"], ["2 A G 0/0 0/1", "2 A G 0/1 0/1"], "uncalled"),
        (["2 A G 5,5"], ["2 T C 0/0 0/1"], "alleles differ"),
        (["2 A AT 5,5"], ["2 AT A 0/0 0/1"], "overlapped"),
        (["2 A G 5,5"], ["2 A G,N 1/2 0/0"], "N allele"),
        (["2 A G 5,5"], ["2 N G 0/1 0/0"], "N allele"),
        (["2 A G,<NON_REF> 500,0,60"], ["2 A G 0/0 0/0"], "multiallelic"),
        (["2 A AT 90,0"], ["2 A AT 0/0 0/1"], "indels unseen"),
        (["2 A G 5,5"], ["2 A G,T 0/2 0/1"], "multiallelic"),
        (["2 A G 5,5"], ["2 A G 0/0 0/1", "2 A T 0/1 0/0"], "multiallelic"),
        (["2 A G 5,5"], ["2 A G,* 0/2 0/0"], "multiallelic"),
        (["2 A G,T,<*> 500,100,60,0"], ["2 A G 0/0 0/1"], "multiallelic"),
        (["2 A G 0,0"], ["2 A G 0/0 0/1"], "no reads"),
        (["2 A G ."], ["2 A G 0/0 0/1"], "no reads"),
        (["2 A . 90"], ["2 A G 0/0 0/0"], "not counted"),
        (["2 A G 5,5", "2 A G 5,6"], ["2 A G 0/0 0/1"], "repeated"),
        (["2 N <DEL> 5,5"], [], "no alleles"),
    ],
)
def test_a_site_is_skipped_and_counted(reads, donors, reason):
    def records(texts, format):
        return [[x[0], 7, *x[1:3], ".", format, *x[3:]] for x in map(str.split, texts)]

    assert is_clean(join(READS + records(reads, "AD"), DONORS + records(donors, "GT")), {reason: 1})


SNP, INSERTION, DELETION = "A G,<*> 5,5,0", "A AT 5,5", "AT A 5,5"


@pytest.mark.parametrize(
    ("site", "donors", "expected"),
    [
        (SNP, ["5 TCA TCG . 0/1 1/1"], [1, 2]),
        (SNP, ["7 AC GT,AT . 1/2 2/2"], [1, 0]),
        (SNP, ["6 CA TA . 0/1 1/1", "7 A G . 0/1 0/0"], [1, 0]),
        (SNP, ["7 AC GT . 0/1 0/0", "7 A G . 0/1 0/0"], "uncalled"),  # one copy, or two?
        (SNP, ["7 A . . 0/0 0/0", "7 A G . 0/1 0/0"], "uncalled"),  # two probes of an array
        (SNP, ["7 A G . 0/1 0/1", "7 G . . 0/0 0/0"], "uncalled"),
        (SNP, ["7 A G . 1/1 1/1", "7 G . . 0/0 0/0"], [2, 2]),
        (SNP, ["7 A G . 0/1 0/0", "7 A <NON_REF> . 0/0 0/0"], [1, 0]),  # a gVCF, split by ALT
        (SNP, ["7 A 0 . 0/0 0/0"], [0, 0]),
        (SNP, ["6 CA TG,C . 0/1 0/2"], "multiallelic"),
        (SNP, ["6 CA C . 0/1 0/0"], "overlapped"),
        (SNP, ["6 CA C . 0/1 0/0", "7 A G . 0/0 0/1"], "multiallelic"),
        (SNP, ["6 CA C . 0/0 0/0", "7 A G . 0/0 0/1"], [0, 1]),
        (SNP, ["6 CA C . 0/0 0/0"], "overlapped"),
        (SNP, ["6 CA C . ./. 0/0"], "uncalled"),
        (SNP, ["6 CAT GG . 1/1 0/0"], "overlapped"),
        (SNP, ["7 AT A . 1/1 0/1"], "overlapped"),
        (SNP, ["2 C <DEL> END=7 0/1 0/0"], "overlapped"),
        (SNP, ["2 C <DEL> SVLEN=-5 0/1 0/0"], "overlapped"),
        (SNP, ["2 C <NON_REF> END=7 0/0 0/0"], [0, 0]),
        (SNP, ["2 C . END=9 0/0 0/0"], [0, 0]),
        (SNP, ["2 C * END=9 0|0 0|0"], [0, 0]),
        (SNP, ["2 C <*> END=9 0/0 ./."], "uncalled"),
        (SNP, ["2 C <*> END=6 ./. ./.", "7 A G . 0/1 0/0"], [1, 0]),
        (DELETION, ["6 CATT CAT . 0/1 1/1"], [1, 2]),
        (DELETION, ["2 C <*> END=8 0/0 0/0"], [0, 0]),
        (DELETION, ["2 C <*> END=7 0/0 0/0"], "overlapped"),
        (DELETION, ["8 T C . 0/1 0/0"], "overlapped"),
        (INSERTION, ["7 AT A . 0/0 0/0", "7 A AT . 0/1 0/0"], [1, 0]),
        (INSERTION, ["7 AT A,ATT . 0/2 2/2"], [1, 2]),
        (INSERTION, ["7 AT A,ATT . 0/2 0/1"], "multiallelic"),
    ],
)
def test_every_record_that_covers_a_site_counts(site, donors, expected):
    """The site is at position 7. It is not absent, so --absent-is-reference changes nothing."""
    warnings.filterwarnings("ignore", "--absent-is-reference has no effect")
    ref, alt, counts = site.split()
    reads = [*READS, ["2", 7, ref, alt, ".", "AD", counts]]
    donors = DONORS + [["2", *x[:4], "GT", *x[4:]] for x in map(str.split, donors)]
    for absent in False, True:
        joined = join(reads, donors, absent=absent)
        if isinstance(expected, str):
            assert is_clean(joined, {expected: 1})
        else:
            assert (joined.skipped, joined.tube.donors[-1].tolist()) == ({}, expected)


@pytest.mark.parametrize(
    ("info", "format", "field", "reason"),
    [
        ("50 LowQual .", "GT", "0/1", "filtered"),
        ("50 PASS;GENOTYPED .", "GT", "0/1", None),
        ("0 RefCall .", "GT:GQ", "0/0:40", None),
        (".", "GT:FT", "0/1:LowGQ", "filtered"),
        (".", "GT:FT:DP:GQ", "0/1:PASS:.", None),
        (".", "GT:DP", "0/0:0", "donor unread"),
        (".", "GT:DP:MIN_DP", "0/0:9:0", "donor unread"),
        (".", "GT:AD", "0/0:0,0", "donor unread"),
        ("DP=0", "GT", "0/0", "donor unread"),
        (".", "GT:GQ", "0/1:19", "low quality"),
        (".", "GT:GQ:PL", "0/1:20:3,0,90", None),
        (".", "GT:PL:GP:GQ", "1/1:55,6,0:0,0,1:127", "low quality"),
        (".", "GT:GQ:RGQ", "0/0:.:6", "low quality"),
        ("0.01 . .", "GT", "0/1", "low quality"),
        (".", "GT:GP", "1|0:0.01,0.99,0", None),
        (".", "GT:GP", "1|1:0.01,0.99,0", "low quality"),
        (".", "GT:GP", "0/1:40,0,50", None),
        (".", "GT:GP", "0/1:9,0.6,50", "low quality"),
        (".", "GT:DS", "1|1:1.995", None),
        (".", "GT:DS", "0|0:0.4", "low quality"),
        (".", "GT:DS:HDS", "0|1:1:0.4,0.6", "low quality"),
        (".", "GT:PL", "1/1:255,30,0", None),
        (".", "GT:PL", "1/1:40,3,0", "low quality"),
        (".", "GT:GL", "0/0:0,-3,-30", None),
        (".", "GT:GL", "0/0:0,-0.3,-3", "low quality"),
    ],
)
def test_a_call_that_its_file_disowns_is_unknown(info, format, field, reason):
    reads = [*READS, ["2", 7, "A", "G", ".", "AD", "5,5"]]
    donors = [*DONORS, ["2", 7, "A", "G", info, format, "0/0", field]]
    assert join(reads, donors).skipped == ({reason: 1} if reason else {})
    assert join(reads, donors, quality=0).skipped == {}


@pytest.mark.parametrize(
    ("info", "format", "field", "is_known"),
    [
        ("12.3 . DP=30", "GT", "0/0", False),
        ("59.6 . DP=1", "GT", "0/0", False),
        ("END=9", "GT:DP", "0/0:6", False),
        ("END=9", "GT:DP", "0/0:7", True),
        ("284 . DP=30", "GT:AD", "0/0:15", True),
        ("0 . DP=30", "GT:GL", "0/0:0", True),
        ("5 . DP=6", "GT:DP:RGQ", "0/0:6:21", True),
    ],
)
def test_a_call_with_no_alt_is_rated_by_qual_and_depth(info, format, field, is_known):
    reads = [*READS, ["2", 7, "A", "G", ".", "AD", "5,5"]]
    donors = [*DONORS, ["2", 7, "A", ".", info, format, field, field]]
    assert join(reads, donors).skipped == ({} if is_known else {"low quality": 1})
    assert join(reads, donors, quality=0).skipped == {}


def test_an_option_that_has_no_effect_gets_a_note():
    with pytest.warns(UserWarning, match="--min-quality has no effect"):
        join(quality=30)
    with pytest.warns(UserWarning, match="--absent-is-reference has no effect"):
        join(absent=True)


@pytest.mark.parametrize(
    "record",
    [[7, "A", "G", ".", "AD", x] for x in ("5,5,5", "5,many", "5,-1", "5,5\t7")]
    + [["seven", "A", "G", ".", "AD", "5,5"], [7, "A", "G", ".", "AD"]],
)
def test_a_bad_record_of_the_reads_costs_only_its_site(record):
    with pytest.warns(UserWarning, match="reads.vcf: 1 of 121 records cannot be read.*line 8"):
        assert is_clean(join([["2", *record], *READS]), {"bad record": 1})


def test_so_does_one_with_no_chromosome():
    with pytest.warns(UserWarning, match="it has no chromosome"):
        assert is_clean(join([["#N/A", *READS[0][1:]], *READS]), {"bad record": 1})


@pytest.mark.parametrize("call", [["GT", "0/2"], ["GT:GQ", "0/1:high"], ["DS", "1"]])
def test_and_one_of_a_donor(call):
    site = ["2", 7, "A", "G", "."]
    with pytest.warns(UserWarning, match="donors.vcf: 1 of 121 records cannot be read"):
        joined = join([*READS, [*site, "AD", "5,5"]], [*DONORS, [*site, *call, call[1]]])
    assert is_clean(joined, {"bad record": 1})


def test_blocks_with_no_genotype_cost_only_their_sites():
    reads = [["2", at, "A", "G", ".", "AD", "5,5"] for at in range(1, 200)]
    blocks = [[*x[:3], "<*>", f"END={x[1]}", "GQ:DP", "99:30", "99:30"] for x in reads]
    assert is_clean(join(READS + reads, DONORS + blocks), {"uncalled": 199})


@pytest.mark.parametrize(
    ("longer", "skipped"),
    [("7 AT GC 500,60", 1), ("6 CA C 500,60", 1), ("6 CA C 500,2", 0), ("7 AT A 500,60", 0)],
)
def test_her_reads_may_lie_in_a_longer_allele(longer, skipped):
    at, ref, alt, counts = longer.split()
    reads = [["2", 7, "A", "<*>", ".", "AD", "500,0"], ["2", at, ref, alt, ".", "AD", counts]]
    joined = join(READS + reads, [*DONORS, ["2", 5, "C", "<*>", "END=9", "GT", "0/0", "0/0"]])
    assert (len(joined.tube), joined.skipped.get("multiallelic", 0)) == (122 - skipped, skipped)


def test_an_array_with_no_rows_is_refused():
    with pytest.raises(ValueError, match="reads must have the shape"):
        pm.decode(np.array(3), TUBE.donors, ALPHA)


def test_rare_alleles_are_named_as_a_cause_of_few_shared_sites():
    elsewhere = [["2", *record[1:]] for record in DONORS]
    with pytest.raises(ValueError, match="alleles may just be rare"):
        join(donors=DONORS[:3] + elsewhere, absent=True)
    assert len(join(donors=DONORS[:3], absent=True).tube) == len(READS)


def test_a_chromosome_that_a_donors_file_lacks_gets_a_note():
    second = [["2", *record[1:]] for record in READS]
    with pytest.warns(UserWarning, match="donors.vcf covers no site of chromosome 2,"):
        join(READS + second, absent=True)
    assert len(join(READS + second, DONORS[:3], absent=True).tube) == 240  # rare alleles


def test_an_allele_that_no_file_names_is_still_decoded():
    reads = [*READS, ["2", 7, "A", "T,<NON_REF>", ".", "AD", "500,1,60"]]
    joined = join(reads, [*DONORS, ["2", 5, "C", "<NON_REF>", "END=9", "GT", "0/0", "0/0"]])
    assert (joined.tube.reads[-1].tolist(), joined.sites["alt"][-1]) == ([500, 60], "<*>")


def test_an_indel_is_joined_however_it_is_padded_and_a_site_may_have_no_known_alt():
    reads = [["10", 5, "CTT", "CTTT", ".", "AD", "7,3"], ["2", 5, "C", "<*>", ".", "AD", "9,0"]]
    donors = [
        ["10", 5, "C", "CT", ".", "GT", "0/0", "0/1"],
        ["2", 5, "C", ".", ".", "GT", "0/0", "0/0"],
    ]
    joined = join(reads, donors)
    assert (joined.sites["chrom"], joined.sites["alt"]) == (["2", "10"], ["<*>", "CT"])
    assert joined.tube.reads.tolist() == [[9, 0], [7, 3]]
    assert joined.tube.donors.tolist() == [[0, 0], [0, 1]]


def test_frequencies_follow_their_allele():
    layouts = [("A", "G", "AF={p}"), ("G", "A", "AN=9;AF={q}"), ("A", "T,G", "EUR_AF=1;AF=0,{p}")]
    records = [
        ["chr1", 10 * (i + 1), *(x.format(p=p, q=1 - p) for x in layouts[i % 3]), "."]
        for i, p in enumerate(TUBE.p)
    ]
    write_vcf("af.vcf", [], records[1:])
    p = join(frequencies="af.vcf").tube.p
    assert np.isnan(p[0])
    assert p[1:] == pytest.approx(TUBE.p[1:])
    with pytest.warns(UserWarning, match="no frequency for 1 of"):
        pm.decode("reads.vcf", "donors.vcf", ALPHA, frequencies="af.vcf")


def test_what_a_variant_caller_dropped_gets_a_note():
    called = rewritten(lambda r, a: ("G", "AD", f"{r},{a}") if a > r / 5 else (".", "AD", r))
    with pytest.warns(UserWarning, match="no count of the other allele.*mpileup"):
        assert list(join(called).skipped) == ["not counted"]
    with pytest.warns(UserWarning, match="reads' file seems to list variants only"):
        join([record for record in called if record[3] == "G"])


def test_some_sites_on_the_other_strand_get_a_note():
    with pytest.warns(UserWarning, match="at 20 sites.*strands"):
        join(donors=[[*x[:2], "T", "C", *x[4:]] for x in DONORS[:20]] + DONORS[20:])


def test_a_capped_depth_and_one_donor_given_twice_get_notes():
    capped = simulate(ALPHA, 120, 250)
    with pytest.warns(UserWarning, match="near 250.*-d 1000000"):
        pm.decode(capped.reads, capped.donors, ALPHA)
    uncapped = simulate(ALPHA, 120, 262, depth_variation=262**-0.5)
    pm.decode(uncapped.reads, uncapped.donors, ALPHA)
    with pytest.warns(UserWarning, match="donor 2 and donor 3 have the same genotypes"):
        pm.decode(TUBE.reads, TUBE.donors[:, [0, 1, 1]], [1, 1, 1, 1])


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"donors": [[x[0], x[1] + 3, *x[2:]] for x in DONORS]}, "only 0 of.*genome builds"),
        ({"donors": [[x[0], x[1] + 3, *x[2:]] for x in DONORS], "absent": True}, "genome builds"),
        ({"donors": [["NC_000001.11", *x[1:]] for x in DONORS]}, "--rename-chrs"),
        ({"donors": [[*x[:2], "T", "C", *x[4:]] for x in DONORS]}, "other strand"),
        ({"donors": [[*x[:3], "C", *x[4:]] for x in DONORS]}, "alleles are not the reads'"),
        ({"donors": [[*x[:6], "./.", "0/1"] for x in DONORS]}, "no site.*uncalled: 120"),
        ({"donors": [[*DONORS[0][:6], "0/2", "0/0"]]}, "donors.vcf: line 7: the genotype '0/2'"),
        ({"donors": [[*x[:3], "N", ".", "GT", "0/1", "0/1"] for x in DONORS]}, "AncestryDNA"),
        ({"reads": rewritten(lambda r, a: ("G", "AD:RD", "4,5:9,8"))}, "the layout is not one"),
        ({"donors": []}, "no records"),
        ({"donors": ("chip.txt",)}, "chip.txt: it is no VCF.*--tsv2vcf"),
        ({"donors": ("three.vcf",)}, r"2 more, but the donors are 3 \(a, b, c\).*--samples"),
        ({"donors": ("three.vcf",), "samples": ["a", "z"]}, "'z' is not among a, b, c"),
        ({"donors": ("three.vcf",) * 2, "samples": NAMES}, "'a' is more than once"),
        ({"donors": ("nowhere.vcf",)}, "cannot read nowhere.vcf"),
        ({"reads": rewritten(lambda r, a: ("G", "DP:AO", "9:3"))}, "has AO, DP and no AD.*-a AD"),
        ({"reads": rewritten(lambda r, a: ("G", "AD", a))}, "line 7: AD has 1 counts for 2"),
        ({"reads": rewritten(lambda r, a: ("G", "AD", "5,-1"))}, "line 7: '-1' is not a count"),
        ({"reads": rewritten(lambda r, a: ("G", "AD", "5,0.5"))}, "not a whole number"),
        ({"reads": "three.vcf"}, "several samples: give --tube, one of a, b, c"),
        ({"reads": "chip.txt"}, "lacks REF, ALT, REF_COUNT, ALT_COUNT"),
        ({"reads": "genome.fa"}, "neither a VCF's header nor a table"),
        ({"reads": "cut.gz"}, "truncated"),
        ({"reads": []}, "no record"),
        ({"tube": "other"}, "--tube 'other' is not among"),
        ({"frequencies": "three.vcf"}, "three.vcf: it gives no AF"),
    ],
)
def test_a_refusal_names_the_cause(change, cause):
    Path("chip.txt").write_text("# rsid\tchromosome\tposition\tgenotype\nrs1\t1\t10\tAG\n")
    write_vcf("three.vcf", ["a", "b", "c"], [[*x, "0/0"] for x in DONORS])
    Path("genome.fa").write_text(">chrA\nACGT\n")
    Path("cut.gz").write_bytes(gzip.compress(Path("three.vcf").read_bytes())[:-30])
    with pytest.raises(pm.InputError, match=cause):
        join(**change)


@pytest.mark.skipif(not shutil.which("bcftools"), reason="needs bcftools")
def test_the_manuals_line_of_bcftools_on_reads_made_here():
    rng = np.random.default_rng(0)
    genome = rng.choice(list("ACGT"), 1250)
    genome[9:1200:10] = "A"
    Path("genome.fa").write_text(f">1\n{''.join(genome)}\n")
    lines = ["@HD\tVN:1.6\tSO:coordinate", "@SQ\tSN:1\tLN:1250"]
    for site, counts in enumerate(TUBE.reads):
        for base in np.repeat(["A", "G"], counts):
            at = 10 * site + 9
            text = "".join([*genome[at - 4 : at], base, *genome[at + 1 : at + 5]])
            lines.append(f"r{len(lines)}\t0\t1\t{at - 3}\t60\t9M\t*\t0\t0\t{text}\t{'F' * 9}")
    Path("tube.bam").write_text("\n".join(lines) + "\n")  # htslib goes by what a file holds
    write_vcf("donors.vcf", NAMES, DONORS)
    Path("sites.tsv").write_text("".join(f"1\t{record[1]}\n" for record in DONORS))
    page = (Path(__file__).parents[3] / "docs/decode.md").read_text(encoding="utf-8")
    for line in page.splitlines():
        if line.startswith("bcftools mpileup"):
            subprocess.run(line, shell=True, check=True, capture_output=True)
    assert is_clean(join("reads.vcf.gz"))

    pm.decode("reads.vcf.gz", "donors.vcf", ALPHA).to_vcf("owner.vcf")
    view = ["bcftools", "view", "-Ob", "-o", "owner.bcf", "owner.vcf"]
    assert subprocess.run(view, check=True, capture_output=True).stderr == b""
    subprocess.run(["bcftools", "index", "owner.bcf"], check=True)
