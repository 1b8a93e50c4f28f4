"""Two bodies with random choices of elements, time order, plasticity, heat and surface variables.

The certificate does not know these features. So each run is held to what is true of any solution, and to the
answer of another method in other units.
"""

import numpy as np
import pytest
from assemblies import box, force
from cases import assert_same, solve, vector

import vhi
from survey.generator import MODELS, Generator


class Assembly(Generator):
    """A block on a base. Its numbers are multiples of the scales that `case` is given."""

    def case(self, length, young, duration):
        dim, strain = self.dim, self.spread(1e-4, 3e-3)
        pressure, travel = young * strain, length * strain
        revolved = dim == 2 and self.chance(0.25)
        width, cells = self.between(0.4, 1.3), self.random.integers(2, 4 if dim == 3 else 9, (2, dim))
        shift = 0.0 if revolved else self.between(0, 1 - min(width, 0.8))
        apart = self.pick(0.0, self.between(-0.1, 0.3)) * travel
        bodies = [
            box("base", [length] * dim, cells[0].tolist()),
            box(
                "block",
                (length * self.vector(width, 0.7, 0.5)).tolist(),
                cells[1].tolist(),
                self.vector(shift * length, 0.1 * length, length + apart).tolist(),
            ),
        ]
        plane = "axisymmetric" if revolved else self.pick("stress", "strain") if dim == 2 else None
        material = {"elasticity": {"young": young, "poisson": self.between(0, 0.4), "plane": plane}}
        material |= self.further_material(length, young, duration, pressure)
        sideways = 0.0 if revolved else self.between(-2, 2) * travel
        push = self.vector(f"{sideways}*(t/{duration})^2", 0, f"{-travel}*sin(2*t/{duration})").tolist()
        sides = self.random.permutation(["block.bottom", "base.top"]).tolist()
        joint = {"name": "joint", "on": sides[0], "against": sides[1], **self.laws(travel, pressure)}
        case = vhi.Case(
            model=self.model,
            body=bodies,
            mesh={"order": self.pick(1, 2)},
            time={"end": duration, "steps": self.pick(2, 5), "order": self.pick(1, 2)},
            material=material,
            region=[{"on": "block", "elasticity": {"young": young * self.spread(0.1, 10), "poisson": 0.3}}],
            boundary=[
                joint,
                {"name": "floor", "on": "base.bottom", "displacement": [0] * dim},
                {"name": "grip", "on": "block.top", "displacement": push},
            ],
        )
        if self.chance(0.35):  # in units in which friction warms the bodies by about 1
            capacity = pressure * strain
            conductivity = capacity * length**2 / duration
            case["heat"] = {"conductivity": conductivity, "capacity": capacity, "expansion": strain / 5}
            case["boundary.0.heat"] = {"conductance": conductivity / length}
            case["boundary.1.temperature"] = self.between(-1, 1)
        if self.model == "fully_damageable" or (self.model != "viscoplastic" and self.chance(0.2)):
            rates = {"lambda_d": 0.01 / duration, "lambda_u": 0.1 / duration / strain**2}
            case["damage"] = {"kappa": 0.01 * length**2 / duration, "floor": 0.3, **rates}
        return case

    def further_material(self, length, young, duration, pressure):
        if self.model == "viscoplastic":
            limit = {"yield_stress": self.between(0.2, 0.8) * pressure}
            plastic = {"law": "von_mises", "hardening": young * self.spread(0.01, 0.3), **limit}
            perzyna = {"law": "perzyna", "viscosity": young * duration / 50, "implicit": True, **limit}
            return {"flow": self.pick(plastic, perzyna)}
        if self.model == "long_memory":
            fractional = {"fractional": [-0.2 / np.sqrt(duration), 0.5]}
            return {"memory": self.pick({"prony": [[-1 / duration, 2 / duration]]}, fractional)}
        viscous = {"viscosity": {"factor": duration * self.spread(1e-3, 0.3)}}
        dynamic = viscous | {"density": young * (duration / length / self.spread(2, 30)) ** 2}
        return {"elastic": {}, "kelvin_voigt": viscous}.get(self.model, dynamic)

    def laws(self, travel, pressure):
        if self.chance(0.15):
            return {"tied": True}
        soft = {"law": "compliance", "stiffness": self.spread(1, 1e3) * pressure / travel}
        coulomb = {"law": "coulomb", "coefficient": self.between(0.1, 0.6)}
        laws = {
            "normal": self.pick({"law": "signorini"}, {"law": "signorini"}, soft),
            "friction": self.pick(None, coulomb, coulomb, {"law": "tresca", "bound": 0.1 * pressure}),
        }
        if laws["friction"] and self.chance(0.3):
            laws["wear"] = {"coefficient": 0.1 / pressure}
        return laws


def assert_obeys_its_laws(result):
    table, entry = result.contact, result.case["boundary.0"]
    p, r = table["pressure"], table["penetration"]
    shear, reach = (
        np.linalg.norm(vector(table, "friction_"), axis=1),
        np.abs(result.array("displacement")).max(),
    )
    slack = 1e-6 * max(np.abs(p).max(), shear.max())
    if entry.get("tied"):
        assert np.abs(r[table["status"] == "stick"]).max() <= 1e-9 * reach
        return
    if entry["normal"]["law"] == "signorini":
        assert (
            p.min() >= -slack
            and r.max() <= 1e-6 * reach
            and np.abs(r[p > slack]).max(initial=0) <= 1e-6 * reach
        )
    else:
        sound = entry["normal"]["stiffness"] * r.clip(0)
        weakest = result.case["damage.floor"] if result.case["model"] == "fully_damageable" else 1
        assert (weakest * sound - 100 * slack <= p).all() and (p <= sound + 100 * slack).all()
    friction = entry.get("friction") or {"bound": 0}
    bound = friction["coefficient"] * p if "coefficient" in friction else friction["bound"]
    assert (shear <= bound + slack).all()
    assert (np.diff(result.history["friction_work"]) >= 0).all()


@pytest.mark.long
@pytest.mark.parametrize("seed", range(6 * len(MODELS)))
def test_features_combine(seed):
    first = solve(Assembly(seed).case(length=1.0, young=1000.0, duration=1.0))
    assert_obeys_its_laws(first)
    if "density" not in first.case["material"]:  # each body is in balance; a ring holds its own radial force
        along = slice(1, 2) if first.case.get("material.elasticity.plane") == "axisymmetric" else slice(None)
        holder = "grip" if first.case["boundary.0.on"] == "block.bottom" else "floor"
        assert_same(force(first, "joint")[along], -force(first, holder)[along], 1e-6)
        assert_same(force(first, "floor")[along], -force(first, "grip")[along], 1e-6)
    steel = solve(Assembly(seed).case(length=0.02, young=2.1e11, duration=1e-3), solver__method="multigrid")
    assert_same(steel.array("displacement") / 0.02, first.array("displacement"), 1e-5)
