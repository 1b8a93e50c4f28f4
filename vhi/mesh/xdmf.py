"""Reading a mesh and its tags from XDMF, as DOLFINx and meshio write it.

DOLFINx's reader needs the names of the grids, takes no mixed cells, and aborts on a missing data file.
"""

from collections import Counter
from collections.abc import Iterator
from pathlib import Path
from xml.etree import ElementTree
from xml.etree.ElementTree import Element

import numpy as np

from vhi.errors import InputError
from vhi.mesh.pieces import SHAPES, Piece, join_pieces
from vhi.mesh.tables import Tables

SHAPE_NAMES = {"polyvertex": "point", "polyline": "line", "edge": "line", "wedge": "prism"}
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
        width = 2 if geometries[0].get("GeometryType", geometries[0].get("Type")) == "XY" else 3
        points = _data(geometries[0], path).reshape(-1, width)
        pieces = [piece for grid in grids for piece in _pieces(grid, path)]
    except InputError:
        raise
    except (ElementTree.ParseError, OSError, LookupError, ValueError) as error:
        raise InputError(f"it is not a readable XDMF mesh ({error}). Export it again.") from None
    return join_pieces(points, _named_where_numbers_clash(pieces))


def _pieces(grid: Element, path: Path) -> Iterator[Piece]:
    """The elements of a grid, and then those of each tag, with the attribute's name."""
    attributes = {
        attribute.get("Name", ""): _data(attribute, path).ravel()
        for attribute in grid.findall("Attribute")
        if attribute.get("Center") == "Cell" and attribute.get("Name") != "gmsh:geometrical"
    }
    blocks = list(_blocks(grid.findall("Topology")[0], path))
    count = sum(len(rows) for _, _, rows in blocks)
    for shape, nodes, rows in blocks:
        yield Piece(shape, nodes)
        for name, values in attributes.items():
            if len(values) == count and (values == np.round(values)).all():
                for value in np.unique(values[rows]):
                    yield Piece(shape, nodes[values[rows] == value], [(int(value), name)])


def _named_where_numbers_clash(pieces: list[Piece]) -> list[Piece]:
    """Groups go by number. If two attributes use the same number, each is named `attribute:number`."""
    distinct = {(piece.dim, *tag) for piece in pieces for tag in piece.tags}
    uses = Counter((dim, number) for dim, number, _ in distinct)
    return [
        Piece(p.shape, p.nodes, [(n, f"{name}:{n}" if uses[p.dim, n] > 1 else "") for n, name in p.tags])
        for p in pieces
    ]


def _blocks(topology: Element, path: Path) -> Iterator[tuple[str, np.ndarray, np.ndarray]]:
    """For each kind of element: its shape, its nodes, and its places in the grid's list."""
    kind = topology.get("TopologyType", topology.get("Type", "")).lower()
    data = _data(topology, path).astype(np.int64)
    if kind != "mixed":
        name, _, count = kind.partition("_")
        shape = SHAPE_NAMES.get(name, name)
        nodes = data.reshape(-1, int(topology.get("NodesPerElement") or count or SHAPES[shape][1]))
        yield shape, nodes, np.arange(len(nodes))
        return
    data = data.ravel()
    codes, starts, position = [], [], 0
    while position < len(data):
        codes.append(int(data[position]))
        starts.append(position + (2 if codes[-1] <= 2 else 1))
        position = starts[-1] + MIXED[codes[-1]][1]
    for code in dict.fromkeys(codes):
        rows = np.flatnonzero(np.array(codes) == code)
        yield MIXED[code][0], data[np.array(starts)[rows, None] + np.arange(MIXED[code][1])], rows


def _item(parent: Element) -> Element:
    return parent.findall("DataItem")[0]


def _data(parent: Element, path: Path) -> np.ndarray:
    item = _item(parent)
    text, form = (item.text or "").strip(), item.get("Format", "XML")
    if form == "XML":
        return np.array(text.split(), float)
    name, _, dataset = text.rpartition(":") if form == "HDF" else (text, "", "")
    if not (file := path.parent / name).is_file():
        raise InputError(f"its data file {file} is missing. Keep the two files together.")
    if form == "Binary":
        kind = item.get("DataType", item.get("NumberType", "Float"))[0].lower()
        return np.fromfile(file, f"{kind}{item.get('Precision', '4')}")
    import h5py

    with h5py.File(file, "r") as content:
        return content[dataset][()]
