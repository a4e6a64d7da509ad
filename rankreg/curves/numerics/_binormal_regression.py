"""The binormal curve with covariates and strata, by maximum likelihood.

It is the cumulative model of the marker in which the status is the dispersion. On a latent scale
that each stratum reaches by a transformation of its own, a control has the mean z @ beta and the
standard deviation 1. A case has the standard deviation 1 / alpha1, and a mean that is higher by
(alpha0 + v @ delta) / alpha1. The estimate is (alpha0, alpha1, delta, beta), in that order.
"""

from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from rankreg.core._roles import DISPERSION, LOCATION, ColumnRoles
from rankreg.core._sample import Sample
from rankreg.core._sorting import locate
from rankreg.core._whiten import check_full_rank
from rankreg.cumulative._categories import Categories
from rankreg.cumulative._likelihood import CumulativeSolution, Likelihood, complement
from rankreg.cumulative._model import CumulativeModel
from rankreg.cumulative._newton import inverse_curvature
from rankreg.inference._specification import CovarianceSpec
from rankreg.utils._errors import FitError
from rankreg.utils._types import Floats, Ints
from rankreg.utils._workers import one_blas_thread

#: A large sample starts from the fit to one row in so many, if that leaves the second number.
_THINNING, _LEAST_THINNED = 16, 1000
#: The parameters of the curve have run off if an unbounded direction of length 1 has this in them.
_LEAST_UNBOUNDED = 1e-3
#: So has the slope, if its logarithm is this far from zero.
_WIDEST_LOG_SLOPE = 5.0
#: As in `orm`, each further stratum inflates the slopes by about this much over the sample's size.
_BIAS_PER_STRATUM = 1.2


@dataclass(frozen=True, eq=False)
class BinormalRegression:
    """A fitted model.

    Attributes
    ----------
    sample : the marker as the response. Its columns are the status, its products with the `n_vary`
        columns v, the columns z, and the status again as the dispersion.
    sign : -1 where low values point to a case, so that the response is the negated marker.
    """

    sample: Sample
    model: CumulativeModel
    solution: CumulativeSolution
    n_vary: int
    sign: float

    @classmethod
    @one_blas_thread
    def fit(cls, rows: Sample, n_vary: int, link: str, sign: float) -> "BinormalRegression":
        """Fit `rows` whose response is the status, and whose columns are the marker, v and z."""
        status, (marker, v, z) = rows.y[:, None], np.split(rows.x, [1, 1 + n_vary], axis=1)
        x = np.hstack([status, status * v, z, status])
        strata = None if rows.strata is None else np.unique(rows.strata, return_inverse=True)[1]
        sample = Sample(x, np.nan_to_num(sign * marker[:, 0]), rows.weights, strata)
        roles = np.append(np.full(x.shape[1] - 1, LOCATION), DISPERSION)
        model = CumulativeModel(link, ColumnRoles(roles))
        solution = _maximize(model, sample)
        curve = [*range(1 + n_vary), -1]
        if (
            np.abs(solution.separation[curve]).max(initial=0) > _LEAST_UNBOUNDED
            or abs(solution.coefficients[-1]) > _WIDEST_LOG_SLOPE
            or not solution.converged
        ):
            raise FitError(
                "Given the covariates and strata, the classes overlap too little, so the binormal "
                "likelihood has no finite maximum. Use fewer terms, or the empirical roc()."
            )
        return cls(sample, model, solution, n_vary, sign)

    @property
    def estimate(self) -> Floats:
        """(k,) the parameters. The shifts `beta` are in the direction of the marker itself."""
        *means, log_sd = self.solution.coefficients
        slope, own = np.exp(-log_sd), 1 + self.n_vary
        intercepts, shifts = np.multiply(means[:own], slope), np.multiply(means[own:], self.sign)
        return np.concatenate([intercepts[:1], [slope], intercepts[1:], shifts])

    @property
    def n_categories(self) -> int:
        """The number of distinct values of the marker, counted in each stratum."""
        categories = Categories.of(self.sample)
        return len(categories.values) - (len(categories.starts) - 1)

    def small_strata(self) -> list[str]:
        """A warning if the strata's own thresholds inflate the estimate by half its error."""
        categories = Categories.of(self.sample)
        size, count = categories.weights.sum(), np.count_nonzero(np.diff(categories.starts) > 2)
        bias = _BIAS_PER_STRATUM * (count - 1) / size
        z = np.sqrt(max(2 * (self.solution.llf - categories.null_llf), 0)) if bias else 0
        if bias * z < 0.5:
            return []
        return [
            f"The strata have {size / count:.3g} observations each on average, so their "
            f"transformations inflate alpha0, by about {100 * bias:.2g}%. roc(strata=) has no such "
            "bias."
        ]

    @one_blas_thread
    def covariance(self, spec: CovarianceSpec) -> Floats:
        """(k, k) the inverse information, or with clusters a sandwich."""
        method = "nonrobust" if spec.independent else "robust"
        cov = self.model.covariance(self.sample, self.solution, spec, method).of_slopes
        return self._jacobian @ cov @ self._jacobian.T

    @one_blas_thread
    def influence(self) -> Floats:
        """(n, k) how far one observation of each row moves the `estimate`."""
        likelihood, solution = self.model.likelihood(self.sample), self.solution
        point, free = (solution.gamma, solution.thresholds), complement(solution.separation)
        system = likelihood.system(*point)
        scores = likelihood.scores(likelihood.contributions(*point), system.solved, slice(None))
        bread = free @ inverse_curvature(free.T @ system.information @ free) @ free.T
        moves = np.zeros(self.sample.x.shape)
        moves[likelihood.categories.rows] = scores @ bread @ (self._jacobian @ solution.basis).T
        return moves

    def control_scores(self, marker: Floats, z: Floats, strata: Ints | None) -> Floats:
        """(r,) the link's quantile of the share of controls like each row that reach its marker."""
        categories, solution = Categories.of(self.sample), self.solution
        strata = np.zeros(len(marker), dtype=np.int64) if strata is None else strata
        with np.errstate(over="ignore"):
            just_under = np.nextafter(np.nan_to_num(self.sign * marker), -np.inf)
        places = locate(categories.stratum, categories.values, strata.clip(0), just_under) - 1
        thresholds = solution.thresholds[places] + solution.shifts[strata]
        scores = z @ solution.coefficients[1 + self.n_vary : -1] - thresholds
        return np.where(np.isnan(marker) | (strata < 0), np.nan, scores)

    @property
    def _jacobian(self) -> Floats:
        """(k, k) the derivatives of the `estimate` by the cumulative model's coefficients."""
        estimate, own = self.estimate, 1 + self.n_vary
        k = len(estimate)
        jacobian = np.zeros((k, k))
        places = np.delete(np.arange(k), 1)
        jacobian[places, np.arange(k - 1)] = np.where(places <= own, estimate[1], self.sign)
        jacobian[: own + 1, -1] = -estimate[: own + 1]
        return jacobian


def _maximize(model: CumulativeModel, sample: Sample) -> CumulativeSolution:
    likelihood = model.likelihood(sample)
    x, weights = likelihood.x[:, :-1], likelihood.categories.weights
    check_full_rank(x.T * weights @ x / weights.sum(), x)
    if len(sample.y) >= _THINNING * _LEAST_THINNED and sample.strata is None:
        with suppress(FitError):  # the few rows may have lost a level
            if (found := likelihood.fit(_rough_start(model, sample, likelihood))).converged:
                return found
    return likelihood.fit()


def _rough_start(
    model: CumulativeModel, sample: Sample, likelihood: Likelihood
) -> tuple[Floats, Floats]:
    """The slopes and thresholds of the fit to a few of the rows."""
    thin = sample.take(sample.by_response[0][_THINNING // 2 :: _THINNING])
    rough, null = _maximize(model, thin), Categories.of(thin).null_thresholds(model.link)[1:-1]
    if rough.separation.size or not rough.converged:
        raise FitError("The few rows give no start.")
    thresholds = likelihood.categories.null_thresholds(model.link)
    thresholds[1:-1] += np.interp(thresholds[1:-1], null, rough.thresholds[1:-1] - null)
    thresholds += rough.shifts - likelihood.means @ rough.coefficients
    return rough.coefficients / np.diag(likelihood.basis), thresholds
