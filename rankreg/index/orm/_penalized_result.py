"""The results of `orm` with a penalty or bounds."""

import re
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from itertools import compress
from typing import TYPE_CHECKING, Any, cast

import numpy as np
import pandas as pd

from rankreg.cumulative._covariance import Covariance
from rankreg.cumulative._penalized_path import trace_path
from rankreg.cumulative._penalty_choice import HeldOutLoss
from rankreg.cumulative._standardized import column_moments
from rankreg.formula.tables._columns import show
from rankreg.index.common._result import IndexResult
from rankreg.index.common._scales import Anchor
from rankreg.index.common._validation import Refit
from rankreg.index.orm._penalized_estimator import (
    MissingCovariance,
    PenalizedEstimator,
    PenalizedFitted,
    PenaltyChoice,
    ReplicatesOnly,
)
from rankreg.index.orm._penalized_plot import plot_loss, plot_path
from rankreg.index.orm._plots import plot_transformation
from rankreg.index.orm._result import OrmResult
from rankreg.inference._inference import Inference
from rankreg.inference._specification import CovarianceSpec
from rankreg.inference.resampling._resample import Estimator, Resampler
from rankreg.prediction._prediction import Prediction
from rankreg.report._text import count, number, sample_facts
from rankreg.utils._errors import FitError, check_positive, warn
from rankreg.utils._types import Bools, Floats, Ints
from rankreg.utils._workers import one_blas_thread

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from statsmodels.iolib.summary import Summary

#: A summary or a plot lists at most so many columns.
_MOST_LISTED = 60


@dataclass(frozen=True, eq=False, repr=False)
class BoundedOrmResult(OrmResult):
    """The result of `orm` with `bounds` that no coefficient reaches, and no penalty. It is the
    ordinary fit, with the ordinary errors. Resampling and cross-validation keep to the bounds."""

    _estimator: PenalizedEstimator = field(kw_only=True)

    @property
    def penalty(self) -> float:
        """The strength of the penalty, as given or as cross-validation chose it."""
        return self._estimator.strength

    @property
    def selected(self) -> tuple[str, ...]:
        """The columns whose coefficients are not zero, in the formula's order."""
        return tuple(compress(self._names, self._fit.estimate != 0))

    @property
    def selection_frequency(self) -> pd.Series | None:
        """The share of replicates in which each column is not zero; None before resampling."""
        if self._resampled is None:
            return None
        shares = np.mean(self._resampled.estimates != 0, axis=0)
        return self._series(shares).rename("selection_frequency")

    @property
    def _refit(self) -> Refit:
        return replace(super()._refit, estimator=self._estimator)

    def _refitted(self, recounts: int) -> tuple[Estimator, Floats]:
        return self._estimator, self._fit.estimate

    def _notes(self, alpha: float) -> list[str]:
        return [*self._penalty_notes(), *super()._notes(alpha)]

    def _penalty_notes(self) -> list[str]:
        return ["No coefficient is at its bound, so the estimate is that without bounds."]


@dataclass(frozen=True, eq=False, repr=False)
class PenalizedOrmResult(BoundedOrmResult):
    """The result of `orm` with a penalty, or with a coefficient at its bound. It predicts as any
    other fit does. Its standard errors, tests and intervals are missing."""

    _fit: PenalizedFitted  # type: ignore[assignment]
    _choice: PenaltyChoice | None = field(default=None, kw_only=True)
    _loss: HeldOutLoss | None = field(default=None, kw_only=True)

    @property
    def l1_ratio(self) -> float:
        """The lasso's share of the penalty: 0 for a ridge, and 1 for the lasso."""
        return self._estimator.penalty.l1_ratio

    @property
    def path(self) -> pd.DataFrame:
        """A row for each penalty tried, from the strongest: `penalty`, `n_selected` and `llf`.

        Cross-validation adds `cv_loss`, which is minus the held-out log-likelihood for each
        observation, and `cv_se`, the standard error of its fall from the first row.
        """
        return self._path[0].copy()

    @property
    def objective(self) -> float:
        """What the fit maximizes: `llf`, less the observations times the penalty."""
        slopes = (self._fit.estimate * self._spread)[self._estimator.penalty.shrunk]
        size = self.l1_ratio * np.abs(slopes).sum() + (1 - self.l1_ratio) * (slopes @ slopes) / 2
        return float(self.llf - self._design.sample.weights.sum() * self.penalty * size)

    # What needs an ordinary covariance, or an ordinary likelihood ratio.

    @property
    def bse(self) -> pd.Series:
        """Missing, with a warning that says why."""
        self._inference.available()
        return self._series(np.full(len(self._names), np.nan))

    @property
    def llr_pvalue(self) -> float:
        """NaN, with a warning: `llr` has no chi-square distribution under a penalty or a bound."""
        warn("Under a penalty or a bound, the likelihood ratio has no chi-square distribution.")
        return np.nan

    @property
    def aic(self) -> float:
        """NaN, with a warning: it would count every coefficient as free."""
        warn("aic and bic do not allow for a penalty or a bound. Use cross_validate.")
        return np.nan

    def conf_int(self, alpha: float = 0.05, *, method: str = "wald") -> pd.DataFrame:
        if method == "profile":
            raise self._refusal("profile intervals")
        return super().conf_int(alpha, method=method)

    def test_parallel(self) -> pd.DataFrame:
        raise self._refusal("test of parallel effects")

    def compare_links(self) -> pd.DataFrame:
        raise FitError(
            "compare_links needs aic, which a fit with a penalty or a bound lacks. Fit each link "
            "with penalty='cv', and compare the least cv_loss of their paths."
        )

    def get_prediction(
        self,
        newdata: Any = None,
        kind: str = "mean",
        *,
        q: Any = None,
        time: Any = None,
        unknown: str = "error",
    ) -> Prediction:
        raise self._refusal("errors for its predictions, which predict() gives without them")

    def rescale(self, scale: str | None = None, *, anchor: Anchor = None) -> "PenalizedOrmResult":
        if scale == "log-odds" and not self._is_logit:
            raise FitError(
                "Pairwise log odds would fit the index's length again, which undoes a penalty or "
                "a bound. Use the scale 'link' or 'unit'."
            )
        return cast("PenalizedOrmResult", super().rescale(scale, anchor=anchor))

    def _refusal(self, what: str) -> FitError:
        return FitError(f"This fit has no {what}. {self._estimator.reason}")

    @cached_property
    def _inference(self) -> Inference:
        return Inference(None, f"No standard errors. {self._estimator.reason}")

    @property
    def _covariance(self) -> Covariance:
        self._inference.available()
        return MissingCovariance()

    @cached_property
    def _unbounded(self) -> Bools:
        return np.isin(np.arange(len(self._names)), self._fit.separated)

    # Refits.

    @property
    def _refit(self) -> Refit:
        return replace(super()._refit, chooser=None if self._choice is None else self._choice.fit)

    def _resampler(
        self, spec: CovarianceSpec, n_jobs: int | None, progress: bool | None, recounts: int = 0
    ) -> Resampler:
        units = super()._resampler(spec, n_jobs, progress).units
        return ReplicatesOnly(self._estimator, self._fit.estimate, units, n_jobs, progress)

    @cached_property
    @one_blas_thread
    def _path(self) -> tuple[pd.DataFrame, Floats]:
        """The table of the path, and its (s, k) standardized slopes."""
        loss, fit = self._loss, self._fit
        tried = None if loss is None else loss.strengths
        solutions = trace_path(fit.sample, self.link, self._estimator.penalty, fit.solution, tried)
        slopes = np.array([each.beta for each in solutions]) * self._spread
        table = pd.DataFrame({"penalty": [each.strength for each in solutions]})
        table["n_selected"] = np.count_nonzero(slopes, axis=1)
        table["llf"] = [each.llf for each in solutions]
        if loss is not None:
            table["cv_loss"], table["cv_se"] = loss.mean, loss.se()
        return table, slopes

    @cached_property
    def _spread(self) -> Floats:
        return column_moments(self._fit.sample.x, self._fit.sample.weights)[1]

    @cached_property
    def _used(self) -> Bools | None:
        """The terms with a coefficient that is not zero. New rows need no others."""
        used = self._fit.estimate != 0
        for columns in self._terms.values():
            used[columns] = used[columns].any()
        return used if used.any() and not used.all() else None

    # Plots.

    def plot(
        self, kind: str = "coefficients", *, ax: "Axes | None" = None, **options: Any
    ) -> "Axes":
        """Draw the fit.

        Parameters
        ----------
        kind : str
            "path" is the coefficients against the penalty, and "cv" the held-out loss against it.
            The kinds of `OrmResult.plot` have no intervals here, and "objective" and "parallel"
            are not offered.
        ax : matplotlib.axes.Axes, optional
            By default that of a new figure.
        **options
            As in `OrmResult.plot`.

        Returns
        -------
        matplotlib.axes.Axes
            The Axes drawn on.

        Examples
        --------
        >>> import rankreg as rr
        >>> from matplotlib.figure import Figure
        >>> fit = rr.orm("wage ~ educ + exper + age", rr.datasets.load_mroz(), penalty=0.1)
        >>> fit.plot("path", ax=Figure().subplots()).get_ylabel()
        'Coefficient per standard deviation'
        """
        many = len(self.selected) > _MOST_LISTED
        crowded = many and kind == "coefficients" and options.get("terms") is None
        if crowded:
            options["terms"] = [self._names[j] for j in self._listed]
        ax = super().plot(kind, ax=ax, **options)
        if crowded:
            ax.set_title(f"The {_MOST_LISTED} largest of {len(self.selected):,}", loc="left")
        if kind in ("coefficients", "effect", "survival"):
            for axis in (ax.xaxis, ax.yaxis):
                axis.set_label_text(re.sub(r",?\swith \S+ interval$", "", axis.get_label_text()))
        if kind == "bootstrap":
            for line in [line for line in ax.lines if np.isnan(line.get_xdata()).all()]:
                line.remove()
            ax.legend()
        return ax

    def _plots(self) -> dict[str, Callable[..., "Axes"]]:
        own = self.penalty, self._design.simulated
        return IndexResult._plots(self) | {
            "transformation": partial(plot_transformation, self._predictor),
            "path": lambda ax: plot_path(
                self._path[0], self._path[1] * self._scale.signs, self._names, *own, ax
            ),
            "cv": lambda ax: plot_loss(self._path[0], *own, ax),
        }

    def _plotted_intervals(
        self, alpha: float, standardize: bool, ratios: bool
    ) -> tuple[Floats, str]:
        fit = self._in_logs() if ratios else self
        label = fit._label(ratios) if fit._labels else "coefficient"
        table = np.full((len(self._names), 3), np.nan)
        table[:, 0] = fit.params * (self._spread if standardize else 1)
        return table, f"{label} per standard deviation" if standardize else label

    # The summary.

    def summary(self, alpha: float = 0.05) -> "Summary":
        from rankreg.report._summary import make_summary
        from rankreg.report._table import TextTable

        check_positive("alpha", alpha, below=1)
        listed, values, shares = self._listed, self._coefficients, self.selection_frequency
        columns = {
            "": [self._names[j] for j in listed],
            "coef": [number(value) for value in values[listed]],
            "coef per SD": [number(value) for value in (values * self._spread)[listed]],
        }
        if shares is not None:
            columns["share selected"] = [f"{share:.0%}" for share in shares.iloc[listed]]
        rows = [list(row) for row in zip(*columns.values(), strict=True)]
        title = self._labels[0].capitalize() if self._labels else ""
        table = TextTable(rows, list(columns), "l".ljust(len(columns), "r"), title=title)
        return make_summary(
            self._title,
            sample_facts(self._design, self._spec.cluster),
            self._facts(),
            [table] if rows else [],
            [*self._notes(alpha), *self._caveats()],
            simulated=self._design.simulated,
        )

    def __repr__(self) -> str:
        kept = self.params.iloc[self._listed]
        shown = f"{kept.to_string()}\n" if len(kept) else ""
        selected = f"{len(self.selected):,} of {len(self._names):,} columns kept"
        whole = f"{shown}Penalty {self.penalty:.4g}, l1_ratio {self.l1_ratio:g}; {selected}."
        return super().__repr__().replace(self.params.to_string(), whole)

    @property
    def _listed(self) -> Ints:
        """The columns that are kept, or the largest of them. Without a penalty, also the others."""
        sizes = np.abs(self._fit.estimate * self._spread)
        kept = np.count_nonzero(sizes) if self.penalty else len(sizes)
        return np.sort(np.argsort(-sizes, kind="stable")[: min(kept, _MOST_LISTED)])

    @property
    def _title(self) -> str:
        return f"{'Penalized' if self.penalty else 'Bounded'} Cumulative Probability Model"

    def _facts(self) -> list[tuple[str, str]]:
        facts = [("Link", self.link), ("Converged", str(self.converged))]
        if self.penalty:
            kind = {0.0: "ridge", 1.0: "lasso"}.get(self.l1_ratio, f"l1_ratio {self.l1_ratio:g}")
            facts.append((f"Penalty ({kind})", f"{self.penalty:.4g}"))
        facts.append(("Columns kept", f"{count(len(self.selected))} of {count(len(self._names))}"))
        if self._spec.survey is None:
            facts.append(("Log-likelihood", number(self.llf, 2)))
        return [*facts, (f"{self._concordance_label}, in-sample", number(self.concordance))]

    def _statistics(self) -> dict[str, float]:
        return super()._statistics() | ({"Penalty": self.penalty} if self.penalty else {})

    def _penalty_notes(self) -> list[str]:
        penalty, notes = self._estimator.penalty, []
        if self._choice is not None and self._loss is not None:
            rule = "the one with the least held-out loss"
            if self._choice.within_one_se:
                rule = "the strongest within a standard error of the least held-out loss"
            notes.append(f"The penalty is {rule}, in {len(self._loss.sizes)} folds.")
        if len(self._names) > len(self._listed) == _MOST_LISTED:
            notes.append(f"The table has the {_MOST_LISTED} largest effects; params has them all.")
        elif len(self._listed) < len(self._names):
            notes.append("Columns not listed have a coefficient of 0.")
        named = {
            "Not penalized": ~penalty.shrunk,
            "At a bound": penalty.at_bound(self._fit.estimate),
        }
        for label, columns in named.items():
            if columns.any():
                notes.append(f"{label}: {show(list(compress(self._names, columns)), 10)}.")
        if self._resampled is not None:
            notes.append(
                f"The share selected is that of {len(self._resampled.numbers):,} bootstrap "
                "replicates, at this penalty, in which the coefficient is not 0."
            )
        return notes

    def _caveats(self) -> list[str]:
        failures = [] if self._resampled is None else self._resampled.caveats()
        return [*super()._caveats(), *failures]


for _name in ("conf_int", "test_parallel", "compare_links", "get_prediction", "rescale", "summary"):
    vars(PenalizedOrmResult)[_name].__doc__ = getattr(OrmResult, _name).__doc__
