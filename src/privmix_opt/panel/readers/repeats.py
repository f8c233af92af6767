"""Several rows about one site: its alleles, its populations, or the same thing said again."""

import math
import sys
from array import array
from collections import Counter, defaultdict
from collections.abc import Callable, Hashable, Iterable, Iterator
from itertools import chain, compress
from typing import NamedTuple

import numpy as np

from privmix_opt.errors import InputError
from privmix_opt.model.inputs import brief
from privmix_opt.panel.readers.identity import Identity
from privmix_opt.panel.readers.names import listed
from privmix_opt.panel.readers.sites import Sites, collect, remark, require_few_sites
from privmix_opt.panel.readers.table import Row
from privmix_opt.panel.readers.values import MISSING, MULTIALLELIC, ROUNDING


class Statement(NamedTuple):
    """What one row says about its site."""

    number: int  # from 0, among the rows
    share: float
    folded: float
    cells: dict[int, str]  # by column


def _grouped(
    rows: Iterable[Statement], key: Callable[[Statement], Hashable]
) -> list[list[Statement]]:
    groups = defaultdict(list)
    for row in rows:
        groups[key(row)].append(row)
    return list(groups.values())


def _cell(row: Statement, column: int | None) -> str:
    return "" if column is None else row.cells[column].strip()


def _by_allele(rows: Iterable[Statement], identity: Identity) -> list[list[Statement]]:
    return _grouped(rows, lambda row: _cell(row, identity.allele).upper())


def _differ(alleles: list[list[Statement]]) -> bool:
    return any(len({row.share for row in rows}) > 1 for rows in alleles)


def _agreed(rows: list[Statement]) -> float | None:
    """The folded frequency of rows that are equal, or that give the two alleles of a site."""
    shares = {row.share for row in rows}
    if len(shares) == 1 or (len(shares) == 2 and abs(sum(shares) - 1) <= ROUNDING):
        return min(row.folded for row in rows)  # the rarer allele's has the more digits
    return None


def _in_one_population(rows: list[Statement], identity: Identity) -> float | None:
    """The site's folded frequency, or None if the rows contradict each other."""
    if any(row.share == MULTIALLELIC for row in rows):
        return MULTIALLELIC
    alleles = _by_allele(rows, identity)
    if identity.allele is not None and _differ(alleles):
        return None
    if len(alleles) == 1 or identity.other_allele is not None:
        return _agreed(rows)
    seen = [first for first, *_ in alleles if first.share > 0]
    total = sum(row.share for row in seen)
    if total > 1 + ROUNDING * len(seen):
        return None
    # Two alleles that fall short of 1 leave room for a third.
    if len(seen) > 2 or (len(seen) == 2 and total < 1 - ROUNDING):
        return MULTIALLELIC
    return min((row.folded for row in seen), default=0.0)


def _require_one_label(name: str, rows: list[Statement], identity: Identity) -> None:
    """Refuse rows that differ, if a column tells them apart: it is likely to be the population."""
    for column in [identity.population, *identity.labels]:
        labels = list(dict.fromkeys(_cell(row, column) for row in rows))
        if column is not None and labels[1:]:
            raise InputError(
                f"the frequency of {brief(name)} differs with the column {identity.names[column]} "
                f"({listed(labels, 4)}): keep the rows of only one of them"
            )


def _by_population(rows: list[Statement], identity: Identity) -> list[list[Statement]]:
    known = (row for row in rows if not math.isnan(row.share))
    return _grouped(known, lambda row: _cell(row, identity.population))


def _one_site(name: str, rows: list[Statement], identity: Identity) -> float | None:
    """The folded frequency, or None if the rows differ and no column says why."""
    populations = _by_population(rows, identity)
    found = {_in_one_population(each, identity) for each in populations}
    differ = len(populations) > 1 and _differ(_by_allele(chain(*populations), identity))
    if len(found) < 2 and None not in found and not differ:
        return next(iter(found), MISSING)
    _require_one_label(name, rows, identity)
    return None


def _variants(name: str, rows: list[Statement], identity: Identity) -> list[list[Statement]]:
    """A row that names both of its alleles is a variant of its own, as a split VCF record is."""
    columns = identity.allele, identity.other_allele
    if None in columns:
        return [rows]

    def pair(row: Statement) -> frozenset[str]:
        return frozenset(_cell(row, column).upper() for column in columns)

    if len({frozenset(map(pair, each)) for each in _by_population(rows, identity)}) > 1:
        _require_one_label(name, rows, identity)
    return _grouped(rows, pair)


class _Packed:
    """A column that is seldom needed, held as one string for each batch to save time and memory."""

    def __init__(self) -> None:
        self._batches: list[str] = []

    def extend(self, texts: list[str]) -> None:
        if texts:
            self._batches.append("\n".join(texts))

    def unpacked(self) -> list[str]:
        return [sys.intern(text) for batch in self._batches for text in batch.split("\n")]


class Ledger:
    """What each row of a file has said. Rows of one site may lie anywhere in it."""

    def __init__(self, identity: Identity) -> None:
        self._identity = identity
        self._ids: list[str] = []
        self._places = _Packed()
        self._details = {column: _Packed() for column in identity.detail_columns}
        self._shares, self._folded = array("d"), array("d")

    def add(self, rows: list[Row], shares: list[float], folded: list[float]) -> None:
        ids, places = self._identity.ids_and_places(rows)
        self._ids += ids
        self._places.extend(places)
        for column, packed in self._details.items():
            packed.extend([fields[column] for _, fields in rows])
        self._shares.fromlist(shares)
        self._folded.fromlist(folded)
        require_few_sites(len(self._ids))

    def sites(self, column: str | None) -> Sites:
        """The sites, each where its first row was."""
        ids, folded = self._ids, np.array(self._folded)
        if not any(ids) or len(set(ids)) == len(ids):
            return collect(ids, folded, column)
        is_kept, gathered = np.ones(len(ids), bool), 0
        for name, rows in self._repeated():
            if rows[1:] and (value := _one_site(name, rows, self._identity)) is not None:
                folded[rows[0].number] = value
                is_kept[[row.number for row in rows[1:]]] = False
                gathered += 1
        if gathered:
            remark(
                "rows that repeat a site, or give its alleles one by one, are gathered: "
                f"{len(ids) - is_kept.sum() + gathered:,} rows count as {gathered:,}"
            )
        sites = collect(list(compress(ids, is_kept.tolist())), folded[is_kept], column)
        if left := len(sites.ids) - len(set(sites.ids)):
            remark(f"an earlier ID is repeated in {left:,} of the rows; each row counts as a site")
        return sites

    def _repeated(self) -> Iterator[tuple[str, list[Statement]]]:
        """The rows of each ID that occurs more than once, parted by place and by variant."""
        # An ID such as 1:0 is that of a site that is not mapped, and identifies nothing.
        counts = Counter(name for name in self._ids if name and not name.endswith(":0"))
        places, numbers = self._places.unpacked(), defaultdict(list)
        for number, name in enumerate(self._ids):
            if counts.get(name, 0) > 1:
                numbers[name, places[number]].append(number)
        details = {column: packed.unpacked() for column, packed in self._details.items()}

        def statement(number: int) -> Statement:
            cells = {column: texts[number] for column, texts in details.items()}
            return Statement(number, self._shares[number], self._folded[number], cells)

        for (name, _), each in numbers.items():
            for rows in _variants(name, list(map(statement, each)), self._identity):
                yield name, rows
