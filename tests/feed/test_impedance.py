import json

import jax
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import jaxarray as ja
from tests.feed import oracle

C = ja.SPEED_OF_LIGHT


def mutual(length1, length2, side, axial):
    return ja.feed.mutual_impedance(length1, length2, C, side_offset=side, axial_offset=axial)


slopes = jax.jit(jax.jacfwd(lambda x: mutual(*x)))


def test_reference_values(data):
    case = json.loads((data / "feed_reference.json").read_text())["cases"][0]
    found = [mutual(*row) for row in case["inputs"]["l1_l2_side_axial"]]
    assert abs(np.array(found) - np.array(case["outputs"]["z_ohm"]) @ [1, 1j]).max() < 1e-5


lengths = st.floats(0.1, 0.9) | st.floats(1.1, 1.6)


@given(lengths, lengths, st.floats(0.01, 5), st.floats(-5, 5))
def test_equals_the_integral_and_is_reciprocal(length1, length2, side, axial):
    found = mutual(length1, length2, side, axial)
    np.testing.assert_allclose(found, oracle.impedance(length1, length2, side, axial), atol=1e-5)
    np.testing.assert_allclose(found, mutual(length2, length1, -side, -axial), atol=1e-8)


def test_self_impedance_depends_on_electrical_size_alone():
    wavelength = C / 2.4e9
    found = ja.feed.self_impedance(0.43 * wavelength, 2.4e9, radius=0.002 * wavelength)
    np.testing.assert_allclose(found, oracle.impedance(0.43, 0.43, 0.002, 0), atol=1e-5)


@pytest.mark.parametrize(
    "point",
    [
        (0.5, 0.5, 0.5, 0),
        (0.45, 0.6, 0.3, 0.2),
        (0.5, 0.5, 0.3, 0.25),
        (0.4, 0.55, 0, 0.7),
        (0.5, 0.5, 0, -3),
    ],
)
def test_gradients_side_by_side_echelon_and_collinear(point):
    x, steps = np.array(point, float), 1e-5 * np.eye(4)
    expected = [(mutual(*(x + step)) - mutual(*(x - step))) / 2e-5 for step in steps]
    np.testing.assert_allclose(slopes(x), expected, rtol=1e-5, atol=1e-5)


def test_touching_collinear_dipoles_have_a_finite_gradient():
    assert np.isfinite(slopes(np.array([0.5, 0.5, 0, 0.5]))).all()


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ((0.5, 0.5, 0.0, 0.49), "overlap"),
        ((0.5, 2.0, 0.5, 0.0), "whole number of wavelengths"),
        ((-0.5, 0.5, 0.5, 0.0), "length1 must be positive"),
        ((0.5, 0.5, np.nan, 0.0), "side_offset must be finite"),
        (([0.5] * 2, [0.5] * 3, 0.5, 0.0), "broadcast"),
    ],
)
def test_bad_pairs(arguments, message):
    with pytest.raises(ja.InputError, match=message):
        mutual(*arguments)
