"""A case solved to its end, with a progress bar, and safe against Ctrl-C and SIGTERM."""

from contextlib import closing
from os import PathLike

from mpi4py import MPI

from vhi.case.case import Case
from vhi.core.errors import NotConverged
from vhi.core.parallel import closing_together
from vhi.results.result import Result
from vhi.running.inputs import CaseLike, as_case, communicator
from vhi.running.job import Job
from vhi.running.progress import Progress
from vhi.running.recorder import Destination
from vhi.running.signals import StopRequests
from vhi.running.threads import one_blas_thread


def run(
    case: CaseLike,
    output: str | PathLike[str] | None = None,
    *,
    resume: bool = False,
    overwrite: bool = False,
    quiet: bool = False,
    comm: MPI.Comm | None = None,
) -> Result:
    """Solve a Case, a case file, or an example given by name.

    Without `output` nothing is written, and the result keeps the history and the last fields.
    Raises InputError or NotConverged; the steps before a failure stay in the folder. On Ctrl-C or
    SIGTERM it saves a checkpoint first, and then lets the signal end the program, even if the step fails.
    """
    destination = Destination.of(output, resume, overwrite)
    result, requests = run_until_stopped(as_case(case), destination, quiet, comm)
    requests.obey()
    return result


def run_until_stopped(
    case: Case,
    destination: Destination | None,
    quiet: bool,
    comm: MPI.Comm | None = None,
    with_fields: bool = True,
) -> tuple[Result, StopRequests]:
    """Step until the end, or until any rank has received a signal."""
    comm = communicator(case.problem(), comm)
    with StopRequests(comm) as requests, one_blas_thread():
        job = Job(case, destination, comm)
        with closing_together(job, job.comm):
            with closing(Progress(job, shown=not quiet and job.comm.rank == 0)) as progress:
                while not requests.poll() and not job.status:
                    progress.show(_step(job))
            result = job.result(with_fields)
    return result, requests


def _step(job: Job) -> dict[str, float]:
    try:
        return job.step()
    except NotConverged as failure:
        if job.recorder.path is None:
            raise
        raise NotConverged(f"{failure}. The steps before it are saved in {job.recorder.path}") from None
