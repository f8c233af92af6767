"""All that a referee must trust. It imports no solver, no search and no Numba."""
