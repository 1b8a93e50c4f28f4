"""The last accepted time level, gathered on rank 0 in an order that is the same on any number of ranks."""

import numpy as np

from vhi.contact.points import stacked_on_root
from vhi.fem.forms import rows
from vhi.laws.elasticity import VOIGT
from vhi.running.march import March

type Arrays = dict[str, np.ndarray]


def gather_fields(march: March) -> tuple[Arrays, Arrays]:
    """The nodal and the cellwise fields; empty on the other ranks."""
    stepper, domain, state = march.stepper, march.domain, march.stepper.state
    nodal = {"displacement": rows(state.u_old), "velocity": rows(state.v_old)}
    if state.damaged:
        nodal["damage"] = rows(state.z_old)
    if stepper.foundation.laws:
        points, nodal["contact_traction"] = stepper.foundation.points, np.zeros_like(nodal["velocity"])
        forces = points.forces(stepper.old_contact.traction)
        nodal["contact_traction"][points.nodes] = -forces / points.at_nodes(points.area)[:, None]
    stress = np.zeros((domain.owned_cells, 3, 3))
    for (i, j), values in zip([*VOIGT[domain.dim], (2, 2)], march.level.stress.T, strict=False):
        stress[:, i, j] = stress[:, j, i] = values[: domain.owned_cells]
    squares = np.einsum("nij,nij->n", stress, stress) - np.einsum("nii->n", stress) ** 2 / 3
    cellwise = {"stress": stress, "von_mises": np.sqrt(1.5 * squares.clip(0))}
    if march.estimator:
        cellwise["indicator"] = np.sqrt(march.estimator.latest.clip(0))
    return (
        {name: whole for name, local in nodal.items() if (whole := domain.gather_nodal(local)) is not None},
        {
            name: whole
            for name, local in cellwise.items()
            if (whole := domain.gather_cellwise(local)) is not None
        },
    )


def gather_contact(march: March) -> Arrays:
    """The columns of contact.csv; they have no rows on the other ranks."""
    stepper, domain, contact = march.stepper, march.domain, march.stepper.old_contact
    if not stepper.foundation.laws:
        return {}
    points, nodes = stepper.foundation.points, stepper.foundation.surface.node
    friction = -np.einsum("nij,ni->nj", points.frame[:, 1:], contact.traction[:, 1:]) + 0.0
    speed = np.linalg.norm(contact.argument[:, 1:], axis=1)
    row = march.level.row
    status = march.measures.rules.status(contact, rows(stepper.state.u_old), row["time"], row["step_size"])

    def by_axis(prefix: str, vectors: np.ndarray) -> Arrays:
        return {prefix + axis: vectors[:, i] for i, axis in enumerate("xyz"[: domain.dim])}

    local = {
        **by_axis("", domain.points[nodes]),
        "area": points.area,
        "penetration": contact.penetration,
        "pressure": contact.traction[:, 0],
        **by_axis("friction_", friction),
        "slip": speed,
        **by_axis("normal_", points.frame[:, 0] + 0.0),
        "boundary": points.part,
        "status": status.words(),
        "at_limit": status.at_limit.astype(int),
    }
    table = {name: stacked_on_root(domain.comm, column) for name, column in local.items()}
    order = np.lexsort([table[axis] for axis in "xyz"[: domain.dim][::-1]] + [table["boundary"]])
    return {name: column[order] for name, column in table.items()}
