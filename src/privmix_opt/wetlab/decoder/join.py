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
from privmix_opt.wetlab.decoder import calls, lookup
from privmix_opt.wetlab.decoder.likelihood import Tube
from privmix_opt.wetlab.decoder.lookup import DonorFile
from privmix_opt.wetlab.decoder.reads import UNLISTED, Reads
from privmix_opt.wetlab.decoder.records import ANY_BASE, OTHER, UNSEEN, File, Flags
from privmix_opt.wetlab.io.names import in_brief
from privmix_opt.wetlab.io.text import remark
from privmix_opt.wetlab.sequencing.run import MAX_DEPTH

# The accessions are RefSeq's and then GenBank's, for GRCh37, GRCh38 and T2T-CHM13.
_NOT_AUTOSOMAL = re.compile(
    r"(X|Y|XY|MT?|PAR[12])(_.*)?|(.*\|)?"
    r"(NC_(00002[34]|06094[78]|012920|001807)|CM00068[56]|CP06825[45]|CP086569|J01415)(\.\d+)?\|?"
)
_PLINK_CODES = {"23", "24", "25", "26"}  # for the same, in humans
_NOTEWORTHY = 0.02  # of the sites
_MANY_VARIANTS = 10

REASONS = {
    "no alleles": "the record names no bases",
    "bad record": "a record of the reads or of a donor cannot be read",
    "X, Y or MT": "people do not all have two alleles there",
    "repeated": "two records of the reads disagree",
    "absent": "a donors' file has no record there",
    "alleles differ": "the donors' record lacks the reads' reference allele",
    "uncalled": "a donor's genotype is missing or not diploid, or two records disagree on it",
    "N allele": "a donor's allele is no base, as when AncestryDNA's two columns were not joined",
    "filtered": "a donor's call failed FILTER or FT",
    "donor unread": "a donor's call rests on no reads",
    "low quality": "a donor's file rates the call below --min-quality",
    "overlapped": "a donors' file has only a record of another variant that covers the site",
    "multiallelic": "a donor or the reads show a third allele",
    "no reads": "no read covers the site",
    "not counted": "the reads' file gives no count for one of the alleles",
    "indels unseen": "the reads' file misses most of the donors' indels, so it would miss hers",
}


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
        skipped[reason] = skipped.get(reason, 0) + int((applies & ~is_skipped).sum())
        is_skipped |= applies
    skipped = {reason: count for reason, count in skipped.items() if count}
    if is_skipped.all():
        why = "; ".join(f"{x}: {count:,}, where {REASONS[x]}" for x, count in skipped.items())
        raise InputError(f"no site can be decoded, since all are skipped ({why or 'none given'})")
    return np.flatnonzero(~is_skipped), skipped


def _is_not_autosomal(reads: Reads) -> Flags:
    chromosomes = {place[0] for place in reads.places}
    others = set(filter(_NOT_AUTOSOMAL.fullmatch, chromosomes))
    if "27" not in chromosomes:
        others |= _PLINK_CODES
    return np.array([place[0] in others for place in reads.places])


def _in_order(reads: Reads, rows: Ints) -> Ints:
    """These rows by chromosome and position, so that the order of the records changes nothing."""
    places = reads.places
    ordered = np.array(sorted(rows.tolist(), key=places.__getitem__))
    lengths = np.array([len(place[0]) for place in places])  # 2 comes before 10
    return ordered[np.argsort(lengths[ordered], kind="stable")]


def _site_columns(reads: Reads, rows: list[int], alt: list[int], known: Flags) -> dict[str, Any]:
    alleles, positions = reads.alleles, np.array([place[1] for place in reads.places])
    return {
        "chrom": [reads.chromosomes[row] for row in rows],
        "pos": positions[rows],
        "id": ["_".join(reads.ids[row].split()) or "." for row in rows],
        "ref": [alleles[row].texts[alleles[row].slots[0]] for row in rows],
        "alt": [alleles[row].texts[alt[row]] if known[row] else "<*>" for row in rows],
    }


def _seems_called(reads: Reads) -> bool:
    """Whether every site has a second allele, and none has the <*> of a pileup."""
    ref = reads.count_of(reads.ref)
    all_vary = (100 * reads.count_beside(reads.ref).astype(np.int64) > ref).all()
    return bool(len(reads) >= 20 and all_vary and (reads.counts[:, UNSEEN] == UNLISTED).all())


def _note_idle_options(files: list[DonorFile], absent_is_reference: bool, quality: float) -> None:
    if absent_is_reference and all(file.is_covered.all() for file in files):
        remark("--absent-is-reference has no effect, since the donors' files cover every site")
    if quality != calls.MIN_QUALITY and not any(file.is_rated for file in files):
        remark("--min-quality has no effect, since the donors' files rate none of these calls")


def _note_missing_chromosomes(reads: Reads, files: list[DonorFile], rows: Ints) -> None:
    """Name those that a file lacks whole, though its other ones suggest many variants there."""
    names, chromosome = np.unique([reads.chromosomes[row] for row in rows], return_inverse=True)
    sites = np.bincount(chromosome)
    for file in files:
        covered = np.bincount(chromosome, weights=file.is_covered[rows])
        expected = sites * covered.sum() / max(sites[covered > 0].sum(), 1)
        if missing := names[(covered == 0) & (expected >= _MANY_VARIANTS)].tolist():
            remark(
                f"{os.fspath(file.path)} covers no site of chromosome {in_brief(missing)}, so "
                "all are taken as 0/0. If the file is incomplete, her calls there cannot be trusted"
            )


def _note_causes(
    joined: Joined, reads: Reads, files: list[DonorFile], absent_is_reference: bool
) -> None:
    """Say what may lie behind many skipped sites, and what to do about it."""
    least = _NOTEWORTHY * (len(joined.tube) + sum(joined.skipped.values()))
    many = {reason: f"{count:,} sites" for reason, count in joined.skipped.items() if count > least}
    lists_variants = [x for x in files if x.calls[x.is_direct].any(axis=1).all()]
    if "absent" in many and not all(file.is_covered.all() for file in lists_variants):
        remark(
            f"{many['absent']} are absent from a donors' file that seems to list variants only. If "
            "those donors were read at every site, give --absent-is-reference to decode them too"
        )
    is_merged = any((file.calls & calls.UNCALLED).any() for file in lists_variants)
    if "uncalled" in many and absent_is_reference and is_merged:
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
    has_unread = any(file.records > file.is_covered.sum() for file in files)
    if "not counted" in many or (has_unread and _seems_called(reads)):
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
    min_quality: float = calls.MIN_QUALITY,
) -> Joined:
    """The sites at which the reads and every donor's genotype are known."""
    files = list(lookup.donor_files(paths, samples, K, reads, min_quality))
    names = [name for file in files for name in file.names]
    order = list(range(K)) if samples is None else [names.index(name) for name in samples]
    if len(set(names)) < K:  # many programs call everyone SAMPLE
        names = [f"{name} of {os.fspath(file.path)}" for file in files for name in file.names]
    donors = np.hstack([file.calls for file in files])[:, order]
    p = np.full((len(reads), OTHER), np.nan)
    if frequencies is not None:
        p = lookup.frequencies(frequencies, reads)

    anyone = np.bitwise_or.reduce(donors, axis=1)
    carried = anyone >> calls.MASK_SHIFT & calls.MASK
    named = np.bitwise_or.reduce([file.named for file in files])
    named |= np.packbits(~np.isnan(p), axis=1, bitorder="little")[:, 0]
    candidates = np.where(reads.is_long, 0b11, ANY_BASE) & ~(1 << reads.ref)
    for better in named & candidates, carried & candidates:
        candidates = np.where(better, better, candidates)
    alt = reads.commonest(candidates)
    counts = np.c_[reads.count_of(reads.ref), reads.count_of(alt)].astype(np.int64)

    is_absent = np.any([~file.is_covered for file in files], axis=0)
    is_uncounted = reads.has_fault("not counted")
    should_show = reads.is_long & (carried > 0) & (counts[:, 0] > 0)
    misses_indels = (should_show & (counts[:, 1] == 0)).sum() > should_show.sum() / 2
    shows_third = reads.is_present(reads.count_beside(alt)) | reads.is_replaced()
    reasons = {
        "X, Y or MT": _is_not_autosomal(reads),
        "bad record": reads.has_fault("bad record") | (anyone & calls.FAULTY > 0),
        "repeated": reads.has_fault("repeated"),
        "absent": is_absent & (not absent_is_reference),
        "alleles differ": np.any([file.differs for file in files], axis=0),
        "uncalled": anyone & calls.UNCALLED > 0,
        "N allele": anyone & calls.NOT_A_BASE > 0,
        "filtered": anyone & calls.FILTERED > 0,
        "donor unread": anyone & calls.UNREAD > 0,
        "low quality": anyone & calls.UNSURE > 0,
        "overlapped": np.any([file.is_covered & ~file.is_direct for file in files], axis=0),
        "multiallelic": (carried & ~(1 << alt) > 0) | shows_third,
        "no reads": (counts <= 0).all(axis=1) & ~is_uncounted,
        "not counted": (counts == UNLISTED).any(axis=1),
        "indels unseen": reads.is_long & misses_indels,
    }
    kept, skipped = _sift(reasons, reads.unusable)
    rows = _in_order(reads, kept)
    tube = Tube.of(counts[rows], donors[rows] & calls.COPIES, p[rows, alt[rows]])
    is_known = (named >> alt & 1 > 0) | reads.lists(alt)
    sites = _site_columns(reads, rows.tolist(), alt.tolist(), is_known)
    joined = Joined(tube, sites, [names[i] for i in order], skipped)
    _note_causes(joined, reads, files, absent_is_reference)
    if absent_is_reference:
        _note_missing_chromosomes(reads, files, rows)
    _note_idle_options(files, absent_is_reference, min_quality)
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
    n = len(reads) if hasattr(reads, "__len__") and getattr(reads, "ndim", None) != 0 else 0
    counts = _as_array(reads, "reads", (n, 2), MAX_DEPTH, f"two counts a site, up to {MAX_DEPTH:,}")
    genotypes = _as_array(donors, "donors", (n, K), 2, "0, 1 or 2 at each site for each donor")
    given = np.full(n, np.nan) if frequencies is None else frequencies
    p = _as_array(given, "frequencies", (n,), 1, "a number from 0 to 1 for each site")
    reasons = {"uncalled": np.isnan(genotypes).any(axis=1), "no reads": ~(counts.sum(axis=1) > 0)}
    rows, skipped = _sift(reasons, {})
    tube = Tube.of(counts[rows], genotypes[rows], p[rows])
    names = getattr(donors, "columns", [f"donor {i}" for i in range(1, K + 1)])
    return Joined(tube, {"site": rows}, list(map(str, names)), skipped)
