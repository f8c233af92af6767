"""Small invented files, each with one trap, through the whole command."""

import csv
import json
import re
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
