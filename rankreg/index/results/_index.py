"""The result of every index model."""

from abc import abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, partial
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from rankreg.base._estimates import as_count
from rankreg.core._pairs import Pairs
from rankreg.core._sorting import midranks_in_order, sort_rows
from rankreg.core._whiten import blocks
from rankreg.curves.results._empirical import RocResult
from rankreg.formula.tables._table import digest
from rankreg.index.numerics._curves import Mean
from rankreg.index.numerics._validation import WholeFit
from rankreg.index.results._checks import plot_residuals
from rankreg.index.results._effects import EffectsResult
from rankreg.index.results._plots import FIT_PLOTS, PlotData, plot_kind
from rankreg.index.results._prediction_plots import prediction_plots
from rankreg.inference._scale import UnitLength, column_spread, turn_limits
from rankreg.inference.analytic._concordance import Concordance
from rankreg.kernels._count import project
from rankreg.report._text import count, interval, number
from rankreg.utils._errors import InputError, check_positive
from rankreg.utils._types import Floats

if TYPE_CHECKING:
    from matplotlib.axes import Axes

#: The usual floor on a cell's count for a normal approximation.
_FEW_MEMBERS = 5


@dataclass(frozen=True, eq=False, repr=False)
class IndexResult(EffectsResult):
    """A fitted direction: the response tends to rise with the index `x @ params`.

    Attributes
    ----------
    method : str
        How the estimate was found.
    converged : bool
        Whether that method met its own stopping rule.
    iterations : int or None
        The iterations it took, where it has such a count.
    """

    method: str
    converged: bool
    iterations: int | None
    _cautions: tuple[str, ...]

    @property
    @abstractmethod
    def objective(self) -> float:
        """The paper's criterion at the estimate."""

    @property
    def fittedvalues(self) -> pd.Series:
        """The index of the rows used."""
        return pd.Series(self._index, index=self._design.index, name="index", copy=True)

    @property
    def n_pairs(self) -> float:
        """The comparable pairs: unequal responses, one stratum, the shorter time an event."""
        return as_count(self._counts.total)

    @property
    def n_concordant(self) -> float:
        """The comparable pairs that the index puts strictly in the response's order."""
        return as_count(self._counts.concordant)

    @property
    def concordance(self) -> float:
        """The share of concordant pairs, ties in the index counting half: the AUC if binary."""
        return self._counts.concordance

    @property
    def spearman(self) -> float:
        """Spearman's rho of the response and the index, pooled over ranks within strata. NaN
        under left or interval censoring, and delayed entry."""
        return np.nan if self._design._surv else self._rank_correlation(self._fractional_ranks())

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
        sample = self._outcomes(newdata, as_fitted=False)
        sample = sample.with_columns(project(sample.x, self._estimate)[:, None])
        return Pairs.of(sample).checked().counts(np.ones(1)).concordance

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
        design = self._design
        event: Any = design.sample.event
        if design._surv is not None:
            raise InputError("An ROC curve takes two classes or right censoring. Use score.")
        if design.response.kind != "binary" and event is None:
            raise InputError(f"An ROC curve needs two classes; {design.response.name!r} has more.")
        index, labels = self._new_index(newdata)
        status, weights, source = design.sample.y, design.sample.weights, design.source
        if newdata is not None:
            status, weights = design.encode_response(newdata), design.encode_weights(newdata)
            source, event = digest(newdata), None if event is None else design.encode_event(newdata)
        complete = ~(np.isnan(index) | np.isnan(status) | np.isnan(weights))
        complete &= event is None or ~np.isnan(event)
        return RocResult.from_arrays(
            index[complete],
            status[complete],
            weights[complete],
            name=f"{self._short_title} index",
            response=design.response,
            index=labels if complete.all() else labels[complete],
            simulated=design.simulated,
            n_dropped=design.n_dropped if newdata is None else int(np.sum(~complete)),
            source=source,
            trained_on=frozenset(self._names) if newdata is None else None,
            event=None if event is None else event[complete],
            time=time,
            cluster=design.cluster if newdata is None else None,
        )

    def plot(
        self, kind: str = "coefficients", *, ax: "Axes | None" = None, **options: Any
    ) -> "Axes":
        """Draw the fit.

        Parameters
        ----------
        kind : str
            "coefficients", with intervals; the "response" against the index; the "objective"
            around the estimate; "qq", the normal quantile plot of the index; the "bootstrap"
            replicates; the "roc" curve of a binary or censored response; the "effect" of one
            variable; the "calibration" of predicted probabilities; "survival" curves; or the
            "residuals". `orm` adds the "transformation" of the response, and "parallel", each
            term's effect against the cut-off.
        ax : matplotlib.axes.Axes, optional
            By default that of a new figure.
        **options
            For "coefficients": `alpha`, `standardize` for standardized columns, and `exponentiate`
            for odds ratios, which is the default in log odds. For "objective": the coefficient
            `term` along whose angle to go, or the `other` fit to go toward. For "bootstrap":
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
        design = self._design
        data = PlotData(
            self.params,
            self.scale == "log-odds",
            self._plotted_mean,
            design.sample,
            self._index,
            design.response,
            design.simulated,
            self._plotted_intervals,
            self._objective_at,
            self._objective_label,
            self.replicates,
            "" if self._resampled is None else self._resampled.kind,
        )
        kinds = {name: partial(draw, data) for name, draw in FIT_PLOTS.items()}
        kinds |= {name: partial(draw, self) for name, draw in self._plots().items()}
        return plot_kind(kinds, kind, ax, options)

    def _plots(self) -> dict[str, Callable[..., "Axes"]]:
        """The kinds of plot that take the whole result, the Axes and their options."""
        return prediction_plots(self._design.response) | {"residuals": plot_residuals}

    def _plotted_intervals(
        self, alpha: float, standardize: bool, ratios: bool
    ) -> tuple[Floats, str]:
        fit, spread = self._in_logs() if ratios else self, column_spread(self._design.sample.x)
        if not fit._labels:
            fit = self._on(UnitLength(spread, standardized=True)) if standardize else fit
            label = "standardized " * standardize + "coefficient"
            return np.column_stack([fit.params, fit.conf_int(alpha)]), label
        values = np.column_stack([fit.params, fit.conf_int(alpha)])
        label = fit._label(ratios) + " per standard deviation" * standardize
        return values * spread[:, None] if standardize else values, label

    def _plotted_mean(self, index: Floats) -> Floats:
        return self._fit.pooled.read(Mean(), self._fitted_units(index), None)[:, 0]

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
        return "Concordance" + " (AUC)" * (self._design.response.kind == "binary")

    def _statistics(self) -> dict[str, float]:
        return {"Concordance": self.concordance}

    def _caveats(self) -> list[str]:
        caveats = [*super()._caveats(), *self._cautions]
        if isinstance(self._inference, str):
            return caveats
        params, sample = self.params, self._design.sample
        members = np.zeros(len(params))
        for some in blocks(len(sample.y)):
            members += sample.weights[some] @ (sample.x[some] != 0)
            if members.min() >= _FEW_MEMBERS:
                break
        rare = (members < min(_FEW_MEMBERS, self.nobs / 4)) & (params != 0)
        if names := ", ".join(params.index[rare]):
            caveats.append(
                f"Fewer than {_FEW_MEMBERS} observations inform {names}; test it with care."
            )
        return caveats

    @property
    def _short_title(self) -> str:
        return "MRC"

    @property
    def _objective_label(self) -> str:
        return "Concordance"

    def _objective_at(self, beta: Floats) -> float:
        """The quantity that `plot(kind="objective")` draws."""
        return self._pairs.counts(beta).concordance

    @cached_property
    def _concordance(self) -> Concordance:
        design, of_rows = self._design, self._fit.ordering.pairs_of_rows
        return Concordance.of(self._counts, of_rows, design.sample.weights, design.cluster)

    @property
    def _whole_fit(self) -> WholeFit:
        return WholeFit(self._fit.estimator, self._design.sample, self._design.cluster)

    def _fractional_ranks(self, index: Floats | None = None) -> Floats:
        """The centred ranks within strata of an index, or by default of the response."""
        sample = self._design.sample
        order = sample.by_response if index is None else sort_rows(index, sample.strata)
        ranks, sizes = midranks_in_order(sample.weights, *order)
        return ranks / (sizes + 1) - 0.5

    def _rank_correlation(self, scores: Floats, index: Floats | None = None) -> float:
        """The correlation of scores, centred within strata, with the index's ranks."""
        weights = self._design.sample.weights
        ranks = self._fractional_ranks(self._index if index is None else index)
        spread = np.sqrt((weights @ scores**2) * (weights @ ranks**2))
        return float(weights @ (scores * ranks) / spread) if spread else 0.0

    def _two_coefficients(self) -> Floats:
        if len(self._names) != 2:
            raise InputError(f"An angle needs two coefficients; this fit has {len(self._names)}.")
        return self._estimate / np.linalg.norm(self._estimate)
