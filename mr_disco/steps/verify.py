"""--verify: one more pass over the documents counts each candidate exactly."""

import numpy as np

from mr_disco.errors import OptionError
from mr_disco.kernels.similarity.recounting import Recount
from mr_disco.kernels.text.dictionary import Dictionary
from mr_disco.mapreduce.plan import COMPARE, SAMPLE, VERIFY, Plan
from mr_disco.mapreduce.records import Kind
from mr_disco.mapreduce.step import Step
from mr_disco.mapreduce.task import Task
from mr_disco.steps.common.chapters import read_blocks
from mr_disco.steps.common.pairs import Pairs, read_pairs, write_pairs
from mr_disco.steps.reading import documents_in

_MOST_CANDIDATES = 20_000_000
_PARTITION_CANDIDATES = 2**14


def counted_in(plan: Plan) -> str:
    """The step that counts the pairs."""
    return COMPARE if plan.settings.uses_minhash else SAMPLE


def steps(plan: Plan) -> list[Step]:
    if not plan.settings.recounts:
        return []
    reads, side = [documents_in(plan)], [counted_in(plan)]
    return [
        Step(VERIFY, reads=reads, side=side, mapper=mapper_recount_candidates, reducer=reducer_sum_recounts)
    ]


def _load_candidates(task: Task) -> Pairs:
    """In one order for all tasks, the popular items first, each pair under its rarer item."""
    most, parts, size = task.tuning("mr_disco.max.candidates", _MOST_CANDIDATES), [], 0
    for part in read_pairs(task.side_records(counted_in(task.plan), Kind.CANDIDATES), Kind.CANDIDATES):
        parts.append(part)
        if (size := size + part.size) > most:
            raise OptionError(
                f"--verify has more than {most:,.0f} candidates, too many for a task. Raise --epsilon, "
                "--min-count or --oversampling, use --exact, or give tasks 100 bytes of memory for each "
                "candidate and raise -D mr_disco.max.candidates."
            )
    pairs = Pairs.concatenate(parts)
    parts.clear()
    order = np.argsort(-pairs.magnitudes, kind="stable")
    numbers = np.empty(len(order), np.int32)
    numbers[order] = np.arange(len(order))
    pairs = Pairs(
        pairs.names.take(order),
        pairs.magnitudes[order],
        numbers[pairs.first],
        numbers[pairs.second],
        *pairs[4:],
    )
    rarer, other = np.maximum(pairs.first, pairs.second), np.minimum(pairs.first, pairs.second)
    return pairs.take(np.argsort(rarer.astype(np.int64) << 32 | other))


def _number_candidates(task: Task) -> Dictionary:
    return Dictionary(task.loaded(_load_candidates).names)


def mapper_recount_candidates(task: Task) -> None:
    pairs, dictionary = task.loaded(_load_candidates), task.loaded(_number_candidates)
    recount = Recount(
        np.maximum(pairs.first, pairs.second), np.minimum(pairs.first, pairs.second), dictionary.size
    )
    for block in read_blocks(task, dictionary.find):
        recount.add(block.numbers, block.ends)
    counts = recount.counts
    for partition, first in enumerate(range(0, len(counts), _PARTITION_CANDIDATES)):
        own = counts[first : first + _PARTITION_CANDIDATES]
        if len(seen := np.flatnonzero(own)):
            task.write(partition, Kind.RECOUNTS, np.diff(seen, prepend=0), own[seen])


def reducer_sum_recounts(task: Task) -> None:
    for records in task.partitions():
        counts = np.zeros(_PARTITION_CANDIDATES, np.int64)
        for record in records:
            strides, recounts = record.columns()
            counts[np.cumsum(strides)] += recounts
        first = record.partition * _PARTITION_CANDIDATES
        pairs = task.loaded(_load_candidates).take(slice(first, first + _PARTITION_CANDIDATES))
        exact = pairs._replace(counts=counts[: pairs.size], exact=np.ones(pairs.size, np.bool_))
        write_pairs(task, exact.passing(task.settings))
