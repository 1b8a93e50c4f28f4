"""Measure rates of convergence, and give forces, probes and pressures their error bars."""

import argparse
from typing import TYPE_CHECKING

from vhi.cli.common import add_case, load_case, load_libraries, say

if TYPE_CHECKING:
    from vhi.studies.report import Report

EXAMPLE = """vhi study barboteu-layer
vhi study my-case.toml --vary h --levels 5 -o out
vhi study barboteu-layer --cells 8 16 32 --steps 4 8 16 --reference-cells 128 --reference-steps 128"""


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Add the command's arguments to its parser."""
    add_case(parser)
    add = parser.add_argument
    sizes = add_output(parser, "study").add_argument
    add(
        "--against",
        choices=("exact", "finer", "none"),
        help="by default [exact], if the case has it; none compares no fields, and gives only the error bars",
    )
    sizes(
        "--vary",
        choices=("h", "k", "both", "grid"),
        help="what to refine (both); grid runs every mesh with every number of steps",
    )
    sizes("--levels", type=int, metavar="N", help="how many sizes, each half the one before (4)")
    sizes("--cells", type=int, nargs="+", metavar="N", help="the meshes of a box, by their cells along x")
    sizes("--h", type=float, nargs="+", metavar="H", help="the meshes of a box or a .geo, by element size")
    sizes("--steps", type=int, nargs="+", metavar="N", help="the numbers of steps")
    sizes("--reference-cells", type=int, metavar="N", help="the finer run's mesh, as for --cells")
    sizes("--reference-h", type=float, metavar="H", help="the finer run's mesh, as for --h")
    sizes("--reference-steps", type=int, metavar="N", help="the finer run's steps")


def add_output(parser: argparse.ArgumentParser, what: str) -> argparse._ArgumentGroup:
    """Add the flags that every study has, and give the group for those that choose its runs."""
    parser.add_argument(
        "-o", "--output", metavar="DIR", help="where to write the files; by default a new folder in results/"
    )
    parser.add_argument("--overwrite", action="store_true", help=f"replace the {what} in DIR")
    parser.add_argument("-q", "--quiet", action="store_true", help="print only warnings and errors")
    return parser.add_argument_group("the runs")


def execute(options: argparse.Namespace) -> None:
    """Run the command."""
    load_libraries()
    from dataclasses import fields

    from vhi.studies.convergence import study
    from vhi.studies.plan import Request
    from vhi.studies.report import NEW_FOLDER

    flags = {
        name: getattr(options, name) for name in ("overwrite", "quiet", *(f.name for f in fields(Request)))
    }
    report = study(load_case(options), options.output or NEW_FOLDER, **flags)
    show(report, options.quiet)
    if report.limits and not options.quiet:
        say("The error bars are in limits.csv, and their plot in limits.png.")


def show(report: "Report", quiet: bool) -> None:
    """Print a study's table, and where its files are."""
    if not quiet:
        say(report)
    if report.rows and not quiet:
        say(f"\nThe table is in {report.folder}/{report.stem}.csv, and its plot in {report.stem}.png.")
