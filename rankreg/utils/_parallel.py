"""Independent tasks on joblib's active backend, or on threads."""

from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from itertools import starmap
from typing import Any, TypeVar

from rankreg.utils._errors import check_jobs
from rankreg.utils._progress import without_bars

T = TypeVar("T")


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
