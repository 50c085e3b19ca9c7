"""Jaccard by MinHash: signatures, then collisions, which the dense reducer counts as it does samples."""

import math
from collections.abc import Iterable

import numpy as np

from mr_disco.kernels.arrays import padded
from mr_disco.kernels.grouping import Groups, group
from mr_disco.kernels.hashing import mix
from mr_disco.kernels.similarity.minhash import Hashing, Marks, combine, emit, sign
from mr_disco.kernels.similarity.sampling import runs_of
from mr_disco.kernels.text.dictionary import Dictionary
from mr_disco.kernels.text.names import Names
from mr_disco.mapreduce.partitioning import batch_rows, partition_of
from mr_disco.mapreduce.plan import COLLIDE, COMPARE, SAMPLE, Plan
from mr_disco.mapreduce.records import Kind, Record
from mr_disco.mapreduce.step import Step
from mr_disco.mapreduce.task import Task
from mr_disco.steps import annotate
from mr_disco.steps.common.audit import check_magnitudes
from mr_disco.steps.common.catalog import Catalog
from mr_disco.steps.common.cutoffs import hashing_of
from mr_disco.steps.common.forecast import MARK_BYTES
from mr_disco.steps.common.numbering import (
    numbered_documents_in,
    partitions_of,
    read_batches,
    read_numbered,
    side_of,
    write_numbered,
)
from mr_disco.steps.sample import reducer_count_pairs, ship_runs
from mr_disco.steps.textbook import algorithms as textbook

# The combiner sees this many marks at a time.
_COMBINED_MARKS = 2**21
# A partition of minima is best grouped within the processor's cache, while there are few partitions.
_CACHED_MARKS = 2**17


def steps(plan: Plan) -> list[Step]:
    if plan.settings.textbook:
        return textbook.minhash_steps(plan)
    reads, side = [numbered_documents_in(plan)], side_of(plan)
    return [
        *annotate.steps(plan),
        Step(SAMPLE, reads=reads, side=side, mapper=mapper_emit_hashes, reducer=reducer_sign_items),
        Step(COLLIDE, reads=[SAMPLE], side=side, reducer=reducer_pair_equal_minima),
        Step(COMPARE, reads=[COLLIDE], side=side, reducer=reducer_count_pairs),
    ]


def _partitions(task: Task, marks_an_item: int, few: int = 0) -> int:
    """For a shuffle of up to so many marks for each item. Up to `few` partitions are kept small."""
    if task.settings.annotate:
        return task.partitions_by_input(marks_an_item / 16)
    marks = task.loaded(Catalog.load).size * marks_an_item
    return task.partitions_for(
        max(min(marks / _CACHED_MARKS, few), marks * MARK_BYTES / task.partition_bytes)
    )


def mapper_emit_hashes(task: Task) -> None:
    partitions = _partitions(task, 8 * task.settings.hash_count)
    task.note("partitions", partitions)
    held: list[Marks] = []
    current = None
    for catalog, numbers, ends, identities in read_batches(task):
        if catalog is not current:
            current, hashing, seen = catalog, hashing_of(task, catalog), np.zeros(catalog.size + 3, np.int64)
        marks = Marks.empty(len(numbers) + 1)
        held.append(marks.take(np.arange(emit(numbers, ends, identities, hashing, seen, marks))))
        task.count("samples", seen[-1])
        seen[-1] = 0
        if task.settings.annotate or sum(len(marks.items) for marks in held) >= _COMBINED_MARKS:
            _ship_combined(task, catalog, hashing, held, partitions)
    if held:
        _ship_combined(task, catalog, hashing, held, partitions)


def _ship_combined(
    task: Task, catalog: Catalog, hashing: Hashing, held: list[Marks], partitions: int
) -> None:
    documents = _by_item(catalog, held)
    held.clear()
    kept = Marks.empty(len(documents.values) + 1)
    kept = kept.take(slice(combine(documents, hashing, kept)))
    task.count("marks", len(kept.items))
    _ship(task, catalog, kept, partitions_of(task, catalog, kept.items, partitions), partitions)


def _by_item(catalog: Catalog, parts: list[Marks]) -> Groups:
    items, identities = map(np.concatenate, zip(*parts, strict=True))
    return group(items, catalog.size, identities.view(np.int64))


def _ship(task: Task, catalog: Catalog, marks: Marks, targets: np.ndarray, partitions: int) -> None:
    for partition, chosen in group(targets, partitions).each():
        items, values = marks.take(chosen)
        write_numbered(task, partition, Kind.MARKS, catalog, [items], values)


def _read_marks(task: Task, records: Iterable[Record]) -> tuple[Catalog, list[Marks]]:
    catalog, parts = read_numbered(task, records, item_columns=1)
    return catalog, [Marks(*part) for part in parts]


def reducer_sign_items(task: Task) -> None:
    hashes = task.settings.hash_count
    partitions = _partitions(task, hashes, few=64)
    stride = math.ceil(batch_rows(task, partitions) / hashes)
    for records in task.partitions():
        catalog, parts = _read_marks(task, records)
        documents, hashing = _by_item(catalog, parts), hashing_of(task, catalog)
        parts.clear()
        items = np.flatnonzero(np.diff(documents.bounds))
        for first in range(0, len(items), stride):
            minima = Marks.empty(min(stride, len(items)) * hashes + 1)
            minima = minima.take(slice(sign(documents, items[first : first + stride], hashing, minima)))
            # Minima crowd near zero, so they are mixed before they choose a partition.
            _ship(task, catalog, minima, partition_of(mix(minima.values), partitions), partitions)
    check_magnitudes(task)


def reducer_pair_equal_minima(task: Task) -> None:
    """The items that share a minimum form a small document. Its 64 bits also tell the function."""
    partitions = _partitions(task, task.settings.hash_count)
    for records in task.partitions():
        catalog, parts = _read_marks(task, records)
        items, minima = map(np.concatenate, zip(*parts, strict=True))
        bounds = np.arange(0, 8 * len(minima) + 1, 8, dtype=np.int32)
        documents = Dictionary().add(Names(padded(minima.view(np.uint8)), bounds[:-1], bounds[1:]))
        members = documents.astype(np.int64) << 32 | items
        ship_runs(task, catalog, runs_of(members, np.full(len(items), np.inf), catalog.pairing), partitions)
