"""A lower bound on ``cell`` with no logarithm, which runs in vector instructions.

    cell(a) ≥ Σ_x P(x)·(a_x − m)² / (2m + ⅔(a_x − m)).

It follows from (1+u)·log(1+u) − u ≥ u²/(2 + 2u/3), and agrees with the cell to third order in the
differences of the a_x. So it is nearly exact where neighbouring probabilities are close, as in any
good mixture. For one allele, Cauchy–Schwarz joins the two terms into one that is as close:

    cell(a, b) ≥ (3pr/2)·(a − b)² / ((1+r)·a + (1+p)·b),        r = 1 − p.

Division is most of the cost, so that form is the one used there.
"""

from privmix_opt.compiled import vector_kernel
from privmix_opt.model.marker import Law

# A computed bound may be this much too high, relatively, and still prune nothing wrongly.
MARGIN = 1e-9
_TINY = 1e-300  # keeps an impossible output from dividing 0 by 0


@vector_kernel
def rational_bound(a: Law, owner: Law) -> float:
    """At most ``cell(a, owner)``, in nats."""
    if len(owner) == 2:
        r, p, difference = owner[0], owner[1], a[0] - a[1]
        return 1.5 * p * r * difference * (difference / ((1 + r) * a[0] + (1 + p) * a[1] + _TINY))
    m = owner[0] * a[0] + owner[1] * a[1] + owner[2] * a[2]
    return (
        owner[0] * _term(a[0], m, owner[1] * (a[0] - a[1]) + owner[2] * (a[0] - a[2]))
        + owner[1] * _term(a[1], m, owner[0] * (a[1] - a[0]) + owner[2] * (a[1] - a[2]))
        + owner[2] * _term(a[2], m, owner[0] * (a[2] - a[0]) + owner[1] * (a[2] - a[1]))
    )


@vector_kernel
def _term(a: float, m: float, excess: float) -> float:
    """At most a·log(a/m) − excess, where excess = a − m."""
    return 1.5 * excess * (excess / (a + 2 * m + _TINY))
