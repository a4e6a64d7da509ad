"""A fitted binormal ROC curve."""

from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
import pandas as pd

from rankreg.cumulative._links import cdf, quantile
from rankreg.curves.numerics._binormal_regression import BinormalRegression
from rankreg.curves.numerics._mle import RocFit, fit_thresholds, influence_of_units
from rankreg.curves.results._binormal_at import BinormalCurves
from rankreg.curves.results._covariates import Covariates
from rankreg.curves.results._curve import (
    draw_band,
    draw_curve,
    fine_rates,
    place_legend,
    roc_axes,
)
from rankreg.curves.results._empirical import RocResult
from rankreg.curves.results._fitted_curve import FittedCurve
from rankreg.curves.results._subjects import SIGNS
from rankreg.formula._design import Design
from rankreg.inference._inference import Inference
from rankreg.inference._specification import CovarianceSpec
from rankreg.inference._uncertainty import Normal, Uncertainty
from rankreg.inference.resampling._resample import Estimator, Resampled
from rankreg.report._text import count, number
from rankreg.utils._errors import FitError, InputError
from rankreg.utils._types import Floats

if TYPE_CHECKING:
    from matplotlib.axes import Axes

MLE_METHODS = ("mle", "recursive")
LIKELIHOOD_METHODS = (*MLE_METHODS, "profile", "rank")
#: For the methods with no analytic errors; 500 resamples give a standard error to about 3%.
ALTERNATIVE_RESAMPLES = 500


class Setting(NamedTuple):
    """Values of the covariates: their `label`, and the `columns` (q,) of ``vary=`` there."""

    label: str
    columns: Floats


@dataclass(frozen=True, eq=False, repr=False)
class BinormalRocResult(FittedCurve):
    """The curve ROC(u) = F(alpha0 + alpha1 F^-1(u)), as `binormal_roc` returns it.

    After `bootstrap` or `jackknife`, the intervals of the areas and of the curve come from the
    replicates too. With ``vary=``, the curve and its areas are those at the cases' mean of its
    columns, and `at` gives any other.

    Attributes
    ----------
    method : str
        The estimator, as given to `binormal_roc`.
    link : {"probit", "logit"}
        The distribution function F.
    empirical : RocResult
        The empirical curve of the same rows, for thresholds. It has the fit's clusters and strata,
        and is adjusted for its covariates.
    """

    _estimator: Estimator
    method: str
    link: str
    empirical: RocResult
    _fit: RocFit
    _regression: BinormalRegression | None = None
    _setting: Setting | None = None

    @property
    def llf(self) -> float | None:
        """The method's own maximized log-likelihood; None for "glm" and "placement"."""
        return self._fit.llf

    @property
    def n_categories(self) -> int:
        """The number of runs of one class and of values tied across classes, after any merging.

        For "profile", and with covariates or strata, it is the number of distinct values.
        """
        return self._fit.n_categories

    @property
    def converged(self) -> bool:
        """Whether the method met its stopping rule."""
        return self._fit.converged

    @property
    def iterations(self) -> int | None:
        """Newton steps, alternations of the recursion, or GLM iterations."""
        return self._fit.iterations

    def predict(self, newdata: Any = None) -> pd.DataFrame:
        """The fitted `fpr` and `tpr` of each row's marker value, taken as the threshold.

        The marker's transformation is estimated as a step function, so a value between two that
        the fit saw has the rates of the next more extreme one. A missing marker gives NaN.

        Parameters
        ----------
        newdata : table, optional
            It holds the marker, and any covariates and strata. By default the rows of the fit.

        Returns
        -------
        pandas.DataFrame
            `fpr` and `tpr`, under the rows' labels.

        Examples
        --------
        >>> import rankreg as rr
        >>> fit = rr.binormal_roc("status ~ ca199", rr.datasets.load_pancreas())
        >>> fit.predict({"ca199": [37]}).round(2)
            fpr   tpr
        0  0.12  0.75
        """
        design = self._design
        x, index = (design.sample.x, design.index) if newdata is None else design.encode(newdata)
        if self._regression is not None:
            return pd.DataFrame(self._rates_given_covariates(x[:, 0], newdata), index=index)
        marker = SIGNS[self.empirical.direction] * x[:, 0]
        z = np.where(
            np.isnan(marker),
            np.nan,
            -self._latent_thresholds[self.empirical._cohort.table.locate(marker)],
        )
        return pd.DataFrame({"fpr": cdf(z, self.link), "tpr": self._tpr(z)}, index=index)

    def at(self, settings: Any) -> BinormalCurves:
        """The curves and areas at some values of the covariates.

        Only the terms of ``vary=`` change the curve. Those not set keep the cases' mean.

        Parameters
        ----------
        settings : dict, str, list of str or table
            A dict of values, such as ``{"age": [60, 80]}``, gives every combination. A name alone
            stands for all its levels, or for a grid across the cases' range. A table gives its
            rows.

        Returns
        -------
        BinormalCurves
            The fit at each setting, with a table of their areas and plots.

        Examples
        --------
        >>> import rankreg as rr
        >>> fit = rr.binormal_roc("inlf ~ exper", rr.datasets.load_mroz(), vary="~ age")
        >>> fit.at({"age": [35, 55]}).auc.round(2).to_dict()
        {35: 0.67, 55: 0.83}
        """
        if self._covariates is None:
            raise InputError("at needs a fit with covariates, such as vary='~ age'.")
        return BinormalCurves._of(settings, self._covariates, self._at_setting)

    def plot(
        self,
        ax: "Axes | None" = None,
        *,
        band: bool = True,
        empirical: bool = True,
        alpha: float = 0.05,
        label: str | None = None,
        **style: Any,
    ) -> "Axes":
        """Draw the fitted curve.

        The empirical steps should mostly keep inside the band: that is Zhou and Lin's check of the
        model.

        Parameters
        ----------
        ax : matplotlib.axes.Axes, optional
            By default that of a new figure.
        band : bool
            Shade the pointwise band.
        empirical : bool
            Draw the empirical curve too. A curve from `at` has none.
        alpha : float
            The band has level 1 - alpha.
        label : str, optional
            The name in the legend; by default the marker's.
        **style
            Goes to ``ax.plot``.

        Returns
        -------
        matplotlib.axes.Axes
            The Axes that was drawn on.

        Examples
        --------
        >>> import rankreg as rr
        >>> fit = rr.binormal_roc("status ~ ca199", rr.datasets.load_pancreas())
        >>> from matplotlib.figure import Figure
        >>> fit.plot(Figure().subplots(), band=False).get_legend_handles_labels()[1]
        ['ca199, binormal (AUC 0.863)', 'ca199, empirical (AUC 0.861)']
        """
        return place_legend(self._draw(ax, band, alpha, label, style, empirical))

    def _draw(
        self,
        ax: "Axes | None",
        band: bool,
        alpha: float,
        label: str | None,
        style: dict[str, Any],
        empirical: bool = False,
    ) -> "Axes":
        rates = fine_rates()
        limits = self.curve(rates, alpha) if band else None
        ax = roc_axes(ax, self._design.simulated)
        name = self.empirical.name if label is None else label
        fitted = f"{name}, {self._model.lower()}" if label is None else label
        if label is None and self._where:
            fitted = f"{name}{self._where}"
        tpr = self._tpr(quantile(rates, self.link))
        line = draw_curve(ax, rates, tpr, fitted, self.auc, style)
        if empirical and self._setting is None:
            thin: dict[str, Any] = {
                "color": line.get_color(),
                "linewidth": 0.8,
                "linestyle": line.get_linestyle(),
            }
            kind = "empirical, adjusted" if self.empirical._subjects.adjusted_for else "empirical"
            self.empirical._draw(ax, False, alpha, f"{name}, {kind}", thin)
        if limits is not None:
            draw_band(ax, limits, line, alpha)
        return ax

    def __repr__(self) -> str:
        return (
            f"{super().__repr__()}\nCases: {self.empirical._cases}\nAUC{self._where} {self.auc:.4f}"
        )

    @property
    def _identity(self) -> str:
        return self.empirical._identity

    @property
    def _model(self) -> str:
        return "Binormal" if self.link == "probit" else "Bilogistic"

    @property
    def _covariates(self) -> Covariates | None:
        return self.empirical._subjects.covariates

    @property
    def _vary(self) -> Design | None:
        return None if self._covariates is None else self._covariates.vary

    @property
    def _where(self) -> str:
        """Which of the curves this is, as a clause; nothing where there is but one."""
        if self._setting is not None:
            return f" at {self._setting.label}"
        return "" if self._vary is None else " at the cases' mean"

    def _at_setting(self, label: str, columns: Floats) -> "BinormalRocResult":
        other = replace(self, _setting=Setting(label, columns))
        vars(other)["_inference"] = self._inference  # all the settings share one covariance
        return other

    def _small_strata(self) -> list[str]:
        return [] if self._regression is None else self._regression.small_strata()

    def _caveats(self) -> list[str]:
        beyond = "" if self._covariates is None else self._covariates.beyond_controls()
        return [*super()._caveats(), *self._small_strata(), *filter(None, [beyond])]

    def _analytic(self) -> Uncertainty:
        if self._regression is not None:
            cov = self._regression.covariance(self._spec)
        else:
            cov = self._fit.covariance()
            if not self._spec.independent:
                both = influence_of_units(
                    self.empirical._cohort, self.link, self._estimate, np.eye(2)
                )
                terms = np.array([each.terms for each in both])
                cov = terms @ terms.T
        return Normal(self._estimate, cov, self._spec.df)

    @property
    def _has_formula(self) -> bool:
        """Whether the method has analytic standard errors, under any clusters."""
        return self.method in (LIKELIHOOD_METHODS if self._spec.independent else MLE_METHODS)

    @property
    def _analytic_name(self) -> str:
        if self._spec.independent:
            return self._estimator.cov_type
        if self._has_formula:
            return self._spec.describe("sandwich")
        clusters = f"{self._spec.n_clusters} clusters"
        return f"bootstrap ({ALTERNATIVE_RESAMPLES} resamples, {clusters}), normal intervals"

    def _with_spec(self, spec: CovarianceSpec) -> "BinormalRocResult":
        """The empirical curve takes the clusters too, for its own errors and for `roc_test`."""
        empirical = self.empirical
        if spec.cluster is not self._spec.cluster:
            subjects = empirical._subjects.in_clusters(spec.cluster)
            empirical = replace(empirical, _subjects=subjects)
        return replace(self, _spec=spec, empirical=empirical)

    def _refitted(self, recounts: int) -> tuple[Estimator, Floats]:
        return self._estimator, self._estimate

    @property
    def _title(self) -> str:
        return f"{self._model} ROC curve"

    @property
    def _names(self) -> tuple[str, ...]:
        varying = () if self._vary is None else self._vary.names
        shifting = [] if self._covariates is None else self._covariates.names
        return ("alpha0", "alpha1", *(f"alpha0:{name}" for name in varying), *shifting)

    @property
    def _terms(self) -> dict[str, slice]:
        terms, first = {"alpha0": slice(0, 1), "alpha1": slice(1, 2)}, 2
        for prefix, part in (("alpha0:", self._vary), ("", self._covariates)):
            if part is not None:
                for term, columns in part.terms.items():
                    terms[prefix + term] = slice(first + columns.start, first + columns.stop)
                first += len(part.names)
        return terms

    def _facts(self) -> list[tuple[str, str]]:
        roc = self.empirical
        facts = [
            ("Marker", f"{roc.name} ({roc.direction})"),
            ("Method", self.method if self.converged else f"{self.method} (not converged)"),
            ("Controls / cases", f"{count(roc.n_controls)} / {count(roc.n_cases)}"),
            ("Categories", count(self.n_categories)),
        ]
        return facts + [(label, number(value)) for label, value in self._statistics().items()]

    def _statistics(self) -> dict[str, float]:
        return {f"AUC{self._where}": self.auc} | (
            {} if self.llf is None else {"Log-Likelihood": self.llf}
        )

    def _notes(self, alpha: float) -> list[str]:
        f = "Phi" if self.link == "probit" else "expit"
        inverse = "Phi^-1" if self.link == "probit" else "logit"
        intercept = "alpha0" if self._vary is None else "alpha0 + the alpha0: terms"
        notes = [
            f"ROC(u) = {f}({intercept} + alpha1 {inverse}(u)). Cases: {self.empirical._cases}."
        ]
        if adjusted_for := self.empirical._subjects.adjusted_for:
            unit = "standard deviations" if self.link == "probit" else "log odds"
            notes.append(
                f"The coefficients of {adjusted_for} shift the transformed marker in both classes, "
                f"in {unit} of the controls."
            )
        if self._vary is not None and self._setting is None:
            notes.append(
                f"alpha0 is the intercept where the columns of {', '.join(self._vary.terms)} are "
                "zero, and the AUC is at their mean among the cases. at() gives other settings."
            )
        if not self._inference.problem:
            own = self._resampled is None and not self._has_formula
            if own and self._own_bootstrap.failures:
                notes.insert(0, self._own_bootstrap.failure_note())
            low, high = self.auc_conf_int(alpha)
            notes.append(
                f"AUC: standard error {number(self.auc_se)}, {100 * (1 - alpha):g}% interval "
                f"{number(low)} to {number(high)}."
            )
        if self._setting is None:
            with suppress(FitError):  # the controls alone may not fix the covariates' effects
                adjusted = ", adjusted" if adjusted_for else ""
                notes.append(f"Empirical AUC{adjusted}: {number(self.empirical.auc)}.")
        return notes

    @cached_property
    def _inference(self) -> Inference:
        if self._resampled is not None or self._has_formula:
            return super()._inference
        try:
            return Inference(self._own_bootstrap.uncertainty)
        except InputError as error:
            return Inference(None, f"No standard errors. {error}")

    @cached_property
    def _own_bootstrap(self) -> Resampled:
        return self._resampler(self._spec, None, None).bootstrap(ALTERNATIVE_RESAMPLES, 0, "normal")

    @cached_property
    def _latent_thresholds(self) -> Floats:
        return fit_thresholds(self.empirical._cohort.table, self.link, self._estimate)

    def _rates_given_covariates(self, marker: Floats, newdata: Any) -> dict[str, Floats]:
        assert self._regression is not None
        design, covariates, vary = self._design, self._covariates, self._vary
        strata = design.sample.strata if newdata is None else design.encode_strata(newdata)
        shifting, intercept = np.empty((len(marker), 0)), self._estimate[0]
        if covariates is not None:
            shifting = covariates.x if newdata is None else covariates.encode(newdata)[0]
        if vary is not None:
            columns = vary.sample.x if newdata is None else vary.encode(newdata)[0]
            intercept = intercept + columns @ self._estimate[2 : 2 + len(vary.names)]
        z = self._regression.control_scores(marker, shifting, strata)
        return {"fpr": cdf(z, self.link), "tpr": cdf(intercept + self._estimate[1] * z, self.link)}

    @property
    def _to_line(self) -> Floats:
        matrix = np.eye(len(self._estimate), 2)
        if self._covariates is not None:
            columns = (
                self._covariates.case_means if self._setting is None else self._setting.columns
            )
            matrix[2 : 2 + len(columns), 0] = columns
        return matrix
