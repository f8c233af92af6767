"""A mixture's leakage, confirmed by the scoring that checks a certificate."""

import sys
from collections.abc import Sequence

from flint import arb

from privmix_opt.certificates.balls import working_precision
from privmix_opt.certificates.optimum_balls import Balls, Clock, precision_for
from privmix_opt.certificates.optimum_leakage import leakage, plan
from privmix_opt.errors import LimitError, SolveError
from privmix_opt.model.marker import Marker

TOLERANCE = 1e-12
MAX_CELLS = 2**14  # a few tenths of a second


def confirm(donors: Sequence[int], marker: Marker, bits: float) -> None:
    """Raise unless these sorted noise weights certainly leak so many bits, within 1e-12.

    A mixture that is too long to score at once is left to the check of its certificate.
    """
    if bits < sys.float_info.min:
        raise LimitError(
            "K is too large for optimal here: the leakage is below the range of a float"
        )
    if plan(donors, marker.ploidy).cells > MAX_CELLS:
        return
    with working_precision(precision_for(marker, bits)):
        exact = leakage(donors, Balls(marker, Clock())) / arb.const_log2()
        if not abs(exact - bits) <= TOLERANCE * exact:
            raise SolveError(f"ball arithmetic gives a leakage of {exact.str(17)}, not {bits}")
