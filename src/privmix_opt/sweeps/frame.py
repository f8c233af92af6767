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
from privmix_opt.sweeps.sweep import Table, grid, sweep
from privmix_opt.sweeps.target import Target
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
    K: ArrayLike | None = None,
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
    target: Exact | None = None,
) -> "pd.DataFrame":
    """The bounds on the least leakage from both sides, in bits, with a row for each K and p.

    If no methods are named, :func:`optimal` tightens ``lower``, ``upper`` and ``alpha`` under a
    limit of nodes. No clock is involved, so on one kind of processor every run gives the same
    table.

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
    target : number, optional
        A leakage in bits, in place of ``K``. Each p then has one row, at the fewest donors found
        to leak at most that much. Its ``least_K`` is the fewest that the lower bound allows. If no
        mixture of ours is enough, the row is that of ``least_K``, and a note says so.

    Returns
    -------
    DataFrame
        The columns are ``K``, ``p``, the lower bounds ``geometric`` and ``two_sided``, one for each
        method, then ``lower`` (the best bound), ``upper`` (the best mixture's leakage), their
        ``gap`` and ``ratio``, that mixture's sorted ``alpha``, and ``paper_ratio``, which is
        ``greedy`` over ``geometric``. If the search ran, its ``status`` and ``stopped_by`` follow.
        If greedy had to finish with doubling weights, ``doubled`` counts them. A method that is
        past its limit, or breaks ``kappa``, leaves NaN, and ``attrs["notes"]`` says why.

    References
    ----------
    Mazooji, Dong and Shomorony, "Private DNA Sequencing: Hiding Information in Discrete Noise",
    arXiv:2101.12124. ``geometric`` is their Theorem 2, and ``greedy`` their greedy algorithm.

    Examples
    --------
    >>> gap_table(K=15, p=[0.1, 0.25])[["p", "paper_ratio", "upper", "ratio", "status"]].round(5)
          p  paper_ratio    upper  ratio   status
    0  0.10      1.02317  0.03207    1.0  optimal
    1  0.25      1.15716  0.00479    1.0  optimal
    """
    if (K is None) == (target is None):
        raise InputError("give either K, the numbers of donors, or a target in bits")
    if target is not None and kappa is not None:
        raise InputError("target cannot be given with kappa, under which donors may go unused")
    require_few(*(len(given) if isinstance(given, range) else 1 for given in (K, p)))
    counts, values = np.array(0 if K is None else K, dtype=object).ravel(), each_frequency(p)
    if not (len(counts) and len(values)):
        raise InputError(f"{'p' if len(counts) else 'K'} is empty: give at least one value")
    require_few(len(counts), len(values))
    markers = [read_row_marker(value, ploidy, donor_p) for value in values]
    cases = grid([as_count(count, "K", most=10**9) for count in counts], markers)
    gap = Gap.read(methods, kappa, time_limit, node_limit, model_settings(ploidy, donor_p))
    table: Table = gap if target is None else Target.of(gap, target, markers)
    with open_workers(jobs, scheduler) as workers:
        outcomes = list(sweep(table, cases, workers))
    frame = data_frame(table.in_order(cases, (outcome.row for outcome in outcomes)), gap.kappa)
    frame.attrs["notes"] = sorted({note for outcome in outcomes for note in outcome.notes})
    return frame
