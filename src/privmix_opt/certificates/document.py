"""What every certificate's file has in common. Nothing in a file is trusted to be true."""

import json
import math
import sys
from collections.abc import Callable, Collection, Mapping
from decimal import Decimal
from fractions import Fraction
from os import PathLike
from pathlib import Path
from typing import Any, TypeAlias, TypeVar

from privmix_opt.errors import InputError, LimitError
from privmix_opt.files import naming_the_file
from privmix_opt.model.inputs import MAX_DIGITS, as_count, as_fraction, brief
from privmix_opt.model.marker import Marker, as_ploidy

Fields: TypeAlias = Mapping[str, Any]
Source: TypeAlias = str | PathLike[str] | Fields
# A number as it was written. A float stands for the decimal that it prints as.
Written: TypeAlias = float | Decimal

FORMAT = "privmix-certificate"
NEWEST_VERSION = 2
MAX_BYTES = 2**25
MIN_P = Fraction(1, 10**330)  # below the smallest double
HEAD_KEYS = ("format", "format_version", "kind")
MARKER_KEYS = ("p", "donor_p", "ploidy")

_T = TypeVar("_T")


def read_document(source: Source, parse: Callable[[Fields], _T]) -> _T | list[_T]:
    """Read a file, or take its parsed content, and ``parse`` its fields. Errors name the file.

    A file may hold a list of certificates, and then gives a list.
    """
    if isinstance(source, Mapping):
        return parse(known_format(source))
    if not isinstance(source, str | PathLike):
        raise InputError(f"certificate must be a path or a dict, not {brief(source)}")
    with naming_the_file("read", Path(source)), Path(source).open("rb") as file:
        data = file.read(MAX_BYTES + 1)
    where = str(source)
    try:
        content = _decode(data)
        if content == []:
            raise InputError("the list is empty, so there is no certificate to check")
        if not isinstance(content, list):
            return parse(known_format(content))
        parsed = []
        for number, fields in enumerate(content, 1):
            where = f"{source}, certificate {number}"
            parsed.append(parse(known_format(fields)))
        return parsed
    except InputError as error:
        raise type(error)(f"{where}: {error}") from None


def _decode(data: bytes) -> Any:
    if len(data) > MAX_BYTES:
        raise LimitError(f"too large: a certificate is limited to {MAX_BYTES:,} bytes")
    if not data.strip():
        raise InputError("the file is empty")
    try:
        # Given bytes, json finds the encoding and skips a byte-order mark.
        return json.loads(data, object_pairs_hook=_without_repeats, parse_float=_as_written)
    except InputError:
        raise
    except json.JSONDecodeError as error:
        cause = f"{error.msg.removesuffix(' at')} at line {error.lineno}, column {error.colno}"
    except UnicodeDecodeError:
        cause = "it is not Unicode text"
    except (ValueError, ArithmeticError, RecursionError):
        cause = "a number is too long, or the nesting too deep"
    raise InputError(f"truncated or malformed JSON: {cause}")


def _as_written(text: str) -> Written:
    """A float only if that prints as the same number. As a float, 1e-400 would be 0."""
    return float(text) if Decimal(repr(float(text))) == Decimal(text) else Decimal(text)


def _without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    """With two values under one key, a reader and the checker could see different claims."""
    fields: dict[str, Any] = {}
    for key, value in pairs:
        if key in fields:
            raise InputError(f"the key {brief(key)} appears twice")
        fields[key] = value
    return fields


def known_format(fields: Any) -> Fields:
    if not isinstance(fields, Mapping) or fields.get("format") != FORMAT:
        cause = f'it lacks "format": "{FORMAT}"'
        raise InputError(f"not a certificate: {cause}. To get one, give --certificate FILE")
    version = as_count(fields.get("format_version"), "format_version", least=1, most=sys.maxsize)
    if version > NEWEST_VERSION:
        raise InputError(
            f"format_version {version} is newer than this release reads ({NEWEST_VERSION}): "
            "upgrade privmix-opt"
        )
    return fields


def kind_of(fields: Fields) -> object:
    """Which checker a certificate is for. Version 1 knew only the relaxation."""
    return "relaxation" if fields["format_version"] == 1 else fields.get("kind")


def head(kind: str) -> dict[str, Any]:
    """The first fields of a new certificate."""
    return dict(zip(HEAD_KEYS, (FORMAT, NEWEST_VERSION, kind), strict=True))


def require_keys(fields: object, keys: Collection[str], where: str = "") -> None:
    """An unknown key is refused, so that a reader cannot see a claim that the checker does not."""
    if not isinstance(fields, Mapping):
        raise InputError(f"{where}it must have the keys {', '.join(keys)}")
    for key in (*keys, *fields):
        if key not in fields or key not in keys:
            fault = "missing" if key in keys else "unknown"
            raise InputError(f"{where}the key {brief(key)} is {fault}")


def marker_fields(marker: Marker) -> dict[str, Any]:
    """The frequencies are text, because a JSON number cannot hold 1/3."""
    return {"p": str(marker.p), "donor_p": str(marker.donor_p), "ploidy": marker.ploidy}


def marker_in_words(marker: Marker) -> str:
    """How a certificate's statement begins."""
    if marker.is_papers:
        return f"At p = {marker.p}"
    return f"At p = {marker.p}, with ploidy {marker.ploidy} and donor_p = {marker.donor_p}"


def read_marker_fields(fields: Fields) -> Marker:
    """The marker as the file has it, not folded."""
    p, donor_p = (as_exact(fields[key], key) for key in ("p", "donor_p"))
    if not MIN_P <= p <= 1 - MIN_P:
        raise InputError(f"p must be at least 1e-330 from 0 and from 1, not {brief(fields['p'])}")
    if not 0 <= donor_p <= 1:
        raise InputError(f"donor_p must be from 0 to 1, not {brief(fields['donor_p'])}")
    return Marker(p, donor_p, as_ploidy(fields["ploidy"]))


def as_exact(value: object, name: str, digits: int = MAX_DIGITS) -> Fraction:
    """Read an exact number. A short text such as 1e-4000/1e4000 can stand for a very long one."""
    exact = as_fraction(value, name)
    if max(abs(exact.numerator), exact.denominator).bit_length() > (digits + 1) * math.log2(10):
        raise LimitError(f"{name} may have at most {digits:,} digits as a fraction")
    return exact


def as_double(value: object, name: str, most: float = sys.float_info.max) -> float:
    """Read a JSON number of size at most ``most``, where the nearest double does as well."""
    is_number = isinstance(value, int | float | Decimal) and not isinstance(value, bool)
    if not is_number or not abs(double := float(Decimal(value))) <= most:  # type: ignore[arg-type]
        is_capped = most < sys.float_info.max
        kind = f"a number of size at most {most:,.0f}" if is_capped else "a finite number"
        raise InputError(f"{name} must be {kind}, not {brief(value)}")
    return double


def as_claim(value: Any, name: str) -> Written:
    """Read a JSON number that is checked as it was written."""
    as_double(value, name)
    as_exact(value, name)
    return _as_written(str(value))


def as_list(value: object, name: str, length: int, of: str) -> list[Any]:
    """Read a list of a known length. ``of`` says in words what it should hold."""
    if not isinstance(value, list | tuple) or len(value) != length:
        raise InputError(f"{name} must be a list of {of}")
    return list(value)
