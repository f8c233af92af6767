"""``privmix decode`` on a million sites with ten donors, against ``privmix panel`` on as many.

Both are whole processes on synthetic VCFs, and ``decode`` writes its calls. Exits 1 if a target is
missed. Needs a POSIX system.
"""

import multiprocessing
import sys
import tempfile
from pathlib import Path

import numpy as np
from baselines import hardware, run_command, show
from panel_scaling import VCF, write_panel

SITES, DONORS, DEPTH = 1_000_000, 10, 3_000
ALPHA = ",".join("1" * (DONORS + 1))
HEADER = "##fileformat=VCFv4.2\n#CHROM\tPOS\tID\tREF\tALT\tQUAL\tFILTER\tINFO\tFORMAT\t{}\n"


def write_files(folder, sites):
    rng = np.random.default_rng(0)
    people = rng.binomial(2, rng.uniform(0, 0.5, (sites, 1)), (sites, DONORS + 1))
    amounts = rng.lognormal(0, 0.05, DONORS + 1)
    depths = rng.poisson(DEPTH, sites)
    counts = rng.binomial(depths, 0.001 + 0.998 * people @ amounts / amounts.sum() / 2)
    with (folder / "reads.vcf").open("w") as reads, (folder / "donors.vcf").open("w") as donors:
        reads.write(HEADER.format("tube"))
        donors.write(HEADER.format("\t".join(f"donor{i}" for i in range(DONORS))))
        for site, (genotypes, depth, count) in enumerate(zip(people, depths, counts, strict=True)):
            start = f"1\t{site + 1}\tsite{site + 1}\tA\tG"
            calls = "\t".join(("0/0", "0/1", "1/1")[each] for each in genotypes[1:].tolist())
            reads.write(f"{start},<*>\t.\t.\t.\tAD\t{depth - count},{count},0\n")
            donors.write(f"{start}\t.\t.\t.\tGT\t{calls}\n")
    write_panel(folder / "panel.vcf", VCF, sites)


def measure(sites):
    """(seconds, peak megabytes) of ``panel``, and of ``decode``."""
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        # In a process of its own, since a child's peak memory starts at its parent's.
        writer = multiprocessing.Process(target=write_files, args=(folder, sites))
        writer.start()
        writer.join()
        panel = run_command("panel", folder / "panel.vcf", "--alpha", ALPHA, "--ploidy", "2")
        files = folder / "reads.vcf", "--donors", folder / "donors.vcf"
        decode = run_command("decode", *files, "--alpha", ALPHA, "-o", folder / "owner.vcf")
        with (folder / "owner.vcf").open() as calls:
            if sum(line[0] != "#" for line in calls) != sites:
                sys.exit("the command missed some sites")
    return panel, decode


def main():
    measure(1_000)  # compile
    (unit, _), (seconds, peak) = measure(SITES)
    print(f"{hardware()}\npanel reads and scores {SITES:,} sites in {unit:.1f} s\n")
    case, ratio = f"{SITES:,} sites, {DONORS} donors", seconds / unit
    met = [
        show(case, "5 x panel", f"{ratio:.1f} x, {seconds:.1f} s", ratio <= 5),
        show(case, "1,000 MB", f"{peak:.0f} MB", peak < 1000),
    ]
    return 0 if all(met) else 1


if __name__ == "__main__":
    sys.exit(main())
