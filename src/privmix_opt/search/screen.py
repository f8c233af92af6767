"""A lower bound on ``cell`` that needs no logarithm, and so runs in vector instructions.

    cell(a, b) ≥ (3pr/2)·(a − b)²/n,        n = (1+r)·a + (1+p)·b.

It follows from (1+x)·log(1+x) − x ≥ x²/(2 + 2x/3) and the convexity of 1/x, and it agrees with the
cell to third order in a − b. So it is nearly exact where neighbouring probabilities are close, as
in any good mixture. Both a − b and the *bulk* n are linear in the pmf.
"""

from privmix_opt.model.compiled import kernel, vector_kernel

# A computed bound may be this much too high, relatively, and still prune nothing wrongly.
MARGIN = 1e-9
_TINY = 1e-300  # keeps an impossible output from dividing 0 by 0


@kernel
def bulk(a: float, b: float, p: float) -> float:
    """The n of an output. Over all outputs it sums to 3."""
    return (2 - p) * a + (1 + p) * b


@vector_kernel
def screen(d: float, n: float, p: float) -> float:
    """At most the cell with difference d and bulk n, in nats."""
    return 1.5 * p * (1 - p) * d * (d / (n + _TINY))
