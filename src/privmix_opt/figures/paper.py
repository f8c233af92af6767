"""The paper's data figures drawn again, each with its numbers, and its gap beside ours."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from privmix_opt.bounds.closed_forms import all_alike
from privmix_opt.figures.curves import curves, ratios
from privmix_opt.figures.gap import legend_below
from privmix_opt.figures.masses import pmf
from privmix_opt.figures.style import BLUE, COLUMN_WIDTH, VERMILION, save_figure, style
from privmix_opt.model.channel import noise_pmf
from privmix_opt.search.greedy import greedy
from privmix_opt.sweeps.frame import gap_table
from privmix_opt.tables.formats import save
from privmix_opt.tables.table import Report

_NAMES = ["optimum_k5", "greedy_k15", "pmf_k15", "schemes_k15", "kappa_k8", "gap_k15"]
_SCHEMES = ["uniform", "linear", "binary", "blu", "greedy"]
_LEGEND = 3  # columns


def files_in(directory: Path) -> list[Path]:
    """All that :func:`write_figures` writes."""
    return [directory / f"{name}.{suffix}" for name in _NAMES for suffix in ("png", "pdf", "csv")]


def write_figures(directory: Path, *, time_limit: float) -> list[Path]:
    """Write each figure as PNG and PDF, and its data as CSV, into a folder that exists.

    All are computed first, so that a run which is cut short replaces no file.
    """
    with style():
        drawn = dict(zip(_NAMES, _figures(time_limit), strict=True))
        for path in files_in(directory):
            figure, data = drawn[path.stem]
            if path.suffix == ".csv":
                rows = [{str(key): x for key, x in row.items()} for row in data.to_dict("records")]
                save(Report("paper", {}, rows), "csv", path)
            else:
                save_figure(figure, path)
    return files_in(directory)


def _figures(time_limit: float) -> Iterator[tuple[Figure, pd.DataFrame]]:
    small = gap_table(5, methods=["uniform", "binary", "exhaustive"])
    yield _optimum(small), small
    paper = gap_table(15, methods=["greedy"])
    yield _greedy(paper), paper
    masses = _masses(15, 0.25)
    yield _pmfs(masses), masses
    schemes = gap_table(15, methods=_SCHEMES)
    yield _schemes(schemes), schemes
    constrained = gap_table(8, methods=["exhaustive"], kappa=0.05)
    yield _constrained(constrained), constrained
    ours = gap_table(15, methods=["greedy", "optimal"], time_limit=time_limit)
    yield both_gaps(ours, f"our gap after at most {time_limit:g} s for each $p$"), ours


def _panels(count: int, title: str) -> tuple[Figure, list[Axes]]:
    figure = Figure(figsize=(2 * COLUMN_WIDTH, 3.1))
    figure.suptitle(title)
    return figure, list(figure.subplots(1, count, squeeze=False)[0])


def _optimum(table: pd.DataFrame) -> Figure:
    figure, (left, right) = _panels(2, "The best integer mixture of $K$ = 5 donors")
    curves(table, columns=["uniform", "binary", "exhaustive"], log=False, ax=left)
    for p, place in (0.01, (0.03, 0.012)), (0.25, (0.12, 0.05)), (0.5, (0.3, 0.012)):
        row = table[table["p"] == p].iloc[0]
        left.plot(p, row["exhaustive"], "o", color=BLUE)
        pointer = {"arrowstyle": "-", "linewidth": 0.5}
        left.annotate(str(list(row["alpha"])), (p, row["exhaustive"]), place, arrowprops=pointer)
    left.set_ylim(bottom=0)
    ratios(table, columns=["uniform", "binary"], to="exhaustive", ax=right)
    legend_below(figure, columns=_LEGEND)
    return figure


def _greedy(table: pd.DataFrame) -> Figure:
    figure, (left, right) = _panels(2, "Greedy against Theorem 2, $K$ = 15")
    curves(table, columns=["greedy", "geometric"], log=False, ax=left)
    ratios(table, to="geometric", ax=right)
    legend_below(figure, columns=_LEGEND)
    return figure


def _masses(K: int, p: float) -> pd.DataFrame:
    noise, masses = noise_pmf(greedy(K, p).alpha, p)
    beta, rest = all_alike(K, (1 - p, p))
    columns = {"noise": noise.astype(int), "greedy": masses, "geometric": beta * rest**noise}
    return pd.DataFrame({"K": K, "p": p, **columns})


def _pmfs(table: pd.DataFrame) -> Figure:
    figure, panels = _panels(2, "Greedy noise against geometric noise, $K$ = 15, $p$ = 0.25")
    for ax, scale in zip(panels, ("linear", "log"), strict=True):
        for name in "greedy", "geometric":
            pmf(table[name], values=table["noise"], label=name, ax=ax).set_yscale(scale)
    legend_below(figure, columns=_LEGEND)
    return figure


def _schemes(table: pd.DataFrame) -> Figure:
    figure, (whole, close, logarithmic) = _panels(3, "All the paper's schemes, $K$ = 15")
    for ax in whole, close, logarithmic:
        curves(table, columns=[*_SCHEMES, "geometric"], log=ax is logarithmic, ax=ax)
    whole.set_ylim(bottom=0)
    close.set_ylim(0, 0.01)
    legend_below(figure, columns=6)
    return figure


def _constrained(table: pd.DataFrame) -> Figure:
    title = r"The best integer mixture of $K \leq 8$ donors with $\kappa$ = 0.05"
    figure, (left, right) = _panels(2, title)
    curves(table, columns=["exhaustive", "support", "geometric"], log=False, ax=left)
    ratios(table, columns=["exhaustive", "support"], to="geometric", ax=right)
    legend_below(figure, columns=_LEGEND)
    return figure


def both_gaps(table: pd.DataFrame, label: str) -> Figure:
    """Where the optimum can lie, by the paper and by the search, for a table of one K.

    The table needs the methods ``greedy`` and ``optimal``. Only a ``status`` of ``optimal`` is
    drawn as proven. ``label`` names the search's gap in the legend.
    """
    p, proven = table["p"], table["status"] == "optimal"
    with style():
        figure, (left, right) = _panels(
            2, f"The least leakage with $K$ = {table['K'].iloc[0]} donors"
        )
        for ax, unit in (left, np.ones(len(table))), (right, table["geometric"]):
            low, high = table["geometric"] / unit, table["greedy"] / unit
            paper = "the paper's gap: Theorem 2 to greedy"
            ax.fill_between(
                p, low, high, facecolor=(VERMILION, 0.2), edgecolor=VERMILION, label=paper
            )
            low, high = table["lower"] / unit, table["upper"] / unit
            ax.fill_between(p, low, high, facecolor=(BLUE, 0.5), edgecolor=BLUE, label=label)
            count = f"proven optimal: {proven.sum()} of {len(table)}"
            ax.plot(p[proven], high[proven], "o", color="black", markersize=2, label=count)
            ax.set_xlabel("allele frequency $p$")
        left.set(yscale="log", ylabel="leakage (bits)")
        right.set(ylabel="ratio to Theorem 2")
        legend_below(figure, columns=_LEGEND)
    return figure
