"""A donor's call in one record: its alleles, and whether its own file disowns it.

A call is held in 16 bits. The lowest two count the alleles that are not the reference, and the
next five are the mask of those alleles. Each bit above is a reason for which the call is unknown.
"""

import re
from collections.abc import Callable
from functools import lru_cache

from privmix_opt.errors import InputError
from privmix_opt.model.inputs import brief
from privmix_opt.wetlab.decoder.records import NO_BASE, OTHER, mask
from privmix_opt.wetlab.io.names import in_brief
from privmix_opt.wetlab.io.table import Fields
from privmix_opt.wetlab.io.values import is_missing
from privmix_opt.wetlab.io.variants import END, FILTER, FORMAT, INFO, QUAL

COPIES, MASK_SHIFT, MASK = 0b11, 2, 0b11111
FAULTY, UNCALLED, NOT_A_BASE, FILTERED, UNREAD, UNSURE = (1 << bit for bit in range(7, 13))
MIN_QUALITY = 20

# DeepVariant marks a 0/0 as RefCall, and Minimac a site of the array as GENOTYPED.
_PASSED = {"", ".", "PASS", "REFCALL", "GENOTYPED", "GENOTYPED_ONLY"}
_DEPTHS = "DP", "MIN_DP", "AD"
_POSTERIORS = "GQ", "RGQ", "GQX", "GP", "DS", "HDS"
_LIKELIHOODS = "PL", "GL"  # they leave out the caller's prior, so a posterior overrules them
_RATINGS = "FT", *_DEPTHS, *_POSTERIORS, *_LIKELIHOODS
_DEPTH = re.compile(r";DP=(\d+)(;|$)")


@lru_cache(maxsize=256)
def _fails(filters: str) -> bool:
    return not _PASSED.issuperset(filters.strip().upper().split(";"))


def _numbers(text: str) -> list[float]:
    """A list of numbers, which is empty if one is missing."""
    if any(map(is_missing, entries := text.split(","))):
        return []
    try:
        return list(map(float, entries))
    except ValueError:
        raise InputError(f"{brief(text)} is not a number") from None


def _doubt(key: str, numbers: list[float], called: tuple[int, int]) -> float:
    """The chance that the called alleles are wrong, by one of a sample's values."""
    if key == "DS":  # the expected copies of each ALT
        return max(abs(x - called.count(allele)) for allele, x in enumerate(numbers, 1))
    if key == "HDS":  # the same for each haplotype
        return sum(min(x, 1 - x) for x in numbers)
    if key not in ("GP", *_LIKELIHOODS):
        return float(10 ** (-max(numbers[0], 0) / 10))

    index = called[1] * (called[1] + 1) // 2 + called[0]  # VCF's order of the genotypes
    if index >= len(numbers):
        raise InputError(f"{key} has no value for the genotype")
    if key == "GP" and abs(sum(numbers) - 1) < 0.05:  # before VCF 4.3 it was on the Phred scale
        return 1 - numbers[index]
    logs = numbers if key == "GL" else [-x / 10 for x in numbers]
    odds = [10 ** (x - max(logs)) for x in logs]
    return 1 - odds[index] / sum(odds)


@lru_cache(maxsize=2**16)
def _verdict(key: str, text: str, called: tuple[int, int], min_quality: float) -> int | None:
    """The reason for which this value disowns the call, 0 if it does not, or None if missing."""
    if key == "FT":
        return FILTERED * _fails(text)
    if not (numbers := _numbers(text)):
        return None
    if key in _DEPTHS:
        return UNREAD * (not any(numbers))
    most = 10 ** (-min_quality / 10) * (1 + 1e-6)  # so that a GP of 0.99 passes for 20
    return 0 if _doubt(key, numbers, called) <= most else UNSURE


def _is_shallow(depth: str, min_quality: float) -> bool:
    """Whether a 0/1 could look like 0/0. Each read halves that chance, which is 3 in Phred."""
    return any(3 * reads < min_quality for reads in _numbers(depth))


@lru_cache(maxsize=4096)
def _genotype(text: str, slots: tuple[int, ...], ref: int) -> tuple[int, tuple[int, int] | None]:
    """The call for a genotype such as 0/1, and the numbers of its two alleles in order."""
    indices = re.split("[/|]", text.strip().lstrip("/|"))
    if len(indices) != 2 or "." in indices:
        return UNCALLED, None
    if not set(map(str, range(len(slots)))).issuperset(indices):
        raise InputError(f"the genotype {brief(text)} does not fit REF and ALT")
    first, second = sorted(map(int, indices))
    if NO_BASE in (pair := (slots[first], slots[second])):
        return NOT_A_BASE, None
    others = tuple(min(slot, OTHER) for slot in pair if slot != ref)
    return len(others) | mask(others) << MASK_SHIFT, (first, second)


@lru_cache(maxsize=256)
def _reader(
    format: str, slots: tuple[int, ...], ref: int, min_quality: float, is_weak: bool
) -> Callable[[str], int]:
    """What turns a sample's field into a call. ``is_weak`` says that the record is rated low."""
    keys = format.split(":")
    if "GT" not in keys:
        raise InputError(f"FORMAT has {in_brief(keys)} and no GT, so it gives no genotype")
    genotype, dropped = keys.index("GT"), ":." * len(keys)  # the last values may be left out
    ratings = [(key, keys.index(key)) for key in _RATINGS if key in keys and min_quality]

    def read(field: str) -> int:
        entries = (field + dropped).split(":", len(keys))
        call, called = _genotype(entries[genotype], slots, ref)
        if called is None:
            return call
        has_posterior = False
        for key, at in ratings:
            # Not for a 1/1: bcftools takes its prior from the sample, and so is sure from 2 reads.
            if has_posterior and key in _LIKELIHOODS and 0 in called:
                break
            if (verdict := _verdict(key, entries[at], called, min_quality)) is not None:
                call |= verdict
                has_posterior |= key in _POSTERIORS
        if len(slots) > 1:  # QUAL rates only the claim that someone has an ALT
            return call | UNSURE * (is_weak and any(called))
        if has_posterior:
            return call
        # With no ALT there is one genotype, so bcftools gives no PL, however few the reads are.
        depths = (entries[at] for key, at in ratings if key in _DEPTHS)
        return call | UNSURE * (is_weak or any(_is_shallow(x, min_quality) for x in depths))

    return read if ratings else lru_cache(maxsize=256)(read)


def is_rated(fields: Fields) -> bool:
    """Whether a record says anything of how good its calls are."""
    has_key = any(key in _RATINGS for key in fields[FORMAT].split(":")) or ";DP=" in fields[INFO]
    return has_key or _fails(fields[FILTER]) or not is_missing(fields[QUAL])


def calls_in(
    fields: Fields, columns: list[int], slots: tuple[int, ...], ref: int, min_quality: float
) -> list[int]:
    """These samples' calls, in a record whose alleles have these slots at the site."""
    if fields[END] and "GT" not in fields[FORMAT]:  # as in the blocks of freebayes
        return [UNCALLED] * len(columns)
    quality = [] if fields[QUAL] == "." else _numbers(fields[QUAL])
    depth = found[1] if (found := _DEPTH.search(fields[INFO])) else "."
    if len(slots) > 1:
        is_weak = any(x < min_quality for x in quality)
    else:  # with no ALT, QUAL rates the 0/0, unless the caller always writes about 0 there
        is_weak = any(1 <= x < min_quality for x in quality) or _is_shallow(depth, min_quality)
    read = _reader(fields[FORMAT], slots, ref, min_quality, is_weak)
    disowned = 0
    if min_quality:
        disowned = FILTERED * _fails(fields[FILTER]) | UNREAD * (depth == "0")
    return [read(fields[column]) | disowned for column in columns]
