"""Plain NumPy versions of the searches, and the clock. Every speed is a ratio to one of these."""

import json
import os
import platform
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
from loky import cpu_count

GRID = [i / 100 for i in range(1, 51)]


def timed(work):
    """(seconds, result) of one call."""
    start = time.perf_counter()
    result = work()
    return time.perf_counter() - start, result


def fastest(work, repeats=5):
    """The least time of several calls, for work too short to time once."""
    return min(timed(work)[0] for _ in range(repeats))


def run_command(*arguments, source=None):
    """(seconds, peak megabytes) of a whole ``privmix`` process. Needs a POSIX system.

    ``source`` is the ``src`` folder of another checkout, to run in place of this one.
    """
    environment = os.environ | ({"PYTHONPATH": source} if source else {})
    command = [sys.executable, "-m", "privmix_opt", *arguments]
    with subprocess.Popen(command, stdout=subprocess.DEVNULL, env=environment) as process:
        seconds, (_, status, usage) = timed(lambda: os.wait4(process.pid, 0))
    if status:
        sys.exit("the command failed")
    return seconds, usage.ru_maxrss / (1e6 if sys.platform == "darwin" else 1e6 / 1024)


def gap(*arguments, source=None):
    """(seconds, peak megabytes, rows) of one run of ``privmix gap``."""
    with tempfile.TemporaryDirectory() as folder:
        result = Path(folder, "gap.json")
        seconds, peak = run_command("gap", *map(str, arguments), "-o", result, source=source)
        return seconds, peak, json.loads(result.read_text())["rows"]


def hardware():
    info = Path("/proc/cpuinfo")
    lines = info.read_text().splitlines() if info.exists() else []
    names = [line.partition(":")[2].strip() for line in lines if line.startswith("model name")]
    name = names[0] if names else platform.machine()
    return f"{name}, {cpu_count()} cores, Python {platform.python_version()}"


def show(case, target, measured, met):
    print(f"{case:<33}{target:<20}{measured:<21}{'met' if met else 'MISSED'}", flush=True)
    return met


def add_donor(q, weight, p):
    grown = np.zeros(len(q) + weight)
    grown[: len(q)] = (1 - p) * q
    grown[weight:] += p * q
    return grown


def entropy(q):
    q = q[q > 0]
    return -np.sum(q * np.log2(q))


def leakage(q, p):
    """I(X;Y) = H(Y) − H(noise)."""
    return entropy(add_donor(q, 1, p)) - entropy(q)


def greedy(K, p):
    q, alpha = np.ones(1), [1]
    for _ in range(K):
        values = np.array([leakage(add_donor(q, w, p), p) for w in range(1, len(q) + 1)])
        alpha.append(1 + int(np.argmax(values <= values.min() + 1e-14)))
        q = add_donor(q, alpha[-1], p)
    return tuple(alpha)


def enumerate_best(K, p, q=None, alpha=(1,)):
    """(leakage, alpha) of the best sorted vector, each weight at most 1 plus the sum before."""
    q = np.ones(1) if q is None else q
    if len(alpha) > K:
        return leakage(q, p), alpha
    weights = range(alpha[-1], len(q) + 1)
    return min(enumerate_best(K, p, add_donor(q, w, p), (*alpha, w)) for w in weights)


def greedy_curve():
    return [greedy(15, p) for p in GRID]


def greedy_curve_seconds():
    """The unit T: the time of the plain K=15 greedy curve, in a fresh process."""
    return float(subprocess.run([sys.executable, __file__], capture_output=True, check=True).stdout)


def warm_greedy_curve():
    """(seconds, mixtures) of the same curve at its best: the stricter unit W.

    A fresh process spends most of T on page faults, as glibc hands each array back to the system.
    Once it has freed one large array it keeps them.
    """
    np.ones(2**21)
    return timed(greedy_curve)


if __name__ == "__main__":
    print(timed(greedy_curve)[0])
