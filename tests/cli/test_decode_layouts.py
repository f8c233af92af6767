"""One tube in the files that real programs write. None may give a wrong call, or a false note."""

from pathlib import Path

import pytest
from tubes import GENOTYPES, donor_records, read_records, simulate, write_vcf

TUBE = simulate([1] * 6, 150, 3000, pipette_error=0.05)
LINE = "decode reads.vcf --donors donor.vcf --donors others.vcf --alpha 1,1,1,1,1,1 -o owner.vcf"
FLAG = "--absent-is-reference"
HERS_ALONE = ~TUBE.donors.any(axis=1)  # where a caller that assumes one person lists no ALT


def reads_with(layout):
    """``layout`` gives ALT, FORMAT and the sample, from whether ALT is listed and the counts."""
    records = zip(read_records(TUBE), HERS_ALONE, TUBE.reads, strict=True)
    changed = ((x, layout(not alone, *counts)) for x, alone, counts in records)
    return [[*x[:3], alt, ".", *rest] for x, (alt, *rest) in changed]


def donor_with(layout):
    """``layout`` gives a record without its CHROM, or None, from a position and a genotype."""
    records = (layout(x[1], x[6]) for x in donor_records(TUBE))
    return [["1", *record] for record in records if record]


def plain(at, genotype):
    return [at, "A", "G", ".", "GT", genotype]


def carried(layout):
    return donor_with(lambda at, genotype: layout(at, genotype) if genotype != "0/0" else None)


def gvcf(at, genotype):
    if at % 120 and genotype != "0/0":
        return [at, "A", "G,<NON_REF>", ".", "GT:DP:GQ", f"{genotype}:30:90"]
    call = "0/0:30:90" if at % 120 else "./.:0:0"
    return [at - 3, "C", "<NON_REF>", f"END={at + 3}", "GT:DP:GQ", call]


def disowning(info, format, values):
    """A file whose every twelfth call is wrong, and says so."""

    def layout(at, genotype):
        wrong = "0/1" if genotype == "0/0" else "0/0"
        return plain(at, genotype) if at % 120 else [at, "A", "G", info, format, wrong + values]

    return donor_with(layout)


PILEUP = reads_with(lambda _, ref, alt: ("G,<*>", "AD", f"{ref},{alt},0"))
DONOR = donor_with(plain)
READS = {
    "mpileup": PILEUP,
    "GATK": reads_with(
        lambda listed, r, a: (
            ("G,<NON_REF>", "AD", f"{r},{a},0") if listed else ("<NON_REF>", "AD", f"{r},{a}")
        )
    ),
    "table": "CHROM\tPOS\tREF\tALT\tREF_COUNT\tALT_COUNT\n"
    + "".join(
        f"1\t{x[1]}\tA\t{x[3]}\t{x[6]}\n"
        for x in reads_with(lambda listed, r, a: ("G" if listed else ".", "", f"{r}\t{a}"))
    ),
    "VarScan": reads_with(lambda listed, r, a: ("G" if listed else ".", "RD:AD", f"{r}:{a}")),
    "VarDict": reads_with(
        lambda _, r, a: ("G", "VD:AD:RD", f"{a}:{a // 2},{a - a // 2}:{r // 2},{r - r // 2}")
    ),
    "a stale AD": [[*PILEUP[0][:3], "G", *PILEUP[0][4:]], *PILEUP[1:]],
}
DONORS = {
    "plain": DONOR,
    "padded": carried(lambda at, genotype: [at - 2, "TCA", "TCG", ".", "GT", genotype]),
    "two bases": carried(lambda at, genotype: [at, "AA", "GC", ".", "GT", genotype]),
    "gVCF": donor_with(gvcf),
    "* blocks": donor_with(
        lambda at, x: [at, "A", "*", f"END={at + 5}", "GT", "0|0"] if x == "0/0" else plain(at, x)
    ),
    "no reads": disowning(".", "GT:AD:DP:GQ", ":0,0:0:0"),
    "filtered": disowning(". LowQual .", "GT:DP:GQ", ":2:3"),
    "imputed": disowning("IMPUTED;R2=0.06", "GT:DS:GP", ":0.72:0.42,0.44,0.14"),
    "variants only": carried(plain),
    "never 1/1": donor_with(
        lambda at, x: plain(at, x) if x == "0/1" else [at, "A", ".", "PR", "GT", "0/0"]
    ),
    "dosages": donor_with(lambda at, x: [at, "A", "G", ".", "DS", x.count("1")]),
}


@pytest.fixture
def decode(privmix, tmp_path, monkeypatch):
    def run(reads, donor, flags=""):
        if isinstance(READS[reads], str):
            Path("reads.vcf").write_text(READS[reads])
        else:
            write_vcf("reads.vcf", ["tube"], READS[reads])
        write_vcf("donor.vcf", ["Ada"], DONORS[donor])
        write_vcf("others.vcf", list("bcde"), [x[:6] + x[7:] for x in donor_records(TUBE)])
        return privmix(f"{LINE} {flags}")

    monkeypatch.chdir(tmp_path)
    return run


@pytest.mark.parametrize(
    ("reads", "donor", "flags", "sites", "note"),
    [
        *((x, "plain", "", 150, "") for x in ["mpileup", "GATK", "table", "VarScan", "VarDict"]),
        ("a stale AD", "plain", "", 149, "1 of 150 records cannot be read"),
        *(("mpileup", x, FLAG, 150, "") for x in ["padded", "two bases", "variants only"]),
        *(("mpileup", x, "", 138, "") for x in ["gVCF", "no reads", "filtered", "imputed"]),
        ("mpileup", "gVCF", FLAG, 138, "has no effect"),
        ("mpileup", "* blocks", "", 150, ""),
    ],
)
def test_every_call_is_right(decode, reads, donor, flags, sites, note):
    done = decode(reads, donor, flags)
    assert (done.code, done.err.count("note:")) == (0, bool(note))
    assert note in done.err
    records = [x.split("\t") for x in Path("owner.vcf").read_text().splitlines() if x[0] != "#"]
    assert len(records) == sites
    assert [x[9][:3] for x in records] == [
        GENOTYPES[TUBE.hers[int(x[1]) // 10 - 1]] for x in records
    ]


def test_a_donors_file_of_variants_is_not_blamed_on_the_reads(decode):
    notes = decode("mpileup", "variants only").err
    assert "absent from a donors' file that seems to list variants only" in notes
    assert "reads' file" not in notes


def test_a_donor_who_is_never_homozygous_gets_a_note(decode):
    assert "note: Ada is never 1/1" in decode("mpileup", "never 1/1").err


def test_dosages_alone_are_refused(decode):
    assert decode("mpileup", "dosages").refused("donor.vcf: line 7: FORMAT has DS and no GT")


def test_a_quality_of_0_trusts_every_call(decode):
    (row, *_) = decode("mpileup", "filtered", "--min-quality 0 --format json").rows
    assert row["sites"] == 150
