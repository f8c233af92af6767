"""How a report shows its markers and names its model. The paper's model adds no keys."""

from privmix_opt.errors import LimitError
from privmix_opt.model.inputs import Exact, as_frequency
from privmix_opt.model.marker import Marker, as_ploidy, read_unfolded_marker
from privmix_opt.tables.table import Row


def read_row_marker(p: Exact, ploidy: int = 1, donor_p: Exact | None = None) -> Marker:
    """A marker as a row shows it: folded, unless ``donor_p`` is given.

    All rows share one ``donor_p``, and folding p without it would change the model. A search or a
    bound that needs p ≤ ½ takes ``marker.folded()``.

    >>> float(read_row_marker(0.7).p), float(read_row_marker(0.7, donor_p=0.6).p)
    (0.3, 0.7)
    """
    marker = read_unfolded_marker(p, ploidy, donor_p)
    for name, exact in (("p", marker.p), ("donor_p", marker.donor_p)):
        if 0 < exact < 1 and not float(min(exact, 1 - exact)):
            raise LimitError(
                f"{name} is limited to the range of a float, and this one would count as 0 or 1"
            )
    return marker.folded() if donor_p is None else marker


def model_settings(ploidy: int = 1, donor_p: Exact | None = None) -> Row:
    """The keys that name the model. They go last in the settings and in each row, for CSV's sake.

    >>> model_settings(), model_settings(2), model_settings(1, "1/4")
    ({}, {'ploidy': 2}, {'ploidy': 1, 'donor_p': 0.25})
    """
    if donor_p is not None:
        return {"ploidy": as_ploidy(ploidy), "donor_p": float(as_frequency(donor_p, "donor_p"))}
    return {} if as_ploidy(ploidy) == 1 else {"ploidy": 2}


def model_of(row: Row) -> Row:
    """The :func:`model_settings` that a row, or a report's settings, contains."""
    return {key: row[key] for key in ("ploidy", "donor_p") if key in row}


def model_title(ploidy: int = 1, donor_p: Exact | None = None) -> str:
    """The model in words, to stand in a title or a legend.

    >>> model_title()
    'one allele a person'
    >>> model_title(2, "0.1")
    'two alleles a person (Hardy-Weinberg), donors at frequency 0.1'
    """
    words = "one allele a person"
    if as_ploidy(ploidy) == 2:
        words = "two alleles a person (Hardy-Weinberg)"
    if donor_p is None:
        return words
    return f"{words}, donors at frequency {float(as_frequency(donor_p, 'donor_p')):.15g}"
