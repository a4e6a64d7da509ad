"""`orm` with a term (1 | id): the options that go with it, the fit, and its warnings."""

from dataclasses import replace

import numpy as np

from rankreg.cumulative.random_intercept._fit import ERROR_VARIANCES, MOST_NODES
from rankreg.cumulative.random_intercept._model import GroupedModel
from rankreg.formula._design import Design
from rankreg.index.common._result import build_result
from rankreg.index.orm._cautions import orm_cautions
from rankreg.index.orm._mixed_estimator import MixedEstimator, MixedFitted
from rankreg.index.orm._mixed_result import MixedOrmResult, check_nested
from rankreg.inference._scale import Scale
from rankreg.inference._specification import CovarianceSpec
from rankreg.utils._errors import InputError, check_count

#: Fewer nodes cannot give the posterior variance of a score, which the information needs.
_LEAST_NODES = 3


def check_random(design: Design, n_nodes: int | None, penalized: bool) -> None:
    """Refuse `n_nodes` without a random intercept, and the options that do not go with one."""
    if design.grouping is None:
        if n_nodes is not None:
            raise InputError("n_nodes is for a random intercept, and the formula has no (1 | id).")
        return
    refused = {
        "a penalty or bounds": penalized,
        "nominal or dispersion terms": design.roles is not None,
        "sampling weights or sampling strata": design.survey is not None,
        "delayed entry, as in Surv(start, stop, event)": design.sample.entry is not None,
        "interval censoring": design.sample.spanned,
    }
    for option, given in refused.items():
        if given:
            raise InputError(f"A random intercept does not go with {option}. {_instead(design)}")


def mixed_orm(design: Design, link: str, cov_type: str, n_nodes: int | None) -> MixedOrmResult:
    """Fit a design that has groups, and has passed `check_random`."""
    if link not in ERROR_VARIANCES:
        raise InputError(
            f"A random intercept does not go with the {link} link, under which a group's "
            f"likelihood can have several peaks. Take another link. Or: {_instead(design)}"
        )
    if n_nodes is not None:
        n_nodes = check_count("n_nodes", n_nodes, least=1)
        if not _LEAST_NODES <= n_nodes <= MOST_NODES:
            raise InputError(
                f"n_nodes must be from {_LEAST_NODES} to {MOST_NODES}; got {n_nodes}. Laplace's "
                "method is not offered. Leave n_nodes out, and the fit takes as many as it needs."
            )
    design = replace(design, sample=replace(design.sample, groups=design.groups))
    _check_strata(design)
    if design.cluster is not None:
        check_nested(design, design.cluster)
    estimator = MixedEstimator(GroupedModel(link, n_nodes=n_nodes), cov_type)
    fit = estimator.fitted(design.sample, estimator.fit(design.sample))
    cautions = orm_cautions(design, fit) + _quadrature(fit, n_nodes)
    method = "maximum likelihood, adaptive Gauss-Hermite quadrature"
    result = build_result(MixedOrmResult, design, fit, Scale(), cautions, method=method)
    cluster = design.groups if design.cluster is None else design.cluster
    return replace(result, _spec=CovarianceSpec(cluster))


def _instead(design: Design) -> str:
    assert design.grouping is not None
    name = design.grouping.name
    return (
        f"Leave (1 | {name}) out, and give cluster={name!r} for errors that allow for the groups."
    )


def _check_strata(design: Design) -> None:
    strata, groups = design.sample.strata, design.groups
    assert groups is not None
    assert design.grouping is not None
    name = design.grouping.name
    if not groups.any():
        raise InputError(f"{name} has a single value; a random intercept needs several groups.")
    if strata is not None:
        one = np.empty(strata.max() + 1, dtype=np.int64)
        one[strata] = groups
        if (one[strata] == groups).all():
            raise InputError(
                f"Each stratum lies within one {name}, so the strata's thresholds leave nothing "
                f"for (1 | {name}) to explain. Keep one of the two."
            )


def _quadrature(fit: MixedFitted, n_nodes: int | None) -> list[str]:
    solution = fit.solution
    if not solution.unsettled:
        return []
    advice = "Leave n_nodes out, and the fit takes as many as it needs."
    if n_nodes is None:
        advice = (
            "The responses hardly vary within the groups, and the random intercepts' standard "
            f"deviation is {solution.sd:.3g}. Consider cluster= instead."
        )
    return [
        f"The quadrature has not converged with {solution.likelihood.n_nodes} nodes, so the "
        f"estimates may be inaccurate. {advice}"
    ]
