"""The few weights that are worth scoring for one more donor, found by FFT.

Scoring every weight takes time that is quadratic in the length of the pmf q. But a long pmf is
smooth, so with a further donor of weight w the leakage is nearly a constant times

    Σ_y (Σ_z D(z)·Δq(y − z·w))² / q_w(y),

where Δq is the difference of neighbouring masses, and q_w the new pmf. The squares and the
denominator change slowly with w. The cross terms do not: they say whether the ripples of the copies
cancel. With the denominator frozen at one weight they are correlations, which an FFT gives for a
whole band of weights at once.

Nothing here needs a proof, since it only proposes weights.
"""

import numpy as np
from numpy.typing import NDArray

from privmix_opt.compiled import vector_kernel
from privmix_opt.model.inputs import Floats, Ints
from privmix_opt.model.marker import Law
from privmix_opt.search.limits import Allowance

# In units of the heaviest weight so far: where a band starts, where its denominator is frozen, and
# where it ends. A light donor smooths the pmf, and a heavy one widens it.
_BANDS = ((0.0, 0.0, 0.5), (0.5, 1.4, 2.3))
_FROM_EACH_BAND = 8
_FAINT = 1e-3  # the upper tail of this mass has no say
_FFT_WORK = 32  # for each value of one transform


@vector_kernel
def _weighted_slopes(q: Floats, weight: int, donor: Law) -> NDArray[np.float32]:
    """Row k − 1 is what multiplies Δq in the cross terms of copies that are k weights apart."""
    d, n = len(donor) - 1, len(q) - 1
    mixed = np.zeros(n + d * weight)  # twice q_w, halfway between two values
    for z in range(d + 1):
        shifted = mixed[z * weight :]
        for j in range(n):
            shifted[j] += donor[z] * (q[j] + q[j + 1])
    rows = np.zeros((d, n), dtype=np.float32)
    for k in range(1, d + 1):
        for z in range(d + 1 - k):
            row, shifted, chance = rows[k - 1], mixed[z * weight :], donor[z] * donor[z + k]
            for j in range(n):
                row[j] += chance * (q[j + 1] - q[j]) / (shifted[j] + 1e-300)
    return rows


def _fast_length(least: int) -> int:
    """A length with only small factors, and at most a quarter longer."""
    unit = 1 << max(least.bit_length() - 3, 0)
    return next(factor * unit for factor in (4, 5, 6, 8) if factor * unit >= least)


def shortlist(q: Floats, donor: Law, heaviest: int, most: int, allowance: Allowance) -> Ints:
    """Promising weights up to ``most``, in rising order, for a padded pmf."""
    d = len(donor) - 1
    q = q[: int(np.searchsorted(np.cumsum(q), 1 - _FAINT)) + d + 1]
    top = min(most, int(_BANDS[-1][-1] * heaviest), len(q))
    size = _fast_length(len(q) + d * top)
    allowance.spend(_FFT_WORK * size * (1 + 2 * d * len(_BANDS)))
    # Single precision is enough to rank. NumPy keeps to it only if it scales the transform.
    slopes = np.fft.rfft(np.diff(q).astype(np.float32), size, norm="ortho").conj()
    # The next weight of a scheme that doubles or triples is often the best by far.
    weights = [weight for weight in (1, 2 * heaviest, 3 * heaviest) if weight <= most]
    for start, frozen, end in _BANDS:
        first, last = int(start * heaviest) + 1, min(top, int(end * heaviest))
        if last - first < _FROM_EACH_BAND:
            weights += range(first, last + 1)
            continue
        rows = _weighted_slopes(q, int(frozen * heaviest), donor)
        lags = np.fft.irfft(np.fft.rfft(rows, size, norm="ortho") * slopes, size, norm="ortho")
        cross = sum(row[k * first : k * last + 1 : k] for k, row in enumerate(lags, 1))
        weights += (first + np.argpartition(cross, _FROM_EACH_BAND)[:_FROM_EACH_BAND]).tolist()
    return np.array(sorted(set(weights)), dtype=np.int64)
