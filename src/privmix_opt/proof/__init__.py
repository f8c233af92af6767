"""The paper held to account: the KKT lemma, the steps of the proof, claims and errata."""
