import threading
from concurrent.futures import ThreadPoolExecutor

import pytest
from threadpoolctl import ThreadpoolController, threadpool_limits

from rankreg.utils._workers import _libraries, one_blas_thread

PATIENCE = 60


def threads():
    return {library.num_threads for library in _libraries().lib_controllers}


@pytest.fixture(autouse=True)
def two_threads():
    """Set from a thread that ends, so that none is left in control of the limit."""
    if not threads():
        pytest.skip("numpy's BLAS has no thread control")
    with ThreadPoolExecutor(1) as pool:
        limit = pool.submit(ThreadpoolController().limit, limits=2, user_api="blas").result()
    yield
    with limit:
        pass


@one_blas_thread
def between(entered, leave):
    entered.set()
    assert leave.wait(PATIENCE)


def test_one_thread_inside_and_as_before_after_an_error():
    assert one_blas_thread(threads)() == {1}
    with pytest.raises(ZeroDivisionError):
        one_blas_thread(lambda: 1 / 0)()
    assert threads() == {2}


def test_another_thread_can_set_a_limit_afterwards():
    def own():
        with threadpool_limits(1):
            return threads()

    one_blas_thread(threads)()
    with ThreadPoolExecutor(1) as pool:
        assert pool.submit(own).result() == {1}
        assert pool.submit(one_blas_thread(threads)).result() == {1}


@pytest.mark.parametrize("first", ["a fit", "the caller's limit"])
def test_a_call_that_outlasts_the_first_leaves_the_threads_as_found(first):
    entered, leave = threading.Event(), threading.Event()
    with ThreadPoolExecutor(1) as pool:

        def overlap():
            future = pool.submit(between, entered, leave)
            assert entered.wait(PATIENCE)
            return future

        if first == "a fit":
            future = one_blas_thread(overlap)()
        else:
            with threadpool_limits(1):
                future = overlap()
        leave.set()
        future.result()
    assert threads() == {2}
