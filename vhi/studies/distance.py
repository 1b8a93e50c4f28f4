"""The distance between two runs' fields, on meshes that need not be nested."""

import numpy as np
from dolfinx import fem
from scipy.sparse import csr_array

from vhi.core.parallel import total
from vhi.fem.arrays import rows
from vhi.fem.discretisation import Discretisation
from vhi.fem.integration import gauss_rule
from vhi.fem.nodes import basis, reference_places
from vhi.laws.elasticity import VOIGT
from vhi.running.march import March
from vhi.studies.cell_search import cells_holding

# A point on a coarse facet goes to the cell in this direction, whatever the rounding and the ranks.
_ASIDE = 1e-7 * np.array([1.0, 0.618, 0.414])  # in fine cells' sizes


def _matrix(weights: np.ndarray, columns: np.ndarray, width: int) -> csr_array:
    """With a row for each row of the (n, m) weights, which stand in these (n, m) columns."""
    starts = np.arange(len(weights) + 1) * weights.shape[1]
    return csr_array((weights.ravel(), columns.ravel(), starts), shape=(len(weights), width))


def _reading(controls: np.ndarray, nodes: np.ndarray, places: np.ndarray, degree: int) -> list[csr_array]:
    """The matrices from a nodal array to a field's values at n points, and then to each derivative.

    `controls`, (all nodes, dim), are the coefficients of the position. Each point lies at `places`,
    (n, dim), in the reference cell of the cell that has `nodes`, (n, nodes of a cell).
    """
    table = basis(places.shape[1], degree, places)
    jacobians = np.einsum("apn,pni->pai", table[1:], controls[nodes])
    slopes = np.linalg.solve(jacobians, table[1:].swapaxes(0, 1))  # (n, dim, nodes of a cell)
    return [_matrix(weights, nodes, len(controls)) for weights in (table[0], *slopes.swapaxes(0, 1))]


class Reference:
    """The finer run, whose cells on this rank are the ones that differences are integrated over."""

    def __init__(self, march: March) -> None:
        self.march = march
        self.elements = fine = march.discrete.discretisation
        dim, count = fine.dim, len(fine.reference_points)
        self.cell_nodes = fine.cell_nodes[: fine.domain.owned_cells]
        self.weights = fine.quadrature_weights
        self.cells = np.arange(len(self.weights)) // count  # of each quadrature point
        self.points = fine.quadrature_points[: len(self.weights), :dim]
        places = np.tile(fine.reference_points, (len(self.cell_nodes), 1))
        self.reading = _reading(
            fine.control_points[:, :dim], self.cell_nodes[self.cells], places, fine.degree
        )
        self._volumes = self.weights.reshape(-1, count).sum(axis=1)
        points, weights = gauss_rule(dim, 2 * fine.degree)
        functions = basis(dim, fine.degree, points)[0]
        self._mass = functions.T @ (weights[:, None] * functions) / weights.sum()  # of a cell of volume 1

    def point_square(self, values: np.ndarray) -> float:
        """The integral of the square of a field, from its values at the quadrature points."""
        return float(np.einsum("n,n...,n...->...", self.weights, values, values).sum())

    def nodal_square(self, coefficients: np.ndarray) -> float:
        """The same from its nodal array. It is exact on straight cells, except in axisymmetry."""
        by_node = coefficients.take(self.cell_nodes.T, axis=0)
        weighted = np.tensordot(self._mass, by_node, axes=1)
        return float(np.einsum("c,nc...,nc...->...", self._volumes, by_node, weighted).sum())


class Transfer:
    """A coarse mesh's fields at the reference's nodes and quadrature points. On nested meshes it is exact.

    Attributes:
        to_nodes: the matrix from a whole nodal array to the values at the reference's nodes.
        reading: those to the values and the derivatives at its quadrature points.
        between_points: the one from a whole quadrature array to the reference's.
    """

    def __init__(self, coarse: Discretisation, reference: Reference) -> None:
        comm, dim, fine = coarse.comm, coarse.dim, reference.elements
        positions, controls = (
            comm.bcast(coarse.gather_nodal(points[:, :dim]))
            for points in (coarse.points, coarse.control_points)
        )
        cell_nodes = comm.bcast(coarse.domain.gather_cellwise(coarse.node_ids[coarse.cell_nodes]))
        shaping = cell_nodes if coarse.domain.is_curved else cell_nodes[:, : dim + 1]

        nodes, node_cells, inward = _inside_own_cells(reference)
        sizes = np.ptp(fine.points[reference.cell_nodes, :dim], axis=1).max(axis=1, keepdims=True)
        sought = np.vstack([reference.points + sizes[reference.cells] * _ASIDE[:dim], inward])
        found = cells_holding(coarse.domain, fine.domain, sought, np.r_[reference.cells, node_cells])
        of_points, of_nodes = np.split(found, [len(reference.points)])

        places = reference_places(positions[shaping[of_nodes]], fine.points[nodes, :dim])
        values = _matrix(basis(dim, coarse.degree, places)[0], cell_nodes[of_nodes], len(positions))
        self.to_nodes = _matrix(np.ones((len(nodes), 1)), nodes, len(fine.points)).T @ values

        places = reference_places(positions[shaping[of_points]], reference.points)
        self.reading = _reading(controls, cell_nodes[of_points], places, coarse.degree)
        # A cell's quadrature points determine a polynomial of one degree less than the elements.
        count = len(coarse.reference_points)
        known, wanted = (np.c_[np.ones(len(at)), at][:, :count] for at in (coarse.reference_points, places))
        columns = count * of_points[:, None] + np.arange(count)
        self.between_points = _matrix(wanted @ np.linalg.inv(known), columns, count * len(cell_nodes))


def _inside_own_cells(reference: Reference) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The nodes of the owned cells, one such cell for each, and the point in it at which to seek the node.

    That point lies a little inside, so that a node stays on its own side of a slit. At a cut it is the
    centroid, since the coarse mesh's cut may be a chord of the fine one's.
    """
    fine, domain = reference.elements, reference.elements.domain
    nodes, first = np.unique(reference.cell_nodes, return_index=True)
    cells = first // reference.cell_nodes.shape[1]
    on_cut = np.zeros(len(domain.points), bool)
    for side in domain.labels.cut_sides:
        on_cut |= np.isin(domain.node_ids, side.members)
    depth = np.where(on_cut[fine.parents[nodes]].all(axis=1), 1.0, 1e-6)
    points = fine.points[nodes, : fine.dim]
    centroids = fine.points[reference.cell_nodes[cells], : fine.dim].mean(axis=1)
    return nodes, cells, points + depth[:, None] * (centroids - points)


def distances(march: March, reference: Reference, transfer: Transfer) -> dict[str, float]:
    """The norms of the differences at the present time, named like the errors against [exact]."""
    coarse, material, comm = march.discrete.discretisation, march.problem.material, march.domain.comm
    state, fine = march.discrete.state, reference.march.discrete.state

    def whole(function: fem.Function) -> np.ndarray:
        return comm.bcast(coarse.gather_nodal(rows(function)))

    def nodal_square(values: np.ndarray, finer: fem.Function) -> float:
        moved = reference.elements.coefficients(transfer.to_nodes @ values)
        return reference.nodal_square(moved - rows(finer))

    u = whole(state.u_old)
    at_points, *derivatives = (
        there @ u - here @ rows(fine.u_old)
        for there, here in zip(transfer.reading, reference.reading, strict=True)
    )
    factors = [1 if i == j else np.sqrt(2) for i, j in VOIGT[coarse.dim]]
    if coarse.axisymmetric:  # the hoop strain and the hoop stress count too
        derivatives.append(at_points[:, 0] / reference.points[:, 0])
        factors.append(1)
    by_cell = march.level.stress.reshape(-1, len(coarse.reference_points), march.level.stress.shape[1])
    by_cell = comm.bcast(march.domain.gather_cellwise(by_cell))
    stress = transfer.between_points @ by_cell.reshape(-1, by_cell.shape[2])
    stress -= reference.march.level.stress[: len(stress)]
    squares = {
        "displacement_h1": nodal_square(u, fine.u_old) + sum(map(reference.point_square, derivatives)),
        "stress_l2": reference.point_square(stress[:, : len(factors)] * factors),
        "velocity_l2": nodal_square(whole(state.v_old), fine.v_old),
    }
    for equation, finer in zip(
        march.discrete.form.equations, reference.march.discrete.form.equations, strict=True
    ):
        field = equation.variable
        squares[f"{field.name}_l2"] = nodal_square(whole(field.old_field), finer.variable.old_field)
    # Without inertia the scheme has no velocity at t = 0, and so no viscous stress.
    if not march.level.row["step"] and not material.density:
        squares["velocity_l2"] = 0.0
        if material.viscosity and march.problem.initial.velocity is None:
            squares["stress_l2"] = 0.0
    return dict(zip(squares, np.sqrt(total(comm, np.array([*squares.values()]))).tolist(), strict=True))
