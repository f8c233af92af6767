"""The branch and bound and its checker, on one core. Exits 1 if a target is missed.

T and W are the times of the plain NumPy K=15 greedy curve: in a fresh process, and at its best.
"""

import math
import sys

from baselines import (
    GRID,
    enumerate_best,
    fastest,
    greedy_curve_seconds,
    hardware,
    run_command,
    show,
    timed,
    warm_greedy_curve,
)

import privmix_opt as pm


def proven(case, K, grid, units, W):
    seconds, found = timed(lambda: [pm.optimal(K, p, time_limit=units * W) for p in grid])
    met = seconds <= units * W and all(result.status == "optimal" for result in found)
    return show(case, f"optimal in {units} W", f"{seconds / W:.3f} W, {seconds:.2f} s", met)


def two_alleles(T):
    def curve(K):
        return [pm.optimal(K, p, ploidy=2, time_limit=T) for p in GRID]

    fewer = [result for K in range(1, 8) for result in curve(K)]
    seconds, found = timed(lambda: curve(8))
    met = seconds <= T and all(result.status == "optimal" for result in fewer + found)
    measured = f"{seconds / T:.3f} T, {seconds:.2f} s"
    yield show("K<=8, ploidy 2, all 50 points", "optimal, K=8 in 1 T", measured, met)
    for p in 0.4, 0.5:
        found = pm.optimal(10, p, ploidy=2, time_limit=120)
        measured = f"{found.ratio:.3f} in {found.seconds:.0f} s"
        yield show(f"K=10, ploidy 2, p={p}", "1.35 in 120 s", measured, found.ratio <= 1.35)


def many_donors():
    """With the default time limit."""
    for K, p in (30, 0.05), (30, 0.1), (40, 0.05), (60, 0.01), (100, 0.01):
        found = pm.optimal(K, p)
        met = found.status == "optimal"
        yield show(f"K={K}, p={p}", "optimal in 10 s", f"{found.seconds:.2f} s", met)
    for p, target in (0.2, 1.06), (0.3, 1.25), (0.4, 1.55):
        ratio = pm.optimal(30, p).ratio
        yield show(f"K=30, p={p}", f"{target} in 10 s", f"{ratio:.3f}", ratio <= target)


def under_kappa(T):
    """The whole process, once a first run has left its machine code."""
    run_command("gap", "-K", "3", "--kappa", "0.1", "--methods", "optimal")
    for kappa in 0.1, 0.05, 0.02:
        seconds, _ = run_command("gap", "-K", "15", "--kappa", str(kappa), "--methods", "optimal")
        ratio = max(pm.optimal(15, p, kappa=kappa).ratio for p in GRID)
        measured, met = f"{ratio:.3f} in {seconds / T:.3f} T", seconds <= T / 2 and ratio <= 1.06
        yield show(f"gap -K 15 --kappa {kappa}", "1.06 in 0.5 T", measured, met)


def replayed(case, K, grid, units, T):
    certificates = [pm.optimal(K, p).certificate() for p in grid]
    seconds, checks = timed(lambda: [pm.check_certificate(c, plain=True) for c in certificates])
    met = seconds <= units * T and all(checked.passed for checked in checks)
    return show(case, f"passed in {units} T", f"{seconds / T:.3f} T, {seconds:.2f} s", met)


def replayed_quickly():
    pm.check_certificate(pm.optimal(15, 0.3).certificate())  # compile
    search, found = timed(lambda: [pm.optimal(15, p, time_limit=math.inf) for p in GRID[:45]])
    certificates = [result.certificate() for result in found]
    seconds, checks = timed(
        lambda: [pm.check_certificate(each, time_limit=math.inf) for each in certificates]
    )
    met = seconds <= 5 * search and all(checked.passed for checked in checks)
    measured = f"{seconds / search:.2f} times, {seconds:.0f} s"
    return show("check K=15, p <= 0.45", "5 times the search", measured, met)


def main():
    for ploidy in 1, 2:
        pm.optimal(3, 0.3, ploidy=ploidy)  # compile
    T, (W, _) = greedy_curve_seconds(), warm_greedy_curve()
    print(
        f"{hardware()}\nThe plain NumPy K=15 greedy curve: T = {T:.1f} s, or warm W = {W:.1f} s\n"
    )
    met = [
        proven("K=10, all 50 points", 10, GRID, 0.1, W),
        proven("K=12, all 50 points", 12, GRID, 4, W),
        proven("K=15, p <= 0.35", 15, GRID[:35], 4, W),
    ]
    found = [pm.optimal(15, p, ratio=1.25, time_limit=W) for p in GRID[35:]]
    slowest = max(result.seconds for result in found)
    reached = slowest <= W and all(result.ratio <= 1.25 for result in found)
    case = "K=15, the other 15 points"
    met.append(show(case, "1.25 in 1 W each", f"{slowest / W:.3f} W at most", reached))

    factors = []
    for p in (0.05, 0.25, 0.45):
        plain, (_, alpha) = timed(lambda p=p: enumerate_best(7, p))
        if pm.optimal(7, p).alpha != alpha:
            sys.exit("the search and the enumeration disagree")
        factors.append(plain / fastest(lambda p=p: pm.optimal(7, p)))
    least = min(factors)
    met.append(
        show("K=7, the worst of 3 points", "200 times faster", f"{least:.0f} times", least >= 200)
    )
    met += [*two_alleles(T), *many_donors(), *under_kappa(T)]
    met.append(replayed("check --plain K=10, 50 points", 10, GRID, 4, T))
    met.append(replayed("check --plain K=15, p=0.25", 15, [0.25], 1, T))
    met.append(replayed_quickly())
    return 0 if all(met) else 1


if __name__ == "__main__":
    sys.exit(main())
