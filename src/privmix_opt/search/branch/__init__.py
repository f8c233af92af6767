"""The branch and bound. The steps that its modules cite are those of the proof in docs/optimal.md.

``ends``         the two bounds that cut off a branch (steps 1 and 2)
``store``        the pmfs along the path from the root
``tree``         the compiled walk over the integer mixtures (step 3)
``subtree``      a piece of that walk as a value, which can pause, split and travel
``strays``       the bound on all other mixtures (step 4)
``halves``       a second bound on them, for the paper's model (step 5)
``rounding``     how far a bound computed in doubles can be trusted
``passes``       rising thresholds, and what has been proven so far
``start``        the mixtures to beat
``confirm``      the best one's leakage, in ball arithmetic
``optimal``      all of that in order, and the status
``certificate``  the result's claims, for the checker in ``certificates``
"""
