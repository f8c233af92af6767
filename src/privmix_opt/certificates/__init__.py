"""All that a referee must trust. It imports no solver and no search.

``relaxation`` and ``optimum`` are the two proofs, ``check`` is the way in, and the ``*_file``
modules read the claims. Only ``optimum_quick`` loads Numba.
"""
