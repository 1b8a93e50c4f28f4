"""The elements: their nodes, quadrature points, kinematics and measures."""

from collections.abc import Callable, Sequence
from functools import cached_property
from math import factorial

import numpy as np
import ufl
from dolfinx import fem, la

from vhi.core.spread import Spread, read_rows
from vhi.core.tensors import axisymmetric_divergence, axisymmetric_gradient
from vhi.core.values import Expr
from vhi.fem.axis import nodes_on_axis
from vhi.fem.facets import Facets
from vhi.fem.forms import cell_values
from vhi.fem.integration import BodyMeasure, gauss_rule, linear_through
from vhi.fem.mean_strain import MeanStrain
from vhi.fem.nodes import (
    basis,
    canonical_numbers,
    control_points,
    linear_parents,
    local_ends,
    nodal_space,
    node_positions,
)
from vhi.mesh.connected import piece_numbers
from vhi.mesh.domain import Domain, gather_rows
from vhi.mesh.skin import facet_normals


class _Subdomains(list[tuple[int, np.ndarray]]):
    """Lists of facets or vertices, by number. Unlike mesh tags, they may overlap."""

    def ufl_id(self) -> int:
        return id(self)


class Discretisation:
    """Linear elements with one quadrature point a cell, or quadratic ones with dim + 1.

    A nodal array has a row for each local node, and a quadrature array for each point of each local cell,
    cell by cell. In both, the owned rows come before the ghosts. The rows of a nodal field are its
    coefficients in the basis of vhi/fem/nodes.py, and `nodal_values` gives its values.

    Attributes:
        degree: of every nodal field.
        axisymmetric: whether x is the radius and y the axis. Every measure then carries `weight`, 2 pi x.
        tensor_dim: the rows of a strain: 3 in axisymmetry, and else dim.
        scalars, vectors: the spaces of nodal fields.
        points, control_points: (nodes, 3), the positions of the local nodes, and the coefficients of x.
        cell_nodes: (cells, nodes of a cell), the vertices first.
        vertex_nodes: the node at each of the domain's vertices.
        on_axis: whether each local node lies on the axis of an axisymmetric body.
        num_dofs: the displacement's unknowns on all ranks.
        dx, dS: the measures of the body, and of its interior facets.
        nodal_rule: the metadata of the quadrature whose points are the vertices.
        has_nodal_rule: whether that rule gives each node the integral of its function.
        quadrature_rule: the metadata of the one whose points carry the internal variables.
        reference_points: (points of a cell, dim), where those lie in the reference cell.
    """

    def __init__(self, domain: Domain, axisymmetric: bool = False) -> None:
        self.domain = domain
        self.mesh = domain.mesh
        self.comm = domain.comm
        self.dim = domain.dim
        self.degree = domain.order
        self.axisymmetric = axisymmetric
        self.tensor_dim = 3 if axisymmetric else self.dim

        linear = self.degree == 1
        self.scalars = domain.scalars if linear else nodal_space(self.mesh, self.degree)
        self.vectors = nodal_space(self.mesh, self.degree, (self.dim,))
        self.points = domain.points if linear else node_positions(self.scalars)
        self.control_points = control_points(self.scalars) if domain.is_curved else self.points
        self.cell_nodes: np.ndarray = self.scalars.dofmap.list
        self.vertex_nodes = np.empty(len(domain.points), np.int32)
        self.vertex_nodes[domain.cell_nodes] = self.cell_nodes[:, : self.dim + 1]
        self.on_axis = (
            nodes_on_axis(domain, self.points) if axisymmetric else np.zeros(len(self.points), bool)
        )
        self.owned_nodes: int = self.scalars.dofmap.index_map.size_local
        self.num_nodes: int = self.scalars.dofmap.index_map.size_global
        self.num_dofs = self.dim * self.num_nodes

        self.weight: Expr = 2 * np.pi * ufl.SpatialCoordinate(self.mesh)[0] if axisymmetric else 1
        self.has_nodal_rule = linear and not axisymmetric
        self.dx = self._body_measure(ufl.dx(self.mesh))
        self.dS = self._body_measure(ufl.dS(self.mesh))
        self.nodal_rule = {"quadrature_rule": "vertex", "quadrature_degree": 1}
        self.quadrature_rule = {"quadrature_degree": self.degree}
        centroid = np.full((1, self.dim), 1 / (self.dim + 1))
        self.reference_points = centroid if linear else gauss_rule(self.dim, self.degree)[0]
        self._cell_spaces: dict[tuple[int, ...], fem.FunctionSpace] = {}
        self._quadrature_spaces: dict[tuple[int, ...], fem.FunctionSpace] = {}

    # Kinematics and measures

    def gradient(self, u: Expr) -> Expr:
        """Of a scalar or a vector. In axisymmetry that of a vector is 3 x 3, with the hoop strain last."""
        return axisymmetric_gradient(u) if self.axisymmetric and ufl.shape(u) else ufl.grad(u)

    def strain(self, u: Expr) -> Expr:
        """e(u), the symmetric part of the gradient."""
        return ufl.sym(self.gradient(u))

    def divergence(self, flux: Expr) -> Expr:
        """Of a vector, or of a tensor with the rows of a strain."""
        return axisymmetric_divergence(flux) if self.axisymmetric else ufl.div(flux)

    def facet_measure(self, parts: Sequence[np.ndarray]) -> ufl.Measure:
        """ds, where ds(i) covers the exterior facets parts[i]."""
        topology, kind = self.mesh.topology, fem.IntegralType.exterior_facet
        topology.create_connectivity(self.dim - 1, self.dim)
        topology.create_connectivity(self.dim, self.dim - 1)
        lists = _Subdomains(
            enumerate(fem.compute_integration_domains(kind, topology, part) for part in parts)
        )
        return self._body_measure(ufl.Measure("ds", domain=self.mesh, subdomain_data=lists))

    def node_measure(self, parts: Sequence[np.ndarray]) -> ufl.Measure:
        """dP, where dP(i) sums over the vertices parts[i], each on the rank that owns it, with no weight."""
        corners = self.cell_nodes[: self.domain.owned_cells, : self.dim + 1].ravel()
        place = np.zeros(len(self.points), np.int32)
        place[corners] = np.arange(len(corners))
        # DOLFINx takes a vertex as a cell and one of its corners.
        pairs = [np.divmod(place[nodes[nodes < self.owned_nodes]], self.dim + 1) for nodes in parts]
        lists = [np.column_stack(pair).ravel() for pair in pairs]
        return ufl.Measure("dP", domain=self.mesh, subdomain_data=_Subdomains(enumerate(lists)))

    def _body_measure(self, plain: ufl.Measure) -> ufl.Measure:
        return plain if self.has_nodal_rule else BodyMeasure(plain, self.weight, self.degree)

    # Nodes

    @cached_property
    def parents(self) -> np.ndarray:
        """(nodes, 2): the domain's vertices that each node lies between. A vertex has itself twice."""
        return linear_parents(self.scalars, self.domain.scalars)

    @cached_property
    def ends(self) -> np.ndarray:
        """The same, as nodes."""
        return self.vertex_nodes[self.parents]

    @cached_property
    def node_ids(self) -> np.ndarray:
        """Each local node's number, which does not depend on the ranks. The first call is collective."""
        return self.domain.node_ids if self.degree == 1 else canonical_numbers(self.domain, self.parents)

    def nodal_values(self, coefficients: np.ndarray) -> np.ndarray:
        """A field's values at `points`, from its nodal array with the ghosts."""
        return coefficients if self.degree == 1 else (coefficients + coefficients[self.ends].mean(axis=1)) / 2

    def coefficients(self, values: np.ndarray) -> np.ndarray:
        """The reverse of `nodal_values`."""
        return values if self.degree == 1 else 2 * values - values[self.ends].mean(axis=1)

    def facet_nodes(self, facets: np.ndarray) -> np.ndarray:
        """(facets, nodes of a facet): the vertices as the domain lists them, then the nodes on the edges."""
        vertices = self.vertex_nodes[self.domain.facet_nodes(facets)]
        if self.degree == 1:
            return vertices
        to_cell = self.mesh.topology.connectivity(self.dim - 1, self.dim)
        of_cell = self.cell_nodes[to_cell.array[to_cell.offsets[facets]]]
        wanted = np.sort(vertices[:, local_ends(self.dim - 1, self.degree)], axis=2)
        matches = (wanted[:, :, None] == np.sort(self.ends[of_cell], axis=2)[:, None]).all(axis=3)
        return np.take_along_axis(of_cell, matches.argmax(axis=2), axis=1)

    def facet_shapes(self, facets: np.ndarray) -> Facets:
        """The areas and the normals of the nodes `facet_nodes(facets)`."""
        shapes = self.control_points[self.facet_nodes(facets), : self.dim]
        return Facets(shapes, facet_normals(self.domain, facets), self.degree, self.axisymmetric)

    def facet_weights(self, facets: np.ndarray) -> np.ndarray:
        """(facets, nodes of a facet, dim): the integral of each node's function times the outer normal."""
        if not self.has_nodal_rule:
            return self.facet_shapes(facets).weights()
        return np.repeat(facet_normals(self.domain, facets)[:, None] / self.dim, self.dim, axis=1)

    def marked_by_any_rank(self, nodes: np.ndarray) -> np.ndarray:
        """For each local node, whether this rank or another names it. It is collective."""
        marks = la.vector(self.scalars.dofmap.index_map)
        marks.array[nodes] = 1
        marks.scatter_reverse(la.InsertMode.add)
        marks.scatter_forward()
        return marks.array > 0

    def summed_at_nodes(self, nodes: np.ndarray, values: np.ndarray) -> np.ndarray:
        """(owned nodes, components): the sums over all ranks of the rows given for local nodes."""
        sums = la.vector(self.scalars.dofmap.index_map, values.shape[-1])
        table = sums.array.reshape(len(self.points), values.shape[-1])
        np.add.at(table, nodes, values)
        sums.scatter_reverse(la.InsertMode.add)
        return table[: self.owned_nodes].copy()

    def pieces(self) -> np.ndarray:
        """The number of each local node's connected piece of the mesh. It is collective."""
        pieces = piece_numbers(self.domain)
        return pieces if self.degree == 1 else pieces[self.parents[:, 0]]

    def owned(self, field: fem.Function) -> np.ndarray:
        """(owned nodes, components): a writable view of a nodal field."""
        return field.x.array.reshape(len(self.points), field.x.block_size)[: self.owned_nodes]

    def gather_nodal(self, local: np.ndarray) -> np.ndarray | None:
        """A nodal array on rank 0, in an order that does not depend on the ranks; None elsewhere."""
        return gather_rows(self.comm, self.node_ids[: self.owned_nodes], local)

    def spread_nodal(self, local: np.ndarray) -> Spread:
        """A nodal array of all the ranks, in that order."""
        return Spread(self.comm, self.num_nodes, self.node_ids[: self.owned_nodes], local[: self.owned_nodes])

    def read_nodal(self, stored: np.ndarray) -> np.ndarray:
        """The reverse of `spread_nodal`, from an array of which each rank reads a block. It is collective."""
        return read_rows(self.comm, stored, self.node_ids)

    # Cells and quadrature points

    def cell_field(self, shape: tuple[int, ...] = ()) -> fem.Function:
        """A new field that is constant on each cell, whatever the degree: a marker or an indicator."""
        if shape not in self._cell_spaces:
            self._cell_spaces[shape] = fem.functionspace(self.mesh, ("DG", 0, shape or None))
        return fem.Function(self._cell_spaces[shape])

    def quadrature_field(self, shape: tuple[int, ...] = ()) -> fem.Function:
        """A new field with a value at each quadrature point. `set_cells` fills it."""
        if self.degree == 1:
            return self.cell_field(shape)
        if shape not in self._quadrature_spaces:
            element = linear_through(self.reference_points, shape)
            self._quadrature_spaces[shape] = fem.functionspace(self.mesh, element)
        return fem.Function(self._quadrature_spaces[shape])

    def quadrature_values(self, expression: Expr) -> Callable[[], np.ndarray]:
        """A function that gives the present values of an expression, as a quadrature array."""
        return cell_values(expression, self.mesh, self.reference_points)

    def quadrature_rows(self, cells: np.ndarray) -> np.ndarray:
        """The rows of these cells in a quadrature array."""
        count = len(self.reference_points)
        return (count * cells[:, None] + np.arange(count)).ravel()

    def to_quadrature(self, nodal: np.ndarray) -> np.ndarray:
        """The quadrature array of a field, from its nodal array."""
        if self.degree == 1:
            return np.asarray(sum(nodal[nodes] for nodes in self._corners)) / len(self._corners)
        values = np.tensordot(self._basis[0], nodal[self._corners], axes=1)
        return values.swapaxes(0, 1).reshape(-1, *nodal.shape[1:])

    @cached_property
    def quadrature_points(self) -> np.ndarray:
        """(local quadrature points, 3): their positions."""
        return self.to_quadrature(self.control_points)

    @cached_property
    def quadrature_weights(self) -> np.ndarray:
        """The volume that each owned quadrature point stands for. Those of a cell have equal weights."""
        shapes = self.control_points[self.cell_nodes[: self.domain.owned_cells], : self.dim]
        jacobians = shapes[:, 1:] - shapes[:, :1]
        if self.degree == 2:
            jacobians = np.einsum("aqn,cni->cqai", self._basis[1:, :, 1:], jacobians)
        volumes = np.abs(np.linalg.det(jacobians)).ravel() / (
            factorial(self.dim) * len(self.reference_points)
        )
        return (
            volumes * 2 * np.pi * self.quadrature_points[: len(volumes), 0] if self.axisymmetric else volumes
        )

    @cached_property
    def cell_strains(self) -> MeanStrain:
        """Gives the mean strain in each owned cell, from a displacement's nodal array."""
        cells = self.cell_nodes[: self.domain.owned_cells]
        return MeanStrain(self.control_points[:, : self.dim], cells, self._basis, self.axisymmetric)

    def cell_means(self, values: np.ndarray) -> np.ndarray:
        """A row for each cell, from a quadrature array. On a straight one, the value at the centroid."""
        return values if self.degree == 1 else self._by_cell(values).mean(axis=1)

    def spread_quadrature(self, local: np.ndarray) -> Spread:
        """A quadrature array of all the ranks, in an order that does not depend on them."""
        rows = self._canonical_rows[: self.domain.owned_cells * len(self.reference_points)]
        return Spread(self.comm, self.domain.num_cells * len(self.reference_points), rows, local[: len(rows)])

    def read_quadrature(self, stored: np.ndarray) -> np.ndarray:
        """The reverse of `spread_quadrature`, as `read_nodal` is."""
        return read_rows(self.comm, stored, self._canonical_rows)

    def _by_cell(self, values: np.ndarray) -> np.ndarray:
        count = len(self.reference_points)
        return values.reshape(len(values) // count, count, *values.shape[1:])

    @cached_property
    def _canonical_rows(self) -> np.ndarray:
        """For each local quadrature point. A cell's go in the order of the vertices nearest to them."""
        if self.degree == 1:
            return self.domain.cell_ids
        nearest = self._basis[0, :, : self.dim + 1].argmax(axis=1)
        places = np.argsort(
            np.argsort(self.domain.node_ids[self.domain.cell_nodes[:, nearest]], axis=1), axis=1
        )
        return (len(nearest) * self.domain.cell_ids[:, None] + places).ravel()

    @cached_property
    def _basis(self) -> np.ndarray:
        return basis(self.dim, self.degree, self.reference_points)

    @cached_property
    def _corners(self) -> np.ndarray:
        return np.ascontiguousarray(self.cell_nodes.T, dtype=np.intp)
