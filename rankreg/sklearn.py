"""The index models as scikit-learn estimators. They need the extra `sklearn`."""

import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from typing import Any, TypeVar

import numpy as np
import pandas as pd

from rankreg.formula._collinear import independent_columns
from rankreg.formula.tables._columns import as_decimals, records
from rankreg.formula.tables._table import Table, to_column
from rankreg.index.common._result import IndexResult
from rankreg.index.direction._mrc import mrc
from rankreg.index.direction._quantile import eqr, tgqr
from rankreg.index.direction._spearmax import spearmax
from rankreg.index.orm._orm import orm
from rankreg.index.orm._penalized import FOLDS
from rankreg.solvers._problem import raising_interrupts
from rankreg.utils._errors import InputError, RankregWarning, check_choice
from rankreg.utils._types import Floats
from rankreg.utils._version import Versioned

try:
    from sklearn.base import BaseEstimator, ClassifierMixin, RegressorMixin
    from sklearn.utils import check_random_state
    from sklearn.utils.multiclass import check_classification_targets
    from sklearn.utils.validation import _check_sample_weight, check_is_fitted, validate_data
except ImportError as error:
    raise ImportError(
        "rankreg.sklearn needs scikit-learn 1.6 or later: pip install -U scikit-learn."
    ) from error

__all__ = ["MRCClassifier", "MRCRegressor", "ORMClassifier", "ORMRegressor", "RankRegressor"]

E = TypeVar("E", bound="_Adapter")


class _Adapter(Versioned, BaseEstimator):
    """Arrays in, a rankreg model fitted, and arrays out.

    An estimator subclasses `_Regressor` or `_Classifier`, with its `__init__` and its `_model`.
    """

    def fit(self: E, X: Any, y: Any, sample_weight: Any = None) -> E:
        """Fit the model. A constant column is left out.

        So is a column that the earlier ones explain, unless there is a penalty.

        Parameters
        ----------
        X : array of shape (n_samples, n_features)
            The predictors, as numbers.
        y : array of shape (n_samples,)
            The response.
        sample_weight : array of shape (n_samples,), optional
            Frequencies.

        Returns
        -------
        self
            With `coef_`, on the model's default scale, and the rankreg fit as `result_`. That has
            the names of X's columns, or else x0, x1, ...

        Examples
        --------
        >>> import rankreg as rr
        >>> from rankreg.sklearn import RankRegressor
        >>> mroz = rr.datasets.load_mroz().dropna()
        >>> RankRegressor().fit(mroz[["educ", "exper"]], mroz["wage"]).coef_.round(1).tolist()
        [1.0, 0.1]
        """
        y = _read_target(y)
        x, target = validate_data(self, X, y, dtype=np.float64, ensure_min_samples=2)
        weights = _check_sample_weight(sample_weight, x, ensure_non_negative=True)
        if not weights.any():
            raise InputError("Every sample weight is zero.")
        response = self._response(target, getattr(y, "dtype", None))
        names = list(getattr(self, "feature_names_in_", ()))
        if len(set(names)) < x.shape[1]:
            names = [f"x{j}" for j in range(x.shape[1])]
        self._columns = {names[j]: j for j in self._usable(x[weights > 0])}
        if not self._columns:
            raise InputError("Every column of X is constant, so nothing can order the rows.")
        name = "y"
        while name in names:
            name += "_"
        table = {**self._table(x), name: response}
        with _allowing_fractions(weights), raising_interrupts():
            self.result_ = self._model()(f"{name} ~ .", table, weights=weights)
        self.coef_ = np.zeros(x.shape[1])
        self.coef_[list(self._columns.values())] = self.result_.params
        return self

    def _model(self) -> Callable[..., IndexResult]:
        """The function that fits, given a formula, a table and `weights`."""
        return partial(mrc, method=self.method, seed=self._seed())

    def _usable(self, x: Floats) -> list[int]:
        """The columns to fit."""
        return independent_columns(x)

    def _seed(self) -> Any:
        state = check_random_state(None) if self.random_state is None else self.random_state
        return int(state.randint(2**31)) if isinstance(state, np.random.RandomState) else state

    def _response(self, y: Any, dtype: Any) -> Any:
        return np.asarray(as_decimals(y), dtype=np.float64)

    def _table(self, x: Floats) -> dict[str, Floats]:
        return {name: x[:, j] for name, j in self._columns.items()}

    def _new(self, X: Any) -> dict[str, Floats]:
        check_is_fitted(self, "result_")
        return self._table(validate_data(self, X, dtype=np.float64, reset=False))


class _Orm(_Adapter):
    """The options that `ORMRegressor` and `ORMClassifier` share."""

    def __init__(
        self,
        link: str = "logit",
        *,
        penalty: float | str = 0,
        l1_ratio: float = 0,
        unpenalized: str | None = None,
        bounds: Any = None,
        cv: Any = FOLDS,
        random_state: Any = 0,
        n_jobs: int | None = None,
    ) -> None:
        self.link = link
        self.penalty = penalty
        self.l1_ratio = l1_ratio
        self.unpenalized = unpenalized
        self.bounds = bounds
        self.cv = cv
        self.random_state = random_state
        self.n_jobs = n_jobs

    def _model(self) -> Callable[..., IndexResult]:
        # A grid search may pair any penalty with any other option, so idle ones are not passed.
        options = {"link": self.link, "penalty": self.penalty, "bounds": self.bounds}
        if self._penalized:
            options |= {"l1_ratio": self.l1_ratio, "unpenalized": self.unpenalized}
        if isinstance(self.penalty, str):
            options |= {"cv": self.cv, "seed": self._seed(), "n_jobs": self.n_jobs}
        return partial(orm, **options)

    def _usable(self, x: Floats) -> list[int]:
        if self._penalized:
            return np.flatnonzero(np.ptp(x, axis=0)).tolist()
        return super()._usable(x)

    @property
    def _penalized(self) -> bool:
        return not np.array_equal(self.penalty, 0)


class _Regressor(RegressorMixin, _Adapter):
    def predict(self, X: Any) -> Floats:
        """The mean of the response.

        Parameters
        ----------
        X : array of shape (n_samples, n_features)
            The predictors.

        Returns
        -------
        numpy.ndarray
            One mean for each row.

        Examples
        --------
        >>> import rankreg as rr
        >>> from rankreg.sklearn import RankRegressor
        >>> mroz = rr.datasets.load_mroz().dropna()
        >>> model = RankRegressor().fit(mroz[["educ", "exper"]].to_numpy(), mroz["wage"])
        >>> model.predict([[16, 10]]).round().tolist()
        [6.0]
        """
        new = self._new(X)
        return self.result_.predict(new, kind="mean").to_numpy(copy=True)


class MRCRegressor(_Regressor):
    """Regression by `rankreg.mrc`.

    Parameters
    ----------
    method : str
        As in `mrc`.
    random_state : int, numpy.random.RandomState or None
        The `seed` of the search. None draws it from numpy's global state.
    """

    def __init__(self, method: str = "auto", random_state: Any = 0) -> None:
        self.method = method
        self.random_state = random_state


class RankRegressor(_Regressor):
    """Regression on the ranks of the response.

    Parameters
    ----------
    method : {"tgqr", "eqr", "spearmax"}
        The rankreg function to fit by.
    random_state : int, numpy.random.RandomState or None
        The `seed` of the search of "spearmax". None draws it from numpy's global state.
    """

    def __init__(self, method: str = "tgqr", random_state: Any = 0) -> None:
        self.method = method
        self.random_state = random_state

    def _model(self) -> Callable[..., IndexResult]:
        check_choice("method", self.method, ("tgqr", "eqr", "spearmax"))
        if self.method == "spearmax":
            return partial(spearmax, seed=self._seed())
        return tgqr if self.method == "tgqr" else eqr


class ORMRegressor(_Orm, _Regressor):
    """Regression by `rankreg.orm`.

    Parameters
    ----------
    link : {"logit", "probit", "cloglog", "loglog", "cauchit"}
        As in `orm`.
    penalty : float, "cv" or "cv-1se"
        As in `orm`. With a penalty every column that varies is kept, however many there are.
    l1_ratio : float
        As in `orm`: 0 is a ridge, and 1 is the lasso.
    unpenalized : str, optional
        As in `orm`, with the names of X's columns, or else x0, x1, ...
    bounds : dict or tuple, optional
        As in `orm`, with the same names.
    cv : int or splitter
        The folds that choose the penalty.
    random_state : int, numpy.random.RandomState or None
        The `seed` of those folds. None draws it from numpy's global state.
    n_jobs : int, optional
        The number of workers for those folds.
    """


class _Classifier(ClassifierMixin, _Adapter):
    def predict_proba(self, X: Any) -> Floats:
        """The probability of each class.

        Parameters
        ----------
        X : array of shape (n_samples, n_features)
            The predictors.

        Returns
        -------
        numpy.ndarray
            A column for each of `classes_`.

        Examples
        --------
        >>> import rankreg as rr
        >>> from rankreg.sklearn import MRCClassifier
        >>> mroz = rr.datasets.load_mroz()
        >>> model = MRCClassifier().fit(mroz[["educ", "exper"]].to_numpy(), mroz["inlf"])
        >>> model.predict_proba([[12, 20]]).round(1).tolist()
        [[0.2, 0.8]]
        """
        new = self._new(X)
        shares = self.result_.predict_proba(new).reindex(columns=self._ranks, fill_value=0.0)
        return shares.to_numpy(copy=True)

    def predict(self, X: Any) -> Any:
        """The likeliest class.

        Parameters
        ----------
        X : array of shape (n_samples, n_features)
            The predictors.

        Returns
        -------
        numpy.ndarray
            One of `classes_` for each row.

        Examples
        --------
        >>> import rankreg as rr
        >>> from rankreg.sklearn import MRCClassifier
        >>> mroz = rr.datasets.load_mroz()
        >>> model = MRCClassifier().fit(mroz[["educ", "exper"]].to_numpy(), mroz["inlf"])
        >>> model.predict([[12, 20]]).tolist()
        [1]
        """
        likeliest = self.predict_proba(X).argmax(axis=1)
        return self.classes_[likeliest]

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.classifier_tags.poor_score = True  # on classes that have no order
        return tags

    def _response(self, y: Any, dtype: Any) -> Any:
        check_classification_targets(y)
        self.classes_, codes = np.unique(y, return_inverse=True)
        self._ranks = np.arange(len(self.classes_))
        if getattr(dtype, "ordered", False):
            self._ranks = dtype.categories.get_indexer(self.classes_)
        return pd.Categorical(self._ranks[codes], ordered=True)


class MRCClassifier(_Classifier, ClassifierMixin):  # the mixin is a released base
    """Binary or ordinal classification by `rankreg.mrc`.

    More than two classes are taken in sorted order, or in that of an ordered categorical, a polars
    Enum or an ordered Arrow dictionary.

    Parameters
    ----------
    method : str
        As in `mrc`.
    random_state : int, numpy.random.RandomState or None
        The `seed` of the search. None draws it from numpy's global state.
    """

    def __init__(self, method: str = "auto", random_state: Any = 0) -> None:
        self.method = method
        self.random_state = random_state


class ORMClassifier(_Orm, _Classifier):
    """Binary or ordinal classification by `rankreg.orm`.

    The classes are ordered as in `MRCClassifier`.

    Parameters
    ----------
    link : {"logit", "probit", "cloglog", "loglog", "cauchit"}
        As in `orm`.
    penalty : float, "cv" or "cv-1se"
        As in `orm`. With a penalty every column that varies is kept, however many there are.
    l1_ratio : float
        As in `orm`: 0 is a ridge, and 1 is the lasso.
    unpenalized : str, optional
        As in `orm`, with the names of X's columns, or else x0, x1, ...
    bounds : dict or tuple, optional
        As in `orm`, with the same names.
    cv : int or splitter
        The folds that choose the penalty.
    random_state : int, numpy.random.RandomState or None
        The `seed` of those folds. None draws it from numpy's global state.
    n_jobs : int, optional
        The number of workers for those folds.
    """


@contextmanager
def _allowing_fractions(weights: Floats) -> Iterator[None]:
    """Boosting and class weights give fractions, which harm only the standard errors."""
    if not (weights % 1).any():
        yield
        return
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Weights are frequencies", RankregWarning)
        yield


def _read_target(y: Any) -> Any:
    """Categories of any library as those of pandas, whose order scikit-learn leaves in sight."""
    if isinstance(y, np.ndarray) and y.dtype.names:
        raise InputError(
            "The scikit-learn estimators take no censored response; rankreg.mrc does. "
            f"{records('y', y.dtype)}"
        )
    if type(y).__module__.partition(".")[0] not in ("pandas", "polars", "pyarrow"):
        return y
    if getattr(y, "shape", ())[1:] == (1,):
        table = Table(y)
        column = table.column(table.names[0])
    else:
        column = to_column(y, "y")
    return column if isinstance(column, pd.Categorical) else y
