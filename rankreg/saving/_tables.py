"""The tables of a saved model: its coefficients with their intervals, and its summary."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from rankreg.base._result import Result
from rankreg.formula.plain._checks import NONE, expect, fields, list_of, read_floats, write_floats
from rankreg.inference._limits import critical
from rankreg.saving._scorer import needs_rows
from rankreg.utils._errors import check_positive
from rankreg.utils._types import Floats

if TYPE_CHECKING:
    from statsmodels.iolib.summary import Summary

#: Intervals are saved at these values of alpha, so that no library's version changes them.
_ALPHAS = (0.2, 0.1, 0.05, 0.01)
_COLUMNS = ("estimate", "std_error", "statistic", "p_value")


@dataclass(frozen=True, eq=False)
class CoefficientTable:
    """The `columns` (4, k) of `tidy` that need no level, and the `limits` (k, 2) at some values of
    alpha. Wald's intervals have degrees of freedom `df` (k,), which give them at any other."""

    names: tuple[str, ...]
    columns: Floats
    df: Floats | None
    limits: dict[float, Floats]

    @classmethod
    def of(cls, fit: Result) -> "CoefficientTable":
        """The table of a fit, on its present scale."""
        names, uncertainty = fit._names, fit._inference.uncertainty
        if uncertainty is None:
            columns = np.vstack([fit.params, np.full((3, len(names)), np.nan)])
            return cls(names, columns, np.full(len(names), np.inf), {})
        columns = np.array([fit.params, fit.bse, fit.tvalues, fit.pvalues])
        limits = {alpha: fit.conf_int(alpha).to_numpy() for alpha in _ALPHAS}
        df = np.array([uncertainty.df_of(row[None]) for row in np.eye(len(names))])
        wald, close = cls(names, columns, df, {}), 1e-14 * np.abs(columns[:2]).sum(axis=0)[:, None]
        with np.errstate(invalid="ignore"):
            same = all(
                (abs(wald.conf_int(alpha) - limits[alpha]) <= close).all() for alpha in limits
            )
        return cls(names, columns, df if same else None, limits)

    def to_data(self) -> dict[str, Any]:
        """The table as plain data."""
        return {
            "term": list(self.names),
            **dict(zip(_COLUMNS, write_floats(self.columns), strict=True)),
            "df": None if self.df is None else write_floats(self.df),
            "intervals": [
                {"alpha": alpha, "lower": write_floats(low), "upper": write_floats(high)}
                for alpha, (low, high) in ((alpha, each.T) for alpha, each in self.limits.items())
            ],
        }

    @classmethod
    def from_data(cls, data: Any, names: tuple[str, ...]) -> "CoefficientTable":
        """The table of some coefficients."""
        kinds = dict.fromkeys(("term", *_COLUMNS), list)
        terms, *parts, df, intervals = fields(
            data, "a table of coefficients", **kinds, df=(list, NONE), intervals=list
        )
        expect(terms == list(names), "the coefficients do not match the formula's columns")

        def read(values: Any) -> Floats:
            return read_floats(values, "a column of coefficients", missing=True, size=len(names))

        columns, limits = np.array([*map(read, parts)]), {}
        expect(np.isfinite(columns[0]).all(), "a coefficient is not finite")
        expect(not (columns[[1, 3]] < 0).any(), "an error or a p-value is negative")
        for interval in intervals:
            alpha, *ends = fields(interval, "an interval", alpha=float, lower=list, upper=list)
            limits[alpha] = np.column_stack([*map(read, ends)])
        df = None if df is None else read(df)
        expect(0.05 in limits if df is None else (df > 0).all(), "it has no intervals")
        return cls(names, columns, df, limits)

    def conf_int(self, alpha: float) -> Floats:
        """(k, 2) the limits."""
        alpha = check_positive("alpha", alpha, below=1)
        if (key := round(alpha, 12)) in self.limits:
            return self.limits[key].copy()
        if self.df is None:
            saved = ", ".join(f"{each:g}" for each in self.limits)
            raise needs_rows(f"This kind of interval at alpha={alpha:g}", f"It has alpha={saved}.")
        reach = np.array([critical(alpha, df) for df in self.df]) * self.columns[1]
        return self.columns[0][:, None] + np.outer(reach, [-1, 1])

    def tidy(self, alpha: float) -> pd.DataFrame:
        """The columns of R's broom."""
        values = np.column_stack([*self.columns, self.conf_int(alpha)])
        table = pd.DataFrame(values, self.names, [*_COLUMNS, "conf_low", "conf_high"])
        return table.rename_axis("term").reset_index()


def covariance_to_data(cov: Floats) -> list[Any]:
    """The lower triangle, row by row."""
    return [write_floats(row[: i + 1]) for i, row in enumerate(cov)]


def covariance_from_data(data: list[Any], se: Floats) -> Floats:
    """The covariance that goes with some standard errors."""
    expect(len(data) == len(se), "the covariance has the wrong shape")
    rows = [
        read_floats(row, "the covariance", missing=True, size=i + 1) for i, row in enumerate(data)
    ]
    cov = np.empty((len(se), len(se)))
    for i, row in enumerate(rows):
        cov[i, : i + 1] = cov[: i + 1, i] = row
    agree = np.allclose(np.sqrt(np.diag(cov)), se, rtol=1e-9, atol=0, equal_nan=True)
    expect(agree, "the covariance does not match the standard errors")
    return cov


def summary_to_data(summary: "Summary") -> dict[str, Any]:
    """The text of a summary, cell by cell."""
    notes = summary.extra_txt.split("\n") if summary.extra_txt else []
    return {"tables": [table.contents() for table in summary.tables], "notes": notes}


def check_summary(data: Any) -> None:
    """Refuse a summary that could not be printed."""
    tables, notes = fields(data, "the summary", tables=list, notes=list)
    list_of(str, notes, "the notes")
    expect(tables, "the summary has no table")
    for table in tables:
        _, aligns, header, rows = fields(
            table, "a table of the summary", title=str, aligns=str, header=(list, NONE), rows=list
        )
        lines = [
            list_of(str, row, "a row") for row in (rows if header is None else [header, *rows])
        ]
        even = lines and all(len(line) == len(aligns) for line in lines)
        expect(even and len(aligns) > 1 and {*aligns} <= {*"lcr"}, "the summary is ragged")
