"""The parts of a mask: angular segments and (u, v) regions, with their bounds."""

from typing import Any

import equinox as eqx
import numpy as np

from .._errors import InputError, require_choice
from ._inputs import as_number, as_pair


def _slack(values: Any, scale: float) -> float:
    """How far outside an edge a sample may lie through rounding alone."""
    return max(1e-9, 2 * scale * float(np.finfo(values.dtype).eps))


class Cosecant(eqx.Module):
    """The bound 20 log10 |cos(ref) / cos θ| + offset, in dB.

    Power falls as the cosecant squared of the angle from broadside (θ = 90°).
    """

    ref_deg: float = eqx.field(static=True)
    offset_db: float = eqx.field(static=True)

    def __init__(self, ref_deg: float, offset_db: float = 0.0) -> None:
        self.ref_deg = as_number("ref_deg", ref_deg)
        self.offset_db = as_number("offset_db", offset_db)
        if abs(np.cos(np.radians(self.ref_deg))) < 1e-9:
            raise InputError("a cosecant has its pole at broadside; move ref_deg away from 90°")


Bound = float | tuple[float, float] | Cosecant


def _as_bound(name: str, value: Any) -> Bound | None:
    if value is None or isinstance(value, Cosecant):
        return value
    start, end = as_pair(name, value)
    return start if start == end else (start, end)


def _require_consistent(part: "Segment | Region", lower: Any, upper: Any) -> None:
    if lower is None and upper is None:
        raise InputError(f"{part} has no bound; give upper_db, lower_db or both")
    if lower is not None and upper is not None and np.any(lower > upper):
        raise InputError(f"in {part} the lower bound is above the upper; swap or correct them")
    if lower is not None and np.any(lower > 1e-9):
        raise InputError(
            f"in {part} the lower bound reaches {np.max(lower):+.2f} dB, above the peak; "
            "levels are relative to the peak, so keep it at or below 0 dB"
        )


class Segment(eqx.Module):
    """Bounds over an angular range, ends included, in dB relative to the beam's peak.

    A bound is a number, a `(start, end)` ramp that is linear in angle, or a `Cosecant`. Angles
    count modulo 360°, so on a full circle 350 to 10 is the same sector as −10 to 10. A `hold`
    segment (beam shape, nulls) must be met, but clearance there does not add to the margin.
    """

    from_deg: float = eqx.field(static=True)
    to_deg: float = eqx.field(static=True)
    upper_db: Bound | None = eqx.field(static=True)
    lower_db: Bound | None = eqx.field(static=True)
    hold: bool = eqx.field(static=True)

    def __init__(
        self,
        from_deg: float,
        to_deg: float,
        *,
        upper_db: Bound | None = None,
        lower_db: Bound | None = None,
        hold: bool = False,
    ) -> None:
        self.from_deg, self.to_deg = as_number("from_deg", from_deg), as_number("to_deg", to_deg)
        self.upper_db = _as_bound("upper_db", upper_db)
        self.lower_db = _as_bound("lower_db", lower_db)
        self.hold = bool(hold)
        if abs(self.to_deg - self.from_deg) > 360:
            raise InputError(f"{self} spans more than a full turn; give angles in degrees")
        _, lower, upper = self._sample(self.from_deg + np.linspace(0, self._width, 721), np)
        _require_consistent(self, lower, upper)

    def __str__(self) -> str:
        return f"segment {self.from_deg:g}° to {self.to_deg:g}°"

    @property
    def _width(self) -> float:
        return self.to_deg - self.from_deg + 360 * (self.to_deg < self.from_deg)

    def _sample(self, angles: Any, xp: Any) -> tuple[Any, Any, Any]:
        """Which angles lie inside, and the lower and upper bounds at all of them."""
        slack = _slack(angles, 360)
        along = (angles - self.from_deg + slack) % 360 - slack

        def level(bound: Bound | None) -> Any:
            if bound is None:
                return None
            if isinstance(bound, Cosecant):
                cosine = xp.maximum(xp.abs(xp.cos(xp.radians(angles))), 1e-12)
                reference = abs(float(np.cos(np.radians(bound.ref_deg))))
                return 20 * xp.log10(reference / cosine) + bound.offset_db
            start, end = bound if isinstance(bound, tuple) else (bound, bound)
            return start + (end - start) * xp.clip(along / (self._width or 1), 0, 1)

        return along <= self._width + slack, level(self.lower_db), level(self.upper_db)


class Region(eqx.Module):
    """Constant bounds over part of the (u, v) plane, in dB relative to the beam's peak.

    The region lies `inside` one outline and `outside` another, edges included; leave either out
    for no limit. Both are ellipses or rectangles (`shape`) about `center`, each sized by one
    half-width or by a pair for u and v. `hold` is as for a `Segment`.
    """

    inside: tuple[float, float] | None = eqx.field(static=True)
    outside: tuple[float, float] | None = eqx.field(static=True)
    center: tuple[float, float] = eqx.field(static=True)
    shape: str = eqx.field(static=True)
    upper_db: float | None = eqx.field(static=True)
    lower_db: float | None = eqx.field(static=True)
    hold: bool = eqx.field(static=True)

    def __init__(
        self,
        *,
        inside: float | tuple[float, float] | None = None,
        outside: float | tuple[float, float] | None = None,
        center: tuple[float, float] = (0.0, 0.0),
        shape: str = "ellipse",
        upper_db: float | None = None,
        lower_db: float | None = None,
        hold: bool = False,
    ) -> None:
        require_choice("shape", shape, ("ellipse", "rectangle"))
        self.inside = None if inside is None else as_pair("inside", inside)
        self.outside = None if outside is None else as_pair("outside", outside)
        self.center, self.shape, self.hold = as_pair("center", center), shape, bool(hold)
        self.upper_db = None if upper_db is None else as_number("upper_db", upper_db)
        self.lower_db = None if lower_db is None else as_number("lower_db", lower_db)
        if any(size is not None and min(size) <= 0 for size in (self.inside, self.outside)):
            raise InputError("inside and outside are half-widths in u and v, and must be positive")
        _require_consistent(self, self.lower_db, self.upper_db)

    def __str__(self) -> str:
        sizes = [
            f" {word} {size[0]:g}" + (f" × {size[1]:g}" if size[1] != size[0] else "")
            for word, size in (("outside", self.outside), ("inside", self.inside))
            if size is not None
        ]
        return f"region{' and'.join(sizes)} about ({self.center[0]:g}, {self.center[1]:g})"

    def _sample(self, uv: Any, xp: Any) -> tuple[Any, Any, Any]:
        """Which points lie inside, and the lower and upper bounds at all of them."""

        def radius(size: tuple[float, float]) -> Any:
            u, v = (xp.abs(uv[:, axis] - self.center[axis]) / size[axis] for axis in (0, 1))
            return xp.maximum(u, v) if self.shape == "rectangle" else xp.sqrt(u * u + v * v)

        within = xp.ones(len(uv), bool)
        if self.inside is not None:
            within &= radius(self.inside) <= 1 + _slack(uv, 1 / min(self.inside))
        if self.outside is not None:
            within &= radius(self.outside) >= 1 - _slack(uv, 1 / min(self.outside))
        lower, upper = (
            None if bound is None else xp.full(len(uv), bound, uv.dtype)
            for bound in (self.lower_db, self.upper_db)
        )
        return within, lower, upper
