import jax
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import brentq

import jaxarray as ja
from jaxarray.patterns import beam_metrics, chebyshev_taper, null_depth_db, ripple_db
from tests.patterns.reference import THETA, line_amplitude


def test_chebyshev_figures_match_their_closed_forms():
    ratio, degree = 10 ** (30 / 20), 19
    scale = np.cosh(np.arccosh(ratio) / degree)

    def width(x):
        return 2 * np.degrees(np.arcsin(2 / np.pi * np.arccos(x / scale)))

    found = beam_metrics(THETA, line_amplitude(np.asarray(chebyshev_taper(20, -30))) ** 2)
    half = np.cosh(np.arccosh(ratio / np.sqrt(2)) / degree)
    assert (found.peak_deg, found.side_lobe_db) == pytest.approx((90, -30), abs=1e-3)
    assert found.half_power_width_deg == pytest.approx(width(half), abs=1e-3)
    assert found.side_lobe_width_deg == pytest.approx(width(1), abs=1e-3)
    assert found.null_to_null_deg == pytest.approx(width(np.cos(np.pi / 2 / degree)), abs=0.01)


def end_fire(angles, peak=0.0):
    return line_amplitude(np.exp(-0.5j * np.pi * np.arange(10)), 0.25, angles - peak) ** 2


@given(st.sampled_from([0.0, -180.0]), st.integers(-20, 20), st.booleans())
def test_figures_do_not_depend_on_the_seam(start, peak, repeat_end):
    angles = start + np.arange(3600 + repeat_end) / 10
    found = beam_metrics(angles, end_fire(angles, peak))
    x = brentq(lambda x: np.sin(10 * x) / (10 * np.sin(x)) - np.sqrt(0.5), 1e-3, 0.3)
    assert found.peak_deg % 360 == pytest.approx(peak % 360)
    assert found.half_power_width_deg == pytest.approx(
        2 * np.degrees(np.arccos(1 - 4 * x / np.pi)), abs=0.01
    )
    assert found.null_to_null_deg == pytest.approx(2 * np.degrees(np.arccos(0.6)), abs=0.1)
    assert found.side_lobe_db == pytest.approx(-12.97, abs=0.01)


@pytest.mark.parametrize("peak", [0, 180])
def test_end_fire_beam_on_a_half_cut_has_the_figures_of_the_full_cut(peak):
    circle = np.linspace(-180, 180, 3601)
    half, full = (beam_metrics(angles, end_fire(angles, peak)) for angles in (THETA, circle))
    np.testing.assert_allclose(jax.tree.leaves(half)[1:], jax.tree.leaves(full)[1:], atol=0.1)


def test_ripple_is_not_taken_for_side_lobes():
    level = np.interp(THETA, [0, 40, 60, 80, 90, 100, 120, 180], [0, 0.1, 0, 1, 0.9, 0.95, 0, 0.01])
    assert beam_metrics(THETA, level**2).side_lobe_db == pytest.approx(-20)
    assert ripple_db(THETA, level**2, 80, 100) == pytest.approx(-20 * np.log10(0.9))
    assert null_depth_db(THETA, level**2, 120, 180) == pytest.approx(-40)


def test_width_has_the_gradient_of_a_gaussian():
    def width(sigma):
        return beam_metrics(
            THETA, jax.numpy.exp(-(((THETA - 90) / sigma) ** 2))
        ).half_power_width_deg

    assert jax.jit(jax.grad(width))(5.0) == pytest.approx(2 * np.sqrt(np.log(2)), rel=2e-3)


def test_a_flat_pattern_has_finite_figures():
    found = beam_metrics(THETA, np.ones_like(THETA))
    assert (found.half_power_width_deg, found.side_lobe_db) == pytest.approx((180, -300))


@pytest.mark.parametrize(
    ("angles", "power", "words"),
    [
        ([0, 2, 1], [1, 1, 1], "must increase"),
        ([0, 1, 2], [0, -3, -9], "from_db"),
        ([0, 1, 2], [1j, 1, 1], "abs"),
        ([0, 1, 2], [0, 0, 0], "zero everywhere"),
        ([0, 1, 2], [1, 1], "one value per sample"),
    ],
)
def test_bad_input_is_named(angles, power, words):
    with pytest.raises(ja.InputError, match=words):
        beam_metrics(angles, power)
