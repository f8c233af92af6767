"""What a fit says about the tube: warnings that it is not the one described, and lesser notes."""

from collections.abc import Iterator, Sequence

import numpy as np
from scipy.special import betainc, pdtr

from privmix_opt.model.inputs import Floats
from privmix_opt.wetlab.decoder.fit import MANY_FAULTS, Fit
from privmix_opt.wetlab.decoder.likelihood import Tube
from privmix_opt.wetlab.decoder.records import Flags
from privmix_opt.wetlab.sequencing.report import percent

_FEW_SITES, _FEW_TELLING_SITES = 100, 20
_IMPLAUSIBLE = 0.01
_ENOUGH_READS, _MANY_HOMOZYGOTES = 6, 10
_LOOKS_EMPTY = (
    "she seems to carry no allele of her own, and a tube without her DNA would look the same"
)


def is_blunder(intended: float, fitted: float, stranger: float | None) -> bool:
    """Whether a share is further off than a pipette explains. A stranger may dilute everyone."""
    return not intended * (1 - (stranger or 0)) / 2 <= fitted <= 2 * intended


def _blunders(people: Sequence[str], intended: Floats, found: Fit) -> Iterator[str]:
    """What each means for her calls and her privacy."""
    for index, (name, meant, fitted) in enumerate(zip(people, intended, found.shares, strict=True)):
        if not is_blunder(meant, fitted, found.stranger):
            continue
        if index == 0 and fitted < meant:
            meaning = (
                "Her DNA may have been left out, the weights may be in the wrong order, or the "
                "donors may be her parents, whose alleles explain hers. Her calls may be guesses, "
                "and the recipe's figure for her privacy does not hold for this tube."
            )
        elif index == 0:
            meaning = (
                "A donor may be missing, or be another person than the file describes. In that "
                "case her calls cannot be trusted. The lab may have learnt much more about her "
                "than planned."
            )
        elif fitted < meant:
            meaning = (
                "This donor may have been left out or swapped with another, and her calls allow "
                "for that. But if the genotypes are another person's, her calls cannot be trusted. "
                "The lab may have learnt more about her than planned."
            )
        else:
            meaning = (
                "Two labels may be swapped, or someone else may be missing. Her calls allow for "
                "the fitted shares, but the lab may have learnt more about her than planned."
            )
        who = "the owner" if index == 0 else name
        shares = f"{percent(fitted)} of the tube, where {percent(meant)} was intended"
        yield f"{who} makes up {shares}. {meaning}"


def _own_alleles(tube: Tube, found: Fit) -> tuple[int, Flags]:
    """At how many sites the donors alone cannot explain the reads, and where hers could show.

    Counting her calls will not do. With rare alleles and none of her DNA, the fit keeps her
    intended share, and explains the reads by a reference bias or by giving her the donors' alleles.
    """
    expected = tube.reads.sum(axis=1) * found.shares[0] / 2  # reads of one copy
    could_show = (tube.donor_alleles == 0) & (expected >= _ENOUGH_READS)
    unshared = (could_show & (tube.reads[:, 1] >= expected / 2)).sum()
    # A child of the donors has no allele that they lack, but varies where they do not.
    is_sure = (tube.donor_alleles > 0) & (found.posterior.max(axis=1) >= 1 - _IMPLAUSIBLE)
    _, pattern = np.unique(tube.donor_sum(found.shares)[is_sure], return_inverse=True)
    calls = np.zeros((len(pattern), 3), dtype=int)
    np.add.at(calls, (pattern, found.posterior[is_sure].argmax(axis=1)), 1)
    return int(unshared + len(pattern) - calls.max(axis=1).sum()), could_show


def _should_carry_more(tube: Tube, found: Fit) -> str | None:
    """Why it is implausible that she has next to no allele of her own, if so."""
    hers, could_show = _own_alleles(tube, found)
    usual = np.nansum(1 - (1 - tube.p[could_show]) ** 2)
    if hers <= usual / 10 and pdtr(hers, usual) < _IMPLAUSIBLE:
        return f"The frequencies would give her about {usual:,.0f}"
    # An allele that one person has is as likely hers as any donor's, unless the donors chose the
    # sites. Then none could show hers.
    theirs = (np.count_nonzero(tube.donors, axis=1) == 1).sum() * could_show.mean()
    usual = theirs / tube.K
    if hers <= usual / 10 and betainc(theirs, hers + 1, tube.K / (tube.K + 1)) < _IMPLAUSIBLE:
        return f"A donor has about {usual:,.0f}"
    return None


def warnings(tube: Tube, people: Sequence[str], intended: Floats, found: Fit) -> Iterator[str]:
    """Each way in which the tube is not the one described."""
    if found.stranger is not None:
        yield (
            f"someone who is not listed makes up {percent(found.stranger)} of the tube. A donor "
            "may be missing from the files or be another person than they describe, or the tube "
            "may be contaminated. Her calls allow for one such person, and so are less sure."
        )
    yield from _blunders(people, intended, found)
    if (faults := found.parameters.faults.sum()) > MANY_FAULTS:
        yield (
            f"the reads fit no genotype of hers at {percent(faults)} of the sites, or more. A "
            "donor's genotypes may be another person's or badly converted, or the run may have "
            "failed. Her calls cannot be trusted."
        )
    if reason := _should_carry_more(tube, found):
        yield (
            f"{_LOOKS_EMPTY}. {reason}, so unless the donors are her parents, her DNA was probably "
            "left out. Her calls cannot be trusted."
        )


def _never_homozygous(tube: Tube, donors: Sequence[str]) -> list[str]:
    """The donors with no 1/1, where the other donors or the reads show that people have many."""
    counts = np.count_nonzero(tube.donors == 2, axis=0)
    # Where the allele's share of the tube is s, at least 2s − 1 of the tube is homozygous.
    in_the_tube = np.maximum(2 * tube.reads[:, 1] / tube.reads.sum(axis=1) - 1, 0).sum()
    is_common = max(counts.mean(), in_the_tube) >= _MANY_HOMOZYGOTES
    return [name for name, count in zip(donors, counts, strict=True) if is_common and not count]


def notes(tube: Tube, donors: Sequence[str], found: Fit) -> Iterator[str]:
    """What she should know, although the tube may be the one described."""
    if len(tube) < _FEW_SITES or tube.telling_sites < _FEW_TELLING_SITES:
        yield (
            f"there are too few sites to fit the tube well ({len(tube):,}, and a donor has the "
            f"allele at {tube.telling_sites}): the calls lean on the intended weights and are less "
            "sure, and a wrong tube may go unnoticed"
        )
    hers, could_show = _own_alleles(tube, found)
    looks_empty = not found.posterior.argmax(axis=1).any() or (not hers and could_show.mean() > 0.5)
    if looks_empty and not _should_carry_more(tube, found):
        yield _LOOKS_EMPTY
    high, higher = np.quantile(tube.reads.sum(axis=1), [0.75, 0.9])
    if high >= 235 and higher <= min(high + 5, 250):  # piled up more tightly than chance would
        yield (
            "the depth stops near 250, where bcftools mpileup caps it by default: if the lab read "
            "deeper, ask for the counts again with -d 1000000"
        )
    if found.minimum_count > 1:
        yield (
            f"no count is above 0 and below {found.minimum_count}, so 0 is read as fewer than "
            f"{found.minimum_count}. Counts with no such floor would give surer calls"
        )
    if found.molecules is not None and found.molecules < tube.mean_depth:
        yield (
            f"the reads vary as if drawn from {found.molecules:,.0f} molecules a site, so more DNA "
            "would help more than more reads"
        )
    if 0 < (unknown := np.isnan(tube.p).sum()) < len(tube):
        yield f"there is no frequency for {unknown:,} of the sites, so the donors stand in there"
    genotypes = [column.tobytes() for column in tube.donors.T]
    twins = [x for x, own in zip(donors, genotypes, strict=True) if genotypes.count(own) > 1]
    if twins and tube.telling_sites >= _FEW_TELLING_SITES:
        yield f"{' and '.join(twins)} have the same genotypes: is one person given twice?"
    for name in _never_homozygous(tube, donors):
        yield (
            f"{name} is never 1/1, though the allele is common at many sites. A conversion may "
            "have erased those calls, as bcftools norm -c s does to a file from PLINK. If so, her "
            "calls there cannot be trusted: convert the original again"
        )
