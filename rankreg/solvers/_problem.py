"""What a search is told, how a user watches it, and what it returns."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from rankreg.core._pairs import Pairs
from rankreg.utils._errors import warn
from rankreg.utils._progress import progress_bar
from rankreg.utils._types import Floats

INTERRUPTED = "The search was interrupted. The fit is the best found so far."


@dataclass(frozen=True, eq=False)
class Region:
    """The directions that a search may take, in the caller's units. The default is all of them.

    Attributes
    ----------
    anchor : the column whose coefficient is scaled to +1 or -1, or None.
    signs : the signs allowed to the anchor's coefficient.
    lower, upper : (k,) limits on beta / |beta[anchor]|, infinite where there is none (always at
        the anchor); both None without bounds.
    """

    anchor: int | None = None
    signs: tuple[int, ...] = (1, -1)
    lower: Floats | None = None
    upper: Floats | None = None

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
        point = beta / (abs(beta[self.anchor]) or 1.0)
        if self.lower is not None:
            point = np.clip(point, self.lower, self.upper)
        point[self.anchor] = sign
        return point


@dataclass(frozen=True, eq=False)
class Solution:
    """The end of a search.

    Attributes
    ----------
    beta : (k,) the direction in the caller's units, of any positive length.
    converged : the method met its own stopping rule, not a limit on time or iterations.
    iterations : in the method's own unit, where it has one.
    trace : the weight of the concordant pairs at the start and after each step, where kept.
    bound : a proven upper limit on that weight over the region, where the method gives one.
    optimal : `beta` is proven to reach the maximum.
    """

    beta: Floats
    converged: bool = True
    iterations: int | None = None
    trace: Floats | None = None
    bound: float | None = None
    optimal: bool = False


class Watch:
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
        cls, search: Callable[["Watch"], Solution], pairs: Pairs, progress: bool | None
    ) -> Solution:
        """Search under a bar. On Ctrl-C, warn and return the best of the points reported."""
        watch = cls()
        with progress_bar(progress, None, "Search", unit=" steps") as watch._bar:
            try:
                return search(watch)
            except KeyboardInterrupt:
                if not watch._points:
                    raise
        warn(INTERRUPTED)
        return Solution(max(watch._points.values(), key=pairs.count), converged=False)


UNWATCHED = Watch()
