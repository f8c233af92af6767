"""The default gap table: how tight it is, and what its search costs, as whole processes.

Takes about three minutes. Given the ``src`` folder of another checkout, it also holds each row and
each time against that one's, which takes about twenty. Exits 1 if a target is missed. Needs a POSIX
system.
"""

import statistics
import sys

from baselines import gap, greedy_curve_seconds, hardware, show

# The options, and the targets: rows proven, the worst ratio, and the time in T.
CURVES = [
    ("-K 15", 33, 1.26, 0.5),
    ("-K 20", 21, 1.6, 0.7),
    ("-K 8 --ploidy 2", 40, 1.25, 0.7),
    ("-K 12 --ploidy 2", 20, 3.6, 0.7),
]
# K, p, the ploidy, and the least leakage that a separate beam search found, in plain NumPy.
KNOWN = [
    (20, 0.3, 1, 3.691712e-04),
    (25, 0.38, 1, 4.749846e-06),
    (30, 0.38, 1, 4.670282e-07),
    (40, 0.4, 1, 1.482308e-09),
    (40, 0.45, 1, 6.294945e-11),
    (48, 0.4, 1, 3.038738e-11),
    (72, 0.25, 1, 4.676122e-10),
    (150, 0.1, 1, 2.144501e-08),
    (12, 0.4, 2, 1.502789e-05),
    (20, 0.4, 2, 1.849806e-08),
    (20, 0.5, 2, 1.066050e-11),
    (30, 0.3, 2, 1.721136e-09),
]
# The options, and the most time that they may take, as a multiple of the other checkout's.
LONG_CURVES = [("-K 30", 1.5), ("-K 100", 1.5)]
SINGLE_ROWS = [
    ("-K 20 -p 0.5 --ploidy 2", 2),
    ("-K 12 -p 0.39 --ploidy 2", 2),
    ("-K 100 -p 0.1", 2),
    ("-K 1000 -p 0.001", 2),
    ("-K 1000 -p 0.01", 2),
    ("-K 1000 -p 0.3", 2),
]


def curves(T):
    for options, least_proven, most_ratio, most_time in CURVES:
        seconds, _, rows = gap(*options.split())
        proven = sum(row["status"] == "optimal" for row in rows)
        ratio, case, took = max(row["ratio"] for row in rows), f"gap {options}", seconds / T
        yield show(case, f"{least_proven} proven", f"{proven}", proven >= least_proven)
        yield show("", f"ratio {most_ratio}", f"{ratio:.3f}", ratio <= most_ratio)
        yield show("", f"{most_time} T", f"{took:.2f} T, {seconds:.1f} s", took <= most_time)


def known_mixtures():
    factors = [
        gap("-K", K, "-p", p, "--ploidy", d)[2][0]["upper"] / bits for K, p, d, bits in KNOWN
    ]
    mean, worst = statistics.geometric_mean(factors), max(factors)
    yield show("upper against a separate beam", "x1.05 on average", f"x{mean:.3f}", mean <= 1.05)
    yield show("", "x1.3 at worst", f"x{worst:.3f}", worst <= 1.3)


def against(source):
    for options, most_time in [(curve[0], None) for curve in CURVES] + LONG_CURVES + SINGLE_ROWS:
        before, _, theirs = gap(*options.split(), source=source)
        seconds, _, ours = gap(*options.split())
        looser = max(
            max(row["upper"] / other["upper"], other["lower"] / row["lower"])
            for row, other in zip(ours, theirs, strict=True)
        )
        yield show(f"gap {options}", "x1.01 looser", f"x{looser:.4f}", looser <= 1.01)
        if most_time:
            measured = f"x{seconds / before:.2f}, {seconds:.1f} s"
            yield show("", f"x{most_time} the time", measured, seconds <= most_time * before)


def main(other=None):
    for source in {None, other}:
        for ploidy in 1, 2:  # compile
            gap("-K", 15, "-p", 0.3, "--ploidy", ploidy, source=source)
    T = greedy_curve_seconds()
    print(f"{hardware()}\nT = {T:.1f} s, the plain NumPy K=15 greedy curve\n")
    met = [*curves(T), *known_mixtures(), *(against(other) if other else [])]
    return 0 if all(met) else 1


if __name__ == "__main__":
    sys.exit(main(*sys.argv[1:]))
