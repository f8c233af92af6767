"""How the time and memory of the relaxation grow with n: in `verify`, and with two added rows.

Each size runs in a fresh process, after a small solve that loads the libraries. Time is processor
time, and memory is the rise in the peak resident size, which includes the solver's own.
"""

import multiprocessing
import resource
import sys
import time

import numpy as np
from baselines import hardware, show

import privmix_opt as pm

K, P = 5, 0.25
SIZES = [1_000, 2_000, 5_000, 10_000]
MAX_EXPONENT = 1.3


def peak_megabytes():
    unit = 1 if sys.platform == "darwin" else 1024
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * unit / 1e6


def verify(n):
    report = pm.verify(K, P, n)
    return report.solver, report.passed


def two_added_rows(n):
    model, values = pm.Relaxation(K, P, n), np.arange(n + 2)
    model.add("mean", values @ model.q <= 2.5)
    model.add("second", model.q[1] <= 0.17)
    solution = model.solve()
    return solution.solver, solution.refined and solution.certified > solution.leakage * (1 - 1e-8)


def measure(work, n):
    work(5)
    start, before = time.process_time(), peak_megabytes()
    outcome = work(n)
    return time.process_time() - start, peak_megabytes() - before, *outcome


def growth(work):
    print(f"\n{work.__name__} at K = {K}, p = {P}")
    print(f"{'n':>6}{'seconds':>9}{'MB':>6}  {'solver':<10}passed")
    runs = []
    for n in SIZES:
        with multiprocessing.get_context("spawn").Pool(1) as pool:
            runs.append(pool.apply(measure, [work, n]))
        print("{:>6}{:>9.2f}{:>6.0f}  {:<10}{}".format(n, *runs[-1]), flush=True)
    seconds, megabytes, _, passed = zip(*runs, strict=True)
    met = [all(passed)]
    for name, values in [("time", seconds), ("memory", megabytes)]:
        exponent = np.polyfit(np.log(SIZES), np.log(values), 1)[0]
        target, measured = f"n^{MAX_EXPONENT} or less", f"n^{exponent:.2f}"
        met.append(show(f"growth of {name}", target, measured, exponent <= MAX_EXPONENT))
    return all(met)


if __name__ == "__main__":
    print(hardware())
    sys.exit(not all([growth(verify), growth(two_added_rows)]))
