"""The binormal curve by a profile likelihood of densities, after Cai and Moskowitz.

The transformation h is a step function with a jump at each distinct value. With f the link's
density, a control contributes f(h) times its jump, and a case alpha1 f(alpha1 h - alpha0) times its
jump. The lowest value has no jump. The definition is ours, from Zhou and Lin's sketch.
"""

from functools import partial

import numpy as np

from rankreg.curves.numerics._mle import (
    RocFit,
    first_line,
    maximize,
    pooled_quantiles,
    require_overlap,
)
from rankreg.curves.numerics._table import RocTable
from rankreg.solvers.likelihood._links import DENSITY, LOG_SLOPE, law
from rankreg.solvers.likelihood._newton import System, eliminate
from rankreg.utils._types import Floats


def profile(table: RocTable, link: str) -> RocFit:
    """Maximize over alpha and every value of h at once, in O(distinct values) a step."""
    runs = table.runs()
    require_overlap(runs)
    alpha, counts = first_line(runs, link), table.controls + table.cases
    below = np.cumsum(counts) - counts / 2
    start = pooled_quantiles(table, link, alpha, below, counts.sum() - below)
    return maximize(partial(_system, table, link), alpha, start, len(table))


def _system(table: RocTable, link: str, alpha: Floats, edges: Floats) -> System:
    """The block of h in the Hessian is tridiagonal, and alpha borders it."""
    controls, cases, (shift, slope), h = table.controls, table.cases, alpha, edges[1:-1]
    jumps, jumpers = np.diff(h), (controls + cases)[1:]
    log0, score0, bend0 = controls * _log_density(h, link)
    log1, score1, bend1 = cases * _log_density(slope * h - shift, link)
    llf = log0.sum() + log1.sum() + table.n_cases * np.log(slope) + jumpers @ np.log(jumps)

    push, stiffness = np.pad(jumpers / jumps, 1), np.pad(jumpers / jumps**2, 1)
    h_score = score0 + slope * score1 - np.diff(push)
    diagonal = bend0 + slope**2 * bend1 + stiffness[:-1] + stiffness[1:]
    bands, sides = np.zeros((2, len(edges))), np.zeros((len(edges), 3))
    bands[:, 1:-1] = diagonal, -stiffness[1:]
    sides[1:-1] = np.column_stack((h_score, -slope * bend1, slope * bend1 * h - score1))

    score = np.array([-score1.sum(), table.n_cases / slope + score1 @ h])
    both = -bend1 @ h
    corner = np.array([[bend1.sum(), both], [both, table.n_cases / slope**2 + bend1 @ h**2]])
    return eliminate(float(llf), edges, bands, sides, score, corner)


def _log_density(z: Floats, link: str) -> Floats:
    """(3, m) the log density, its derivative, and minus its second derivative."""
    density = law(z, link, DENSITY)
    bend = 2 * density if link == "logit" else np.ones(len(z))
    return np.array([np.log(np.maximum(density, 1e-300)), law(z, link, LOG_SLOPE), bend])
