"""Fit numbers of a case to measured data."""

import argparse

from vhi.cli.common import load_case, load_libraries, say
from vhi.cli.sweep import add_shared_arguments

EXAMPLE = """vhi fit my-case.toml --data test.csv --vary mu=0:1 --vary E
mpirun -n 2 vhi fit my-case.toml --data test.csv --vary boundary.2.normal.points.1.1 -o out"""


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Add the command's arguments to its parser."""
    add = add_shared_arguments(parser, "fit").add_argument
    parser.add_argument(
        "--data", required=True, metavar="FILE", help="a CSV file with `time` and any columns of the history"
    )
    add(
        "--vary",
        action="append",
        required=True,
        metavar="KEY[=LOW:HIGH]",
        help="a parameter or a dotted key to fit, starting from the case's value; may be repeated",
    )
    add("--max-iterations", type=int, default=100, metavar="N", help="the most trial steps (100)")


def execute(options: argparse.Namespace) -> None:
    """Run the command."""
    load_libraries()
    from vhi.studies.fit import fit
    from vhi.studies.fit_report import FITTED
    from vhi.studies.report import NEW_FOLDER

    names = ("data", "vary", "max_iterations", "ranks_per_run", "resume", "overwrite", "quiet")
    flags = {name: getattr(options, name) for name in names}
    report = fit(load_case(options), options.output or NEW_FOLDER, **flags)
    if not options.quiet:
        say(report)
        say(f"\nThe values are in {report.folder}/fit.json, the case in {FITTED}, and the plot in fit.png.")
