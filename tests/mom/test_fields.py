"""Ground, junctions, polarisation and near fields."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import jaxarray as ja
from jaxarray.geometry import merge, monopole, plate, repair_mesh
from tests import nec_peer

F, ETA = ja.SPEED_OF_LIGHT, 376.730313412
degrees = ja.Directions.from_degrees
DIPOLE = ja.strip_dipole(0.5, 0.004)
TOWARDS = degrees(50, 30)
POINTS = np.array([[0.3, 0.2, 0.1], [-1, 0, 2], [0.2, -0.4, 0.6]])


def pair(first, second):
    """The same shapes as elsewhere in these tests, which saves a compilation."""
    return ja.solve(merge([first, second]), F, quadrature=3)


@pytest.mark.parametrize("tilt", [0, 55, 90])
def test_ground_equals_the_image_pair(tilt):
    raised = DIPOLE.rotated((1, 0.3, 0), tilt).translated((0.1, 0, 0.3))
    system, images = ja.solve(raised, F, ground=True), pair(raised, raised.scaled((1, 1, -1)))
    above, both = system.drive(1.0), images.drive([1, -1])
    np.testing.assert_allclose(both.active_impedance(), above.active_impedance()[0], rtol=1e-3)
    np.testing.assert_allclose(above.far_field(TOWARDS), both.far_field(TOWARDS), atol=1e-3)
    electric, magnetic = above.near_field(POINTS)
    np.testing.assert_allclose(electric, both.near_field(POINTS)[0], atol=3e-3)
    np.testing.assert_allclose(magnetic, both.near_field(POINTS)[1], atol=3e-3 / ETA)
    assert float(above.radiated_power()) == pytest.approx(float(above.accepted_power()), rel=1e-5)
    assert float(above.gain(degrees(100, 0))) == 0
    assert not np.any(above.near_field(-np.abs(POINTS)))
    # The plane reflects the incident wave too, as if a second one came from below.
    waves = (images.illuminate(wave).far_field(TOWARDS) for wave in (TOWARDS, degrees(130, 30)))
    echo = sum(np.asarray(field)[0] for field in waves)
    assert complex(system.monostatic_amplitude(TOWARDS)) == pytest.approx(echo, abs=1e-3)


def test_an_array_over_ground_agrees_with_nec():
    centres, along = np.array([[0, 0, 0.25], [0.3, 0.1, 0.4]]), np.array([0, 0.25, 0])
    array = ja.ElementArray(DIPOLE.rotated((1, 0, 0), -90), centres)
    solution = ja.solve(array, F, ground=True).drive([1, 1j])
    wires = [nec_peer.Wire(centre - along, centre + along, 0.001) for centre in centres]
    nec = nec_peer.radiate(wires, F, {0: 1, 1: 1j}, [(50, 30)], ground=True)
    np.testing.assert_allclose(solution.port_currents, nec.currents, rtol=0.05)
    assert 10 * np.log10(solution.gain(TOWARDS)) == pytest.approx(nec.gain_dbi[0], abs=0.1)


def test_a_monopole_is_half_a_dipole():
    half, whole = ja.solve(monopole(0.25, 0.004), F, ground=True), ja.solve(DIPOLE, F)
    np.testing.assert_allclose(half.port_impedance(), np.asarray(whole.port_impedance()) / 2, 1e-3)
    gains = [float(system.drive(1.0).gain(TOWARDS)) for system in (half, whole)]
    assert gains[0] == pytest.approx(2 * gains[1], rel=1e-3)


def test_a_junction_conducts():
    """A post on a plate, against the same post and plate with the junction shared out anew."""
    base = plate(0.4, 0.4, (4, 4)).rotated((1, 0, 0), 90)
    post = plate(0.25, 0.1, (1, 4)).translated((0.05, 0, 0.125))
    first, second = (
        ja.solve(merge(parts, weld=True).with_port((0.05, 0, 0)), F).drive(1.0)
        for parts in ([base, post], [post, base])
    )
    np.testing.assert_allclose(first.port_currents, second.port_currents, rtol=1e-4)
    assert float(first.radiated_power()) == pytest.approx(float(first.accepted_power()), rel=1e-3)
    # A quarter-wave monopole is near resonance; cut off from the plate it would be a capacitor.
    impedance = complex(first.active_impedance()[0])
    assert 15 < impedance.real < 60
    assert abs(impedance.imag) < 30


def test_an_untidy_mesh_gives_the_result_of_the_clean_one():
    rng, clean = np.random.default_rng(0), ja.geometry.bow_tie(0.4, 0.15, 0.02, (3, 10))
    points = np.vstack([np.asarray(clean.vertices)[clean.triangles].reshape(-1, 3), [[5, 5, 5]]])
    faces = rng.permuted(rng.permutation(np.arange(180).reshape(-1, 3)), axis=1)
    untidy = repair_mesh(points, [faces, faces[:3], [0, 0, 1]]).with_port((0, 0, 0))
    ours, theirs = (ja.solve(mesh, F).drive(1.0).far_field(TOWARDS) for mesh in (untidy, clean))
    np.testing.assert_allclose(ours, theirs, atol=1e-4)


def test_a_turnstile_has_the_handedness_of_the_ieee():
    along_y = DIPOLE.rotated((1, 0, 0), -90)
    system = pair(along_y.rotated((0, 0, 1), -90), along_y.translated((0, 0, 0.002)))
    solution = system.drive(currents=[1, -1j])  # x leads y: right-handed about +z
    for theta, strong, weak in ((0, "rhcp", "lhcp"), (180, "lhcp", "rhcp")):
        names = ("total", "theta", "phi", strong, weak)
        gain = {name: float(solution.gain(degrees(theta, 20), name)) for name in names}
        assert gain[weak] < 1e-3 * gain[strong]
        assert gain[strong] + gain[weak] == pytest.approx(gain["total"])
        assert gain["theta"] + gain["phi"] == pytest.approx(gain["total"])
    heard = [
        abs(np.asarray(system.illuminate(degrees(0, 20), name).port_currents) @ [1, -1j])
        for name in ("rhcp", "lhcp")
    ]
    assert heard[1] < 0.03 * heard[0]


def test_a_tilted_dipole_has_a_cross_polar_echo():
    tilted, face = ja.solve(DIPOLE.rotated((0, 1, 0), 45), F), degrees(90, 90)
    upright = float(ja.solve(DIPOLE, F).monostatic_rcs(face))
    assert float(tilted.monostatic_rcs(face, receive="phi")) == pytest.approx(upright / 4, rel=0.01)


@given(st.floats(0, 180), st.floats(0, 360))
def test_both_ranges_of_phi_give_the_same_field(theta, phi):
    solution = ja.solve(DIPOLE.rotated((1, 2, 0), 40).translated((0.3, 0, 0)), F).drive(1.0)
    fields = [solution.far_field(degrees(theta, angle)) for angle in (phi, phi - 360)]
    np.testing.assert_allclose(*fields, atol=1e-12)


def test_near_fields_tend_to_far_fields():
    solution = ja.solve(DIPOLE.translated((0.2, 0, 0.1)), F).drive(1.0)
    outward, radii = np.asarray(TOWARDS.unit_vectors), np.array([[10], [100], [1000]])
    electric, magnetic = map(np.asarray, solution.near_field(radii * outward))
    along_theta = electric @ np.asarray(degrees(140, 30).unit_vectors)
    errors = abs(along_theta * radii[:, 0] / np.asarray(solution.far_field(TOWARDS))[0] - 1)
    assert errors[2] < 1e-3
    np.testing.assert_allclose(errors[:2] / errors[1:], 10, rtol=0.05)
    np.testing.assert_allclose(ETA * magnetic[2], np.cross(outward, electric[2]), atol=1e-6)


def test_near_fields_hold_from_two_edge_lengths_and_warn_closer():
    """Against four times as many dipoles per triangle."""
    meshes = DIPOLE, DIPOLE.translated((0.3, 0, 0))
    coarse = ja.solve(ja.ElementArray(DIPOLE, [[0, 0, 0], [0.3, 0, 0]]), F).drive([1, 0])
    fine, edge = pair(*meshes).drive([1, 0]), np.hypot(0.5 / 24, 0.004)
    points = np.array([[0, 2 * edge, 0], [0, 2 * edge, 0.153], [0, 0, 0.25 + 2 * edge]])
    for ours, theirs in zip(coarse.near_field(points), fine.near_field(points), strict=True):
        errors = np.linalg.norm(np.asarray(ours) - np.asarray(theirs), axis=1)
        assert (errors < 0.01 * np.linalg.norm(theirs, axis=1)).all()
    with pytest.warns(ja.AccuracyWarning, match="within two edge lengths"):
        coarse.near_field(points * [1, 0.8, 1])


def test_small_triangles_do_not_hide_a_large_one_from_the_warning():
    solution = pair(DIPOLE, DIPOLE.scaled(0.05).translated((0, 0.03, 0))).drive([1, 0])
    with pytest.warns(ja.AccuracyWarning, match="within two edge lengths"):
        solution.near_field(np.tile([0, 0.02, 0], (3, 1)))


def test_surface_currents_add_up_to_the_far_field():
    solution = ja.solve(DIPOLE, F).drive(1.0)
    moment = np.asarray(solution.surface_currents())[:, 2].sum() * 0.5 * 0.004 / 48
    field = np.asarray(solution.far_field(degrees(90, 90)))[0]
    assert field == pytest.approx(0.5j * ETA * moment)
