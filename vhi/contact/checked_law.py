"""A surface law at the points of one entry, called so that each mistake is one message that names it."""

from collections.abc import Callable, Mapping
from dataclasses import replace

import numpy as np

from vhi.core.calling import failure, with_attributes
from vhi.core.errors import Fault, InputError
from vhi.core.parallel import collectively
from vhi.core.spelling import suggestion
from vhi.fem.discretisation import Discretisation
from vhi.fem.sampling import field_sampler, sampler
from vhi.laws.heat import ContactHeat
from vhi.laws.surface import LIKE_A_FIELD, Flux, SurfaceLaw, SurfaceState, defines, keys_of_law, value_fields
from vhi.laws.variables import SurfaceVariable, declared
from vhi.laws.varying_friction import VaryingFriction


class CheckedLaw:
    """Its methods give arrays with a row for each point. Only `set_time` is collective."""

    def __init__(self, key: str, law: SurfaceLaw, discretisation: Discretisation, nodes: np.ndarray) -> None:
        self._key = key
        self._given = law
        self._comm = discretisation.comm
        nodal = [field.name for field in keys_of_law(law) if LIKE_A_FIELD in field.metadata]
        self._samplers = {
            name: (field_sampler if name in nodal else sampler)(f"{key}.{name}", value, discretisation, nodes)
            for name, value in value_fields(law).items()
            if not isinstance(value, int | float | None)
        }
        self._law = law  # with each formula's values in its place
        self._time = np.nan
        self.is_heat = isinstance(law, ContactHeat)
        self.variables = declared(law, SurfaceVariable)

    def defines(self, *methods: str) -> bool:
        """Whether the law has its own version of any of these."""
        return defines(self._given, *methods)

    def set_time(self, t: float) -> None:
        """Evaluate its formulas. The law's own checks then judge their extremes."""
        if t == self._time or not self._samplers:
            return
        values = {name: sample(t) for name, sample in self._samplers.items()}
        with collectively(self._comm):
            require_in_range(self._key, self._given, values, t)
        self._law = with_attributes(self._given, dict(values))
        self._time = t

    def start(self, c: SurfaceState) -> dict[str, np.ndarray]:
        """The values of all its variables at t = 0."""
        given = self._by_name("start", c, self.variables)
        values = {}
        for name, variable in self.variables.items():
            values[name] = self._array("start", c, given.get(name, variable.initial), name)
            if ((values[name] < variable.lower) | (values[name] > variable.upper)).any():
                raise self.fault("start", f"gives {name!r} outside [{variable.lower:g}, {variable.upper:g}]")
        return values

    def update(self, c: SurfaceState) -> dict[str, np.ndarray]:
        """The new values of all its variables, not yet held to their bounds."""
        given = self._by_name("update", c, self.variables)
        if missing := [name for name in self.variables if name not in given]:
            raise self.fault("update", f"must give the new value of {missing[0]!r}")
        return {name: self._array("update", c, given[name], name) for name in self.variables}

    def scalar(self, method: str, c: SurfaceState, idle: np.ndarray | None = None) -> np.ndarray:
        """The gap, or a factor. At the `idle` points it has no effect, and need not be defined."""
        return self._array(method, c, self._call(method, c), idle=idle)

    def springs(self, c: SurfaceState) -> np.ndarray:
        """(n, 2)."""
        pair = self._call("springs", c)
        if not isinstance(pair, tuple | list) or len(pair) != 2:
            raise self.fault("springs", "must return two stiffnesses: the normal one and the tangential one")
        return np.column_stack([self._array("springs", c, stiffness) for stiffness in pair])

    def flux(self, c: SurfaceState, scalars: Mapping[str, object]) -> dict[str, Flux]:
        """With an array for each member. `scalars` are the fields that can take one."""
        fluxes = {}
        for name, flux in self._by_name("flux", c, scalars).items():
            if not isinstance(flux, Flux):
                raise self.fault("flux", f"must give {name!r} as a vhi.Flux(...)")
            fluxes[name] = Flux(*(self._array("flux", c, member, name) for member in vars(flux).values()))
        return fluxes

    def fault(self, method: str, problem: str) -> InputError:
        """A formula's is laid on its key alone."""
        if isinstance(self._given, VaryingFriction):
            return InputError(Fault(self._key, problem))
        return InputError(Fault(self._key, f"{type(self._given).__name__}.{method}(c) {problem}"))

    def _call(self, method: str, c: SurfaceState) -> object:
        own: Callable[[SurfaceState], object] = getattr(self._law, method)
        try:
            with np.errstate(all="ignore"):
                return own(c)
        except InputError as error:
            raise self.fault(method, str(error)) from None
        except Exception as error:
            raise self.fault(method, f"{failure(error, 1)}. {_MAY_USE}") from error

    def _by_name(self, method: str, c: SurfaceState, known: Mapping[str, object]) -> Mapping[str, object]:
        given = self._call(method, c)
        kind = "scalar field" if method == "flux" else "SurfaceVariable of its own"
        if not isinstance(given, Mapping):
            raise self.fault(method, f"must return a dict, by the name of each {kind}")
        if unknown := [name for name in given if name not in known]:
            fix = suggestion(str(unknown[0]), known) if known else "declare it"
            raise self.fault(method, f"gives {unknown[0]!r}, which is no {kind}; {fix}")
        return given

    def _array(
        self, method: str, c: SurfaceState, value: object, name: str = "", idle: np.ndarray | None = None
    ) -> np.ndarray:
        what = f" for {name!r}" if name else ""
        if not isinstance(value, np.ndarray | np.number | int | float) or np.shape(value) not in (
            (),
            (len(c.x),),
        ):
            found = (
                f"an array of shape {value.shape}" if isinstance(value, np.ndarray) else type(value).__name__
            )
            raise self.fault(
                method, f"must give{what} a number, or a NumPy array like c.pressure, not {found}"
            )
        values = value + np.zeros(len(c.x))
        if not (finite := np.isfinite(values)).all():
            if len(at := np.flatnonzero(~finite if idle is None else ~finite & ~idle)):
                raise self.fault(
                    method, f"is not a finite number{what} {whereabouts(c, at[0])}; guard that case"
                )
            values[~finite] = 0.0
        return values


_MAY_USE = (
    "A surface law writes NumPy with c.x, t, k, pressure, penetration, slip, slip_speed, friction_power,"
    " touching, new(name), old(name) and other(name)"
)


def whereabouts(c: SurfaceState, point: int) -> str:
    """For a message: the place, the time and the state of a point."""
    place = ", ".join(f"{coordinate:g}" for coordinate in c.x[point])
    state = f"pressure = {c.pressure[point]:g} and slip_speed = {c.slip_speed[point]:g}"
    return f"at ({place}), t = {c.t:g}, with {state}"


def require_in_range(key: str, record: object, values: Mapping[str, np.ndarray], t: float) -> None:
    """Let a dataclass's own checks judge the extremes of the formulas in its fields."""
    for extreme in (np.min, np.max):
        numbers = {name: float(extreme(array)) for name, array in values.items() if len(array)}
        try:
            replace(record, **numbers)  # type: ignore[type-var]
        except InputError as error:
            faults = [
                f"{key}.{fault}" if isinstance(fault, Fault) else f"{key}: {fault}" for fault in error.args
            ]
            raise InputError(
                *(f"{fault}, which its formula gives at t = {t:g}" for fault in faults)
            ) from None
