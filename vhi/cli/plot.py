"""Draw the figures of a run."""

import argparse
from pathlib import Path

from vhi.cli.common import say
from vhi.core.errors import InputError

EXAMPLE = """vhi plot results/barboteu-layer
vhi plot results/hertz von_mises contact --zoom contact --format pdf
vhi plot results/hertz stress --line 0 0 0 1"""

_OF_ONE_QUANTITY = ("component", "limits", "line", "versus")
_DPI = range(10, 1201)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Add the command's arguments to its parser."""
    parser.add_argument("folder", metavar="DIR", help="a results folder")
    parser.add_argument(
        "names",
        metavar="WHAT",
        nargs="*",
        help="overview, contact, law, force, history, mesh, a field, or a column of contact.csv or of"
        " history.csv; by default all the figures that apply",
    )
    what = parser.add_argument_group("what").add_argument
    what("--component", metavar="AXES", help="of a vector or a tensor, such as y or xy")
    what("--line", metavar="X", nargs="+", type=float, help="graph the field from X0 Y0 [Z0] to X1 Y1 [Z1]")
    what("--slice", metavar="PLANE", help="cut a 3D body, such as y=0.5")
    what("--versus", metavar="COLUMN", help="draw a column of the history against this one, in place of time")
    when = parser.add_argument_group("when").add_mutually_exclusive_group().add_argument
    when("--time", metavar="T", type=float, help="the stored frame nearest to this time; by default the last")
    when("--frame", metavar="N", type=int, help="a frame's number, from 0, or from -1 backwards")
    how = parser.add_argument_group("how").add_argument
    how("--scale", metavar="FACTOR", type=float, help="multiply the displacement by this; 1 is true scale")
    how(
        "--limits",
        metavar=("LOW", "HIGH"),
        nargs=2,
        type=float,
        help="of the colours, or of the vertical axis",
    )
    how("--zoom", metavar="WINDOW", nargs="+", help="the word contact, or LEFT RIGHT BOTTOM TOP")
    how("--view", metavar=("ELEVATION", "AZIMUTH"), nargs=2, type=float, help="of a 3D body, in degrees")
    how("--no-obstacle", dest="obstacle", action="store_false", help="leave the obstacles out")
    how("--title", metavar="TEXT", help='in place of the case\'s; "" for none')
    files = parser.add_argument_group("files").add_argument
    files("-o", "--output", metavar="DIR", help="where to put the figures; by default beside the results")
    files(
        "--format",
        type=str.lower,
        choices=("png", "pdf", "svg", "gif"),
        default="png",
        help="by default png; gif animates a field",
    )
    files("--dpi", metavar="N", type=int, default=200, help="of a PNG file; by default 200")


def execute(options: argparse.Namespace) -> None:
    """Run the command."""
    from mpi4py import MPI

    from vhi.core.parallel import on_root

    on_root(MPI.COMM_WORLD, lambda: _draw(options))


def _draw(options: argparse.Namespace) -> None:
    from vhi.results.figures.files import Files
    from vhi.results.look import Look
    from vhi.results.result import Result

    _check(options)
    half = len(options.line or ()) // 2
    look = Look(
        component=options.component,
        scale=options.scale,
        view=options.view,
        limits=options.limits,
        zoom=options.zoom and _window(options.zoom),
        slice=options.slice,
        line=options.line and [options.line[:half], options.line[half:]],
        versus=options.versus,
        obstacle=options.obstacle,
        title=options.title,
    )
    result = Result.load(options.folder)
    frame = options.frame if options.time is None else result.frame_at(options.time)
    files = Files(Path(options.output or options.folder), options.format, options.dpi)
    for path in files.write(result, options.names, look, -1 if frame is None else frame):
        say(path)


def _check(options: argparse.Namespace) -> None:
    for name in _OF_ONE_QUANTITY:
        if getattr(options, name) is not None and not options.names:
            raise InputError(
                f"--{name}: needs to know what to draw. Name it after DIR: vhi plot DIR WHAT --{name} ..."
            )
    if options.line and len(options.line) not in (4, 6):
        raise InputError("--line: needs the coordinates of two points: X0 Y0 X1 Y1, or in 3D six numbers.")
    if options.dpi not in _DPI:
        raise InputError(f"--dpi: cannot be {options.dpi}. Give a number from {_DPI[0]} to {_DPI[-1]}.")
    for name in ("line", "versus", "time", "frame") if options.format == "gif" else ():
        if getattr(options, name) is not None:
            raise InputError(f"--{name}: does not go with --format gif, which shows a field at all times.")


def _window(words: list[str]) -> str | list[float]:
    if [word.lower() for word in words] == ["contact"]:
        return "contact"
    try:
        return [float(word) for word in words]
    except ValueError:
        raise InputError(
            f"--zoom: cannot be {' '.join(words)}. Give contact, or LEFT RIGHT BOTTOM TOP."
        ) from None
