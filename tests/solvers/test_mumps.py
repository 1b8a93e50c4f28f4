"""MUMPS's options, and its running out of memory."""

import os
from contextlib import contextmanager

from mpi4py import MPI  # noqa: F401  (its library must load before PETSc)

import processes
import pytest
from petsc4py import PETSc
from run_cases import small, written

import vhi
from vhi.solvers.linear import mumps

LARGE = {"mesh.cells": [60, 40], "time.steps": 4}


@contextmanager
def petsc_option(name, value):
    PETSc.Options()[name] = value
    try:
        yield
    finally:
        del PETSc.Options()[name]


@pytest.mark.parametrize(("method", "prefix"), [("newton", ""), ("condensed", "schur_")])
def test_lack_of_memory_is_named_with_its_option(method, prefix):
    with (
        petsc_option(f"{prefix}mat_mumps_icntl_23", 1),
        pytest.raises(vhi.InputError, match=f"MUMPS ran out of memory.* -{prefix}mat_mumps_icntl_23"),
    ):
        vhi.run(small(changes=LARGE | {"solver.method": method}), quiet=True)


@pytest.mark.long
def test_lack_of_memory_midway_is_not_retried_and_keeps_the_steps_before(tmp_path, monkeypatch):
    case, failures = small(changes=LARGE | {"solver.method": "newton"}), []
    usual = mumps._require_memory
    monkeypatch.setattr(mumps, "_require_memory", lambda pc: (failures.append(pc), usual(pc)))
    with vhi.Simulation(case, tmp_path) as simulation:
        simulation.step()
        with petsc_option("mat_mumps_icntl_23", 1), pytest.raises(vhi.InputError, match="out of memory"):
            list(simulation)
    result = vhi.Result.load(tmp_path)
    assert (result.status, len(failures), result.summary["warnings"]) == ("failed", 1, [])
    assert result.summary["steps"] >= 1 and "out of memory" in result.summary["message"]
    assert vhi.run(case, tmp_path, resume=True, quiet=True).history["step"].tolist() == [0, 1, 2, 3, 4]


@pytest.mark.parametrize("prefix", ["", "schur_"])
def test_an_option_reaches_only_the_factor_of_its_prefix(prefix, monkeypatch):
    found, usual = {}, mumps.naming_lack_of_memory

    @contextmanager
    def noting(pc):
        with usual(pc):
            yield
        if pc.getType() in ("lu", "cholesky") and pc.getFactorSolverType() == "mumps":
            found[pc.getOptionsPrefix() or ""] = pc.getFactorMatrix().getMumpsIcntl(14)

    for module in "ksp", "schur":
        monkeypatch.setattr(f"vhi.solvers.linear.{module}.naming_lack_of_memory", noting)
    with petsc_option(f"{prefix}mat_mumps_icntl_14", 77):
        vhi.run(small(changes={"solver.method": "condensed", "time.steps": 1}), quiet=True)
    assert found == {"": 100, "schur_": 100} | {prefix: 77}


@pytest.mark.long
@pytest.mark.parametrize("method", ["newton", "condensed"])
def test_two_ranks_name_the_lack_of_memory_once(method, tmp_path):
    case = written(small(changes=LARGE | {"solver.method": method}), tmp_path)
    environment = os.environ | {"PETSC_OPTIONS": "-mat_mumps_icntl_23 1"}
    ended = processes.vhi("run", case, ranks=2, cwd=tmp_path, env=environment, seconds=60)
    assert ended.returncode == 2 and ended.stderr.count("MUMPS ran out of memory") == 1, ended.stderr
    assert "Traceback" not in ended.stderr
