"""Solve a case."""

import argparse
from typing import TYPE_CHECKING

from vhi.cli.common import add_case, load_case, rank, say
from vhi.errors import InputError

if TYPE_CHECKING:
    from vhi.case.case import Case

EXAMPLE = """vhi run barboteu-layer
mpirun -n 2 vhi run my-case.toml -o out --set 'mesh.cells=[64,32]'"""


def add_arguments(parser: argparse.ArgumentParser, case_optional: bool = False) -> None:
    add_case(parser, case_optional)
    parser.add_argument(
        "-o", "--output", metavar="DIR", help="the results folder; by default a new one in results/"
    )
    parser.add_argument("--resume", action="store_true", help="continue the run in DIR from its checkpoint")
    parser.add_argument("--overwrite", action="store_true", help="replace the results in DIR")
    parser.add_argument("-q", "--quiet", action="store_true", help="print only warnings and errors")


def execute(options: argparse.Namespace) -> int:
    from vhi.running.run import deferred_signals, march_to_end
    from vhi.running.simulation import NEW_FOLDER, Simulation

    case = load_case(options) if options.model is None else _case_of_model(options)
    output, reuse = options.output or NEW_FOLDER, {"resume": options.resume, "overwrite": options.overwrite}
    with deferred_signals() as signals, Simulation(case, output, **reuse) as simulation:
        stopped_by = march_to_end(simulation, signals, options.quiet)
        result = simulation._result(with_fields=False)
        draws = simulation._problem.output.fields and not stopped_by
    if draws and rank() == 0 and result.folder:
        from vhi.results.figures import save_overview

        picture = save_overview(result, result.folder / "overview.png")
    if not options.quiet:
        say(result)
        if draws and rank() == 0:
            say(f"The deformed body is drawn in {picture}; `vhi plot {result.folder}` draws the rest.")
        if stopped_by:
            say(f"Continue by running the same case with: -o {result.folder} --resume")
    return 128 + stopped_by if stopped_by else 0


def _case_of_model(options: argparse.Namespace) -> "Case":
    from vhi.case.examples import first_example
    from vhi.case.registry import registered_name
    from vhi.case.spelling import canonical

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
