"""Finding a mesh file, which may be one of the shipped geometries."""

from importlib.resources import files
from pathlib import Path


def shipped_geometries() -> dict[str, Path]:
    """The .geo files that come with vhi, by file name."""
    return {path.name: path for path in sorted(Path(str(files("vhi.meshes"))).glob("*.geo"))}


def locate(path: Path | str) -> Path:
    """`path` itself, unless it is missing and a shipped geometry has its file name."""
    path = Path(path)
    return path if path.exists() else shipped_geometries().get(path.name, path)
