"""The kinds of mesh file, and the one check of `mesh.file` and `mesh.h`."""

import os
from importlib.resources import files
from pathlib import Path

from vhi.core.spelling import did_you_mean, most_alike

CAD = (".step", ".stp", ".brep", ".iges", ".igs")
GEOMETRIES = (".geo", *CAD)  # Gmsh meshes these
MESHES = (".msh", ".xdmf", ".xmf", ".inp", ".vtu", ".vtk", ".med", ".unv", ".bdf", ".nas", ".mesh")


def shipped_geometries() -> dict[str, Path]:
    """The .geo files that come with vhi, by file name."""
    return {path.name: path for path in sorted(Path(str(files("vhi.meshes"))).glob("*.geo"))}


def is_geometry(path: Path) -> bool:
    """Whether the file is to be meshed, and so takes `h`."""
    return path.suffix.lower() in GEOMETRIES


def file_faults(path: Path, has_size: bool) -> dict[str, str]:
    """What is wrong with a mesh file before it is opened, by the key at fault."""
    faults = {}
    if path.suffix.lower() not in (*GEOMETRIES, *MESHES):
        faults["mesh.file"] = (
            f"{path.name!r} is no kind of file that vhi reads; give a geometry ({', '.join(GEOMETRIES)}) "
            f"or a mesh ({', '.join(MESHES)})"
        )
    elif not os.path.isfile(path):  # noqa: PTH113 (Path's raises for a name that is too long)
        _, _, neighbours = next(path.parent.walk(), (None, None, []))
        by_lower = {name.lower(): name for name in (*shipped_geometries(), *neighbours)}
        close = most_alike(path.name.lower(), by_lower, 0.8)
        fix = did_you_mean(close and by_lower[close], "paths are relative to the case file")
        faults["mesh.file"] = f"there is no file {path}; {fix}"
    if has_size and path.suffix.lower() in MESHES:
        faults["mesh.h"] = "sets the element size of a .geo or a CAD file only; remove it, or use `refine`"
    return faults
