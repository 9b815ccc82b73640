import csv
import json
import tomllib

import numpy as np
import pytest

import jaxarray as ja
from jaxarray.cli import main
from tests.patterns.reference import PROBLEMS, margin_db


def study(name="null-16", **changes):
    keys = {
        key: PROBLEMS[name][key]
        for key in ("elements", "spacing_wavelengths", "variables", "beams")
    }
    return {"version": 1, "kind": "pattern", **keys, **changes}


def with_mask(*parts, **changes):
    return study(beams=[{"mask": list(parts)}], **changes)


def rows_of(path):
    return list(csv.DictReader(path.read_text(encoding="utf-8").splitlines()))


@pytest.mark.parametrize("name", PROBLEMS)
def test_bundled_studies_state_the_benchmark_problems(name, root):
    path = root / "examples" / "studies" / f"{name}.toml"
    assert tomllib.loads(path.read_text(encoding="utf-8")) == study(name)
    assert ja.study.load(path).elements == PROBLEMS[name]["elements"]


def test_a_run_writes_figures_that_can_be_reproduced(tmp_path):
    errors = {"amplitude_db": 0.1, "phase_deg": 0.5, "trials": 20, "min_yield": 0.9}
    result = ja.study.run(study(tolerances=errors), tmp_path)
    weights = np.array(result.data["weights"]) @ [1, 1j]
    assert result.data["margin_db"] == pytest.approx(margin_db(PROBLEMS["null-16"], weights))
    directivity = np.abs(weights.sum()) ** 2 / np.sum(np.abs(weights) ** 2)
    assert result.data["beams"][0]["directivity_dbi"] == pytest.approx(10 * np.log10(directivity))
    assert result.data["margin_db"] > 9 and not result.met and "min_yield" in result.message
    amplitudes = [float(row["main amplitude"]) for row in rows_of(tmp_path / "weights.csv")]
    np.testing.assert_allclose(amplitudes, np.abs(weights[0]))
    assert len(rows_of(tmp_path / "sensitivity.csv")) == 30
    assert "main p95_db" in rows_of(tmp_path / "envelopes.csv")[0]
    assert (tmp_path / "pattern.png").read_bytes().startswith(b"\x89PNG")
    assert ja.study.load(result.data["study"]) == ja.study.load(study(tolerances=errors))


def test_an_impossible_mask_exits_with_1_and_names_the_segment(tmp_path, capsys):
    parts = [{"from_deg": a, "to_deg": b, "upper_db": -60} for a, b in ((0, 80), (100, 180))]
    (tmp_path / "study.json").write_text(json.dumps(with_mask(*parts)))
    assert main(["run", str(tmp_path / "study.json"), "--out", str(tmp_path), "--quiet"]) == 1
    assert "segment 100° to 180° is missed by" in capsys.readouterr().out
    assert np.shape(ja.study.load_result(tmp_path).data["weights"]) == (1, 16, 2)


def test_a_lattice_steers_to_its_region(tmp_path):
    keys = with_mask(
        {"outside": [0.5, 0.6], "center": [0.2, -0.1], "shape": "rectangle", "upper_db": -20},
        elements=[5, 4],
        spacing_wavelengths=[0.5, 0.6],
    )
    result = ja.study.run(keys, tmp_path)
    weights = (np.array(result.data["weights"]) @ [1, 1j]).reshape(5, 4)
    rows = rows_of(tmp_path / "pattern.csv")
    u, v, level = np.array([list(map(float, row.values())) for row in rows]).T
    field = np.polynomial.polynomial.polyval2d(
        np.exp(1j * np.pi * u), np.exp(1.2j * np.pi * v), weights
    )
    np.testing.assert_allclose(10 ** (level / 20), np.abs(field) / np.abs(field).max(), atol=1e-4)
    assert result.met
    assert level[(np.abs(u - 0.2) >= 0.5) | (np.abs(v + 0.1) >= 0.6)].max() < -20


SEGMENT = {"from_deg": 0, "to_deg": 80, "upper_db": -20}


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        (with_mask(SEGMENT | {"lower_db": -10}), r"beams\[0\].mask\[0\].*above the upper"),
        (with_mask(SEGMENT | {"from_deg": 10.001, "to_deg": 10.002}), "holds no sample"),
        (with_mask(SEGMENT | {"from_deg": 100}), "runs backwards"),
        (with_mask(SEGMENT | {"from_deg": -90}), "broadside is 90°"),
        (with_mask(SEGMENT | {"uper_db": -3}), "did you mean 'upper_db'"),
        (with_mask(SEGMENT | {"upper_db": {"curve": "secant", "ref_deg": 95}}), "cosecant"),
        (with_mask({"from_deg": 0, "upper_db": -20}), "from_deg and to_deg"),
        (with_mask(SEGMENT, elements=[4, 4]), "takes regions"),
        (with_mask(), "at least 1 item"),
        (study(elements=0), "elements"),
        (study(elements=10**9), "too many"),
        (study(variables={"amplitude": [1, 0]}), "lower end of amplitude"),
        (study(swarm={"fitness": "criterion"}), "did you mean 'criteria'"),
        (study(tolerances={"failure_rate": 2}), "probability"),
    ],
)
def test_wrong_studies_are_named(keys, words, tmp_path):
    with pytest.raises(ja.InputError, match=words):
        ja.study.run(keys, tmp_path)
