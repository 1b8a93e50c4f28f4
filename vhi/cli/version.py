"""`vhi --version`."""

import argparse
from typing import Any

from vhi.cli.common import say


class Print(argparse.Action):
    def __call__(self, parser: argparse.ArgumentParser, *arguments: Any, **keywords: Any) -> None:
        from mpi4py import MPI

        import dolfinx
        from petsc4py import PETSc

        from vhi import __version__

        vendor, release = MPI.get_vendor()
        say(f"vhi {__version__}")
        say(f"DOLFINx {dolfinx.__version__}")
        say(f"PETSc {'.'.join(map(str, PETSc.Sys.getVersion()))}")
        say(f"MPI {vendor} {'.'.join(map(str, release))}")
        parser.exit()
