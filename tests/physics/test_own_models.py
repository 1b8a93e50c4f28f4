"""A user's models and laws: s33, the messages for their mistakes, and their variables in a checkpoint."""

import math
from itertools import islice
from types import SimpleNamespace

import numpy as np
import pytest
import ufl
from cases import assert_same, block, solve
from run_cases import contents
from ufl import Identity, dev, dx, grad, inner, tr

import vhi
from vhi import strain
from vhi.core.tensors import padded, plane_block

LAM, MU = 300 / 0.52, 1000 / 2.6  # of E = 1000 and Poisson's ratio 0.3
long = pytest.mark.long


def model(stress=lambda s: s.B(strain(s.u)), update=lambda s: {}, extra=None, **attributes):
    def residual(self, s):
        form = inner(plane_block(stress(s)), strain(s.w)) * dx + s.contact() - s.loads()
        return form + extra(s) if extra else form

    methods = {"stress": lambda _, s: stress(s), "update": lambda _, s: update(s), "residual": residual}
    return type("Own", (vhi.Model,), methods | attributes)


def pressed(own, **keys):
    sides = [{"on": "bottom", "displacement": [0, 0]}, {"on": "top", "traction": ["3*t", "-10*t"]}]
    keys = {"material__elasticity__plane": "strain"} | keys
    return block(*sides, model="elastic", cells=1, steps=4, **keys).replace(model=own)


def hooke(e):
    return LAM * tr(e) * Identity(e.ufl_shape[0]) + 2 * MU * e


def whole_stress(s):
    return s.old("stress", (3, 3)) + s.B(padded(strain(s.u - s.u_old)))


def creep(s):
    return s.old("creep") + s.k * (strain(s.u_old) - s.old("creep")) / 2


def stiffening(s):
    stress = s.B(strain(s.u))
    return (1 + inner(stress, stress) / 100) * stress


ISOTROPIC = {
    "3 x 3": model(lambda s: hooke(padded(strain(s.u)))),
    "3 x 3 variable": model(whole_stress, lambda s: {"stress": whole_stress(s)}),
    "without B": model(lambda s: hooke(strain(s.u))),
    "deviator": model(lambda s: (LAM + MU) * ufl.div(s.u) * Identity(2) + 2 * MU * dev(strain(s.u))),
    "nonlinear": model(stiffening),
    "by component": model(lambda s: ufl.elem_op(lambda part: 2 * part, s.B(strain(s.u)))),
    "strain variable": model(lambda s: s.B(strain(s.u) - creep(s)), lambda s: {"creep": creep(s)}),
}


@pytest.mark.parametrize(
    "name", [pytest.param(name, marks=[] if name in ("3 x 3", "without B") else long) for name in ISOTROPIC]
)
def test_s33_is_that_of_plane_strain(name):
    result = vhi.run(pressed(ISOTROPIC[name]), quiet=True)
    stress = result.array("stress")
    assert_same(stress[:, 2, 2], 0.3 * (stress[:, 0, 0] + stress[:, 1, 1]))
    assert stress[:, 1, 1].mean() == pytest.approx(-10) and not result.summary["warnings"]


@long
def test_a_whole_stress_starts_from_the_initial_one_and_has_no_s33_in_plane_stress():
    own = model(whole_stress, lambda s: {"stress": whole_stress(s)}, accepts=("initial stress",))
    for plane, ratio in (("strain", 0.3), ("stress", 0)):
        case = pressed(own, initial__stress=[[5, 0], [0, -2]], material__elasticity__plane=plane)
        stress = solve(case).array("stress")
        assert stress[:, 2, 2] == pytest.approx(ratio * (stress[:, 0, 0] + stress[:, 1, 1]), abs=1e-9)


def by_voigt(s):
    e = strain(s.u)
    return ufl.as_matrix(
        [[900 * e[0, 0] + 300 * e[1, 1], 600 * e[0, 1]], [600 * e[0, 1], 300 * e[0, 0] + 900 * e[1, 1]]]
    )


class DeviatoricFlow:
    def stress_rate(self, state):
        return np.einsum("nii->n", state.stress)[:, None, None] * np.eye(2) / 3 - state.stress

    def relaxation_rate(self, elasticity):
        return 1.0


@long
@pytest.mark.parametrize(
    ("case", "cause"),
    [
        (pressed(model(by_voigt)), "from components"),
        (pressed(model(lambda s: s.B(strain(s.u)) + dev(s.B(strain(s.u))))), "trace or deviator"),
        (pressed("viscoplastic", material__flow=DeviatoricFlow()), "flow law"),
    ],
)
def test_an_s33_that_cannot_be_known_is_warned_of(case, cause):
    with pytest.warns(vhi.VhiWarning, match=f"s33.*{cause}.*3 x 3"):
        vhi.run(case, quiet=True)


@pytest.mark.parametrize(
    ("name", "keys"),
    [
        ("long_memory", {"material__memory": 1}),
        pytest.param("long_memory", {"material__memory": "1 + t", "material__truncation": 50}, marks=long),
        pytest.param(
            "viscoplastic",
            {"material__flow": vhi.LinearFlow(-1), "initial__stress": [[1, 0], [0, 1]]},
            marks=long,
        ),
        pytest.param(
            "kelvin_voigt", {"material__viscosity": {"factor": 0}, "output__estimators": True}, marks=long
        ),
    ],
)
def test_at_poissons_ratio_zero_plane_strain_is_plane_stress(name, keys):
    case = pressed(name, material__elasticity__poisson=0, **keys)
    thick, thin = (solve(case, material__elasticity__plane=plane) for plane in ("strain", "stress"))
    assert_same(thick.array("stress"), thin.array("stress"))
    assert_same(thick.array("displacement"), thin.array("displacement"))


def test_one_region_may_have_poissons_ratio_zero():
    region = {"where": "x >= 1", "elasticity": {"young": 500, "poisson": 0}}
    result = solve(pressed("elastic"), region=[region])
    stress, inside = result.array("stress"), result.points[result.cells].mean(axis=1)[:, 0] > 1
    assert_same(stress[:, 2, 2], np.where(inside, 0, 0.3) * (stress[:, 0, 0] + stress[:, 1, 1]))


@long
def test_a_variable_and_a_gap_may_be_constants():
    own = model(lambda s: (1 + s.old("on", ())) * s.B(strain(s.u)), lambda s: {"on": 1})
    wall = {"on": "right", "normal": vhi.Signorini(gap=lambda x, t: 0 * t + 1)}
    found = solve(pressed(own).replace({"boundary.2": wall})).array("displacement")
    assert_same(2 * found, solve(pressed("elastic")).array("displacement"))


@pytest.mark.parametrize(
    ("own", "message"),
    [
        (model(extra=lambda s: inner(grad(s.z), grad(s.q)) * dx), r"test_own_models.py:\d+.*no second field"),
        (model(extra=lambda s: s.k * s.q * dx), r"no \[damage\]"),
        (model(extra=lambda s: inner(s.w, s.w) * dx), "not linear"),
        (model(extra=lambda s: inner(s.u, s.u) * dx), "not linear"),
        (model(extra=lambda s: (1 + s.w[0]) * dx), "not linear"),
        (model(extra=lambda s: s.w[0] * s.q * dx), "not linear"),
        (model(extra=lambda s: s.w * dx), "residual.*fails"),
        (model(lambda s: s.temperature), "temperature.*A model writes"),
        (model(residual=lambda self, s: inner(s.u, s.w)), "must return a form"),
        (model(residual=lambda self: None), "residual.*TypeError"),
        (type("Scalar", (model(),), {"stress": lambda self, s: s.k}), "2 x 2 or 3 x 3"),
        (model(update=lambda s: None), "must return a dict"),
        (model(update=lambda s: {"a": tr(s.old("a"))}), r"s.old\('a', \(\)\)"),
        (model(needs=("hardening",)), "only name viscosity, density, memory, flow"),
        (model(needs="density"), "must be a tuple"),
        (model(paper_estimators="mine"), "one of fernandez"),
        (model(__init__=lambda self, ratio: None), "give an instance"),
    ],
)
def test_a_mistake_in_a_model_is_one_message(own, message):
    with pytest.raises(vhi.InputError, match=message) as raised:
        solve(pressed(own))
    assert len(raised.value.args) == 1


def law(**methods):
    return SimpleNamespace(**{"resolvent": lambda s, step: (s / (1 + step), 1 / (1 + step))} | methods)


@pytest.mark.parametrize(
    ("key", "own", "message"),
    [
        ("boundary.1.friction", law(traction=lambda speed, pressure: speed), r"traction\(speed\).*coulomb"),
        ("boundary.1.normal", law(pressure=lambda r: np.maximum(r, 0)), r"pressure\(r\), in UFL"),
        ("boundary.1.normal", law(pressure=lambda r: math.exp(r) - 1), "not math.exp"),
        ("boundary.1.normal", law(pressure=lambda r: r, resolvent=lambda s: s), r"resolvent\(s, step\)"),
        ("boundary.1.normal", law(pressure=lambda r: r, limit="1"), "limit must be a number"),
        ("material.flow", law(stress_rate=lambda s, e: s, relaxation_rate=abs), r"stress_rate\(state\)"),
    ],
)
def test_a_mistake_in_a_law_is_one_message(key, own, message):
    with pytest.raises(vhi.InputError, match=message) as raised:
        pressed("viscoplastic", material__flow=vhi.LinearFlow()).replace({key: own}).problem()
    assert len(raised.value.args) == 1


def branches(*times):
    def branch(s, tau):
        return (s.old(f"m{tau}") + s.B(strain(s.u - s.u_old))) / (1 + s.k / tau)

    return model(
        lambda s: sum((branch(s, tau) for tau in times), s.B(strain(s.u))),
        lambda s: {f"m{tau}": branch(s, tau) for tau in times},
    )


def memories(*weights):
    def stress(s):
        return sum((w * s.memory(w * s.B(strain(s.u_old))) for w in weights), s.B(strain(s.u)))

    return model(stress, needs=("memory",))


@pytest.mark.parametrize(
    ("family", "keys"), [(branches, {}), pytest.param(memories, {"material__memory": 1}, marks=long)]
)
def test_a_reordered_model_resumes_and_a_changed_one_is_refused(family, keys, tmp_path):
    with vhi.Simulation(pressed(family(0.1, 0.9), **keys), tmp_path) as simulation:
        list(islice(simulation, 2))
    before = contents(tmp_path)
    for changed, message in ((family(0.1, 0.9, 0.5), "is not stored"), (family(0.1), "no longer has")):
        with pytest.raises(vhi.InputError, match=message):
            vhi.run(pressed(changed, **keys), tmp_path, resume=True, quiet=True)
    assert contents(tmp_path) == before
    resumed = vhi.run(pressed(family(0.9, 0.1), **keys), tmp_path, resume=True, quiet=True)
    unbroken = solve(pressed(family(0.1, 0.9), **keys))
    for field in ("displacement", "stress"):
        assert_same(resumed.array(field), unbroken.array(field))
