"""A frame as PyVista's data sets. PyVista is an optional extra."""

from types import ModuleType
from typing import TYPE_CHECKING

import numpy as np

from vhi.core.errors import InputError, OutputError
from vhi.results.contact_table import facets_of, nodes_of, parts, quantities, vectors
from vhi.results.simplices import mirrored, volumes
from vhi.results.snapshot import Snapshot
from vhi.results.triangulation import triangles_between
from vhi.storage.tables import Table

if TYPE_CHECKING:
    from pyvista import PolyData, UnstructuredGrid

_INSTALL = 'Install it with pip install "pyvista[jupyter]>=0.49"'
_CELL_TYPES = {3: "TRIANGLE", 4: "TETRA", 6: "QUADRATIC_TRIANGLE", 10: "QUADRATIC_TETRA"}  # by their nodes


def load_pyvista() -> ModuleType:
    """Or say how to get it."""
    try:
        import pyvista
    except ImportError as error:
        raise OutputError(
            f"this needs PyVista ({error}). {_INSTALL}, or use `plot`, which does not."
        ) from error
    return pyvista


def as_vtk(values: np.ndarray) -> np.ndarray:
    """Vectors with 3 components, and tensors as rows of 9."""
    if values.shape[1:] == (2,):
        return np.pad(values, ((0, 0), (0, 1)))
    return values.reshape(len(values), -1) if values.ndim > 2 else values


def body_data(frame: Snapshot) -> "UnstructuredGrid":
    """The undeformed mesh with every field, and the number of each cell's `body`."""
    pyvista, grid = load_pyvista(), frame.grid
    # Stored cells have either orientation, and VTK would give half of them a negative volume.
    cells = mirrored(grid.cells, grid.dim, volumes(grid.points[grid.cells[:, : grid.dim + 1]]) < 0)
    data = pyvista.UnstructuredGrid(
        {pyvista.CellType[_CELL_TYPES[cells.shape[1]]]: cells}, as_vtk(grid.points).copy()
    )
    data.cell_data["body"] = grid.bodies
    for name, values in frame.arrays.items():
        (data.point_data if name in frame.nodal else data.cell_data).set_array(
            as_vtk(values), name, deep_copy=True
        )
    data.field_data["time"] = [frame.time]
    data.set_active_scalars("von_mises" if "von_mises" in frame.arrays else None)
    return data


def contact_data(table: Table, frame: Snapshot | None) -> "PolyData":
    """The undeformed contact parts, with a point for each row of the table, and its columns."""
    pyvista = load_pyvista()
    if not len(table.get("x", ())):
        raise InputError(
            "this result has no contact surface: the case has no contact part, or its run did not end."
        )
    if frame is None and "z" not in table:
        raise InputError("this result has no mesh. Run the case with output.fields = true.")
    pieces = []
    for entry, part in parts(table).items():
        own = triangles_between(part) if frame is None else facets_of(part, frame.grid)
        pieces.append(np.flatnonzero(table["boundary"] == entry)[own])
    facets = np.concatenate(pieces)
    listed = np.insert(facets, 0, facets.shape[1], axis=1)
    data = pyvista.PolyData(as_vtk(vectors(table)), **{"faces" if "z" in table else "lines": listed})
    columns = quantities(table) | {name: table[name] for name in ("boundary", "status")}
    if frame is not None:
        columns["displacement"] = frame.array("displacement")[nodes_of(table, frame.grid)]
    for name, values in columns.items():
        data.point_data.set_array(as_vtk(values), name, deep_copy=True)
    data.set_active_scalars("pressure")
    return data
