"""The gap table in Python: a DataFrame."""

from collections.abc import Iterable, Sequence
from fractions import Fraction
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from privmix_opt.errors import InputError
from privmix_opt.model.inputs import Exact, as_count, each_frequency, require_few
from privmix_opt.parallel.workers import open_workers
from privmix_opt.sweeps.columns import GAP
from privmix_opt.sweeps.gap import Gap
from privmix_opt.sweeps.sweep import grid, in_order, sweep
from privmix_opt.tables.models import model_settings, read_row_marker
from privmix_opt.tables.table import Row

if TYPE_CHECKING:
    import pandas as pd

GRID = tuple(i / 100 for i in range(1, 51))


def data_frame(rows: Sequence[Row], kappa: Fraction | None) -> "pd.DataFrame":
    """The rows as a table, with NaN for an empty entry. Its ``attrs`` keep κ for the plots."""
    import pandas as pd

    table = pd.DataFrame(rows)
    floats = [name for name in table.columns if name in GAP and GAP[name].is_float]
    if "doubled" in table:
        table["doubled"] = table["doubled"].fillna(0).astype(int)
    table = table.astype(dict.fromkeys(floats, float))
    if kappa is not None:
        table.attrs["kappa"] = str(kappa)
    return table


def gap_table(
    K: ArrayLike,
    p: ArrayLike = GRID,
    *,
    methods: str | Iterable[str] | None = None,
    kappa: Exact | None = None,
    time_limit: float | None = None,
    node_limit: float | None = None,
    jobs: int = 1,
    scheduler: str | None = None,
    ploidy: int = 1,
    donor_p: Exact | None = None,
) -> "pd.DataFrame":
    """The bounds on the least leakage from both sides, in bits, with a row for each K and p.

    The columns are ``K``, ``p``, the lower bounds ``geometric`` and ``two_sided``, one for each
    method, then ``lower`` (the best bound), ``upper`` (the best mixture's leakage), their ``gap``
    and ``ratio``, that mixture's sorted ``alpha``, and ``paper_ratio``, which is ``greedy`` over
    ``geometric``. A method that is past its limit, or breaks ``kappa``, leaves NaN, and the table's
    ``attrs["notes"]`` says why. If greedy had to finish with doubling weights, the column
    ``doubled`` counts them.

    If no methods are named, :func:`optimal` tightens ``lower``, ``upper`` and ``alpha`` under a
    limit of nodes, and its ``status`` and ``stopped_by`` come last. No clock is involved, so the
    table is the same on every run.

    Parameters
    ----------
    K : int or sequence of int
        The numbers of donors.
    p : float or sequence of float
        The allele frequencies, by default 0.01, 0.02, …, 0.5. One above ½ is folded to 1−p,
        unless ``donor_p`` is given.
    methods : sequence of str
        From ``uniform``, ``linear``, ``binary``, ``blu``, ``greedy``, ``exhaustive`` and
        ``optimal``. The last also tightens ``lower``, and adds its ``status``. The columns by
        default are ``blu`` and ``greedy``, or ``greedy`` alone outside the paper's model. Name
        them for a quicker table, with no search.
    kappa : number, optional
        The owner's least share α₀/Σα. It adds the certified bound ``support``.
    time_limit, node_limit : optional
        For each case, as for :func:`optimal`. If no methods are named, ``node_limit`` is 12,000,000
        by default. If it is given, the search runs whichever are named.
    jobs : int
        The number of processes.
    scheduler : str, optional
        The address of a Dask scheduler, whose workers then do the work.
    ploidy, donor_p
        As for :func:`leakage`. Columns of these names then name the model. With a ploidy of 2,
        ``geometric`` is empty, and the certified bound ``relaxed`` and the closed form ``ladder``
        are added.

    Examples
    --------
    >>> gap_table(K=15, p=[0.1, 0.25])[["p", "paper_ratio", "upper", "ratio", "status"]].round(5)
          p  paper_ratio    upper  ratio   status
    0  0.10      1.02317  0.03207    1.0  optimal
    1  0.25      1.15716  0.00479    1.0  optimal
    """
    require_few(*(len(given) if isinstance(given, range) else 1 for given in (K, p)))
    counts, values = np.array(K, dtype=object).ravel(), each_frequency(p)
    if not (len(counts) and len(values)):
        raise InputError(f"{'p' if len(counts) else 'K'} is empty: give at least one value")
    require_few(len(counts), len(values))
    markers = [read_row_marker(value, ploidy, donor_p) for value in values]
    cases = grid([as_count(count, "K", most=10**9) for count in counts], markers)
    gap = Gap.read(methods, kappa, time_limit, node_limit, model_settings(ploidy, donor_p))
    with open_workers(jobs, scheduler) as workers:
        outcomes = list(sweep(gap, cases, workers))
    table = data_frame(in_order(cases, (outcome.row for outcome in outcomes)), gap.kappa)
    table.attrs["notes"] = sorted({note for outcome in outcomes for note in outcome.notes})
    return table
