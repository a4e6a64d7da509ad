"""The result of `margins`, and of the contrasts between them."""

from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
import pandas as pd

from rankreg.base._result import as_count, exponentiated
from rankreg.formula._hypothesis import parse_constraints
from rankreg.inference._estimates import LOG, JointEstimates, LinearEstimates, Log
from rankreg.inference._multiplicity import Family
from rankreg.inference._scale import Scale
from rankreg.inference._uncertainty import Uncertainty
from rankreg.prediction._contrast_pairs import contrast_pairs, label_of, relabelled, term_names
from rankreg.prediction._estimates_plot import plot_estimates
from rankreg.prediction._transforms import Probability
from rankreg.utils._errors import FitError, InputError, check_choice, check_positive, warn
from rankreg.utils._types import Floats
from rankreg.utils._version import Versioned

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from statsmodels.iolib.summary import Summary
    from statsmodels.stats.contrast import ContrastResults

_MEASURES = {"difference": "difference in", "ratio": "ratio of", "odds-ratio": "odds ratio of"}
#: So many contrasts of a numeric variable with its first value are drawn as a curve.
_LEAST_FOR_CURVE = 6
_ADJUSTMENTS = {
    "holm": "The p-values are adjusted by Holm's method, and the intervals by Bonferroni's",
    "single-step": "The p-values and intervals are adjusted by the single-step method",
}


class Ratios(NamedTuple):
    """The `scale` on which the exponential of a difference in the index is a ratio, and the
    `label` of that ratio. Where there is no such scale, the label is the reason."""

    scale: Scale | None
    label: str


@dataclass(frozen=True)
class Description:
    """What some estimates are, for their tables and plots.

    Attributes
    ----------
    quantity : what was averaged or compared, such as "mean of wage".
    facts, notes : the summary's lines on the sample, and its notes.
    numeric : the levels of the index that hold values of a numeric variable.
    time : the level that holds values of the response, if any.
    probabilities : whether the estimates are probabilities.
    ratios : for the index, what its differences exponentiate to; otherwise None.
    contrasted : the levels that have been contrasted.
    dates : whether the estimates are dates, which have no ratio.
    against : where a numeric variable's values were compared with its first: its name, that first
        value, and by each contrast's label the other value.
    """

    quantity: str
    facts: list[tuple[str, str]]
    notes: list[str]
    nobs: float
    residual_df: float
    simulated: bool
    numeric: list[str]
    time: Any = None
    probabilities: bool = False
    ratios: Ratios | None = None
    contrasted: tuple[str, ...] = ()
    dates: bool = False
    against: tuple[str, Any, dict[str, Any]] | None = None


@dataclass(frozen=True, eq=False, repr=False)
class Estimates(Versioned):
    """Margins, or contrasts between them, with their joint covariance.

    They are indexed by the settings of `at`, then the groups of `by`, and then any "outcome",
    "time" or "quantile". The first level of a factor, or the formula's reference, comes first.
    """

    _index: pd.Index
    _estimates: JointEstimates
    _about: Description
    _adjust: str | None = field(default=None, kw_only=True)

    @property
    def params(self) -> pd.Series:
        """The estimates. Those of a ratio are ratios, and not their logarithms."""
        return self._series(self._estimates.values)

    @property
    def bse(self) -> pd.Series:
        """The standard errors of `params`."""
        return self._series(self._estimates.se)

    @property
    def tvalues(self) -> pd.Series:
        """The statistic for each estimate being 0, or for a ratio, being 1."""
        return self._series(self._tested.statistics)

    @property
    def pvalues(self) -> pd.Series:
        """The two-sided p-values of those statistics, after any adjustment."""
        found = self._tested.pvalues
        if self._family is not None:
            found[self._members] = self._family.pvalues(found[self._members])
        return self._series(found)

    @property
    def nobs(self) -> float:
        """The number of observations in the fit."""
        return as_count(self._about.nobs)

    def cov_params(self) -> pd.DataFrame:
        """The covariance of `params`.

        Returns
        -------
        pandas.DataFrame
            A row and a column for each estimate.

        Examples
        --------
        >>> import rankreg as rr
        >>> fit = rr.orm("inlf ~ city + educ + age", rr.datasets.load_mroz())
        >>> risks = fit.margins(at="city")
        >>> risks.cov_params().shape
        (2, 2)
        """
        return pd.DataFrame(self._estimates.cov, self._index, self._index, copy=True)

    def conf_int(self, alpha: float = 0.05) -> pd.DataFrame:
        """Confidence intervals for `params`. After an adjustment they hold all together.

        Those of probabilities and ratios are made on a scale that keeps them in their range.

        Parameters
        ----------
        alpha : float
            Intervals have the level 1 - alpha.

        Returns
        -------
        pandas.DataFrame
            The lower limits in column 0, and the upper in column 1.

        Examples
        --------
        >>> import rankreg as rr
        >>> fit = rr.orm("inlf ~ city + educ + age", rr.datasets.load_mroz())
        >>> risks = fit.margins(at="city")
        >>> risks.conf_int().round(2).values.tolist()
        [[0.53, 0.65], [0.51, 0.6]]
        """
        alpha = check_positive("alpha", alpha, below=1)
        alpha = alpha if self._family is None else self._family.alpha(alpha)
        return pd.DataFrame(self._estimates.limits(alpha).T, self._index)

    def contrast(
        self,
        variable: str,
        *,
        method: str = "reference",
        measure: str = "difference",
        adjust: str | None = None,
    ) -> "Estimates":
        """Compare the values of one variable, within each setting of the others.

        Parameters
        ----------
        variable : str
            A level of the index, such as a variable of `at` or `by`.
        method : {"reference", "pairwise"}
            Compare each value with the first, or with every earlier one.
        measure : {"difference", "ratio", "odds-ratio"}
            A ratio's tests and intervals are made on the log scale.
        adjust : {"holm", "single-step"}, optional
            Adjust the p-values and intervals for all the contrasts in the result. "single-step"
            uses their correlations, as Tukey's and Dunnett's methods do.

        Returns
        -------
        Estimates
            The contrasts, labelled as "B - A" or "B / A". They can be contrasted in turn.

        Examples
        --------
        >>> import rankreg as rr
        >>> fit = rr.orm("inlf ~ city + educ + age", rr.datasets.load_mroz())
        >>> risks = fit.margins(at="city")
        >>> risks.contrast("city", measure="ratio").params.round(2).to_dict()
        {'1 / 0': 0.95}
        """
        check_choice("method", method, ("reference", "pairwise"))
        check_choice("measure", measure, _MEASURES)
        if adjust is not None:
            check_choice("adjust", adjust, _ADJUSTMENTS)
        sign, about = "-" if measure == "difference" else "/", self._about
        index, first, second = contrast_pairs(self._index, variable, method == "pairwise", sign)
        if measure == "difference":
            found = self._estimates.differences(first, second)
        else:
            found = self._estimates.ratios(first, second, self._logarithm(measure))
            known = ~np.isnan(self._estimates.values)
            if np.isnan(found.values[known[first] & known[second]]).any():
                warn(f"Some estimates are 0, negative or certain, so their {measure} is missing.")
        quantity = f"{_MEASURES[measure]} {about.quantity}"
        if about.ratios is not None and not about.contrasted:
            quantity = about.quantity
        against = None if about.against and about.against[0] == variable else about.against
        if variable in about.numeric and method == "reference":
            values = self._index.get_level_values(variable)
            by_label = dict(zip(index.get_level_values(variable), values[first], strict=True))
            against = variable, values[second[0]], by_label
        about = replace(
            about,
            dates=False,
            against=against,
            quantity=quantity,
            numeric=[name for name in about.numeric if name != variable],
            time=None if variable == about.time else about.time,
            probabilities=False,
            contrasted=(*about.contrasted, variable),
        )
        return replace(self, _index=index, _estimates=found, _about=about, _adjust=adjust)

    def t_test(self, r_matrix: Any) -> "ContrastResults":
        """Test linear hypotheses about the estimates one by one, with no adjustment.

        Parameters
        ----------
        r_matrix : str, matrix or tuple
            As in statsmodels: a matrix, a pair (matrix, values), or text in the terms of `tidy`.

        Returns
        -------
        statsmodels.stats.contrast.ContrastResults
            The `effect`, `statistic` and `pvalue` of each, and `conf_int()`.

        Examples
        --------
        >>> import rankreg as rr
        >>> fit = rr.orm("inlf ~ city + educ + age", rr.datasets.load_mroz())
        >>> risks = fit.margins(at="city")
        >>> round(float(risks.t_test([-1, 1]).pvalue), 2)
        0.4
        """
        from rankreg.base._contrasts import TTest, equations

        rows, values = parse_constraints(r_matrix, self._terms, {})
        return TTest(*self._hypothesis(rows), values, equations(self._terms, rows, values))

    def wald_test(self, r_matrix: Any = None) -> "ContrastResults":
        """Test linear hypotheses about the estimates jointly.

        Parameters
        ----------
        r_matrix : str, matrix or tuple, optional
            As in `t_test`. By default, that every estimate is 0, or for ratios 1.

        Returns
        -------
        statsmodels.stats.contrast.ContrastResults
            The `statistic` and its `pvalue`.

        Examples
        --------
        >>> import rankreg as rr
        >>> fit = rr.orm("inlf ~ city + educ + age", rr.datasets.load_mroz())
        >>> risks = fit.margins(at="city")
        >>> round(float(risks.contrast("city").wald_test().pvalue), 2)
        0.4
        """
        from rankreg.base._contrasts import wald_test

        if r_matrix is not None:
            rows, values = parse_constraints(r_matrix, self._terms, {})
            return wald_test(*self._hypothesis(rows), values)
        # Pairwise contrasts, and the probabilities of all the classes, repeat one another.
        rows = np.eye(len(self._index))
        values = np.full(len(rows), float(self._is_ratio))
        return wald_test(*self._hypothesis(rows), values, redundant=True)

    def tidy(self, alpha: float = 0.05, *, exponentiate: bool = False) -> pd.DataFrame:
        """The table of estimates.

        Parameters
        ----------
        alpha : float
            Intervals have the level 1 - alpha.
        exponentiate : bool
            For contrasts of the "link", give odds or hazard ratios. The standard errors are then
            those of the logarithms, as in broom.

        Returns
        -------
        pandas.DataFrame
            The columns of R's broom: `term`, `estimate`, `std_error`, `statistic`, `p_value`,
            `conf_low` and `conf_high`.

        Examples
        --------
        >>> import rankreg as rr
        >>> fit = rr.orm("inlf ~ city + educ + age", rr.datasets.load_mroz())
        >>> risks = fit.margins(at="city")
        >>> risks.tidy()["term"].tolist()
        ['city = 0', 'city = 1']
        """
        shown = self._in_logs() if exponentiate and not self._is_ratio else self
        columns = {"estimate": shown.params, "std_error": shown.bse, "statistic": shown.tvalues}
        table = pd.DataFrame(columns | {"p_value": shown.pvalues})
        table[["conf_low", "conf_high"]] = shown.conf_int(alpha).to_numpy()
        table = table.set_axis(pd.Index(self._terms, name="term")).reset_index()
        if not exponentiate:
            return table
        if not self._is_ratio:
            return exponentiated(table, shown._about.quantity)
        table["std_error"] /= table["estimate"]
        return table.rename_axis(columns=shown._about.quantity)

    def summary(self, alpha: float = 0.05) -> "Summary":
        """The estimates as a table, with notes on how to read them.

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
        >>> fit = rr.orm("inlf ~ city + educ + age", rr.datasets.load_mroz())
        >>> risks = fit.margins(at="city")
        >>> risks.summary().tables[1].title
        'P(inlf = 1)'
        """
        from rankreg.report._summary import estimates_table, make_summary

        about, table = self._about, self.tidy(alpha).drop(columns="term")
        keys = self._index.to_frame(index=False).set_axis(
            [n or "" for n in self._index.names], axis=1
        )
        letter = "z" if np.isinf(self._estimates.df).all() else "t"
        title = about.quantity[0].upper() + about.quantity[1:]
        tested = letter if about.contrasted else None
        return make_summary(
            "Contrasts of Margins" if about.contrasted else "Margins",
            about.facts[::2],
            about.facts[1::2],
            [estimates_table(keys.map(label_of), table, alpha, title, tested)],
            self._notes,
            simulated=about.simulated,
        )

    def plot(
        self,
        *,
        ax: "Axes | None" = None,
        alpha: float = 0.05,
        exponentiate: bool = False,
        along: Any = "auto",
    ) -> "Axes":
        """Draw a forest plot, or curves with their bands.

        Parameters
        ----------
        ax : matplotlib.axes.Axes, optional
            By default that of a new figure.
        alpha : float
            Intervals have the level 1 - alpha.
        exponentiate : bool
            For contrasts of the "link", draw odds or hazard ratios.
        along : str or None
            The level of the index to draw curves along, or None for a forest plot. By default
            that is any "time", or else the numeric variable of `at` that has the most values, if
            it has more than two; for contrasts with its first value, if there are six or more.

        Returns
        -------
        matplotlib.axes.Axes
            The Axes drawn on.

        Examples
        --------
        >>> import rankreg as rr
        >>> fit = rr.orm("inlf ~ city + educ + age", rr.datasets.load_mroz())
        >>> risks = fit.margins(at="city")
        >>> from matplotlib.figure import Figure
        >>> risks.contrast("city").plot(ax=Figure().subplots()).get_xlabel()
        'Difference in P(inlf = 1), with 95% interval'
        """
        about, table = self._about, self.tidy(alpha, exponentiate=exponentiate)
        ratios = bool(exponentiate) or self._is_ratio
        level = f"{100 * (1 - alpha):g}% {'simultaneous ' if self._adjust else ''}interval"
        if table["conf_low"].isna().all():
            level = "no interval"
        index, numeric, quantity = self._index, about.numeric, table.columns.name or about.quantity
        if about.against is not None:
            name, first, values = about.against
            if along == name or (along == "auto" and len(values) >= _LEAST_FOR_CURVE):
                index, along = relabelled(index, name, values.__getitem__), name
                numeric, quantity = (
                    [name, *numeric],
                    f"{quantity} against {name} = {label_of(first)}",
                )
        for name in about.contrasted if exponentiate else ():
            if name not in numeric:
                index = relabelled(index, name, lambda label: label.replace(" - ", " / "))
        return plot_estimates(
            table[["estimate", "conf_low", "conf_high"]].set_axis(index),
            ax,
            along=along,
            numeric=numeric,
            time=about.time,
            response=about.facts[0][1],
            quantity=quantity,
            level=level,
            null=float(ratios) if about.contrasted else None,
            simulated=about.simulated,
        )

    def __repr__(self) -> str:
        return str(self.summary())

    def _repr_html_(self) -> str:
        return self.summary().as_html()

    @property
    def _notes(self) -> list[str]:
        notes = list(self._about.notes)
        if self._about.ratios is not None and not self._about.contrasted:
            notes.insert(1, "The index has no origin, so only its contrasts have a meaning.")
        if self._is_ratio:
            notes.append("Tests and intervals are made on the log scale; the null value is 1.")
        if self._adjust is not None:
            notes.append(f"{_ADJUSTMENTS[self._adjust]}, for all {len(self._members)} contrasts.")
        return notes

    @property
    def _terms(self) -> list[str]:
        return term_names(self._index)

    @property
    def _is_ratio(self) -> bool:
        return isinstance(self._estimates.transform, Log)

    @property
    def _tested(self) -> JointEstimates:
        """A probability's interval is made on the link's scale, but its null value is still 0."""
        found = self._estimates
        if isinstance(found.transform, Probability):
            return JointEstimates(found.values, found.cov, found.df)
        return found

    @cached_property
    def _members(self) -> np.ndarray:
        return np.flatnonzero(np.isfinite(self._tested.pvalues))

    @cached_property
    def _family(self) -> Family | None:
        if self._adjust is None or len(self._members) < 2:
            return None
        cov = self._estimates.cov[np.ix_(self._members, self._members)]
        with np.errstate(invalid="ignore", divide="ignore"):
            correlation = np.nan_to_num(cov / np.sqrt(np.outer(np.diag(cov), np.diag(cov))))
        np.fill_diagonal(correlation, 1)
        return Family(self._adjust, correlation)

    def _logarithm(self, measure: str) -> Any:
        """The scale on which a ratio, or an odds ratio, is a difference."""
        if self._about.ratios is not None:
            raise InputError(
                "The link is on a log scale already. Take the difference, and for the ratio use "
                "tidy(exponentiate=True) or plot(exponentiate=True)."
            )
        if self._about.dates:
            raise InputError("Dates have no ratio. Take their difference.")
        if measure == "odds-ratio" and not self._about.probabilities:
            raise InputError(
                f"An odds ratio compares probabilities, not the {self._about.quantity}."
            )
        return LOG if measure == "ratio" else Probability()

    def _in_logs(self) -> "Estimates":
        """These contrasts on the scale whose exponentials are ratios, named for those ratios."""
        about, found = self._about, self._estimates
        if about.ratios is None or not about.contrasted or not isinstance(found, LinearEstimates):
            raise InputError(
                "Only a contrast of the 'link' is a logarithm. For the ratio of other margins, use "
                "contrast(..., measure='ratio')."
            )
        if about.ratios.scale is None:
            raise InputError(about.ratios.label)
        logs = found.of(found.rows, about.ratios.scale, found.uncertainty)
        quantity = about.ratios.label
        for _ in about.contrasted[1:]:
            quantity = f"ratio of {quantity}"
        return replace(self, _estimates=logs, _about=replace(about, quantity=quantity))

    def _hypothesis(self, rows: Floats) -> tuple[Scale, Uncertainty, Floats]:
        if np.isnan(self._estimates.values + self._estimates.se)[rows.any(axis=0)].any():
            raise FitError("The hypothesis is about an estimate that is missing, or has no error.")
        scale, uncertainty, own = self._estimates.for_tests()
        return scale, uncertainty, rows @ own

    def _series(self, values: Floats) -> pd.Series:
        return pd.Series(values, self._index, copy=True)
