"""A fitted binormal ROC curve."""

from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from rankreg.base._result import Result
from rankreg.cumulative._links import cdf, quantile
from rankreg.curves.numerics._area import Strip, area
from rankreg.curves.numerics._mle import RocFit, fit_thresholds
from rankreg.curves.results._curve import (
    Curve,
    draw_band,
    draw_curve,
    fine_rates,
    place_legend,
    roc_axes,
)
from rankreg.curves.results._empirical import RocResult
from rankreg.curves.results._points import as_numbers
from rankreg.curves.results._subjects import SIGNS
from rankreg.inference._inference import Inference
from rankreg.inference._limits import critical
from rankreg.inference._specification import CovarianceSpec
from rankreg.inference._uncertainty import Function, Normal, Uncertainty
from rankreg.inference.resampling._resample import Estimator, Resampled
from rankreg.report._text import count, number
from rankreg.utils._errors import InputError, check_positive
from rankreg.utils._types import Floats

if TYPE_CHECKING:
    from matplotlib.axes import Axes

LIKELIHOOD_METHODS = ("mle", "recursive", "profile", "rank")
#: For the methods with no analytic errors; 500 resamples give a standard error to about 3%.
ALTERNATIVE_RESAMPLES = 500
#: A band is drawn for this many rates at a time, to bound the draws' memory.
_RATES_AT_ONCE = 256


@dataclass(frozen=True, eq=False, repr=False)
class BinormalRocResult(Result, Curve):
    """The curve ROC(u) = F(alpha0 + alpha1 F^-1(u)), as `binormal_roc` returns it.

    After `bootstrap` or `jackknife`, the intervals of the areas and of the curve come from the
    replicates too.

    Attributes
    ----------
    method : str
        The estimator, as given to `binormal_roc`.
    link : {"probit", "logit"}
        The distribution function F.
    empirical : RocResult
        The empirical curve of the same rows, for thresholds.
    """

    _estimator: Estimator
    method: str
    link: str
    empirical: RocResult
    _fit: RocFit

    @property
    def llf(self) -> float | None:
        """The method's own maximized log-likelihood; None for "glm" and "placement"."""
        return self._fit.llf

    @property
    def n_categories(self) -> int:
        """The number of runs of one class and of values tied across classes, after any merging.

        For "profile" it is the number of distinct values.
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

    @property
    def auc(self) -> float:
        """The area under the fitted curve."""
        return float(area(self._estimate, self.link))

    @property
    def auc_se(self) -> float:
        """The standard error of `auc`, by the delta method or from the replicates."""
        return self._se(Strip()) if self._inference.available() else np.nan

    def auc_conf_int(self, alpha: float = 0.05) -> tuple[float, float]:
        """An interval for `auc`, which cannot leave [0, 1].

        Parameters
        ----------
        alpha : float
            The interval has level 1 - alpha.

        Returns
        -------
        tuple of float
            The lower and the upper limit.

        Examples
        --------
        >>> import rankreg as rr
        >>> fit = rr.binormal_roc("status ~ ca199", rr.datasets.load_pancreas())
        >>> [round(limit, 2) for limit in fit.auc_conf_int()]
        [0.79, 0.91]
        """
        return self.partial_auc_conf_int(1.0, alpha)

    def curve(self, fpr: Any = None, alpha: float = 0.05) -> pd.DataFrame:
        """The fitted curve at given false-positive rates, with its pointwise band.

        Parameters
        ----------
        fpr : float or list, optional
            The rates; by default from 0 to 1 in steps of 0.01.
        alpha : float
            The band has level 1 - alpha.

        Returns
        -------
        pandas.DataFrame
            `fpr`, `tpr`, `lower` and `upper`.

        Examples
        --------
        >>> import rankreg as rr
        >>> fit = rr.binormal_roc("status ~ ca199", rr.datasets.load_pancreas())
        >>> fit.curve(0.1).round(2)
           fpr   tpr  lower  upper
        0  0.1  0.74   0.63   0.83
        """
        check_positive("alpha", alpha, below=1)
        rates = np.linspace(0, 1, 101) if fpr is None else as_numbers("fpr", fpr)
        z = quantile(rates, self.link)
        inner, limits = np.flatnonzero(np.isfinite(z)), np.array([z, z])
        limits[:, inner] = self._band(z[inner], alpha) if self._inference.available() else np.nan
        lower, upper = cdf(limits, self.link)
        return pd.DataFrame({"fpr": rates, "tpr": self._tpr(z), "lower": lower, "upper": upper})

    def predict(self, newdata: Any = None) -> pd.DataFrame:
        """The fitted `fpr` and `tpr` of each row's marker value, taken as the threshold.

        The marker's transformation is estimated as a step function, so a value between two that
        the fit saw has the rates of the next more extreme one. A missing marker gives NaN.

        Parameters
        ----------
        newdata : table, optional
            It holds the marker. By default the rows of the fit.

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
        marker = SIGNS[self.empirical.direction] * x[:, 0]
        z = np.where(
            np.isnan(marker),
            np.nan,
            -self._latent_thresholds[self.empirical._cohort.table.locate(marker)],
        )
        return pd.DataFrame({"fpr": cdf(z, self.link), "tpr": self._tpr(z)}, index=index)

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
            Draw the empirical curve too.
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
        """Draw the curve, and leave the legend to the caller."""
        rates = fine_rates()
        limits = self.curve(rates, alpha) if band else None
        ax = roc_axes(ax, self._design.simulated)
        name = self.empirical.name if label is None else label
        fitted = f"{name}, {self._model.lower()}" if label is None else label
        tpr = self._tpr(quantile(rates, self.link))
        line = draw_curve(ax, rates, tpr, fitted, self.auc, style)
        if empirical:
            thin: dict[str, Any] = {
                "color": line.get_color(),
                "linewidth": 0.8,
                "linestyle": line.get_linestyle(),
            }
            self.empirical._draw(ax, False, alpha, f"{name}, empirical", thin)
        if limits is not None:
            draw_band(ax, limits, line, alpha)
        return ax

    def __repr__(self) -> str:
        return f"{super().__repr__()}\nCases: {self.empirical._cases}\nAUC {self.auc:.4f}"

    @property
    def _identity(self) -> str:
        return self.empirical._identity

    @property
    def _model(self) -> str:
        return "Binormal" if self.link == "probit" else "Bilogistic"

    def _analytic(self) -> Uncertainty:
        return Normal(self._estimate, self._fit.covariance())

    @property
    def _analytic_name(self) -> str:
        return self._estimator.cov_type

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
        return ("alpha0", "alpha1")

    @property
    def _terms(self) -> dict[str, slice]:
        return {"alpha0": slice(0, 1), "alpha1": slice(1, 2)}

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
        return {"AUC": self.auc} | ({} if self.llf is None else {"Log-Likelihood": self.llf})

    def _notes(self, alpha: float) -> list[str]:
        f = "Phi" if self.link == "probit" else "expit"
        inverse = "Phi^-1" if self.link == "probit" else "logit"
        notes = [f"ROC(u) = {f}(alpha0 + alpha1 {inverse}(u)). Cases: {self.empirical._cases}."]
        if not self._inference.problem:
            own = self._resampled is None and self.method not in LIKELIHOOD_METHODS
            if own and self._own_bootstrap.failures:
                notes.insert(0, self._own_bootstrap.failure_note())
            low, high = self.auc_conf_int(alpha)
            notes.append(
                f"AUC: standard error {number(self.auc_se)}, {100 * (1 - alpha):g}% interval "
                f"{number(low)} to {number(high)}."
            )
        return [*notes, f"Empirical AUC: {number(self.empirical.auc)}."]

    @cached_property
    def _inference(self) -> Inference:
        if self._resampled is not None or self.method in LIKELIHOOD_METHODS:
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

    def _tpr(self, z: Floats) -> Floats:
        return cdf(self._estimate[0] + self._estimate[1] * z, self.link)

    def _area(self, strip: Strip, estimates: Floats) -> Floats:
        if strip.top:  # the mirrored curve is the model with its classes swapped
            slope = np.maximum(estimates[..., 1], 1e-8)
            estimates = np.stack((estimates[..., 0] / slope, 1 / slope), axis=-1)
        whole = area(estimates, self.link, strip.stop)
        return whole - area(estimates, self.link, strip.start) if strip.start else whole

    def _gradient(self, strip: Strip) -> Floats:
        nudge = 1e-5 * np.eye(2)
        up, down = self._area(strip, self._estimate + np.array([nudge, -nudge]))
        return (up - down) / 2e-5

    def _se(self, strip: Strip) -> float:
        if not self._uncertainty.analytic:
            return float(np.sqrt(self._uncertainty.cov_of(partial(self._area, strip))[0, 0]))
        gradient = self._gradient(strip)
        return float(np.sqrt(gradient @ self._uncertainty.cov @ gradient))

    def _partial(self, strip: Strip) -> float:
        return float(self._area(strip, self._estimate))

    def _partial_limits(self, strip: Strip, alpha: float) -> tuple[float, float]:
        if not self._inference.available():
            return np.nan, np.nan
        low, high = self._interval(partial(self._area, strip), alpha)
        return float(low), float(high)

    def _band(self, z: Floats, alpha: float) -> Floats:
        """(2, rates) limits for alpha0 + alpha1 z."""
        uncertainty, rows = self._uncertainty, np.array([np.ones(len(z)), z])
        if isinstance(uncertainty, Normal):  # a linear function needs no draws
            se = np.sqrt(((uncertainty.cov @ rows) * rows).sum(axis=0))
            reach = critical(alpha, uncertainty.df) * se
            return uncertainty.estimate @ rows + np.array([-reach, reach])
        limits = np.empty_like(rows)
        for first in range(0, len(z), _RATES_AT_ONCE):
            part = slice(first, first + _RATES_AT_ONCE)
            line: Function = partial(np.dot, b=rows[:, part])
            limits[:, part] = self._interval(line, alpha)
        return limits
