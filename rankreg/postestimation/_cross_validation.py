"""The result of `cross_validate`."""

from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from rankreg.core._sample import Sample
from rankreg.cumulative._estimands import CarriedSurvival, Survival
from rankreg.curves.results._empirical import RocResult
from rankreg.index.common._result import IndexResult
from rankreg.inference._specification import CovarianceSpec
from rankreg.postestimation._concordance import ConcordanceResult
from rankreg.postestimation._held_out import HeldOut
from rankreg.prediction import _targets
from rankreg.prediction._calibration import calibration_points, plot_calibration
from rankreg.prediction._measures import Measure, Scores
from rankreg.prediction._predictor import MARKER_UNITS, check_has_curve
from rankreg.prediction._validation import ScoreTable, read_time
from rankreg.utils._errors import InputError, check_choice

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_FOREIGN = "Only the order of a statsmodels fit's predictions is cross-validated."


@dataclass(frozen=True, eq=False, repr=False)
class CrossValidation(ConcordanceResult):
    """The result of `cross_validate`. Its pairs are those within folds, over all the repeats. The
    calibration slope and the Brier score are those of all the held-out predictions together."""

    _folds: pd.DataFrame
    _index: pd.Series
    _sample: Sample
    # A fit of rankreg's own, with its held-out predictions; None for a statsmodels fit.
    _own: tuple[IndexResult, HeldOut] | None
    _time: Any

    @property
    def folds(self) -> pd.DataFrame:
        """A row for each fold scored: `repeat`, `fold`, `nobs`, `n_pairs` and `concordance`."""
        return self._folds.copy()

    @property
    def index(self) -> pd.Series:
        """Each row's held-out index, in standard deviations, averaged over the repeats."""
        return self._index.copy()

    @property
    def calibration_slope(self) -> float:
        """The slope of a cumulative model of the responses on the held-out linear predictor."""
        return self._scored[0].scores.calibration_slope.value

    @property
    def brier(self) -> float:
        """The mean squared error of the held-out P(y > time), weighted for right censoring."""
        return self._scored[0].scores.brier.value

    def tidy(self, alpha: float = 0.05) -> pd.DataFrame:
        """The concordance, the calibration slope and the Brier score, with their intervals.

        Parameters
        ----------
        alpha : float
            Intervals have the level 1 - alpha.

        Returns
        -------
        pandas.DataFrame
            The columns `term`, `estimate`, `std_error`, `conf_low` and `conf_high`.

        Examples
        --------
        >>> import rankreg as rr
        >>> fit = rr.orm("inlf ~ kidslt6 + educ + exper + age", rr.datasets.load_mroz())
        >>> rr.cross_validate(fit).tidy()["estimate"].round(1).tolist()
        [0.8, 1.0, 0.2]
        """
        return self._scored[0].tidy(alpha)

    def roc(self, *, time: Any = None) -> RocResult:
        """The ROC curve of the held-out probabilities, averaged over any repeats.

        It compares rows of different folds too, so its area differs a little from `concordance`.
        The marker of a statsmodels fit is its held-out `index`.

        Parameters
        ----------
        time : float, duration or date, optional
            For a censored response, the time by which a case has had the event. By default, that
            given to `cross_validate`.

        Returns
        -------
        RocResult
            The curve, with its area.

        Examples
        --------
        >>> import rankreg as rr
        >>> fit = rr.orm("inlf ~ kidslt6 + educ + exper + age", rr.datasets.load_mroz())
        >>> round(rr.cross_validate(fit).roc().auc, 2)
        0.79
        """
        rows = np.flatnonzero(self._index.notna())
        sample, labels = self._sample.take(rows), self._index.index[rows]
        if self._own is None:
            if sample.event is None and not np.isin(sample.y, (0, 1)).all():
                raise InputError("An ROC curve needs two classes; this response has more.")
            marker, options = self._index.to_numpy()[rows], dict[str, Any](response="status")
            options |= {"name": "held-out index", "units": "the held-out index", "time": time}
        else:
            (fit, held_out), design = self._own, self._own[0]._design
            time = self._time if time is None and sample.event is not None else time
            check_has_curve(design.encoder, time)
            cut = np.zeros(1)
            if sample.event is not None:
                cut = _targets.survival(fit._predictor.seen, time).points[:1]
            marker = held_out.average(CarriedSurvival(cut))[:, 0]
            _check_predicted(marker)
            marker, cluster = marker if sample.event is None else 1 - marker, fit._spec.cluster
            options = {
                "name": f"{fit._short_title} probability, held out",
                "response": design.response,
                "simulated": design.simulated,
                "source": design.source,
                "time": time,
                "direction": "higher",
                "units": MARKER_UNITS["probability"],
                "cluster": None if cluster is None else cluster[rows],
            }
        return RocResult.from_arrays(
            marker, sample.y, sample.weights, index=labels, event=sample.event, **options
        )

    def plot(
        self,
        kind: str = "calibration",
        *,
        ax: "Axes | None" = None,
        time: Any = None,
        bins: int = 8,
        alpha: float = 0.05,
    ) -> "Axes":
        """Draw the held-out predictions, averaged over any repeats.

        Parameters
        ----------
        kind : {"calibration", "roc"}
            The observed shares against the predicted probabilities, or the curve of `roc`.
        ax : matplotlib.axes.Axes, optional
            By default that of a new figure.
        time : value or list, optional
            The responses to be passed. By default, the time given to `cross_validate`, or else as
            in a fit's own calibration plot.
        bins : int
            For "calibration", the number of groups.
        alpha : float
            For "calibration", intervals have the level 1 - alpha.

        Returns
        -------
        matplotlib.axes.Axes
            The Axes drawn on.

        Examples
        --------
        >>> import rankreg as rr
        >>> fit = rr.orm("inlf ~ kidslt6 + educ + exper + age", rr.datasets.load_mroz())
        >>> from matplotlib.figure import Figure
        >>> rr.cross_validate(fit).plot(ax=Figure().subplots()).get_xlabel()
        'Predicted probability'
        """
        check_choice("kind", kind, ("calibration", "roc"))
        if kind == "roc":
            return self.roc(time=time).plot(ax=ax)
        if self._own is None:
            raise InputError(_FOREIGN)
        (fit, held_out), cluster = self._own, self._own[0]._spec.cluster
        points = calibration_points(fit._predictor, self._time if time is None else time)
        _check_predicted(held_out.average(CarriedSurvival(points[:1])))
        curves = dict(zip(points, held_out.average(Survival(points)).T, strict=True))
        spec = CovarianceSpec(None if cluster is None else cluster[held_out.rows])
        sample = self._sample.take(held_out.rows)
        return plot_calibration(fit._design, sample, spec, curves, "held out", ax, bins, alpha)

    def _details(self, alpha: float) -> tuple[list[Any], list[str]]:
        table, notes = self._scored
        if self._own is None:
            return super()._details(alpha)
        return [table.printed(alpha)], [*self._notes, *notes]

    @cached_property
    def _scored(self) -> tuple[ScoreTable, list[str]]:
        ordered, df = Measure(self.concordance, self.se), self._measured.df
        if self._own is None:
            missing = Measure(problem=_FOREIGN)
            return ScoreTable(Scores(ordered, missing, missing), df), []
        fit, held_out = self._own
        cuts, scored = read_time(fit._predictor, self._time)
        others = held_out.scores(cuts, fit._fit.distribution.cdf.link)
        table = ScoreTable(Scores(ordered, *others), df)
        return table, table.notes(scored)


def _check_predicted(values: Any) -> None:
    if np.isnan(values).any():
        raise InputError(
            "Some folds hold out whole strata, which then have no predicted probability. The "
            "held-out index still orders their rows."
        )
