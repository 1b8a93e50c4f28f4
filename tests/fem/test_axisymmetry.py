"""Bodies of revolution, against closed forms and against the same body in 3D."""

import numpy as np
import pytest
import ufl
from pytest import approx
from round_bodies import CYLINDER, STEEL, TUBE, geo, lame_ball, pressed_tube, radial_error, run

import vhi

long = pytest.mark.long
both_orders = pytest.mark.parametrize("order", [1, pytest.param(2, marks=long)])
REVOLVED = STEEL | {"plane": "axisymmetric"}


def cylinder(order=1, elasticity=REVOLVED, **keys):
    """Of radius 2 and height 1, pressed on a plane that alone holds it."""
    return {
        "mesh": {"size": [2, 1], "cells": [3, 2], "order": order},
        "material": {"elasticity": elasticity},
        "boundary": [{"on": "top", "pressure": 5e6}, {"on": "bottom", "normal": {"law": "signorini"}}],
    } | keys


@both_orders
def test_a_pressed_cylinder_has_the_forces_and_the_energy_of_the_whole_revolution(order):
    result = run(**cylinder(order))
    table, history, shortening = result.contact, result.history, 5e6 / STEEL["young"]
    assert table["pressure"] == approx(5e6, rel=1e-9) and table["area"].min() > 0 and table["x"].min() == 0
    assert history["boundary1_area"][-1] == approx(4 * np.pi)
    assert history["contact_force_y"][-1] == approx(4 * np.pi * 5e6) == -history["boundary0_force_y"][-1]
    assert history["elastic_energy"][-1] == approx(4 * np.pi * 5e6 * shortening / 2)
    assert result.array("displacement") == approx(shortening * result.points * [0.3, -1], abs=1e-15)
    assert result.array("strain")[:, 2, 2] == approx(0.3 * shortening)


def test_a_pressure_on_the_mantle_gives_the_hoop_stress_and_the_total_radial_force():
    result = run(**cylinder(boundary=[{"on": "right", "pressure": 3}, {"on": "bottom", "displacement_y": 0}]))
    assert result.array("stress") == approx(np.tile(np.diag([-3, 0, -3]), (12, 1, 1)), abs=1e-9)
    principal = [result.array(f"principal_stress_{number}")[0] for number in (1, 2, 3)]
    assert principal == approx([0, -3, -3], abs=1e-9)
    assert result.history["boundary0_force_x"][-1] == approx(-3 * 4 * np.pi)
    assert result.history["stress_norm"][-1] == approx(np.sqrt(18 * 4 * np.pi))


@long
def test_a_matrix_is_that_of_three_dimensions():
    matrix = np.diag([2.0, 2, 2, 1, 1, 1]) + np.pad(np.full((3, 3), 1.5), (0, 3))
    forms = {"matrix": matrix.tolist()}, {"lambda": 1.5, "mu": 1}
    clamped = [{"on": "top", "pressure": "x"}, {"on": "bottom", "displacement": [0, 0]}]
    by_matrix, by_lame = (run(**cylinder(1, f | {"plane": "axisymmetric"}, boundary=clamped)) for f in forms)
    assert by_matrix.array("stress") == approx(by_lame.array("stress"), abs=1e-9)


@long
@pytest.mark.parametrize("order", [1, 2])
def test_a_hollow_ball_converges_at_the_order_of_its_elements(order, tmp_path):
    errors, ratios, case = [], [], pressed_tube({"file": geo(tmp_path, TUBE), "h": 0.25}, REVOLVED)
    scale = f"({0.4 / 7} + {1.3 * 4 / 7}/(x^2 + y^2)^1.5)/2.1e11"
    case = case.replace({"exact.displacement": [f"x*{scale}", f"y*{scale}"], "output.estimators": True})
    for refine in range(3):
        result = vhi.run(case.replace({"mesh.order": order, "mesh.refine": refine}), quiet=True)
        errors.append(result.summary["error"]["displacement_h1"])
        ratios.append(result.summary["estimators"]["space"] / errors[-1])
    assert np.log2(errors[1] / errors[2]) == approx(order, abs=0.12)
    assert max(ratios) < 1.2 * min(ratios) and radial_error(result, lame_ball, **STEEL) < 0.01


@long
def test_friction_and_damage_agree_with_the_same_cylinder_in_three_dimensions(tmp_path):
    def pressed(mesh, up, plane, planes):
        return run(
            model="kelvin_voigt",
            mesh=mesh | {"order": 2},
            time={"end": 1, "steps": 4},
            material={"elasticity": {"young": 100, "poisson": 0.3} | plane, "viscosity": {"factor": 0.1}},
            damage={"kappa": 0.05, "lambda_d": 0.1, "lambda_u": 600},
            boundary=[
                {"where": f"{up} == 1", "pressure": "5*t"},
                {"where": f"{up} == 0", "normal": "signorini", "friction": vhi.Coulomb(coefficient=0.1)},
                *({"where": f"{axis} == 0", f"displacement_{axis}": 0} for axis in planes),
            ],
            output={"probes": [[1, 0, 0][: 2 + bool(planes)]]},
        ).history

    differences = []
    for cells in 2, 5:
        section = pressed({"size": [1, 1], "cells": [3 * cells] * 2}, "y", {"plane": "axisymmetric"}, "")
        quarter = pressed({"file": geo(tmp_path, CYLINDER), "h": 1 / cells}, "z", {}, "xy")
        shares = {
            "elastic_energy": 4,
            "friction_work": 4,
            "damage_integral": 4,
            "damage_min": 1,
            "probe0_x": 1,
        }
        differences.append(max(abs(n * quarter[key][-1] / section[key][-1] - 1) for key, n in shares.items()))
    assert section["damage_min"][-1] < 0.9 and 0 < section["boundary1_stick_area"][-1] < 3
    assert differences[1] < min(0.01, differences[0] / 2)


class Released(vhi.Model):
    starts_in_equilibrium = True

    def stress(self, s):
        return s.B(vhi.strain(s.u))

    def residual(self, s):
        return ufl.inner(self.stress(s), vhi.strain(s.w)) * ufl.dx + s.contact() - s.loads()


def test_a_model_with_the_plane_strain_and_a_bare_dx_is_told_what_to_change():
    with pytest.raises(vhi.InputError, match=r"Released cannot serve.*write s\.strain.*write s\.dx"):
        run(**cylinder(model=Released))


@long
def test_such_a_model_serves_quadratic_elements(tmp_path):
    case = pressed_tube({"file": geo(tmp_path, TUBE), "h": 0.25, "order": 2}, STEEL | {"plane": "strain"})
    own, shipped = (vhi.run(each, quiet=True) for each in (case.replace({"model": Released}), case))
    assert own.history["elastic_energy"] == approx(shipped.history["elastic_energy"], rel=1e-4, abs=0)


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"mesh": {"size": [1, 1, 1], "cells": [1, 1, 1]}}, "plane: has no meaning in 3D"),
        (
            {"mesh": None, "body": [{"name": "a", "size": [1, 1], "cells": [1, 1], "origin": [-1, 0]}]},
            "x = -1",
        ),
        ({"region": [{"where": "x < 1", "elasticity": STEEL | {"plane": "strain"}}]}, "for the whole body"),
        ({"boundary": [{"on": "left", "normal": "signorini"}]}, "lies on the axis"),
        ({"boundary": [{"on": "right", "displacement_x": 0}]}, "free to move rigidly in 1 way"),
        ({"elasticity": {"matrix": np.eye(3).tolist(), "plane": "axisymmetric"}}, "must be 6 x 6"),
    ],
)
def test_what_is_no_body_of_revolution_is_refused(keys, words):
    with pytest.raises(vhi.InputError, match=words):
        run(**{key: value for key, value in cylinder(**keys).items() if value})
