"""Design for yield: the margin under a fixed sample of random errors."""

import numpy as np
from scipy.optimize import minimize
from scipy.special import expit, logsumexp

from ._charts import PolarChart
from ._discrete import stepped_by
from ._grid import Grid
from ._operators import magnitude

TRIALS = 1024
_WORK = 250_000


class _Risk:
    """A smooth count of the trials that cross a bound.

    Excess is measured in amplitude, where random errors add the same spread to every sample. So
    a decibel of ripple and a decibel of side lobe get the weight that their risks deserve.
    """

    def __init__(self, chart: PolarChart, grid: Grid, errors: np.ndarray) -> None:
        self.chart, self.grid = chart, grid
        self.samples = samples = grid.all.take(grid.spread(2 if grid.planar else 7))
        self.errors = errors[: max(64, _WORK // samples.upper.size), None]
        upper = np.minimum(samples.upper, samples.upper_hold)
        self.upper = np.where(upper < 0, np.exp(upper), 1e3)
        lower = np.maximum(samples.lower, samples.lower_hold)
        self.lower = np.where(lower > -50, np.exp(lower), -1e3)

    def spread(self, x: np.ndarray) -> float:
        """The typical change that the errors make to a level, as a fraction of the peak."""
        levels = self.samples.levels(self.chart.weights(x) * self.errors)
        return max(float(np.exp(levels).std(axis=0).mean()), 1e-5)

    def __call__(self, x: np.ndarray, width: float, counting: bool) -> tuple[float, np.ndarray]:
        """The logarithm of the mean excess or, if `counting`, of the share of failures."""
        self.grid.evaluations += len(self.errors)
        fields = self.samples.operator.apply(self.chart.weights(x) * self.errors)
        strength = magnitude(fields)
        top = strength.argmax(axis=-1)[..., None]
        peak = np.take_along_axis(strength, top, -1)
        level = strength / peak
        over, under = level - self.upper, self.lower - level
        excess = np.maximum(over, under) / width
        most = excess.max(axis=(1, 2), keepdims=True)
        share = np.exp(np.maximum(excess - most, -40))
        total = share.sum(axis=(1, 2), keepdims=True)
        worst = most + np.log(total)
        if counting:
            loss, rate = -np.logaddexp(0, -worst), expit(-worst)
        else:
            # Far inside the mask softplus is an exponential, and would underflow.
            capped = np.maximum(worst, -30)
            softplus = np.logaddexp(0, capped)
            loss, rate = np.log(softplus) + worst - capped, expit(capped) / softplus
        value = logsumexp(loss)
        slope = np.copysign(share, over - under) * level
        slope *= np.exp(loss - value) * rate / (total * width)
        by_peak = slope.sum(axis=-1, keepdims=True)
        np.put_along_axis(slope, top, np.take_along_axis(slope, top, -1) - by_peak, -1)
        back = self.samples.operator.adjoint(fields * (slope / strength**2)[..., None, :])
        return float(value), self.chart.pull(x, (back * self.errors.conj()).sum(axis=0))

    def descend(self, x: np.ndarray, width: float, counting: bool) -> np.ndarray:
        lower, upper = self.chart.box(x)
        if not (lower < upper).any():
            return x
        return minimize(
            self,
            x,
            (width, counting),
            jac=True,
            method="L-BFGS-B",
            bounds=np.column_stack([lower, upper]),
            options={"maxfun": 120, "ftol": 1e-6},
        ).x

    def step(self, x: np.ndarray, width: float) -> np.ndarray:
        """Take single steps of the stepped values while one of the likeliest helps."""
        value, gradient = self(x, width, False)
        for _ in range(60):
            moves = -np.sign(gradient)
            gain = gradient * (stepped_by(self.chart, x, moves) - x)
            for index in np.argsort(gain)[: min(np.count_nonzero(gain < 0), 24)]:
                trial = stepped_by(self.chart, x, moves * (np.arange(len(x)) == index))
                new_value, new_gradient = self(trial, width, False)
                if new_value < value:
                    x, value, gradient = trial, new_value, new_gradient
                    break
            else:
                break
        return x


def raise_yield(
    chart: PolarChart, grid: Grid, nominal: list[np.ndarray], errors: np.ndarray
) -> list[np.ndarray]:
    """Return candidates of higher yield, reached from each of these points."""
    risk, found = _Risk(chart, grid, errors[:TRIALS]), []
    for x in nominal:
        width = risk.spread(x)
        if chart.ranges.quantized:
            found.append(x := risk.step(x, width / 4))
        # The mean excess has a slope even where every trial fails; the count is what matters.
        for fraction, counting in ((0.5, False), (0.2, False), (0.15, True)):
            found.append(x := risk.descend(x, fraction * width, counting))
    return found


def most_robust(chart: PolarChart, grid: Grid, points: list[np.ndarray], errors: np.ndarray) -> int:
    """Rank on errors that the search has not seen: nominally met, by yield, by median margin."""
    samples = grid.all.take(grid.spread(4 if grid.planar else 24))
    unseen = errors[TRIALS:][: max(64, 4 * _WORK // samples.upper.size), None]

    def merit(x: np.ndarray) -> tuple[bool, float, float]:
        weights = chart.weights(x)
        margins = samples.margin(weights * unseen)
        return bool(grid.all.margin(weights) > -1e-3), (margins >= 0).mean(), np.median(margins)

    return max(range(len(points)), key=lambda index: merit(points[index]))
