import jax
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import jaxarray as ja
from jaxarray.geometry import lattice_positions, loop

DIPOLE = ja.strip_dipole(0.5, 0.02)


def test_unlike_elements_keep_their_order():
    ring = loop(0.4, 0.02)
    array = ja.ElementArray([ring, DIPOLE], [[0, 0, 0], [0.1, 0, 0]])  # one inside the other
    assert (array.unknowns, array.ports) == (array.mesh.unknowns, array.mesh.ports) == (111, 2)
    np.testing.assert_allclose(array.mesh.vertices[64:], DIPOLE.translated((0.1, 0, 0)).vertices)


@pytest.mark.parametrize("offset", [(0, 0, 0), (0.01, 0, 0.1), (0, 0, 0.5), (0.02, 0, 0)])
def test_overlapping_elements_are_named(offset):
    with pytest.raises(ja.InputError, match="elements 0 and 2 touch or overlap near"):
        ja.ElementArray(DIPOLE, [(0, 0, 0), (1, 0, 0), offset])


def test_crossing_elements_are_named():
    with pytest.raises(ja.InputError, match="elements 0 and 1 touch"):
        ja.ElementArray([DIPOLE, DIPOLE.rotated((1, 0, 0), 90)], np.zeros((2, 3)))


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: ja.ElementArray(DIPOLE, [0, 1, 2]), r"shape \(n, 3\)"),
        (lambda: ja.ElementArray([DIPOLE], np.eye(3)), "1 elements for 3 positions"),
        (lambda: ja.ElementArray("dipole", np.eye(3)), "must be a Mesh"),
        (lambda: lattice_positions((2, 2), [[1, 0, 0]]), "one count for each"),
        (lambda: lattice_positions((0,), [[1, 0, 0]]), "at least 1"),
        (lambda: lattice_positions((10**5, 10**5), np.eye(3)[:2]), "limit.*GiB"),
        (lambda: ja.Directions([1, 2], [1, 2, 3]), "do not broadcast"),
        (lambda: ja.Directions.from_degrees(np.nan), "finite"),
    ],
)
def test_a_bad_layout_is_named(build, message):
    with pytest.raises(ja.InputError, match=message):
        build()


def test_a_lattice_is_centred_with_its_last_axis_fastest():
    positions = np.asarray(lattice_positions((2, 3), [[1, 0, 0], [0, 2, 0]]))
    np.testing.assert_allclose(positions[:, :2].T, [[-0.5] * 3 + [0.5] * 3, [-2, 0, 2] * 2])


@given(st.floats(0, 180), st.floats(0, 360))
def test_every_spelling_of_a_direction_agrees(theta, phi):
    spellings = ja.Directions.from_degrees([theta, theta, -theta], [phi, phi - 360, phi + 180])
    t, p = np.radians([theta, phi])
    expected = [np.sin(t) * np.cos(p), np.sin(t) * np.sin(p), np.cos(t)]
    np.testing.assert_allclose(spellings.unit_vectors, [expected] * 3, atol=1e-12)


def test_uv_lands_on_the_upper_hemisphere():
    directions = jax.jit(ja.Directions.from_uv)(np.array([0, 0.6, 2]), np.array([0, -0.8, 0]))
    expected = [[0, 0, 1], [0.6, -0.8, 0], [1, 0, 0]]
    np.testing.assert_allclose(directions.unit_vectors, expected, atol=1e-7)
