"""Reading VTK's unstructured grids, through meshio.

Gmsh reads only the old form of .vtk, and none of its data.
"""

import io
import re
from collections import defaultdict
from collections.abc import Callable
from contextlib import redirect_stderr
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import TYPE_CHECKING

import numpy as np

from vhi.core.errors import InputError
from vhi.mesh.readers.attributes import named_where_numbers_clash, tagged
from vhi.mesh.readers.opening import MARKS, read_lines
from vhi.mesh.readers.pieces import join_pieces
from vhi.mesh.readers.shapes import SHAPES, Piece, Tag
from vhi.mesh.tables import Tables

if TYPE_CHECKING:
    import meshio

SHAPE_NAMES = {
    "vertex": "point",
    "curve": "line",
    "quad": "quadrilateral",
    "pixel": "quadrilateral",
    "tetra": "tetrahedron",
    "wedge": "prism",
}
MOST_NODE_SETS = 100  # an array with more values numbers the nodes
POLYGONS = {3: "triangle", 4: "quadrilateral"}
# Arrays that number the cells or say who owns them, and so mark no part.
BOOKKEEPING = re.compile(r"vtk[A-Z]|gmsh:|Global\w*Ids?$|PedigreeElementId")


def read_vtu(path: Path) -> Tables:
    """The mesh in a VTK XML file."""
    import meshio

    content = path.read_bytes()
    counts = re.findall(rb"<Piece\b[^>]*\bNumberOfCells\s*=\s*[\"']\s*(\d+)", content)
    if len(counts) > 1:  # meshio would keep the cells of the last alone
        raise InputError("it has several pieces. Join them (Clean to Grid in ParaView) and save it again.")
    # meshio refuses version 2, which differs in no corner of any cell.
    content = re.sub(rb"(<VTKFile\b[^>]*\bversion=[\"'])2\.\d+", rb"\g<1>1.0", content, count=1)
    return _tables(_read(meshio.vtu.read, content), counts)


def read_vtk(path: Path) -> Tables:
    """The mesh in a legacy VTK file."""
    import meshio

    content = path.read_bytes().removeprefix(b"\xef\xbb\xbf").lstrip()
    if content.startswith(tuple(MARKS)):
        content = "\n".join(read_lines(path)).encode()
    if not content.startswith(b"# vtk DataFile"):
        raise InputError("it does not start with '# vtk DataFile', as a VTK file does. Export it again.")
    return _tables(_read(meshio.vtk.read, content), re.findall(rb"CELL_TYPES\s+(\d+)", content))


def _read(reader: Callable[[str], "meshio.Mesh"], content: bytes) -> "meshio.Mesh":
    from meshio._mesh import topological_dimension

    # meshio 5.3 reads these two shapes, and then fails to look up their dimension.
    topological_dimension.update(wedge15=3, pyramid13=3)
    with TemporaryDirectory(prefix="vhi-vtk-") as folder, redirect_stderr(io.StringIO()):
        (copy := Path(folder) / "input").write_bytes(content)
        try:
            return reader(str(copy))
        except Exception as error:  # meshio raises whatever a damaged file leads it into
            raise InputError(
                f"it is not a readable VTK unstructured grid ({str(error) or type(error).__name__}). "
                "Export it again as one, in ASCII or with zlib."
            ) from None


def _tables(mesh: "meshio.Mesh", stated_counts: list[bytes]) -> Tables:
    if stated_counts and sum(map(len, mesh.cells)) != int(stated_counts[0]):
        raise InputError(
            "it has cells that vhi does not read, such as voxels or strips. Use Tetrahedralize in ParaView."
        )
    # A file that mixes shapes has a block for each run of them, so join the blocks of each kind.
    kinds = defaultdict(list)
    for i, block in enumerate(mesh.cells):
        kinds[_shape(block), block.type, block.data.shape[1]].append(i)
    arrays = {
        name: blocks
        for name, blocks in mesh.cell_data.items()
        if (name == "gmsh:physical" or not BOOKKEEPING.match(name)) and all(map(_is_marker, blocks))
    }
    sets = {name: _sets_in(name, np.concatenate(blocks)) for name, blocks in arrays.items()}
    by_value: list[Piece] = []
    by_name: list[Piece] = []
    for (shape, kind, _), places in kinds.items():
        nodes = np.vstack([mesh.cells[i].data for i in places]).astype(np.int64)
        if kind == "pixel":
            nodes = nodes[:, [0, 1, 3, 2]]
        values = {
            name: np.concatenate([blocks[i].ravel() for i in places]) for name, blocks in arrays.items()
        }
        by_value += tagged(shape, nodes, values)
        for array, names in sets.items():
            by_name += [Piece(shape, nodes[values[array] == n], [(None, name)]) for n, name in names.items()]
    pieces = [*named_where_numbers_clash(by_value), *(piece for piece in by_name if len(piece.nodes))]
    return join_pieces(mesh.points, pieces, node_sets=_node_sets(mesh))


def _shape(block: "meshio.CellBlock") -> str:
    name = block.type.lower().removeprefix("vtk_lagrange_").rstrip("0123456789")
    shape = POLYGONS.get(block.data.shape[1], name) if name == "polygon" else SHAPE_NAMES.get(name, name)
    if shape not in SHAPES:
        raise InputError(f"it has {name} cells, which vhi does not read. Use Tetrahedralize in ParaView.")
    return shape


def _is_marker(values: np.ndarray) -> bool:
    return values.size == len(values) and bool((values == np.round(values)).all())


def _sets_in(array: str, values: np.ndarray) -> dict[int, str]:
    """The values of an array that stand for named sets, and their names."""
    # meshio writes sets as one array, named "first-second-...", with each member's set, or -1 for none.
    names = array.split("-")
    low = values.min()
    if len(names) == values.max() + 1 and (low == -1 or (low == 0 and len(names) > 1)):
        return dict(enumerate(names))
    return {1: array} if low >= 0 and values.max() == 1 else {}


def _node_sets(mesh: "meshio.Mesh") -> dict[Tag, np.ndarray]:
    """The named sets in the points' arrays, and `array:value` for each value of another integer array."""
    sets: dict[Tag, np.ndarray] = {}
    for array, values in mesh.point_data.items():
        if BOOKKEEPING.match(array) or not _is_marker(values):
            continue
        names = _sets_in(array, values)
        if not names and values.dtype.kind in "iu" and len(distinct := np.unique(values)) <= MOST_NODE_SETS:
            names = {value: f"{array}:{value}" for value in distinct.tolist()}
        sets |= {(None, name): np.flatnonzero(values == value) for value, name in names.items()}
    return sets
