"""The option `conditional` of the predictions of a fit with random intercepts."""

from abc import abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, TypeVar

import numpy as np
import pandas as pd

from rankreg.core._sample import Rows
from rankreg.cumulative._distribution import IndexDistribution, LinearDistribution
from rankreg.cumulative.random_intercept._averaged import AveragedDistribution
from rankreg.formula._encoder import Encoder
from rankreg.formula._random import Grouping
from rankreg.formula.tables._columns import show
from rankreg.formula.tables._table import Table
from rankreg.formula.tables._unseen import Unseen
from rankreg.prediction._predict_methods import PredictMethods
from rankreg.prediction._scorer import Scorer
from rankreg.utils._errors import InputError
from rankreg.utils._types import Floats, Ints

F = TypeVar("F", bound=Callable[..., Any])

_OPTION = """conditional : bool
    By default the prediction is for a new group: it is averaged over the distribution of the random
    intercept. With True it takes the intercept of each row's own group as known, so `newdata`
    needs the groups, and they must have been in the fit."""


def with_conditional(plain: Callable[..., Any]) -> Callable[[F], F]:
    """Give a method the docstring of the `plain` one, with `conditional` as its last parameter."""

    def document(method: F) -> F:
        head, _, tail = (plain.__doc__ or "").partition("Returns\n")
        indent = head[len(head.rstrip(" ")) :]
        option = "".join(f"{indent}{line}\n" for line in _OPTION.splitlines())
        method.__doc__ = f"{head.rstrip()}\n{option}\n{indent}Returns\n{tail}"
        return method

    return document


def known_groups(grouping: Grouping, newdata: Any, unknown: str) -> Ints:
    """The group of each row of a table. It is -1 where it is missing, and also where the fit never
    saw it if `unknown` is "missing"."""
    table = Table(newdata, "newdata")
    unseen = Unseen(len(table))
    value = grouping.expression.evaluate(table, unseen=unseen)
    unseen.find(value.column, grouping.labels, grouping.name, value.missing | unseen.rows)
    if unseen.labels and unknown != "missing":
        labels = [label for own in unseen.labels.values() for label in own]
        raise InputError(
            f"{grouping.name} has groups that were not in the fit, and so have no intercept of "
            f"their own: {show(labels)}. Leave conditional out, or give unknown='missing'."
        )
    unseen.warn()
    return grouping.encode(table)


@dataclass(frozen=True, eq=False)
class GroupScorer(Scorer):
    """The `averaged` model as it predicts for one table, whose rows are in the `groups` (n,)."""

    averaged: Scorer
    groups: Ints

    @classmethod
    def of(cls, averaged: Scorer, groups: Ints) -> "GroupScorer":
        """From the scorer of a model whose distribution is an `AveragedDistribution`."""
        return cls(averaged.coefficients, averaged.used, averaged, groups, unknown=averaged.unknown)

    @property
    def encoder(self) -> Encoder:
        return self.averaged.encoder

    @property
    def beta(self) -> Floats:
        return self.averaged.beta

    @property
    def distribution(self) -> LinearDistribution:
        return self._mixture.given_intercept()

    @property
    def pooled(self) -> IndexDistribution:
        raise InputError("conditional=True needs one of the fit's strata for every row.")

    @property
    def sizes(self) -> Floats:
        return self.averaged.sizes

    @property
    def censoring(self) -> tuple[bool, bool]:
        return self.averaged.censoring

    def fitted_rows(self) -> tuple[Rows, pd.Index]:
        return self.rows(None)

    def ranks(self, index: Floats) -> Floats:
        raise InputError(
            "kind='rank' places a row by its predictors alone. Leave conditional out, or ask for "
            "the 'index'."
        )

    def rows(self, newdata: Any, with_strata: bool = True) -> tuple[Rows, pd.Index]:
        rows, labels = self.averaged.rows(newdata, with_strata)
        offset = self._intercepts if rows.offset is None else rows.offset + self._intercepts
        return rows._replace(offset=offset), labels

    @property
    def _intercepts(self) -> Floats:
        return np.append(self._mixture.modes, np.nan)[self.groups]

    @property
    def _mixture(self) -> AveragedDistribution:
        assert isinstance(self.averaged.distribution, AveragedDistribution)
        return self.averaged.distribution


@dataclass(frozen=True, eq=False)
class _Methods(PredictMethods):
    """The plain methods of some scorer."""

    scorer: Scorer

    @property
    def _predictor(self) -> Scorer:
        return self.scorer


class ConditionalMethods(PredictMethods):
    """The `predict` methods, for a new group or for each row's own."""

    @abstractmethod
    def _given_groups(self, newdata: Any, unknown: str) -> Scorer:
        """The model as it predicts for this table, given the intercepts of its rows' groups."""

    def _chosen(self, newdata: Any, unknown: str, conditional: bool) -> Scorer:
        if not isinstance(conditional, bool | np.bool_):
            raise InputError(f"conditional must be True or False; got {conditional!r}.")
        return self._given_groups(newdata, unknown) if conditional else self._scorer(unknown)

    @with_conditional(PredictMethods.predict)
    def predict(
        self,
        newdata: Any = None,
        kind: str = "index",
        *,
        time: Any = None,
        unknown: str = "error",
        conditional: bool = False,
    ) -> pd.Series:
        methods = _Methods(self._chosen(newdata, unknown, conditional))
        return methods.predict(newdata, kind, time=time, unknown=unknown)

    @with_conditional(PredictMethods.predict_proba)
    def predict_proba(
        self, newdata: Any = None, *, unknown: str = "error", conditional: bool = False
    ) -> pd.DataFrame:
        methods = _Methods(self._chosen(newdata, unknown, conditional))
        return methods.predict_proba(newdata, unknown=unknown)

    @with_conditional(PredictMethods.predict_quantiles)
    def predict_quantiles(
        self,
        newdata: Any = None,
        q: Any = (0.25, 0.5, 0.75),
        *,
        unknown: str = "error",
        conditional: bool = False,
    ) -> pd.DataFrame:
        methods = _Methods(self._chosen(newdata, unknown, conditional))
        return methods.predict_quantiles(newdata, q, unknown=unknown)

    @with_conditional(PredictMethods.predict_interval)
    def predict_interval(
        self,
        newdata: Any = None,
        alpha: float = 0.1,
        *,
        unknown: str = "error",
        conditional: bool = False,
    ) -> pd.DataFrame:
        methods = _Methods(self._chosen(newdata, unknown, conditional))
        return methods.predict_interval(newdata, alpha, unknown=unknown)

    @with_conditional(PredictMethods.predict_survival)
    def predict_survival(
        self,
        newdata: Any = None,
        times: Any = None,
        *,
        unknown: str = "error",
        conditional: bool = False,
    ) -> pd.DataFrame:
        methods = _Methods(self._chosen(newdata, unknown, conditional))
        return methods.predict_survival(newdata, times, unknown=unknown)
