import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import jaxarray as ja
from jaxarray.geometry import merge, plate, strip

SHEET = plate(1.0, 0.4, (4, 6))


def flux(mesh, port=0):
    """The sum over the gap's edges of length × the direction of positive current."""
    points, total = np.asarray(mesh.vertices), np.zeros(3)
    for side, sign in mesh._topology.gaps[port]:
        apex, a, b = points[np.roll(mesh.triangles[side // 3], -(side % 3))]
        inward = np.cross(np.cross(b - a, apex - a), b - a)
        total += sign * np.linalg.norm(b - a) * inward / np.linalg.norm(inward)
    return total


@given(st.integers(0, 2**31), st.floats(-0.19, 0.19))
def test_a_gap_has_one_polarity_in_any_vertex_order(seed, x):
    rng = np.random.default_rng(seed)
    order = rng.permutation(len(SHEET.vertices))
    triangles = rng.permuted(rng.permutation(np.argsort(order)[SHEET.triangles]), axis=1)
    mesh = ja.Mesh(np.asarray(SHEET.vertices)[order], triangles)
    np.testing.assert_allclose(flux(mesh.with_port((x, 0, 0))), [0, 0, 0.4], atol=1e-12)


@pytest.mark.parametrize(
    ("options", "expected"),
    [
        ({"direction": (0, 0, -2)}, (0, 0, -0.4)),
        ({"direction": (1, 0, 0)}, (1, 0, 0)),
        ({"direction": (0, 0, 1), "width": 0.2}, (0, 0, 0.2)),
    ],
)
def test_direction_and_width_choose_the_gap(options, expected):
    np.testing.assert_allclose(flux(SHEET.with_port((0, 0, 0), **options)), expected, atol=1e-12)


def test_a_gap_goes_round_a_tube():
    wall = plate(1.0, 0.1, (1, 10)).translated((0, 0.05, 0))
    tube = merge([wall.rotated((0, 0, 1), 90 * turn) for turn in range(4)], weld=True)
    np.testing.assert_allclose(flux(tube.with_port((0, 0.05, 0))), [0, 0, 0.4], atol=1e-12)


def test_a_gap_at_a_junction_feeds_the_branch():
    base, post = SHEET.rotated((1, 0, 0), 90), plate(0.5, 0.1, (1, 4)).translated((0.05, 0, 0.25))
    for parts in ([base, post], [post, base]):
        fed = merge(parts, weld=True).with_port((0.05, 0, 0))
        np.testing.assert_allclose(flux(fed), [0, 0, 0.1], atol=1e-12)


def test_a_gap_does_not_jump_to_the_next_arm():
    hairpin = strip([[0, 0, -1], [0, 0, 1], [0.3, 0, 1], [0.3, 0, -1]], 0.05, [8, 2, 8])
    np.testing.assert_allclose(np.abs(flux(hairpin.with_port((0, 0, 0)))), [0, 0, 0.05], atol=1e-12)


def test_a_gap_that_stops_inside_the_metal_is_refused():
    points = np.array(SHEET.vertices)
    points[np.isclose(points, [0.1, 0, 0]).all(axis=1), 2] = 0.02
    crooked = SHEET.with_vertices(points)
    with pytest.raises(ja.InputError, match=r"stops inside the metal at \(0, 0, 0\).*width"):
        crooked.with_port((-0.15, 0, 0))
    assert flux(crooked.with_port((-0.1, 0, 0), width=0.2))[2] == pytest.approx(0.2)


def test_a_misplaced_port_names_the_nearest_edge():
    with pytest.raises(ja.InputError, match=r"nearest is centred at \(0, 0, 0\), 0.5 m away"):
        plate(1, 0.1, (1, 4)).with_port((0, 0.5, 0))
    with pytest.raises(ja.InputError, match="already belongs to a port"):
        ja.strip_dipole(1, 0.1).with_port((0, 0, 0))
    with pytest.raises(ja.InputError, match="no inner edge lies across"):
        SHEET.with_port((0, 0, 0), direction=(0, 1, 0))
    with pytest.raises(ja.InputError, match="no inner edge for a port"):
        ja.Mesh(np.eye(3), [[0, 1, 2]]).with_port((0, 0, 0))


def test_ports_keep_their_order_when_merged():
    first = SHEET.with_port((0, 0, 0))
    both = merge([first, first.rotated((0, 1, 0), 90).translated((0, 1, 0))])
    np.testing.assert_allclose([flux(both), flux(both, 1)], [[0, 0, 0.4], [0.4, 0, 0]], atol=1e-12)
