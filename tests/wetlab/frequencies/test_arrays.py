import numpy as np
import pandas as pd
import pytest

from privmix_opt.wetlab.frequencies.read import read_sites


@pytest.mark.parametrize(
    ("index", "ids"),
    [
        (["rs1", "rs2", "rs3"], ("rs1", "rs3")),
        ([7, 8, 20], ("7", "20")),
        (["rs1", "rs2", None], ("rs1", "3")),
        (pd.MultiIndex.from_tuples([("X", 5), ("X", 6), ("Y", 5)]), ("X:5", "Y:5")),
        (None, ("1", "3")),
    ],
)
def test_a_series_keeps_its_index(index, ids):
    sites = read_sites(pd.Series([0.1, np.nan, 0.8], index))
    assert (sites.ids, sites.p.tolist()) == (ids, [0.1, 0.2])
