"""The methods that maximize a pair criterion, by name, and which of them takes which option."""

from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, field
from functools import partial
from typing import Any

from rankreg.core._pairs import Pairs
from rankreg.core._solution import Solution
from rankreg.solvers._problem import NO_PROGRESS, Region, SearchProgress
from rankreg.solvers.exact._branch_and_bound import check_exact_size, solve_exact
from rankreg.solvers.exact._mip import check_mip_size, solve_mip
from rankreg.solvers.search._auto import maximize
from rankreg.solvers.search._published import solve_grid, solve_imo, solve_nelder_mead
from rankreg.solvers.search._smoothed import solve_smoothed
from rankreg.utils._errors import (
    InputError,
    check_choice,
    check_count,
    check_positive,
    check_seed,
    warn,
)
from rankreg.utils._types import Floats

_PROOFS = ("exact", "sweep", "mip")
#: The methods that read each option that not all do.
READERS: Mapping[str, Sequence[str]] = {
    "effort": ["auto"],
    "n_starts": ["nelder-mead"],
    "grid_points": ["grid"],
    "time_limit": _PROOFS,
    "n_jobs": ["auto", "exact"],
}
#: The search's tables grow with the effort, to a gigabyte or so at this much.
_MOST_EFFORT = 10_000
#: The box search closes a problem this small sooner than the default solver's full effort ends,
#: so its start gets only this share of that effort.
_FEW_COLUMNS, _FEW_PAIRS, _QUICK_EFFORT = 3, 100_000, 0.1


@dataclass(frozen=True, eq=False)
class Search:
    """A method and its options. Each means what it does in `mrc`."""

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

    @classmethod
    def checked(
        cls,
        method: str,
        methods: Sequence[str],
        seed: Any,
        readers: Mapping[str, Sequence[str]] = READERS,
        **options: Any,
    ) -> "Search":
        """From a caller's choice among a model's `methods`. An option that the method would ignore
        gets a warning, or an error if it asks for more work. Any method can keep to one thread."""
        check_choice("method", method, methods)
        search = cls(method, seed=check_seed(seed), **options)
        check_positive("time_limit", search.time_limit)
        check_count("grid_points", search.grid_points, least=2)
        check_positive("effort", search.effort, below=_MOST_EFFORT)
        check_count("n_starts", search.n_starts)
        defaults = asdict(cls())
        for name, takers in readers.items():
            value = options.get(name, defaults[name])
            if method in takers or value == defaults[name]:
                continue
            others = " or ".join(repr(other) for other in methods if other in takers)
            if name in ("effort", "n_starts"):
                raise InputError(f"{name} is an option of method={others}, not of {method!r}.")
            if name != "n_jobs" or value not in (1, None):
                warn(f"{name} has no effect with method={method!r}; it is an option of {others}.")
        return search

    def run(self, pairs: Pairs, monitor: SearchProgress = NO_PROGRESS) -> Solution:
        """Maximize the criterion. With no monitor, as in a resample, a search takes one thread."""
        problem = pairs, self.region, self.start, monitor
        if self.method in _PROOFS:
            return self._prove(pairs)
        if self.method == "smoothed":
            return solve_smoothed(*problem)
        if self.method == "imo":
            return solve_imo(*problem)
        if self.method == "grid":
            return solve_grid(*problem, points=self.grid_points)
        if self.method == "nelder-mead":
            return solve_nelder_mead(*problem, n_starts=self.n_starts, seed=self.seed)
        return self._maximize(
            pairs, self.effort, 1 if monitor is NO_PROGRESS else self.n_jobs, monitor
        )

    def run_with_progress(self, pairs: Pairs) -> Solution:
        """Maximize it for a user who waits, and may interrupt. A proof sees to that by itself."""
        if self.method in _PROOFS:
            return self.run(pairs)
        return SearchProgress.run(partial(self.run, pairs), pairs, self.progress)

    def _maximize(
        self, pairs: Pairs, effort: float, n_jobs: int, monitor: SearchProgress
    ) -> Solution:
        return maximize(
            pairs,
            self.region,
            start=self.start,
            seed=self.seed,
            effort=effort,
            n_jobs=n_jobs,
            monitor=monitor,
        )

    def _prove(self, pairs: Pairs) -> Solution:
        """Start from the default solver's answer, once the problem is known to be small enough."""
        mip, limit = self.method == "mip", self.time_limit
        (check_mip_size if mip else check_exact_size)(pairs)
        quick = not mip and pairs.x.shape[1] <= _FEW_COLUMNS and pairs.size < _FEW_PAIRS
        start = self._maximize(pairs, _QUICK_EFFORT if quick else 1.0, 1, NO_PROGRESS).beta
        solve = solve_mip if mip else partial(solve_exact, n_jobs=self.n_jobs)
        return solve(pairs, self.region, start, time_limit=limit, progress=self.progress)
