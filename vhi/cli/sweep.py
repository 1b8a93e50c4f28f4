"""Run a case for every combination of some values."""

import argparse

from vhi.cli.common import add_case, load_case, load_libraries
from vhi.cli.study import add_output, show

EXAMPLE = """vhi sweep my-case.toml --vary mu=0.1,0.2,0.3 --vary 'mesh.cells=[16,8],[32,16]'
mpirun -n 4 vhi sweep my-case.toml --vary boundary.2.friction.coefficient=0:1:21 -o out"""


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Add the command's arguments to its parser."""
    add = add_shared_arguments(parser, "sweep").add_argument
    add(
        "--vary",
        action="append",
        required=True,
        metavar="KEY=V1,V2,...",
        help="a parameter or a dotted key, with its values or a range FIRST:LAST:COUNT; may be repeated",
    )
    parser.add_argument(
        "--show", nargs="+", default=[], metavar="COLUMN", help="the history's columns to print and plot"
    )


def add_shared_arguments(parser: argparse.ArgumentParser, what: str) -> argparse._ArgumentGroup:
    """Add those of both `sweep` and `fit`, and give the group for the flags that choose the runs."""
    add_case(parser)
    runs = add_output(parser, what)
    parser.add_argument("--resume", action="store_true", help=f"go on with the {what} in DIR")
    runs.add_argument(
        "--ranks-per-run", type=int, metavar="N", help="under mpirun, give each run at least so many (1)"
    )
    return runs


def execute(options: argparse.Namespace) -> int:
    """Run the command. Its status is the largest that a single run would have had."""
    load_libraries()
    from vhi.studies.report import NEW_FOLDER
    from vhi.studies.sweep import sweep

    names = ("vary", "show", "ranks_per_run", "resume", "overwrite", "quiet")
    flags = {name: getattr(options, name) for name in names}
    report = sweep(load_case(options), options.output or NEW_FOLDER, **flags)
    show(report, options.quiet)
    return max((failure.exit_status for failure in report.failures if failure), default=0)
