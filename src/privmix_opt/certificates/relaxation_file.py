"""What the certificate of a relaxation holds, and how it is read and written."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from fractions import Fraction
from typing import Any, TypeAlias

from privmix_opt.certificates import document
from privmix_opt.certificates.document import (
    HEAD_KEYS,
    MARKER_KEYS,
    Fields,
    as_double,
    as_list,
    require_keys,
)
from privmix_opt.certificates.rows import AffineRow
from privmix_opt.errors import InputError, LimitError
from privmix_opt.model.inputs import MAX_DONORS, as_count, brief
from privmix_opt.model.marker import Marker

# For each output, a guess at log P(y | X=x) for each x, up to a constant.
Strategy: TypeAlias = tuple[tuple[float, ...], ...]

SCOPES = ("all", "at_most", "support")
MAX_N = 10_000
MAX_ROWS = 50_000
MAX_TERMS = 250_000
MAX_LOG = 1e6
_TERM_DIGITS = 400  # any double has fewer
_KEYS_1 = ("format", "format_version", "scope", "K", "p", "n", "bound", "log_ratios")
_KEYS_2 = (*HEAD_KEYS, "scope", "K", *MARKER_KEYS, "n", "bound", "rows", "strategy")
_ROW_KEYS = ("name", "terms", "relation", "limit", "multiplier")


@dataclass(frozen=True)
class RelaxationCertificate:
    """The claim that the noise laws in ``scope`` which meet the rows leak at least ``bound`` bits.

    The strategy and the rows' multipliers, in nats, are its witness.
    """

    scope: str
    K: int
    marker: Marker
    n: int
    strategy: Strategy
    rows: tuple[AffineRow, ...] = ()
    multipliers: tuple[float, ...] = ()
    bound: float = 0.0

    def as_dict(self) -> dict[str, Any]:
        """The file's content, in version 1 wherever that can hold it."""
        ratios = [guess[0] for guess in self.strategy[1:-1]]
        is_plain = self.marker.is_papers and 2 * self.marker.p <= 1 and not self.rows
        if is_plain and self.K and self.n and self.strategy == strategy_of(ratios, self.scope):
            p = str(self.marker.p)
            values = (document.FORMAT, 1, self.scope, self.K, p, self.n, self.bound, ratios)
            return dict(zip(_KEYS_1, values, strict=True))
        return {
            **document.head("relaxation"),
            "scope": self.scope,
            "K": self.K,
            **document.marker_fields(self.marker),
            "n": self.n,
            "bound": self.bound,
            "rows": [*map(_row_fields, self.rows, self.multipliers)],
            "strategy": [*map(list, self.strategy)],
        }


def strategy_of(log_ratios: Sequence[float], scope: str) -> Strategy:
    """The strategy, for one allele, that guesses log(q_y/q_{y−1}) at the outputs 1 … n.

    Above n, the last guess repeats if the scope is ``all``. Otherwise X is plain to see there, as
    it is at the output 0, and the guess is not used.
    """
    last = log_ratios[-1] if scope == "all" else 0.0
    return tuple((ratio, 0.0) for ratio in (0.0, *log_ratios, last))


def _row_fields(row: AffineRow, multiplier: float) -> dict[str, Any]:
    terms = {str(j): str(coefficient) for j, coefficient in row.terms.items()}
    values = (row.name, terms, "==" if row.is_equality else "<=", str(row.limit), multiplier)
    return dict(zip(_ROW_KEYS, values, strict=True))


def read_relaxation(fields: Fields) -> RelaxationCertificate:
    """Refuse whatever is not a well-formed certificate, of either version."""
    is_first = fields.get("format_version") == 1
    require_keys(fields, _KEYS_1 if is_first else _KEYS_2)
    scope = fields["scope"]
    if scope not in SCOPES:
        raise InputError(f"scope must be one of {', '.join(SCOPES)}, not {brief(scope)}")
    K = as_count(fields["K"], "K", least=int(is_first), most=MAX_DONORS)
    bound = as_double(fields["bound"], "bound")
    return (_read_version_1 if is_first else _read_version_2)(fields, scope, K, bound)


def _read_version_1(fields: Fields, scope: str, K: int, bound: float) -> RelaxationCertificate:
    p = document.as_exact(fields["p"], "p")
    if not document.MIN_P <= p <= Fraction(1, 2):
        raise InputError(f"p must be from 1e-330 to 1/2, not {brief(fields['p'])}")
    n = as_count(fields["n"], "n", least=1, most=MAX_N)
    strategy = strategy_of(_logs(fields["log_ratios"], "log_ratios", n, f"n = {n}"), scope)
    return RelaxationCertificate(scope, K, Marker(p, p), n, strategy, bound=bound)


def _read_version_2(fields: Fields, scope: str, K: int, bound: float) -> RelaxationCertificate:
    marker, n = document.read_marker_fields(fields), as_count(fields["n"], "n", most=MAX_N + 1)
    genotypes = marker.ploidy + 1
    outputs = n + 2 if scope == "all" else n + genotypes
    guesses = as_list(fields["strategy"], "strategy", outputs, f"{outputs} guesses")
    strategy = tuple(
        _logs(guess, f"strategy[{y}]", genotypes, str(genotypes)) for y, guess in enumerate(guesses)
    )
    given = fields["rows"]
    if not isinstance(given, list | tuple):
        raise InputError(f"rows must be a list, not {brief(given)}")
    for i, row in enumerate(given):
        require_keys(row, _ROW_KEYS, f"rows[{i}]: ")
        if not isinstance(row["terms"], Mapping):
            raise InputError(f"rows[{i}].terms must give a coefficient for each index")
    require_few_rows(len(given), sum(len(row["terms"]) for row in given))
    indices = {str(j): j for j in range(n + 2)}
    rows = tuple(_read_row(row, f"rows[{i}]", indices) for i, row in enumerate(given))
    multipliers = tuple(
        as_double(row["multiplier"], f"rows[{i}].multiplier") for i, row in enumerate(given)
    )
    return RelaxationCertificate(scope, K, marker, n, strategy, rows, multipliers, bound)


def require_few_rows(rows: int, terms: int) -> None:
    """Refuse more than a certificate can hold."""
    if rows > MAX_ROWS or terms > MAX_TERMS:
        raise LimitError(f"a certificate is limited to {MAX_ROWS:,} rows and {MAX_TERMS:,} terms")


def _logs(given: object, name: str, length: int, count: str) -> tuple[float, ...]:
    values = as_list(given, name, length, f"{count} numbers")
    return tuple(as_double(value, f"{name}[{j}]", MAX_LOG) for j, value in enumerate(values))


def _read_row(fields: Fields, where: str, indices: Mapping[str, int]) -> AffineRow:
    if not isinstance(fields["name"], str):
        raise InputError(f"{where}.name must be text, not {brief(fields['name'])}")
    if fields["relation"] not in ("==", "<="):
        raise InputError(f"{where}.relation must be == or <=, not {brief(fields['relation'])}")
    terms = {}
    for index, given in fields["terms"].items():
        if index not in indices:
            raise InputError(f"{where}.terms: {brief(index)} is no index from 0 to n + 1")
        if coefficient := document.as_exact(given, f"{where}.terms[{index}]", _TERM_DIGITS):
            terms[indices[index]] = coefficient
    limit = document.as_exact(fields["limit"], f"{where}.limit")
    return AffineRow(fields["name"], terms, fields["relation"] == "==", limit)
