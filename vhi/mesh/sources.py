"""Where a mesh comes from. Each source is refined `refine` times, then cut open along the groups `split`."""

from collections.abc import Mapping, Sequence
from dataclasses import field
from pathlib import Path
from typing import TYPE_CHECKING

from vhi.core.plain_data import plain_data

if TYPE_CHECKING:
    from dolfinx.mesh import Mesh, MeshTags


@plain_data
class Box:
    """A rectangle or a box from the origin."""

    size: Sequence[float]
    cells: Sequence[int]
    diagonal: str = "right"
    refine: int = 0
    split: Sequence[str | int] = ()
    order: int = 1


@plain_data
class MeshFile:
    """A file with a mesh or a geometry; `h` is the element size for a geometry."""

    path: Path
    h: float | None = None
    refine: int = 0
    split: Sequence[str | int] = ()
    order: int = 1


@plain_data
class UserMesh:
    """A DOLFINx mesh with any number of MeshTags; `names` gives names to tag values."""

    mesh: "Mesh"
    tags: Sequence["MeshTags"] = ()
    names: Mapping[str, int] = field(default_factory=dict)
    refine: int = 0
    split: Sequence[str | int] = ()
    order: int = 1


@plain_data
class Body:
    """One of several bodies: a mesh with its own `refine`, moved by `origin`."""

    name: str
    mesh: Box | MeshFile
    origin: Sequence[float] | None = None


@plain_data
class Bodies:
    """Bodies that share no node. `refine` adds to each body's own, and `split` has names NAME.GROUP."""

    bodies: Sequence[Body]
    refine: int = 0
    split: Sequence[str | int] = ()
    order: int = 1


type MeshSource = Box | MeshFile | UserMesh | Bodies
