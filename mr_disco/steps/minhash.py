"""Jaccard by MinHash: signatures, then collisions, which the dense reducer counts as it does samples."""

import math
from collections.abc import Iterable
from functools import partial

import numpy as np

from mr_disco.kernels.arrays import Int32s, padded
from mr_disco.kernels.grouping import Groups, group
from mr_disco.kernels.hashing import mix
from mr_disco.kernels.similarity.minhash import Hashing, Tickets, combine, emit, sign
from mr_disco.kernels.similarity.sampling import runs_of
from mr_disco.kernels.text.dictionary import Dictionary
from mr_disco.kernels.text.names import Names
from mr_disco.mapreduce.partitioning import partition_of
from mr_disco.mapreduce.plan import COLLIDE, COMPARE, SAMPLE, Plan
from mr_disco.mapreduce.records import Kind, Record
from mr_disco.mapreduce.step import Step, Work
from mr_disco.mapreduce.task import Task
from mr_disco.steps import sample
from mr_disco.steps.common.admitting import counted_batches
from mr_disco.steps.common.audit import check_magnitudes
from mr_disco.steps.common.catalog import Catalog
from mr_disco.steps.common.cutoffs import hashing_of
from mr_disco.steps.common.deciding import take_the_cheaper_way
from mr_disco.steps.common.forecast import TICKET_BYTES
from mr_disco.steps.common.judging import MinHashJudge
from mr_disco.steps.common.numbering import numbering_of
from mr_disco.steps.common.pruning import Pruning
from mr_disco.steps.common.runs import Shipper

# The combiner sees this many tickets at a time.
_COMBINED_TICKETS = 2**21
# A partition of minima is best grouped within the processor's cache, while there are few partitions.
_CACHED_TICKETS = 2**17


def steps(plan: Plan) -> list[Step]:
    numbering = numbering_of(plan)
    side = numbering.side
    return [
        *numbering.steps(plan),
        Step(
            SAMPLE,
            reads=[numbering.documents_in(plan)],
            side=side,
            mapper=_unless_counting(mapper_emit_hashes, sample.mapper_sample_runs),
            reducer=_unless_counting(reducer_sign_items, sample.reducer_count_pairs),
        ),
        Step(COLLIDE, reads=[SAMPLE], side=side, reducer=_unless_counting(reducer_pair_equal_minima, _copy)),
        Step(COMPARE, reads=[COLLIDE], side=side, reducer=_unless_counting(reducer_count_collisions, _copy)),
    ]


def _unless_counting(work: Work, instead: Work) -> Work:
    """The steps are fixed before --verify can know that counting every co-occurrence is cheaper."""
    return partial(_do_one, work, instead)


def _do_one(work: Work, instead: Work, task: Task) -> None:
    take_the_cheaper_way(task)
    (instead if task.settings.exact else work)(task)


def _copy(task: Task) -> None:
    for line in task.lines():
        task.write_lines([line])


def _partitions(task: Task, tickets_an_item: int, few: int = 0) -> int:
    """For a shuffle of up to so many tickets for each item. Up to `few` partitions are kept small."""

    def needed(catalog: Catalog) -> float:
        tickets = catalog.size * tickets_an_item
        return max(min(tickets / _CACHED_TICKETS, few), tickets * TICKET_BYTES / task.partition_bytes)

    return numbering_of(task.plan).partition_count(task, needed, input_share=tickets_an_item / 16)


def mapper_emit_hashes(task: Task) -> None:
    """Documents -> for each item, the documents that may hold one of its minima. K hashes a document."""
    partitions = _partitions(task, 8 * task.settings.hash_count)
    task.note("partitions", partitions)
    held: list[Tickets] = []
    current = None
    for catalog, block in counted_batches(task):
        if catalog is not current:
            current, hashing, seen = catalog, hashing_of(task, catalog), np.zeros(catalog.size + 3, np.int64)
        tickets = Tickets.empty(len(block.numbers) + 1)
        emitted = emit(block.numbers, block.ends, block.identities, hashing, seen, tickets)
        held.append(tickets.take(np.arange(emitted)))
        task.count("samples", seen[-1])
        seen[-1] = 0
        if not catalog.is_whole or sum(len(tickets.items) for tickets in held) >= _COMBINED_TICKETS:
            _ship_combined(task, catalog, hashing, held, partitions)
    if held:
        _ship_combined(task, catalog, hashing, held, partitions)


def _ship_combined(
    task: Task, catalog: Catalog, hashing: Hashing, held: list[Tickets], partitions: int
) -> None:
    documents = _by_item(catalog, Tickets(*map(np.concatenate, zip(*held, strict=True))))
    held.clear()
    kept = Tickets.empty(len(documents.values) + 1)
    kept = kept.take(slice(combine(documents, hashing, kept)))
    task.count("tickets", len(kept.items))
    _ship(
        task,
        catalog,
        kept,
        numbering_of(task.plan).partitions_of(catalog, kept.items, partitions),
        partitions,
    )


def _by_item(catalog: Catalog, tickets: Tickets) -> Groups:
    return group(tickets.items, catalog.size, tickets.values.view(np.int64))


def _ship(task: Task, catalog: Catalog, tickets: Tickets, targets: Int32s, partitions: int) -> None:
    for partition, chosen in group(targets, partitions).each():
        items, values = tickets.take(chosen)
        task.write_lines(
            [numbering_of(task.plan).encode(partition, Kind.TICKETS, catalog, [items], [values])]
        )


def _read_tickets(task: Task, records: Iterable[Record]) -> tuple[Catalog, Tickets]:
    catalog, (columns, _) = numbering_of(task.plan).decode(task, records, item_columns=1)
    return catalog, Tickets(*columns)


def reducer_sign_items(task: Task) -> None:
    """An item's documents -> its K minima, each sent by its value. K hashes a ticket."""
    hashes = task.settings.hash_count
    partitions = _partitions(task, hashes, few=64)
    stride = math.ceil(numbering_of(task.plan).batch_rows(partitions) / hashes)
    for records in task.partitions():
        catalog, tickets = _read_tickets(task, records)
        documents, hashing = _by_item(catalog, tickets), hashing_of(task, catalog)
        del tickets
        items = np.flatnonzero(np.diff(documents.bounds))
        for first in range(0, len(items), stride):
            minima = Tickets.empty(min(stride, len(items)) * hashes + 1)
            minima = minima.take(slice(sign(documents, items[first : first + stride], hashing, minima)))
            # Minima crowd near zero, so they are mixed before they choose a partition.
            _ship(task, catalog, minima, partition_of(mix(minima.values), partitions), partitions)
    check_magnitudes(task)


def reducer_pair_equal_minima(task: Task) -> None:
    """Minima -> runs. The items that share a minimum form a small document; its 64 bits tell the function."""
    shipper = Shipper(task, _partitions(task, task.settings.hash_count))
    for records in task.partitions():
        catalog, (items, minima) = _read_tickets(task, records)
        bounds = np.arange(0, 8 * len(minima) + 1, 8, dtype=np.int32)
        documents = Dictionary().add(Names(padded(minima.view(np.uint8)), bounds[:-1], bounds[1:]))
        members = documents.astype(np.int64) << 32 | items
        pairing = catalog.pairing(Pruning(task, catalog).is_two_sided)
        shipper.add(catalog, runs_of(members, np.full(len(items), np.inf), pairing).runs)
    shipper.flush()


def reducer_count_collisions(task: Task) -> None:
    """Runs -> the pairs with enough equal minima. One increment a collision."""
    sample.reduce_runs(task, MinHashJudge(task))
