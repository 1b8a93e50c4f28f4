"""The names that a STEP file gives its faces, which Gmsh does not pass on."""

import re
from collections.abc import Mapping

import numpy as np

ENTITY = re.compile(r"#(\d+)\s*=\s*(\w*)\s*\(((?:'[^']*'|[^;'])*+);")
TEXT = re.compile(r"'((?:[^']|'')*+)'")
ESCAPE = re.compile(r"\\X2\\((?:[0-9A-F]{4})+)\\X0\\|\\X\\([0-9A-F]{2})")  # letters beyond ASCII
TOPOLOGY = (
    "ADVANCED_FACE",
    "FACE_BOUND",
    "FACE_OUTER_BOUND",
    "EDGE_LOOP",
    "VERTEX_LOOP",
    "ORIENTED_EDGE",
    "EDGE_CURVE",
)
MILLIMETRES = (1, 10, 1000, 25.4, 304.8, 1e-3)  # in a mm, cm, m, inch, foot and micrometre

type Entities = Mapping[str, tuple[str, str]]  # the kind and the arguments, by number


def face_names(step: str, nodes: Mapping[int, np.ndarray]) -> dict[int, str] | None:
    """The names by Gmsh's face numbers, or None if they cannot be matched. `nodes` are (n, 3) for each face.

    Gmsh numbers the faces in the order of the file's shells. That is trusted only if each named face
    then has its vertices among its nodes.
    """
    if not re.search(r"ADVANCED_FACE\s*\(\s*'(?!\s*'|NONE')", step):
        return {}
    entities = {number: (kind, rest) for number, kind, rest in ENTITY.findall(re.sub(r"[\r\n]", "", step))}
    shells = [rest for kind, rest in entities.values() if kind in ("CLOSED_SHELL", "OPEN_SHELL")]
    faces = [face for shell in shells for face in _references(shell)]
    if len(faces) != len(nodes):
        return None
    try:
        named = {
            number: (name, _vertices(face, entities))
            for number, face in zip(sorted(nodes), faces, strict=True)
            if (name := _name(entities[face][1])) not in ("", "NONE")
        }
    except (LookupError, ValueError):
        return None
    for unit in MILLIMETRES:
        if all(_among(unit * vertices, nodes[number]) for number, (_, vertices) in named.items()):
            return {number: name for number, (name, _) in named.items()}
    return None


def _references(arguments: str) -> list[str]:
    return re.findall(r"#(\d+)", TEXT.sub("", arguments))


def _name(arguments: str) -> str:
    def letters(escape: re.Match[str]) -> str:
        return bytes.fromhex(escape[1] or f"00{escape[2]}").decode("utf-16-be", errors="replace")

    text = TEXT.match(arguments.lstrip())
    return ESCAPE.sub(letters, text[1].replace("''", "'")).strip() if text else ""


def _vertices(entity: str, entities: Entities) -> np.ndarray:
    """The vertices below a face or any part of its outline, of shape (n, 3), in the file's unit."""
    kind, arguments = entities[entity]
    if kind == "VERTEX_POINT":
        point = entities[_references(arguments)[0]][1]
        return np.array([point.rpartition("(")[2].partition(")")[0].split(",")], float)
    below = _references(arguments) if kind in TOPOLOGY else []
    return np.vstack([np.empty((0, 3)), *(_vertices(other, entities) for other in below)])


def _among(vertices: np.ndarray, nodes: np.ndarray) -> bool:
    slack = 1e-4 * np.ptp(nodes, axis=0).max()  # CAD programs leave gaps at their vertices
    return all(np.abs(nodes - vertex).max(axis=1).min() <= slack for vertex in np.unique(vertices, axis=0))
