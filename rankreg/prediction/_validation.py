"""The result of `validate`, and its measurement on new rows."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from rankreg.formula._rows import option_values
from rankreg.formula.tables._options import group_codes
from rankreg.formula.tables._table import Table
from rankreg.inference._estimates import IDENTITY, JointEstimates
from rankreg.inference._specification import CovarianceSpec
from rankreg.prediction import _targets
from rankreg.prediction._measures import CutOffs, Scores, score_model
from rankreg.prediction._predictor import Predictor
from rankreg.prediction._transforms import Probability
from rankreg.report._text import count, number
from rankreg.utils._errors import InputError, check_positive, warn
from rankreg.utils._types import Floats, Ints
from rankreg.utils._version import Versioned
from rankreg.utils._workers import one_blas_thread

if TYPE_CHECKING:
    from statsmodels.iolib.summary import Summary

    from rankreg.report._table import TextTable

_TITLES = ("Concordance", "Calibration slope", "Brier score")
_TRANSFORMS = (Probability(), IDENTITY, Probability())


@dataclass(frozen=True, eq=False)
class ScoreTable:
    """The three measures, whose errors have `df` degrees of freedom. After a correction for
    optimism, `apparent` has their values on the fitted rows."""

    scores: Scores
    df: float
    apparent: Floats | None = None

    def tidy(self, alpha: float) -> pd.DataFrame:
        """A row for each measure."""
        check_positive("alpha", alpha, below=1)
        rows = []
        for (value, se, _), transform in zip(self.scores, _TRANSFORMS, strict=True):
            found = JointEstimates(np.array([value]), np.array([se**2]), self.df, transform)
            rows.append([value, se, *found.limits(alpha)[:, 0]])
        table = pd.DataFrame(rows, columns=["estimate", "std_error", "conf_low", "conf_high"])
        table.insert(0, "term", Scores._fields)
        if self.apparent is not None:
            table = table.assign(apparent=self.apparent, optimism=self.apparent - table["estimate"])
        return table

    def printed(self, alpha: float) -> "TextTable":
        """The table of a summary."""
        from rankreg.report._table import TextTable

        header = ["", "estimate", "std err", f"[{alpha / 2:g}", f"{1 - alpha / 2:g}]"]
        if self.apparent is not None:
            header = ["", "corrected", *header[2:], "apparent", "optimism"]
        numbers = self.tidy(alpha).drop(columns="term").to_numpy()
        rows = [[name, *map(number, row)] for name, row in zip(_TITLES, numbers, strict=True)]
        return TextTable(rows, header, "l" + "r" * (len(header) - 1))

    def notes(self, time: str) -> list[str]:
        """How to read the measures, where the Brier score is about some `time`, and why any is
        missing."""
        notes = []
        if not self.scores.calibration_slope.problem:
            notes.append("A calibration slope under 1 means that the predictions are too extreme.")
        if not self.scores.brier.problem:
            notes.append(f"The Brier score is the mean squared error of {time}.")
        for title, measure in zip(_TITLES, self.scores, strict=True):
            if measure.problem:
                notes.append(f"{title}: missing. {measure.problem}")
        return notes


@dataclass(frozen=True, eq=False, repr=False)
class Validation(Versioned):
    """The result of `validate`: how well a model predicts rows that it was not fitted to."""

    _title: str
    _facts: list[tuple[str, str]]
    _table: ScoreTable
    _notes: list[str]
    _simulated: bool

    @property
    def concordance(self) -> float:
        """The share of comparable pairs in the right order: the AUC, or Harrell's C."""
        return self._table.scores.concordance.value

    @property
    def calibration_slope(self) -> float:
        """The slope of a cumulative model of the responses on the linear predictor; ideally 1."""
        return self._table.scores.calibration_slope.value

    @property
    def brier(self) -> float:
        """The mean squared error of the predicted P(y > time), weighted for right censoring."""
        return self._table.scores.brier.value

    def conf_int(self, alpha: float = 0.05) -> pd.DataFrame:
        """Confidence intervals for the three measures.

        Parameters
        ----------
        alpha : float
            Intervals have the level 1 - alpha.

        Returns
        -------
        pandas.DataFrame
            A row for each measure, with the lower limit in column 0 and the upper in column 1.

        Examples
        --------
        >>> import rankreg as rr
        >>> mroz = rr.datasets.load_mroz()
        >>> found = rr.orm("inlf ~ kidslt6 + educ + exper + age", mroz[::2]).validate(mroz[1::2])
        >>> found.conf_int().index.tolist()
        ['concordance', 'calibration_slope', 'brier']
        """
        limits = self.tidy(alpha)[["conf_low", "conf_high"]].to_numpy()
        return pd.DataFrame(limits, index=Scores._fields)

    def tidy(self, alpha: float = 0.05) -> pd.DataFrame:
        """The table of the measures.

        Parameters
        ----------
        alpha : float
            Intervals have the level 1 - alpha.

        Returns
        -------
        pandas.DataFrame
            The columns `term`, `estimate`, `std_error`, `conf_low` and `conf_high`. A correction
            for optimism adds the `apparent` values and their `optimism`.

        Examples
        --------
        >>> import rankreg as rr
        >>> mroz = rr.datasets.load_mroz()
        >>> found = rr.orm("inlf ~ kidslt6 + educ + exper + age", mroz[::2]).validate(mroz[1::2])
        >>> found.tidy().shape
        (3, 5)
        """
        return self._table.tidy(alpha)

    def summary(self, alpha: float = 0.05) -> "Summary":
        """The measures as a table, with notes on how to read them.

        Parameters
        ----------
        alpha : float
            Intervals have the level 1 - alpha.

        Returns
        -------
        statsmodels.iolib.summary.Summary
            It prints as text, and has `as_html`, `as_latex` and `as_markdown`.

        Examples
        --------
        >>> import rankreg as rr
        >>> mroz = rr.datasets.load_mroz()
        >>> found = rr.orm("inlf ~ kidslt6 + educ + exper + age", mroz[::2]).validate(mroz[1::2])
        >>> found.summary().tables[1].data[3][0]
        'Brier score'
        """
        from rankreg.report._summary import make_summary

        facts, tables = self._facts, [self._table.printed(alpha)]
        return make_summary(
            self._title, facts[::2], facts[1::2], tables, self._notes, simulated=self._simulated
        )

    def __repr__(self) -> str:
        return str(self.summary())

    def _repr_html_(self) -> str:
        return self.summary().as_html()


def read_time(predictor: Predictor, time: Any) -> tuple[CutOffs, str]:
    """The cut-offs of the Brier score, and the words for what it scores."""
    sample, response = predictor.design.sample, predictor.design.response
    weighted = "" if sample.event is None else ", weighted for censoring"
    if time is not None:
        if np.ndim(time):
            raise InputError(f"The Brier score takes one time; got {time!r}.")
        target = _targets.survival(predictor.seen, time)
        return CutOffs.of(sample, target.points), target.titles[0] + weighted
    cuts = CutOffs.of(sample, None)
    if len(cuts.brier) == 1 and sample.event is None:
        return cuts, "the predicted probability"
    return cuts, f"P({response.name} > t), averaged over the cut-offs t{weighted}"


def new_clusters(predictor: Predictor, newdata: Any, places: Ints) -> CovarianceSpec:
    """The clusters of some rows of a table, where it has the columns of the fit's."""
    if predictor.spec.independent:
        return CovarianceSpec()
    design, table = predictor.design, Table(newdata, "newdata")
    named = design._model.by_row.get("cluster") or []
    if not named and design.grouping is not None:
        named = [design.grouping.expression]
    if named and all(column in table for each in named for column in each.columns):
        values = option_values(named, table, False)
        if not any(value.missing[places].any() for value in values.values()):
            codes = group_codes({n: value.column[places] for n, value in values.items()}, "cluster")
            if codes.any():
                return CovarianceSpec(codes)
    if design.survey is not None and not named:
        return CovarianceSpec(np.arange(len(places)))
    warn(
        "The fit has clusters, but newdata does not give several of them by the same column, so "
        "these intervals take its rows to be independent."
    )
    return CovarianceSpec()


@one_blas_thread
def validate_on(predictor: Predictor, newdata: Any, time: Any) -> Validation:
    """Measure a fit on the complete rows of another table."""
    design, (cuts, scored) = predictor.design, read_time(predictor, time)
    sample, places = predictor.outcomes(newdata, as_fitted=False)
    try:
        strata = predictor.encoder.encode_strata(newdata)
        rows = sample.rows._replace(strata=None if strata is None else strata[places])
    except InputError:
        rows = sample.rows._replace(strata=np.full(len(places), -1))
    spec, table = new_clusters(predictor, newdata, places), Table(newdata, "newdata")
    scores = score_model(predictor.distribution, predictor.beta, sample, rows, cuts, spec)
    size = len(places) if design.survey else sample.weights.sum()
    facts = [("Dep. Variable", design.response.name), ("New observations", count(size))]
    if len(table) > len(places):
        facts.append(("Dropped (missing)", count(len(table) - len(places))))
    if not spec.independent and spec.n_clusters < len(places):
        facts.append(("Clusters", count(spec.n_clusters)))
    found = ScoreTable(scores, spec.df)
    notes = ["The intervals are for this fit, whose coefficients they take as given."]
    simulated = design.simulated or table.simulated
    return Validation(
        "Validation on New Rows", facts, found, notes + found.notes(scored), simulated
    )
