"""Write ``synthetic_donors.vcf`` and ``synthetic_reads.vcf``, beside this script or into a folder.

Six genomes are drawn at the frequencies of ``synthetic_panel.csv``, pipetted imperfectly in the
proportions 1 1 1 1 1 2, and read. The counts are laid out as ``bcftools mpileup`` gives them.
"""

import random
import sys
from pathlib import Path

from make_synthetic_panel import rows

AMOUNTS = [0.95, 1.06, 0.98, 1.03, 0.93, 2.08]  # the owner's first
DEPTH, ERROR_RATE = 900, 0.001
HEADER = """\
##fileformat=VCFv4.2
##source=SYNTHETIC: drawn at random by make_synthetic_tube.py. These are not real people.
##contig=<ID=synthetic>
{}
#CHROM\tPOS\tID\tREF\tALT\tQUAL\tFILTER\tINFO\tFORMAT\t{}
"""
GT = '##FORMAT=<ID=GT,Number=1,Type=String,Description="Genotype">'
AD = '##FORMAT=<ID=AD,Number=R,Type=Integer,Description="Reads of each allele">'


def sites():
    """Each site's name, everyone's genotypes, and the reads of its two alleles."""
    uniform = random.Random(12124).random  # the one method whose stream Python keeps fixed

    def binomial(trials, chance):
        return sum(uniform() < chance for _ in range(trials))

    for row in rows():
        name, _, alt, frequency = row.split(",", 3)
        if alt == "G" and frequency != "NA":
            genotypes = [binomial(2, float(frequency)) for _ in AMOUNTS]
            share = sum(a * g for a, g in zip(AMOUNTS, genotypes, strict=True)) / sum(AMOUNTS) / 2
            depth = round(DEPTH * (0.5 + (uniform() + uniform()) / 2))
            count = binomial(depth, ERROR_RATE + (1 - 2 * ERROR_RATE) * share)
            yield name, genotypes, (depth - count, count)


def write(folder):
    names = "\t".join(f"donor{number}" for number in range(1, len(AMOUNTS)))
    donors, reads = HEADER.format(GT, names), HEADER.format(AD, "tube")
    for name, genotypes, (ref, alt) in sites():
        start = f"synthetic\t{1000 * int(name[3:])}\t{name}\tA"
        calls = "\t".join(["0/0", "0/1", "1/1"][each] for each in genotypes[1:])
        donors += f"{start}\tG\t.\t.\t.\tGT\t{calls}\n"
        alleles, counts = ("G,<*>", f"{ref},{alt},0") if alt else ("<*>", f"{ref},0")
        reads += f"{start}\t{alleles}\t.\t.\t.\tAD\t{counts}\n"
    (folder / "synthetic_donors.vcf").write_text(donors, newline="\n")
    (folder / "synthetic_reads.vcf").write_text(reads, newline="\n")


if __name__ == "__main__":
    write(Path(sys.argv[1]) if sys.argv[1:] else Path(__file__).parent)
