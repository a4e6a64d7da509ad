"""The empirical ROC curve."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from rankreg.base._result import as_count
from rankreg.core._sample import Sample
from rankreg.curves.numerics._adjusted import AdjustedCohort
from rankreg.curves.numerics._area import Area, Influence, Strip
from rankreg.curves.numerics._rates import bootstrap_band
from rankreg.curves.results import _points
from rankreg.curves.results._curve import (
    control_as_case,
    draw_band,
    draw_curve,
    place_legend,
    roc_axes,
    sampling_weights,
    wrong_way,
)
from rankreg.curves.results._points import Thresholds
from rankreg.curves.results._subjects import SIGNS, Subjects
from rankreg.formula._design import Response
from rankreg.formula.tables._table import Digest
from rankreg.utils._errors import InputError, check_choice, check_positive, check_seed
from rankreg.utils._types import Bools, Floats, Ints

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from statsmodels.iolib.summary import Summary


@dataclass(frozen=True, eq=False, repr=False)
class RocResult(Thresholds):
    """An empirical ROC curve, as `roc` returns it.

    A subject tests positive when the marker is at or above the threshold; with
    ``direction="lower"``, at or below it.

    Attributes
    ----------
    name : str
        The marker's name.
    direction : {"higher", "lower"}
        The side of the marker that points to a case.
    n_dropped : int
        The number of rows dropped for missing values.
    """

    name: str
    direction: str
    n_dropped: int
    _subjects: Subjects
    _response: Response
    _simulated: bool
    _ratings: tuple[Any, ...] | None = None
    _units: str = ""

    @classmethod
    def from_arrays(
        cls,
        marker: Floats,
        status: Floats,
        weights: Floats,
        *,
        name: str,
        response: Response | str,
        index: pd.Index,
        simulated: bool = False,
        n_dropped: int = 0,
        source: Digest | None = None,
        trained_on: frozenset[str] | None = None,
        event: Bools | None = None,
        time: Any = None,
        cluster: Ints | None = None,
        direction: str | None = None,
        units: str = "",
    ) -> "RocResult":
        """The curve of a model's index on complete rows, as an index model's ``roc()`` makes it.

        For arrays of your own, ``roc(y_true, y_score)`` is simpler.

        Parameters
        ----------
        marker, status, weights : numpy.ndarray
            The index, the status as 0 or 1, and the frequencies. With `event`, `status` is the
            coded response: the follow-up, in which a low index points to an early event.
        name : str
            The name of the index.
        response : str or Response
            The name of the status, or how the fit coded it.
        index : pandas.Index
            The rows' labels.
        simulated : bool
            Whether the data are simulated.
        n_dropped : int
            The number of incomplete rows that were left out.
        source : Digest, optional
            The digest of the rows' table, by which `roc_test` recognizes it.
        trained_on : frozenset of str, optional
            The names of the coefficients of a fit whose own training rows these are. The curve is
            then marked as in-sample, and its tests warn.
        event : numpy.ndarray, optional
            False where the follow-up is censored.
        time : float, duration or date, optional
            The time of the curve, which `event` needs.
        cluster : numpy.ndarray, optional
            A code for each row's cluster.
        direction : {"higher", "lower"}, optional
            The side of the marker that points to a case. By default "higher", or with `event`
            "lower".
        units : str, optional
            What the thresholds are values of, for the summary, such as "the predicted probability".
            By default it gives the `name`.

        Returns
        -------
        RocResult
            The curve.

        Examples
        --------
        >>> import numpy as np, pandas as pd, rankreg as rr
        >>> arrays = np.array([1.0, 2, 3, 4]), np.array([0, 1, 0, 1]), np.ones(4)
        >>> rr.RocResult.from_arrays(*arrays, name="x", response="y", index=pd.RangeIndex(4)).auc
        0.75
        """
        if isinstance(response, str):
            binary = event is None
            response = Response(response, *(("binary", (0, 1)) if binary else ("continuous",)))
        rows = slice(None) if (weights > 0).all() else weights > 0
        marker, status, weights = (np.array(a[rows], float) for a in (marker, status, weights))
        if np.isnan([marker, status]).any() or (
            event is None and not np.isin(status, (0, 1)).all()
        ):
            raise InputError("An ROC curve needs complete rows, with a status of 0 or 1.")
        if len(np.unique(status)) < 2 and (event is None or not len(status)):
            raise InputError(f"An ROC curve needs rows of both classes of {response.name!r}.")
        if marker.min() == marker.max():
            raise InputError(f"{name!r} is constant in these rows, so it has no ROC curve.")
        if direction is None:
            direction = "higher" if event is None else "lower"
        check_choice("direction", direction, SIGNS)
        observed = None if event is None else event[rows] == 1
        subjects = Subjects.of(
            Sample(marker[:, None], status, weights, None, observed),
            response,
            direction,
            time,
            index=index if len(index) == len(marker) else index[rows],
            n_dropped=n_dropped,
            source=source,
            clusters=None if cluster is None else np.asarray(cluster)[rows],
            trained_on=trained_on,
        )
        curve = cls(name, direction, n_dropped, subjects, response, simulated, _units=units)
        curve._warn_of_data(default_class=True)
        curve._warn_of_area(fitted=True)
        return curve

    @property
    def positive(self) -> Any:
        """The label of the class that counts as the case; None for a curve at a time."""
        labels = self._response.labels
        return None if self.time is not None or labels is None else labels[-1]

    @property
    def time(self) -> float | None:
        """The time by which a case has had the event (days for a duration); None if uncensored."""
        censoring = self._cohort.censoring
        return None if censoring is None else censoring.horizon

    @property
    def nobs(self) -> float:
        """The number of subjects: the sum of the weights, where there are any."""
        return as_count(self._cohort.weights.sum())

    @property
    def n_controls(self) -> float:
        """The number of subjects of the negative class, or followed beyond `time`."""
        return as_count(self._cohort.sizes[0])

    @property
    def n_cases(self) -> float:
        """The number of subjects of the positive class, or seen to have the event by `time`."""
        return as_count(self._cohort.sizes[1])

    @property
    def auc(self) -> float:
        """The area under the curve: how often a case outranks a control, ties counting half."""
        return self._cohort.table.auc

    @property
    def auc_se(self) -> float:
        """DeLong's standard error, allowing for any clusters, strata, censoring and covariates."""
        return self._checked_area(Strip()).se

    @property
    def gini(self) -> float:
        """The Gini coefficient, 2 AUC - 1, which is also the accuracy ratio and Somers' D."""
        return self._cohort.table.gini

    @property
    def ks(self) -> float:
        """The Kolmogorov-Smirnov statistic: the largest gap between the two positive rates."""
        return self._cohort.table.ks

    def auc_conf_int(self, alpha: float = 0.05, *, scale: str = "linear") -> tuple[float, float]:
        """DeLong's interval for `auc`.

        With clusters, strata, censoring or covariates it takes Student's t, and Wilson's form in
        place of the symmetric one.

        Parameters
        ----------
        alpha : float
            The interval has level 1 - alpha.
        scale : {"linear", "logit"}
            On the "linear" scale DeLong's is symmetric, and cut off at 0 and 1. On the "logit"
            scale it covers better in a small sample with a large area.

        Returns
        -------
        tuple of float
            The lower and the upper limit.

        Examples
        --------
        >>> import rankreg as rr
        >>> curve = rr.roc("status ~ ca199", rr.datasets.load_pancreas())
        >>> [round(limit, 3) for limit in curve.auc_conf_int()]
        [0.801, 0.921]
        """
        return self._checked_area(Strip()).conf_int(alpha, scale)

    def curve(self, fpr: Any = None) -> pd.DataFrame:
        """Every point of the curve, or its height at given false-positive rates.

        Parameters
        ----------
        fpr : float or list, optional
            The rates at which to read the curve.

        Returns
        -------
        pandas.DataFrame
            `fpr` and `tpr`. Without the argument it also has `threshold`, which is NaN for a curve
            with strata or covariates.

        Examples
        --------
        >>> import rankreg as rr
        >>> rr.roc("status ~ ca199", rr.datasets.load_pancreas()).curve(0.1).round(3)
           fpr    tpr
        0  0.1  0.756
        """
        table = self._cohort.table
        if fpr is not None:
            rates = _points.as_numbers("fpr", fpr)
            return pd.DataFrame({"fpr": rates, "tpr": table.height(rates)})
        columns = {"threshold": self._thresholds, "fpr": table.fpr, "tpr": table.tpr}
        return pd.DataFrame({name: values[::-1] for name, values in columns.items()})

    def curve_conf_int(
        self, fpr: Any, alpha: float = 0.05, *, n_boot: int = 1000, seed: Any = 0
    ) -> pd.DataFrame:
        """The height of the curve at given rates, with pointwise bootstrap limits.

        Parameters
        ----------
        fpr : float or list
            The false-positive rates.
        alpha : float
            The limits have level 1 - alpha.
        n_boot : int
            The number of resamples. They keep any strata, and draw any clusters whole.
        seed : int, numpy.random.Generator or None
            Fixes the resamples. None draws fresh ones.

        Returns
        -------
        pandas.DataFrame
            `fpr`, `tpr`, `lower` and `upper`.

        Examples
        --------
        >>> import rankreg as rr
        >>> curve = rr.roc("status ~ ca199", rr.datasets.load_pancreas())
        >>> list(curve.curve_conf_int([0.05, 0.1], n_boot=200))
        ['fpr', 'tpr', 'lower', 'upper']
        """
        curve, alpha = self.curve(fpr), check_positive("alpha", alpha, below=1)
        rates = curve["fpr"].to_numpy()
        lower, upper = bootstrap_band(self._cohort, rates, alpha, n_boot, check_seed(seed))
        return curve.assign(lower=lower, upper=upper)

    def plot(
        self,
        ax: "Axes | None" = None,
        *,
        band: bool = False,
        alpha: float = 0.05,
        label: str | None = None,
        **style: Any,
    ) -> "Axes":
        """Draw the curve, in a line style that the curves already on the Axes do not have.

        Parameters
        ----------
        ax : matplotlib.axes.Axes, optional
            By default that of a new figure.
        band : bool
            Shade pointwise bootstrap limits.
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
        >>> from matplotlib.figure import Figure
        >>> curve = rr.roc("status ~ ca199", rr.datasets.load_pancreas())
        >>> curve.plot(Figure().subplots()).get_legend_handles_labels()[1]
        ['ca199 (AUC 0.861)']
        """
        return place_legend(self._draw(ax, band, alpha, label, style))

    def summary(self, alpha: float = 0.05) -> "Summary":
        """The area with its interval and its test against chance, and the best thresholds.

        Parameters
        ----------
        alpha : float
            The interval has level 1 - alpha.

        Returns
        -------
        statsmodels.iolib.summary.Summary
            It prints as text, and has ``as_html``, ``as_latex`` and ``as_markdown``.

        Examples
        --------
        >>> import rankreg as rr
        >>> summary = rr.roc("status ~ ca199", rr.datasets.load_pancreas()).summary()
        >>> summary.tables[1].data[1][:3]
        ['AUC', '0.8614', '0.0306']
        """
        from rankreg.curves.results._summary import summarize

        return summarize(
            self._subjects,
            self._whole,
            self._thresholds,
            check_positive("alpha", alpha, below=1),
            name=self.name,
            units=self._units or self.name,
            direction=self.direction,
            response=self._response,
            simulated=self._simulated,
        )

    def __repr__(self) -> str:
        counts = [f"{self.n_controls:,} controls", f"{self.n_cases:,} cases"]
        counts += [f"{count} {name.lower()}" for name, count in self._subjects.groups()]
        if self._subjects.adjusted_for:
            counts.append(f"adjusted for {self._subjects.adjusted_for}")
        if self._subjects.in_sample:
            counts.append("in-sample")
        if self._simulated:
            counts.append("simulated data")
        return (
            f"{self._subjects.kind}: {self._response.name} ~ {self.name} ({', '.join(counts)})\n"
            f"Cases: {self._cases}\nAUC {self.auc:.4f}"
        )

    def _draw(
        self, ax: "Axes | None", band: bool, alpha: float, label: str | None, style: dict[str, Any]
    ) -> "Axes":
        limits = self.curve_conf_int(np.linspace(0, 1, 201), alpha) if band else None
        ax, corners = roc_axes(ax, self._simulated), self._cohort.table.runs()
        if label is None:
            label = self.name if self.time is None else f"{self.name}, time {self.time:g}"
            if self._subjects.adjusted_for:
                label += ", adjusted"
        if self._subjects.in_sample:
            label += ", in-sample"
        line = draw_curve(ax, corners.fpr, corners.tpr, label, self.auc, style)
        if limits is not None:
            draw_band(ax, limits, line, alpha)
        return ax

    @property
    def _cases(self) -> str:
        if self.time is not None:
            return f"the event by time {self.time:g}"
        return f"{self._response.name} = {self.positive!r}"

    @property
    def _identity(self) -> str:
        return f"{self.name!r} (cases: {self._cases})"

    @cached_property
    def _whole(self) -> Area:
        return self._cohort.area(Strip())

    def _area(self, strip: Strip) -> Area:
        return self._whole if strip.width == 1 else self._cohort.area(strip)

    @cached_property
    def _whole_influence(self) -> Influence:
        return self._cohort.influence(Strip())

    def _influence(self, strip: Strip) -> Influence:
        return self._whole_influence if strip.width == 1 else self._cohort.influence(strip)

    def _checked_area(self, strip: Strip) -> Area:
        """An area, with a warning where its standard error is missing or zero."""
        area = self._area(strip)
        self._warn(area.caveat)
        return area

    def _partial(self, strip: Strip) -> float:
        return self._area(strip).value

    def _partial_limits(self, strip: Strip, alpha: float) -> tuple[float, float]:
        area, cohort = self._checked_area(strip), self._cohort
        if isinstance(cohort, AdjustedCohort) and strip.stop < 1 and not strip.top and area.se > 0:
            low, high = replace(area, value=cohort.corrected_area(strip)).conf_int(alpha, "logit")
            return min(low, area.value), max(high, area.value)
        return area.conf_int(alpha, "logit")

    def _warn_of_data(self, default_class: bool) -> None:
        if default_class:
            self._warn(control_as_case(self._response))
        self._warn(sampling_weights(self._cohort.weights, self._cohort.cluster))
        if self._subjects.covariates is not None:
            self._warn(self._subjects.covariates.beyond_controls())

    def _warn_of_area(self, fitted: bool) -> None:
        self._warn(wrong_way(self.auc, self.direction, fitted))
        # Two simple samples that overlap always have a standard error, so it can wait. An area of
        # one half is checked at once, as it may be that of a constant marker.
        cohort = self._cohort
        if not (cohort.plain and min(cohort.sizes) > 1 and 1e-9 < abs(self.auc - 0.5) < 0.5 - 1e-9):
            self._warn(self._whole.caveat)
