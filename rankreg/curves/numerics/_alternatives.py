"""The earlier estimators of the binormal curve, which Zhou and Lin compare with their own."""

import math
from collections.abc import Callable
from functools import partial

import numpy as np

from rankreg.cumulative._links import (
    balanced_quantile,
    density,
    log_density_slope,
    masses,
    quantile,
)
from rankreg.cumulative._newton import NewtonSystem, eliminate
from rankreg.curves.numerics._mle import (
    NUDGE,
    RocFit,
    first_line,
    fit_intervals,
    maximize,
    newton,
    pooled_quantiles,
    require_overlap,
)
from rankreg.curves.numerics._table import RocTable
from rankreg.kernels._roc import order_integral
from rankreg.utils._errors import FitError, InputError, TooLargeError, ignoring
from rankreg.utils._types import Floats, Ints

#: The number of categories in Metz, Herman and Shen's LABROC5.
LABROC_CATEGORIES = 20
#: The most false-positive rates in the regression; more add time and no precision.
GLM_RATES = 100
_INSTEAD = 'Use method="mle".'
#: The coarser grid has two intervals a subject, and these for the tails of a small sample.
#: The estimates are then within 1e-4 of those on a grid eight times as fine.
_SPARE_INTERVALS = 200
#: Integrations times intervals, for some ten seconds a fit: 3,000 subjects where there are no ties.
_MOST_WORK = 19_000_000
_NEARLY_SAME = 'Use method="mle", which gives nearly the same estimate.'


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
    thresholds = balanced_quantile(n0 - false, false, link)
    one = min(1.0, runs.controls[runs.controls > 0].min())
    end = balanced_quantile(np.array(n0), np.array(one), link)
    held = runs.cases > 0
    lower, upper = thresholds[:-1][held], thresholds[1:][held]
    lower[lower == np.inf], upper[upper == -np.inf] = end, -end
    alpha = fit_intervals(lower, upper, runs.cases[held], link, np.array([0.0, 1.0]))
    return RocFit(alpha, len(runs))


def profile(table: RocTable, link: str) -> RocFit:
    """Cai and Moskowitz: a profile likelihood of densities, in O(distinct values) a step.

    The transformation h is a step function with a jump at each distinct value. With f the link's
    density, a control contributes f(h) times its jump, and a case alpha1 f(alpha1 h - alpha0) times
    its jump. The lowest value has no jump. Alpha and every value of h are maximized over at once.
    The definition is ours, from Zhou and Lin's sketch.
    """
    runs = table.runs()
    require_overlap(runs)
    alpha, counts = first_line(runs, link), table.controls + table.cases
    below = np.cumsum(counts) - counts / 2
    start = pooled_quantiles(table, link, alpha, below, counts.sum() - below)
    return maximize(partial(_system, table, link), alpha, start, len(table))


def _system(table: RocTable, link: str, alpha: Floats, thresholds: Floats) -> NewtonSystem:
    """The block of h in the Hessian is tridiagonal, and alpha borders it."""
    controls, cases, (shift, slope), h = table.controls, table.cases, alpha, thresholds[1:-1]
    jumps, jumpers = np.diff(h), (controls + cases)[1:]
    log0, score0, bend0 = controls * _log_density(h, link)
    log1, score1, bend1 = cases * _log_density(slope * h - shift, link)
    llf = log0.sum() + log1.sum() + table.n_cases * np.log(slope) + jumpers @ np.log(jumps)

    push, stiffness = np.pad(jumpers / jumps, 1), np.pad(jumpers / jumps**2, 1)
    h_score = score0 + slope * score1 - np.diff(push)
    diagonal = bend0 + slope**2 * bend1 + stiffness[:-1] + stiffness[1:]
    bands, sides = np.zeros((2, len(thresholds))), np.zeros((len(thresholds), 3))
    bands[:, 1:-1] = diagonal, -stiffness[1:]
    sides[1:-1] = np.column_stack((h_score, -slope * bend1, slope * bend1 * h - score1))

    score = np.array([-score1.sum(), table.n_cases / slope + score1 @ h])
    both = -bend1 @ h
    corner = np.array([[bend1.sum(), both], [both, table.n_cases / slope**2 + bend1 @ h**2]])
    return eliminate(float(llf), thresholds, bands, sides, score, corner)


def _log_density(z: Floats, link: str) -> Floats:
    """(3, m) the log density, its derivative, and minus its second derivative."""
    height = density(z, link)
    bend = 2 * height if link == "logit" else np.ones(len(z))
    return np.array([np.log(np.maximum(height, 1e-300)), log_density_slope(z, link), bend])


def rank(runs: RocTable, link: str) -> RocFit:
    """Zou and Hall: the likelihood of the ranks, from the maximum likelihood estimate. O(n^2).

    It is the probability of the observed order of cases and controls, summed over the orders
    within each tie. They estimated it by Monte Carlo; the recursion on a grid is ours.
    """
    start = newton(runs, link).alpha
    log_likelihood = order_likelihood(runs, link, start)

    def system(alpha: Floats, _: Floats) -> NewtonSystem:
        steps = NUDGE * np.array([[0, 0], [1, 0], [0, 1], [-1, 0], [0, -1], [1, 1]])
        values = np.array([log_likelihood(alpha + alpha[1] * step) for step in steps])
        centre, up, down, corner = values[0], values[1:3], values[3:5], values[5]
        with np.errstate(invalid="ignore"):  # an order that is all but impossible gives -inf
            score, bend = (up - down) / 2, np.diag(2 * centre - up - down)
            bend[0, 1] = bend[1, 0] = up.sum() - centre - corner
        size = NUDGE * alpha[1]
        return NewtonSystem(centre, 0.0, score / size, bend / size**2, np.zeros((2, 3)))

    return maximize(system, start, np.array([-np.inf, np.inf]), len(runs))


def order_likelihood(runs: RocTable, link: str, near: Floats) -> Callable[[Floats], float]:
    """The log probability of the order as a function of alpha, on a grid that suits `near`.

    Each interval expects as many subjects. The trapezoid rule's error falls with the square of
    their width, so two grids remove it by Richardson's extrapolation.
    """
    controls, cases = runs.controls.astype(np.int64), runs.cases.astype(np.int64)
    if (controls != runs.controls).any() or (cases != runs.cases).any():
        raise InputError(f'method="rank" needs weights that are whole numbers. {_NEARLY_SAME}')
    n0, n1 = runs.n_controls, runs.n_cases
    intervals = 2 * int(n0 + n1) + _SPARE_INTERVALS
    if intervals * (n0 + n1 + runs.controls @ runs.cases) > _MOST_WORK:
        raise TooLargeError(
            'method="rank" takes about 3,000 subjects at most, and fewer where cases are tied '
            f"with controls. {_NEARLY_SAME}"
        )
    below = np.arange(1.0, 2 * intervals)
    grid = pooled_quantiles(runs, link, near, below, below[::-1])

    def integral(order: tuple[Ints, Ints], mass0: Floats, mass1: Floats) -> float:
        coarse = order_integral(*order, mass0[::2] + mass0[1::2], mass1[::2] + mass1[1::2])
        return (4 * order_integral(*order, mass0, mass1) - coarse) / 3

    def log_orderings(n: float) -> float:
        return math.lgamma(n + 1) - n * math.log(n)

    # The error that remains is nearly that for a single class, whose order has probability one.
    even = np.full(2 * intervals, (n0 + n1) / (2 * intervals))
    error = integral((np.array([int(n0 + n1)]), np.array([0])), even, even) + log_orderings(n0 + n1)
    constant = log_orderings(n0) + log_orderings(n1) - error

    def log_likelihood(alpha: Floats) -> float:
        expected = n0 * masses(grid, link), n1 * masses(alpha[1] * grid - alpha[0], link)
        return constant + integral((controls, cases), *expected)

    return log_likelihood
