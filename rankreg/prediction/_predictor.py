"""What a fit predicts for the rows of a table, and what needs its own rows too."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any, Protocol

import numpy as np
import pandas as pd

from rankreg.core._sample import Rows, Sample, strata_of
from rankreg.core._solution import Solution
from rankreg.core._sorting import sum_by, weight_below
from rankreg.cumulative._covariance import Covariance
from rankreg.cumulative._distribution import Distribution, IndexDistribution
from rankreg.cumulative._estimands import CarriedSurvival
from rankreg.curves.results._empirical import RocResult
from rankreg.formula._design import Design
from rankreg.formula._encoder import Encoder
from rankreg.formula.tables._table import digest
from rankreg.inference._estimates import JointEstimates
from rankreg.inference._specification import CovarianceSpec
from rankreg.prediction import _targets
from rankreg.prediction._averages import Refitter, SeparationLimits
from rankreg.prediction._prediction import Prediction
from rankreg.prediction._scorer import Scorer, check_size
from rankreg.prediction._transforms import transform_for
from rankreg.utils._errors import InputError, check_choice
from rankreg.utils._types import Floats, Ints
from rankreg.utils._workers import one_blas_thread

#: What the thresholds of a model's ROC curve measure.
MARKER_UNITS = {"index": "the model's index", "probability": "the predicted probability of a case"}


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
class Predictor(Scorer):
    """A fit as it predicts, with its own rows, and so with standard errors.

    Attributes
    ----------
    spec : where the fit's uncertainty comes from.
    covariance : gives the covariance of the fitted distribution, which may take long.
    """

    design: Design
    fit: FittedModel
    spec: CovarianceSpec
    covariance: Callable[[], Covariance]

    @property
    def encoder(self) -> Encoder:
        return self.design.encoder

    @property
    def beta(self) -> Floats:
        return self.fit.solution.beta

    @property
    def distribution(self) -> Distribution:
        return self.fit.distribution

    @property
    def pooled(self) -> IndexDistribution:
        return self.fit.pooled

    @property
    def sizes(self) -> Floats:
        return sum_by(strata_of(self.design.sample), self.design.sample.weights)

    @property
    def censoring(self) -> tuple[bool, bool]:
        sample = self.design.sample
        below = sample.floor is not None and bool((sample.floor < sample.y).any())
        return not sample.exact.all(), below

    def fitted_rows(self) -> tuple[Rows, pd.Index]:
        return self.design.sample.rows, self.design.index

    def ranks(self, index: Floats) -> Floats:
        passed = weight_below(self.index, self.design.sample.weights, index, "right")
        return np.minimum(passed / self.design.nobs, 1)

    def outcomes(self, newdata: Any, as_fitted: bool) -> tuple[Sample, Ints]:
        if newdata is None:
            return self.design.sample, self.design.positions
        return super().outcomes(newdata, as_fitted)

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

    def get_prediction(self, newdata: Any, kind: str, q: Any, time: Any) -> Prediction:
        """Predictions that have standard errors."""
        check_choice("kind", kind, ("mean", "median", "quantile", "survival", "probability"))
        timed, seen = kind in ("mean", "survival"), self.seen
        _targets.check_unused(
            kind, q=None if kind == "quantile" else q, time=None if timed else time
        )
        if timed:
            target = (_targets.mean if kind == "mean" else _targets.survival)(seen, time)
        elif kind == "probability":
            target = _targets.probabilities(seen)
        else:
            target = _targets.quantiles(seen, 0.5 if kind == "median" else q)
        (rows, labels), estimand = self.rows(newdata), target.estimand
        check_size(len(labels), estimand)
        distribution = self.fit.distribution
        estimates = JointEstimates(
            distribution.evaluate(estimand, rows).T.ravel(),
            distribution.se(self.covariance(), estimand, rows).T.ravel() ** 2,
            self.df,
            transform_for(estimand, distribution.cdf.link),
        )
        return Prediction(target, distribution, rows, labels, estimates)

    def roc(self, newdata: Any, time: Any, marker: str, title: str) -> RocResult:
        """The curve of the index or of the predicted probability, for a model of some `title`."""
        check_choice("marker", marker, ("index", "probability"))
        design, encoder, fitted = self.design, self.encoder, newdata is None
        event: Any = design.sample.event
        check_has_curve(encoder, time if marker == "probability" else "any")
        if marker == "probability":
            # The response may be coded 0 and 1, or be a time.
            cut = np.zeros(1) if event is None else _targets.survival(self.seen, time).points[:1]
            values, labels = self.evaluate(CarriedSurvival(cut), newdata)
            values, rising = (values[:, 0] if event is None else 1 - values[:, 0]), event is None
        else:
            values, labels = self.new_index(newdata)
            rising = bool(self.coefficients @ self.beta >= 0)
        status, weights, source = design.sample.y, design.sample.weights, design.source
        if not fitted:
            status, weights = encoder.encode_response(newdata), encoder.encode_weights(newdata)
            source, event = (
                digest(newdata),
                None if event is None else encoder.encode_event(newdata),
            )
        complete = ~(np.isnan(values) | np.isnan(status) | np.isnan(weights))
        complete &= event is None or ~np.isnan(event)
        return RocResult.from_arrays(
            values[complete],
            status[complete],
            weights[complete],
            name=f"{title} {marker}",
            response=design.response,
            index=labels if complete.all() else labels[complete],
            simulated=design.simulated,
            n_dropped=design.n_dropped if fitted else int(np.sum(~complete)),
            source=source,
            trained_on=frozenset(design.names) if fitted else None,
            event=None if event is None else event[complete],
            time=time,
            # A case has the higher of two classes, or the shorter time.
            direction="higher" if rising == (event is None) else "lower",
            units=MARKER_UNITS[marker],
            cluster=self.spec.cluster if fitted else None,
        )

    @cached_property
    def index(self) -> Floats:
        """The index of the fitted rows, on the result's scale."""
        return self.index_of(self.design.sample.rows)

    def fitted_units(self, index: Floats) -> Floats:
        """An index on the result's scale, converted to that of the fitted distribution."""
        beta = self.fit.solution.beta
        return index * (beta @ beta / (beta @ self.coefficients or 1))


def check_has_curve(encoder: Encoder, time: Any) -> None:
    """Refuse a response that has no ROC curve, or a censored one with no `time`."""
    if encoder.surv is not None:
        raise InputError("An ROC curve takes two classes or right censoring. Use score.")
    if encoder.response.kind != "binary" and not encoder.has_event:
        raise InputError(f"An ROC curve needs two classes; {encoder.response.name!r} has more.")
    if encoder.has_event and time is None:
        raise InputError("The probability of an event needs its time, as in time=365.")
