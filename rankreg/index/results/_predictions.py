"""The part of an index model's result that predicts."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any

import numpy as np
import pandas as pd

from rankreg.core._pairs import PairCounts, Pairs
from rankreg.core._sample import Sample
from rankreg.formula.tables._columns import native
from rankreg.index.numerics._distribution import Curves, Distribution
from rankreg.index.results._monotone import MonotoneFit, weight_below
from rankreg.index.results._scales import ScaledResult
from rankreg.index.results._targets import Target, classes, mean, survival
from rankreg.kernels._count import project
from rankreg.utils._errors import InputError, check_choice, check_positive, warn
from rankreg.utils._types import Floats


@dataclass(frozen=True, eq=False, repr=False)
class PredictingResult(ScaledResult):
    """A direction with its index, and the distribution of the response given that index."""

    def predict(self, newdata: Any = None, kind: str = "index") -> pd.Series:
        """One value for each row of `newdata`, missing where a predictor is.

        Parameters
        ----------
        newdata : table, optional
            A table with the predictors, and for the last three kinds any strata. By default, the
            rows used in the fit.
        kind : {"index", "rank", "response", "mean", "median", "class"}
            "index" is `x @ params`. "rank" is its percentile, from 0 to 1: the share of the fitted
            sample whose index is no higher. "response" is the expected response by an isotonic fit
            on the index, all strata together: the probability of the higher class if binary, and
            the expected level, counted from 0, of an ordered categorical. "mean" and "median" are
            in the response's own units, dates or labels, and "class" is the likeliest label; these
            use the row's own stratum. A median is missing where censoring hides it.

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
        design = self._design
        if kind == "median":
            return self.predict_quantiles(newdata, 0.5)[0.5].rename(kind)
        if kind == "class":
            target = classes(design)
            shares, labels = self._read(target.read, len(target.names), newdata)
            values = np.where(np.isnan(shares[:, 0]), np.nan, target.points[shares.argmax(axis=1)])
            return pd.Series(design.response.decode(values), index=labels, name=kind)
        if kind == "mean":
            means, labels = self._read(mean(design).read, 1, newdata)
            values = means[:, 0] if design.response.labels else design.response.decode(means[:, 0])
            return pd.Series(values, index=labels, name=kind)
        values, labels = self._new_index(newdata)
        if kind == "rank":
            passed = weight_below(self._index, design.sample.weights, values, "right")
            values = np.minimum(passed / self.nobs, 1)
        elif kind == "response":
            values = self._monotone(values)
            if (design.n_strata or 1) > 1:
                warn(
                    f"kind='response' pools the {design.n_strata:,} strata, whose responses may be "
                    "on different scales. kind='mean' and predict_proba use each row's own."
                )
        return pd.Series(values, index=labels, name=kind, copy=True)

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
        return self._frame(classes(self._design), newdata, self._design.response.name)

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
        levels = np.array([check_positive("q", native(p), below=1) for p in np.ravel(q)])
        if not len(levels):
            raise InputError("q is empty; give a level between 0 and 1, or several.")
        found, labels = self._read(partial(Curves.quantiles, levels=levels), len(levels), newdata)
        columns = dict(enumerate(map(self._design.response.decode, found.T)))
        return pd.DataFrame(columns, index=labels).set_axis(
            pd.Index(levels, name="quantile"), axis=1
        )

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
        0    1.0    8.0
        """
        tail, sample = check_positive("alpha", alpha, below=1) / 2, self._design.sample
        limits = self.predict_quantiles(newdata, [tail, 1 - tail])
        sizes = np.array([float(self.nobs)])
        if sample.strata is not None:
            strata = sample.strata if newdata is None else self._design.encode_strata(newdata)
            sizes = np.append(np.bincount(sample.strata, sample.weights), np.inf)[strata]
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
        design = self._design
        return self._frame(survival(design, times, "times"), newdata, f"{design.response.name} >")

    def _frame(self, target: Target, newdata: Any, heading: str) -> pd.DataFrame:
        found, labels = self._read(target.read, len(target.names), newdata)
        return pd.DataFrame(found, index=labels, columns=target.names).rename_axis(columns=heading)

    def _read(
        self, read: Callable[[Curves, Floats], Floats], width: int, newdata: Any
    ) -> tuple[Floats, pd.Index]:
        """(n, width) numbers off the distribution of each row, and the rows' labels."""
        (index, labels), design = self._new_index(newdata), self._design
        strata = design.sample.strata if newdata is None else design.encode_strata(newdata)
        return self._distribution.apply(read, index, strata, width), labels

    def _outcomes(self, newdata: Any, as_fitted: bool) -> Sample:
        """The complete rows of a table, or of the fit, with the index as their one predictor."""
        design, index = self._design, self._new_index(newdata)[0]
        y, weights, strata = design.sample.y, design.sample.weights, design.sample.strata
        event: Any = design.sample.event
        if newdata is not None:
            y, weights = design.encode_response(newdata), design.encode_weights(newdata)
            strata = design.encode_strata(newdata, as_fitted)
            event = None if event is None else design.encode_event(newdata)
        complete = ~(np.isnan(index) | np.isnan(y)) & (weights > 0)
        complete &= (event is None or ~np.isnan(event)) & (strata is None or strata >= 0)
        if not complete.any():
            raise InputError("newdata has no row with the response and all the predictors.")
        whole = Sample(index[:, None], y, weights, strata, None if event is None else event == 1)
        return whole.reweighted(np.where(complete, weights, 0))

    @cached_property
    def _distribution(self) -> Distribution:
        return Distribution(self._design.sample, self._index, self._counts.concordance)

    @cached_property
    def _index(self) -> Floats:
        return self._project(self._design.sample.x)

    @property
    def _pairs(self) -> Pairs:
        return Pairs.of(self._design.sample)

    @property
    def _counts(self) -> PairCounts:
        return self._log_odds.counts

    @cached_property
    def _monotone(self) -> MonotoneFit:
        return MonotoneFit.of(self._design.sample, self._index)

    def _project(self, x: Floats) -> Floats:
        beta = self._coefficients
        if not beta.all():  # a column left out of the model may be missing
            x, beta = np.ascontiguousarray(x[:, beta != 0]), beta[beta != 0]
        return project(x, beta)

    def _new_index(self, newdata: Any) -> tuple[Floats, pd.Index]:
        if newdata is None:
            return self._index, self._design.index
        x, labels = self._design.encode(newdata)
        return self._project(x), labels
