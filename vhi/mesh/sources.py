"""Where a mesh comes from."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from dolfinx.mesh import Mesh, MeshTags


@dataclass(frozen=True)
class Box:
    """A rectangle or a box from the origin."""

    size: Sequence[float]
    cells: Sequence[int]
    diagonal: str = "right"
    refine: int = 0


@dataclass(frozen=True)
class MeshFile:
    """A file with a mesh or a geometry; `h` is the element size for a geometry."""

    path: Path
    h: float | None = None
    refine: int = 0


@dataclass(frozen=True)
class UserMesh:
    """A DOLFINx mesh with any number of MeshTags; `names` gives names to tag values."""

    mesh: "Mesh"
    tags: Sequence["MeshTags"] = ()
    names: Mapping[str, int] = field(default_factory=dict)
    refine: int = 0


type MeshSource = Box | MeshFile | UserMesh
