"""An index model's effects: its predictions, averaged over rows in which a variable is altered."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from rankreg.cumulative._estimands import SmoothMedian
from rankreg.formula._variables import Altered, Source
from rankreg.formula.tables._columns import Column
from rankreg.inference._estimates import JointEstimates
from rankreg.prediction import _targets
from rankreg.prediction._average_errors import AverageErrors, average_errors
from rankreg.prediction._averages import Averages, BootstrapOptions, Scenario
from rankreg.prediction._predictor import Predictor
from rankreg.prediction._settings import Changes, groups, settings, sources_of
from rankreg.prediction._targets import Observed, Target
from rankreg.report._text import sample_facts
from rankreg.utils._errors import (
    FitError,
    InputError,
    check_choice,
    check_positive,
)
from rankreg.utils._types import Floats
from rankreg.utils._version import Versioned

if TYPE_CHECKING:
    from statsmodels.iolib.summary import Summary
#: A slope is taken over this share of the interquartile range on either side: little enough to
#: follow a curve, and enough that some rows cross a step such as I(x > 0).
_HALF_STEP = 0.05


@dataclass(frozen=True, eq=False, repr=False)
class MarginalEffects(Versioned):
    """The result of `get_margeff`: each variable's average effect on the response."""

    _simulated: bool
    _index: pd.Index
    _estimates: JointEstimates
    _sample_facts: list[tuple[str, str]]
    _facts: list[tuple[str, str]]
    _notes: list[str]

    @property
    def margeff(self) -> pd.Series:
        """The effects, by variable. Before that come the outcome where there are several, the group
        of `by` and the values of `at`."""
        return self._series(self._estimates.values, "dy/dx")

    @property
    def margeff_se(self) -> pd.Series:
        """Their standard errors."""
        return self._series(self._estimates.se, "Std. Err.")

    @property
    def tvalues(self) -> pd.Series:
        """Each effect in standard errors."""
        return self._series(self._estimates.statistics, "z")

    @property
    def pvalues(self) -> pd.Series:
        """The two-sided p-value for each effect being zero."""
        return self._series(self._estimates.pvalues, "Pr(>|z|)")

    def conf_int(self, alpha: float = 0.05) -> pd.DataFrame:
        """Confidence intervals for the effects.

        Parameters
        ----------
        alpha : float
            Intervals have the level 1 - alpha.

        Returns
        -------
        pandas.DataFrame
            The lower limits in column 0, and the upper in column 1.

        Examples
        --------
        >>> import rankreg as rr
        >>> effects = rr.orm("wage ~ educ + exper", rr.datasets.load_mroz()).get_margeff()
        >>> effects.conf_int().loc["educ"].round(1).tolist()
        [0.4, 0.6]
        """
        limits = self._estimates.limits(check_positive("alpha", alpha, below=1))
        return pd.DataFrame(limits.T, self._index)

    def summary_frame(self, alpha: float = 0.05) -> pd.DataFrame:
        """The effects with their tests and intervals.

        Parameters
        ----------
        alpha : float
            Intervals have the level 1 - alpha.

        Returns
        -------
        pandas.DataFrame
            The columns `dy/dx`, `Std. Err.`, `z`, `Pr(>|z|)`, `Conf. Int. Low` and
            `Conf. Int. Hi.`.

        Examples
        --------
        >>> import rankreg as rr
        >>> effects = rr.tgqr("wage ~ educ + exper", rr.datasets.load_mroz()).get_margeff(n_boot=20)
        >>> effects.summary_frame().shape
        (2, 6)
        """
        limits = self.conf_int(alpha).set_axis(["Conf. Int. Low", "Conf. Int. Hi."], axis=1)
        return pd.concat(
            [self.margeff, self.margeff_se, self.tvalues, self.pvalues, limits], axis=1
        )

    def summary(self, alpha: float = 0.05) -> "Summary":
        """The effects as tables, with notes on how to read them.

        Parameters
        ----------
        alpha : float
            Intervals have the level 1 - alpha.

        Returns
        -------
        statsmodels.iolib.summary.Summary
            It prints as text, and has `as_html`, `as_latex` and `as_markdown`.

        Examples
        --------
        >>> import rankreg as rr
        >>> effects = rr.tgqr("wage ~ educ + exper", rr.datasets.load_mroz()).get_margeff(n_boot=20)
        >>> effects.summary().tables[1].data[1][0]
        'educ'
        """
        from rankreg.report._summary import coefficient_table, make_summary

        frame, letter = (
            self.summary_frame(alpha),
            "z" if np.isinf(self._estimates.df).all() else "t",
        )
        *keys, names = (frame.index.get_level_values(i) for i in range(frame.index.nlevels))
        titles = [
            ", ".join(str(k[row]) if k.name == "outcome" else f"{k.name} = {k[row]}" for k in keys)
            for row in range(len(frame))
        ]
        tables = [
            coefficient_table(part.reset_index(), alpha, str(title), letter, "dy/dx")
            for title, part in frame.set_axis(names).groupby(np.array(titles), sort=False)
        ]
        return make_summary(
            "Average Marginal Effects",
            self._sample_facts,
            self._facts,
            tables,
            self._notes,
            simulated=self._simulated,
        )

    def __repr__(self) -> str:
        return str(self.summary())

    def _repr_html_(self) -> str:
        return self.summary().as_html()

    def _series(self, values: Floats, name: str) -> pd.Series:
        return pd.Series(values, self._index, name=name, copy=True)


def marginal_effects(
    predictor: Predictor,
    target: Target,
    variables: str | Sequence[str] | None,
    at: Mapping[str, Any] | None,
    by: Any,
    options: BootstrapOptions,
    cautions: Sequence[str],
) -> MarginalEffects:
    """What `get_margeff` gives. Its summary repeats the fit's `cautions`."""
    sources, held = sources_of(predictor, variables, "variables"), []
    if at is not None:
        held = sources_of(predictor, list(at) if isinstance(at, Mapping) else [], "at")
    within = groups(predictor, by)
    found = {
        (*values, name): scenarios
        for values, changes in settings(held, at or {})
        for source in sources
        for name, scenarios in contrasts(source, changes).items()
    }
    averages = Averages(list(found.values()), [target.estimand] * len(found), within.codes)
    effects, errors = averaged(predictor, target, averages, options, complete=True)
    rows = pd.MultiIndex.from_tuples(
        [
            (title, *each, *key)
            for title in target.titles
            for each in within.labels
            for key in found
        ],
        names=["outcome", *within.names, *(source.name for source in held), "variable"],
    )
    single = len(target.titles) == 1
    over = "the rows of the fit" if by is None else f"the rows of each {' and '.join(within.names)}"
    notes = [f"Each effect is the change for a one-unit increase, averaged over {over}."]
    if isinstance(target.estimand, SmoothMedian):
        notes.append(
            "Each row's median is interpolated between the response's values, so that it has a "
            "slope. For the median of all the rows together, use margins('median')."
        )
    if firsts := [
        f"{source.name} against {next(iter(source.levels))}"
        for source in sources
        if source.levels is not None and [*source.levels] != [0, 1]
    ]:
        notes.append(f"Levels are compared with the reference: {'; '.join(firsts)}.")
    return MarginalEffects(
        predictor.design.simulated,
        rows.droplevel(0) if single else rows,
        effects,
        sample_facts(predictor.design, predictor.spec.cluster),
        [("Effect on", target.titles[0] if single else "probabilities")],
        [*notes, errors.method, *cautions, *errors.cautions],
    )


def averaged(
    predictor: Predictor,
    target: Target,
    averages: Averages,
    options: BootstrapOptions,
    complete: bool,
) -> tuple[JointEstimates, AverageErrors]:
    """The averages, by outcome, group and sum, and how their errors were found. Censoring may hide
    some of them unless they must be `complete`."""
    estimate = averages.at([(predictor.fit.distribution, predictor.design.sample)])[0]
    hidden = ~np.isfinite(estimate)
    if hidden.any() if complete else hidden.all():
        name = target.titles[hidden.any(axis=(0, 1)).argmax()]
        raise FitError(
            f"Censoring or infinite values hide the {name} for some rows, so it has no "
            "average. Give a time= well within the follow-up, for the effect on the "
            "probability of passing it."
        )
    errors = average_errors(predictor, averages, estimate, options)
    order = np.arange(estimate.size).reshape(estimate.shape).T.ravel()
    cov = errors.cov[np.ix_(order, order)]
    return JointEstimates(estimate.T.ravel(), cov, predictor.df), errors


def effect_target(seen: Observed, what: str | None, time: Any) -> Target:
    """What to average."""
    what = _targets.default_kind(seen, time) if what is None else what
    check_choice("what", what, ("mean", "median", "proba", "survival"))
    if what in ("mean", "survival"):
        return (_targets.mean if what == "mean" else _targets.survival)(seen, time)
    _targets.check_unused(what, time=time)
    return (_targets.probabilities if what == "proba" else _targets.smooth_median)(seen)


def contrasts(source: Source, held: Changes) -> dict[str, list[Scenario]]:
    """For each effect of a variable, the scenarios whose averages add up to it."""
    own = next((values for other, values in held.items() if other.name == source.name), None)
    held = {other: values for other, values in held.items() if other.name != source.name}

    def scenario(values: Column, factor: Floats) -> Scenario:
        return Scenario(Altered.of({**held, source: values}), factor)

    if source.levels is not None:
        (first, *others), ones = source.levels, np.ones(len(source.present))
        base = scenario(source.value(first), -ones)
        return {
            source.name if (first, others) == (0, [1]) else f"{source.name}[T.{level}]": [
                scenario(source.value(level), ones),
                base,
            ]
            for level in others
        }
    low, high = _ends(source, own, 1)
    _check_steps(source, own)
    factor = np.divide(1, high - low, out=np.zeros(len(low)), where=high > low)
    return {source.name: [scenario(high, factor), scenario(low, -factor)]}


def _ends(source: Source, own: Any, stretch: float) -> tuple[Floats, Floats]:
    """The values on either side of each row's, or of the caller's `own`, that make its slope."""
    assert source.numbers is not None
    seen, weights = source.numbers[source.present], source.design.sample.weights[source.present]
    values = source.numbers if own is None else np.repeat(own, len(source.numbers))
    # A spline may be undefined past the data.
    least, most = min(seen.min(), np.nanmin(values)), max(seen.max(), np.nanmax(values))
    if not (seen % 1).any():
        low = np.minimum(values, most - 1)
        return low, low + 1
    order = np.argsort(seen)
    places = np.searchsorted(np.cumsum(weights[order]), np.array([0.25, 0.75]) * weights.sum())
    step = stretch * _HALF_STEP * (np.ptp(seen[order[places]]) or np.ptp(seen) / 4)
    return np.maximum(values - step, least), np.minimum(values + step, most)


def _check_steps(source: Source, own: Any) -> None:
    """A step's effect is its height times the density of the rows at it. Refuse where that cannot
    be told: no row crosses the step, or most that come near it sit on it."""
    if not (terms := source.terms):
        return

    def moves(stretch: float) -> Floats:
        low, high = (Altered.of({source: end})().x for end in _ends(source, own, stretch))
        return source.design.sample.weights @ np.abs(high - low)

    assert source.numbers is not None
    usual, whole = moves(1), not (source.numbers[source.present] % 1).any()
    sitting = 0 * usual if whole else 2 * moves(1e-6) - moves(4)
    for name, columns in terms.items():
        if own is None and not usual[columns].any():
            reason = f"a small change in {source.name!r} takes no row across it"
        elif sitting[columns].sum() > 0:
            reason = "the rows near it sit on it, so that the slope there is infinite"
        else:
            continue
        raise InputError(
            f"{source.name!r} has no average effect: {name!r} is a step, and {reason}. Make that "
            f"term a column of the table, use plot('effect', term={source.name!r}), or leave the "
            "variable out with variables=."
        )
