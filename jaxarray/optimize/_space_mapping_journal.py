"""The fine model's calls: checked, counted and saved as they arrive."""

import json
import time
from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from .._errors import InputError
from .._files import atomic_path, read_text

FORMAT, VERSION = "jaxarray fine calls", 1


class Call(NamedTuple):
    """The flattened variables, what the fine model returned for them, and how long it took."""

    x: np.ndarray
    response: np.ndarray
    seconds: float


class FailedCall(Exception):
    """Says what the fine model did; the driver adds what was kept."""


@dataclass
class Journal:
    path: Path | None
    label: str
    calls: list[Call] = field(default_factory=list)
    failures: int = 0

    def open(self) -> None:
        """Read the file, or create it, so that a bad path shows before any call is spent."""
        if self.path is None or not self.path.exists():
            self.save()
            return
        text = read_text(self.path)
        try:
            data = json.loads(text)
            if data["format"] != FORMAT:
                raise ValueError(data["format"])
            if data["version"] == VERSION:
                label, self.failures = data["label"], int(data["failures"])
                self.calls = [_parse(entry) for entry in data["calls"]]
        except (ValueError, KeyError, TypeError) as error:
            raise InputError(
                f"{self.path} is not a journal of fine calls, or is damaged; choose another path"
            ) from error
        if data["version"] != VERSION:
            raise InputError(
                f"{self.path} has journal version {data['version']!r}; upgrade jaxarray to read it"
            )
        if self.calls and label != self.label:
            raise InputError(
                f"{self.path} holds calls of the fine model {label!r}, not of {self.label!r}; "
                "choose another path, or delete the file"
            )

    def save(self) -> None:
        if self.path is None:
            return
        record = {
            "format": FORMAT,
            "version": VERSION,
            "label": self.label,
            "failures": self.failures,
            "calls": [_entry(call) for call in self.calls],
        }
        with atomic_path(self.path, overwrite=True) as staged:
            staged.write_text(json.dumps(record) + "\n", encoding="utf-8")

    def call(self, x: np.ndarray, fine: Callable[[], Any], like: Any) -> Call:
        """Make one call. Whatever happens, it is on record before this returns."""
        started = time.perf_counter()
        try:
            try:
                returned = fine()
            except Exception as error:
                raise FailedCall(f"raised {type(error).__name__}: {error}") from error
            self.calls.append(Call(x, checked(returned, like), time.perf_counter() - started))
        except (FailedCall, KeyboardInterrupt):
            self.failures += 1
            raise
        finally:
            self.save()
        return self.calls[-1]


def checked(returned: Any, like: Any) -> np.ndarray:
    """A private copy of a response that can stand beside the coarse model's."""
    try:
        response = np.array(returned)
    except (ValueError, TypeError):
        response = np.array(None)
    if response.dtype.kind not in "iufc":
        raise FailedCall(f"returned {returned!r:.60}, not an array of numbers")
    if response.shape != like.shape:
        raise FailedCall(f"returned shape {response.shape} where {like.shape} is needed")
    if np.iscomplexobj(response) and like.dtype.kind != "c":
        raise FailedCall("returned complex values where the coarse model gives real ones")
    bad = np.argwhere(~np.isfinite(np.atleast_1d(response)))
    if len(bad):
        raise FailedCall(
            f"returned NaN or infinity in {len(bad)} of {response.size} entries, "
            f"first at {bad[0].tolist()}"
        )
    return response if response.dtype.kind in "fc" else response.astype(float)


def _entry(call: Call) -> dict[str, Any]:
    entry = {"x": call.x.tolist(), "seconds": call.seconds, "real": call.response.real.tolist()}
    return entry | ({"imag": call.response.imag.tolist()} if np.iscomplexobj(call.response) else {})


def _parse(entry: dict[str, Any]) -> Call:
    x, response = np.array(entry["x"], float), np.array(entry["real"], float)
    if "imag" in entry:
        response = response + 1j * np.array(entry["imag"], float).reshape(response.shape)
    if not (np.isfinite(x).all() and np.isfinite(response).all()):
        raise ValueError("a value is not finite")
    return Call(x, response, float(entry["seconds"]))
