"""The owner's best guess at her own genotype, from a count of reads.

She knows her donors' alleles, hence the noise. So she must only tell apart the d + 1 laws
Binomial(N, θ_x), where θ_x rises with her genotype x. The likelihood ratio of a higher genotype to
a lower one rises with the count C. Her best guess therefore rises with C too, and is given by d
thresholds: she guesses k or more when C ≥ T_k. She is wrong when X = k−1 and C ≥ T_k, or when
X = k and C < T_k. She misses an allele that she carries when X ≥ 1 and C < T_1.

Her error is thus a sum of 2d binomial tails. Nothing is subtracted, and 1e-69 keeps its digits.
She sets her thresholds by the intended weights, so a pipette's error moves only the θ in the tails.
"""

import numpy as np
from scipy.special import betainc

from privmix_opt.model.inputs import Floats


def blind_error(prior: Floats) -> Floats:
    """Her error with no reads, when she guesses the commonest genotype. x runs down ``prior``."""
    return np.asarray(np.sort(prior, axis=0)[:-1].sum(axis=0))


def thresholds(
    prior: Floats, theta: Floats, complement: Floats, allele_share: float, depth: int
) -> list[Floats]:
    """T_1 … T_d, each as ``T[i, z]`` for the i-th marker and the z-th value of the noise.

    Parameters
    ----------
    prior
        ``prior[x, i]`` is P(X = x).
    theta, complement
        ``theta[x, z]`` is θ_x, and ``complement[x, z]`` is 1 − θ_x.
    allele_share
        θ_{x+1} − θ_x: the share of the reads that one of her alleles has.
    depth
        The number of reads N, at least 1.
    """
    genotypes, prior = range(len(prior)), prior[:, :, np.newaxis]
    overtakes = {
        (low, high): _first_count(
            prior[low],
            prior[high],
            theta[low],
            complement[high],
            (high - low) * allele_share,
            depth,
        )
        for high in genotypes
        for low in genotypes[:high]
    }
    # She guesses k or more once some genotype from k up has overtaken all those below k.
    return [
        np.minimum.reduce(
            [np.maximum.reduce([overtakes[x, y] for x in genotypes[:k]]) for y in genotypes[k:]]
        )
        for k in genotypes[1:]
    ]


def _first_count(
    prior_low: Floats, prior_high: Floats, theta: Floats, complement: Floats, gap: float, depth: int
) -> Floats:
    """The least count, up to N + 1, at which the higher of two genotypes is the likelier.

    ``theta`` is θ of the lower genotype, ``complement`` is 1 − θ of the higher, and ``gap`` is
    the difference of the two θ. The higher wins where the log likelihood ratio, which is
    C·up − (N − C)·down, exceeds the log of the prior odds against it.
    """
    with np.errstate(divide="ignore", invalid="ignore"):
        log_odds = np.log(prior_low) - np.log(prior_high)
        up, down = np.log1p(gap / theta), np.log1p(gap / complement)  # one read's evidence
        count = np.floor((log_odds + depth * down) / (up + down)) + 1
    # Without read errors, one read can rule a genotype out, and its evidence is infinite.
    count[:, theta == 0] = log_odds + depth * down[theta == 0] >= 0
    count[:, complement == 0] = depth + (log_odds >= depth * up[complement == 0])
    return np.asarray(np.clip(count, 0, depth + 1))


def at_least(count: Floats, theta: Floats, depth: int) -> Floats:
    """``tail[i, z, j]`` is the chance that Binomial(N, ``theta[z, j]``) reaches ``count[i, z]``."""
    # Neighbouring markers share their thresholds, so most tails need not be taken again.
    new = np.diff(count.T, prepend=-1) != 0
    t, z = count.T[new][:, np.newaxis], np.nonzero(new)[0]
    tails = np.repeat(t == 0, theta.shape[1], axis=1).astype(float)
    uncertain = np.flatnonzero((t > 0) & (t <= depth))
    t = t[uncertain]
    tails[uncertain] = betainc(t, depth + 1 - t, theta[z[uncertain]])
    return np.asarray(tails[(np.cumsum(new) - 1).reshape(new.shape).T])
