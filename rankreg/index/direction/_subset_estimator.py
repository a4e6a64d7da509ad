"""Selection and fit as one estimator, for resampling and for cross-validation."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from rankreg.core._pairs import PairCounts, Pairs
from rankreg.core._sample import Sample
from rankreg.core._solution import Solution
from rankreg.index.common._validation import deal_folds, fit_folds
from rankreg.index.direction._estimator import DirectionEstimator
from rankreg.index.direction._pair_estimator import PairEstimator
from rankreg.inference.analytic._sandwich import Sandwich
from rankreg.solvers._methods import Search
from rankreg.solvers._problem import Region
from rankreg.solvers.subset._exhaustive import check_subset_size, prove_subsets
from rankreg.solvers.subset._swap import Candidates, Choice, forward_and_swap
from rankreg.utils._errors import FitError
from rankreg.utils._types import Floats, Ints

#: A refit need only come close to its maximum by the measure of the sampling error.
_REFIT_EFFORT = 0.02


@dataclass(frozen=True, eq=False)
class SubsetEstimator(PairEstimator):
    """Han's estimator on the best `size` terms; `term` is as in `Candidates`."""

    term: Ints
    size: int

    cov_type = "Sherman's sandwich, adjusted for leverage, given the selection"

    def fit(self, sample: Sample) -> Solution:
        return self.path(sample, [self.size])[0].solution

    def path(self, sample: Sample, sizes: Sequence[int]) -> list[Choice]:
        """The best subset of each of the rising sizes."""
        search, pairs = self.search, self.pairs(sample)
        candidates = Candidates(pairs, search.region, self.term)
        if proving := search.method != "auto":
            for size in sizes:
                check_subset_size(candidates, size, search.method)
        found = forward_and_swap(candidates, sizes[-1], seed=search.seed, progress=search.progress)
        choices = [found[size] for size in sizes]
        if proving:
            choices = prove_subsets(
                candidates,
                choices,
                search.method,
                time_limit=search.time_limit,
                n_jobs=search.n_jobs,
                progress=search.progress,
            )
        return choices

    def refit(self, sample: Sample, seed: int) -> Floats:
        pairs = self.pairs(sample)
        # The anchor stays in every model, but only bounds hold a resample to its sign.
        region = (
            Region(self.search.region.anchor)
            if self.search.region.lower is None
            else self.search.region
        )
        candidates = Candidates(pairs, region, self.term)
        path = forward_and_swap(candidates, self.size, seed=seed, effort=_REFIT_EFFORT)
        return path[self.size].solution.beta

    def near(self, sample: Sample, solution: Solution, recounts: int) -> DirectionEstimator:
        return self

    def sandwich(self, sample: Sample, solution: Solution) -> Sandwich:
        used = np.flatnonzero(solution.beta)
        _, region = Candidates(self.pairs(sample), self.search.region, self.term).restrict(used)
        selected = replace(sample, x=np.take(sample.x, used, axis=1))
        estimator = PairEstimator(Search(region=region))
        sandwich = estimator.sandwich(selected, Solution(solution.beta[used]))
        spread = 1.0 * (np.arange(len(self.term))[:, None] == used)
        return sandwich.mapped(spread @ sandwich.centre, spread)


@dataclass(frozen=True, eq=False)
class SizeChoice:
    """The choice among rising `sizes` by cross-validation, where each fold selects its terms."""

    estimator: SubsetEstimator
    sizes: Sequence[int]
    folds: int

    def concordances(self, sample: Sample, cluster: Ints | None, progress: bool | None) -> Floats:
        """For each size, the concordance of the held-out pairs."""
        shares = deal_folds(sample, cluster, self.folds, self.estimator.search.seed)
        counts = np.zeros((len(self.sizes), len(PairCounts._fields)))
        fit = partial(self._path, sample)
        for _, _, test, path in fit_folds(fit, sample, shares, self.folds, 1, progress):
            if isinstance(path, FitError):
                raise FitError(f"A fold of the cross-validation has no fit. {path}")
            counts += [Pairs.of(test).counts(beta) for beta in path]
        return np.array([PairCounts(*summed).concordance for summed in counts])

    def best(self, concordances: Floats) -> int:
        """The smallest size of the highest concordance."""
        return self.sizes[int(np.argmax(concordances >= concordances.max() - 1e-12))]

    def fit(self, sample: Sample, cluster: Ints | None) -> Solution:
        """Choose the size, and then the terms."""
        size = self.best(self.concordances(sample, cluster, False))
        return replace(self.estimator, size=size).fit(sample)

    def _path(self, sample: Sample, weights: Floats) -> list[Floats]:
        estimator, search = self.estimator, self.estimator.search
        train = Candidates(
            estimator.pairs(sample.reweighted(weights)), search.region, estimator.term
        )
        path = forward_and_swap(train, self.sizes[-1], seed=search.seed, effort=_REFIT_EFFORT)
        return [path[size].solution.beta for size in self.sizes]
