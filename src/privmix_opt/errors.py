"""The errors that the package raises on purpose."""


class InputError(ValueError):
    """An argument or a file is not acceptable. The message names it and says what is."""


class LimitError(InputError):
    """The input is well formed, but past a stated limit."""


class SolveError(ValueError):
    """A model is infeasible or not convex, or no solver could solve it."""
