"""A proof of the maximum, started from the default solver's answer."""

from rankreg._pairs import Pairs
from rankreg._types import Floats
from rankreg.solvers._auto import maximize
from rankreg.solvers._exact import check_exact_size, solve_exact
from rankreg.solvers._mip import check_mip_size, solve_mip
from rankreg.solvers._problem import Region, Solution


def prove(
    method: str,
    pairs: Pairs,
    region: Region,
    given: Floats | None,
    seed: int,
    *,
    time_limit: float,
    n_jobs: int = -1,
    progress: bool | None = None,
) -> Solution:
    """Run "exact" or "mip". A problem past the method's size limit is refused first."""
    (check_exact_size if method == "exact" else check_mip_size)(pairs)
    # The box search closes a small problem sooner than the default solver's full effort ends.
    quick = method == "exact" and pairs.x.shape[1] <= 3 and pairs.size < 100_000
    start = maximize(pairs, region, start=given, seed=seed, effort=0.1 if quick else 1.0).beta
    if method == "mip":
        return solve_mip(pairs, region, start, time_limit=time_limit, progress=progress)
    return solve_exact(
        pairs, region, start, time_limit=time_limit, progress=progress, n_jobs=n_jobs
    )
