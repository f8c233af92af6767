"""A recipe's menu: leakage against depth."""

from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, LogLocator, NullFormatter

from privmix_opt.figures.style import BLACK, BLUE, COLUMN_WIDTH, SKY, VERMILION, style
from privmix_opt.tables.models import model_title
from privmix_opt.tables.values import mixture_text
from privmix_opt.wetlab.recipe.menu import Request
from privmix_opt.wetlab.recipe.recipe import Recipe


def recipe_figure(found: Recipe, request: Request) -> Figure:
    """Each row with its weights, under the leakage of the unmixed sample."""
    run, depths = request.run, [row.depth for row in found.menu]
    molecules = f", {run.molecules:,} molecules a site" if run.molecules else ""
    spread = f", on average (± {100 * run.depth_variation:.6g}%)" if run.depth_variation else ""
    with style():
        figure = Figure(figsize=(1.5 * COLUMN_WIDTH, 3.6))
        axes = figure.subplots()
        axes.plot(
            depths, [row.leakage for row in found.menu], "o-", color=BLUE, label="mean leakage"
        )
        if run.pipette_error:
            worst = [row.leakage_95 for row in found.menu]
            axes.plot(depths, worst, "--", color=SKY, label="95% of tubes stay below")
        axes.scatter(found.depth, found.leakage, 80, "none", edgecolors=VERMILION, label="chosen")
        axes.axhline(found.unmixed, color=BLACK, linestyle=":", label="unmixed sample")
        if request.budget is not None and request.budget < depths[-1]:
            axes.axvline(
                request.budget, color="#DDDDDD", linewidth=3, zorder=1, label="budget of reads"
            )
        for row in found.menu:
            axes.annotate(
                mixture_text(row.alpha),
                (row.depth, row.leakage),
                xytext=(-4, -4),
                textcoords="offset points",
                rotation=45,
                rotation_mode="anchor",
                horizontalalignment="right",
                verticalalignment="center",
                fontsize=7,
            )
        axes.set(
            title=f"{found.sites:,} sites, K = {request.K}, pipette error "
            f"{100 * run.pipette_error:.6g}%, at most {100 * request.missed:.6g}% missed\n"
            f"{model_title(found.ploidy)}{molecules}",
            xlabel=f"reads at each site{spread}",
            ylabel="leakage over all sites (bits)",
            xscale="log",
            yscale="log",
            xlim=(depths[0] / 2, depths[-1] * 1.5),
        )
        # The weights hang below their points, and take about a quarter of the height.
        least = found.menu[-1].leakage
        axes.set_ylim(least * (least / found.unmixed) ** 0.35, 1.2 * found.unmixed)
        for axis, ticks in (axes.xaxis, (1, 3)), (axes.yaxis, (1, 2, 5)):
            axis.set_major_locator(LogLocator(subs=ticks))
            axis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:,.10g}"))
            axis.set_minor_formatter(NullFormatter())
        figure.legend(loc="outside lower center", ncols=3, columnspacing=1)
    return figure
