"""Validating a case without solving it."""

from contextlib import ExitStack

from mpi4py import MPI

import numpy as np

from vhi.core.parallel import closing_together, total
from vhi.core.values import Json
from vhi.fem.probes import Probes
from vhi.mesh.groups import whereabouts
from vhi.mesh.skin import facet_normals
from vhi.physics.discrete_problem import DiscreteProblem
from vhi.running.advice import foreseen_breaches, mesh_notes, prepare_first_step, warnings
from vhi.running.friction_advice import falling_friction
from vhi.running.garbage import reclaim
from vhi.running.inputs import CaseLike, as_case, model_name, naming_source, problem_on_mesh
from vhi.running.pair_advice import pair_figures
from vhi.running.refusals import listing_faults, require_finite_data
from vhi.stepping.clock import time_levels
from vhi.stepping.stability import stable_step, uniqueness_ratio
from vhi.stepping.stepper import Stepper


def check(case: CaseLike, comm: MPI.Comm | None = None) -> dict[str, Json]:
    """Sizes, what each entry selects, the uniqueness ratios and the stable step; raises InputError.

    A ratio is None where it is infinite or undefined, and `stable_step` is None if every step is stable.
    """
    case = as_case(case)
    problem, domain = problem_on_mesh(case, comm)
    reclaim(domain)
    with naming_source(case), closing_together(ExitStack(), domain.comm) as solvers:
        with listing_faults(problem, domain):
            discrete = DiscreteProblem(problem, domain)
            stepper = Stepper(discrete)
            solvers.callback(stepper.close)
            prepare_first_step(stepper)
            Probes(problem, discrete.discretisation)
            require_finite_data(discrete)
        longest = float(np.diff(time_levels(problem.time)).max())
        contact = stepper.prepare(longest)
        lagged = discrete.contact_laws(contact.k, contact.k)
        step_ratio = stepper.mechanics.precise_step_ratio(lagged, 1e-7)
        uniqueness, stable = uniqueness_ratio(stepper, contact, 1e-7), stable_step(stepper, contact)
        notes = [*mesh_notes(discrete), *whereabouts(domain.labels.groups)]
        if contact.coupled:
            notes.append("neither ratio covers Coulomb friction, whose solution may not be unique")
        if np.isinf(uniqueness):
            notes.append("uniqueness_ratio is undefined for a body with no clamp, or a law that jumps down")
        advice = [*warnings(stepper, uniqueness, step_ratio, stable), *foreseen_breaches(discrete)]
        advice += falling_friction(stepper, longest)
        return {
            "format": 1,
            "model": model_name(case, problem),
            "solver": stepper.method_name,
            "dimension": domain.dim,
            "cells": domain.num_cells,
            "nodes": discrete.discretisation.num_nodes,
            "dofs": discrete.discretisation.num_dofs,
            "contact_nodes": total(domain.comm, len(contact.points.nodes)),
            "steps": problem.time.steps,
            **_selections(discrete),
            "pairs": pair_figures(discrete),
            "uniqueness_ratio": _finite(uniqueness),
            "step_ratio": _finite(step_ratio),
            "stable_step": _finite(stable),
            "warnings": advice,
            "notes": notes,
        }


def _selections(discrete: DiscreteProblem) -> dict[str, list[dict[str, Json]]]:
    domain, comm, problem = discrete.domain, discrete.comm, discrete.problem

    def owned(entities: np.ndarray, count: int) -> int:
        return total(comm, int((entities < count).sum()))

    boundary = []
    for entry, facets in zip(problem.boundaries, discrete.boundaries.facets, strict=True):
        size = np.linalg.norm(facet_normals(domain, facets), axis=1).sum()
        keys = ["displacement", "traction", "pressure", "damage", "normal", "friction", "wear", "adhesion"]
        keys += ["heat_flux", "convection", "heat"]
        conditions = [f"displacement_{'xyz'[axis]}" for axis in entry.components]
        conditions += [key for key in keys if getattr(entry, key) is not None]
        conditions += ["tied"] * entry.tied
        conditions += [*entry.further, *(["surface"] if entry.surface else [])]
        counts = {"facets": total(comm, len(facets)), "size": float(total(comm, size))}
        boundary.append({"on": list(entry.part.on), **counts, "conditions": conditions})
    supports = zip(problem.supports, discrete.boundaries.supported, strict=True)
    return {
        "boundary": boundary,
        "support": [
            {"on": list(s.part.on), "nodes": owned(nodes, discrete.discretisation.owned_nodes)}
            for s, nodes in supports
        ],
        "region": [
            {"on": list(r.part.on), "cells": owned(domain.cells(r.part), domain.owned_cells)}
            for r in problem.regions
        ],
    }


def _finite(value: float) -> float | None:
    return float(value) if np.isfinite(value) else None
