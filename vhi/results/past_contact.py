"""The contact table at an earlier time, as far as a frame tells it: contact.csv holds only the last."""

import numpy as np

from vhi.storage.fields import Frame
from vhi.storage.tables import Table


def contact_at(frame: Frame, last: Table) -> Table:
    """The rows of `last` with the frame's pressure and friction, and the status `loaded` or `unloaded`.

    A frame has one traction for each node. Where two rows share a node it cannot be divided between them,
    and their values are NaN.
    """
    axes = "xyz"[: frame.dim]
    nodes = _nodes_at(np.column_stack([last[axis] for axis in axes]), frame)
    normals = np.column_stack([last[f"normal_{axis}"] for axis in axes])
    traction = frame.array("contact_traction")[nodes, : frame.dim]  # (rows, dim), on the body
    status = np.where(traction.any(axis=1), "loaded", "unloaded")
    traction[np.bincount(nodes)[nodes] > 1] = np.nan
    pressure = -(traction * normals).sum(axis=1)
    friction = traction + pressure[:, None] * normals
    # What rounding leaves of a purely normal traction is no friction, and gets no curve.
    friction[np.linalg.norm(friction, axis=1) <= 1e-12 * np.abs(pressure)] = 0
    if not np.nan_to_num(friction).any():
        friction[:] = 0
    table = last | {f"friction_{axis}": friction[:, i] for i, axis in enumerate(axes)}
    return table | {
        "pressure": pressure,
        "status": np.where(last["status"] == "fixed", "fixed", status),
        "at_limit": np.zeros(len(nodes), dtype=int),
        "penetration": np.full(len(nodes), np.nan),
        "slip": np.full(len(nodes), np.nan),
    }


def _nodes_at(points: np.ndarray, frame: Frame) -> np.ndarray:
    """The frame's node at each of these (n, dim) points, which are stored to the last digit."""
    both = np.concatenate([frame.points[:, : frame.dim], points]) + 0.0  # -0.0 becomes 0.0
    _, first, place = np.unique(both, axis=0, return_index=True, return_inverse=True)
    return first[place.ravel()[len(frame.points) :]]
