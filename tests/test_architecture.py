"""Imports point one way, and the heavy libraries load only where they are used."""

import ast
import subprocess
import sys
from importlib.util import resolve_name
from pathlib import Path

import pytest

import privmix_opt

PACKAGE = Path(privmix_opt.__file__).parent
# A layer may import only those before it. So the solver in `bounds` cannot read the answer in
# `paper` that it is checked against, and the framework knows nothing of the wet lab.
FRAMEWORK = ["errors", "files", "compiled", "model", "tables", "certificates", "parallel", "bounds"]
FRAMEWORK += ["search", "sweeps", "paper"]
WET_LAB = ["io", "frequencies", "sequencing", "panel", "recipe", "decoder"]
LAYERS = [*FRAMEWORK, *(f"wetlab.{name}" for name in WET_LAB), "figures", "plot", "cli"]
HEAVY = {"cvxpy", "numba", "pandas", "matplotlib"}


def imported_names(path):
    """Every dotted name that a file imports, inside functions too."""
    package = ".".join(path.relative_to(PACKAGE.parent).parts[:-1])
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            module = resolve_name("." * node.level + (node.module or ""), package)
            yield from (f"{module}.{alias.name}" for alias in node.names)


def modules_loaded_by(*arguments, first=""):
    script = first + (
        "import sys; from privmix_opt.cli.main import run\n"
        "code = run(sys.argv[1:]); print(*sys.modules, file=sys.stderr); sys.exit(code)"
    )
    command = [sys.executable, "-c", script, *map(str, arguments)]
    return set(subprocess.run(command, capture_output=True, text=True, check=True).stderr.split())


def layer_of(name):
    """The layer of a dotted name below the package, or None."""
    return next((layer for layer in LAYERS if f"{name}.".startswith(f"{layer}.")), None)


def module_of(path):
    return ".".join(path.relative_to(PACKAGE).with_suffix("").parts)


def test_every_part_of_the_package_has_a_layer():
    modules = set(map(module_of, PACKAGE.rglob("*.py")))
    modules -= {"__init__", "__main__", "wetlab.__init__"}
    assert set(map(layer_of, modules)) == set(LAYERS)


@pytest.mark.parametrize("layer", LAYERS)
def test_imports_point_one_way(layer):
    allowed = LAYERS[: LAYERS.index(layer) + 1]
    backwards = [
        (path.name, name)
        for path in PACKAGE.rglob("*.py")
        if layer_of(module_of(path)) == layer
        for name in imported_names(path)
        for root, _, inner in [name.partition(".")]
        if root == "privmix_opt" and inner != "__version__" and layer_of(inner) not in allowed
    ]
    assert backwards == []


def test_a_bound_and_a_search_load_nothing_of_the_wet_lab():
    script = (
        "import sys, privmix_opt as pm\n"
        "pm.gap_table, pm.optimal, pm.verify, pm.Relaxation, pm.check_certificate, pm.plot\n"
        "print(*sys.modules)"
    )
    loaded = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True).stdout
    assert "privmix_opt.bounds" in loaded
    assert "privmix_opt.wetlab" not in loaded


def test_a_kernel_uses_only_names_from_files_that_its_cache_watches():
    def is_watched(path):
        return "privmix_opt.compiled" in path.read_text(encoding="utf-8")

    kernels, unwatched = 0, []
    for path in filter(is_watched, PACKAGE.rglob("*.py")):
        module = ast.parse(path.read_text(encoding="utf-8"))
        origins = {
            alias.asname or alias.name: PACKAGE.parent / f"{node.module.replace('.', '/')}.py"
            for node in module.body
            if isinstance(node, ast.ImportFrom) and node.module.startswith("privmix_opt")
            for alias in node.names
        }
        for function in module.body:
            if any("kernel" in ast.dump(each) for each in getattr(function, "decorator_list", [])):
                kernels += 1
                nodes = [node for statement in function.body for node in ast.walk(statement)]
                used = {node.id for node in nodes if isinstance(node, ast.Name)} & origins.keys()
                unwatched += [(path.name, name) for name in used if not is_watched(origins[name])]
    assert kernels
    assert unwatched == []


def test_help_loads_nothing_heavy():
    loaded = modules_loaded_by("--help")
    assert "typer" in loaded
    assert not loaded & HEAVY


@pytest.mark.parametrize("name", ["v1-all", "v2-optimum", "v2-optimum-kappa"])
def test_the_checker_loads_no_solver(name):
    loaded = modules_loaded_by("check", Path(__file__).parent / f"certificates/stored/{name}.json")
    assert "flint" in loaded
    assert not loaded & (HEAVY | {"ecos", "clarabel", "scs", "scipy", "privmix_opt.bounds"})


def test_a_plain_replay_loads_no_numba_however_long_it_is():
    path = Path(__file__).parent / "certificates/stored/v2-optimum.json"
    impatient = "import privmix_opt.certificates.optimum as o; o._NODES_IN_BALLS = 1\n"
    assert "numba" in modules_loaded_by("check", path, "--time-limit", "inf", first=impatient)
    assert "numba" not in modules_loaded_by("check", path, "--plain", first=impatient)
