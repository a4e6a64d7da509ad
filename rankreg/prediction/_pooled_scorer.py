"""Predictions that are pooled over the fits to several imputed tables."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, TypeVar

import numpy as np
import pandas as pd

from rankreg.core._sample import Rows
from rankreg.cumulative._distribution import Distribution, IndexDistribution
from rankreg.cumulative._estimands import Estimand, Quantiles
from rankreg.formula._encoder import Encoder
from rankreg.inference._estimates import JointEstimates
from rankreg.inference._rubin import PooledEstimates
from rankreg.prediction._prediction import Prediction
from rankreg.prediction._predictor import Predictor
from rankreg.prediction._scorer import Scorer
from rankreg.prediction._targets import Observed
from rankreg.utils._errors import InputError, each_warning_once
from rankreg.utils._types import Floats

T = TypeVar("T")


@dataclass(frozen=True, eq=False)
class PooledScorer(Scorer):
    """The mean of what its `members` predict. They code a table's predictors alike."""

    members: Sequence[Predictor]

    @property
    def encoder(self) -> Encoder:
        return self.members[0].encoder

    @property
    def beta(self) -> Floats:
        return np.mean([member.beta for member in self.members], axis=0)

    @property
    def distribution(self) -> Distribution:
        raise NotImplementedError("Each member has a distribution of its own.")

    @property
    def pooled(self) -> IndexDistribution:
        raise NotImplementedError("Each member has a distribution of its own.")

    @property
    def sizes(self) -> Floats:
        return self.members[0].sizes

    @property
    def censoring(self) -> tuple[bool, bool]:
        some, below = np.any([member.censoring for member in self.members], axis=0).tolist()
        return some, below

    @cached_property
    def seen(self) -> Observed:
        values = np.unique(np.concatenate([member.seen.values for member in self.members]))
        return Observed(self.encoder.response, values, *self.censoring)

    def fitted_rows(self) -> tuple[Rows, pd.Index]:
        return self.members[0].fitted_rows()

    def ranks(self, index: Floats) -> Floats:
        shared = (replace(member, coefficients=self.coefficients) for member in self.members)
        return np.mean([member.ranks(index) for member in shared], axis=0)

    def new_index(self, newdata: Any) -> tuple[Floats, pd.Index]:
        return self._mean(lambda member: member.new_index(newdata))

    def expected_codes(self, newdata: Any) -> tuple[Floats, pd.Index]:
        return self._mean(lambda member: member.expected_codes(newdata))

    def evaluate(self, estimand: Estimand, newdata: Any) -> tuple[Floats, pd.Index]:
        if isinstance(estimand, Quantiles) and self.encoder.response.labels is not None:
            found, labels = zip(*self._each(lambda m: m.evaluate(estimand, newdata)), strict=True)
            return np.quantile(found, 0.5, axis=0, method="lower"), _same_rows(labels)
        return self._mean(lambda member: member.evaluate(estimand, newdata))

    def get_prediction(self, newdata: Any, kind: str, q: Any, time: Any) -> Prediction:
        """Predictions whose errors follow Rubin's rules."""
        parts = self._each(lambda member: member.get_prediction(newdata, kind, q, time))
        first, estimates, limits = parts[0], [part._estimates for part in parts], []
        _same_rows([part._labels for part in parts])
        if any(part._target.names != first._target.names for part in parts):
            raise InputError("The fits saw different classes, so their errors cannot be pooled.")
        if isinstance(first._target.estimand, Quantiles):
            if self.encoder.response.labels is not None:
                raise InputError(
                    "A quantile that is a label has no standard error to pool. Ask for the "
                    "'probability' of each class, or use predict_quantiles."
                )
            estimates = [
                JointEstimates(own.values, part.se.to_numpy() ** 2, own.df)
                for part, own in zip(parts, estimates, strict=True)
            ]
            limits = [part._limits for part in parts]
        pooled = PooledEstimates.of(estimates, self.members[0].design.residual_df)
        pooled = replace(pooled, quantile_limits=limits)
        return replace(first, _distribution=None, _estimates=pooled)

    def _each(self, call: Callable[[Predictor], T]) -> list[T]:
        with each_warning_once():
            return [call(replace(member, unknown=self.unknown)) for member in self.members]

    def _mean(
        self, call: Callable[[Predictor], tuple[Floats, pd.Index]]
    ) -> tuple[Floats, pd.Index]:
        found, labels = zip(*self._each(call), strict=True)
        rows = _same_rows(labels)
        return np.mean(found, axis=0), rows


def _same_rows(labels: Sequence[pd.Index]) -> pd.Index:
    if not all(each.equals(labels[0]) for each in labels):
        raise InputError("The fits used different rows, so a pooled prediction needs newdata.")
    return labels[0]
