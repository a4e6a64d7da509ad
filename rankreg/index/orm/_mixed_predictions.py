"""The option `conditional` of the predictions of a fit with random intercepts."""

from abc import abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any, TypeVar

import numpy as np
import pandas as pd

from rankreg.core._sample import Rows
from rankreg.formula._design import Design
from rankreg.formula.tables._columns import native
from rankreg.formula.tables._table import Table
from rankreg.prediction._predict_methods import PredictMethods
from rankreg.prediction._predictor import Predictor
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


def known_groups(design: Design, newdata: Any) -> Ints:
    """The group of each row of a table, or of the fit; -1 where it is missing."""
    grouping = design.grouping
    assert grouping is not None
    assert design.groups is not None
    if newdata is None:
        return design.groups
    table = Table(newdata, "newdata")
    groups, value = grouping.encode(table), grouping.expression.evaluate(table)
    if len(unseen := np.flatnonzero((groups < 0) & ~value.missing)):
        raise InputError(
            f"{grouping.name} = {native(value.column[unseen[0]])!r} was not in the fit, so it has "
            "no intercept of its own. For new groups, leave conditional out."
        )
    return groups


@dataclass(frozen=True, eq=False)
class GroupPredictor(Predictor):
    """A predictor for one table, whose rows have these `intercepts` (n,) on the link's scale. Its
    `fit` has the distribution given the intercept. The fitted rows have the `fitted_intercepts`."""

    intercepts: Floats
    fitted_intercepts: Floats

    def rows(self, newdata: Any, with_strata: bool = True) -> tuple[Rows, pd.Index]:
        rows, labels = super().rows(newdata, with_strata)
        offset = self.intercepts if rows.offset is None else rows.offset + self.intercepts
        return rows._replace(offset=offset), labels

    def new_index(self, newdata: Any) -> tuple[Floats, pd.Index]:
        index, labels = self._plain.new_index(newdata)
        return index + self._in_units(self.intercepts), labels

    @cached_property
    def index(self) -> Floats:
        return self._plain.index + self._in_units(self.fitted_intercepts)

    def _in_units(self, intercepts: Floats) -> Floats:
        """Some intercepts on the scale of the `coefficients`."""
        beta = self.fit.solution.beta
        return intercepts * (self.coefficients @ beta / (beta @ beta) if beta.any() else 1.0)

    @property
    def _plain(self) -> Predictor:
        parts = self.coefficients, self.used, self.design, self.fit, self.spec, self.covariance
        return Predictor(*parts, unknown=self.unknown)


@dataclass(frozen=True, eq=False)
class _Methods(PredictMethods):
    """The plain methods of some predictor."""

    predictor: Predictor

    @property
    def _predictor(self) -> Predictor:
        return self.predictor


class ConditionalMethods(PredictMethods):
    """The `predict` methods, for a new group or for each row's own."""

    @abstractmethod
    def _group_predictor(self, groups: Ints) -> GroupPredictor:
        """The predictor for a table whose rows are in these groups."""

    def _chosen(self, newdata: Any, conditional: bool) -> _Methods:
        if not isinstance(conditional, bool | np.bool_):
            raise InputError(f"conditional must be True or False; got {conditional!r}.")
        if not conditional:
            return _Methods(self._predictor)
        return _Methods(self._group_predictor(known_groups(self._predictor.design, newdata)))

    @with_conditional(PredictMethods.predict)
    def predict(
        self,
        newdata: Any = None,
        kind: str = "index",
        *,
        time: Any = None,
        conditional: bool = False,
    ) -> pd.Series:
        return self._chosen(newdata, conditional).predict(newdata, kind, time=time)

    @with_conditional(PredictMethods.predict_proba)
    def predict_proba(self, newdata: Any = None, *, conditional: bool = False) -> pd.DataFrame:
        return self._chosen(newdata, conditional).predict_proba(newdata)

    @with_conditional(PredictMethods.predict_quantiles)
    def predict_quantiles(
        self, newdata: Any = None, q: Any = (0.25, 0.5, 0.75), *, conditional: bool = False
    ) -> pd.DataFrame:
        return self._chosen(newdata, conditional).predict_quantiles(newdata, q)

    @with_conditional(PredictMethods.predict_interval)
    def predict_interval(
        self, newdata: Any = None, alpha: float = 0.1, *, conditional: bool = False
    ) -> pd.DataFrame:
        return self._chosen(newdata, conditional).predict_interval(newdata, alpha)

    @with_conditional(PredictMethods.predict_survival)
    def predict_survival(
        self, newdata: Any = None, times: Any = None, *, conditional: bool = False
    ) -> pd.DataFrame:
        return self._chosen(newdata, conditional).predict_survival(newdata, times)
