import jax
import jax.numpy as jnp
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from jax.test_util import check_grads
from scipy.signal import windows

import jaxarray as ja
from jaxarray import patterns
from tests.patterns.reference import line_amplitude

ONE_METRE = ja.SPEED_OF_LIGHT
ZENITH, HORIZON = ja.Directions.from_degrees(0), ja.Directions.from_degrees(90)


def lattice(counts, spacing):
    return np.indices(counts).reshape(3, -1).T * spacing


def random_array(seed):
    rng = np.random.default_rng(seed)
    return rng.uniform(-1, 1, (5, 3)), rng.normal(size=5) + 1j * rng.normal(size=5)


@given(st.integers(0, 999), st.floats(0, 3.14), st.floats(-6, 6))
def test_array_factor_is_the_sum_of_phasors_and_steering_aligns_them(seed, theta, phi):
    positions, weights = random_array(seed)
    unit = [np.sin(theta) * np.cos(phi), np.sin(theta) * np.sin(phi), np.cos(theta)]
    direction = ja.Directions(theta, phi)
    steered = patterns.steering_weights(positions, ONE_METRE, direction)
    field = patterns.array_factor(
        positions, ONE_METRE, direction, weights=np.array([weights, steered])
    )
    np.testing.assert_allclose(field, [weights @ np.exp(2j * np.pi * positions @ unit), 5])


@pytest.mark.parametrize(
    ("positions", "direction", "dbi"),
    [(lattice((1, 1, 10), 0.25), HORIZON, 7.13), (lattice((8, 8, 1), 0.5), ZENITH, 19.74)],
)
def test_directivity_of_known_arrays(positions, direction, dbi):
    assert ja.to_db(patterns.directivity(positions, ONE_METRE, direction)) == pytest.approx(
        dbi, abs=0.005
    )


def test_quadrature_matches_closed_forms():
    positions, weights = random_array(0)
    exact, summed = (
        patterns.directivity(
            4 * positions, ONE_METRE, ZENITH, weights=weights, element_pattern=element
        )
        for element in (None, lambda directions: np.ones(directions.shape))
    )
    assert summed == pytest.approx(float(exact), rel=1e-9)
    for element, value in (
        (patterns.DipoleElement(axis="x"), 1.64092),
        (patterns.CosineElement(1), 6),
    ):
        found = patterns.directivity(np.zeros((1, 3)), ONE_METRE, ZENITH, element_pattern=element)
        assert found == pytest.approx(value, rel=1e-5)


def test_gradients_reach_positions_frequency_and_weights():
    positions, weights = random_array(1)

    @jax.jit
    def gain(positions, scale, weights):
        return patterns.directivity(positions, scale * ONE_METRE, HORIZON, weights=weights)

    check_grads(gain, (positions, 1.0, weights), 1, modes=["rev"], eps=1e-6)


def test_elements_have_finite_gradients_at_their_nulls():
    def total(theta):
        directions = ja.Directions(theta, 0.0)
        return jnp.sum(patterns.DipoleElement()(directions) + patterns.CosineElement()(directions))

    assert np.isfinite(jax.jit(jax.grad(total))(np.array([0, np.pi / 2, np.pi]))).all()


def test_single_precision_stays_single():
    positions, weights = random_array(2)
    cut = ja.Directions(np.float32([0.3, 1]), np.float32(0))
    single = patterns.array_factor(np.float32(positions), 3e8, cut, weights=np.complex64(weights))
    assert single.dtype == np.complex64
    fields = np.asarray(patterns.element_fields(positions, 3e8, cut))
    np.testing.assert_allclose(single, fields @ weights, atol=1e-4)


@pytest.mark.filterwarnings("ignore:This window is not suitable")
@pytest.mark.parametrize("elements", [1, 8, 15])
def test_tapers_match_scipy(elements):
    taylor = windows.taylor(elements, 5, 35)
    np.testing.assert_allclose(
        patterns.chebyshev_taper(elements, -30), windows.chebwin(elements, 30)
    )
    np.testing.assert_allclose(
        patterns.taylor_taper(elements, -35, near_lobes=5), taylor / taylor.max()
    )


def test_woodward_lawson_pattern_passes_through_its_samples():
    samples = np.random.default_rng(0).uniform(0.1, 1, 9)
    weights = np.asarray(patterns.woodward_lawson_weights(samples, 11, 0.4))
    theta = np.degrees(np.arccos(np.arange(-4, 5) / 4.4))
    np.testing.assert_allclose(line_amplitude(weights, 0.4, theta), samples / samples.max())


def test_planar_response_equals_the_direct_sum():
    positions, weights = random_array(3)
    positions[:, 2] = 0.7
    element = patterns.CosineElement(1)
    response = patterns.Response.planar(positions, ONE_METRE, element_pattern=element, step=0.1)
    uv = np.asarray(response.coordinates)
    direct = np.abs(np.exp(2j * np.pi * uv @ positions[:, :2].T) @ weights) ** 2
    np.testing.assert_allclose(response.power(weights), direct * (1 - (uv**2).sum(1)), atol=1e-7)


PAIR = lattice((2, 1, 1), 0.5)


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda: patterns.array_factor(PAIR, 0, ZENITH), "frequency must be positive"),
        (lambda: patterns.array_factor(PAIR, np.nan, ZENITH), "frequency must be positive"),
        (lambda: patterns.array_factor(PAIR, 1e9, ZENITH, weights=[0, 0]), "all zero"),
        (lambda: patterns.array_factor(PAIR, 1e9, ZENITH, weights=[1] * 3), "2 elements"),
        (lambda: patterns.array_factor(PAIR[:, :2], 1e9, ZENITH), r"shape \(n, 3\)"),
        (lambda: patterns.array_factor(PAIR, 1e9, 30), "from_degrees"),
        (lambda: patterns.directivity(0 * PAIR, 1e9, ZENITH, weights=[1, -1]), "radiates nothing"),
        (lambda: patterns.chebyshev_taper(8, 30), "below the peak"),
        (lambda: patterns.woodward_lawson_weights([1, 1], 20, 0.5), "21 samples"),
        (lambda: patterns.Response(np.ones((4, 2)), [0, 1, 2]), "match the coordinates"),
        (lambda: patterns.Response.linear(10**6), "larger step_deg"),
        (lambda: patterns.Response.planar(np.eye(3), 1e9), "same z"),
    ],
)
def test_bad_input_is_named(call, words):
    with pytest.raises(ja.InputError, match=words):
        call()
