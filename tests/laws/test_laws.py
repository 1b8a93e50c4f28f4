"""The laws, with no mesh: their UFL terms are evaluated by UFL itself."""

import numpy as np
import pytest
import ufl
from hypothesis import given, strategies as st

import vhi
from vhi.contact.nodal_laws import Contact
from vhi.contact.points import Points
from vhi.laws.curves import ZERO, UserCurve
from vhi.laws.damage import principal_values
from vhi.laws.elasticity import Anisotropic, Isotropic, mandel_basis

sizes = st.floats(0.01, 100)
exponents = st.sampled_from([0.3, 0.5, 1, 1.5, 2, 3])
seeds = st.integers(0, 10**6)


def graphs(lowest):
    """Rises, falls and upward jumps."""
    pieces = st.lists(st.tuples(st.sampled_from([0, 0.3, 1]), st.floats(0.01, 3)), min_size=1, max_size=4)

    def join(pieces):
        points = [[0.0, lowest]]
        for run, height in pieces:
            points.append([points[-1][0] + run, height if run else points[-1][1] + height])
        return points

    return pieces.map(join)


normal_laws = st.one_of(
    st.just(vhi.Bilateral()),
    st.just(vhi.Signorini()),
    st.builds(vhi.Compliance, sizes, exponents, st.none() | sizes, limit=st.none() | sizes),
    st.builds(vhi.Graph, graphs(0.0) | graphs(1.0), limit=st.none() | sizes),
    st.builds(vhi.Damped, sizes, exponents),
)
friction_laws = st.one_of(
    st.builds(vhi.Tresca, sizes, st.sampled_from([0, 1e-9, 0.5])),
    st.builds(vhi.Coulomb, sizes, st.sampled_from([0, 0.5]), st.sampled_from([0, 0.1])),
    st.builds(vhi.Viscous, sizes, exponents),
    st.builds(vhi.FrictionGraph, graphs(0.0) | graphs(1.0)),
)


def number(expression):
    return float(ufl.as_ufl(expression)(()))


def project(normal, friction, seed, dim, nudge=0.0):
    """Random trials at 12 points, projected on the laws."""
    index, random = np.arange(12), np.random.default_rng(seed)
    frames, free = np.tile(np.eye(dim), (12, 1, 1)), np.ones((12, dim), bool)
    points = Points(index, free, index, 0 * index, np.ones(12), frames, 1.0)
    laws = normal.response(), friction.response()
    weight, zeros = np.tile([1.0, laws[1].bound], (12, 1)), np.zeros((12, dim))
    contact = Contact(points, {0: laws}, 1.0, zeros, weight, zeros)
    step = zeros + 0.4 / max(1, laws[0].curve.fall, laws[1].curve.fall)
    return laws, contact.project(2 * random.standard_normal((12, dim)) + nudge, zeros, step)


def jump_range(curve, at):
    jumps = curve.jumps() or ZERO
    return jumps.value(np.array([at - 1e-12]))[0], jumps.value(np.array([at + 1e-12]))[0]


@given(normal_laws, friction_laws, seeds, st.sampled_from([2, 3]))
def test_the_ufl_terms_agree_with_the_resolvents(normal, friction, seed, dim):
    (normal, friction), found = project(normal, friction, seed, dim)
    for (r, *slip), (p, *traction) in zip(found.position.tolist(), found.traction.tolist(), strict=True):
        low, high = jump_range(normal.curve, r)
        low, high = -np.inf if r <= normal.lower else low, np.inf if r >= normal.upper else high
        assert normal.lower <= r <= normal.upper
        assert low - 1e-8 <= p - number(normal.curve.ufl(ufl.as_ufl(r))) <= high + 1e-8

        term = friction.traction(ufl.as_vector(slip), friction.bound, ufl.as_ufl(p))
        rest = np.array(traction) - [number(term[i]) for i in range(dim - 1)]
        bound = friction.bound * friction.pressure_factor(np.array([p]))[0][0]
        low, high = jump_range(friction.curve, np.linalg.norm(slip))
        assert bound * low - 1e-7 <= np.linalg.norm(rest) <= bound * high + 1e-7


@given(normal_laws, friction_laws, seeds, st.sampled_from([2, 3]))
def test_the_slope_is_the_resolvents_derivative(normal, friction, seed, dim):
    nudge = 1e-7 * np.random.default_rng(seed).standard_normal(dim)
    before, here, after = (project(normal, friction, seed, dim, sign * nudge)[1] for sign in (-1, 0, 1))
    assert np.allclose((after.position - before.position) / 2, here.slope @ nudge, rtol=1e-4, atol=1e-12)


@given(normal_laws, friction_laws, seeds, st.sampled_from([2, 3]))
def test_friction_does_no_positive_work_in_the_slip(normal, friction, seed, dim):
    _, found = project(normal, friction, seed, dim)
    assert (np.vecdot(-found.traction[:, 1:], found.position[:, 1:]) <= 1e-12).all()


@given(normal_laws)
def test_the_energy_is_the_integral_of_the_pressure_and_the_parts_add_up(law):
    curve, r = law.response().curve, np.linspace(-1.003, 4, 40)
    assert np.allclose((curve.energy(r + 1e-6) - curve.energy(r - 1e-6)) / 2e-6, curve.value(r), atol=1e-5)
    rising, falling = curve.split()
    assert not rising.fall
    assert np.allclose(rising.value(r) + (falling or ZERO).value(r), curve.value(r))


@given(st.floats(-6, 12), exponents)
def test_a_users_curve_is_recovered_from_its_resolvent_in_any_units(magnitude, exponent):
    curve, r = vhi.Compliance(10**magnitude, exponent).response().curve, np.linspace(-0.1, 0.3, 9) + 0.01
    assert np.allclose(UserCurve(curve.ufl, curve.resolvent).value(r), curve.value(r), rtol=1e-6, atol=0)


@given(seeds, st.sampled_from([2, 3]))
def test_perzynas_projection_is_the_nearest_point_of_the_von_mises_set(seed, dim):
    random, size = np.random.default_rng(seed), 3 * dim - 3
    root = random.standard_normal((size, size))
    elasticity, basis = root @ root.T + np.eye(size), mandel_basis(dim)

    def von_mises(components):
        s = np.tensordot(components, basis, axes=1)
        return np.sqrt(1.5 * (s**2).sum(axis=(1, 2)) - np.einsum("nii->n", s) ** 2 / 2)

    stress, others = 3 * random.standard_normal((2, 30, size))
    excess = vhi.Perzyna(1, yield_stress=2).excess(stress, elasticity)
    assert np.allclose(von_mises(stress - excess), np.minimum(von_mises(stress), 2))
    others *= np.minimum(1, 2 / von_mises(others))[:, None]
    assert (np.einsum("ni,nmi->nm", excess @ elasticity, others - (stress - excess)[:, None]) < 1e-9).all()


@given(seeds, st.sampled_from([2, 3]), st.sampled_from([0, 1e-12, 1]))
def test_principal_strains_are_the_eigenvalues(seed, dim, size):
    e = size * np.random.default_rng(seed).standard_normal((dim, dim))
    found = [
        number(value) for value in principal_values(ufl.as_matrix((e + e.T + size * np.eye(dim)).tolist()))
    ]
    assert np.allclose(sorted(found), np.linalg.eigvalsh(e + e.T) + size, rtol=0, atol=1e-7 * size)


def test_a_voigt_matrix_takes_engineering_shear_strains():
    voigt = Anisotropic([[7, 1, 0], [1, 7, 0], [0, 0, 3]])
    e = ufl.as_matrix([[0.1, 0.2], [0.2, -0.5]])
    assert np.allclose(voigt.mandel(2), Isotropic(1, 3).mandel(2))
    for tensor in (voigt, Isotropic(1, 3)):
        assert number(tensor(e)[0, 1]) == pytest.approx(1.2)
        assert number(tensor.inverse(2)(tensor(e))[0, 1]) == pytest.approx(0.2)
        assert number(tensor.inverse(2)(tensor(e))[1, 1]) == pytest.approx(-0.5)
