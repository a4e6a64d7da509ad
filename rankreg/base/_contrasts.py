"""Tests of hypotheses, as statsmodels' own result classes. Imported on first use."""

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd
from statsmodels.stats.contrast import ContrastResults, WaldTestResults

from rankreg.inference._scale import Scale
from rankreg.inference._uncertainty import Uncertainty
from rankreg.report._tests import TableOfTests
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
        names: Sequence[str],
    ):
        self._scale, self._uncertainty, self._rows = scale, uncertainty, rows
        self._labels = [_equation(names, *each) for each in zip(rows, values, strict=True)]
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

    def conf_int(self, alpha: float = 0.05) -> Floats:
        """One row of limits for each contrast."""
        check_positive("alpha", alpha, below=1)
        return np.array([self._scale.limits(self._uncertainty, row, alpha) for row in self._rows])

    def __str__(self) -> str:
        return str(self.summary(xname=self._labels))

    __repr__ = __str__


class WaldTest(Versioned, ContrastResults):
    """A joint test, which prints as one short line."""

    def summary(self, xname: object = None, alpha: float = 0.05, title: object = None) -> str:
        """The statistic and the p-value. As in statsmodels, a joint test uses no option."""
        statistic = np.squeeze(self.statistic)
        return f"Wald test: chi2({self.df_denom}) = {statistic:.3f}, p = {self.pvalue:.4g}"

    def __repr__(self) -> str:
        return self.summary()


class TermTests(Versioned, WaldTestResults):
    """A joint test of each term, which prints as a table."""

    def __str__(self) -> str:
        return repr(TableOfTests(self.summary_frame()))

    __repr__ = __str__

    def _repr_html_(self) -> str:
        return TableOfTests(self.summary_frame())._repr_html_()


def wald_test(
    scale: Scale, uncertainty: Uncertainty, rows: Floats, values: Floats
) -> ContrastResults:
    """The joint test of all the rows."""
    statistic, pvalue, rank = uncertainty.wald(*scale.restate(rows, values))
    if rank < np.linalg.matrix_rank(rows):
        raise FitError(
            f"The covariance has rank {rank} in the directions tested, too low for this "
            "hypothesis. Use more replicates, blocks or clusters, or test fewer coefficients."
        )
    test = WaldTest(statistic=statistic, distribution="chi2", df_denom=rank)
    test.pvalue = np.float64(pvalue)
    return test


def term_tests(uncertainty: Uncertainty, terms: Mapping[str, Floats]) -> WaldTestResults:
    """The joint test of each term's rows; a term with none has no test."""
    table = pd.DataFrame(np.nan, list(terms), ["statistic", "pvalue"]).assign(df_constraint=0)
    for name, rows in terms.items():
        if len(rows):
            test = wald_test(Scale(), uncertainty, rows, np.zeros(len(rows)))
            table.loc[name] = test.statistic, test.pvalue, test.df_denom
    return TermTests(None, "chi2", None, table=table)


def _equation(names: Sequence[str], row: Floats, value: float) -> str:
    """A hypothesis in words, such as "educ - 2 * exper = 0"."""
    parts = (
        ("- " if factor < 0 else "+ ") + f"{abs(factor):g} * " * (abs(factor) != 1) + name
        for name, factor in zip(names, row.tolist(), strict=True)
        if factor
    )
    return f"{' '.join(parts).removeprefix('+ ')} = {value + 0.0:g}"
