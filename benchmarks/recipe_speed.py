"""Time and memory of the whole ``privmix recipe -K 10`` process, up to a million sites.

    python benchmarks/recipe_speed.py [FILE[=COLUMN] ...]

Files of your own are timed after the example and two synthetic panels. Exits 1 if a target is
missed. Needs a POSIX system.
"""

import sys
import tempfile
from pathlib import Path

from baselines import greedy_curve_seconds, hardware, run_command, show
from panel_scaling import PLINK, VCF, write_panel

EXAMPLE = Path(__file__).parents[1] / "examples" / "synthetic_panel.csv"


def measure(case, source, T, most, *flags):
    """Whether the command takes at most ``most`` times T, in under 1 GB."""
    seconds, peak = run_command("recipe", source, "-K", "10", *flags)
    measured = f"{seconds / T:.2f} T, {peak:.0f} MB"
    return show(case, f"{most} T, 1,000 MB", measured, seconds <= most * T and peak < 1000)


def main(files):
    run_command("recipe", EXAMPLE, "-K", "10", "--pipette-error", "15%")  # compile
    T = greedy_curve_seconds()
    print(f"{hardware()}\nT = {T:.1f} s, the plain NumPy K=15 greedy curve\n")
    met = [measure(EXAMPLE.name, EXAMPLE, T, 2)]
    real = "--depth-variation", "50%", "--molecules", "20000"
    met.append(measure("the same, in an uneven run", EXAMPLE, T, 2, *real))
    with tempfile.TemporaryDirectory() as folder:
        source = Path(folder, "panel")
        for name, layout, sites, most in ("PLINK", PLINK, 10**4, 2), ("VCF", VCF, 10**6, 3):
            write_panel(source, layout, sites)
            met.append(measure(f"{sites:,} sites, {name}", source, T, most))
    for file in files:
        path, _, column = file.partition("=")
        flags = ["--column", column] if column else []
        met.append(measure(Path(path).name, path, T, 2, *flags))
    return 0 if all(met) else 1


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
