"""The exact maximum, by branch and bound over boxes of directions."""

from collections.abc import Callable, Iterable
from concurrent.futures import ThreadPoolExecutor
from typing import Any

import numpy as np

from rankreg.core._pairs import Pairs
from rankreg.core._solution import Solution
from rankreg.kernels._boxes import LIST_EXTRA, LIST_PASSES, search_box
from rankreg.solvers._problem import Deadline, Region
from rankreg.solvers.direct._certificate import conclude, slack
from rankreg.solvers.direct._sweep import solve_sweep
from rankreg.solvers.exact._planes import Cone, Planes, conclude_cones, cube_faces, unit
from rankreg.utils._errors import TooLargeError, check_jobs
from rankreg.utils._types import Floats

Mapper = Callable[[Callable[[Floats], Any], Floats], Iterable[Any]]

#: Enough boxes to keep the threads busy, and few enough that a better incumbent soon spreads.
_BOXES_A_ROUND = 64
#: With more open boxes than this, those nearest to being ruled out go first: memory stays bounded.
_CROWD = 10_000
#: The cache of degenerate boxes is emptied at this size, to bound its memory.
_MOST_SETTLED = 20_000
#: A box's work in a round, in passes over the planes. It doubles each round, so that early rounds
#: share a better incumbent soon; few planes count as more, to repay the call.
_FIRST_PASSES, _MOST_PASSES, _FEWEST_PLANES = 8, 512, 2000
#: The sweep cannot be interrupted, and visits every pair twice.
MOST_SWEPT_PAIRS = 50_000_000
#: The limits on the pairs, and on pairs times columns, that the box search holds in memory.
MOST_PAIRS, MOST_ENTRIES = 2_000_000, 10_000_000
#: Threads are limited so that their lists take no more bytes than this.
_THREAD_BYTES = 2e9
#: The share of the time limit in which an unfinished search works on its bound instead.
_BOUND_SHARE = 0.2


class BoxSearch:
    """Find the direction that loses least, or prove that none loses less than a cutoff.

    Every box of a round starts from the same incumbent and has the same budget of work, and their
    results are read in order. So the course of the search does not depend on who runs them.

    Attributes
    ----------
    point, loss : the best direction so far, and what it loses.
    boxes : (m, 2r + 1) the open boxes, as the kernel writes them.
    cutoff : a box that surely loses this much is dropped; it may be lowered between rounds.
    opened : the number of boxes examined.
    """

    def __init__(self, planes: Planes, start: Floats, slack: float, deadline: Deadline) -> None:
        self.planes, self._slack, self._deadline = planes, slack, deadline
        self.point, self.loss = start, planes.loss(start)
        centres, halves = cube_faces(len(start))
        self.boxes = np.column_stack((np.zeros(len(centres)), centres, halves))
        self.cutoff = np.inf
        self.opened = 0
        self._by_axis = np.ascontiguousarray(planes.normals.T)
        self._passes = _FIRST_PASSES
        self._settled: dict[bytes, tuple[float, float, Floats, Floats]] = {}

    @property
    def least(self) -> float:
        """A proven lower limit on the loss of every direction."""
        return float(min(self.loss, self.cutoff, self.boxes[:, 0].min(initial=np.inf)))

    def advance(self, mapper: Mapper = map) -> None:
        """Search one round of boxes."""
        planes, target, cutoff = self.planes, self.loss, self.cutoff
        budget = self._passes * max(len(planes.pair_weight), _FEWEST_PLANES)
        self._passes = min(2 * self._passes, _MOST_PASSES)
        order = np.argsort(self.boxes[:, 0], kind="stable")
        boxes = self.boxes[order[::-1] if len(order) > _CROWD else order]

        def search(box: Floats) -> tuple[Floats, Floats, int, int]:
            limits = float(target), float(cutoff), self._slack, planes.tolerance, budget
            return search_box(self._by_axis, planes.pair_weight, box, *limits, self._deadline.flag)

        still_open, degenerate = [boxes[_BOXES_A_ROUND:]], []
        for left, found, n_degenerate, opened in mapper(search, boxes[:_BOXES_A_ROUND]):
            self._offer(found[0, 1 : 1 + len(self.point)], found[0, 0])
            still_open.append(left)
            degenerate.extend(found[1 : 1 + n_degenerate])
            self.opened += opened
        for box in degenerate:
            if self._may_improve(box[0]) and self._deadline.remaining:
                box[0] = max(box[0], self._settle(box))
            still_open.append(box[None])
        boxes = np.concatenate(still_open)
        self.boxes = boxes[self._may_improve(boxes[:, 0])]

    def _may_improve(self, lost: Any) -> Any:
        return lost < min(self.loss - self._slack, self.cutoff)

    def _offer(self, point: Floats, loss: float) -> None:
        if loss < self.loss - self._slack:
            self.point, self.loss = point, float(loss)

    def _settle(self, box: Floats) -> float:
        """The least loss in a box whose planes all meet, from a search in fewer dimensions.

        Around the directions that they share, the planes form every cell that they form anywhere.
        The best of those cells bounds the box, and a short step into it gives a candidate.
        """
        normals = self.planes.normals
        pair_weight = self.planes.pair_weight
        tolerance = self.planes.tolerance
        centre, half = box[1:].reshape(2, -1)
        side = normals @ centre - tolerance
        near = np.flatnonzero(np.abs(side) <= np.linalg.norm(half))
        crossing = near[np.abs(side[near]) <= np.abs(normals[near]) @ half]
        sure = side <= 0
        sure[crossing] = False
        lost = float(pair_weight[sure].sum())
        if not len(crossing) or not self._may_improve(lost):
            return lost
        needed = min(self.loss - self._slack, self.cutoff) - lost
        key = crossing.tobytes()
        known = self._settled.get(key)
        if known is None or known[0] < min(needed, known[1]):
            if len(self._settled) >= _MOST_SETTLED:
                self._settled.clear()
            known = self._settled[key] = self._across(
                normals[crossing], pair_weight[crossing], needed
            )
        least, loss, step, span = known
        if loss < needed:
            shared = centre - span @ (span.T @ centre)
            side, rate = normals @ shared, normals @ step
            closing = (side * rate < 0) & (np.abs(side) > 4 * tolerance)
            closing[crossing] = False
            point = shared + np.min(-side[closing] / rate[closing], initial=1.0) / 2 * step
            self._offer(point, self.planes.loss(point))
        return lost + least + (self._slack / 2 if least >= needed else 0.0)

    def _across(
        self, normals: Floats, pair_weight: Floats, cutoff: float
    ) -> tuple[float, float, Floats, Floats]:
        """For planes that meet: the least loss proven, the least found, its direction, and an
        orthonormal basis of the normals' span."""
        toward = np.linalg.pinv(normals, 1e-9).sum(axis=1)
        planes = Planes.framed(normals, pair_weight, toward, self.planes.rounding, len(toward) - 1)
        inner = BoxSearch(planes, np.eye(planes.basis.shape[1])[0], self._slack, self._deadline)
        inner.cutoff = cutoff
        while inner.loss > 0 and len(inner.boxes) and self._deadline.remaining:
            inner.advance()
        self.opened += inner.opened
        point = planes.centred(inner.point) if inner.loss < cutoff else inner.point
        return inner.least, inner.loss, unit(planes.basis @ point), np.linalg.qr(planes.basis)[0]


def compile_search() -> None:
    """Compile or load the kernel, which must not be done on the clock of a time limit."""
    normals, stop = np.empty((1, 0)), np.ones(1, dtype=np.int64)
    search_box(normals, np.empty(0), np.zeros(3), 0.0, 0.0, 0.0, 0.0, 0, stop)


def check_exact_size(pairs: Pairs, columns: int | None = None) -> None:
    """Refuse a problem that the exact search cannot hold; `columns` of it are used at a time."""
    k = pairs.x.shape[1] if columns is None else columns
    limit = MOST_SWEPT_PAIRS if k == 2 else min(MOST_PAIRS, MOST_ENTRIES // k)
    if k > 1 and pairs.size > limit:
        raise TooLargeError(
            f"method='exact' takes at most {limit:,} pairs of rows with {k} columns, and these "
            f"data have {pairs.size:,}. Use method='auto', or fewer rows."
        )


def solve_exact(
    pairs: Pairs,
    region: Region,
    start: Floats,
    *,
    time_limit: float,
    progress: bool | None = None,
    n_jobs: int = -1,
) -> Solution:
    """The best direction found, with a bound; a warning if the two have not met by the end."""
    check_exact_size(pairs)
    check_jobs(n_jobs)
    if pairs.x.shape[1] > 2:
        compile_search()
    deadline = Deadline(time_limit)
    solution = deadline.run(
        lambda: search_exact(pairs, region, start, deadline, n_jobs=n_jobs),
        "Exact search",
        progress,
    )
    deadline.explain(solution)
    return solution


def search_exact(
    pairs: Pairs,
    region: Region,
    start: Floats,
    deadline: Deadline,
    *,
    floor: float = -np.inf,
    n_jobs: int = -1,
) -> Solution:
    """Search until the deadline. Directions no better than `floor` may be passed over."""
    from joblib import effective_n_jobs

    k = pairs.x.shape[1]
    if k == 1:
        beta = max((np.array([float(sign)]) for sign in region.signs), key=pairs.count)
        return conclude(pairs, beta, pairs.count(beta))
    if k == 2:
        return solve_sweep(pairs, region)
    cones, equal = Cone.all_of(pairs, region, start), slack(pairs)
    searches = {cone: BoxSearch(cone.planes, cone.start, equal, deadline) for cone in cones}
    each = 28 * (LIST_PASSES * pairs.size + LIST_EXTRA)
    workers = min(effective_n_jobs(n_jobs), int(_THREAD_BYTES / each))
    with ThreadPoolExecutor(workers) as threads:
        mapper: Mapper = threads.map if workers > 1 else map
        _close(searches, floor + equal, deadline, _BOUND_SHARE * deadline.remaining, mapper)
        bound = _tighten(searches, floor, equal, deadline, mapper)
    points = {cone: search.point for cone, search in searches.items()}
    opened = sum(search.opened for search in searches.values())
    return conclude_cones(pairs, points, start, bound, opened)


def _found(searches: dict[Cone, BoxSearch]) -> float:
    return max(cone.ceiling - search.loss for cone, search in searches.items())


def _bound(searches: dict[Cone, BoxSearch]) -> float:
    return max(cone.ceiling - search.least for cone, search in searches.items())


def _close(
    searches: dict[Cone, BoxSearch],
    floor: float,
    deadline: Deadline,
    reserve: float,
    mapper: Mapper,
) -> bool:
    """Rule out all that beats both the floor and the incumbent, until `reserve` seconds remain."""
    while busy := [cone for cone, search in searches.items() if len(search.boxes)]:
        for cone in busy:
            if deadline.remaining <= reserve:
                return False
            search = searches[cone]
            search.cutoff = min(search.cutoff, cone.ceiling - max(floor, _found(searches)))
            search.advance(mapper)
        deadline.status = f"best {_found(searches):,.12g}"
    return True


def _tighten(
    searches: dict[Cone, BoxSearch], floor: float, equal: float, deadline: Deadline, mapper: Mapper
) -> float:
    """The bound, lowered in steps while time remains.

    A depth-first search keeps a few large boxes open to the end, whose bounds say little. Ruling
    out only what beats a higher floor is much quicker, and each floor that closes is a bound.
    """
    bound = _bound(searches)
    saved = [(search, search.boxes, search.cutoff) for search in searches.values()]
    closed = not any(len(boxes) for _, boxes, _ in saved)
    while not closed and deadline.remaining:
        best = max(floor, _found(searches))
        step = (bound - best) / 4
        closed = step <= 2 * equal
        for search, boxes, cutoff in saved:
            search.boxes, search.cutoff = boxes, cutoff
        _close(searches, best + equal if closed else bound - step, deadline, 0.0, mapper)
        bound = min(bound, _bound(searches))
    return bound
