"""The contact table: its parts, and their places in the mesh."""

import numpy as np

from vhi.results.grid import Grid
from vhi.results.simplices import normals, straight
from vhi.results.snapshot import Snapshot
from vhi.storage.tables import Table

CLEAR = ("open", "unloaded")  # the statuses of a node that does not touch


def rows(table: Table, chosen: np.ndarray) -> Table:
    """The chosen rows of every column."""
    return {name: column[chosen] for name, column in table.items()}


def parts(table: Table) -> dict[int, Table]:
    """The rows of each boundary entry."""
    entries = np.unique(table.get("boundary", ()))
    return {int(entry): rows(table, table["boundary"] == entry) for entry in entries}


def vectors(table: Table, prefix: str = "") -> np.ndarray:
    """(rows, dim): the columns PREFIXx, PREFIXy and, in 3D, PREFIXz."""
    return np.column_stack([table[prefix + axis] for axis in "xyz" if prefix + axis in table])


def quantities(table: Table) -> dict[str, np.ndarray]:
    """The numbers that the table has at its nodes, with the columns of a vector together under its name."""
    found = {}
    for name, column in table.items():
        if name[-2:] in ("_x", "_y", "_z") and f"{name[:-1]}x" in table and f"{name[:-1]}y" in table:
            found[name[:-2]] = vectors(table, name[:-1])
        elif name not in ("x", "y", "z", "boundary") and column.dtype.kind in "fiub":
            found[name] = column.astype(float)
    return found


def touching(table: Table) -> np.ndarray:
    """Whether each node is in contact."""
    return ~np.isin(table["status"], (*CLEAR, "fixed"))


def has_friction(table: Table) -> bool:
    """Whether any node has more of it than the round-off of a pressure."""
    friction, pressure = (
        np.abs(np.nan_to_num(part)).max() for part in (vectors(table, "friction_"), table["pressure"])
    )
    return bool(friction > 1e-9 * pressure)


def nodes_of(table: Table, grid: Grid) -> np.ndarray:
    """The mesh's node for each row. Coordinates are stored to the last digit.

    Where the two sides of an interface have nodes at one place, the row's normal tells which is its own.
    """
    facets, _ = straight(grid.skin.facets, grid.dim - 1)
    nodes, place = np.unique(facets, return_inverse=True)
    outer = np.zeros((len(nodes), grid.dim))
    np.add.at(outer, place.reshape(facets.shape), normals(grid.points[facets])[:, None])
    both = np.concatenate([grid.points[nodes], vectors(table)]) + 0.0  # -0.0 becomes 0.0
    spot = np.unique(both, axis=0, return_inverse=True)[1].ravel()
    return nodes[_best_aligned(spot[: len(nodes)], outer, spot[len(nodes) :], vectors(table, "normal_"))]


def facets_of(part: Table, grid: Grid) -> np.ndarray:
    """(facets, dim): straight facets between the rows of a part. At a corner each takes its side's row."""
    nodes, own = nodes_of(part, grid), vectors(part, "normal_")
    facets = grid.skin.facets
    facets, _ = straight(facets[np.isin(facets, nodes).all(axis=1)], grid.dim - 1)
    outer = np.repeat(normals(grid.points[facets]), grid.dim, axis=0)
    joined = _best_aligned(nodes, own, facets.ravel(), outer)
    # A facet beside the part may have all its nodes on the part's rim, but it faces another way.
    facing = np.vecdot(own[joined], outer).reshape(facets.shape).min(axis=1, initial=1) > 1e-3
    return joined.reshape(facets.shape)[facing]


def _best_aligned(keys: np.ndarray, own: np.ndarray, wanted: np.ndarray, along: np.ndarray) -> np.ndarray:
    """For each wanted key, the row with that key whose `own` vector points most `along` the wanted one's."""
    order = np.argsort(keys, kind="stable")
    first, end = (np.searchsorted(keys[order], wanted, side) for side in ("left", "right"))
    choices = order[np.minimum(first[:, None] + np.arange((end - first).max(initial=1)), end[:, None] - 1)]
    return choices[np.arange(len(wanted)), np.vecdot(own[choices], along[:, None]).argmax(axis=1)]


def from_tractions(frame: Snapshot, last: Table) -> Table:
    """As much of a frame's table as its tractions tell, for folders whose frames have no table of their own.

    The rows are those of the `last` table, and their status is `loaded` or `unloaded`. A frame has one
    traction for each node. Where two rows share a node it cannot be divided between them, and is NaN.
    """
    axes, nodes, normal = "xyz"[: frame.grid.dim], nodes_of(last, frame.grid), vectors(last, "normal_")
    traction = frame.array("contact_traction")[nodes]  # (rows, dim), on the body
    status = np.where(traction.any(axis=1), "loaded", "unloaded")
    traction[np.bincount(nodes)[nodes] > 1] = np.nan
    pressure = -np.vecdot(traction, normal)
    friction = traction + pressure[:, None] * normal
    # What rounding leaves of a purely normal traction is no friction, and gets no curve.
    friction[np.linalg.norm(friction, axis=1) <= 1e-12 * np.abs(pressure)] = 0
    if not np.nan_to_num(friction).any():
        friction[:] = 0
    steady = [*axes, *(f"normal_{axis}" for axis in axes), "area", "boundary"]
    table = {name: column if name in steady else np.full(len(nodes), np.nan) for name, column in last.items()}
    table |= {f"friction_{axis}": friction[:, i] for i, axis in enumerate(axes)}
    return table | {
        "pressure": pressure,
        "status": np.where(last["status"] == "fixed", "fixed", status),
        "at_limit": np.zeros(len(nodes), dtype=int),
    }
