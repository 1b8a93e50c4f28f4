"""The nodes, elements, sets and surfaces that an Abaqus part defines, by their labels."""

import re
from dataclasses import dataclass, field

import numpy as np

from vhi.mesh.readers.abaqus_keywords import Keyword

SOLIDS = {4: "tetrahedron", 10: "tetrahedron", 5: "pyramid", 13: "pyramid", 14: "pyramid"}
SOLIDS |= {6: "prism", 15: "prism", 18: "prism", 8: "hexahedron", 20: "hexahedron", 27: "hexahedron"}
SURFACES = {3: "triangle", 6: "triangle", 4: "quadrilateral", 8: "quadrilateral", 9: "quadrilateral"}
# The families of element types. The group in each pattern is the number of nodes.
FAMILIES = (
    (re.compile(r"(?:[DA]?C3D|DCC3D)(\d+)[A-UW-Z]*"), SOLIDS),
    (re.compile(r"(?:CPS|CPEG?|CG?AX|DCAX|[DA]C2D|S?F?M3D|R3D|STRI|DS|S)(\d)(?:[A-Z]*5?)"), SURFACES),
    (re.compile(r"(?:T[23]D|R2D|RB[23]D|RAX)([23])[A-Z]*"), {2: "line", 3: "line"}),
)
BEAM = re.compile(r"(?:B|PIPE)[23]([123])[A-Z]*")  # the digit is the degree; cubic ones have two nodes
NO_GEOMETRY = re.compile(r"MASS|ROTARYI|SPRING|DASHPOT|CONN[23]D|DCOUP|GAP|JOINT|HEATCAP")

type Members = dict[str, list[int]]  # labels, by the instance that has them; "" is the part itself


@dataclass
class Block:
    """Elements of one type."""

    kind: str
    shape: str
    labels: np.ndarray  # (elements,)
    nodes: np.ndarray  # (elements, nodes of each), as labels


@dataclass
class Part:
    """A part, an instance of one, or the model outside them. Names are in upper case."""

    nodes: dict[int, list[float]] = field(default_factory=dict)
    blocks: list[Block] = field(default_factory=list)
    node_sets: dict[str, Members] = field(default_factory=dict)
    element_sets: dict[str, Members] = field(default_factory=dict)
    surfaces: dict[str, list[tuple[Members, str]]] = field(default_factory=dict)  # elements, and which side
    spellings: dict[str, str] = field(default_factory=dict)  # each name as it was first written
    internal: set[str] = field(default_factory=set)  # names that Abaqus/CAE made up
    left_out: set[str] = field(default_factory=set)  # types of elements, and surfaces
    instances: dict[str, "Part"] = field(default_factory=dict)

    def add_nodes(self, keyword: Keyword) -> None:
        """Read *NODE. As in Abaqus, a missing coordinate is zero."""
        if keyword.parameters.get("SYSTEM", "R").upper() != "R":
            raise keyword.refusal("has curvilinear coordinates. Write Cartesian ones")
        labels = []
        for label, *fields in keyword.rows():
            # Decimal commas double the fields. Three more would be a normal.
            if len(fields) not in (1, 2, 3, 6) or (len(fields) == 6 and not any("." in f for f in fields)):
                raise keyword.refusal(
                    f"has {len(fields)} coordinates for {label!r}. Write x, y, z with points"
                )
            point = [*(real(word) for word in fields), 0.0, 0.0][:3]
            labels.append(int(label))
            if self.nodes.setdefault(labels[-1], point) != point:
                raise keyword.refusal(f"puts node {label} in a second place. Renumber the nodes")
        if "NSET" in keyword.parameters:
            _extend(self.node_sets.setdefault(self._name(keyword, "NSET"), {}), {"": labels})

    def add_elements(self, keyword: Keyword) -> None:
        """Read *ELEMENT. An element may take several lines."""
        kind = keyword.required("TYPE").upper()
        if NO_GEOMETRY.match(kind):
            self.left_out.add(f"{kind} elements")
            labels = []
        else:
            shape, count = _shape(kind, keyword)
            rows: list[list[int]] = []
            for words in keyword.rows():
                if not rows or len(rows[-1]) > count:
                    rows.append([])
                rows[-1] += map(int, words)
            for row in rows:
                if len(row) != count + 1 and not (shape == "line" and len(row) == count + 2):  # oriented
                    raise keyword.refusal(f"gives element {row[0]} other than the {count} nodes of a {kind}")
            table = np.array([row[: count + 1] for row in rows], np.int64).reshape(-1, count + 1)
            self.blocks.append(Block(kind, shape, table[:, 0], table[:, 1:]))
            labels = table[:, 0].tolist()
        if "ELSET" in keyword.parameters:
            _extend(self.element_sets.setdefault(self._name(keyword, "ELSET"), {}), {"": labels})

    def add_set(self, keyword: Keyword) -> None:
        """Read *NSET or *ELSET. A set that exists grows."""
        of_nodes = keyword.name == "NSET"
        members: Members = {}
        instance = keyword.parameters.get("INSTANCE", "").upper()
        if instance and instance not in self.instances:
            raise keyword.refusal(f"names the instance {instance}, which is not defined before it")
        if of_nodes and "ELSET" in keyword.parameters:
            for owner, labels in self._members(keyword, keyword.parameters["ELSET"], instance, False).items():
                for block in (self.instances[owner] if owner else self).blocks:
                    _extend(members, {owner: block.nodes[np.isin(block.labels, labels)].ravel().tolist()})
        for words in keyword.rows():
            if "GENERATE" in keyword.parameters:
                first, last, step = (*map(int, words), 1)[:3]
                if not (step > 0 and 0 <= (last - first) // step <= 10**8):
                    raise keyword.refusal(f"cannot generate from {first} to {last} in steps of {step}")
                _extend(members, {instance: list(range(first, last + 1, step))})
            else:
                for word in filter(None, words):
                    _extend(members, self._members(keyword, word, instance, of_nodes))
        sets = self.node_sets if of_nodes else self.element_sets
        _extend(sets.setdefault(self._name(keyword, keyword.name), {}), members)

    def add_surface(self, keyword: Keyword) -> None:
        """Read *SURFACE. One of nodes is a node set."""
        name = self._name(keyword, "NAME")
        kind = keyword.parameters.get("TYPE", "ELEMENT").upper()
        if kind not in ("ELEMENT", "NODE") or keyword.parameters.keys() & {"COMBINE", "CROP"}:
            self.left_out.add(f"the surface {self.spellings[name]}")
            return
        for word, *side in keyword.rows():
            members = self._members(keyword, word, "", kind == "NODE")
            if kind == "NODE":
                _extend(self.node_sets.setdefault(name, {}), members)
            else:
                self.surfaces.setdefault(name, []).append((members, "".join(side[:1]).upper()))

    def _name(self, keyword: Keyword, parameter: str) -> str:
        written = keyword.required(parameter)
        self.spellings.setdefault(written.upper(), written)
        if "INTERNAL" in keyword.parameters:
            self.internal.add(written.upper())
        return written.upper()

    def _members(self, keyword: Keyword, word: str, instance: str, of_nodes: bool) -> Members:
        """What a label or the name of a set stands for. Either may follow "instance."."""
        if word.isdecimal():
            return {instance: [int(word)]}
        part = self.instances[instance] if instance else self
        sets = part.node_sets if of_nodes else part.element_sets
        if word.upper() in sets:
            return {owner or instance: list(labels) for owner, labels in sets[word.upper()].items()}
        prefix, _, rest = word.partition(".")
        if not instance and prefix.strip('"').upper() in self.instances:
            return self._members(keyword, rest.strip('"'), prefix.strip('"').upper(), of_nodes)
        raise keyword.refusal(f"names {word!r}, which is neither a label nor a set defined before it")


def real(word: str) -> float:
    """A number as Fortran reads it."""
    return float(word.upper().replace("D", "E") or 0)


def _extend(members: Members, more: Members) -> None:
    for owner, labels in more.items():
        members.setdefault(owner, []).extend(labels)


def _shape(kind: str, keyword: Keyword) -> tuple[str, int]:
    """The shape of a type of element, and its number of nodes."""
    if beam := BEAM.fullmatch(kind):
        return "line", 3 if beam[1] == "2" else 2
    for pattern, shapes in FAMILIES:
        if (match := pattern.fullmatch(kind)) and int(match[1]) in shapes:
            return shapes[int(match[1])], int(match[1])
    raise keyword.refusal(f"has the type {kind}, which vhi does not read. Use plain continuum elements")
