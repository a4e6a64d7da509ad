"""An index model's effects: its predictions, averaged over rows in which a variable is altered."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from scipy.special import stdtr

from rankreg.formula._design import Design
from rankreg.formula._variables import Source, source_names
from rankreg.formula.tables._columns import show
from rankreg.index.numerics._averages import Averages, Draws
from rankreg.index.numerics._direction import DirectionEstimator
from rankreg.index.numerics._second_stage import SecondStage
from rankreg.index.results import _targets
from rankreg.index.results._predictions import Predictor
from rankreg.index.results._scenarios import contrasts, groups, settings
from rankreg.index.results._targets import Target
from rankreg.inference._limits import critical
from rankreg.inference.resampling._resample import BOOTSTRAP_RECOUNTS
from rankreg.report._text import sample_facts
from rankreg.utils._errors import (
    FitError,
    InputError,
    check_choice,
    check_count,
    check_positive,
    check_seed,
    warn,
)
from rankreg.utils._parallel import one_blas_thread
from rankreg.utils._types import Floats
from rankreg.utils._version import Versioned

if TYPE_CHECKING:
    from statsmodels.iolib.summary import Summary


@dataclass(frozen=True, eq=False, repr=False)
class MarginalEffects(Versioned):
    """The result of `get_margeff`: each variable's average effect on the response."""

    _design: Design
    _table: pd.DataFrame
    _df: float
    _facts: list[tuple[str, str]]
    _notes: list[str]

    @property
    def margeff(self) -> pd.Series:
        """The effects, by variable. Before that come the outcome where there are several, the group
        of `by` and the values of `at`."""
        return self._table["dy/dx"].copy()

    @property
    def margeff_se(self) -> pd.Series:
        """Their standard errors."""
        return self._table["Std. Err."].copy()

    @property
    def tvalues(self) -> pd.Series:
        """Each effect in standard errors."""
        return (self.margeff / self.margeff_se).rename("z")

    @property
    def pvalues(self) -> pd.Series:
        """The two-sided p-value for each effect being zero."""
        return (2 * stdtr(self._df, -self.tvalues.abs())).rename("Pr(>|z|)")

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
        reach = critical(check_positive("alpha", alpha, below=1), self._df) * self.margeff_se
        return pd.DataFrame({0: self.margeff - reach, 1: self.margeff + reach})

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
        return pd.concat([self._table, self.tvalues, self.pvalues, limits], axis=1)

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

        frame, letter = self.summary_frame(alpha), "z" if np.isinf(self._df) else "t"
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
            sample_facts(self._design),
            self._facts,
            tables,
            self._notes,
            simulated=self._design.simulated,
        )

    def __repr__(self) -> str:
        return str(self.summary())

    def _repr_html_(self) -> str:
        return self.summary().as_html()


def marginal_effects(
    predictor: Predictor,
    target: Target,
    variables: str | Sequence[str] | None,
    at: Mapping[str, Any] | None,
    by: str | None,
    draws: Draws,
    cautions: Sequence[str],
) -> MarginalEffects:
    """What `get_margeff` gives. Its summary repeats the fit's `cautions`."""
    sources = sources_of(predictor, variables, "variables")
    held = (
        []
        if at is None
        else sources_of(predictor, list(at) if isinstance(at, Mapping) else [], "at")
    )
    group, labels = groups(predictor.design, by)
    found = {
        (*values, name): scenarios
        for values, changes in settings(held, at or {})
        for source in sources
        for name, scenarios in contrasts(source, changes).items()
    }
    averages = Averages(list(found.values()), target.reading, group)
    effects, se, notes = averaged(predictor, target, averages, draws, complete=True)
    rows = pd.MultiIndex.from_tuples(
        [(title, label, *key) for title in target.titles for label in labels for key in found],
        names=["outcome", by, *(source.name for source in held), "variable"],
    )
    single = len(target.titles) == 1
    rows = rows.droplevel([0] * single + [1] * (by is None))
    firsts = [
        f"{source.name} against {next(iter(source.levels))}"
        for source in sources
        if source.levels is not None and [*source.levels] != [0, 1]
    ]
    over = "the rows of the fit" if by is None else f"the rows of each {by}"
    return MarginalEffects(
        predictor.design,
        pd.DataFrame({"dy/dx": effects.T.ravel(), "Std. Err.": se.T.ravel()}, index=rows),
        predictor.fit.df,
        [("Effect on", target.titles[0] if single else "probabilities")],
        [
            f"Each effect is that of a unit more, averaged over {over}.",
            *[f"Levels are set against the first: {'; '.join(firsts)}."] * bool(firsts),
            notes[0],
            *cautions,
            *notes[1:],
        ],
    )


def effect_target(design: Design, what: str | None, time: Any) -> Target:
    """What to average."""
    if what is None:
        what = "proba" if design.response.labels else "mean"
        what = "median" if _targets.is_censored(design) else what
        what = what if time is None else "survival"
    check_choice("what", what, ("mean", "median", "proba", "survival"))
    if what in ("mean", "survival"):
        return (_targets.mean if what == "mean" else _targets.survival)(design, time)
    _targets.check_unused(what, time=time)
    return (_targets.probabilities if what == "proba" else _targets.smooth_median)(design)


def sources_of(predictor: Predictor, variables: Any, option: str) -> list[Source]:
    """The model's variables that an option names, by default all."""
    used = (
        np.ones(len(predictor.design.names), dtype=bool)
        if predictor.used is None
        else predictor.used
    )
    known = source_names(predictor.design, used)
    names = known if variables is None else list(dict.fromkeys(np.ravel(variables).tolist()))
    if not names or not {*names} <= {*known}:
        raise InputError(
            f"{option} must be among the model's variables, {show(known, 12)}; got {variables!r}."
        )
    return [Source.of(predictor.design, name) for name in names]


@one_blas_thread
def averaged(
    predictor: Predictor, target: Target, averages: Averages, draws: Draws, complete: bool
) -> tuple[Floats, Floats, list[str]]:
    """Estimates and standard errors, (sums, groups, width), and notes: the errors' method,
    then any warnings. Censoring may hide some estimates unless they must be `complete`."""
    n_boot, seed = check_count("n_boot", draws.n_boot, least=2), check_seed(draws.seed)
    estimate = averages.at([predictor.fit.distribution])[0]
    hidden = ~np.isfinite(estimate)
    if hidden.any() if complete else hidden.all():
        name = target.titles[hidden.any(axis=(0, 1)).argmax()]
        raise FitError(
            f"Censoring or infinite values hide the {name} for some rows, so it has no "
            "average. Give a time= well within the follow-up, for the effect on the "
            "probability of passing it."
        )
    se, notes = _errors(predictor, averages, estimate, draws._replace(n_boot=n_boot, seed=seed))
    for caution in notes[1:]:
        warn(caution)
    return estimate, np.where(hidden, np.nan, se), notes


def _errors(
    predictor: Predictor, averages: Averages, estimate: Floats, draws: Draws
) -> tuple[Floats, list[str]]:
    fit, clustered = predictor.fit, predictor.design.cluster is not None
    estimator, distribution = fit.estimator, fit.distribution
    if not isinstance(estimator, DirectionEstimator):
        se = averages.delta_se(distribution, predictor.errors())
        return se, [f"Standard errors: delta method, {fit.cov_type}."]
    assert isinstance(distribution, SecondStage)
    refits = estimator.near(fit.sample, fit.solution, 0 if clustered else BOOTSTRAP_RECOUNTS)
    se, failed = averages.bootstrap_se(distribution, estimate, refits, fit.cluster, draws)
    method = f"Bayesian bootstrap{' of clusters' * clustered}, {draws.n_boot} refits"
    caution = (
        f"In {failed} of {draws.n_boot} replicates the refit failed or censoring hid the "
        "answer. They are left out, so the intervals may be too narrow."
    )
    return se, [f"Standard errors: {method}.", *[caution] * bool(failed)]
