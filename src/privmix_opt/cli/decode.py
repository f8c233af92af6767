"""``privmix decode``"""

from pathlib import Path
from typing import Annotated

from typer import Argument, Exit, Option

from privmix_opt.cli import options
from privmix_opt.cli.output import Destination, note, require_distinct
from privmix_opt.cli.panel_file import warnings_as_notes
from privmix_opt.errors import InputError
from privmix_opt.figures.style import require_figure_path, save_figure
from privmix_opt.files import require_writable


def _is_for_the_calls(output: Path) -> bool:
    if output.name.lower().endswith((".vcf.gz", ".vcf.bgz", ".bcf")):
        raise InputError(f"-o {output}: write a .vcf, which bcftools view can then compress")
    return output.suffix.lower() == ".vcf"


def decode(
    reads: Annotated[
        str,
        Argument(metavar="READS", help="The tube's counts: a VCF or BCF with AD, or a table."),
    ],
    donors: Annotated[
        list[str],
        Option("--donors", metavar="FILE", help="Their genotypes, as VCF or BCF. May be repeated."),
    ],
    alpha: Annotated[
        str, Option("--alpha", metavar="A", help="The intended weights, the owner's first: 1,1,2.")
    ],
    samples: Annotated[
        str | None,
        Option(
            "--samples",
            metavar="A,B",
            help="The donors' names, in the order of their weights.  [default: all, in order]",
        ),
    ] = None,
    tube: Annotated[
        str | None,
        Option("--tube", metavar="NAME", help="The tube's sample, if READS has several."),
    ] = None,
    absent_is_reference: Annotated[
        bool, Option("--absent-is-reference", help="A site that a donors' file lacks is 0/0.")
    ] = False,
    frequencies: Annotated[
        str | None,
        Option(
            "--frequencies",
            metavar="FILE",
            help="A VCF with the population's AF.  [default: learnt from the donors]",
        ),
    ] = None,
    min_quality: Annotated[
        str | None,
        Option(
            "--min-quality",
            metavar="Q",
            help="Skip a donor's call that its file rates lower. 0 trusts all.  [default: 20]",
        ),
    ] = None,
    plot: options.Plot = None,
    format: options.Format = None,
    output: Annotated[
        Path | None,
        Option(
            "-o",
            "--output",
            metavar="FILE",
            readable=False,
            help="With .vcf, her genotypes. With .txt, .csv, .json, .md or .tex, the report.",
        ),
    ] = None,
    bare: options.Bare = False,
) -> None:
    """The owner's genotypes, from a tube's reads and the donors'. No medical test.

    Exits 1 if the tube is not the one described.
    """
    calls = output if output is not None and _is_for_the_calls(output) else None
    destination = Destination(format, None if calls else output, bare)
    for file in filter(None, [reads, *donors, frequencies]):
        # With her calls in -o, the report takes the standard output, which must be another file.
        require_distinct(file, {"-o": destination.path, "--output": calls, "--plot": plot})
    if calls is not None:
        require_writable(calls)
    if plot is not None:
        require_figure_path(plot)

    from privmix_opt.wetlab.decoder.calls import MIN_QUALITY
    from privmix_opt.wetlab.decoder.decode import decode
    from privmix_opt.wetlab.decoder.report import decoding_report, next_recipe

    settings = {
        "reads": reads,
        "donors": donors,
        "alpha": alpha,
        "samples": samples,
        "tube": tube,
        "absent_is_reference": absent_is_reference,
        "frequencies": frequencies,
        **({} if min_quality is None else {"min_quality": min_quality}),
    }
    with warnings_as_notes():  # they follow the report, where they will be seen
        found = decode(
            reads,
            donors,
            options.split_weights(alpha),
            samples=samples,
            tube=tube,
            absent_is_reference=absent_is_reference,
            frequencies=frequencies,
            min_quality=MIN_QUALITY if min_quality is None else min_quality,
        )
        if calls is not None:
            found.to_vcf(calls)
        stand_in = "" if frequencies else ", with your file of frequencies for PANEL"
        plan = f"\nTo plan the next tube{stand_in}:\n{next_recipe(found, frequencies or 'PANEL')}\n"
        destination.write(decoding_report(found, settings, calls), "" if found.warnings else plan)
    if calls is None and (output or destination.format in ("csv", "json")):
        note("this report holds no genotypes: to get hers, give -o owner.vcf")
    if plot is not None:  # last, so that a failed write costs only the plot
        from privmix_opt.figures.decoding import decoding_figure

        save_figure(decoding_figure(found), plot)
    if found.warnings:
        raise Exit(1)
