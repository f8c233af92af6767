"""People, a tube and its reads, simulated one step at a time, and the files that would hold them.

Nothing here comes from the library. Molecules are drawn and then read, as in a lab, so the counts
are not beta-binomial.
"""

from dataclasses import dataclass
from pathlib import Path

import numpy as np
from bench import pour, read_chance
from scipy.stats import binom

GENOTYPES = ["0/0", "0/1", "1/1"]


@dataclass
class Simulated:
    p: np.ndarray
    hers: np.ndarray
    donors: np.ndarray
    shares: np.ndarray
    reads: np.ndarray

    def wrong(self, found):
        return found.calls.genotype.to_numpy() != self.hers

    def wrong_knowing_all(self, error_rate=0.001):
        """The errors of the best guess with the true shares and frequencies."""
        x = np.arange(3)
        alleles = (self.donors @ self.shares[1:])[:, None] + self.shares[0] * x
        chance = read_chance(np.minimum(alleles / 2, 1), error_rate)
        fits = binom.logpmf(self.reads[:, 1:], self.reads.sum(axis=1)[:, None], chance)
        return (fits + binom.logpmf(x, 2, self.p[:, None])).argmax(axis=1) != self.hers


def simulate(
    alpha,
    sites,
    depth,
    *,
    pipette_error=0.1,
    error_rate=0.001,
    molecules=None,
    bias=0,
    depth_variation=0,
    depth_power=0,
    p=None,
    seed=0,
):
    rng = np.random.default_rng(seed)
    p = rng.beta(0.6, 1.2, sites) if p is None else np.full(sites, p)
    people = rng.binomial(2, p[:, None], (sites, len(alpha)))
    (shares,) = pour(alpha, pipette_error, 1, rng)
    share = np.minimum(people @ shares / 2, 1)
    share = share / (share + (1 + bias) * (1 - share))
    depths = np.full(sites, depth)
    if depth_variation:
        depths = 1 + rng.gamma(depth_variation**-2, depth * depth_variation**2, sites).astype(int)
    if molecules:
        molecules = np.ceil(molecules * (depths / depth) ** depth_power).astype(int)
        share = rng.binomial(molecules, share) / molecules
    count = rng.binomial(depths, read_chance(share, error_rate))
    return Simulated(p, people[:, 0], people[:, 1:], shares, np.c_[depths - count, count])


def is_sure(found):
    return found.calls[["p0", "p1", "p2"]].max(axis=1).to_numpy() >= 0.99


def write_vcf(path, samples, records):
    """Each record is CHROM, POS, REF, ALT, INFO, FORMAT and the samples' fields.

    INFO may follow a QUAL and a FILTER, with a blank after each.
    """
    keys = [("GT", 1, "String"), ("AD", "R", "Integer")]
    lines = ["##fileformat=VCFv4.2"]
    lines += [f"##contig=<ID={name}>" for name in dict.fromkeys(x[0] for x in records)]
    lines.append('##FILTER=<ID=LowQual,Description="">')
    lines += [f'##FORMAT=<ID={x},Number={n},Type={kind},Description="">' for x, n, kind in keys]
    lines.append("\t".join(["#CHROM\tPOS\tID\tREF\tALT\tQUAL\tFILTER\tINFO\tFORMAT", *samples]))
    for chrom, position, ref, alt, info, *rest in records:
        rest = [".", ".", *info.split()][-3:] + rest
        lines.append("\t".join(map(str, [chrom, position, ".", ref, alt, *rest])))
    Path(path).write_text("\n".join(lines) + "\n")
    return path


def read_records(tube):
    """Every site is an A to G on chromosome 1, at ten times its number."""
    counts = enumerate(tube.reads, 1)
    return [["1", 10 * i, "A", "G", ".", "AD", f"{ref},{alt}"] for i, (ref, alt) in counts]


def donor_records(tube):
    calls = enumerate(np.take(GENOTYPES, tube.donors).tolist(), 1)
    return [["1", 10 * i, "A", "G", ".", "GT", *row] for i, row in calls]
