"""Three earlier estimators of the binormal curve, which Zhou and Lin compare with their own."""

import numpy as np

from rankreg.curves.numerics._mle import RocFit, fit_intervals, newton, require_overlap
from rankreg.curves.numerics._table import RocTable
from rankreg.solvers.likelihood._links import balanced_quantile, quantile
from rankreg.utils._errors import FitError, ignoring

#: The number of categories in Metz, Herman and Shen's LABROC5.
LABROC_CATEGORIES = 20
#: The most false-positive rates in the regression; more add time and no precision.
GLM_RATES = 100
_INSTEAD = 'Use method="mle".'


def labroc(runs: RocTable, link: str) -> RocFit:
    """Metz, Herman and Shen: the likelihood of a table of at most 20 categories."""
    require_overlap(runs)
    table = coarsen(runs)
    try:
        return newton(table, link)
    except FitError:
        raise FitError(f"The classes no longer overlap in merged categories. {_INSTEAD}") from None


def coarsen(runs: RocTable) -> RocTable:
    """Keep 19 corners of the empirical curve, closest together around its bend.

    LABROC5's scale places a corner at Phi(1.96 (1 - fpr - tpr)). The corners nearest to even
    steps on it are kept; while some are missing, so is the one farthest from all those.
    """
    from scipy.special import ndtr

    if len(runs) <= LABROC_CATEGORIES:
        return runs
    place = ndtr(1.96 * (1 - runs.fpr - runs.tpr))
    targets = np.linspace(place[0], place[-1], LABROC_CATEGORIES + 1)
    kept = np.unique(np.rint(np.interp(targets, place, np.arange(len(place)))).astype(np.int64))
    while len(kept) <= LABROC_CATEGORIES:
        after = np.searchsorted(kept, np.arange(len(place)))
        room = np.minimum(place[kept[after]] - place, abs(place - place[kept[after - 1]]))
        kept = np.sort(np.append(kept, room.argmax()))
    return runs.merged(kept[:-1])


def glm(runs: RocTable, link: str) -> RocFit:
    """Alonzo and Pepe: binary regression of "the case is detected" on F^-1(rate).

    The rates are j / n0, or 99 even steps past 100 controls. A rate that a value tied between the
    classes steps over moves down to the last one attained.
    """
    from statsmodels.genmod import families
    from statsmodels.genmod.generalized_linear_model import GLM
    from statsmodels.tools.sm_exceptions import PerfectSeparationWarning

    require_overlap(runs)
    steps = min(int(np.ceil(runs.n_controls)), GLM_RATES)
    rates = np.arange(1, steps) / steps
    corner = len(runs) - (np.searchsorted(runs.fpr[::-1], rates + 1e-14, side="right") - 1)
    rates = np.where(runs.cases[corner - 1] > 0, runs.fpr[corner], rates)
    rates, firsts = np.unique(rates, return_index=True)
    rates, detected = rates[rates > 0], runs.tpr[corner[firsts]][rates > 0]
    if np.count_nonzero((detected > 0) & (detected < 1)) < 2 or detected[0] == detected[-1]:
        raise FitError(f"The empirical curve is too flat or too steep for the GLM. {_INSTEAD}")
    family = families.Binomial(
        families.links.Logit() if link == "logit" else families.links.Probit()
    )
    design = np.column_stack((np.ones(len(rates)), quantile(rates, link)))
    # A line through two points fits them exactly, which statsmodels takes for separation.
    with ignoring(PerfectSeparationWarning), np.errstate(divide="ignore", invalid="ignore"):
        model = GLM(detected, design, family=family, hasconst=True)
        fit = model.fit(tol=1e-7, tol_criterion="params")
    return RocFit(fit.params, len(runs), bool(fit.converged), fit.fit_history["iteration"])


def placement(runs: RocTable, link: str) -> RocFit:
    """Pepe and Cai: the pseudo-likelihood of the share of controls above each case.

    That share has the ROC curve as its distribution function. It is censored at 1 / (n0 + 1) from
    either end for a case beyond all controls, and to the stretch they span for one tied with some.
    """
    require_overlap(runs)
    false, n0 = runs.false_positives, runs.n_controls
    edges = balanced_quantile(n0 - false, false, link)
    one = min(1.0, runs.controls[runs.controls > 0].min())
    end = balanced_quantile(np.array(n0), np.array(one), link)
    held = runs.cases > 0
    lower, upper = edges[:-1][held], edges[1:][held]
    lower[lower == np.inf], upper[upper == -np.inf] = end, -end
    alpha = fit_intervals(lower, upper, runs.cases[held], link, np.array([0.0, 1.0]))
    return RocFit(alpha, len(runs))
