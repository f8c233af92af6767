import json
from dataclasses import dataclass

import pytest
from hypothesis import HealthCheck, Phase, settings

from privmix_opt.cli.main import run

settings.register_profile(
    "seeded",
    derandomize=True,
    database=None,
    deadline=None,
    suppress_health_check=[HealthCheck.too_slow],  # the first example compiles the kernels
)
settings.load_profile("seeded")
settings.register_profile("no-shrinking", phases=[Phase.explicit, Phase.generate])  # for mutants


@dataclass
class Outcome:
    code: int
    out: str
    err: str

    @property
    def rows(self):
        return json.loads(self.out, parse_constant=pytest.fail)["rows"]

    def refused(self, cause):
        """Exit 2, nothing on stdout, and one line that names the cause."""
        lines = self.err.splitlines()
        return (self.code, self.out, len(lines)) == (2, "", 1) and cause in lines[0]


@pytest.fixture
def privmix(capsys):
    """Run a command line in this process. The first argument is split at spaces."""

    def call(line, *more):
        code = run([*line.split(), *map(str, more)])
        return Outcome(code, *capsys.readouterr())

    return call
