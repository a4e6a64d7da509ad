"""The likelihood of P(y <= t | x, u) = F(threshold(t) - x @ beta - sd * u), where the rows of a
group share a standard normal u. Adaptive Gauss-Hermite quadrature integrates over it."""

from dataclasses import dataclass, field, replace
from functools import cache, cached_property
from itertools import pairwise

import numpy as np
from scipy.special import roots_hermitenorm

from rankreg.core._sorting import sum_by
from rankreg.cumulative._likelihood import Likelihood
from rankreg.cumulative._links import LINKS
from rankreg.cumulative.random_intercept._equations import (
    ACCURATE,
    ROUGH,
    Batch,
    CoupledSystem,
    ThresholdBlock,
    eliminate,
    padded_width,
)
from rankreg.kernels._random_intercept import add_border, find_modes, gather, integrate, scatter
from rankreg.utils._types import Floats, Ints

#: The groups are taken in batches of about so many rows, whose sums then stay in the cache.
_BATCH = 2048
#: After a step of this share of a posterior's spread, its mode is near enough to centre the nodes.
_NEAR_MODE = 1e-2
#: Derivatives this large come from a step far too long, and their products would overflow.
_OVERFLOWING = 1e50


@dataclass(frozen=True, eq=False)
class GroupedLikelihood(Likelihood):
    """The log-likelihood as a sum over groups. The rows of `categories` are sorted by group.

    The parameters `gamma` end with sd, for which `means` and `basis` have a column too. `x` is a
    view of `columns`, which has zeros before and after it, as the kernels need.

    Attributes
    ----------
    starts : each group's first row, then the number of rows. A group that has no row with a finite
        threshold is left out.
    codes : those groups' codes in the sample.
    n_nodes : the size of the quadrature.
    """

    columns: Floats = field(kw_only=True)
    starts: Ints = field(kw_only=True)
    codes: Ints = field(kw_only=True)
    n_nodes: int = field(kw_only=True)

    @classmethod
    def regroup(cls, plain: Likelihood, groups: Ints, n_nodes: int) -> "GroupedLikelihood":
        """From the likelihood without random intercepts, and each row's group in its sample."""
        categories, k = plain.categories, len(plain.basis)
        order = np.argsort(groups[categories.rows], kind="stable")
        rows, basis = categories.rows[order], np.eye(k + 1)
        firsts = np.flatnonzero(np.diff(groups[rows], prepend=-1))
        columns = np.zeros((len(rows), padded_width(k + 2)))
        columns[:, 1 : k + 1], basis[:k, :k] = np.take(plain.x, order, axis=0), plain.basis
        low, high, weights = categories.low, categories.high, categories.weights
        return cls(
            replace(
                categories, rows=rows, low=low[order], high=high[order], weights=weights[order]
            ),
            plain.link,
            columns[:, 1 : k + 1],
            np.pad(plain.means, ((0, 0), (0, 1))),
            basis,
            offset=None if plain.offset is None else plain.offset[order],
            offset_means=plain.offset_means,
            columns=columns,
            starts=np.append(firsts, len(rows)),
            codes=groups[rows[firsts]],
            n_nodes=n_nodes,
        )

    def bounds(self, gamma: Floats, thresholds: Floats) -> tuple[Floats, Floats]:
        """Each row's lower and upper threshold, less its index."""
        index = self.x @ gamma[:-1]
        if self.offset is not None:
            index += self.offset
        return thresholds[self.categories.low] - index, thresholds[self.categories.high] - index

    def modes(
        self, bounds: tuple[Floats, Floats], sd: float, start: Floats | None, tolerance: float
    ) -> tuple[Floats, Floats]:
        """Each group's likeliest u, and the standard deviation that the curvature there implies."""
        modes = np.zeros(len(self.codes)) if start is None else start.copy()
        spreads, weights, code = (
            np.empty(len(modes)),
            self.categories.weights,
            LINKS[self.link].code,
        )
        find_modes(*bounds, weights, self.starts, sd, code, tolerance, modes, spreads)
        return modes, spreads

    def equations(
        self,
        gamma: Floats,
        thresholds: Floats,
        near: CoupledSystem | None = None,
        tolerance: float = ACCURATE,
    ) -> CoupledSystem:
        """Newton's equations. Those of a point that is `near` say where to look for the modes."""
        if (integral := self._integrate(gamma, thresholds, near)) is None:
            return CoupledSystem.unusable()
        llf, block, means, modes, by_sd = integral
        size, width = len(gamma), self.columns.shape[1]
        sides, corner = np.zeros((len(thresholds), width)), np.zeros((width, width))
        for (_, some), batch, own_by_sd in zip(self._batches, block.batches, by_sd, strict=True):
            columns, own = self.columns[some], means[some]
            add_border(own, batch.low, batch.high, columns, size, sides)
            corner += columns.T * (own[:, 3] + 2 * own[:, 4] + own[:, 5]) @ columns
            # A row's slopes move both its thresholds down by its columns.
            scores, each = batch.totals(width), np.arange(len(own))
            gather(batch.deviations, each, each, batch.starts, -columns, scores)
            scores[:, size] = own_by_sd.ravel()
            scatter(*batch, scores, sides)
            corner -= scores.T @ scores
        corner = corner[1 : size + 1, 1 : size + 1]
        with_sd = -(means[:, 6] + means[:, 7]) @ self.x
        corner[-1] += np.append(with_sd, means[:, 8].sum())
        corner[:-1, -1] += with_sd
        sides[:, 0], score = self._scores(means)
        system = eliminate(llf, block, sides[:, : size + 1], score, corner, tolerance)
        system.means, system.modes = means, modes
        return system

    def rough_equations(
        self, gamma: Floats, thresholds: Floats, near: CoupledSystem
    ) -> CoupledSystem:
        """Equations with this point's score and the parameters' second derivatives at a point that
        is `near`. They take one solve, and not one for each parameter."""
        if (integral := self._integrate(gamma, thresholds, near)) is None:
            return CoupledSystem.unusable()
        llf, block, means, modes, _ = integral
        by_threshold, score = self._scores(means)
        step, _, found = block.solve(by_threshold[:, None], ROUGH)
        if not found:
            return CoupledSystem.unusable()
        solved = near.solved.copy()
        solved[:, :1] = step
        products = by_threshold @ solved
        system = CoupledSystem(llf, products[0], score - products[1:], near.information, solved)
        system.modes = modes
        return system

    def system(self, gamma: Floats, thresholds: Floats, damped: bool = False) -> CoupledSystem:
        return self.equations(gamma, thresholds)

    def _integrate(
        self, gamma: Floats, thresholds: Floats, near: CoupledSystem | None
    ) -> tuple[float, ThresholdBlock, Floats, Floats, list[Floats]] | None:
        """The log-likelihood, the thresholds' block, the rows' means, the groups' modes, and each
        batch's deviations of the derivatives by sd. The kernel `integrate` describes them. None
        where the point is impossible."""
        categories, sd, code = self.categories, float(gamma[-1]), LINKS[self.link].code
        lower, upper = bounds = self.bounds(gamma, thresholds)
        if not (lower < upper).all():
            return None
        modes, spreads = self.modes(bounds, sd, None if near is None else near.modes, _NEAR_MODE)
        llf, means, batches, by_sd = 0.0, np.empty((len(self.x), 9)), [], []
        for groups, some in self._batches:
            starts = self.starts[groups.start : groups.stop + 1] - some.start
            nodes, log_weights = _adapted(self.n_nodes, modes[groups], spreads[groups])
            deviations = np.empty((starts[-1], 2, self.n_nodes))
            batches.append(Batch(deviations, categories.low[some], categories.high[some], starts))
            by_sd.append(np.empty(nodes.shape))
            rows = lower[some], upper[some], categories.weights[some], starts
            llf += integrate(
                *rows, sd, code, nodes, log_weights, means[some], deviations, by_sd[-1]
            )
        if not (np.isfinite(llf) and means.max() < _OVERFLOWING):
            return None
        # A row with two finite thresholds has neighbouring ones, and any other has no mixed term.
        beside = sum_by(categories.low, means[:, 4], len(thresholds))
        bands = np.array([self._by_threshold(means[:, 3], means[:, 5]), beside])
        return llf, ThresholdBlock(thresholds, bands, batches), means, modes, by_sd

    def _scores(self, means: Floats) -> tuple[Floats, Floats]:
        """The derivatives by the thresholds, and those by the parameters."""
        score = np.append(-(means[:, 0] + means[:, 1]) @ self.x, means[:, 2].sum())
        return self._by_threshold(means[:, 0], means[:, 1]), score

    def _by_threshold(self, at_low: Floats, at_high: Floats) -> Floats:
        low, high, count = self.categories.low, self.categories.high, len(self.categories.values)
        return sum_by(low, at_low, count) + sum_by(high, at_high, count)

    @cached_property
    def _batches(self) -> list[tuple[slice, slice]]:
        """The groups and the rows of each batch."""
        firsts = np.searchsorted(self.starts, np.arange(0, len(self.x), _BATCH))
        ends = pairwise(np.unique(np.append(firsts, len(self.codes))))
        return [(slice(a, b), slice(self.starts[a], self.starts[b])) for a, b in ends]


def _adapted(count: int, modes: Floats, spreads: Floats) -> tuple[Floats, Floats]:
    """(groups, count) the nodes, and the logarithms of their weights under the standard normal."""
    points, logs = _rule(count)
    nodes = modes[:, None] + spreads[:, None] * points
    return nodes, logs + np.log(spreads)[:, None] - nodes**2 / 2


@cache
def _rule(count: int) -> tuple[Floats, Floats]:
    points, weights = roots_hermitenorm(count)
    return points, np.log(weights / weights.sum()) + points**2 / 2
