"""A check, and the two ways in which its error is measured."""

from dataclasses import dataclass, field

import numpy as np
from numpy.typing import ArrayLike

# Between an optimiser and a formula, and between two ways to evaluate one expression.
SOLVED, IDENTICAL = 1e-9, 1e-12


@dataclass(frozen=True)
class Check:
    """One named comparison. An error that is NaN does not pass."""

    name: str
    error: float
    tolerance: float
    passed: bool = field(init=False)

    def __post_init__(self) -> None:
        object.__setattr__(self, "passed", bool(self.error <= self.tolerance))


def mismatch(found: ArrayLike, expected: ArrayLike) -> float:
    """The largest difference, relative to the expected value."""
    with np.errstate(all="ignore"):
        return float(np.max(np.abs(np.subtract(found, expected) / np.asarray(expected))))


def excess(smaller: ArrayLike, larger: ArrayLike) -> float:
    """How far ``smaller <= larger`` fails at worst, relative to ``larger``. It is 0 if it holds."""
    with np.errstate(all="ignore"):
        return float(np.max(np.subtract(smaller, larger) / np.abs(larger), initial=0))
