"""From a study file to a checked study."""

import importlib
import json
import tomllib
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from pydantic import ValidationError

from .._errors import InputError, require_choice, suggestion
from .._files import PathLike, read_text
from ._base import Study

_MAX_STUDY_BYTES = 16 * 2**20

KINDS = {
    "low_rcs": "LowRcsStudy",
    "pattern": "PatternStudy",
    "space_mapping": "SpaceMappingStudy",
    "feed_rcs": "FeedRcsStudy",
    "analysis": "AnalysisStudy",
}


def study_class(kind: str) -> type[Study]:
    return getattr(importlib.import_module(f"._{kind}", __package__), KINDS[kind])


def load(source: PathLike | Mapping[str, Any]) -> Study:
    """Read and check a study from a TOML or JSON file, or from a dictionary of its keys."""
    if isinstance(source, Mapping):
        return _validate(dict(source))
    path = Path(source)
    text = read_text(path, _MAX_STUDY_BYTES)
    try:
        study = _validate(_parse(text, path.suffix.lower()))
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    study._folder = path.resolve().parent
    return study


def _unique_keys(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    table: dict[str, Any] = {}
    for key, value in pairs:
        if key in table:
            raise ValueError(f"the key {key!r} is given twice")
        table[key] = value
    return table


def _parse(text: str, suffix: str) -> Any:
    is_json = suffix == ".json" or text.lstrip().startswith("{")
    try:
        return json.loads(text, object_pairs_hook=_unique_keys) if is_json else tomllib.loads(text)
    except (ValueError, RecursionError) as error:
        raise InputError(f"not valid {'JSON' if is_json else 'TOML'}: {error}") from None


def _validate(data: Any) -> Study:
    if not isinstance(data, dict):
        raise InputError("a study is a table of keys, starting with `version` and `kind`")
    for key, example in (("version", "1"), ("kind", '"low_rcs"')):
        if key not in data:
            near = [k for k in data if suggestion(k, [key]).startswith("did")]
            hint = f" (is {near[0]!r} a misspelling?)" if near else ""
            raise InputError(f"the key {key!r} is missing{hint}; add a line like {key} = {example}")
    if isinstance(data["version"], str):
        raise InputError("version is a number, without quotes; write version = 1")
    if data["version"] != 1:
        raise InputError(
            f"version {data['version']!r} is unknown; this jaxarray reads version = 1, "
            "so correct the key or upgrade"
        )
    require_choice("kind", data["kind"], KINDS)
    try:
        return study_class(data["kind"]).model_validate(data)
    except ValidationError as error:
        raise InputError(_explain(error, data)) from None


def _explain(error: ValidationError, data: Any) -> str:
    """One complaint per wrong key."""
    found: dict[str, tuple[bool, str]] = {}
    for item in error.errors():
        where, message = _key_path(item["loc"], data), item["msg"].removeprefix("Value error, ")
        wrong_type = item["type"].endswith("_type")
        if item["type"] == "missing":
            last = item["loc"][-1]
            message = f"the key {last!r} is missing" if isinstance(last, str) else "too few values"
        elif item["type"] != "value_error":
            message = f"{message[0].lower()}{message[1:]}, got {item['input']!r:.60}"
        # A union complains once per alternative; the one whose type fits says most.
        if where not in found or (found[where][0] and not wrong_type):
            found[where] = (wrong_type, message)
        elif item["type"] == "missing" and message not in found[where][1]:
            found[where] = (False, f"{found[where][1]}, {message}")
    lines = [
        f"{where}: {message}" if where else message
        for where, (wrong_type, message) in found.items()
        if not (wrong_type and any(o.startswith((f"{where}.", f"{where}[")) for o in found))
    ]
    return "; ".join(lines[:5])


def _key_path(location: tuple[int | str, ...], data: Any) -> str:
    """Spell a location with the parts that exist in the file, dropping pydantic's own labels."""
    path = ""
    for part in location:
        if isinstance(data, dict) and part in data:
            path, data = f"{path}.{part}", data[part]
        elif isinstance(data, list) and isinstance(part, int) and part < len(data):
            path, data = f"{path}[{part}]", data[part]
    return path.lstrip(".")
