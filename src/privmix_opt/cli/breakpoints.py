"""``privmix breakpoints``"""

from collections.abc import Sequence
from pathlib import Path

from typer import Exit

from privmix_opt.cli import options, programs, sweeps
from privmix_opt.cli.output import Destination, holds_a_result, note, progress
from privmix_opt.errors import InputError
from privmix_opt.figures.style import require_figure_path, save_figure
from privmix_opt.model.marker import as_ploidy
from privmix_opt.parallel.workers import open_workers
from privmix_opt.tables.models import model_settings
from privmix_opt.tables.table import Row


def breakpoints(
    K: options.Donors,
    ploidy: options.Ploidy = 1,
    certificate: programs.CertificateFile = None,
    plot: options.Plot = None,
    jobs: sweeps.Jobs = 1,
    format: options.Format = None,
    output: options.OutputFile = None,
    bare: options.Bare = False,
) -> None:
    """Prove which mixture leaks least at every p, and where it changes.

    \b
    Examples:
      privmix breakpoints -K 5
      privmix breakpoints -K 5 --certificate k5.json --plot k5.pdf
      privmix breakpoints -K 2:4 --ploidy 2 --jobs 2 -o ranges.csv
    """
    destination, ploidy = Destination(format, output, bare), as_ploidy(ploidy)
    counts = list(dict.fromkeys(options.parse_counts(K, "K")))
    if plot is not None:
        require_figure_path(plot)
        if len(counts) > 1:
            raise InputError(f"--plot draws one K, not {len(counts):,}")
    programs.require_certifiable(certificate, 1, output, plot)

    from privmix_opt.sweeps import breakpoints as table

    for count in counts:
        table.require_in_reach(count, ploidy)
    rows: list[Row] = []

    def arrange(finished: list[Row]) -> list[Row]:
        rows[:] = table.in_order(found, ploidy, finished)
        return rows

    with open_workers(jobs, None) as workers:
        with progress("finding the ranges"):
            found = table.find(counts, ploidy)
        try:
            destination.collect(
                "breakpoints",
                {"K": counts, **model_settings(ploidy)},
                table.prove(found, ploidy, workers),
                len(found),
                lambda done: [table.view(ploidy, done)],
                arrange,
            )
        except KeyboardInterrupt:
            if certificate is not None and holds_a_result(certificate):
                note(f"the run is unfinished, so {certificate} is left as it was")
            elif certificate is not None:
                _certify(certificate, rows, ploidy, is_list=len(counts) > 1)
            raise
    if certificate is not None:
        _certify(certificate, rows, ploidy, is_list=len(counts) > 1)
    if plot is not None:
        from privmix_opt.figures.breakpoints import breakpoints_figure

        save_figure(breakpoints_figure(rows), plot)
    unproven = [row for row in rows if row["status"] == "unproven"]
    for row in unproven:
        note(f"K = {row['K']}, p from {row['p_from']} to {row['p_to']} is unproven: {row['note']}")
    if unproven:
        raise Exit(1)


def _certify(path: Path, rows: Sequence[Row], ploidy: int, *, is_list: bool) -> None:
    from privmix_opt.sweeps.breakpoints import certificates

    if proven := certificates(rows, ploidy):
        programs.write_certificate(path, proven if is_list else proven[0])
    else:
        note(f"no range is proven, so {path} was not written")
