"""The branch and bound against its targets, on one core. Exits 1 if one is missed."""

import sys

from baselines import GRID, enumerate_best, fastest, hardware, show, timed, warm_greedy_curve

import privmix_opt as pm


def proven(case, K, grid, units, T):
    seconds, found = timed(lambda: [pm.optimal(K, p, time_limit=units * T) for p in grid])
    met = seconds <= units * T and all(result.status == "optimal" for result in found)
    return show(case, f"optimal in {units} T", f"{seconds / T:.3f} T, {seconds:.2f} s", met)


def main():
    pm.optimal(3, 0.3)  # compile
    T, _ = warm_greedy_curve()
    print(f"{hardware()}\nT = {T:.1f} s, the plain NumPy K=15 greedy curve at its best (W)\n")
    met = [
        proven("K=10, all 50 points", 10, GRID, 0.1, T),
        proven("K=12, all 50 points", 12, GRID, 4, T),
        proven("K=15, p <= 0.35", 15, GRID[:35], 4, T),
    ]
    found = [pm.optimal(15, p, ratio=1.25, time_limit=T) for p in GRID[35:]]
    slowest = max(result.seconds for result in found)
    reached = slowest <= T and all(result.ratio <= 1.25 for result in found)
    met.append(
        show(
            "K=15, the other 15 points", "1.25 in 1 T each", f"{slowest / T:.3f} T at most", reached
        )
    )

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
    return 0 if all(met) else 1


if __name__ == "__main__":
    sys.exit(main())
