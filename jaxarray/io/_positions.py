"""Element positions as CSV."""

import numpy as np
from jaxtyping import ArrayLike, Float

from .._errors import InputError, require_choice
from .._files import PathLike, naming, read_text
from ._headings import ELEMENT, headings
from ._numbers import METRES, on_host
from ._table_reader import MAX_TABLE_BYTES, Table
from ._table_writer import write_table

# A heading without a unit is a quantity of its own, which takes the caller's unit.
_HEADINGS = ELEMENT | headings("label", ("name", "label", "id"))
for _axis in "xyz":
    _HEADINGS |= headings(_axis, units=METRES) | headings(f"column {_axis}", [_axis])


def read_positions(path: PathLike, *, unit: str | None = None) -> Float[np.ndarray, "n 3"]:
    """Read positions from CSV, in metres.

    Headings such as `x_m` or `x (mm)` state their unit. For plain `x`, `y` and `z`, pass `unit`:
    `"m"`, `"cm"`, `"mm"`, `"um"`, `"in"`, `"mil"` or `"ft"`. An axis that is left out is zero.
    """
    if unit is not None:
        require_choice("unit", unit, METRES)
    text = read_text(path, MAX_TABLE_BYTES)
    with naming(path):
        table = Table(text, "positions", _HEADINGS, "x_m, y_m, z_m")
        columns = [_coordinates(table, axis, unit) for axis in "xyz"]
        given = [column is not None for column in columns]
        # A column that we cannot place may be the missing axis.
        if not any(given) or (not all(given) and table.unknown_numeric()):
            table.require("xyz"[given.index(False)])
        zero = np.zeros(len(table.lines))
        positions = np.column_stack([zero if column is None else column for column in columns])
        return positions[table.element_order(np.arange(len(positions)))]


def _coordinates(table: Table, axis: str, unit: str | None) -> np.ndarray | None:
    if axis in table:
        if unit is not None and table.scale(axis) != METRES[unit]:
            raise InputError(f"the heading of {axis} states a unit other than {unit!r}; omit unit")
        return table.numbers(axis)
    if f"column {axis}" not in table:
        return None
    if unit is None:
        raise InputError(
            f'the column {axis} has no unit; head it {axis}_mm, say, or pass unit="mm"'
        )
    return table.numbers(f"column {axis}") * METRES[unit]


def write_positions(
    path: PathLike, positions: Float[ArrayLike, "n 3"], *, overwrite: bool = False
) -> None:
    """Write positions in metres as CSV, with the columns `element`, `x_m`, `y_m` and `z_m`."""
    values = on_host("positions", positions)
    if values.shape[1:] != (3,) or not len(values):
        raise InputError(f"positions must have shape (elements, 3), got {values.shape}")
    columns = dict(zip(("x_m", "y_m", "z_m"), values.T, strict=True))
    numbers = {"element": np.arange(len(values))}
    write_table(path, numbers | columns, kind="positions", overwrite=overwrite)
