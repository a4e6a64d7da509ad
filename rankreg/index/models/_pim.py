"""The probabilistic index model, and its win odds."""

from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from scipy.special import expit, logit, stdtr, stdtrit

from rankreg.formula._design import Design, build_design, caller_namespace
from rankreg.formula._variables import Altered
from rankreg.index.models._shared import present, read_region
from rankreg.index.numerics._pim import COV_TYPES, PimEstimator, win_probability
from rankreg.index.results._cautions import weight_cautions
from rankreg.index.results._effects import groups, sources_of
from rankreg.index.results._index import IndexResult
from rankreg.index.results._scales import Anchor, check_scale
from rankreg.report._text import interval, number, outcome_of, pvalue, sample_facts
from rankreg.utils._errors import InputError, advises_on_keywords, check_choice, check_positive
from rankreg.utils._parallel import one_blas_thread
from rankreg.utils._version import Versioned

if TYPE_CHECKING:
    from statsmodels.iolib.summary import Summary

#: Each measure's title, and its value at some log odds.
_MEASURES: dict[str, tuple[str, Any]] = {
    "probability": ("Win probability", expit),
    "odds": ("Win odds", np.exp),
    "net_benefit": ("Net benefit", lambda log_odds: np.tanh(log_odds / 2)),
}


@dataclass(frozen=True, eq=False, repr=False)
class WinOdds(Versioned):
    """The result of `win_odds`. With two arms its attributes are numbers; with more they are
    Series, with an entry for each arm but the reference."""

    _design: Design
    _reference: Any
    _table: pd.DataFrame

    @property
    def probability(self) -> Any:
        """The chance that a subject of the arm beats one of the reference, ties counting half."""
        return self._shown(self._table["probability"])

    @property
    def odds(self) -> Any:
        """The win odds, p / (1 - p)."""
        return self._shown(np.exp(self._log_odds))

    @property
    def net_benefit(self) -> Any:
        """The chance of a win less that of a loss, 2 p - 1."""
        return 2 * self.probability - 1

    @property
    def se(self) -> Any:
        """The standard error of the probability."""
        return self._shown(self._table["se"])

    @property
    def pvalue(self) -> Any:
        """The two-sided p-value for a probability of one half."""
        return self._shown(self._pvalues)

    def conf_int(self, alpha: float = 0.05, *, measure: str = "probability") -> Any:
        """A confidence interval, made on the scale of log odds.

        Parameters
        ----------
        alpha : float
            Intervals have the level 1 - alpha.
        measure : {"probability", "odds", "net_benefit"}
            What the interval is for.

        Returns
        -------
        tuple of float or pandas.DataFrame
            The limits; with more than two arms, a row of them for each. NaN where the probability
            is 0 or 1.

        Examples
        --------
        >>> import rankreg as rr
        >>> found = rr.pim("wage ~ city", rr.datasets.load_mroz()).win_odds("city")
        >>> [round(limit, 2) for limit in found.conf_int(measure="odds")]
        [1.03, 1.62]
        """
        check_choice("measure", measure, _MEASURES)
        limits = _MEASURES[measure][1](self._limits(alpha))
        return limits if len(limits) > 1 else tuple(limits.iloc[0].tolist())

    def summary(self, alpha: float = 0.05) -> "Summary":
        """The three measures with their intervals, as a table.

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
        >>> found = rr.pim("wage ~ city + educ", rr.datasets.load_mroz()).win_odds("city")
        >>> found.summary().tables[1].data[2][0]
        'Win odds'
        """
        from rankreg.report._summary import make_summary
        from rankreg.report._table import TextTable

        name, limits, tables = self._table.index.name, self._limits(alpha), []
        for place, arm in enumerate(self._table.index):
            ends, p = limits.iloc[place].to_numpy(), pvalue(self._pvalues.iloc[place])
            rows = [
                [title, number(value(self._log_odds.iloc[place])), interval(*value(ends)), p]
                for title, value in _MEASURES.values()
            ]
            header = ["", "estimate", f"{100 * (1 - alpha):g}% CI", "p"]
            title = f"{name}: {arm} against {self._reference}"
            tables.append(TextTable(rows, header, "lrrr", title=title))
        design = self._design
        notes = [f"A win is {outcome_of(design)}, and a tie counts half."]
        if len(design.terms) > 1:
            notes.append(
                "The other predictors only sharpen the estimate, which is for all subjects. That "
                f"relies on {name} being randomized."
            )
        notes.append("Standard errors: influence function, even after resampling.")
        facts = [("Reference", f"{name} = {self._reference}")]
        return make_summary(
            "Win Odds", sample_facts(design), facts, tables, notes, simulated=design.simulated
        )

    def __repr__(self) -> str:
        return str(self.summary())

    def _repr_html_(self) -> str:
        return self.summary().as_html()

    @property
    def _log_odds(self) -> pd.Series:
        return logit(self._table["probability"])

    @property
    def _log_se(self) -> pd.Series:
        variance = self._table["probability"] * (1 - self._table["probability"])
        return self._table["se"] / variance.where(variance > 0)

    @property
    def _pvalues(self) -> pd.Series:
        return 2 * stdtr(self._table["df"], -abs(self._log_odds / self._log_se))

    def _limits(self, alpha: float) -> pd.DataFrame:
        point = stdtrit(self._table["df"], check_positive("alpha", alpha, below=1) / 2)
        return pd.DataFrame([self._log_odds + s * point * self._log_se for s in (1, -1)]).T

    def _shown(self, values: pd.Series) -> Any:
        return values.rename(None) if len(values) > 1 else float(values.iloc[0])


@dataclass(frozen=True, eq=False, repr=False)
class PimResult(IndexResult):
    """The result of `pim`: a difference in index is the log odds that one row beats another."""

    @property
    def objective(self) -> float:
        """The `concordance`, since the model is given by equations and not by a criterion."""
        return self.concordance

    @one_blas_thread
    def win_odds(self, arm: str) -> WinOdds:
        """How often a subject of each arm does better than one of the reference arm.

        This is Mann and Whitney's probability for the whole population. In a randomized trial,
        prognostic predictors make it more precise, and it is right even if the model is wrong.

        Parameters
        ----------
        arm : str
            A variable of the model that is a factor or has two values. Its first level is the
            reference.

        Returns
        -------
        WinOdds
            The win `probability`, `odds` and `net_benefit`, with `conf_int` and `summary`.

        Examples
        --------
        >>> import rankreg as rr
        >>> round(rr.pim("wage ~ city", rr.datasets.load_mroz()).win_odds("city").odds, 2)
        1.29
        """
        source, *others = sources_of(self._predictor, arm, "arm")
        if others or source.levels is None:
            raise InputError(
                f"arm must be one factor, or have two values. Write C({arm}) if it is."
            )
        (codes, labels), (reference, *arms) = groups(self._design, source.name), source.levels

        def under(level: Any) -> tuple[Any, Any]:
            index = Altered.of({source: source.value(level)})() @ self._estimate
            return codes == labels.index(level), index

        pairs = (zip(under(level), under(reference), strict=True) for level in arms)
        found = [win_probability(self._fit, *map(np.array, pair)) for pair in pairs]
        table = pd.DataFrame(found, pd.Index(arms, name=source.name), ["probability", "se", "df"])
        ends = table["probability"].round(9).clip(0, 1)  # where a separated fit all but reaches
        table["probability"] = table["probability"].where((ends > 0) & (ends < 1), ends)
        return WinOdds(self._design, reference, table)

    @property
    def _title(self) -> str:
        return "Probabilistic Index Model"

    @property
    def _short_title(self) -> str:
        return "PIM"

    def _reading(self) -> str:
        return (
            "Log odds: of two subjects alike but for one unit, exp(coef) is the odds that the one "
            "with more has the higher response, ties counting half."
        )


@advises_on_keywords
@one_blas_thread
def pim(
    formula: str,
    data: Any,
    *,
    cov_type: str = "robust",
    weights: Any = None,
    strata: Any = None,
    subset: Any = None,
    missing: str = "drop",
    positive: Any = None,
    cluster: Any = None,
    sampling_weights: Any = None,
    sampling_strata: Any = None,
    scale: str = "log-odds",
    anchor: Anchor = None,
) -> PimResult:
    r"""The probabilistic index model: the regression of Mann and Whitney's test.

    A coefficient is the log odds that a subject with a unit more has the higher response than a
    like one, ties counting half. `win_odds` on the result compares the arms of a trial.

    Parameters
    ----------
    formula : str
        Such as ``"y ~ arm + baseline"``. It is run as Python code: never take one from an untrusted
        source.
    data : table
        A pandas, polars or pyarrow table, or a dict of columns.
    cov_type : {"robust", "HC0"}
        "robust" is a sandwich with a small-sample correction. "HC0" is that of R's ``pim``, for
        independent rows.
    weights : str or array, optional
        Frequencies, as in a table of counts.
    strata : str, list of str or array, optional
        Rows are compared within a stratum only. Strata may be as small as pairs.
    subset : str or array, optional
        A condition or a mask that selects rows.
    missing : {"drop", "raise"}
        What to do about incomplete rows.
    positive : label, optional
        The class of a binary response that counts as higher. By default the last.
    cluster : str, list of str or array, optional
        Groups whose rows may depend on one another. Standard errors and resampling allow for them.
    sampling_weights : str or array, optional
        A survey's inverse probabilities of selection, on any scale. The errors are then
        design-based, with `cluster` as the primary units.
    sampling_strata : str, list of str or array, optional
        The strata within which a survey's primary units were drawn.
    scale : {"log-odds", "unit"}
        The coefficients are the model's own, or have unit length.
    anchor : str or dict, optional
        Instead, the coefficient to scale to +1 or -1.

    Returns
    -------
    PimResult
        The fit, with `summary`, `win_odds`, `predict`, tests and resampling.

    See Also
    --------
    orm : A model of the whole distribution, which takes censoring too.
    mrc : The direction that orders the most pairs.

    Notes
    -----
    The model is :math:`P(y_i > y_j) + P(y_i = y_j) / 2 = \mathrm{expit}((x_i - x_j)'\beta)`. The
    estimate is that of a logit on all pairs, but the pairs are never listed: time and memory are
    linear in the rows once they are sorted.

    References
    ----------
    Thas, De Neve, Clement and Ottoy (2012), Probabilistic index models, Journal of the Royal
    Statistical Society B 74, 623-671.

    Examples
    --------
    >>> import rankreg as rr
    >>> rr.pim("wage ~ educ + exper + age", rr.datasets.load_mroz()).params.round(4).tolist()
    [0.2393, 0.0351, -0.0051]
    """
    check_choice("cov_type", cov_type, COV_TYPES)
    scale = "unit" if anchor is not None and scale == "log-odds" else scale
    check_scale(scale, anchor)
    design = build_design(
        formula,
        data,
        namespace=caller_namespace(),
        subset=subset,
        missing=missing,
        weights=weights,
        strata=strata,
        cluster=cluster,
        positive=positive,
        refuses={"event"},
        sampling_weights=sampling_weights,
        sampling_strata=sampling_strata,
    )
    if cov_type == "HC0" and design.cluster is not None:
        raise InputError("cov_type='HC0' is for independent rows. Leave it out.")
    region, estimator = read_region(design, anchor), PimEstimator(cov_type)
    fit = estimator.fitted(design.sample, estimator.fit(design.sample), design.cluster)
    cautions = weight_cautions(design.sample)
    if lost := ", ".join(np.array(design.names)[fit.solution.runaway != 0]):
        cautions.append(
            f"Separation: the fit improves without end as {lost} runs off, so the size shown is "
            "arbitrary, and there are no standard errors. orm gives a test and one limit."
        )
    fit = replace(fit, survey=design.survey)
    result = present(PimResult, design, fit, region, "log-odds", cautions, method="Newton")
    return result if scale == "log-odds" else result.rescale(scale, anchor=anchor)
