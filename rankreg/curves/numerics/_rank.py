"""The binormal curve by the likelihood of the ranks, after Zou and Hall.

The likelihood is the probability of the observed order of cases and controls, summed over the
orders within each tie. They estimated it by Monte Carlo; the recursion on a grid is ours.
"""

import math
from collections.abc import Callable

import numpy as np

from rankreg.curves.numerics._mle import NUDGE, RocFit, maximize, newton, pooled_quantiles
from rankreg.curves.numerics._table import RocTable
from rankreg.kernels._roc_order import order_integral
from rankreg.solvers.likelihood._links import masses
from rankreg.solvers.likelihood._newton import System
from rankreg.utils._errors import InputError, TooLargeError
from rankreg.utils._types import Floats, Ints

#: The coarser grid has two cells a subject and this many more, for the tails of a small sample.
#: The estimates are then within 1e-4 of those on a grid eight times as fine.
_SPARE_CELLS = 200
#: Integrations times cells, for some ten seconds a fit: 3,000 subjects where there are no ties.
_MOST_WORK = 19_000_000
_INSTEAD = 'Use method="mle", which gives nearly the same estimate.'


def rank(runs: RocTable, link: str) -> RocFit:
    """Maximize the probability of the order, from the maximum likelihood estimate. O(n^2)."""
    start = newton(runs, link).alpha
    log_likelihood = order_likelihood(runs, link, start)

    def system(alpha: Floats, _: Floats) -> System:
        steps = NUDGE * np.array([[0, 0], [1, 0], [0, 1], [-1, 0], [0, -1], [1, 1]])
        values = np.array([log_likelihood(alpha + alpha[1] * step) for step in steps])
        centre, up, down, corner = values[0], values[1:3], values[3:5], values[5]
        with np.errstate(invalid="ignore"):  # an order that is all but impossible gives -inf
            score, bend = (up - down) / 2, np.diag(2 * centre - up - down)
            bend[0, 1] = bend[1, 0] = up.sum() - centre - corner
        size = NUDGE * alpha[1]
        return System(centre, 0.0, score / size, bend / size**2, np.zeros((2, 3)))

    return maximize(system, start, np.array([-np.inf, np.inf]), len(runs))


def order_likelihood(runs: RocTable, link: str, near: Floats) -> Callable[[Floats], float]:
    """The log probability of the order as a function of alpha, on a grid that suits `near`.

    Each cell expects as many subjects. The trapezoid rule's error falls with the square of their
    width, so two grids remove it by Richardson's extrapolation.
    """
    controls, cases = runs.controls.astype(np.int64), runs.cases.astype(np.int64)
    if (controls != runs.controls).any() or (cases != runs.cases).any():
        raise InputError(f'method="rank" needs weights that are whole numbers. {_INSTEAD}')
    n0, n1 = runs.n_controls, runs.n_cases
    cells = 2 * int(n0 + n1) + _SPARE_CELLS
    if cells * (n0 + n1 + runs.controls @ runs.cases) > _MOST_WORK:
        raise TooLargeError(
            'method="rank" takes about 3,000 subjects at most, and fewer where cases are tied '
            f"with controls. {_INSTEAD}"
        )
    below = np.arange(1.0, 2 * cells)
    grid = pooled_quantiles(runs, link, near, below, below[::-1])

    def integral(order: tuple[Ints, Ints], mass0: Floats, mass1: Floats) -> float:
        coarse = order_integral(*order, mass0[::2] + mass0[1::2], mass1[::2] + mass1[1::2])
        return (4 * order_integral(*order, mass0, mass1) - coarse) / 3

    def log_orderings(n: float) -> float:
        return math.lgamma(n + 1) - n * math.log(n)

    # The error that remains is nearly that for a single class, whose order has probability one.
    even = np.full(2 * cells, (n0 + n1) / (2 * cells))
    error = integral((np.array([int(n0 + n1)]), np.array([0])), even, even) + log_orderings(n0 + n1)
    constant = log_orderings(n0) + log_orderings(n1) - error

    def log_likelihood(alpha: Floats) -> float:
        expected = n0 * masses(grid, link), n1 * masses(alpha[1] * grid - alpha[0], link)
        return constant + integral((controls, cases), *expected)

    return log_likelihood
