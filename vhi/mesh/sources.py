"""Where a mesh comes from."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any


@dataclass(frozen=True)
class Box:
    """A rectangle or a box from the origin."""

    size: Sequence[float]
    cells: Sequence[int]
    diagonal: str = "right"
    refine: int = 0


@dataclass(frozen=True)
class MeshFile:
    """A .geo, .msh or .xdmf file; `h` is the element size for a .geo."""

    path: Path
    h: float | None = None
    refine: int = 0


@dataclass(frozen=True)
class UserMesh:
    """A DOLFINx mesh with any number of MeshTags; `names` gives names to tag values."""

    mesh: Any
    tags: Sequence[Any] = ()
    names: Mapping[str, int] = field(default_factory=dict)
    refine: int = 0


type MeshSource = Box | MeshFile | UserMesh
