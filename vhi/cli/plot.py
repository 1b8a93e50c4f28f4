"""Draw the figures of a run."""

import argparse

from vhi.cli.common import say

EXAMPLE = "vhi plot results/barboteu-layer"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("folder", metavar="DIR", help="a results folder")
    parser.add_argument(
        "-o", "--output", metavar="DIR", help="where to put the figures; by default beside the results"
    )


def execute(options: argparse.Namespace) -> None:
    from mpi4py import MPI

    from vhi.core.parallel import on_root
    from vhi.results.result import Result

    def draw() -> None:
        say("\n".join(map(str, Result.load(options.folder).save_figures(options.output))))

    on_root(MPI.COMM_WORLD, draw)
