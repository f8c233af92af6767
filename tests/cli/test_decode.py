import csv
import errno
import os
import runpy
import shlex
import signal
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from tubes import GENOTYPES, donor_records, read_records, simulate, write_vcf

import privmix_opt as pm
from privmix_opt.figures.decoding import decoding_figure
from privmix_opt.wetlab.decoder import vcf

EXAMPLES = Path(__file__).parents[2] / "examples"
TUBE = simulate([1, 1, 3], 120, 4000, molecules=1500, depth_variation=0.3)
FILES = "decode reads.vcf --donors donors.vcf"
SOUND, SWAPPED = f"{FILES} --alpha 1,1,3", f"{FILES} --alpha 1,3,1"
MEASURED = ["depth", "depth_variation", "molecules", "error_rate", "pipette_error"]


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write_vcf("reads.vcf", ["tube"], read_records(TUBE))
    write_vcf("donors.vcf", ["a", "b"], donor_records(TUBE))


def made():
    return sorted(set(os.listdir()) - {"reads.vcf", "donors.vcf"})


def calls_in(path):
    lines = Path(path).read_text().splitlines()
    return [line.split("\t")[9].split(":") for line in lines if line[0] != "#"]


def test_her_genotypes_go_to_her_file_alone(privmix):
    done = privmix(f"{SOUND} -o owner.vcf")
    assert (done.code, made()) == (0, ["owner.vcf"])
    assert [call[0] for call in calls_in("owner.vcf")] == [GENOTYPES[x] for x in TUBE.hers]
    assert "Her genotypes are in owner.vcf" in done.out
    assert "no medical test" in " ".join(done.out.split())
    assert not any(genotype in done.out + done.err for genotype in GENOTYPES)
    if sys.platform != "win32":
        assert Path("owner.vcf").stat().st_mode & 0o077 == 0


def test_htslib_reads_the_calls_and_their_probabilities():
    cyvcf2 = pytest.importorskip("cyvcf2")
    tube = simulate([1, 1, 3], 120, 100)
    write_vcf("reads.vcf", ["tube"], read_records(tube))
    found = pm.decode("reads.vcf", "donors.vcf", [1, 1, 3])
    found.to_vcf("owner.vcf")
    records = cyvcf2.VCF("owner.vcf")
    for record, call, counts in zip(records, found.calls.itertuples(), tube.reads, strict=True):
        chances = [call.p0, call.p1, call.p2]
        assert (record.POS, sum(record.genotypes[0][:2])) == (call.pos, call.genotype)
        assert record.format("GP")[0] == pytest.approx(chances, abs=1e-4)
        assert record.format("GQ")[0, 0] == int(-10 * np.log10(1 - max(chances)))
        assert record.format("AD")[0].tolist() == counts.tolist()
    with pytest.raises(pm.InputError, match=r"write a \.vcf"):
        found.to_vcf("owner.vcf.gz")


@pytest.mark.skipif(os.name != "posix", reason="permissions")
def test_her_file_is_private_though_the_one_it_replaces_was_not(privmix):
    Path("owner.vcf").touch()
    Path("owner.vcf").chmod(0o644)
    assert privmix(f"{SOUND} -o owner.vcf").code == 0
    assert Path("owner.vcf").stat().st_mode & 0o777 == 0o600


@pytest.mark.skipif(os.name != "posix", reason="signals")
def test_sigterm_leaves_no_copy_of_her_file():
    Path("owner.vcf").write_text("old")
    script = f"""if True:
        import signal
        from privmix_opt.cli.main import run
        from privmix_opt.wetlab.decoder import vcf
        vcf._records = lambda calls: signal.raise_signal(signal.SIGTERM)
        run("{SOUND} -o owner.vcf".split())
    """
    assert subprocess.run([sys.executable, "-c", script], check=False).returncode == -signal.SIGTERM
    assert (made(), Path("owner.vcf").read_text()) == (["owner.vcf"], "old")


@pytest.mark.parametrize(("name", "contig"), [("<a>", "%3Ca%3E"), ("a,b", "a%2Cb")])
@pytest.mark.filterwarnings("ignore::UserWarning")
def test_no_name_breaks_her_header(capfd, name, contig):
    cyvcf2 = pytest.importorskip("cyvcf2")
    cyvcf2.cyvcf2.set_htslib_log_level(3)  # its warnings too
    write_vcf("reads.vcf", ["tube"], [[name, *x[1:]] for x in read_records(TUBE)])
    write_vcf("donors.vcf", [name, "b"], [[name, *x[1:]] for x in donor_records(TUBE)])
    with pytest.warns(UserWarning, match="was intended"):
        pm.decode("reads.vcf", "donors.vcf", [1, 3, 1]).to_vcf("owner.vcf")
    records = cyvcf2.VCF("owner.vcf")
    assert [record.CHROM for record in records] == [contig] * 120
    assert (records.seqnames, records.raw_header.count("##privmix_warning")) == ([contig], 2)
    assert capfd.readouterr().err == ""


def test_without_her_file_the_report_says_how_to_get_them(privmix):
    assert "give -o owner.vcf" in privmix(SOUND).out
    assert made() == []
    done = privmix(f"{SOUND} -o report.csv")
    assert "give -o owner.vcf" in done.err
    rows = csv.DictReader(Path("report.csv").read_text().splitlines())
    assert [row["person"] for row in rows] == ["owner", "a", "b"]


def test_the_rows_and_the_command_plan_the_next_tube(privmix):
    rows = privmix(f"{SOUND} --samples a,b --format json").rows
    keys = ["person", "intended", "fitted", "sites", "skipped", "reference_bias", "recovery_error"]
    assert list(rows[0]) == keys + MEASURED
    assert [row["intended"] for row in rows] == [0.2, 0.2, 0.6]
    assert [row["fitted"] for row in rows] == pytest.approx(TUBE.shares, abs=0.005)

    Path("PANEL").write_text("0.2\n")
    printed = shlex.split(privmix(SOUND).out.splitlines()[-1])
    assert printed[:5] == ["privmix", "recipe", "PANEL", "-K", "2"]
    assert printed[5::2] == ["--" + key.replace("_", "-") for key in MEASURED]
    assert list(map(float, printed[6::2])) == pytest.approx([rows[0][x] for x in MEASURED], 0.05)
    assert privmix("", *printed[1:]).code == 0


def test_a_wrong_tube_exits_1_and_its_calls_carry_the_warning(privmix):
    done = privmix(f"{SWAPPED} -o owner.vcf")
    assert done.code == 1
    assert "note: a makes up" in done.err
    assert "not the tube described" in " ".join(done.out.split())
    assert "privmix recipe" not in done.out
    assert "##privmix_warning=b makes up" in Path("owner.vcf").read_text()
    assert len(calls_in("owner.vcf")) == 120

    (row, *_) = privmix(f"{SWAPPED} --format json").rows
    assert (row["pipette_error"], row["warning"][:10]) == (0.5, "a makes up")
    assert privmix(f"{SWAPPED} --samples b,a").code == 0


def test_a_stranger_exits_1_with_his_share(privmix):
    done = privmix(f"{FILES} --alpha 1,3 --samples b")
    assert done.code == 1
    assert "a stranger" in done.out
    assert "note: someone who is not listed" in done.err
    rows = privmix(f"{FILES} --alpha 1,3 --samples b --format json").rows
    assert list(rows[0])[-2:] == ["warning", "stranger"]
    assert rows[0]["stranger"] + rows[0]["fitted"] == pytest.approx(TUBE.shares[:2].sum(), abs=0.01)


def test_the_report_says_what_was_skipped_and_why(privmix):
    write_vcf("donors.vcf", ["a", "b"], donor_records(TUBE)[3:])
    assert "skipped: absent 3 a donors' file has no record" in " ".join(privmix(SOUND).out.split())
    (row, *_) = privmix(f"{SOUND} --format json").rows
    assert (row["sites"], row["skipped"], row["skipped_as"]) == (117, 3, {"absent": 3})


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_the_plot_has_each_site_in_the_bar_of_its_call():
    (axes,) = decoding_figure(pm.decode(TUBE.reads, TUBE.donors, [1, 1, 3])).axes
    for genotype, bars in enumerate(axes.containers):
        heights, centres = bars.datavalues, [bar.get_center()[0] for bar in bars]
        assert sum(heights) == (TUBE.hers == genotype).sum()
        assert np.average(centres, weights=heights) == pytest.approx(genotype, abs=0.1)


def full_disk(*_, **__):
    raise OSError(errno.ENOSPC, "No space left on device")


def test_a_plot_that_fails_late_costs_neither_the_calls_nor_the_report(privmix, monkeypatch):
    assert privmix(f"{SOUND} --plot first.png").code == 0
    monkeypatch.setattr(Path, "write_bytes", full_disk)
    done = privmix(f"{SOUND} -o owner.vcf --plot second.png")
    assert (done.code, made()) == (2, ["first.png", "owner.vcf"])
    assert "Shares of the tube" in done.out
    assert "cannot write second.png" in done.err


def test_a_failed_write_leaves_her_old_file_and_no_part_of_the_new(privmix, monkeypatch):
    Path("owner.vcf").write_text("old")
    monkeypatch.setattr(vcf, "_records", full_disk)
    assert privmix(f"{SOUND} -o owner.vcf").refused("cannot write owner.vcf")
    assert (made(), Path("owner.vcf").read_text()) == (["owner.vcf"], "old")


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        (f"{SOUND} -o reads.vcf", "same file as the input"),
        (f"{SOUND} -o donors.vcf", "same file as the input"),
        (f"{SOUND} -o owner.vcf.gz", "write a .vcf"),
        (f"{SOUND} -o nowhere/owner.vcf", "cannot write"),
        (f"{SOUND} -o owner.vcf --plot owner.jpg", "must end in"),
        (f"{SOUND} -o owner.vcf --samples a", "--samples names 1"),
        (f"{SOUND} -o owner.vcf --samples a,a", "'a' twice"),
        (f"{FILES} -o owner.vcf --alpha 1,1", "the donors are 2"),
        (f"{FILES} -o owner.vcf --alpha 1,x,1", "alpha[1]"),
        ("decode donors.vcf --donors reads.vcf --alpha 1,1 -o owner.vcf", "--tube"),
        ("decode reads.vcf --alpha 1,1", "--donors"),
    ],
)
def test_bad_input_is_refused_and_nothing_is_written(privmix, line, cause):
    assert privmix(line).refused(cause)
    assert made() == []


def test_the_example_is_what_its_script_makes_and_decodes_rightly(monkeypatch):
    monkeypatch.syspath_prepend(EXAMPLES)
    script = runpy.run_path(EXAMPLES / "make_synthetic_tube.py")
    script["write"](Path())
    for name in made():
        assert Path(name).read_text() == (EXAMPLES / name).read_text()
    found = pm.decode("synthetic_reads.vcf", "synthetic_donors.vcf", [1, 1, 1, 1, 1, 2])
    hers = [genotypes[0] for _, genotypes, _ in script["sites"]()]
    assert (found.calls.genotype != hers).mean() <= 0.02
