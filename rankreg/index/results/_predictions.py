"""The part of an index model's result that predicts."""

from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any

import numpy as np
import pandas as pd

from rankreg.core._pairs import PairCounts, Pairs
from rankreg.core._sample import Sample
from rankreg.core._sorting import weight_below
from rankreg.index.numerics._cumulative_errors import Errors
from rankreg.index.numerics._curves import Mean, Reading
from rankreg.index.results import _targets
from rankreg.index.results._predicted import Prediction
from rankreg.index.results._scales import ScaledResult
from rankreg.index.results._targets import Target
from rankreg.kernels._count import project
from rankreg.utils._errors import InputError, TooLargeError, check_choice, check_positive, warn
from rankreg.utils._parallel import one_blas_thread
from rankreg.utils._types import Floats, Ints

#: A table of this many predictions takes 8 GB.
_MOST_PREDICTED = 10**9


@dataclass(frozen=True, eq=False, repr=False)
class PredictingResult(ScaledResult):
    """A direction with its index, and the distribution of the response given that index."""

    @property
    @one_blas_thread
    def resid(self) -> pd.Series:
        """Li and Shepherd's probability-scale residuals, P(Y < y) - P(Y > y), from -1 to 1. For a
        censored row, it is the mean over the values that the response could have."""
        sample, distribution = self._design.sample, self._fit.distribution
        passing = partial(distribution.survival, distribution.locate(sample.x), sample.strata)
        lower = sample.y if sample.floor is None else sample.floor
        both = passing(np.where(sample.exact, np.nextafter(lower, -np.inf), lower))
        both += passing(sample.y) * (sample.event is None or sample.event)
        if sample.entry is not None:
            at_entry = passing(sample.entry)
            both /= np.where(at_entry > 0, at_entry, np.nan)
        return pd.Series(1 - both, index=self._design.index, name="resid")

    def predict(self, newdata: Any = None, kind: str = "index", *, time: Any = None) -> pd.Series:
        """One value for each row of `newdata`, missing where a predictor is.

        Parameters
        ----------
        newdata : table, optional
            A table with the predictors, and for the last four kinds any strata. By default, the
            rows used in the fit.
        kind : {"index", "rank", "response", "mean", "median", "class"}
            "index" is `x @ params`. "rank" is its percentile, from 0 to 1: the share of the fitted
            sample whose index is no higher. "mean" and "median" are in the response's own units,
            dates or labels, and "class" is the likeliest label. A median is missing where censoring
            hides it. "response" is the mean of the response's codes: the probability of the higher
            class if binary, and the expected level, counted from 0, of an ordered categorical.
        time : value, optional
            For "mean", cut the response off here. That is the restricted mean, which a censored
            response has too.

        Returns
        -------
        pandas.Series
            Labelled as the rows of `newdata`.

        Examples
        --------
        >>> import rankreg as rr
        >>> mroz = rr.datasets.load_mroz()
        >>> fit = rr.tgqr("inlf ~ kidslt6 + educ + exper + age", mroz)
        >>> fit.predict(mroz.head(2), kind="rank").round(1).tolist()
        [0.6, 0.7]
        >>> fit.predict(mroz.head(2), kind="class").tolist()
        [1, 1]
        """
        check_choice("kind", kind, ("index", "rank", "response", "mean", "median", "class"))
        _targets.check_unused(kind, time=None if kind == "mean" else time)
        design = self._design
        if kind == "median":
            return self.predict_quantiles(newdata, 0.5)[0.5].rename(kind)
        if kind == "class":
            target = _targets.classes(design)
            shares, labels = self._read(target.reading, newdata)
            values = np.where(np.isnan(shares[:, 0]), np.nan, target.points[shares.argmax(axis=1)])
            values = design.response.decode(values)
        elif kind == "mean":
            target = _targets.mean(design, time)
            means, labels = self._read(target.reading, newdata)
            values = target.decode(means[:, 0])
        elif kind == "response":
            values, labels = self._expected(newdata)
        else:
            values, labels = self._new_index(newdata)
        if kind == "rank":
            passed = weight_below(self._index, design.sample.weights, values, "right")
            values = np.minimum(passed / self.nobs, 1)
        return pd.Series(values, index=labels, name=kind, copy=True)

    def get_prediction(
        self, newdata: Any = None, kind: str = "mean", *, q: Any = None, time: Any = None
    ) -> Prediction:
        """Predictions with their standard errors and confidence intervals.

        The intervals are for the mean, quantile or probability itself. For a new observation, use
        `predict_interval`.

        Parameters
        ----------
        newdata : table, optional
            A table with the predictors and any strata. By default, the rows used in the fit.
        kind : {"mean", "median", "quantile", "survival", "probability"}
            "survival" is P(y > time). "probability" is that of each class, or of the higher of two.
        q : float or list of float, optional
            For "quantile", the levels.
        time : value or list, optional
            For "survival", the values of the response to be passed. For "mean", one value at which
            to cut the response off.

        Returns
        -------
        Prediction
            With `summary_frame`.

        Examples
        --------
        >>> import rankreg as rr
        >>> fit = rr.orm("wage ~ educ + exper + age", rr.datasets.load_mroz())
        >>> fit.get_prediction({"educ": [12], "exper": [10], "age": [40]}).summary_frame().round(1)
           predicted   se  ci_lower  ci_upper
        0        3.6  0.1       3.3       3.8
        """
        check_choice("kind", kind, ("mean", "median", "quantile", "survival", "probability"))
        timed, design = kind in ("mean", "survival"), self._design
        _targets.check_unused(
            kind, q=None if kind == "quantile" else q, time=None if timed else time
        )
        if timed:
            target = (_targets.mean if kind == "mean" else _targets.survival)(design, time)
        elif kind == "probability":
            target = _targets.probabilities(design)
        else:
            target = _targets.quantiles(design, 0.5 if kind == "median" else q)
        (x, labels), strata = self._rows(newdata), self._strata(newdata)
        _check_size(len(x), target.reading)
        distribution = self._fit.distribution
        index = distribution.locate(x)
        values = distribution.read(target.reading, index, strata)
        se = distribution.se(self._errors, target.reading, x, index, strata)
        return Prediction(target, distribution, index, strata, labels, values, se, self._fit.df)

    def predict_proba(self, newdata: Any = None) -> pd.DataFrame:
        """The probability of each class of a binary or ordinal response.

        Parameters
        ----------
        newdata : table, optional
            A table with the predictors and any strata. By default, the rows used in the fit.

        Returns
        -------
        pandas.DataFrame
            A column for each label, from low to high. A numeric response counts as ordinal if it
            has at most 50 values.

        Examples
        --------
        >>> import rankreg as rr
        >>> mroz = rr.datasets.load_mroz()
        >>> rr.tgqr("inlf ~ kidslt6 + educ + exper + age", mroz).predict_proba(mroz[:1]).round(1)
        inlf    0    1
        0     0.3  0.7
        """
        return self._frame(_targets.classes(self._design), newdata, self._design.response.name)

    def predict_quantiles(self, newdata: Any = None, q: Any = (0.25, 0.5, 0.75)) -> pd.DataFrame:
        """Quantiles of the response of each row.

        Parameters
        ----------
        newdata : table, optional
            A table with the predictors and any strata. By default, the rows used in the fit.
        q : float or list of float
            The levels, between 0 and 1.

        Returns
        -------
        pandas.DataFrame
            A column for each level, of numbers, dates or labels that the response took. A quantile
            is missing where censoring hides it.

        Examples
        --------
        >>> import rankreg as rr
        >>> fit = rr.tgqr("wage ~ educ + exper", rr.datasets.load_mroz())
        >>> fit.predict_quantiles({"educ": [16], "exper": [10]}, [0.25, 0.75]).round()
        quantile  0.25  0.75
        0          4.0   7.0
        """
        target = _targets.quantiles(self._design, q)
        found, labels = self._read(target.reading, newdata)
        table = pd.DataFrame(dict(enumerate(map(target.decode, found.T))), index=labels)
        return table.set_axis(pd.Index(target.names, name="quantile"), axis=1)

    def predict_interval(self, newdata: Any = None, alpha: float = 0.1) -> pd.DataFrame:
        """An interval for a new observation of each row's response.

        Parameters
        ----------
        newdata : table, optional
            A table with the predictors and any strata. By default, the rows used in the fit.
        alpha : float
            The chance of a response outside the interval, half on each side. It is less where the
            response has few values, since the interval includes its ends.

        Returns
        -------
        pandas.DataFrame
            The columns `lower` and `upper`. A limit is missing where censoring hides it.

        Examples
        --------
        >>> import rankreg as rr
        >>> fit = rr.tgqr("wage ~ educ + exper", rr.datasets.load_mroz())
        >>> fit.predict_interval({"educ": [12], "exper": [10]}).round()
           lower  upper
        0    1.0    7.0
        """
        tail, sample = check_positive("alpha", alpha, below=1) / 2, self._design.sample
        limits = self.predict_quantiles(newdata, [tail, 1 - tail])
        sizes = np.array([float(self.nobs)])
        if sample.strata is not None:
            sizes = np.append(np.bincount(sample.strata, sample.weights), np.inf)
            sizes = sizes[self._strata(newdata)]
        # The whole range of n observations misses a new one with the chance 2 / (n + 1).
        if ((least := sizes.min(initial=np.inf)) + 1) * tail < 1 - 1e-9:
            warn(
                f"{'The fit' if sample.strata is None else 'A stratum'} has {least:g} "
                f"observations, too few for a {100 * (1 - alpha):g}% interval; it is too narrow."
            )
        return limits.set_axis(["lower", "upper"], axis=1)

    def predict_survival(self, newdata: Any = None, times: Any = None) -> pd.DataFrame:
        """The probability that each row's response exceeds some values.

        Parameters
        ----------
        newdata : table, optional
            A table with the predictors and any strata. By default, the rows used in the fit.
        times : value or list
            Numbers, dates or labels, as the response has them.

        Returns
        -------
        pandas.DataFrame
            A column for each time. It is missing past the follow-up of rows with a like index.

        Examples
        --------
        >>> import rankreg as rr
        >>> fit = rr.tgqr("wage ~ educ + exper", rr.datasets.load_mroz())
        >>> fit.predict_survival({"educ": [16], "exper": [10]}, [2, 5]).round(1)
        wage >    2    5
        0       0.9  0.5
        """
        target = _targets.survival(self._design, times, "times")
        return self._frame(target, newdata, f"{self._design.response.name} >")

    def _frame(self, target: Target, newdata: Any, heading: str) -> pd.DataFrame:
        found, labels = self._read(target.reading, newdata)
        return pd.DataFrame(found, labels, pd.Index(target.names, name=heading), copy=False)

    def _read(self, reading: Reading, newdata: Any) -> tuple[Floats, pd.Index]:
        """(n, width) numbers off the distribution of each row, and the rows' labels."""
        (x, labels), strata = self._rows(newdata), self._strata(newdata)
        _check_size(len(x), reading)
        distribution = self._fit.distribution
        return distribution.read(reading, distribution.locate(x), strata), labels

    def _expected(self, newdata: Any) -> tuple[Floats, pd.Index]:
        """The mean of the codes: in each row's stratum, or in them all where that is unknown."""
        sample, advice = (
            self._design.sample,
            "Use kind='index' or 'rank', which need only its order.",
        )
        if _targets.is_censored(self._design):
            raise InputError(f"A censored response has no observed mean to predict. {advice}")
        if not np.isfinite(sample.y).all():
            raise InputError(f"The response has infinite values, so it has no mean. {advice}")
        x, labels = self._rows(newdata)
        try:
            strata = self._strata(newdata)
        except InputError:
            strata = np.full(len(x), -1)
        index, distribution = project(x, self._estimate), self._fit.distribution
        means = distribution.read(Mean(), distribution.locate(x), strata)[:, 0]
        if (lost := np.isnan(means) & ~np.isnan(index)).any():
            means[lost] = self._fit.pooled.read(Mean(), index[lost], None)[:, 0]
            if (count := self._design.n_strata or 1) > 1:
                warn(
                    f"newdata does not give one of the fit's strata for every row, so "
                    f"kind='response' pools the {count:,} strata there, though their responses may "
                    "be on different scales."
                )
        return means, labels

    def _outcomes(self, newdata: Any, as_fitted: bool) -> Sample:
        """The complete rows of a table, or of the fit."""
        design = self._design
        whole = design.sample.with_columns(self._rows(newdata)[0])
        if newdata is not None:
            y, event, floor, entry = design.encode_outcome(newdata)
            weights, strata = (
                design.encode_weights(newdata),
                design.encode_strata(newdata, as_fitted),
            )
            whole = Sample(whole.x, y, weights, strata, event, floor, entry)
        complete = ~(np.isnan(whole.x).any(axis=1) | np.isnan(whole.y)) & (whole.weights > 0)
        complete &= whole.strata is None or whole.strata >= 0
        if not complete.any():
            raise InputError("newdata has no row with the response and all the predictors.")
        return whole.take(np.flatnonzero(complete))

    @cached_property
    @one_blas_thread
    def _errors(self) -> Errors:
        return self._fit.prediction_errors(self._uncertainty)

    @cached_property
    def _index(self) -> Floats:
        return self._project(self._design.sample.x)

    @property
    def _pairs(self) -> Pairs:
        return Pairs.of(self._design.sample)

    @property
    def _counts(self) -> PairCounts:
        return self._fit.ordering.counts

    def _project(self, x: Floats) -> Floats:
        return project(x, self._coefficients)

    def _fitted_units(self, index: Floats) -> Floats:
        """An index on this result's scale, as the distribution has it."""
        beta = self._estimate
        return index * (beta @ beta / (beta @ self._coefficients or 1))

    def _new_index(self, newdata: Any) -> tuple[Floats, pd.Index]:
        x, labels = self._rows(newdata)
        return self._index if newdata is None else self._project(x), labels

    def _rows(self, newdata: Any) -> tuple[Floats, pd.Index]:
        """The design of some rows, by default the fit's, and their labels."""
        design = self._design
        return (design.sample.x, design.index) if newdata is None else self._encode(newdata)

    def _encode(self, newdata: Any) -> tuple[Floats, pd.Index]:
        return self._design.encode(newdata)

    def _strata(self, newdata: Any) -> Ints | None:
        design = self._design
        return design.sample.strata if newdata is None else design.encode_strata(newdata)


def _check_size(rows: int, reading: Reading) -> None:
    if rows * reading.width > _MOST_PREDICTED:
        raise TooLargeError(
            f"That is a table of {rows:,} x {reading.width:,} predictions; the limit is "
            f"{_MOST_PREDICTED:,}. Ask for fewer rows or values at a time."
        )
