"""All that a referee must trust. It imports no solver and no search.

``relaxation``, ``optimum`` and ``breakpoints`` are the proofs, ``check`` is the way in, and the
``*_file`` modules read the claims. Only ``optimum_quick`` loads Numba.
"""
