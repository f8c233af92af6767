"""A table of twenty K against its largest K alone: the cases share greedy's search.

Takes a minute or two. Exits 1 if a target is missed. Needs a POSIX system.
"""

import resource
import sys

from baselines import gap, hardware, show


def cpu_seconds():
    usage = resource.getrusage(resource.RUSAGE_CHILDREN)
    return usage.ru_utime + usage.ru_stime


def table(K, p, jobs=1):
    """(CPU seconds, rows) of one run of the command, with its workers."""
    before = cpu_seconds()
    *_, rows = gap("-K", K, "-p", p, "--jobs", jobs, "--methods", "blu,greedy")
    return cpu_seconds() - before, rows


def main():
    table(40, 0.3)  # compile
    print(hardware())
    met = []
    for p, job_counts in (0.3, [1, 2]), (0.005, [1]):
        alone, last = table(200, p)
        print(f"\ngap -K 200 -p {p} takes {alone:.1f} s of CPU, with no search")
        for jobs in job_counts:
            seconds, rows = table("10:200:10", p, jobs)
            case, ratio = f"gap -K 10:200:10, {jobs} job(s)", seconds / alone
            met.append(show(case, "1.5 times", f"{ratio:.2f}, {seconds:.1f} s", ratio <= 1.5))
            same = rows[-1:] == last
            met.append(show("its last row", "as alone", "the same" if same else "differs", same))
    return 0 if all(met) else 1


if __name__ == "__main__":
    sys.exit(main())
