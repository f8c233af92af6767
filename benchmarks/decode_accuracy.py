"""How often ``decode`` is wrong, and whether it knows it. Exits 1 if a target is missed.

    python benchmarks/decode_accuracy.py PEOPLE.vcf.gz READS.vcf.gz TRUTH.vcf.gz TITRATION

PEOPLE has unrelated people's genotypes at 1,000 or more sites, with ``AF``. They are put in
simulated tubes. READS is a real mixture of two people, and TRUTH has their genotypes as the samples
``major`` and ``minor``. TITRATION is a folder of real tubes, such as ``A_B.reads.vcf.gz`` with
``A_B.people.vcf.gz``, whose samples A and B have ``GT:AD:GQ``. Two people are mixed 1 : 9, and the
one trio 1 : 3 : 5, in the order of the name.

The figures in the manual are for 60 people of the 1000 Genomes Project at 1,870 sites, from
``test/reference.vcf.gz`` of odelaneau/shapeit4, and for the mixtures that docs/decode.md names.
"""

import gzip
import re
import sys
import tempfile
import warnings
from itertools import permutations
from pathlib import Path

import numpy as np
import pandas as pd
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


def without_her(rng):
    """The decoding of a tube of rare alleles from which her DNA was left out."""
    donors = rng.binomial(2, 0.005, (1000, len(ALPHA) - 1))
    share = donors @ ALPHA[1:] / ALPHA[1:].sum() / 2
    counts = rng.binomial(DEPTH, ERROR_RATE + (1 - 2 * ERROR_RATE) * share)
    return pm.decode(np.c_[DEPTH - counts, counts], donors, ALPHA)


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
    flagged = sum(bool(without_her(rng).warnings) for _ in range(20))
    yield show("no owner, p = 0.005", "20 of 20 flagged", str(flagged), flagged == 20)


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
        yield show(case, "not flagged", f"{len(found.warnings)} warnings", not found.warnings)
        if owner == "minor":
            yield show(
                case, "expects that ± 1/5", f"{expected:.2%}", abs(expected / share - 1) < 0.2
            )
        print(f"  it expected {expected:.2%}, and fitted {found.molecules} molecules")


def titrated(folder, people, owner, unlisted=None):
    """A real tube's decoding, and her calls and genotypes at the sites where she can be judged."""
    names, records, genotypes = read_vcf(Path(folder, "_".join(people) + ".people.vcf.gz"))
    donors = [name for name in people if name not in (owner, unlisted)]
    weights = dict(zip(people, [1, 9] if len(people) == 2 else [1, 3, 5], strict=True))
    # The files list only sites at which someone has the allele, which must not give her away.
    is_carried = genotypes[:, [names.index(name) for name in donors]].any(axis=1)
    rows = {
        (chrom, int(at)): row
        for row, (chrom, at, _, ref, alt, *_) in enumerate(records)
        if is_carried[row] and len(ref + alt) == 2
    }
    with tempfile.TemporaryDirectory() as scratch:
        reads = Path(scratch, "reads.vcf")
        with gzip.open(Path(folder, "_".join(people) + ".reads.vcf.gz"), "rt") as file:
            lines = ((line, *line.split()) for line in file)
            reads.write_text(
                "".join(
                    line
                    for line, chrom, *x in lines
                    if chrom[0] == "#" or ((chrom, int(x[0])) in rows and len(x[2] + x[3]) == 2)
                )
            )
        alpha = [weights[name] for name in (owner, *donors)]
        found = pm.decode(
            reads, Path(folder, "_".join(people) + ".people.vcf.gz"), alpha, samples=donors
        )
    decoded = [rows[place] for place in zip(found.calls.chrom, found.calls.pos, strict=True)]
    is_judged = np.array([is_clear(records[row][9 + names.index(owner)]) for row in decoded])
    return found, found.calls[is_judged], genotypes[decoded, names.index(owner)][is_judged]


def is_clear(call):
    """Whether a GT:AD:GQ is good enough to judge by."""
    _, counts, quality = call.split(":")
    if "." in counts + quality:
        return False
    ref, alt = map(int, counts.split(","))
    off = abs(alt / max(ref + alt, 1) - 0.5)
    return int(quality) >= 90 and (off <= 0.2 or off >= 0.47)


def titration(folder):
    tubes = [
        path.name.partition(".")[0].split("_") for path in sorted(Path(folder).glob("*.reads.*"))
    ]
    pairs, (trio,) = ([people for people in tubes if len(people) == n] for n in (2, 3))
    for case, owners, most_loss, least_sure in [
        ("titration, owners of 10%", [(people, people[0]) for people in pairs], 0.79, 0.05),
        ("titration, owners of 90%", [(people, people[1]) for people in pairs], 0.035, 0.7),
        ("titration, the trio", [(trio, owner) for owner in trio], 0.55, 0.05),
    ]:
        results, frames, truths = zip(*(titrated(folder, *each) for each in owners), strict=True)
        calls, truth = pd.concat(frames), np.concatenate(truths)
        chances = calls[["p0", "p1", "p2"]].to_numpy()
        loss = -np.log(chances[np.arange(len(truth)), truth]).mean()
        wrong, sure, both = rates(calls, truth)
        share, flagged = sure / len(truth), sum(bool(found.warnings) for found in results)
        yield show(case, f"log loss {most_loss}", f"{loss:.3f}", loss <= most_loss)
        yield show(case, f"sure {least_sure:.0%}", f"{share:.1%}", share >= least_sure)
        yield show(case, "sure, wrong 2%", f"{both} of {sure}", both <= 0.02 * sure)
        yield show(case, "0 flagged", str(flagged), not flagged)
        each = ", ".join(
            f"{rates(*x)[0] / len(x[1]):.1%}" for x in zip(frames, truths, strict=True)
        )
        expected = 1 - chances.max(axis=1).mean()
        print(f"  {wrong / len(truth):.1%} were wrong ({each}), and it expected {expected:.1%}")
        print("  it fitted", *(found.molecules for found in results), "molecules")
    for unlisted, owner in permutations(trio, 2):
        if unlisted != trio[-1]:
            share = titrated(folder, trio, owner, unlisted)[0].stranger
            case = f"trio, {owner} without {unlisted}"
            yield show(case, "a stranger", f"{share or 0:.1%} of the tube", share is not None)


def main(people, reads, truth, folder):
    warnings.simplefilter("ignore", UserWarning)
    met = [*titration(folder), *real_mixture(reads, truth), *simulated_tubes(people)]
    return 0 if all(met) else 1


if __name__ == "__main__":
    sys.exit(main(*sys.argv[1:]) if len(sys.argv) == 5 else __doc__)
