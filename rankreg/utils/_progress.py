"""The progress bar of long jobs."""

import contextlib
import math
import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextvars import ContextVar
from typing import Any, TypeVar

from numba.core import event

T = TypeVar("T")

#: A job that ends sooner needs no bar.
_QUIET_SECONDS = 2.0

_HIDDEN = ContextVar("hidden", default=False)


def without_bars(function: Callable[..., T], *arguments: Any) -> T:
    """Run a part of a job. Only the whole job may show a bar, whatever the part was told."""
    token = _HIDDEN.set(True)
    try:
        return function(*arguments)
    finally:
        _HIDDEN.reset(token)


@contextlib.contextmanager
def progress_bar(
    progress: bool | None, total: float | None, description: str, **options: Any
) -> Iterator[Any]:
    """A tqdm bar: always for True, never for False, and for None once the job proves long."""
    if "ipywidgets" in sys.modules:  # without it, tqdm.auto warns in a notebook
        from tqdm.auto import tqdm
    else:
        from tqdm import tqdm
    # A program with no console has no stderr.
    hidden = _HIDDEN.get() or sys.stderr is None or (progress is not None and not progress)
    with contextlib.ExitStack() as stack:
        bar = tqdm(
            total=total,
            desc=description,
            disable=hidden,
            delay=_QUIET_SECONDS if progress is None else 0,
            leave=bool(progress),
            miniters=0,  # or else tqdm's monitor may draw the bar before its time
            **options,
        )
        stack.enter_context(bar)
        if progress is None and not hidden:
            stack.enter_context(event.install_listener("numba:compiler_lock", _Compiling(bar)))
        yield bar


class _Compiling(event.Listener):
    """Puts a bar off by the time that numba takes to compile, which does not make a job long."""

    def __init__(self, bar: Any) -> None:
        self._bar, self._lock = bar, threading.Lock()
        self._depth, self._left = 0, 0.0

    def on_start(self, _: Any) -> None:
        with self._lock:
            bar = self._bar
            if self._depth:
                self._depth += 1
            elif bar.delay and bar.last_print_t == bar.start_t:  # it has not been drawn
                self._depth, self._left, bar.delay = 1, bar.delay - time.time(), math.inf

    def on_end(self, _: Any) -> None:
        with self._lock:
            if self._depth == 1:
                self._bar.delay = self._left + time.time()
            self._depth = max(self._depth - 1, 0)
