"""The predictions that cross-validation makes for the rows that it holds out."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from rankreg.core._sample import Rows
from rankreg.core._sorting import sum_by
from rankreg.cumulative._distribution import Distribution
from rankreg.cumulative._estimands import Estimand
from rankreg.index.common._validation import Fold, Refit, known_rows
from rankreg.inference._specification import CovarianceSpec
from rankreg.prediction._measures import (
    CutOffs,
    Measure,
    brier_score,
    brier_weights,
    calibration_slope,
    linear_predictor,
)
from rankreg.utils._types import Floats, Ints
from rankreg.utils._workers import one_blas_thread


@dataclass(frozen=True, eq=False)
class HeldOut:
    """The `folds` of a model's sample. Their distributions are fitted when first needed."""

    refit: Refit
    folds: list[Fold]

    @cached_property
    def rows(self) -> Ints:
        """The rows that were held out at least once."""
        return np.flatnonzero(self._times)

    def average(self, estimand: Estimand) -> Floats:
        """(rows, width) each row's held-out prediction, averaged over the repeats."""
        total = np.zeros((len(self._times), estimand.width))
        for fold, (distribution, rows) in zip(self.folds, self._models, strict=True):
            total[fold.rows] += fold.weights[:, None] * distribution.evaluate(estimand, rows)
        return total[self.rows] / self._times[self.rows, None]

    @one_blas_thread
    def scores(self, cuts: CutOffs, link: str) -> tuple[Measure, Measure]:
        """The calibration slope under a link, and the Brier score. A row that several repeats hold
        out counts once in all."""
        sample, cluster = self.refit.sample, self.refit.cluster
        places = np.concatenate([fold.rows for fold in self.folds])
        shares = np.concatenate([fold.weights for fold in self.folds]) / self._times[places]
        stacked = replace(sample.take(places), weights=shares * sample.weights[places])
        codes = None if cluster is None else np.unique(cluster[places], return_inverse=True)[1]
        weights, predicted, losses = brier_weights(stacked, cuts.brier), [], []
        starts = np.cumsum([0, *(len(fold.rows) for fold in self.folds)])
        for (distribution, rows), first, stop in zip(
            self._models, starts, starts[1:], strict=False
        ):
            predicted.append(linear_predictor(distribution, rows, cuts.central, link))
            if weights is not None:
                losses.append(weights.losses(distribution, rows, stacked.y, slice(first, stop)))
        spec = CovarianceSpec(codes)
        return (
            calibration_slope(stacked, np.concatenate(predicted), link, spec),
            brier_score(np.concatenate(losses) if losses else None, stacked.weights, spec),
        )

    @cached_property
    def _times(self) -> Floats:
        """(n,) the weight of each row, added up over the folds that hold it out."""
        rows, weights = (
            np.concatenate(each) for each in zip(*(f[:2] for f in self.folds), strict=True)
        )
        return sum_by(rows, weights, len(self.refit.sample.y))

    @cached_property
    @one_blas_thread
    def _models(self) -> list[tuple[Distribution, Rows]]:
        """For each fold, its model and the rows that it holds out."""
        sample, found = self.refit.sample, []
        for fold in self.folds:
            training = fold.training_sample(sample)
            fit = self.refit.estimator.fitted(training, fold.solution)
            found.append((fit.distribution, known_rows(sample.take(fold.rows), training)))
        return found
