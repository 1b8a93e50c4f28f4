"""What must be settled before MPI and DOLFINx load. Importing this module loads neither."""

import os
import re
import sys
from importlib import import_module
from pathlib import Path

from vhi.core.errors import InputError

# The first releases with all that vhi calls; petsc4py gained SNES.getLineSearch in this one.
_OLDEST = {"DOLFINx": (0, 11), "petsc4py": (3, 23, 4)}


class MpiFirst:
    """An import hook that loads mpi4py before DOLFINx or PETSc, whose wheel cannot find MPI by itself."""

    @staticmethod
    def find_spec(name: str, path: object = None, target: object = None) -> None:
        """Leave the finding to Python's own finders."""
        if name in ("dolfinx", "petsc4py", "petsc4py.PETSc"):
            start_mpi()


def start_mpi() -> None:
    """Import mpi4py's MPI, or refuse a launcher under which MPI_Init would abort."""
    if "mpi4py.MPI" not in sys.modules and _pmix_launcher():
        _start_under_pmix()
    elif not import_module("mpi4py.MPI").Is_initialized():
        require_usable_launcher()


def require_usable_launcher() -> None:
    """Refuse a launcher that speaks only PMIx to an MPICH without it. MPI is loaded only under such a one."""
    if not (variable := _pmix_launcher()):
        return
    if "mpi4py.MPI" not in sys.modules:
        _start_under_pmix()
        return
    mpi = sys.modules["mpi4py.MPI"]
    built_with = mpi.Get_library_version().lower()  # MPICH lists its configure options there
    if not mpi.Is_initialized() and "mpich configure" in built_with and "pmix" not in built_with:
        launcher = "Open MPI's mpirun" if variable.startswith("OMPI") else "a PMIx launcher"
        raise InputError(f"this process was started by {launcher} ({variable} is set): {_another_mpi()}")


def check_launcher_on_import() -> None:
    """`python -m vhi.models.NAME` imports from vhi before `main` can report a fault, so report it here."""
    try:
        require_usable_launcher()
    except InputError as error:
        program = getattr(getattr(sys.modules["__main__"], "__spec__", None), "name", "")
        if not program.startswith("vhi.models."):
            raise
        print(f"error: {error}", file=sys.stderr)
        sys.exit(error.exit_status)


def _pmix_launcher() -> str | None:
    """The variable that shows one. MPICH's mpirun, which may run inside another launcher, sets PMI_RANK."""
    if "PMI_RANK" in os.environ:
        return None
    return next((name for name in ("OMPI_COMM_WORLD_SIZE", "PMIX_RANK") if name in os.environ), None)


def _start_under_pmix() -> None:
    """Load the library, ask what it is, and only then start it as mpi4py would have."""
    import mpi4py

    wanted = mpi4py.rc.initialize
    mpi4py.rc.initialize = False
    if wanted and mpi4py.rc.finalize is None:
        mpi4py.rc.finalize = True
    from mpi4py import MPI

    mpi4py.rc.initialize = wanted
    require_usable_launcher()
    if wanted and not MPI.Is_initialized():
        level = mpi4py.rc.thread_level if mpi4py.rc.threads else "single"
        MPI.Init_thread(getattr(MPI, f"THREAD_{level.upper()}"))


def require_matching_launcher() -> None:
    """Under another MPI's launcher each process believes that it is rank 0, and all write the same files."""
    from mpi4py import MPI

    names = ["OMPI_COMM_WORLD_SIZE", "PMI_SIZE"]
    # The shell of `srun --pty` is task 0 of a step whose other tasks run nothing of ours.
    if "SLURM_PTY_PORT" not in os.environ or os.environ.get("SLURM_PROCID", "0") != "0":
        names.append("SLURM_STEP_NUM_TASKS")
    for name in names:
        launched = os.environ.get(name, "")
        if MPI.COMM_WORLD.size == 1 and launched.isdigit() and int(launched) > 1:
            raise InputError(
                f"{launched} processes were launched ({name}), but each one runs alone: {_another_mpi()}"
            )


def _another_mpi() -> str:
    vendor, _ = sys.modules["mpi4py.MPI"].get_vendor()
    return (
        f"the launcher belongs to another MPI than vhi's, which is {vendor}. Use the mpirun in"
        f" {Path(sys.executable).parent}, or srun --mpi=pmi2 under Slurm"
    )


def require_supported_libraries() -> None:
    """Refuse a DOLFINx or a petsc4py that vhi would fail on later, and less clearly."""
    start_mpi()
    try:
        import dolfinx
        import numpy as np
        import petsc4py
        from petsc4py import PETSc
    except ImportError as error:
        raise InputError(
            f"DOLFINx with petsc4py cannot be loaded ({error}). Install them as vhi's manual says, in"
            " docs/install.md"
        ) from None

    faults = []
    for name, found in (("DOLFINx", dolfinx.__version__), ("petsc4py", petsc4py.__version__)):
        if tuple(map(int, re.findall(r"\d+", found)[:3])) < _OLDEST[name]:
            faults.append(f"{name} is {found}, and vhi needs {'.'.join(map(str, _OLDEST[name]))} or later")
    for scalar in {np.dtype(dolfinx.default_scalar_type), np.dtype(PETSc.ScalarType)} - {np.dtype(float)}:
        faults.append(f"DOLFINx and PETSc are built for {scalar}, and vhi needs real numbers (float64)")
    if faults:
        raise InputError(f"{'; '.join(faults)}. Load or install such a build: see docs/clusters.md")
