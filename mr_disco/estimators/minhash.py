"""Jaccard by MinHash: signatures, then collisions, which are counted in tiles as samples are."""

import math
from functools import partial

import numpy as np

from mr_disco.catalog.audit import check_magnitudes
from mr_disco.catalog.catalog import Catalog
from mr_disco.catalog.numbering import numbering_of
from mr_disco.estimators import sampled
from mr_disco.estimators.signatures import (
    BAND,
    Hashing,
    Occurrences,
    Seen,
    Wins,
    combine,
    emit,
    hashing_of,
    list_collisions,
    sign,
)
from mr_disco.formulas import accuracy
from mr_disco.mapreduce.partitioning import partition_of
from mr_disco.native.arrays import Flags, Float64s, UInt32s, cuts, padded
from mr_disco.pairs.batches import counted_batches
from mr_disco.pairs.best import ScoredBatch
from mr_disco.pairs.forecast import OCCURRENCE_BYTES
from mr_disco.pairs.route import route_of
from mr_disco.pairs.scored import THIN
from mr_disco.pairs.scorers import Scorer, magnitudes_of
from mr_disco.pairs.thinning import thin
from mr_disco.pairs.tiles import Shipper
from mr_disco.planning.plan import COLLIDE, COMPARE, SAMPLE, Plan
from mr_disco.planning.step import Step, Task
from mr_disco.primitives.dictionary import Dictionary
from mr_disco.primitives.grouping import Groups, group
from mr_disco.primitives.hashing import mix
from mr_disco.primitives.names import Names
from mr_disco.read.blocks import Block

_OCCURRENCES = "occurrences"
WINS = "wins"
_COLLISIONS = "collisions"
# The combiner sees this many occurrences at a time.
_COMBINED_OCCURRENCES = 2**21
# A partition of signatures is best grouped within the processor's cache, while there are few partitions.
_CACHED_OCCURRENCES = 2**17


class MinHashScorer(Scorer):
    """Scores counts of equal positions in two signatures."""

    def __init__(self, task: Task) -> None:
        super().__init__(task)
        self.least_candidate = route_of(task).least_samples
        self.scoring = self.scoring._replace(hashes=task.settings.hash_count)

    def _is_exact(self, catalog: Catalog, batch: ScoredBatch) -> Flags:
        return np.zeros(len(batch.owners), np.bool_)

    def _is_thin(self, catalog: Catalog, batch: ScoredBatch, is_exact: Flags) -> Flags:
        return np.minimum(*magnitudes_of(catalog, batch)) <= THIN

    def _interval(self, catalog: Catalog, batch: ScoredBatch) -> tuple[Float64s, Float64s]:
        own, other = magnitudes_of(catalog, batch)
        low, high = accuracy.share_interval(
            batch.totals.astype(np.float64), self.scoring.hashes, self._settings.confidence
        )
        high = np.minimum(high, self._settings.measure.score(np.minimum(own, other), own, other))
        if self._settings.shrink:
            low, high = (
                self._score(share * (own + other) / (1 + share), own, other) for share in (low, high)
            )
        return low, high


def steps(plan: Plan) -> list[Step]:
    numbering = numbering_of(plan)
    side = numbering.side
    return [
        *numbering.steps(plan),
        Step(
            SAMPLE,
            reads=[numbering.documents_in(plan)],
            side=side,
            mapper=mapper_emit_hashes,
            reducer=reducer_sign_items,
        ),
        Step(COLLIDE, reads=[SAMPLE], side=side, reducer=reducer_pair_equal_minima),
        Step(
            COMPARE,
            reads=[COLLIDE],
            side=side,
            mapper=mapper_slice_collisions,
            reducer=partial(sampled.reducer_similarity, MinHashScorer),
        ),
    ]


def _partition_count(task: Task, occurrences_a_cell: int, occurrences_an_item: int, few: int = 0) -> int:
    """The number of partitions for a shuffle with the given most occurrences for each cell and item.

    Up to `few` partitions are made just to fit the processor's cache.
    """

    def needed(catalog: Catalog) -> float:
        occurrences = float(np.minimum(catalog.floats * occurrences_a_cell, occurrences_an_item).sum())
        return max(
            min(occurrences / _CACHED_OCCURRENCES, few), occurrences * OCCURRENCE_BYTES / task.partition_bytes
        )

    return numbering_of(task.plan).partition_count(task, needed, input_share=occurrences_an_item / 16)


def mapper_emit_hashes(task: Task) -> None:
    """Documents -> for each item, the documents that may hold one of its minima. K hashes a document."""
    partitions = _partition_count(task, 1, 8 * task.settings.hash_count)
    task.keep_maximum("partitions", partitions)
    held: list[Occurrences] = []
    current = None
    for catalog, block in counted_batches(task):
        if catalog is not current:
            current = catalog
            hashing = hashing_of(task, catalog)
            seen = Seen.of(catalog.size)
        occurrences = Occurrences.empty(len(block.numbers) + 1)
        emitted = emit(block.numbers, block.ends, block.identities, hashing, seen, occurrences)
        held.append(occurrences.take(np.arange(emitted)))
        task.count("samples", seen.emissions[0])
        if (
            not catalog.is_whole
            or sum(len(occurrences.items) for occurrences in held) >= _COMBINED_OCCURRENCES
        ):
            _combine_and_send(task, catalog, hashing, held, partitions)
    if held:
        _combine_and_send(task, catalog, hashing, held, partitions)


def _combine_and_send(
    task: Task, catalog: Catalog, hashing: Hashing, held: list[Occurrences], partitions: int
) -> None:
    documents = _by_item(catalog, Occurrences(*map(np.concatenate, zip(*held, strict=True))))
    held.clear()
    kept = Occurrences.empty(len(documents.values) + 1)
    kept = kept.take(slice(combine(documents, hashing, _marks_for(documents), kept)))
    task.count("occurrences", len(kept.items))
    targets = numbering_of(task.plan).partitions_of(catalog, kept.items, partitions)
    _send(task, _OCCURRENCES, catalog, kept, group(targets, partitions))


def _by_item(catalog: Catalog, occurrences: Occurrences) -> Groups:
    return group(occurrences.items, catalog.size, occurrences.identities.view(np.int64))


def _marks_for(documents: Groups) -> UInt32s:
    return np.zeros(np.diff(documents.bounds).max(initial=0), np.uint32)


def _send(task: Task, kind: str, catalog: Catalog, rows: Occurrences | Wins, by_partition: Groups) -> None:
    for partition, chosen in by_partition.each():
        task.write_lines(
            [numbering_of(task.plan).encode(kind, partition, catalog, **rows.take(chosen)._asdict())]
        )


def reducer_sign_items(task: Task) -> None:
    """An item's documents -> the documents with its K minima, each sent by hash. K hashes an occurrence."""
    hashes = task.settings.hash_count
    numbering = numbering_of(task.plan)
    partitions = _partition_count(task, math.ceil(hashes / BAND), hashes, few=32)
    for records in task.partitions():
        catalog, columns = numbering.decode(task, records)
        documents = _by_item(catalog, Occurrences(**columns))
        hashing = hashing_of(task, catalog)
        del columns
        sizes = np.diff(documents.bounds)
        items = np.flatnonzero(sizes)
        marks = _marks_for(documents)
        most_wins = np.minimum(sizes[items] * math.ceil(hashes / BAND), hashes)
        for part in cuts(most_wins, numbering.batch_rows(partitions)):
            wins = Wins.empty(int(most_wins[part].sum()) + 1)
            wins = wins.take(slice(sign(documents, items[part], hashing, marks, wins)))
            # The hashes of winners crowd near zero, so they are mixed before they choose a partition.
            _send(task, WINS, catalog, wins, group(partition_of(mix(wins.sources), partitions), partitions))
    check_magnitudes(task)


def reducer_pair_equal_minima(task: Task) -> None:
    """Wins -> collisions: the items that share a minimum, as a small document."""
    numbering = numbering_of(task.plan)
    sources = Dictionary()
    for records in task.partitions():
        catalog, columns = numbering.decode(task, records)
        wins = Wins(**columns)
        sources = Dictionary(expected=sources.size)  # partitions are of about one size
        # The eight bytes of a source serve as its name.
        bounds = np.arange(0, 8 * len(wins.items) + 1, 8, dtype=np.int32)
        numbers = sources.add(Names(padded(wins.sources.view(np.uint8)), bounds[:-1], bounds[1:]))
        by_source = group(numbers, sources.size, wins.items.astype(np.int64) << 32 | wins.positions)
        room = int(np.bitwise_count(wins.positions).sum(dtype=np.int64)) + 1
        members, ends = np.empty((2, room), np.int32)
        ends = ends[: list_collisions(by_source, members, ends)]
        collisions = Block(members, ends, np.zeros(len(ends), np.uint64))
        for block in collisions.pieces():
            task.write_lines(
                [numbering.encode(_COLLISIONS, 0, catalog, items=block.numbers, sizes=block.sizes)]
            )


def mapper_slice_collisions(task: Task) -> None:
    """Collisions -> their slices for the tiles."""
    shipper = Shipper(task)
    for record in task.records():
        catalog, columns = numbering_of(task.plan).decode(task, [record])
        ends = np.cumsum(columns["sizes"], dtype=np.int32)
        block = Block(columns["items"], ends, np.zeros(len(ends), np.uint64))
        shipper.add(catalog, thin(route_of(task), catalog, block, may_repeat=False))
    shipper.finish()
