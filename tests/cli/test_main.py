import inspect

from privmix_opt.cli.main import app


def test_help_has_the_wet_lab_last_and_cuts_no_line_short(privmix):
    framework, wet_lab = " ".join(privmix("--help").out.split()).split("for the wet lab:")
    for command in app.registered_commands:
        name, help = command.callback.__name__, inspect.getdoc(command.callback)
        line = " ".join([name, *help.split("\n\n")[0].split()])
        assert line in (wet_lab if name in ("panel", "recipe", "decode") else framework)
