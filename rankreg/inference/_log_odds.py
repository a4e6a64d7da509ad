"""The length at which a direction's coefficients are log odds.

With d a comparable pair's difference in index, the length is that at which the mean of
expit(|d|) equals the concordance: the logistic model then expects as many pairs in the wrong
order as there are. docs/mathematics.md derives its influence function.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from rankreg.core._pairs import Ordering, Spans
from rankreg.kernels._count import stable_order
from rankreg.kernels._smooth import logistic_sums
from rankreg.utils._errors import FitError
from rankreg.utils._types import Floats, Ints

#: Newton's method on the log of the length: a guard on its steps, the longest, and the last.
_MOST_STEPS, _LONGEST_STEP, _TOLERANCE = 200, 2.0, 1e-7
#: The least excess of the concordance over one half that the equation is solved for.
_LEAST_EXCESS = 1e-6


@dataclass(frozen=True, eq=False)
class LogOdds(Ordering):
    """The `Ordering` by a direction, with its length. `guess` is near the length."""

    guess: float | None = None

    @property
    def obstacle(self) -> str:
        """Why the equation has no solution, or nothing."""
        if isinstance(self.pairs, Spans):
            return "Interval censoring and delayed entry leave the log odds of a pair undefined."
        wrong, ordered = self._counts
        if wrong >= (0.5 - _LEAST_EXCESS) * ordered:
            return "The concordance is not above one half, so the fit has no log odds."
        if wrong <= 1e-12 * ordered:
            return (
                "Perfect separation: the index puts no pair in the wrong order, so the log odds "
                "are infinite, as they would be in a logit."
            )
        return ""

    @property
    def coefficients(self) -> Floats:
        """The log odds. Despite an `obstacle` they are finite, so that tests can still be made:
        separation then counts as half a pair in the wrong order."""
        return self.length * self.beta

    @property
    def length(self) -> float:
        """The factor from `beta` to the log odds."""
        return self._solution[0]

    def beside(self, beta: Floats) -> "LogOdds":
        """The log odds of a direction near this one, whose length is then found sooner."""
        some = self.sample.x[:: max(1, len(self.sample.x) // 1000)]
        spreads = float(np.std(some @ self.coefficients)), float(np.std(some @ beta))
        return LogOdds(self.sample, beta, spreads[0] / spreads[1] if min(spreads) > 0 else None)

    def linearized(self) -> tuple[Floats, Floats]:
        """The derivative (k,) of the log of the length by `beta`, and what one observation of
        each of the sample's rows (n,) adds to that log."""
        expected, pairs, gradient = self._solution[1], self.pairs, self._gradient
        steepness = gradient @ self.beta
        if not steepness > 0:
            raise FitError("The index separates the responses, so its length is not measurable.")
        scores = (expected - self.misordered) / (pairs.comparisons.weight * steepness)
        return -gradient / steepness, scores[pairs.of_row]

    @property
    def information(self) -> Floats:
        """(n,) the pairs that the model expects one observation of each of the sample's rows to
        have in the wrong order, up to one. A row far from the others has no say in the fit."""
        return np.clip(self._solution[1] / self.pairs.comparisons.weight, 0, 1)[self.pairs.of_row]

    @property
    def saturation(self) -> Floats:
        """(k,) the derivative, by the coefficients, of the log of their length over Somers' D. It
        is 0 for a weak index, whose D is in proportion to its length."""
        (wrong, ordered), gradient = self._counts, self._gradient / self.length
        steepness = float(gradient @ self.coefficients)
        return gradient * (1 / steepness - 2 / max(ordered - 2 * wrong, 2 * steepness))

    @cached_property
    def _gradient(self) -> Floats:
        """How fast the pairs that the model expects in the right order rise with `beta`."""
        return -self.length * self._moments(self._solution[2])

    @property
    def _counts(self) -> tuple[float, float]:
        """The pairs in the wrong order, and those that the index does not tie."""
        concordant, tied, total = self.counts
        return total - tied - concordant, total - tied

    @cached_property
    def _solution(self) -> tuple[float, Floats, Floats]:
        """The length, and there each row's expected count of misordered pairs, with its slope."""
        wrong, ordered = self._counts
        if ordered <= 1e-12 * self.pairs.total:
            raise FitError("The index ties every comparable pair.")
        half_pair = min(self.pairs.comparisons.weight.min() ** 2 / 2, ordered / 4)
        wrong = min(
            wrong if wrong > 1e-12 * ordered else half_pair, (0.5 - _LEAST_EXCESS) * ordered
        )
        tied = self.pairs.total - ordered
        some = self._index[self._order[[len(self._order) // 4, -1 - len(self._order) // 4]]]
        blocks = [(b[0], (self._index[b[0]] - some.mean(), *b[1:])) for b in self._blocks()]
        length = self.guess or np.log(ordered / wrong - 1) / (np.ptp(some) or np.ptp(self._index))
        sums: list[tuple[Floats, Floats]] = []
        low, high = 0.0, np.inf
        for _ in range(_MOST_STEPS):
            sums.clear()  # so that two steps never hold their sums at once
            sums += [logistic_sums(*block, length, False) for _, block in blocks]
            share = max((sum(each.sum() for each, _ in sums) - tied) / 2, 1e-300) / ordered
            slope = sum(each @ block[0] for (_, each), (_, block) in zip(sums, blocks, strict=True))
            low, high = (length, high) if share > wrong / ordered else (low, length)
            # The logit of the share is nearly straight in the log of the length.
            rate = max(-length * slope / (ordered * share * (1 - share)), 1e-300)
            gap = np.log(share / (1 - share) * (ordered / wrong - 1))
            step = np.sign(gap) * min(abs(gap), _LONGEST_STEP * rate) / rate
            length *= np.exp(step)
            if abs(step) < _TOLERANCE or high < low * (1 + _TOLERANCE):
                break
            if not low < length < high:
                length = np.sqrt(low * high)
        expected, slopes = np.zeros((2, len(self._index)))
        for (rows, _), each in zip(blocks, sums, strict=True):
            expected[rows] += each[0]
            slopes[rows] += each[1]
        return float(length), expected, slopes

    def _blocks(self) -> Iterator[tuple[Ints, Ints, Floats, Floats]]:
        """The comparable pairs as a sum of sets that `logistic_sums` takes: the rows in order,
        their groups, and their weights as a pair's one and other member."""
        level, stratum, starts, weight, lower, _, _ = self.pairs.comparisons

        def block(group: Ints, high: Floats, low: Floats) -> tuple[Ints, Ints, Floats, Floats]:
            rows = self._order[stable_order(group[self._order])] if group[-1] else self._order
            return rows, group[rows], high[rows], low[rows]

        if lower.all():  # every pair of a stratum, less those that tie in the response
            yield block(stratum, weight, weight / 2)
            if level[-1] + 1 < len(level):
                yield block(level, weight, -weight / 2)
            return
        # Under censoring order matters. A pair belongs to the first bit where its levels differ.
        rank = level - level[starts[stratum]]
        for bit in range(int(rank.max()).bit_length()):
            above = (rank >> bit) & 1
            group = level - (rank & (2 << bit) - 1)
            yield block(group, weight * above, lower * (1 - above))
