"""Several rows about one site. A semicolon ends a line of these tables."""

import io

import pytest
from hypothesis import given
from hypothesis import strategies as st

import privmix_opt as pm
from privmix_opt.panel.readers.read import read_sites
from privmix_opt.panel.readers.sites import ReadingNote


def read(text):
    return read_sites(io.BytesIO(text.replace(";", "\n").encode() + b"\n"))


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
