"""The covariance of average predictions, by the method that suits the fit."""

from typing import NamedTuple

import numpy as np

from rankreg.core._sorting import stratum_sums
from rankreg.cumulative._second_stage import SecondStage
from rankreg.inference.resampling._resample import BOOTSTRAP_RECOUNTS
from rankreg.prediction._averages import Averages, BootstrapOptions
from rankreg.prediction._predictor import Predictor
from rankreg.utils._errors import check_count, check_seed, warn
from rankreg.utils._types import Floats
from rankreg.utils._workers import one_blas_thread


class AverageErrors(NamedTuple):
    """The covariance of the flattened averages, a note on its method, and any warnings."""

    cov: Floats
    method: str
    cautions: list[str]


@one_blas_thread
def average_errors(
    predictor: Predictor, averages: Averages, estimate: Floats, options: BootstrapOptions
) -> AverageErrors:
    """Measure the errors of `estimate`, and issue the warnings. They are NaN where it is."""
    n_boot, seed = check_count("n_boot", options.n_boot, least=2), check_seed(options.seed)
    fit, spec, sample = predictor.fit, predictor.spec, predictor.design.sample
    refitter, cautions = fit.direction_refitter(BOOTSTRAP_RECOUNTS if spec.independent else 0), []
    if refitter is None:
        cov = averages.delta_cov((fit.distribution, sample), predictor.covariance())
        name = fit.cov_type(spec) if spec.resampled is None else spec.resampled.method
        method = f"delta method, {name}"
    else:
        assert isinstance(fit.distribution, SecondStage)
        options = options._replace(n_boot=n_boot, seed=seed)
        cov, failed = averages.bootstrap_cov(
            fit.distribution, sample, estimate, refitter, spec.cluster, options
        )
        name = "Bayesian bootstrap" if spec.independent else "Bayesian bootstrap of clusters"
        method = f"{name}, {n_boot} refits"
        if failed:
            cautions.append(
                f"In {failed} of {n_boot} replicates the refit failed or censoring hid the answer. "
                "They are left out, so the intervals may be too narrow."
            )
    if (limits := fit.separation_limits) is not None:
        # At an infinite coefficient the delta method sees no error. The variance is recovered from
        # the profile limit instead, as in Zou and Donner's method for confidence limits.
        if limits.distributions:
            moved = averages.at([(each, sample) for each in limits.distributions]) - estimate
            moved = np.nan_to_num(moved).reshape(len(moved), -1)
            cov += limits.weight * moved.T @ moved
            method += ", widened by the profile intervals of the separated coefficients"
        else:
            cov[:] = np.nan
            cautions.append(
                "So many coefficients are separated that averages have no standard errors."
            )
    for caution in cautions:
        warn(caution)
    hidden = ~np.isfinite(estimate.ravel())
    cov[hidden] = cov[:, hidden] = np.nan
    method = f"Standard errors: {method}." if np.isfinite(cov).any() else "No standard errors."
    return AverageErrors(cov, method, cautions)


def sampling_cov(predictor: Predictor, averages: Averages) -> Floats:
    """The covariance that a survey's own sampling of the rows adds to the flattened averages, each
    of which is over one scenario."""
    spec, sample, count = predictor.spec, predictor.design.sample, averages.group.max() + 1
    assert spec.cluster is not None
    totals = []
    for (scenario,), estimand in zip(averages.sums, averages.estimands, strict=True):
        values = np.nan_to_num(predictor.fit.distribution.evaluate(estimand, scenario.rows()))
        for code in range(count):
            shares = averages.shares(sample, scenario) * (averages.group == code)
            totals.append(stratum_sums(values - shares @ values, shares, spec.cluster))
    return spec.cov_of_totals(np.hstack(totals))
