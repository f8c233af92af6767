"""Greedy from 23 to 1,000 donors, and the whole ``privmix gap`` process at K = 30 and 1,000.

Takes a few minutes, or with ``--all``, which runs K = 1,000 at all 50 points, about ten.
Exits 1 if a target is missed. Needs a POSIX system.
"""

import sys

from baselines import GRID, gap, greedy_curve_seconds, hardware, show, timed

import privmix_opt as pm

# K, p and the greedy leakage, from a separate program in C++.
CASES = [
    (23, 0.4, 6.372901588e-06),
    (30, 0.2, 3.692802090e-04),
    (30, 0.4, 2.090428110e-07),
    (30, 0.45, 2.080872835e-08),
    (40, 0.3, 3.540816526e-07),
    (60, 0.1, 2.609784803e-04),
    (60, 0.2, 4.922803404e-07),
    (100, 0.05, 4.255294042e-04),
    (100, 0.1, 3.959904278e-06),
    (200, 0.05, 2.561516300e-06),
    (300, 0.01, 7.227232188e-04),
    (500, 0.01, 9.483968410e-05),
    (1000, 0.001, 6.609325486e-04),
]
LARGEST = (1000, 0.01, 6.238501535e-07)
SOME_POINTS = [0.01, 0.02, 0.05, 0.1, 0.2, 0.3, 0.4, 0.49, 0.5]


def within(case, seconds, most, T):
    return show(case, f"{most} T", f"{seconds / T:.2f} T, {seconds:.1f} s", seconds <= most * T)


def main():
    # A child's peak memory starts at its parent's, so the commands go first.
    gap("-K", 15)  # compile
    T = greedy_curve_seconds()
    print(f"{hardware()}\nT = {T:.1f} s, the plain NumPy K=15 greedy curve\n")

    K, p, expected = LARGEST
    seconds, peak, (row,) = gap("-K", K, "--p", p, "--methods", "greedy")
    excesses, case = [row["greedy"] / expected], f"greedy, K = {K:,}, p = {p}"
    met = [within(case, seconds, 2, T), show(case, "1,000 MB", f"{peak:.0f} MB", peak < 1000)]

    seconds, _, rows = gap("-K", 30)
    worst, case = max(row["ratio"] for row in rows), "gap -K 30"
    met += [within(case, seconds, 6, T), show(case, "ratio 5", f"{worst:.2f}", worst <= 5)]

    runs = [gap("-K", 1000, "--p", p) for p in (GRID if "--all" in sys.argv else SOME_POINTS)]
    seconds, peak = max(run[0] for run in runs), max(run[1] for run in runs)
    case = f"gap -K 1000, worst of {len(runs)} points"
    met += [within(case, seconds, 2, T), show(case, "2,000 MB", f"{peak:.0f} MB", peak < 2000)]

    pm.greedy(5, 0.25)  # load the compiled code
    seconds, found = timed(lambda: [pm.greedy(K, p).leakage for K, p, _ in CASES])
    met.append(within(f"greedy, {len(CASES)} smaller cases", seconds, 0.5, T))
    excess = max(excesses + [ours / case[2] for ours, case in zip(found, CASES, strict=True)])
    met.append(show("greedy against C++, all cases", "x1.0001", f"x{excess:.7f}", excess <= 1.0001))
    return 0 if all(met) else 1


if __name__ == "__main__":
    sys.exit(main())
