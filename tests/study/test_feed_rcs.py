import json
from pathlib import Path

import numpy as np
import pytest

import jaxarray as ja
from jaxarray.study._base import Context

REFERENCE = Path(__file__).parent.parent / "data" / "feed_reference.json"
CASES = {case["name"]: case for case in json.loads(REFERENCE.read_text())["cases"][1:]}
HEAD = {"version": 1, "kind": "feed_rcs"}


def study(name, **changes):
    return HEAD | {"model": CASES[name]["method"]} | CASES[name]["inputs"] | changes


def report(keys):
    """A run without its files, whose plots would take most of the time."""
    return ja.study.load(keys)._run(Context(0, Path()))


def close(found, pairs):
    np.testing.assert_allclose(found, np.array(pairs) @ [1, 1j], rtol=1e-6, atol=1e-9)


@pytest.mark.parametrize("name", CASES)
def test_reference_cases(name):
    data, expected = report(study(name)).data, CASES[name]["outputs"]
    assert list(data["f"]) == list(expected["f"])
    for term, pairs in expected["f"].items():
        close(data["f"][term], pairs)
    np.testing.assert_allclose(data["sigma_total"], expected["sigma_total"], rtol=1e-6, atol=1e-9)
    if "z_active_first8" in expected:
        close(np.asarray(data["z_active"])[:8], expected["z_active_first8"])
    else:
        loaded = ja.study.load(study(name))
        model = loaded._solved(*loaded._hardware())[0]
        close(np.asarray(model.feed_matrix)[0], expected["feed_matrix_row0"])


@pytest.mark.parametrize(
    ("dx", "scan_deg", "specular_db"),
    [(0.35, 0, 27.7), (0.5, 0, 25.1), (0.75, 0, 33.5), (0.484, 0, 25.5), (0.484, 60, 26.9)],
)
def test_specular_lobes_of_the_papers_studies(dx, scan_deg, specular_db):
    data = report(study("planar16x10_scan45", dx=dx, scan_deg=[scan_deg, 0])).data
    specular = data["angles_deg"].tolist().index([0, 0])
    assert 10 * np.log10(data["sigma_total"][specular]) == pytest.approx(specular_db, abs=0.05)


def test_result_folder(tmp_path):
    result = ja.study.run(study("linear8_defaults", map_points=21), tmp_path)
    expected = CASES["linear8_defaults"]["outputs"]["sigma_total"]
    assert result.met
    np.testing.assert_allclose(result.data["sigma_total"], expected, rtol=1e-6)
    table = np.genfromtxt(tmp_path / "rcs.csv", delimiter=",", names=True)
    np.testing.assert_allclose(table["total_db"], 10 * np.log10(expected), atol=1e-5)
    assert all((tmp_path / name).read_bytes()[1:4] == b"PNG" for name in ("rcs.png", "map.png"))
    assert ja.study.load(result.data["study"]) == ja.study.load(
        study("linear8_defaults", map_points=21)
    )


def test_an_invalid_approximation_is_not_met():
    outcome = report(study("planar16x10_scan45", dx=0.9, scan_deg=[90, 90]))
    assert not outcome.met
    assert "active resistance" in outcome.message


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"z_lod": 50}, "did you mean 'z_load'"),
        ({"z0": 0}, "z0"),
        ({"z_sum": [-1, 0]}, "z_sum has a negative real part"),
        ({"z_load": [50, 60, 70]}, "for each device a pair"),
        ({"z_load": [[50, 0]] * 3}, r"z_load must be one number or one per mismatched coupler \(6"),
        ({"length": 1}, "whole number of wavelengths"),
        ({"layout": "collinear", "dx": 0.4}, "overlap"),
        ({"angles_deg": []}, "angles_deg"),
        ({"design": {"sector_deg": [5, 40]}}, "varies nothing"),
        ({"design": {"sector_deg": [5, 40], "z_load": [-5, 9]}}, "design.z_load allows a negative"),
        ({"design": {"sector_deg": [5, 40], "z_load": [90, 9]}}, "z_load"),
    ],
)
def test_bad_studies(keys, message):
    with pytest.raises(ja.InputError, match=message):
        report(HEAD | keys)
