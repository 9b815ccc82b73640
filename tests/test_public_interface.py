import runpy

import pytest


@pytest.fixture(scope="module")
def api(root):
    return runpy.run_path(str(root / "docs" / "build_api.py"))


def test_names_and_signatures_are_as_pinned(api, data):
    pinned = (data / "public_interface.txt").read_text(encoding="utf-8")
    assert api["interface"]().splitlines() == pinned.splitlines()


def test_everything_public_has_a_docstring(api):
    assert [declaration for _, declaration, docstring in api["entries"]() if docstring == ""] == []


def test_the_api_reference_is_current(api, root):
    assert api["reference"]() == (root / "docs" / "api.md").read_text(encoding="utf-8")
