"""The list of commands, and the exit codes.

0 done · 1 a check failed, or the tube is not the one described
2 bad input, or input past a limit · 130 interrupted
"""

import inspect
import itertools
import sys
from collections.abc import Sequence
from typing import Annotated, Any

import typer
from typer.core import TyperGroup

from privmix_opt import __version__
from privmix_opt.cli.breakpoints import breakpoints
from privmix_opt.cli.check import check
from privmix_opt.cli.decode import decode
from privmix_opt.cli.gap import gap
from privmix_opt.cli.leak import leak
from privmix_opt.cli.optimize import optimize
from privmix_opt.cli.output import note
from privmix_opt.cli.panel import panel
from privmix_opt.cli.paper import paper
from privmix_opt.cli.recipe import recipe
from privmix_opt.cli.relax import relax
from privmix_opt.cli.verify import verify
from privmix_opt.errors import InputError, SolveError

# The base of Typer's usage errors. It is Click's class in older releases, and its own in newer.
_USAGE_ERROR: type[Exception] = next(
    base for base in typer.BadParameter.__mro__ if Exception in base.__bases__
)

_ONE_VALUE = (
    ". An option takes one value: write a list with commas, as in --alpha 1,1,2, and put --donors "
    "before each file"
)

_GROUPS = {
    "Commands for bounds and proofs": (
        leak,
        gap,
        optimize,
        breakpoints,
        verify,
        relax,
        check,
        paper,
    ),
    "Commands for the wet lab": (panel, recipe, decode),
}


class _Commands(TyperGroup):
    def format_commands(self, ctx: Any, formatter: Any) -> None:
        """List them in their groups, each with the whole first paragraph of its help."""
        for title, commands in _GROUPS.items():
            summaries = {c.__name__: (inspect.getdoc(c) or "").split("\n\n")[0] for c in commands}
            with formatter.section(title):
                formatter.write_dl(list(summaries.items()))


app = typer.Typer(
    cls=_Commands, add_completion=False, pretty_exceptions_enable=False, rich_markup_mode=None
)
for command in itertools.chain(*_GROUPS.values()):
    app.command()(command)


@app.callback(invoke_without_command=True, context_settings={"help_option_names": ["-h", "--help"]})
def privmix(
    context: typer.Context,
    version: Annotated[bool, typer.Option("--version", help="Show the version.")] = False,
) -> None:
    """Hide a genetic marker in a mixture of DNA samples: leakage, bounds and proofs, in bits."""
    if version or context.invoked_subcommand is None:
        print(f"privmix {__version__}" if version else context.get_help())
        raise typer.Exit


def _note_repeats(arguments: Sequence[str]) -> None:
    """Of an option that is given twice, only the last value counts."""
    commands = getattr(typer.main.get_command(app), "commands", {})
    names = [argument.partition("=")[0] for argument in arguments]
    for option in commands[names[0]].params if names and names[0] in commands else ():
        given = [name for name in names if name.startswith("-") and name in option.opts]
        if given[1:] and not (option.multiple or option.is_flag):
            note(f"{given[0]} is given more than once, and all but the last have no effect")


def run(arguments: Sequence[str]) -> int:
    """Run one command line, and return its exit code."""
    try:
        code = int(app(args=list(arguments), prog_name="privmix", standalone_mode=False) or 0)
        _note_repeats(arguments)
        return code
    except InputError as error:
        code, message = 2, str(error)
    except _USAGE_ERROR as error:
        code, message = 2, getattr(error, "format_message", error.__str__)()
        if "unexpected extra argument" in message:
            message += _ONE_VALUE
    except SolveError as error:
        code, message = 1, str(error)
    except KeyboardInterrupt:
        return 130
    print("error:", *message.splitlines(), file=sys.stderr)
    return code
