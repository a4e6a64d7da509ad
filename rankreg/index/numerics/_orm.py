"""The cumulative probability model on arrays: its estimate, its errors and its distribution."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cache, cached_property, partial

import numpy as np
from scipy.special import chdtrc, ndtri

from rankreg.core._sample import Sample, Shape
from rankreg.index.numerics._cumulative_errors import Errors
from rankreg.index.numerics._curves import Curves
from rankreg.index.numerics._distribution import (
    Distribution,
)
from rankreg.index.numerics._estimator import Fitted, IndexEstimator
from rankreg.index.numerics._second_stage import second_stage
from rankreg.index.numerics._shaped_distribution import OwnModel, Shaped, interpolation
from rankreg.inference._scale import PairOdds, Scale
from rankreg.inference._uncertainty import Normal, Uncertainty
from rankreg.inference.analytic._leverage import Leverage
from rankreg.inference.resampling._resample import Estimator
from rankreg.solvers._problem import Solution
from rankreg.solvers.likelihood._cells import Cells
from rankreg.solvers.likelihood._cumulative import (
    CumulativeSolution,
    Likelihood,
    complement,
    maximize,
)
from rankreg.solvers.likelihood._newton import Summit, System, inverse_curvature
from rankreg.solvers.likelihood._shaped import ShapedLikelihood, in_classes
from rankreg.utils._errors import FitError
from rankreg.utils._parallel import one_blas_thread
from rankreg.utils._types import Bools, Floats, Ints

COV_TYPES = {
    "robust": "sandwich, adjusted for leverage",
    "HC0": "sandwich (HC0)",
    "nonrobust": "inverse information",
}
#: So many thresholds are worth a table, with their standard errors.
FEW_THRESHOLDS = 10
#: The variance that stands for infinity along a whitened direction that the data do not bound.
_UNBOUNDED = 1e6
#: The search for a limit takes so many strides, each four times the last, before it calls the
#: side open: from a contrast's Wald limit, and from zero for one that has run off.
_STRIDES, _FAR_STRIDES = 8, 3


@dataclass(frozen=True, eq=False)
class Profile:
    """The likelihood around its maximum, with some contrasts held and all else refitted."""

    arrange: Callable[[], Likelihood]
    solution: CumulativeSolution

    def unbounded(self, rows: Floats) -> Bools:
        """Whether the data fail to bound a contrast, or each of several."""
        white = rows @ self.solution.basis
        drift = np.linalg.norm(white @ self.solution.flat, axis=-1)
        return drift > 1e-6 * np.linalg.norm(white, axis=-1)

    @one_blas_thread
    def deviance(self, rows: Floats, values: Floats) -> float:
        """Twice the log-likelihood that is lost where `rows @ beta = values`."""
        return self._lost(self._held(rows, values, self._top))

    @one_blas_thread
    def limits(self, row: Floats, z: float) -> Floats:
        """(2,) where the deviance of `row @ beta` reaches z squared; infinite if it never does."""
        from scipy.optimize import brentq

        white = row @ self.solution.basis
        estimate = float(white @ self.solution.gamma)
        near, runaway = [self._top], self.unbounded(row)
        stride = z * float(white @ inverse_curvature(self._top.system.information) @ white) ** 0.5
        if runaway:
            stride = max(abs(estimate), float(np.linalg.norm(white)))

        @cache
        def excess(value: float) -> float:
            if value == estimate:
                return -z
            near[0] = self._held(row[None], np.array([value]), near[0])
            return min(np.sqrt(self._lost(near[0])), 1e9) - z

        limits = np.array([-np.inf, np.inf])
        for j, side in enumerate((-1, 1)):
            inside, near[0] = estimate, self._top
            for power in range((side * estimate < 0) * _FAR_STRIDES if runaway else _STRIDES):
                outside = estimate + side * stride * 4**power
                if excess(outside) > 0:
                    unit = min(stride, float(np.linalg.norm(white)))
                    limits[j] = brentq(excess, inside, outside, xtol=1e-8 * unit, disp=False)
                    break
                inside = outside
        return limits

    @cached_property
    def _likelihood(self) -> Likelihood:
        return self.arrange()

    @cached_property
    def _top(self) -> Summit:
        gamma, edges = self.solution.gamma, self.solution.edges
        return Summit(gamma, edges, self._likelihood.system(gamma, edges), True, 0)

    def _lost(self, summit: Summit) -> float:
        return max(2 * (self.solution.llf - summit.system.llf), 0.0)

    def _held(self, rows: Floats, values: Floats, near: Summit) -> Summit:
        """The maximum under a constraint, from the better of two starts: the step that a `near`
        maximum suggests, and the least effect that the constraint allows."""
        likelihood, white = self._likelihood, rows @ self.solution.basis
        lengths = np.linalg.norm(white, axis=1)
        white, values = white / lengths[:, None], values / lengths
        free, least = complement(white.T), np.linalg.pinv(white)

        def rule(system: System, _: Floats) -> Floats:
            return (
                free @ inverse_curvature(free.T @ system.information @ free) @ free.T @ system.score
            )

        starts = [(least @ values, likelihood.cells.null_edges(likelihood.link))]
        if near.system.usable:
            step = least @ (values - white @ near.point)
            step += rule(near.system._replace(score=-near.system.information @ step), step)
            starts.append((near.point + step, near.edges + near.system.edge_step(step)))
        return likelihood.climb(rule, max(starts, key=lambda start: likelihood.by_edge(*start)[0]))


@dataclass(eq=False)
class OrmEstimator(IndexEstimator, Estimator):
    """Maximum likelihood under a `link`, with one `kind` of covariance and any `shape`.
    Resampling runs it as it is, since its estimates have their own length."""

    link: str
    kind: str
    shape: Shape | None = None

    def __post_init__(self) -> None:
        self.cov_type = COV_TYPES[self.kind]
        self.smooth = not (self.shape and self.shape.grouped)  # classes move in steps

    def fit(self, sample: Sample) -> CumulativeSolution:
        return self.likelihood(sample).maximize() if self.shape else maximize(sample, self.link)

    def likelihood(self, sample: Sample) -> Likelihood:
        if self.shape is None:
            return Likelihood.of(sample, self.link)
        return ShapedLikelihood.shaped(sample, self.link, self.shape)

    def fitted(self, sample: Sample, solution: Solution, cluster: Ints | None) -> "OrmFitted":
        assert isinstance(solution, CumulativeSolution)
        return OrmFitted(self, sample, solution, cluster)

    def refit(self, sample: Sample, seed: int) -> Floats:
        solution = self.fit(sample)
        if solution.flat.size:
            raise FitError("The predictors separate the responses, so a coefficient is infinite.")
        if not solution.converged:
            raise FitError("The likelihood was not maximized.")
        return solution.basis @ solution.gamma

    def covariance(self, sample: Sample, estimate: Floats) -> Floats:
        return self.errors(sample, self.fit(sample), None).cov

    def errors(self, sample: Sample, solution: CumulativeSolution, cluster: Ints | None) -> Errors:
        likelihood, flat = self.likelihood(sample), solution.flat
        gamma, prior = solution.gamma, _UNBOUNDED * np.eye(flat.shape[1])
        sample = likelihood.linearized(sample, gamma, solution.edges)
        return Errors(likelihood, gamma, solution.edges, sample, cluster, self.kind, flat, prior)


@dataclass(frozen=True, eq=False)
class OrmFitted(Fitted):
    """A maximum of the likelihood, measured on the link's scale."""

    estimator: OrmEstimator
    solution: CumulativeSolution

    scale = "link"

    @property
    def estimate(self) -> Floats:
        return self.solution.basis @ self.solution.gamma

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
        return Profile(partial(self.estimator.likelihood, self.sample), self.solution)

    @cached_property
    def llnull(self) -> float:
        if self.estimator.shape is not None:
            return self.estimator.likelihood(self.sample).null()[1]
        sample = self.sample.with_columns(self.sample.x[:, :0])
        if sample.floor is None:
            return Cells.of(sample).null_llf
        return Likelihood.of(sample, "logit").null()[1]

    def uncertainty(self) -> "OrmUncertainty":
        if not (self.solution.converged or self.solution.flat.size):
            raise FitError("The likelihood was not maximized.")
        errors = self.prediction_errors()
        cuts, df, leverage = np.flatnonzero(np.isfinite(errors.edges)), self.df, None
        if errors.kind == "robust":
            df, leverage = min(self.df, max(self.sample.weights.sum() - 1, 1)), errors.leverage
        se = errors.of_edges(cuts) if len(cuts) <= FEW_THRESHOLDS else None
        return OrmUncertainty(self.estimate, errors.cov, df, leverage, se, profile=self.profile)

    def refitter(self, recounts: int) -> Estimator:
        return self.estimator

    @cached_property
    @one_blas_thread
    def distribution(self) -> Distribution:
        link, cells, solution = self.estimator.link, Cells.of(self.sample), self.solution
        if (shape := self.estimator.shape) is None:
            edges = solution.edges + solution.shifts[cells.stratum]
            return OwnModel(self.sample, solution.beta, Curves(cells, edges, link))
        fitted = ShapedLikelihood.shaped(self.sample, link, shape)
        kept = in_classes(cells)[1] if shape.grouped else np.arange(len(cells.values))
        between, offset = interpolation(cells.null_edges(link), kept)
        edges = np.nan_to_num(fitted.uncentred(solution.edges, self.estimate), posinf=0, neginf=0)
        curves, loading = Curves(cells, between @ edges + offset, link), between @ fitted.loading
        return Shaped(
            self.sample,
            solution.beta,
            curves,
            self.estimate,
            loading.round(12),
            fitted.spreads,
            between,
        )

    @cached_property
    def pooled(self) -> Distribution:
        if self.estimator.shape is None:
            return super().pooled
        return second_stage(replace(self.sample, strata=None), self.solution.beta)

    def prediction_errors(self, uncertainty: Uncertainty | None = None) -> Errors:
        return self._surveyed(self.estimator.errors(self.sample, self.solution, self.cluster))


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
