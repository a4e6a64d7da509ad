"""The result of every index model: its public methods, which the modules beside it carry out."""

from abc import abstractmethod
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import TYPE_CHECKING, Any, TypeVar

import numpy as np
import pandas as pd

from rankreg.base._result import Result, as_count
from rankreg.cumulative._covariance import Covariance
from rankreg.cumulative._estimands import Mean
from rankreg.curves.results._empirical import RocResult
from rankreg.formula._design import Design
from rankreg.formula._predictors import Predictors
from rankreg.index.common._cautions import cluster_cautions, rare_cautions
from rankreg.index.common._fitted import Fitted
from rankreg.index.common._plots import FIT_PLOTS, PlotData, plot_kind
from rankreg.index.common._scales import (
    Anchor,
    check_scale,
    direction_note,
    direction_scale,
    odds_reading,
    read_anchor,
)
from rankreg.index.common._validation import Refit
from rankreg.inference._scale import (
    PairOdds,
    Scale,
    UnitLength,
    column_spread,
    turn_limits,
)
from rankreg.inference._specification import CovarianceSpec
from rankreg.inference._uncertainty import Uncertainty
from rankreg.inference.analytic._concordance import Concordance
from rankreg.inference.resampling._resample import Estimator
from rankreg.prediction import _targets
from rankreg.prediction._averages import BootstrapOptions
from rankreg.prediction._effects import MarginalEffects, effect_target, marginal_effects
from rankreg.prediction._plots import prediction_plots
from rankreg.prediction._prediction import Prediction
from rankreg.prediction._predictor import Predictor
from rankreg.prediction._residual_plot import plot_residuals
from rankreg.report._text import count, interval, number, outcome_of
from rankreg.solvers._problem import Region
from rankreg.utils._errors import FitError, InputError, check_positive, warn
from rankreg.utils._types import Bools, Floats
from rankreg.utils._workers import one_blas_thread

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from statsmodels.stats.contrast import WaldTestResults

R = TypeVar("R", bound="IndexResult")


@dataclass(frozen=True, eq=False, repr=False)
class IndexResult(Result):
    """A fitted index model: the response tends to rise with the index `x @ params`.

    Attributes
    ----------
    method : str
        How the estimate was found.
    converged : bool
        Whether that method met its own stopping rule.
    iterations : int or None
        The iterations it took, where it has such a count.
    """

    # `_estimate` has whatever length the solver gave it.
    _fit: Fitted
    method: str
    converged: bool
    iterations: int | None
    _cautions: tuple[str, ...]

    # The fit.

    @property
    @abstractmethod
    def objective(self) -> float:
        """The paper's criterion at the estimate."""

    @property
    def fittedvalues(self) -> pd.Series:
        """The index of the rows used."""
        return pd.Series(self._predictor.index, index=self._design.index, name="index", copy=True)

    @property
    def n_pairs(self) -> float:
        """The comparable pairs: unequal responses, one stratum, the shorter time an event."""
        return as_count(self._fit.ordering.counts.total)

    @property
    def n_concordant(self) -> float:
        """The comparable pairs that the index puts strictly in the response's order."""
        return as_count(self._fit.ordering.counts.concordant)

    @property
    def concordance(self) -> float:
        """The share of concordant pairs, ties in the index counting half: the AUC if binary."""
        return self._fit.ordering.counts.concordance

    @property
    def spearman(self) -> float:
        """Spearman's rho of the response and the index, pooled over ranks within strata. NaN
        under left or interval censoring, and delayed entry."""
        fit = self._fit
        return np.nan if self._design._surv else fit.rank_correlation(fit.centred_scores())

    @property
    def angle(self) -> float:
        """With two coefficients, the direction in degrees from the first axis to the second."""
        first, second = self._two_coefficients()
        return float(np.degrees(np.arctan2(second, first)))

    def angle_conf_int(self, alpha: float = 0.05) -> tuple[float, float]:
        """A confidence interval for `angle`, by Fieller's method.

        Parameters
        ----------
        alpha : float
            Intervals have the level 1 - alpha.

        Returns
        -------
        tuple of float
            The limits in degrees. They surround the angle, so they may pass 180 or -180, and they
            go all the way round where both coefficients may be zero.

        Examples
        --------
        >>> import rankreg as rr
        >>> fit = rr.tgqr("wage ~ educ + exper", rr.datasets.load_mroz())
        >>> [round(limit) for limit in fit.angle_conf_int()]
        [4, 12]
        """
        angle = self.angle
        low, high = turn_limits(self._uncertainty, check_positive("alpha", alpha, below=1))
        return angle + float(low), angle + float(high)

    def concordance_conf_int(self, alpha: float = 0.05) -> tuple[float, float]:
        """A confidence interval for the in-sample `concordance`, which takes the index as given.

        A fit flatters its own rows. For new ones, use `score` or `cross_validate`.

        Parameters
        ----------
        alpha : float
            Intervals have the level 1 - alpha.

        Returns
        -------
        tuple of float
            The limits, which allow for the fit's clusters. NaN where the concordance is 1.

        Examples
        --------
        >>> import rankreg as rr
        >>> fit = rr.tgqr("wage ~ educ + exper", rr.datasets.load_mroz())
        >>> [round(limit, 2) for limit in fit.concordance_conf_int()]
        [0.62, 0.68]
        """
        return self._concordance.limits(check_positive("alpha", alpha, below=1))

    # Scales and tests.

    @property
    def scale(self) -> str:
        """The scale of `params`: "unit", "log-odds", "link", or "anchor" for multiples of one."""
        return self._scale.name or self._fit.scale

    def rescale(self: R, scale: str | None = None, *, anchor: Anchor = None) -> R:
        """The same fit on another scale, with no refit. Replicates and p-values are kept.

        Parameters
        ----------
        scale : {"unit", "log-odds", "link"}, optional
            Unit length, the log odds that one of a pair has the higher response, or the
            coefficients of `orm` as its link gives them.
        anchor : str or dict, optional
            Instead, the coefficient to scale to +1 or -1.

        Returns
        -------
        IndexResult
            A new result of the same class.

        Raises
        ------
        FitError
            For log odds, where the index separates the responses perfectly.

        Examples
        --------
        >>> import rankreg as rr
        >>> mroz = rr.datasets.load_mroz()
        >>> fit = rr.tgqr("inlf ~ kidslt6 + educ + exper + age", mroz)
        >>> fit.rescale("log-odds").params.round(2).tolist()
        [-1.46, 0.18, 0.12, -0.1]
        >>> fit.rescale(anchor="educ").params.round(1).tolist()
        [-8.2, 1.0, 0.7, -0.6]
        """
        check_scale(
            "unit" if scale is None and anchor is not None else scale, anchor, self._fit.scale
        )
        if scale == "log-odds":
            if obstacle := self._fit.obstacle:
                raise FitError(f"{obstacle} Use scale='unit' for the direction.")
            return self._on(self._fit.log_odds_scale(self._spec))
        if scale == self._fit.scale:
            return self._on(Scale())
        if not self._estimate.any():
            raise FitError("Every coefficient is exactly 0, so the fit has no direction.")
        return self._on(self._direction_scale(read_anchor(self._design, anchor)))

    def tidy(self, alpha: float = 0.05, *, exponentiate: bool = False) -> pd.DataFrame:
        """The table of coefficients.

        Parameters
        ----------
        alpha : float
            Intervals have the level 1 - alpha.
        exponentiate : bool
            Give odds ratios and their limits, whatever the fit's scale. The standard errors are
            then those of the log odds, as in broom. Those of `orm` are its link's ratios, unless
            it is on the scale "log-odds"; the table's corner says which.

        Returns
        -------
        pandas.DataFrame
            The columns of R's broom: `term`, `estimate`, `std_error`, `statistic`, `p_value`,
            `conf_low` and `conf_high`.

        Examples
        --------
        >>> import rankreg as rr
        >>> mroz = rr.datasets.load_mroz()
        >>> fit = rr.tgqr("inlf ~ kidslt6 + educ + exper + age", mroz)
        >>> fit.tidy(exponentiate=True)["estimate"].round(2).tolist()
        [0.23, 1.2, 1.13, 0.9]
        """
        if not exponentiate:
            return super().tidy(alpha)
        table, columns = self._in_logs().tidy(alpha), ["estimate", "conf_low", "conf_high"]
        with np.errstate(over="ignore"):
            table[columns] = np.exp(table[columns])
        return table.rename_axis(columns=self._in_logs()._label(ratio=True))

    def wald_test_terms(self, *, pooled: bool = False) -> "WaldTestResults":
        """Test each term of the formula as a whole, such as all the levels of a factor.

        A main effect is tested where its interactions are zero, which depends on the other
        variables' origins. The pooled test does not.

        Parameters
        ----------
        pooled : bool
            Test each variable with all the terms that it is in: its powers, splines and
            interactions. This is the table of R's ``rms::anova``.

        Returns
        -------
        statsmodels.stats.contrast.WaldTestResults
            Its `table` has the `statistic`, `pvalue` and `df_constraint` of each term.

        Examples
        --------
        >>> import rankreg as rr
        >>> fit = rr.tgqr("Ab_42 ~ tau + Genotype", rr.datasets.load_alzheimer_csf())
        >>> fit.wald_test_terms().table["df_constraint"].to_dict()
        {'tau': 1, 'Genotype': 5}
        """
        from rankreg.base._contrasts import term_tests

        uncertainty = self._uncertainty
        unit, free = np.eye(len(self._names)), ~self._scale.fixed(uncertainty)
        right = self._design._right
        assert isinstance(right, Predictors)
        groups: dict[str, Any] = right.of_variables() if pooled else dict(self._terms)
        note = ""
        if not pooled and any(len(product.variables) > 1 for product in right.products):
            note = (
                "A main effect is tested where its interactions are zero. pooled=True tests each "
                "variable as a whole."
            )
        return term_tests(uncertainty, {name: unit[c][free[c]] for name, c in groups.items()}, note)

    # Predictions and effects.

    @property
    def resid(self) -> pd.Series:
        """Li and Shepherd's probability-scale residuals, P(Y < y) - P(Y > y), from -1 to 1. For a
        censored row, it is the mean over the values that the response could have."""
        return self._predictor.residuals()

    def predict(self, newdata: Any = None, kind: str = "index", *, time: Any = None) -> pd.Series:
        """One value for each row of `newdata`, missing where a predictor is.

        Parameters
        ----------
        newdata : table, optional
            A table with the predictors, and for the last four kinds any strata. By default, the
            rows used in the fit.
        kind : {"index", "rank", "response", "mean", "median", "class"}
            "index" is `x @ params`. "rank" is its percentile, from 0 to 1: the share of the fitted
            sample whose index is no higher. "mean" and "median" are in the response's own units,
            dates or labels, and "class" is the likeliest label. A median is missing where censoring
            hides it. "response" is the mean of the response's codes: the probability of the higher
            class if binary, and the expected level, counted from 0, of an ordered categorical.
        time : value, optional
            For "mean", cut the response off here. That is the restricted mean, which a censored
            response has too.

        Returns
        -------
        pandas.Series
            Labelled as the rows of `newdata`.

        Examples
        --------
        >>> import rankreg as rr
        >>> mroz = rr.datasets.load_mroz()
        >>> fit = rr.tgqr("inlf ~ kidslt6 + educ + exper + age", mroz)
        >>> fit.predict(mroz.head(2), kind="rank").round(1).tolist()
        [0.6, 0.7]
        >>> fit.predict(mroz.head(2), kind="class").tolist()
        [1, 1]
        """
        return self._predictor.predict(newdata, kind, time)

    def get_prediction(
        self, newdata: Any = None, kind: str = "mean", *, q: Any = None, time: Any = None
    ) -> Prediction:
        """Predictions with their standard errors and confidence intervals.

        The intervals are for the mean, quantile or probability itself. For a new observation, use
        `predict_interval`.

        Parameters
        ----------
        newdata : table, optional
            A table with the predictors and any strata. By default, the rows used in the fit.
        kind : {"mean", "median", "quantile", "survival", "probability"}
            "survival" is P(y > time). "probability" is that of each class, or of the higher of two.
        q : float or list of float, optional
            For "quantile", the levels.
        time : value or list, optional
            For "survival", the values of the response to be passed. For "mean", one value at which
            to cut the response off.

        Returns
        -------
        Prediction
            With `summary_frame`.

        Examples
        --------
        >>> import rankreg as rr
        >>> fit = rr.orm("wage ~ educ + exper + age", rr.datasets.load_mroz())
        >>> fit.get_prediction({"educ": [12], "exper": [10], "age": [40]}).summary_frame().round(1)
           predicted   se  ci_lower  ci_upper
        0        3.6  0.1       3.3       3.8
        """
        return self._predictor.with_errors(newdata, kind, q, time)

    def predict_proba(self, newdata: Any = None) -> pd.DataFrame:
        """The probability of each class of a binary or ordinal response.

        Parameters
        ----------
        newdata : table, optional
            A table with the predictors and any strata. By default, the rows used in the fit.

        Returns
        -------
        pandas.DataFrame
            A column for each label, from low to high. A numeric response counts as ordinal if it
            has at most 50 values.

        Examples
        --------
        >>> import rankreg as rr
        >>> mroz = rr.datasets.load_mroz()
        >>> rr.tgqr("inlf ~ kidslt6 + educ + exper + age", mroz).predict_proba(mroz[:1]).round(1)
        inlf    0    1
        0     0.3  0.7
        """
        return self._predictor.frame(
            _targets.classes(self._design), newdata, self._design.response.name
        )

    def predict_quantiles(self, newdata: Any = None, q: Any = (0.25, 0.5, 0.75)) -> pd.DataFrame:
        """Quantiles of the response of each row.

        Parameters
        ----------
        newdata : table, optional
            A table with the predictors and any strata. By default, the rows used in the fit.
        q : float or list of float
            The levels, between 0 and 1.

        Returns
        -------
        pandas.DataFrame
            A column for each level, of numbers, dates or labels that the response took. A quantile
            is missing where censoring hides it.

        Examples
        --------
        >>> import rankreg as rr
        >>> fit = rr.tgqr("wage ~ educ + exper", rr.datasets.load_mroz())
        >>> fit.predict_quantiles({"educ": [16], "exper": [10]}, [0.25, 0.75]).round()
        quantile  0.25  0.75
        0          4.0   7.0
        """
        return self._predictor.quantiles(newdata, q)

    def predict_interval(self, newdata: Any = None, alpha: float = 0.1) -> pd.DataFrame:
        """An interval for a new observation of each row's response.

        Parameters
        ----------
        newdata : table, optional
            A table with the predictors and any strata. By default, the rows used in the fit.
        alpha : float
            The chance of a response outside the interval, half on each side. It is less where the
            response has few values, since the interval includes its ends.

        Returns
        -------
        pandas.DataFrame
            The columns `lower` and `upper`. A limit is missing where censoring hides it.

        Examples
        --------
        >>> import rankreg as rr
        >>> fit = rr.tgqr("wage ~ educ + exper", rr.datasets.load_mroz())
        >>> fit.predict_interval({"educ": [12], "exper": [10]}).round()
           lower  upper
        0    1.0    7.0
        """
        return self._predictor.interval(newdata, alpha)

    def predict_survival(self, newdata: Any = None, times: Any = None) -> pd.DataFrame:
        """The probability that each row's response exceeds some values.

        Parameters
        ----------
        newdata : table, optional
            A table with the predictors and any strata. By default, the rows used in the fit.
        times : value or list
            Numbers, dates or labels, as the response has them.

        Returns
        -------
        pandas.DataFrame
            A column for each time. It is missing past the follow-up of rows with a like index.

        Examples
        --------
        >>> import rankreg as rr
        >>> fit = rr.tgqr("wage ~ educ + exper", rr.datasets.load_mroz())
        >>> fit.predict_survival({"educ": [16], "exper": [10]}, [2, 5]).round(1)
        wage >    2    5
        0       0.9  0.5
        """
        target = _targets.survival(self._design, times, "times")
        return self._predictor.frame(target, newdata, f"{self._design.response.name} >")

    def get_margeff(
        self,
        what: str | None = None,
        *,
        time: Any = None,
        variables: str | Sequence[str] | None = None,
        at: Mapping[str, Any] | None = None,
        by: str | None = None,
        n_boot: int = 200,
        seed: int | np.random.Generator | None = 0,
        n_jobs: int | None = None,
        progress: bool | None = None,
    ) -> MarginalEffects:
        """What a unit more of each variable does to the response, on average over the fitted rows.

        A variable is a column of the table, and acts through every term that it is in. One of
        whole numbers goes up by 1, and for any other the effect is a slope. Each level of a factor
        is set against the first.

        Parameters
        ----------
        what : {"mean", "median", "proba", "survival"}, optional
            The effect is on the mean, the median, each class's probability, or P(y > time). By
            default it is on "survival" given a `time`, on "proba" for labels, on the "median" of
            a censored response, and otherwise on the "mean".
        time : value or list, optional
            For "survival", the values of the response to be passed. For "mean", one value at which
            to cut the response off: the restricted mean.
        variables : str or list of str, optional
            By default, all those in the model.
        at : dict, optional
            Set these variables in every row, to each of their values in turn, as in
            ``{"age": [40, 60]}``.
        by : str, optional
            A column of the table. Average within each of its groups.
        n_boot : int
            The number of replicates behind the standard errors. Each refits the model. The errors
            of `orm` are analytic, and need neither this nor the options below.
        seed : int, numpy.random.Generator or None
            Fixes the replicates, whatever `n_jobs` is. None draws fresh ones.
        n_jobs : int, optional
            The number of joblib's workers, as in `bootstrap`.
        progress : bool, optional
            Show a bar always (True), never (False), or once the job proves long (None).

        Returns
        -------
        MarginalEffects
            The effects, with `summary` and `summary_frame`.

        Raises
        ------
        InputError
            For a variable whose effect is not defined: one that acts through a function of its
            whole column, or through a step that no row is near or that many rows sit on.

        Examples
        --------
        >>> import rankreg as rr
        >>> fit = rr.tgqr("wage ~ educ + exper + I(exper^2)", rr.datasets.load_mroz())
        >>> fit.get_margeff(n_boot=20).margeff.round(1).to_dict()
        {'educ': 0.5, 'exper': 0.1}
        """
        target = effect_target(self._design, what, time)
        draws = BootstrapOptions(n_boot, seed, n_jobs, progress)
        return marginal_effects(self._predictor, target, variables, at, by, draws, self._cautions)

    def score(self, newdata: Any) -> float:
        """The concordance of the index with the response in other rows.

        Parameters
        ----------
        newdata : table
            It has the predictors, the response, and the fit's columns for `strata` and `event`.
            Its strata may be new. The fit's `weights` column counts if it is there. Incomplete
            rows are dropped.

        Returns
        -------
        float
            The share of its comparable pairs in the right order, ties counting half.

        Examples
        --------
        >>> import rankreg as rr
        >>> mroz = rr.datasets.load_mroz()
        >>> round(rr.tgqr("wage ~ educ + exper", mroz[::2]).score(mroz[1::2]), 2)
        0.64
        """
        return self._predictor.score(newdata)

    def roc(self, newdata: Any = None, *, time: Any = None) -> RocResult:
        """The empirical ROC curve of the index, all strata together.

        The response is binary, or censored: then the cases have had the event by `time`.

        Parameters
        ----------
        newdata : table, optional
            A table with the predictors and the response; its incomplete rows are dropped. By
            default the curve is that of the rows used in the fit, which flatters it.
        time : float, duration or date, optional
            For a censored response, the time by which a case has had the event.

        Returns
        -------
        RocResult
            The curve, with its area.

        Examples
        --------
        >>> import rankreg as rr
        >>> mroz = rr.datasets.load_mroz()
        >>> fit = rr.tgqr("inlf ~ kidslt6 + educ + exper + age", mroz)
        >>> round(fit.roc().auc, 2)
        0.79
        """
        return self._predictor.roc(newdata, time, f"{self._short_title} index")

    # Plots.

    def plot(
        self, kind: str = "coefficients", *, ax: "Axes | None" = None, **options: Any
    ) -> "Axes":
        """Draw the fit.

        Parameters
        ----------
        kind : str
            "coefficients", with intervals; the "response" against the index; the "objective"
            around the estimate, which for `orm` is the profile log-likelihood;
            "qq", the normal quantile plot of the index; the "bootstrap"
            replicates; the "roc" curve of a binary or censored response; the "effect" of one
            variable; the "calibration" of predicted probabilities; "survival" curves; or the
            "residuals". `orm` adds the "transformation" of the response, and "parallel", each
            term's effect against the cut-off.
        ax : matplotlib.axes.Axes, optional
            By default that of a new figure.
        **options
            For "coefficients": `alpha`, `standardize` for standardized columns, and `exponentiate`
            for odds ratios, which is the default in log odds. For "objective": the coefficient
            `term` to vary, or the `other` fit to go toward. For "bootstrap":
            `term` and `alpha`. For "roc" of a censored response: `time`. For "effect": the variable
            `term`, `alpha`, and `what`, `time`, `by`, `n_boot`, `seed`, `n_jobs` and `progress` as
            in `get_margeff`. For "calibration": `newdata`, `time`, `bins` and `alpha`. For
            "survival": `newdata`. For "residuals": any column of the table as `term`, and `alpha`.
            For "parallel": `term` and `alpha`.

        Returns
        -------
        matplotlib.axes.Axes
            The Axes drawn on.

        Examples
        --------
        >>> import rankreg as rr
        >>> mroz = rr.datasets.load_mroz()
        >>> fit = rr.tgqr("inlf ~ kidslt6 + educ + exper + age", mroz)
        >>> from matplotlib.figure import Figure
        >>> fit.plot(ax=Figure().subplots(), exponentiate=True).get_xlabel()
        'Odds ratio of inlf = 1, with 95% interval'
        """
        if kind == "roc":
            return self.roc(time=options.pop("time", None)).plot(ax=ax, **options)
        return plot_kind(self._plots(), kind, ax, options)

    @property
    def _plot_data(self) -> PlotData:
        design = self._design
        return PlotData(
            self.params,
            self.scale == "log-odds",
            self._plotted_mean,
            design.sample,
            self._predictor.index,
            design.response,
            design.simulated,
            self._plotted_intervals,
            self.replicates,
            "" if self._resampled is None else self._resampled.kind,
        )

    def _plots(self) -> dict[str, Callable[..., "Axes"]]:
        """The kinds of plot. Each takes the Axes and its options."""
        data, predictor = self._plot_data, self._predictor
        predicted = prediction_plots(self._design.response) | {"residuals": plot_residuals}
        kinds = {name: partial(draw, data) for name, draw in FIT_PLOTS.items()}
        return {**kinds, **{name: partial(draw, predictor) for name, draw in predicted.items()}}

    def _plotted_intervals(
        self, alpha: float, standardize: bool, ratios: bool
    ) -> tuple[Floats, str]:
        fit, spread = self._in_logs() if ratios else self, column_spread(self._design.sample.x)
        if not fit._labels:
            fit = self._on(UnitLength(spread, standardized=True)) if standardize else fit
            label = "standardized coefficient" if standardize else "coefficient"
            return np.column_stack([fit.params, fit.conf_int(alpha)]), label
        values = np.column_stack([fit.params, fit.conf_int(alpha)])
        if standardize:
            return values * spread[:, None], f"{fit._label(ratios)} per standard deviation"
        return values, fit._label(ratios)

    def _plotted_mean(self, index: Floats) -> Floats:
        return self._fit.pooled.evaluate_index(Mean(), self._predictor.fitted_units(index))[:, 0]

    # What this kind of result fills in for the summary.

    def __repr__(self) -> str:
        label = f"\nCoefficients are {self._labels[0]}." if self._labels else ""
        return super().__repr__() + label

    def _on(self: R, scale: Scale) -> R:
        """This fit on a scale, with its uncertainty if that has been computed."""
        other = replace(self, _scale=scale)
        if "_inference" in vars(self):
            vars(other)["_inference"] = self._inference
        return other

    def _with_spec(self: R, spec: CovarianceSpec) -> R:
        other = super()._with_spec(spec)
        # The factor to pairwise log odds has an error of its own, which follows the clusters.
        return other.rescale("log-odds") if isinstance(self._scale, PairOdds) else other

    def _direction_scale(self, region: Region) -> Scale:
        """Unit length, or multiples of the region's anchor."""
        return direction_scale(self._design, self._estimate, region)

    def _in_logs(self: R) -> R:
        """This fit on the scale whose exponentials are ratios."""
        return self.rescale("log-odds")

    @property
    def _labels(self) -> tuple[str, ...]:
        """What the coefficients are called, then their exponentials; nothing for a direction."""
        return ("log odds", "odds ratio") if self.scale == "log-odds" else ()

    def _label(self, ratio: bool) -> str:
        """One of the `_labels`, which says the odds of what."""
        label = self._labels[ratio]
        return f"{label} of {outcome_of(self._design)}" if "odds" in label else label

    @property
    def _coefficients(self) -> Floats:
        return self._fit.estimate if not self._scale.name else super()._coefficients

    def _analytic(self) -> Uncertainty:
        return self._fit.uncertainty(self._spec)

    @property
    def _analytic_name(self) -> str:
        return self._fit.cov_type(self._spec)

    def _refitted(self, recounts: int) -> tuple[Estimator, Floats]:
        return self._fit.refitter(recounts), self._fit.estimate

    def _tables(self, alpha: float) -> list[tuple[str, pd.DataFrame]]:
        tables = super()._tables(alpha)
        if not self._scale.name or self._obstacle:
            return tables
        own = self._on(Scale())
        return [*tables, (f"Effects in {own._labels[0]}", Result._tables(own, alpha)[0][1])]

    @property
    def _obstacle(self) -> str:
        """Why the fit has no coefficients on its model's scale, or nothing."""
        return self._fit.obstacle

    def _notes(self, alpha: float) -> list[str]:
        reading = self._obstacle or self._reading()
        if self._labels:
            return [reading]
        uncertainty = self._inference.uncertainty
        tested = self._on(Scale())._labels[0]
        return [direction_note(self._scale, self._names, uncertainty, tested, alpha), reading]

    def _reading(self) -> str:
        return odds_reading(self._design)

    def _facts(self) -> list[tuple[str, str]]:
        facts = [("Method", self.method), ("Converged", str(self.converged))]
        if self.iterations is not None:
            facts.append(("Iterations", count(self.iterations)))
        return [
            *facts,
            ("Concordant pairs", f"{count(self.n_concordant)} of {count(self.n_pairs)}"),
            (self._concordance_label, number(self.concordance)),
        ]

    def _intervals(self, alpha: float) -> dict[str, tuple[str, str]]:
        limits = interval(*self._concordance.limits(alpha))
        return {self._concordance_label: (f"{100 * (1 - alpha):g}% CI, in-sample", limits)}

    @property
    def _concordance_label(self) -> str:
        return "Concordance (AUC)" if self._design.response.kind == "binary" else "Concordance"

    def _statistics(self) -> dict[str, float]:
        return {"Concordance": self.concordance}

    def _caveats(self) -> list[str]:
        caveats, uncertainty = super()._caveats(), self._inference.uncertainty
        if uncertainty is None:
            return [*caveats, *self._cautions]
        caveats += self._error_cautions(uncertainty)
        return [*caveats, *self._cautions, *rare_cautions(self._design, self.params)]

    def _error_cautions(self, uncertainty: Uncertainty) -> list[str]:
        """Reasons to doubt the standard errors."""
        return cluster_cautions(self._spec.cluster) if self._resampled is None else []

    @property
    @abstractmethod
    def _short_title(self) -> str:
        """The model's name in a legend."""

    # Shared workings.

    @property
    def _predictor(self) -> Predictor:
        shown = self._fit.solution.beta if self._design.roles else self._coefficients
        return Predictor(
            self._design, self._fit, self._spec, shown, self._used, lambda: self._covariance
        )

    @property
    def _used(self) -> Bools | None:
        """(k,) whether each column is in the model, or None where all are."""
        return None

    @cached_property
    @one_blas_thread
    def _covariance(self) -> Covariance:
        return self._fit.covariance(self._spec, self._uncertainty)

    @cached_property
    def _concordance(self) -> Concordance:
        design, of_rows = self._design, self._fit.ordering.pairs_of_rows
        return Concordance.of(
            self._fit.ordering.counts, of_rows, design.sample.weights, self._spec.cluster
        )

    @property
    def _refit(self) -> Refit:
        return Refit(self._fit.estimator, self._design.sample, self._spec.cluster)

    def _two_coefficients(self) -> Floats:
        if len(self._names) != 2:
            raise InputError(f"An angle needs two coefficients; this fit has {len(self._names)}.")
        return self._estimate / np.linalg.norm(self._estimate)


def build_result(
    kind: type[R], design: Design, fit: Fitted, scale: Scale, cautions: Sequence[str], **fields: Any
) -> R:
    """Make a result on some scale, and issue the warnings that its summary repeats."""
    if design.cluster is not None and not design.cluster.any():
        raise InputError("cluster has a single value; standard errors need several clusters.")
    solution = fit.solution
    for caution in cautions:
        warn(caution)
    return kind(
        design,
        solution.beta if scale.name else fit.estimate,
        scale,
        fit,
        _spec=CovarianceSpec(design.cluster, design.survey),
        converged=solution.converged,
        iterations=solution.iterations,
        _cautions=tuple(cautions),
        **fields,
    )
