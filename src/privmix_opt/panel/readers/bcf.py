"""BCF, which cyvcf2 turns into the rows of a VCF.

htslib gets an open descriptor and never a name, for it would fetch one that looks like a URL.
"""

import os
import sys
from collections.abc import Iterator
from contextlib import closing
from itertools import count
from typing import Any, BinaryIO

import numpy as np

from privmix_opt.errors import InputError
from privmix_opt.panel.readers.sites import Sites
from privmix_opt.panel.readers.table import Row, Table
from privmix_opt.panel.readers.vcf import GENOTYPES, SITE_COLUMNS, Records, read_records

_DAMAGED = "htslib cannot read it: the file is damaged or truncated"


def _open(file: BinaryIO) -> Any:
    try:
        import cyvcf2
    except ImportError:
        install = 'run pip install ".[vcf]" in the privmix-opt source folder, or'
        if sys.platform == "win32":
            install = "it has no build for Windows, so use WSL, or"
        raise InputError(
            f"BCF needs cyvcf2: {install} convert the file to VCF with bcftools view"
        ) from None
    cyvcf2.cyvcf2.set_htslib_log_level(0)  # it would write to the terminal
    os.lseek(file.fileno(), 0, os.SEEK_SET)
    try:
        return cyvcf2.VCF(file.fileno(), lazy=True)
    except Exception:  # cyvcf2 raises nothing more specific
        raise InputError(_DAMAGED) from None


def _text(value: object) -> str:
    """An INFO value as text. A 32-bit float stands for the shortest decimal that it prints as."""
    if isinstance(value, tuple):
        return ",".join(map(_text, value))
    if isinstance(value, float):
        return str(np.float32(value))
    return "." if value is None else str(value)


def _fields(variant: Any, keys: list[str] | None) -> list[str]:
    """A record as VCF has it, with only these keys. None stands for all, and the genotypes."""
    info = variant.INFO if keys is None else [(key, variant.INFO.get(key)) for key in keys]
    site = [variant.CHROM, str(variant.start + 1), variant.ID or ".", variant.REF]
    site += [",".join(variant.ALT) or ".", ".", "."]
    calls = str(variant).rstrip("\n").split("\t")[8:] if keys in (None, [GENOTYPES]) else []
    return [*site, ";".join(f"{key}={_text(value)}" for key, value in info), *(calls or ["."])]


def _rows(reader: Any, first: int, keys: list[str] | None) -> Iterator[Row]:
    for number in count(first):
        try:
            if (variant := next(reader, None)) is None:
                return
            fields = _fields(variant, keys)
        except Exception:
            raise InputError(f"record {number}: {_DAMAGED}") from None
        yield number, fields


def read_bcf(file: BinaryIO, wanted: str | None) -> Sites:
    """The sites of an open BCF file."""
    with closing(_open(file)) as reader:
        names = [*SITE_COLUMNS, "QUAL", "FILTER", "INFO", "FORMAT", *reader.samples]
        table = Table("\t", names, 0, unit="record")
        sample = table.batch(_rows(reader, 1, None))
        records = Records(table, sample)
        keys = records.choose(wanted)
        return read_records(records, keys, _rows(reader, len(sample) + 1, keys))
