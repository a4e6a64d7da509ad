"""Point predictions for the rows of a table, from a model that need not hold its own rows."""

from abc import ABC, abstractmethod
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from rankreg.core._pairs import Pairs
from rankreg.core._sample import Rows, Sample
from rankreg.cumulative._distribution import Distribution, IndexDistribution
from rankreg.cumulative._estimands import Estimand, Mean
from rankreg.formula._encoder import Encoder
from rankreg.prediction import _targets
from rankreg.prediction._targets import Observed, Target
from rankreg.utils._errors import (
    InputError,
    RankregWarning,
    TooLargeError,
    check_choice,
    check_positive,
    ignoring,
    warn,
)
from rankreg.utils._types import Bools, Floats, Ints

#: A table of this many predictions takes 8 GB.
_MOST_PREDICTED = 10**9


@dataclass(frozen=True, eq=False)
class Scorer(ABC):
    """A model as it predicts for a table. `PredictMethods` documents what the methods give.

    Attributes
    ----------
    coefficients : (k,) the coefficients of the index that is shown, which may be on any scale.
    used : (k,) the columns that are in the model, or None for all.
    unknown : what a level or a stratum that the fit never saw gives: an "error" or "missing".
    """

    coefficients: Floats
    used: Bools | None
    unknown: str = field(default="error", kw_only=True)

    @property
    @abstractmethod
    def encoder(self) -> Encoder:
        """What codes the table's rows."""

    @property
    @abstractmethod
    def beta(self) -> Floats:
        """(k,) the coefficients of the index that the distribution takes."""

    @property
    @abstractmethod
    def distribution(self) -> Distribution:
        """The response's distribution, given the predictors and the stratum."""

    @property
    @abstractmethod
    def pooled(self) -> IndexDistribution:
        """The distribution given the index alone, with all the strata together."""

    @property
    @abstractmethod
    def sizes(self) -> Floats:
        """The number of observations in each stratum of the fit."""

    @property
    @abstractmethod
    def censoring(self) -> tuple[bool, bool]:
        """Whether any response of the fit was censored, and any from below."""

    @abstractmethod
    def fitted_rows(self) -> tuple[Rows, pd.Index]:
        """The rows of the fit, and their labels. InputError where they are not kept."""

    @abstractmethod
    def ranks(self, index: Floats) -> Floats:
        """The share of the fit's rows whose index is no higher than each of some values."""

    @cached_property
    def seen(self) -> Observed:
        """What the fit saw of its response."""
        values = self.distribution.cdf.distinct_values
        return Observed(self.encoder.response, values, *self.censoring)

    def predict(self, newdata: Any, kind: str, time: Any) -> pd.Series:
        """One value of some `kind` for each row."""
        check_choice("kind", kind, ("index", "rank", "response", "mean", "median", "class"))
        _targets.check_unused(kind, time=None if kind == "mean" else time)
        if kind == "median":
            return self.quantiles(newdata, 0.5)[0.5].rename(kind)
        if kind == "class":
            target = _targets.classes(self.seen)
            shares, labels = self.evaluate(target.estimand, newdata)
            values = np.where(np.isnan(shares[:, 0]), np.nan, target.points[shares.argmax(axis=1)])
            values = self.encoder.response.decode(values)
        elif kind == "mean":
            target = _targets.mean(self.seen, time)
            means, labels = self.evaluate(target.estimand, newdata)
            values = target.decode(means[:, 0])
        elif kind == "response":
            values, labels = self.expected_codes(newdata)
        else:
            values, labels = self.new_index(newdata)
        if kind == "rank":
            values = self.ranks(values)
        return pd.Series(values, index=labels, name=kind, copy=True)

    def quantiles(self, newdata: Any, q: Any) -> pd.DataFrame:
        """A column for each level in `q`."""
        target = _targets.quantiles(self.seen, q)
        found, labels = self.evaluate(target.estimand, newdata)
        table = pd.DataFrame(dict(enumerate(map(target.decode, found.T))), index=labels)
        return table.set_axis(pd.Index(target.names, name="quantile"), axis=1)

    def interval(self, newdata: Any, alpha: float) -> pd.DataFrame:
        """The quantiles that leave out the share `alpha`."""
        tail, sizes = check_positive("alpha", alpha, below=1) / 2, self.sizes
        limits, stratified = self.quantiles(newdata, [tail, 1 - tail]), bool(self.encoder.strata)
        # The whole range of n observations misses a new one with the chance 2 / (n + 1).
        if stratified and (sizes.min() + 1) * tail < 1:
            with ignoring(RankregWarning):  # the quantiles have warned of any unknown level
                sizes = np.append(sizes, np.inf)[self.rows(newdata)[0].strata]
        if ((least := sizes.min(initial=np.inf)) + 1) * tail < 1 - 1e-9:
            warn(
                f"{'A stratum' if stratified else 'The fit'} has {least:g} observations, too few "
                f"for a {100 * (1 - alpha):g}% interval; it is too narrow."
            )
        return limits.set_axis(["lower", "upper"], axis=1)

    def frame(self, target: Target, newdata: Any, heading: str) -> pd.DataFrame:
        """A column for each of a target's numbers."""
        found, labels = self.evaluate(target.estimand, newdata)
        return pd.DataFrame(found, labels, pd.Index(target.names, name=heading), copy=False)

    def score(self, newdata: Any) -> float:
        """The concordance in other rows."""
        sample = self.outcomes(newdata, as_fitted=False)[0].with_index(self.beta)
        return Pairs.of(sample).checked().counts(np.ones(1)).concordance

    def outcomes(self, newdata: Any, as_fitted: bool) -> tuple[Sample, Ints]:
        """The complete rows of a table with their responses, and their places in it. Their strata
        may be new, unless they must be `as_fitted`."""
        encoder, (x, _, offset) = self.encoder, self.rows(newdata, with_strata=False)[0]
        y, event, floor, entry = encoder.encode_outcome(newdata)
        weights, strata = encoder.encode_weights(newdata), encoder.encode_strata(newdata, as_fitted)
        whole = Sample(x, y, weights, strata, event, floor, entry, offset)
        index = whole.rows.linear_predictor(np.ones(x.shape[1]))
        complete = ~(np.isnan(index) | np.isnan(y)) & (weights > 0)
        complete &= strata is None or strata >= 0
        if not complete.any():
            raise InputError("newdata has no row with the response and all the predictors.")
        return whole.take(places := np.flatnonzero(complete)), places

    def new_index(self, newdata: Any) -> tuple[Floats, pd.Index]:
        """The index of a table's rows, on the result's scale, and their labels."""
        rows, labels = self.rows(newdata, with_strata=False)
        return self.index_of(rows), labels

    def index_of(self, rows: Rows) -> Floats:
        """The index of some rows on the result's scale, which any offset follows."""
        if rows.offset is not None and (beta := self.beta).any():
            rows = rows._replace(offset=rows.offset * (self.coefficients @ beta / (beta @ beta)))
        return rows.linear_predictor(self.coefficients)

    def rows(self, newdata: Any, with_strata: bool = True) -> tuple[Rows, pd.Index]:
        """A table's rows as arrays, by default the fit's, and their labels."""
        check_choice("unknown", self.unknown, ("error", "missing"))
        if newdata is None:
            return self.fitted_rows()
        return self.encoder.encode_rows(
            newdata, unknown=self.unknown, used=self.used, strata=with_strata
        )

    def evaluate(self, estimand: Estimand, newdata: Any) -> tuple[Floats, pd.Index]:
        """(n, width) the estimand in each row, and the rows' labels."""
        rows, labels = self.rows(newdata)
        check_size(len(labels), estimand)
        return self.distribution.evaluate(estimand, rows), labels

    def expected_codes(self, newdata: Any) -> tuple[Floats, pd.Index]:
        """The mean of the codes: in each row's stratum, or in them all where that is unknown."""
        advice = "Use kind='index' or 'rank', which need only its order."
        if self.censoring[0]:
            raise InputError(f"A censored response has no observed mean to predict. {advice}")
        if not np.isfinite(self.seen.values).all():
            raise InputError(f"The response has infinite values, so it has no mean. {advice}")
        try:
            rows, labels = self.rows(newdata)
        except InputError:
            rows, labels = self.rows(newdata, with_strata=False)
            rows = rows._replace(strata=np.full(len(labels), -1))
        index = rows.linear_predictor(self.beta)
        means = self.distribution.evaluate(Mean(), rows)[:, 0]
        if (lost := np.isnan(means) & ~np.isnan(index)).any():
            means[lost] = self.pooled.evaluate_index(Mean(), index[lost])[:, 0]
            if (count := len(self.sizes)) > 1:
                warn(
                    f"newdata does not give one of the fit's strata for every row, so "
                    f"kind='response' pools the {count:,} strata there, though their responses may "
                    "be on different scales."
                )
        return means, labels


def check_size(rows: int, estimand: Estimand) -> None:
    """Refuse a table of predictions that would not fit in memory."""
    if rows * estimand.width > _MOST_PREDICTED:
        raise TooLargeError(
            f"That is a table of {rows:,} x {estimand.width:,} predictions; the limit is "
            f"{_MOST_PREDICTED:,}. Ask for fewer rows or values at a time."
        )
