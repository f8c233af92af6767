"""A *measure* reads one row's frequency: from a column of frequencies, or from counts."""

import math
import re
from abc import ABC, abstractmethod
from collections.abc import Mapping

import numpy as np

from privmix_opt.model.inputs import Floats, brief
from privmix_opt.panel.readers.layouts import ONE_FOR_EACH_ALT, REFERENCE_FIRST, Counts
from privmix_opt.panel.readers.names import ALT, in_percent, simplified
from privmix_opt.panel.readers.table import Row, Table, cells
from privmix_opt.panel.readers.values import (
    MISSING,
    MULTIALLELIC,
    ROUNDING,
    BadValue,
    Share,
    count,
    frequency,
    is_number,
    ratio,
)

PLACEHOLDERS = {"<NON_REF>", "<*>", "<X>"}  # in ALT they stand for any allele not yet seen
_LIST_OR_DECIMAL = re.compile(r"[01],([01]|\de-\d+)", re.IGNORECASE)


class Measure(ABC):
    label: str  # what was read, as the report names it
    note: str  # how it was read, if that needs saying

    @abstractmethod
    def read(self, fields: list[str]) -> Share:
        """One row's frequency."""

    def read_plain(self, rows: list[Row]) -> Floats:
        """A short cut: what ``read`` would give, where that is plain and below ½. Else NaN."""
        return np.full(len(rows), np.nan)


def _real_alleles(alt: str) -> list[int]:
    return [i for i, name in enumerate(alt.split(",")) if name.strip().upper() not in PLACEHOLDERS]


def _entry_for_alt(entries: list[str], alt: str) -> str | None:
    """Of a value for each ALT, that of the one real allele. None if the site has more."""
    real = _real_alleles(alt)
    if len(real) > 1 or len(entries) not in (1, alt.count(",") + 1):
        return None
    return entries[real[0] if real and entries[1:] else 0]


def _decimal_marks(texts: list[str]) -> set[str]:
    """The marks in those cells that can only be one number."""
    sure = [text for text in texts if is_number(text) and not _LIST_OR_DECIMAL.fullmatch(text)]
    return {mark for mark in ".," if any(mark in text for text in sure)}


class FrequencyColumn(Measure):
    """A column of frequencies. ``lists`` says that a comma there is never a decimal mark."""

    def __init__(
        self,
        table: Table,
        sample: list[Row],
        column: int,
        *,
        observed: int | None = None,
        lists: bool = False,
    ) -> None:
        self.label = table.names[column]
        self._column, self._alt, self._observed = column, table.find(ALT), observed
        self._percent, self._lists = in_percent(self.label), lists
        self._per_alt = simplified(self.label) in ONE_FOR_EACH_ALT
        self._reference_first = simplified(self.label) in REFERENCE_FIRST
        texts = cells(sample, column)
        self._marks = _decimal_marks(texts) or ({","} if table.delimiter == ";" else set())
        self.note = ""
        if self._percent:
            self.note = f"the column {brief(self.label)} is read as percentages"
        elif self._reference_first and any("," in t and self._is_list(t, "") for t in texts):
            self.note = f"{self.label} is read as a list that starts with the reference allele"

    def read(self, fields: list[str]) -> Share:
        text = fields[self._column]
        alt = "" if self._alt is None else fields[self._alt]
        if "," in text or "," in alt:
            return self._read_with_commas(text.strip(), alt)
        share = frequency(text, self._percent)
        if not share and self._observed is not None and fields[self._observed].strip() == "0":
            return MISSING
        return share

    def read_plain(self, rows: list[Row]) -> Floats:
        column = self._column
        texts = [fields[column] for _, fields in rows]
        if self._percent or "_" in "".join(texts):  # Python would read 0.1_5
            return super().read_plain(rows)
        try:
            shares = np.fromiter(map(float, texts), float, len(texts))
        except ValueError:
            return super().read_plain(rows)
        is_plain = (shares > 0) & (shares < 0.5)
        if self._alt is not None:
            is_plain &= np.array(["," not in fields[self._alt] for _, fields in rows], bool)
        return np.where(is_plain, shares, np.nan)

    def _read_with_commas(self, text: str, alt: str) -> Share:
        if len(_real_alleles(alt)) > 1:
            return MULTIALLELIC
        entries = text.split(",") if "," in text and self._is_list(text, alt) else [text]
        try:
            total = sum(float(frequency(entry, self._percent)) for entry in entries)
        except BadValue:
            if entries[1:]:
                raise BadValue(f"{brief(text)} is no list of frequencies") from None
            raise
        if self._reference_first and entries[1:] and not abs(total - 1) > ROUNDING:
            del entries[0]
        entry = _entry_for_alt(entries, alt)
        return MULTIALLELIC if entry is None else frequency(entry, self._percent)

    def _is_list(self, text: str, alt: str) -> bool:
        """Whether the commas of a cell part a list. Only a cell such as 0,1 can be either."""
        if self._lists or not is_number(text):
            return True
        if self._percent or not _LIST_OR_DECIMAL.fullmatch(text):
            return False
        if "," in alt:
            return True
        # With no other cell to go by: tools list an AF for each ALT, but never a MAF.
        is_single = bool(alt) or not {"af", "alt", "freqs"} & set(simplified(self.label).split("_"))
        if self._marks == {","} or (is_single and not self._marks):
            return False
        if self._per_alt or self._reference_first:
            return True
        raise BadValue(f"{brief(text)} may be a list or a decimal: write the number with a point")


class CountColumns(Measure):
    """The columns of a layout of counts."""

    def __init__(self, table: Table, layout: Counts) -> None:
        def terms(copies: Mapping[str, int]) -> dict[int, int]:
            return dict(zip(table.find_all(copies), copies.values(), strict=True))

        def formula(terms: dict[int, int]) -> str:
            parts = (f"{n}*{table.names[c]}".removeprefix("1*") for c, n in terms.items())
            return f"({' + '.join(parts)})" if len(terms) > 1 else next(parts)

        self._allele, self._total = terms(layout.allele), terms(layout.total)
        self._others = [c for c in self._total if c not in self._allele]
        self._alt, self._per_alt = table.find(ALT), layout.per_alt
        self._decimal_commas = table.delimiter == ";"
        quotient = f"{formula(self._allele)}/{formula(self._total)}"
        self.label = quotient if len(self._allele) == 1 else "counts"
        self.note = f"the frequencies are computed from counts, as {quotient}"

    def read(self, fields: list[str]) -> Share:
        alt = "" if self._alt is None else fields[self._alt]
        counts = {c: count(fields[c], whole=True) for c in self._others}
        for c in self._allele:
            entry: str | None = fields[c]
            if self._per_alt and ("," in fields[c] or "," in alt):
                entry = self._entry(fields[c], alt)
            if entry is None:
                return MULTIALLELIC
            counts[c] = count(entry, whole=c in self._total)
        copies = math.fsum(n * counts[c] for c, n in self._allele.items())
        return ratio(copies, math.fsum(n * counts[c] for c, n in self._total.items()))

    def _entry(self, text: str, alt: str) -> str | None:
        if self._decimal_commas and alt and "," not in alt and is_number(text):
            return text.replace(",", ".")  # a dosage
        return _entry_for_alt(text.split(","), alt)
