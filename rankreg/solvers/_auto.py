"""The default solver: smoothing for the broad shape of the criterion, annealing for its peaks."""

import numpy as np

from rankreg._pairs import Pairs
from rankreg._types import Floats
from rankreg.kernels._count import project
from rankreg.solvers._anneal import Annealer
from rankreg.solvers._chart import Chart, into_cone, search_charts, snapped
from rankreg.solvers._climb import climb
from rankreg.solvers._evolve import evolve
from rankreg.solvers._imo import MOST_IMO_PAIRS, solve_imo
from rankreg.solvers._nelder_mead import solve_nelder_mead
from rankreg.solvers._problem import Region, Solution
from rankreg.solvers._separate import separate
from rankreg.solvers._sweep import solve_sweep

#: With two predictors and up to this many pairs, the exact sweep is as quick as a search.
_MOST_SWEPT = 10_000_000
#: Up to this many pairs, a distant peak may well be the highest.
_MOST_SCOUTED = 20_000
#: Past this many rows the narrowest bandwidth leaves annealing next to nothing to find,
#: unless the peak is sharp.
_MOST_ANNEALED = 50_000
#: Up to this many pairs, an annealer's list spans the cliffs of tied predictors.
_MOST_SPANNED = 200_000
_HEAT, _HEAT_ON_CLIFFS = 0.5, 3.0
_SCOUTS = 8


def maximize(
    pairs: Pairs, region: Region, *, start: Floats | None = None, seed: int = 0, effort: float = 1.0
) -> Solution:
    """Maximize the worth of the concordant pairs. The same arguments give the same answer.

    `effort` scales the work after smoothing; under 1/2, the search stays near the smooth peak.
    The answer is never worse than a `start` that lies in the region.
    """
    n, k = pairs.x.shape
    if k == 2 and pairs.size <= _MOST_SWEPT * effort:
        return Solution(solve_sweep(pairs, region).beta)
    thorough = effort >= 0.5 and k > 1
    small = thorough and pairs.size <= _MOST_SCOUTED
    cliffs = thorough and _shares_predictors(pairs)
    # The classic methods join in where luck or long lines could otherwise put them ahead.
    rivals = []
    walled = thorough and region.lower is not None
    if small or ((cliffs or walled) and pairs.size <= MOST_IMO_PAIRS):
        rivals.append(solve_imo(pairs, region, start).beta)
        rivals.append(solve_nelder_mead(pairs, region, start, n_starts=1, seed=0).beta)

    def search(chart: Chart) -> Solution:
        gamma, sharp = climb(chart.pairs, chart.walls, chart.start)
        if _nearly_separates(chart.pairs, gamma):
            widest = separate(chart.pairs, chart.walls, gamma)
            if widest is not None:
                return Solution(widest)
        if chart.given is not None:
            gamma = max(gamma, chart.given, key=chart.pairs.count)
        if effort == 0 or (n > _MOST_ANNEALED * (6 if sharp else 1) and not cliffs):
            return Solution(gamma)
        rng = np.random.default_rng(seed)
        budget = effort * min(2.6e6 * pairs.size ** (1 / 3), 4e8) * min(1, (16 / k) ** 2)
        if small:
            gamma = _scout(chart, gamma, budget, rng)
        if cliffs:
            gamma = _cross_cliffs(chart, gamma, budget, rng)
        annealer = Annealer(chart.pairs, chart.walls, gamma, rng)
        annealer.cool(budget * min(1, _MOST_ANNEALED / n), _HEAT)
        if walled:  # random lines soon meet a bound; these run along them
            annealer.sweep(chart.lines, passes=6)
        return Solution(annealer.best)

    lead = max(rivals, key=pairs.count) if rivals else start
    return search_charts(pairs, region, lead, search, whiten=True)


def maximize_smoothed(pairs: Pairs, region: Region) -> Floats:
    """The maximizer of the criterion with its local peaks smoothed away."""

    def search(chart: Chart) -> Solution:
        return Solution(climb(chart.pairs, chart.walls, chart.start, narrowest=1.5)[0])

    return search_charts(pairs, region, None, search, whiten=True).beta


def _nearly_separates(pairs: Pairs, gamma: Floats) -> bool:
    some = pairs.thinned(len(pairs.x) // 3000)
    return some.count(gamma) >= 0.97 * some.total


def _shares_predictors(pairs: Pairs) -> bool:
    """Whether enough rows have the same predictors for blocks of pairs to flip at once."""
    some = pairs.x[:: max(1, len(pairs.x) // 5000)]
    if any(len(np.unique(column)) > 0.99 * len(some) for column in some.T):
        return False
    mixing = np.cos(np.arange(1, some.shape[1] + 1)) / (1 + np.ptp(some, axis=0))
    return len(np.unique(project(pairs.x, mixing))) < 0.98 * len(pairs.x)


def _scout(chart: Chart, gamma: Floats, budget: float, rng: np.random.Generator) -> Floats:
    """Anneal briefly from the best of many random directions, each well apart from the rest.

    Half of them mix the original columns in very unequal parts, as skewed columns call for.
    """
    pairs, lines = chart.pairs, chart.lines
    parts = rng.standard_normal((400, lines.shape[1]))
    parts *= np.exp(2 * rng.standard_normal(parts.shape))
    drawn = np.vstack([parts @ lines.T, rng.standard_normal((400, len(gamma)))])
    points = [into_cone(snapped(p / np.linalg.norm(p), 2.0**-20), chart.walls) for p in drawn]
    starts = [gamma]
    for point in sorted(points, key=pairs.count, reverse=True):
        if len(starts) < _SCOUTS and (np.array(starts) @ point).max() < 0.98:
            starts.append(point)
    scouts = [Annealer(pairs, chart.walls, point, rng) for point in starts]
    for scout in scouts:
        scout.cool(budget / _SCOUTS, _HEAT)
        scout.sweep(lines, passes=2)
    return max(scouts, key=lambda scout: scout.worth).best


def _cross_cliffs(chart: Chart, gamma: Floats, budget: float, rng: np.random.Generator) -> Floats:
    """Search further and hotter than smooth data need, then along each coefficient."""
    pairs, walls = chart.pairs, chart.walls
    if pairs.size > _MOST_SPANNED:
        counts = int(min(1500, 1e7 / len(pairs.x)))
        gamma = max((evolve(pairs, walls, gamma, counts, rng) for _ in range(2)), key=pairs.count)
    annealer = Annealer(pairs, walls, gamma, rng)
    annealer.cool(budget, _HEAT_ON_CLIFFS)
    annealer.sweep(chart.lines, passes=6)
    return annealer.best
