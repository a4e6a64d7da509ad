"""The result of the cumulative probability model with random intercepts."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import TYPE_CHECKING, Any, NoReturn

import numpy as np
import pandas as pd
from scipy.special import chdtrc, ndtri

from rankreg.core._sample import Rows
from rankreg.cumulative._distribution import Distribution
from rankreg.cumulative.random_intercept._conditional import KnownGroupsDistribution
from rankreg.cumulative.random_intercept._fit import ERROR_VARIANCES
from rankreg.cumulative.random_intercept._profile import GroupedProfile
from rankreg.formula._design import Design
from rankreg.index.common._scales import MEANINGS
from rankreg.index.orm._mixed_estimator import MixedFitted
from rankreg.index.orm._mixed_plot import plot_random_effects
from rankreg.index.orm._result import OrmResult
from rankreg.inference._specification import INDEPENDENT_ROWS, CovarianceSpec
from rankreg.inference._uncertainty import Uncertainty
from rankreg.prediction._conditional_methods import (
    ConditionalMethods,
    GroupScorer,
    known_groups,
    with_conditional,
)
from rankreg.prediction._prediction import Prediction
from rankreg.prediction._predictor import Predictor
from rankreg.report._text import count, interval, number, pvalue
from rankreg.utils._errors import FitError, InputError, check_positive
from rankreg.utils._types import Ints
from rankreg.utils._workers import one_blas_thread

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_SD, _ICC = "SD of intercepts", "Intraclass corr."


@dataclass(frozen=True, eq=False, repr=False)
class MixedOrmResult(ConditionalMethods, OrmResult):
    """The result of `orm` with a term ``(1 | id)``.

    The model is P(y <= t) = F(threshold(t) - x @ params - b), where the rows of a group share a
    normal intercept b. So `params` and `thresholds` are for a given group. Predictions, margins
    and residuals are averaged over b.
    """

    _fit: MixedFitted

    @property
    def random_sd(self) -> float:
        """The standard deviation of the random intercepts, on the link's scale. It may be 0."""
        return self._fit.solution.sd

    @property
    def icc(self) -> float:
        """The intraclass correlation: the intercepts' share of the latent variance that the
        predictors leave."""
        return self._share(self.random_sd)

    @property
    def random_effects(self) -> pd.DataFrame:
        """By group, the `mode` of its intercept given its rows, and the `se` that the curvature
        there implies. Both are on the link's scale, and take the parameters as known."""
        grouping, intercepts = self._design.grouping, self._fit.intercepts
        assert grouping is not None
        index = pd.Index(grouping.labels, name=grouping.name, tupleize_cols=False)
        return pd.DataFrame({"mode": intercepts.modes, "se": intercepts.spreads}, index)

    @property
    def n_nodes(self) -> int:
        """The number of nodes of the quadrature."""
        return self._fit.solution.likelihood.n_nodes

    @property
    def llnull(self) -> float:
        """The log-likelihood with the thresholds and the random intercepts alone."""
        return self._fit.llnull

    @property
    def llr_pvalue(self) -> float:
        """The p-value of `llr`. NaN where a cluster holds several groups."""
        return float(chdtrc(self.df_model, self.llr)) if self._has_likelihood else np.nan

    @property
    def aic(self) -> float:
        """Akaike's criterion, which counts the thresholds and `random_sd` too."""
        return 2 * (self._n_parameters - self.llf)

    @property
    def bic(self) -> float:
        """Schwarz's criterion, which counts as `aic` does, with n as `nobs`."""
        return float(np.log(self.nobs) * self._n_parameters - 2 * self.llf)

    def random_sd_conf_int(self, alpha: float = 0.05) -> tuple[float, float]:
        """The profile-likelihood interval of `random_sd`. It relies on the model.

        Parameters
        ----------
        alpha : float
            The interval has the level 1 - alpha.

        Returns
        -------
        tuple of float
            The limits. The lower is 0 where the groups may not differ at all.

        Examples
        --------
        >>> import rankreg as rr
        >>> fit = rr.orm("Surv(time, status) ~ sex + (1 | inst)", rr.datasets.load_lung())
        >>> [round(limit, 1) for limit in fit.random_sd_conf_int()]
        [0.0, 0.4]
        """
        z, profile = -ndtri(check_positive("alpha", alpha, below=1) / 2), self._fit.profile
        assert isinstance(profile, GroupedProfile)
        if not self._has_likelihood:
            raise InputError(
                "The likelihood ignores the clusters, and so would its profile intervals."
            )
        if not self.converged:
            raise FitError("The likelihood was not maximized, so it has no profile intervals.")
        return profile.sd_limits(z)

    def icc_conf_int(self, alpha: float = 0.05) -> tuple[float, float]:
        """The profile-likelihood interval of `icc`. It relies on the model.

        Parameters
        ----------
        alpha : float
            The interval has the level 1 - alpha.

        Returns
        -------
        tuple of float
            The limits, which go with those of `random_sd_conf_int`.

        Examples
        --------
        >>> import rankreg as rr
        >>> fit = rr.orm("Surv(time, status) ~ sex + (1 | inst)", rr.datasets.load_lung())
        >>> [round(limit, 1) for limit in fit.icc_conf_int()]
        [0.0, 0.1]
        """
        low, high = self.random_sd_conf_int(alpha)
        return self._share(low), self._share(high)

    def conf_int(self, alpha: float = 0.05, *, method: str = "wald") -> pd.DataFrame:
        fit = self._as_likelihood if method == "profile" else self
        return OrmResult.conf_int(fit, alpha, method=method)

    conf_int.__doc__ = OrmResult.conf_int.__doc__

    @with_conditional(OrmResult.get_prediction)
    def get_prediction(
        self,
        newdata: Any = None,
        kind: str = "mean",
        *,
        q: Any = None,
        time: Any = None,
        unknown: str = "error",
        conditional: bool = False,
    ) -> Prediction:
        scorer, fit = self._chosen(newdata, unknown, conditional), self._fit
        if not isinstance(scorer, GroupScorer):
            return super().get_prediction(newdata, kind, q=q, time=time, unknown=unknown)
        given = scorer.distribution
        known = KnownGroupsDistribution(
            given.cdf, given.beta, given.horizons, fit.intercepts, scorer.groups
        )
        own = self._design, _GivenIntercepts(fit.estimator, fit.sample, fit.solution, known)
        predictor = _GroupPredictor(
            scorer.coefficients, None, *own, self._spec, lambda: self._covariance, scorer
        )
        return predictor.get_prediction(newdata, kind, q, time)

    def test_parallel(self) -> NoReturn:
        """Refuse the test of parallel effects, which is not made with random intercepts.

        Returns
        -------
        None
            It always raises an InputError that names the alternative.

        Examples
        --------
        >>> import rankreg as rr
        >>> fit = rr.orm("Surv(time, status) ~ sex", rr.datasets.load_lung(), cluster="inst")
        >>> fit.test_parallel().index.tolist()
        ['sex', 'all']
        """
        name = self._group_name
        raise InputError(
            f"Parallel effects are not checked with a random intercept. Leave (1 | {name}) out and "
            f"give cluster={name!r}, which checks the effects averaged over the groups."
        )

    @one_blas_thread
    def compare_links(self) -> pd.DataFrame:
        table = pd.DataFrame(np.nan, pd.Index(list(ERROR_VARIANCES), name="link"), ["llf", "aic"])
        for link in ERROR_VARIANCES:
            found = replace(self._fit.model, link=link).fit(self._design.sample)
            if found.converged or found.separation.size:
                table.loc[link] = found.llf, 2 * (self._n_parameters - found.llf)
        return table

    compare_links.__doc__ = OrmResult.compare_links.__doc__

    @property
    def _has_likelihood(self) -> bool:
        return self._fit.has_likelihood(self._spec)

    @property
    def _as_likelihood(self) -> "MixedOrmResult":
        """This fit with no clusters if its likelihood allows for them, as profile limits need."""
        return replace(self, _spec=INDEPENDENT_ROWS) if self._has_likelihood else self

    @property
    def _group_name(self) -> str:
        assert self._design.grouping is not None
        return self._design.grouping.name

    @property
    def _n_parameters(self) -> int:
        return self.df_model + self._n_thresholds + 1

    def _share(self, sd: float) -> float:
        return 1 - 1 / (1 + sd**2 / ERROR_VARIANCES[self.link])

    def _resampling_spec(self, cluster: Any) -> CovarianceSpec:
        spec = super()._resampling_spec(cluster)
        assert spec.cluster is not None
        check_nested(self._design, spec.cluster)
        return spec

    def _given_groups(self, newdata: Any, unknown: str) -> GroupScorer:
        groups, grouping = self._design.groups, self._design.grouping
        assert groups is not None
        assert grouping is not None
        groups = groups if newdata is None else known_groups(grouping, newdata, unknown)
        return GroupScorer.of(self._scorer(unknown), groups)

    def _plots(self) -> dict[str, Callable[..., "Axes"]]:
        effects = self.random_effects, MEANINGS[self.link].labels[0], self._design.simulated
        return super()._plots() | {
            "objective": OrmResult._plots(self._as_likelihood)["objective"],
            "parallel": lambda ax, term=None, alpha=0.05: self.test_parallel(),
            "random_effects": partial(plot_random_effects, *effects),
        }

    def _facts(self) -> list[tuple[str, str]]:
        *facts, concordance = super()._facts()
        facts.insert(2, ("Quadrature nodes", count(self.n_nodes)))
        facts += [(_SD, number(self.random_sd)), (_ICC, number(self.icc))]
        if self._has_likelihood:
            deviance = max(2 * (self.llf - self._fit.solution.plain_llf), 0.0)
            facts.append(("LR p-value of SD = 0", pvalue(boundary_pvalue(deviance, 0))))
        return [*facts, concordance]

    def _intervals(self, alpha: float) -> dict[str, tuple[str, str]]:
        intervals = super()._intervals(alpha)
        if self._has_likelihood and self.converged:
            label, limits = f"{100 * (1 - alpha):g}% CI, profile", self.random_sd_conf_int(alpha)
            intervals[_SD] = label, interval(*limits)
            intervals[_ICC] = label, interval(*map(self._share, limits))
        return intervals

    def _statistics(self) -> dict[str, float]:
        return super()._statistics() | {_SD: self.random_sd}

    def _notes(self, alpha: float) -> list[str]:
        name, notes = self._group_name, super()._notes(alpha)
        if not self.random_sd:
            return [
                *notes,
                f"The groups of {name} differ no more than chance would make them, so the SD of "
                "their intercepts is estimated as 0, and the coefficients are the plain model's.",
            ]
        averaged = "Predictions and margins average over the intercepts."
        if not self.df_model:
            return [*notes, averaged]
        subject = f"The coefficients are for a given {name}"
        if self.scale == "log-odds" and not self._is_logit:
            subject = (
                "The pairwise log odds are for rows of any two groups. On the link's scale the "
                f"coefficients are for a given {name}"
            )
        return [
            *notes,
            f"{subject}: they compare rows with the same random intercept, and are further from 0 "
            f"than the effects on the population. {averaged}",
        ]

    def _error_cautions(self, uncertainty: Uncertainty) -> list[str]:
        if self._fit.estimator.kind == "nonrobust":
            return []
        return super()._error_cautions(uncertainty)


@dataclass(frozen=True, eq=False)
class _GivenIntercepts(MixedFitted):
    """A fit as it predicts for rows whose intercepts are `known`."""

    known: Distribution

    @property
    def distribution(self) -> Distribution:
        return self.known


@dataclass(frozen=True, eq=False)
class _GroupPredictor(Predictor):
    """A predictor whose rows have the intercepts that a `scorer` gives them."""

    scorer: GroupScorer

    def rows(self, newdata: Any, with_strata: bool = True) -> tuple[Rows, pd.Index]:
        return self.scorer.rows(newdata, with_strata)


def boundary_pvalue(deviance: float, df: int) -> float:
    """The p-value of a likelihood ratio that tests a variance of zero and `df` coefficients. The
    variance cannot be negative, so it adds a degree of freedom in half of the samples."""
    if deviance <= 0:
        return 1.0
    return float(chdtrc(df + 1, deviance) + (chdtrc(df, deviance) if df else 0.0)) / 2


def check_nested(design: Design, cluster: Ints) -> None:
    """Refuse clusters that split a group."""
    assert design.groups is not None
    assert design.grouping is not None
    home = np.empty(design.groups.max() + 1, dtype=np.int64)
    home[design.groups] = cluster
    if (home[design.groups] != cluster).any():
        raise InputError(
            f"cluster puts rows of one {design.grouping.name} in different clusters, though they "
            "share a random intercept. Give clusters that hold whole groups, or leave cluster out."
        )
