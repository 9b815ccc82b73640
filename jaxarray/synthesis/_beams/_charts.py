"""Real vectors in a box that stand for weights. Everything is batched over leading axes."""

import numpy as np

from ._ranges import SLACK, Ranges


class PolarChart:
    """Amplitudes, then each beam's phases. It can express every kind of limit."""

    def __init__(self, ranges: Ranges) -> None:
        self.ranges = ranges
        self.lower = np.where(ranges.wraps, -np.inf, ranges.low).ravel()
        self.upper = np.where(ranges.wraps, np.inf, ranges.high).ravel()
        self.stepped = ranges.step.ravel() > 0

    def rows(self, x: np.ndarray) -> np.ndarray:
        return x.reshape(*x.shape[:-1], *self.ranges.low.shape)

    def snap(self, x: np.ndarray) -> np.ndarray:
        return self.ranges.snap(self.rows(np.clip(x, self.lower, self.upper))).reshape(x.shape)

    def box(self, x: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Bounds for a gradient search from `x`, which leave stepped values where they are."""
        return np.where(self.stepped, x, self.lower), np.where(self.stepped, x, self.upper)

    def weights(self, x: np.ndarray) -> np.ndarray:
        rows = self.rows(x)
        return self.ranges.unfold(rows[..., :1, :] * np.exp(1j * rows[..., 1:, :]))

    def pull(self, x: np.ndarray, gradient: np.ndarray) -> np.ndarray:
        """Turn ∂/∂Re(w) + j ∂/∂Im(w) into a gradient with respect to `x`."""
        rows = self.rows(x)
        turned = self.ranges.fold(gradient) * np.exp(-1j * rows[..., 1:, :])
        parts = turned.real.sum(axis=-2, keepdims=True), turned.imag * rows[..., :1, :]
        return np.concatenate(parts, axis=-2).reshape(*turned.shape[:-2], -1)

    def locate(self, weights: np.ndarray) -> np.ndarray:
        """A point in the box whose weights resemble these, up to scale."""
        half = _independent(self.ranges, weights)
        phase = self.ranges.nearest_phase(np.angle(half))
        rows = np.concatenate([np.abs(half).mean(axis=-2, keepdims=True), phase], axis=-2)
        return self.snap(rows.reshape(*rows.shape[:-2], -1))


class LinearChart(PolarChart):
    """One beam whose weights fill convex cones: w = a·first + b·second, with a and b in a box.

    The field is linear in these, so upper bounds are convex, and a weight can pass through zero,
    where polar coordinates stall.
    """

    def __init__(self, ranges: Ranges) -> None:
        self.ranges = ranges
        low, width = ranges.low[1], ranges.high[1] - ranges.low[1]
        wide, fixed = width > np.pi - SLACK, width < SLACK
        self.first = np.exp(1j * low)
        self.second = self.first * np.exp(1j * np.where(wide | fixed, np.pi / 2, width))
        fixed[0] |= ranges.real_center
        lower = np.where([wide, ranges.wraps[1] & ~fixed], -np.inf, 0.0)
        upper = np.where([np.zeros_like(fixed), fixed], 0.0, np.inf)
        self.lower, self.upper = (
            np.where(ranges.high[0] > 0, b, 0).ravel() for b in (lower, upper)
        )
        self.stepped = np.zeros(self.lower.shape, bool)

    def snap(self, x: np.ndarray) -> np.ndarray:
        return np.clip(x, self.lower, self.upper)

    def weights(self, x: np.ndarray) -> np.ndarray:
        rows = self.rows(x)
        return self.ranges.unfold(rows[..., :1, :] * self.first + rows[..., 1:, :] * self.second)

    def pull(self, x: np.ndarray, gradient: np.ndarray) -> np.ndarray:
        half = self.ranges.fold(gradient)[..., 0, :].conj()
        return np.concatenate([(half * self.first).real, (half * self.second).real], axis=-1)

    def locate(self, weights: np.ndarray) -> np.ndarray:
        half = _independent(self.ranges, weights)[..., 0, :] / self.first
        second = self.second / self.first
        b = half.imag / second.imag
        x = self.snap(np.concatenate([half.real - b * second.real, b], axis=-1))
        # Weights that point wholly out of their cones would all land on zero.
        return np.where(x.any(axis=-1, keepdims=True), x, self.snap(np.ones_like(x)))


def chart_for(ranges: Ranges) -> PolarChart:
    width = ranges.high[1] - ranges.low[1]
    is_cone = ((width < np.pi + SLACK) | ranges.wraps[1]).all() and not ranges.low[0].any()
    linear = is_cone and len(ranges.low) == 2 and not ranges.quantized
    return LinearChart(ranges) if linear else PolarChart(ranges)


def scaled_to_range(ranges: Ranges, weights: np.ndarray) -> np.ndarray:
    """Weights in the user's units. With no lowest amplitude they are as large as allowed."""
    if ranges.low[0].any():
        return weights * ranges.scale
    highest = np.abs(ranges.unfold(ranges.high[0])) * ranges.scale
    return weights / np.max(np.abs(weights) / np.where(highest > 0, highest, 1))


def _independent(ranges: Ranges, weights: np.ndarray) -> np.ndarray:
    """The free half of the weights, scaled so that the largest just reaches its limit."""
    half = weights[..., -ranges.low.shape[1] :]
    used = np.abs(half) / np.where(ranges.high[0] > 0, ranges.high[0], np.inf)
    return half / np.maximum(used.max(axis=-1, keepdims=True), 1e-300)
