"""Masks as CSV: one row for each segment or region."""

from difflib import get_close_matches
from typing import Any

import numpy as np

from .._errors import InputError, suggestion
from .._files import PathLike, naming, read_text
from ..patterns import Cosecant, Mask, Region, Segment
from ._headings import ANGLES, headings
from ._table_reader import MAX_TABLE_BYTES, Table
from ._table_writer import write_table

_SIDES = ("upper", "lower")
_OUTLINES = ("inside", "outside", "center")
_SEGMENT = ("from_deg", "to_deg", *(f"{side}_cosecant_deg" for side in _SIDES))
_LEVELS = tuple(f"{side}{end}_db" for end in ("", "_end") for side in _SIDES)
_REGION = tuple(f"{outline}_{axis}" for outline in _OUTLINES for axis in "uv")
_LABELS = ("name", "label", "id", "index", "segment", "region")

_HEADINGS = headings("hold") | headings("shape")
for _name in _SEGMENT:
    _HEADINGS |= headings(_name, [_name.removesuffix("_deg")], ANGLES)
for _name in _LEVELS:
    _HEADINGS |= headings(_name, [_name, _name.removesuffix("_db")])
for _name in (*_REGION, *_LABELS):
    _HEADINGS |= headings(_name)

_FLAGS = dict.fromkeys(("true", "yes", "y", "1", "x", "wahr", "vrai"), True) | dict.fromkeys(
    ("false", "no", "n", "0", "", "falsch", "faux"), False
)


def read_mask(path: PathLike) -> Mask:
    """Read a mask from CSV. A blank cell leaves that bound out.

    Segments have `from_deg`, `to_deg`, `upper_db`, `lower_db` and `hold`. `upper_end_db` makes the
    upper bound a ramp, and `upper_cosecant_deg` a cosecant through `upper_db` at that angle;
    likewise for the lower. Regions have `inside_u`, `inside_v`, `outside_u`, `outside_v`,
    `center_u`, `center_v` and `shape` in place of the angles.
    """
    text = read_text(path, MAX_TABLE_BYTES)
    with naming(path):
        table = Table(text, "mask", _HEADINGS, "from_deg, to_deg, upper_db, lower_db, hold")
        # Every bound is optional, so a misspelt heading would drop one unnoticed.
        valid = (*_SEGMENT, *_LEVELS, *_REGION, "hold", "shape")
        for name in table.unknown:
            if name in table.unknown_numeric() or get_close_matches(name.lower(), valid, 1, 0.7):
                raise InputError(f"the column {name!r} is not known; {suggestion(name, valid)}")
        of_regions = any(name in table for name in (*_REGION, "shape"))
        if of_regions and any(name in table for name in (*_SEGMENT, *_LEVELS[2:])):
            raise InputError("it has columns of segments and of regions; keep one kind")
        columns: dict[str, Any] = {
            name: table.numbers(name, optional=of_regions or name not in _SEGMENT[:2])
            for name in (*_SEGMENT, *_LEVELS, *_REGION)
        }
        words = {name: table.text(name) for name in ("hold", "shape") if name in table}
        parts = []
        for index, line in enumerate(table.lines):
            row = {name: float(v[index]) for name, v in columns.items() if not np.isnan(v[index])}
            hold, shape = (words[n][index].lower() if n in words else "" for n in ("hold", "shape"))
            with naming(f"line {line}"):
                if hold not in _FLAGS:
                    raise InputError(f"hold is {hold!r}; write true or false")
                parts.append(
                    _region(row, shape, _FLAGS[hold]) if of_regions else _segment(row, _FLAGS[hold])
                )
        return Mask(parts)


def _segment(row: dict[str, float], hold: bool) -> Segment:
    bounds: dict[str, Any] = {}
    for side in _SIDES:
        level, end, angle = (row.get(side + key) for key in ("_db", "_end_db", "_cosecant_deg"))
        if end is None and angle is None:
            bounds[f"{side}_db"] = level
        elif level is None or (end is not None and angle is not None):
            raise InputError(
                f"give {side}_db, with {side}_end_db or {side}_cosecant_deg but not both"
            )
        else:
            bounds[f"{side}_db"] = (level, end) if angle is None else Cosecant(angle, level)
    return Segment(row["from_deg"], row["to_deg"], hold=hold, **bounds)


def _region(row: dict[str, float], shape: str, hold: bool) -> Region:
    pairs: dict[str, Any] = {}
    for name in _OUTLINES:
        pair = [row[key] for key in (f"{name}_u", f"{name}_v") if key in row]
        if len(pair) == 1:
            raise InputError(f"give both {name}_u and {name}_v, or neither")
        if pair:
            pairs[name] = tuple(pair)
    upper, lower = row.get("upper_db"), row.get("lower_db")
    return Region(shape=shape or "ellipse", upper_db=upper, lower_db=lower, hold=hold, **pairs)


def _row(part: Segment | Region) -> dict[str, Any]:
    row: dict[str, Any]
    if isinstance(part, Segment):
        row = {"from_deg": part.from_deg, "to_deg": part.to_deg}
    else:
        row = {"shape": part.shape}
        for name in _OUTLINES:
            row[f"{name}_u"], row[f"{name}_v"] = getattr(part, name) or (None, None)
    row |= {"upper_db": part.upper_db, "lower_db": part.lower_db, "hold": str(part.hold).lower()}
    for side in _SIDES:
        bound = row[f"{side}_db"]
        if isinstance(bound, Cosecant):
            row |= {f"{side}_db": bound.offset_db, f"{side}_cosecant_deg": bound.ref_deg}
        elif isinstance(bound, tuple):
            row[f"{side}_db"], row[f"{side}_end_db"] = bound
    return row


def write_mask(path: PathLike, mask: Mask, *, overwrite: bool = False) -> None:
    """Write a mask as CSV, with the columns that `read_mask` describes."""
    if not isinstance(mask, Mask):
        raise InputError(f"mask must be a Mask, got {type(mask).__name__}; wrap it: Mask(parts)")
    rows = [_row(part) for part in mask.parts]
    names = dict.fromkeys(name for row in rows for name in row)
    columns = {name: [row.get(name) for row in rows] for name in names}
    write_table(path, columns, kind="mask", overwrite=overwrite)
