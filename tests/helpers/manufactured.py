"""A known solution for each model, with its data derived by UFL from the continuous equations.

On the unit square u = exp(t) U(x). The left side is held, the top and the right are loaded, and the bottom is
in contact, with a traction that makes up the difference between the stress and the contact laws.
With `ripple` = 0 the fields are linear in space, which the elements hold exactly, so only the steps err.

`python tests/helpers/manufactured.py` prints the tables of docs/verification.md.
"""

from functools import cache
from itertools import pairwise

from mpi4py import MPI  # noqa: F401

import ufl
from dolfinx import fem
from ufl import cos, exp, pi, sin

import vhi

ELASTICITY, VISCOSITY, DENSITY = {"lambda": 2.0, "mu": 1.1}, {"lambda": 0.5, "mu": 0.3}, 1.5
MEMORY_WEIGHT, MEMORY_RATE = -0.6, 2.5
FLOW = {"stress": -0.7, "strain": 0.4}
DAMAGE = {"kappa": 0.2, "lambda_d": 0.3, "lambda_u": 1.7, "lambda_w": 0.05}
STIFFNESS, DAMPING, COEFFICIENT, BOUND = 3.0, 2.2, 0.35, 0.25
# The linear solution stays on the falling branch; the rippled one reaches all three.
GRAPH = [[0, 0], [0.08, 0.3], [0.3, 0.256], [1, 1.9]]


def strain(u):
    return ufl.sym(ufl.grad(u))


def isotropic(tensor, e):
    return tensor["lambda"] * ufl.tr(e) * ufl.Identity(2) + 2 * tensor["mu"] * e


def positive(value):
    return ufl.max_value(value, 0)


def rate(field, x, t):
    time = ufl.variable(t)
    return ufl.diff(field(x, time), time)


class Solution:
    """A subclass gives the continuous stress, the contact laws, and the pressure and friction of u."""

    damaged = False

    def __init__(self, ripple):
        self._ripple = ripple

    def ripple(self, x):
        # As a Constant, zero too leaves the forms as they are, and they compile once.
        return fem.Constant(ufl.domain.extract_unique_domain(x), float(self._ripple))

    def u(self, x, t):
        linear = ufl.as_vector([0.1 + 0.12 * x[0] + 0.06 * x[1], -0.1 - 0.08 * x[1]])
        waves = ufl.as_vector([sin(3 * x[0] + 2 * x[1]), cos(4 * x[0] - x[1])])
        return exp(t) * (linear + 0.05 * self.ripple(x) * waves)

    def v(self, x, t):
        return rate(self.u, x, t)

    def z(self, x, t):
        return 0.9 - 0.3 * sin(t) + 0.07 * self.ripple(x) * exp(-t) * cos(pi * x[0]) * cos(pi * x[1])

    def elastic_stress(self, x, t):
        return isotropic(ELASTICITY, strain(self.u(x, t)))

    def viscous_stress(self, x, t):
        return isotropic(VISCOSITY, strain(self.v(x, t)))

    def penetration(self, x, t):
        return -self.u(x, t)[1]

    def friction(self, x, t):
        return 0

    def body_force(self, x, t):
        return self.material.get("density", 0) * rate(self.v, x, t) - ufl.div(self.stress(x, t))

    def traction(self, x, t):
        return self.stress(x, t) * ufl.FacetNormal(ufl.domain.extract_unique_domain(x))

    def rest_of_traction(self, x, t):
        """The bottom slips to the right, so the foundation pushes it up and to the left."""
        return self.traction(x, t) - ufl.as_vector([-self.friction(x, t), self.pressure(x, t)])

    def damage_source(self, x, t):
        z, e = self.z(x, t), strain(self.u(x, t))
        phi = DAMAGE["lambda_d"] * (1 - z) / z - DAMAGE["lambda_u"] * ufl.inner(e, e) / 2 - DAMAGE["lambda_w"]
        return rate(self.z, x, t) - DAMAGE["kappa"] * ufl.div(ufl.grad(z)) - phi

    def case(self):
        exact = {"displacement": self.u, "velocity": self.v, "stress": self.stress}
        exact |= {"damage": self.z} if self.damaged else {}
        case = vhi.Case(
            model=self.model,
            mesh={"size": [1, 1], "cells": [8, 8]},
            time={"end": 1, "steps": 8},
            material={"elasticity": ELASTICITY, **self.material},
            body_force=self.body_force,
            boundary=[
                {"on": "left", "displacement": self.u},
                {"on": ["top", "right"], "traction": self.traction},
                {"on": "bottom", "traction": self.rest_of_traction, **self.laws()},
            ],
            initial={name: exact[name] for name in self.initial},
            exact=exact,
            output={"estimators": True},
        )
        case.name = self.model
        return case.replace({"damage": DAMAGE | {"source": self.damage_source}} if self.damaged else {})


class HalfClosed(Solution):
    """A rigid obstacle that touches the left half of the bottom."""

    def laws(self):
        def gap(x, t):
            return self.penetration(x, t) + 0.2 * positive(x[0] - 0.5)

        return {"normal": {"law": "signorini", "gap": gap}}

    def pressure(self, x, t):
        return (1 + t) * positive(0.5 - x[0])


class Elastic(HalfClosed):
    model, damaged, initial, material = "elastic", True, ("damage",), {}

    def stress(self, x, t):
        return self.z(x, t) * self.elastic_stress(x, t)


class KelvinVoigt(Solution):
    model, initial, material = "kelvin_voigt", ("displacement", "velocity"), {"viscosity": VISCOSITY}

    def stress(self, x, t):
        return self.viscous_stress(x, t) + self.elastic_stress(x, t)

    def laws(self):
        return {
            "normal": vhi.Compliance(stiffness=STIFFNESS),
            "friction": vhi.Coulomb(coefficient=COEFFICIENT),
        }

    def pressure(self, x, t):
        return STIFFNESS * self.penetration(x, t)

    def friction(self, x, t):
        return COEFFICIENT * self.pressure(x, t)


class DynamicKelvinVoigt(KelvinVoigt):
    model, material = "dynamic_kelvin_voigt", {"viscosity": VISCOSITY, "density": DENSITY}

    def laws(self):
        return {"normal": vhi.Damped(coefficient=DAMPING), "friction": vhi.Tresca(bound=BOUND)}

    def pressure(self, x, t):
        return DAMPING * rate(self.penetration, x, t)

    def friction(self, x, t):
        return BOUND


class FullyDamageable(DynamicKelvinVoigt):
    model, damaged, initial = "fully_damageable", True, ("displacement", "velocity", "damage")

    def stress(self, x, t):
        return self.z(x, t) * super().stress(x, t)

    def laws(self):
        return super().laws() | {"normal": vhi.Compliance(stiffness=STIFFNESS)}

    def pressure(self, x, t):
        return self.z(x, t) * STIFFNESS * self.penetration(x, t)


class LongMemory(Solution):
    model, initial, material = "long_memory", (), {"memory": {"prony": [[MEMORY_WEIGHT, MEMORY_RATE]]}}

    def stress(self, x, t):
        remembered = MEMORY_WEIGHT * (1 - exp(-(1 + MEMORY_RATE) * t)) / (1 + MEMORY_RATE)
        return (1 + remembered) * self.elastic_stress(x, t)

    def penetration(self, x, t):
        """The obstacle follows the body, as the velocity is not smooth where a point passes a kink."""
        return 0.19 + 0.16 * self.ripple(x) * cos(pi * x[0])

    def laws(self):
        def gap(x, t):
            return -self.u(x, t)[1] - self.penetration(x, t)

        return {"normal": {"law": "graph", "points": GRAPH, "gap": gap}}

    def pressure(self, x, t):
        r = self.penetration(x, t)
        return sum(
            (q - p) / (b - a) * positive(ufl.min_value(r, b) - a) for (a, p), (b, q) in pairwise(GRAPH)
        )


class Viscoplastic(HalfClosed):
    model, initial, material = "viscoplastic", ("displacement", "stress"), {"flow": {"law": "linear", **FLOW}}

    def stress(self, x, t):
        """It grows like exp(t), so its rate is itself."""
        return (self.elastic_stress(x, t) + FLOW["strain"] * strain(self.u(x, t))) / (1 - FLOW["stress"])


SOLUTIONS = {
    solution.model: solution
    for solution in (Elastic, KelvinVoigt, DynamicKelvinVoigt, FullyDamageable, LongMemory, Viscoplastic)
}
SIZES = {
    "quick": {
        "h": {"cells": [8, 16], "steps": [32]},
        "k": {"cells": [4], "steps": [16, 32]},
        "both": {"cells": [2, 4, 8, 16, 32], "steps": [2, 4, 8, 16, 32]},
    },
    "fine": {
        "h": {"cells": [16, 32], "steps": [64]},
        "k": {"cells": [4], "steps": [64, 128]},
        "both": {"cells": [4, 8, 16, 32, 64], "steps": [4, 8, 16, 32, 64]},
    },
}


@cache
def study(model, vary, size):
    case = SOLUTIONS[model](ripple=vary != "k").case()
    return vhi.study(case, vary=vary, **SIZES[size][vary], quiet=True)


RATES = {
    "h": {"displacement_h1": "u", "stress_l2": "stress", "estimator_space": "estimate"},
    "k": {
        "displacement_h1": "u",
        "stress_l2": "stress",
        "velocity_l2": "v",
        "damage_l2": "z",
        "estimator_time": "estimate",
    },
}


def rates(model):
    last = {vary: study(model, vary, "fine").rows[-1] for vary in RATES}
    return [last[vary].get(f"{name}_rate") for vary in RATES for name in RATES[vary]]


def effectivities(model):
    ratios = study(model, "both", "fine")["effectivity"]
    return [*ratios, ratios.max() / ratios.min()]


def print_table(headings, numbers):
    print("| Model |", *(f"{heading} |" for heading in headings))
    print("|---" * (1 + len(headings)) + "|")
    for model in SOLUTIONS:
        print(f"| `{model}` |", *("|" if number is None else f"{number:.2f} |" for number in numbers(model)))
    print()


def print_tables():
    print_table([f"{vary}: {label}" for vary in RATES for label in RATES[vary].values()], rates)
    print_table(["h = k = 1/4", "1/8", "1/16", "1/32", "1/64", "Largest / smallest"], effectivities)


if __name__ == "__main__":
    print_tables()
