"""The branch and bound. The steps that its modules cite are those of docs/optimal-proof.md.

``tree``       the bounds that cut off a branch, and the compiled walk (steps 1 to 3)
``store``      the memory of that walk: the pmfs along the path from the root
``irregular``  closed forms for the mixtures that the tree leaves out (steps 4 and 5)
``starts``     the first incumbents: a named scheme, greedy and the beam
``passes``     walks at rising thresholds, what they have proven so far, and how far doubles reach
``optimal``    the search, and the status of its result
"""
