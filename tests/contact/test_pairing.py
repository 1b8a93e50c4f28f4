"""The pairing of two sides: its cover, its weights and its gaps."""

import pickle
import sys
from itertools import combinations_with_replacement, permutations, product
from pathlib import Path

from mpi4py import MPI

import numpy as np
import pytest
from curved_shapes import OCC, written
from hypothesis import given, settings, strategies as st
from processes import python
from scipy.spatial.transform import Rotation

from vhi.contact.directions import Direction
from vhi.contact.pairing import pair
from vhi.contact.pairing.boundary import gather_boundary
from vhi.contact.pairing.cover import cover
from vhi.contact.pairing.mortar import integrate, sums
from vhi.core.errors import InputError
from vhi.fem.discretisation import Discretisation
from vhi.mesh.build import build_domain
from vhi.mesh.distribute import distribute
from vhi.mesh.selector import Selector
from vhi.mesh.skin import facet_normals, unit
from vhi.mesh.sources import MeshFile
from vhi.mesh.subdivide import subdivide
from vhi.mesh.tables import Labels, Tables

KEY = "boundary[1].against"
seeds, dims = st.integers(0, 10**6), st.sampled_from([2, 3])
few = settings(max_examples=12)
long = pytest.mark.long


def box(low, high, cells, rng=None):
    """The points and simplices of a box, graded at random if there is an `rng`."""
    steps = [np.ones(n) if rng is None else rng.uniform(0.3, 1, n) for n in cells]
    axes = [a + (b - a) * np.r_[0, s.cumsum()] / s.sum() for a, b, s in zip(low, high, steps, strict=True)]
    points = np.array(list(product(*axes)))
    number = np.arange(len(points)).reshape(np.add(cells, 1))
    strides = np.array(number.strides) // number.itemsize
    first = number[(slice(-1),) * len(cells)].reshape(-1, 1)
    return points, np.vstack([first + np.r_[0, np.cumsum(path)] for path in permutations(strides)])


def slab(dim, x, z, cells, rng=None):
    """A box one cell thick, from x[0] to x[1] and z[0] to z[1], and of width 1 in 3D."""
    width = dim - 2
    return box([x[0], *[0] * width, z[0]], [x[1], *[1] * width, z[1]], [cells] * (dim - 1) + [1], rng)


def ring(radii, count, rng):
    points, cells = box([radii[0], 0], [radii[1], 2 * np.pi], [1, count], rng)
    angle = points[:, 1] + rng.uniform(0, 1)
    closed = np.where(cells % (count + 1) == count, cells - count, cells)
    return points[:, :1] * np.c_[np.cos(angle), np.sin(angle)], closed


class Bodies:
    """A mesh of several pieces, moved by `motion`. Sides are chosen by where they were before."""

    def __init__(self, *bodies, motion=lambda points: points):
        starts = np.cumsum([0, *(len(points) for points, _ in bodies)])
        cells = np.vstack([cells + start for (_, cells), start in zip(bodies, starts, strict=False)])
        used, cells = np.unique(cells, return_inverse=True)
        points = np.vstack([points for points, _ in bodies])[used]
        cells = cells.reshape(-1, points.shape[1] + 1)
        self.domain = distribute(MPI.COMM_WORLD, lambda: Tables(motion(points), cells, Labels()))
        self.before = points[self.domain.node_ids]
        self.body = (np.searchsorted(starts, used, side="right") - 1)[self.domain.node_ids]
        self.x = self.domain.points[:, : self.domain.dim]

    def side(self, *bodies, z=None, radius=None):
        chosen = np.isin(self.body, bodies)
        if z is not None:
            chosen &= np.isclose(self.before[:, -1], z, atol=1e-9)
        if radius is not None:
            chosen &= np.isclose(np.linalg.norm(self.before, axis=1), radius)
        facets = self.domain.facets(Selector("mesh"))
        return facets[chosen[self.domain.facet_nodes(facets)].all(axis=1)]

    def pair(self, on, against, direction=None):
        return pair(Discretisation(self.domain), on, against, KEY, direction)


def nodal_areas(domain, facets):
    sizes = np.repeat(np.linalg.norm(facet_normals(domain, facets), axis=1), domain.dim) / domain.dim
    return np.bincount(domain.facet_nodes(facets).ravel(), sizes, len(domain.points))


def random_rotation(dim, rng):
    return np.linalg.qr(rng.normal(size=(dim, dim)))[0]


@few
@given(seeds, dims, st.sampled_from([-0.01, 0, 0.3]), st.sampled_from([1e-6, 1, 1e4]))
def test_a_uniform_pressure_and_linear_fields_cross_a_flat_interface(seed, dim, gap, scale):
    rng = np.random.default_rng(seed)
    turn, cells = random_rotation(dim, rng), rng.choice([1, 2, 5, 11], 2)
    lower, upper = slab(dim, (0, 1), (-1, 0), cells[0], rng), slab(dim, (0, 1), (gap, 1), cells[1], rng)
    mesh = Bodies(lower, upper, motion=lambda points: scale * (points + 3) @ turn)
    on, against = mesh.side(1, z=gap), mesh.side(0, z=0)
    pairing = mesh.pair(on, against)
    rows, area = pairing.by_node(), scale ** (dim - 1)
    assert [pairing.covered_area / area, pairing.part_area / area] == pytest.approx([1, 1], abs=1e-11)
    assert rows.weights.sum(axis=1) == pytest.approx(1, abs=1e-12)
    assert rows.gap / scale == pytest.approx(gap, abs=1e-11)
    assert rows.weights @ mesh.before[:, :-1] == pytest.approx(mesh.before[rows.node, :-1], abs=1e-11)
    assert rows.area / area == pytest.approx(nodal_areas(mesh.domain, on)[rows.node] / area, abs=1e-11)
    assert rows.area @ rows.weights / area == pytest.approx(
        nodal_areas(mesh.domain, against) / area, abs=1e-11
    )


def test_the_weights_are_those_of_the_dual_functions():
    mesh = Bodies(slab(2, (0, 1), (-1, 0), 2), slab(2, (0, 1), (0, 1), 1))
    rows = mesh.pair(mesh.side(1, z=0), mesh.side(0, z=0)).by_node()
    hat = np.where(mesh.body == 0, 1 - np.abs(2 * mesh.x[:, 0] - 1), 0)
    assert rows.weights @ hat == pytest.approx([0.5, 0.5])
    left = rows.weights.toarray()[mesh.x[rows.node, 0].argmin()]
    assert sorted(left[left != 0]) == pytest.approx([-0.25, 0.5, 0.75])


@few
@given(seeds, dims)
def test_a_partly_covered_side_hands_over_the_other_sides_own_forces(seed, dim):
    rng = np.random.default_rng(seed)
    points, cells = slab(dim, (0, 1), (0, 1), rng.integers(1, 7), rng)
    points[:, :-1] = points[:, :-1] @ random_rotation(dim - 1, rng) + rng.uniform(-0.3, 0.3, dim - 1)
    base = box([-2] * (dim - 1) + [-1], [2] * (dim - 1) + [0], [rng.integers(2, 12)] * (dim - 1) + [1], rng)
    mesh = Bodies(base, (points, cells))
    pairing = mesh.pair(mesh.side(0, z=0), mesh.side(1, z=0))
    rows = pairing.by_node()
    assert pairing.covered_area == pytest.approx(1, abs=1e-11)
    assert rows.area.min() > 0
    assert rows.weights.sum(axis=1) == pytest.approx(1, abs=1e-10)
    assert rows.weights @ mesh.x == pytest.approx(mesh.x[rows.node], abs=1e-10)
    assert rows.area @ rows.weights == pytest.approx(nodal_areas(mesh.domain, mesh.side(1, z=0)), abs=1e-11)


@pytest.mark.parametrize("angle", [1e-2, 1e-4, 3e-6, 1e-9])
def test_a_thin_wedge_of_cover_gives_moderate_weights(angle):
    points, cells = box([0, 0, 0], [1, 1, 1], [4, 4, 1])
    turned = Rotation.from_rotvec([0, 0, angle]).apply(points)
    mesh = Bodies(box([-1, -1, -1], [2, 2, 0], [3, 3, 1]), (turned, cells))
    rows = mesh.pair(mesh.side(0, z=0), mesh.side(1, z=0)).by_node()
    assert abs(rows.weights).sum(axis=1).max() < 100
    assert rows.weights @ mesh.x == pytest.approx(mesh.x[rows.node], abs=1e-8)
    assert rows.area @ rows.weights == pytest.approx(nodal_areas(mesh.domain, mesh.side(1, z=0)), abs=1e-8)


@few
@given(seeds, dims)
def test_only_the_nearest_layer_pairs(seed, dim):
    rng = np.random.default_rng(seed)
    edge, turn = rng.uniform(0.2, 0.8), random_rotation(dim, rng)
    far, near = slab(dim, (0, 1), (-0.03, -0.02), 2, rng), slab(dim, (0, edge), (-0.01, 0.001), 5, rng)
    mesh = Bodies(far, near, slab(dim, (0, 1), (0, 0.01), 3, rng), motion=lambda points: points @ turn)
    on = np.r_[mesh.side(2, z=0), mesh.side(2, z=0.01)]
    pairing = mesh.pair(on, mesh.side(0, 1))
    rows = pairing.by_node()
    forces = rows.area @ rows.weights
    assert pairing.covered_area == pytest.approx(1, abs=1e-10)
    assert forces[mesh.body == 0].sum() == pytest.approx(1 - edge, abs=1e-10)
    near_areas = nodal_areas(mesh.domain, mesh.side(1, z=0.001))
    assert forces[mesh.body == 1] == pytest.approx(near_areas[mesh.body == 1], abs=1e-10)
    assert rows.gap == pytest.approx(np.where(mesh.before[rows.node, 0] < edge, -0.001, 0.02))


@pytest.mark.parametrize("dim", [2, 3])
@pytest.mark.parametrize(
    ("shift", "on", "against"), [(0, 1, 0), (0, 0, -1), (0, 1, -1), (1, 0, 0), (5, 0, 0)]
)
def test_sides_that_do_not_face_each_other_are_refused(dim, shift, on, against):
    mesh = Bodies(slab(dim, (0, 1), (-1, 0), 2), slab(dim, (shift, shift + 1), (0, 1), 3))
    with pytest.raises(InputError, match="do not face") as refusal:
        mesh.pair(mesh.side(1, z=on), mesh.side(0, z=against))
    assert refusal.value.args[0].key == KEY


def test_each_side_of_a_corner_has_its_own_row():
    floor, wall = box([0, -1], [1, -0.1], [3, 1]), box([1.2, 0], [2, 1], [1, 3])
    mesh = Bodies(floor, wall, box([0, 0], [1, 1], [2, 2]))
    shares = mesh.pair(mesh.side(2), mesh.side(0, 1)).shares
    rows = shares.grouped(2 * shares.node + np.where(shares.facet_normal[:, 0] > 0.5, 1, 0))
    corner = np.flatnonzero((mesh.x[rows.node] == [1, 0]).all(axis=1))
    assert rows.gap[corner] == pytest.approx([0.1, 0.2])
    assert rows.area[corner] == pytest.approx([0.25, 0.25])
    assert (rows.weights @ mesh.x)[corner] == pytest.approx(np.array([[1, -0.1], [1.2, 0]]))


def test_a_direction_replaces_the_normal():
    mesh = Bodies(slab(2, (-1, 2), (-1, 0), 7), slab(2, (0, 1), (0.4, 1), 3))
    rows = mesh.pair(mesh.side(1), mesh.side(0, z=0), Direction(KEY, [0, -2])).by_node()
    assert rows.gap == pytest.approx([0.4] * 4)
    rows = mesh.pair(mesh.side(1, z=0.4), mesh.side(0, z=0), Direction(KEY, [3, -4])).by_node()
    assert rows.gap == pytest.approx([0.5] * 4)
    assert rows.weights @ mesh.x - mesh.x[rows.node] == pytest.approx(np.tile([0.3, -0.4], (4, 1)))


@pytest.mark.parametrize("dim", [2, 3])
@pytest.mark.parametrize("matching", [True, False])
def test_a_uniform_pressure_crosses_a_crack_up_to_its_front(dim, matching):
    (lower, below), (upper, above) = slab(dim, (0, 1), (-1, 0), 4), slab(dim, (0, 1), (0, 1), 4)
    if not matching:
        upper[:, 0] **= 0.6
    front = np.flatnonzero((upper[:, 0] == 0) & (upper[:, -1] == 0))
    above = np.where(np.isin(above, front), above + 1, above + len(lower))
    mesh = Bodies((np.vstack([lower, upper]), np.vstack([below, above])))
    faces = mesh.side(0, z=0)
    upwards = facet_normals(mesh.domain, faces)[:, -1] > 0
    on, against = faces[upwards], faces[~upwards]
    rows = mesh.pair(on, against).by_node()
    assert mesh.x[rows.node, 0].min() == 0.25
    assert rows.weights @ mesh.x == pytest.approx(mesh.x[rows.node], abs=1e-12)
    forces = np.bincount(rows.node, rows.area, len(mesh.x)) - rows.area @ rows.weights
    assert forces == pytest.approx(
        nodal_areas(mesh.domain, on) - nodal_areas(mesh.domain, against), abs=1e-12
    )
    assert not matching or rows.weights.nnz == len(rows.node)


@few
@given(seeds, st.sampled_from([-0.002, 0, 0.05]), st.booleans())
def test_a_pin_in_a_hole_has_its_true_gap_and_turns_freely(seed, gap, swapped):
    rng = np.random.default_rng(seed)
    counts = rng.integers(40, 200, 2)
    mesh = Bodies(ring((1, 2), counts[0], rng), ring((2 + gap, 3), counts[1], rng))
    on, other = (1, 0) if swapped else (0, 1)
    pairing = mesh.pair(mesh.side(on), mesh.side(other))
    rows, radius = pairing.by_node(), 2 + gap if swapped else 2
    assert pairing.covered_area == pytest.approx(nodal_areas(mesh.domain, mesh.side(on, radius=radius)).sum())
    assert rows.gap == pytest.approx(gap, abs=1e-10)
    rotation = mesh.x[:, ::-1] * [-1, 1]
    jump = rotation[rows.node] - rows.weights @ rotation
    assert np.vecdot(jump, unit(mesh.x[rows.node])) == pytest.approx(0, abs=1e-11)
    own = nodal_areas(mesh.domain, mesh.side(other, radius=2 if swapped else 2 + gap))
    # Between the shadows of two facets lies a wedge, as wide as their depth times the angle between them.
    angle = np.linalg.norm(facet_normals(mesh.domain, mesh.side(on, radius=radius)), axis=1).max() / 2
    wedge = (abs(gap) + own.max() ** 2 / 4 + angle**2 / 4) * angle
    assert (np.abs(rows.area @ rows.weights - own) <= wedge + own * (abs(gap) + angle**2)).all()


def test_a_roller_pairs_with_a_flat_by_its_lower_half():
    points, cells = ring((0.5, 1), 60, np.random.default_rng(1))
    mesh = Bodies(slab(2, (-3, 3), (-2, -1), 31), (points, cells))
    rows = mesh.pair(mesh.side(1), mesh.side(0)).by_node()
    assert rows.gap == pytest.approx(-1 / mesh.x[rows.node, 1] - 1, abs=1e-9)
    assert mesh.x[rows.node, 1].max() < 0
    rows = mesh.pair(mesh.side(0), mesh.side(1)).by_node()
    x = mesh.x[rows.node, 0]
    assert rows.gap[abs(x) < 1] == pytest.approx(1 - np.sqrt(1 - x[abs(x) < 1] ** 2), abs=1e-9)
    assert np.isfinite(rows.gap).all()


def test_a_node_past_the_end_of_the_other_side_takes_the_gap_to_its_extension():
    points, cells = box([2.01, 0.5], [3, 1.5], [1, 17])
    shoe = points[:, :1] * np.c_[np.cos(points[:, 1]), np.sin(points[:, 1])], cells
    mesh = Bodies(ring((1, 2), 50, np.random.default_rng(2)), shoe)
    rows = mesh.pair(mesh.side(0, radius=2), mesh.side(1, radius=2.01)).by_node()
    assert np.arctan2(*mesh.x[rows.node].T[::-1]).min() < 0.5
    assert rows.gap == pytest.approx(0.01, abs=1e-10)


FITS = {
    "discs": "Disk(1) = {0,0,0,3}; Disk(2) = {0,0,0,2}; Disk(4) = {0,0,0,2.002};",
    "spheres": "Sphere(1) = {0,0,0,3}; Sphere(2) = {0,0,0,2}; Sphere(4) = {0,0,0,2.002};",
    "cylinders": "Cylinder(1) = {0,0,0,0,0,1,3}; Cylinder(2) = {0,0,0,0,0,1,2};"
    "Cylinder(4) = {0,0,0,0,0,1,2.002};",
}


@pytest.mark.parametrize(
    ("name", "suffix"),
    [
        pytest.param(*case, marks=() if case == ("discs", ".msh") else long)
        for case in product(FITS, [".geo", ".msh"])
    ],
)
def test_facets_do_not_show_in_an_interference(tmp_path, name, suffix):
    kind, size = ("Surface", 0.1) if name == "discs" else ("Volume", 0.5)
    text = f"""{OCC} {FITS[name]} Rotate{{{{0,0,1}},{{0,0,0}},0.37}}{{{kind}{{4}};}}
    BooleanDifference(3) = {{{kind}{{1}}; Delete;}}{{{kind}{{2}}; Delete;}}; Mesh.MeshSizeMax = {size};"""
    domain = build_domain(MeshFile(written(tmp_path, text, suffix)), MPI.COMM_WORLD)
    radial = domain.points * [1, 1, 1 if name == "spheres" else 0]
    facets = domain.facets(Selector("mesh"))
    radii = np.linalg.norm(radial, axis=1)[domain.facet_nodes(facets)]
    upright = np.abs(unit(facet_normals(domain, facets))[:, -1]) < (0.5 if name == "cylinders" else 2)
    shaft, hub = (facets[upright & np.isclose(radii, radius).all(axis=1)] for radius in (2.002, 2))
    for on, against in (shaft, hub), (hub, shaft):
        pairing = pair(Discretisation(domain), on, against, KEY)
        assert [pairing.smallest_gap, pairing.largest_gap] == pytest.approx([-0.002] * 2, rel=1e-5)
        assert pairing.covered_area == pytest.approx(
            pairing.part_area, rel=1e-3 if name == "cylinders" else 1e-10
        )
        rows = pairing.by_node()
        offset = rows.weights @ domain.points - domain.points[rows.node]
        assert np.abs(np.cross(offset, unit(radial[rows.node]))).max() < 1e-8


@pytest.mark.parametrize("times", [1, 2])
def test_the_first_facets_do_not_show_in_a_mesh_refined_without_a_geometry(times):
    rng = np.random.default_rng(5)
    tables = Tables(
        *Bodies(ring((1, 2.002), 170, rng), ring((2, 3), 190, rng)).domain.gather_mesh(), Labels()
    )
    for _ in range(times):
        tables = subdivide(tables)
    domain = distribute(MPI.COMM_WORLD, lambda: tables)
    facets = domain.facets(Selector("mesh"))
    points = domain.points[domain.facet_nodes(facets)[:, 0], :2]
    outwards = np.vecdot(points, facet_normals(domain, facets)) > 0
    pairing = pair(Discretisation(domain), facets[outwards], facets[~outwards], KEY)
    assert [pairing.smallest_gap, pairing.largest_gap] == pytest.approx([-0.002] * 2, rel=1e-3)


def bernstein(barycentric):
    pairs = combinations_with_replacement(range(barycentric.shape[-1]), 2)
    return np.stack([(1 if a == b else 2) * barycentric[..., a] * barycentric[..., b] for a, b in pairs], -1)


@pytest.mark.parametrize("dim", [2, 3])
def test_quadratic_shapes_with_a_radial_measure_reproduce_a_quadratic_field(dim):
    rng = np.random.default_rng(3)
    mesh = Bodies(slab(dim, (0, 0.85), (-1, 0), 4, rng), slab(dim, (0, 1), (0, 1), 3))
    boundary = gather_boundary(Discretisation(mesh.domain), mesh.side(1, z=0), mesh.side(0, z=0), None)
    pieces = cover(boundary, mesh.domain.tolerance)

    def revolved(facets, points):
        return 2 * np.pi * (points @ boundary.points[facets])[..., 0] * boundary.size[facets, None]

    found = integrate(pieces, bernstein, bernstein, revolved, degree=5)
    assert found.area.min() > 0
    assert found.area.sum() == pytest.approx(np.pi * 0.85**2)
    # The Bernstein coefficients of the square of a linear function are the products of its vertex values.
    linear = 1 + boundary.points @ rng.normal(size=dim)
    square = np.column_stack(
        [linear[:, a] * linear[:, b] for a, b in combinations_with_replacement(range(dim), 2)]
    )
    moments = np.einsum("pij,pj->pi", found.coupling, square[pieces.shadows.other])
    assert sums(found.place, moments, len(found.facets)) / found.area == pytest.approx(square[found.facets])


def canonical_pairings():
    """On rank 0: the areas, gaps and weights of a flat pair and a curved one, by canonical numbers."""
    rng, found = np.random.default_rng(4), []
    blocks = Bodies(slab(3, (0, 0.8), (-1, 0), 5, rng), slab(3, (0, 1), (0.1, 1), 4, rng))
    rings = Bodies(ring((1, 2), 40, rng), ring((1.99, 3), 57, rng))
    tiny = Bodies(slab(2, (0, 1), (-1, 0), 2), slab(2, (0, 1), (0, 1), 3))
    for mesh, direction in (blocks, None), (rings, None), (tiny, Direction(KEY, [0, -1])):
        domain, pairing = mesh.domain, mesh.pair(mesh.side(1), mesh.side(0), direction)
        rows = pairing.by_node()
        ids = np.concatenate(domain.comm.allgather(domain.node_ids[: domain.owned_nodes]))
        table = np.zeros((domain.owned_nodes, 3 + domain.num_nodes))
        table[rows.node, :2], table[:, 2] = np.c_[rows.area, rows.gap], pairing.covered_area
        table[np.ix_(rows.node, 3 + ids)] = rows.weights.toarray()
        found.append(domain.gather_nodal(table))
    with pytest.raises(InputError, match="do not face"):
        blocks.pair(blocks.side(1, z=1), blocks.side(0, z=0))
    return found


@long
def test_three_ranks_give_the_pairing_of_one(tmp_path, monkeypatch):
    monkeypatch.setenv("PYTHONPATH", ":".join(sys.path))
    run = python(__file__, tmp_path / "found", ranks=3, seconds=60)
    assert run.returncode == 0, run.stderr
    for parallel, serial in zip(
        pickle.loads((tmp_path / "found").read_bytes()), canonical_pairings(), strict=True
    ):
        np.testing.assert_allclose(parallel, serial, rtol=0, atol=1e-14)


if __name__ == "__main__":
    tables = canonical_pairings()
    if MPI.COMM_WORLD.rank == 0:
        Path(sys.argv[1]).write_bytes(pickle.dumps(tables))
