"""Finding and proving the optimum for every p, on one core. Exits 1 if a target is missed.

T is the time of the plain NumPy K=15 greedy curve, in a fresh process. All times are the
processor's. With --all it goes on to the largest K.
"""

import os
import sys
import time

from baselines import greedy_curve_seconds, hardware, show

import privmix_opt as pm
from privmix_opt.sweeps.breakpoints import MAX_K

TARGETS = {(5, 1): 0.5, (8, 1): 3, (10, 1): 25, (5, 2): 10}


def main():
    for ploidy in 1, 2:
        pm.breakpoints(2, ploidy=ploidy)  # compile
    greedy_curve_seconds()
    T = os.times().children_user + os.times().children_system
    print(f"{hardware()}\nThe plain NumPy K=15 greedy curve: T = {T:.1f} s\n")
    largest = {(K, ploidy): None for ploidy, K in MAX_K.items()} if "--all" in sys.argv else {}
    met = []
    for (K, ploidy), units in (TARGETS | largest).items():
        start = time.process_time()
        table = pm.breakpoints(K, ploidy=ploidy)
        seconds = time.process_time() - start
        is_proven = (table["status"] == "optimal").all()
        met.append(
            show(
                f"K={K}, ploidy {ploidy}, {len(table)} ranges",
                f"optimal in {units} T" if units else "optimal",
                f"{seconds / T:.2f} T, {seconds:.1f} s",
                is_proven and (not units or seconds <= units * T),
            )
        )
    return 0 if all(met) else 1


if __name__ == "__main__":
    sys.exit(main())
