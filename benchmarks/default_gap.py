"""The default gap table: how tight it is, and what its search costs, as whole processes.

Takes about three minutes. Exits 1 if a target is missed. Needs a POSIX system.
"""

import sys

from baselines import gap, greedy_curve_seconds, hardware, show

# The options, and the targets: rows proven, the worst ratio, and the time in T.
CURVES = [
    ("-K 15", 33, 1.26, 0.5),
    ("-K 20", 21, 1.6, 0.7),
    ("-K 8 --ploidy 2", 40, 1.25, 0.7),
    ("-K 12 --ploidy 2", 20, 3.6, 0.7),
]


def main():
    for ploidy in 1, 2:  # compile
        gap("-K", 15, "-p", 0.3, "--ploidy", ploidy)
    T, met = greedy_curve_seconds(), []
    print(f"{hardware()}\nT = {T:.1f} s, the plain NumPy K=15 greedy curve\n")
    for options, least_proven, most_ratio, most_time in CURVES:
        seconds, _, rows = gap(*options.split())
        proven = sum(row["status"] == "optimal" for row in rows)
        ratio, case, took = max(row["ratio"] for row in rows), f"gap {options}", seconds / T
        met += [
            show(case, f"{least_proven} proven", f"{proven}", proven >= least_proven),
            show("", f"ratio {most_ratio}", f"{ratio:.3f}", ratio <= most_ratio),
            show("", f"{most_time} T", f"{took:.2f} T, {seconds:.1f} s", took <= most_time),
        ]
    for options in "-K 30", "-K 1000 -p 0.01":
        without, _, plain = gap(*options.split(), "--methods", "blu,greedy")
        seconds, _, rows = gap(*options.split())
        factor, case = seconds / without, f"gap {options}"
        looser = sum(
            row["lower"] < old["lower"] or row["upper"] > old["upper"]
            for row, old in zip(rows, plain, strict=True)
        )
        met += [
            show(case, "1.4 x no search", f"{factor:.2f}, {seconds:.1f} s", factor <= 1.4),
            show("", "no row looser", f"{looser} looser", not looser),
        ]
    return 0 if all(met) else 1


if __name__ == "__main__":
    sys.exit(main())
