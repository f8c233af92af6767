"""The figure of ``privmix gap --plot``."""

import pandas as pd
from matplotlib.artist import Artist
from matplotlib.figure import Figure

from privmix_opt.figures.curves import curves, model_lines, ratios
from privmix_opt.figures.style import COLUMN_WIDTH, style
from privmix_opt.model.inputs import as_kappa


def legend_below(figure: Figure, *, columns: int) -> None:
    """Replace the panels' legends by one under the figure, where it can cover no curve."""
    entries: dict[str, Artist] = {}
    for ax in figure.axes:
        handles, labels = ax.get_legend_handles_labels()
        entries |= dict(zip(labels, handles, strict=True))
        if legend := ax.get_legend():
            legend.remove()
    if entries:
        figure.legend(
            entries.values(),
            entries.keys(),
            loc="outside lower center",
            ncols=columns,
            handlelength=2.6,
            columnspacing=1.2,
        )


def gap_figure(table: pd.DataFrame) -> Figure:
    """The table's curves on a logarithmic axis, over their ratios to the best lower bound."""
    has_ratio = (table["upper"].notna() & (table["lower"] > 0)).any()
    with style():
        figure = Figure(figsize=(COLUMN_WIDTH, 4.8 if has_ratio else 3))
        if has_ratio:
            top, bottom = figure.subplots(2, sharex=len(table) > 1, height_ratios=(3, 2))
            curves(table, ax=top).set_xlabel("")
            ratios(table, ax=bottom).set_title("")
        else:
            top = curves(table, ax=figure.subplots())
        fixed = [name for name in ("K", "p") if table[name].nunique() == 1]
        settings = [f"${name}$ = {table[name].iloc[0]:.10g}" for name in fixed]
        if "kappa" in table.attrs:
            settings.append(rf"$\kappa$ = {float(as_kappa(table.attrs['kappa'])):.4g}")
        top.set_title(f"{', '.join(settings)}\n{model_lines(table)}".strip())
        legend_below(figure, columns=2)
        figure.align_ylabels()
    return figure
