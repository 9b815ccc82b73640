"""The global search over continuous weights: many starts, then hops from the best."""

from collections.abc import Callable

import numpy as np

from ._charts import LinearChart, PolarChart
from ._descent import Penalty
from ._grid import NEPER_DB, Grid, Samples
from ._polish import polish, suits_sqp

Found = list[tuple[np.ndarray, float]]

ROUNDS = 8
_PATIENCE = 3
_STARTS = 192
_POLISHED = 3
# Samples × starts in one batch, which bounds both time and memory on large arrays.
_WORK = 100_000
_GAIN = 0.02 / NEPER_DB


def is_convex(chart: PolarChart, grid: Grid) -> bool:
    """Upper bounds on a linear map are convex once the peak's direction and phase are chosen."""
    if not isinstance(chart, LinearChart) or grid.shaped:
        return False
    ranges = chart.ranges
    return bool(ranges.wraps[1].all() or (ranges.low[1] == ranges.high[1]).all())


def search(
    chart: PolarChart,
    grid: Grid,
    rng: np.random.Generator,
    starts: int | None,
    found: Found,
    report: Callable[[float], None],
) -> Found:
    """Add polished designs to `found` and return them, best first."""
    index = grid.spread(3 if grid.planar else 5)
    penalty = Penalty(chart, grid.all.take(index))
    convex, small = is_convex(chart, grid), suits_sqp(chart, grid)
    if starts is None:
        most = _WORK // penalty.samples.upper.size
        starts = int(np.clip(most // (1 if small else 3), 2, 8 if convex else _STARTS))
    elite, stale = np.empty((0, penalty.size)), 0
    for _ in range(1 if convex or starts < 8 else ROUNDS if small else 3):
        hops = _hops(chart, elite, rng, 2 * starts // 3 if len(elite) else 0)
        fresh = _starts(chart, penalty.samples, grid.lobes[index], rng, starts - len(hops))
        before = found[0][1] if found else -np.inf
        elite = _shortlist(penalty, np.vstack([hops, fresh]), max(before, 0.3))
        for x in elite[: _POLISHED if small and not convex else 1]:
            found.append(polish(chart, grid, x, found[0][1] if found else -np.inf))
            found.sort(key=lambda pair: -pair[1])
        elite = np.vstack([[x for x, _ in found[:3]], elite[:8]])
        report(found[0][1])
        stale = stale + 1 if found[0][1] < before + _GAIN else 0
        if stale == _PATIENCE:
            break
    grid.evaluations += penalty.evaluations
    return found


def _shortlist(penalty: Penalty, x: np.ndarray, aim: float) -> np.ndarray:
    """Descend in stages, dropping the worse part after each. Return distinct points, best first."""
    unit = penalty.samples.upper.size / 150
    points, value = penalty.minimize(penalty.extend(x, aim), None, 60)
    for pressure, steps, kept in ((2.0, 80, 0.75), (0.5, 120, 0.33), (0.15, 200, 0.33)):
        points = points[np.argsort(value)[: max(int(kept * len(points)), min(len(x), 2))]]
        points, value = penalty.minimize(points, pressure * unit, steps)
    order = np.argsort(value)
    distinct = np.diff(value[order], prepend=-np.inf) > 2e-4 * unit
    return points[order[distinct], : penalty.size]


def _starts(
    chart: PolarChart, samples: Samples, lobes: np.ndarray, rng: np.random.Generator, count: int
) -> np.ndarray:
    """Fourier syntheses of the mask's outline under random smooth phases, and random weights."""
    floor = np.exp(np.maximum(samples.lower, samples.lower_hold))
    target = np.where(floor.max(axis=1, keepdims=True) > 1e-6, floor, samples.may_peak)
    share = (target / target.sum(axis=1, keepdims=True))[..., None]
    offset = lobes - (share * lobes).sum(axis=1, keepdims=True)
    width = np.sqrt((share * offset**2).sum(axis=1, keepdims=True)) + 0.25
    place = offset / width
    beams, _, axes = place.shape
    # The first start has a flat phase; the others spread it ever more widely.
    size = np.linspace(0, 1, count)[:, None, None, None] * np.minimum(width, 3)
    terms = (rng.normal(size=(count, beams, 1, axes)) * size * place**p / p for p in (1, 2, 3))
    phase = np.sum(sum(terms), axis=-1)
    if chart.ranges.symmetry == "conjugate":
        phase = np.pi * np.round(phase / (2 * np.pi))
    center = samples.operator.center_field()
    center = center / (np.linalg.norm(center, axis=0) + 1e-30)
    weights = samples.operator.adjoint((target * np.exp(1j * phase))[..., None, :] * center)
    noise = rng.normal(size=weights.shape) + 1j * rng.normal(size=weights.shape)
    weights /= np.abs(weights).max(axis=-1, keepdims=True) + 1e-30
    weights += noise * np.where(np.arange(count) % 3 == 2, 1, 1e-3)[:, None, None]
    if chart.ranges.symmetry != "conjugate":
        middle = (chart.ranges.low[1:] + chart.ranges.high[1:]).mean(axis=1, keepdims=True) / 2
        turn = middle + rng.uniform(-1, 1, (count, beams, 1)) * np.minimum(size[..., 0], np.pi)
        weights *= np.exp(1j * turn)
    return chart.locate(weights)


def _hops(chart: PolarChart, elite: np.ndarray, rng: np.random.Generator, count: int) -> np.ndarray:
    """Copies of good designs, turned as a whole and with some elements disturbed."""
    if not count:
        return elite[:0]
    weights = chart.weights(elite[rng.integers(len(elite), size=count)])
    size = rng.uniform(0.1, 1, (count, 1, 1))
    hit = rng.random(weights.shape) < rng.uniform(0.1, 0.7, (count, 1, 1))
    noise = rng.normal(size=(3, *weights.shape)) * hit * size
    typical = np.abs(weights).mean(axis=-1, keepdims=True)
    weights = weights * np.exp(2j * noise[0]) + 0.5 * typical * (noise[1] + 1j * noise[2])
    if chart.ranges.symmetry != "conjugate":
        weights *= np.exp(0.5j * size * rng.normal(size=(*weights.shape[:2], 1)))
    return chart.locate(weights)
