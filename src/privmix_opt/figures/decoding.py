"""A tube's reads, less the donors, falling into the owner's three genotypes."""

import numpy as np
from matplotlib.figure import Figure

from privmix_opt.figures.style import BLUE, COLUMN_WIDTH, GREEN, VERMILION, style
from privmix_opt.wetlab.decoder.decode import Decoding
from privmix_opt.wetlab.sequencing.report import percent

_LOWEST, _HIGHEST = -1, 3


def decoding_figure(found: Decoding) -> Figure:
    """A histogram of the sites, coloured by their calls. It names no site."""
    dosage, genotype = found.calls["dosage"].clip(_LOWEST, _HIGHEST), found.calls["genotype"]
    width = 0.1 if found.sites < 2000 else 0.05
    edges = np.arange(_LOWEST - width / 2, _HIGHEST + width, width)
    whose = "the owner's" if found.stranger is None else "her and a stranger's"
    with style():
        figure = Figure(figsize=(1.5 * COLUMN_WIDTH, 3))
        axes = figure.subplots()
        axes.hist(
            [dosage[genotype == copies] for copies in range(3)],
            edges.tolist(),
            stacked=True,
            color=[BLUE, VERMILION, GREEN],
            label=["called 0/0", "called 0/1", "called 1/1"],
        )
        axes.set(
            title=f"{found.sites:,} sites, of which about {percent(found.recovery_error)} are "
            "expected to be called wrongly",
            xlabel=f"{whose} alternative alleles: the reads, less the donors",
            ylabel="sites",
        )
        axes.set_xticks(range(_LOWEST, _HIGHEST + 1), ["≤ −1", "0", "1", "2", "≥ 3"])
        figure.legend(loc="outside lower center", ncols=3)
    return figure
