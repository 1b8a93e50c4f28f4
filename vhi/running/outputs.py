"""The last accepted time level, in an order that is the same on any number of ranks."""

import numpy as np

from vhi.contact.other_sides import OtherSides
from vhi.contact.points import stacked_on_root
from vhi.core.parallel import shared
from vhi.core.spread import Spread
from vhi.fem.arrays import rows
from vhi.fem.variables import Location
from vhi.running.frames import (
    as_stored,
    as_tensors,
    mean_at_nodes,
    principal_stresses,
    spread_mesh,
    von_mises,
)
from vhi.running.march import March
from vhi.running.uncovered import uncovered_rows
from vhi.storage.fields import Frame

type Arrays = dict[str, np.ndarray]

# The fields that only some cases have. A model's variable keeps clear of their names in every case.
BUILT_IN = ("damage", "temperature", "contact_traction", "nodal_stress", "nodal_von_mises", "indicator")


def spread_fields(march: March) -> tuple[dict[str, Spread], dict[str, Spread]]:
    """The nodal and the cellwise fields."""
    discrete, domain, solution = march.discrete, march.domain, march.level.solution
    discretisation = discrete.discretisation

    def reported(location: Location) -> Arrays:
        variables = discrete.state.variables.at(location)
        return {name: values for name, values in solution.at(location).items() if variables[name].reported}

    nodal = {name: discretisation.nodal_values(field) for name, field in reported(Location.NODES).items()}
    if discrete.foundation.laws:
        points = discrete.foundation.points
        forces = points.forces(solution.contact.traction)
        nodal["contact_traction"] = np.zeros_like(nodal["displacement"])
        nodal["contact_traction"][points.nodes] = -forces / points.at_nodes(points.area)[:, None]
        if discrete.foundation.interfaces.pairs:
            other_sides = OtherSides(discretisation, discrete.foundation)
            other_sides.set(np.einsum("nij,ni->nj", points.frame, solution.contact.traction))
            for field in other_sides.tractions.values():
                nodal["contact_traction"] -= rows(field)
    if discretisation.degree > 1:
        at_nodes = as_tensors(mean_at_nodes(discretisation, march.level.stress), domain.dim)
        nodal |= {"nodal_stress": at_nodes, "nodal_von_mises": von_mises(at_nodes)}
    stress = as_tensors(discretisation.cell_means(march.level.stress)[: domain.owned_cells], domain.dim)
    cellwise = {"stress": stress, "von_mises": von_mises(stress)}
    cellwise["strain"] = discretisation.cell_strains(solution.nodal("displacement"))
    for number, values in enumerate(principal_stresses(stress, domain.dim), start=1):
        cellwise[f"principal_stress_{number}"] = values
    taken = {*nodal, *cellwise, *BUILT_IN}
    for name, values in reported(Location.QUADRATURE).items():
        label = (f"internal_{name}" if name in taken else name).replace("/", "_")
        cellwise |= as_stored(label, discretisation.cell_means(values), domain.dim)
    if march.estimator:
        cellwise["indicator"] = np.sqrt(march.estimator.latest.clip(0))
    return (
        {name: discretisation.spread_nodal(local) for name, local in nodal.items()},
        {name: domain.spread_cellwise(local) for name, local in cellwise.items()},
    )


def whole_frame(march: March) -> Frame:
    """The mesh and the fields, whole on every rank."""

    def whole(array: Spread) -> np.ndarray:
        return shared(array.comm, array.gathered())

    points, cells = map(whole, spread_mesh(march.discrete.discretisation))
    nodal, cellwise = ({name: whole(array) for name, array in part.items()} for part in spread_fields(march))
    return Frame(march.level.row["step"], march.level.row["time"], points, cells, nodal, cellwise)


def gather_contact(march: March) -> Arrays:
    """The columns of contact.csv; they have no rows on the other ranks."""
    discrete, domain, solution = march.discrete, march.domain, march.level.solution
    if not discrete.foundation.laws:
        return {}
    contact, points = solution.contact, discrete.foundation.points
    friction = -np.einsum("nij,ni->nj", points.frame[:, 1:], contact.traction[:, 1:]) + 0.0
    speed = np.linalg.norm(contact.argument[:, 1:], axis=1)
    status = march.measures.rules.status(solution)

    def by_axis(prefix: str, vectors: np.ndarray) -> Arrays:
        return {prefix + axis: vectors[:, i] for i, axis in enumerate("xyz"[: domain.dim])}

    local = {
        **by_axis("", discrete.discretisation.points[discrete.foundation.surface.node]),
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
    variables = discrete.state.variables.at(Location.CONTACT)
    local |= {
        name: values for name, values in solution.at(Location.CONTACT).items() if variables[name].reported
    }
    if discrete.foundation.interfaces.pairs:
        idle = uncovered_rows(discrete)
        count = len(idle["area"])
        local = {
            name: np.concatenate([column, idle.get(name, np.zeros(count, column.dtype))])
            for name, column in local.items()
        }
    table = {name: stacked_on_root(domain.comm, column) for name, column in local.items()}
    order = np.lexsort([table[axis] for axis in "xyz"[: domain.dim][::-1]] + [table["boundary"]])
    return {name: column[order] for name, column in table.items()}
