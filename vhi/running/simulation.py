"""A run that the caller steps."""

from collections.abc import Iterator
from os import PathLike
from types import TracebackType
from typing import Self

from mpi4py import MPI

from dolfinx import fem
from dolfinx.mesh import Mesh

from vhi.core.parallel import met_by_all
from vhi.results.result import Result
from vhi.running.inputs import CaseLike, as_case, communicator
from vhi.running.job import Job
from vhi.running.recorder import Destination
from vhi.running.signals import StopRequests


class Simulation:
    """A case, solved one step at a time. Under MPI every rank makes every call.

        with vhi.Simulation(case) as simulation:
            for row in simulation:
                print(row["time"], simulation.displacement.x.array.min())
            result = simulation.result()

    With `output`, results are written to that folder as the steps are taken, and leaving the block early
    saves a checkpoint. With [adapt], the steps start again from t = 0 on each new mesh.
    """

    def __init__(
        self,
        case: CaseLike,
        output: str | PathLike[str] | None = None,
        *,
        resume: bool = False,
        overwrite: bool = False,
        comm: MPI.Comm | None = None,
    ) -> None:
        case = as_case(case)
        comm = communicator(case.problem(), comm)
        with StopRequests(comm) as requests:
            self._job = Job(case, Destination.of(output, resume, overwrite), comm)
        if requests.number:
            self._job.close()
            requests.obey()

    @property
    def time(self) -> float:
        """The time of the last accepted step."""
        return self._job.march.level.row["time"]

    @property
    def finished(self) -> bool:
        """Whether the run has ended, so that no step is left."""
        return self._job.status is not None

    @property
    def mesh(self) -> Mesh:
        """The DOLFINx mesh."""
        return self._job.march.domain.mesh

    @property
    def displacement(self) -> fem.Function:
        """The displacement at `time`, as a DOLFINx function. Later steps on the same mesh update it."""
        return self._job.march.discrete.state.u_old

    @property
    def velocity(self) -> fem.Function:
        """The velocity at `time`, likewise."""
        return self._job.march.discrete.state.v_old

    @property
    def damage(self) -> fem.Function | None:
        """The damage at `time`; None without [damage]."""
        return self._job.march.discrete.state.z_old

    def step(self) -> dict[str, float]:
        """Take one step, and give its row of the history. If it does not converge, save and raise.

        Ctrl-C and SIGTERM wait for the end of the step, which is saved, so the simulation can go on.
        """
        with StopRequests(self._job.comm) as requests:
            row = self._job.step()
            if requests.poll():
                self._job.save()
        requests.obey()
        return row

    def __iter__(self) -> Iterator[dict[str, float]]:
        while not self.finished:
            yield self.step()

    def result(self) -> Result:
        """The results so far. Before the end their status is `interrupted`, and a folder can be resumed."""
        with StopRequests(self._job.comm) as requests:
            result = self._job.result()
        requests.obey()
        return result

    def close(self) -> None:
        """Save the present step, free the solvers and release the folder."""
        with StopRequests(self._job.comm) as requests:
            self._job.close()
        requests.obey()

    def __enter__(self) -> Self:
        return self

    def __exit__(
        self, kind: type[BaseException] | None, error: BaseException | None, traceback: TracebackType | None
    ) -> None:
        if error is None or met_by_all(error, self._job.comm):
            self.close()
