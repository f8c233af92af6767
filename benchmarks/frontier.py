"""For each K, how far up the grid of p every optimum is proven within the default time limit.

The scan of a K ends at its first failure. It runs on one core, and takes some minutes.
"""

from itertools import takewhile

from baselines import GRID, hardware

import privmix_opt as pm


def main():
    print(f"{hardware()}\n\n  K  proven up to p")
    for K in (*range(12, 23), 30, 40, 60, 100):
        proven = takewhile(lambda p, K=K: pm.optimal(K, p).status == "optimal", GRID)
        print(f"{K:3}  {max(proven, default=0):.2f}", flush=True)


if __name__ == "__main__":
    main()
