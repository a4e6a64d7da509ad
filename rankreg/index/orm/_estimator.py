"""`orm` on arrays: the cumulative model as an index model, with its tests and its refits."""

from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
from scipy.special import chdtrc, ndtri

from rankreg.core._sample import Sample
from rankreg.core._solution import Solution
from rankreg.cumulative._covariance import Covariance
from rankreg.cumulative._distribution import Distribution, LinearDistribution
from rankreg.cumulative._likelihood import CumulativeSolution
from rankreg.cumulative._model import CumulativeModel
from rankreg.cumulative._profile import Profile
from rankreg.index.common._fitted import Fitted, IndexEstimator
from rankreg.inference._scale import PairOdds, Scale
from rankreg.inference._specification import INDEPENDENT_ROWS, CovarianceSpec
from rankreg.inference._uncertainty import Normal, Uncertainty
from rankreg.inference.analytic._leverage import Leverage
from rankreg.inference.resampling._resample import Estimator
from rankreg.prediction._averages import SeparationLimits
from rankreg.utils._errors import FitError
from rankreg.utils._types import Bools, Floats
from rankreg.utils._workers import one_blas_thread

COV_TYPES = {
    "robust": "sandwich, adjusted for leverage",
    "HC0": "sandwich (HC0)",
    "nonrobust": "inverse information",
}
#: So many thresholds are worth a table, with their standard errors.
FEW_THRESHOLDS = 10
#: With more separated coefficients, their profile limits take too long for each average to use.
_MOST_SEPARATED = 20


@dataclass(eq=False)
class OrmEstimator(IndexEstimator, Estimator):
    """Maximum likelihood for a cumulative `model`, with one `kind` of covariance. Resampling runs
    it as it is, since its estimates have a scale of their own."""

    model: CumulativeModel
    kind: str

    def __post_init__(self) -> None:
        self.cov_type = COV_TYPES[self.kind]

    def fit(self, sample: Sample) -> CumulativeSolution:
        return self.model.fit(sample)

    def fitted(self, sample: Sample, solution: Solution) -> "OrmFitted":
        assert isinstance(solution, CumulativeSolution)
        return OrmFitted(self, sample, solution)

    def refit(self, sample: Sample, seed: int) -> Floats:
        solution = self.fit(sample)
        if solution.separation.size:
            raise FitError("The predictors separate the responses, so a coefficient is infinite.")
        if not solution.converged:
            raise FitError("The likelihood was not maximized.")
        return solution.coefficients

    def covariance(self, sample: Sample, estimate: Floats) -> Floats:
        solution = self.fit(sample)
        return self.model.covariance(sample, solution, INDEPENDENT_ROWS, self.kind).of_slopes


@dataclass(frozen=True, eq=False)
class OrmFitted(Fitted):
    """A maximum of the likelihood, measured on the link's scale."""

    estimator: OrmEstimator
    solution: CumulativeSolution

    scale = "link"

    @property
    def model(self) -> CumulativeModel:
        """The link, and the roles of the columns."""
        return self.estimator.model

    @property
    def estimate(self) -> Floats:
        return self.solution.coefficients

    @cached_property
    def profile(self) -> Profile:
        """The profile likelihood of the coefficients."""
        return self.model.profile(self.sample, self.solution)

    @cached_property
    def llnull(self) -> float:
        """The log-likelihood with the thresholds alone."""
        return self.model.null_llf(self.sample) if len(self.estimate) else self.solution.llf

    @cached_property
    @one_blas_thread
    def distribution(self) -> Distribution:
        return self.model.distribution(self.sample, self.solution)

    @cached_property
    def separation_limits(self) -> SeparationLimits | None:
        if not self.solution.separation.size:
            return None
        units, z = np.eye(len(self.estimate)), -ndtri(0.025)
        separated = np.flatnonzero(self.profile.unbounded(units))
        found = [
            self._held_at(int(j), limit)
            for j in (separated if len(separated) <= _MOST_SEPARATED else ())
            for limit in self.profile.limits(units[j], z)
            if np.isfinite(limit)
        ]
        # Where a reference level is separated, several coefficients share one direction.
        return SeparationLimits(found, self.solution.separation.shape[1] / len(separated) / z**2)

    def _held_at(self, j: int, value: float) -> Distribution:
        """The fitted distribution with one coefficient held at a value, by making it an offset."""
        sample = self.sample
        offset = sample.rows.linear_predictor(value * np.eye(len(self.estimate))[j])
        held = replace(sample, x=np.delete(sample.x, j, axis=1), offset=offset)
        found = self.model.distribution(held, self.model.fit(held))
        assert isinstance(found, LinearDistribution)
        return replace(found, beta=np.insert(found.beta, j, value))

    def log_odds_scale(self, spec: CovarianceSpec) -> Scale:
        return PairOdds.of(self.log_odds, self.sample, spec.cluster)

    def df(self, spec: CovarianceSpec) -> float:
        return spec.df if self.estimator.kind == "robust" or spec.resampled else np.inf

    def cov_type(self, spec: CovarianceSpec) -> str:
        if spec.survey is not None or spec.independent:
            return super().cov_type(spec)
        return f"{self.estimator.cov_type}, {spec.n_clusters} clusters"

    def uncertainty(self, spec: CovarianceSpec) -> "OrmUncertainty":
        if not (self.solution.converged or self.solution.separation.size):
            raise FitError("The likelihood was not maximized.")
        covariance, df, leverage = self.covariance(spec), self.df(spec), None
        if covariance.cov_type == "robust":
            df, leverage = min(df, max(self.sample.weights.sum() - 1, 1)), covariance.leverage
        finite = np.flatnonzero(np.isfinite(covariance.thresholds))
        se = covariance.threshold_se(finite) if len(finite) <= FEW_THRESHOLDS else None
        cov = covariance.of_slopes
        return OrmUncertainty(self.estimate, cov, df, leverage, se, profile=self.profile)

    def covariance(
        self, spec: CovarianceSpec, uncertainty: Uncertainty | None = None
    ) -> Covariance:
        return self.model.covariance(self.sample, self.solution, spec, self.estimator.kind)

    def refitter(self, recounts: int) -> Estimator:
        return self.estimator


@dataclass(frozen=True, eq=False)
class OrmUncertainty(Normal):
    """Wald's tests, each with the degrees of freedom that its `leverage` leaves, if any. Where the
    data do not bound a contrast, Wald's method fails, and the likelihood ratio takes its place."""

    leverage: Leverage | None = None
    threshold_se: Floats | None = None
    profile: Profile = field(kw_only=True)

    def unbounded(self, rows: Floats) -> Bools:
        return self.profile.unbounded(rows)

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
