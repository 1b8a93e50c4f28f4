"""From what the user gives to a problem on a mesh."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from os import PathLike
from typing import Any

from mpi4py import MPI

from vhi.case.case import Case
from vhi.core.errors import InputError
from vhi.core.parallel import abort_on_uncaught_errors
from vhi.core.startup import require_matching_launcher, require_supported_libraries
from vhi.core.timing import phase
from vhi.mesh.build import build_domain, dimension
from vhi.mesh.domain import Domain
from vhi.mesh.sources import MeshSource, UserMesh
from vhi.problem.problem import Problem

type CaseLike = Case | Mapping[str, Any] | str | PathLike[str]


def as_case(case: CaseLike) -> Case:
    """The case to solve. Every entry point begins here, so the libraries are checked here too."""
    require_supported_libraries()
    if isinstance(case, Case):
        return case
    return Case(**case) if isinstance(case, Mapping) else Case.load(case)


def communicator(problem: Problem, comm: MPI.Comm | None) -> MPI.Comm:
    """The ranks that solve: those given, those of the user's own mesh, or all."""
    abort_on_uncaught_errors()
    if comm is not None:
        return comm
    if isinstance(problem.mesh, UserMesh):
        return problem.mesh.mesh.comm
    require_matching_launcher()
    return MPI.COMM_WORLD


class Meshes:
    """Builds meshes, and keeps the last few for later runs on the same ranks."""

    KEPT = 4

    def __init__(self) -> None:
        self._built: list[tuple[MeshSource, Domain]] = []

    def domain(self, source: MeshSource, comm: MPI.Comm) -> Domain:
        """The mesh of this source. It is collective."""
        for known, domain in self._built:
            if known == source:
                return domain
        domain = build_domain(source, comm)
        self._built = [(source, domain), *self._built][: self.KEPT]
        return domain


def problem_on_mesh(
    case: Case, comm: MPI.Comm | None, problem: Problem | None = None, meshes: Meshes | None = None
) -> tuple[Problem, Domain]:
    """Build the mesh, and make the checks that had to wait for its dimension."""
    problem = problem or case.problem()
    with naming_source(case), phase("mesh"):
        domain = (meshes or Meshes()).domain(problem.mesh, communicator(problem, comm))
    return problem if dimension(problem.mesh) else case.problem(domain.dim), domain


def model_name(case: Case, problem: Problem) -> str:
    """As the summary gives it."""
    name = case.get("model")
    return name.lower() if isinstance(name, str) else type(problem.model).__name__


@contextmanager
def naming_source(case: Case) -> Iterator[None]:
    """Put the case file's name before the faults that only show on the mesh."""
    try:
        yield
    except InputError as error:
        prefix = f"{case.source}: "
        raise InputError(*(prefix + fault.removeprefix(prefix) for fault in error.args)) from None
