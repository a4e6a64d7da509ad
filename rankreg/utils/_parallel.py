"""Independent tasks on joblib's backend or on threads, with BLAS on one thread meanwhile.

Its products are tall and thin, so threads gain little, and on a busy machine they cost several
times over. One thread also never oversubscribes joblib's workers, and rounds alike.
"""

import contextlib
import functools
import threading
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from itertools import starmap
from typing import Any, ParamSpec, TypeVar

from rankreg.utils._errors import check_jobs
from rankreg.utils._progress import without_bars

T = TypeVar("T")
P = ParamSpec("P")

#: The limit is process-wide, and threadpoolctl lets only the thread that set it lift it. So the
#: first call in holds it until that call ends, and calls that overlap with it leave it alone.
_HOLDER = threading.Lock()


def in_parallel(
    function: Callable[..., T], arguments: Iterable[tuple[Any, ...]], n_jobs: int | None
) -> Iterator[T]:
    """The function's value for each tuple of arguments, in order, as soon as it is known."""
    from joblib import Parallel, delayed

    check_jobs(n_jobs)
    try:
        parallel = Parallel(n_jobs=n_jobs, return_as="generator", batch_size=1)
    except ValueError:  # a backend that gives its results only at the end
        parallel = Parallel(n_jobs=n_jobs, batch_size=1)
    return iter(parallel(delayed(without_bars)(function, *each) for each in arguments))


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
