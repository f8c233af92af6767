"""The columns of a gap table as curves. A column keeps its colour and dashes in every figure."""

import sys
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.ticker import LogLocator, MaxNLocator, NullFormatter, StrMethodFormatter

from privmix_opt.errors import InputError
from privmix_opt.figures.marks import (
    axis_values,
    draw_marks,
    draw_proofs,
    marks_of,
    point_off_the_scale,
    seeks_optimum,
)
from privmix_opt.figures.style import (
    BLACK,
    BLUE,
    GREEN,
    GREY,
    ORANGE,
    PURPLE,
    SKY,
    VERMILION,
    given_or_new,
    style,
)
from privmix_opt.model.inputs import brief
from privmix_opt.sweeps.caveats import NOT_PROVEN
from privmix_opt.sweeps.columns import GAP
from privmix_opt.tables.models import model_of, model_title
from privmix_opt.tables.table import Row

_CURVES = {name: column for name, column in GAP.items() if column.curve}
_BOUNDS = [name for name, column in _CURVES.items() if column.legend.lower_bound]
_MIXTURES = [name for name in _CURVES if name not in _BOUNDS]
# Colour, dashes and symbol, which survive printing in grey. Any other column gets the next colour.
_LOOKS: dict[str, tuple[str, Any, str]] = {
    "geometric": (BLACK, ":", "1"),
    "two_sided": (GREY, "--", "2"),
    "ladder": (GREY, (0, (5, 1.5, 1, 1.5, 1, 1.5)), "|"),
    "relaxed": (BLACK, ":", "4"),
    "support": (BLACK, "-.", "3"),
    "lower": (BLACK, "--", "_"),
    "uniform": (ORANGE, "--", "s"),
    "linear": (PURPLE, "-.", "D"),
    "binary": (SKY, (0, (6, 1.5)), "^"),
    "blu": (GREEN, (0, (3, 1, 1, 1, 1, 1)), "v"),
    "greedy": (VERMILION, "-", "x"),
    "exhaustive": (BLUE, "-", "+"),
    "optimal": (BLUE, "-", "o"),
    "upper": (BLUE, "-", "_"),
}
_AXES = {"p": "allele frequency $p$", "K": "donors $K$"}
_FEW_POINTS = 12  # a curve with more points than this has no symbols
_CLOSE = 2  # a ratio up to this is always in view
_NAMED = 6  # the most curves of a family that the legend names


def curves(
    table: pd.DataFrame,
    *,
    columns: Sequence[str] | None = None,
    log: bool = True,
    ax: Axes | None = None,
) -> Axes:
    """Draw a gap table's bounds and leakages against p or K, whichever takes more values.

    If both vary, each value of the other gets a colour. Empty entries leave gaps. The title names a
    model other than the paper's.

    In a default table, a dot marks each mixture that is proven optimal. A value of the method
    ``optimal`` that is not, or one whose heuristic reached its limit, gets a hollow symbol. That
    does not set the vertical axis, and if it lies outside, a triangle at the edge points to it.

    Parameters
    ----------
    table : DataFrame
        From :func:`~privmix_opt.gap_table`, or any table with the columns ``K`` and ``p``.
    columns : sequence of str, optional
        What to draw, in bits. By default every bound and method or, if both K and p vary,
        ``upper`` and ``lower``.
    log : bool
        Whether the vertical axis is logarithmic. It then leaves out the zeros at p = 0.
    ax : Axes, optional
        Where to draw. By default, on a new figure.

    Returns
    -------
    Axes
        The axes that were drawn on.
    """
    table = _checked(table)
    names = _default_columns(table) if columns is None else _names(table, columns, "columns")
    ax = given_or_new(ax)
    values = table[names].astype(float)
    marks = marks_of(table, names)
    log = log and bool((values > 0).any(axis=None))
    if log:
        values = values.where(values > 0)
    in_view = axis_values(values, marks.notna())
    if log:
        _logarithmic(ax, in_view)
    _draw(ax, table, values, marks, in_view)
    ax.set_ylabel("leakage (bits)")
    return ax


def ratios(
    table: pd.DataFrame,
    *,
    columns: Sequence[str] | None = None,
    to: str = "lower",
    ax: Axes | None = None,
) -> Axes:
    """Draw how many times each method's leakage exceeds a bound, which :func:`curves` can hide.

    The axis turns logarithmic if the ratios span more than a factor of 10. Rows whose bound is 0
    are left out. A row with a marked value does not set the axis, except that ratios up to 2 are
    always in view.

    Parameters
    ----------
    table, columns, ax
        As for :func:`curves`. By default every method is drawn or, if both K and p vary, ``upper``.
    to : str
        The column to divide by.

    Returns
    -------
    Axes
        The axes that were drawn on.
    """
    table = _checked(table)
    if columns is None:
        names = [name for name in _default_columns(table) if name in _MIXTURES]
    else:
        names = _names(table, columns, "columns")
    bound = table[_names(table, [to], "to")[0]].astype(float)
    ax = given_or_new(ax)
    values = table[names].astype(float).div(bound.where(bound >= sys.float_info.min), axis=0)
    marks = marks_of(table, names)
    # Where one search gave up, the bound may be so far below that every ratio is huge.
    in_view = axis_values(values, marks.notna().any(axis=1))
    if _span(in_view) > 10:
        values, in_view = values.where(values > 0), in_view.where(in_view > 0)
        _logarithmic(ax, in_view)
    else:  # do not magnify rounding, nor hide a marked value that is close to its bound
        top = max([1.001, *(ratio for ratio in values.to_numpy().ravel() if ratio <= _CLOSE)])
        ax.update_datalim([(0, 0.999), (0, top)], updatex=False)
    ax.axhline(1, color=GREY, linewidth=0.8, zorder=1)
    _draw(ax, table, values, marks, in_view)
    ax.set_ylabel(f"ratio to\n{_look(to)[0]}")
    return ax


def _checked(table: pd.DataFrame) -> pd.DataFrame:
    if not isinstance(table, pd.DataFrame) or not {"K", "p"} <= set(table.columns):
        raise InputError("table must be a DataFrame with the columns K and p, as from gap_table")
    if table.empty:
        raise InputError("table has no rows to draw")
    _model(table)
    return table.drop_duplicates(["K", "p"]).sort_values(["K", "p"]).reset_index(drop=True)


def model_lines(table: pd.DataFrame) -> str:
    """The words that name a table's model, in lines that fit one journal column."""
    return model_title(**_model(table)).replace(", ", ",\n")


def _model(table: pd.DataFrame) -> Row:
    """The keys that name the model of a table's rows."""
    columns = model_of({str(name): column for name, column in table.items()})
    if any(column.nunique(dropna=False) > 1 for column in columns.values()):
        raise InputError("table mixes models: draw one ploidy and one donor_p at a time")
    return {name: column.iloc[0] for name, column in columns.items() if column.notna().all()}


def _names(table: pd.DataFrame, names: Sequence[str], argument: str) -> list[str]:
    usable = [str(name) for name in table.select_dtypes("number") if name not in _AXES]
    names = [names] if isinstance(names, str) else list(dict.fromkeys(names))
    for name in names:
        if name not in usable:
            raise InputError(f"{argument}: choose from {', '.join(usable)}, not {brief(name)}")
    return names


def _default_columns(table: pd.DataFrame) -> list[str]:
    filled = [name for name in (*_MIXTURES, *_BOUNDS) if name in table and table[name].count()]
    best = [name for name in filled if name in ("upper", "lower")]
    named = [name for name in filled if name not in best]
    if best and (not named or min(table["K"].nunique(), table["p"].nunique()) > 1):
        return best
    if not named:
        raise InputError("table has no bound or method to draw: name its columns with columns=")
    if _marks_proofs(table):  # the search shows in no column of its own
        return filled
    # A search that stopped early leaves a bound that is in no other column.
    stopped_early = (marks_of(table, ["optimal"]) == NOT_PROVEN).any(axis=None)
    return [*named, "lower"] if "lower" in best and stopped_early else named


def _marks_proofs(table: pd.DataFrame) -> bool:
    return "status" in table and not seeks_optimum(table)


def _look(name: str) -> tuple[str, Any, Any, str]:
    colour, dashes, symbol = _LOOKS.get(name, (None, "-", "."))
    return _CURVES[name].curve if name in _CURVES else name, colour, dashes, symbol


def _span(values: pd.DataFrame) -> float:
    """The largest positive value over the smallest, capped so that it cannot overflow."""
    logs = np.log10([x for x in values.to_numpy().ravel() if 0 < x < np.inf] or [1])
    return float(10 ** min(np.ptp(logs), 100))


def _logarithmic(ax: Axes, values: pd.DataFrame) -> None:
    ax.set_yscale("log")
    if 3 < _span(values) < 100:  # too few powers of ten to read the axis by
        ax.yaxis.set_major_locator(LogLocator(subs=(1, 2, 5)))
        ax.yaxis.set_major_formatter(StrMethodFormatter("{x:g}"))
        ax.yaxis.set_minor_formatter(NullFormatter())


def _draw(
    ax: Axes, table: pd.DataFrame, values: pd.DataFrame, marks: pd.DataFrame, in_view: pd.DataFrame
) -> None:
    x, other = ("p", "K") if table["p"].nunique() >= table["K"].nunique() else ("K", "p")
    earlier_data, has_families = ax.dataLim.intervaly.copy(), table[other].nunique() > 1
    with style():
        if len(table) == 1:
            _draw_row(ax, values)
            places = np.arange(values.size).reshape(values.shape)
        else:
            if has_families:
                _draw_families(ax, table[x], table[other], values)
            else:
                _draw_columns(ax, table[x], values)
            ax.set_xlabel(_AXES[x])
            if x == "K":
                ax.xaxis.set_major_locator(MaxNLocator("auto", integer=True, steps=[1, 2, 5, 10]))
            places = np.broadcast_to(table[[x]], values.shape)
        heights = values.to_numpy()
        draw_marks(ax, places, heights, marks.where(values.notna()))
        if "upper" in values and _marks_proofs(table):
            best, proven = list(values).index("upper"), (table["status"] == "optimal").to_numpy()
            draw_proofs(
                ax, places[proven, best], heights[proven, best], among_families=has_families
            )
        if not in_view.equals(values):
            ax.dataLim.intervaly = earlier_data
            ax.update_datalim([(0, y) for y in in_view.to_numpy().ravel()], updatex=False)
            ax.autoscale_view()
            point_off_the_scale(ax, places, heights)
        if ax.get_legend_handles_labels()[0]:
            ax.legend(handlelength=2.6)
        if _model(table):
            ax.set_title(model_lines(table))


def _draw_row(ax: Axes, values: pd.DataFrame) -> None:
    """One case has no curve, so its columns stand side by side."""
    looks = [_look(name) for name in values.columns]
    for place, (name, (_, colour, _, _)) in enumerate(zip(values.columns, looks, strict=True)):
        ax.plot([place], values[name], "o", color=colour)
    labels = [look[0] for look in looks]
    ax.set_xticks(range(len(looks)), labels, rotation=30, ha="right", rotation_mode="anchor")
    ax.set_xlim(-0.5, max(len(looks), 1) - 0.5)


def _line(ax: Axes, x: "pd.Series[Any]", y: "pd.Series[float]", name: str, **changes: Any) -> None:
    label, colour, dashes, symbol = _look(name)
    # A point between two empty entries has no line to show it.
    alone = y.notna() & y.shift(1).isna() & y.shift(-1).isna()
    with_symbol = y.notna() if len(y) <= _FEW_POINTS else alone
    look = {"label": label, "color": colour, "linestyle": dashes, "zorder": 2 + (name in _BOUNDS)}
    if with_symbol.any():
        look |= {"marker": symbol, "markevery": with_symbol.tolist(), "markersize": 3.5}
    ax.plot(x, y, **(look | changes))


def _draw_columns(ax: Axes, x: "pd.Series[Any]", values: pd.DataFrame) -> None:
    for name in values.columns:
        _line(ax, x, values[name], name)


def _draw_families(
    ax: Axes, x: "pd.Series[Any]", by: "pd.Series[Any]", values: pd.DataFrame
) -> None:
    """Colour tells the value of ``by``, and dashes tell the column."""
    levels = sorted(by[values.notna().any(axis=1)].unique())
    named = np.linspace(0, len(levels) - 1, _NAMED).round()
    for rank, level in enumerate(levels):
        colour = colormaps["viridis"](0.85 * rank / max(len(levels) - 1, 1))
        for name in values.columns:
            _line(ax, x[by == level], values[name][by == level], name, color=colour, label=None)
        if rank in named:
            ax.plot([], [], color=colour, linewidth=3, label=f"${by.name}$ = {level:g}")
    for name in values.columns:
        ax.plot([], [], color=BLACK, linestyle=_look(name)[2], label=_look(name)[0])
