"""Reading a Medit mesh, as Mmg, FreeFEM and Gmsh write it. Gmsh's own reader skips prisms and pyramids."""

import re
from pathlib import Path

import numpy as np

from vhi.core.errors import InputError
from vhi.mesh.readers.attributes import tagged
from vhi.mesh.readers.opening import read_lines
from vhi.mesh.readers.pieces import join_pieces
from vhi.mesh.readers.shapes import SHAPES, Piece
from vhi.mesh.tables import Tables

SHAPE_NAMES = {
    "edges": "line",
    "triangles": "triangle",
    "quadrilaterals": "quadrilateral",
    "tetrahedra": "tetrahedron",
    "pyramids": "pyramid",
    "prisms": "prism",
    "pentahedra": "prism",
    "hexahedra": "hexahedron",
    "hexaedra": "hexahedron",
}
SECTION = re.compile(r"(?<!\S)([a-z]\w+)((?:\s+[-+.\d]\S*)*+)")  # a keyword and its numbers


def read_medit(path: Path) -> Tables:
    """The mesh, with a group for each reference number of its elements."""
    text = " ".join(line.partition("#")[0] for line in read_lines(path)).lower()
    if not text.lstrip().startswith("meshversionformatted"):
        raise InputError(
            "it does not start with MeshVersionFormatted, as a Medit mesh does. Export it again."
        )
    points = np.empty((0, 3))
    width = 3
    pieces: list[Piece] = []
    for keyword, numbers in SECTION.findall(text):
        name = re.sub(r"[pq]\d$", "", keyword)  # TrianglesP2 are of second order
        try:
            if keyword == "dimension":
                width = int(numbers)
            elif keyword == "vertices":
                points = _table(numbers, float, width + 1)[:, :-1]
            elif shape := SHAPE_NAMES.get(name):
                rows = _table(numbers, int, SHAPES[shape][1] + 1 if name == keyword else -1)
                pieces += tagged(shape, rows[:, :-1] - 1, {"": rows[:, -1]})
        except (ValueError, OverflowError):
            raise InputError(
                f"its {keyword} are damaged, or not as many as it states. Export it again."
            ) from None
    return join_pieces(points, pieces)


def _table(numbers: str, kind: type, width: int) -> np.ndarray:
    """The rows that follow their count. The last column is the reference number."""
    count, *words = numbers.split()
    return np.array(words, kind).reshape(int(count), width)
