"""What comes from Python, tried before anything is compiled: UFL, functions (x, t) and contact laws."""

import inspect
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from numbers import Real
from typing import cast

import numpy as np
import ufl
from ufl.algorithms import extract_coefficients

from vhi.case.reading import Faulty, Reading
from vhi.core.errors import InputError
from vhi.core.values import Expr, Values, as_ufl
from vhi.laws.flow import FlowLaw
from vhi.laws.friction import FrictionLaw
from vhi.laws.normal import NormalLaw
from vhi.mesh.sources import MeshSource, UserMesh

_WRITE_UFL = (
    "x and t are UFL symbols, so write it with ufl.sin, ufl.conditional and the like,"
    " or give a formula in quotes"
)


class _Time(ufl.Constant):
    """Notices being read as a number, as by math.sin, which would freeze a load at t = 0."""

    def __init__(self, domain: ufl.Mesh) -> None:
        super().__init__(domain)
        self.was_read = False

    def evaluate(self, *arguments: object) -> float:
        self.was_read = True
        return 1.0


def try_python_values(reading: Reading, source: MeshSource | Faulty, dim: int, adapts: bool) -> None:
    """Record the faults of the UFL expressions and functions (x, t) that the reading has met."""
    if not reading.from_python:
        return
    symbols = _symbolic_mesh(dim)
    kept = None if adapts else _kept_domain(source, dim)
    for path, (written, rank) in reading.from_python.items():
        with reading.at(path):
            expression = _expression(written, kept or symbols)
            if len(shape := expression.ufl_shape) != rank:
                wanted = ("a scalar", "a vector", "a matrix")[rank]
                raise InputError(f"must be {wanted}, not a UFL expression of shape {shape}")
            reading.shapes[path] = shape
            if any(f.ufl_function_space().ufl_domain() != kept for f in extract_coefficients(expression)):
                raise InputError(
                    "holds a Function that is not on the mesh of the run; give its mesh, of linear simplices,"
                    " as `mesh` with no `refine` or [adapt], or write lambda x, t: ..."
                )


def _symbolic_mesh(dim: int) -> ufl.Mesh:
    from basix.ufl import element

    return ufl.Mesh(element("P", "triangle" if dim == 2 else "tetrahedron", 1, shape=(dim,)))


def _kept_domain(source: MeshSource | Faulty, dim: int) -> ufl.Mesh | None:
    """That of the user's mesh, unless the run solves on a refined or converted copy."""
    if not isinstance(source, UserMesh) or source.refine or source.split:
        return None
    domain = source.mesh.ufl_domain()
    return domain if domain.is_piecewise_linear_simplex_domain() and source.mesh.geometry.dim == dim else None


def _expression(written: Values, domain: ufl.Mesh) -> Expr:
    if isinstance(written, ufl.core.expr.Expr):
        return written
    t = _Time(domain)
    try:
        expression = as_ufl(written, ufl.SpatialCoordinate(domain), t)
    except Exception as error:
        raise InputError(f"the function fails ({type(error).__name__}: {error}); {_WRITE_UFL}") from error
    if t.was_read:
        raise InputError(f"the function reads t as a number, which would never change; {_WRITE_UFL}")
    return expression


def try_law(law: object, protocol: type) -> None:
    """Call each method of a user's law as a run will. `protocol` is that of its kind."""
    if protocol is FlowLaw:
        _try_flow(law)
        return
    method, argument = ("pressure", "r") if protocol is NormalLaw else ("traction", "speed")
    may_use = (
        f"a law has {method}({argument}), in UFL and of that one scalar, and resolvent(s, step), in NumPy;"
        " friction that depends on the pressure is the law coulomb, or a vhi.SurfaceLaw"
    )
    for key in ("limit", "steepest_fall"):
        if not isinstance(getattr(law, key, 0.0), Real | None if key == "limit" else Real):
            raise InputError(f"its {key} must be a number")
    symbol = _Time(_symbolic_mesh(2))
    with _calling(method, may_use):
        value = ufl.as_ufl(getattr(law, method)(symbol))
    if value.ufl_shape or symbol.was_read:
        raise InputError(f"its {method} must give a scalar in UFL, with ufl.exp, not math.exp; {may_use}")
    _try_resolvent(cast(NormalLaw | FrictionLaw, law), method, may_use)


def _try_flow(law: object) -> None:
    """The dimension is not known yet, so only the signatures can be tried."""
    for method, argument in (("stress_rate", "state"), ("relaxation_rate", "elasticity")):
        with _calling(method, f"a flow law has {method}({argument}), in NumPy"):
            inspect.signature(getattr(law, method)).bind(argument)


@contextmanager
def _calling(method: str, may_use: str) -> Iterator[None]:
    try:
        yield
    except Exception as error:
        raise InputError(f"its {method} fails ({type(error).__name__}: {error}); {may_use}") from error


def _try_resolvent(law: NormalLaw | FrictionLaw, method: str, may_use: str) -> None:
    """The solvers see only the resolvent: if it is not that of `method`, they solve another law unnoticed.

    The law's scale is not known. It is tried over many decades, and must fail on most of them.
    """
    r = np.logspace(-9, 3, 13)
    p = np.zeros_like(r)
    for i, at in enumerate(r):
        with suppress(TypeError, ArithmeticError, ValueError):  # it has no value there, or none as a number
            p[i] = float(getattr(law, method)(ufl.as_ufl(float(at))))
    limit = getattr(law, "limit", None)
    acts = np.isfinite(p) & (p > 0) & (limit is None or r <= limit)
    step = np.full_like(r, 0.5 / (1 + getattr(law, "steepest_fall", 0.0)))
    if acts.any():
        r, p = r[acts], p[acts]
        step = 0.5 / np.maximum(p / r, getattr(law, "steepest_fall", 0.0))
    with np.errstate(all="ignore"), _calling("resolvent", may_use):
        found = law.resolvent(r + step * p, step)
    if not isinstance(found, tuple | list) or [np.shape(part) for part in found] != [r.shape] * 2:
        raise InputError("its resolvent must return two arrays like s: the solution r, and dr/ds")
    if acts.any() and np.mean(np.abs(found[0] - r) <= 1e-3 * step * p + 1e-12 * r) < 0.5:
        raise InputError(
            "its two methods state different laws; resolvent(s, step) must give the r with"
            f" r + step {method}(r) = s"
        )
