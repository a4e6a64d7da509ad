"""What a search is told, how it reports its progress and is stopped, and what it returns."""

import time
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor, wait
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, replace
from threading import Event
from typing import Any, TypeVar

import numpy as np

from rankreg.core._pairs import Pairs
from rankreg.core._solution import Solution
from rankreg.utils._errors import warn
from rankreg.utils._types import Floats, Ints
from rankreg.utils._workers import progress_bar

_RAISES_INTERRUPTS = ContextVar("raises_interrupts", default=False)
INTERRUPTED = "The search was interrupted. The fit is the best found so far."
#: A coefficient that a sign holds at zero is this share of the largest, to serve as an anchor.
_NEARLY_ZERO = 1e-12
T = TypeVar("T")
_BAR = "{desc}: {bar} {n:g} of at most {total:g} s{postfix}"


@dataclass(frozen=True, eq=False)
class Region:
    """The directions that a search may take, in the caller's units. The default is all of them.

    Attributes
    ----------
    anchor : the column whose coefficient is scaled to +1 or -1, or None.
    signs : the signs allowed to the anchor's coefficient.
    lower, upper : (k,) limits on beta / |beta[anchor]|, infinite where there is none (always at
        the anchor); both None without bounds.
    fixed_signs : (k,) where the caller gave only signs, and no anchor: 1, -1, or 0 for a free
        coefficient. The solvers then take the first of those columns as their anchor.
    """

    anchor: int | None = None
    signs: tuple[int, ...] = (1, -1)
    lower: Floats | None = None
    upper: Floats | None = None
    fixed_signs: Floats | None = None

    @classmethod
    def of_signs(cls, signs: Floats) -> "Region":
        """The directions whose coefficients have these signs, or are zero."""
        if not signs.any():
            return cls()
        anchor = int(np.flatnonzero(signs)[0])
        lower, upper = np.where(signs > 0, 0.0, -np.inf), np.where(signs < 0, 0.0, np.inf)
        lower[anchor], upper[anchor] = -np.inf, np.inf
        return cls(anchor, (int(signs[anchor]),), lower, upper, signs)

    @property
    def given_anchor(self) -> int | None:
        """The anchor, if the caller named one."""
        return self.anchor if self.fixed_signs is None else None

    def of_columns(self, columns: Ints) -> "Region":
        """The region of some columns, among which is any `given_anchor`."""
        if self.fixed_signs is not None:
            return self.of_signs(self.fixed_signs[columns])
        region = self
        if self.anchor is not None:
            region = replace(region, anchor=int(np.flatnonzero(columns == self.anchor)[0]))
        if self.lower is not None and self.upper is not None:
            region = replace(region, lower=self.lower[columns], upper=self.upper[columns])
        return region

    @property
    def free(self) -> bool:
        """Whether every direction is allowed."""
        return self.lower is None and len(self.signs) == 2

    def cones(self, k: int) -> list[Floats]:
        """Matrices G, one for each sign; the region is the union of the cones G @ beta >= 0."""
        if self.free:
            return [np.empty((0, k))]
        unit = np.eye(k)
        cones = []
        for sign in self.signs:
            scale = sign * unit[self.anchor]
            constraints = [scale]
            if self.lower is not None and self.upper is not None:
                for j in range(k):
                    if np.isfinite(self.lower[j]):
                        constraints.append(unit[j] - self.lower[j] * scale)
                    if np.isfinite(self.upper[j]):
                        constraints.append(self.upper[j] * scale - unit[j])
            cones.append(np.array(constraints))
        return cones

    def clip(self, beta: Floats, sign: int) -> Floats:
        """A point of the region near `beta`, whose anchor is `sign`."""
        size = abs(beta[self.anchor])
        if self.fixed_signs is not None and sign * beta[self.anchor] <= 0:
            size = _NEARLY_ZERO * np.abs(beta).max()
        point = beta / (size or 1.0)
        if self.lower is not None:
            point = np.clip(point, self.lower, self.upper)
        point[self.anchor] = sign
        return point

    def nearest(self, beta: Floats) -> Floats:
        """A point of the region near `beta`, with its anchor's sign if that is allowed."""
        if self.free:
            return beta
        sign = 1 if beta[self.anchor] > 0 else -1
        return self.clip(beta, sign if sign in self.signs else -sign)


@contextmanager
def raising_interrupts() -> Iterator[None]:
    """Let Ctrl-C end a search with KeyboardInterrupt, for a caller that would take the best fit so
    far for a finished one."""
    token = _RAISES_INTERRUPTS.set(True)
    try:
        yield
    finally:
        _RAISES_INTERRUPTS.reset(token)


class SearchProgress:
    """What a solver reports to. Outside `run`, as in a fold or a resample, it does nothing."""

    def __init__(self) -> None:
        self._bar: Any = None
        self._points: dict[object, Floats] = {}

    def step(self, key: object = None, beta: Floats | None = None) -> None:
        """Count a step, at whose end the part of the search named `key` stands at `beta`."""
        if self._bar is not None:
            if beta is not None:
                self._points[key] = beta
            self._bar.update()

    def expect(self, steps: int) -> None:
        """Say how many steps are left, once that is known."""
        if self._bar is not None:
            self._bar.total = self._bar.n + steps

    @classmethod
    def run(
        cls, search: Callable[["SearchProgress"], Solution], pairs: Pairs, progress: bool | None
    ) -> Solution:
        """Search under a bar. On Ctrl-C, warn and return the best of the points reported."""
        monitor = cls()
        with progress_bar(progress, None, "Search", unit=" steps") as monitor._bar:
            try:
                return search(monitor)
            except KeyboardInterrupt:
                if not monitor._points or _RAISES_INTERRUPTS.get():
                    raise
        warn(INTERRUPTED)
        return Solution(max(monitor._points.values(), key=pairs.count), converged=False)


NO_PROGRESS = SearchProgress()


class Deadline:
    """The clock and the stop signal of one search.

    Attributes
    ----------
    flag : (1,) set once the search must stop; kernels read it.
    status : what the search wants shown beside the progress bar.
    interrupted : the user, not the clock, stopped it.
    """

    def __init__(self, time_limit: float) -> None:
        self.time_limit = time_limit
        self.flag = np.zeros(1, dtype=np.int64)
        self.status = ""
        self.interrupted = False
        self._deadline = time.monotonic() + time_limit

    @property
    def remaining(self) -> float:
        """The seconds left: none once stopped."""
        return 0.0 if self.flag[0] else max(self._deadline - time.monotonic(), 0.0)

    def run(self, search: Callable[[], T], label: str, progress: bool | None) -> T:
        """Search in another thread, so that an interrupt here cannot break the search's records."""
        started = Event()

        def when_started() -> T:
            started.wait()
            return search()

        future, shown = None, 0
        with (
            ThreadPoolExecutor(1) as thread,
            progress_bar(progress, self.time_limit, label, bar_format=_BAR) as bar,
        ):
            try:
                future = thread.submit(when_started)
                started.set()
                while not wait([future], min(0.1, self.remaining)).done and self.remaining:
                    elapsed = int(self.time_limit - self.remaining)
                    bar.set_postfix_str(self.status, refresh=False)
                    bar.update(elapsed - shown)
                    shown = elapsed
            except KeyboardInterrupt:
                if future is None or _RAISES_INTERRUPTS.get():
                    raise
                self.interrupted = True
            finally:
                self.flag[0] = future is None or not future.done()
                started.set()
            return future.result()

    def explain(self, solution: Solution, subject: str = "The search") -> None:
        """Warn where a search ended without a proof."""
        if solution.optimal:
            return
        if self.interrupted:
            cause, remedy = "was interrupted", ""
        elif not self.remaining:
            cause = f"reached its time limit of {self.time_limit:g} s"
            remedy = " For a proof, raise time_limit or use fewer predictors."
        else:
            cause = "met cells of directions too narrow for floating point"
            remedy = " Centre the predictors, or widen very tight bounds."
        warn(
            f"{subject} {cause}. The fit is the best found, and is not proven optimal: "
            f"no fit has more than {solution.bound:,.12g} concordant pairs.{remedy}"
        )
