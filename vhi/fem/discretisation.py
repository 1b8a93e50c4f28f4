"""The elements: their nodes, quadrature points, kinematics and measures."""

from collections.abc import Callable, Sequence
from functools import cached_property
from math import factorial

import numpy as np
import ufl
from dolfinx import fem, la

from vhi.core.tensors import strain
from vhi.core.values import Expr
from vhi.fem.forms import cell_values
from vhi.mesh.connected import piece_numbers
from vhi.mesh.domain import Domain
from vhi.mesh.selector import Selector
from vhi.mesh.skin import facet_normals


class _Subdomains(list[tuple[int, np.ndarray]]):
    """Lists of facets or vertices, by number. Unlike mesh tags, they may overlap."""

    def ufl_id(self) -> int:
        return id(self)


class Discretisation:
    """Linear elements on a domain, with one quadrature point a cell: its centroid.

    Only this class may assume that a node is a vertex, or that a cell has one quadrature point. A nodal array
    has a row for each local node, and a quadrature array for each point of each local cell, cell by cell.
    In both, the owned rows come before the ghosts.

    Attributes:
        degree: of the displacement.
        scalars, vectors: the spaces of nodal fields.
        points: (nodes, 3), the positions of the local nodes.
        cell_nodes: (cells, nodes of a cell).
        num_dofs: the displacement's unknowns on all ranks.
        dx: the measure of the body.
        nodal_rule: the metadata of the quadrature whose points are the nodes.
        quadrature_rule: the metadata of the one whose points carry the internal variables.
    """

    degree = 1

    def __init__(self, domain: Domain) -> None:
        self.domain = domain
        self.mesh = domain.mesh
        self.comm = domain.comm
        self.dim = domain.dim
        self.scalars = domain.scalars
        self.vectors = fem.functionspace(self.mesh, ("Lagrange", self.degree, (self.dim,)))
        self.points = domain.points
        self.cell_nodes = domain.cell_nodes
        self.owned_nodes = domain.owned_nodes
        self.num_nodes = domain.num_nodes
        self.num_dofs = self.dim * self.num_nodes
        self.dx = ufl.dx(self.mesh)
        self.nodal_rule = {"quadrature_rule": "vertex", "quadrature_degree": 1}
        self.quadrature_rule = {"quadrature_degree": 1}
        self._reference_points = np.full((1, self.dim), 1 / (self.dim + 1))
        self._cell_spaces: dict[tuple[int, ...], fem.FunctionSpace] = {}

    # Kinematics and measures

    def strain(self, u: Expr) -> Expr:
        """e(u), the symmetric part of the gradient."""
        return strain(u)

    def facet_measure(self, parts: Sequence[np.ndarray]) -> ufl.Measure:
        """ds, where ds(i) covers the exterior facets parts[i]."""
        topology, kind = self.mesh.topology, fem.IntegralType.exterior_facet
        topology.create_connectivity(self.dim - 1, self.dim)
        topology.create_connectivity(self.dim, self.dim - 1)
        lists = [fem.compute_integration_domains(kind, topology, facets) for facets in parts]
        return ufl.Measure("ds", domain=self.mesh, subdomain_data=_Subdomains(enumerate(lists)))

    def node_measure(self, parts: Sequence[np.ndarray]) -> ufl.Measure:
        """dP, where dP(i) sums over the nodes parts[i], each on the rank that owns it."""
        cell_nodes = self.cell_nodes[: self.domain.owned_cells].ravel()
        place = np.zeros(len(self.points), np.int32)
        place[cell_nodes] = np.arange(len(cell_nodes))
        # DOLFINx takes a vertex as a cell and one of its corners.
        pairs = [np.divmod(place[nodes[nodes < self.owned_nodes]], self.dim + 1) for nodes in parts]
        lists = [np.column_stack(pair).ravel() for pair in pairs]
        return ufl.Measure("dP", domain=self.mesh, subdomain_data=_Subdomains(enumerate(lists)))

    # Nodes

    def nodes(self, part: Selector) -> np.ndarray:
        """The local nodes of a part, with ghosts. It is collective."""
        return self.domain.nodes(part)

    def facet_nodes(self, facets: np.ndarray) -> np.ndarray:
        """(facets, nodes of a facet)."""
        return self.domain.facet_nodes(facets)

    def facet_weights(self, facets: np.ndarray) -> np.ndarray:
        """(facets, nodes of a facet, dim): the integral of each node's function times the outer normal."""
        return np.repeat(facet_normals(self.domain, facets)[:, None] / self.dim, self.dim, axis=1)

    def marked_by_any_rank(self, nodes: np.ndarray) -> np.ndarray:
        """For each local node, whether this rank or another names it. It is collective."""
        marks = la.vector(self.scalars.dofmap.index_map)
        marks.array[nodes] = 1
        marks.scatter_reverse(la.InsertMode.add)
        marks.scatter_forward()
        return marks.array > 0

    def pieces(self) -> np.ndarray:
        """The number of each local node's connected piece of the mesh. It is collective."""
        return piece_numbers(self.domain)

    def owned(self, field: fem.Function) -> np.ndarray:
        """(owned nodes, components): a writable view of a nodal field."""
        return field.x.array.reshape(len(self.points), field.x.block_size)[: self.owned_nodes]

    def gather_nodal(self, local: np.ndarray) -> np.ndarray | None:
        """A nodal array on rank 0, in an order that does not depend on the ranks; None elsewhere."""
        return self.domain.gather_nodal(local)

    def scatter_nodal(self, whole: np.ndarray | None) -> np.ndarray:
        """The reverse of `gather_nodal`."""
        return self.domain.scatter_nodal(whole)

    # Cells and quadrature points

    def cell_field(self, shape: tuple[int, ...] = ()) -> fem.Function:
        """A new field that is constant on each cell, whatever the degree: a marker or an indicator."""
        if shape not in self._cell_spaces:
            self._cell_spaces[shape] = fem.functionspace(self.mesh, ("DG", 0, shape or None))
        return fem.Function(self._cell_spaces[shape])

    def quadrature_field(self, shape: tuple[int, ...] = ()) -> fem.Function:
        """A new field with a value at each quadrature point. `set_cells` fills it."""
        return self.cell_field(shape)

    def quadrature_values(self, expression: Expr) -> Callable[[], np.ndarray]:
        """A function that gives the present values of an expression, as a quadrature array."""
        return cell_values(expression, self.mesh, self._reference_points)

    def quadrature_rows(self, cells: np.ndarray) -> np.ndarray:
        """The rows of these cells in a quadrature array."""
        return cells

    def to_quadrature(self, nodal: np.ndarray) -> np.ndarray:
        """The quadrature array of a field, from its nodal array."""
        return np.asarray(sum(nodal[nodes] for nodes in self._corners)) / len(self._corners)

    @cached_property
    def quadrature_weights(self) -> np.ndarray:
        """The volume that each owned quadrature point stands for."""
        corners = self.points[self.cell_nodes[: self.domain.owned_cells], : self.dim]
        return np.abs(np.linalg.det(corners[:, 1:] - corners[:, :1])) / factorial(self.dim)

    def cell_means(self, values: np.ndarray) -> np.ndarray:
        """A row for each cell, from a quadrature array."""
        return values

    def gather_quadrature(self, local: np.ndarray) -> np.ndarray | None:
        """A quadrature array on rank 0, in an order that does not depend on the ranks; None elsewhere."""
        return self.domain.gather_cellwise(local)

    def scatter_quadrature(self, whole: np.ndarray | None) -> np.ndarray:
        """The reverse of `gather_quadrature`."""
        return self.domain.scatter_cellwise(whole)

    @cached_property
    def _corners(self) -> np.ndarray:
        return np.ascontiguousarray(self.cell_nodes.T, dtype=np.intp)
