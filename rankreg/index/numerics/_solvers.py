"""The solvers of a pair criterion, by the name that `method=` gives them."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial

from rankreg.core._pairs import Pairs
from rankreg.solvers._problem import Region, Solution
from rankreg.solvers._watch import UNWATCHED, Watch
from rankreg.solvers.direct._rank_sum import least_shortfall, mean_difference
from rankreg.solvers.exact._driver import prove
from rankreg.solvers.search._auto import maximize
from rankreg.solvers.search._grid import solve_grid
from rankreg.solvers.search._imo import solve_imo
from rankreg.solvers.search._nelder_mead import solve_nelder_mead
from rankreg.solvers.search._peaks import solve_smoothed
from rankreg.utils._types import Floats


@dataclass(frozen=True, eq=False)
class Search:
    """A method and its options, already checked. Each means what it does in `mrc`."""

    method: str = "auto"
    region: Region = field(default_factory=Region)
    start: Floats | None = None
    seed: int = 0
    n_starts: int = 1
    grid_points: int = 2001
    time_limit: float = 60.0
    n_jobs: int = -1
    progress: bool | None = None
    effort: float = 1.0

    def run(self, pairs: Pairs) -> Solution:
        """Maximize the criterion as one of many fits: a search is quiet, and on one thread."""
        return SOLVERS[self.method](pairs, self, UNWATCHED)

    def watched(self, pairs: Pairs) -> Solution:
        """Maximize it for a user who waits, and may interrupt. A proof sees to that by itself."""
        if self.method not in _SEARCHES:
            return self.run(pairs)
        return Watch.run(partial(SOLVERS[self.method], pairs, self), pairs, self.progress)


_Solver = Callable[[Pairs, Search, Watch], Solution]


def _default(pairs: Pairs, s: Search, watch: Watch) -> Solution:
    n_jobs = 1 if watch is UNWATCHED else s.n_jobs
    return maximize(
        pairs, s.region, start=s.start, seed=s.seed, effort=s.effort, n_jobs=n_jobs, watch=watch
    )


def _proof(method: str) -> _Solver:
    return lambda pairs, s, _: prove(
        method,
        pairs,
        s.region,
        s.start,
        s.seed,
        time_limit=s.time_limit,
        n_jobs=s.n_jobs,
        progress=s.progress,
    )


_SEARCHES: dict[str, _Solver] = {
    "auto": _default,
    "smoothed": lambda pairs, s, watch: solve_smoothed(pairs, s.region, s.start, watch),
    "imo": lambda pairs, s, watch: solve_imo(pairs, s.region, s.start, watch),
    "nelder-mead": lambda pairs, s, watch: solve_nelder_mead(
        pairs, s.region, s.start, watch, n_starts=s.n_starts, seed=s.seed
    ),
    "grid": lambda pairs, s, watch: solve_grid(
        pairs, s.region, s.start, watch, points=s.grid_points
    ),
}
SOLVERS: dict[str, _Solver] = {
    **_SEARCHES,
    "exact": _proof("exact"),
    "sweep": _proof("exact"),
    "mip": _proof("mip"),
    "lp": lambda pairs, *_: Solution(least_shortfall(pairs)),
    "mean": lambda pairs, *_: Solution(mean_difference(pairs)),
}
