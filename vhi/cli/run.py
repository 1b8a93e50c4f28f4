"""Solve a case."""

import argparse
import gc
import sys
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from shlex import quote
from typing import TYPE_CHECKING

from vhi.cli.common import add_case, load_case, load_libraries, rank, say
from vhi.core.errors import InputError, VhiError, VhiWarning

if TYPE_CHECKING:
    from vhi.case.case import Case
    from vhi.results.result import Result

EXAMPLE = """vhi run barboteu-layer
mpirun -n 2 vhi run my-case.toml -o out --set 'mesh.cells=[64,32]'"""


def add_arguments(parser: argparse.ArgumentParser, case_optional: bool = False) -> None:
    """Add the command's arguments to its parser."""
    add_case(parser, case_optional)
    parser.add_argument(
        "-o", "--output", metavar="DIR", help="the results folder; by default a new one in results/"
    )
    parser.add_argument("--resume", action="store_true", help="continue the run in DIR from its checkpoint")
    parser.add_argument("--overwrite", action="store_true", help="replace the results in DIR")
    parser.add_argument("-q", "--quiet", action="store_true", help="print only warnings and errors")


def execute(options: argparse.Namespace) -> int:
    """Run the command."""
    with _lasting_objects():
        load_libraries()
        from vhi.running.recorder import Destination
        from vhi.running.run import run_until_stopped

    case = load_case(options) if options.model is None else _case_of_model(options)
    path = Path(options.output) if options.output else None
    destination = Destination(path, options.resume, options.overwrite)
    result, requests = run_until_stopped(case, destination, options.quiet, with_fields=False)
    tell = (lambda text: None) if options.quiet else say
    tell(result)
    if result.status == "interrupted":
        tell(f"Continue by running the same case with: -o {quote(str(result.folder))} --resume")
        return 128 + requests.number
    if rank() == 0 and not requests.number and (picture := _overview(result)):
        tell(
            f"The deformed body is drawn in {picture}; `vhi plot {quote(str(result.folder))}` draws the rest."
        )
    return 0


@contextmanager
def _lasting_objects() -> Iterator[None]:
    """Hide what imports make from the garbage collector, which would spend a tenth of a short run on it."""
    if "vhi.running.run" in sys.modules:
        yield
        return
    gc.disable()
    try:
        yield
    finally:
        gc.freeze()
        gc.enable()


def _overview(result: "Result") -> Path | None:
    """The results stand without their picture, so failing to write it is only a warning."""
    if result.folder is None or not len(result.times):
        return None
    try:
        from vhi.results.figures.plots import save_overview

        return save_overview(result, result.folder / "overview.png")
    except Exception as error:  # matplotlib does not even load with a wrong MPLBACKEND
        cause = str(error) if isinstance(error, VhiError) else f"overview.png could not be drawn: {error}"
        warnings.warn(cause, VhiWarning, stacklevel=1)
        return None


def _case_of_model(options: argparse.Namespace) -> "Case":
    from vhi.case.examples import first_example
    from vhi.case.registry import registered_name
    from vhi.core.spelling import canonical

    name = registered_name(options.model)
    options.case = options.case or first_example(name or options.model.__name__)
    case = load_case(options)
    if name and canonical(str(stated := case.get("model", name))) != name:
        raise InputError(
            f'{case.source}: model: the case is for "{stated}", not "{name}"; run it with `vhi run`,'
            f" or add --set model={name}"
        )
    case["model"] = name or options.model
    return case
