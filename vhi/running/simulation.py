"""A run that the caller steps."""

import gc
import warnings
from collections.abc import Iterator
from os import PathLike
from pathlib import Path
from typing import Any, Self

from mpi4py import MPI

from petsc4py import PETSc

from vhi.errors import InputError, NotConverged, VhiError, VhiWarning
from vhi.mesh.domain import Domain
from vhi.mesh.refine import restore_domain
from vhi.results.fields import Frame
from vhi.results.result import Result
from vhi.running import restart
from vhi.running.adaptivity import next_mesh
from vhi.running.inputs import CaseLike, as_case, communicator, model_name, naming_source, problem_on_mesh
from vhi.running.march import March
from vhi.running.outputs import gather_contact, gather_fields
from vhi.running.recorder import FolderRecorder, Recorder
from vhi.running.resources import Usage, one_blas_thread
from vhi.timing import phase

NEW_FOLDER = Path("results")  # as the output, this very object asks for a new folder under it


class Simulation:
    """A case, solved one step at a time. Under MPI every rank makes every call.

        with vhi.Simulation(case) as simulation:
            for row in simulation:
                print(row["time"], simulation.displacement.x.array.min())
            result = simulation.result()

    With `output`, results are written to that folder as the steps are taken. With [adapt], the steps
    start again from t = 0 on each new mesh.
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
        self._usage, self._case, problem = Usage(), case.replace({}), case.problem()
        self._comm = communicator(problem, comm)
        self._warnings: list[str] = []
        self._cycles: list[dict[str, Any]] = []
        self._status: str | None = None
        self._marches: list[March] = []  # the present one, while it is open
        if resume and output is None:
            raise InputError("resume: needs the folder of the run to continue; give it as `output`")
        self._recorder = Recorder()
        if output is not None:
            path = None if output is NEW_FOLDER else Path(output)
            self._recorder = FolderRecorder(self._comm, self._case, path, resume, overwrite)
        try:
            with naming_source(case), one_blas_thread():
                self._problem, domain = problem_on_mesh(case, self._comm, problem)
                self._begin(domain)
        except BaseException:
            self.close()
            raise

    def _begin(self, domain: Domain) -> None:
        adapt, checkpoint = self._problem.adapt, self._recorder.checkpoint
        self._notes, self._first_mesh = domain.notes, self._recorder.identify(domain)
        if adapt and (dofs := domain.dim * domain.num_nodes) > adapt.max_dofs:
            raise InputError(
                f"adapt.max_dofs: the first mesh already has {dofs} unknowns; raise it, or start coarser"
            )
        if checkpoint is None:
            self._march_on(domain)
            self._recorder.begin(None)
            self._start()
            return
        info = checkpoint.info
        if info["mesh"] != self._first_mesh:
            raise InputError("mesh.file: gives another mesh than the run being resumed had; restore the file")
        restart.require_same_past(info["time"], self._problem.time, info["march"]["times"])
        self._cycles, self._warnings = info["cycles"], info["warnings"]
        if arrays := restart.section(checkpoint, "mesh"):
            domain = restore_domain(arrays, self._problem.mesh, self._comm)
        self._march_on(domain)
        self._march.restore(restart.scatter(checkpoint, domain))
        self._recorder.begin(checkpoint)
        self._conclude_pass()

    @property
    def _march(self) -> March:
        if not self._marches:
            raise InputError("this simulation is closed; take its result inside the `with` block")
        return self._marches[0]

    def _march_on(self, domain: Domain) -> None:
        self._release()
        self._marches.append(March(self._problem, domain, self._warn))

    def _start(self) -> None:
        try:
            self._march.start()
        except NotConverged as failure:
            self._recorder.finish(
                self._heading("failed") | {"steps": 0, "time": 0.0, "message": str(failure)}, {}
            )
            raise
        self._record()

    @property
    def time(self) -> float:
        """The time of the last accepted step."""
        return self._march.level.row["time"]

    @property
    def finished(self) -> bool:
        return self._status is not None

    @property
    def mesh(self) -> Any:
        """The DOLFINx mesh."""
        return self._march.domain.mesh

    @property
    def displacement(self) -> Any:
        """The displacement at `time`, as a DOLFINx function that later steps update in place."""
        return self._march.stepper.state.u_old

    @property
    def velocity(self) -> Any:
        return self._march.stepper.state.v_old

    @property
    def damage(self) -> Any:
        """The damage at `time`; None without [damage]."""
        state = self._march.stepper.state
        return state.z_old if state.damaged else None

    def step(self) -> dict[str, float]:
        """Take one step, and give its row of the history. If it does not converge, save and raise."""
        if self.finished:
            raise InputError(f"this simulation has already ended, with the status {self._status!r}")
        with naming_source(self._case), one_blas_thread():
            if self._next_domain:
                self._march_on(self._next_domain)
                self._recorder.begin_again()
                self._start()
            try:
                self._march.advance()
            except (NotConverged, InputError) as failure:
                self._status = "failed"
                self._save(message=str(failure))
                raise
            row = self._march.level.row
            self._record()
            return dict(row)

    def __iter__(self) -> Iterator[dict[str, float]]:
        while not self.finished:
            yield self.step()

    def _record(self) -> None:
        with phase("output"):
            self._recorder.add(self._march)
            if self._recorder.checkpoint_due(self._march):
                self._checkpoint()
        self._conclude_pass()

    def _conclude_pass(self) -> None:
        """At the end of a pass, finish the run or choose its next mesh."""
        march, adapt, self._next_domain = self._march, self._problem.adapt, None
        if not march.finished:
            return
        if adapt and march.estimator:
            dofs, relative = (
                march.domain.dim * march.domain.num_nodes,
                march.estimator.summary()["relative_space"],
            )
            self._cycles = [cycle for cycle in self._cycles if cycle["dofs"] < dofs]
            self._cycles.append({"dofs": dofs, "cells": march.domain.num_cells, "relative": relative})
            if relative > adapt.tolerance:
                self._next_domain = next_mesh(march, adapt.max_dofs)
                if self._next_domain:
                    return
                self._warn(
                    f"adapt.max_dofs = {adapt.max_dofs} stopped the refinement at a relative estimate of"
                    f" {relative:.3g}, above the tolerance {adapt.tolerance:g}"
                )
        self._status = "collapsed" if march.collapsed else "completed"
        self._save()

    def _checkpoint(self) -> None:
        time = self._problem.time
        info = {
            "mesh": self._first_mesh,
            "time": {"end": time.end, "steps": time.steps, "times": time.times and list(time.times)},
            "cycles": self._cycles,
            "warnings": self._warnings,
        }
        self._recorder.write_checkpoint(self._march, info)

    def _save(self, **extra: str) -> None:
        """Leave the folder whole at the present step."""
        with phase("output"):
            self._checkpoint()
            self._recorder.add_last_frame(self._march)
            self._contact = self._comm.bcast(gather_contact(self._march))
        self._summary = self._heading(self._status or "interrupted") | self._march.summary() | extra
        if self._cycles:
            self._summary["adapt"] = self._cycles
        self._summary |= self._usage.summary(self._comm)
        self._recorder.finish(self._summary, self._contact)
        self._saved_at = self._march.level

    def _heading(self, status: str) -> dict[str, Any]:
        domain = self._march.domain
        return {
            "format": 1,
            "status": status,
            "title": self._problem.title,
            "model": model_name(self._case, self._problem),
            "solver": self._march.stepper.method_name,
            "dofs": domain.dim * domain.num_nodes,
            "ranks": self._comm.size,
            "notes": self._notes,
            "warnings": self._warnings,
        }

    def result(self) -> Result:
        """The results so far. Before the end their status is `interrupted`, and a folder can be resumed."""
        return self._result(with_fields=True)

    def _result(self, with_fields: bool) -> Result:
        march, final = self._march, None
        if getattr(self, "_saved_at", None) is not march.level:
            self._save()
        if with_fields:
            mesh, fields = march.domain.gather_mesh(), gather_fields(march)
            final = self._comm.bcast(mesh and Frame(march.level.row["step"], self.time, *mesh, *fields))
        history = self._recorder.history()
        return Result(self._summary, history, self._contact, final, self._recorder.path, self._case)

    def _warn(self, message: str) -> None:
        if message not in self._warnings:
            self._warnings.append(message)
            if self._comm.rank == 0:
                warnings.warn(message, VhiWarning, stacklevel=2)

    def _release(self) -> None:
        if self._marches:
            self._marches.pop().close()
            # Meshes and spaces hold MPI communicators, of which there are few, and UFL keeps them in cycles.
            gc.collect()
            PETSc.garbage_cleanup(self._comm)

    def close(self) -> None:
        """Free the solvers and release the folder."""
        self._next_domain = None
        self._release()
        self._recorder.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, kind: Any, error: BaseException | None, traceback: Any) -> None:
        if error is None and self._marches and not self.finished and self._recorder.path:
            self._result(with_fields=False)
        # After an error on this rank alone, freeing would wait for the others for ever.
        if error is None or self._comm.size == 1 or isinstance(error, VhiError):
            self.close()
