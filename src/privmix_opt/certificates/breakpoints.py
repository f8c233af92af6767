"""The proof that a mixture is optimal at every p of a range, and not only on a grid.

The steps are those of docs/optimal-proof.md.

6. Near p = 0, one inequality shows that equal proportions are optimal.
7. The rest of the range is cut into *pieces*. On each, the walk of ``optimum`` shows that every
   mixture leaks at least the most that the range's own can leak there, except a few *rivals*.
8. Each rival is compared with the range's own mixture directly, as a function of p.

Steps 7 and 8 work on one *segment* of the range at a time, on which a polynomial encloses each
leakage. How the range is cut decides how long the proof takes, and nothing else.
"""

from collections import Counter
from collections.abc import Callable
from fractions import Fraction

from flint import arb, arb_poly

from privmix_opt.certificates.balls import ball, working_precision
from privmix_opt.certificates.breakpoints_curve import Span, expansion
from privmix_opt.certificates.breakpoints_file import BreakpointsCertificate, Range, as_text
from privmix_opt.certificates.optimum import (
    OPTIMAL_WITHIN,
    UnprovenError,
    Walk,
    alpha_in_words,
    arithmetic_in_words,
    trees_to_walk,
)
from privmix_opt.certificates.optimum_balls import Balls, Clock
from privmix_opt.model.marker import Marker

PRECISION = 128
_CLOSELY = 1e-7  # the share of a leakage that its enclosure may leave in doubt
# Widths, as `_width` measures them.
_PIECE = 0.1  # a wider piece is not worth trying
_NARROW = 1e-3  # a piece so narrow is not halved to be rid of a rival
_HOPELESS = 1e-13  # nothing so narrow is halved
_PATIENCE = 6  # comparing a rival costs about as much as halving so many pieces
_NO_CASE = (
    "it leaks more than the bounds on irregular weights reach, so it is either not optimal or "
    "beyond this proof"
)


class RangeError(Exception):
    """A range's claim does not follow. ``p`` is where the proof fails, if it fails at one place."""

    def __init__(self, message: str, p: Fraction | None = None) -> None:
        super().__init__(message)
        self.p = p


def prove(certificate: BreakpointsCertificate, clock: Clock, plain: bool) -> str:
    """What has been shown, in words, if every claim is true. Otherwise :class:`UnprovenError`."""
    walked = False
    for each in certificate.ranges:
        try:
            walked |= prove_range(certificate.K, certificate.ploidy, each, clock, plain)
        except RangeError as error:
            which = (
                f"{alpha_in_words(each.donors)} is called optimal {_in_words(each.low, each.high)}"
            )
            raise UnprovenError(f"{which}, but {error}") from None
    return _statement(certificate, used_doubles=walked and not plain)


def prove_range(K: int, d: int, claimed: Range, clock: Clock, plain: bool = False) -> bool:
    """Raise :class:`RangeError`, unless no mixture of at most K donors leaks less in the range.

    It returns whether a tree had to be walked.
    """
    low, high, donors = claimed
    if len(donors) > K:
        raise RangeError(f"it has {len(donors)} donors, and K is {K}")
    if K == 0:  # there is no other mixture
        return False
    with working_precision(PRECISION):
        rare = rare_limit(K, d)
        if low <= rare and donors != (1,) * K:
            raise RangeError(f"{alpha_in_words([1] * K)} leaks less at every p up to {rare}")
        if high <= rare:
            return False
        low = max(low, rare)
        todo = [Span((low + high) / 2, (high - low) / 2)]
        while todo:
            segment = Segment(K, d, (1, *donors), todo.pop(), clock, plain)
            if segment.is_short():
                segment.prove()
            else:
                todo += reversed(segment.span.halves())
    return True


def rare_limit(K: int, d: int) -> Fraction:
    """Step 6. At every p > 0 up to this, equal proportions leak less than any other mixture."""

    def doubt(m: int) -> arb:
        """m·h(1/m): m people could have brought the one rare allele, and the owner is one."""
        return m * arb(m).log() - (m - 1) * arb(max(m - 1, 1)).log()

    n = d * (K + 1)
    limit = Fraction(1, n)  # so b is below ½, and the inequality holds for all smaller p too
    while True:
        p = ball(limit)
        b = n * (n - 1) // 2 * p**2  # at least the chance of two rare alleles or more
        if d * p * (1 - p) ** (n - 1) * (doubt(K + 1) - doubt(K)) > b * (1 + ((d + 1) / b).log()):
            return limit
        limit /= 2


class Segment:
    """Steps 7 and 8: no mixture leaks less than ``alpha`` anywhere in this span."""

    def __init__(
        self, K: int, d: int, alpha: tuple[int, ...], span: Span, clock: Clock, plain: bool
    ) -> None:
        self.K, self.d, self.alpha, self.span = K, d, alpha, span
        self.clock, self.plain = clock, plain
        self.own = expansion(alpha, d, span, clock)
        self.no_better = {alpha}  # the mixtures of which that is known
        self.halvings: Counter[tuple[int, ...]] = Counter()  # that each rival has caused

    def is_short(self) -> bool:
        """Whether the polynomial follows the leakage closely. At an end it is at its loosest."""
        at_end = self.own(ball(self.span.radius))
        return bool(at_end.rad() < _CLOSELY * at_end)

    def prove(self) -> None:
        self._halve_until(self._walk, self.span)

    def _walk(self, piece: Span) -> None:
        """Step 7, for one piece."""
        width = _width(piece, self.K, self.d)
        if width > _PIECE:
            raise UnprovenError("the piece is too wide")

        def on_rival(rival: tuple[int, ...]) -> None:
            if rival in self.no_better:
                return
            if width > _NARROW and self.halvings[rival] < _PATIENCE:
                self.halvings[rival] += 1
                raise UnprovenError("the halves of this piece may do without this rival")
            self._halve_until(lambda part: self._compare(rival, part), self.span)
            self.no_better.add(rival)

        marker = Marker(piece.centre, piece.centre, self.d)
        balls = Balls(marker, self.clock, piece.radius)
        claim = self.own(piece.less(self.span.centre)).upper()
        try:
            trees = trees_to_walk(self.K, marker, None, claim, balls)
        except UnprovenError:
            raise UnprovenError(_NO_CASE) from None
        for tree in trees:
            walk = Walk(tree, claim, balls, on_rival)
            if self.plain:
                walk.close()
            else:
                walk.close_quickly()

    def _compare(self, rival: tuple[int, ...], part: Span) -> None:
        """Step 8, for one rival on a part of the segment."""
        own = self.own if part == self.span else expansion(self.alpha, self.d, part, self.clock)
        margin = expansion(rival, self.d, part, self.clock) * ball(1 + OPTIMAL_WITHIN) - own
        if not self._is_positive(margin, part.centre, part):
            name = alpha_in_words([Fraction(weight, rival[0]) for weight in rival[1:]])
            if margin[0] < 0:
                raise RangeError(f"{name} leaks less at p = {float(part.centre)}", part.centre)
            raise UnprovenError(f"{name} may leak less")

    def _is_positive(self, f: arb_poly, origin: Fraction, part: Span) -> bool:
        """Whether f(p − origin) > 0 is certain at every p of the part."""
        self.clock.tick()
        if f(part.less(origin)) > 0:
            return True
        if not f(ball(part.centre - origin)) > 0 or _width(part, self.K, self.d) < _HOPELESS:
            return False
        return all(self._is_positive(f, origin, half) for half in part.halves())

    def _halve_until(self, prove: Callable[[Span], None], span: Span) -> None:
        """Prove something for the span whole, or else in the same way for both its halves."""
        try:
            return prove(span)
        except UnprovenError as error:
            if _width(span, self.K, self.d) < _HOPELESS:
                p = span.centre
                raise RangeError(f"at p = {float(p):.12g} {error}", p) from None
        for half in span.halves():
            self._halve_until(prove, half)


def _width(span: Span, K: int, d: int) -> float:
    """About the largest share by which a probability differs from its value at the centre."""
    return d * (K + 1) * float(span.radius) / float(span.centre)


def _in_words(low: Fraction, high: Fraction) -> str:
    return f"from p = {as_text(low)} to {as_text(high)}"


def _statement(certificate: BreakpointsCertificate, used_doubles: bool) -> str:
    count = len(certificate.ranges)
    gaps = " or ".join(_in_words(*gap) for gap in certificate.uncovered())
    model = "At" if certificate.ploidy == 1 else "With ploidy 2, at"
    where = "the range" if count == 1 else f"each of the {count} ranges"
    cover = f"Nothing is claimed {gaps}." if gaps else "That covers every p from 0 to 1/2."
    donors = "1 donor" if certificate.K == 1 else f"{certificate.K} donors"
    return (
        f"{model} every p of {where}, no mixture of at most {donors}, whatever its "
        "non-negative real weights, leaks less than the range's mixture, to a relative 1e-9. "
        f"{cover} {arithmetic_in_words(used_doubles)}"
    )
