"""Greedy against plain NumPy, leakage against qif and dit, and the whole ``privmix gap`` process.

Exits 1 if a target is missed. Needs the test extra.
"""

import functools
import sys

import dit
import numpy as np
import qif
from baselines import (
    GRID,
    add_donor,
    fastest,
    greedy_curve_seconds,
    hardware,
    run_command,
    show,
    warm_greedy_curve,
)

import privmix_opt as pm

ALPHA = [1, 1, 1, 1, 2, 2, 3, 4, 5, 6, 7, 8, 10, 12, 16, 19]


def channel(p):
    """The prior and the channel matrix, which both libraries need from their user."""
    q = functools.reduce(lambda q, weight: add_donor(q, weight, p), ALPHA[1:], np.ones(1))
    return np.array([1 - p, p]), np.array([np.append(q, 0), np.append(0, q)])


def with_qif():
    return [qif.measure.shannon.add_leakage(*channel(p)) for p in GRID]


def with_dit():
    values = []
    for prior, matrix in map(channel, GRID):
        joint = dit.Distribution(list(np.ndindex(matrix.shape)), (prior[:, None] * matrix).ravel())
        values.append(dit.shannon.mutual_information(joint, [0], [1]))
    return values


def our_greedy():
    return [pm.greedy(15, p).alpha for p in GRID]


def our_diploid_greedy():
    return [pm.greedy(15, p, ploidy=2) for p in GRID]


def our_leakage():
    return pm.leakage(ALPHA, GRID)


def main():
    # The first command compiles. A child's peak memory starts at its parent's, so this goes first.
    line = ["gap", "-K", "15", "--methods", "blu,greedy"]
    _, (process, peak) = (run_command(*line) for _ in range(2))
    T, (W, plain) = greedy_curve_seconds(), warm_greedy_curve()
    if our_greedy() != plain:
        sys.exit("the two greedy searches disagree")
    print(
        f"{hardware()}\nThe plain NumPy K=15 greedy curve: T = {T:.1f} s, or warm W = {W:.1f} s\n"
    )
    seconds, met = fastest(our_greedy), []
    for name, unit in ("T", T), ("W", W):
        case, factor = f"greedy, 50 points, against {name}", unit / seconds
        met.append(show(case, "100 times faster", f"{factor:.0f} times", factor >= 100))
    seconds = fastest(our_diploid_greedy, repeats=2)
    case = "greedy, 50 points, ploidy 2"
    met.append(show(case, "0.2 T", f"{seconds / T:.2f} T, {seconds:.1f} s", seconds <= T / 5))
    for name, theirs in (("qif", with_qif), ("dit", with_dit)):
        np.testing.assert_allclose(theirs(), our_leakage(), rtol=1e-4)
        factor = fastest(theirs) / fastest(our_leakage)
        met.append(
            show(f"leakage, 50 points, against {name}", "faster", f"{factor:.1f} times", factor > 1)
        )
    case = "privmix gap -K 15, no search"
    met.append(show(case, "0.2 T", f"{process / T:.2f} T, {process / W:.2f} W", process <= T / 5))
    met.append(show(case, "500 MB", f"{peak:.0f} MB", peak < 500))
    return 0 if all(met) else 1


if __name__ == "__main__":
    sys.exit(main())
