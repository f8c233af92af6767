import json

import oracles
import pytest
from oracles import close

import privmix_opt as pm

# Computed independently, from the definition, at 120 digits.
REFERENCE = [
    ("1,1,1,1,1,1", "0.01", 0.04236053624327803),
    ("1,1,1,2,3,4", "0.25", 0.094266343537839625),
    ("1,1,2,4,8,16", "0.5", 0.03125),
    ("1,1,1,2,3,4", "0.75", 0.094266343537839625),
    ("1,1", "0.5", 0.5),
    ("1,1", "1e-20", 6.588125693863621e-19),
    ("1,1,2", "0", 0),
    ("1,1,2", "1", 0),
    ("1,1,2,0", "0.3", 0.27621981039224717),
    ("1", "0.3", 0.88129089923069262),
    ("0.3,0.1,0.2", "0.5", 0.75),
    ("1/3,1/3,1/3", "0.2", 0.28114609454120738),
    ("2,1,1,3", "0.3", 0.43393351939001708),
    ("1,9007199254740992", "0.5", 1),
    ("1,1,4611686018427387904,4611686018427387905", "0.4", 0.40074442498236121),
    ("1,1,1,1,1,1", "1e-10", 3.076184146037295e-9),
]


@pytest.mark.parametrize(("alpha", "p", "bits"), REFERENCE)
def test_reference_values(privmix, alpha, p, bits):
    (row,) = privmix(f"leak --alpha {alpha} --p {p} --format json").rows
    assert list(row) == ["alpha", "p", "leakage", "linked", "donor_leakage"][: 4 + ("," in alpha)]
    assert row["leakage"] == close(bits)
    assert ",".join(map(str, row["alpha"])) == alpha


def test_a_range_has_both_ends_and_folds_with_a_note(privmix):
    done = privmix("leak --alpha 1,1 --p 0.1:0.7:0.2 --format json")
    assert [row["p"] for row in done.rows] == [0.1, 0.3, 0.5, 0.3]
    assert (done.code, done.err.count("folded")) == (0, 1)


@pytest.mark.parametrize("depth", ["", "--depth 40"])
@pytest.mark.parametrize(
    ("scheme", "alpha"), [("uniform", "1,1,1,1"), ("linear", "1,1,2,3"), ("binary", "1,1,2,4")]
)
def test_a_scheme_is_its_weights(privmix, scheme, alpha, depth):
    named = privmix(f"leak --scheme {scheme} -K 3,5 --p 0.3 {depth} --format json").rows[0]
    (given,) = privmix(f"leak --alpha {alpha} --p 0.3 {depth} --format json").rows
    assert (named["alpha"], named["leakage"]) == (given["alpha"], close(given["leakage"]))


@pytest.mark.parametrize(
    ("flags", "model"),
    [
        ("--ploidy 2", {"ploidy": 2}),
        ("--donor-p 0.1", {"ploidy": 1, "donor_p": 0.1}),
        ("--ploidy 2 --donor-p 1", {"ploidy": 2, "donor_p": 1}),
    ],
)
@pytest.mark.parametrize("weights", ["--alpha 1,1,2,4", "--scheme binary -K 3,4"])
def test_another_model_is_computed_and_named(privmix, weights, flags, model):
    done = privmix(f"leak {weights} --p 0.7 {flags} --format json")
    bits = oracles.leakage([1, 1, 2, 4], 0.7, **model)
    p = 0.7 if "donor_p" in model else 0.3
    row = {
        key: value for key, value in done.rows[0].items() if key not in ("linked", "donor_leakage")
    }
    assert row == {"alpha": [1, 1, 2, 4], "p": p, "leakage": close(bits), **model}
    assert model.items() <= json.loads(done.out)["settings"].items()
    assert ("folded" in done.err) == (p == 0.3)


def test_the_table_names_another_model(privmix):
    words = " ".join(privmix("leak --alpha 1,1 --p 0.2 --ploidy 2 --donor-p 0.4").out.split())
    assert "two alleles a person (Hardy-Weinberg), donors at frequency 0.4" in words


def test_depth_follows_the_model(privmix):
    line = "leak --alpha 1,1,2 --p 0.7 --ploidy 2 --donor-p 0.2 --target-error 0.01 --format json"
    (row,) = privmix(line).rows
    case, model = ([1, 1, 2], 0.7), {"ploidy": 2, "donor_p": 0.2}
    assert row["depth"] == pm.required_depth(*case, 0.01, **model)
    assert row["leakage"] == close(pm.depth_leakage(*case, row["depth"], **model))
    assert row["recovery_error"] == close(pm.recovery_error(*case, row["depth"], **model))


def test_rounded_percentages_keep_their_answer_and_get_one_note(privmix):
    alpha = "8.333,8.333,8.333,16.67,25,33.33"
    done = privmix(f"leak --alpha {alpha} --p 0.1,0.25 --format json")
    assert done.rows[1]["leakage"] == close(oracles.leakage(alpha.split(","), 0.25))
    (note,) = done.err.splitlines()
    assert note.startswith("note: alpha is near the ratio 1:1:1:2:3:4")
    assert "0.0942663 bits at p = 0.25" in note


def test_the_binary_scheme_needs_no_pmf(privmix):
    (row,) = privmix("leak --scheme binary -K 100 --p 0.5 --format json").rows
    assert (row["alpha"][-1], row["leakage"]) == (2**99, close(2.0**-100))


def test_depths(privmix):
    line = "leak --alpha 1,1,1,2,3,4 --p 0.25 --depth 30,10000 --error-rate 0.001 --format json"
    rows = privmix(line).rows
    assert " ".join(rows[0]) == (
        "alpha p depth error_rate leakage recovery_error missed linked donor_leakage"
    )
    assert [row["leakage"] for row in rows] == close([0.0661037924212, 0.0942663435378], 1e-10)
    errors = [row["recovery_error"] for row in rows]
    assert errors == close([0.171839442159, 4.4054804411e-18], 1e-10)


def test_a_target_error_gives_the_least_depth(privmix):
    line = "leak --alpha 1,1,2 --p 0.3 --error-rate 0.01 --format json"
    (found,) = privmix(line, "--target-error", 0.001).rows
    before, at = privmix(line, "--depth", f"{found['depth'] - 1}:{found['depth']}").rows
    assert at == found
    assert at["recovery_error"] <= 0.001 < before["recovery_error"]


def test_the_table(privmix):
    assert privmix("leak --alpha 1,1,1,2,3,4 --p 0,0.25").out.splitlines() == [
        "Leakage, alpha = 1 1 1 2 3 4",
        "",
        "   p          leakage  donor_leakage          linked",
        "               (bits)         (bits)          (bits)",
        "----------------------------------------------------",
        "   0                0              0               0",
        "0.25  0.0942663435378       0.485552  0.294736717803",
        "",
        "alpha          the weights, the owner's first",
        "p              the allele's frequency",
        "leakage        what the mixture tells the lab about the owner",
        "donor_leakage  what the lab learns about the most exposed donor",
        "linked         the most that this site can leak if other sites are linked to it",
    ]


@pytest.mark.parametrize(
    ("mixture", "equals"),
    [
        ("--alpha 2,1,2,2,0,3", 3),
        ("--alpha 2,1,1", 1),
        ("--scheme uniform -K 4", 5),
        ("--scheme binary -K 4", 2),
        ("--alpha 1,1,2 --depth 20 --depth-variation 50% --molecules 30 --error-rate 0.01", 2),
    ],
)
@pytest.mark.parametrize("ploidy", [1, 2])
def test_linked_is_the_leakage_of_those_with_the_owners_weight(mixture, equals, ploidy, privmix):
    for row in privmix(f"leak {mixture} -p 0.1,0.7 --ploidy {ploidy} --format json").rows:
        assert list(row)[-2] == "linked"
        assert row["linked"] == close(pm.leakage([1] * equals, row["p"], ploidy=ploidy))
        assert row["linked"] >= row["leakage"]


@pytest.mark.parametrize("flags", ["--depth 20 --pipette-error 1%", "--donor-p 0.2"])
def test_linked_is_left_out_where_it_is_no_theorem(flags, privmix):
    assert "linked" not in privmix(f"leak --alpha 1,1,2 -p 0.2 {flags} --format json").rows[0]


def test_uneven_depth_and_few_molecules(privmix):
    line = "leak --alpha 1,7 -p 0.45 --ploidy 2 --depth 1050 --depth-variation 90% --molecules 73"
    (row,) = privmix(line, "--format", "json").rows
    run = {"ploidy": 2, "depth_variation": 0.9, "molecules": 73}
    assert {key: row[key] for key in run} == run
    assert row["recovery_error"] == close(pm.recovery_error([1, 7], 0.45, 1050, **run))
    assert row["leakage"] == close(pm.depth_leakage([1, 7], 0.45, 1050, **run))
    assert "depth_variation = 0.9, molecules = 73" in " ".join(privmix(line).out.split())


def test_a_wide_table_fits_the_terminal(privmix):
    out = privmix("leak --scheme binary -K 1,12 --p 0.1,0.25 --depth 10,20").out
    assert out.isascii()
    assert max(map(len, out.splitlines())) <= 80


def test_the_settings_repeat_the_run(privmix):
    first = privmix("leak --scheme linear -K 2:3 --p 1/3 --depth 9 --format json")
    settings = json.loads(first.out)["settings"]
    flags = [f"{'-' if k == 'K' else '--'}{k} {v}" for k, v in settings.items() if v is not None]
    assert privmix(f"leak {' '.join(flags)} --format json").rows == first.rows


@pytest.mark.parametrize(
    ("name", "format"),
    [("a.txt", "table"), ("a.CSV", "csv"), ("a.json", "json"), ("a.md", "markdown")],
)
def test_a_files_format_follows_its_extension(privmix, tmp_path, name, format):
    done = privmix("leak --alpha 1,1 --p 0.2 -o", tmp_path / name)
    assert (done.code, done.out) == (0, "")
    printed = privmix(f"leak --alpha 1,1 --p 0.2 --format {format}").out
    assert (tmp_path / name).read_text() == printed


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ("--alpha 1,1", "--p"),
        ("--p 0.1", "either --alpha"),
        ("--p 0.1 --scheme binary", "-K"),
        ("--p 0.1 --alpha 1,1 --scheme binary -K 1", "either --alpha"),
        ("--p 0.1 --scheme cubic -K 3", "unknown scheme"),
        ("--p 0.1 --scheme binary -K -1", "K must be a whole number"),
        ("--p 0.1 --scheme binary -K 2.5", "K must be a whole number"),
        ("--p 0.1 --scheme linear -K 1,9000", "limited"),
        ("--p 0.1 --scheme binary -K 1,100 --ploidy 2", "limited"),
        ("--p 0.1 --scheme binary -K 100 --donor-p 0.2", "limited"),
        ("--p 0.1 --alpha 1,1 --ploidy 3", "ploidy must be 1 or 2"),
        ("--p 0.1 --alpha 1,1 --donor-p 1.5", "donor_p must be"),
        ("--p 0.1 --alpha 0,1", "alpha[0]"),
        ("--p 0.1 --alpha 1,-1", "negative"),
        ("--p 0.1 --alpha 1,,2", "alpha[1]"),
        ("--p nan --alpha 1,1", "nan"),
        ("--p 1.5 --alpha 1,1", "from 0 to 1"),
        ("--p 0.5:0.1:0.1 --alpha 1,1", "empty"),
        ("--p 0:1:1e-9 --alpha 1,1", "100,000"),
        ("--p 0.1 --alpha 1,1 --depth -3", "depth"),
        ("--p 0.1 --alpha 1,1 --depth 1,1e8", "10,000,000"),
        ("--p 0.1 --alpha 1,1 --depth 9 --error-rate 0.5", "below 0.5"),
        ("--p 0.1 --alpha 1,1 --error-rate 0.1", "needs a depth: give --depth"),
        ("--p 0.1 --alpha 1,1 --molecules 50", "--molecules needs a depth"),
        ("--p 0.1 --alpha 1,1 --depth 9 --molecules 0", "at least 1"),
        ("--p 0.1 --alpha 1,1 --depth 9 --molecules 1,500", "write 1500"),
        ("--p 0.1 --alpha 1,1 --depth 9 --depth-variation 50", "0 to 200%"),
        ("--p 0.1 --alpha 1,1 --depth 30,1,000", "write 1000"),
        ("--p 0.1 --alpha 1,1 --target-error 1% --molecules 4", "it is still"),
        ("--p 0.1 --alpha 1,1 --depth 9 --target-error 0.1", "either"),
        ("--p 0.1 --alpha 1,1 --target-error 0", "target error"),
        ("--p 0.1 --scheme binary -K 1:20 --depth 9", "262,144"),
        ("--p 0.1 --alpha 1,1 --format xml", "unknown format"),
        ("--p 0.1 --alpha 1,1 -o a.xlsx", "names no format"),
        ("--p 0.1 --alpha 1,1 -o absent/a.csv", "cannot write"),
    ],
)
def test_refusals(privmix, tmp_path, monkeypatch, arguments, cause):
    monkeypatch.chdir(tmp_path)
    assert privmix(f"leak {arguments}").refused(cause)
    assert not list(tmp_path.iterdir())


def test_ctrl_c_keeps_the_finished_rows(privmix, monkeypatch):
    from privmix_opt.model.channel import Channel

    def interrupted(channel, p, leakage=Channel.leakage):
        if p.owner[1] > 0.25:
            raise KeyboardInterrupt
        return leakage(channel, p)

    monkeypatch.setattr(Channel, "leakage", interrupted)
    done = privmix("leak --alpha 1,1 --p 0.1:0.5:0.1 --format json")
    assert (done.code, json.loads(done.out)["complete"]) == (130, False)
    assert [row["p"] for row in done.rows] == [0.1, 0.2]


@pytest.mark.parametrize(
    ("line", "advice"),
    [
        ("--alpha 1:1:2", "commas between its weights: 1,1,2"),
        ("--alpha 1 1 2", "write a list with commas"),
        ("--alpha 1,1 --depth 30x", "takes no unit: write 30"),
    ],
)
def test_a_common_slip_gets_advice_that_can_be_typed(privmix, line, advice):
    assert privmix(f"leak -p 0.2 {line}").refused(advice)
