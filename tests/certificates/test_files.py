"""What every certificate's file has in common: its numbers as written, lists, and damage."""

import json
import math
from decimal import Decimal
from fractions import Fraction
from pathlib import Path

import pytest

import privmix_opt as pm
from privmix_opt.certificates import document
from privmix_opt.certificates.check import read_claims

STORED = Path(__file__).parent / "stored"
RELAXATION = json.loads((STORED / "v1-support.json").read_text())
NOTHING_PROVEN = RELAXATION | {"n": 2, "log_ratios": [-1e6, 1e6]}
OPTIMUM = json.loads((STORED / "v2-optimum.json").read_text()) | {"optimal": False}
HALF_A_BIT = OPTIMUM | {"K": 1, "p": "1/2", "donor_p": "1/2", "alpha": [1, 1], "upper": 1}


@pytest.fixture
def written(tmp_path):
    """Check a file in which some numbers have exactly this text."""

    def check(fields, **numbers):
        text = json.dumps(fields | {key: f"<{key}>" for key in numbers})
        for key, number in numbers.items():
            text = text.replace(f'"<{key}>"', number)
        (tmp_path / "file.json").write_text(text)
        return pm.check_certificate(tmp_path / "file.json", time_limit=math.inf, plain=True)

    return check


def test_a_tiny_bound_is_not_rounded_to_0(written):
    assert written(NOTHING_PROVEN, bound="0").passed
    assert written(NOTHING_PROVEN, bound="-1e-400").passed
    checked = written(NOTHING_PROVEN, bound="1e-400")
    assert not checked.passed
    assert checked.statement.endswith("bits. The claim of 1E-400 bits is not proven.")
    assert written(RELAXATION, bound="1e-400").passed


def test_a_tiny_bound_of_an_optimum_is_replayed(written):
    rare = HALF_A_BIT | {"p": "1e-330", "donor_p": "1/2", "alpha": [1]}
    assert written(rare, bound="1e-400").passed
    assert not written(rare, bound="1e-326").passed


def test_digits_beyond_a_double_count(written):
    below, above = "0.4" + "9" * 19, "0.5" + "0" * 18 + "1"
    checked = written(HALF_A_BIT, bound=below, upper=above)
    assert checked.passed
    assert (checked.bound, checked.upper) == (math.nextafter(0.5, 0), math.nextafter(0.5, 1))
    assert below in checked.statement
    assert not written(HALF_A_BIT, bound=above).passed
    assert not written(HALF_A_BIT, bound="0", upper=below).passed


def test_a_frequency_is_read_as_written(written):
    p = "0.25" + "0" * 20 + "1"
    assert written(RELAXATION, p=p).statement.startswith(f"At p = {Fraction(Decimal(p))},")


@pytest.mark.parametrize(
    ("number", "cause"),
    [("1e400", "a finite number"), ("1e-999999999", "digits"), ("1e" + "9" * 30, "too long")],
)
def test_a_number_out_of_range_is_refused(written, number, cause):
    with pytest.raises(pm.InputError, match=cause):
        written(RELAXATION, bound=number)


def test_a_file_may_hold_a_list(tmp_path):
    path = tmp_path / "list.json"
    path.write_text(json.dumps([RELAXATION, OPTIMUM]))
    assert read_claims(path) == [read_claims(RELAXATION), read_claims(OPTIMUM)]
    with pytest.raises(pm.InputError, match="holds a list of certificates"):
        pm.check_certificate(path)
    path.write_text(json.dumps([RELAXATION, OPTIMUM | {"K": -1}]))
    with pytest.raises(pm.InputError, match=r"list\.json, certificate 2: K must"):
        read_claims(path)


@pytest.mark.parametrize(
    ("data", "cause"),
    [
        (b" ", "the file is empty"),
        (b"[]", "the list is empty"),
        (b'{"K": 1,', "truncated or malformed JSON: Expecting .* at line 1, column 9"),
        (b"\x89PNG\r\n\x1a\n", "truncated or malformed JSON: it is not Unicode text"),
        (b"[" * 10**5, "truncated or malformed JSON: a number is too long, or the nesting"),
        (b'{"K": 1, "K": 2}', "the key 'K' appears twice"),
    ],
    ids=range(6),
)
def test_damage_is_named_with_the_file(tmp_path, data, cause):
    (tmp_path / "bad.json").write_bytes(data)
    with pytest.raises(pm.InputError, match=rf"bad\.json: {cause}"):
        pm.check_certificate(tmp_path / "bad.json")


def test_the_size_of_a_file_is_limited(monkeypatch):
    path = STORED / "v1-support.json"
    monkeypatch.setattr(document, "MAX_BYTES", path.stat().st_size)
    assert pm.check_certificate(path).passed
    monkeypatch.setattr(document, "MAX_BYTES", path.stat().st_size - 1)
    with pytest.raises(pm.LimitError, match="too large"):
        pm.check_certificate(path)


def test_what_is_neither_a_path_nor_a_dict_is_refused():
    with pytest.raises(pm.InputError, match="a path or a dict"):
        pm.check_certificate([RELAXATION])
