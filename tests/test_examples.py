"""Every example script runs, on a small budget."""

import runpy
import sys
from pathlib import Path

import pytest

SCRIPTS = sorted((Path(__file__).resolve().parent.parent / "examples").glob("*.py"))


@pytest.mark.parametrize("script", SCRIPTS, ids=lambda path: path.stem)
def test_the_script_runs(script, tmp_path, monkeypatch, capsys, request):
    if script.stem == "low_rcs":
        request.getfixturevalue("optimized")
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "argv", [str(script), "--quick"])
    names = runpy.run_path(str(script), run_name="__main__")
    printed = capsys.readouterr().out
    assert printed.strip()
    assert "nan" not in printed.lower().split()
    if script.stem == "neural_beamformer":
        assert names["gains"][-1] > names["gains"][0] + 3
