"""Files as labs and donors deliver them give the clean files' calls, or a message."""

import gzip
import shutil
import subprocess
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


def join(reads=READS, donors=DONORS, *, samples=None, absent=False, frequencies=None, tube=None):
    """Each of the two is a list of records, or else a file or a tuple of them."""
    if isinstance(reads, list):
        reads = write_vcf("reads.vcf", ["tube"], reads)
    if isinstance(donors, list):
        donors = (write_vcf("donors.vcf", NAMES, donors),)
    return join_files(read_counts(reads, tube), donors, samples, 2, absent, frequencies)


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
    ],
    ids=["mpileup", "a caller's GT", "VarScan", "gVCF", "split", "chr and order", "twice"],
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
        ("Chr;Position;Ref;Alt;Ref count;Alt count", "1;{at}.0;A;G;{ref}.0;{alt}"),
    ],
    ids=["CSV", "CollectAllelicCounts", "ASEReadCounter", "a spreadsheet"],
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
    for name, samples, records in ("reads", ["tube"], READS), ("donors", NAMES, DONORS):
        source = cyvcf2.VCF(write_vcf(f"{name}.vcf", samples, records))
        target = cyvcf2.Writer(f"{name}.bcf", source, mode="wb")
        for record in source:
            target.write_record(record)
        target.close()
    assert is_clean(join("reads.bcf", ("donors.bcf",)))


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
        (["2 A AT 5,5"], ["2 A G 0/0 0/1"], "absent"),
        (["2 A G 5,5"], ["2 A G ./. 0/1"], "uncalled"),
        (["2 A G 5,5"], ["2 A G 0/. 0/1"], "uncalled"),
        (["2 A G 5,5"], ["2 A G 1 0/1"], "uncalled"),
        (["2 A G 5,5"], ["2 A G 0/0 0/1", "2 A G 0/1 0/1"], "uncalled"),
        (["2 A G 5,5"], ["2 T C 0/0 0/1"], "alleles differ"),
        (["2 A AT 5,5"], ["2 AT A 0/0 0/1"], "alleles differ"),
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
        ({"donors": [[*DONORS[0][:6], "0/2", "0/0"]]}, "donors.vcf: line 6: the genotype '0/2'"),
        ({"donors": []}, "no records"),
        ({"donors": ("chip.txt",)}, "chip.txt: it is no VCF.*--tsv2vcf"),
        ({"donors": ("three.vcf",)}, r"2 more, but the donors are 3 \(a, b, c\).*--samples"),
        ({"donors": ("three.vcf",), "samples": ["a", "z"]}, "'z' is not among a, b, c"),
        ({"donors": ("three.vcf",) * 2, "samples": NAMES}, "'a' is more than once"),
        ({"donors": ("nowhere.vcf",)}, "cannot read nowhere.vcf"),
        ({"reads": rewritten(lambda r, a: ("G", "DP:AO", "9:3"))}, "has AO, DP and no AD.*-a AD"),
        ({"reads": rewritten(lambda r, a: ("G", "AD", a))}, "line 6: AD has 1 counts for 2"),
        ({"reads": rewritten(lambda r, a: ("G", "AD", "5,-1"))}, "line 6: '-1' is not a count"),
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
