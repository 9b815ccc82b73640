import json
import shutil
from dataclasses import replace

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import fsolve, minimize

import jaxarray as ja
from jaxarray.optimize import PSO, Bounds, FineModelError, SpaceMapping, Status, space_map

BOX, SHIFTS = Bounds(-np.ones(2), np.ones(2)), Bounds(np.full(2, -5.0), np.full(2, 5.0))
KEY, LOCAL = jax.random.key(0), SpaceMapping(search=None)


def coarse(x, shift):
    return x + shift


def loss(x, response):
    return jnp.sum(response**2)


def bent(x):
    return np.array([x[0] - 0.3 + 0.2 * x[1] ** 2, 1.2 * x[1] + 0.25 + 0.1 * np.sin(3 * x[0])])


class Counted:
    """A fine model that keeps its own count, and can misbehave on one call."""

    def __init__(self, model=bent, fail_at=None, failure=None):
        self.model, self.fail_at, self.failure, self.seen = model, fail_at, failure, []

    def __call__(self, x):
        assert type(x) is np.ndarray
        self.seen.append(tuple(x))
        if len(self.seen) != self.fail_at:
            return self.model(x)
        if isinstance(self.failure, BaseException):
            raise self.failure
        return self.failure


def run(fine, method=LOCAL, **options):
    return space_map(coarse, fine, loss, BOX, SHIFTS, method, key=KEY, **{"target": 1e-6} | options)


def test_finds_the_root_of_the_fine_model_and_counts_its_calls():
    fine, told = Counted(), []
    found = run(fine, progress=lambda *state: told.append(state))
    assert found.met and found.status == Status.CONVERGED
    np.testing.assert_allclose(found.x, fsolve(bent, np.zeros(2)), atol=2e-3)
    assert found.evaluations == len(fine.seen) == len(set(fine.seen)) == len(found.iterations) <= 6
    np.testing.assert_allclose(found.history, [np.sum(bent(x) ** 2) for x in fine.seen])
    assert told[-1] == ("fine calls", found.evaluations, 10)


def test_coarse_calls_are_counted():
    seen = []

    def counted(x, shift):
        jax.debug.callback(seen.append, x[0])
        return x + shift

    method = SpaceMapping.classic(5, 4)
    found = space_map(counted, bent, loss, BOX, SHIFTS, method, key=KEY, max_evaluations=2)
    jax.effects_barrier()
    # The extraction swarm shares one x, so its callback fires once a step, not once a particle.
    assert found.coarse_evaluations == len(seen) + 4 * (5 - 1)


@given(st.floats(0.4, 4), st.floats(-0.8, 0.8), st.floats(-0.8, 0.8), st.floats(-0.3, 0.3))
def test_linear_models_of_any_slope_converge_without_a_repeat(slope, first, second, skew):
    root, matrix = np.array([first, second]), slope * np.array([[1, skew], [0, 1]])
    fine = Counted(lambda x: matrix @ (x - root))
    found = run(fine, max_evaluations=20)
    assert found.met and len(set(fine.seen)) == len(fine.seen)
    assert found.value == min(found.history)
    np.testing.assert_allclose(found.x, root, atol=5e-3)


def test_the_safeguard_stops_a_divergence():
    def steep(x):
        return 3 * (x - np.array([0.05, -0.03]))

    plain = replace(LOCAL, output_mapping=False)
    wild = run(steep, replace(plain, safeguard=False), target=1e-4, max_evaluations=15)
    assert not wild.met and "Not converged" in wild.message
    assert wild.history[-1] > 10 * wild.history[0] and wild.value == wild.history[0]
    assert run(steep, plain, target=1e-4, max_evaluations=15).met


def test_output_mapping_mends_what_extraction_cannot():
    fixed = Bounds(np.zeros(2), np.zeros(2))
    mapped, plain = (
        space_map(coarse, bent, loss, BOX, fixed, method, key=KEY, target=1e-6)
        for method in (LOCAL, replace(LOCAL, output_mapping=False))
    )
    assert mapped.met
    assert plain.status == Status.STALLED and plain.evaluations == 1


def test_regularization_holds_the_auxiliary_parameters_back():
    found = run(bent, replace(LOCAL, regularization=10.0), max_evaluations=2)
    gap = bent(np.zeros(2))
    # Ridge regression in closed form; the shifts' range is 10.
    expected = gap / (1 + (10.0 / 10) ** 2 * np.sum(gap**2))
    np.testing.assert_allclose(found.iterations[1].auxiliary, expected, rtol=1e-3)


def test_a_run_that_does_not_converge_says_so():
    short = run(bent, max_evaluations=2)
    assert not short.met and short.status == Status.FINISHED and "ran out" in short.message

    def beyond(x):
        return bent(x) - np.array([2.0, 0])

    stuck, free = run(beyond, max_evaluations=30), run(beyond, target=None, max_evaluations=30)
    assert not stuck.met and stuck.status == Status.STALLED and "died away" in stuck.message
    least = minimize(lambda x: np.sum(beyond(x) ** 2), np.zeros(2), bounds=[(-1, 1)] * 2)
    assert free.met and free.value == pytest.approx(least.fun, rel=0.02)


@pytest.mark.parametrize(
    ("failure", "words"),
    [
        (np.array([0.0, np.nan]), r"NaN or infinity in 1 of 2 entries, first at \[1\]"),
        (np.zeros(3), r"shape \(3,\) where \(2,\)"),
        (np.zeros(2, complex), "complex"),
        (None, "not an array of numbers"),
        (OSError("no licence"), "raised OSError: no licence"),
    ],
)
def test_a_failed_call_keeps_the_earlier_ones(tmp_path, failure, words):
    journal, whole, fine = tmp_path / "calls.json", Counted(), Counted(bent, 3, failure)
    run(whole)
    with pytest.raises(FineModelError, match=f"iteration 3.*{words}.*2 earlier") as caught:
        run(fine, journal=journal)
    assert caught.value.__cause__ is (failure if isinstance(failure, Exception) else None)
    for source in ({"journal": journal}, {"resume": caught.value.result}):
        rest = Counted()
        found = run(rest, **source)
        np.testing.assert_allclose(fine.seen[:2] + rest.seen, whole.seen, atol=1e-9)
        assert found.met and (found.resumed, found.evaluations) == (2, len(whole.seen) + 1)


def test_each_call_is_saved_before_the_next_and_ctrl_c_keeps_the_best(tmp_path):
    journal, saved = tmp_path / "calls.json", []

    def watching(x):
        saved.append(len(json.loads(journal.read_text())["calls"]))
        return bent(x)

    stopped = run(Counted(watching, 3, KeyboardInterrupt()), journal=journal)
    assert saved == [0, 1] and stopped.status == Status.INTERRUPTED and not stopped.met
    assert run(bent, journal=journal).met
    idle = Counted()
    assert run(idle, journal=journal).met and not idle.seen
    with pytest.raises(KeyboardInterrupt):
        run(Counted(bent, 1, KeyboardInterrupt()))


def test_a_version_1_journal_opens_and_foreign_files_are_left_alone(tmp_path, data):
    journal, fine = tmp_path / "calls.json", Counted()
    shutil.copy(data / "space_mapping_journal_v1.json", journal)
    sample = journal.read_text()
    for text, words in (
        (sample[:80], "damaged"),
        ('{"version": 1}', "not a journal"),
        (sample.replace('"version": 1', '"version": 2'), "upgrade"),
        (sample.replace('"bent"', '"other"'), "'other'"),
        (sample.replace('"x": [', '"x": [0.5, '), "3 variables"),
        (sample.replace('"x": [0.0', '"x": [7.0'), "outside the bounds"),
    ):
        journal.write_text(text)
        with pytest.raises(ja.InputError, match=words):
            run(fine, journal=journal, label="bent")
        assert journal.read_text() == text and not fine.seen
    journal.write_text(sample)
    found = run(fine, journal=journal, label="bent")
    assert found.met and found.resumed == 2 and found.evaluations == 2 + len(fine.seen)


def test_pytrees_periodic_variables_and_single_precision():
    def turned(x, a):
        return jnp.exp(1j * (x["angle"] + a))

    def fine(x):
        assert 0 <= x["angle"] <= 2 * np.pi + 1e-6 and x["fixed"] == 2
        return np.exp(1j * (x["angle"] + 0.5))

    single = np.float32
    box = Bounds(
        {"angle": single(0), "fixed": single(2)},
        {"angle": single(2 * np.pi), "fixed": single(2)},
        periodic={"angle": True, "fixed": False},
    )
    found = space_map(
        turned,
        fine,
        lambda x, response: -jnp.real(response * jnp.exp(-0.2j)),
        box,
        Bounds(single(-1), single(1)),
        key=KEY,
        x0={"angle": 0.3, "fixed": 2.0},
        target=-0.9999,
    )
    assert found.met and found.evaluations == 2 and found.x["angle"].dtype == single
    assert found.x["angle"] == pytest.approx(2 * np.pi - 0.3, abs=0.02)


def test_bad_input_costs_no_fine_call(tmp_path):
    fine = Counted()
    for options, words in (
        ({"max_evaluations": 0}, "max_evaluations"),
        ({"target": np.nan}, "target"),
        ({"x0": np.full(2, 3.0)}, "x0 lies outside"),
        ({"auxiliary": np.zeros(3)}, "auxiliary has shape"),
        ({"resume": 1}, "resume"),
        ({"method": PSO()}, "SpaceMapping"),
        ({"journal": tmp_path}, "cannot read"),
    ):
        with pytest.raises(ja.InputError, match=words):
            run(fine, **options)
    with pytest.raises(ja.InputError, match="one real or complex array"):
        space_map(lambda x, a: (x, a), fine, loss, BOX, SHIFTS, key=KEY)
    for setting in ({"extraction": "pso"}, {"regularization": -1.0}, {"radius": 0}, {"search": 1}):
        with pytest.raises(ja.InputError, match=next(iter(setting))):
            SpaceMapping(**setting)
    assert not fine.seen
