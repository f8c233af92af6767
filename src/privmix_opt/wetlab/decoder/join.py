"""Join the reads to the donors' genotypes: settle each site's two alleles, and skip what cannot be.

The reads' file says which allele is the reference. The other is the one that a donor carries. If
none does, it is the commonest in the reads among those that the other files name, or else of all.
"""

import os
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from privmix_opt.errors import InputError
from privmix_opt.model.inputs import Floats, Ints
from privmix_opt.wetlab.decoder import lookup
from privmix_opt.wetlab.decoder.likelihood import Tube
from privmix_opt.wetlab.decoder.lookup import COPIES, MASK_SHIFT, UNCALLED, DonorFile
from privmix_opt.wetlab.decoder.reads import UNLISTED, Reads
from privmix_opt.wetlab.decoder.records import ANY_BASE, OTHER, File, Flags
from privmix_opt.wetlab.io.text import remark
from privmix_opt.wetlab.sequencing.run import MAX_DEPTH

# The accessions are RefSeq's and then GenBank's, for GRCh37, GRCh38 and T2T-CHM13.
_NOT_AUTOSOMAL = re.compile(
    r"(X|Y|XY|MT?|PAR[12])(_.*)?|(.*\|)?"
    r"(NC_(00002[34]|06094[78]|012920|001807)|CM00068[56]|CP06825[45]|CP086569|J01415)(\.\d+)?\|?"
)
_PLINK_CODES = {"23", "24", "25", "26"}  # for the same, in humans
_NOTEWORTHY = 0.02  # of the sites


@dataclass(frozen=True)
class Joined:
    """The sites to decode. ``sites`` has the columns that say which they are."""

    tube: Tube
    sites: dict[str, Any]
    donors: list[str]
    skipped: dict[str, int]


def _sift(reasons: Mapping[str, Flags], counted: Mapping[str, int]) -> tuple[Ints, dict[str, int]]:
    """The rows to keep, and how many are skipped, each for the first reason that applies."""
    is_skipped, skipped = np.zeros_like(next(iter(reasons.values()))), dict(counted)
    for reason, applies in reasons.items():
        skipped[reason] = int((applies & ~is_skipped).sum())
        is_skipped |= applies
    skipped = {reason: count for reason, count in skipped.items() if count}
    if is_skipped.all():
        why = "; ".join(f"{reason}: {count:,}" for reason, count in skipped.items())
        raise InputError(f"no site can be decoded, since all are skipped ({why or 'none given'})")
    return np.flatnonzero(~is_skipped), skipped


def _is_not_autosomal(reads: Reads) -> Flags:
    chromosomes = {place[0] for place in reads.rows}
    others = set(filter(_NOT_AUTOSOMAL.fullmatch, chromosomes))
    if "27" not in chromosomes:
        others |= _PLINK_CODES
    return np.array([place[0] in others for place in reads.rows])


def _in_order(reads: Reads, rows: Ints) -> Ints:
    """These rows by chromosome and position, so that the order of the records changes nothing."""
    places = list(reads.rows)
    ordered = np.array(sorted(rows.tolist(), key=places.__getitem__))
    lengths = np.array([len(place[0]) for place in places])  # 2 comes before 10
    return ordered[np.argsort(lengths[ordered], kind="stable")]


def _site_columns(reads: Reads, rows: list[int], alt: list[int], known: Flags) -> dict[str, Any]:
    alleles, positions = reads.alleles, np.array([place[1] for place in reads.rows])
    return {
        "chrom": [reads.chromosomes[row] for row in rows],
        "pos": positions[rows],
        "id": ["_".join(reads.ids[row].split()) or "." for row in rows],
        "ref": [alleles[row].texts[alleles[row].slots[0]] for row in rows],
        "alt": [alleles[row].texts[alt[row]] if known[row] else "<*>" for row in rows],
    }


def _give_notes(joined: Joined, files: list[DonorFile], absent_is_reference: bool) -> None:
    tube, skipped = joined.tube, joined.skipped
    least = _NOTEWORTHY * (len(tube) + sum(skipped.values()))
    many = {reason: f"{count:,} sites" for reason, count in skipped.items() if count > least}
    if "absent" in many and any(file.calls[file.named > 0].any(axis=1).all() for file in files):
        remark(
            f"{many['absent']} are absent from a donors' file that seems to list variants only. If "
            "those donors were read at every site, give --absent-is-reference to decode them too"
        )
    if "uncalled" in many and absent_is_reference:
        remark(
            f"{many['uncalled']} are skipped since a donor is ./. there, which is unknown and not "
            "absent. If a merge wrote that, give each file its own --donors, or merge with "
            "bcftools merge --missing-to-ref"
        )
    if "alleles differ" in many:
        remark(
            f"at {many['alleles differ']} the donors' alleles are not the reads'. If their file "
            "mixes strands, calls at A/T and C/G sites may be wrong: bcftools +fixref mends that"
        )
    has_unread = any(file.records > np.count_nonzero(file.named) for file in files)
    all_vary = len(tube) >= 20 and (100 * tube.reads[:, 1] > tube.reads[:, 0]).all()
    if "not counted" in many or (has_unread and all_vary):
        what = f"has no count of the other allele at {many.get('not counted')}"
        remark(
            f"the reads' file {what if 'not counted' in many else 'seems to list variants only'}. "
            "Variant callers assume one person, and drop an allele that only the owner has: ask "
            "the lab for the output of bcftools mpileup -a AD"
        )


def join_files(
    reads: Reads,
    paths: Sequence[File],
    samples: Sequence[str] | None,
    K: int,
    absent_is_reference: bool,
    frequencies: File | None,
) -> Joined:
    """The sites at which the reads and every donor's genotype are known."""
    files = list(lookup.donor_files(paths, samples, K, reads))
    names = [name for file in files for name in file.names]
    order = list(range(K)) if samples is None else [names.index(name) for name in samples]
    if len(set(names)) < K:  # many programs call everyone SAMPLE
        names = [f"{name} of {os.fspath(file.path)}" for file in files for name in file.names]
    calls = np.hstack([file.calls for file in files])[:, order]
    p = np.full((len(reads), OTHER), np.nan)
    if frequencies is not None:
        p = lookup.frequencies(frequencies, reads)

    ref, carried = 1 << reads.ref, np.bitwise_or.reduce(calls >> MASK_SHIFT, axis=1)
    named = np.bitwise_or.reduce([file.named for file in files])
    named |= np.packbits(~np.isnan(p), axis=1, bitorder="little")[:, 0]
    candidates = ANY_BASE & ~ref
    for better in named & candidates, carried & candidates:
        candidates = np.where(better, better, candidates)
    alt = reads.commonest(candidates)
    third = reads.commonest(~ref & ~(1 << alt))
    counts = np.c_[reads.count_of(reads.ref), reads.count_of(alt)].astype(np.int64)

    reasons = {
        "X, Y or MT": _is_not_autosomal(reads),
        "repeated": np.isin(np.arange(len(reads)), reads.repeated),
        "absent": np.any([file.named == 0 for file in files], axis=0) & (not absent_is_reference),
        "alleles differ": np.any([file.differs for file in files], axis=0),
        "uncalled": (calls & COPIES == UNCALLED).any(axis=1),
        "multiallelic": (carried & ~(1 << alt) > 0) | reads.is_present(third),
        "no reads": (counts <= 0).all(axis=1),
        "not counted": (counts == UNLISTED).any(axis=1),
    }
    kept, skipped = _sift(reasons, {"no alleles": reads.unusable})
    rows = _in_order(reads, kept)
    tube = Tube.of(counts[rows], calls[rows] & COPIES, p[rows, alt[rows]])
    is_known = (named >> alt & 1 > 0) | (reads.counts[np.arange(len(reads)), alt] != UNLISTED)
    sites = _site_columns(reads, rows.tolist(), alt.tolist(), is_known)
    joined = Joined(tube, sites, [names[i] for i in order], skipped)
    _give_notes(joined, files, absent_is_reference)
    return joined


def _as_array(given: Any, name: str, shape: tuple[int, ...], most: int, what: str) -> Floats:
    """An array of numbers from 0 to ``most``, with NaN for the missing ones."""
    try:
        array: Floats = np.ma.asarray(given, dtype=float).filled(np.nan)
    except (TypeError, ValueError):
        raise InputError(f"{name} must be a file, or an array of {what}") from None
    if array.ndim == 1 and shape[1:] == (1,):
        array = array[:, None]
    if array.shape != shape:
        raise InputError(f"{name} must have the shape {shape}, for {what}, not {array.shape}")
    known = array[~np.isnan(array)]
    if ((known < 0) | (known > most)).any() or (most > 1 and (known % 1).any()):
        raise InputError(f"{name} must hold {what}, or NaN where that is unknown")
    return array


def join_arrays(reads: Any, donors: Any, K: int, frequencies: Any) -> Joined:
    """The same for arrays, whose rows are the same sites already."""
    n = len(reads) if hasattr(reads, "__len__") else 0
    counts = _as_array(reads, "reads", (n, 2), MAX_DEPTH, f"two counts a site, up to {MAX_DEPTH:,}")
    genotypes = _as_array(donors, "donors", (n, K), 2, "0, 1 or 2 at each site for each donor")
    given = np.full(n, np.nan) if frequencies is None else frequencies
    p = _as_array(given, "frequencies", (n,), 1, "a number from 0 to 1 for each site")
    reasons = {"uncalled": np.isnan(genotypes).any(axis=1), "no reads": ~(counts.sum(axis=1) > 0)}
    rows, skipped = _sift(reasons, {})
    tube = Tube.of(counts[rows], genotypes[rows], p[rows])
    names = getattr(donors, "columns", [f"donor {i}" for i in range(1, K + 1)])
    return Joined(tube, {"site": rows}, list(map(str, names)), skipped)
