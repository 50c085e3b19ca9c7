"""--top: each item's best partners."""

from collections.abc import Iterable, Iterator

import numpy as np

from mr_disco.kernels.grouping import group
from mr_disco.mapreduce.partitioning import partition_of
from mr_disco.mapreduce.plan import QUERIES
from mr_disco.mapreduce.task import Task
from mr_disco.output.scored import millionths
from mr_disco.steps.common.pairs import Pairs, read_pairs, write_pairs

_BATCH_PAIRS = 2**19


def best_of(task: Task, pairs: Pairs) -> Pairs:
    """Item by item, the best partners first and ties by name."""
    ranks = pairs.names.ranks()
    pairs = pairs.take(
        np.lexsort((ranks[pairs.second], -millionths(pairs.scores(task.settings)), ranks[pairs.first]))
    )
    places = np.arange(pairs.size)
    firsts = np.maximum.accumulate(np.where(np.diff(pairs.first, prepend=-1) != 0, places, 0))
    return pairs.take(places - firsts < min(task.settings.top or 0, pairs.size))


def _gathered(parts: Iterable[Pairs]) -> Iterator[Pairs]:
    held: list[Pairs] = []
    size = 0
    for part in parts:
        held.append(part)
        if (size := size + part.size) >= _BATCH_PAIRS:
            yield Pairs.concatenate(held)
            held, size = [], 0
    if held:
        yield Pairs.concatenate(held)


def mapper_spread_partners(task: Task) -> None:
    partitions = task.partitions_by_input(1 / 4)
    for pairs in _gathered(read_pairs(task.records())):
        if QUERIES not in task.plan.lists:
            pairs = Pairs.concatenate([pairs, pairs.swapped(True)])
        pairs = best_of(task, pairs)
        for partition, chosen in group(
            partition_of(pairs.names.hashes(), partitions)[pairs.first], partitions
        ).each():
            write_pairs(task, pairs.take(chosen), partition)


def reducer_keep_best(task: Task) -> None:
    for records in task.partitions():
        kept: list[Pairs] = []
        for pairs in _gathered(read_pairs(records)):
            kept = list(best_of(task, Pairs.concatenate([*kept, pairs])).batches())
        write_pairs(task, Pairs.concatenate(kept))
