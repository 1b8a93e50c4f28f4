"""fields.xdmf: the list of frames, for ParaView and for vhi alike. A frame exists once it is listed here."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import lru_cache
from html import escape
from pathlib import Path
from typing import NamedTuple
from xml.etree import ElementTree

from vhi.storage.files import atomic, check_format, damaged, reporting

FORMAT = 2  # version 1 has linear cells alone, and is still written for them
INDEX = "fields.xdmf"
DATA = "fields.h5"
_KINDS = {1: "Scalar", 3: "Vector", 9: "Tensor"}
# The dimension and the order of a cell, by its number of nodes.
CELLS = {3: (2, 1), 4: (3, 1), 6: (2, 2), 10: (3, 2)}
_TOPOLOGIES = {3: "Triangle", 4: "Tetrahedron", 6: "Triangle_6", 10: "Tetrahedron_10"}
# The corners of the edges whose nodes follow a quadratic cell's vertices.
VTK_EDGES = {2: [(0, 1), (1, 2), (0, 2)], 3: [(0, 1), (1, 2), (0, 2), (0, 3), (1, 3), (2, 3)]}


class Layout(NamedTuple):
    """The sizes of a frame's mesh, and each field's name, centre (Node or Cell) and components."""

    points: int
    cells: int
    cell_nodes: int
    fields: tuple[tuple[str, str, int], ...]

    @property
    def dim(self) -> int:
        """2 or 3."""
        return CELLS[self.cell_nodes][0]

    @property
    def format(self) -> int:
        """The oldest version that holds such cells."""
        return 1 if self.cell_nodes == self.dim + 1 else FORMAT


@dataclass(slots=True)
class Entry:
    """One frame, stored in the group /steps/STEP of `file`."""

    step: int
    time: float
    file: str
    layout: Layout

    @property
    def group(self) -> str:
        """Its path inside the HDF5 file."""
        return f"/steps/{self.step}"


@lru_cache(maxsize=8)
def shared(layout: Layout) -> Layout:
    """One object for the thousands of frames that have the same layout."""
    return layout


def _item(rows: int, columns: int, place: str, kind: str = "Float") -> str:
    shape = f"{rows} {columns}" if columns > 1 else rows
    return f'<DataItem Dimensions="{shape}" DataType="{kind}" Precision="8" Format="HDF">{place}</DataItem>'


def _grid(entry: Entry) -> Iterator[str]:
    points, cells, cell_nodes, fields = entry.layout
    yield f'<Grid Name="step {entry.step}" GridType="Uniform">'
    yield f'  <Time Value="{entry.time!r}"/>'
    shape = _TOPOLOGIES[cell_nodes]
    corners = _item(cells, cell_nodes, f"{DATA}:/mesh/cells", "Int")
    yield f'  <Topology TopologyType="{shape}" NumberOfElements="{cells}">{corners}</Topology>'
    yield f'  <Geometry GeometryType="XYZ">{_item(points, 3, f"{DATA}:/mesh/points")}</Geometry>'
    for name, centre, width in fields:
        label = escape(name)
        item = _item(points if centre == "Node" else cells, width, f"{entry.file}:{entry.group}/{label}")
        yield f'  <Attribute Name="{label}" AttributeType="{_KINDS[width]}" Center="{centre}">'
        yield f"    {item}</Attribute>"
    yield "</Grid>\n"


def write_index(folder: Path, entries: Sequence[Entry], *, durable: bool = False) -> None:
    """Replace the list of frames."""
    with atomic(folder / INDEX, durable=durable) as file:
        file.write(
            b'<?xml version="1.0" encoding="utf-8"?>\n<Xdmf Version="3.0">\n<Domain>\n'
            b'<Grid Name="fields" GridType="Collection" CollectionType="Temporal">\n'
            b'<Information Name="format" Value="%d"/>\n' % (entries[0].layout.format if entries else 1)
        )
        for entry in entries:
            file.write("\n".join(_grid(entry)).encode())
        file.write(b"</Grid>\n</Domain>\n</Xdmf>\n")


def _entry(grid: ElementTree.Element) -> Entry:
    time, topology, geometry, *attributes = grid
    cells, corners = map(int, topology[0].attrib["Dimensions"].split())
    points = int(geometry[0].attrib["Dimensions"].split()[0])
    widths = {kind: width for width, kind in _KINDS.items()}
    fields = tuple(
        (a.attrib["Name"], a.attrib["Center"], widths[a.attrib["AttributeType"]]) for a in attributes
    )
    file = (attributes[0][0].text or "").partition(":")[0] if attributes else DATA
    step = int(grid.attrib["Name"].removeprefix("step "))
    return Entry(step, float(time.attrib["Value"]), file, shared(Layout(points, cells, corners, fields)))


def read_index(folder: Path) -> list[Entry]:
    """The frames in order of time; none if the run stored no fields."""
    path = folder / INDEX
    entries = []
    with reporting("read", path):
        if not path.exists():
            return []
        with path.open("rb") as file:
            try:
                for _, element in ElementTree.iterparse(file):
                    if element.tag == "Information":
                        check_format(path, int(element.attrib["Value"]), FORMAT)
                    elif element.get("GridType") == "Uniform":
                        entries.append(_entry(element))
                        element.clear()
            except (ElementTree.ParseError, ValueError, LookupError) as error:
                raise damaged(path, error) from error
    return entries
