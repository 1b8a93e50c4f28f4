"""Reading a .msh, meshing a .geo, and finding points on its geometry."""

import json
import re
import subprocess
import sys
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np

from vhi.errors import InputError
from vhi.memory import BYTES_PER_UNKNOWN, require_room
from vhi.mesh.groups import KINDS, Group
from vhi.mesh.pieces import SHAPES, Piece, join_pieces
from vhi.mesh.tables import Tables

MSH_HEADER = re.compile(rb"\$MeshFormat\s+([24])(\.\d+)?\s+[01]\s")
GROUP_NAME = re.compile(rb'^([0-3]) +(\d+) +"(.*)"\s*$', re.MULTILINE)


def read_msh(path: Path) -> Tables:
    """The mesh in an MSH 2 or MSH 4 file."""
    content = path.read_bytes().removeprefix(b"\xef\xbb\xbf").lstrip()
    if content.startswith(b"$Comments"):
        content = content.partition(b"$EndComments")[2].lstrip()
    # Gmsh would run anything without this header as a script.
    header = MSH_HEADER.match(content)
    if not header:
        raise InputError(
            "it is not a Gmsh mesh of version 2 or 4, which starts with $MeshFormat. "
            "Export it with `gmsh -2 -format msh4` (or -3), or name it .geo if it is a geometry."
        )
    if b"$EndElements" not in content:
        raise InputError("it ends before its elements do, so it is cut short or empty. Export it again.")
    reply, arrays = _ask_gmsh("read_msh", {"input.msh": content}, version=int(header[1]))
    pieces = [replace(piece, patch=None) for piece in _pieces(reply, arrays)]
    return join_pieces(arrays[0], [*pieces, *_named_groups(content)])


def mesh_geo(path: Path, h: float | None, memory: int) -> Tables:
    """Mesh a geometry, with largest elements of size `h` if it is given."""
    most_nodes = {dim: memory / (dim * size) for dim, size in BYTES_PER_UNKNOWN.items()}
    reply, arrays = _ask_gmsh("mesh_geo", _including(path), h=h and float(h), most_nodes=most_nodes)
    if "too_many" in reply:
        nodes, dim = reply["too_many"]
        require_room(nodes, dim, memory, "mesh.h", "Use a larger h")
    notes = []
    if left_out := reply["left_out"]:
        numbers = ", ".join(str(number) for _, number in left_out)
        notes.append(f"the {KINDS[left_out[0][0]]} {numbers} are in no physical group and were left out")
    tables = join_pieces(arrays[0], _pieces(reply, arrays), notes)
    height = float(arrays[0][0, 2]) if tables.points.shape[1] == 2 else 0.0
    return replace(tables, labels=replace(tables.labels, geo=path.absolute(), height=height))


def nearest_points(geo: Path, patches: Sequence[Group], points: Sequence[np.ndarray]) -> list[np.ndarray]:
    """For each patch of a geometry, its points nearest to the given ones, of shape (n, 3)."""
    entities = [(patch.dim, patch.number) for patch in patches]
    try:
        return _ask_gmsh("project", _including(geo), points, patches=entities)[1]
    except InputError as error:
        raise InputError(f"mesh.file: cannot place new nodes on the curved sides of {geo}: {error}") from None


def patch_normals(geo: Path, patches: Sequence[Group], points: Sequence[np.ndarray]) -> list[np.ndarray]:
    """For each patch, (n, 2, 3): its nearest points, and their normals of either sign, or zero if none."""
    entities = [(patch.dim, patch.number) for patch in patches]
    return _ask_gmsh("normals", _including(geo), points, patches=entities)[1]


def _including(geo: Path) -> dict[str, bytes]:
    """A script that runs `geo` in its own folder. Opened directly, it would bring its .opt file along."""
    if '"' in str(geo.absolute()):
        raise InputError("Gmsh cannot open a path that has a double quote in it. Rename it.")
    if not geo.is_file():
        raise InputError("the file is not there.")
    return {"input.geo": b'Include "%s";\n' % bytes(geo.absolute())}


def _pieces(reply: dict[str, Any], arrays: list[np.ndarray]) -> list[Piece]:
    if unknown := {shape for shape, _, _ in reply["pieces"]} - SHAPES.keys():
        raise InputError(f"it has {unknown.pop()} elements. Mesh it with triangles or tetrahedra.")
    return [
        Piece(shape, nodes, [tuple(tag) for tag in tags], tuple(patch))
        for (shape, tags, patch), nodes in zip(reply["pieces"], arrays[1:], strict=True)
    ]


def _named_groups(content: bytes) -> list[Piece]:
    """An empty piece for each name, so that a group without elements gets its own message."""
    names = content.partition(b"$PhysicalNames")[2].partition(b"$EndPhysicalNames")[0]
    simplices = ("point", "line", "triangle", "tetrahedron")
    return [
        Piece(simplices[int(dim)], np.empty((0, int(dim) + 1), int), [(int(number), name.decode())])
        for dim, number, name in GROUP_NAME.findall(names)
        if name.isascii()
    ]


def _ask_gmsh(
    task: str, files: dict[str, bytes], arrays: Sequence[np.ndarray] = (), **arguments: Any
) -> tuple[dict[str, Any], list[np.ndarray]]:
    """Run a task of the worker in a fresh folder, where Gmsh finds no option file to run."""
    with TemporaryDirectory(prefix="vhi-gmsh-") as name:
        folder = Path(name)
        for file, content in (files | {"input.json": json.dumps([task, arguments]).encode()}).items():
            (folder / file).write_bytes(content)
        np.savez(folder / "input.npz", *arrays)
        worker = [sys.executable, "-P", str(Path(__file__).with_name("gmsh_worker.py"))]
        ended = subprocess.run(
            worker, cwd=folder, stdin=subprocess.DEVNULL, stdout=subprocess.DEVNULL, stderr=subprocess.PIPE
        )
        if not (folder / "output.json").exists():
            last_words = "".join(ended.stderr.decode(errors="replace").strip().splitlines()[-1:])
            raise InputError(
                f"Gmsh stopped on it ({last_words or f'status {ended.returncode}'}). "
                "Check that it opens in Gmsh, and that a .geo has no Exit command."
            )
        reply = json.loads((folder / "output.json").read_text())
        if "unavailable" in reply:
            raise InputError(
                f"Gmsh does not load ({reply['unavailable']}). It needs `pip install gmsh` and the system's "
                "OpenGL libraries (`apt install libglu1-mesa libxcursor1 libxft2 libxinerama1`). "
                "Or convert the mesh to .xdmf on another machine: that needs no Gmsh."
            )
        if "error" in reply:
            raise InputError(f"Gmsh cannot use it: {reply['error'].rstrip('.')}. Check it in Gmsh.")
        if "too_many" in reply:
            return reply, []
        with np.load(folder / "output.npz") as output:
            return reply, list(output.values())
