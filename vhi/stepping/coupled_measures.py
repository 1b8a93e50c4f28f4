"""The history's columns for the further fields, the surface variables and a model's own surface terms."""

import numpy as np
import ufl
from dolfinx import fem
from ufl.algorithms import extract_coefficients

from vhi.core.parallel import total
from vhi.fem.forms import compile_form
from vhi.fem.variables import Location
from vhi.physics.discrete_problem import DiscreteProblem
from vhi.problem.entry_columns import totals
from vhi.stepping.solution import Solution


def field_extremes(discrete: DiscreteProblem, solution: Solution) -> dict[str, float]:
    """NAME_min and NAME_max of each scalar further field, at the nodes. It is collective."""
    row: dict[str, float] = {}
    for name, field in discrete.problem.further_fields.items():
        if not field.vector:
            values = discrete.discretisation.nodal_values(solution.nodal(name))
            ranks = np.array(
                discrete.comm.allgather([values.min(initial=np.inf), values.max(initial=-np.inf)])
            )
            row |= {f"{name}_min": ranks[:, 0].min(), f"{name}_max": ranks[:, 1].max()}
    return row


def surface_totals(discrete: DiscreteProblem, solution: Solution, part: int) -> list[float]:
    """The integrals over a contact part of those of its variables that ask for one. It is collective."""
    points, names = discrete.foundation.points, totals(discrete.problem.boundaries[part]).values()
    area = points.area * (points.part == part)
    return [float(total(discrete.comm, area @ solution.values[Location.CONTACT, name])) for name in names]


class OwnSurfaceForces:
    """What the surface terms that a model writes itself exert on the body, as this rank's share."""

    def __init__(self, discrete: DiscreteProblem) -> None:
        self._discretisation = discrete.discretisation
        mesh, unknown = discrete.domain.mesh, discrete.state.increment
        groups: dict[tuple[int | None, bool], list[ufl.Integral]] = {}
        for term in discrete.form.own_surface_terms:
            entry = term.subdomain_id() if isinstance(term.subdomain_id(), int) else None
            groups.setdefault((entry, unknown in extract_coefficients(term)), []).append(term)
        self._forms = {key: compile_form(ufl.Form(terms), mesh) for key, terms in groups.items()}

    def __call__(self, shape: tuple[int, int]) -> tuple[np.ndarray, np.ndarray]:
        """A resultant for each entry, and the force that the solver does not count among the loads."""
        dim = self._discretisation.dim
        resultants, uncounted = np.zeros(shape), np.zeros(dim)
        for (entry, has_unknown), form in self._forms.items():
            forces = -fem.assemble_vector(form).array.reshape(-1, dim)
            uncounted += has_unknown * forces.sum(axis=0)
            if entry is not None:
                moments = np.cross(self._discretisation.points, np.pad(forces, ((0, 0), (0, 3 - dim))))
                resultants[entry] += np.r_[forces.sum(axis=0), moments.sum(axis=0)[2 if dim == 2 else 0 :]]
        return resultants, uncounted
