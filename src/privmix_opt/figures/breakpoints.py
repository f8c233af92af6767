"""The optimum for every p, with its breakpoints and its mixtures: the paper's Figure 2, exactly."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from privmix_opt.errors import InputError
from privmix_opt.figures.style import BLUE, COLUMN_WIDTH, GREY, ORANGE, SKY, given_or_new, style
from privmix_opt.model.channel import leakage
from privmix_opt.model.inputs import Floats
from privmix_opt.model.schemes import scheme_weights
from privmix_opt.tables.models import model_title
from privmix_opt.tables.table import Row

_COLUMNS = ["K", "p_from", "p_to", "alpha", "status"]
_SCHEMES = {"uniform": (ORANGE, "--"), "binary": (SKY, (0, (6, 1.5)))}
_LABEL_WIDTH = 0.13  # inches, with the space between two


def breakpoints(table: pd.DataFrame, *, ax: Axes | None = None) -> Axes:
    """Draw the least leakage against p, with a dot at each breakpoint and each range's mixture.

    The uniform and the binary scheme are drawn beside it. An unproven range is dotted.

    Parameters
    ----------
    table : pandas.DataFrame
        From :func:`privmix_opt.breakpoints`, for one K.
    ax : matplotlib.axes.Axes, optional
        Where to draw.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.

    References
    ----------
    Mazooji, Dong and Shomorony, "Private DNA Sequencing: Hiding Information in Discrete Noise",
    arXiv:2101.12124, Figure 2.
    """
    if not isinstance(table, pd.DataFrame) or not set(_COLUMNS) <= set(table.columns):
        raise InputError(f"table must be one from breakpoints, with {', '.join(_COLUMNS)}")
    models = table.reindex(columns=["K", "ploidy"]).fillna(1).astype(int).drop_duplicates()
    if len(models) != 1:
        raise InputError(f"table must have the ranges of one K and ploidy, not {len(models)}")
    K, ploidy = map(int, models.iloc[0])
    rows, ax = table.sort_values("p_from").to_dict("records"), given_or_new(ax)
    # A table that was read from CSV has its mixtures as text.
    alphas = [row["alpha"] for row in rows]
    alphas = [[*map(int, each.split())] if isinstance(each, str) else each for each in alphas]

    def curve(alpha: Sequence[int], low: float, high: float) -> tuple[Floats, Floats]:
        p = low + (high - low) * np.linspace(0, 1, 200) ** 2  # it is steepest near 0
        return p, np.asarray(leakage(alpha, p, ploidy=ploidy))

    with style():
        for scheme, (colour, dashes) in _SCHEMES.items():
            p, bits = curve(scheme_weights(scheme, K), 0, 0.5)
            ax.plot(p, bits, color=colour, linestyle=dashes, linewidth=1, label=scheme)
        highest = 0.0
        for i, (row, alpha) in enumerate(zip(rows, alphas, strict=True)):
            p, bits = curve(alpha, row["p_from"], row["p_to"])
            highest = max(highest, bits.max())
            if row["status"] == "optimal":
                ax.plot(p, bits, color=BLUE, label="optimum")
            else:
                ax.plot(p, bits, color=BLUE, linestyle=":", label="best found, unproven")
            if i > 0:
                ax.plot(p[0], bits[0], "o", color=BLUE, markersize=3, label="breakpoint")
            if i % 2:
                ax.axvspan(p[0], p[-1], color=GREY, alpha=0.15, linewidth=0)
        top = min(ax.get_ylim()[1], 2.25 * highest)  # with many donors, binary is far above
        ax.set(xlim=(0, 0.5), ylim=(0, top), ylabel="leakage (bits)")
        ax.set_xlabel(f"allele frequency $p$\n$K$ = {K}, {model_title(ploidy)}")
        ax.grid(False, axis="x")
        _name_the_ranges(ax, [(row["p_from"] + row["p_to"]) / 2 for row in rows], alphas)
        handles, labels = ax.get_legend_handles_labels()
        entries = dict(zip(labels, handles, strict=True))
        ax.legend(entries.values(), entries.keys())
    return ax


def _name_the_ranges(ax: Axes, middles: Sequence[float], alphas: Sequence[Sequence[int]]) -> None:
    """Write each mixture above its range. Names that would overlap are moved apart."""
    inches = ax.bbox.width / ax.figure.dpi
    apart = 0.5 * min(_LABEL_WIDTH / inches, 1 / len(middles))
    steps = apart * np.arange(len(middles))
    rightwards = np.maximum.accumulate(middles - steps)
    leftwards = np.minimum.accumulate((middles - steps)[::-1])[::-1]
    places = steps + np.clip((rightwards + leftwards) / 2, 0, 0.5 - steps[-1])
    for middle, place, alpha in zip(middles, places, alphas, strict=True):
        ax.annotate(
            f"[{','.join(map(str, alpha))}]",
            (middle, 1),
            (place, 1.06),
            xycoords=ax.get_xaxis_transform(),
            rotation=90,
            ha="center",
            va="bottom",
            fontsize=7,
            arrowprops={"arrowstyle": "-", "lw": 0.5, "relpos": (0.5, 0), "patchA": None},
        )


def breakpoints_figure(rows: Sequence[Row]) -> Figure:
    """The figure of ``privmix breakpoints --plot``. Many ranges need two columns of a journal."""
    longest = max(len(" ".join(map(str, row["alpha"]))) for row in rows)
    with style():
        width = COLUMN_WIDTH if len(rows) <= 13 else 2 * COLUMN_WIDTH
        figure = Figure(figsize=(width, 2.8 + 0.055 * longest))
        breakpoints(pd.DataFrame(rows), ax=figure.subplots())
    return figure
