"""Groups from the numbers that a file attaches to its cells."""

from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace

import numpy as np

from vhi.mesh.readers.shapes import Piece


def tagged(shape: str, nodes: np.ndarray, attributes: Mapping[str, np.ndarray]) -> Iterator[Piece]:
    """All the elements, and then those of each value of each whole-number attribute, under its name."""
    yield Piece(shape, nodes)
    for name, values in attributes.items():
        if is_tag(name, values):
            order = np.argsort(values, kind="stable")
            distinct, starts = np.unique(values[order], return_index=True)
            for value, rows in zip(distinct, np.split(order, starts)[1:], strict=True):
                yield Piece(shape, nodes[rows], [(int(value), name)])


def is_tag(name: str, values: np.ndarray) -> bool:
    """Whether an attribute's values stand for groups."""
    return name != "gmsh:geometrical" and bool((np.isfinite(values) & (values == np.round(values))).all())


def named_where_numbers_clash(pieces: Sequence[Piece]) -> list[Piece]:
    """Groups go by number. If two attributes use the same number, each is named `attribute:number`."""
    distinct = {(piece.dim, *tag) for piece in pieces for tag in piece.tags}
    uses = Counter((dim, number) for dim, number, _ in distinct)
    return [
        replace(p, tags=[(n, f"{name}:{n}" if uses[p.dim, n] > 1 else "") for n, name in p.tags])
        for p in pieces
    ]
