"""The encoder: all that a fit learnt from its rows about how to code other rows."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from rankreg.core._sample import Rows
from rankreg.formula._formula import Marker
from rankreg.formula._offset import Offset
from rankreg.formula._predictors import Predictors
from rankreg.formula._random import Grouping
from rankreg.formula._response import Response
from rankreg.formula._rows import Strata
from rankreg.formula._surv import Outcome, Surv
from rankreg.formula.language._expression import Expression
from rankreg.formula.tables._options import read_event, read_weights
from rankreg.formula.tables._table import Table
from rankreg.formula.tables._unseen import Unseen
from rankreg.utils._errors import InputError, check_choice
from rankreg.utils._types import Bools, Floats, Ints


@dataclass(frozen=True, eq=False)
class Encoder:
    """Codes new rows as the rows of a fit were coded, and holds none of those.

    Attributes
    ----------
    formula : as typed.
    predictors : the right-hand side, with its levels, contrasts and knots.
    response : how the response is coded.
    left : the response's expression; for `surv`, its last end.
    surv : the response, if it is left-censored, in an interval or entered late.
    has_event : whether a status tells which responses were observed.
    event, weights : their expressions; None where there is none, or it was an array.
    strata, offset, grouping : None where the model has none.
    """

    formula: str
    predictors: Predictors | Marker
    response: Response
    left: Expression
    surv: Surv | None
    has_event: bool
    event: Expression | None
    weights: Expression | None
    strata: Strata | None
    offset: Offset | None
    grouping: Grouping | None

    def encode(self, newdata: Any) -> tuple[Floats, pd.Index]:
        """One row of the design for each new row (NaN where a predictor is missing), and labels."""
        table = Table(newdata, "newdata")
        return self.predictors.encode(table), table.index

    def encode_rows(
        self,
        newdata: Any,
        *,
        unknown: str = "error",
        used: Bools | None = None,
        strata: bool = True,
    ) -> tuple[Rows, pd.Index]:
        """The design, strata and offset of new rows, and their labels.

        With `unknown="missing"`, a row with a level or a stratum that the fit never saw is missing
        in all three, and one warning says so. Given `used` (k,), which covers whole terms, only the
        variables behind those columns are read, and the other columns are zero. Without `strata`,
        the strata are not read.
        """
        check_choice("unknown", unknown, ("error", "missing"))
        assert isinstance(self.predictors, Predictors)
        table = Table(newdata, "newdata")
        unseen = Unseen(len(table)) if unknown == "missing" else None
        if used is None or used.all():
            x = self.predictors.encode(table, unseen)
        else:
            x = np.zeros((len(table), len(used)))
            x[:, used] = self.predictors.narrowed(used).encode(table, unseen)
        codes = self.strata.encode(table, True, unseen) if strata and self.strata else None
        offset = self.offset.encode(table, unseen) if self.offset else None
        if unseen is not None:
            for part, blank in ((x, np.nan), (codes, -1), (offset, np.nan)):
                if part is not None:
                    part[unseen.rows] = blank
            unseen.warn()
        return Rows(x, codes, offset), table.index

    def encode_strata(self, newdata: Any, as_fitted: bool = True) -> Ints | None:
        """The stratum of new rows, -1 where missing. Unless `as_fitted`, they may be new strata."""
        if self.strata is None:
            return None
        return self.strata.encode(Table(newdata, "newdata"), as_fitted)

    def encode_response(self, newdata: Any) -> Floats:
        """The response of new rows, coded as at the fit; NaN where it is missing."""
        value = self.left.evaluate(Table(newdata, "newdata"))
        y = np.full(len(value.missing), np.nan)
        y[~value.missing] = self.response.encode(value.column[~value.missing])
        return y

    def encode_weights(self, newdata: Any) -> Floats:
        """The weights of new rows (NaN where missing) if they have the columns, else ones."""
        table, weights = Table(newdata, "newdata"), self.weights
        if weights is None or not all(name in table for name in weights.columns):
            return np.ones(len(table))
        value = weights.evaluate(table)
        return np.where(value.missing, np.nan, read_weights(value.column, weights.name))

    def encode_event(self, newdata: Any) -> Floats:
        """1 where the response of a new row was observed, 0 where censored, NaN where missing."""
        if self.event is None:
            raise InputError(
                "The fit's event was an array, so newdata has no such column. Fit again with "
                "Surv(time, status), or with event= as a column name."
            )
        value, name = self.event.evaluate(Table(newdata, "newdata")), self.event.name
        event = np.full(len(value.missing), np.nan)
        event[~value.missing] = read_event(value.column[~value.missing], name, name)
        return event

    def encode_outcome(self, newdata: Any) -> Outcome:
        """The response of new rows with its censoring; y is NaN where any of that is missing."""
        status = self.encode_event(newdata) if self.has_event else None
        event, lost = (None, False) if status is None else (status == 1, np.isnan(status))
        if self.surv is None:
            return Outcome(np.where(lost, np.nan, self.encode_response(newdata)), event)
        ends = [end.evaluate(Table(newdata, "newdata")) for end in self.surv.ends]
        known = ~(np.logical_or.reduce([*self.surv.missing_rows(ends).values()]) | lost)
        if not known.any():
            return Outcome(np.full(len(known), np.nan))
        ends, event = [end.on(known) for end in ends], None if event is None else event[known]
        place, parts = np.cumsum(known) - 1, self.surv.read(ends, event, self.response)[1]
        found = Outcome._make(part if part is None else part[place] for part in parts)
        return found._replace(y=np.where(known, found.y, np.nan))

    def differing_columns(self, other: "Encoder") -> list[str]:
        """The terms that another encoder lacks, adds, or codes with other levels or knots.

        Where there is none, the two make the same columns and offset of any table.
        """
        assert isinstance(self.predictors, Predictors) and isinstance(other.predictors, Predictors)
        found = self.predictors.differences(other.predictors)
        own, theirs = (each.offset.expressions if each.offset else () for each in (self, other))
        if len(own) != len(theirs) or not all(map(Expression.same_as, own, theirs)):
            found.append("offset()")
        return found
