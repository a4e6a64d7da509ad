"""Cross-validation on arrays: dealing the folds, fitting without each, and scoring it."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, NamedTuple, TypeVar

import numpy as np

from rankreg.core._pairs import Ordering, PairCounts, Pairs
from rankreg.core._sample import Rows, Sample
from rankreg.core._solution import Solution
from rankreg.core._sorting import sum_by
from rankreg.index.common._fitted import IndexEstimator
from rankreg.inference.analytic._concordance import Concordance
from rankreg.utils._errors import FitError, InputError
from rankreg.utils._types import Floats, Ints
from rankreg.utils._workers import in_parallel, progress_bar

T = TypeVar("T")


def deal_folds(
    sample: Sample, cluster: Ints | None, folds: int, seed: int, balanced: bool = True
) -> Iterator[Floats]:
    """Each fold's share of the rows' weights, `balanced` over the response or at random.

    A whole-number weight is dealt as so many rows. Clusters are dealt whole, and so are strata too
    small to give every fold a pair. Row order plays no part.
    """
    rng = np.random.default_rng(seed)
    pairs = Pairs.of(replace(sample, floor=None, entry=None) if sample.spanned else sample)
    weight, stratum = pairs.comparisons.weight, pairs.comparisons.stratum

    def deal(count: int) -> Ints:
        if not balanced:
            return rng.permutation(count) % folds
        hands = np.tile(np.arange(folds), (count // folds + 1, 1))
        return rng.permuted(hands, axis=1).ravel()[:count]

    whole = not (weight % 1).any()
    sizes = np.bincount(stratum, weight if whole else None)
    if cluster is not None:
        if (count := int(cluster.max()) + 1) < folds:
            raise FitError(f"cv is {folds}, but there are only {count} clusters to deal out.")
        places = np.bincount(cluster, sample.weights * pairs.of_row)
        order = np.argsort(places / np.bincount(cluster, sample.weights), kind="stable")
        fold = deal(count)[np.argsort(order)][cluster]
    elif len(sizes) >= folds and np.median(sizes) < 2 * folds:
        fold = deal(len(sizes))[stratum][pairs.of_row]
    elif not whole:
        fold = deal(len(weight))[pairs.of_row]
    else:
        even, odd = np.divmod(weight, folds)
        row = np.repeat(np.arange(len(weight)), odd.astype(np.int64))
        fold = deal(len(row))
        shares: Iterator[Floats]
        shares = (even + np.bincount(row[fold == f], minlength=len(weight)) for f in range(folds))
        return _among_equal_rows(shares, pairs.of_row, sample.weights)
    return (sample.weights * (fold == f) for f in range(folds))


def _among_equal_rows(shares: Iterable[Floats], of_row: Ints, weights: Floats) -> Iterator[Floats]:
    """Fill each merged row's shares from the rows that it stands for, one after another."""
    order, merged = np.argsort(of_row, kind="stable"), np.bincount(of_row, weights)
    before = np.empty(len(order))
    before[order] = np.cumsum(weights[order]) - weights[order]
    before -= (np.cumsum(merged) - merged)[of_row]
    for share in shares:
        wanted = share[of_row]
        taken = np.clip(wanted - before, 0, weights) - np.clip(-before, 0, weights)
        yield np.where(taken > 1e-9, np.where(weights - taken > 1e-9, taken, weights), 0.0)
        before = before - wanted


@dataclass(eq=False)
class Splits:
    """What a `splitter` makes of the rows of a fit, with its clusters as the groups.

    `leaks` tells, once the folds have been drawn, whether some cluster was on both sides of one.
    """

    splitter: Any
    sample: Sample
    cluster: Ints | None
    leaks: bool = False

    @property
    def count(self) -> int:
        """The number of folds, over all the repeats."""
        try:
            return int(self.splitter.get_n_splits(self.sample.x, self.sample.y, self.cluster))
        except (AttributeError, TypeError, ValueError) as error:
            raise self._failure(error) from error

    def __iter__(self) -> Iterator[Floats]:
        """For each fold, the (2, n) weights that it holds out and that it fits."""
        sample, cluster = self.sample, self.cluster
        try:
            # A splitter may write to what it is given.
            groups = None if cluster is None else cluster.copy()
            for train, test in self.splitter.split(sample.x.copy(), sample.y.copy(), groups):
                rows = np.arange(len(sample.y))
                sides = np.array([np.bincount(rows[s], minlength=len(rows)) for s in (test, train)])
                if sides.all(axis=0).any() or sides[0].max() > 1:
                    raise ValueError("a row is held out twice in a fold, or is also fitted there")
                if cluster is not None:
                    self.leaks |= bool(np.isin(cluster[test], cluster[train]).any())
                yield sides * sample.weights
        except (IndexError, TypeError, ValueError) as error:
            raise self._failure(error) from error

    def _failure(self, error: Exception) -> InputError:
        hint = " Its groups are the fit's cluster=." if "groups" in str(error) else ""
        return InputError(
            f"cv, a {type(self.splitter).__name__}, cannot split the {len(self.sample.y):,} rows "
            f"that the fit used: {str(error).rstrip('.')}.{hint}"
        )


def fit_folds(
    fit: Callable[[Floats], T],
    sample: Sample,
    shares: Iterable[Floats],
    count: int,
    n_jobs: int | None,
    progress: bool | None,
) -> Iterator[tuple[int, Floats, Sample, T | FitError]]:
    """For each of `count` folds that holds a pair: its number, its weights, its rows, and what
    `fit` makes of the weights that it leaves.

    A share is (n,), or (2, n) where a second row has the weights to fit in place of all the rest.
    """
    tasks = ((fit, sample, *np.atleast_2d(share)) for share in shares)
    bar, found = progress_bar(progress, count, "Cross-validation", unit="fold"), False
    for number, outcome in enumerate(in_parallel(_fit_fold, tasks, n_jobs, bar)):
        if outcome is not None:
            found = True
            yield number, *outcome
    if not found:
        raise FitError("None of the folds holds a comparable pair. Use fewer folds, with cv=.")


def _fit_fold(
    fit: Callable[[Floats], T], sample: Sample, held_out: Floats, left: Floats | None = None
) -> list[tuple[Floats, Sample, T | FitError] | None]:
    if not held_out.any() or Pairs.bare(test := sample.reweighted(held_out)).total == 0:
        return [None]
    left = sample.weights - held_out if left is None else left
    try:
        if not left.any():
            raise FitError("It holds all the rows.")
        return [(held_out, test, fit(left))]
    except FitError as error:
        return [(held_out, test, error)]


@dataclass(frozen=True, eq=False)
class Refit:
    """All that a model does to its sample, as a function from new weights to a solution."""

    estimator: IndexEstimator
    sample: Sample
    cluster: Ints | None
    chooser: Callable[[Sample, Ints | None], Solution] | None = None

    def __call__(self, weights: Floats) -> Solution:
        cluster = self.cluster
        if cluster is not None:
            cluster = np.unique(cluster[weights > 0], return_inverse=True)[1]
        return self.solve(self.sample.reweighted(weights), cluster)

    def solve(self, sample: Sample, cluster: Ints | None) -> Solution:
        """Repeat the fit on another sample, whose clusters any folds keep whole."""
        return self.estimator.fit(sample) if self.chooser is None else self.chooser(sample, cluster)


def known_rows(sample: Sample, training: Sample) -> Rows:
    """A sample's rows, with the stratum -1 where a `training` sample has no row of it."""
    if sample.strata is None or training.strata is None:
        return sample.rows
    known = np.isin(sample.strata, training.strata)
    return sample.rows._replace(strata=np.where(known, sample.strata, -1))


class Fold(NamedTuple):
    """A fold that was scored.

    Attributes
    ----------
    rows, weights : the rows that it holds out, and how much of each.
    training : (n,) the weights that were fitted, or None where they are all the rest.
    solution, counts : that fit, and how it orders the fold's pairs.
    """

    rows: Ints
    weights: Floats
    training: Floats | None
    solution: Solution
    counts: PairCounts

    def training_sample(self, sample: Sample) -> Sample:
        """The rows that were fitted."""
        if self.training is not None:
            return sample.reweighted(self.training)
        return sample.reweighted(sample.weights - sum_by(self.rows, self.weights, len(sample.y)))


@dataclass(frozen=True, eq=False)
class FoldResults:
    """What the folds found.

    Attributes
    ----------
    pooled : the concordance of all the pairs within folds.
    folds : those that were scored, by their numbers.
    failures : why each fold that had no fit had none.
    index : (n,) each row's index, standardized on the training rows of the fits that held it out.
    """

    pooled: Concordance
    folds: dict[int, Fold]
    failures: list[str]
    index: Floats


def score_folds(
    fit: Callable[[Floats], Solution],
    sample: Sample,
    cluster: Ints | None,
    shares: Iterable[Floats],
    count: int,
    n_jobs: int | None,
    progress: bool | None,
) -> FoldResults:
    """Fit without each of the `count` folds, and score the fit on the fold."""
    folds, failures, refit = {}, [], partial(_with_weights, fit)
    of_rows, (summed, seen) = np.zeros((2, 2, len(sample.y)))
    for number, held_out, test, found in fit_folds(refit, sample, shares, count, n_jobs, progress):
        if isinstance(found, FitError):
            failures.append(str(found))
            continue
        (solution, fitted), left = found, sample.weights - held_out
        ordering = Ordering(test.with_index(solution.beta), np.ones(1))
        rows, training = np.flatnonzero(held_out), None if (fitted == left).all() else fitted
        folds[number] = Fold(rows, held_out[rows], training, solution, ordering.counts)
        of_rows[:, rows] += ordering.pairs_of_rows * (held_out / sample.weights)[rows]
        index = sample.rows.linear_predictor(solution.beta)
        index -= np.average(index, weights=left)
        summed += held_out * index / (np.sqrt(np.average(index**2, weights=left)) or 1)
        seen += held_out
    if 2 * len(failures) > len(failures) + len(folds):
        raise FitError(
            f"{len(failures)} of {count} folds of the cross-validation have no fit. {failures[0]}"
        )
    total = PairCounts(*np.sum([fold.counts for fold in folds.values()], axis=0).tolist())
    index = np.divide(summed, seen, out=np.full(len(seen), np.nan), where=seen > 0)
    pooled = Concordance.of(total, of_rows, sample.weights, cluster)
    return FoldResults(pooled, folds, failures, index)


def _with_weights(fit: Callable[[Floats], Solution], weights: Floats) -> tuple[Solution, Floats]:
    return fit(weights), weights
