import jax
import numpy as np
import pytest

import jaxarray as ja
from jaxarray.patterns import Response
from jaxarray.synthesis import BeamProblem, SwarmSearch, design_beams
from jaxarray.synthesis._beams._area import Area
from jaxarray.synthesis._beams._criteria import Criteria
from tests.patterns.reference import (
    PROBLEMS,
    THETA,
    assert_within_variables,
    line_amplitude,
    problem_of,
)

KEY = jax.random.key(0)


def test_area_fitness_is_chang_and_wengs():
    spec, theta = PROBLEMS["cosecant-24"], THETA[::10]
    problem = problem_of(spec)
    design = design_beams(problem, key=KEY, method=SwarmSearch(ja.optimize.PSO(81), steps=100))
    level = line_amplitude(np.asarray(design.weights[0]), theta=theta)
    lower, upper = 10 ** (np.array(problem.beams[0].mask.bounds_db(theta)) / 20)
    area = 0.1 * (np.maximum(level - upper, 0) + np.maximum(lower - level, 0)).sum()
    assert design.history[-1] == pytest.approx(area)
    assert design.history[-1] < design.history[0] / 4
    assert design.evaluations == 8100
    assert_within_variables(spec, design.weights)


@pytest.mark.parametrize(
    ("last_deg", "count", "parts", "mirrored"),
    [(180, 91, 1, True), (180, 90, 1, True), (170, 91, 1, False), (180, 91, 2, False)],
)
def test_area_is_the_same_with_and_without_the_mirror(last_deg, count, parts, mirrored):
    rng, theta = np.random.default_rng(0), np.linspace(0, last_deg, count)
    waves = np.exp(1j * np.outer(np.arange(5) + 0.5, np.pi * np.cos(np.radians(theta))))
    basis = np.vstack([waves, 1j * waves])
    lower, upper = np.sort(rng.random((2, 2, count)), axis=0)
    area = Area([basis.real, basis.imag][:parts], theta, lower, upper)
    weights = rng.normal(size=(3, 2, 10))
    level = np.abs(weights @ (basis.real if parts == 1 else basis))
    level /= level.max(axis=-1, keepdims=True)
    expected = np.abs(level - np.clip(level, lower, upper)).sum(axis=(1, 2)) * theta[1]
    assert area.mirrored == mirrored
    np.testing.assert_allclose(area(weights), expected, rtol=1e-12)


def test_masks_give_the_printed_criteria():
    names = "side_lobe_db", "half_power_width_deg", "side_lobe_width_deg", "ripple_db"
    for problem, printed in (("pencil-20", (-30, 6.4, 20)), ("sector-20-gies", (-25, 24, 40, 0.5))):
        wanted = Criteria.of(problem_of(PROBLEMS[problem], step_deg=1).beams[0].mask, THETA).wanted
        assert dict(wanted) == pytest.approx(dict(zip(names, printed, strict=False)), abs=0.011)


def test_woodward_lawson_dual_beam_lowers_all_seven_criteria():
    spec, theta = PROBLEMS["dual-beam-20"], THETA[::50]
    method = SwarmSearch(
        ja.optimize.PSO(20),
        steps=150,
        fitness="criteria",
        variables="woodward_lawson",
        step_deg=0.5,
    )
    design = design_beams(problem_of(spec), key=KEY, method=method)
    power = np.array([line_amplitude(row, theta=theta) for row in np.asarray(design.weights)]) ** 2
    found = ja.patterns.beam_metrics(theta, power)
    errors = np.array([found.side_lobe_db, found.half_power_width_deg, found.side_lobe_width_deg])
    errors -= [[-30, -25], [6.6, 24], [20, 40]]
    ripple = np.ptp(10 * np.log10(power[1, np.abs(theta - 90) <= 8]))
    assert design.history[-1] == pytest.approx((errors**2).sum() + (ripple - 0.5) ** 2, rel=0.02)
    assert design.history[-1] < design.history[0] / 2
    assert_within_variables(spec, design.weights)


def test_bad_input_is_named():
    beams = problem_of(PROBLEMS["null-16"], step_deg=1).beams
    measured = BeamProblem(Response(np.ones((181, 4)), np.arange(181)), beams)
    with pytest.raises(ja.InputError, match="did you mean 'area'"):
        SwarmSearch(fitness="areas")
    with pytest.raises(ja.InputError, match=r"Response\.linear"):
        design_beams(measured, key=KEY, method=SwarmSearch(variables="woodward_lawson"))
    with pytest.raises(ja.InputError, match="default method"):
        design_beams(measured, key=KEY, method=SwarmSearch(), starts=5)
