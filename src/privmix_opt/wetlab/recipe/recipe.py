"""What to pipette for a panel, and how deep to read it.

The candidates give the owner the weight 1, and the donors whole weights. For each sum of those, one
candidate is what the panel's search finds under exact observation. Equal proportions are candidates
too, and so are weights of 1 and 2 alone. ``menu`` chooses among them, and tries
a heavier owner where the budget of reads falls between two.
"""

import math
import os
import warnings
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, replace
from fractions import Fraction
from typing import Any, BinaryIO

import numpy as np
from numpy.typing import ArrayLike

from privmix_opt.errors import InputError, LimitError
from privmix_opt.model.channel import Channel
from privmix_opt.model.donors import SPARE_WORK
from privmix_opt.model.inputs import Exact, Floats, as_count, as_fraction, as_share, brief
from privmix_opt.model.marker import Markers, as_ploidy
from privmix_opt.wetlab.frequencies.read import read_sites
from privmix_opt.wetlab.panel.search import best_mixture
from privmix_opt.wetlab.recipe.menu import MAX_ROWS, Menu, MenuRow, Mixture, Request
from privmix_opt.wetlab.sequencing.bins import binned
from privmix_opt.wetlab.sequencing.pipette import ROUGH
from privmix_opt.wetlab.sequencing.report import percent
from privmix_opt.wetlab.sequencing.run import MAX_DEPTH, Run, read_run
from privmix_opt.wetlab.sequencing.sequencer import MAX_PIPETTED_DONORS, Sequencer
from privmix_opt.wetlab.sequencing.spectrum import RESOLUTION, Spectrum

PIPETTE_ERROR, ERROR_RATE = 0.05, 0.001  # our assumptions, for a user who has measured neither
TYPICAL_VARIATION = 0.5  # of the depth between sites
_COPIES_PER_NANOGRAM = 300  # of one site, in human DNA. We assume that a quarter of them are read.
_TOO_FEW = 20  # molecules for each read. With fewer, the reads lose over 5% of their worth.

# The sums of the donors' weights that are tried, with the owner's at 1: each up to 20, then in
# steps of 10%, and on past what a million reads can resolve.
_SUMS = [*range(1, 20), *(round(20 * 1.1**step) for step in range(41))]
_RAREST = 1e-12
STEPS = len(_SUMS) + MAX_ROWS


@dataclass(frozen=True, eq=False)
class Recipe:
    """A menu of mixtures, and the one to pipette. With a pipette error the figures are estimates.

    Attributes
    ----------
    alpha, depth, leakage, leakage_95, recovery_error, missed, donor_leakage
        Those of the chosen row.
    percent : tuple of float
        Each person's share of the tube, the owner's first.
    nanograms : tuple of float, or None
        The same in nanograms, if ``dna`` was given.
    unmixed : float
        The bits that the owner's own sample would leak: the entropy of her genotypes.
    menu : tuple
        The rows in order of depth, which ``pandas.DataFrame`` takes as they are. Each has the
        weights ``alpha``; the ``depth`` in reads a site; the ``leakage`` in bits over the panel, as
        a mean over tubes; ``leakage_95``, which 95% of tubes stay below; ``recovery_error``, the
        share of sites that she misreads; ``missed``, the share of her minor alleles that she
        misses; ``chosen``; ``upper_bounds``, the names of errors too small to sample; and
        ``donor_leakage``, the bits that the most exposed donor leaks.
    sites, skipped, column, reading, ploidy
        As in :class:`PanelResult`.
    monomorphic : int
        The number of sites at which only one allele occurs.
    leakage_tenfold : float
        The chosen mixture's leakage if the lab reads ten times as deep as it was asked to.
    missed_uneven : float or None
        If no ``depth_variation`` was given: what the owner would miss with one of 50%.
    exposed : tuple of int
        The donors who leak more than the owner, as indices into ``alpha``. Ask them first.
    """

    alpha: Mixture
    depth: int
    leakage: float
    leakage_95: float
    recovery_error: float
    missed: float
    percent: tuple[float, ...]
    nanograms: tuple[float, ...] | None
    unmixed: float
    menu: tuple[MenuRow, ...]
    sites: int
    skipped: Mapping[str, int]
    column: str | None
    reading: str | None
    ploidy: int
    monomorphic: int
    leakage_tenfold: float = math.nan
    missed_uneven: float | None = None
    donor_leakage: float | None = None
    exposed: tuple[int, ...] = ()


def read_request(
    K: object, ploidy: int, run: Run, missed: Exact, depth: int | None, dna: Exact | None
) -> Request:
    """Check the arguments, so that a bad one is refused before a long file is read."""
    donors = as_count(K, "K", least=1, most=MAX_PIPETTED_DONORS, limit_of="a recipe")
    target = as_share(missed, "missed")
    if not 0 < target < 1:
        raise InputError(f"missed must be above 0 and below 1, as 0.01 or 1%, not {brief(missed)}")
    if float(target) < RESOLUTION:
        raise LimitError(f"missed is limited to {RESOLUTION:.2%} or more, not {brief(missed)}")
    budget = None if depth is None else as_count(depth, "depth", least=1, most=MAX_DEPTH)
    nanograms = None if dna is None else as_fraction(dna, "dna")
    if nanograms is not None and not Fraction("1e-9") <= nanograms <= 10**9:
        raise InputError(f"dna must be in nanograms, from 1e-9 to 1e9, not {brief(dna)}")
    amount = None if nanograms is None else float(nanograms)
    return Request(donors, as_ploidy(ploidy), run, float(target), budget, amount)


def _evenest(K: int, total: int) -> Mixture:
    """Up to K donors whose weights have this sum, and are as nearly equal as they can be."""
    weight, heavier = divmod(total, min(K, total))
    return (1, *[weight] * (min(K, total) - heavier), *[weight + 1] * heavier)


def _most_private(
    p: Floats, site_counts: Floats, request: Request, sums: Iterator[int]
) -> Iterator[Mixture]:
    """For each sum of weights, the mixture that leaks least under exact observation."""
    bins = binned(p[p > 0], site_counts[p > 0])
    for total in sums:
        alpha, _ = best_mixture(*bins, min(request.K, total), total, request.ploidy)
        yield alpha
        if total > 1.5 * sum(alpha):  # more room is of no use to it
            return


def _with_progress(sums: list[int], advance: Callable[[], None]) -> Iterator[int]:
    for total in sums:
        yield total
        advance()


def _what_if(row: MenuRow, request: Request, **changes: Any) -> Sequencer:
    """This row's tube in another run. Rough figures are good to 3%, at a tenth of the cost."""
    run = replace(request.run, **changes)
    return Sequencer(Channel(row.alpha, request.ploidy), run, ROUGH)


def _too_little_dna(spectrum: Spectrum, row: MenuRow, request: Request) -> str | None:
    """A warning, if the tube holds too few molecules for the depth and the plan ignored that."""
    if request.dna is None or request.run.molecules is not None:
        return None
    molecules = max(1, round(request.dna * _COPIES_PER_NANOGRAM / 4))
    if molecules >= _TOO_FEW * row.depth:
        return None
    missed = spectrum.missed(_what_if(row, request, molecules=molecules), row.depth)
    return (
        f"{request.dna:g} ng of DNA is too little for {row.depth:,} reads a site: the owner would "
        f"miss about {percent(missed)} of her minor alleles. A nanogram holds about "
        f"{_COPIES_PER_NANOGRAM} copies of a site, and we assume that a quarter are read. Use "
        f"more DNA, or plan for this much with --molecules {molecules}"
    )


def find_recipe(
    source: object,
    column: str | None,
    rows: str | None,
    request: Request,
    advance: Callable[[], None],
) -> Recipe:
    """:func:`recipe`, which calls ``advance`` about ``STEPS`` times."""
    sites = read_sites(source, column, request.ploidy, rows)
    p, counts = np.unique(sites.p, return_counts=True)
    if p[-1] < _RAREST:
        raise InputError(
            f"no site has a minor allele frequency of {_RAREST} or more, so there is nothing to "
            "hide and nothing to read"
        )
    markers, site_counts, K = Markers.at(p, request.ploidy), counts.astype(float), request.K
    spectrum = Spectrum(markers, site_counts, approximate=True)
    menu = Menu(spectrum, request)
    sums = _with_progress(_SUMS, advance)
    menu.consider(_most_private(p, site_counts, request, sums))
    for _ in sums:  # those that were not needed count as done
        pass
    # A heavy donor's error swamps the owner's signal, so even weights work where those do not.
    menu.consider(_evenest(K, total) for total in _SUMS if total < 2 * K)
    table = []
    for row in menu.rows(advance):
        channel = Channel(row.alpha, request.ploidy)
        spare = math.inf if row.chosen else SPARE_WORK  # the chosen row needs every donor
        donors = spectrum.donors(channel, row.leakage, request.run, row.depth, spare)
        table.append(replace(row, donor_leakage=max(donors.values(), default=None)))
        if row.chosen:
            chosen = table[-1]
            exposed = [i for i, w in enumerate(row.alpha) if donors.get(w, 0) > row.leakage]
    shares = [weight / sum(chosen.alpha) for weight in chosen.alpha]
    missed_uneven = None
    if not request.run.depth_variation:
        uneven = _what_if(chosen, request, depth_variation=TYPICAL_VARIATION)
        missed_uneven = spectrum.missed(uneven, chosen.depth)
    if remark := _too_little_dna(spectrum, chosen, request):
        warnings.warn(remark, stacklevel=3)
    return Recipe(
        alpha=chosen.alpha,
        depth=chosen.depth,
        leakage=chosen.leakage,
        leakage_95=chosen.leakage_95,
        recovery_error=chosen.recovery_error,
        missed=chosen.missed,
        percent=tuple(100 * share for share in shares),
        nanograms=None if request.dna is None else tuple(request.dna * each for each in shares),
        unmixed=float(site_counts @ Channel([1], request.ploidy).leakage(markers)),
        menu=tuple(table),
        sites=len(sites.p),
        skipped=sites.skipped,
        column=sites.column,
        reading=sites.reading,
        ploidy=request.ploidy,
        monomorphic=int(np.count_nonzero(sites.p == 0)),
        leakage_tenfold=spectrum.leakage(_what_if(chosen, request), 10 * chosen.depth),
        missed_uneven=missed_uneven,
        donor_leakage=chosen.donor_leakage,
        exposed=tuple(exposed),
    )


def recipe(
    source: str | os.PathLike[str] | BinaryIO | ArrayLike,
    K: int,
    *,
    column: str | None = None,
    ploidy: int = 2,
    pipette_error: Exact = PIPETTE_ERROR,
    error_rate: Exact = ERROR_RATE,
    missed: Exact = 0.01,
    depth: int | None = None,
    dna: Exact | None = None,
    depth_variation: Exact = 0,
    molecules: int | None = None,
    rows: str | None = None,
) -> Recipe:
    """What to pipette and how deep to read, so that the lab learns little and the owner enough.

    The mixtures are the best found. The figures are estimates, and the same on every run. They
    take the sites to be independent, so they are no guarantee for a real genome.

    Parameters
    ----------
    source, column, rows
        The allele frequencies, as for :func:`panel_mixture`.
    K : int
        The most donors to use, from 1 to 100.
    ploidy : {1, 2}
        The number of alleles that a person carries. Human autosomes have 2.
    pipette_error : number or text such as ``"5%"``
        The coefficient of variation of each person's amount of DNA, from 0 to 0.5. This default
        and the next are our assumptions: measure your own.
    error_rate : number
        The chance that a read shows the wrong allele.
    missed : number or text such as ``"1%"``
        The most of her minor alleles that the owner may miss, at least 0.0001.
    depth : int, optional
        The most reads a site. It decides which row of the menu is chosen.
    dna : number, optional
        The nanograms of DNA in the tube.
    depth_variation, molecules : optional
        As for :func:`depth_leakage`. :func:`decode` measures both on an earlier tube.

    Returns
    -------
    Recipe
        The mixture to pipette, its depth and its figures, and the menu that it was chosen from.

    Warns
    -----
    UserWarning
        If ``dna`` is too little for the depth, and ``molecules`` was not given.

    Raises
    ------
    InputError
        If no mixture that was tried meets ``missed`` within ``depth``. It says what to change.

    Examples
    --------
    >>> found = recipe([0.02, 0.1, 0.25], K=5, depth=1000, dna=700)
    >>> found.alpha, found.nanograms
    ((1, 1, 1, 1, 1, 2), (100.0, 100.0, 100.0, 100.0, 100.0, 200.0))
    >>> print(f"{found.leakage:.2f} bits in place of {found.unmixed:.2f}")
    0.34 bits in place of 2.25
    """
    run = read_run(error_rate, pipette_error, depth_variation, molecules)
    request = read_request(K, ploidy, run, missed, depth, dna)
    return find_recipe(source, column, rows, request, lambda: None)
