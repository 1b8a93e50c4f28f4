"""What the commands share."""

import argparse
import os
import sys
from typing import TYPE_CHECKING, Any

from vhi.errors import OutputError

if TYPE_CHECKING:
    from vhi.case.case import Case


def world() -> Any:
    """MPI's world, if a command has loaded MPI."""
    return getattr(sys.modules.get("mpi4py.MPI"), "COMM_WORLD", None)


def rank() -> int:
    return 0 if (comm := world()) is None else comm.rank


def say(text: object, end: str = "\n") -> None:
    """Print on rank 0. A reader that has had enough, such as `head`, is no failure."""
    if rank() == 0:
        try:
            print(text, end=end, flush=True)
        except OSError as error:
            os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())  # Python flushes again at exit
            if not isinstance(error, BrokenPipeError):
                raise OutputError(f"cannot write the standard output: {error.strerror}") from None


def add_case(parser: argparse.ArgumentParser, optional: bool = False) -> None:
    parser.add_argument(
        "case", metavar="CASE", nargs="?" if optional else None, help="a case file, or an example's name"
    )
    parser.add_argument(
        "--set",
        dest="settings",
        metavar="KEY=VALUE",
        action="append",
        default=[],
        help="change a key: a dotted name and a TOML value; may be repeated",
    )


def load_case(options: argparse.Namespace) -> "Case":
    from mpi4py import MPI  # noqa: F401  (so that only rank 0 reports a fault)

    from vhi.case.case import Case

    case = Case.load(options.case)
    for setting in options.settings:
        case.set_from_text(setting)
    return case
