import threading
import weakref
from concurrent.futures import ThreadPoolExecutor
from functools import partial

import numpy as np
import pytest

from mr_disco.mapreduce.helping import with_help


def test_a_helper_takes_the_last_parts_and_the_order_stays():
    helped, workers = threading.Event(), {}

    def part(number):
        """The first waits for a helper to get as far as the third. Each overwrites its batch."""
        workers[number], batch = threading.current_thread(), []
        if number == 2:
            helped.set()
        assert number or helped.wait(60)
        for half in range(2):
            batch[:] = [number, half]
            yield batch

    with ThreadPoolExecutor(1) as pool:
        found = [tuple(batch) for batch in with_help(pool, [partial(part, n) for n in range(5)], list.copy)]
    assert found == [(number, half) for number in range(5) for half in range(2)]
    assert all(workers[number] is not threading.current_thread() for number in (2, 3, 4))


def test_without_a_free_thread_a_task_does_it_all_and_lets_go_of_its_data():
    is_done, data = threading.Event(), np.arange(3)
    with ThreadPoolExecutor(1) as pool:
        pool.submit(is_done.wait, 60)
        found, held = list(with_help(pool, [partial(iter, data)] * 2, kept=None)), weakref.ref(data)
        del data
        is_freed = held() is None
        is_done.set()
    assert found == [0, 1, 2] * 2 and is_freed


def test_a_helpers_error_reaches_the_task():
    started = threading.Event()

    def first():
        assert started.wait(60)
        yield 1

    def last():
        started.set()
        raise MemoryError

    with ThreadPoolExecutor(1) as pool, pytest.raises(MemoryError):
        list(with_help(pool, [first, last], int))
