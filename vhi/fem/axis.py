"""The axis of an axisymmetric body."""

import numpy as np

from vhi.core.errors import Fault, InputError
from vhi.mesh.domain import Domain

KEY = "material.elasticity.plane"


def nodes_on_axis(domain: Domain, points: np.ndarray) -> np.ndarray:
    """Whether each of the (n, 3) points has x = 0. Refuses a mesh that is no half section. Collective."""
    if domain.dim != 2:
        raise InputError(Fault(KEY, "has no meaning in 3D; remove it"))
    least = min(domain.comm.allgather(points[:, 0].min(initial=np.inf)))
    if least < -domain.tolerance:
        problem = f"in axisymmetry x is the radius, but the mesh reaches x = {least:g}"
        raise InputError(Fault(KEY, f"{problem}. Mesh only the half section, where x >= 0"))
    return points[:, 0] <= domain.tolerance
