"""Compiling UFL once, whatever numbers it holds, and evaluating it."""

import fcntl
import re
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from mpi4py import MPI

import numpy as np
import ufl
from cffi import VerificationError
from dolfinx import default_scalar_type, fem, jit
from ufl.algorithms.apply_algebra_lowering import apply_algebra_lowering
from ufl.algorithms.map_integrands import map_integrand_dags
from ufl.corealg.multifunction import MultiFunction

from vhi.errors import InputError, OutputError
from vhi.parallel import on_root, total
from vhi.values import Expr

_JIT_OPTIONS = {"timeout": 1}


class _NumbersAsConstants(MultiFunction):
    """A number written into a form recompiles it whenever it changes; a Constant does not."""

    expr = MultiFunction.reuse_if_untouched

    def __init__(self, mesh: Any) -> None:
        super().__init__()
        self._mesh = mesh

    def float_value(self, number: Expr) -> Expr:
        return fem.Constant(self._mesh, float(number))

    def power(self, power: Expr, base: Expr, exponent: Expr) -> Expr:
        # UFL derives the quadrature degree from a literal exponent.
        literal = power.ufl_operands[1]
        return base ** (literal if isinstance(literal, ufl.constantvalue.ScalarValue) else exponent)


def polynomial_degree(expression: Expr) -> int:
    """UFL's estimate; 0 means constant on each cell."""
    return ufl.algorithms.estimate_total_polynomial_degree(apply_algebra_lowering(expression))


def compile_form(form: ufl.Form, mesh: Any) -> Any:
    form = map_integrand_dags(_NumbersAsConstants(mesh), form)
    return _compiled(mesh.comm, form, lambda: fem.form(form, jit_options=_JIT_OPTIONS))


def compile_expression(expression: Expr, points: np.ndarray, mesh: Any) -> Any:
    expression = map_integrand_dags(_NumbersAsConstants(mesh), ufl.as_ufl(expression))
    if not ufl.domain.extract_domains(ufl.algorithms.expand_derivatives(expression)):
        # DOLFINx evaluates an expression only on the mesh that it names, and a constant names none.
        expression = expression + fem.Constant(mesh, np.zeros(expression.ufl_shape))
    return _compiled(
        mesh.comm,
        (expression, points),
        lambda: fem.Expression(expression, points, comm=mesh.comm, jit_options=_JIT_OPTIONS),
    )


def integral(form: ufl.Form, mesh: Any) -> Callable[[], float]:
    """A function that gives the present value of a functional."""
    if form.empty():
        return lambda: 0.0
    compiled = compile_form(form, mesh)
    return lambda: float(total(mesh.comm, fem.assemble_scalar(compiled)))


def cell_values(expression: Expr, mesh: Any) -> Callable[[], np.ndarray]:
    """A function that gives the present centroid values in every local cell, ghosts included."""
    dim, cell_map = mesh.topology.dim, mesh.topology.index_map(mesh.topology.dim)
    compiled = compile_expression(expression, np.full((1, dim), 1 / (dim + 1)), mesh)
    cells = np.arange(cell_map.size_local + cell_map.num_ghosts, dtype=np.int32)
    return lambda: compiled.eval(mesh, cells).reshape(len(cells), *ufl.shape(expression))


def rows(function: Any) -> np.ndarray:
    """A function's values as a writable array with one row per node or cell."""
    return function.x.array.reshape(-1, *function.ufl_shape)


def set_cells(function: Any, values: np.ndarray) -> None:
    """Fill a piecewise constant function from values in the order of the cells."""
    rows(function)[function.function_space.dofmap.list[:, 0]] = values


def get_cells(function: Any) -> np.ndarray:
    return rows(function)[function.function_space.dofmap.list[:, 0]]


def _compiled[T](comm: MPI.Comm, source: Any, build: Callable[[], T]) -> T:
    if comm.size == 1:
        return _recovering(build)

    def fill_cache() -> None:
        jit.ffcx_jit(MPI.COMM_SELF, source, {"scalar_type": default_scalar_type}, _JIT_OPTIONS)

    on_root(comm, lambda: _recovering(fill_cache))
    return build()


def _recovering[T](build: Callable[[], T]) -> T:
    """Compile, even if a killed compile left its source in the cache, where FFCx would wait for it."""
    cache = jit.get_options()["cache_dir"]
    try:
        while True:
            try:
                with _locked(cache, fcntl.LOCK_SH):
                    return build()
            except TimeoutError as timeout:
                source = cache / re.findall(r"libffcx_\w+\.c", str(timeout))[0]
                # Once this lock is ours no other run is compiling, so an unfinished source is dead.
                with _locked(cache, fcntl.LOCK_EX):
                    if not source.with_suffix(".c.cached").exists():
                        source.unlink(missing_ok=True)
    except VerificationError as error:
        raise InputError(
            f"the weak form could not be compiled ({error}). vhi needs a C compiler and Python's headers:"
            " install them (on Debian or Ubuntu: apt install gcc python3-dev), or name a compiler in CC"
        ) from None
    except OSError as error:
        raise OutputError(
            f"cannot write compiled forms to {cache}: {error.strerror}. Free some space there, or set"
            " XDG_CACHE_HOME to another folder"
        ) from None


@contextmanager
def _locked(folder: Path, mode: int) -> Iterator[None]:
    folder.mkdir(parents=True, exist_ok=True)
    with (folder / "vhi.lock").open("a+") as lock:
        with suppress(OSError):  # some cluster file systems have no locks
            fcntl.flock(lock, mode)
        yield
