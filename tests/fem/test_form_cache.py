"""The cache of compiled forms, shared, damaged and read-only."""

import errno
import os
from pathlib import Path

from mpi4py import MPI

import numpy as np
import processes
import pytest
import ufl
from dolfinx import fem, jit, mesh
from run_cases import contents, running, wait_until

import vhi
from vhi.fem import form_cache, kernels
from vhi.fem.forms import LaterForm, cell_values, integral

CENTROID = np.full((1, 2), 1 / 3)
AREA = """if True:
    import fcntl, vhi, dolfinx, ufl
    from mpi4py import MPI
    from vhi.fem.forms import integral
    def absent(*_):
        raise OSError(38, "Function not implemented")
    fcntl.flock = absent
    square = dolfinx.mesh.create_unit_square(MPI.COMM_WORLD, 1, 1)
    assert abs(integral(3.0 * ufl.dx(square), square)() - 3) < 1e-12
"""


@pytest.fixture
def cache(tmp_path, monkeypatch):
    monkeypatch.setitem(jit.DOLFINX_DEFAULT_JIT_OPTIONS, "cache_dir", (tmp_path / "fenics", ""))
    return tmp_path / "fenics"


def area():
    square = mesh.create_unit_square(MPI.COMM_SELF, 1, 1)
    return integral(3.0 * ufl.dx(square), square)()


def test_a_warm_cache_is_only_read(cache, monkeypatch):
    def refuse(*_, **__):
        raise OSError(errno.EROFS, os.strerror(errno.EROFS))

    square = mesh.create_unit_square(MPI.COMM_SELF, 1, 1)
    height = ufl.SpatialCoordinate(square)[1]
    assert area() == pytest.approx(3) and cell_values(height, square, CENTROID)().sum() == pytest.approx(1)
    before = contents(cache), cache.stat().st_mtime_ns
    assert sorted(path.suffix for path in cache.iterdir()) == [".c", ".c", ".cached", ".cached", ".so", ".so"]
    monkeypatch.setattr(form_cache, "TemporaryDirectory", refuse)  # permissions do not bind root
    assert area() == pytest.approx(3) and cell_values(height, square, CENTROID)().sum() == pytest.approx(1)
    assert (contents(cache), cache.stat().st_mtime_ns) == before
    with pytest.raises(vhi.OutputError, match=r"Read-only.*XDG_CACHE_HOME"):
        integral(height * ufl.dx, square)


@pytest.mark.parametrize(
    "lost",
    [
        ".c",
        *(pytest.param(lost, marks=pytest.mark.long) for lost in (".so", ".cached", ".c .so", "half", "all")),
    ],
)
def test_a_broken_entry_is_compiled_again(lost, cache):
    area()
    files = {path.suffix: path for path in cache.iterdir()}
    whole = files[".so"].read_bytes()
    if lost in ("half", "all"):
        files[".so"].unlink()  # this process has the old file mapped
        files[".so"].write_bytes(whole[: len(whole) // 2] if lost == "half" else b"")
    else:
        for suffix in lost.split():
            files[suffix].unlink()
    assert area() == pytest.approx(3)
    assert set(cache.iterdir()) == set(files.values())
    assert files[".so"].stat().st_size == len(whole)


@pytest.mark.long
def test_only_old_folders_of_killed_compiles_are_removed(cache):
    old, recent = cache / "vhi-compiling-old", cache / "vhi-compiling-recent"
    old.mkdir(parents=True)
    recent.mkdir()
    os.utime(old, (0, 0))
    area()
    assert recent.exists() and not old.exists()


@pytest.mark.long
def test_two_jobs_compile_one_form_at_once_without_locks(tmp_path):
    """The first job's compiler waits until the second job has ended."""
    compiler, started, go = tmp_path / "slow-cc", tmp_path / "started", tmp_path / "go"
    compiler.write_text(f'#!/bin/sh\ntouch {started}\nuntil [ -e {go} ]; do sleep 0.05; done\nexec cc "$@"\n')
    compiler.chmod(0o755)
    environment = os.environ | {"XDG_CACHE_HOME": str(tmp_path)}
    with running("-c", AREA, env=environment | {"CC": str(compiler)}) as first:
        wait_until(started.exists, first)
        second = processes.python("-c", AREA, env=environment, seconds=60)
        go.touch()
        printed = first.communicate(timeout=60)[0]
    assert (first.returncode, second.returncode) == (0, 0), printed + second.stderr
    assert sorted(path.suffix for path in Path(tmp_path, "fenics").iterdir()) == [".c", ".cached", ".so"]


@pytest.mark.long
def test_ranks_that_do_not_share_a_cache_each_fill_their_own(tmp_path):
    own = f"import os; os.environ['XDG_CACHE_HOME'] = '{tmp_path}/' + os.environ['PMI_RANK']\n"
    ended = processes.python("-c", own + AREA, ranks=2, seconds=60)
    assert ended.returncode == 0, ended.stderr
    assert len(list(tmp_path.glob("*/fenics/*.so"))) == 2


@pytest.mark.long
def test_a_waiting_form_is_compiled_beside_a_missing_one(cache, monkeypatch):
    square = mesh.create_unit_square(MPI.COMM_SELF, 1, 1)
    later = LaterForm(ufl.SpatialCoordinate(square)[0] * ufl.dx, square)
    integral(3.0 * ufl.dx(square), square)
    monkeypatch.delattr(kernels, "c_code")
    assert fem.assemble_scalar(later.compiled()) == pytest.approx(0.5)


@pytest.mark.long
def test_ffcx_compiles_what_the_plain_command_cannot(cache, monkeypatch):
    monkeypatch.setattr(kernels, "build", lambda *_: False)
    assert area() == pytest.approx(3)
    assert sorted(path.suffix for path in cache.iterdir()) == [".c", ".cached", ".so"]


@pytest.mark.long
def test_a_missing_compiler_is_named(cache, monkeypatch):
    monkeypatch.setenv("CC", str(cache / "no-compiler"))
    with pytest.raises(vhi.InputError, match="needs a C compiler"):
        area()
