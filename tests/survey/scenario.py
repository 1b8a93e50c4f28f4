"""A problem as plain numbers, in the body's own axes. The certificate reads these, and vhi their case."""

from dataclasses import dataclass, field, replace

import numpy as np

import vhi
from survey.body import Body


@dataclass(frozen=True)
class Path:
    """A number or a vector that is piecewise linear in time, with a row of `values` for each of `times`."""

    times: np.ndarray
    values: np.ndarray

    def at(self, t):
        return np.apply_along_axis(lambda column: np.interp(t, self.times, column), 0, self.values)

    def formula(self):
        return f"interp(t, {self.times.tolist()}, {self.values.tolist()})"

    def formulas(self, rotation):
        return [Path(self.times, column).formula() for column in rotation @ self.values.T]


@dataclass(frozen=True)
class Gap:
    """level(t) + curvature (distance from the middle, along the body's first axis)^2."""

    level: Path
    curvature: float

    def at(self, body, points, t):
        along = (points - body.origin) @ body.rotation[:, 0] - body.size[0] / 2
        return self.level.at(t) + self.curvature * along**2

    def formula(self, body):
        axis = body.rotation[:, 0]
        along = " + ".join(f"{share}*{name}" for share, name in zip(axis, "xyz", strict=False))
        middle = body.origin @ axis + body.size[0] / 2
        return f"{self.level.formula()} + {self.curvature}*({along} - {middle})^2"


@dataclass(frozen=True)
class Side:
    """A boundary entry. The laws are tables of the case file, less the gap and the obstacle's velocity."""

    name: str
    displacement: Path | None = None
    traction: Path | None = None
    normal: dict | None = None
    gap: Gap | None = None
    friction: dict | None = None
    velocity: np.ndarray | None = None

    def entry(self, body):
        entry = {"where": lambda x: body.on(self.name, x.T), "normal": self.normal, "friction": self.friction}
        for key in ("displacement", "traction"):
            if path := getattr(self, key):
                entry[key] = path.formulas(body.rotation)
        if self.gap:
            entry["normal"] = self.normal | {"gap": self.gap.formula(body)}
        if self.velocity is not None:
            entry["friction"] = self.friction | {"velocity": body.rotation @ self.velocity}
        return entry


@dataclass(frozen=True)
class Scenario:
    model: str
    scene: str
    body: Body
    time: dict
    materials: list  # tables of the case file; a second one holds beyond the middle of the first axis
    sides: list
    weight: np.ndarray
    velocity: np.ndarray | None = None
    damage: dict | None = None
    unique: bool = field(default=False, kw_only=True)  # whether every step is known to have one solution

    def in_second_material(self, centroids):
        return self.body.to_box(centroids)[:, 0] > 0.513 * self.body.size[0]  # no centroid lies on it

    def moved(self, rotation, origin):
        return replace(self, body=replace(self.body, rotation=rotation, origin=origin))

    def case(self):
        rotation = self.body.rotation
        regions = [{"where": lambda x: self.in_second_material(x.T), **table} for table in self.materials[1:]]
        return vhi.Case(
            model=self.model,
            mesh=self.body.mesh(),
            time=self.time,
            material=self.materials[0],
            region=regions or None,
            body_force=rotation @ self.weight,
            boundary=[side.entry(self.body) for side in self.sides],
            initial=None if self.velocity is None else {"velocity": rotation @ self.velocity},
            damage=self.damage,
        )
