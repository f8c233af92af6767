"""A VCF's or BCF's records, with their alleles and samples. The decoder reads them here too.

The text is split here and not by htslib, which would round a value to 32 bits, take a faulty one
for a missing one, and spend quadratic time on undeclared contigs.
"""

import re
from collections.abc import Iterator
from operator import itemgetter

from privmix_opt.errors import InputError
from privmix_opt.model.inputs import brief
from privmix_opt.wetlab.io import values
from privmix_opt.wetlab.io.names import simplified
from privmix_opt.wetlab.io.table import Record, Table, width

COLUMNS = ["CHROM", "POS", "ID", "REF", "ALT", "QUAL", "FILTER", "INFO"]

# The fields of a variant: those that name it, INFO, QUAL, FILTER, FORMAT and the samples.
VARIANT = [*COLUMNS[:5], "END"]
ALT, END, INFO, QUAL, FILTER, FORMAT, SAMPLES = 4, 5, 6, 7, 8, 9, slice(10, None)
_END = re.compile(";(?:END|SVLEN)=[^;]*")


def is_vcf(header: list[str]) -> bool:
    """Whether these are the names of a VCF, to which R may have added its row names."""
    return set(map(simplified, COLUMNS)) <= set(map(simplified, header[: len(COLUMNS) + 1]))


def sample_names(table: Table) -> list[str]:
    """The names of a VCF's samples, in the order of their fields."""
    format = table.find("format")
    return [] if format is None else table.names[format + 1 : width(table.names)]


def variants(table: Table) -> Iterator[Record]:
    """Each record as a variant. INFO starts with a semicolon, and FORMAT is in upper case."""
    site = itemgetter(*table.find_all(map(simplified, COLUMNS)))
    format, last = table.find("format"), width(table.names)
    for number, fields in table.records:
        chrom, position, name, ref, alt, quality, filters, info = site(fields)
        if not position.isdecimal() and not values.whole_number(position.strip()).isdecimal():
            raise InputError(f"{table.unit} {number}, column POS: {brief(position)} is no position")
        info = ";" + info.replace(" ", "")
        end = "".join(sorted(_END.findall(info))) if "END=" in info or "<" in alt else ""
        variant = [chrom, position, name, ref, alt, end, info, quality, filters, ""]
        if format is not None:
            variant[FORMAT] = fields[format].strip().upper()
            variant += fields[format + 1 : last]
        yield number, variant
