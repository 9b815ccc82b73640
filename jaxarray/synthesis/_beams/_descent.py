"""Many starts at once: projected L-BFGS on a smooth penalty form of the margin."""

from collections.abc import Callable

import numpy as np

from ._charts import PolarChart
from ._grid import MAX_MARGIN, Samples
from ._operators import magnitude

Objective = Callable[[np.ndarray], tuple[np.ndarray, np.ndarray]]

_MEMORY = 8
_HOLD_WEIGHT = 3.0
_PEAK_WEIGHT = 5.0


def descend(
    objective: Objective, x: np.ndarray, lower: np.ndarray, upper: np.ndarray, steps: int
) -> tuple[np.ndarray, np.ndarray]:
    """Minimise each row of `x` in its box. Return the rows and their values.

    Every step costs one evaluation of the batch: a row that does not improve stays where it is
    and shortens its stride, so no row waits for another's line search.
    """
    value, gradient = objective(x)
    stride = np.ones((len(x), 1))
    scale = 0.1 / (np.linalg.norm(gradient, axis=1, keepdims=True) + 1e-12)
    pairs: list[tuple[np.ndarray, np.ndarray, np.ndarray]] = []
    for _ in range(steps):
        free = ~(((x <= lower) & (gradient > 0)) | ((x >= upper) & (gradient < 0)))
        direction, shares = gradient * free, []
        for moved, change, inverse in reversed(pairs):
            shares.append(inverse * _dot(moved, direction))
            direction -= shares[-1] * change
        direction *= scale
        for (moved, change, inverse), share in zip(pairs, reversed(shares), strict=True):
            direction += (share - inverse * _dot(change, direction)) * moved
        trial = np.clip(x - np.clip(stride * direction * free, -1, 1), lower, upper)
        new_value, new_gradient = objective(trial)
        moved, change = trial - x, (new_gradient - gradient) * free
        curvature, size = _dot(moved, change), _dot(change, change)
        curved = (curvature > 1e-10 * size) & (curvature > 1e-30)
        # Even a refused step tells the curvature along its direction.
        pairs = [*pairs[1 - _MEMORY :], (moved, change, curved / np.where(curved, curvature, 1))]
        scale = np.where(curved, curvature / np.maximum(size, 1e-60), scale)
        better = (new_value < value)[:, None]
        x, gradient = np.where(better, trial, x), np.where(better, new_gradient, gradient)
        value = np.where(better[:, 0], new_value, value)
        stride = np.where(better, np.minimum(np.where(curved, 1, 1e3), 3 * stride), 0.4 * stride)
    return x, value


def _dot(a: np.ndarray, b: np.ndarray) -> np.ndarray:
    return np.einsum("ij,ij->i", a, b)[:, None]


class Penalty:
    """½ Σ (excess over the mask, tightened by a margin t)² − pressure · t.

    A point is the chart's vector, then each beam's reference level, then t. The reference stands
    in for the peak, which is not smooth: no sample may exceed it and one must reach it. As the
    pressure falls, the minimum tends to the largest margin.
    """

    def __init__(
        self, chart: PolarChart, samples: Samples, ceiling: np.ndarray | float = 0.0
    ) -> None:
        self.chart, self.samples, self.ceiling = chart, samples, ceiling
        self.size = len(chart.lower)
        self.barred = np.where(samples.may_peak, 0, -np.inf)
        self.evaluations = 0

    def extend(self, x: np.ndarray, margin: float = 0.0) -> np.ndarray:
        """Append the reference levels and a margin to points of the chart."""
        level = np.log(magnitude(self.samples.operator.apply(self.chart.weights(x))))
        return np.column_stack([x, (level + self.barred).max(axis=-1), np.full(len(x), margin)])

    def minimize(
        self,
        points: np.ndarray,
        pressure: float | None,
        steps: int,
        box: tuple[np.ndarray, np.ndarray] | None = None,
    ) -> tuple[np.ndarray, np.ndarray]:
        """Descend from extended points. With no pressure, fit amplitudes at a fixed margin."""
        box = self.chart.box(points[:, : self.size]) if box is None else box
        extra = np.full((len(points), points.shape[1] - self.size), np.inf)
        lower, upper = np.hstack([box[0], -extra]), np.hstack([box[1], extra])
        upper[:, -1] = MAX_MARGIN
        self.evaluations += len(points) * (steps + 1)
        return descend(lambda z: self._evaluate(z, pressure), points, lower, upper, steps)

    def excess(self, z: np.ndarray) -> np.ndarray:
        """How far each point crosses each kind of bound, in `Samples`' order, and the ceiling."""
        fields = self.samples.operator.apply(self.chart.weights(z[:, : self.size]))
        level = np.log(magnitude(fields)) - z[:, self.size : -1, None]
        return np.array(_excesses(self.samples, self.ceiling, level, z[:, -1, None, None]))

    def _evaluate(self, z: np.ndarray, pressure: float | None) -> tuple[np.ndarray, np.ndarray]:
        samples, x, margin = self.samples, z[:, : self.size], z[:, -1, None, None]
        fields = samples.operator.apply(self.chart.weights(x))
        strength = magnitude(fields)
        level = np.log(strength) - z[:, self.size : -1, None]
        if pressure is None:
            value, slope = _amplitude_misfit(samples, level, margin)
            by_margin = np.zeros(len(z))
        else:
            excesses = _excesses(samples, self.ceiling, level, margin)
            value, slope, by_margin = _level_misfit(excesses, z[:, -1])
            value, by_margin = value - pressure * z[:, -1], by_margin - pressure
        top = np.argmax(level + self.barred, axis=-1)[..., None]
        short = np.minimum(np.take_along_axis(level, top, -1), 0)
        weight = _PEAK_WEIGHT**2 if pressure else 1.0
        np.put_along_axis(slope, top, np.take_along_axis(slope, top, -1) + weight * short, -1)
        by_weights = samples.operator.adjoint(fields * (slope / strength**2)[..., None, :])
        gradient = np.column_stack([self.chart.pull(x, by_weights), -slope.sum(axis=-1), by_margin])
        return value + weight / 2 * (short**2).sum(axis=(1, 2)), gradient


def _total(a: np.ndarray, b: np.ndarray) -> np.ndarray:
    return np.einsum("sbm,sbm->s", a, b)


def _amplitude_misfit(
    samples: Samples, level: np.ndarray, margin: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """In amplitude, nulls are no barrier and there are far fewer local minima than in dB."""
    ceiling = np.exp(np.minimum(np.minimum(samples.upper - margin[0], samples.upper_hold), 0))
    floor = np.exp(np.maximum(samples.lower, samples.lower_hold))
    amplitude = np.exp(np.minimum(level, 50))
    excess = amplitude - np.clip(amplitude, floor, ceiling)
    weighted = excess / np.maximum(ceiling, 0.02)
    return _total(excess, weighted) / 2, weighted * amplitude


def _excesses(
    samples: Samples, ceiling: np.ndarray | float, level: np.ndarray, margin: np.ndarray
) -> list[np.ndarray]:
    # A mask that cannot be met is missed evenly, holds included: that is its best margin.
    give = np.minimum(margin, 0)
    signed = [
        level - samples.upper + margin,
        level - samples.upper_hold + give,
        samples.lower + margin - level,
        samples.lower_hold + give - level,
        level - ceiling,
    ]
    return [np.maximum(excess, 0, out=excess) for excess in signed]


def _level_misfit(
    excesses: list[np.ndarray], margin: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The misfit in nepers, with its slopes by level and by margin."""
    over, over_hold, under, under_hold, above = excesses
    firm = _HOLD_WEIGHT**2
    value = _total(over, over) + _total(under, under)
    value += firm * sum(_total(excess, excess) for excess in (over_hold, under_hold, above))
    by_margin = (over + under).sum(axis=(1, 2))
    by_margin += firm * (over_hold + under_hold).sum(axis=(1, 2)) * (margin < 0)
    return value / 2, over - under + firm * (over_hold - under_hold + above), by_margin
