"""Hypothesis's choices of a model, as a public function's keywords, and of a mixture."""

from fractions import Fraction

from hypothesis import strategies as st

_ORDINARY = st.integers(1, 99).map(lambda percent: Fraction(percent, 100))
_FREQUENCIES = st.one_of(
    _ORDINARY,
    _ORDINARY.map(lambda p: min(p, 1 - p)),
    st.sampled_from([Fraction(1, 10**12), Fraction(1, 10**5), 1 - Fraction(1, 10**9)]),
)


@st.composite
def models(draw):
    """Either ploidy, and exact frequencies strictly between 0 and 1, often the same."""
    p = draw(_FREQUENCIES)
    donor_p = draw(_FREQUENCIES) if draw(st.booleans()) else p
    return {"p": p, "ploidy": draw(st.sampled_from([1, 2])), "donor_p": donor_p}


@st.composite
def tree_weights(draw, least, most, d=1):
    """Sorted integers with no irregular weight."""
    weights = []
    for _ in range(draw(st.integers(least, most))):
        weights.append(draw(st.integers(max(weights, default=1), d * (sum(weights) + 1))))
    return weights
