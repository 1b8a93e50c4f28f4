"""What the commands share."""

import argparse
import os
import signal
import sys
import threading
from typing import TYPE_CHECKING

from vhi.core.errors import OutputError
from vhi.core.startup import require_supported_libraries

if TYPE_CHECKING:
    from mpi4py import MPI

    from vhi.case.case import Case


def world() -> "MPI.Comm | None":
    """MPI's world, if a command has started MPI."""
    mpi = sys.modules.get("mpi4py.MPI")
    return mpi.COMM_WORLD if mpi and mpi.Is_initialized() else None


def rank() -> int:
    """This process's rank; 0 without MPI."""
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


def load_libraries() -> None:
    """Load MPI, PETSc and DOLFINx, or say why they will not do."""
    require_supported_libraries()
    # PETSc has put in a handler of its own, which reports SIGTERM as a crash. Python knows nothing of it.
    if threading.current_thread() is threading.main_thread():
        signal.signal(signal.SIGTERM, signal.getsignal(signal.SIGTERM) or signal.SIG_DFL)


def add_case(parser: argparse.ArgumentParser, optional: bool = False) -> None:
    """Add CASE and --set."""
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
    """The case that the command names, with its --set changes."""
    from vhi.case.case import Case

    case = Case.load(options.case)
    for setting in options.settings:
        case.set_from_text(setting)
    return case
