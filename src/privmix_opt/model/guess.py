"""The owner's best guess at her own genotype, from a count of reads.

She knows her donors' alleles, hence the noise. So she must only tell apart the d + 1 laws
Binomial(N, θ_x), where θ_x rises with her genotype x. The likelihood ratio of a higher genotype to
a lower one rises with the count C. Her best guess therefore rises with C too, and is given by d
thresholds: she guesses k or more when C ≥ T_k. She is wrong when X = k−1 and C ≥ T_k, or when
X = k and C < T_k.

Her error is thus a sum of 2d binomial tails. Nothing is subtracted, and 1e-69 keeps its digits.
"""

import numpy as np
from scipy.special import betainc

from privmix_opt.model.inputs import Floats


def blind_error(prior: Floats) -> Floats:
    """Her error with no reads, when she guesses the commonest genotype. x runs down ``prior``."""
    return np.asarray(np.sort(prior, axis=0)[:-1].sum(axis=0))


def guess_error(
    prior: Floats, shows: Floats, shows_other: Floats, step: float, depth: int
) -> Floats:
    """Her error at the i-th marker and the z-th value of the noise, as ``error[i, z]``.

    Parameters
    ----------
    prior
        ``prior[x, i]`` is P(X = x).
    shows, shows_other
        ``shows[x, z]`` is θ_x, and ``shows_other[x, z]`` is 1 − θ_x.
    step
        θ_{x+1} − θ_x, which is the same everywhere.
    depth
        The number of reads N, at least 1.
    """
    genotypes, prior = range(len(prior)), prior[:, :, np.newaxis]
    overtakes = {
        (low, high): _first_count(
            prior[low], prior[high], shows[low], shows_other[high], (high - low) * step, depth
        )
        for high in genotypes
        for low in genotypes[:high]
    }
    error = np.zeros(overtakes[0, 1].shape)
    for k in genotypes[1:]:
        # She guesses k or more once some genotype from k up has overtaken all those below k.
        threshold = np.minimum.reduce(
            [np.maximum.reduce([overtakes[x, y] for x in genotypes[:k]]) for y in genotypes[k:]]
        )
        too_high, too_low = _tails(threshold, shows[k - 1], shows_other[k], depth)
        error += prior[k - 1] * too_high + prior[k] * too_low
    return error


def _first_count(
    prior_low: Floats, prior_high: Floats, shows: Floats, other: Floats, gap: float, depth: int
) -> Floats:
    """The least count, up to N + 1, at which the higher of two genotypes is the likelier.

    ``shows`` is θ of the lower genotype, ``other`` is 1 − θ of the higher, and ``gap`` is the
    difference of the two θ. The higher wins where C·up − (N − C)·down exceeds ``handicap``.
    """
    with np.errstate(divide="ignore", invalid="ignore"):
        handicap = np.log(prior_low) - np.log(prior_high)
        up, down = np.log1p(gap / shows), np.log1p(gap / other)  # one read's evidence
        count = np.floor((handicap + depth * down) / (up + down)) + 1
    # Without read errors, one read can rule a genotype out, and its evidence is infinite.
    count[:, shows == 0] = handicap + depth * down[shows == 0] >= 0
    count[:, other == 0] = depth + (handicap >= depth * up[other == 0])
    return np.asarray(np.clip(count, 0, depth + 1))


def _tails(threshold: Floats, shows: Floats, other: Floats, depth: int) -> tuple[Floats, Floats]:
    """P(C ≥ T) where θ is ``shows``, and P(C < T) where 1 − θ is ``other``."""
    # Neighbouring markers share their thresholds, so most tails need not be taken again.
    new = np.diff(threshold.T, prepend=-1) != 0
    t, column = threshold.T[new], np.nonzero(new)[0]
    always, never = t == 0, t > depth
    t, rest = np.maximum(t, 1), np.maximum(depth + 1 - t, 1)
    above = np.select([always, never], [1, 0], betainc(t, rest, shows[column]))
    below = np.select([always, never], [0, 1], betainc(rest, t, other[column]))
    index = (np.cumsum(new) - 1).reshape(new.shape).T
    return above[index], below[index]
