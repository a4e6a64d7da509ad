"""The cumulative probability model on arrays: its estimate, its errors and its distribution."""

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
from scipy.special import chdtrc, ndtri

from rankreg.core._sample import Sample
from rankreg.index.numerics._cumulative_errors import Errors
from rankreg.index.numerics._curves import Curves
from rankreg.index.numerics._distribution import (
    Distribution,
    Place,
    follow_up,
    horizons,
    strata_of,
)
from rankreg.index.numerics._estimator import Fitted, IndexEstimator
from rankreg.inference._estimator import Estimator
from rankreg.inference._scale import PairOdds, Scale
from rankreg.inference._uncertainty import Normal
from rankreg.inference.analytic._leverage import Leverage
from rankreg.solvers._problem import Solution
from rankreg.solvers.likelihood._cells import Cells
from rankreg.solvers.likelihood._cumulative import CumulativeSolution, Likelihood, maximize
from rankreg.solvers.likelihood._profile import Profile
from rankreg.utils._errors import FitError
from rankreg.utils._threads import one_blas_thread
from rankreg.utils._types import Floats, Ints

COV_TYPES = {
    "robust": "sandwich, adjusted for leverage",
    "HC0": "sandwich (HC0)",
    "nonrobust": "inverse information",
}
#: So many thresholds are worth a table, with their standard errors.
FEW_THRESHOLDS = 10
#: The variance that stands for infinity along a whitened direction that the data do not bound.
_UNBOUNDED = 1e6


@dataclass(eq=False)
class OrmEstimator(IndexEstimator, Estimator):
    """Maximum likelihood under a `link`, with one `kind` of covariance. Resampling runs it as it
    is, since its estimates have their own length."""

    link: str
    kind: str

    def __post_init__(self) -> None:
        self.cov_type = COV_TYPES[self.kind]

    def fit(self, sample: Sample) -> CumulativeSolution:
        return maximize(sample, self.link)

    def fitted(self, sample: Sample, solution: Solution, cluster: Ints | None) -> "OrmFitted":
        assert isinstance(solution, CumulativeSolution)
        return OrmFitted(self, sample, solution, cluster)

    def refit(self, sample: Sample, seed: int) -> Floats:
        solution = self.fit(sample)
        if solution.flat.size:
            raise FitError("The predictors separate the responses, so a coefficient is infinite.")
        if not solution.converged:
            raise FitError("The likelihood was not maximized.")
        return solution.beta

    def covariance(self, sample: Sample, estimate: Floats) -> Floats:
        return self.errors(sample, self.fit(sample), None).cov

    def errors(self, sample: Sample, solution: CumulativeSolution, cluster: Ints | None) -> Errors:
        likelihood, flat = Likelihood.of(sample, self.link), solution.flat
        gamma, prior = solution.gamma, _UNBOUNDED * np.eye(flat.shape[1])
        return Errors(likelihood, gamma, solution.edges, sample, cluster, self.kind, flat, prior)


@dataclass(frozen=True, eq=False)
class OrmFitted(Fitted):
    """A maximum of the likelihood, measured on the link's scale."""

    estimator: OrmEstimator
    solution: CumulativeSolution

    scale = "link"

    @property
    def estimate(self) -> Floats:
        return self.solution.beta

    @cached_property
    def log_odds_scale(self) -> Scale:
        return PairOdds.of(self.log_odds, self.sample, self.cluster)

    @property
    def df(self) -> float:
        return super().df if self.estimator.kind == "robust" else np.inf

    @property
    def cov_type(self) -> str:
        if self.survey is not None:
            return super().cov_type
        clusters = "" if self.cluster is None else f", {self.cluster.max() + 1} clusters"
        return self.estimator.cov_type + clusters

    @cached_property
    def profile(self) -> Profile:
        return Profile(self.sample, self.estimator.link, self.solution)

    @cached_property
    def llnull(self) -> float:
        sample = self.sample.with_columns(self.sample.x[:, :0])
        if sample.floor is None:
            return Cells.of(sample).null_llf
        return Likelihood.of(sample, "logit").null()[1]

    def uncertainty(self) -> "OrmUncertainty":
        if not (self.solution.converged or self.solution.flat.size):
            raise FitError("The likelihood was not maximized.")
        errors = self._surveyed(self.estimator.errors(self.sample, self.solution, self.cluster))
        cuts, df, leverage = np.flatnonzero(np.isfinite(errors.edges)), self.df, None
        if errors.kind == "robust":
            df, leverage = min(self.df, max(self.sample.weights.sum() - 1, 1)), errors.leverage
        se = errors.of_edges(cuts) if len(cuts) <= FEW_THRESHOLDS else None
        return OrmUncertainty(self.estimate, errors.cov, df, leverage, se, profile=self.profile)

    def refitter(self, recounts: int) -> Estimator:
        return self.estimator

    @cached_property
    @one_blas_thread
    def distribution(self) -> "OrmDistribution":
        link, cells = self.estimator.link, Cells.of(self.sample)
        edges = self.solution.edges + self.solution.shifts[cells.stratum]
        curves = Curves(cells, edges, link)
        return OrmDistribution(self.sample, self.estimate, curves, self.estimator, self.solution)


@dataclass(frozen=True, eq=False)
class OrmUncertainty(Normal):
    """Wald's tests, each with the degrees of freedom that its `leverage` leaves, if any. Where the
    data do not bound a contrast, Wald's method fails, and the likelihood ratio takes its place."""

    leverage: Leverage | None = None
    threshold_se: Floats | None = None
    profile: Profile = field(kw_only=True)

    def df_of(self, rows: Floats) -> float:
        if self.profile.unbounded(rows).any():
            return np.inf
        return self.df if self.leverage is None else self.leverage.df(rows)

    def limits(self, row: Floats, alpha: float) -> Floats:
        if self.profile.unbounded(row):
            return self.profile.limits(row, -ndtri(alpha / 2))
        return super().limits(row, alpha)

    def z(self, row: Floats, value: float = 0.0) -> float:
        if not self.profile.unbounded(row):
            return super().z(row, value)
        deviance = self.profile.deviance(row[None], np.array([value]))
        return float(np.sign(row @ self.estimate - value) * np.sqrt(deviance))

    def wald(self, rows: Floats, values: Floats) -> tuple[float, float, int]:
        if not self.profile.unbounded(rows).any():
            return super().wald(rows, values)
        deviance, rank = self.profile.deviance(rows, values), int(np.linalg.matrix_rank(rows))
        return deviance, float(chdtrc(rank, deviance)), rank


@dataclass(frozen=True, eq=False)
class OrmDistribution(Distribution):
    """The model's own: the latent index is the index."""

    estimator: OrmEstimator
    solution: CumulativeSolution

    def place(self, index: Floats, strata: Ints) -> Place:
        return Place(index, strata, np.zeros(len(index)), self._horizons[strata])

    def errors(self, cluster: Ints | None, cov: Floats) -> Errors:
        return self.estimator.errors(self.sample, self.solution, cluster)

    def columns(self, x: Floats, index: Floats) -> Floats:
        return x

    @cached_property
    def _horizons(self) -> Floats:
        return horizons(follow_up(self.sample, strata_of(self.sample), len(self.curves.sizes)))
