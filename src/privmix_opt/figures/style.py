"""The one look of every figure, and the one way in which a figure is saved."""

import io
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from types import MappingProxyType
from typing import TYPE_CHECKING, Any

from privmix_opt.errors import InputError
from privmix_opt.files import replacing, require_writable

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

FIGURE_FORMATS = (".png", ".svg", ".pdf")
COLUMN_WIDTH = 3.5  # inches, in a two-column journal

# Okabe and Ito's palette, which stays distinct under the common kinds of colour blindness.
BLUE, VERMILION, GREEN, ORANGE = "#0072B2", "#D55E00", "#009E73", "#E69F00"
PURPLE, SKY, BLACK, GREY = "#CC79A7", "#56B4E9", "#000000", "#999999"

_CYCLE = [BLUE, VERMILION, GREEN, ORANGE, PURPLE, SKY, BLACK]

STYLE: Mapping[Any, Any] = MappingProxyType(
    {
        "font.size": 8,
        "axes.titlesize": 9,
        "legend.fontsize": 7,
        "legend.frameon": False,
        "lines.linewidth": 1.3,
        "lines.markersize": 4,
        "axes.prop_cycle": f"cycler(color={_CYCLE})",
        "axes.spines.top": False,
        "axes.spines.right": False,
        "axes.grid": True,
        "axes.axisbelow": True,
        "grid.color": "#E6E6E6",
        "grid.linewidth": 0.5,
        "figure.constrained_layout.use": True,
        "figure.figsize": (COLUMN_WIDTH, 2.6),
        "figure.dpi": 130,
        "pdf.fonttype": 42,  # TrueType: publishers refuse Matplotlib's default, Type 3
        "ps.fonttype": 42,
    }
)


@contextmanager
def style() -> Iterator[None]:
    """Draw in the package's style inside this block, leaving Matplotlib's settings as they were."""
    import matplotlib as mpl

    with mpl.rc_context(dict(STYLE)):
        yield


def given_or_new(ax: "Axes | None") -> "Axes":
    """The caller's axes, or those of a new pyplot figure in the package's style."""
    from matplotlib.axes import Axes

    if isinstance(ax, Axes):
        return ax
    if ax is not None:
        raise InputError(f"ax must be one Matplotlib Axes, not {type(ax).__name__}")
    import matplotlib.pyplot as plt

    plt.get_backend()  # load it now: Jupyter's backend makes settings that must outlast the block
    with style():
        _, ax = plt.subplots()
    ax.tick_params(labelsize=STYLE["font.size"])  # ticks are made later, outside the style
    return ax


def require_figure_path(path: Path) -> None:
    """Refuse a figure's destination before the work starts."""
    if path.suffix.lower() not in FIGURE_FORMATS:
        raise InputError(f"a figure's name must end in {', '.join(FIGURE_FORMATS)}, not {path}")
    require_writable(path)


def save_figure(figure: "Figure", path: Path) -> None:
    """Write a whole figure. One made with ``matplotlib.figure.Figure`` needs no display."""
    # It is drawn in memory first. Matplotlib's PDF writer turns a failed write into another error.
    drawn = io.BytesIO()
    with style():
        figure.savefig(drawn, format=path.suffix[1:].lower(), dpi=200)
    with replacing(path) as scratch:
        scratch.write_bytes(drawn.getvalue())
