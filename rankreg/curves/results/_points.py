"""Operating points of an empirical ROC curve: thresholds, and what each of them gives."""

from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from rankreg.curves.numerics._adjusted import AdjustedCohort
from rankreg.curves.numerics._cohort import Cohort
from rankreg.curves.numerics._rates import difference_limits, quotient_limits, rates_at
from rankreg.curves.numerics._table import RocTable
from rankreg.curves.results._curve import Curve
from rankreg.curves.results._subjects import SIGNS, Subjects
from rankreg.utils._errors import FitError, InputError, check_choice, check_positive
from rankreg.utils._types import Floats, Ints

#: Rates that differ by less than this differ by rounding alone.
_ROUNDING = 1e-14


def as_numbers(name: str, values: Any, *, rates: bool = True) -> Floats:
    """A caller's number or list of numbers, which for rates must lie in [0, 1]."""
    allowed = "numbers from 0 to 1" if rates else "numbers"
    try:
        # A float32 stands for the decimals that it prints as.
        given = values if _precision(values) == np.float64 else np.asarray(values).astype(str)
        numbers = np.array(given, dtype=np.float64, ndmin=1)
    except (TypeError, ValueError):
        raise InputError(f"{name} must be one or more {allowed}; got {values!r}.") from None
    if numbers.ndim != 1 or not len(numbers):
        raise InputError(f"{name} must be one or more {allowed}, in a flat list.")
    wrong = ~((numbers >= 0) & (numbers <= 1)) if rates else np.isnan(numbers)
    if wrong.any():
        raise InputError(f"{name} must be {allowed}; got {numbers[wrong][0]:g}.")
    return numbers


def _precision(values: Any) -> np.dtype:
    dtype = np.asarray(values).dtype
    return dtype if dtype in (np.float16, np.float32) else np.dtype(np.float64)


def point_thresholds(table: RocTable, sign: float, ratings: tuple[Any, ...] | None) -> np.ndarray:
    """(m + 1,) each point's threshold on the caller's scale.

    Numbers are midway between values, a little beyond a value whose neighbour is infinite, and
    infinite at the ends. A rating is the first that counts as positive, and None where none does.
    """
    if ratings is not None:
        return np.array([*(ratings[int(sign * code)] for code in table.values), None], dtype=object)
    low, high = table.values[:-1], table.values[1:]
    middle = np.nan_to_num(low) / 2 + np.nan_to_num(high) / 2
    for end, inner, side in ((0, high, -1), (-1, low, 1)):
        if len(middle) and np.isinf(table.values[end]) and np.isfinite(inner[end]):
            beyond = float(inner[end]) + side * max(1.0, abs(float(inner[end])))
            middle[end] = np.nan_to_num(beyond)
    # Between neighbouring floats the middle can round down onto the value it must exclude.
    return sign * np.concatenate(([-np.inf], np.where(middle > low, middle, high), [np.inf]))


def at(
    table: RocTable, given: Any, sign: float, ratings: tuple[Any, ...] | None
) -> tuple[Ints, Any]:
    """The points of the caller's thresholds, and those as `coords` shows them.

    A threshold is compared in its own precision. An infinite one is an end of the curve, even where
    the marker is infinite too.
    """
    if ratings is None:
        values, precision = as_numbers("threshold", given, rates=False), _precision(given)
        with np.errstate(over="ignore"):
            points = np.searchsorted(
                table.values.astype(precision), (sign * values).astype(precision)
            )
        return np.where(sign * values == np.inf, len(table), points), values
    labels = list(given) if pd.api.types.is_list_like(given) else [given]
    labels = [None if pd.isna(label) is True else label for label in labels]  # as pandas stores it
    for label in labels:
        if label is not None and label not in ratings:
            raise InputError(f"threshold must be among the ratings {list(ratings)}; got {label!r}.")
    codes = [np.inf if label is None else sign * ratings.index(label) for label in labels]
    return table.locate(np.array(codes)), labels


def reaching(table: RocTable, sensitivity: Any, specificity: Any) -> Ints:
    """The best points that reach targets of one kind; without targets, every point."""
    if sensitivity is not None:
        return _most_specific(table, as_numbers("sensitivity", sensitivity))
    if specificity is not None:
        return len(table) - _most_specific(table.mirrored(), as_numbers("specificity", specificity))
    return np.arange(len(table), -1, -1)


def _most_specific(table: RocTable, sensitivity: Floats) -> Ints:
    last = np.searchsorted(-table.tpr, _ROUNDING - sensitivity, side="right") - 1
    return np.searchsorted(-table.fpr, -table.fpr[last])  # the top of its vertical step


def best_points(table: RocTable, method: str, cost: float, prevalence: float | None) -> Ints:
    """The points of least loss, the most specific first."""
    check_choice("method", method, ("youden", "closest-topleft"))
    share = 0.5 if prevalence is None else check_positive("prevalence", prevalence, below=1)
    ratio = (1 - share) / (check_positive("cost", cost) * share)
    power = 1 if method == "youden" else 2
    loss = ((1 - table.tpr) ** power + ratio * table.fpr**power) / (1 + ratio)
    return np.flatnonzero(loss <= loss.min() + _ROUNDING / 10)[::-1]


def describe(
    table: RocTable, points: Ints, threshold: np.ndarray, prevalence: float | None
) -> pd.DataFrame:
    """The rates and counts at these points."""
    n0, n1 = table.n_controls, table.n_cases
    share = n1 / (n0 + n1)
    if prevalence is not None:
        share = check_positive("prevalence", prevalence, below=1)
    tp, fp = table.true_positives[points], table.false_positives[points]
    sensitivity, specificity = tp / n1, (n0 - fp) / n0
    found, cleared = share * sensitivity, (1 - share) * specificity
    with np.errstate(invalid="ignore"):  # no ppv where nobody tests positive, nor npv where all do
        ppv = found / (found + (1 - share) * fp / n0)
        npv = cleared / (cleared + share * (n1 - tp) / n1)
    return pd.DataFrame(
        {
            "threshold": threshold,
            "sensitivity": sensitivity,
            "specificity": specificity,
            "ppv": ppv,
            "npv": npv,
            "accuracy": found + cleared,
            "tp": tp,
            "fp": fp,
            "tn": n0 - fp,
            "fn": n1 - tp,
        }
    )


def with_ratios(frame: pd.DataFrame) -> pd.DataFrame:
    """Add the likelihood ratios, which are NaN for a result that nobody has, and Youden's index."""
    sensitivity, specificity = frame["sensitivity"], frame["specificity"]
    return frame.assign(
        lr_positive=sensitivity / (1 - specificity),
        lr_negative=(1 - sensitivity) / specificity,
        youden=sensitivity + specificity - 1,
    )


def with_limits(frame: pd.DataFrame, cohort: Cohort, points: Ints, alpha: float) -> pd.DataFrame:
    """Add Clopper and Pearson's limits for the two rates, and Newcombe's for any ratios."""
    check_positive("alpha", alpha, below=1)
    if not cohort.plain and min(cohort.units) < 2:
        raise FitError("Limits need two or more independent cases, and as many controls.")
    true, false, correlation = rates_at(cohort, points, alpha)
    limits = {
        "sensitivity": true.exact_limits(alpha),
        "specificity": false.complement.exact_limits(alpha),
    }
    if "youden" in frame:
        limits["lr_positive"] = quotient_limits(true, false, correlation, alpha)
        limits["lr_negative"] = quotient_limits(
            true.complement, false.complement, correlation, alpha
        )
        limits["youden"] = difference_limits(true, false, correlation, alpha)
    for name, (lower, upper) in limits.items():
        frame = frame.assign(**{f"{name}_lower": lower, f"{name}_upper": upper})
    return frame


class Thresholds(Curve):
    """A curve whose points are thresholds of a marker."""

    direction: str
    _subjects: Subjects
    _ratings: tuple[Any, ...] | None

    @property
    def _cohort(self) -> Cohort:
        return self._subjects.cohort

    def coords(
        self,
        threshold: Any = None,
        *,
        sensitivity: Any = None,
        specificity: Any = None,
        prevalence: float | None = None,
        alpha: float | None = None,
        ratios: bool = False,
    ) -> pd.DataFrame:
        """Sensitivity, specificity, ppv, npv, accuracy and counts; by default at every threshold.

        The ppv is NaN where nobody tests positive, and the npv where everybody does. With a
        censored outcome the counts are estimates.

        Parameters
        ----------
        threshold : float, label or list, optional
            Values of the marker, or labels of an ordinal one.
        sensitivity, specificity : float or list, optional
            Instead, take the best thresholds that reach these targets.
        prevalence : float, optional
            The share of cases for ppv, npv and accuracy; by default the sample's.
        alpha : float, optional
            Add limits of level 1 - alpha for sensitivity, specificity and any `ratios`. They hold
            for a threshold that was not chosen from these data, so `threshold` must be given.
        ratios : bool
            Add the likelihood ratios, ``lr_positive`` and ``lr_negative``, and Youden's index,
            ``youden``.

        Returns
        -------
        pandas.DataFrame
            A row for each threshold. Limits are in columns such as ``sensitivity_lower``.

        Examples
        --------
        >>> import rankreg as rr
        >>> curve = rr.roc("status ~ ca199", rr.datasets.load_pancreas())
        >>> curve.coords(37, alpha=0.05, ratios=True).filter(like="lr_positive").round(2)
           lr_positive  lr_positive_lower  lr_positive_upper
        0         7.71               3.54               17.8
        """
        if sum(given is not None for given in (threshold, sensitivity, specificity)) > 1:
            raise InputError("Give only one of threshold, sensitivity and specificity.")
        if alpha is not None and threshold is None:
            raise InputError("alpha needs threshold=. At a fixed specificity, use curve_conf_int.")
        self._require_common_thresholds()
        table = self._cohort.table
        if threshold is None:
            points = reaching(table, sensitivity, specificity)
            shown = self._thresholds[points]
        else:
            points, shown = at(table, threshold, SIGNS[self.direction], self._ratings)
        frame = describe(table, points, shown, prevalence)
        frame = with_ratios(frame) if ratios else frame
        return frame if alpha is None else with_limits(frame, self._cohort, points, alpha)

    def best_threshold(
        self, method: str = "youden", *, cost: float = 1.0, prevalence: float | None = None
    ) -> pd.Series:
        """The best row of `coords`.

        Of several equally good, it is the most specific, with a warning.

        Parameters
        ----------
        method : {"youden", "closest-topleft"}
            "youden" maximizes sensitivity + r * specificity; "closest-topleft" minimizes
            (1 - sensitivity)^2 + r * (1 - specificity)^2.
        cost : float
            The cost of a false negative, relative to a false positive.
        prevalence : float, optional
            Gives r = (1 - prevalence) / (cost * prevalence). Without it, r = 1 / cost.

        Returns
        -------
        pandas.Series
            The threshold, with its rates and counts.

        Examples
        --------
        >>> import rankreg as rr
        >>> curve = rr.roc("status ~ ca199", rr.datasets.load_pancreas())
        >>> curve.best_threshold().iloc[:3].round(3).to_dict()
        {'threshold': 36.1, 'sensitivity': 0.756, 'specificity': 0.902}
        """
        self._require_common_thresholds()
        table = self._cohort.table
        points = best_points(table, method, cost, prevalence)
        best = describe(table, points, self._thresholds[points], prevalence)
        if len(best) > 1:
            self._warn(
                f"{len(best)} thresholds are equally good, from {best['threshold'].iloc[0]} to "
                f"{best['threshold'].iloc[-1]}. This is the most specific; see coords()."
            )
        return best.iloc[0].rename(method)

    def thresholds(self, newdata: Any = None, fpr: Any = 0.1) -> pd.Series | pd.DataFrame:
        """Each subject's own cut-off, on a curve that was made with ``adjust=``.

        At most the share `fpr` of the controls like the subject reach the cut-off, by the controls'
        model. It lies just beyond the marker of some control, so it cannot pass the most extreme.

        Parameters
        ----------
        newdata : table, optional
            It holds the covariates, and any strata. By default the curve's own rows.
        fpr : float or list
            The false-positive rate, or several.

        Returns
        -------
        pandas.Series or pandas.DataFrame
            The cut-offs under the rows' labels, with a column for each rate if `fpr` is a list.
            They are missing where a covariate is, or where a stratum had no control.

        Examples
        --------
        >>> import rankreg as rr
        >>> curve = rr.roc("inlf ~ exper", rr.datasets.load_mroz(), adjust="~ age")
        >>> curve.thresholds({"age": [35, 55]}, fpr=0.1).tolist()
        [15.5, 20.5]
        """
        cohort, covariates = self._cohort, self._subjects.covariates
        if covariates is None or not isinstance(cohort, AdjustedCohort):
            raise InputError(
                "thresholds() is for a curve with adjust=. For the one threshold that all subjects "
                "share, use coords(specificity=0.9)."
            )
        x, index, strata = cohort.covariates, self._subjects.index, cohort.strata
        if newdata is not None:
            x, index = covariates.encode(newdata)
            strata = covariates.main.encode_strata(newdata)
        pooled = RocTable.of(cohort.marker, cohort.status, cohort.weights)
        shown = point_thresholds(pooled, SIGNS[self.direction], self._ratings)
        columns, values = {}, np.nan_to_num(pooled.values)
        for rate in as_numbers("fpr", fpr):
            negative = cohort.highest_negative(x, strata, rate)
            cut_offs = shown[np.searchsorted(values, negative, side="right")]
            columns[float(rate)] = np.where(np.isnan(negative), np.nan, cut_offs)
        frame = pd.DataFrame(columns, index=index).rename_axis(columns="fpr")
        return frame if np.ndim(fpr) else frame.iloc[:, 0].rename("threshold")

    @cached_property
    def _thresholds(self) -> np.ndarray:
        table = self._cohort.table
        if not self._cohort.has_thresholds:
            return np.full(len(table) + 1, np.nan)
        return point_thresholds(table, SIGNS[self.direction], self._ratings)

    def _require_common_thresholds(self) -> None:
        if self._subjects.adjusted_for:
            raise InputError(
                "On an adjusted curve each subject has a threshold of its own. Use "
                "thresholds(newdata, fpr=0.1) for those, and curve() for the rates."
            )
        if self._cohort.strata is not None:
            raise InputError(
                "Each point of a curve with strata has another threshold in each stratum. Use "
                "curve() for its rates, subset= for one stratum's thresholds, or leave out strata=."
            )
