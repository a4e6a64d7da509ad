"""The result of maximizing a count of concordant pairs."""

from dataclasses import dataclass

import numpy as np

from rankreg.base._estimates import as_count
from rankreg.index.results._index import IndexResult
from rankreg.report._numbers import count, number
from rankreg.utils._types import Floats


@dataclass(frozen=True, eq=False, repr=False)
class MRCResult(IndexResult):
    """The result of `mrc`."""

    @property
    def objective(self) -> float:
        """Han's criterion: the concordant pairs over n(n - 1), summed within strata."""
        return self.n_concordant / self._ordered_pairs

    @property
    def trace(self) -> Floats | None:
        """After "imo" or "grid", the objective at the start and after each line search."""
        trace = self._fit.solution.trace
        return None if trace is None else trace / self._ordered_pairs

    @property
    def optimal(self) -> bool:
        """Whether no direction that was allowed has more concordant pairs, by proof."""
        return self._fit.solution.optimal and self.gap == 0

    @property
    def bound(self) -> float | None:
        """After "exact" or "mip", a proven upper limit on `n_concordant`."""
        bound = self._fit.solution.bound
        return None if bound is None else as_count(max(bound, self.n_concordant))

    @property
    def gap(self) -> float | None:
        """After "exact" or "mip", (bound - n_concordant) / n_concordant, as MIP solvers give it."""
        if self.bound is None:
            return None
        excess = self.bound - self.n_concordant
        return excess / (self.n_concordant or 1) if excess > 1e-12 * self.bound else 0.0

    @property
    def _title(self) -> str:
        return "Maximum Rank Correlation"

    def _facts(self) -> list[tuple[str, str]]:
        facts = [*super()._facts(), *self._objective_fact()]
        if self.bound is not None:
            facts += [
                ("Proven optimal", str(self.optimal)),
                ("Bound on pairs", count(self.bound)),
                ("Gap", f"{self.gap:.4%}"),
            ]
        return facts

    def _objective_fact(self) -> list[tuple[str, str]]:
        return [("Objective", number(self.objective, 6))]

    @property
    def _objective_label(self) -> str:
        return "Rank correlation objective"

    def _objective_at(self, beta: Floats) -> float:
        return self._pairs.count(beta) / self._ordered_pairs

    @property
    def _ordered_pairs(self) -> float:
        sample = self._design.sample
        strata = np.zeros(len(sample.y), dtype=int) if sample.strata is None else sample.strata
        sizes = np.bincount(strata, sample.weights)
        sizes[np.abs(sizes - 1) < 1e-9] = 1
        # Weights that sum to 1 or less cannot be frequencies; n^2 then keeps the ratio finite.
        return float(sizes @ np.where(sizes >= 1, sizes - 1, sizes) or sizes @ sizes)
