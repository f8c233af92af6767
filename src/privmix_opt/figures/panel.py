"""Leakage against frequency, over the histogram of a panel."""

from collections.abc import Sequence
from fractions import Fraction

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from privmix_opt.figures.style import BLACK, BLUE, COLUMN_WIDTH, VERMILION, style
from privmix_opt.model.channel import Channel
from privmix_opt.model.inputs import Floats
from privmix_opt.model.marker import Markers
from privmix_opt.tables.models import model_title
from privmix_opt.wetlab.panel.lower import MAX_ANCHORS, lower_bounds
from privmix_opt.wetlab.panel.mixture import PanelResult
from privmix_opt.wetlab.sequencing.report import estimate
from privmix_opt.wetlab.sequencing.run import Run
from privmix_opt.wetlab.sequencing.sequencer import Sequencer
from privmix_opt.wetlab.sequencing.spectrum import Spectrum


def panel_figure(
    result: PanelResult, K: int, equal: int, run: Run, kappa: Fraction | None = None
) -> Figure:
    """The mixture beside equal proportions of ``equal`` donors, and the bound for K if it holds."""
    # Closest where the curves bend most, and few enough for the bound to be solved at each.
    p = np.linspace(0, np.sqrt(0.5), MAX_ANCHORS + 1)[:-1] ** 2
    p = np.append(p, 0.5)
    markers = Markers.at(p, result.ploidy)

    def curve(alpha: Sequence[int | Fraction]) -> Floats:
        channel = Channel(alpha, result.ploidy)
        if result.depth is None:
            return channel.leakage(markers)
        spectrum = Spectrum(markers, np.ones(len(p)), approximate=run.is_averaged)
        return spectrum.leakage_by_marker(Sequencer(channel, run), result.depth)

    with style():
        figure = Figure(figsize=(1.5 * COLUMN_WIDTH, 3.2))
        axes = figure.subplots()
        behind = axes.twinx()
        behind.stairs(*np.histogram(result.p, bins=50, range=(0, 0.5)), fill=True, color="#DDDDDD")
        behind.set_ylabel("sites in each 0.01 of frequency (grey)")
        behind.yaxis.set_major_locator(MaxNLocator(6, integer=True))
        behind.spines["right"].set_visible(True)
        behind.grid(False)
        axes.set_zorder(behind.get_zorder() + 1)
        axes.patch.set_visible(False)
        axes.grid(False)

        def draw(values: Floats, name: str, total: float, colour: str, dashes: str) -> None:
            total = total if run.is_exact else estimate(total)
            bits = f"{total:,.0f}" if total > 1000 else f"{total:.4g}"
            axes.plot(p, values, color=colour, linestyle=dashes, label=f"{name}: {bits} bits")

        draw(curve(result.alpha), "this mixture", result.leakage, BLUE, "-")
        draw(curve([1] * (equal + 1)), "equal proportions", result.uniform, VERMILION, "--")
        if result.lower is not None:
            bound = lower_bounds(K, p, np.ones(len(p)), kappa, result.ploidy)
            draw(bound, "lower bound", result.lower, BLACK, ":")
        share = "" if kappa is None else rf", $\kappa$ = {float(kappa):.4g}"
        depth = "" if result.depth is None else f", depth {result.depth:,}"
        if run.depth_variation:
            depth += f" ± {100 * run.depth_variation:.6g}%"
        if run.pipette_error:
            depth += f", pipette error {100 * run.pipette_error:.6g}%"
        axes.set(
            title=f"{result.sites:,} sites, K = {K}{share}{depth}\n{model_title(result.ploidy)}",
            xlabel="minor allele frequency",
            ylabel="leakage of one site (bits)",
            xlim=(0, 0.5),
            ylim=(0, None),
        )
        figure.legend(loc="outside lower center", ncols=3, columnspacing=1)
    return figure
