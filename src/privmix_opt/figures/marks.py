"""A figure marks the values that a table gives a footnote, and they do not set its axes."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from numpy.typing import NDArray

from privmix_opt.figures.style import BLACK, BLUE, GREEN, GREY, VERMILION
from privmix_opt.model.inputs import as_kappa
from privmix_opt.sweeps.caveats import CONTINUED, DOUBLED, NOT_PROVEN, OPEN, UNDERFLOW, caveats

# The colour and shape of the hollow symbol for each caveat.
_SYMBOLS = {
    NOT_PROVEN: (BLUE, "o"),
    OPEN.label: (BLUE, "h"),
    DOUBLED.label: (VERMILION, "s"),
    CONTINUED.label: (GREEN, "D"),
    UNDERFLOW.label: (BLACK, "p"),
}


def seeks_optimum(table: pd.DataFrame) -> bool:
    """Whether a table was asked for optima. It may come from a file, so only its columns tell."""
    return "optimal" in table or "nodes" in table


def marks_of(table: pd.DataFrame, names: list[str]) -> pd.DataFrame:
    """For each row and each of these columns, the label of the value's caveat, or None."""
    kappa = as_kappa(table.attrs["kappa"]) if "kappa" in table.attrs else None
    rows = table.astype(object).where(table.notna(), None).to_dict("records")
    seeks = seeks_optimum(table)
    found = (caveats({str(name): x for name, x in row.items()}, kappa, seeks) for row in rows)
    labels = [[row[name].label if name in row else None for name in names] for row in found]
    return pd.DataFrame(labels, columns=names, dtype=object)


def axis_values(values: pd.DataFrame, marked: "pd.DataFrame | pd.Series[bool]") -> pd.DataFrame:
    """The values that set the vertical axis: those that are not marked, if there are any."""
    unmarked = values.mask(marked, axis=0)
    return unmarked if unmarked.notna().any(axis=None) else values


def draw_marks(ax: Axes, x: NDArray[Any], y: NDArray[Any], marks: pd.DataFrame) -> None:
    """A hollow symbol on each point that has a caveat."""
    for label, (colour, shape) in _SYMBOLS.items():
        if (chosen := (marks == label).to_numpy()).any():
            look: dict[str, Any] = {"color": colour, "mfc": "white", "mew": 0.7, "markersize": 3}
            ax.plot(x[chosen], y[chosen], shape, label=label, zorder=4, **look)


def draw_proofs(ax: Axes, x: NDArray[Any], y: NDArray[Any], *, among_families: bool) -> None:
    """A dot on each mixture that is proven optimal. It must not hide a family's colour."""
    colour, size = (BLACK, 1.2) if among_families else (BLUE, 2.8)
    if len(x):
        ax.plot(x, y, "o", color=colour, markersize=size, label="proven optimal", zorder=4)


def point_off_the_scale(ax: Axes, x: NDArray[Any], y: NDArray[Any]) -> None:
    """A triangle on the upper or lower edge, at each x that has a value outside the axes."""
    bottom, top = ax.get_ylim()
    for outside, edge, shape in (y > top, 1, "^"), (y < bottom, 0, "v"):
        if len(places := np.unique(x[outside])):
            look: dict[str, Any] = {"color": GREY, "markersize": 3, "clip_on": False, "zorder": 4}
            on_edge, label = ax.get_xaxis_transform(), "off the scale"
            ax.plot(places, [edge] * len(places), shape, transform=on_edge, label=label, **look)
