"""A case from its first step to its last: passes on ever finer meshes, their record, and restarts."""

from collections.abc import Iterator
from contextlib import contextmanager

from mpi4py import MPI

from vhi.case.case import Case
from vhi.core.errors import InputError, NotConverged
from vhi.core.parallel import closing_on_error, shared
from vhi.core.timing import phase
from vhi.core.values import Json
from vhi.mesh.build import build_domain
from vhi.mesh.domain import Domain
from vhi.mesh.refine import refines_together
from vhi.mesh.saved import restore_domain
from vhi.results.result import Result
from vhi.results.snapshot import Snapshot
from vhi.running import restart
from vhi.running.adaptivity import next_mesh
from vhi.running.advice import mesh_notes
from vhi.running.garbage import reclaim
from vhi.running.inputs import Meshes, communicator, model_name, naming_source, problem_on_mesh
from vhi.running.logbook import Logbook
from vhi.running.march import March
from vhi.running.outputs import Arrays, gather_contact, whole_frame
from vhi.running.recorder import Destination, FolderRecorder, Recorder
from vhi.running.refusals import listing_faults, require_finite_data
from vhi.running.threads import one_blas_thread
from vhi.running.usage import Usage
from vhi.storage.checkpoint import Checkpoint
from vhi.storage.fields import Frame


class Job:
    """Every call is collective. Without a destination nothing is written."""

    def __init__(
        self,
        case: Case,
        destination: Destination | None,
        comm: MPI.Comm | None = None,
        meshes: Meshes | None = None,
    ) -> None:
        self._usage = Usage()
        self.case = case.replace({})
        problem = case.problem()
        self._summary: dict[str, Json] = {}  # as last saved
        self._contact: Arrays = {}  # the columns of contact.csv, likewise
        self.comm = communicator(problem, comm)
        self.log = Logbook(speaks=self.comm.rank == 0)
        self.status: str | None = None  # until it has ended
        self._march: March | None = None
        self._next_domain: Domain | None = None
        self._stores_mesh = False  # whether the mesh is another than the one that the case gives
        self._unsaved = False  # whether the present step is whole, and newer than the summary
        self.recorder = FolderRecorder(self.comm, self.case, destination) if destination else Recorder()
        with closing_on_error(self, self.comm), self._working():
            self.problem, domain = problem_on_mesh(self.case, self.comm, problem, meshes)
            self._first_mesh = restart.mesh_mark(self.problem.mesh, domain) if destination else ""
            if checkpoint := self.recorder.take_checkpoint():
                self._resume(checkpoint, domain)
            else:
                self._march_on(domain)
                self._start(None)

    @property
    def march(self) -> March:
        """The present pass."""
        if self._march is None:
            raise InputError("this simulation is closed; take its result inside the `with` block")
        return self._march

    def step(self) -> dict[str, float]:
        """Take one step, and give its row of the history. If it fails, save the steps before and raise."""
        if self.status:
            raise InputError(f"this simulation has already ended, with the status {self.status!r}")
        with self._working():
            if self._next_domain:
                self._refine()
            march = self.march
            self._unsaved = False
            try:
                march.advance()
            except (NotConverged, InputError) as failure:
                self._end("failed", message=str(failure))
                raise
            self._record()
            return dict(march.level.row)

    def save(self) -> None:
        """Leave the folder whole at the present step, with the status `interrupted` if more are to come."""
        if self._unsaved:
            self._save("interrupted")

    def result(self, with_fields: bool = True) -> Result:
        """The results so far, on every rank."""
        march = self.march
        final: Frame | Snapshot | None = None
        self.save()
        if with_fields:
            final = self.recorder.last_frame(march) or whole_frame(march)
        contact = shared(self.comm, self._contact)
        return Result(self._summary, self.recorder.history(), contact, final, self.recorder.path, self.case)

    def close(self) -> None:
        """Save what is unsaved, free the solvers and release the folder."""
        with closing_on_error(self.recorder, self.comm):
            try:
                if self.recorder.path:
                    self.save()
            finally:
                self._next_domain = None
                self._unsaved = False
            self._release()
        self.recorder.close()

    @contextmanager
    def _working(self) -> Iterator[None]:
        with naming_source(self.case), one_blas_thread():
            yield

    def _march_on(self, domain: Domain) -> None:
        reclaim(domain)
        with listing_faults(self.problem, domain):
            self._march = March(self.problem, domain, self.log.warn)
            require_finite_data(self._march.discrete)

    def _release(self) -> None:
        march, self._march = self._march, None
        if march:
            march.close()

    def _start(self, checkpoint: Checkpoint | None) -> None:
        """Solve for t = 0 before touching the folder, so that a refusal leaves it as it was."""
        try:
            self.march.start()
        except NotConverged as failure:
            self.recorder.begin(checkpoint)
            self.recorder.finish(
                self._heading("failed") | {"steps": 0, "time": 0.0, "message": str(failure)}, {}
            )
            raise
        self.recorder.begin(checkpoint)
        self._record()

    def _resume(self, checkpoint: Checkpoint, domain: Domain) -> None:
        source, mark = self.problem.mesh, self._first_mesh
        if checkpoint.format == 1:
            if source.refine and refines_together(domain.num_cells, domain.labels):  # which it did not do
                domain, self._stores_mesh = build_domain(source, self.comm, together=False), True
            mark = restart.mesh_mark(source, domain, checkpoint.format)
        restart.require_same_past(checkpoint, self.problem.time, mark)
        self.log.cycles = checkpoint.info["cycles"]
        self.log.warnings = checkpoint.info["warnings"]
        self.log.shortfall = restart.shortfall(checkpoint)
        if arrays := restart.section(checkpoint, "mesh"):
            domain, self._stores_mesh = restore_domain(arrays, source, domain), True
        self._march_on(domain)
        if checkpoint.step < 0:
            self._start(restart.mesh_checkpoint(domain, self._info()))
            return
        self.march.restore(restart.scatter(checkpoint, self.march.discrete.discretisation))
        # A frame that was written only because the run stopped has no place in one that goes on.
        every = self.problem.output.fields
        self.recorder.begin(checkpoint, drops_frame=bool(every and checkpoint.step % every))
        self._conclude_step()

    def _refine(self) -> None:
        """Start again on the next mesh. The last pass stays saved until a checkpoint holds that mesh."""
        if self.recorder.path:
            self.save()
        domain, self._next_domain = self._next_domain, None
        self._unsaved = False
        self._stores_mesh = True
        assert domain is not None
        self._release()
        with closing_on_error(self, self.comm):
            self._march_on(domain)
            self._start(restart.mesh_checkpoint(domain, self._info()) if self.recorder.path else None)

    def _record(self) -> None:
        with phase("output"):
            self.recorder.add(self.march)
            if not self.march.finished and self.recorder.checkpoint_due(self.march):
                self._checkpoint()
        self._conclude_step()

    def _conclude_step(self) -> None:
        """At the end of a pass, choose the next mesh or end the run."""
        self._unsaved = True
        march, adapt = self.march, self.problem.adapt
        if not march.finished:
            return
        if adapt and march.estimator:
            relative = march.estimator.summary()["relative_space"]
            self.log.add_cycle(march.discrete.discretisation.num_dofs, march.domain.num_cells, relative)
            if relative > adapt.tolerance:
                self._next_domain = next_mesh(march, adapt.max_dofs)
                if self._next_domain:
                    return
                self.log.stopped_short(adapt.max_dofs, adapt.tolerance)
        self._end("collapsed" if march.collapsed else "completed")

    def _end(self, status: str, **extra: str) -> None:
        self.status = status
        self._save(status, **extra)
        self.recorder.close()

    def _save(self, status: str, **extra: str) -> None:
        self._unsaved = False
        with phase("output"):
            self._checkpoint()
            self.recorder.add_frame(self.march)
            self._contact = gather_contact(self.march)
        self._summary = self._heading(status) | self.march.summary() | extra
        if self.log.cycles:
            self._summary["adapt"] = self.log.cycles
        self._summary |= self._usage.summary(self.comm)
        self.recorder.finish(self._summary, self._contact)

    def _checkpoint(self) -> None:
        if self.recorder.path:
            self.recorder.write_checkpoint(
                restart.step_checkpoint(self.march, self._info(), self._stores_mesh)
            )

    def _info(self) -> dict[str, Json]:
        return {
            "mesh": self._first_mesh,
            "cycles": self.log.cycles,
            "warnings": self.log.warnings,
            "shortfall": self.log.shortfall,
        }

    def _heading(self, status: str) -> dict[str, Json]:
        return {
            "format": 1,
            "status": status,
            "title": self.problem.title,
            "model": model_name(self.case, self.problem),
            "solver": self.march.stepper.method_name,
            "dofs": self.march.discrete.discretisation.num_dofs,
            "ranks": self.comm.size,
            "notes": mesh_notes(self.march.discrete),
            "warnings": list(self.log.warnings),
        }
