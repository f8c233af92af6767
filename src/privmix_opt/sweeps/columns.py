"""The columns of ``gap`` and ``optimize``, each described once.

The keys of a row, the legend, the columns shown by default and the curves of a figure all follow
from these descriptions. A new column goes after the old ones, since programs read CSV by position.
"""

from collections.abc import Callable
from dataclasses import dataclass
from fractions import Fraction
from typing import TYPE_CHECKING, Any, TypeAlias

from privmix_opt.bounds.closed_forms import geometric, ladder, two_sided
from privmix_opt.model.marker import Marker
from privmix_opt.search.result import ratio_of
from privmix_opt.sweeps.sweep import underflows
from privmix_opt.tables.table import Column, Row

if TYPE_CHECKING:
    from privmix_opt.sweeps.gap import Gap

_Condition: TypeAlias = "Callable[[Gap], bool]"


@dataclass(frozen=True)
class Bound:
    """A lower bound, as a function of K, the marker and κ. It gives None where it does not hold.

    If it is the best, the legend of ``lower`` names it in these ``words``. Of bounds that tie, the
    legend names the one of least ``rank``.
    """

    compute: Callable[[int, Marker, Fraction | None], float | None]
    words: str
    rank: int


@dataclass(frozen=True)
class Description:
    """One column.

    Attributes
    ----------
    legend
        What people are told about it.
    when, shown
        Whether a gap table has the column, and whether people see it by default.
    curve
        Its label in a figure, if it is a leakage or a bound on one.
    bound, derive
        Where its value comes from: a lower bound, or the rest of the row. A column with neither is
        a method's leakage, or a part of what the searches found.
    is_float, is_stored
        Whether its values are floats, and whether CSV and JSON hold it.
    """

    legend: Column
    when: _Condition = lambda gap: True
    shown: _Condition = lambda gap: False
    curve: str = ""
    bound: Bound | None = None
    derive: Callable[[Row], Any] | None = None
    is_float: bool = True
    is_stored: bool = True


def _bits(subscript: str, meaning: str, *, lower_bound: bool = False) -> Column:
    return Column(meaning, rf"$I_\mathrm{{{subscript}}}$", "bits", lower_bound=lower_bound)


def _method(name: str, meaning: str, curve: str = "", subscript: str = "") -> Description:
    """A method is shown if the user named it, unless it would only repeat ``upper``."""
    return Description(
        _bits(subscript or curve or name, meaning),
        when=lambda gap: name in gap.methods,
        shown=lambda gap: gap.shows_methods and name != "optimal",
        curve=curve or name,
    )


def _geometric(K: int, marker: Marker, _: Fraction | None) -> float | None:
    if marker.ploidy == 2:
        return None
    # Theorem 2 holds whichever allele is counted. In the paper's model the rarer is better.
    namings = [marker.folded()] if marker.is_papers else [marker, marker.mirrored()]
    return max(float(geometric(K, naming.as_batch())[0]) for naming in namings)


def _two_sided(K: int, marker: Marker, _: Fraction | None) -> float:
    return float(two_sided(K, marker.folded().as_batch())[0])


def _ladder(K: int, marker: Marker, _: Fraction | None) -> float:
    return float(ladder(K, marker.folded().as_batch())[0])


def _relaxed(K: int, marker: Marker, kappa: Fraction | None) -> float:
    from privmix_opt.bounds.certified import certified_bound  # it loads SciPy

    return certified_bound(K, marker.folded(), kappa)


def _paper_ratio(row: Row) -> float | None:
    mixture, bound = row.get("greedy"), row["geometric"]
    if mixture is None or bound is None or underflows(bound, row["p"]):
        return None
    return ratio_of(mixture, bound)


METHODS = {
    "uniform": _method("uniform", "the leakage with equal weights"),
    "linear": _method("linear", "the leakage with donors of weights 1, 2, 3, ..."),
    "binary": _method("binary", "the leakage with donors of weights 1, 2, 4, ..."),
    "blu": _method("blu", "the leakage of the best binary-linear-uniform mixture", curve="BLU"),
    "greedy": _method("greedy", "the leakage of the greedy mixture of Mazooji et al."),
    "exhaustive": _method(
        "exhaustive", "the least leakage among the enumerated integer mixtures", subscript="exh"
    ),
    "optimal": _method(
        "optimal",
        "the least leakage over all non-negative real weights, proven unless marked",
        subscript="opt",
    ),
}

GAP = {
    "K": Description(Column("the number of donors"), shown=lambda gap: True, is_float=False),
    "p": Description(
        Column("the frequency of the allele that the owner hides"), shown=lambda gap: True
    ),
    "geometric": Description(
        _bits("geo", "the lower bound of Mazooji et al., Theorem 2", lower_bound=True),
        curve="geometric bound",
        bound=Bound(_geometric, "Theorem 2 of Mazooji et al.", rank=1),
    ),
    "two_sided": Description(
        _bits(
            "two", "the two-sided bound, from the least and the greatest output", lower_bound=True
        ),
        curve="two-sided bound",
        bound=Bound(_two_sided, "the two-sided bound", rank=0),
    ),
    "support": Description(
        _bits(
            "supp", "the certified bound of the convex relaxation under {kappa}", lower_bound=True
        ),
        when=lambda gap: gap.kappa is not None,
        curve="support bound",
        bound=Bound(_relaxed, "the value of the convex relaxation under {kappa}", rank=4),
    ),
    **METHODS,
    "lower": Description(
        _bits("low", "a lower bound on the leakage of every mixture", lower_bound=True),
        shown=lambda gap: True,
        curve="best lower bound",
    ),
    "upper": Description(
        _bits("up", "the mutual information that the best mixture found leaks to the lab"),
        shown=lambda gap: True,
        curve="best mixture",
    ),
    "gap": Description(
        Column(
            "the leakage of the best mixture found, less the best lower bound",
            r"$I_\mathrm{up}-I_\mathrm{low}$",
            "bits",
        )
    ),
    "ratio": Description(
        Column(
            "the leakage of the best mixture found, divided by the best lower bound",
            r"$I_\mathrm{up}/I_\mathrm{low}$",
            digits=4,
        ),
        shown=lambda gap: True,
    ),
    "proven": Description(
        Column("whether no mixture at all leaks less than the best one found"),
        when=lambda gap: gap.searches,
        shown=lambda gap: not gap.seeks_optimum,
        derive=lambda row: "yes" if row["status"] == "optimal" else "no",
        is_stored=False,
    ),
    "alpha": Description(Column("the best mixture's weights, the owner's first"), is_float=False),
    "paper_ratio": Description(
        Column(
            "the leakage of the greedy mixture of Mazooji et al., divided by their lower bound",
            r"$I_\mathrm{greedy}/I_\mathrm{geo}$",
        ),
        shown=lambda gap: "greedy" in gap.methods and gap.is_papers,
        derive=_paper_ratio,
    ),
    "relaxed": Description(
        _bits("rel", "the certified bound of the convex relaxation", lower_bound=True),
        when=lambda gap: gap.is_diploid,
        curve="relaxed bound",
        bound=Bound(
            lambda K, marker, _: _relaxed(K, marker, None),
            "the value of the convex relaxation",
            rank=3,
        ),
    ),
    "ploidy": Description(Column(), when=lambda gap: "ploidy" in gap.model, is_float=False),
    "donor_p": Description(Column(), when=lambda gap: "donor_p" in gap.model),
    "ladder": Description(
        _bits("lad", "the ladder bound, in closed form", lower_bound=True),
        when=lambda gap: gap.is_diploid,
        curve="ladder bound",
        bound=Bound(_ladder, "the ladder bound", rank=2),
    ),
    "status": Description(Column(moves=True), when=lambda gap: gap.searches, is_float=False),
    "stopped_by": Description(
        Column(moves=True), when=lambda gap: gap.effort.node_limit is not None, is_float=False
    ),
    # Only the rows in which greedy reached its limit have this key.
    "doubled": Description(
        Column("the number of greedy's last donors whose weights double or triple"), is_float=False
    ),
    "least_K": Description(
        Column("the fewest donors that the lower bound allows: fewer cannot be enough"),
        when=lambda gap: False,  # a table under a target adds it
        is_float=False,
    ),
}

# The paper has neither κ nor another model, so under those it is not credited with these columns.
NOT_THE_PAPERS = {
    "greedy": "the leakage of the greedy mixture, for this problem",
    "paper_ratio": "the greedy mixture's leakage divided by Theorem 2; this is not the gap of "
    "Mazooji et al., who solve another problem",
}

# After K and p, each is the attribute of that name of the search's result.
OPTIMIZE = {
    **{name: GAP[name] for name in ("K", "p", "alpha", "upper", "lower", "ratio", "status")},
    "nodes": Description(Column("the nodes of the search tree that were entered")),
    "seconds": Description(Column(digits=3)),
    "stopped_by": GAP["stopped_by"],
}
