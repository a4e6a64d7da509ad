"""What an index model predicts for the rows of a table."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any, Protocol

import numpy as np
import pandas as pd

from rankreg.core._pairs import Pairs
from rankreg.core._sample import Rows, Sample
from rankreg.core._solution import Solution
from rankreg.core._sorting import weight_below
from rankreg.cumulative._covariance import Covariance
from rankreg.cumulative._distribution import Distribution, IndexDistribution
from rankreg.cumulative._estimands import Estimand, Mean
from rankreg.curves.results._empirical import RocResult
from rankreg.formula._design import Design
from rankreg.formula._variables import encode_some
from rankreg.formula.tables._table import digest
from rankreg.inference._estimates import JointEstimates
from rankreg.inference._specification import CovarianceSpec
from rankreg.prediction import _targets
from rankreg.prediction._averages import Refitter, SeparationLimits
from rankreg.prediction._prediction import Prediction
from rankreg.prediction._targets import Target
from rankreg.prediction._transforms import transform_for
from rankreg.utils._errors import InputError, TooLargeError, check_choice, check_positive, warn
from rankreg.utils._types import Bools, Floats
from rankreg.utils._workers import one_blas_thread

#: A table of this many predictions takes 8 GB.
_MOST_PREDICTED = 10**9


class FittedModel(Protocol):
    """What predictions need of a fit. The index models' `Fitted` documents each member."""

    @property
    def solution(self) -> Solution: ...

    @property
    def distribution(self) -> Distribution: ...

    @property
    def pooled(self) -> IndexDistribution: ...

    def df(self, spec: CovarianceSpec) -> float: ...

    @property
    def separation_limits(self) -> SeparationLimits | None: ...

    def cov_type(self, spec: CovarianceSpec) -> str: ...

    def direction_refitter(self, recounts: int) -> Refitter | None: ...


@dataclass(frozen=True, eq=False)
class Predictor:
    """A fit as it predicts for a table. `IndexResult` documents what its methods take and give.

    Attributes
    ----------
    spec : where the fit's uncertainty comes from.
    coefficients : (k,) the coefficients of the index that is shown, which may be on any scale.
    used : (k,) the columns that are in the model, or None for all.
    covariance : gives the covariance of the fitted distribution, which may take long.
    """

    design: Design
    fit: FittedModel
    spec: CovarianceSpec
    coefficients: Floats
    used: Bools | None
    covariance: Callable[[], Covariance]

    @property
    def df(self) -> float:
        """The degrees of freedom of the intervals."""
        return self.fit.df(self.spec)

    @one_blas_thread
    def residuals(self) -> pd.Series:
        """The probability-scale residuals of the fitted rows."""
        sample = self.design.sample
        passing = partial(self.fit.distribution.survival, sample.rows)
        lower = sample.y if sample.floor is None else sample.floor
        both = passing(np.where(sample.exact, np.nextafter(lower, -np.inf), lower))
        both += passing(sample.y) * (sample.event is None or sample.event)
        if sample.entry is not None:
            at_entry = passing(sample.entry)
            both /= np.where(at_entry > 0, at_entry, np.nan)
        return pd.Series(1 - both, index=self.design.index, name="resid")

    def predict(self, newdata: Any, kind: str, time: Any) -> pd.Series:
        """One value of some `kind` for each row."""
        check_choice("kind", kind, ("index", "rank", "response", "mean", "median", "class"))
        _targets.check_unused(kind, time=None if kind == "mean" else time)
        design = self.design
        if kind == "median":
            return self.quantiles(newdata, 0.5)[0.5].rename(kind)
        if kind == "class":
            target = _targets.classes(design)
            shares, labels = self._evaluate(target.estimand, newdata)
            values = np.where(np.isnan(shares[:, 0]), np.nan, target.points[shares.argmax(axis=1)])
            values = design.response.decode(values)
        elif kind == "mean":
            target = _targets.mean(design, time)
            means, labels = self._evaluate(target.estimand, newdata)
            values = target.decode(means[:, 0])
        elif kind == "response":
            values, labels = self._expected(newdata)
        else:
            values, labels = self.new_index(newdata)
        if kind == "rank":
            passed = weight_below(self.index, design.sample.weights, values, "right")
            values = np.minimum(passed / self.design.nobs, 1)
        return pd.Series(values, index=labels, name=kind, copy=True)

    def with_errors(self, newdata: Any, kind: str, q: Any, time: Any) -> Prediction:
        """Predictions that have standard errors."""
        check_choice("kind", kind, ("mean", "median", "quantile", "survival", "probability"))
        timed, design = kind in ("mean", "survival"), self.design
        _targets.check_unused(
            kind, q=None if kind == "quantile" else q, time=None if timed else time
        )
        if timed:
            target = (_targets.mean if kind == "mean" else _targets.survival)(design, time)
        elif kind == "probability":
            target = _targets.probabilities(design)
        else:
            target = _targets.quantiles(design, 0.5 if kind == "median" else q)
        (rows, labels), estimand = self.rows(newdata), target.estimand
        _check_size(len(labels), estimand)
        distribution = self.fit.distribution
        estimates = JointEstimates(
            distribution.evaluate(estimand, rows).T.ravel(),
            distribution.se(self.covariance(), estimand, rows).T.ravel() ** 2,
            self.df,
            transform_for(estimand, distribution.cdf.link),
        )
        return Prediction(target, distribution, rows, labels, estimates)

    def quantiles(self, newdata: Any, q: Any) -> pd.DataFrame:
        """A column for each level in `q`."""
        target = _targets.quantiles(self.design, q)
        found, labels = self._evaluate(target.estimand, newdata)
        table = pd.DataFrame(dict(enumerate(map(target.decode, found.T))), index=labels)
        return table.set_axis(pd.Index(target.names, name="quantile"), axis=1)

    def interval(self, newdata: Any, alpha: float) -> pd.DataFrame:
        """The quantiles that leave out the share `alpha`."""
        tail, sample = check_positive("alpha", alpha, below=1) / 2, self.design.sample
        limits = self.quantiles(newdata, [tail, 1 - tail])
        sizes = np.array([float(self.design.nobs)])
        if sample.strata is not None:
            sizes = np.append(np.bincount(sample.strata, sample.weights), np.inf)
            sizes = sizes[self.rows(newdata)[0].strata]
        # The whole range of n observations misses a new one with the chance 2 / (n + 1).
        if ((least := sizes.min(initial=np.inf)) + 1) * tail < 1 - 1e-9:
            warn(
                f"{'The fit' if sample.strata is None else 'A stratum'} has {least:g} "
                f"observations, too few for a {100 * (1 - alpha):g}% interval; it is too narrow."
            )
        return limits.set_axis(["lower", "upper"], axis=1)

    def frame(self, target: Target, newdata: Any, heading: str) -> pd.DataFrame:
        """A column for each of a target's numbers."""
        found, labels = self._evaluate(target.estimand, newdata)
        return pd.DataFrame(found, labels, pd.Index(target.names, name=heading), copy=False)

    def score(self, newdata: Any) -> float:
        """The concordance in other rows."""
        sample = self.outcomes(newdata, as_fitted=False)
        sample = sample.with_index(self.fit.solution.beta)
        return Pairs.of(sample).checked().counts(np.ones(1)).concordance

    def roc(self, newdata: Any, time: Any, name: str) -> RocResult:
        """The curve of the index, which it calls `name`."""
        design = self.design
        event: Any = design.sample.event
        if design._surv is not None:
            raise InputError("An ROC curve takes two classes or right censoring. Use score.")
        if design.response.kind != "binary" and event is None:
            raise InputError(f"An ROC curve needs two classes; {design.response.name!r} has more.")
        index, labels = self.new_index(newdata)
        status, weights, source = design.sample.y, design.sample.weights, design.source
        if newdata is not None:
            status, weights = design.encode_response(newdata), design.encode_weights(newdata)
            source, event = digest(newdata), None if event is None else design.encode_event(newdata)
        complete = ~(np.isnan(index) | np.isnan(status) | np.isnan(weights))
        complete &= event is None or ~np.isnan(event)
        # A case has the higher of two classes, or the shorter time. Log hazards reverse the index.
        rising = self.coefficients @ self.fit.solution.beta >= 0
        return RocResult.from_arrays(
            index[complete],
            status[complete],
            weights[complete],
            name=name,
            response=design.response,
            index=labels if complete.all() else labels[complete],
            simulated=design.simulated,
            n_dropped=design.n_dropped if newdata is None else int(np.sum(~complete)),
            source=source,
            trained_on=frozenset(design.names) if newdata is None else None,
            event=None if event is None else event[complete],
            time=time,
            direction="higher" if rising == (event is None) else "lower",
            cluster=self.spec.cluster if newdata is None else None,
        )

    def outcomes(self, newdata: Any, as_fitted: bool) -> Sample:
        """The complete rows of a table, or of the fit."""
        design = self.design
        whole = design.sample
        if newdata is not None:
            x, _, offset = self.rows(newdata, with_strata=False)[0]
            y, event, floor, entry = design.encode_outcome(newdata)
            weights = design.encode_weights(newdata)
            strata = design.encode_strata(newdata, as_fitted)
            whole = Sample(x, y, weights, strata, event, floor, entry, offset)
        index = whole.rows.linear_predictor(np.ones(whole.x.shape[1]))
        complete = ~(np.isnan(index) | np.isnan(whole.y)) & (whole.weights > 0)
        complete &= whole.strata is None or whole.strata >= 0
        if not complete.any():
            raise InputError("newdata has no row with the response and all the predictors.")
        return whole.take(np.flatnonzero(complete))

    @cached_property
    def index(self) -> Floats:
        """The index of the fitted rows, on the result's scale."""
        return self.design.sample.rows.linear_predictor(self.coefficients)

    def fitted_units(self, index: Floats) -> Floats:
        """An index on the result's scale, converted to that of the fitted distribution."""
        beta = self.fit.solution.beta
        return index * (beta @ beta / (beta @ self.coefficients or 1))

    def new_index(self, newdata: Any) -> tuple[Floats, pd.Index]:
        """The index of a table's rows, on the result's scale, and their labels."""
        rows, labels = self.rows(newdata, with_strata=False)
        return rows.linear_predictor(self.coefficients), labels

    def rows(self, newdata: Any, with_strata: bool = True) -> tuple[Rows, pd.Index]:
        """A table's rows as arrays, by default the fit's, and their labels."""
        design, used = self.design, self.used
        if newdata is None:
            return design.sample.rows, design.index
        x, labels = design.encode(newdata) if used is None else encode_some(design, newdata, used)
        strata = design.encode_strata(newdata) if with_strata else None
        return Rows(x, strata, design.encode_offset(newdata)), labels

    def _evaluate(self, estimand: Estimand, newdata: Any) -> tuple[Floats, pd.Index]:
        """(n, width) the estimand in each row, and the rows' labels."""
        rows, labels = self.rows(newdata)
        _check_size(len(labels), estimand)
        return self.fit.distribution.evaluate(estimand, rows), labels

    def _expected(self, newdata: Any) -> tuple[Floats, pd.Index]:
        """The mean of the codes: in each row's stratum, or in them all where that is unknown."""
        sample = self.design.sample
        advice = "Use kind='index' or 'rank', which need only its order."
        if _targets.is_censored(self.design):
            raise InputError(f"A censored response has no observed mean to predict. {advice}")
        if not np.isfinite(sample.y).all():
            raise InputError(f"The response has infinite values, so it has no mean. {advice}")
        try:
            rows, labels = self.rows(newdata)
        except InputError:
            rows, labels = self.rows(newdata, with_strata=False)
            rows = rows._replace(strata=np.full(len(labels), -1))
        index = rows.linear_predictor(self.fit.solution.beta)
        means = self.fit.distribution.evaluate(Mean(), rows)[:, 0]
        if (lost := np.isnan(means) & ~np.isnan(index)).any():
            means[lost] = self.fit.pooled.evaluate_index(Mean(), index[lost])[:, 0]
            if (count := self.design.n_strata or 1) > 1:
                warn(
                    f"newdata does not give one of the fit's strata for every row, so "
                    f"kind='response' pools the {count:,} strata there, though their responses may "
                    "be on different scales."
                )
        return means, labels


def _check_size(rows: int, estimand: Estimand) -> None:
    if rows * estimand.width > _MOST_PREDICTED:
        raise TooLargeError(
            f"That is a table of {rows:,} x {estimand.width:,} predictions; the limit is "
            f"{_MOST_PREDICTED:,}. Ask for fewer rows or values at a time."
        )
