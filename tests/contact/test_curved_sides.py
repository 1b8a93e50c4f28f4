"""Contact on curved sides: rigid motions along them, loads that they cannot carry, and `direction`."""

import re
from pathlib import Path

import numpy as np
import pytest
import ufl
from cases import assert_same, block, vector
from curved_shapes import GRADED, OCC, RING, TUBE, written
from processes import python

import vhi

long = pytest.mark.long
STEEL = {"young": 210e9, "poisson": 0.3}
HOLE, RIM = "x^2 + y^2 < 1.01", "x^2 + y^2 > 3.9"
PIN = {"where": HOLE, "normal": {"law": "bilateral"}}
SHELL = (
    OCC
    + "Sphere(1) = {0,0,0,1.5}; Sphere(2) = {0,0,0,1};"
    + "BooleanDifference(3) = {Volume{1}; Delete;}{Volume{2}; Delete;};"
    + GRADED
)
# The geometry, its side on the obstacle, the side that is moved, and a rigid motion of about 0.01.
MOTIONS = {
    "ring": (RING, HOLE, RIM, ["-0.01*y", "0.01*x"]),
    "tube": (TUBE, HOLE, RIM, ["-0.01*y", "0.01*x", 0.01]),
    "shell": (
        SHELL,
        "x^2 + y^2 + z^2 < 1.01",
        "x^2 + y^2 + z^2 > 2",
        ["0.01*(z - y)", "0.01*(x - z)", "0.01*(y - x)"],
    ),
}


def elastic(file, *boundary, dim, refine=0, **keys):
    material = {"elasticity": STEEL | ({"plane": "stress"} if dim == 2 else {})}
    mesh = {"file": str(file), "refine": refine}
    return vhi.Case(model="elastic", mesh=mesh, material=material, boundary=list(boundary), **keys)


@pytest.mark.parametrize(
    ("name", "suffix", "refine"),
    [
        ("ring", ".geo", 1),
        ("ring", ".msh", 0),
        pytest.param("ring", ".msh", 2, marks=long),
        *(pytest.param(name, kind, 0, marks=long) for name in ("tube", "shell") for kind in (".geo", ".msh")),
    ],
)
def test_a_rigid_motion_along_a_frictionless_side_gives_no_stress(tmp_path, name, suffix, refine):
    text, inner, outer, motion = MOTIONS[name]
    sides = PIN | {"where": inner}, {"where": outer, "displacement": motion}
    result = vhi.run(
        elastic(written(tmp_path, text, suffix), *sides, dim=len(motion), refine=refine), quiet=True
    )
    assert result.array("von_mises").max() < 1e-9 * 0.01 * STEEL["young"]


@pytest.mark.parametrize("suffix", [pytest.param(".geo", marks=long), ".msh"])
def test_a_round_pin_does_not_hold_a_press_fit_against_turning(tmp_path, suffix):
    fit = {"where": HOLE, "normal": vhi.Signorini(gap=-0.01)}
    with pytest.raises(vhi.InputError, match="free to"):
        vhi.run(elastic(written(tmp_path, RING, suffix), fit, dim=2, body_force=[0, -1e5]), quiet=True)


@long
@pytest.mark.parametrize("suffix", [".geo", ".msh"])
def test_a_round_pin_carries_no_torque_and_no_axial_weight(tmp_path, suffix):
    file = written(tmp_path, TUBE, suffix)
    torque = {"where": RIM, "traction": ["-y", "x", 0]}, {"where": "z == 0", "displacement_z": 0}
    for case in (elastic(file, PIN, *torque, dim=3), elastic(file, PIN, dim=3, body_force=[0, 0, -1])):
        with pytest.raises(vhi.InputError, match="free to"):
            vhi.run(case, quiet=True)


@long
@pytest.mark.parametrize("tolerance", [0.15, 0.1, 0.05])
def test_the_tutorials_lug_keeps_its_peak_pressure_when_adapted(tmp_path, tolerance):
    """78.7 is the peak on a uniform mesh with h = 0.5."""
    tutorial = (Path(__file__).parents[2] / "docs" / "tutorial.md").read_text(encoding="utf-8")
    for text, name in re.findall(r"```\w+\n((?://|#) (lug\.\w+)\n.*?)```", tutorial, re.DOTALL):
        (tmp_path / name).write_text(text)
    case = vhi.Case.load(tmp_path / "lug.toml").replace({"adapt.tolerance": tolerance})
    assert vhi.run(case, quiet=True).contact["pressure"].max() == pytest.approx(78.7, rel=0.01)


@long
@pytest.mark.parametrize("suffix", [".geo", ".msh"])
def test_the_pressure_of_a_press_fit_in_3d_scatters_less_on_a_finer_mesh(tmp_path, suffix):
    """With Poisson's ratio 0, Lame's pressure is E d (b^2 - a^2) / (a (b^2 + a^2)) all along the tube."""
    fit = {"where": HOLE, "normal": vhi.Signorini(gap=-0.001)}
    held = [{"where": "z == 0", "displacement_z": 0}]
    stop = [{"where": "x > 1.999 and y == 0 and z == 0", "displacement_y": 0}]
    scatter = []
    for factor in (1, 0.5):
        text = TUBE + (f"Mesh.MeshSizeFactor = {factor};")
        case = elastic(written(tmp_path, text, suffix, factor), fit, *held, dim=3, support=stop)
        table = vhi.run(case.replace({"material.elasticity.poisson": 0}), quiet=True).contact
        miss = table["pressure"] / (0.6 * 0.001 * STEEL["young"]) - 1
        scatter.append(np.sqrt(np.average(miss**2, weights=table["area"])))
    assert scatter[1] < 0.75 * scatter[0]


ON_RANKS = """import sys, numpy as np
from pathlib import Path
from mpi4py import MPI
from vhi.mesh.build import build_domain
from vhi.mesh.selector import Selector
from vhi.mesh.sources import MeshFile
from vhi.contact.directions import Direction
from vhi.contact.surface import Surface
from vhi.fem.discretisation import Discretisation
for file in sys.argv[2:]:
    domain = build_domain(MeshFile(Path(file), refine=1), MPI.COMM_WORLD)
    tip = domain.facets(Selector("tip", where=lambda points, _: points[:, 0] > 1.2))
    spot = domain.facets(Selector("spot", where=lambda points, _: points[:, 0] < -1.3))
    free = np.ones((domain.owned_nodes, 3), bool)
    surface = Surface(Discretisation(domain), {0: tip, 1: spot}, {1: Direction("spot", lambda x, t: x)}, free)
    table = domain.gather_nodal(surface.by_node(np.c_[surface.points.frame[:, 0], surface.normal_error]))
    if table is not None:
        np.save(file + sys.argv[1], table)
"""


@long
def test_the_normals_do_not_depend_on_the_number_of_ranks(tmp_path):
    text = OCC + "Sphere(1) = {0,0,0,1}; Dilate{{0,0,0},{1.5,1.2,1}}{Volume{1};}" + GRADED
    files = [written(tmp_path, text, suffix) for suffix in (".geo", ".msh")]
    for ranks in (1, 3):
        ended = python("-c", ON_RANKS, ranks, *files, ranks=ranks, seconds=90)
        assert ended.returncode == 0, ended.stderr
    for file in files:
        assert np.abs(np.load(f"{file}1.npy") - np.load(f"{file}3.npy")).max() < 1e-14


def pressed(direction, **keys):
    side = {"on": "bottom", "normal": {"law": "compliance", "stiffness": 1e4, "direction": direction}}
    loads = {"on": "left", "displacement": [0, 0]}, {"on": "top", "traction": [0, -10]}
    return block(*loads, side, model="elastic", steps=1, **keys)


@pytest.mark.parametrize(
    "method", ["newton", *(pytest.param(name, marks=long) for name in ("multigrid", "convexification"))]
)
def test_a_direction_may_be_formulas_with_any_method(method):
    expected = vhi.run(pressed(["x - 1", -2], solver__method="condensed"), quiet=True)
    x = expected.contact["x"]
    assert_same(vector(expected.contact, "normal_"), np.c_[x - 1, 0 * x - 2] / np.hypot(x - 1, 2)[:, None])
    assert expected.contact["pressure"].max() > 1
    found = vhi.run(pressed(lambda x, t: ufl.as_vector([x[0] - 1, -2]), solver__method=method), quiet=True)
    assert_same(found.array("displacement"), expected.array("displacement"), 1e-6)


@long
def test_a_radial_direction_gives_the_estimate_of_the_true_normal(tmp_path):
    file, pulled = written(tmp_path, RING), {"where": RIM, "displacement": [0.001, 0]}
    true, given = (
        vhi.run(
            elastic(file, pulled, {"where": HOLE, "normal": law}, dim=2, output={"estimators": True}),
            quiet=True,
        )
        for law in (vhi.Signorini(), {"law": "signorini", "direction": ["-x", "-y"]})
    )
    assert_same(given.contact["pressure"], true.contact["pressure"])
    assert given.summary["estimators"] == pytest.approx(true.summary["estimators"], rel=1e-6, abs=1e-9)


@pytest.mark.parametrize(
    ("direction", "message"),
    [
        (["t", -1], "cannot depend on t"),
        (lambda x, t: ufl.as_vector([t, -1]), "cannot depend on t"),
        ([0, "0*1"], "must not be the zero vector"),
        (["x - 1", "y"], r"is the zero vector at \(1, 0\)"),
        (["1/(x - 1)", -1], "is not a finite number"),
        (["x", -1, 0], "2"),
    ],
)
def test_a_faulty_direction_is_refused_by_name(direction, message):
    with pytest.raises(vhi.InputError, match=rf"boundary.2.?\.normal\.direction: .*{message}"):
        vhi.run(pressed(direction), quiet=True)
