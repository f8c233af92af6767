"""Pictures of one mixture: its noise, and the channel that the noise makes."""

from collections.abc import Iterable
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator
from numpy.typing import ArrayLike

from privmix_opt.errors import InputError, LimitError
from privmix_opt.figures.style import BLUE, GREEN, ORANGE, given_or_new, style
from privmix_opt.model.channel import read_channel
from privmix_opt.model.inputs import Exact, Floats
from privmix_opt.model.marker import read_unfolded_marker

MAX_BARS = 2_000


def pmf(
    masses: ArrayLike,
    *,
    values: ArrayLike | None = None,
    label: str | None = None,
    ax: Axes | None = None,
) -> Axes:
    """Draw the pmf of a noise as dots. Each call on the same axes takes the next colour and shape.

    Parameters
    ----------
    masses : array
        The probabilities, as from :func:`~privmix_opt.noise_pmf` or a solution's ``q``.
    values : array, optional
        The values of the noise, in units of α₀. By default 0, 1, 2, ….
    label : str, optional
        Its name in the legend.
    ax : Axes, optional
        Where to draw. By default, on a new figure.

    Returns
    -------
    Axes
        The axes that were drawn on.
    """
    y = _numbers(masses, "masses")
    x = np.arange(len(y), dtype=float) if values is None else _numbers(values, "values")
    if len(x) != len(y):
        raise InputError(f"values and masses must be equally long, not {len(x)} and {len(y)}")
    ax = given_or_new(ax)
    with style():
        shape, size = "os^Dv"[len(ax.lines) % 5], 3.5 if len(y) <= 60 else 2
        ax.plot(x, y, shape, markersize=size, label=label)
        ax.set(xlabel=r"noise (units of $\alpha_0$)", ylabel="probability")
        _whole_ticks(ax)
        if label:
            ax.legend()
    return ax


def channel(
    alpha: Iterable[Exact],
    p: Exact,
    *,
    ax: Axes | None = None,
    ploidy: int = 1,
    donor_p: Exact | None = None,
) -> Axes:
    """Draw a bar for each value that the lab can see, split by the owner's genotype.

    A bar of one colour gives X away. One that is split as the law of X is, such as 1−p to p for
    one allele, says nothing about X.

    Parameters
    ----------
    alpha : sequence of numbers
        The owner's weight, then the donors'. Y may take at most 2,000 values.
    p : number
        The allele frequency. It is not folded.
    ax : Axes, optional
        Where to draw. By default, on a new figure.
    ploidy, donor_p : optional
        As for :func:`~privmix_opt.leakage`.

    Returns
    -------
    Axes
        The axes that were drawn on.
    """
    marker = read_unfolded_marker(p, ploidy, donor_p).as_batch()
    mixture = read_channel(alpha, marker)
    if len(mixture.outputs) > MAX_BARS or sum(mixture.donors) >> 1000 > mixture.owner:
        raise LimitError(f"alpha: a channel is drawn for at most {MAX_BARS:,} finite values of Y")
    y = np.asarray(mixture.outputs.astype(object) / mixture.owner, dtype=float)
    laws = mixture.laws(marker)[:, 0]
    possible = laws.any(axis=0)
    y, joint = y[possible], marker.owner * laws[:, possible]
    width = max(0.8 * np.diff(y).min(), y[-1] / MAX_BARS)
    ax = given_or_new(ax)
    with style():
        for x, colour in enumerate((BLUE, ORANGE, GREEN)[: len(joint)]):
            below = joint[:x].sum(axis=0)
            ax.bar(y, joint[x], width, bottom=below, color=colour, label=f"$X = {x}$")
        ax.set(xlabel=r"observation $Y$ (units of $\alpha_0$)", ylabel="probability")
        # The limits of shared axes must hold the bars of all of them.
        tallest = max(each.dataLim.y1 for each in ax.get_shared_y_axes().get_siblings(ax))
        ax.set_ylim(0, 1.05 * tallest)
        ax.grid(False, axis="x")
        _whole_ticks(ax)
        ax.legend()
    return ax


def _numbers(given: Any, name: str) -> Floats:
    try:
        array = np.asarray(given, dtype=float)
    except (TypeError, ValueError):
        array = np.empty(())
    if array.ndim != 1 or not array.size or not np.isfinite(array).all():
        raise InputError(f"{name} must be a flat array of one or more finite numbers")
    return array


def _whole_ticks(ax: Axes) -> None:
    ax.xaxis.set_major_locator(MaxNLocator("auto", integer=True, steps=[1, 2, 5, 10]))
