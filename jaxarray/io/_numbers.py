"""Numbers as people and programs spell them."""

import math
import re
from collections.abc import Sequence
from typing import Any

import numpy as np

from .._checks import as_array, is_traced
from .._errors import InputError

METRES = {"m": 1.0, "cm": 1e-2, "mm": 1e-3, "um": 1e-6, "in": 0.0254, "mil": 2.54e-5, "ft": 0.3048}

_TYPOGRAPHY = str.maketrans({"−": "-", "–": "-", "\xa0": " ", "\u202f": " "})
_SPACED = re.compile(r"[+-]?\d{1,3}([ '’]\d{3})+([.,]\d*)?")
_GROUPED = {
    mark: re.compile(rf"[+-]?[1-9]\d{{0,2}}(\{other}\d{{3}})+(\{mark}\d*)?")
    for mark, other in (".,", ",.")
}


def on_host(name: str, value: Any, *, complex_ok: bool = False) -> np.ndarray:
    """A checked argument of a writer, with all its digits even where JAX would round them."""
    if is_traced(value):
        raise InputError(f"{name} is being traced; write files outside jit")
    as_array(name, value, complex_ok=complex_ok)
    return np.asarray(value, complex if complex_ok else float)


def parse_number(text: str, mark: str) -> float | None:
    """The finite number that the text spells with this decimal mark, if any."""
    text, other = text.translate(_TYPOGRAPHY).strip().removeprefix("'"), ",."[mark == ","]
    if _SPACED.fullmatch(text):
        text = re.sub("[ '’]", "", text)
    if other in text:
        if not _GROUPED[mark].fullmatch(text):
            return None
        text = text.replace(other, "")
    try:
        value = float(text.replace(",", "."))
    except ValueError:
        return None
    return value if math.isfinite(value) and "_" not in text else None


def number_rows(rows: Sequence[tuple[int, str]], width: int) -> np.ndarray:
    """Parse numbered lines of `width` numbers, parted by spaces, semicolons or commas."""
    for comma in " .":
        table = str.maketrans({";": " ", ",": comma, "−": "-"})
        try:
            values = np.loadtxt(
                (text.translate(table) + " " for _, text in rows), ndmin=2, comments=None
            )
        except ValueError:
            continue
        if values.shape == (len(rows), width) and np.isfinite(values).all():
            return values
    # Bisection finds the first line at fault.
    if len(rows) > 1:
        half = len(rows) // 2
        return np.vstack([number_rows(rows[:half], width), number_rows(rows[half:], width)])
    line, text = rows[0]
    raise InputError(f"line {line} must hold {width} finite numbers, but reads {text!r:.80}")


def numbered_lines(text: str) -> list[tuple[int, str]]:
    """The lines that are not blank, trimmed, with their numbers."""
    lines = enumerate(text.split("\n"), start=1)
    return [(number, line.strip()) for number, line in lines if line.strip(" \t,;\xa0")]
