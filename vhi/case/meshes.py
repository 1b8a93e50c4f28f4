"""The tables [mesh] and [[body]]."""

from vhi.case.reading import FAULTY, Faulty, Keys, Reading
from vhi.core.spelling import DECIMAL_COMMA
from vhi.mesh.formats import file_faults
from vhi.mesh.sources import Bodies, Body, Box, MeshFile, MeshSource, UserMesh

_OWN_KEYS = {Box: ("size", "cells", "diagonal"), MeshFile: ("file", "h"), UserMesh: ("mesh", "tags", "names")}
_COMMON_KEYS = ("refine", "split", "order")


def mesh_source(reading: Reading, case: Keys) -> tuple[MeshSource | Faulty, int | None]:
    """Where the mesh comes from, and its dimension if that shows without reading it."""
    keys, bodies = case.get("mesh", {}), case.get("body", [])
    if keys is FAULTY or bodies is FAULTY:
        return FAULTY, None
    return _bodies(reading, bodies, keys) if bodies else _one_mesh(reading, keys, "mesh")


def _bodies(reading: Reading, tables: list[Keys | Faulty], common: Keys) -> tuple[Bodies, int | None]:
    for key in common:
        if key not in _COMMON_KEYS:
            message = "beside [[body]], [mesh] holds only order, refine and split; move it into a [[body]]"
            reading.fault(f"mesh.{key}", message)
    bodies, dims = [], []
    for index, keys in enumerate(tables):
        if keys is not FAULTY:
            own = {key: value for key, value in keys.items() if key not in ("name", "origin")}
            mesh, dim = _one_mesh(reading, own, f"body[{index}]")
            if isinstance(mesh, Box | MeshFile):
                bodies.append(Body(keys.get("name", FAULTY), mesh, keys.get("origin")))
            dims.append(dim)
    return Bodies(bodies, **_only(common, _COMMON_KEYS)), next(filter(None, dims), None)


def _one_mesh(reading: Reading, keys: Keys, path: str) -> tuple[MeshSource | Faulty, int | None]:
    source = MeshFile if "file" in keys else UserMesh if "mesh" in keys else Box
    if source is Box and not keys.keys() & {"size", "cells"}:
        lack = "is missing" if path == "mesh" else "has no mesh"
        return reading.fault(path, f"{lack}; give `size` and `cells`, or `file`"), None
    own = _only(keys, (*_OWN_KEYS[source], *_COMMON_KEYS))
    for key in keys:
        if key not in own:
            reading.fault(f"{path}.{key}", f"has no effect with `{_OWN_KEYS[source][0]}`; remove one of them")
    if source is Box:
        return _box(reading, own, path)
    if source is MeshFile:
        if (file := own.pop("file")) is not FAULTY:
            for key, fault in file_faults(file, "h" in own).items():
                reading.fault(path + key.removeprefix("mesh"), fault)
        return MeshFile(file, **own), None
    return UserMesh(**own), None if own["mesh"] is FAULTY else own["mesh"].topology.dim


def _box(reading: Reading, keys: Keys, path: str) -> tuple[Box, int | None]:
    lengths = set()
    for key in ("size", "cells"):
        if key not in keys:
            keys[key] = reading.fault(f"{path}.{key}", "is missing; a box needs both `size` and `cells`")
        elif keys[key] is not FAULTY and len(keys[key]) not in (2, 3):
            reading.fault(f"{path}.{key}", f"needs 2 or 3 entries, one for each axis, not {len(keys[key])}")
        elif keys[key] is not FAULTY:
            lengths.add(len(keys[key]))
    if len(lengths) > 1:
        counts = f"has {len(keys['size'])} entries but `cells` has {len(keys['cells'])}"
        reading.fault(f"{path}.size", f"{counts}; give one for each axis, and {DECIMAL_COMMA}")
    dim = lengths.pop() if len(lengths) == 1 else None
    if dim == 3 and "diagonal" in keys:
        reading.fault(f"{path}.diagonal", "has no effect in 3D; remove it")
    return Box(**keys), dim


def _only(keys: Keys, names: tuple[str, ...]) -> Keys:
    return {key: value for key, value in keys.items() if key in names}
