"""What an index model predicts for the rows of a table, and how surely."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any

import numpy as np
import pandas as pd

from rankreg.core._pairs import Pairs
from rankreg.core._sample import Sample
from rankreg.core._sorting import weight_below
from rankreg.curves.results._empirical import RocResult
from rankreg.formula._design import Design
from rankreg.formula._variables import encode_some
from rankreg.formula.tables._table import digest
from rankreg.index.numerics._cumulative_errors import Errors
from rankreg.index.numerics._curves import Mean, Quantiles, Reading, Shares
from rankreg.index.numerics._distribution import Distribution
from rankreg.index.numerics._estimator import Fitted
from rankreg.index.results import _targets
from rankreg.index.results._targets import Target
from rankreg.inference._limits import critical
from rankreg.kernels._count import project
from rankreg.solvers.likelihood._links import ABOVE, DENSITY, balanced_quantile, law
from rankreg.utils._errors import InputError, TooLargeError, check_choice, check_positive, warn
from rankreg.utils._parallel import one_blas_thread
from rankreg.utils._types import Bools, Floats, Ints
from rankreg.utils._version import Versioned

#: A table of this many predictions takes 8 GB.
_MOST_PREDICTED = 10**9


@dataclass(frozen=True, eq=False, repr=False)
class Prediction(Versioned):
    """The result of `get_prediction`.

    It has a row for each row of `newdata`. With several classes, times or levels it has a block of
    those rows for each, under the index level "outcome".
    """

    _target: Target
    _distribution: Distribution
    _index: Floats
    _strata: Ints | None
    _labels: pd.Index
    _values: Floats
    _se: Floats
    _df: float

    @property
    def predicted(self) -> pd.Series:
        """The predictions, as numbers, dates or labels; missing where censoring hides them."""
        return self._series(self._target.decode(self._values.T.flatten()), "predicted")

    @property
    def se(self) -> pd.Series:
        """Their standard errors, in days for dates. A quantile's comes from the width of its 95%
        interval, and a label has none."""
        se, units = self._se, self._target.units
        if isinstance(self._target.reading, Quantiles):
            se = np.ptp(self._limits(0.05), axis=0) / (2 * critical(0.05, self._df))
        absent = np.isnan(self._values) | (units is not None and units.labels is not None)
        return self._series(np.where(absent, np.nan, se).T.flatten(), "se")

    def conf_int(self, alpha: float = 0.05) -> pd.DataFrame:
        """Confidence intervals for the predictions.

        Parameters
        ----------
        alpha : float
            Intervals have the level 1 - alpha.

        Returns
        -------
        pandas.DataFrame
            The lower limits in column 0, and the upper in column 1. A limit is missing where
            censoring hides it, and where a probability is exactly 0 or 1.

        Examples
        --------
        >>> import rankreg as rr
        >>> fit = rr.orm("wage ~ educ + exper", rr.datasets.load_mroz())
        >>> fit.get_prediction({"educ": [16], "exper": [10]}, "median").conf_int().round(1)
             0    1
        0  4.4  5.3
        """
        limits = self._limits(check_positive("alpha", alpha, below=1))
        sides = [self._series(self._target.decode(side.T.flatten()), None) for side in limits]
        return pd.DataFrame({0: sides[0].array, 1: sides[1].array}, sides[0].index)

    def summary_frame(self, alpha: float = 0.05) -> pd.DataFrame:
        """The predictions with their errors and intervals.

        Parameters
        ----------
        alpha : float
            Intervals have the level 1 - alpha.

        Returns
        -------
        pandas.DataFrame
            The columns `predicted`, `se`, `ci_lower` and `ci_upper`.

        Examples
        --------
        >>> import rankreg as rr
        >>> fit = rr.orm("wage ~ educ + exper", rr.datasets.load_mroz())
        >>> fit.get_prediction(kind="survival", time=5).summary_frame().shape
        (428, 4)
        """
        table = self.conf_int(alpha).set_axis(["ci_lower", "ci_upper"], axis=1)
        table.insert(0, "predicted", self.predicted.array)
        table.insert(1, "se", self.se.array)
        return table

    def __repr__(self) -> str:
        return repr(self.summary_frame())

    def _repr_html_(self) -> str | None:
        return self.summary_frame()._repr_html_()

    def _limits(self, alpha: float) -> Floats:
        """(2, n, width) in the response's coding. They stay within its range where it has one."""
        reading, values = self._target.reading, self._values
        reach = critical(alpha, self._df) * self._se
        if isinstance(reading, Quantiles):
            return self._distribution.bracket(reading, self._index, self._strata, reach)
        if not isinstance(reading, Mean):
            link = "logit" if isinstance(reading, Shares) else self._distribution.curves.link
            return _around(values, reach, link)
        if reading.numbers is None or np.isfinite(reading.limit):
            return np.array([values - reach, values + reach])
        least, span = reading.numbers.min(), np.ptp(reading.numbers)
        return least + span * _around((values - least) / span, reach / span, "logit")

    def _series(self, values: Any, name: str | None) -> pd.Series:
        labels, names = self._labels, self._target.names
        if len(names) > 1:
            rows = labels.take(np.tile(np.arange(len(labels)), len(names)))
            levels = [rows.get_level_values(i) for i in range(rows.nlevels)]
            outcomes = pd.Index(names, name="outcome").repeat(len(labels))
            labels = pd.MultiIndex.from_arrays([outcomes, *levels])
        return pd.Series(values, labels, name=name)


def _around(above: Floats, reach: Floats, link: str) -> Floats:
    """Limits for a probability that are symmetric on the link's scale."""
    with np.errstate(divide="ignore", invalid="ignore"):
        centre = balanced_quantile(1 - above, above, link)
        reach = reach / law(centre, link, DENSITY)
        limits = law(np.array([centre + reach, centre - reach]), link, ABOVE)
    return np.where((above > 0) & (above < 1), limits, np.nan)


@dataclass(frozen=True, eq=False)
class Predictor:
    """A fit as it reads new rows. `IndexResult` documents what its methods take and give.

    Attributes
    ----------
    coefficients : (k,) those of the index that is shown, which may be on any scale.
    used : (k,) the columns that are in the model, or None for all.
    errors : gives those of the fit's distribution, which may take long.
    """

    design: Design
    fit: Fitted
    coefficients: Floats
    used: Bools | None
    errors: Callable[[], Errors]

    @one_blas_thread
    def residuals(self) -> pd.Series:
        """The probability-scale residuals of the fitted rows."""
        sample, distribution = self.design.sample, self.fit.distribution
        passing = partial(distribution.survival, distribution.locate(sample.x), sample.strata)
        lower = sample.y if sample.floor is None else sample.floor
        both = passing(np.where(sample.exact, np.nextafter(lower, -np.inf), lower))
        both += passing(sample.y) * (sample.event is None or sample.event)
        if sample.entry is not None:
            at_entry = passing(sample.entry)
            both /= np.where(at_entry > 0, at_entry, np.nan)
        return pd.Series(1 - both, index=self.design.index, name="resid")

    def predict(self, newdata: Any, kind: str, time: Any) -> pd.Series:
        """One value of some `kind` for each row."""
        check_choice("kind", kind, ("index", "rank", "response", "mean", "median", "class"))
        _targets.check_unused(kind, time=None if kind == "mean" else time)
        design = self.design
        if kind == "median":
            return self.quantiles(newdata, 0.5)[0.5].rename(kind)
        if kind == "class":
            target = _targets.classes(design)
            shares, labels = self._read(target.reading, newdata)
            values = np.where(np.isnan(shares[:, 0]), np.nan, target.points[shares.argmax(axis=1)])
            values = design.response.decode(values)
        elif kind == "mean":
            target = _targets.mean(design, time)
            means, labels = self._read(target.reading, newdata)
            values = target.decode(means[:, 0])
        elif kind == "response":
            values, labels = self._expected(newdata)
        else:
            values, labels = self.new_index(newdata)
        if kind == "rank":
            passed = weight_below(self.index, design.sample.weights, values, "right")
            values = np.minimum(passed / self.design.nobs, 1)
        return pd.Series(values, index=labels, name=kind, copy=True)

    def with_errors(self, newdata: Any, kind: str, q: Any, time: Any) -> Prediction:
        """Predictions that have standard errors."""
        check_choice("kind", kind, ("mean", "median", "quantile", "survival", "probability"))
        timed, design = kind in ("mean", "survival"), self.design
        _targets.check_unused(
            kind, q=None if kind == "quantile" else q, time=None if timed else time
        )
        if timed:
            target = (_targets.mean if kind == "mean" else _targets.survival)(design, time)
        elif kind == "probability":
            target = _targets.probabilities(design)
        else:
            target = _targets.quantiles(design, 0.5 if kind == "median" else q)
        (x, labels), strata = self.rows(newdata), self.strata(newdata)
        _check_size(len(x), target.reading)
        distribution = self.fit.distribution
        index = distribution.locate(x)
        values = distribution.read(target.reading, index, strata)
        se = distribution.se(self.errors(), target.reading, x, index, strata)
        return Prediction(target, distribution, index, strata, labels, values, se, self.fit.df)

    def quantiles(self, newdata: Any, q: Any) -> pd.DataFrame:
        """A column for each level in `q`."""
        target = _targets.quantiles(self.design, q)
        found, labels = self._read(target.reading, newdata)
        table = pd.DataFrame(dict(enumerate(map(target.decode, found.T))), index=labels)
        return table.set_axis(pd.Index(target.names, name="quantile"), axis=1)

    def interval(self, newdata: Any, alpha: float) -> pd.DataFrame:
        """The quantiles that leave out the share `alpha`."""
        tail, sample = check_positive("alpha", alpha, below=1) / 2, self.design.sample
        limits = self.quantiles(newdata, [tail, 1 - tail])
        sizes = np.array([float(self.design.nobs)])
        if sample.strata is not None:
            sizes = np.append(np.bincount(sample.strata, sample.weights), np.inf)
            sizes = sizes[self.strata(newdata)]
        # The whole range of n observations misses a new one with the chance 2 / (n + 1).
        if ((least := sizes.min(initial=np.inf)) + 1) * tail < 1 - 1e-9:
            warn(
                f"{'The fit' if sample.strata is None else 'A stratum'} has {least:g} "
                f"observations, too few for a {100 * (1 - alpha):g}% interval; it is too narrow."
            )
        return limits.set_axis(["lower", "upper"], axis=1)

    def frame(self, target: Target, newdata: Any, heading: str) -> pd.DataFrame:
        found, labels = self._read(target.reading, newdata)
        return pd.DataFrame(found, labels, pd.Index(target.names, name=heading), copy=False)

    def score(self, newdata: Any) -> float:
        """The concordance in other rows."""
        sample = self.outcomes(newdata, as_fitted=False)
        sample = sample.with_columns(project(sample.x, self.fit.solution.beta)[:, None])
        return Pairs.of(sample).checked().counts(np.ones(1)).concordance

    def roc(self, newdata: Any, time: Any, name: str) -> RocResult:
        """The curve of the index, which it calls `name`."""
        design = self.design
        event: Any = design.sample.event
        if design._surv is not None:
            raise InputError("An ROC curve takes two classes or right censoring. Use score.")
        if design.response.kind != "binary" and event is None:
            raise InputError(f"An ROC curve needs two classes; {design.response.name!r} has more.")
        index, labels = self.new_index(newdata)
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
            name=name,
            response=design.response,
            index=labels if complete.all() else labels[complete],
            simulated=design.simulated,
            n_dropped=design.n_dropped if newdata is None else int(np.sum(~complete)),
            source=source,
            trained_on=frozenset(design.names) if newdata is None else None,
            event=None if event is None else event[complete],
            time=time,
            cluster=design.cluster if newdata is None else None,
        )

    def outcomes(self, newdata: Any, as_fitted: bool) -> Sample:
        """The complete rows of a table, or of the fit."""
        design = self.design
        whole = design.sample.with_columns(self.rows(newdata)[0])
        if newdata is not None:
            y, event, floor, entry = design.encode_outcome(newdata)
            weights = design.encode_weights(newdata)
            strata = design.encode_strata(newdata, as_fitted)
            whole = Sample(whole.x, y, weights, strata, event, floor, entry)
        complete = ~(np.isnan(whole.x).any(axis=1) | np.isnan(whole.y)) & (whole.weights > 0)
        complete &= whole.strata is None or whole.strata >= 0
        if not complete.any():
            raise InputError("newdata has no row with the response and all the predictors.")
        return whole.take(np.flatnonzero(complete))

    @cached_property
    def index(self) -> Floats:
        return self.project(self.design.sample.x)

    def project(self, x: Floats) -> Floats:
        return project(x, self.coefficients)

    def fitted_units(self, index: Floats) -> Floats:
        """An index on this result's scale, as the distribution has it."""
        beta = self.fit.solution.beta
        return index * (beta @ beta / (beta @ self.coefficients or 1))

    def new_index(self, newdata: Any) -> tuple[Floats, pd.Index]:
        x, labels = self.rows(newdata)
        return self.project(x), labels

    def rows(self, newdata: Any) -> tuple[Floats, pd.Index]:
        """The design of some rows, by default the fit's, and their labels."""
        design, used = self.design, self.used
        if newdata is None:
            return design.sample.x, design.index
        return design.encode(newdata) if used is None else encode_some(design, newdata, used)

    def strata(self, newdata: Any) -> Ints | None:
        design = self.design
        return design.sample.strata if newdata is None else design.encode_strata(newdata)

    def _read(self, reading: Reading, newdata: Any) -> tuple[Floats, pd.Index]:
        """(n, width) numbers off the distribution of each row, and the rows' labels."""
        (x, labels), strata = self.rows(newdata), self.strata(newdata)
        _check_size(len(x), reading)
        distribution = self.fit.distribution
        return distribution.read(reading, distribution.locate(x), strata), labels

    def _expected(self, newdata: Any) -> tuple[Floats, pd.Index]:
        """The mean of the codes: in each row's stratum, or in them all where that is unknown."""
        sample = self.design.sample
        advice = "Use kind='index' or 'rank', which need only its order."
        if _targets.is_censored(self.design):
            raise InputError(f"A censored response has no observed mean to predict. {advice}")
        if not np.isfinite(sample.y).all():
            raise InputError(f"The response has infinite values, so it has no mean. {advice}")
        x, labels = self.rows(newdata)
        try:
            strata = self.strata(newdata)
        except InputError:
            strata = np.full(len(x), -1)
        index, distribution = project(x, self.fit.solution.beta), self.fit.distribution
        means = distribution.read(Mean(), distribution.locate(x), strata)[:, 0]
        if (lost := np.isnan(means) & ~np.isnan(index)).any():
            means[lost] = self.fit.pooled.read(Mean(), index[lost], None)[:, 0]
            if (count := self.design.n_strata or 1) > 1:
                warn(
                    f"newdata does not give one of the fit's strata for every row, so "
                    f"kind='response' pools the {count:,} strata there, though their responses may "
                    "be on different scales."
                )
        return means, labels


def _check_size(rows: int, reading: Reading) -> None:
    if rows * reading.width > _MOST_PREDICTED:
        raise TooLargeError(
            f"That is a table of {rows:,} x {reading.width:,} predictions; the limit is "
            f"{_MOST_PREDICTED:,}. Ask for fewer rows or values at a time."
        )
