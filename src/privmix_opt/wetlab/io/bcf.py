"""BCF, which cyvcf2 turns into the records of a VCF.

htslib gets an open descriptor and never a name, for it would fetch one that looks like a URL.
"""

import os
import sys
from collections.abc import Iterator
from contextlib import closing, contextmanager
from itertools import count
from typing import Any, BinaryIO

import numpy as np

from privmix_opt.errors import InputError
from privmix_opt.wetlab.io.table import STRIDE, Fields, Header, Record, Table
from privmix_opt.wetlab.io.variants import COLUMNS

_DAMAGED = "htslib cannot read it: the file is damaged or truncated"


def _open(file: BinaryIO) -> Any:
    try:
        import cyvcf2
    except ImportError:
        install = 'run pip install ".[vcf]" in the privmix-opt source folder, or'
        if sys.platform == "win32":
            install = "it has no build for Windows, so use WSL, or"
        convert = "convert the file with: bcftools view FILE -o converted.vcf"
        raise InputError(f"BCF needs cyvcf2: {install} {convert}") from None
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


def _fields(variant: Any, keys: list[str]) -> Fields:
    """A record as VCF has it: whole, or with only these INFO keys, which is much quicker."""
    info = [(key, variant.INFO.get(key)) for key in keys] or variant.INFO
    site = [variant.CHROM, str(variant.start + 1), variant.ID or ".", variant.REF]
    entries = (f"{key}={_text(value)}" for key, value in info if value is not None)
    whole = [] if keys else str(variant).rstrip("\n").split("\t")
    site += [",".join(variant.ALT) or ".", *(whole[5:7] or [".", "."])]
    return [*site, ";".join(entries), *(whole[8:] or ["."])]


@contextmanager
def bcf_table(file: BinaryIO, meta: list[str], needed: list[str]) -> Iterator[Table]:
    """An open BCF file as the table of a VCF. ``meta`` gets its ``##INFO`` lines.

    Once the caller puts INFO keys in ``needed``, most records hold only those, and no samples.
    """

    def records() -> Iterator[Record]:
        for number in count(1):
            try:
                if (variant := next(reader, None)) is None:
                    return
                fields = _fields(variant, needed if number % STRIDE else [])
            except Exception:
                raise InputError(f"record {number}: {_DAMAGED}") from None
            yield number, fields

    with closing(_open(file)) as reader:
        header = Header([*COLUMNS, "FORMAT", *reader.samples], "\t", 0, "#CHROM")
        meta += [line for line in reader.raw_header.splitlines() if line.startswith("##INFO")]
        yield Table(header, header.names, records(), "record")
