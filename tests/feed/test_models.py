"""The checks that the two dipole models must pass. Shapes are shared to save compilation."""

import functools

import jax
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import jaxarray as ja
from jaxarray.feed import ApproximateModel, DipoleArray, ParallelFeed, RigorousModel
from jaxarray.feed._tree import tree
from tests.feed import oracle

C = ja.SPEED_OF_LIGHT
THETA = np.linspace(-90, 90, 1801)
CUT = ja.Directions.from_degrees(THETA)
FIRST_ORDER = {"form": "first_order", "weighting": "element", "element_pattern": "dipole"}
DEVICES = ("shifter_impedance", "coupler_impedance", "sum_impedance", "loads")
scan = ja.Directions.from_degrees


def line(elements=16, **changes):
    return DipoleArray(elements, **{"spacing": 0.5, "length": 0.5, "radius": 0.001} | changes)


def reflecting(gamma, elements=16, reference=50.0):
    devices = dict.fromkeys(DEVICES, reference * (1 + gamma) / (1 - gamma))
    return ParallelFeed(elements, reference_impedance=reference, **devices)


def terms(model, directions=CUT):
    return {name: np.asarray(f) for name, f in model.monostatic_terms(directions).items()}


def single_bounce(dipoles, feed, scan_deg=0.0, directions=CUT):
    return terms(ApproximateModel(dipoles, feed, C, scan=scan(scan_deg), **FIRST_ORDER), directions)


def feed_error(gamma, coupling, elements=16, directions=CUT):
    dipoles, feed = line(elements, coupling=coupling), reflecting(gamma, elements)
    approximate = sum(list(single_bounce(dipoles, feed, 20.0, directions).values())[1:])
    exact = terms(RigorousModel(dipoles, feed, C, scan=scan(20.0)), directions)["antenna"]
    return abs(approximate - exact).max() / abs(exact).max()


@given(st.integers(1, 20), st.integers(1, 7))
def test_levels_are_orthogonal_and_illuminate_uniformly(nx, ny):
    wave = np.ones(nx * ny)
    for level, (up, down, _) in zip(tree((nx, ny)), oracle.levels(nx, ny), strict=True):
        parent, summed, differenced = level.by_input()
        member = parent == np.arange(len(level.first))[:, None]
        both = np.vstack([member * summed, (member * differenced)[level.paired]])
        np.testing.assert_allclose(both, np.vstack([up, down]), atol=1e-15)
        np.testing.assert_allclose(both @ both.T, np.eye(len(both)), atol=1e-14)
        wave = member * summed @ wave
    np.testing.assert_allclose(wave, np.sqrt(nx * ny))


@pytest.mark.parametrize("scan_deg", [0.0, 20.0])
def test_lobes_stand_where_the_tree_puts_them(scan_deg):
    dx, u, beam = 0.7, np.sin(np.radians(THETA)), np.sin(np.radians(scan_deg))
    f = single_bounce(line(spacing=dx, coupling=False), ParallelFeed(16), scan_deg)
    lobes = [(name, m / (2 * dx)) for name in ("radiator", "phase_shifter") for m in (-1, 0, 1)]
    lobes += [("coupler_input", beam + m / (2 * dx)) for m in (-1, 0)]
    for level in (1, 2):
        offset = 1 / (2 ** (level + 1) * dx)
        lobes += [(f"{arm}_arm_{level}", beam - offset) for arm in ("sum", "difference")]
    for name, expected in lobes:
        near = abs(u - expected) < 0.04
        level = abs(f[name][near])
        assert u[near][level.argmax()] == pytest.approx(expected, abs=0.012), name
        assert level.max() > 0.3 * abs(f[name]).max()
    at_beam = np.argmin(abs(THETA - scan_deg))
    assert abs(f["difference_arm_1"][at_beam]) + abs(f["difference_arm_2"][at_beam]) < 1e-14


def test_equal_arms_cancel_their_odd_lobes():
    f = single_bounce(line(coupling=False), reflecting(0.2))
    at_30 = np.argmin(abs(THETA - 30))
    assert abs(f["sum_arm_1"][at_30]) > 0.1
    assert abs(f["sum_arm_1"] + f["difference_arm_1"])[at_30] < 1e-13


def test_matched_devices_do_not_scatter():
    assert not terms(RigorousModel(line(), reflecting(0.0), C))["antenna"].any()
    assert not np.any(list(single_bounce(line(), reflecting(0.0)).values())[1:])
    own = complex(ja.feed.self_impedance(0.5, C, radius=0.001))
    tuned = line(coupling=False, tuning_reactance=-own.imag)
    matched = single_bounce(tuned, reflecting(0.0, reference=own.real))
    assert abs(matched["radiator"]).max() < 1e-12


def test_small_mismatches_bring_the_models_together_without_coupling():
    errors = [feed_error(gamma, coupling=False) for gamma in (0.1, 0.01, 0.001)]
    np.testing.assert_allclose(errors, [0.078, 0.0092, 0.00094], rtol=0.01)
    dipoles, feed = line(coupling=False), reflecting(0.1)
    v = oracle.open_voltages(dipoles.positions, 0.5, 1, np.asarray(CUT.unit_vectors))
    wires = -1j * oracle.ETA / 4 * (v**2).sum(1) / oracle.impedance(0.5, 0.5, 0.001, 0).real
    expected = single_bounce(dipoles, feed)["radiator"] + wires
    structural = terms(RigorousModel(dipoles, feed, C))["structural"]
    np.testing.assert_allclose(structural, expected, atol=1e-7)


def test_coupling_keeps_the_models_apart_except_at_the_scan_angle():
    assert feed_error(0.001, coupling=True) == pytest.approx(0.36, abs=0.01)
    errors = [feed_error(0.001, True, elements, scan(20.0)) for elements in (16, 64, 256)]
    np.testing.assert_allclose(errors, [0.056, 0.013, 0.004], atol=5e-4)


def test_shorted_resonant_dipole():
    own = complex(ja.feed.self_impedance(0.5, C, radius=0.001))
    # Sixteen uncoupled dipoles add in phase at broadside.
    dipoles = line(coupling=False, tuning_reactance=-own.imag)
    for coupler in (60.0, 0.0):
        feed = ParallelFeed(16, shifter_impedance=0.0, coupler_impedance=coupler)
        sigma = np.asarray(RigorousModel(dipoles, feed, C).monostatic_rcs(CUT))[900]
        assert sigma / 16**2 == pytest.approx(0.857, abs=5e-4)


def uneven(seed):
    """Five by two unequal dipoles in echelon at 3 GHz, with every device different."""
    random, wavelength = np.random.default_rng(seed), C / 3e9
    dipoles = DipoleArray(
        (5, 2),
        spacing=(0.45 * wavelength, 0.8 * wavelength),
        length=random.uniform(0.4, 0.6, 10) * wavelength,
        radius=0.001 * wavelength,
        layout="echelon",
        stagger=0.2 * wavelength,
        tuning_reactance=random.uniform(-30, 30, 10),
    )
    values = [random.uniform(5, 150, n) + 1j * random.uniform(-80, 80, n) for n in (10, 10, 6, 6)]
    return dipoles, ParallelFeed((5, 2), **dict(zip(DEVICES, values, strict=True))), wavelength


@pytest.mark.parametrize("seed", range(3))
def test_rigorous_model_equals_a_circuit_solver_on_the_integrated_matrix(seed):
    dipoles, feed, wavelength = uneven(seed)
    beam, directions = scan(25.0, 40.0), scan(np.linspace(-80, 170, 9), np.linspace(0, 300, 9))
    model = RigorousModel(dipoles, feed, 3e9, scan=beam)
    positions, lengths = (
        np.asarray(dipoles.positions) / wavelength,
        np.asarray(dipoles.length) / wavelength,
    )
    s = oracle.circuit(feed, np.exp(-2j * np.pi * positions @ np.asarray(beam.unit_vectors)))
    matrix = np.asarray(model.feed_matrix)
    np.testing.assert_allclose(matrix, s[:-1, :-1], atol=1e-13)
    np.testing.assert_allclose(matrix, matrix.T, atol=1e-14)
    assert np.linalg.norm(matrix, 2) <= 1

    z = 1j * np.diag(dipoles.tuning_reactance)
    for i, j in np.ndindex(10, 10):
        x, y, _ = positions[i] - positions[j]
        z[i, j] += oracle.impedance(lengths[i], lengths[j], 0.001 if i == j else x, y)
    own = np.asarray(dipoles.port_impedance(3e9))
    np.testing.assert_allclose(own, z, atol=1e-5)
    np.testing.assert_allclose(own, own.T, atol=1e-9)

    v = oracle.open_voltages(positions, lengths, 1, np.asarray(directions.unit_vectors))
    loaded = np.linalg.inv(z + oracle.terminals(s[:-1, :-1]))
    expected = -0.5j * oracle.ETA * np.einsum("dm,mn,dn->d", v, loaded, v) * wavelength
    np.testing.assert_allclose(sum(terms(model, directions).values()), expected, rtol=1e-6)
    open_circuit = 2 * np.sqrt(50) * np.linalg.solve(np.eye(10) - s[:-1, :-1], s[:-1, -1])
    gain = np.pi * oracle.ETA * abs(v @ loaded @ open_circuit) ** 2
    np.testing.assert_allclose(model.realized_gain(directions), gain, rtol=1e-6)


def test_a_map_by_series_equals_the_direct_sum():
    dipoles = line((2, 17), spacing=(0.6, 0.7), layout="echelon", stagger=0.17)
    random = np.random.default_rng(0)
    theta, phi = random.uniform(-180, 180, (2, 6000))
    for levels in (1, 2):
        feed = ParallelFeed((2, 17), levels=levels)
        model = ApproximateModel(dipoles, feed, C, scan=scan(20.0, 30.0))
        many = np.asarray(model.monostatic_rcs(scan(theta, phi)))
        np.testing.assert_allclose(many[-9:], model.monostatic_rcs(scan(theta[-9:], phi[-9:])))


# Broadside, the Bragg lobe, a coupler lobe, an ordinary angle, and along the wires.
SINGULAR = scan(np.array([0.0, np.degrees(np.arcsin(1 / 1.2)), 24.624318, 11.0, 90.0]))


def figure_of_merit(model, x, frequency=C):
    """A collinear line, from its spacing, lengths, scan and impedances."""
    dipoles = DipoleArray(4, spacing=x[0], length=x[1:5], radius=1e-3 * x[5], layout="collinear")
    feed = ParallelFeed(4, shifter_impedance=50 * x[6], loads=50 * (x[7] + 1j * x[8]), levels=1)
    solved = model(dipoles, feed, frequency, scan=ja.Directions(x[9], 0.0))
    return solved.monostatic_rcs(SINGULAR).sum()


POINT = np.array([0.6, 0.5, 0.47, 0.52, 0.5, 1.0, 1.2, 1.5, 0.3, 0.0])


@pytest.mark.parametrize("model", [ApproximateModel, RigorousModel])
def test_gradients_match_finite_differences(model):
    both = jax.jit(jax.value_and_grad(functools.partial(figure_of_merit, model)))
    steps = 1e-6 * np.eye(len(POINT))
    expected = [(both(POINT + step)[0] - both(POINT - step)[0]) / 2e-6 for step in steps]
    np.testing.assert_allclose(both(POINT)[1], expected, rtol=1e-5, atol=1e-7)


def narrowed(tree):
    def narrow(leaf):
        return np.asarray(leaf).astype(np.complex64 if np.iscomplexobj(leaf) else np.float32)

    return jax.tree.map(narrow, tree)


@pytest.mark.parametrize(
    "model", [functools.partial(ApproximateModel, **FIRST_ORDER), RigorousModel]
)
def test_single_precision_runs_and_lowers_for_accelerators(model):
    def rcs(dipoles, feed, directions):
        return model(dipoles, feed, C).monostatic_rcs(directions)

    arguments = line(64), ParallelFeed(64), CUT
    exact = np.asarray(rcs(*arguments))
    with jax.enable_x64(False):
        single = jax.jit(rcs)(*narrowed(arguments))
        gradient = jax.jit(jax.value_and_grad(lambda *a: rcs(*a).sum(), argnums=(0, 1)))
        lowered = jax.export.export(gradient, platforms=["cuda", "tpu"])(*narrowed(arguments))
    assert single.dtype == np.float32
    assert abs(np.asarray(single) - exact).max() < 1e-4 * exact.max()
    assert "f64" not in lowered.mlir_module()


def test_negative_active_resistance_is_reported():
    with pytest.warns(ja.AccuracyWarning, match="active resistance"):
        model = ApproximateModel(
            line(spacing=0.05, length=0.2), ParallelFeed(16), C, scan=scan(90.0)
        )
    assert not model.valid


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: line(spacing=0.0015), "elements 0 and 1 overlap"),
        (lambda: line(layout="collinear", spacing=0.49), "overlap"),
        (lambda: line((2, 2), spacing=(0.5, 0.45)), "elements 0 and 2 overlap"),
        (lambda: line(3, layout="collinear", length=[0.3, 0.4, 0.7]), "elements 1 and 2 overlap"),
        (lambda: line(length=[0.5, 0.5]), "one per element"),
        (lambda: line(layout="colinear"), "did you mean 'collinear'"),
        (lambda: line(stagger=0.2), "echelon"),
        (lambda: line(radius=0.3), "thicker"),
        (lambda: line(0), "whole number"),
        (lambda: line((1000, 1000)), "limit"),
        (lambda: RigorousModel(line(length=1.0), ParallelFeed(16), C), "whole number of wave"),
        (lambda: ApproximateModel(line(), ParallelFeed(16), 4 * C), "whole number of wave"),
        (lambda: ApproximateModel(line(), ParallelFeed(16), 0), "frequency must be positive"),
        (lambda: ApproximateModel(line(), ParallelFeed(8), C), "same `elements`"),
        (lambda: ApproximateModel(line(), ParallelFeed(16), C, scan=CUT), "one direction"),
        (lambda: ApproximateModel(line(), ParallelFeed(16), C, form="x"), "form cannot be"),
        (lambda: RigorousModel(line(5000), ParallelFeed(5000), C), "would need about 4 GB"),
        (lambda: ParallelFeed(8, reference_impedance=0), "reference_impedance must be positive"),
        (lambda: ParallelFeed(8, reference_impedance=50 + 1j), "must be real"),
        (lambda: ParallelFeed(8, loads=[50.0] * 7), r"one per mismatched coupler \(6\)"),
        *[(functools.partial(ParallelFeed, 8, **{d: -1 + 5j}), "negative real") for d in DEVICES],
    ],
)
def test_bad_input(build, message):
    with pytest.raises(ja.InputError, match=message):
        build()
