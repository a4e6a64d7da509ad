"""Long jobs: their tasks on joblib's backend or on threads, and their progress bars.

BLAS keeps to one thread meanwhile. Its products are tall and thin, so threads gain little, and on a
busy machine they cost several times over. One thread also never oversubscribes joblib's workers,
and rounds alike.
"""

import contextlib
import functools
import math
import sys
import threading
import time
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextvars import ContextVar
from itertools import starmap
from typing import Any, ParamSpec, TypeVar

from numba.core import event

from rankreg.utils._errors import check_jobs

T = TypeVar("T")
P = ParamSpec("P")

#: The limit is process-wide, and threadpoolctl lets only the thread that set it lift it. So the
#: first call in holds it until that call ends, and calls that overlap with it leave it alone.
_HOLDER = threading.Lock()
#: A job that ends sooner needs no bar.
_QUIET_SECONDS = 2.0
_HIDDEN = ContextVar("hidden", default=False)


def in_parallel(
    function: Callable[..., Iterable[T]],
    arguments: Iterable[tuple[Any, ...]],
    n_jobs: int | None,
    bar: contextlib.AbstractContextManager[Any],
) -> Iterator[T]:
    """All that the function gives for each tuple of arguments, in order and as soon as it is known.
    Each is a step of the `progress_bar`."""
    from joblib import Parallel, delayed

    check_jobs(n_jobs)
    try:
        parallel = Parallel(n_jobs=n_jobs, return_as="generator", batch_size=1)
    except ValueError:  # a backend that gives its results only at the end
        parallel = Parallel(n_jobs=n_jobs, batch_size=1)
    with bar as shown:
        for outcomes in parallel(delayed(_task)(function, *each) for each in arguments):
            shown.update(len(outcomes))
            yield from outcomes


def in_batches(
    function: Callable[[range], Iterable[T]],
    count: int,
    size: int,
    n_jobs: int | None,
    progress: bool | None,
    label: str,
) -> list[T]:
    """The outcomes of `count` refits, of which a task makes those in a range of some `size`."""
    batches = ((range(count)[first : first + size],) for first in range(0, count, size))
    bar = progress_bar(progress, count, label, unit="fit")
    return list(in_parallel(function, batches, n_jobs, bar))


def in_threads(
    function: Callable[..., T], arguments: Iterable[tuple[Any, ...]], n_jobs: int
) -> Iterator[T]:
    """The same for kernels, which release the GIL. joblib's polling would outlast short ones."""
    from joblib import cpu_count

    threads = n_jobs if n_jobs > 0 else cpu_count() + 1 + n_jobs
    if threads < 2:
        yield from starmap(function, arguments)
    else:
        with ThreadPoolExecutor(threads) as pool:
            yield from pool.map(lambda each: function(*each), arguments)


@functools.cache
def _libraries() -> Any:
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController().select(user_api="blas")


def _threaded() -> list[str]:
    return [found.prefix for found in _libraries().lib_controllers if (found.num_threads or 1) > 1]


@contextlib.contextmanager
def _limit() -> Iterator[None]:
    with contextlib.ExitStack() as held:
        if _HOLDER.acquire(blocking=False):
            held.callback(_HOLDER.release)
            # A limit of the caller's may end before this one does, and must not be put back then.
            if threaded := _threaded():
                held.enter_context(_libraries().select(prefix=threaded).limit(limits=1))
                if _threaded():  # another thread is in control
                    held.close()
        yield


def one_blas_thread(function: Callable[P, T]) -> Callable[P, T]:
    """Run the function under the limit."""

    @functools.wraps(function)
    def limited(*args: P.args, **kwargs: P.kwargs) -> T:
        with _limit():
            return function(*args, **kwargs)

    return limited


@one_blas_thread
def _task(function: Callable[..., Iterable[T]], *arguments: Any) -> list[T]:
    """Run a part of a job. Only the whole job may show a bar, whatever the part was told."""
    token = _HIDDEN.set(True)
    try:
        return list(function(*arguments))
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
