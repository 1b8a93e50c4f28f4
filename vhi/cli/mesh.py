"""Write a case's mesh with its named groups, for later runs to read in parallel."""

import argparse
from pathlib import Path

from vhi.cli.common import add_case, load_case, load_libraries, say
from vhi.core.errors import InputError

EXAMPLE = "vhi mesh hertz --set mesh.h=0.01 -o disc.xdmf"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Add the command's arguments to its parser."""
    add_case(parser)
    parser.add_argument(
        "-o", "--output", metavar="FILE.xdmf", required=True, help="the file to write, beside FILE.h5"
    )
    parser.add_argument("--overwrite", action="store_true", help="replace files of those names")


def execute(options: argparse.Namespace) -> None:
    """Run the command."""
    load_libraries()
    from vhi.core.parallel import on_root
    from vhi.running.inputs import communicator, problem_on_mesh
    from vhi.storage.mesh_file import write_mesh

    case, path = load_case(options), Path(options.output)
    on_root(communicator(case.problem(), None), lambda: _make_way(path, options.overwrite))
    _, domain = problem_on_mesh(case, None)
    write_mesh(domain, path.absolute())
    names = ", ".join(map(str, domain.labels.groups)) or "none"
    say(f"{path}: {domain.num_cells:,} cells and {domain.num_nodes:,} nodes. Its groups: {names}")
    for note in domain.notes:
        say(f"note: {note}")
    say(
        f'To use it, put file = "{path}" in [mesh], in place of any [[body]] and of all its keys but `order`.'
    )


def _make_way(path: Path, overwrite: bool) -> None:
    from vhi.storage.files import reporting

    if path.suffix.lower() != ".xdmf" or ":" in path.name:
        raise InputError(f"-o: {path} must end in .xdmf, and have no colon in its name")
    with reporting("create", path):
        for file in (path, path.with_suffix(".h5")):
            if file.exists() and not overwrite:
                raise InputError(f"{file} already exists. Give --overwrite to replace it, or another name.")
        path.parent.mkdir(parents=True, exist_ok=True)
