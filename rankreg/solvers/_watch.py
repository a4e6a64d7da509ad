"""A user's view of a search: its progress bar, and the points that an interrupt falls back on."""

from collections.abc import Callable
from typing import Any

from rankreg.core._pairs import Pairs
from rankreg.solvers._problem import Solution
from rankreg.utils._errors import warn
from rankreg.utils._progress import progress_bar
from rankreg.utils._types import Floats

INTERRUPTED = "The search was interrupted. The fit is the best found so far."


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
