"""Weights on the steps of real phase shifters and attenuators."""

import numpy as np

from ._charts import PolarChart
from ._descent import Penalty
from ._grid import NEPER_DB, Grid, Samples
from ._polish import polish

_WORK = 24_000
_ROUNDS = 5
_DIVE = (0.2, 0.4, 0.55, 0.7, 0.8, 0.9, 1.0)
_HOLD_WEIGHT = 50.0
_HEAT = 0.25
# Between the working samples a held bound may be crossed by about this much.
_HOLD_INSET = 0.01 / NEPER_DB


def quantize(
    chart: PolarChart, grid: Grid, continuous: np.ndarray, rng: np.random.Generator
) -> tuple[np.ndarray, float]:
    """Search the steps near continuous designs (best first). Never worse than rounding them.

    After the first round, half of the candidates keep part of a good design and round the rest
    anew.
    """
    loose = PolarChart(chart.ranges.relaxed())
    coarse = grid.all.take(grid.spread(3 if grid.planar else 6))
    fine = grid.all.take(grid.spread(4 if grid.planar else 12))
    count = int(np.clip(_WORK // coarse.upper.size, 2, 96))
    found = [polish(chart, grid, x) for x in chart.locate(continuous[:2])]
    mixed = np.less(*chart.box(found[0][0])).any()
    for turn in range(_ROUNDS if count > 8 else 1):
        x = loose.locate(_dithered(chart, continuous, count, rng))
        kept = np.zeros(x.shape, bool)
        if turn:
            x[::2] = [found[index][0] for index in rng.integers(4, size=len(x[::2]))]
            kept[::2] = (rng.random(x.shape) < rng.uniform(0, 0.7, (count, 1)))[::2]
        # Rounding will cost the holds some clearance, and how much is not known beforehand.
        inset = 0.5 * rng.random((count, 1, 1)) ** 2 * _corridor(coarse)
        drawn = coarse._replace(
            upper_hold=coarse.upper_hold - inset * (coarse.upper_hold < 0),
            lower_hold=coarse.lower_hold + inset,
        )
        penalty = Penalty(loose, drawn)
        x = _dive(chart, penalty, x, kept & chart.stepped, rng)
        x = x[np.argsort(_cost(chart, fine, x))]
        grid.evaluations += penalty.evaluations
        if not mixed:
            steps = min(25 * len(chart.lower), 1000)
            x = _anneal(chart, fine, x[: max(count // 2, 1)], steps, rng)
            grid.evaluations += steps * len(x)
        found += [polish(chart, grid, point) for point in x[: 3 if mixed else 8]]
        found.sort(key=lambda pair: -pair[1])
    return found[0]


def _corridor(samples: Samples) -> np.ndarray:
    """The room that a held bound leaves, up to 2 dB."""
    return np.clip(np.minimum(samples.upper_hold, 0) - samples.lower_hold, 0, 2 / NEPER_DB)


def _cost(chart: PolarChart, samples: Samples, x: np.ndarray) -> np.ndarray:
    free, held = (gap.min(axis=(1, 2)) for gap in samples.gaps(samples.levels(chart.weights(x))))
    return _HOLD_WEIGHT * np.maximum(_HOLD_INSET - held, 0) - free


def _dithered(
    chart: PolarChart, continuous: np.ndarray, count: int, rng: np.random.Generator
) -> np.ndarray:
    """A common phase leaves a pattern alone, but changes every rounding error."""
    weights = continuous[np.arange(count) % len(continuous)]
    if chart.ranges.symmetry == "conjugate":
        return weights
    step = chart.ranges.step[1:].max(axis=1, keepdims=True)
    return weights * np.exp(1j * step * rng.uniform(-0.5, 0.5, (*weights.shape[:2], 1)))


def _dive(
    chart: PolarChart, penalty: Penalty, x: np.ndarray, kept: np.ndarray, rng: np.random.Generator
) -> np.ndarray:
    """Round a few values at a time and let the rest make up for it."""
    strength = np.tile(chart.rows(x)[:, 0], len(chart.ranges.low))
    # Strong elements first: their errors need the most help.
    urgency = np.where(chart.stepped, (strength + 0.05) * rng.uniform(0.3, 1, x.shape), -1)
    rank = np.argsort(np.argsort(-urgency, axis=1), axis=1)
    points, pressure = penalty.extend(x), penalty.samples.upper.size / 2000
    for fraction in _DIVE:
        x = points[:, : penalty.size]
        fixed = (rank < fraction * chart.stepped.sum()) | penalty.chart.stepped | kept
        x[fixed] = chart.snap(x)[fixed]
        box = np.where(fixed, x, chart.lower), np.where(fixed, x, chart.upper)
        points, _ = penalty.minimize(points, pressure, 40, box)
    return points[:, : penalty.size]


def stepped_by(chart: PolarChart, x: np.ndarray, moves: np.ndarray) -> np.ndarray:
    """Move stepped values by whole steps, staying in range."""
    step = chart.ranges.step.ravel() * moves
    is_amplitude = np.arange(x.shape[-1]) < chart.ranges.low.shape[1]
    return np.clip(np.where(is_amplitude, x * np.exp(step), x + step), chart.lower, chart.upper)


def _anneal(
    chart: PolarChart, samples: Samples, x: np.ndarray, steps: int, rng: np.random.Generator
) -> np.ndarray:
    """One chain for each row, moving one or two values by a step. Return their bests, ranked."""
    movable, chains = np.flatnonzero(chart.lower < chart.upper), np.arange(len(x))
    if not len(movable):
        return x
    value = _cost(chart, samples, x)
    best, least, heat = x, value, 0.0
    for step in range(steps):
        moves = np.zeros(x.shape)
        for choices in ((-1, 1), (-1, 0, 1)):
            moves[chains, rng.choice(movable, len(x))] = rng.choice(choices, len(x))
        trial = stepped_by(chart, x, moves)
        change = _cost(chart, samples, trial) - value
        heat = heat or _HEAT * float(np.median(np.abs(change)))
        accept = change < heat * 0.1 ** (step / steps) * rng.exponential(size=len(x))
        x, value = np.where(accept[:, None], trial, x), value + accept * change
        best, least = np.where((value < least)[:, None], x, best), np.minimum(value, least)
    return best[np.argsort(least)]
