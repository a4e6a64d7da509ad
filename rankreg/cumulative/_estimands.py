"""What can be computed from a row's distribution, with the derivatives for the delta method."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Any

import numpy as np

from rankreg.core._interpolation import Nodes
from rankreg.core._sorting import sum_by
from rankreg.cumulative._cdf import ROUNDING, ConditionalCdf
from rankreg.cumulative._links import DENSITY, SURVIVAL
from rankreg.utils._types import Floats, Ints


class Estimand(ABC):
    """One or more numbers that describe a row's response, given its latent value and its curve."""

    #: How many numbers there are.
    width = 1
    #: For each number, the response up to which the rows must have been followed.
    follow_up_needed: Any = -np.inf

    @abstractmethod
    def evaluate(self, cdf: ConditionalCdf, latent: Floats, curve: Ints) -> Floats:
        """(n, width) the numbers of each row."""

    @abstractmethod
    def gradient(
        self, cdf: ConditionalCdf, latent: Floats, curve: Ints, weights: Floats, column: int
    ) -> tuple[Floats, Floats]:
        """For one of the numbers, the derivative (m,) of its weighted sum over the rows by the
        thresholds, and each row's own derivative (n,) by its latent value."""


@dataclass(frozen=True, eq=False)
class Survival(Estimand):
    """P(y > time), for each of some `times`."""

    times: Floats

    def __post_init__(self) -> None:
        vars(self).update(width=len(self.times), follow_up_needed=self.times)

    def evaluate(self, cdf: ConditionalCdf, latent: Floats, curve: Ints) -> Floats:
        place = cdf.threshold_at(curve, self.times)
        found = cdf.error_survival(cdf.thresholds[place] - latent[:, None])
        if cdf.floors is not None:  # inside a censoring interval, the curve is not identified
            after = np.minimum(place + 1, len(cdf.floors) - 1)
            rises = cdf.thresholds[after] > cdf.thresholds[place]
            found[(cdf.floors[after] < self.times) & rises] = np.nan
        return found

    def gradient(
        self, cdf: ConditionalCdf, latent: Floats, curve: Ints, weights: Floats, column: int
    ) -> tuple[Floats, Floats]:
        place = cdf.threshold_at(curve, self.times[[column]])[:, 0]
        slope = cdf.error_density(cdf.thresholds[place] - latent)
        return -sum_by(place, weights * slope, len(cdf.thresholds)), slope


class CarriedSurvival(Survival):
    """The same, but carried forward past the follow-up, so that every row can be scored."""

    def __post_init__(self) -> None:
        vars(self).update(width=len(self.times))


class ClassProbabilities(Survival):
    """P(y = value), where `times` are all the values of the response."""

    def evaluate(self, cdf: ConditionalCdf, latent: Floats, curve: Ints) -> Floats:
        return np.abs(np.diff(super().evaluate(cdf, latent, curve), axis=1, prepend=1))

    def gradient(
        self, cdf: ConditionalCdf, latent: Floats, curve: Ints, weights: Floats, column: int
    ) -> tuple[Floats, Floats]:
        by_threshold, by_latent = super().gradient(cdf, latent, curve, weights, column)
        lower = super().gradient(cdf, latent, curve, weights, column - 1) if column else (0, 0)
        return lower[0] - by_threshold, lower[1] - by_latent


@dataclass(frozen=True, eq=False)
class Mean(Estimand):
    """The mean of the response cut off at `limit`, or of the `numbers` behind its codes.

    It is the least value, plus each step to the next value times the chance of taking that step.
    """

    limit: float = np.inf
    numbers: Floats | None = None

    def __post_init__(self) -> None:
        vars(self).update(follow_up_needed=self.limit)

    def evaluate(self, cdf: ConditionalCdf, latent: Floats, curve: Ints) -> Floats:
        least, steps = self._steps(cdf)
        rise = cdf.sum_over_thresholds(steps, Nodes.of(latent, curve), SURVIVAL)
        return (least[curve] + rise)[:, None]

    def gradient(
        self, cdf: ConditionalCdf, latent: Floats, curve: Ints, weights: Floats, column: int
    ) -> tuple[Floats, Floats]:
        steps, rows = self._steps(cdf)[1], Nodes.of(latent, curve)
        by_threshold = -steps * cdf.sum_over_rows(weights, rows, DENSITY)
        return by_threshold, cdf.sum_over_thresholds(steps, rows, DENSITY)

    def _steps(self, cdf: ConditionalCdf) -> tuple[Floats, Floats]:
        """Each curve's least value, and the step in the response across each threshold."""
        if self.numbers is None and self.limit == np.inf:
            return cdf.values[cdf.starts[:-1] + 1], cdf.steps
        values = np.fmin(cdf.values, self.limit)
        if (numbers := self.numbers) is not None:
            under = np.minimum(values, 0) * (numbers[1] - numbers[0])  # a limit below them all
            values = np.interp(values, np.arange(len(numbers)), numbers) + under
        return values[cdf.starts[:-1] + 1], cdf.steps_of(values)


@dataclass(frozen=True, eq=False)
class Quantiles(Estimand):
    """The least response with P(y <= it) >= level, for each of the `levels`.

    A quantile moves in steps, so the gradient is instead that of the distance on the latent scale
    from the row to the quantile's threshold. A quantile that is only known to lie in an interval
    is given as the upper end, or the `lower` one.
    """

    levels: Floats
    lower: bool = False

    def __post_init__(self) -> None:
        vars(self).update(width=len(self.levels))

    def evaluate(self, cdf: ConditionalCdf, latent: Floats, curve: Ints) -> Floats:
        places = [self._threshold(cdf, latent, curve, j) for j in range(self.width)]
        return cdf.value_at(np.column_stack(places), self.lower)

    def gradient(
        self, cdf: ConditionalCdf, latent: Floats, curve: Ints, weights: Floats, column: int
    ) -> tuple[Floats, Floats]:
        place = self._threshold(cdf, latent, curve, column)
        place -= np.isinf(cdf.thresholds[place])
        moves = 1.0 * np.isfinite(cdf.thresholds[place])
        return -sum_by(place, weights * moves, len(cdf.thresholds)), moves

    def _threshold(self, cdf: ConditionalCdf, latent: Floats, curve: Ints, column: int) -> Ints:
        level = self.levels[column] * (1 - ROUNDING)
        return cdf.threshold_above(curve, latent + cdf.error_quantile(level))


class SmoothMedian(Estimand):
    """The median, averaged over a window as wide as its own error, so that it has a slope."""

    def evaluate(self, cdf: ConditionalCdf, latent: Floats, curve: Ints) -> Floats:
        half, middle, first, stop, steps = self._window(cdf, latent, curve)
        thresholds = np.where(steps != 0, cdf.thresholds, 0)
        rise, moment = (np.append(0, np.cumsum(each)) for each in (steps, steps * thresholds))
        inside = (rise[stop] - rise[first]) * (middle + half) - (moment[stop] - moment[first])
        seen = np.isfinite(cdf.value_at(cdf.threshold_above(curve, middle)))
        return np.where(seen, cdf.values[first] + inside / (2 * half), np.nan)[:, None]

    def gradient(
        self, cdf: ConditionalCdf, latent: Floats, curve: Ints, weights: Floats, column: int
    ) -> tuple[Floats, Floats]:
        half, _, first, stop, steps = self._window(cdf, latent, curve)
        entered, left = (sum_by(e, weights / (2 * half), len(steps)) for e in (first, stop))
        rise = np.append(0, np.cumsum(steps))
        return -steps * np.cumsum(entered - left), (rise[stop] - rise[first]) / (2 * half)

    def _window(
        self, cdf: ConditionalCdf, latent: Floats, curve: Ints
    ) -> tuple[Floats, Floats, Ints, Ints, Floats]:
        """The window's half-width and middle, its first threshold and the one past its end, and
        the step in the response across each threshold."""
        centre = cdf.error_quantile(0.5)
        error = 0.5 / np.sqrt(np.maximum(cdf.sizes, 1)) / cdf.error_density(centre)
        half, middle = np.sqrt(3) * error[curve], latent + centre
        with np.errstate(invalid="ignore"):
            steps = np.diff(cdf.values, append=np.nan)
        first, stop = (cdf.threshold_above(curve, middle + side * half) for side in (-1, 1))
        return half, middle, first, stop, np.where(np.isfinite(steps), steps, 0)
