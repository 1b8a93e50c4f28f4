"""The command line: its parser, and how it ends."""

import argparse
import io
import os
import sys
import time
import warnings
from collections.abc import Sequence
from contextlib import redirect_stderr, redirect_stdout
from typing import Any, NoReturn

from vhi.cli import check, examples, fit, mesh, plot, run, scale, study, sweep, version
from vhi.cli.common import rank, world
from vhi.cli.pipe import outlast_the_reader
from vhi.core.errors import InputError, VhiError, VhiWarning
from vhi.core.startup import start_mpi

COMMANDS = {
    "run": run,
    "check": check,
    "mesh": mesh,
    "examples": examples,
    "plot": plot,
    "study": study,
    "sweep": sweep,
    "fit": fit,
    "scale": scale,
}


def main(model: type | None = None, arguments: Sequence[str] | None = None) -> NoReturn:
    """Run the `vhi` command and exit. Given a Model class, be `vhi run` for that model."""
    for name in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"):
        os.environ.setdefault(name, "1")  # the ranks have the cores between them
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")
    outlast_the_reader()
    _print_warnings_plainly()
    try:
        options = _parse(_parser() if model is None else _model_parser(model), arguments)
        status = options.execute(options)
    except VhiError as error:
        status = _report(error)
    except MemoryError:
        status = _report(
            InputError("out of memory. Give the job more (see ulimit -v), or use a coarser mesh")
        )
    except KeyboardInterrupt:
        status = 130
        if (comm := world()) is not None and comm.size > 1:
            comm.Abort(status)
    sys.exit(status or 0)


def _parse(parser: argparse.ArgumentParser, arguments: Sequence[str] | None) -> argparse.Namespace:
    """Under a launcher, only rank 0 prints the help or a fault."""
    if any(name in os.environ for name in ("PMI_RANK", "PMIX_RANK", "OMPI_COMM_WORLD_SIZE")):
        start_mpi()
    if rank() == 0:
        return parser.parse_args(arguments)
    with redirect_stdout(io.StringIO()), redirect_stderr(io.StringIO()):
        return parser.parse_args(arguments)


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="vhi",
        description="Contact problems as variational and hemivariational inequalities.",
        epilog="example:\n  vhi run barboteu-layer\n\nexit status: 0 done, 2 bad input, 3 no convergence",
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    parser.add_argument("--version", action=version.Print, nargs=0, help="print the versions in use")
    commands = parser.add_subparsers(title="commands", metavar="COMMAND", required=True)
    for name, module in COMMANDS.items():
        command = commands.add_parser(name, help=module.__doc__, **_described(module.__doc__, module.EXAMPLE))
        module.add_arguments(command)
        command.set_defaults(execute=module.execute, model=None)
    return parser


def _model_parser(model: type) -> argparse.ArgumentParser:
    module = sys.modules[model.__module__]
    program = f"python -m {module.__spec__.name}" if module.__spec__ else f"python {sys.argv[0]}"
    example = f"mpirun -n 2 {program} my-case.toml -o out"
    parser = argparse.ArgumentParser(prog=program, **_described(module.__doc__, example))
    run.add_arguments(parser, case_optional=True)
    parser.set_defaults(execute=run.execute, model=model)
    return parser


def _described(description: str | None, example: str) -> dict[str, Any]:
    lines = "".join(f"\n  {line}" for line in example.splitlines())
    formatter = argparse.RawDescriptionHelpFormatter
    return {"description": description, "epilog": f"example:{lines}", "formatter_class": formatter}


def _print_warnings_plainly() -> None:
    usual = warnings.showwarning

    def show(message: Warning | str, category: type[Warning], *where: Any, **more: Any) -> None:
        if not issubclass(category, VhiWarning):
            usual(message, category, *where, **more)
        elif rank() == 0:
            bars = sys.modules.get("tqdm")  # which clears its line first
            (bars.tqdm.write if bars else print)(f"warning: {message}", file=sys.stderr)

    warnings.showwarning = show


def _report(error: VhiError) -> int:
    """Print the error once. Ranks that have not met it too are waiting for this one: end them."""
    comm = world()
    alone = False
    if comm is not None and comm.size > 1:
        everyone = comm.Ibarrier()
        deadline = time.monotonic() + 20
        while not (alone := time.monotonic() > deadline) and not everyone.Test():
            time.sleep(0.01)
    if alone or rank() == 0:
        print(
            "".join(f"error: {line}\n" for line in str(error).splitlines()),
            end="",
            file=sys.stderr,
            flush=True,
        )
    if alone and comm is not None:
        comm.Abort(error.exit_status)
    return error.exit_status
