"""A well-posed scenario for each seed.

To survey a new law or scene, add a line to its table here, and state the law in `laws.py`.
"""

import numpy as np

from survey.body import Body
from survey.scenario import Gap, Path, Scenario, Side

DYNAMIC = ("dynamic_kelvin_voigt", "fully_damageable")
MODELS = ("elastic", "long_memory", "kelvin_voigt", "viscoplastic", *DYNAMIC)
# These can carry a body alone, so they serve every scene. The others need a clamp.
CARRYING = ("signorini", "stiff", "soft", "power", "limit", "falling", "jump")
NOT_UNIQUE = ("falling", "jump", "coulomb", "regularized", "weakening")


class Generator:
    """Draws the scales first: a `travel` of the body, and the `pressure` that it takes."""

    def __init__(self, seed):
        self.random = np.random.default_rng(seed)
        self.model = MODELS[seed % len(MODELS)]
        self.dim = self.pick(2, 2, 2, 2, 3)
        self.scene = self.pick("cantilever", "pressed", "indented", "resting", "resting")
        if self.model in DYNAMIC and self.chance(0.4):
            self.scene = "impact"
        self.clamped = self.scene not in ("resting", "impact")
        metre, pascal = self.pick((1, 1), (1e3, 1e-6))  # SI, or millimetres and megapascals
        self.young = self.spread(1e6, 2e11) * pascal  # of the softer material
        self.density = self.between(900, 8000) * pascal / metre**2
        self.length = self.spread(0.01, 10) * metre
        self.height = self.length / self.spread(1, 30 if self.scene == "cantilever" else 8)
        self.width = self.length * self.between(0.3, 1)
        self.steps = self.pick(1, 2, 3, 6, 12)
        self.end = self.spread(0.1, 1000)
        if self.model in DYNAMIC:
            self.end = self.spread(2, 100) * self.length * np.sqrt(self.density / self.young)
        self.travel = self.height * self.spread(1e-4, 1e-2)
        self.pressure = self.young * self.travel / self.height
        if self.scene == "cantilever":  # a multiple of the load that bends its tip by `travel`
            self.pressure *= min(1, self.spread(2, 200) * (self.height / self.length) ** 4)
        self.coefficient = self.between(0.1, 1.2)

    def pick(self, *choices):
        return choices[self.random.integers(len(choices))]

    def chance(self, probability):
        return bool(self.random.random() < probability)

    def between(self, low, high):
        return self.random.uniform(low, high)

    def spread(self, low, high):
        """Evenly over the decades."""
        return float(np.exp(self.between(np.log(low), np.log(high))))

    def vector(self, along, across, up):
        return np.array([along, up] if self.dim == 2 else [along, across, up])

    def levels(self, lowest):
        """From 0 through three levels, of which one is 1."""
        return np.array([0, *self.random.permutation([1, self.between(lowest, 1), self.between(lowest, 1)])])

    def path(self, values):
        return Path(np.linspace(0, self.end, 4), values)

    def push(self, sideways, down, lowest):
        along, across = self.levels(-1) * sideways, self.levels(-1) * sideways / 3
        return self.path(self.vector(along, across, -down * self.levels(lowest)).T)

    def grid(self, length, cells, graded):
        widths = np.ones(cells)
        if graded:
            widths = np.geomspace(1, self.spread(0.2, 5), cells) * self.random.uniform(0.7, 1.3, cells)
        return length * np.cumsum([0, *widths]) / widths.sum()

    def body(self):
        curved = self.scene != "resting" and self.chance(0.5)
        graded = curved or self.chance(0.5)
        sizes = self.vector(self.length, self.width, self.height)
        fewest, most = ([10, 2], [80, 9]) if self.dim == 2 else ([8, 2, 2], [13, 5, 4])
        cells = self.random.integers(fewest, most)
        lines = [self.grid(size, count, graded) for size, count in zip(sizes, cells, strict=True)]
        radius = self.between(1, 3) * (self.length + self.height) if curved else None
        return Body(lines, radius, np.eye(self.dim), np.zeros(self.dim))

    def materials(self):
        plane = self.pick("stress", "strain") if self.dim == 2 else None
        moduli = [self.young, self.young * self.spread(1, 1e4)][: self.pick(1, 2)]
        shared, k = {}, self.end / self.steps
        if self.model == "kelvin_voigt":
            shared["viscosity"] = {"factor": self.end * self.spread(1e-3, 1)}
        if self.model in DYNAMIC:
            shared = {"viscosity": {"factor": self.end * self.spread(1e-5, 1e-2)}, "density": self.density}
        if self.model == "long_memory":
            rate = self.spread(0.3, 5) / self.end
            shared["memory"] = {"prony": [[self.between(-0.7, 0.7) * rate, rate]]}
        tables = []
        for young in self.random.permutation(moduli):
            poisson = self.pick(0.0, 0.49, *self.random.uniform(0.1, 0.45, 6))
            tables.append(shared | {"elasticity": {"young": young, "poisson": poisson, "plane": plane}})
            if self.model == "viscoplastic":
                tables[-1]["flow"] = self.flow(young, k * self.spread(1.2, 10), plane)
        return tables

    def flow(self, young, time, plane):
        """A law that relaxes in about this time. Above a step, the explicit scheme is stable."""
        if plane == "strain" or self.chance(0.3):
            return {"law": "linear", "stress": -0.5 / time, "strain": 0.1 * young / time}
        limit = self.young * self.travel / self.height * self.spread(0.05, 1)
        return {"law": "perzyna", "viscosity": young * time, "yield_stress": limit}

    def damage(self):
        if self.model != "fully_damageable" and (self.model == "viscoplastic" or self.chance(0.8)):
            return None
        return {
            "kappa": self.spread(1e-4, 0.1) * self.length * self.height / self.end,
            "lambda_d": self.spread(1e-3, 0.1) / self.end,
            "lambda_u": self.spread(0.1, 5) / self.end * (self.height / self.travel) ** 2,
            "floor": self.between(0.02, 0.3),
            "irreversible": self.chance(0.5),
        }

    def normal_laws(self):
        r, p = self.travel * self.spread(0.02, 0.5), self.pressure * self.spread(0.2, 1.5)
        exponent, dip, jump = self.pick(1.5, 2, 3), self.between(0.2, 0.9), self.spread(0.3, 3)
        return {
            "signorini": {"law": "signorini"},
            "stiff": {"law": "compliance", "stiffness": self.spread(1e2, 1e6) * self.young / self.height},
            "soft": {"law": "compliance", "stiffness": p / r},
            "power": {"law": "compliance", "stiffness": p / r**exponent, "exponent": exponent},
            "limit": {"law": "compliance", "stiffness": p / r / 2, "limit": r},
            "falling": {"law": "graph", "points": [[0, 0], [r, p], [2 * r, dip * p], [4 * r, 2 * p]]},
            "jump": {"law": "graph", "points": [[0, 0], [r, p], [r, jump * p], [3 * r, 4 * p]]},
            "bilateral": {"law": "bilateral"},
            "damped": {"law": "damped", "coefficient": p / r * self.end},
            "given": {"law": "given", "stress": -p / 10},
        }

    def friction_laws(self):
        bound, speed = self.coefficient * self.pressure, self.travel / self.end * self.spread(0.01, 1)
        coulomb, low = {"law": "coulomb", "coefficient": self.coefficient}, self.between(0.5, 0.9) * bound
        return {
            "none": None,
            "tresca": {"law": "tresca", "bound": bound},
            "coulomb": coulomb,
            "regularized": coulomb | {"regularization": speed / 10},
            "viscous": {"law": "viscous", "coefficient": bound / speed},
            "weakening": {"law": "graph", "points": [[0, bound], [speed, low], [2 * speed, low]]},
        }

    def obstacle(self, normal, friction):
        level = np.full(4, self.travel * self.pick(0, self.between(0.02, 0.5)))
        if self.scene == "indented":
            level = level - self.travel * self.levels(-0.5)
        curvature = self.travel / self.length**2 * self.spread(1, 50)
        gap = Gap(self.path(level), curvature if self.scene == "indented" else self.pick(0.0, curvature))
        velocity = self.vector(*self.random.uniform(-3, 3, 2), 0) * self.travel / self.end
        return Side(
            "bottom",
            normal=self.normal_laws()[normal],
            gap=gap if normal in CARRYING else None,
            friction=self.friction_laws()[friction],
            velocity=velocity if friction != "none" and self.clamped and self.chance(0.4) else None,
        )

    def supports_and_loads(self, weight, friction):
        """A resting body is pushed too gently to tip or slide away. Without friction, walls guide it."""
        still = self.path(np.zeros((4, self.dim)))
        stable = min(self.coefficient / 1.5, 0.3 * min(self.length, self.width) / self.height)
        walls = [Side(name, normal={"law": "bilateral"}) for name in ("left", "front")[: self.dim - 1]]
        return {
            "cantilever": [Side("left", still), Side("top", traction=self.push(weight, self.pressure, -1))],
            "pressed": [Side("top", self.push(self.travel * self.spread(0.3, 10), self.travel, -1))],
            "indented": [Side("top", still)],
            "resting": [
                Side("top", traction=self.push(self.between(0.1, 0.8) * stable * weight, self.pressure, 0)),
                *(walls if friction == "none" else []),
            ],
            "impact": [],
        }[self.scene]

    def scenario(self):
        normal = self.pick("signorini", "signorini", *(self.normal_laws() if self.clamped else CARRYING))
        friction = self.pick("coulomb", "coulomb", *self.friction_laws())
        weight = self.pressure * (
            self.between(0.1, 0.5) if self.scene == "resting" else self.spread(1e-3, 0.1)
        )
        velocity = None
        if self.scene == "impact":
            speed = self.travel / self.height * np.sqrt(self.young / self.density)
            velocity = speed * self.vector(*self.random.uniform(-1, 1, 2), -1)
        return Scenario(
            self.model,
            self.scene,
            self.body(),
            {"end": self.end, "steps": self.steps},
            self.materials(),
            [self.obstacle(normal, friction), *self.supports_and_loads(weight, friction)],
            self.vector(0, 0, -weight / self.height),
            velocity,
            self.damage(),
            unique=normal not in NOT_UNIQUE and friction not in NOT_UNIQUE,
        )

    def rigid_motion(self):
        """A rotation, and a shift of a few lengths."""
        rotation = np.linalg.qr(self.random.normal(size=(self.dim, self.dim))).Q
        rotation[:, 0] *= np.sign(np.linalg.det(rotation))
        return rotation, self.length * self.random.uniform(-3, 3, self.dim)
