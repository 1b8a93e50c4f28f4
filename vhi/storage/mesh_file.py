"""The files that `vhi mesh` writes: a mesh with all its labels in HDF5, and an XDMF file that lists it."""

import os
from collections.abc import Iterator
from html import escape
from pathlib import Path

import numpy as np

from vhi.core.parallel import on_root
from vhi.core.spread import Spread
from vhi.mesh.domain import Domain
from vhi.mesh.packing import packed
from vhi.mesh.readers.own_xdmf import MARK, geometry_digest
from vhi.storage import hdf5
from vhi.storage.files import write_text
from vhi.storage.together import Stored

_SHAPES = ("Polyvertex", "Polyline", "Triangle", "Tetrahedron")


def write_mesh(domain: Domain, path: Path) -> None:
    """Write `path`, and beside it the same name with .h5. It is collective."""
    labels, data = domain.labels, path.with_suffix(".h5")
    geometries, seam = [body.geo for body in labels.placements(domain.dim)], labels.seam
    arrays: dict[str, Stored] = packed(domain) | {
        "geometries": np.array([os.path.relpath(geo, path.parent) if geo else "" for geo in geometries]),
        "geometry_digests": np.array([geometry_digest(geo) if geo else "" for geo in geometries]),
        "warnings": np.array(labels.warnings, str),
        "seam_counts": np.array([seam.facets, seam.nodes] if seam else [0, 0]),
        "seam_near": np.array(seam.near if seam else ""),
    }
    shown = {f"shown_{i}": g for i, g in enumerate(labels.groups) if g.members.ndim == 2 and len(g.members)}
    arrays |= {name: group.members for name, group in shown.items()}
    hdf5.write(data, {name: _encoded(array) for name, array in arrays.items()}, durable=True)

    def item(name: str) -> str:
        kind = "Float" if name == "points" else "Int"
        size = " ".join(map(str, arrays[name].shape))
        place = f"{escape(data.name)}:/{name}"
        return (
            f'<DataItem Dimensions="{size}" DataType="{kind}" Precision="8" Format="HDF">{place}</DataItem>'
        )

    def lines() -> Iterator[str]:
        yield '<?xml version="1.0" encoding="utf-8"?>\n<Xdmf Version="3.0">\n<Domain>'
        yield f'<Information Name="{MARK}" Value="{escape(data.name)}"/>'
        grids = {"cells": "mesh"} | {name: group.name or str(group) for name, group in shown.items()}
        for name, title in grids.items():  # the groups are there for ParaView to show
            count, corners = arrays[name].shape
            sizes = f'NumberOfElements="{count}" NodesPerElement="{corners}"'
            yield f'<Grid Name="{escape(title)}" GridType="Uniform">'
            yield f'  <Topology TopologyType="{_SHAPES[corners - 1]}" {sizes}>{item(name)}</Topology>'
            yield f'  <Geometry GeometryType="{"XYZ"[: domain.dim]}">{item("points")}</Geometry>\n</Grid>'
        yield "</Domain>\n</Xdmf>\n"

    on_root(domain.comm, lambda: write_text(path, "\n".join(lines()), durable=True))


def _encoded(array: Stored) -> Stored:
    """HDF5 takes text as bytes."""
    if isinstance(array, Spread) or array.dtype.kind != "U":
        return array
    return np.array([text.encode() for text in array.ravel()], bytes).reshape(array.shape)
