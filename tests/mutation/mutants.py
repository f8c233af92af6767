"""Plant every small fault that mutmut knows in ``certificates/``, and list those that survive.

`make mutants` runs this. It fails if ``survivors.toml`` does not explain a survivor, or explains
one that is gone. Arguments are patterns that choose mutants, such as ``*.optimum.*``.

mutmut leaves decorated functions alone, so it works on a copy in which the quick replay's kernels
are plain Python, and no ``lru_cache`` is left. That also turns an index out of range into an error.
"""

import os
import re
import shutil
import subprocess
import sys
import tomllib
from pathlib import Path

HERE = Path(__file__).parent
ROOT = HERE.parents[1]
COPY = ROOT / "build/mutation"


def copy_the_project():
    shutil.rmtree(COPY, ignore_errors=True)
    for folder in "src", "tests":
        shutil.copytree(ROOT / folder, COPY / folder, ignore=shutil.ignore_patterns("__pycache__"))
    shutil.copy(ROOT / "pyproject.toml", COPY)
    for path in (COPY / "src/privmix_opt/certificates").glob("*.py"):
        source = re.sub(r"^@(\w*kernel|lru_cache.*)\n", "", path.read_text("utf-8"), flags=re.M)
        path.write_text(source, encoding="utf-8")


def mutmut(*arguments, **options):
    environment = os.environ | {"PYTHONPATH": "", "NUMBA_DISABLE_JIT": "1"}
    command = [sys.executable, "-m", "mutmut", *arguments]
    return subprocess.run(command, cwd=COPY, env=environment, check=True, text=True, **options)


def survivors():
    """Each as its function and the lines that were changed, which outlast mutmut's numbers."""
    results = mutmut("results", capture_output=True).stdout
    for name in re.findall(r"(\S+): (?:survived|no tests|suspicious)", results):
        diff = mutmut("show", name, capture_output=True).stdout
        function = re.sub(r"\bx[_ǁ]|__mutmut_\d+", "", name).replace("ǁ", ".")
        changed = " ".join(line.strip() for line in re.findall(r"^\+(?!\+\+)(.*)", diff, re.M))
        yield f"{function.removeprefix('privmix_opt.certificates.')}: {changed}"


def main(patterns):
    copy_the_project()
    mutmut("run", *patterns)
    reasons = tomllib.loads((HERE / "survivors.toml").read_text(encoding="utf-8"))["reason"]
    explained = {mutant for reason in reasons for mutant in reason["mutants"]}
    survived = set(survivors())
    faults = [f"not explained: {mutant}" for mutant in sorted(survived - explained)]
    if not patterns:
        faults += [f"no longer survives: {mutant}" for mutant in sorted(explained - survived)]
    print(*faults, f"{len(survived & explained)} survivors are explained.", sep="\n")
    return 1 if faults else 0


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
