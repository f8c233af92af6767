"""One tube for a whole panel of sites.

The total is the sum of the sites' leakages. That is the information about all of the owner's
genotypes together only if the sites are independent.
"""

import os
import warnings
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from fractions import Fraction
from functools import partial
from typing import BinaryIO, Literal, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from privmix_opt.errors import InputError, LimitError
from privmix_opt.model.channel import Channel, NearMiss, near_miss
from privmix_opt.model.donors import exact_scorer, exposed_donors
from privmix_opt.model.inputs import Exact, Floats, as_count, as_kappa
from privmix_opt.model.marker import Markers, as_ploidy
from privmix_opt.model.weights import as_weights
from privmix_opt.search.result import donors_and_budget, ratio_of
from privmix_opt.search.scoring import work_per_output
from privmix_opt.wetlab.frequencies.read import read_sites
from privmix_opt.wetlab.panel.lower import lower_bounds
from privmix_opt.wetlab.panel.search import MAX_K, MAX_WORK, best_mixture
from privmix_opt.wetlab.sequencing.bins import binned_markers, fourth_root
from privmix_opt.wetlab.sequencing.depth import as_depth, as_target
from privmix_opt.wetlab.sequencing.run import read_run, require_one_depth
from privmix_opt.wetlab.sequencing.sequencer import Sequencer
from privmix_opt.wetlab.sequencing.spectrum import Spectrum

Status: TypeAlias = Literal["enumerated", "heuristic", "given"]

_DONOR_BINS = 2**15  # for more frequencies than this, these give a total to about nine digits


@dataclass(frozen=True, eq=False)
class PanelResult:
    """A mixture and what it leaks over a panel. Leakages are in bits, summed over the sites.

    Attributes
    ----------
    alpha : tuple of int or Fraction
        The weights, the owner's first. Donors who go unused under ``kappa`` are left out.
    status : str
        ``"enumerated"``: the best of :func:`exhaustive`'s default space, at the exact frequencies.
        ``"heuristic"``: the best found. ``"given"``: the caller's own. A search minimises the
        leakage under exact observation, even when a depth is given.
    leakage : float
        The total, at ``depth`` if there is one.
    uniform : float
        The same for equal proportions, among as many of the K donors as ``kappa`` allows.
    lower : float or None
        No mixture of K donors that meets ``kappa`` leaks less. Each site contributes the best of
        its two-sided bound, with two alleles its ladder bound, and under ``kappa`` its
        :func:`support_bound`. With many distinct frequencies, the last is solved at up to 100 and
        carried to the rest, at a small loss. It is None at a finite depth, where no bound holds.
    sites : int
        The number of sites in the totals.
    skipped : mapping
        The numbers of sites left out as ``"missing"`` and as ``"multiallelic"``.
    column : str or None
        The column or INFO key that was read.
    depth, recovery_error : int, float, or None
        The reads at each site, and the mean over the sites of the owner's chance of error.
    ids, p, site_leakage, site_recovery_error : tuple of str, and arrays
        For each site in the order given: its ID, its folded frequency, its leakage and, at a
        finite depth, the owner's chance of error.
    ploidy : int
        The number of alleles that each person was taken to carry.
    missed, site_missed : float and array, or None
        At a finite depth: of the sites at which the owner carries the minor allele, the share
        where she guesses no copy; and that chance at each site.
    leakage_95 : float or None
        With a pipette error, the total that 95% of tubes stay below. The other figures are then
        means over sampled tubes.
    upper_bounds : tuple of str
        The names of the errors that were too small to sample, and hold an upper bound.
    reading : str or None
        How the file was read, in one line. It is None for an array.
    donor_leakage : float or None
        As ``leakage``, for the most exposed donor. In a long panel, that donor is picked by rough
        totals, and the figure has about nine digits. It is None with no donor, or past a limit.
    """

    alpha: tuple[int | Fraction, ...]
    status: Status
    leakage: float
    uniform: float
    lower: float | None
    sites: int
    skipped: Mapping[str, int]
    column: str | None
    depth: int | None
    recovery_error: float | None
    ids: tuple[str, ...] = field(repr=False)
    p: Floats = field(repr=False)
    site_leakage: Floats = field(repr=False)
    site_recovery_error: Floats | None = field(repr=False)
    ploidy: int = 1
    missed: float | None = None
    site_missed: Floats | None = field(default=None, repr=False)
    leakage_95: float | None = None
    upper_bounds: tuple[str, ...] = ()
    reading: str | None = None
    donor_leakage: float | None = None

    @property
    def ratio(self) -> float | None:
        """``leakage / lower``: no mixture is better than this one by a greater factor."""
        return None if self.lower is None else ratio_of(self.leakage, self.lower)


def _given(alpha: Iterable[Exact], K: int | None, kappa: Exact | None) -> tuple[Fraction, ...]:
    weights = as_weights(alpha)
    if K is not None and as_count(K, "K", most=10**9) != len(weights) - 1:
        raise InputError(f"K is {K}, but alpha has the owner and {len(weights) - 1} donors")
    if kappa is not None and weights[0] < as_kappa(kappa) * sum(weights):
        share = float(weights[0] / sum(weights))
        raise InputError(f"alpha gives the owner a share of {share:.6g}, which is below kappa")
    return weights


def _channel(alpha: Sequence[int | Fraction], frequencies: int, ploidy: int) -> Channel:
    channel = Channel(alpha, ploidy)
    work = frequencies * len(channel.outputs) * work_per_output(len(channel.donors))
    if work > MAX_WORK:
        raise LimitError(
            f"a panel is limited to {MAX_WORK:.0e} operations, and {frequencies:,} distinct "
            f"frequencies with {len(channel.outputs):,} values of Y need {work:.1e}: "
            "round the frequencies, or give a lower -K or a higher --kappa"
        )
    return channel


def panel_mixture(
    frequencies: str | os.PathLike[str] | BinaryIO | ArrayLike,
    K: int | None = None,
    *,
    column: str | None = None,
    alpha: Iterable[Exact] | None = None,
    kappa: Exact | None = None,
    depth: int | None = None,
    error_rate: Exact = 0,
    target_error: Exact | None = None,
    ploidy: int = 1,
    pipette_error: Exact = 0,
    depth_variation: Exact = 0,
    molecules: int | None = None,
    rows: str | None = None,
) -> PanelResult:
    """Find the one mixture that leaks least over a panel of sites, or score a given one.

    Parameters
    ----------
    frequencies : path, binary file or array
        A PLINK, VCFtools, VCF, BCF, CSV or TSV file or a list of numbers, gzipped or not; or the
        allele frequencies themselves, with NaN for a missing one. At most 5,000,000 sites.
    K : int
        The number of donors, at most 1,000. It may be left out with ``alpha``.
    column : str, optional
        The column or INFO key to read. It is needed where the file has several candidates.
    rows : {"site", "allele"}, optional
        What a row of a table is. By default the header decides, or else the frequencies' sums.
    alpha : sequence of numbers, optional
        Weights to score, the owner's first, in place of a search.
    kappa : number, optional
        The owner's least share α₀/Σα.
    depth : int, optional
        The number of reads at each site. By default the lab observes the mixture exactly.
    error_rate : number, optional
        The chance that a read shows the wrong allele.
    target_error : number, optional
        In place of ``depth``: use the least depth at which the mean recovery error is this low.
    ploidy : {1, 2}
        The number of alleles that a person carries. The paper has 1, and human autosomes 2.
    pipette_error, depth_variation, molecules : optional
        As for :func:`depth_leakage`. Each needs a depth or a target error. The search takes no
        account of them, and :func:`recipe` does.

    Returns
    -------
    PanelResult
        The mixture and its leakage, in total and at each site. Without a depth, it has a lower
        bound too.

    Warns
    -----
    UserWarning
        Where a file needed interpreting: a title, a code page, percentages, repeated IDs. Where
        ``alpha`` only nearly meets, as for :func:`leakage`.

    Examples
    --------
    >>> found = panel_mixture([0.02, 0.1, 0.25, 0.6], K=5)
    >>> found.alpha, found.status
    ((1, 1, 1, 1, 2, 3), 'enumerated')
    >>> print(f"{found.lower:.3f} <= {found.leakage:.3f} < {found.uniform:.3f}")
    0.307 <= 0.363 < 0.477
    """
    weights = None if alpha is None else _given(alpha, K, kappa)
    if weights is not None:
        K = len(weights) - 1
    elif K is None:
        raise InputError("give K, the number of donors, or alpha, the weights to score")
    donors, budget = donors_and_budget(K, kappa, MAX_K if weights is None else K, "a panel search")
    run, ploidy = read_run(error_rate, pipette_error, depth_variation, molecules), as_ploidy(ploidy)
    depth = None if depth is None else as_depth(depth)
    target = None if target_error is None else as_target(target_error)
    require_one_depth(depth, target, run)
    # Past a limit, refuse before the file is read.
    if weights is not None:
        _channel(weights, 1, ploidy)
    if run.pipette_error:
        Sequencer(Channel(weights or [1] * (donors + 1), ploidy), run)

    sites = read_sites(frequencies, column, ploidy, rows)
    p, place, counts = np.unique(sites.p, return_inverse=True, return_counts=True)
    site_counts = counts.astype(float)
    mixture: Sequence[int | Fraction]
    status: Status
    if weights is None:
        mixture, enumerated = best_mixture(p, site_counts, donors, budget, ploidy)
        status = "enumerated" if enumerated else "heuristic"
    else:
        mixture, status = weights, "given"
    channels = [_channel(each, len(p), ploidy) for each in (mixture, [1] * (donors + 1))]

    markers = Markers.at(p, ploidy)
    if remark := near_miss(channels[0], markers, site_counts):
        warnings.warn(remark, NearMiss, stacklevel=2)

    described = partial(
        PanelResult,
        alpha=tuple(w.numerator if w.denominator == 1 else w for w in mixture),
        status=status,
        sites=len(sites.p),
        skipped=sites.skipped,
        column=sites.column,
        reading=sites.reading,
        ids=sites.ids,
        p=sites.p,
        ploidy=ploidy,
    )
    if depth is None and target is None:
        own, equal = (channel.leakage(markers) for channel in channels)
        share = None if kappa is None else as_kappa(kappa)
        fine = exact_scorer(*binned_markers(p, site_counts, ploidy, _DONOR_BINS, fourth_root))
        rough = exact_scorer(*binned_markers(p, site_counts, ploidy))
        total = float(site_counts @ own)
        exposed = exposed_donors(channels[0], total, fine, rough)
        return described(
            leakage=total,
            donor_leakage=max(exposed.values(), default=None),
            uniform=float(site_counts @ equal),
            lower=float(site_counts @ lower_bounds(int(K), p, site_counts, share, ploidy)),
            site_leakage=own[place],
            depth=None,
            recovery_error=None,
            site_recovery_error=None,
        )

    spectrum = Spectrum(markers, site_counts, approximate=run.is_averaged)
    sequencer, of_equal = (Sequencer(channel, run) for channel in channels)
    reads = (depth or 0) if target is None else spectrum.required_depth(sequencer, target)
    readout = spectrum.readout(sequencer, reads)
    exposed = spectrum.donors(channels[0], readout.leakage, run, reads)
    return described(
        leakage=readout.leakage,
        donor_leakage=max(exposed.values(), default=None),
        uniform=spectrum.leakage(of_equal, reads),
        lower=None,
        site_leakage=readout.by_marker["leakage"][place],
        depth=reads,
        recovery_error=readout.recovery_error,
        site_recovery_error=readout.by_marker["recovery_error"][place],
        missed=readout.missed,
        site_missed=readout.by_marker["missed"][place],
        leakage_95=readout.leakage_95 if run.pipette_error else None,
        upper_bounds=readout.upper_bounds,
    )
