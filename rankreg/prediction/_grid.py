"""The rows that margins average over, under each setting of the variables."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from rankreg.core._sample import Rows
from rankreg.core._sorting import stratum_sums, sum_by
from rankreg.cumulative._distribution import LinearDistribution
from rankreg.formula._variables import Altered, Source
from rankreg.formula.tables._columns import factorize
from rankreg.formula.tables._table import Table
from rankreg.prediction._averages import Averages, Scenario
from rankreg.prediction._predictor import Predictor
from rankreg.prediction._settings import (
    Changes,
    Groups,
    groups,
    settings,
    sources_of,
    variable_names,
)
from rankreg.utils._errors import InputError, TooLargeError
from rankreg.utils._types import Bools, Floats

#: The covariance of so many estimates takes 200 MB.
_MOST_ESTIMATES = 5000
#: From so many rows on, those whose index lies in one bin of this width are averaged first. That
#: moves a margin by the squared width over 24, times its curvature: under 2e-7 of itself.
_MANY_ROWS, _BIN = 20_000, 1 / 512


@dataclass(frozen=True, eq=False)
class Grid:
    """The rows to average over, under each setting of the `sources` and within each group.

    Attributes
    ----------
    values, scenarios : for each setting, the variables' values and the altered rows.
    weights : (n,) those of the rows.
    fitted : whether they are the rows of the fit.
    """

    sources: list[Source]
    values: list[tuple[Any, ...]]
    scenarios: list[Scenario]
    within: Groups
    weights: Floats
    fitted: bool

    @classmethod
    def of(cls, predictor: Predictor, at: Any, by: Any, newdata: Any) -> "Grid":
        """Read the caller's options."""
        sources: list[Source] = []
        if at is not None:
            at = at if isinstance(at, Mapping) else dict.fromkeys(np.ravel(at).tolist())
            sources = sources_of(predictor, list(at), "at", settable=True) if at else []
        values, changes = zip(*settings(sources, at or {}), strict=True)
        table = None if newdata is None else Table(newdata, "newdata")
        within = groups(predictor, by, table)
        if both := [source.name for source in sources if source.name in within.names]:
            raise InputError(
                f"{both[0]!r} is in both at and by. To average over one of its groups, pass those "
                "rows as newdata."
            )
        sample = predictor.design.sample
        builders: list[Callable[[], Rows]]
        if table is None:
            weights = sample.weights
            builders = [Altered.of(c, True) if c else partial(Rows, *sample.rows) for c in changes]
        else:
            builders = [partial(Rows, *_new_rows(predictor, table, each)) for each in changes]
            weights = np.nan_to_num(predictor.design.encode_weights(newdata))
            for build in builders:
                weights = weights * _complete(build())
            counted = within.codes[(weights > 0) & (within.codes >= 0)]
            if len(np.unique(counted)) < len(within.labels):
                where = " in some group" if within.names else ""
                raise InputError(f"newdata has no row with all the predictors{where}.")
            within = within._replace(codes=np.where(weights > 0, within.codes, -1))
        scenarios = [Scenario(build, np.ones(len(weights))) for build in builders]
        return cls(sources, list(values), scenarios, within, weights, table is None)

    def binned(self, predictor: Predictor) -> "Grid":
        """The same averages over far fewer rows, where the fit's latent value is its index.

        Rows are merged where they share their group, their stratum, every other variable of the
        terms that are set, and a narrow bin of the rest of the index.
        """
        fit, rows = predictor.fit, predictor.design.sample.rows
        plain = isinstance(fit.distribution, LinearDistribution) and fit.separation_limits is None
        if not (plain and self.fitted and len(rows.x) >= _MANY_ROWS) or predictor.spec.survey:
            return self
        altered = [each.rows for each in self.scenarios if isinstance(each.rows, Altered)]
        beta, keys = fit.solution.beta, [self.within.codes + 1, rows.strata]
        for each in altered[:1]:
            beta = beta * ~each.columns
            rows = rows if each.offset is None else rows._replace(offset=None)
            keys += [factorize(column, name)[0] + 1 for name, column in each.others.items()]
        codes = pd.factorize(np.floor(rows.linear_predictor(beta) / _BIN))[0]
        for key in keys:
            if key is not None and key.min() < key.max():
                codes = pd.factorize(codes * (key.max() + 1) + key)[0]
        if (count := codes.max() + 1) > len(codes) / 2:
            return self
        member, weights = np.empty(count, dtype=np.int64), sum_by(codes, self.weights)
        member[codes] = np.arange(len(codes))
        shares = self.weights / weights[codes]
        merged = rows.take(member)._replace(x=stratum_sums(rows.x, shares, codes))
        if rows.offset is not None:
            merged = merged._replace(offset=sum_by(codes, shares * rows.offset))
        builders: list[Callable[[], Rows]] = [each.on(merged, member) for each in altered]
        builders = builders or [partial(Rows, *merged)]
        return replace(
            self,
            scenarios=[Scenario(build, np.ones(count)) for build in builders],
            within=self.within._replace(codes=self.within.codes[member]),
            weights=weights,
        )

    def averages(self, estimand: Any) -> Averages:
        """The average of an estimand under each setting, in each group."""
        sums = [[scenario] for scenario in self.scenarios]
        return Averages(sums, [estimand] * len(sums), self.within.codes, self.weights)

    def index(self, outcome: str | None = None, names: Sequence[Any] = ()) -> pd.Index:
        """The estimates' labels: by setting, by group, and then by any `outcome`."""
        levels = [*(source.name for source in self.sources), *self.within.names]
        keys = [(*values, *labels) for values in self.values for labels in self.within.labels]
        if outcome is not None:
            levels.append(f"{outcome} of the response" if outcome in levels else outcome)
            keys = [(*key, name) for key in keys for name in names]
        if len(keys) > _MOST_ESTIMATES:
            raise TooLargeError(
                f"That is {len(keys):,} margins; the limit is {_MOST_ESTIMATES:,}. Ask for fewer "
                "values or groups at a time."
            )
        if len(levels) > 1:
            return pd.MultiIndex.from_tuples(keys, names=levels)
        return pd.Index([key[0] for key in keys], name=levels[0]) if levels else pd.Index(["all"])

    @property
    def note(self) -> str:
        """Which rows the averages are over."""
        over = "the rows of the fit" if self.fitted else "the rows of newdata"
        if self.within.names:
            over += f" within each {' and '.join(self.within.names)}"
        if self.sources:
            over += f", with {' and '.join(s.name for s in self.sources)} set in every row"
        return f"Averaged over {over}."


def _complete(rows: Rows) -> Bools:
    known = np.isfinite(rows.linear_predictor(np.ones(rows.x.shape[1])))
    return known if rows.strata is None else known & (rows.strata >= 0)


def _new_rows(predictor: Predictor, table: Table, changes: Changes) -> Rows:
    first = np.zeros(len(table), dtype=np.int64)
    columns = {source.name: value[first] for source, value in changes.items()}
    needed = [name for name in variable_names(predictor, settable=True) if name not in columns]
    columns |= {name: table.column(name) for name in needed}
    return predictor.rows(columns or {"row": first})[0]
