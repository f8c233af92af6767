"""Checks of the paper: the KKT lemma, the other steps of its proof, its claims and its errata."""
