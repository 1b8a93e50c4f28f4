"""Reading a mesh and its tags from XDMF, as DOLFINx and meshio write it.

DOLFINx's reader needs the names of the grids, takes no mixed cells, and aborts on a missing data file.
"""

from collections.abc import Iterator
from math import prod
from pathlib import Path, PureWindowsPath
from xml.etree import ElementTree
from xml.etree.ElementTree import Element

import numpy as np

from vhi.core.errors import InputError
from vhi.mesh.readers.attributes import named_where_numbers_clash, tagged
from vhi.mesh.readers.opening import open_hdf5
from vhi.mesh.readers.pieces import join_pieces
from vhi.mesh.readers.shapes import SHAPES, Piece
from vhi.mesh.tables import Tables

SHAPE_NAMES = {
    "polyvertex": "point",
    "polyline": "line",
    "edge": "line",
    "tri": "triangle",
    "quad": "quadrilateral",
    "tet": "tetrahedron",
    "wedge": "prism",
    "hex": "hexahedron",
}
BYTE_ORDERS = {"big": ">", "little": "<"}
# The shape and the node count behind each code of a mixed topology. Codes 1 and 2 state their count.
MIXED = {
    1: ("point", 1),
    2: ("line", 2),
    4: ("triangle", 3),
    5: ("quadrilateral", 4),
    6: ("tetrahedron", 4),
    7: ("pyramid", 5),
    8: ("prism", 6),
    9: ("hexahedron", 8),
    34: ("line", 3),
    35: ("quadrilateral", 9),
    36: ("triangle", 6),
    37: ("quadrilateral", 8),
    38: ("tetrahedron", 10),
    39: ("pyramid", 13),
    40: ("prism", 15),
    41: ("prism", 18),
    48: ("hexahedron", 20),
    49: ("hexahedron", 24),
    50: ("hexahedron", 27),
}


def read_xdmf(path: Path) -> Tables:
    """The first mesh in the file. Each value of a whole-number cell attribute becomes a group."""
    try:
        grids = [grid for grid in ElementTree.parse(path).iter("Grid") if grid.find("Topology") is not None]
        geometries = [geometry for grid in grids for geometry in grid.findall("Geometry")]
        if not geometries:
            raise InputError("it holds no mesh. Write the mesh into the same file as its tags.")
        if len({_item(geometry).text for geometry in geometries}) > 1:
            raise InputError("it holds several meshes. Write one mesh, with its tags, to a file of its own.")
        points = _points(geometries[0], path)
        pieces = [piece for grid in grids for piece in grid_pieces(grid, path)]
    except InputError:
        raise
    except (ElementTree.ParseError, OSError, LookupError, ValueError) as error:
        raise InputError(f"it is not a readable XDMF mesh ({error}). Export it again.") from None
    return join_pieces(points, named_where_numbers_clash(pieces))


def _points(geometry: Element, path: Path) -> np.ndarray:
    kind = geometry.get("GeometryType", geometry.get("Type", "XYZ")).upper()
    if kind in ("X_Y", "X_Y_Z"):
        return np.column_stack([_data(item, path).ravel() for item in geometry.findall("DataItem")])
    if kind not in ("XY", "XYZ"):
        raise InputError(f"its geometry is of type {kind}. Write it as an unstructured grid, with XY or XYZ.")
    return _data(_item(geometry), path).reshape(-1, len(kind))


def grid_pieces(grid: Element, path: Path) -> Iterator[Piece]:
    """The elements of a grid, and then those of each tag, with the attribute's name."""
    attributes = {
        attribute.get("Name", ""): _data(_item(attribute), path).ravel()
        for attribute in grid.findall("Attribute")
        if attribute.get("Center") == "Cell"
    }
    blocks = list(_blocks(grid.findall("Topology")[0], path))
    count = sum(len(rows) for _, _, rows in blocks)
    for shape, nodes, rows in blocks:
        yield from tagged(shape, nodes, {name: v[rows] for name, v in attributes.items() if len(v) == count})


def _blocks(topology: Element, path: Path) -> Iterator[tuple[str, np.ndarray, np.ndarray]]:
    """For each kind of element: its shape, its nodes, and its places in the grid's list."""
    kind = topology.get("TopologyType", topology.get("Type", ""))
    name, _, count = kind.lower().partition("_")
    shape = SHAPE_NAMES.get(name, name)
    if name == "polygon":
        shape = {"3": "triangle", "4": "quadrilateral"}.get(topology.get("NodesPerElement", ""), name)
    if shape not in (*SHAPES, "mixed") or "spectral" in count:
        raise InputError(f"its topology is of type {kind}, which vhi does not read. Write plain cells.")
    data = _data(_item(topology), path).astype(np.int64)
    first_node = int(topology.get("BaseOffset", "0"))
    if shape != "mixed":
        nodes = data.reshape(-1, int(topology.get("NodesPerElement") or count or SHAPES[shape][1]))
        if order := topology.get("Order"):
            nodes = nodes[:, np.array(order.split(), int)]
        yield shape, nodes - first_node, np.arange(len(nodes))
        return
    data = data.ravel()
    codes = []
    starts = []
    position = 0
    while position < len(data):
        codes.append(int(data[position]))
        if codes[-1] not in MIXED or (codes[-1] <= 2 and data[position + 1] != codes[-1]):
            raise InputError(
                f"its mixed topology has a cell of type {codes[-1]} that vhi does not read, such as a "
                "polygon, a polyhedron or a chain of lines. Write plain cells."
            )
        starts.append(position + (2 if codes[-1] <= 2 else 1))
        position = starts[-1] + MIXED[codes[-1]][1]
    for code in dict.fromkeys(codes):
        rows = np.flatnonzero(np.array(codes) == code)
        nodes = data[np.array(starts)[rows, None] + np.arange(MIXED[code][1])]
        yield MIXED[code][0], nodes - first_node, rows


def _item(parent: Element) -> Element:
    return parent.findall("DataItem")[0]


def _data(item: Element, path: Path) -> np.ndarray:
    kind = "Reference" if item.get("Reference") else item.get("ItemType", "Uniform")
    if kind.lower() != "uniform":
        raise InputError(f"it has a {kind} data item, which vhi does not read. Write the arrays themselves.")
    text = (item.text or "").strip()
    form = item.get("Format", "XML").upper()
    if form == "XML":
        return np.array(text.split(), float)
    if form == "BINARY":
        order = BYTE_ORDERS.get(item.get("Endian", "").lower(), "=")
        number = item.get("DataType", item.get("NumberType", "Float")).lower()
        size = "1" if number.endswith("char") else item.get("Precision", "4")
        dtype = f"{order}{number[0].replace('c', 'i')}{size}"
        count = prod(map(int, item.attrib["Dimensions"].split())) if "Dimensions" in item.attrib else -1
        values = np.fromfile(beside(text, path), dtype, count, offset=int(item.get("Seek", "0")))
        if len(values) < count:
            raise InputError(f"its data file {text} is cut short. Export it again.")
        return values
    name, _, dataset = text.rpartition(":")
    with open_hdf5(beside(name, path)) as content:
        return content[dataset][()]


def beside(name: str, path: Path) -> Path:
    """meshio names a binary file from the folder that it ran in, though it puts the file beside the XDMF."""
    stated = path.parent / name
    for file in (stated, path.parent / PureWindowsPath(name).name):
        if file.is_file():
            return file
    raise InputError(f"its data file {stated} is missing. Keep the two files together.")
