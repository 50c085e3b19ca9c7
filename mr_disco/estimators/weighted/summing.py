"""The steps that add up each item's weights: its total, its mean, and the length of its column."""

from functools import partial

import numpy as np

from mr_disco.catalog.catalog import Catalog
from mr_disco.documents.block_files import read_blocks
from mr_disco.documents.reading import documents_in
from mr_disco.estimators.weighted.item_sums import ItemSums
from mr_disco.estimators.weighted.weighing import SUMS, Weigher, summing_steps_of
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


def _sums_for(step: str, items: int) -> ItemSums:
    return ItemSums(items, power=2 if step == NORM else 1)


def mapper_sum_weights(step: str, task: Task) -> None:
    """Documents -> each item's sums over them, by ranges of items. One pass, and 64 bytes an item."""
    weigher = task.loaded(Weigher)
    sums = _sums_for(step, weigher.catalog.size)
    for block in read_blocks(task, weigher.catalog.number):
        weighed = weigher.as_summed_by(step, block)
        assert weighed.weights is not None
        sums.add(weighed.numbers, weighed.weights)
    is_used = sums.is_used
    for partition, first in enumerate(range(0, len(is_used), _PARTITION_ITEMS)):
        places = np.flatnonzero(is_used[first : first + _PARTITION_ITEMS])
        if len(places):
            rows = sums.rows.take(first + places, axis=0).ravel().view(np.uint32)
            task.write(SUMS, partition, places=places, rows=rows)


def reducer_merge_sums(step: str, task: Task) -> None:
    """The mappers' sums -> the sums over all the documents. Holds one range of items.

    It counts the admitted items that have a weight, for the advice, and tells the route of a negative one.
    """
    for records in task.partitions():
        sums = _sums_for(step, _PARTITION_ITEMS)
        for record in records:
            sums.merge(record.column("places"), record.column("rows").view(np.int64))
        places = np.flatnonzero(sums.is_used)
        items = record.partition * _PARTITION_ITEMS + places
        task.write(SUMS, items=items, **sums.finished(places)._asdict())
        if step == NORM:
            admitted = places[task.settings.admits(task.loaded(Catalog.load).magnitudes[items])]
            task.count("items_with_weights", len(admitted))
            if sums.has_negative[admitted].any():
                task.write(NEGATIVE_WEIGHT)
