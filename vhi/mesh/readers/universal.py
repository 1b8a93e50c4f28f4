"""Reading an I-DEAS universal file, as Salome and Gmsh write it.

Gmsh's own reader crashes on a group of nodes.
"""

from collections import defaultdict
from collections.abc import Iterator
from itertools import islice
from pathlib import Path

import numpy as np

from vhi.core.errors import InputError
from vhi.mesh.readers.labels import places
from vhi.mesh.readers.opening import read_lines
from vhi.mesh.readers.pieces import join_pieces
from vhi.mesh.readers.shapes import SHAPES, Piece, Tag
from vhi.mesh.tables import Tables

NODES, ELEMENTS, GROUPS = "2411", "2412", ("2435", "2452", "2467", "2477")  # the numbers of the datasets
OLD_DATASETS = ("15", "71", "752", "780", "781", "2417", "2429", "2430", "2432")  # of the same three things
NODE_MEMBER = 7
ELEMENT_MEMBER = 8
# By the element's descriptor. Those of surfaces end alike for plane stress, plane strain, plates and so on.
TYPES = (
    dict.fromkeys((11, 21, 22, 23, 24), "line")
    | {tens + last: "triangle" for tens in (40, 50, 80, 90) for last in (1, 2)}
    | {tens + last: "quadrilateral" for tens in (40, 50, 80, 90) for last in (4, 5)}
    | {
        111: "tetrahedron",
        118: "tetrahedron",
        112: "prism",
        113: "prism",
        115: "hexahedron",
        116: "hexahedron",
    }
    | {161: "point", 312: "pyramid"}
)
# Where the corners of second-order elements are, since the file lists the nodes as it meets them.
CORNERS = {
    ("line", 3): [0, 2],
    ("triangle", 6): [0, 2, 4],
    ("quadrilateral", 8): [0, 2, 4, 6],
    ("tetrahedron", 10): [0, 2, 4, 9],
    ("prism", 15): [0, 2, 4, 9, 11, 13],
    ("hexahedron", 20): [0, 2, 4, 6, 12, 14, 16, 18],
}


def read_unv(path: Path) -> Tables:
    """The mesh, with a group for each of the file's groups of nodes or elements."""
    nodes: list[list[float]] = []  # the label and the coordinates
    blocks = defaultdict(list)  # by shape and count of nodes: the label and the nodes
    groups: dict[Tag, np.ndarray] = {}  # the kind and the label of each member
    for dataset, first_line, lines in _datasets(read_lines(path)):
        try:
            if dataset == NODES:
                numbers = np.array(" ".join(lines).upper().replace("D", "E").split(), float)
                nodes += numbers.reshape(-1, 7)[:, [0, 4, 5, 6]].tolist()
            elif dataset == ELEMENTS:
                for shape, row in _elements(lines):
                    blocks[shape, len(row) - 1].append(row)
            elif dataset in GROUPS:
                groups.update(_groups(lines))
        except InputError:
            raise
        except (ValueError, IndexError, StopIteration, OverflowError) as error:
            raise InputError(
                f"its dataset {dataset}, from line {first_line}, is damaged ({error}). Export it again."
            ) from None
    if not nodes:
        raise InputError(f"it has no nodes (dataset {NODES}), so it is no universal mesh. Export it again.")
    labels = np.array(nodes)[:, 0].astype(np.int64)
    pieces = []
    for (shape, count), rows in blocks.items():
        table = np.array(rows)
        corners = CORNERS.get((shape, count), [])
        order = [*corners, *(i for i in range(count) if i not in corners)]
        elements = places(labels, table[:, 1:][:, order], "node")
        pieces.append(Piece(shape, elements))
        for tag, members in groups.items():
            if (inside := np.isin(table[:, 0], members[members[:, 0] == ELEMENT_MEMBER, 1])).any():
                pieces.append(Piece(shape, elements[inside], [tag]))
    sets = {tag: places(labels, rows[rows[:, 0] == NODE_MEMBER, 1], "node") for tag, rows in groups.items()}
    return join_pieces(
        np.array(nodes)[:, 1:], pieces, node_sets={tag: s for tag, s in sets.items() if len(s)}
    )


def _datasets(lines: list[str]) -> Iterator[tuple[str, int, list[str]]]:
    """The number, the first line's number and the lines of each dataset. A line "-1" is at both its ends."""
    marks = [i for i, line in enumerate(lines) if line.strip() == "-1"]
    if len(marks) % 2:
        raise InputError("its last dataset has no end, so it is cut short. Export it again.")
    for start, end in zip(marks[::2], marks[1::2], strict=True):
        number, *content = [line.strip() for line in lines[start + 1 : end] if line] or [""]
        if number in OLD_DATASETS:
            raise InputError(f"it has the old dataset {number}. Export it with {NODES}, {ELEMENTS} and 2467.")
        yield number, start + 2, content


def _elements(lines: list[str]) -> Iterator[tuple[str, list[int]]]:
    """The shape of each element, and its label followed by its nodes."""
    numbers = map(int, " ".join(lines).split())
    for label in numbers:
        descriptor, _, _, _, count = islice(numbers, 5)
        shape = TYPES.get(descriptor)
        if shape is None or not (count == SHAPES[shape][1] or (shape, count) in CORNERS):
            raise InputError(
                f"element {label} is of type {descriptor} with {count} nodes, which vhi does not read. "
                "Export linear or quadratic lines, surfaces and solids alone."
            )
        skipped = 3 if shape == "line" else 0  # a beam's orientation and cross-sections
        nodes = list(islice(numbers, skipped, skipped + count))
        if len(nodes) < count:
            raise ValueError(f"element {label} lacks nodes")
        yield shape, [label, *nodes]


def _groups(lines: list[str]) -> Iterator[tuple[Tag, np.ndarray]]:
    """Each group's number and name, and the kind and label of its members, of shape (n, 2)."""
    start = 0
    while start < len(lines):
        number, *_, count = map(int, lines[start].split())
        name = lines[start + 1]
        # The blank line of a group without a name is gone, and a line of members stands in its place.
        words = name.split()
        unnamed = len(words) in (4, 8) and all(word.isdecimal() for word in words)
        first = start + (1 if unnamed else 2)
        start = first + (max(count, 0) + 1) // 2  # two members to a line
        members = np.array(" ".join(lines[first:start]).split(), np.int64).reshape(count, 4)
        yield (number, "" if unnamed else name), members[:, :2]
