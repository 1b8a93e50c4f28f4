"""`vhi --version`."""

import argparse

from vhi.cli.common import say


class Print(argparse.Action):
    """Prints the versions of vhi and its libraries, and exits."""

    def __call__(self, parser: argparse.ArgumentParser, *arguments: object, **keywords: object) -> None:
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
