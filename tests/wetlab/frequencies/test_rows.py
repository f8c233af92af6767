"""What a row is, and several rows about one site. A semicolon ends a line of these tables."""

import io
import warnings
from pathlib import Path

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import privmix_opt as pm
from privmix_opt.wetlab.frequencies.read import read_sites
from privmix_opt.wetlab.io.text import ReadingNote


def read(text, rows=None):
    return read_sites(io.BytesIO(text.replace(";", "\n").encode() + b"\n"), rows=rows)


def noted(text, rows=None):
    """The frequencies, and the notes."""
    with warnings.catch_warnings(record=True, action="always") as notes:
        p = read(text, rows).p.tolist()
    return p, "\n".join(str(note.message) for note in notes)


@pytest.mark.parametrize(
    ("text", "p", "multiallelic"),
    [
        ("id,MAF;a,0.1;b,0.2;a,0.1", [0.1, 0.2], 0),
        ("x,MAF;a,0.1;b,0.2;a,0.1", [0.1, 0.2], 0),
        ("CHR,BP,gene,AF;1,5,G1,0.1;1,5,G2,0.1;2,5,G2,0.1", [0.1, 0.1], 0),
        ("id,allele,freq;a,A,0.67;a,G,0.334", [0.33], 0),
        ("id,allele,freq;a,A,0.2;a,C,0;a,G,0.8;a,T,NA", [0.2], 0),
        ("id,allele,freq;a,A,0.2;a,C,0.2;b,A,1;b,C,0;c,A,0.4", [0, 0.4], 1),
        ("id,ref,allele,freq;a,A,A,0.8;a,A,C,0.2", [0.2], 0),
        ("id,base,freq;a,A,0.8;a,C,0.2", [0.2], 0),
        ("id,A1,A2,freq;a,A,G,0.2;a,G,A,0.8", [0.2], 0),
        ("id,pop,freq;a,P,0.2;a,Q,0.2;b,P,NA;b,Q,0.4", [0.2, 0.4], 0),
        ("x,gene,transcript,freq;a,G,T1,0.1;a,G,T2,0.1;b,G,T3,0.2", [0.1, 0.2], 0),
        ("x,gene,allele,feature,freq;a,G,A,T1,0.1;a,G,A,T2,0.1;b,G,C,T3,0.2", [0.1, 0.2], 0),
        ("BP,gene,transcript,freq;5,G,T1,0.1;5,G,T2,0.1;9,G,T3,0.2", [0.1, 0.2], 0),
        ("id,transcript,freq;a,T1,0.1;,T2,0.1;b,T3,0.2", [0.1, 0.2], 0),
        ("id,CHR,A1,freq;a,1,A,0.8;a,,G,0.2;b,,C,0.3;b,,T,0.7", [0.2, 0.3], 0),  # a merged cell
        ("BP,base,freq;5,A,0.8;5,G,0.2;9,C,0.3;9,T,0.7", [0.2, 0.3], 0),
    ],
)
def test_the_rows_of_a_site_count_once(text, p, multiallelic):
    with pytest.warns(ReadingNote, match="gathered"):
        sites = read(text)
    assert (sites.p.tolist(), sites.skipped["multiallelic"]) == (p, multiallelic)


@pytest.mark.parametrize(
    "text",
    [
        "id,ref,alt,AF;a,A,C,0.1;a,A,G,0.1",  # a split record
        "id,CHR,BP,AF;a,1,5,0.1;a,1,6,0.1",
        "CHR,BP,AF;0,0,0.1;0,0,0.1",
        "locus,offset,AF;a,5,0.1;a,9,0.1",
        "gene,pop,offset,AF;a,P,5,0.1;a,P,9,0.1",
    ],
)
def test_sites_that_only_share_an_id_stay_apart(text):
    with pytest.warns(ReadingNote, match="each row counts"):
        assert read(text).p.tolist() == [0.1, 0.1]


@pytest.mark.parametrize(
    ("text", "column"),
    [
        ("id,pop,freq;a,1,0.2;a,2,0.8", "pop"),
        ("id,island,freq;a,north,0.2;a,south,0.3", "island"),
        ("Population,STR,Allele,Freq;P,a,9,0.2;P,a,8,0.8;Q,a,9,0.3;Q,a,8,0.7", "Population"),
        ("id,island,allele,freq;a,n,A,0.2;a,n,C,0.8;a,s,A,0.8;a,s,C,0.2", "island"),
        ("id,pop,A1,A2,MAF;a,P,0,G,0;a,Q,A,G,0.2", "pop"),
        ("id,genotype,freq;a,AA,0.49;a,AG,0.42;a,GG,0.09", "genotype"),
    ],
)
def test_populations_that_differ_are_refused(text, column):
    with pytest.raises(pm.InputError, match=f"'a' differs with the column {column} "):
        read(text)


def test_a_second_population_may_start_far_down():
    rows = [f"s{i},{where},{p}" for where, p in [("n", 0.1), ("s", 0.2)] for i in range(3000)]
    with pytest.raises(pm.InputError, match=r"column island \(n, s\)"):
        read(";".join(["id,island,freq", *rows]))


@given(st.lists(st.integers(1, 99), min_size=1, max_size=6), st.randoms())
def test_the_order_of_the_alleles_rows_does_not_matter(percents, random):
    rows = [f"s{i},A,{n / 100}" for i, n in enumerate(percents)]
    rows += [f"s{i},G,{(100 - n) / 100}" for i, n in enumerate(percents)]
    random.shuffle(rows)
    with pytest.warns(ReadingNote, match="gathered"):
        sites = read(";".join(["id,allele,freq", *rows]))
    expected = {f"s{i}": min(n, 100 - n) / 100 for i, n in enumerate(percents)}
    assert dict(zip(sites.ids, sites.p.tolist(), strict=True)) == expected


def outcome(text):
    """All that is read, or None for a refusal."""
    try:
        with warnings.catch_warnings(action="ignore", category=ReadingNote):
            sites = read(text)
    except pm.InputError:
        return None
    return dict(zip(sites.ids, sites.p.tolist(), strict=True)), sites.skipped, sites.reading


ALLELES = {  # the table, and what groups its rows into the sites a and b
    "Allele,freq,Gene;1,0.8,a;2,0.2,a;1,0.3,b;2,0.7,b": "Gene",
    "Allele,freq,Gene;A,0.8,a;A,0.3,b;G,0.2,a;G,0.7,b": "Gene",
    "type,freq,Gene;01:01,0.8,a;02:01,0.2,a;07:02,0.3,b;08:01,0.7,b": "Gene",
    "code,freq,Gene;w,0.8,a;x1,0.2,a;y1,0.3,b;z,0.7,b": "Gene",
    "ID,Locus,Allele,freq;1,a,A,0.8;2,a,G,0.2;3,b,C,0.3;4,b,T,0.7": "Locus",
    "type,freq;a*01,0.8;a*02,0.2;b*01,0.3;b*02,0.7": "gene",
    "SNP,freq;a,0.8;,0.2;b,0.3;,0.7": "SNP",
    "SNP,Allele,MAF;a,A,0.8;,G,0.2;b,C,0.3;,T,0.7": "SNP",
    "SNP,CHR,BP,Allele,freq;a,1,5,A,0.8;,,,G,0.2;b,1,9,C,0.3;,,,T,0.7": "SNP",
    "SNP,CHR,BP,Allele,freq;a,1,5,A,0.8;,1,5,G,0.2;b,1,9,C,0.3;,1,9,T,0.7": "position",
    "SNP,Allele,freq;a,A,0.8;,G,0.2;,Total,1;b,C,0.3;,T,0.7;,Total,1": "SNP",
    "pop,STR,Allele,freq;P,a,9,0.8;,,9.3,0.2;,b,9,0.3;,,10,0.7": "STR",
}
MARKERS = [
    "Allele,a,b;9,0.8,;9.3,0.2,0.3;10,,0.7;N,200,200",
    "Allele,a,b,note;A,0.8,0.3,ok;G,0.2,0.7,ok",
    ",a,b;A,80,0;G,20,30;T,0,70",
    "Marker,a,b;9,0.8,NA;10,0.2,0.3;11,NA,0.7",
    "SNP,a,b;A,0.8,0.3;G,0.2,0.7",
    "Allele,a,b;15:10,0.8,0.3;15:11,0.2,0.7",
]
SITES = [
    "SNP,gene,freq;a,G,0.8;b,G,0.2;c,H,0.3;d,H,0.7",
    "x,gene,MAF;a,G,0.5;b,G,0.5;c,H,0.5;d,H,0.5",
    "x,type,Allele,freq;a,snv,A,0.1;b,snv,C,0.2;c,snv,G,0.3;d,snv,T,0.4",
    "x,gene,Allele,freq;rs1,G,A,0.8;rs2,G,C,0.2;rs3,H,A,0.3;rs4,H,C,0.7",
    "SNP,Allele,freq;a,A,0.1;,G,0.2;b,C,0.3;c,T,0.4",
    "Allele,freq;rs1-A,0.6;rs2-G,0.7;rs3-C,0.2;rs4-T,0.1",
    "id,transcript,MAF;a,T1,0.1;,T2,0.2;b,T3,0.3;,T4,0.3",  # these IDs are missing, not merged
    "feature,gene,MAF;a,G,0.1;b,G,0.1;c,G,0.3;d,H,0.4",
    "ID,MAF (%);1,44;2,2;3,10;4,25",  # these are no decimal commas
]
DOUBTFUL = [
    "Allele,freq,Gene;*2,0.1,a;*3,0.2,a;*2,0.3,b;*4,0.1,b",
    "type,freq;a*01,0.4;a*02,0.1;b*01,0.3;b*02,0.2",  # they sum to 1 over all genes
    "SNP,Allele,freq;a,A,0.8;,G,0.1;b,C,0.3;,T,0.6",
]


@pytest.mark.parametrize("text", ALLELES)
def test_rows_that_sum_to_one_are_alleles(text):
    found, _, reading = outcome(text)
    assert found == {"a": 0.2, "b": 0.3}
    assert reading.endswith(f"a row for each allele, grouped by {ALLELES[text]}")


@pytest.mark.parametrize("text", MARKERS)
def test_columns_that_sum_to_one_are_markers(text):
    found, _, reading = outcome(text)
    assert (found, "a column for each marker" in reading) == ({"a": 0.2, "b": 0.3}, True)


def test_alleles_of_sites_with_no_names_are_grouped_by_their_order():
    assert outcome("Allele,freq;A,0.8;G,0.2;A,0.3;G,0.7")[0] == {"1": 0.2, "2": 0.3}
    assert outcome("Allele,freq;A,0.8;G,0.2")[0] == {"1": 0.2}


@pytest.mark.parametrize("text", SITES)
def test_rows_that_name_their_own_site_are_sites(text):
    found, _, reading = outcome(text)
    assert (len(found), reading.endswith("a row for each site")) == (4, True)


@pytest.mark.parametrize("text", DOUBTFUL)
def test_what_the_data_cannot_settle_is_refused(text):
    with pytest.raises(pm.InputError, match=r"site or one allele.* 0 of 2 sites do.*--rows site"):
        read(text)


def test_naming_the_sites_settles_it():
    assert len(outcome("ID,freq;a*01,0.4;a*02,0.1;b*01,0.3;b*02,0.2")[0]) == 4


def test_a_site_whose_alleles_exceed_one_is_refused():
    with pytest.raises(pm.InputError, match="those of 'c' do not add up"):
        read("id,allele,freq;a,A,0.8;a,G,0.2;b,A,0.3;b,G,0.7;c,A,0.6;c,G,0.6")


def test_populations_under_a_merged_id_are_refused():
    with pytest.raises(pm.InputError, match="differs with the column pop"):
        read("id,pop,freq;a,P,0.2;,Q,0.3;b,P,0.1;,Q,0.4")


def reordered(text, order):
    rows = [line.split(",") for line in text.split(";")]
    return ";".join(",".join(row[c] for c in order) for row in rows)


SAVED = sorted((Path(__file__).parent / "pitfalls").glob("[ao]*.csv"))
KNOWN = [*ALLELES, *MARKERS, *SITES, *DOUBTFUL, *(";".join(x.read_text().split()) for x in SAVED)]
WORDS = st.sampled_from(["a", "b", "c", "a*01", "a*02", "rs1", "rs2", "Total", "", "NA"])
CELLS = dict.fromkeys(["SNP", "Locus", "Gene", "x", "note", "pop", "transcript"], WORDS)
CELLS |= dict.fromkeys(["Allele", "REF", "ALT", "A1", "A2"], st.sampled_from([*"ACG*", "AT"]))
CELLS |= dict.fromkeys(["CHR", "POS", "N"], st.sampled_from(["1", "2", ""]))
FREQUENCIES = st.sampled_from(["0.2", "0.8", "0.3", "0.7", "0.5", "0.0", "1.0", "NA"])


@st.composite
def tables(draw):
    names = draw(st.lists(st.sampled_from(sorted(CELLS)), min_size=1, max_size=5, unique=True))
    row = st.tuples(*(CELLS[name] for name in names), FREQUENCIES)
    header = [*names, draw(st.sampled_from(["freq", "MAF"]))]
    return ";".join(map(",".join, [header, *draw(st.lists(row, min_size=1, max_size=6))]))


@settings(max_examples=300)
@given(st.sampled_from(KNOWN) | tables(), st.data())
def test_reordering_the_columns_never_changes_the_result(text, data):
    order = data.draw(st.permutations(range(text.split(";")[0].count(",") + 1)))
    assert outcome(reordered(text, order)) == outcome(text)


@st.composite
def named_tables(draw):
    """A table and its rows' names. Pairs of rows sum to 1, and often agree in all but the name."""
    column, prefix = draw(
        st.sampled_from(
            [(x, "m") for x in ("SNP", "ID", "Marker", "variant_id", "Site", "Locus", "Name")]
            + [("SNP", ""), ("x", "rs")]
        )
    )
    others = {"Gene": ["g", "h"], "CHR": ["1"], "POS": ["5", "9"], "transcript": ["t", "u"]}
    others |= {"Allele": ["A", "G"], "REF": ["A"], "ALT": ["G"]}
    chosen = draw(st.lists(st.sampled_from(sorted(others)), max_size=4, unique=True))
    rows, names, are_unique = [], [], draw(st.booleans())
    for pair in draw(st.lists(st.sampled_from([(0.2, 0.8), (0.5, 0.5)]), min_size=1, max_size=4)):
        cells = {x: draw(st.sampled_from(others[x])) for x in chosen}
        for allele, p in zip("AG", pair, strict=True):
            names.append(f"{prefix}{len(rows) + 1 if are_unique else draw(st.integers(1, 5))}")
            row = (allele if x == "Allele" else cells[x] for x in chosen)
            rows.append(",".join([names[-1], *row, str(p)]))
    return ";".join([",".join([column, *chosen, "freq"]), *rows]), names


@settings(max_examples=300)
@given(named_tables())
def test_rows_with_different_site_names_are_never_merged(table):
    text, names = table
    try:
        with warnings.catch_warnings(action="ignore", category=ReadingNote):
            sites = read(text)
    except pm.InputError:
        assert len(set(names)) < len(names)  # only the rows of one site can contradict each other
    else:
        assert len(sites.p) + sites.skipped["multiallelic"] >= len(set(names))


@pytest.mark.parametrize(
    "text",
    [
        "SNP,Gene,Allele,freq;a,G,A,0.8;b,G,C,0.2;c,H,A,0.3;d,H,C,0.7",
        "Locus,x,freq;a,rs1,0.8;a,rs2,0.2;b,rs3,0.3;b,rs4,0.7",
        "ID,SNP,freq;g,a,0.8;g,b,0.2;h,c,0.3;h,d,0.7",
        "Probe,BP,freq;a,5,0.8;b,5,0.2;c,9,0.3;d,9,0.7",
    ],
)
def test_names_outweigh_sums_unless_the_user_says_otherwise(text):
    p, notes = noted(text)
    assert (p, "--rows allele" in notes) == ([0.2, 0.2, 0.3, 0.3], True)
    assert noted(text, "allele")[0] == [0.2, 0.3]


@pytest.mark.parametrize(
    ("text", "by_sums"),
    [
        ("Gene,AF;G,0.8;G,0.2;H,0.3;H,0.7", True),
        ("SNP,AF;a,0.8;a,0.2;b,0.3;b,0.7", True),
        ("SNP,AF;a,0.8;a,0.2;b,0.3", True),
        ("Gene,Allele,AF;G,A,0.8;G,C,0.2;H,A,0.3;H,C,0.7", True),
        ("Allele,a,b;9,0.8,0.3;10,0.2,0.7", True),
        ("SNP,Allele,AF;a,A,0.8;a,C,0.2;b,A,0.3;b,C,0.7", False),
        ("rsid,variant_id,Allele,AF;a,aA,A,0.8;a,aC,C,0.2;b,bA,A,0.3;b,bC,C,0.7", False),
        ("BP,Variant,Allele,AF;5,A,1,0.8;5,C,2,0.2;9,G,1,0.3;9,T,2,0.7", False),
    ],
)
def test_a_note_names_the_flag_where_the_sums_alone_decided(text, by_sums):
    p, notes = noted(text)
    assert (p, "--rows site" in notes) == ([0.2, 0.3], by_sums)


GENES = ";".join((Path(__file__).parent / "pitfalls/variants_by_gene.csv").read_text().split())


@pytest.mark.parametrize(
    ("text", "rows", "p"),
    [
        (GENES, "site", [0.2, 0.3, 0.5, 0.4, 0.4]),
        (DOUBTFUL[0], "site", [0.1, 0.2, 0.3, 0.1]),
        ("Gene,AF;G,0.2;G,0.2;Total,0.4", "site", [0.2, 0.2]),
        ("pop,AF;P,0.2;Q,0.3", "site", [0.2, 0.3]),
        ("Gene,MAF;G,0.8;G,0.2", "allele", [0.2]),
        ("Gene,AF;G,0.8;G,0.2;H,0.1;H,0.2;J,0.1;J,0.3", "allele", [0.2]),  # two are incomplete
        ("SNP,REF,ALT,AF;a,A,A,0.8;a,A,G,0.2", "allele", [0.2]),
        ("0.8;0.2;0.3;0.7", "allele", [0.2, 0.3]),
        (MARKERS[0], "allele", [0.2, 0.3]),
    ],
)
def test_the_user_says_what_a_row_is(text, rows, p):
    found, notes = noted(text, rows)
    assert (found, "Only their sum" in notes) == (p, False)


@pytest.mark.parametrize(
    ("text", "rows", "cause"),
    [
        ("SNP,EUR,AFR;1,0.3,0.2;2,0.7,0.8", None, "--column: EUR, AFR"),
        ("SNP,north,south;1,0.3,0.2;2,0.7,0.8", None, "--column: north, south"),
        ("SNP,Allele,north,south;a,A,0.3,0.2;a,G,0.7,0.8", "allele", "--column: north, south"),
        (",north,south;rs1,0.3,0.2;rs2,0.7,0.8", None, "--column: north, south"),
        ("Allele,European,Han;A,0.3,0.2;G,0.7,0.8", None, "--column: European, Han"),
        ("Allele,north,south;A,0.3,0.2;G,0.7,0.8", "site", "--column: north, south"),
        ("SNP,x,AF;a,EUR,0.3;a,AFR,0.7;b,EUR,0.4;b,AFR,0.6", None, "differs with the column x"),
        ("SNP,pop,AF;a,P,0.3;a,Q,0.7", "site", "differs with the column pop"),
        ("Population,AF;P,0.3;Q,0.2", None, r"rows are populations.*\(P, Q\)"),
        ("x,AF;EUR,0.3;AFR,0.2", None, "rows are populations"),
        ("SNP,AF;a,0.3;b,0.2", "allele", "needs a column ID"),
        ("#ID,ALT_FREQS;a,0.3;a,0.7", "allele", "always a site"),
        ("SNP,AF;a,0.3", "sites", "--rows must be site or allele"),
    ],
)
def test_populations_are_no_sites_and_a_wrong_flag_is_refused(text, rows, cause):
    with pytest.raises(pm.InputError, match=cause):
        read(text, rows)


@pytest.mark.parametrize(
    ("text", "p"),
    [
        ("SNP,MAF;a,0.1;b,0.2;Max,0.2", [0.1, 0.2]),
        ("x,MAF;a,0.1;b,0.2;Mean MAF:,0.15;SD,0.07;Std. Error,0.05;Count,2", [0.1, 0.2]),
        ("Gene,MAF;a,0.1;b,0.2;MIN,0.1;MAX,0.2", [0.1, 0.2]),
        ("Gene,MAF;MINK1,0.1;MAX,0.2", [0.1, 0.2]),
        ("CHR,BP,Gene,MAF;1,5,a,0.1;14,9,MAX,0.2", [0.1, 0.2]),
    ],
)
def test_summary_rows_are_left_out_but_the_gene_max_is_not(text, p):
    assert noted(text)[0] == p
