"""Independent runs, shared among teams of ranks."""

import warnings
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import Self

from mpi4py import MPI

from vhi.case.case import Case
from vhi.core.errors import InputError, NotConverged, VhiWarning
from vhi.core.parallel import closing_together, collectively
from vhi.results.result import Result
from vhi.running.inputs import Meshes
from vhi.running.job import Job
from vhi.running.recorder import Destination
from vhi.running.signals import StopRequests
from vhi.storage.tables import Table
from vhi.studies.report import counts

type Task = tuple[Case, Destination | None]


@dataclass(frozen=True)
class Outcome:
    """How a run ended. Only one that reached its end has a history."""

    status: str  # completed, collapsed, failed or unfinished
    history: Table = field(default_factory=dict)
    warnings: list[str] = field(default_factory=list)
    failure: InputError | NotConverged | None = None

    @classmethod
    def of(cls, result: Result) -> Self:
        """Of a run, from memory or from its folder."""
        if result.status not in ("completed", "collapsed"):
            return cls("unfinished")
        return cls(result.status, result.history, result.summary["warnings"])


def count_teams(comm: MPI.Comm, runs: int, ranks_per_run: int | None, case: Case) -> int:
    """As many as there are runs to keep busy, since a run is most efficient on few ranks."""
    least = 1 if ranks_per_run is None else counts("--ranks-per-run", ranks_per_run)[0]
    if least > comm.size:
        raise InputError(f"--ranks-per-run: there are only {comm.size}; start more with mpirun -n {least}")
    if "mesh.mesh" in case:  # a DOLFINx mesh is already spread over its ranks
        return 1
    return max(min(comm.size // least, runs), 1)


class Batch:
    """The runs are dealt to the teams in turn, and each team keeps its meshes. Every call is collective."""

    def __init__(self, comm: MPI.Comm, teams: int, requests: StopRequests) -> None:
        self.teams = teams
        self.comm = comm
        self.requests = requests
        self._number = comm.rank * teams // comm.size  # of this rank's team
        self._team = comm.Split(self._number)
        self._meshes = Meshes()

    def run(self, tasks: Sequence[Task], show: Callable[[float], object] = lambda _: None) -> list[Outcome]:
        """The outcome of each, on every rank. `show` gets the share that this team has done.

        A signal leaves the rest unfinished. Only a file that cannot be written is an error.
        """
        own = range(self._number, len(tasks), self.teams)
        found = {}

        def show_run(done: int, share: float) -> None:
            show((done + share) / len(own))

        with collectively(self.comm), warnings.catch_warnings():
            warnings.simplefilter("ignore", VhiWarning)  # the outcomes keep them
            for done, index in enumerate(own):
                if self._asked_to_stop():
                    break
                found[index] = self._outcome(tasks[index], partial(show_run, done))
        for part in self.comm.allgather(found if self._team.rank == 0 else {}):
            found |= part
        return [found.get(index, Outcome("unfinished")) for index in range(len(tasks))]

    def columns(self, case: Case) -> list[str]:
        """The names of the history's columns, which takes setting the case up."""
        with collectively(self.comm), warnings.catch_warnings():
            warnings.simplefilter("ignore", VhiWarning)
            with closing_together(Job(case, None, self._team, self._meshes), self._team) as job:
                names = list(job.march.level.row)
        return names

    def close(self) -> None:
        """Free the meshes and the teams."""
        self._meshes = Meshes()
        self._team.Free()

    def _asked_to_stop(self) -> bool:
        return self._team.allreduce(self.requests.number, op=MPI.MAX) > 0

    def _outcome(self, task: Task, show: Callable[[float], object]) -> Outcome:
        try:
            with closing_together(Job(*task, self._team, self._meshes), self._team) as job:
                while not job.status and not self._asked_to_stop():
                    show(job.step()["time"] / job.problem.time.end)
                outcome = Outcome.of(job.result(with_fields=False))
        except (InputError, NotConverged) as failure:
            if self._asked_to_stop():  # the signal also reaches a compiler or Gmsh
                return Outcome("unfinished")
            return Outcome("failed", failure=type(failure)(*map(str, failure.args)))
        return outcome
