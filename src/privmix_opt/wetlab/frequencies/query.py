"""The ``bcftools query`` line that turns a VCF into a table.

It is the way out for every dialect of VCF that keeps its frequencies somewhere else.
"""

import re
import shlex

from privmix_opt.wetlab.frequencies.sources import Request
from privmix_opt.wetlab.io import names

_PARTS = re.compile(r'\bID=([\w.]+),.*Format: *([^"]*\|[^"]*)')  # of a key such as VEP's CSQ


def _likeliest(keys: list[str], wanted: str | None) -> list[str]:
    """The keys that give a frequency: one that states it, or the two counts."""
    stated = names.matches(wanted or "AF", keys) or names.frequency_columns(keys)
    return [keys[stated[0]]] if stated else ["AC", "AN"] if {"AC", "AN"} <= set(keys) else []


def advise_query(
    info: list[str], per_sample: list[str], samples: list[str], meta: list[str], request: Request
) -> str:
    """A sentence that ends in the command, for a file with these INFO keys and FORMAT keys."""

    def query(fields: str, *options: str) -> str:
        form = rf"%CHROM\t%POS\t%ID\t%REF\t%ALT{fields}\n"
        return f"bcftools query {shlex.join(['-H', *options, '-f', form])} {request.file}"

    for key, listed in (found.groups() for found in map(_PARTS.search, meta) if found):
        parts = [part.strip() for part in listed.split("|")]
        if key in info and len(chosen := _likeliest(parts, request.column)) == 1:
            # The plugin split-vep would refuse a list that has no part named Consequence.
            n = parts.index(chosen[0]) + 2
            awk = f"""awk -F'|' '{{sub(/,.*/, "", ${n}); print $1 (NR == 1 ? "AF" : ${n})}}'"""
            command = query(rf"\t|%INFO/{key}") + f" | {awk} > table.tsv"
            return f"{key} holds {chosen[0]}, so make a table of it and read that: {command}"
    if chosen := _likeliest(per_sample, request.column):
        what = f"Make a table of {'/'.join(chosen)} in the column {samples[-1]}, and read that"
        info, per_sample = [], chosen
    else:
        what = "Make a table of them, and name a column AF, or two AC and AN"
    fields = "".join(rf"\t%INFO/{key}" for key in info[:12])
    fields += "".join(rf"[\t%{key}]" for key in per_sample[:12])
    return f"{what}: {query(fields, *(['-s', samples[-1]] if per_sample else []))} > table.tsv"
