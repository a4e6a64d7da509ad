"""The public methods by which a model predicts for the rows of a table."""

from abc import ABC, abstractmethod
from dataclasses import replace
from typing import Any

import pandas as pd

from rankreg.prediction import _targets
from rankreg.prediction._scorer import Scorer


class PredictMethods(ABC):
    """Point predictions, which a `Scorer` carries out."""

    @property
    @abstractmethod
    def _predictor(self) -> Scorer:
        """The model as it predicts for a table."""

    def _scorer(self, unknown: str) -> Scorer:
        return replace(self._predictor, unknown=unknown)

    def predict(
        self, newdata: Any = None, kind: str = "index", *, time: Any = None, unknown: str = "error"
    ) -> pd.Series:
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
        unknown : {"error", "missing"}
            What a row gives if it has a level or a stratum that the fit never saw: an error, or a
            missing prediction and one warning for the call.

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
        return self._scorer(unknown).predict(newdata, kind, time)

    def predict_proba(self, newdata: Any = None, *, unknown: str = "error") -> pd.DataFrame:
        """The probability of each class of a binary or ordinal response.

        Parameters
        ----------
        newdata : table, optional
            A table with the predictors and any strata. By default, the rows used in the fit.
        unknown : {"error", "missing"}
            What a level or a stratum that the fit never saw gives, as in `predict`.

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
        scorer = self._scorer(unknown)
        return scorer.frame(_targets.classes(scorer.seen), newdata, scorer.encoder.response.name)

    def predict_quantiles(
        self, newdata: Any = None, q: Any = (0.25, 0.5, 0.75), *, unknown: str = "error"
    ) -> pd.DataFrame:
        """Quantiles of the response of each row.

        Parameters
        ----------
        newdata : table, optional
            A table with the predictors and any strata. By default, the rows used in the fit.
        q : float or list of float
            The levels, between 0 and 1.
        unknown : {"error", "missing"}
            What a level or a stratum that the fit never saw gives, as in `predict`.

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
        return self._scorer(unknown).quantiles(newdata, q)

    def predict_interval(
        self, newdata: Any = None, alpha: float = 0.1, *, unknown: str = "error"
    ) -> pd.DataFrame:
        """An interval for a new observation of each row's response.

        Parameters
        ----------
        newdata : table, optional
            A table with the predictors and any strata. By default, the rows used in the fit.
        alpha : float
            The chance of a response outside the interval, half on each side. It is less where the
            response has few values, since the interval includes its ends.
        unknown : {"error", "missing"}
            What a level or a stratum that the fit never saw gives, as in `predict`.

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
        return self._scorer(unknown).interval(newdata, alpha)

    def predict_survival(
        self, newdata: Any = None, times: Any = None, *, unknown: str = "error"
    ) -> pd.DataFrame:
        """The probability that each row's response exceeds some values.

        Parameters
        ----------
        newdata : table, optional
            A table with the predictors and any strata. By default, the rows used in the fit.
        times : value or list
            Numbers, dates or labels, as the response has them.
        unknown : {"error", "missing"}
            What a level or a stratum that the fit never saw gives, as in `predict`.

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
        scorer = self._scorer(unknown)
        target = _targets.survival(scorer.seen, times, "times")
        return scorer.frame(target, newdata, f"{scorer.encoder.response.name} >")

    def score(self, newdata: Any) -> float:
        """The concordance of the index with the response in other rows.

        Parameters
        ----------
        newdata : table
            It has the predictors, the response, and the fit's columns for `strata` and `event`.
            Its strata may be new. The fit's `weights` column counts if it is there. Incomplete
            rows are dropped.

        Returns
        -------
        float
            The share of its comparable pairs in the right order, ties counting half.

        Examples
        --------
        >>> import rankreg as rr
        >>> mroz = rr.datasets.load_mroz()
        >>> round(rr.tgqr("wage ~ educ + exper", mroz[::2]).score(mroz[1::2]), 2)
        0.64
        """
        return self._predictor.score(newdata)
