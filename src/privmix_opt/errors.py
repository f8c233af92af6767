"""The errors that the package raises on purpose, and the one that it must never hide."""


class InputError(ValueError):
    """An argument or a file is not acceptable. The message names it and says what is."""


class LimitError(InputError):
    """The input is well formed, but past a stated limit."""


class SolveError(ValueError):
    """A model is infeasible or not convex, or no solver could solve it."""


def is_interrupt(error: BaseException | None) -> bool:
    """Whether this is Ctrl-C, or what a library made of one."""
    while error is not None and not isinstance(error, KeyboardInterrupt):
        error = error.__cause__ or error.__context__
    return error is not None
