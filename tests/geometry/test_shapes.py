import jax
import numpy as np
import pytest

import jaxarray as ja
from jaxarray import geometry as g
from tests.geometry.test_mesh import area

BEND = np.array([[0, 0, 0], [0, 0, 1], [1, 0, 1.0]])
SQUARE = np.vstack([BEND, [1, 0, 0]])

# The shape at a size s; then, at s = 1, its unknowns, ports, area and bounding box.
SHAPES = {
    "dipole": (lambda s: g.strip_dipole(s, 0.1), 47, 1, 0.1, (0.1, 0, 1)),
    "monopole": (lambda s: g.monopole(s, 0.1), 24, 1, 0.1, (0.1, 0, 1)),
    "plate": (lambda s: g.plate(s, 2, (3, 2)), 13, 0, 2, (2, 0, 1)),
    "bow-tie": (lambda s: g.bow_tie(s, 0.5, 0.1), 93, 1, 0.3, (0.5, 0, 1)),
    "loop": (lambda s: g.loop(s, 0.1), 64, 1, 3.2 * np.sin(np.pi / 16), (2.1, 0, 2.1)),
    "icosahedron": (lambda s: g.sphere(s, 1), 30, 0, 9.574541, (1.701302,) * 3),
    "bend": (lambda s: g.strip(s * BEND, 0.1, [2, 3]), 9, 0, 0.2, (1.05, 0, 1.05)),
    "frame": (lambda s: g.strip(s * SQUARE, 0.1, 2, closed=True), 16, 0, 0.4, (1.1, 0, 1.1)),
}


@pytest.mark.parametrize("name", SHAPES)
def test_a_shape_has_its_size_whether_traced_or_not(name):
    build, unknowns, ports, surface, box = SHAPES[name]
    for mesh in (build(1.0), jax.jit(build)(1.0)):
        assert (mesh.unknowns, mesh.ports) == (unknowns, ports)
        assert area(mesh) == pytest.approx(surface)
        np.testing.assert_allclose(np.ptp(np.asarray(mesh.vertices), axis=0), box, atol=1e-6)


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: g.strip_dipole(-1, 0.1), "length must be positive"),
        (lambda: g.strip_dipole(1, np.nan), "width must be positive"),
        (lambda: g.strip_dipole([1, 2], 0.1), "one number"),
        (lambda: g.strip_dipole(1, 0.1, 7), "even number"),
        (lambda: g.strip_dipole(1, 0.1, 8.0), "whole number"),
        (lambda: g.plate(1, 1, 4), "two counts"),
        (lambda: g.loop(1, 2), "less than its diameter"),
        (lambda: g.strip(BEND[:1], 0.1), "two or more points"),
        (lambda: g.strip(BEND, 0.1, [1, 2, 3]), "one cell count for each"),
        (lambda: g.strip(BEND, 0.1, normal=(0, 0, 1)), "segment 0 .* runs along"),
        (lambda: g.strip(BEND[[0, 1, 0]], 0.1), "doubles back at point 1"),
        (lambda: g.strip(SQUARE, 1.5), "segment 1 is too short"),
        (lambda: g.strip([*SQUARE, [1e-17, 0, 0]], 0.1), "closed=True"),
        (lambda: g.plate(1, 1, (10**5, 10**5)), "limit of 2,000,000.*GiB"),
        (lambda: g.sphere(1, 10**4), "limit of 2,000,000.*GiB"),
    ],
)
def test_a_bad_shape_is_named(build, message):
    with pytest.raises(ja.InputError, match=message):
        build()
