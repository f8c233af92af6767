"""From rows to sites. It is settled once whether a row is a site, or one allele of a site.

Rows with different site names are different sites. Other rows are alleles if there is a way to
group them in which most groups sum to 1. The user's ``--rows`` overrules both.
"""

import math
from collections import defaultdict
from collections.abc import Callable, Hashable, Iterable, Iterator, Sequence
from itertools import compress
from typing import NamedTuple, TypeAlias, TypeVar

import numpy as np

from privmix_opt.errors import InputError
from privmix_opt.model.inputs import brief
from privmix_opt.wetlab.frequencies.identity import Identity, Row, filled_down, repeats_sites
from privmix_opt.wetlab.frequencies.sites import sharing_a_name
from privmix_opt.wetlab.frequencies.sources import Plan
from privmix_opt.wetlab.io import names
from privmix_opt.wetlab.io.text import remark
from privmix_opt.wetlab.io.values import MULTIALLELIC, Frequency, folded, of_alleles, sums_to_one

T = TypeVar("T")
Group: TypeAlias = tuple[str, list[Row]]  # with its name

_ORDER = "their order"


class Grouping(NamedTuple):
    """Rows with the same name and the same places are a group."""

    by: str  # in words
    names: list[str]
    places: Sequence[list[str]] = ()
    is_expected: bool = False  # whether the table looks as if each group were a site's alleles
    is_by_site: bool = False  # whether the header says that these are the names of sites


def gather(
    identity: Identity, plan: Plan, asked: str | None
) -> tuple[list[str], list[Frequency], str]:
    """The sites' IDs and frequencies, each where its first row was, and what a row is."""
    if asked == "site":
        if identity.population is not None:
            for name, group in _groups(identity, _by_name(identity, False)):
                _require_one_population(identity, name, group, ())
        return identity.row_names, identity.given, plan.row or "site"
    alleles, groups = (None, []) if plan.row else _as_alleles(identity, plan.source.label, asked)
    if not alleles:
        _require_named_sites(identity)
        groups = _split_by_name(identity, _groups(identity, _grouping_of_repeats(identity, plan)))
    found, is_first, gathered = identity.given.copy(), [True] * len(identity.given), 0
    by_sums = bool(alleles and not (alleles.is_by_site and identity.allele is not None))
    for name, group in groups:
        if len({frozenset(row.variant for row in each) for each in _by_population(group)}) > 1:
            _require_one_population(identity, name, group, identity.labels)
        parts = [group] if alleles else _parted(group, lambda row: row.variant)
        for rows in (x for x in parts if x[1:]):
            if (value := _one_site(rows, are_alleles=alleles is not None)) is not None:
                found[rows[0].number], gathered = value, gathered + 1
                by_sums |= not rows[0].allele and len({x.given for x in rows if x.given >= 0}) > 1
                for row in rows[1:]:
                    is_first[row.number] = False
                continue
            _require_one_population(identity, name, rows, identity.labels)
            if alleles:  # or else the rows only share a name
                raise InputError(
                    f"the rows are alleles, but those of {brief(name)} do not add up to 1: "
                    "if each row is a site, use --rows site"
                )
    ids = alleles.names if alleles and not identity.names_variants else identity.row_names
    if gathered:
        ids, found = list(compress(ids, is_first)), list(compress(found, is_first))
        what = "give a site's alleles one by one" if alleles else "repeat a site"
        count = is_first.count(False) + gathered
        note = f"rows that {what} are gathered: {count:,} rows count as {gathered:,}"
        doubt = ". Only their sum of 1 suggests this: if each row is a site, use --rows site"
        remark(note + doubt if by_sums and not asked else note)
    return ids, found, f"allele, grouped by {alleles.by}" if alleles else plan.row or "site"


def _as_alleles(
    identity: Identity, label: str, asked: str | None
) -> tuple[Grouping | None, list[Group]]:
    """How the rows are the alleles of sites, and those sites. Nothing if the rows are sites."""
    is_minor = "maf" in label.casefold() or "minor" in label.casefold()
    has_pairs = identity.other_allele is not None
    if not asked and (has_pairs or (is_minor and not identity.lists_alleles)):
        return None, []

    unconfirmed, across_names, doubt = [], [], ""
    for grouping in _groupings(identity, asked):
        unsplit, is_expected = _groups(identity, grouping), grouping.is_expected or bool(asked)
        groups = _split_by_name(identity, unsplit)
        sums = _Sums(identity, groups)
        if sums.confirm(is_expected):
            return grouping, groups
        if groups != unsplit and _Sums(identity, unsplit).confirm(is_expected):
            across_names.append((grouping, unsplit))
        if sums.lists and grouping.by != _ORDER:
            unconfirmed.append((grouping, groups))
        if grouping.is_expected and sums.cover_most(sums.lists) and not doubt:
            doubt = f"grouped by {grouping.by} only {len(sums.whole):,} of {len(sums.lists):,}"
    if asked:
        if found := across_names + unconfirmed:
            return found[0]
        raise InputError("--rows allele needs a column ID that gives a site's rows the same name")
    if doubt and not is_minor:
        raise InputError(
            "a row may be a site or one allele of a site. The frequencies of alleles sum to 1, "
            f"but {doubt} sites do: list every allele, or say which with --rows site or "
            "--rows allele"
        )
    if across_names:
        remark(
            "rows with different names count as different sites, although they sum to 1 by "
            f"{across_names[0][0].by}: if each row is one allele of a site, use --rows allele"
        )
    return None, []


class _Sums:
    """Which groups could be ``lists`` of a site's alleles, and which of those are ``whole``."""

    def __init__(self, identity: Identity, groups: list[Group]) -> None:
        parts = (rows for _, group in groups for rows in _by_population(group))
        several = [
            distinct for rows in parts if (distinct := _distinct(rows, are_alleles=True))[1:]
        ]
        self.lists = [rows for rows in several if not _repeats_an_allele(rows)]
        self.whole = [rows for rows in self.lists if sums_to_one([row.given for row in rows])]
        self._are_all_whole, self._given = self.whole == several, identity.given

    def cover_most(self, lists: list[list[Row]]) -> bool:
        """Whether these hold most of the table's rows, not counting frequencies of 0 and 1."""
        inside = sum(0 < row.given < 1 for rows in lists for row in rows)
        return bool(lists) and 2 * inside > sum(0 < value < 1 for value in self._given)

    def confirm(self, is_expected: bool) -> bool:
        """Whether the rows are alleles. Where that is not expected, one sum of 1 may be chance."""
        is_enough = len(self.whole) >= (1 if is_expected else 2)
        return is_enough and (self.cover_most(self.whole) or (is_expected and self._are_all_whole))


def _groupings(identity: Identity, asked: str | None) -> Iterator[Grouping]:
    """The ways in which the rows might be the alleles of sites, the likeliest first."""
    is_unique = all(identity.row_names) and not sharing_a_name(identity.row_names)
    expected = identity.lists_alleles and not is_unique
    if not is_unique:  # of a site that is named, a table may leave out alleles
        yield _by_name(identity, expected and not identity.is_named)
    if not all(identity.row_names):
        yield _by_name(identity, expected, merged=True)
    if identity.position is not None:
        yield _by_position(identity)
    if not asked and (identity.names_variants or (identity.is_named and not is_unique)):
        return
    # A name that is one row's own may be that of an allele, with its gene in another column.
    labels = identity.labels if asked or identity.lists_alleles or not identity.names_sites else []
    for c in identity.ids[1:] + labels:
        texts = filled_down(identity.texts(c))
        yield Grouping(identity.table.names[c], texts, (), expected, c in identity.name_columns)
    for texts in map(identity.texts, (identity.allele, *identity.ids)):
        if all("*" in text[1:] for text in texts):  # as HLA-A*01:01
            genes = [text.partition("*")[0] for text in texts]
            yield Grouping("gene", genes, (), not identity.names_sites)
    if (asked or identity.lists_alleles) and not identity.ids:
        # A site ends where the running sum is whole.
        given = np.nan_to_num(np.array(identity.given, float), posinf=0)
        numbers = [f"{max(math.ceil(total), 1)}" for total in np.cumsum(given) - given / 2]
        yield Grouping(_ORDER, numbers, (), sums_to_one(given.tolist()))


def _grouping_of_repeats(identity: Identity, plan: Plan) -> Grouping:
    """Which rows may repeat a site, where a row is a site."""
    is_named_by_transcript = identity.ids == [identity.transcript]
    if plan.row == "variant" or (is_named_by_transcript and identity.position is not None):
        return _by_position(identity)
    if identity.shares_names:
        return Grouping("nothing", [])
    # A blank name is a missing one, unless it is a merged cell over populations or transcripts.
    blanks = identity.row_names.count("")
    merged = 2 * blanks >= len(identity.row_names) and len(set(identity.populations)) > 1
    if blanks and identity.transcript is not None:
        merged |= repeats_sites(identity.row_names, identity.given)
    return _by_name(identity, False, merged)


def _by_name(identity: Identity, is_expected: bool, merged: bool = False) -> Grouping:
    own = filled_down(identity.row_names) if merged else identity.row_names
    by = identity.table.names[identity.ids[0]] if identity.ids else "position"
    return Grouping(
        by, own, list(map(filled_down, identity.places)), is_expected, identity.is_named
    )


def _by_position(identity: Identity) -> Grouping:
    chromosomes, positions = identity.places
    return Grouping("position", positions, [filled_down(chromosomes)], is_by_site=True)


def _groups(identity: Identity, grouping: Grouping) -> list[Group]:
    """The groups that have several rows. A site at position 0 is not mapped."""
    own, columns = grouping.names, [grouping.names, *grouping.places]
    named = (i for i in sharing_a_name(own) if own[i] and own[i].rpartition(":")[2] != "0")
    groups = _parted(named, lambda i: tuple(column[i] for column in columns))
    return [(own[group[0]], list(map(identity.row, group))) for group in groups if group[1:]]


def _split_by_name(identity: Identity, groups: list[Group]) -> list[Group]:
    """The groups that are left once rows that name different sites are parted."""
    return [(name, part) for name, rows in groups for part in identity.by_site(rows) if part[1:]]


def _parted(items: Iterable[T], key: Callable[[T], Hashable]) -> list[list[T]]:
    parts = defaultdict(list)
    for item in items:
        parts[key(item)].append(item)
    return list(parts.values())


def _by_population(rows: list[Row]) -> list[list[Row]]:
    return _parted((row for row in rows if not math.isnan(row.given)), lambda row: row.population)


def _distinct(rows: list[Row], are_alleles: bool) -> list[Row]:
    """The rows without repeats. Unnamed alleles are all kept, for two may be equally common."""
    distinct = list({(row.allele, row.given): row for row in rows}.values())
    return rows if are_alleles and distinct[1:] and not rows[0].allele else distinct


def _repeats_an_allele(rows: list[Row]) -> bool:
    named = [row.allele for row in rows if row.allele]
    return len(set(named)) < len(named)


def _one_site(rows: list[Row], are_alleles: bool) -> Frequency | None:
    """The frequency of the site that these rows are about, or None if they disagree."""
    populations = [_distinct(each, are_alleles) for each in _by_population(rows)] or [[]]
    if len({frozenset((row.allele, row.given) for row in each) for each in populations}) > 1:
        return None
    distinct, given = populations[0], [row.given for row in populations[0]]
    if len(distinct) < 2 or MULTIALLELIC in given:
        return of_alleles(given)
    if are_alleles or (rows[0].allele and rows[0].variant is None):
        agree = sums_to_one(given) or sum(map(float, given)) < 1
    else:  # a site may be given twice, once by each of its alleles
        agree = sums_to_one(given) and len(distinct) == 2
    if not agree or _repeats_an_allele(distinct):
        return None
    value = of_alleles(given)  # of two that were rounded apart, the one that is further from ½
    return min((x for x in given if 0 < x < 1), key=folded) if 0 < value < 1 else value


def _require_named_sites(identity: Identity) -> None:
    """Refuse a table whose rows are told apart by nothing but their populations."""
    if identity.population is None or identity.is_named or identity.ids:
        return
    column = identity.table.names[identity.population]
    labels = list(dict.fromkeys(filter(None, identity.populations)))
    if labels[1:] and any(map(names.names_a_population, [column, *labels])):
        raise InputError(
            f"the rows are populations, by the column {column} ({names.in_brief(labels, 4)}), and "
            "no column names the sites: keep the rows of one population, or use --rows site"
        )


def _require_one_population(
    identity: Identity, name: str, rows: list[Row], others: Sequence[int]
) -> None:
    """Refuse rows that the column of populations tells apart, or one of the ``others``."""
    for column in identity.population, *reversed(others):
        texts = (identity.texts(column)[row.number] for row in rows)
        if column is not None and (labels := list(dict.fromkeys(filter(None, texts))))[1:]:
            raise InputError(
                f"the frequency of {brief(name)} differs with the column "
                f"{identity.table.names[column]} ({names.in_brief(labels, 4)}): "
                "keep the rows of only one of them"
            )
