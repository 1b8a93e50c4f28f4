"""Reading a mesh through Gmsh, meshing a .geo or a CAD file, and finding points on its geometry."""

import json
import os
import re
import subprocess
import sys
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np

from vhi.core.errors import Fault, InputError
from vhi.core.memory import BYTES_PER_UNKNOWN, require_room
from vhi.mesh.formats import CAD
from vhi.mesh.groups import KINDS, Group
from vhi.mesh.readers.cad import cad_files, cad_tables
from vhi.mesh.readers.pieces import join_pieces
from vhi.mesh.readers.shapes import SHAPES, Piece
from vhi.mesh.tables import Tables

type Reply = dict[str, Any]  # the JSON object with which the worker answers

MSH_HEADER = re.compile(rb"\$MeshFormat\s+([24])(\.\d+)?\s+(?P<binary>[01])\s")
GROUP_NAME = re.compile(rb'^([0-3]) +(\d+) +"(.*)"\s*$', re.MULTILINE)
COMMENT = re.compile(rb'("[^"\n]*")|//[^\n]*|/\*.*?\*/', re.DOTALL)
INCLUDE = re.compile(rb'\b(?:Include|Merge)\s*"([^"]+\.geo)"')
# Commands that change a finished mesh in a way that meshing anew would undo.
MESH_EDIT = re.compile(rb"Plugin\s*\(\s*Crack\s*\)\s*\.\s*Run|\bCoherence\s+Mesh\b|\bTransformMesh\b")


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
    if header["binary"] == b"0":  # Gmsh skips a section after an unexpected line end
        content = content.replace(b"\r\n", b"\n").replace(b"\r", b"\n")
    if b"$EndElements" not in content:
        raise InputError("it ends before its elements do, so it is cut short or empty. Export it again.")
    reply, arrays = _ask_gmsh("read_msh", {"input.msh": content}, version=int(header[1]))
    pieces = [replace(piece, patch=None) for piece in _pieces(reply, arrays)]
    return join_pieces(arrays[0], [*pieces, *_named_groups(content)])


def read_other(
    content: bytes, suffix: str, entity_is_group: bool
) -> tuple[np.ndarray, list[Piece], np.ndarray]:
    """The points, the pieces and the points' ascending labels, of a format that Gmsh knows by its suffix.

    Gmsh runs a file with an unknown suffix as a script, so the suffix must not come from a user.
    """
    name = f"input{suffix}"
    reply, arrays = _ask_gmsh("read_other", {name: content}, name=name, entity_is_group=entity_is_group)
    return (
        arrays[0],
        [replace(piece, patch=None) for piece in _pieces(reply, arrays)],
        np.array(reply["node_tags"]),
    )


def mesh_geo(path: Path, h: float | None, memory: int) -> Tables:
    """Mesh a .geo or a CAD file, with largest elements of size `h` if it is given."""
    is_cad = path.suffix.lower() in CAD
    most_nodes = {dim: memory / (dim * size) for dim, size in BYTES_PER_UNKNOWN.items()}
    edits_mesh = not is_cad and _edits_mesh(path, set())
    reply, arrays = _ask_gmsh(
        "mesh_geo", _including(path), h=h and float(h), most_nodes=most_nodes, edits_mesh=edits_mesh
    )
    if "too_many" in reply:
        nodes, dim = reply["too_many"]
        require_room(nodes, dim, memory, "mesh.h", "Use a larger h")
    if "edited" in reply:
        problem = (
            f"{path.name} makes its mesh and then changes it, as Plugin(Crack) does, and meshing "
            "anew would undo that. Remove h, and set the sizes in the file or use refine."
        )
        raise InputError(Fault("mesh.h", problem))
    pieces = _pieces(reply, arrays)
    notes = []
    if left_out := reply["left_out"]:
        numbers = ", ".join(str(number) for _, number in left_out)
        notes.append(f"the {KINDS[left_out[0][0]]} {numbers} are in no physical group and were left out")
    if is_cad:
        tables = cad_tables(path, arrays[0], pieces, {(dim, tag): name for dim, tag, name in reply["names"]})
    else:
        tables = join_pieces(arrays[0], pieces, notes)
    height = float(arrays[0][0, 2]) if tables.points.shape[1] == 2 else 0.0
    labels = replace(tables.labels, geo=path.absolute(), height=height)
    if reply["h_ignored"]:
        warning = f"mesh.h has no effect on the mesh that {path.name} merges. Use refine for a finer one"
        labels = replace(labels, warnings=(*labels.warnings, warning))
    return replace(tables, labels=labels)


def _edits_mesh(geo: Path, seen: set[Path]) -> bool:
    """Whether a script, or one that it includes by a plain name, changes a finished mesh."""
    if geo.resolve() in seen or not geo.is_file():
        return False
    seen.add(geo.resolve())
    script = COMMENT.sub(rb"\1", geo.read_bytes())
    included = (geo.parent / os.fsdecode(name) for name in INCLUDE.findall(script))
    return bool(MESH_EDIT.search(script)) or any(_edits_mesh(other, seen) for other in included)


def nearest_points(geo: Path, patches: Sequence[Group], points: Sequence[np.ndarray]) -> list[np.ndarray]:
    """For each patch of a geometry, its points nearest to the given ones, of shape (n, 3)."""
    entities = [(patch.dim, patch.number) for patch in patches]
    try:
        return _ask_gmsh("project", _including(geo), points, patches=entities)[1]
    except InputError as error:
        problem = f"cannot place new nodes on the curved sides of {geo}: {error}"
        raise InputError(Fault("mesh.file", problem)) from None


def patch_normals(geo: Path, patches: Sequence[Group], points: Sequence[np.ndarray]) -> list[np.ndarray]:
    """For each patch, (n, 2, 3): its nearest points, and their normals of either sign, or zero if none."""
    entities = [(patch.dim, patch.number) for patch in patches]
    return _ask_gmsh("normals", _including(geo), points, patches=entities)[1]


def _including(geo: Path) -> dict[str, bytes]:
    """The files by which "input.geo" opens a geometry. Opened directly, it would bring its .opt file."""
    if not geo.is_file():
        raise InputError("the file is not there.")
    if geo.suffix.lower() in CAD:
        return cad_files(geo)
    if '"' in str(geo.absolute()):
        raise InputError("Gmsh cannot open a path that has a double quote in it. Rename it.")
    return {"input.geo": b'Include "%s";\n' % bytes(geo.absolute())}


def _pieces(reply: Reply, arrays: list[np.ndarray]) -> list[Piece]:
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
    task: str, files: dict[str, bytes], arrays: Sequence[np.ndarray] = (), **arguments: object
) -> tuple[Reply, list[np.ndarray]]:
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
        if "too_many" in reply or "edited" in reply:
            return reply, []
        with np.load(folder / "output.npz") as output:
            return reply, list(output.values())
