"""The concordance of a fit on rows that it has not seen."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass

import numpy as np

from rankreg.core._pairs import Ordering, PairCounts
from rankreg.core._sample import Sample
from rankreg.index.numerics._estimator import IndexEstimator
from rankreg.index.numerics._folds import fit_folds
from rankreg.index.numerics._subset_estimator import SizeChoice
from rankreg.inference.analytic._concordance import Concordance
from rankreg.kernels._count import project
from rankreg.utils._errors import FitError
from rankreg.utils._types import Floats, Ints


@dataclass(frozen=True, eq=False)
class WholeFit:
    """All that a model does to its sample, as a function from new weights to a direction."""

    estimator: IndexEstimator
    sample: Sample
    cluster: Ints | None
    chooser: SizeChoice | None = None

    def __call__(self, weights: Floats) -> Floats:
        sample, cluster = self.sample.reweighted(weights), self.cluster
        if self.chooser is None:
            return self.estimator.fit(sample).beta
        if cluster is not None:
            cluster = np.unique(cluster[weights > 0], return_inverse=True)[1]
        return self.chooser.fit(sample, cluster).beta


@dataclass(frozen=True, eq=False)
class Validation:
    """What the folds found.

    Attributes
    ----------
    pooled : of all the pairs within folds.
    folds : by its number, the observations and the pairs of each fold that was scored.
    failures : why each fold that had no fit had none.
    index : (n,) each row's index, standardized on the training rows of the fits that held it out.
    """

    pooled: Concordance
    folds: dict[int, tuple[float, PairCounts]]
    failures: list[str]
    index: Floats


def validate(
    fit: Callable[[Floats], Floats],
    sample: Sample,
    cluster: Ints | None,
    shares: Iterable[Floats],
    count: int,
    n_jobs: int | None,
    progress: bool | None,
) -> Validation:
    """Fit without each of the `count` folds, and score the fit on the fold."""
    folds, failures = {}, []
    of_rows, (summed, seen) = np.zeros((2, 2, len(sample.y)))
    for number, held_out, test, beta in fit_folds(fit, sample, shares, count, n_jobs, progress):
        if isinstance(beta, FitError):
            failures.append(str(beta))
            continue
        ordering, rows = Ordering(test, beta), held_out > 0
        folds[number] = float(held_out.sum()), ordering.counts
        of_rows[:, rows] += ordering.pairs_of_rows * (held_out / sample.weights)[rows]
        index, left = project(sample.x, np.array(beta)), sample.weights - held_out
        index -= np.average(index, weights=left)
        summed += held_out * index / (np.sqrt(np.average(index**2, weights=left)) or 1)
        seen += held_out
    if 2 * len(failures) > len(failures) + len(folds):
        raise FitError(
            f"{len(failures)} of {count} folds of the cross-validation have no fit. {failures[0]}"
        )
    total = PairCounts(*np.sum([counts for _, counts in folds.values()], axis=0).tolist())
    index = np.divide(summed, seen, out=np.full(len(seen), np.nan), where=seen > 0)
    return Validation(
        Concordance.of(total, of_rows, sample.weights, cluster), folds, failures, index
    )
