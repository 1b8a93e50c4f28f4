"""Rigid motions, and the part of a weak form that does work in them."""

from itertools import combinations

from mpi4py import MPI

import numpy as np
import ufl
from dolfinx import fem
from ufl.algorithms import extract_arguments
from ufl.algorithms.map_integrands import map_integrand_dags
from ufl.corealg.multifunction import MultiFunction

from vhi.core.parallel import largest, total
from vhi.core.tensors import axisymmetric_gradient
from vhi.core.values import Expr
from vhi.fem.basis import IDENTITY, Basis
from vhi.fem.nodes import control_points


def rigid_modes(space: fem.FunctionSpace, chosen: np.ndarray | None = None) -> np.ndarray:
    """The translations and rotations, each of size about 1: (modes, owned nodes, dim). For a scalar, 1.

    With `chosen`, only those owned nodes move.
    """
    comm, index_map, dim = space.mesh.comm, space.dofmap.index_map, space.dofmap.index_map_bs
    x = control_points(space)[: index_map.size_local]
    moves = np.ones(len(x), bool) if chosen is None else chosen
    x = x - total(comm, x[moves].sum(axis=0)) / total(comm, moves.sum())
    x /= largest(comm, x[moves])
    planes = list(combinations(range(dim), 2))
    modes = np.zeros((dim + len(planes), len(x), dim))
    modes[:dim] = np.eye(dim)[:, None, :]
    for rotation, (i, j) in zip(modes[dim:], planes, strict=True):
        rotation[:, i], rotation[:, j] = -x[:, j], x[:, i]
    return modes * moves[:, None]


def free_modes(
    space: fem.FunctionSpace,
    pieces: np.ndarray,
    free: np.ndarray,
    axisymmetric: bool = False,
    basis: Basis = IDENTITY,
) -> np.ndarray:
    """The rigid motions of single pieces that no fixed component prevents: (modes, owned nodes, dim).

    Both they and `free` are in this basis.
    """
    comm, found = space.mesh.comm, []
    for piece in range(int(largest(comm, pieces)) + 1):
        modes = rigid_modes(space, pieces == piece)
        if axisymmetric:  # any motion but that along the axis stretches the hoops
            modes = modes[1:2]
        modes = np.array([basis.unknowns(mode) for mode in modes])
        held = modes[:, ~free]
        found.append(combined(null_combinations(products(comm, held, held), 1e-12), modes) * free)
    return np.concatenate(found)


def products(comm: MPI.Comm, left: np.ndarray, right: np.ndarray) -> np.ndarray:
    """The inner product of each field in `left` with each in `right`, over all ranks."""
    axes = list(range(1, left.ndim))
    return total(comm, np.tensordot(left, right, axes=(axes, axes)))


def combined(amounts: np.ndarray, fields: np.ndarray) -> np.ndarray:
    """The sum of the fields times their amounts, or such a sum for each row of amounts."""
    return np.tensordot(amounts, fields, axes=1)


def null_combinations(gram: np.ndarray, threshold: float) -> np.ndarray:
    """Orthonormal rows that span the eigenvectors whose values are at most the threshold."""
    values, vectors = np.linalg.eigh(gram)
    return vectors.T[values <= threshold]


class _WithoutTestStrain(MultiFunction):
    expr = MultiFunction.reuse_if_untouched

    def sym(self, symmetric_part: Expr, operand: Expr) -> Expr:
        is_gradient = isinstance(operand, ufl.classes.Grad) and isinstance(
            operand.ufl_operands[0], ufl.Argument
        )
        if is_gradient or _is_axisymmetric_test_gradient(operand):
            return ufl.zero(symmetric_part.ufl_shape)
        return self.reuse_if_untouched(symmetric_part, operand)


def _is_axisymmetric_test_gradient(tensor: Expr) -> bool:
    tests = extract_arguments(tensor) if isinstance(tensor, ufl.classes.ListTensor) else []
    return any(test.ufl_shape == (2,) and tensor == axisymmetric_gradient(test) for test in tests)


def without_stress_term(form: ufl.Form) -> ufl.Form:
    """The terms of a residual that can do work in a rigid motion: inertia, loads and the like."""
    return map_integrand_dags(_WithoutTestStrain(), form)
