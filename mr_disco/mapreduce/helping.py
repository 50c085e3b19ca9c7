"""Lets a thread whose own task has ended take over the last parts of another's.

Cores differ in speed from moment to moment, most of all on a shared machine.
"""

from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Executor
from typing import TypeVar

Batch = TypeVar("Batch")


def with_help(
    threads: Executor, parts: Iterable[Callable[[], Iterator[Batch]]], kept: Callable[[Batch], Batch]
) -> Iterator[Batch]:
    """The batches of each part in turn, whoever works them out. A helper holds on to what `kept` gives."""
    # An offer that is withdrawn stays in the pool's queue, so it must not be what holds a part's data.
    waiting = list(parts)[::-1]
    offers = [threads.submit(lambda at: list(map(kept, waiting[at]())), at) for at in range(len(waiting))]
    while offers:
        offer = offers.pop()
        yield from waiting[-1]() if offer.cancel() else offer.result()
        waiting.pop()
