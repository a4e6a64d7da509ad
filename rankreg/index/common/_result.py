"""The result of every index model: its public methods, which the modules beside it carry out."""

from abc import abstractmethod
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from typing import TYPE_CHECKING, Any, TypeVar

import numpy as np
import pandas as pd

from rankreg.base._result import Result, as_count, exponentiated
from rankreg.cumulative._covariance import Covariance
from rankreg.cumulative._estimands import Mean
from rankreg.curves.results._empirical import RocResult
from rankreg.formula._design import Design
from rankreg.formula._nonlinear import nonlinear_contrasts
from rankreg.formula._predictors import Predictors
from rankreg.index.common._call import Call
from rankreg.index.common._cautions import cluster_cautions, rare_cautions
from rankreg.index.common._fitted import Fitted
from rankreg.index.common._optimism import correct_for_optimism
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
    Anchored,
    PairOdds,
    Scale,
    Signed,
    UnitLength,
    column_spread,
    turn_limits,
)
from rankreg.inference._specification import CovarianceSpec
from rankreg.inference._uncertainty import Uncertainty
from rankreg.inference.analytic._concordance import Concordance
from rankreg.inference.resampling._resample import Estimator
from rankreg.prediction._averages import BootstrapOptions
from rankreg.prediction._estimates import Ratios
from rankreg.prediction._inference_methods import InferenceMethods
from rankreg.prediction._margins import Coefficients
from rankreg.prediction._plots import prediction_plots
from rankreg.prediction._predictor import Predictor
from rankreg.prediction._rank_rule import RankRule
from rankreg.prediction._residual_plot import plot_residuals
from rankreg.prediction._validation import Validation, validate_on
from rankreg.report._text import count, interval, number, outcome_of
from rankreg.saving._model import save
from rankreg.solvers._problem import Region
from rankreg.utils._errors import FitError, InputError, check_positive, warn
from rankreg.utils._types import Bools, Floats, Ints
from rankreg.utils._workers import one_blas_thread

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from statsmodels.stats.contrast import WaldTestResults

R = TypeVar("R", bound="IndexResult")


@dataclass(frozen=True, eq=False, repr=False)
class IndexResult(InferenceMethods, Result):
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
    _call: Call | None = field(default=None, kw_only=True)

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
        return np.nan if self._design.encoder.surv else fit.rank_correlation(fit.centred_scores())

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
        """The scale of `params`: one of those of `rescale`, or "anchor" for multiples of one."""
        return self._scale.name or self._fit.scale

    def rescale(self: R, scale: str | None = None, *, anchor: Anchor = None) -> R:
        """The same fit on another scale, with no refit. Replicates and p-values are kept.

        Parameters
        ----------
        scale : {"unit", "log-odds", "link", "log-hazard"}, optional
            Unit length, the log odds that one of a pair has the higher response, or the
            coefficients of `orm` as its link gives them. Under "cloglog", "log-hazard" gives
            those with the signs of Cox's model, so that their exponentials are hazard ratios.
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
        logs = self._in_logs()
        return exponentiated(logs.tidy(alpha), logs._label(ratio=True))

    def wald_test_terms(
        self, *, pooled: bool = False, nonlinear: bool = False
    ) -> "WaldTestResults":
        """Test each term of the formula as a whole, such as all the levels of a factor.

        A main effect is tested where its interactions are zero, which depends on the other
        variables' origins. The pooled test does not.

        Parameters
        ----------
        pooled : bool
            Test each variable with all the terms that it is in: its powers, splines and
            interactions. This is the table of R's ``rms::anova``.
        nonlinear : bool
            Add a row for each variable with a spline or a polynomial, which tests its departure
            from a line, in its interactions too.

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

        return term_tests(self._uncertainty, *self._term_rows(pooled, nonlinear))

    def _term_rows(self, pooled: bool, nonlinear: bool) -> tuple[dict[str, Floats], str]:
        """The contrasts that test each term, and a note on how to read the tests."""
        uncertainty = self._uncertainty
        unit, free = np.eye(len(self._names)), ~self._scale.fixed(uncertainty)
        estimated = ~Scale().fixed(uncertainty)
        right = self._design.encoder.predictors
        assert isinstance(right, Predictors)
        groups: Mapping[str, Any] = self._variables if pooled else self._terms
        note = ""
        if not pooled and any(len(product.variables) > 1 for product in right.products):
            note = (
                "A main effect is tested where its interactions are zero. pooled=True tests each "
                "variable as a whole."
            )
        tests = {name: unit[columns][free[columns]] for name, columns in groups.items()}
        for name, columns in self._variables.items() if nonlinear else ():
            if estimated[columns].all() and len(rows := nonlinear_contrasts(self._design, name)):
                tests[f"{name}, nonlinear"] = rows
        return tests, note

    # Predictions and effects.

    @property
    def resid(self) -> pd.Series:
        """Li and Shepherd's probability-scale residuals, P(Y < y) - P(Y > y), from -1 to 1. For a
        censored row, it is the mean over the values that the response could have."""
        return self._predictor.residuals()

    def roc(self, newdata: Any = None, *, time: Any = None, marker: str = "index") -> RocResult:
        """The empirical ROC curve of the model, all strata together.

        The response is binary, or censored: then the cases have had the event by `time`.

        Parameters
        ----------
        newdata : table, optional
            A table with the predictors and the response; its incomplete rows are dropped. By
            default the curve is that of the rows used in the fit, which flatters it.
        time : float, duration or date, optional
            For a censored response, the time by which a case has had the event.
        marker : {"index", "probability"}
            What the thresholds measure: the index, or the predicted probability of being a case.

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
        return self._predictor.roc(newdata, time, marker, self._short_title)

    def validate(
        self,
        newdata: Any = None,
        *,
        n_boot: int = 200,
        time: Any = None,
        seed: int | np.random.Generator | None = 0,
        n_jobs: int | None = None,
        progress: bool | None = None,
    ) -> Validation:
        """How well the model predicts: its concordance, calibration slope and Brier score.

        They are measured on `newdata`, or else on the fitted rows and corrected for optimism by
        Efron's bootstrap. Each refit repeats any choice of terms or of a penalty.

        Parameters
        ----------
        newdata : table, optional
            Other rows, with the predictors and the response. Incomplete rows are dropped. The
            fit's columns of weights and of clusters count where the table has them.
        n_boot : int
            With no `newdata`, the number of resamples.
        time : value, optional
            The Brier score is that of P(y > time). By default it is averaged over the response's
            cut-offs, or an even share of 100 of them.
        seed : int, numpy.random.Generator or None
            Fixes the resamples, whatever `n_jobs` is. None draws fresh ones.
        n_jobs : int, optional
            The number of joblib's workers, as in `bootstrap`.
        progress : bool, optional
            Show a bar always (True), never (False), or once the job proves long (None).

        Returns
        -------
        Validation
            The three measures, with `conf_int`, `tidy` and `summary`.

        Examples
        --------
        >>> import rankreg as rr
        >>> mroz = rr.datasets.load_mroz()
        >>> fit = rr.orm("inlf ~ kidslt6 + educ + exper + age", mroz[::2])
        >>> round(fit.validate(mroz[1::2]).brier, 2)
        0.19
        """
        if newdata is not None:
            return validate_on(self._predictor, newdata, time)
        options = BootstrapOptions(n_boot, seed, n_jobs, progress)
        return correct_for_optimism(self._predictor, self._refit, time, options)

    def refit(self: R, table: Any) -> R:
        """Fit the same model to another table, with this fit's levels, knots and scale.

        A choice of terms or of a penalty is made again. Resampling is not repeated.

        Parameters
        ----------
        table : table
            It has the model's columns, and those of any weights, strata, clusters or subset.

        Returns
        -------
        IndexResult
            The new fit. Its coefficients mean what these do, so that `pool` can combine them.

        Examples
        --------
        >>> import rankreg as rr
        >>> mroz = rr.datasets.load_mroz()
        >>> rr.orm("inlf ~ rcs(age, 4)", mroz[::2]).refit(mroz[1::2]).nobs
        376
        """
        assert self._call is not None
        if (
            self._resampled is not None
            and self._spec.cluster is not self._design.cluster
            and not np.array_equal(np.asarray(self._spec.cluster), np.asarray(self._design.groups))
        ):
            raise InputError(
                "refit would lose the clusters that resampling was given. Give cluster= to the "
                "fit itself, or refit the plain fit and resample each result."
            )
        fit = self._call.again(self._design, table)
        if isinstance(scale := self._scale, Anchored):
            same = isinstance(fit._scale, Anchored) and fit._scale.anchor == scale.anchor
            return fit if same else fit.rescale(anchor=self._names[scale.anchor])
        return fit if fit.scale == self.scale else fit.rescale(self.scale)

    def save(self, path: Any) -> None:
        """Write the model to a JSON file, which `load` reads in this and every later release.

        The file holds no row, but its thresholds do list the response's distinct values.

        Parameters
        ----------
        path : str or path
            The file. If it exists it is replaced, and left whole if saving fails.

        Raises
        ------
        InputError
            If a term of the formula needs the caller's own Python. Make that term a column.

        Examples
        --------
        >>> import rankreg as rr
        >>> fit = rr.tgqr("inlf ~ kidslt6 + educ + exper + age", rr.datasets.load_mroz())
        >>> fit.save("works.json")
        >>> rr.load("works.json").params.equals(fit.params)
        True
        """

        def in_logs() -> tuple[str, Result]:
            return (logs := self._in_logs())._label(ratio=True), logs

        save(path, self, self.scale, self._predictor, in_logs, self._rank_rule)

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
            term's effect against the cut-off. A penalized fit adds its "path" and its "cv" loss,
            and one with a random intercept its "random_effects".
        ax : matplotlib.axes.Axes, optional
            By default that of a new figure.
        **options
            For "coefficients": `alpha`, the `terms` to draw, `standardize` for standardized
            columns, and `exponentiate` for ratios, which is the default in log odds and log
            hazards. Both are the default where most intervals at unit length reach 1 or -1.
            For "objective": the coefficient
            `term` to vary, or the `other` fit to go toward. For "bootstrap":
            `term` and `alpha`. For "roc": `newdata` and `time`. For "effect": the variable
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
            own = {name: options.pop(name) for name in ("newdata", "time") if name in options}
            return self.roc(**own).plot(ax=ax, **options)
        return plot_kind(self._plots(), kind, ax, options)

    @property
    def _plot_data(self) -> PlotData:
        design = self._design
        return PlotData(
            self.params,
            self.scale in ("log-odds", "log-hazard"),
            lambda: self._ratios().scale is not None,
            self._saturated,
            lambda: {**self._variables, **self._terms},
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
        label = f"\nCoefficients are {self._labels[0]}." if self._labels and self._names else ""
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

    def _ratios(self) -> Ratios:
        try:
            logs = self._in_logs()
        except InputError as error:
            return Ratios(None, str(error))
        return Ratios(logs._scale, logs._label(ratio=True))

    def _link_coefficients(self) -> Coefficients:
        label = self._label(ratio=False) if self._labels else f"index, on the scale {self.scale!r}"
        return Coefficients(self._scale, self._uncertainty, label, self.cov_type, self._ratios())

    def _saturated(self, alpha: float) -> bool:
        """Whether most intervals at unit length reach 1 or -1, as where the columns' units differ
        widely."""
        if self.scale != "unit" or self._inference.problem or np.count_nonzero(self.params) < 2:
            return False
        limits = self.conf_int(alpha).to_numpy()[self._coefficients != 0]
        return bool(np.mean(np.abs(limits).max(axis=1) > 1 - 1e-4) > 0.5)

    @property
    def _variables(self) -> dict[str, Ints]:
        right = self._design.encoder.predictors
        assert isinstance(right, Predictors)
        return right.of_variables()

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
        if not self._scale.name or isinstance(self._scale, Signed) or self._obstacle:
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
        notes = [direction_note(self._scale, self._names, uncertainty, tested, alpha)]
        if self._saturated(alpha) and not self._obstacle:
            notes.append(
                "At unit length most intervals reach 1 or -1, because the columns are in different "
                f"units. Read the table of {tested} instead."
            )
        return [*notes, reading]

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
            return [*caveats, *self._design.cautions, *self._cautions]
        caveats += self._error_cautions(uncertainty)
        rare = rare_cautions(self._design, self.params) if self._names else []
        return [*caveats, *self._design.cautions, *self._cautions, *rare]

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
        shown = self._coefficients
        if self._design.roles is not None:  # the index has each nominal term's mean effect
            shown = self._fit.solution.beta * self._scale.signs
        return Predictor(
            shown, self._used, self._design, self._fit, self._spec, lambda: self._covariance
        )

    @cached_property
    def _rank_rule(self) -> RankRule | None:
        """What gives a row its class, where that is not the likeliest one."""
        return None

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
