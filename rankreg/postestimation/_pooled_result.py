"""The result of `pool` for fits."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial, wraps
from typing import TYPE_CHECKING, Any, NoReturn

import numpy as np
import pandas as pd

from rankreg.base._result import Result, exponentiated
from rankreg.index.common._plots import FIT_PLOTS, plot_kind
from rankreg.index.common._result import IndexResult
from rankreg.index.common._scales import Anchor, direction_scale, read_anchor
from rankreg.inference._rubin import PooledUncertainty, missing_information
from rankreg.inference._scale import Scale, column_spread
from rankreg.inference._specification import CovarianceSpec
from rankreg.prediction._effects import MarginalEffects
from rankreg.prediction._margins import given_group_note
from rankreg.prediction._pooled_margins import PooledMargins, pool_effects, pool_margins
from rankreg.prediction._pooled_scorer import PooledScorer
from rankreg.prediction._predict_methods import PredictMethods
from rankreg.prediction._prediction import Prediction
from rankreg.report._text import count, number
from rankreg.utils._errors import (
    FitError,
    InputError,
    check_choice,
    each_warning_once,
    without_repeats,
)
from rankreg.utils._types import Floats

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from statsmodels.stats.contrast import WaldTestResults


def _as_for_a_fit(method: Any) -> Any:
    """Give a method the signature and the docstring of the one that it pools."""
    return wraps(getattr(IndexResult, method.__name__), ("__doc__",), ())(method)


@dataclass(frozen=True, eq=False, repr=False)
class PooledResult(PredictMethods, Result):
    """The fits to several imputed tables, combined by Rubin's rules.

    A prediction is the mean of the fits' predictions; a quantile that is a label is their median.
    Margins and effects are found in each imputed table, and then pooled.
    """

    _fits: tuple[IndexResult, ...]
    _pooled: PooledUncertainty
    _cautions: tuple[str, ...]

    @classmethod
    def _of(cls, fits: Sequence[IndexResult], cautions: Sequence[str]) -> "PooledResult":
        """Pool some fits that have the same columns, on the first one's scale unless that gives
        a direction alone."""
        for place, fit in enumerate(fits, start=1):
            if problem := fit._obstacle or fit._inference.problem:
                raise FitError(f"Fit {place} cannot be pooled. {problem}")
            if not np.isfinite(fit._on(Scale()).bse).all():
                raise FitError(
                    f"Fit {place} cannot be pooled: under separation, a coefficient has no finite "
                    "estimate or error. Merge the rare level, or leave the term out."
                )
        first = fits[0]
        scale = first.scale if first._labels else first._fit.scale
        fits = [fit if fit.scale == scale else fit.rescale(scale) for fit in fits]
        estimates = np.array([fit.params for fit in fits])
        covs = np.array([fit.cov_params() for fit in fits])
        pooled = PooledUncertainty.of(estimates, covs, partial(_complete_df, fits))
        parts = first._design, pooled.estimate, Scale(), tuple(fits), pooled, tuple(cautions)
        return cls(*parts, _spec=CovarianceSpec(first._spec.cluster, first._spec.survey))

    @property
    def n_imputations(self) -> int:
        """The number of fits."""
        return len(self._fits)

    @property
    def df(self) -> pd.Series:
        """Barnard and Rubin's degrees of freedom, for each coefficient."""
        rows = np.eye(len(self._names))
        return self._series(np.array([self._pooled.df_of(row[None]) for row in rows]))

    @property
    def fmi(self) -> pd.Series:
        """Each coefficient's fraction of missing information: about the share of its variance that
        is due to the missing values."""
        within, between = np.diag(self._pooled.within), np.diag(self._pooled.between)
        df = self.df.to_numpy()
        return self._series(missing_information(within, between, self.n_imputations, df))

    @property
    def scale(self) -> str:
        """The scale of `params`."""
        return self._scale.name or self._first.scale

    @_as_for_a_fit
    def rescale(self, scale: str | None = None, *, anchor: Anchor = None) -> "PooledResult":
        if self._first.rescale(scale, anchor=anchor)._labels:
            return self._of([fit.rescale(scale) for fit in self._fits], self._cautions)
        own = self._of([fit._on(Scale()) for fit in self._fits], self._cautions)
        region = read_anchor(self._design, anchor)
        return replace(own, _scale=direction_scale(self._design, own._estimate, region))

    @_as_for_a_fit
    def tidy(self, alpha: float = 0.05, *, exponentiate: bool = False) -> pd.DataFrame:
        if not exponentiate:
            return super().tidy(alpha)
        logs = replace(self, _scale=Scale()).tidy(alpha)
        return exponentiated(logs, self._first._in_logs()._label(ratio=True))

    @_as_for_a_fit
    def wald_test_terms(
        self, *, pooled: bool = False, nonlinear: bool = False
    ) -> "WaldTestResults":
        from rankreg.base._contrasts import pooled_term_tests

        return pooled_term_tests(self._pooled, *self._first._term_rows(pooled, nonlinear))

    @_as_for_a_fit
    def get_prediction(
        self,
        newdata: Any = None,
        kind: str = "mean",
        *,
        q: Any = None,
        time: Any = None,
        unknown: str = "error",
    ) -> Prediction:
        return replace(self._predictor, unknown=unknown).get_prediction(newdata, kind, q, time)

    @_as_for_a_fit
    def margins(self, what: str | None = None, **options: Any) -> PooledMargins:
        return pool_margins(self._each(lambda fit: fit.margins(what, **options)))

    @_as_for_a_fit
    def get_margeff(self, what: str | None = None, **options: Any) -> MarginalEffects:
        parts = self._each(lambda fit: fit.get_margeff(what, **options))
        return pool_effects(parts, self._design.residual_df)

    def plot(
        self, kind: str = "coefficients", *, ax: "Axes | None" = None, **options: Any
    ) -> "Axes":
        """Draw the pooled coefficients with their intervals. For effects, use `margins().plot()`.

        Parameters
        ----------
        kind : {"coefficients"}
            The only kind.
        ax : matplotlib.axes.Axes, optional
            By default that of a new figure.
        **options
            `alpha`, the `terms` to draw, `standardize`, and `exponentiate` for ratios.

        Returns
        -------
        matplotlib.axes.Axes
            The Axes drawn on.

        Examples
        --------
        >>> import rankreg as rr
        >>> from matplotlib.figure import Figure
        >>> mroz = rr.datasets.load_mroz()
        >>> tables = [mroz.assign(age=mroz.age.mask(mroz.index == 0, age)) for age in (30, 50)]
        >>> pooled = rr.pool([rr.orm("inlf ~ educ + age", table) for table in tables])
        >>> pooled.plot(ax=Figure().subplots(), exponentiate=True).get_xlabel()
        'Cumulative odds ratio of inlf = 1, with 95% interval'
        """
        check_choice("kind", kind, ["coefficients"])
        params = self._series(self._estimate)
        data = replace(self._first._plot_data, params=params, intervals=self._plotted_intervals)
        return plot_kind({kind: partial(FIT_PLOTS[kind], data)}, kind, ax, options)

    def _plotted_intervals(
        self, alpha: float, standardize: bool, ratios: bool
    ) -> tuple[Floats, str]:
        own, first = replace(self, _scale=Scale()), self._first
        label = (first._in_logs() if ratios else first)._label(ratios)
        values = np.column_stack([own.params, own.conf_int(alpha)])
        if standardize:
            spread = np.mean([column_spread(fit._design.sample.x) for fit in self._fits], axis=0)
            return values * spread[:, None], f"{label} per standard deviation"
        return values, label

    # What this kind of result fills in.

    @property
    def _first(self) -> IndexResult:
        return self._fits[0]

    @property
    def _predictor(self) -> PooledScorer:
        members = [fit._predictor for fit in self._fits]
        shown = np.mean([member.coefficients for member in members], axis=0)
        return PooledScorer(shown, members[0].used, members)

    def _each(self, call: Callable[[IndexResult], Any]) -> list[Any]:
        with each_warning_once():
            return [call(fit) for fit in self._fits]

    @property
    def _title(self) -> str:
        return f"{self._first._title}, Pooled"

    def _analytic(self) -> PooledUncertainty:
        return self._pooled

    @property
    def _analytic_name(self) -> str:
        methods = "; ".join(dict.fromkeys(fit.cov_type for fit in self._fits))
        return f"{methods}, pooled over {self.n_imputations} imputations by Rubin's rules"

    def _resampling_spec(self, cluster: Any) -> NoReturn:
        raise InputError("A pooled result is not resampled. Resample each fit, and pool those.")

    def _refitted(self, recounts: int) -> NoReturn:
        self._resampling_spec(None)

    def _facts(self) -> list[tuple[str, str]]:
        link = [fact for fact in self._first._facts() if fact[0] == "Link"]
        concordance = number(self._statistics()["Concordance"])
        return [
            *link,
            ("Imputations", count(self.n_imputations)),
            ("Mean concordance", concordance),
        ]

    def _statistics(self) -> dict[str, float]:
        return {"Concordance": float(np.mean([fit.concordance for fit in self._fits]))}

    def _tables(self, alpha: float) -> list[tuple[str, pd.DataFrame]]:
        label = self._first._labels[0]
        if self._scale.name:
            label += " at unit length" if self.scale == "unit" else ", relative to the anchor"
        title = label[0].upper() + label[1:]
        return [(title, self.tidy(alpha).assign(fmi=self.fmi.to_numpy()))]

    def _test_notes(self, alpha: float) -> tuple[str, list[str]]:
        return "t", [
            f"Standard errors: {self.cov_type}. Each t has Barnard and Rubin's degrees of freedom.",
            "fmi is the fraction of missing information.",
        ]

    def _notes(self, alpha: float) -> list[str]:
        notes = [] if self._scale.name else [self._first._reading()]
        if (grouping := self._design.grouping) is not None:
            notes.append(given_group_note(grouping.name))
        if (needed := np.ceil(100 * self.fmi.max())) > max(self.n_imputations, 20):
            notes.append(
                f"For results that hardly depend on the draws, take about {needed:.0f} "
                "imputations: 100 times the largest fmi."
            )
        return notes

    def _caveats(self) -> list[str]:
        own = without_repeats(caveat for fit in self._fits for caveat in fit._caveats())
        return [*self._cautions, *own]


def _complete_df(fits: Sequence[IndexResult], rows: Floats) -> float:
    """The residual degrees of freedom, or the fits' own for some contrasts if those are fewer."""
    own = (fit._uncertainty.df_of(rows * fit._scale.signs) for fit in fits)
    return float(np.mean([min(df, fits[0]._design.residual_df) for df in own]))
