"""From a good design to the local optimum on every sample, by exchanging samples."""

import numpy as np
from scipy.optimize import minimize

from ._charts import PolarChart
from ._descent import Penalty
from ._grid import FAR, MAX_MARGIN, NEPER_DB, Grid
from ._operators import magnitude

# SLSQP is dense and cubic; beyond this many free variables the penalty form is quicker.
_MAX_SQP_VARIABLES = 140
_AGREEMENT = 0.002 / NEPER_DB


def suits_sqp(chart: PolarChart, grid: Grid) -> bool:
    free = np.count_nonzero((chart.lower < chart.upper) & ~chart.stepped)
    return bool(free <= _MAX_SQP_VARIABLES) and len(grid.spread(4)) <= 1500


def polish(
    chart: PolarChart, grid: Grid, x: np.ndarray, rival: float = -np.inf
) -> tuple[np.ndarray, float]:
    """Return a point no worse than `x`, and its margin. Give up once `rival` is out of reach."""
    best = x, float(grid.all.margin(chart.weights(x)))
    if not np.less(*chart.box(x)).any():
        return best
    if not suits_sqp(chart, grid):
        return max(best, _tighten(chart, grid, x), key=lambda found: found[1])
    extra = grid.critical(chart.weights(x), best[1], 0.1, 2)
    feasible = best[1] >= 0
    for _ in range(10):
        program = _Program(chart, grid, np.union1d(grid.spread(4), extra))
        if not feasible:
            x, promised = program.solve(x, holds_give=True)
            feasible = promised > -_AGREEMENT
        if feasible:
            x, promised = program.solve(x, holds_give=False)
        weights = chart.weights(x)
        margin = float(grid.all.margin(weights, 0.002))
        if margin > best[1]:
            best = x, margin
        if margin > promised - _AGREEMENT or promised < rival:
            break
        feasible = promised > 0 and program.converged
        extra = np.union1d(extra, grid.critical(weights, promised, 0.05, 2))
    return max(best, (x, float(grid.all.margin(chart.weights(x)))), key=lambda found: found[1])


class _Program:
    """The largest margin on a working set, as a smooth nonlinear program.

    Its variables are the chart's free ones, a ceiling for each beam, and the margin. Upper bounds
    refer to the highest sample and lower bounds to the ceiling, which no sample may exceed. Both
    err on the safe side, so the kink where two lobes share the peak does not stall the search.
    """

    def __init__(self, chart: PolarChart, grid: Grid, index: np.ndarray) -> None:
        self.chart, self.grid, self.converged = chart, grid, False
        samples = grid.all.take(index)
        self.rows = grid.all.operator.rows(index)
        crest = np.union1d(grid.spread(8 if grid.planar else 48), index)
        self.crest = grid.all.operator.take(crest[grid.all.may_peak[:, crest].any(axis=0)])
        shaped = (np.maximum(samples.lower, samples.lower_hold) > -FAR).any(axis=1, keepdims=True)
        high = np.minimum(samples.upper, samples.upper_hold) > -0.5
        bounds = np.array([*samples[1:], np.where(shaped & high, 0, FAR)])
        self.kind, self.beam, self.sample = np.nonzero(np.abs(bounds) < FAR)
        self.bound = bounds[self.kind, self.beam, self.sample]
        self.sign = np.array([1, 1, -1, -1, 1])[self.kind]
        self.own = np.eye(len(shaped))[self.beam]

    def solve(self, x: np.ndarray, *, holds_give: bool) -> tuple[np.ndarray, float]:
        """If the holds give, they share the margin, which then stops at zero."""
        lower, upper = self.chart.box(x)
        self.x, self.free = x.copy(), lower < upper
        self.counts = np.isin(self.kind, (0, 1, 2, 3) if holds_give else (0, 2))
        most = 0.0 if holds_give else MAX_MARGIN
        ceiling = np.log(magnitude(self.crest.apply(self.chart.weights(x))).max(axis=-1))
        z = np.concatenate([x[self.free], ceiling, [0.0]])
        room = -self.sign * np.log(1 - self.sign * self._slack(z) + 1e-12)
        z[-1] = min(room[self.counts].min(), most)
        objective = np.zeros(len(z))
        objective[-1] = -1
        bounds = np.column_stack(
            [np.r_[lower[self.free], ceiling - 5, -FAR], np.r_[upper[self.free], ceiling + 5, most]]
        )
        found = minimize(
            lambda z: -z[-1],
            z,
            jac=lambda z: objective,
            method="SLSQP",
            bounds=bounds,
            constraints={"type": "ineq", "fun": self._slack, "jac": self._jacobian},
            options={"maxiter": 150, "ftol": 2e-6},
        )
        self.grid.evaluations += found.nfev
        self.converged = bool(np.isfinite(found.x).all() and self._slack(found.x).min() > -1e-3)
        if not self.converged:
            return x, float(z[-1])
        self.x[self.free] = np.clip(
            found.x[: -len(ceiling) - 1], lower[self.free], upper[self.free]
        )
        return self.x, float(found.x[-1])

    def _slack(self, z: np.ndarray) -> np.ndarray:
        beams = self.own.shape[1]
        self.x[self.free] = z[: -beams - 1]
        weights = self.chart.weights(self.x)
        self.fields = np.moveaxis(self.rows @ weights.T, -1, 0)
        self.strength = magnitude(self.fields)[self.beam, self.sample]
        self.crest_fields = self.crest.apply(weights)
        self.crest_strength = magnitude(self.crest_fields)
        peak = np.log(self.crest_strength.max(axis=-1))
        reference = np.where(self.kind < 2, peak[self.beam], z[-beams - 1 : -1][self.beam])
        exponent = self.sign * self.counts * z[-1] - reference - self.bound
        self.ratio = self.strength * np.exp(np.minimum(exponent, 2 * FAR))
        return self.sign * (1 - self.ratio)

    def _jacobian(self, z: np.ndarray) -> np.ndarray:
        self._slack(z)
        fields = self.fields[self.beam, :, self.sample] / self.strength[:, None] ** 2
        by_weights = np.einsum("kc,ckn->kn", fields, self.rows[:, self.sample].conj())
        top, beams = self.crest_strength.argmax(axis=-1), np.arange(self.own.shape[1])
        crest = self.crest_fields[beams, :, top] / self.crest_strength[beams, top, None] ** 2
        by_peak = np.einsum("bc,cbn->bn", crest, self.crest.rows(top).conj())
        to_peak = (self.kind < 2)[:, None]
        by_weights -= to_peak * by_peak[self.beam]
        by_x = self.chart.pull(self.x, self.own[..., None] * by_weights[:, None])[:, self.free]
        logarithmic = np.column_stack([by_x, -self.own * ~to_peak, self.sign * self.counts])
        return -(self.sign * self.ratio)[:, None] * logarithmic


def _tighten(chart: PolarChart, grid: Grid, x: np.ndarray) -> tuple[np.ndarray, float]:
    """The method of multipliers, adding the worst samples as it goes. It scales to large arrays.

    A multiplier acts as a shift of its bound, by the excess that the penalty has left there.
    """
    index, full = grid.spread(3 if grid.planar else 8), grid.all
    aim = float(full.take(index).margin(chart.weights(x), np.inf))
    pressure, points = len(index) / 2000, None
    shifts = np.zeros((5, *full.upper.shape))
    inset, best, stale = 2 * _AGREEMENT, (x, -np.inf), 0
    for turn in range(24):
        index = np.union1d(index, grid.critical(chart.weights(x), aim, 0.02, 3))
        samples, shift = full.take(index), shifts[..., index]
        tighter = samples._replace(
            upper=samples.upper - shift[0],
            upper_hold=samples.upper_hold - shift[1] - inset * (samples.upper_hold < 0),
            lower=samples.lower + shift[2],
            lower_hold=samples.lower_hold + shift[3] + inset,
        )
        penalty = Penalty(chart, tighter, ceiling=-shift[4])
        points = penalty.extend(x[None], aim) if points is None else points
        points, _ = penalty.minimize(points, pressure, 150)
        shifts[..., index] = penalty.excess(points)[:, 0]
        grid.evaluations += penalty.evaluations
        x, aim = points[0, : penalty.size], points[0, -1]
        margin = float(full.margin(chart.weights(x)))
        stale = stale + 1 if margin < best[1] + 10 * _AGREEMENT else 0
        best = max(best, (x, margin), key=lambda found: found[1])
        # The holds are approached from outside, so draw them in until they are met.
        outside = margin < 0 < aim
        if outside and turn >= 2:
            inset += min(-margin / 3, 10 * _AGREEMENT)
        if turn >= 4 and stale >= 3 and (best[1] >= 0 or not outside):
            break
    return best
