"""Tests of hypotheses, as statsmodels' own result classes. Imported on first use."""

from collections.abc import Mapping, Sequence
from textwrap import wrap

import numpy as np
import pandas as pd
from scipy.stats import f, t
from statsmodels.stats.contrast import ContrastResults, WaldTestResults

from rankreg.inference._rubin import PooledUncertainty
from rankreg.inference._scale import Scale
from rankreg.inference._uncertainty import Uncertainty
from rankreg.report._page import TableOfTests
from rankreg.utils._errors import FitError, check_positive
from rankreg.utils._types import Floats
from rankreg.utils._version import Versioned


class TTest(Versioned, ContrastResults):
    """Tests of single contrasts, by the same method as the result's own coefficients."""

    def __init__(
        self,
        scale: Scale,
        uncertainty: Uncertainty,
        rows: Floats,
        values: Floats,
        labels: Sequence[str],
    ):
        self._scale, self._uncertainty, self._rows = scale, uncertainty, rows
        self._labels = list(labels)
        hypotheses = [
            [part[0] for part in scale.restate(row[None], np.array([value]))]
            for row, value in zip(rows, values, strict=True)
        ]
        if not all(uncertainty.se(row) for row, _ in hypotheses):
            raise FitError("The hypothesis is about coefficients that were not estimated.")
        super().__init__(
            statistic=np.array([uncertainty.z(*hypothesis) for hypothesis in hypotheses]),
            distribution="norm",
            effect=rows @ scale.report(uncertainty.estimate),
            sd=np.sqrt(np.einsum("ij,jk,ik->i", rows, scale.cov(uncertainty), rows)),
        )
        self.pvalue = np.squeeze([uncertainty.pvalue(*hypothesis) for hypothesis in hypotheses])
        dfs = np.squeeze([uncertainty.df_of(row[None]) for row, _ in hypotheses])
        if uncertainty.analytic and np.isfinite(dfs).any():
            self.distribution, self.dist, self.df_denom, self.dist_args = "t", t, dfs, (dfs,)

    def conf_int(self, alpha: float = 0.05) -> Floats:
        """One row of limits for each contrast."""
        check_positive("alpha", alpha, below=1)
        return np.array([self._scale.limits(self._uncertainty, row, alpha) for row in self._rows])

    def __str__(self) -> str:
        return str(self.summary(xname=self._labels))

    __repr__ = __str__


class WaldTest(Versioned, ContrastResults):
    """A joint test, which prints as one short line. Its `statistic` is Wald's. Where the
    covariance has few degrees of freedom, that is Hotelling's T-squared, tested by `fvalue`."""

    def summary(self, xname: object = None, alpha: float = 0.05, title: object = None) -> str:
        """The statistic and the p-value. As in statsmodels, a joint test uses no option."""
        if self.distribution == "F":
            distribution = f"F({self.df_num}, {self.df_denom:.4g}) = {self.fvalue:.3f}"
        else:
            distribution = f"chi2({self.df_denom}) = {np.squeeze(self.statistic):.3f}"
        return f"Wald test: {distribution}, p = {self.pvalue:.4g}"

    def __repr__(self) -> str:
        return self.summary()


class TermTests(Versioned, WaldTestResults):
    """A joint test of each term, which prints as a table."""

    note = ""

    def __str__(self) -> str:
        return "\n".join([repr(TableOfTests(self.summary_frame())), *wrap(self.note, 78)])

    __repr__ = __str__

    def _repr_html_(self) -> str:
        table = TableOfTests(self.summary_frame())._repr_html_()
        return f"{table}<p>{self.note}</p>" if self.note else table


def wald_test(
    scale: Scale, uncertainty: Uncertainty, rows: Floats, values: Floats, redundant: bool = False
) -> ContrastResults:
    """The joint test of all the rows, about estimates that may be `redundant` by construction."""
    restated = scale.restate(rows, values)
    statistic, pvalue, rank = uncertainty.wald(*restated)
    if rank < np.linalg.matrix_rank(rows) and not redundant:
        raise FitError(
            f"The covariance has rank {rank} in the directions tested, too low for this "
            "hypothesis. Use more replicates, blocks or clusters, or test fewer coefficients."
        )
    test = WaldTest(statistic=statistic, distribution="chi2", df_denom=rank)
    test.pvalue, test.df_num = np.float64(pvalue), rank
    if np.isfinite(df := uncertainty.df_of(restated[0])) and (uncertainty.analytic or rank > 1):
        test.fvalue, test.df_denom = uncertainty.f_test(statistic, rank, df)
        test.distribution, test.dist, test.dist_args = "F", f, (rank, test.df_denom)
    return test


def term_tests(uncertainty: Uncertainty, terms: Mapping[str, Floats], note: str) -> WaldTestResults:
    """The joint test of each term's rows; a term with none has no test."""
    table = pd.DataFrame(np.nan, list(terms), ["statistic", "pvalue"]).assign(df_constraint=0)
    distribution = "chi2"
    for name, rows in terms.items():
        if len(rows):
            test = wald_test(Scale(), uncertainty, rows, np.zeros(len(rows)))
            table.loc[name] = test.statistic, test.pvalue, test.df_num
            distribution = "T2" if test.distribution == "F" else distribution
    tests = TermTests(None, distribution, None, table=table)
    tests.note = f"T2 is Hotelling's, tested by F. {note}".strip() if distribution == "T2" else note
    return tests


def pooled_term_tests(
    uncertainty: PooledUncertainty, terms: Mapping[str, Floats], note: str
) -> WaldTestResults:
    """The same for imputations, by D1."""
    table = pd.DataFrame(np.nan, list(terms), ["statistic", "pvalue", "df_constraint", "df_denom"])
    for name, rows in terms.items():
        if len(rows):
            statistic, rank, df = uncertainty.d1(rows, np.zeros(len(rows)))
            table.loc[name] = statistic, f.sf(statistic, rank, df), rank, df
    table["df_constraint"] = table["df_constraint"].fillna(0).astype(int)
    tests = TermTests(None, "F", None, table=table)
    tests.note = f"F is Li, Raghunathan and Rubin's D1, for {uncertainty.m} imputations. {note}"
    return tests


def equations(names: Sequence[str], rows: Floats, values: Floats) -> list[str]:
    """The labels of some hypotheses about the estimates that have these names."""
    return [_equation(names, *each) for each in zip(rows, values, strict=True)]


def _equation(names: Sequence[str], row: Floats, value: float) -> str:
    """A hypothesis in words, such as "educ - 2 * exper = 0"."""
    parts = (
        ("- " if factor < 0 else "+ ") + (name if abs(factor) == 1 else f"{abs(factor):g} * {name}")
        for name, factor in zip(names, row.tolist(), strict=True)
        if factor
    )
    return f"{' '.join(parts).removeprefix('+ ')} = {value + 0.0:g}"
