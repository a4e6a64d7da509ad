"""From an estimate to the numbers reported, and from a hypothesis about those back again."""

from dataclasses import dataclass, field

import numpy as np

from rankreg.core._sample import Sample
from rankreg.inference._limits import Estimate, critical, noise_factor, ratio_limits
from rankreg.inference._log_odds import LogOdds
from rankreg.inference._uncertainty import Uncertainty
from rankreg.inference.analytic._sandwich import Sandwich
from rankreg.utils._errors import InputError
from rankreg.utils._types import Floats, Ints


class Scale:
    """The estimate is reported as it is, on the model's own scale."""

    #: What `rescale` calls this scale; nothing for the model's own.
    name = ""
    #: By coefficient, -1 where the scale reverses its sign.
    signs: Floats | float = 1.0

    def report(self, estimates: Floats) -> Floats:
        """The coefficients that users see, for one estimate or a stack of them."""
        return estimates

    def restate(self, rows: Floats, values: Floats) -> tuple[Floats, Floats]:
        """`rows @ report(b) = values` as a linear hypothesis on b; an error if meaningless."""
        return rows, values

    def cov(self, uncertainty: Uncertainty) -> Floats:
        """The covariance of the reported coefficients, by the delta method."""
        return uncertainty.cov

    def fixed(self, uncertainty: Uncertainty) -> np.ndarray:
        """(k,) True for a coefficient that was set, not estimated, and so has no test."""
        return np.diag(uncertainty.cov) == 0

    def limits(self, uncertainty: Uncertainty, row: Floats, alpha: float) -> Floats:
        """(2,) limits for `row @ report(b)`, which exclude zero just where its test rejects."""
        return uncertainty.limits(row, alpha)

    def conf_int(self, uncertainty: Uncertainty, alpha: float) -> Floats:
        """(k, 2) the limits of every coefficient."""
        limits = np.repeat(self.report(uncertainty.estimate)[:, None], 2, axis=1)
        unit = np.eye(len(limits))
        for j in np.flatnonzero(~self.fixed(uncertainty)):
            limits[j] = self.limits(uncertainty, unit[j], alpha)
        return limits


@dataclass(frozen=True, eq=False)
class Signed(Scale):
    """The model's own scale under another `name`, with some `signs` reversed."""

    name: str = field()
    signs: Floats = field()

    def report(self, estimates: Floats) -> Floats:
        return estimates * self.signs

    def restate(self, rows: Floats, values: Floats) -> tuple[Floats, Floats]:
        return rows * self.signs, values

    def cov(self, uncertainty: Uncertainty) -> Floats:
        return uncertainty.cov * np.outer(self.signs, self.signs)

    def limits(self, uncertainty: Uncertainty, row: Floats, alpha: float) -> Floats:
        return uncertainty.limits(row * self.signs, alpha)


class Exponentiated(Scale):
    """Ratios, whose logarithms are estimated and tested."""

    name = "ratio"

    def report(self, estimates: Floats) -> Floats:
        return np.exp(estimates)

    def restate(self, rows: Floats, values: Floats) -> tuple[Floats, Floats]:
        # With the constant as one more column, a hypothesis must equate two positive terms.
        terms = np.column_stack([rows, -values])
        if not (((terms > 0).sum(axis=1) == 1) & ((terms < 0).sum(axis=1) == 1)).all():
            raise InputError(
                "Ratios are tested on the log scale. Set one equal to a positive number, as in "
                "'ratio = 1', or to another ratio."
            )
        return np.sign(rows), np.log(-terms.min(axis=1) / terms.max(axis=1))

    def cov(self, uncertainty: Uncertainty) -> Floats:
        ratios = self.report(uncertainty.estimate)
        return uncertainty.cov * np.outer(ratios, ratios)

    def limits(self, uncertainty: Uncertainty, row: Floats, alpha: float) -> Floats:
        if np.count_nonzero(row) == 1:
            return np.sort(row.sum() * np.exp(uncertainty.limits(1.0 * (row != 0), alpha)))
        ratios = self.report(uncertainty.estimate)
        reach = critical(alpha, uncertainty.df) * uncertainty.se(row * ratios)
        return row @ ratios + np.array([-reach, reach])


@dataclass(frozen=True, eq=False)
class _Direction(Scale):
    """Only the direction is reported. `spread` holds the columns' standard deviations."""

    spread: Floats

    def _rank(self, rows: Floats) -> int:
        rows = rows / self.spread
        lengths = np.linalg.norm(rows, axis=1, keepdims=True)
        return int(np.linalg.matrix_rank(rows / np.where(lengths > 0, lengths, 1)))


@dataclass(frozen=True, eq=False)
class UnitLength(_Direction):
    """Coefficients of Euclidean length 1; if `standardized`, those of the standardized columns."""

    standardized: bool = False

    name = "unit"

    @property
    def _units(self) -> Floats:
        return self.spread if self.standardized else np.ones(len(self.spread))

    def report(self, estimates: Floats) -> Floats:
        estimates = estimates * self._units
        return estimates / np.linalg.norm(estimates, axis=-1, keepdims=True)

    def restate(self, rows: Floats, values: Floats) -> tuple[Floats, Floats]:
        if values.any():
            raise InputError(
                "Only the direction of the coefficients is identified, so a hypothesis that sets "
                "one to a number other than 0 has no meaning. Compare coefficients "
                "('x1 = 2 * x2'), or use rescale('log-odds') or an anchor."
            )
        if self._rank(rows) == len(self.spread):
            raise InputError(
                "The hypothesis sets every coefficient to 0, which no direction does: the scale "
                "is free. Leave at least one coefficient out of it."
            )
        return rows, values

    def cov(self, uncertainty: Uncertainty) -> Floats:
        unit = self.report(uncertainty.estimate)
        jacobian = (np.eye(len(unit)) - np.outer(unit, unit)) * self._units
        jacobian /= np.linalg.norm(uncertainty.estimate * self._units)
        return _propagated(jacobian, uncertainty.cov)

    def limits(self, uncertainty: Uncertainty, row: Floats, alpha: float) -> Floats:
        # A coefficient is a monotone function of its ratio to the length of all the others.
        size, free = np.linalg.norm(row), ~self.fixed(uncertainty) | (row != 0)
        own = row / size * self._units
        across = np.zeros((free.sum() - 1, len(row)))
        across[:, free] = np.linalg.svd(row[None, free])[2][1:] * self._units[free]
        others = across @ uncertainty.estimate
        if not others.any():
            return size * np.sign(uncertainty.limits(own, alpha))
        ratios = uncertainty.ratio_limits(own, others @ across, alpha) * np.linalg.norm(others)
        outward = ratios * [-1, 1] > 0
        ratios[outward] *= noise_factor(others, across @ uncertainty.cov @ across.T, alpha)
        return size * np.sin(np.arctan(ratios))


@dataclass(frozen=True, eq=False)
class Anchored(_Direction):
    """Multiples of the anchor's coefficient, which is `sign`; within `bounds` (2, k), if any."""

    anchor: int
    sign: int
    bounds: Floats | None = None

    name = "anchor"

    def report(self, estimates: Floats) -> Floats:
        ratios = estimates / np.abs(estimates[..., [self.anchor]])
        return ratios if self.bounds is None else np.clip(ratios, self.bounds[0], self.bounds[1])

    def restate(self, rows: Floats, values: Floats) -> tuple[Floats, Floats]:
        rows = rows.copy()
        rows[:, self.anchor] -= self.sign * values
        with_anchor = np.vstack([rows, np.eye(len(self.spread))[self.anchor]])
        if not rows.any(axis=1).all() or self._rank(with_anchor) == self._rank(rows):
            raise InputError(
                f"The anchor's coefficient is fixed at {self.sign:+d} to set the scale, so it "
                "cannot be tested. Fit with another anchor, or with none."
            )
        return rows, np.zeros(len(rows))

    def fixed(self, uncertainty: Uncertainty) -> np.ndarray:
        pinned = False if self.bounds is None else self.bounds[0] == self.bounds[1]
        return super().fixed(uncertainty) | pinned | (np.arange(len(self.spread)) == self.anchor)

    def limits(self, uncertainty: Uncertainty, row: Floats, alpha: float) -> Floats:
        over = self.sign * (np.arange(len(row)) == self.anchor).astype(np.float64)
        limits = uncertainty.ratio_limits(row, over, alpha)
        if self.bounds is None:
            return limits
        ends = self.bounds[:, row != 0] * row[row != 0]
        return np.clip(limits, ends.min(axis=0).sum(), ends.max(axis=0).sum())

    def conf_int(self, uncertainty: Uncertainty, alpha: float) -> Floats:
        limits = super().conf_int(uncertainty, alpha)
        limits[self.anchor] = self.sign
        return limits

    def cov(self, uncertainty: Uncertainty) -> Floats:
        estimate = uncertainty.estimate
        jacobian = np.eye(len(estimate))
        jacobian[:, self.anchor] -= estimate / estimate[self.anchor]
        jacobian[self.fixed(uncertainty)] = 0
        return _propagated(jacobian / estimate[self.anchor], uncertainty.cov)


@dataclass(frozen=True, eq=False)
class PairOdds(Scale):
    """The log odds of a pair, for slopes that have a scale of their own: `length` times those.

    The length's logarithm has the gradient `by_slopes`, and an error of its own, of this
    `variance`, from the concordance. That is taken to be independent of the slopes'.
    """

    length: float
    by_slopes: Floats
    variance: float

    name = "log-odds"

    @classmethod
    def of(cls, odds: LogOdds, sample: Sample, cluster: Ints | None) -> "PairOdds":
        """From the slopes' log odds on the sample's pairs."""
        by_slopes, scores = odds.linearized()
        own = Sandwich(np.ones(1), np.ones((1, 1)), scores[:, None], np.ones(1, dtype=bool))
        return cls(odds.length, by_slopes, float(own.cov(sample, cluster)[0, 0]))

    def report(self, estimates: Floats) -> Floats:
        return self.length * estimates

    def restate(self, rows: Floats, values: Floats) -> tuple[Floats, Floats]:
        if values.any():
            raise InputError(
                "This model is tested on its own scale. To set a coefficient to a number other "
                "than 0, use rescale('link')."
            )
        return rows, values

    def cov(self, uncertainty: Uncertainty) -> Floats:
        slopes = uncertainty.estimate
        jacobian = np.eye(len(slopes)) + np.outer(slopes, self.by_slopes)
        own = self.variance * np.outer(slopes, slopes)
        return self.length**2 * (_propagated(jacobian, uncertainty.cov) + own)

    def limits(self, uncertainty: Uncertainty, row: Floats, alpha: float) -> Floats:
        """Fieller's, for the contrast over a divisor that is 1 at the estimate."""
        se = np.sqrt(uncertainty.se(self.by_slopes) ** 2 + self.variance)
        reach = min(critical(alpha, uncertainty.df) * se, 100)
        top = Estimate(float(row @ uncertainty.estimate), *uncertainty.limits(row, alpha))
        correlation = -row @ uncertainty.cov @ self.by_slopes / (uncertainty.se(row) * se or 1)
        divisor = Estimate(1.0, np.exp(-reach), np.exp(reach))
        return self.length * ratio_limits(top, divisor, float(np.clip(correlation, -1, 1)))


def turn_limits(uncertainty: Uncertainty, alpha: float) -> Floats:
    """(2,) how many degrees the direction of two coefficients may turn either way: by Fieller's
    method, and all the way round where both coefficients may be zero."""
    estimate, cov = uncertainty.estimate, uncertainty.cov
    across = np.array([-estimate[1], estimate[0]])
    moves = cov @ across
    if not (variance := across @ moves) > 0:
        return np.zeros(2)
    ratios = uncertainty.ratio_limits(across, np.array([moves[1], -moves[0]]) / variance, alpha)
    if np.isinf(ratios).any():
        return np.array([-180.0, 180.0])
    points = estimate + np.outer(ratios, moves / variance)
    return np.degrees(np.arctan2(points @ across, points @ estimate))


def column_spread(x: Floats) -> Floats:
    """Rough standard deviations, to tell a direction's scale of the columns' units."""
    spread = np.std(x[:: max(1, len(x) // 10_000)], axis=0)
    if not spread.all():
        spread = np.std(x, axis=0)
    return np.where(spread > 0, spread, 1.0)


def _propagated(jacobian: Floats, cov: Floats) -> Floats:
    """Rounding can leave a variance of zero a little under it."""
    cov = jacobian @ cov @ jacobian.T
    np.fill_diagonal(cov, np.maximum(np.diag(cov), 0))
    return cov
