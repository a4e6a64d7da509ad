"""A proven best subset: by exact search of every subset, or as Shin and Todorov's program."""

from functools import partial
from itertools import chain

import numpy as np

from rankreg.solvers._problem import Deadline
from rankreg.solvers.direct._certificate import conclude, slack, standardize
from rankreg.solvers.exact._branch_and_bound import check_exact_size, compile_search, search_exact
from rankreg.solvers.exact._mip import (
    Outcome,
    Program,
    Selection,
    check_mip_size,
    least_gain,
    share_time,
)
from rankreg.solvers.exact._planes import Cone, cube_faces, list_pairs, merge_parallel, unit
from rankreg.solvers.subset._swap import Candidates, Choice
from rankreg.utils._errors import TooLargeError, check_jobs
from rankreg.utils._types import Floats

#: Each subset costs at least a listing of its pairs, so more could not end in a usual time limit.
MOST_SUBSETS = 100_000
#: Past this, a bound on a standardized coefficient makes M too large for HiGHS's tolerance.
_WIDEST_BOX = 30.0


def check_subset_size(candidates: Candidates, size: int, method: str) -> None:
    """Refuse a proof that is out of reach."""
    if method == "mip":
        check_mip_size(candidates.pairs)
        return
    if candidates.n_subsets(size) > MOST_SUBSETS:
        raise TooLargeError(
            f"method='exact' searches at most {MOST_SUBSETS:,} subsets, and there are "
            f"{candidates.n_subsets(size):,} of size {size}. Use method='auto', or fewer terms."
        )
    anchored, *widths = np.bincount(candidates.term + 1)
    check_exact_size(candidates.pairs, int(anchored + sum(sorted(widths, reverse=True)[:size])))


def prove_subsets(
    candidates: Candidates,
    starts: list[Choice],
    method: str,
    *,
    time_limit: float,
    n_jobs: int,
    progress: bool | None,
) -> list[Choice]:
    """Improve and bound each start among the subsets of its size; an interrupt ends them all."""
    check_jobs(n_jobs)
    if method == "exact":
        compile_search()
    search = partial(enumerate_subsets, n_jobs=n_jobs) if method == "exact" else program_subsets
    choices, interrupted = [], False
    for start in starts:
        if interrupted:
            solution = conclude(candidates.pairs, start.solution.beta, np.inf)
            choices.append(start._replace(solution=solution))
            continue
        deadline = Deadline(time_limit)
        label = f"Subsets of size {len(start.terms)}"
        choices.append(deadline.run(partial(search, candidates, start, deadline), label, progress))
        deadline.explain(choices[-1].solution, f"The search of size {len(start.terms)}")
        interrupted = deadline.interrupted
    return choices


def enumerate_subsets(
    candidates: Candidates, start: Choice, deadline: Deadline, n_jobs: int = -1
) -> Choice:
    """Search each subset for anything that beats the best so far; most are soon ruled out."""
    best, bound, visited = start, start.objective, 0
    size, equal = len(start.terms), slack(candidates.pairs)
    others = (terms for terms in candidates.subsets(size) if terms != start.terms)
    for terms in chain([start.terms], others):
        if best.objective >= candidates.pairs.total - equal:
            break
        if not deadline.remaining:
            bound = candidates.pairs.total
            break
        columns = candidates.columns(terms)
        pairs, region = candidates.restrict(columns)
        guess = best.solution.beta[columns]
        if not guess.any() or not region.free:
            guess = guess + (guess == 0) * 1e-9 / standardize(pairs.x).scale
        guess = region.nearest(guess)
        solution = search_exact(pairs, region, guess, deadline, floor=best.objective, n_jobs=n_jobs)
        bound = max(bound, solution.bound or 0.0)
        visited += 1
        if pairs.count(solution.beta) > best.objective + equal:
            best = candidates.choice(terms, columns, solution.beta)
        deadline.status = f"{visited:,} of {candidates.n_subsets(size):,} subsets"
    return best._replace(solution=conclude(candidates.pairs, best.solution.beta, bound, visited))


def program_subsets(candidates: Candidates, start: Choice, deadline: Deadline) -> Choice:
    """Solve eqs. 16 to 21, with one switch for each term, on strict pairs."""
    pairs, term = candidates.pairs, candidates.term
    x, scale, rounding = standardize(pairs.x)
    # A zero coefficient ties pairs, so opposite ones cannot be cancelled.
    normals, pair_weight, _ = merge_parallel(*list_pairs(pairs, x), rounding, opposite=False)
    ceiling, gain, best = float(pair_weight.sum()), least_gain(pairs), start
    origin = start.solution.beta * scale
    boxes = _boxes(candidates, scale, origin)

    def solve(number: int, seconds: float) -> Outcome:
        nonlocal best
        sign, constraints, lower, upper = boxes[number]
        owner = np.where(constraints != 0, term, -1).max(axis=1, initial=-1)
        selection = Selection(term, owner, len(start.terms))
        program = Program(normals, pair_weight, constraints, lower, upper, selection)
        guess = None
        if number == 0 and origin.any():
            switches = np.isin(np.arange(candidates.n_terms), start.terms)
            guess = np.append(origin / np.abs(origin[lower * upper > 0]).max(), switches)
        outcome = program.solve(ceiling - best.objective - gain, guess, seconds, deadline)
        if outcome.point is not None:
            found = _read(candidates, outcome.point[: len(term)] / scale, outcome.point, sign)
            best = found if found.objective > best.objective + gain else best
        deadline.status = f"best {best.objective:,.12g}"
        return outcome

    least, nodes = share_time(len(boxes), solve, deadline)
    return best._replace(solution=conclude(pairs, best.solution.beta, ceiling - least.min(), nodes))


def _boxes(
    candidates: Candidates, scale: Floats, origin: Floats
) -> list[tuple[int, Floats, Floats, Floats]]:
    """The anchor's sign, constraints and box of each program; the one with `origin` is first.

    The bounds are the box, as in the paper, where they are tight enough. Otherwise the faces of a
    cube take their place.
    """
    region, k = candidates.region, len(scale)
    boxes, closeness = [], []
    for sign, constraints in zip(region.signs, region.cones(k), strict=False):
        constraints = unit(constraints / scale)
        wrong_side = 0 if region.free else 2 * (sign * origin[region.anchor] < 0)
        if region.lower is not None and region.upper is not None:
            limits = np.array([np.minimum(region.lower, 0), np.maximum(region.upper, 0)])
            limits *= scale / scale[region.anchor]
            limits[:, region.anchor] = sign
            if np.abs(limits).max() <= _WIDEST_BOX:
                boxes.append((sign, constraints, limits[0], limits[1]))
                closeness.append(-float(wrong_side))
                continue
        for centre, half in zip(*cube_faces(k), strict=True):
            if region.free or sign * centre[region.anchor] >= 0:
                boxes.append((sign, constraints, centre - half, centre + half))
                closeness.append(centre @ unit(origin) - wrong_side)
    return [boxes[i] for i in np.argsort(closeness)[::-1]]


def _read(candidates: Candidates, beta: Floats, point: Floats, sign: int) -> Choice:
    """The subset that a program's point switches on, with the point moved inside its cell."""
    terms = tuple(int(t) for t in np.flatnonzero(point[len(beta) :] > 0.5))
    columns = candidates.columns(terms)
    pairs, region = candidates.restrict(columns)
    anchored = region.given_anchor is not None and not region.free
    beta = region.clip(beta[columns], sign) if anchored else region.nearest(beta[columns])
    cone = Cone.all_of(pairs, region, beta)[0]
    return candidates.choice(terms, columns, cone.beta(cone.start))
