"""Read the owner's genotypes back from a tube: the public function, and what it tells its user."""

import os
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from privmix_opt.errors import InputError, LimitError
from privmix_opt.model.inputs import Exact, Floats, Ints, as_fraction, brief
from privmix_opt.model.weights import as_weights
from privmix_opt.wetlab.decoder import findings
from privmix_opt.wetlab.decoder.calls import MIN_QUALITY
from privmix_opt.wetlab.decoder.fit import Fit, fit
from privmix_opt.wetlab.decoder.join import join_arrays, join_files
from privmix_opt.wetlab.decoder.likelihood import Tube, tube_share
from privmix_opt.wetlab.decoder.reads import read_counts
from privmix_opt.wetlab.decoder.records import File
from privmix_opt.wetlab.decoder.vcf import PROBABILITIES, write_vcf
from privmix_opt.wetlab.io.text import remark
from privmix_opt.wetlab.sequencing.run import MAX_DEPTH_VARIATION, MAX_PIPETTE_ERROR
from privmix_opt.wetlab.sequencing.sequencer import MAX_PIPETTED_DILUTION, MAX_PIPETTED_DONORS

_LEAST_SHARE = 1e-9


@dataclass(frozen=True, eq=False)
class Decoding:
    """The owner's genotypes, and what the reads showed about the tube and the run.

    Attributes
    ----------
    calls : pandas.DataFrame
        A row for each site decoded, which printing the result leaves out. It has ``chrom``,
        ``pos``, ``id``, ``ref`` and ``alt`` or, for arrays, the number of the row as ``site``.
        Then come her likeliest ``genotype``, as 0, 1 or 2 alternative alleles; their probabilities
        ``p0``, ``p1`` and ``p2``; the tube's ``ref_count`` and ``alt_count``; and ``dosage``, her
        number of alleles by plain subtraction of the donors, before any rounding.
    people : tuple of str
        ``"owner"``, and then the donors' names.
    intended, fitted : tuple of float
        Each one's share of the tube.
    sites : int
        The number of sites decoded.
    skipped : mapping
        The number of the reads' other sites, for each reason that occurred.
    reference_bias : float
        The odds of capturing the reference allele, less 1. It is 0.05 if that is favoured by 5%.
    recovery_error : float
        The share of the calls that are expected to be wrong.
    depth, depth_variation, molecules, error_rate, pipette_error
        As :func:`recipe` takes them, and so with at most 2 and 0.5 for the two variations.
        ``molecules`` is for a site of the mean depth, and None if the reads show no limit.
        ``pipette_error`` is the spread of this one tube's few amounts, so it is rough.
    warnings : tuple of str
        One for each sign that the tube is not the one described: a stranger, a share under half or
        over twice the intended one, or no sign of her DNA.
    stranger : float or None
        The share of a person who is not listed, if the reads show one. With it, ``fitted`` sums
        to 1.
    """

    calls: pd.DataFrame = field(repr=False)
    people: tuple[str, ...]
    intended: tuple[float, ...]
    fitted: tuple[float, ...]
    sites: int
    skipped: Mapping[str, int]
    reference_bias: float
    recovery_error: float
    depth: int
    depth_variation: float
    molecules: int | None
    error_rate: float
    pipette_error: float
    warnings: tuple[str, ...]
    stranger: float | None = None

    def to_vcf(self, path: str | os.PathLike[str]) -> None:
        """Write the calls as plain VCF, with ``GT``, ``GP``, ``GQ`` and ``AD``."""
        if "chrom" not in self.calls:
            raise InputError("a VCF needs positions, and these calls were decoded from arrays")
        if Path(path).suffix.lower() in (".gz", ".bgz", ".bcf"):
            raise InputError(f"cannot write {path}: write a .vcf, which bcftools view can compress")
        write_vcf(self.calls, self.warnings, Path(path))


def _intended_shares(alpha: Iterable[Exact]) -> Floats:
    weights = as_weights(alpha)
    if len(weights) < 2:
        raise InputError("--alpha needs the owner's weight, and then one for each donor")
    if len(weights) - 1 > MAX_PIPETTED_DONORS:
        raise LimitError(f"decoding is limited to {MAX_PIPETTED_DONORS} donors")
    if 0 in weights:
        raise InputError("--alpha has a weight of 0: leave it out, and its donor with --samples")
    shares = np.array([float(weight / sum(weights)) for weight in weights])
    if shares[0] < 1 / MAX_PIPETTED_DILUTION or shares.min() < _LEAST_SHARE:
        raise LimitError(
            f"decoding needs a share of at least 1/{MAX_PIPETTED_DILUTION:,} for the owner, "
            f"and {_LEAST_SHARE:g} for a donor"
        )
    return shares


def _as_samples(samples: Iterable[str] | None, K: int) -> list[str] | None:
    if samples is None:
        return None
    names = [x.strip() for x in samples.split(",")] if isinstance(samples, str) else list(samples)
    if len(names) != K:
        raise InputError(
            f"--alpha has weights for the owner and {K} more, but --samples names {len(names)}"
        )
    if twice := [name for name in names if names.count(name) > 1]:
        raise InputError(f"--samples names {brief(twice[0])} twice")
    return names


def _as_quality(given: Exact) -> float:
    if not 0 <= (quality := as_fraction(given, "--min-quality")) <= 999:
        raise InputError(f"--min-quality must be from 0 to 999, not {brief(given)}")
    return float(quality)


def _is_file(source: object) -> bool:
    return isinstance(source, str | os.PathLike)


def _variation(values: Floats | Ints) -> float:
    return float(values.std(ddof=1) / values.mean()) if values[1:].size else 0.0


def _calls(sites: dict[str, Any], tube: Tube, found: Fit) -> pd.DataFrame:
    ref, alt = tube.reads.T
    shares = found.shares
    hers = 2 * tube_share(alt / (ref + alt), found.parameters) - tube.donor_sum(shares)
    columns = {
        **sites,
        "genotype": found.posterior.argmax(axis=1),
        **dict(zip(PROBABILITIES, found.posterior.T, strict=True)),
        "ref_count": ref,
        "alt_count": alt,
        "dosage": hers / shares[0],
    }
    return pd.DataFrame(columns)


def decode(
    reads: File | ArrayLike,
    donors: File | Sequence[File] | ArrayLike,
    alpha: Iterable[Exact],
    *,
    samples: Iterable[str] | None = None,
    tube: str | None = None,
    absent_is_reference: bool = False,
    frequencies: File | ArrayLike | None = None,
    min_quality: Exact = MIN_QUALITY,
) -> Decoding:
    """The owner's genotypes, from a tube's read counts and her donors' genotypes.

    Everyone's true share, the error rate, the molecules and the reference bias are fitted to the
    reads. People have two alleles, and are unrelated and of one population. This is no medical
    test. A tube that is not the one described is still decoded, with a warning.

    Parameters
    ----------
    reads : path or array
        A VCF or BCF with ``AD``, or a table of counts. Or a row for each site, with the counts of
        the reference and the alternative allele.
    donors : path, list of paths, or array
        VCF or BCF files. Beside an array of reads, a column for each donor with their number of
        alternative alleles, or NaN where that is unknown.
    alpha : list of numbers
        The intended weights, the owner's first, for up to 100 donors.
    samples : list of str, optional
        The donors' names, in the order of their weights. By default all, in the files' order.
    tube : str, optional
        The tube's name, if the file of reads has several samples.
    absent_is_reference : bool
        The donors' files list variants only, so a site that one lacks is 0/0. A ``./.`` stays
        unknown.
    frequencies : path or array, optional
        The alternative allele's frequency in her population: a VCF's ``AF``, or one for each row.
        Without it, her prior is learnt from the donors.
    min_quality : number
        A donor's call that its own file rates below this, on the Phred scale, is unknown. So is one
        that failed a filter or rests on no reads. With 0, every call is trusted.

    Returns
    -------
    Decoding
        Her calls with their probabilities, everyone's share, and what was measured of the run.

    Examples
    --------
    >>> reads = [[1000, 0], [748, 252], [495, 505], [260, 740], [1, 999]] * 20
    >>> found = decode(reads, donors=[0, 0, 1, 2, 2] * 20, alpha=[1, 1])
    >>> found.calls.genotype[:5].tolist()
    [0, 1, 1, 1, 2]
    """
    intended = _intended_shares(alpha)
    K, quality = len(intended) - 1, _as_quality(min_quality)
    paths: Any = [donors] if _is_file(donors) else donors
    has_paths = isinstance(paths, list | tuple) and bool(paths) and all(map(_is_file, paths))
    if isinstance(reads, str | os.PathLike):
        if not has_paths or not isinstance(frequencies, str | os.PathLike | None):
            raise InputError("with a file of reads, donors and frequencies must be files too")
        names = _as_samples(samples, K)
        joined = join_files(
            read_counts(reads, tube), paths, names, K, absent_is_reference, frequencies, quality
        )
    elif has_paths or _is_file(frequencies):
        raise InputError("with an array of reads, donors and frequencies must be arrays too")
    elif samples is not None or tube is not None or absent_is_reference or quality != MIN_QUALITY:
        raise InputError(
            "samples, tube, absent_is_reference and min_quality apply to files, not to arrays"
        )
    else:
        joined = join_arrays(reads, donors, K, frequencies)

    found = fit(joined.tube, intended)
    people, fitted = ("owner", *joined.donors), found.shares
    warnings = tuple(findings.warnings(joined.tube, people, intended, found))
    for text in (*findings.notes(joined.tube, joined.donors, found), *warnings):
        remark(text)
    depths = joined.tube.reads.sum(axis=1)
    return Decoding(
        calls=_calls(joined.sites, joined.tube, found),
        people=people,
        intended=tuple(intended.tolist()),
        fitted=tuple(fitted.tolist()),
        sites=len(joined.tube),
        skipped=joined.skipped,
        reference_bias=float(1 / found.parameters.capture_odds - 1),
        recovery_error=float(1 - found.posterior.max(axis=1).mean()),
        depth=round(depths.mean()),
        depth_variation=min(_variation(depths), MAX_DEPTH_VARIATION),
        molecules=None if found.molecules is None else round(found.molecules),
        error_rate=float(found.parameters.error_rate),
        pipette_error=min(_variation(fitted / intended), MAX_PIPETTE_ERROR),
        warnings=warnings,
        stranger=found.stranger,
    )
