"""What earlier releases stored must still open. Never edit a sample; add a new one."""

import json

import pytest

import jaxarray as ja
from jaxarray.study._load import KINDS


@pytest.mark.parametrize("kind", KINDS)
def test_a_stored_result_opens_whole_and_its_study_loads(kind, data):
    path = data / f"result_v1_{kind}.json"
    stored, result = json.loads(path.read_text(encoding="utf-8")), ja.study.load_result(path)
    assert result.data == stored
    assert (result.met, result.message) == (stored["met"], stored["message"])
    assert ja.study.load(stored["study"]).kind == kind
    assert ja.study.load(data / f"study_v1_{kind}.toml").kind == kind


@pytest.mark.parametrize(
    ("text", "message"), [('{"version": 2}', "upgrade"), ("[1", "damaged"), ("[]", "damaged")]
)
def test_other_files_are_refused(text, message, tmp_path):
    (tmp_path / "result.json").write_text(text)
    with pytest.raises(ja.InputError, match=message):
        ja.study.load_result(tmp_path)
