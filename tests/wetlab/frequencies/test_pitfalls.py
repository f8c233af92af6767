"""Small invented files, each with one trap, through the whole command."""

import csv
import json
import re
import shutil
import subprocess
from pathlib import Path

import pytest

FOLDER = Path(__file__).parent / "pitfalls"
CASES = list(csv.DictReader((FOLDER / "expected.csv").read_text().splitlines()))


@pytest.mark.parametrize("case", CASES, ids=lambda case: case["file"])
def test_the_sites_are_right(case, privmix, tmp_path):
    column = ["--column", case["column"]] if case["column"] else []
    path = tmp_path / "sites.json"
    command = "panel --alpha 1,1 --ploidy 2 --format json --sites"
    done = privmix(command, path, *column, FOLDER / case["file"])
    if case["refusal_names"]:
        assert done.refused(case["refusal_names"])
        return
    sites = json.loads(path.read_text())["rows"]
    assert [site["p"] for site in sites] == list(map(float, case["p"].split()))
    assert done.rows[0]["skipped"] == int(case["skipped"])
    assert done.rows[0]["reading"]
    if case["note"]:
        assert re.search(case["note"], done.err)
    if case["ids"]:
        assert [site["id"] for site in sites] == case["ids"].split()


@pytest.mark.parametrize(
    ("file", "candidates"),
    [
        ("comment_taken_as_header.txt", "2, 3"),
        ("comment_above_header.txt", "knownEM"),
        ("call_freq_is_no_allele_frequency.tsv", "p"),
    ],
)
def test_doubt_is_refused_with_the_candidates(file, candidates, privmix):
    done = privmix("panel --alpha 1,1", FOLDER / file)
    assert done.refused("usable columns")
    assert done.err.endswith(f"--column: {candidates}\n")


INFO_LINE = '##INFO=<ID={},Number=.,Type=String,Description="{}">\n'
CSQ = INFO_LINE.format("CSQ", "From VEP. Format: Allele|Consequence|AF|gnomAD_AF")
NAMES = "#CHROM\tPOS\tID\tREF\tALT\tQUAL\tFILTER\tINFO"
SUMMARY_STATISTICS = (
    '##FORMAT=<ID=ES,Number=A,Type=Float,Description="Effect">\n'
    '##FORMAT=<ID=AF,Number=A,Type=Float,Description="Frequency">\n'
    f"{NAMES}\tFORMAT\tstudy-2\n1\t5\t.\tA\tG\t.\t.\t.\tES:AF\t0.9:0.2\n"
)
TRANSCRIPTS = (
    f"{CSQ}{NAMES}\n1\t5\t.\tA\tG\t.\t.\tCSQ=G|intron|0.1|0.2,G|missense|0.1|0.2\n"
    "1\t6\t.\tA\tG\t.\t.\t.\n1\t7\t.\tA\tG,T\t.\t.\tCSQ=G|intron|0.1|0.3,T|intron|0.1|0.4\n"
)
UNKNOWN_KEY = f"{INFO_LINE.format('SHARE', '')}{NAMES}\n1\t5\t.\tA\tG\t.\t.\tSHARE=0.2\n"


@pytest.mark.skipif(not shutil.which("bcftools"), reason="bcftools is not installed")
@pytest.mark.parametrize(
    ("file", "before", "after", "p"),
    [
        ("alfa.vcf", "", "", [0.3, 0.1]),
        ("csq_only.vcf", "", "", [0.2, 0.3]),
        ("merged_variant_only.vcf", "", "--column GT", [0.025, 0.05, 0.125]),
        (SUMMARY_STATISTICS, "", "", [0.2]),
        (TRANSCRIPTS, "", "", [0.1]),
        (TRANSCRIPTS, "--column gnomAD_AF", "", [0.2]),
        (UNKNOWN_KEY, "", "--column SHARE", [0.2]),
    ],
    ids=lambda value: str(value)[-20:],
)
def test_an_advised_command_makes_a_file_that_is_read(file, before, after, p, privmix, tmp_path):
    path, sites = tmp_path / "Ann's cohort.vcf", tmp_path / "sites.json"
    header = "##fileformat=VCFv4.2\n##contig=<ID=1>\n"
    path.write_text(header + file if "\n" in file else (FOLDER / file).read_text())
    command = re.search("bcftools .*", privmix(f"panel --alpha 1,1 {before}", path).err)[0]
    subprocess.run(command, shell=True, check=True, cwd=tmp_path)
    privmix(f"panel --alpha 1,1 {after} --sites", sites, tmp_path / command.split()[-1])
    assert [site["p"] for site in json.loads(sites.read_text())["rows"]] == p
