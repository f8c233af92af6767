"""Where a conic solver's own multipliers can be held against the lemma's.

A solver's tolerances are absolute, while v₃ is the logarithm of a ratio of the program's smallest
probabilities. So it is right only if P(X = 1, Q = n+1) = p·β·(1−β)^(n+1) is large enough.
"""

import math

# In 900 random cases, no multiplier was off by more than a relative 0.005 above these limits.
_LEAST_PROBABILITY = {"ECOS": 1e-5, "CLARABEL": 1e-5, "SCS": 1e-2}
TOLERANCE = 0.02


def largest_testable_n(K: int, p: float, solver: str) -> int:
    """The largest n at which this solver's multipliers can be tested, or 0 if there is none."""
    log_beta = K * math.log1p(-p)
    room = math.log(_LEAST_PROBABILITY[solver] / p) - log_beta
    return max(math.floor(room / math.log(-math.expm1(log_beta))) - 1, 0) if room < 0 else 0
