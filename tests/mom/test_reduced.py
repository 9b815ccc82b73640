import jax
import jax.numpy as jnp
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import jaxarray as ja
from jaxarray.geometry import lattice_positions

FREQUENCY = ja.SPEED_OF_LIGHT  # a wavelength of 1 m
DIPOLE = ja.strip_dipole(0.5, 0.02)
AROUND = ja.Directions.from_degrees(np.array([[35], [60], [90]]), np.arange(0, 360, 4))
STEPS = np.array([[0.5, 0, 0], [0.1, 0, 0.62]])


@pytest.fixture(scope="module")
def model():
    return ja.ReducedModel(DIPOLE, FREQUENCY)


@pytest.fixture(scope="module")
def line_model():
    return ja.ReducedModel(DIPOLE, FREQUENCY, axis=(1, 0, 0), max_distance=5.0)


def decibel_error(got, wanted, within_db=25):
    got, wanted = (10 * np.log10(np.maximum(a, 1e-30)) for a in (got, wanted))
    return np.abs(got - wanted)[wanted > wanted.max() - within_db].max()


def assert_agree(reduced, full, tolerance_db):
    drive = np.exp(0.4j * np.arange(full.ports))
    gains = [system.drive(drive).gain(AROUND) for system in (reduced, full)]
    assert decibel_error(*gains) < tolerance_db
    assert decibel_error(reduced.monostatic_rcs(AROUND), full.monostatic_rcs(AROUND)) < tolerance_db
    z = full.port_impedance()
    assert np.abs(reduced.port_impedance() - z).max() < 0.01 * abs(z[0, 0])


def test_an_irregular_6_by_6_array_matches_the_full_solver(model):
    regular = np.asarray(lattice_positions((6, 6), [[0.5, 0, 0], [0, 0, 0.8]]))
    positions = regular + np.random.default_rng(0).uniform(-1, 1, (36, 3)) * [0.2, 0.15, 0.12]
    full = ja.solve(ja.ElementArray(DIPOLE, positions), FREQUENCY)
    assert_agree(model.solve(positions), full, 0.1)


@given(st.lists(st.floats(0.07, 1.5), min_size=2, max_size=2), st.permutations(range(3)))
def test_the_table_matches_the_full_solver_in_any_order(line_model, gaps, order):
    positions = np.outer(np.cumsum([0, *gaps]), [1, 0, 0])[order]
    full = ja.solve(ja.ElementArray(DIPOLE, positions), FREQUENCY)
    assert_agree(line_model.solve(positions), full, 0.1)


@pytest.mark.parametrize(
    ("element", "ground"),
    [(ja.geometry.loop(0.17, 0.02), False), (ja.geometry.monopole(0.25, 0.02, 24), True)],
)
def test_other_elements_and_the_ground_plane(element, ground):
    positions = np.array([[0, 0, 0], [0.45, 0.1, 0], [0.1, 0.2, 0]])
    reduced = ja.ReducedModel(element, FREQUENCY, min_gap=0.1, ground=ground).solve(positions)
    assert_agree(
        reduced, ja.solve(ja.ElementArray(element, positions), FREQUENCY, ground=ground), 0.1
    )


def test_the_order_follows_the_tolerance(model):
    rough = ja.ReducedModel(DIPOLE, FREQUENCY, tolerance=0.05)
    assert rough.order < model.order < DIPOLE.unknowns / 3
    assert model.error <= 1e-3 < rough.error <= 0.05
    with pytest.raises(ja.InputError, match="not the tolerance"):
        ja.ReducedModel(DIPOLE, FREQUENCY, tolerance=1e-14)


@pytest.mark.parametrize(
    ("second", "message"),
    [([0.05, 0, 0], "min_gap"), ([0.5, 0, 0.1], "axis"), ([6, 0, 0], "max_distance")],
)
def test_it_never_extrapolates_silently(line_model, second, message):
    positions = np.array([[0, 0, 0], second, [1.0, 0, 0]])
    with pytest.raises(ja.InputError, match=f"elements 0 and 1 .*{message}"):
        line_model.solve(positions)
    system = jax.jit(lambda p: line_model.solve(p))(positions)
    assert not system.valid
    assert np.isnan(jax.jit(lambda s: s.port_impedance())(system)).all()


@pytest.mark.parametrize("route", ["points", "table", "lattice"])
def test_gradients_match_finite_differences(model, line_model, route):
    start = np.array([[0, 0, 0], [0.3, 0, 0], [0.9, 0, 0]])
    heading = np.array([[0.2, 0.5, -0.1], [1, -0.3, 0.4], [-0.5, 0.1, 0.7]])
    look = ja.Directions.from_degrees(70, 50)

    def figure(t):
        system = {
            "points": lambda: model.solve(start + t * heading),
            "table": lambda: line_model.solve(start + t * heading * np.array([1, 0, 0])),
            "lattice": lambda: model.solve_lattice(
                (3, 2), STEPS + t * heading[:2], tolerance=1e-12
            ),
        }[route]()
        return system.drive(1.0).gain(look)

    both = jax.jit(jax.value_and_grad(figure))
    difference = (both(1e-6)[0] - both(-1e-6)[0]) / 2e-6
    assert both(0.0)[1] == pytest.approx(float(difference), rel=1e-5)


def test_the_fft_path_equals_the_dense_solve_on_16_by_16():
    model = ja.ReducedModel(DIPOLE, FREQUENCY, min_gap=0.1, order=4)
    dense = model.solve(lattice_positions((16, 16), STEPS))
    fast = model.solve_lattice((16, 16), STEPS, tolerance=1e-10)
    rng = np.random.default_rng(1)
    drive, loads = np.exp(1j * rng.uniform(0, 6, 256)), rng.uniform(20, 80, 256)
    for options in ({}, {"loads": loads}):
        got, wanted = (s.drive(drive, **options).port_currents for s in (fast, dense))
        np.testing.assert_allclose(got, wanted, atol=1e-8 * np.abs(wanted).max())
    look = ja.Directions.from_degrees(60, [80, 90])
    np.testing.assert_allclose(fast.monostatic_rcs(look), dense.monostatic_rcs(look), rtol=1e-6)


def test_non_convergence_is_reported(model):
    system = model.solve_lattice((3, 2), STEPS, max_iterations=1)
    with pytest.raises(ja.ConvergenceError, match="max_iterations"):
        system.drive(1.0)
    assert not jax.jit(lambda s: s.drive(jnp.ones(6)).valid)(system)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda m: m.solve_lattice((3, 2), 0.1 * STEPS), "min_gap"),
        (lambda m: m.solve_lattice((9000, 9000), STEPS), "GiB"),
        (lambda m: m.solve_lattice((3,), STEPS), "one count for each"),
        (lambda m: m.solve(lattice_positions((50, 50), STEPS)), "solve_lattice"),
        (lambda m: ja.ReducedModel(DIPOLE, FREQUENCY, min_gap=0), "min_gap"),
        (lambda m: jax.jit(lambda f: ja.ReducedModel(DIPOLE, f))(FREQUENCY), "outside jit"),
    ],
)
def test_bad_input_is_named(model, call, message):
    with pytest.raises(ja.InputError, match=message):
        call(model)
