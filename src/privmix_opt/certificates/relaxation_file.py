"""What a certificate holds, and how it is read and written. Nothing here is trusted to be true."""

import json
import sys
from collections.abc import Mapping
from dataclasses import dataclass
from fractions import Fraction
from os import PathLike
from pathlib import Path
from typing import Any

from privmix_opt.errors import InputError, LimitError
from privmix_opt.files import explained
from privmix_opt.model.inputs import MAX_DONORS, as_count, as_fraction, brief

FORMAT = "privmix-certificate"
FORMAT_VERSION = 1
SCOPES = ("all", "at_most", "support")
MAX_BYTES = 2**22
MAX_RATIOS = 10_000
MAX_LOG_RATIO = 1e6
MIN_P = Fraction(1, 10**330)  # below the smallest double
_KEYS = ("format", "format_version", "scope", "K", "p", "n", "bound", "log_ratios")


@dataclass(frozen=True)
class Certificate:
    """The claim that the mixtures in ``scope`` leak at least ``bound`` bits, and its witness."""

    scope: str
    K: int
    p: Fraction
    log_ratios: tuple[float, ...]
    bound: float = 0.0

    def as_dict(self) -> dict[str, Any]:
        """The file's content. p is text, because a JSON number cannot hold 1/3."""
        n, ratios = len(self.log_ratios), list(self.log_ratios)
        values = (FORMAT, FORMAT_VERSION, self.scope, self.K, str(self.p), n, self.bound, ratios)
        return dict(zip(_KEYS, values, strict=True))


def read_certificate(source: str | PathLike[str] | Mapping[str, Any]) -> Certificate:
    """Read a file or its parsed content, and refuse whatever is not a well-formed certificate."""
    if isinstance(source, Mapping):
        return _validate(source)
    if not isinstance(source, str | PathLike):
        raise InputError(f"certificate must be a path or a dict, not {brief(source)}")
    with explained("read", Path(source)), Path(source).open("rb") as file:
        data = file.read(MAX_BYTES + 1)
    try:
        return _validate(_decode(data))
    except InputError as error:
        raise type(error)(f"{source}: {error}") from None


def _decode(data: bytes) -> Any:
    if len(data) > MAX_BYTES:
        raise LimitError(f"too large: a certificate is limited to {MAX_BYTES:,} bytes")
    if not data.strip():
        raise InputError("the file is empty")
    try:
        # Given bytes, json finds the encoding and skips a byte-order mark.
        return json.loads(data, object_pairs_hook=_without_repeats)
    except InputError:
        raise
    except json.JSONDecodeError as error:
        cause = f"{error.msg.removesuffix(' at')} at line {error.lineno}, column {error.colno}"
    except UnicodeDecodeError:
        cause = "it is not Unicode text"
    except (ValueError, RecursionError):
        cause = "a number is too long, or the nesting too deep"
    raise InputError(f"truncated or malformed JSON: {cause}")


def _without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    """With two values under one key, a reader and the checker could see different claims."""
    fields: dict[str, Any] = {}
    for key, value in pairs:
        if key in fields:
            raise InputError(f"the key {brief(key)} appears twice")
        fields[key] = value
    return fields


def _validate(fields: Any) -> Certificate:
    if not isinstance(fields, Mapping) or fields.get("format") != FORMAT:
        raise InputError(f'not a certificate: it lacks "format": "{FORMAT}"')
    version = as_count(fields.get("format_version"), "format_version", least=1, most=sys.maxsize)
    if version > FORMAT_VERSION:
        raise InputError(
            f"format_version {version} is newer than this release reads ({FORMAT_VERSION}): "
            "upgrade privmix-opt"
        )
    for key in (*_KEYS, *fields):
        if key not in fields or key not in _KEYS:
            raise InputError(f"the key {brief(key)} is {'missing' if key in _KEYS else 'unknown'}")
    scope, ratios = fields["scope"], fields["log_ratios"]
    if scope not in SCOPES:
        raise InputError(f"scope must be one of {', '.join(SCOPES)}, not {brief(scope)}")
    p = as_fraction(fields["p"], "p")
    if not MIN_P <= p <= Fraction(1, 2):
        raise InputError(f"p must be from 1e-330 to 1/2, not {brief(fields['p'])}")
    n = as_count(fields["n"], "n", least=1, most=MAX_RATIOS)
    if not isinstance(ratios, list | tuple) or len(ratios) != n:
        raise InputError(f"log_ratios must be a list of n = {n} numbers")
    return Certificate(
        scope,
        as_count(fields["K"], "K", least=1, most=MAX_DONORS),
        p,
        tuple(_number(s, f"log_ratios[{j}]", MAX_LOG_RATIO) for j, s in enumerate(ratios)),
        _number(fields["bound"], "bound"),
    )


def _number(value: object, name: str, most: float = sys.float_info.max) -> float:
    if isinstance(value, bool) or not isinstance(value, int | float) or not abs(value) <= most:
        kind = (
            "a finite number"
            if most == sys.float_info.max
            else f"a number of size at most {most:,.0f}"
        )
        raise InputError(f"{name} must be {kind}, not {brief(value)}")
    return float(value)
