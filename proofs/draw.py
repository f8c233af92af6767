"""Draw the README's picture from the certificates in k15.json, and that of the breakpoints."""

import json
from fractions import Fraction
from pathlib import Path

import privmix_opt as pm
from privmix_opt.figures.breakpoints import breakpoints_figure
from privmix_opt.figures.paper import both_gaps
from privmix_opt.figures.style import save_figure, style

ROOT = Path(__file__).parents[1]

curve = json.loads((ROOT / "proofs/k15.json").read_text())
table = pm.gap_table(15, [Fraction(each["p"]) for each in curve], methods=["greedy"])
table["lower"] = [each["bound"] for each in curve]
table["upper"] = [each["upper"] for each in curve]
table["status"] = ["optimal" if each["optimal"] else "stopped" for each in curve]
with style():
    save_figure(both_gaps(table, "our gap, from the certificates"), ROOT / "docs/images/gap.png")

rows = pm.breakpoints(5).to_dict("records")
save_figure(breakpoints_figure(rows), ROOT / "docs/images/breakpoints.png")
