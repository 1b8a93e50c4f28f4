"""The scheme of docs/models.md as conditions on a given solution. They hold where it is not unique too."""

from dataclasses import dataclass

import numpy as np

from survey import laws
from survey.elements import Elements

TOLERANCE = 1e-5  # of each condition, relative to the largest displacement or nodal force so far


@dataclass
class Level:
    t: float
    u: np.ndarray
    v: np.ndarray
    z: np.ndarray  # (nodes, 1)
    stress: np.ndarray | float = 0.0
    memory: np.ndarray | float = 0.0


def columns(table, prefix, dim):
    return np.stack([table[prefix + axis] for axis in "xyz"[:dim]], axis=-1)


def require(name, error):
    assert np.max(error, initial=0) <= TOLERANCE, f"{name}: misses by {np.max(error):.2g}"


def distance_from_graph(law, x, margin, y):
    """How far y lies outside the values that a law takes within the margin of x."""
    values = [law(x + shift) for shift in (-margin, 0, margin)]
    return np.maximum(np.min(values, axis=0) - y, y - np.max(values, axis=0))


class Certificate:
    """Give `check` the result after each step. It fails with the name of the condition that is not met."""

    def __init__(self, scenario, start):
        self.scenario, self.body, self.dim = scenario, scenario.body, scenario.body.dim
        self.points = points = start.points[:, : self.dim]
        self.elements = Elements(points, start.cells)
        second = scenario.in_second_material(self.elements.at_centroids(points))
        self.regions = list(zip(scenario.materials, [slice(None), second], strict=False))
        self.areas = [self.elements.areas(self.body.on(side.name, points)) for side in scenario.sides]
        self.free = np.ones(len(points), bool)
        for side in scenario.sides:
            if side.displacement:
                self.free &= ~self.body.on(side.name, points)
        velocity = 0 if scenario.velocity is None else self.body.rotation @ scenario.velocity
        self.old = Level(0.0, 0 * points, 0 * points + velocity, np.ones((len(points), 1)))
        self.reach, self.force = 1e-12 * self.body.size.max(), 0.0
        if scenario.model in ("elastic", "long_memory"):
            self.check(start)

    def check(self, result):
        t, u = result.history["time"][-1], result.array("displacement")[:, : self.dim].copy()
        k = t - self.old.t  # 0 for the equilibrium at the start
        z = result.array("damage").reshape(-1, 1).copy() if self.scenario.damage else self.old.z
        new = Level(t, u, (u - self.old.u) / k if k else 0 * u, z)
        self.reach = max(self.reach, abs(u).max())
        new.stress, new.memory = self.stress(new, k)
        self.check_balance(new, k, result)
        for index, side in enumerate(self.scenario.sides):
            if side.displacement:
                held = u[self.body.on(side.name, self.points)]
                require("displacement", abs(held - self.body.rotation @ side.displacement.at(t)) / self.reach)
            if side.normal:
                rows = {
                    key: column[result.contact["boundary"] == index] for key, column in result.contact.items()
                }
                self.check_contact(side, self.areas[index], rows, new, k)
        if self.scenario.damage and k:
            self.check_damage(z, k)
        self.old = new

    def B(self, strain):
        stress = np.empty_like(strain)
        for material, cells in self.regions:
            stress[cells] = strain[cells] @ laws.elasticity(material["elasticity"], self.dim)
        return stress

    def stress(self, new, k):
        """The model's stress and memory integral."""
        old, material, model = self.old, self.scenario.materials[0], self.scenario.model
        e, e_old = self.elements.strain(new.u), self.elements.strain(old.u)
        z, z_old = self.elements.at_centroids(new.z), self.elements.at_centroids(old.z)
        if model == "elastic":
            return z * self.B(e), 0.0
        if model == "long_memory":
            ((weight, rate),) = material["memory"]["prony"]
            memory = np.exp(-rate * k) * (old.memory + k * z_old * self.B(e_old))
            return self.B(e) + weight * memory, memory
        if model == "viscoplastic":
            before, rate = old.stress + 0 * e, np.empty_like(e)
            for own, cells in self.regions:
                B = laws.elasticity(own["elasticity"], self.dim)
                rate[cells] = laws.flow(own["flow"], B, before[cells], e_old[cells])
            return before + self.B(e - e_old) + k * rate, 0.0
        viscous = material["viscosity"]["factor"] * self.B(e - e_old) / k
        return (z if model == "fully_damageable" else 1) * viscous + z_old * self.B(e), 0.0

    def check_balance(self, new, k, result):
        """Of each free node with the reported tractions, and of the reported resultants."""
        elements, rows, dim, rotation = self.elements, result.contact, self.dim, self.body.rotation
        density = self.scenario.materials[0].get("density", 0)
        mass_rate = density / k if density else 0
        inertia = mass_rate * elements.against_values(new.v - self.old.v)
        load = elements.against_values(0 * new.u + rotation @ self.scenario.weight)
        for side, areas in zip(self.scenario.sides, self.areas, strict=True):
            if side.traction:
                load += np.outer(areas, rotation @ side.traction.at(new.t))
        traction = columns(rows, "friction_", dim) - rows["pressure"][:, None] * columns(rows, "normal_", dim)
        contact = np.zeros_like(load)
        np.add.at(contact, elements.nearest(columns(rows, "", dim)), rows["area"][:, None] * traction)
        inner = elements.against_gradients(new.stress)
        # A stiff part that moves rigidly cancels forces of the size K u, which leaves their rounding.
        stiffness = abs(self.B(np.ones_like(new.stress))).max(1) * (elements.gradients**2).max((1, 2))
        rounding = 1e-8 * (stiffness * elements.volumes).max() * self.reach
        self.force = max(self.force, rounding, *(abs(f).max() for f in (inner, inertia, load, contact)))
        reaction = inner + inertia - load - contact
        require("balance", abs(reaction[self.free]) / self.force)
        for name, nodal in (
            ("load_", load),
            ("contact_force_", contact),
            ("reaction_", reaction[~self.free]),
        ):
            miss = columns(result.history, name, dim)[-1] - nodal.sum(axis=0)
            require(f"resultant {name}", abs(miss) / self.force / np.sqrt(len(load)))

    def check_contact(self, side, areas, rows, new, k):
        """The laws hold along the reported normals, and those are near the true ones."""
        points, normals = columns(rows, "", self.dim), columns(rows, "normal_", self.dim)
        nodes, p = self.elements.nearest(points), rows["pressure"]
        require("areas", abs(np.bincount(nodes, rows["area"], len(areas)) - areas) / areas.max())
        miss = np.linalg.norm(normals - self.body.normals(side.name, points), axis=1)
        assert (miss <= self.body.normal_tolerance(points)).all(), f"normals: miss by {miss.max():.2g}"
        free, scale, margin = self.free[nodes], self.force / areas.max(), TOLERANCE * self.reach
        r = np.vecdot(new.u[nodes], normals) - (side.gap.at(self.body, points, new.t) if side.gap else 0)
        soundness = self.old.z[nodes, 0] if self.scenario.model == "fully_damageable" else 1
        if side.normal["law"] != "damped":
            miss = distance_from_graph(lambda r: laws.pressure(side.normal, r, soundness), r, margin, p)
            require("normal law", miss[free] / scale)
        elif k:
            speed = np.vecdot(new.v[nodes], normals)
            miss = distance_from_graph(lambda v: laws.pressure(side.normal, v, 1), speed, margin / k, p)
            require("normal law", miss[free] / scale)
        drag = -columns(rows, "friction_", self.dim)
        size = np.linalg.norm(drag, axis=1)
        if not side.friction:
            require("no friction", size / scale)
        elif k:
            slip = new.v[nodes] - (0 if side.velocity is None else self.body.rotation @ side.velocity)
            slip = slip - np.vecdot(slip, normals)[:, None] * normals
            speed = np.linalg.norm(slip, axis=1)
            miss = distance_from_graph(lambda v: laws.friction(side.friction, v, p), speed, margin / k, size)
            require("friction law", miss[free] / scale)
            # The two directions agree, as far as the smaller of the slip and the traction can tell.
            askew = np.linalg.norm(slip * size[:, None] - drag * speed[:, None], axis=1)
            larger = np.maximum(speed * scale, size * self.reach / k).clip(1e-300)
            require("friction direction", (askew / larger)[free])

    def check_damage(self, z, k):
        """z is the projection on its bounds of a step along its equation's residual."""
        law, elements, z_old = self.scenario.damage, self.elements, self.old.z
        c, squares = elements.at_centroids(z_old), (elements.strain(self.old.u) ** 2).sum(1, keepdims=True)
        phi = law["lambda_d"] * (1 - c) / c - law["lambda_u"] * squares / 2
        diffusion = law["kappa"] * elements.against_gradients(elements.gradient(z))
        residual = elements.against_values(z - z_old) / k + diffusion - elements.shared_out(phi)
        step = k * residual / elements.shared_out(np.ones_like(c))
        require("damage", abs(z - np.clip(z - step, law["floor"], z_old if law["irreversible"] else 1)))
