"""A table of twenty K against its largest K alone: the cases share greedy's search.

Takes a minute or two. Exits 1 if a target is missed. Needs a POSIX system.
"""

import json
import resource
import sys
import tempfile
from pathlib import Path

from baselines import hardware, run_command, show


def cpu_seconds():
    usage = resource.getrusage(resource.RUSAGE_CHILDREN)
    return usage.ru_utime + usage.ru_stime


def gap(K, *more):
    """(CPU seconds, rows) of one run of the command, with its workers."""
    with tempfile.TemporaryDirectory() as folder:
        result, before = Path(folder, "gap.json"), cpu_seconds()
        run_command("gap", "-K", K, "-p", "0.3", *more, "-o", result)
        return cpu_seconds() - before, json.loads(result.read_text())["rows"]


def main():
    gap("40")  # compile
    alone, last = gap("200")
    print(f"{hardware()}\ngap -K 200 -p 0.3 takes {alone:.1f} s of CPU\n")
    met = []
    for jobs in "1", "2":
        seconds, rows = gap("10:200:10", "--jobs", jobs)
        case, ratio = f"gap -K 10:200:10, {jobs} job(s)", seconds / alone
        met.append(show(case, "1.5 times", f"{ratio:.2f}, {seconds:.1f} s", ratio <= 1.5))
        same = rows[-1:] == last
        met.append(show("its last row", "as alone", "the same" if same else "differs", same))
    return 0 if all(met) else 1


if __name__ == "__main__":
    sys.exit(main())
