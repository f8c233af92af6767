"""Time and memory of the whole ``privmix panel`` process, up to a million sites at K = 15.

The files are synthetic, and no two sites share a frequency, so that none is evaluated for free.
Exits 1 if a target is missed. Needs a POSIX system.
"""

import itertools
import json
import random
import sys
import tempfile
from pathlib import Path

from baselines import greedy_curve_seconds, hardware, run_command, show

PLINK = "CHR SNP A1 A2 MAF NCHROBS\n", "1 site{0} A G {1:.9f} 5000\n"
VCF = (
    "##fileformat=VCFv4.2\n#CHROM\tPOS\tID\tREF\tALT\tQUAL\tFILTER\tINFO\n",
    "1\t{0}\tsite{0}\tA\tG\t.\tPASS\tAN=5000;AF={1:.9f}\n",
)
CONTIGS = VCF[0], "contig{0}" + VCF[1].removeprefix("1")  # each site on a contig of its own
SIZES = (100_000, 300_000, 1_000_000)


def write_panel(path, format, sites):
    header, row = format
    steps = random.Random(0).sample(range(1, 500_000_000), sites)
    with path.open("w") as file:
        file.write(header)
        file.writelines(row.format(site, step / 1e9) for site, step in enumerate(steps, 1))


def measure(format, sites):
    """(seconds, peak megabytes) of one run of the command."""
    with tempfile.TemporaryDirectory() as folder:
        source, result = Path(folder, "panel"), Path(folder, "result.json")
        write_panel(source, format, sites)
        figures = run_command("panel", source, "-K", "15", "-o", result)
        if json.loads(result.read_text())["rows"][0]["sites"] != sites:
            sys.exit("the command missed some sites")
    return figures


def main():
    measure(PLINK, 1_000)  # compile
    T = greedy_curve_seconds()
    print(f"{hardware()}\nT = {T:.1f} s, the plain NumPy K=15 greedy curve\n")
    runs = {sites: measure(PLINK, sites) for sites in SIZES}
    for sites, (seconds, peak) in runs.items():
        print(f"{sites:>9,} sites, PLINK: {seconds:4.1f} s, {peak:.0f} MB")
    print()
    met = []
    for fewer, sites in itertools.pairwise(SIZES):
        growth, most = runs[sites][0] / runs[fewer][0], sites / fewer
        case, target = f"{fewer:,} to {sites:,} sites", f"time x{most:.1f} at most"
        met.append(show(case, target, f"x{growth:.1f}", growth <= most))
    for name, (seconds, peak) in ("PLINK", runs[SIZES[-1]]), ("VCF", measure(VCF, SIZES[-1])):
        case = f"{SIZES[-1]:,} sites, {name}"
        met.append(show(case, "2 T", f"{seconds / T:.2f} T, {seconds:.1f} s", seconds <= 2 * T))
        met.append(show(case, "1,000 MB", f"{peak:.0f} MB", peak < 1000))
    growth = measure(CONTIGS, 60_000)[0] / measure(VCF, 60_000)[0]
    met.append(show("VCF, 1 to 60,000 contigs", "time x3 at most", f"x{growth:.1f}", growth <= 3))
    return 0 if all(met) else 1


if __name__ == "__main__":
    sys.exit(main())
