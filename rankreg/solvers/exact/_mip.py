"""The exact maximum as mixed integer programs (Shin and Todorov, eqs. 4 to 7), solved by HiGHS."""

from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor, wait
from dataclasses import dataclass, replace
from itertools import product
from typing import Any, NamedTuple

import numpy as np

from rankreg.core._pairs import Pairs
from rankreg.core._solution import Solution
from rankreg.solvers._problem import Deadline, Region
from rankreg.solvers.direct._certificate import is_whole, slack
from rankreg.solvers.exact._planes import Cone, conclude_cones, cube_faces
from rankreg.utils._errors import TooLargeError
from rankreg.utils._types import Floats, Ints

#: The paper's effective zero: a pair counts where its unit difference is at least this far ahead.
MARGIN = 1e-6

_OPTIONS = {
    "output_flag": False,
    "mip_rel_gap": 0.0,
    "mip_abs_gap": 0.0,
    # Far below the margin, or a binary a little under 1 would buy a pair that is not ordered.
    "mip_feasibility_tolerance": 1e-8,
}
#: HiGHS is tuned for costs up to this, and takes 1e20 for infinite. Whole costs within it stay
#: whole, which lets it round its bounds.
_LARGEST_COST = 1e6
#: HiGHS ignores interrupts in some of its phases; after these seconds it is left to stop alone.
_GRACE = 0.5
#: The most rounds of shrinking a box; they end sooner once a round removes under 2%.
_SHAVES = 30
#: The program has a binary variable and a row for each pair.
MOST_PAIRS = 200_000
#: The limit on pairs times columns: the entries of the program's matrix.
MOST_ENTRIES = 4_000_000


class Selection(NamedTuple):
    """Exactly `size` terms may have coefficients other than zero.

    Attributes
    ----------
    term : (k,) each column's term, or -1 for a column that is always in.
    constraint_term : for each constraint, the term without which it does not apply, or -1.
    """

    term: Ints
    constraint_term: Ints
    size: int


class Outcome(NamedTuple):
    """A proven lower limit on the loss in the box, and the best point that HiGHS found.

    `point` holds the coefficients, then a 0 or 1 for each term of a selection.
    """

    least: float
    point: Floats | None
    finished: bool
    nodes: int


@dataclass(frozen=True, eq=False)
class Program:
    """Lose the least weight: a binary variable excuses each plane that the point does not clear.

    Attributes
    ----------
    normals, pair_weight : (p, k) and (p,), the planes.
    constraints : (w, k), on which or on whose positive side the point must lie.
    lower, upper : (k,) the box.
    """

    normals: Floats
    pair_weight: Floats
    constraints: Floats
    lower: Floats
    upper: Floats
    selection: Selection | None = None

    def shaved(self, cutoff: float) -> "Program":
        """The program on a smaller box, and so with smaller M: slabs that surely lose `cutoff` go.

        Not for a selection, whose box must keep zero.
        """
        limits = np.array([self.lower, self.upper])
        for _ in range(_SHAVES):
            before = np.sum(limits[1] - limits[0])
            highest = np.maximum(self.normals * limits[0], self.normals * limits[1]).sum(axis=1)
            spare = cutoff - self.pair_weight[highest < MARGIN].sum()
            if spare <= 0:
                break
            low, high = limits.copy()
            for j, (end, sign) in product(range(len(low)), ((0, -1), (1, 1))):
                # Going from the far side toward this end, these planes are lost one after another.
                rate = -sign * self.normals[:, j]
                falling = (highest >= MARGIN) & (highest - rate * (high[j] - low[j]) < MARGIN)
                if self.pair_weight[falling].sum() < spare:
                    continue
                reach = (highest[falling] - MARGIN) / rate[falling]
                order = np.argsort(reach)
                ruled_out = reach[order][np.cumsum(self.pair_weight[falling][order]) >= spare]
                if len(ruled_out):
                    limits[end, j] = (high, low)[end][j] + sign * ruled_out[0]
            limits = np.sort(limits, axis=0)  # ends that crossed leave a box that is ruled out too
            if np.sum(limits[1] - limits[0]) > 0.98 * before:
                break
        return replace(self, lower=limits[0], upper=limits[1])

    def solve(
        self, cutoff: float, start: Floats | None, seconds: float, deadline: Deadline
    ) -> Outcome:
        """Look for a loss under `cutoff`, from `start` (laid out as an outcome's point)."""
        import highspy

        lowest, highest = -self._most(-self.normals), self._most(self.normals)
        lost = float(self.pair_weight[highest < MARGIN].sum())
        finished = lost >= cutoff
        if finished or min(seconds, deadline.remaining) <= 0:
            return Outcome(lost, None, finished, 0)
        crossing = (highest >= MARGIN) & (lowest < MARGIN)
        normals, pair_weight = self.normals[crossing], self.pair_weight[crossing]
        scale = 1.0
        if (pair_weight % 1).any() or pair_weight.max(initial=0) > _LARGEST_COST:
            scale = max(pair_weight.min(), pair_weight.max() / _LARGEST_COST)

        highs = highspy.Highs()
        for option, value in {**_OPTIONS, "time_limit": float(seconds)}.items():
            highs.setOptionValue(option, value)
        self._load(highs, normals, pair_weight / scale, lowest[crossing], highest[crossing])
        if start is None:
            highs.setOptionValue("objective_bound", float((cutoff - lost) / scale))
        else:
            guess = highspy.HighsSolution()
            guess.col_value = np.append(start, normals @ start[: len(self.lower)] < MARGIN)
            highs.setSolution(guess)
        least, values, finished, nodes = _run(highs, deadline)
        if finished:  # what HiGHS found is the minimum, or else the minimum is past the cutoff
            excused = None if values is None else values[len(values) - len(pair_weight) :] > 0.5
            least = np.inf if excused is None else pair_weight[excused].sum() / scale
        point = None if values is None else values[: len(values) - len(pair_weight)]
        return Outcome(min(lost + max(least, 0.0) * scale, cutoff), point, finished, nodes)

    def _most(self, normals: Floats) -> Floats:
        """The maximum of each linear function over the box: the tight M."""
        most = np.maximum(normals * self.lower, normals * self.upper)
        if self.selection is None:
            return most.sum(axis=1)
        term, _, size = self.selection
        sure = (term < 0) | np.isin(term, term[self.lower * self.upper > 0])
        member = term[:, None] == np.unique(term[~sure])
        by_term = np.sort(most @ member, axis=1)[:, ::-1]
        places = size - len(np.unique(term[sure & (term >= 0)]))
        return most[:, sure].sum(axis=1) + by_term[:, :places].sum(axis=1)

    def _load(
        self, highs: Any, normals: Floats, cost: Floats, lowest: Floats, highest: Floats
    ) -> None:
        """Write the program: the coefficients, each term's switch, then each plane's excuse."""
        from scipy import sparse

        k, p, w = len(self.lower), len(cost), len(self.constraints)
        terms = 0 if self.selection is None else int(self.selection.term.max()) + 1
        binaries = terms + p
        highs.addVars(k, self.lower, self.upper)
        highs.addVars(binaries, np.zeros(binaries), np.ones(binaries))
        columns = np.arange(k, k + binaries, dtype=np.int32)
        highs.changeColsIntegrality(binaries, columns, np.ones(binaries, dtype=np.uint8))
        highs.changeColsCost(p, columns[terms:], cost)

        def add(blocks: list[Any], low: Any, high: Any = np.inf) -> None:
            rows = sparse.hstack([sparse.csr_matrix(block) for block in blocks], format="csr")
            limits = np.full(rows.shape[0], low), np.full(rows.shape[0], high)
            highs.addRows(rows.shape[0], *limits, rows.nnz, rows.indptr, rows.indices, rows.data)

        if p:
            # The upper limit makes an excused plane lost, so that every branch cuts the box.
            big = np.maximum(MARGIN - lowest, highest - MARGIN)
            add([normals, (p, terms), sparse.diags(big)], MARGIN, MARGIN + big)
        if self.selection is None:
            if w:
                add([self.constraints], 0.0)
            return
        term, constraint_term, size = self.selection
        member = term[:, None] == np.arange(terms)
        optional, axes = term >= 0, np.eye(k)
        add([-axes[optional], (member * self.upper[:, None])[optional]], 0.0)
        add([axes[optional], -(member * self.lower[:, None])[optional]], 0.0)
        add([(1, k), np.ones((1, terms))], float(size), size)
        if w:
            relief = (constraint_term[:, None] == np.arange(terms)) * self._most(-self.constraints)[
                :, None
            ]
            relief = np.maximum(relief, 0.0)
            margin = MARGIN * (np.arange(w) == 0)  # the first constraint keeps the anchor off zero
            add([self.constraints, -relief], margin - relief.sum(axis=1))


def _run(highs: Any, deadline: Deadline) -> tuple[float, Floats | None, bool, int]:
    """The dual bound, the best values, whether the search finished, and its nodes."""
    import highspy

    reported: dict[str, Any] = {"least": 0.0, "values": None, "nodes": 0}

    def poll(event: Any) -> None:
        reported["least"] = event.data_out.mip_dual_bound
        reported["nodes"] = event.data_out.mip_node_count
        event.data_in.user_interrupt = bool(deadline.flag[0])

    def improve(event: Any) -> None:
        reported["values"] = np.array(event.data_out.mip_solution)

    highs.cbMipInterrupt.subscribe(poll)
    highs.cbMipImprovingSolution.subscribe(improve)
    thread = ThreadPoolExecutor(1)
    future = thread.submit(highs.run)
    thread.shutdown(wait=False)
    while not wait([future], 0.05).done and not deadline.flag[0]:
        pass
    if not wait([future], _GRACE).done:
        return reported["least"], reported["values"], False, reported["nodes"]
    highs.clearCallbacks()
    status, info, solution = highs.getModelStatus(), highs.getInfo(), highs.getSolution()
    known = highspy.HighsModelStatus
    finished = status in (known.kOptimal, known.kInfeasible, known.kObjectiveBound)
    least = info.mip_dual_bound if status in (known.kTimeLimit, known.kInterrupt) else 0.0
    feasible = info.primal_solution_status == highspy.kSolutionStatusFeasible
    values = np.array(solution.col_value) if feasible else None
    return least, values, finished, max(info.mip_node_count, 0)


def check_mip_size(pairs: Pairs) -> None:
    """Refuse a problem whose program would be too large to write down."""
    k = pairs.x.shape[1]
    limit = min(MOST_PAIRS, MOST_ENTRIES // k)
    if pairs.size > limit:
        raise TooLargeError(
            f"method='mip' takes at most {limit:,} pairs of rows with {k} columns, and these data "
            f"have {pairs.size:,}. Use method='auto', or method='exact', which takes more."
        )


def solve_mip(
    pairs: Pairs, region: Region, start: Floats, *, time_limit: float, progress: bool | None = None
) -> Solution:
    """The best direction found, with a bound; a warning if the two have not met by the end."""
    check_mip_size(pairs)
    import highspy  # noqa: F401 - loaded before the clock starts

    deadline = Deadline(time_limit)
    solution = deadline.run(lambda: _search(pairs, region, start, deadline), "HiGHS", progress)
    deadline.explain(solution)
    return solution


def least_gain(pairs: Pairs) -> float:
    """By how much a direction must beat the incumbent to be worth finding."""
    return 0.5 if is_whole(pairs) else slack(pairs)


def share_time(
    number: int, solve: Callable[[int, float], Outcome], deadline: Deadline
) -> tuple[Floats, int]:
    """Run `solve(program, seconds)` on each program; return their least losses, and the nodes.

    The bound is that of the weakest program, so each first gets an equal share of the time left.
    Program 0 holds the start and is likely the hardest: it goes last. Any that ran out of time
    then start again on what remains.
    """
    least, nodes = np.zeros(number), 0
    waiting = [*range(1, number), 0]
    while waiting and deadline.remaining:
        unfinished = []
        for turn, program in enumerate(waiting):
            if not deadline.remaining:
                break
            seconds = deadline.remaining / (len(waiting) - turn)
            before = deadline.remaining
            outcome = solve(program, seconds)
            least[program] = max(least[program], outcome.least)
            nodes += outcome.nodes
            if not outcome.finished and before - deadline.remaining >= seconds / 2:
                unfinished.append(program)
        waiting = unfinished
    return least, nodes


def _search(pairs: Pairs, region: Region, start: Floats, deadline: Deadline) -> Solution:
    """One program for each face of a cube turned to the start, which keeps every M under 2 sqrt(k)
    whatever the bounds, and needs none."""
    points = {cone: cone.start for cone in Cone.all_of(pairs, region, start)}
    values = {cone: cone.ceiling - cone.planes.loss(cone.start) for cone in points}
    faces = [
        (cone, centre, half)
        for cone in points
        for centre, half in zip(*cube_faces(len(cone.start)), strict=True)
    ]
    gain = least_gain(pairs)

    def solve(face: int, seconds: float) -> Outcome:
        cone, centre, half = faces[face]
        normals, pair_weight = cone.planes.normals, cone.planes.pair_weight
        constraint = np.isinf(pair_weight)
        program = Program(
            normals[~constraint],
            pair_weight[~constraint],
            normals[constraint],
            centre - half,
            centre + half,
        )
        cutoff = cone.ceiling - max(values.values()) - gain
        program = program.shaved(cutoff + 2 * gain)  # the incumbent itself stays in its box
        inside = np.array_equal(cone.start, np.clip(cone.start, program.lower, program.upper))
        guess = cone.start if inside and np.isfinite(cone.planes.loss(cone.start)) else None
        outcome = program.solve(cutoff, guess, seconds, deadline)
        if outcome.point is not None:
            point = cone.off_constraints(outcome.point)
            value = cone.ceiling - cone.planes.loss(point)
            if value > values[cone]:
                points[cone], values[cone] = point, value
        deadline.status = f"best {max(values.values()):,.12g}"
        return outcome

    least, nodes = share_time(len(faces), solve, deadline)
    bound = (np.array([cone.ceiling for cone, _, _ in faces]) - least).max()
    return conclude_cones(pairs, points, start, bound, nodes)
