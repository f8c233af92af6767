"""The owner's calls as a VCF."""

from collections.abc import Iterator, Sequence
from functools import cache
from pathlib import Path
from urllib.parse import quote

import numpy as np
import pandas as pd

from privmix_opt import __version__
from privmix_opt.files import replacing
from privmix_opt.tables.values import one_line

PROBABILITIES = ["p0", "p1", "p2"]

_FORMATS = [
    ("GT", 1, "String", "The likeliest genotype of the owner"),
    ("GP", "G", "Float", "The posterior probabilities of her genotypes, from 0 to 1"),
    ("GQ", 1, "Integer", "The chance that GT is wrong, on the Phred scale"),
    ("AD", "R", "Integer", "The reads of each allele in the whole tube"),
]
_GENOTYPES = ["0/0", "0/1", "1/1"]
_BATCH = 50_000


@cache
def _contig(name: str) -> str:
    """The name, with percent codes for the characters that VCF forbids in it."""
    return quote(name, safe="!#$%&*+/:;=?@^|")


def _header(calls: pd.DataFrame, warnings: Sequence[str]) -> Iterator[str]:
    yield "##fileformat=VCFv4.3"  # before 4.3, GP was on the Phred scale
    yield f"##source=privmix {__version__} decode"
    yield "##privmix_note=Inferred from a mixture of DNA. This is no medical test."
    for text in warnings:  # a donor's name may start it, and < would open a list of keys
        yield f"##privmix_warning={one_line(text).replace('<', '%3C')}"
    yield from (f"##contig=<ID={_contig(name)}>" for name in calls["chrom"].unique())
    yield '##ALT=<ID=*,Description="Any base but REF">'
    for name, number, kind, meaning in _FORMATS:
        yield f'##FORMAT=<ID={name},Number={number},Type={kind},Description="{meaning}">'
    yield "#CHROM\tPOS\tID\tREF\tALT\tQUAL\tFILTER\tINFO\tFORMAT\towner"


def _records(calls: pd.DataFrame) -> Iterator[str]:
    wrong = 1 - calls[PROBABILITIES].max(axis=1)
    calls = calls.assign(
        chrom=calls["chrom"].map(_contig),
        genotype=np.take(_GENOTYPES, calls["genotype"]),
        quality=np.floor(-10 * np.log10(np.maximum(wrong, 1.2e-10))).astype(int),  # up to 99
    )
    site = ["chrom", "pos", "id", "ref", "alt"]
    sample = ["genotype", *PROBABILITIES, "quality", "ref_count", "alt_count"]
    line = "%s\t%d\t%s\t%s\t%s\t.\t.\t.\tGT:GP:GQ:AD\t%s:%.4f,%.4f,%.4f:%d:%d,%d\n"
    return map(line.__mod__, zip(*(calls[name].tolist() for name in site + sample), strict=True))


def write_vcf(calls: pd.DataFrame, warnings: Sequence[str], path: Path) -> None:
    """Write a whole file, which its owner alone can read."""
    with (
        replacing(path, private=True) as scratch,
        scratch.open("a", encoding="utf-8", newline="") as file,
    ):
        file.writelines(line + "\n" for line in _header(calls, warnings))
        for start in range(0, len(calls), _BATCH):
            file.writelines(_records(calls.iloc[start : start + _BATCH]))
