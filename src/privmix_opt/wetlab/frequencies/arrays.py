"""Frequencies that are already in memory: a list, an array or a pandas Series."""

import sys
from typing import Any

import numpy as np

from privmix_opt.errors import InputError
from privmix_opt.model.inputs import as_frequencies, brief
from privmix_opt.wetlab.frequencies.sites import Sites, collect, require_few_sites


def _labels(frequencies: Any, count: int) -> list[str]:
    """The index of a Series as IDs. The default index, 0, 1, 2, names nothing."""
    pandas = sys.modules.get("pandas")  # slow to import, and loaded already if this is a Series
    if pandas is None or not isinstance(frequencies, pandas.Series):
        return [""] * count
    index = frequencies.index
    if isinstance(index, pandas.RangeIndex) and index.equals(pandas.RangeIndex(count)):
        return [""] * count
    if isinstance(index, pandas.MultiIndex):  # such as chromosome and position
        return [":".join(map(str, label)) for label in index]
    return ["" if absent else str(label) for label, absent in zip(index, index.isna(), strict=True)]


def read_array(frequencies: object) -> Sites:
    """One site for each entry. An entry that is NaN or masked is missing."""
    try:
        given = np.asanyarray(frequencies)
        missing = np.ma.getmaskarray(given) | np.asarray(given != given)
    except (TypeError, ValueError):  # ragged, or with no truth value
        given = np.empty(())
    if given.ndim != 1:
        raise InputError(f"frequencies must be a path or a flat array, not {brief(frequencies)}")
    require_few_sites(len(given))
    p = np.full(len(given), np.nan)
    p[~missing] = as_frequencies(given[~missing], "each frequency")[0]
    return collect(_labels(frequencies, len(p)), p)
