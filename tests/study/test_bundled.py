"""Every bundled study runs, on a small budget where it needs one."""

import tomllib
from pathlib import Path

import pytest

import jaxarray as ja

FOLDER = Path(__file__).resolve().parent.parent.parent / "examples" / "studies"
QUICK_SWARM = {"optimizer": {"method": "pso", "particles": 6, "steps": 3}}
BUDGETS = {
    "low_rcs_20": QUICK_SWARM,
    "low_rcs_front": QUICK_SWARM | {"report": {"front_side_lobes_dbi": [-2, 2]}},
    "low_rcs_planar": QUICK_SWARM,
    "low_rcs_wide": QUICK_SWARM | {"report": {"survey": False}},
}
# These run in full in the tests of their kind.
COVERED = {"low_rcs_16", "low_rcs_bow_tie", "low_rcs_paper", "analysis_dipole"}
NAMES = sorted({path.stem for path in FOLDER.glob("*.toml")} - COVERED)


@pytest.mark.parametrize("name", NAMES)
def test_the_study_runs(name, tmp_path, monkeypatch):
    monkeypatch.chdir(FOLDER)
    study = tomllib.loads(Path(f"{name}.toml").read_text(encoding="utf-8"))
    result = ja.study.run(study | BUDGETS.get(name, {}), tmp_path)
    assert result.met or name in BUDGETS, result.message
    assert result.met != result.message.startswith("Not met") or study["kind"] != "low_rcs"
    assert all((tmp_path / file).stat().st_size > 0 for file in result.data["files"])
    assert (
        ja.study.load(result.data["study"]).model_dump()
        == ja.study.load(study | BUDGETS.get(name, {})).model_dump()
    )
