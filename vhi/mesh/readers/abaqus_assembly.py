"""From the labels in the instances of an Abaqus model to nodes and pieces of one mesh."""

from collections import Counter
from collections.abc import Iterator

import numpy as np

from vhi.core.errors import InputError
from vhi.mesh.readers.abaqus_part import Members, Part
from vhi.mesh.readers.labels import places
from vhi.mesh.readers.shapes import SIDE_SHAPES, SIDES, Piece, Tag, sides_of
from vhi.mesh.tables import find_rows, set_numbers


class Assembly:
    """All instances, with their nodes numbered in one sequence. An `owner` is an instance, or "" for none."""

    def __init__(self, parts: dict[str, Part]) -> None:
        self._parts = parts
        self.points = np.array([point for part in parts.values() for point in part.nodes.values()]).reshape(
            -1, 3
        )
        self._labels = {owner: np.array(list(part.nodes), np.int64) for owner, part in parts.items()}
        counts = [len(part.nodes) for part in parts.values()]
        self._first = dict(zip(parts, np.cumsum([0, *counts[:-1]]).tolist(), strict=True))
        self._uses = Counter(name for part in parts.values() for name in part.spellings)
        self.blocks = []  # the owner, the block as it was read, and its elements
        for owner, part in parts.items():
            labels = np.concatenate([np.empty(0, np.int64), *(block.labels for block in part.blocks)])
            places(labels, labels, "element")  # refuses a label that is used twice
            for block in part.blocks:
                nodes = self._first[owner] + places(self._labels[owner], block.nodes, "node")
                if block.shape == "line" and nodes.shape[1] == 3:
                    nodes = self._ends_first(nodes)
                self.blocks.append((owner, block, Piece(block.shape, nodes)))
        self.dim = max(piece.dim for _, _, piece in self.blocks)
        self.body = [piece for _, _, piece in self.blocks if piece.dim == self.dim]

    def _ends_first(self, nodes: np.ndarray) -> np.ndarray:
        """Abaqus has the middle node of a line second, and meshio writes it third."""
        lengths = np.linalg.norm(self.points[nodes[:, 1:]] - self.points[nodes[:, :1]], axis=2)
        return np.where(lengths[:, :1] < lengths[:, 1:], nodes[:, [0, 2, 1]], nodes)

    def tags(self, owner: str, name: str) -> list[Tag]:
        """A set of an instance is "instance.name", and also "name" if nothing else has that name."""
        part = self._parts[owner]
        if name in part.internal and name not in (*part.node_sets, *part.surfaces):
            return []  # the elements of one side of a surface
        names = [f"{part.spellings['']}.{part.spellings[name]}"] if owner else []
        if not owner or self._uses[name] == 1:
            names.append(part.spellings[name])
        return [(None, name) for name in names]

    def nodes(self, members: Members, owner: str) -> np.ndarray:
        """The nodes of a set. As in Abaqus, labels that no node has are passed over."""
        found = [
            self._first[holder or owner] + np.flatnonzero(np.isin(self._labels[holder or owner], labels))
            for holder, labels in members.items()
        ]
        return np.concatenate([np.empty(0, np.int64), *found])

    def elements(self, members: Members, owner: str) -> Iterator[Piece]:
        """The elements of a set."""
        for holder, labels in members.items():
            wanted = np.array(labels, np.int64)
            for block_owner, block, piece in self.blocks:
                if block_owner == (holder or owner) and (inside := np.isin(block.labels, wanted)).any():
                    yield Piece(piece.shape, piece.nodes[inside])

    def sides(self, members: Members, owner: str, side: str, surface: str) -> Iterator[Piece]:
        """One side of some elements, such as "S2", or their sides on the boundary if `side` is empty."""
        for piece in self.elements(members, owner):
            if piece.dim < self.dim or piece.dim < 2:
                yield piece  # a skin is its own surface, from either side
            elif not side:
                for corners, shape in SIDE_SHAPES.items():
                    every = sides_of(self.body, corners)
                    if len(own := sides_of([piece], corners)):
                        numbers = set_numbers(every)
                        yield Piece(
                            shape, own[find_rows(own, every[np.bincount(numbers)[numbers] == 1]) >= 0]
                        )
            else:
                sides = SIDES[piece.shape]
                numbered = {f"{letter}{i}": nodes for letter in "SE" for i, nodes in enumerate(sides, 1)}
                if side in numbered:
                    yield Piece(SIDE_SHAPES[len(numbered[side])], piece.corners[:, numbered[side]])
                elif side in ("SPOS", "SNEG") and piece.dim == 2:
                    yield piece
                else:
                    raise InputError(
                        f"the surface {surface} names the side {side}, which no {piece.shape} has."
                    )
