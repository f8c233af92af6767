"""How often ``decode`` is wrong, and whether it knows it. Exits 1 if a target is missed.

    python benchmarks/decode_accuracy.py PEOPLE.vcf.gz READS.vcf.gz TRUTH.vcf.gz

PEOPLE has unrelated people's genotypes at 1,000 or more sites, with ``AF``. They are put in
simulated tubes. READS is a real mixture of two people, and TRUTH has their genotypes as the samples
``major`` and ``minor``.

The figures in the manual are for 60 people of the 1000 Genomes Project at 1,870 sites, from
``test/reference.vcf.gz`` of odelaneau/shapeit4, and for the mixture that docs/decode.md names.
"""

import gzip
import re
import sys
import warnings

import numpy as np
from baselines import show
from scipy.stats import binom

import privmix_opt as pm

ALPHA, DEPTH, ERROR_RATE = np.array([1, 1, 1, 1, 2, 3]), 1649, 0.001


def read_vcf(path):
    """The samples' names, the records, and everyone's number of alternative alleles."""
    with gzip.open(path, "rt") as file:
        header, *records = (line.split() for line in file if not line.startswith("##"))
    genotypes = [[call.partition(":")[0].count("1") for call in x[9:]] for x in records]
    return header[9:], records, np.array(genotypes)


def rates(calls, truth):
    """The calls that are wrong, those at 99% or more, and those that are both."""
    wrong, sure = calls.genotype != truth, calls[["p0", "p1", "p2"]].max(axis=1) >= 0.99
    return np.array([wrong.sum(), sure.sum(), (wrong & sure).sum()])


def simulate(people, p, sites, pipette_error, rng, blunder=None):
    """A tube's decoding, her genotypes, and the best guess of one who knows the shares and p."""
    rows = rng.choice(len(people), sites, replace=False)
    *chosen, stranger = rng.choice(people.shape[1], len(ALPHA) + 1, replace=False)
    poured, described = people[rows][:, chosen], people[rows][:, chosen[1:]]
    amounts = ALPHA * rng.lognormal(0, np.sqrt(np.log1p(pipette_error**2)), len(ALPHA))
    donor = rng.integers(1, len(ALPHA))
    if blunder == "a donor left out":
        amounts[donor] = 0
    elif blunder == "a wrong donor":
        poured[:, donor] = people[rows, stranger]
    elif blunder == "weights 1 and 3 swapped":
        amounts[[1, -1]] = amounts[[-1, 1]]
    shares, x = amounts / amounts.sum(), np.arange(3)
    alleles = np.minimum((poured[:, 1:] @ shares[1:])[:, None] + shares[0] * x, 2)
    chances = ERROR_RATE + (1 - 2 * ERROR_RATE) * alleles / 2
    counts = rng.binomial(DEPTH, chances[np.arange(sites), poured[:, 0]])
    best = binom.logpmf(counts[:, None], DEPTH, chances) + binom.logpmf(x, 2, p[rows, None])
    found = pm.decode(np.c_[DEPTH - counts, counts], described, ALPHA)
    return found, poured[:, 0], best.argmax(axis=1)


def simulated_tubes(path):
    _, records, people = read_vcf(path)
    p = np.array([float(re.search(r"\bAF=([^;]+)", record[7])[1]) for record in records])
    rng = np.random.default_rng(0)
    for sites, most in (1000, 0.005), (100, 0.015), (20, 0.015):
        for error in (0.05, 0.1, 0.2) if sites == 1000 else (0.05, 0.2):
            count = 50 if sites == 1000 else 200
            tubes = [simulate(people, p, sites, error, rng) for _ in range(count)]
            wrong, sure, both = sum(rates(found.calls, truth) for found, truth, _ in tubes)
            case = f"{count} tubes, {sites:,} sites, {error:.0%}"
            if sites == 1000:
                known = np.mean([truth != guess for _, truth, guess in tubes])
                limit, share = 1.3 * known + 0.002, wrong / count / sites
                measured = f"{share:.2%} ({known:.2%} known)"
                yield show(case, f"wrong {limit:.2%}", measured, share <= limit)
            yield show(case, f"sure, wrong {most:.1%}", f"{both / sure:.2%}", both <= most * sure)
    for blunder in None, "a donor left out", "a wrong donor", "weights 1 and 3 swapped":
        count, target = (50, 50) if blunder else (100, 0)
        tubes = (simulate(people, p, 1000, 0.1, rng, blunder)[0] for _ in range(count))
        flagged = sum(bool(found.warnings) for found in tubes)
        case = blunder or "sound tubes"
        yield show(case, f"{target} of {count} flagged", str(flagged), flagged == target)


def real_mixture(reads, truth):
    names, records, genotypes = read_vcf(truth)
    rows = {(record[0], int(record[1])): row for row, record in enumerate(records)}
    for owner, donor, alpha in ("minor", "major", [13, 87]), ("major", "minor", [87, 13]):
        found = pm.decode(reads, truth, alpha, samples=[donor])
        decoded = [rows[place] for place in zip(found.calls.chrom, found.calls.pos, strict=True)]
        wrong, sure, both = rates(found.calls, genotypes[decoded, names.index(owner)])
        case, share, expected = f"real, {owner} owner", wrong / found.sites, found.recovery_error
        most = 0.31 if owner == "minor" else 0.009
        yield show(case, f"wrong {most:.1%}", f"{share:.2%}", share <= most)
        yield show(case, "sure, wrong 1.5%", f"{both / sure:.2%}", both <= 0.015 * sure)
        if owner == "minor":
            yield show(
                case, "expects that ± 1/5", f"{expected:.2%}", abs(expected / share - 1) < 0.2
            )
        print(f"  it expected {expected:.2%}, and fitted {found.molecules} molecules")


def main(people, reads, truth):
    warnings.simplefilter("ignore", UserWarning)
    met = [*real_mixture(reads, truth), *simulated_tubes(people)]
    return 0 if all(met) else 1


if __name__ == "__main__":
    sys.exit(main(*sys.argv[1:]) if len(sys.argv) == 4 else __doc__)
