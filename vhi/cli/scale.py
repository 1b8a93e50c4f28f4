"""Measure strong and weak scaling."""

import argparse

from vhi.cli.common import add_case, load_case, load_libraries
from vhi.cli.study import add_output, show
from vhi.core.errors import InputError

EXAMPLE = """vhi scale barboteu-layer --ranks 1 2
vhi scale my-case.toml --ranks 16 64 256 --slurm --sbatch time=01:00:00 -o scaling
vhi scale --collect scaling"""


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Add the command's arguments to its parser."""
    add_case(parser, optional=True)
    add = add_output(parser, "study").add_argument
    add("--ranks", type=int, nargs="+", metavar="N", help="the rank counts; by default 1, 2, 4, ... cores")
    add(
        "--mode", choices=("strong", "weak", "both"), help="one mesh, or one that grows with the ranks (both)"
    )
    add("--launcher", metavar="COMMAND", help="what goes before -n; by default this Python's mpirun, or srun")
    add = parser.add_argument_group("Slurm").add_argument
    add("--slurm", action="store_true", help="write job scripts instead of running")
    add(
        "--sbatch",
        action="append",
        default=[],
        metavar="OPTION=VALUE",
        help="an #SBATCH line; may be repeated",
    )
    add("--collect", metavar="DIR", help="make the table from the jobs in DIR that have ended")


def execute(options: argparse.Namespace) -> None:
    """Run the command."""
    load_libraries()
    from vhi.studies.report import NEW_FOLDER
    from vhi.studies.scaling import scale

    if options.settings and not options.case:
        raise InputError("--set: changes a case; give CASE, or remove it")
    case = load_case(options) if options.case else None
    output = options.output or (NEW_FOLDER if options.case else None)
    names = ("ranks", "mode", "launcher", "slurm", "sbatch", "collect", "overwrite", "quiet")
    show(scale(case, output, **{name: getattr(options, name) for name in names}), options.quiet)
