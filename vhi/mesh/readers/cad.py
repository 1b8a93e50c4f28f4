"""Opening a CAD file in Gmsh, and making groups of its solids and faces."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from vhi.core.errors import InputError
from vhi.mesh.readers.pieces import join_pieces
from vhi.mesh.readers.shapes import Piece
from vhi.mesh.readers.step_names import face_names
from vhi.mesh.tables import Tables

# For each format, its name and what the start of such a file has.
SIGNS = {
    ".step": ("STEP", rb"ISO-10303-21"),
    ".brep": ("BREP", rb"CASCADE Topology"),
    ".iges": ("IGES", rb"(?m)^.{72}[SG][ 0]{6}1"),
}
FILLERS = ("NONE", "Shapes", "SOLID", "COMPOUND", "FACE", "SHELL")
SYNONYMS = {".stp": ".step", ".igs": ".iges"}
# Loose faces, which is all that many IGES files have, are sewn, and closed into solids unless they are flat.
SCRIPT = """SetFactory("OpenCASCADE");
Merge "PART";
solids() = Volume{:};
sides() = Surface{:};
If (#solids() == 0 && #sides() > 1)
  box() = BoundingBox Surface{sides()};
  If (box(5) - box(2) > 1e-6 * (1 + box(3) - box(0) + box(4) - box(1)))
    Geometry.OCCSewFaces = 1;
    Geometry.OCCMakeSolids = 1;
    Delete All;
    SetFactory("OpenCASCADE");
    Merge "PART";
    solids() = Volume{:};
    If (#solids() == 0) // that leaves the seam of a cylinder open, and this does not
      Delete All;
      SetFactory("OpenCASCADE");
      Geometry.OCCSewFaces = 0;
      Geometry.OCCMakeSolids = 0;
      Merge "PART";
      sides() = Surface{:};
      Surface Loop(1) = {sides()} Using Sewing;
      Volume(1) = {1};
      Recursive Delete{Surface{sides()};}
    EndIf
  EndIf
EndIf
"""


def cad_files(path: Path) -> dict[str, bytes]:
    """A copy of a CAD file, and the script "input.geo" that opens it."""
    suffix = _suffix(path)
    content = path.read_bytes().removeprefix(b"\xef\xbb\xbf")
    name, sign = SIGNS[suffix]
    if not re.search(sign, content[:4096]):
        raise InputError(f"it does not start as a {name} file does. Export it again, or correct its suffix.")
    return {"input.geo": SCRIPT.replace("PART", f"part{suffix}").encode(), f"part{suffix}": content}


def cad_tables(
    path: Path, points: np.ndarray, pieces: Sequence[Piece], labels: Mapping[tuple[int, int], str]
) -> Tables:
    """The mesh of a CAD file. `labels` are Gmsh's for its entities, by dimension and number."""
    names = {entity: _own_name(label) for entity, label in labels.items()}
    # STEP and IGES state their unit, and Open CASCADE converts it.
    notes = [] if _suffix(path) == ".brep" else ["lengths are in millimetres, whatever the CAD file's unit"]
    if _suffix(path) == ".step":
        nodes = {_number(piece): points[np.unique(piece.nodes)] for piece in pieces if piece.dim == 2}
        found = face_names(path.read_text("utf-8", errors="replace"), nodes)
        if found is None:
            notes.append("the names of its faces could not be matched to the geometry. Select them by number")
        names |= {(2, number): name for number, name in (found or {}).items()}
    return _with_whereabouts(join_pieces(points, _grouped(pieces, names), notes))


def _suffix(path: Path) -> str:
    return SYNONYMS.get(path.suffix.lower(), path.suffix.lower())


def _own_name(label: str) -> str:
    """The last part of a path such as "Shapes/Assembly/Bolt", unless it is a writer's filler."""
    name = label.rpartition("/")[2].strip()
    return "" if name.startswith("Open CASCADE") or name in FILLERS else name


def _number(piece: Piece) -> int:
    assert piece.patch is not None and piece.patch[0] is not None
    return piece.patch[0]


def _grouped(pieces: Sequence[Piece], names: Mapping[tuple[int, int], str]) -> list[Piece]:
    """Each body and each of its sides is a group by Gmsh's number, and anything with a name by that name."""
    dim = max((piece.dim for piece in pieces), default=0)
    result = []
    for piece in pieces:
        number = _number(piece)
        name = names.get((piece.dim, number), "")
        if piece.dim >= dim - 1:
            result.append(replace(piece, tags=[(number, name)]))
        else:
            result.append(replace(piece, tags=[(None, name)] if name else []))
    return result


def _with_whereabouts(tables: Tables) -> Tables:
    """Give each group the kind of its surface, and the box that holds it."""
    kinds = {(patch.dim, patch.number): patch.name.lower() for patch in tables.labels.patches}
    size = float(np.ptp(tables.points, axis=0).max())
    groups = []
    for group in tables.labels.groups:
        if len(group.members):
            nodes = tables.cells[group.members] if group.members.ndim == 1 else group.members
            points = np.round(tables.points[nodes.ravel()] / size, 9) * size + 0.0  # no -0 and no 1e-17
            spans = [
                f"{axis} = {low:g}" if low == high else f"{axis} {low:g} to {high:g}"
                for axis, low, high in zip("xyz", points.min(axis=0), points.max(axis=0), strict=False)
            ]
            parts = filter(None, [kinds.get((group.dim, group.number)), *spans])
            group = replace(group, whereabouts=f"[{', '.join(parts)}]")
        groups.append(group)
    return replace(tables, labels=replace(tables.labels, groups=tuple(groups)))
