"""The steps that add up each item's weights: its total, its mean, and the length of its column."""

from functools import partial

import numpy as np

from mr_disco.catalog.catalog import Catalog
from mr_disco.documents.block_files import read_blocks
from mr_disco.documents.reading import documents_in
from mr_disco.estimators.weighted.item_sums import ItemSums
from mr_disco.estimators.weighted.weighing import SUMS, Weigher, merge_record, power_of, summing_steps_of
from mr_disco.pairs.route import NEGATIVE_WEIGHT
from mr_disco.planning.plan import COUNT, NORM, Plan
from mr_disco.planning.step import Step, Task

_PARTITION_ITEMS = 2**15


def steps(plan: Plan) -> list[Step]:
    names = summing_steps_of(plan)
    return [
        Step(
            name,
            reads=[documents_in(plan)],
            side=[COUNT, *names[:place]],
            mapper=partial(mapper_sum_weights, name),
            reducer=partial(reducer_merge_sums, name),
        )
        for place, name in enumerate(names)
    ]


def mapper_sum_weights(step: str, task: Task) -> None:
    """Documents -> each item's sums over them, by ranges of items. One pass, and 64 bytes an item."""
    weigher = task.loaded(Weigher)
    sums = ItemSums(weigher.catalog.size, power_of(step))
    for block in read_blocks(task, weigher.catalog.number):
        weighed = weigher.as_summed_by(step, block)
        assert weighed.weights is not None
        sums.add(weighed.numbers, weighed.weights)
    for partition, first in enumerate(range(0, len(sums.rows), _PARTITION_ITEMS)):
        _write(task, partition, sums, slice(first, first + _PARTITION_ITEMS))


def reducer_merge_sums(step: str, task: Task) -> None:
    """The mappers' sums -> the sums over all the documents. Holds one range of items."""
    for records in task.partitions():
        sums = ItemSums(_PARTITION_ITEMS, power_of(step))
        for record in records:
            merge_record(sums, record, record.partition * _PARTITION_ITEMS)
        _write(task, record.partition, sums, slice(None))
        if step == NORM:
            _report_weights(task, sums, record.partition * _PARTITION_ITEMS)


def _report_weights(task: Task, sums: ItemSums, first_item: int) -> None:
    """Count the admitted items that have a weight, for the advice, and tell the route of a negative one."""
    weighed = np.flatnonzero(sums.heaviest)
    weighed = weighed[task.settings.admits(task.loaded(Catalog.load).magnitudes[first_item + weighed])]
    task.count("items_with_weights", len(weighed))
    if sums.has_negative[weighed].any():
        task.write(NEGATIVE_WEIGHT)


def _write(task: Task, partition: int, sums: ItemSums, part: slice) -> None:
    used = np.flatnonzero(sums.heaviest[part])
    if len(used):
        rows = sums.rows[part].take(used, axis=0).ravel().view(np.uint32)
        task.write(SUMS, partition, items=used + partition * _PARTITION_ITEMS, rows=rows)
