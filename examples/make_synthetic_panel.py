"""Print ``synthetic_panel.csv``: 200 invented sites, which describe no real population.

Rare alleles outnumber common ones, as they do in real panels. A few rows are missing, multiallelic
or monomorphic, and some list the major allele, so that the file shows how each is treated.
"""

import random

SITES = 200


def rows():
    uniform = random.Random(2101).random  # the one method whose stream Python keeps fixed
    for site in range(1, SITES + 1):
        minor = 0.5 * uniform() ** 2
        alt, frequency = "G", f"{1 - minor if uniform() < 0.2 else minor:.4f}"
        if site % 90 == 0:
            frequency = "NA"
        elif site == 120:
            alt, frequency = '"G,T"', f'"{minor:.4f},0.0100"'
        elif site == 150:
            frequency = "0"
        yield f"syn{site:03},A,{alt},{frequency}"


if __name__ == "__main__":
    print("## SYNTHETIC: drawn at random by make_synthetic_panel.py. These are not real markers.")
    print("id,ref,alt,freq", *rows(), sep="\n")
