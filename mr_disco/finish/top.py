"""--top: merges what the reducers found into each item's best partners."""

from collections.abc import Iterator

import numpy as np

from mr_disco.catalog.catalog import Catalog
from mr_disco.catalog.magnitudes import load_totals
from mr_disco.catalog.numbering import numbering_of
from mr_disco.estimators.estimate import estimator_of
from mr_disco.finish.ordering import batches_of
from mr_disco.mapreduce.records import Record
from mr_disco.native.arrays import Int32s, Int64s
from mr_disco.pairs.best import best_of_groups
from mr_disco.pairs.route import partners_kept
from mr_disco.pairs.scored import (
    BEST,
    PAIRS,
    PARTNERS,
    Dealer,
    Pairs,
    decode_pairs,
    encode_pairs,
    list_ends,
    write_best,
    write_pairs,
)
from mr_disco.planning.plan import SHORTLIST, TOP, VERIFY, Plan
from mr_disco.planning.step import Task
from mr_disco.primitives.grouping import group

SURE_SCORES = "sure-scores"  # see `finish.shortlist`
# A mapper prunes some 300,000 pairs at a time. A reducer prunes when its records have grown to so many bytes.
_PRUNED_BYTES, _HELD_BYTES = 3 * 2**24, 2**24
# What a reducer holds at its peak for each pair of its partition's result.
_HELD_PAIR_BYTES = 512
# Partitions of so many pairs are merged within the processor's cache.
_CACHED_PAIRS, _FEW_PARTITIONS = 2**17, 32


def pairs_in(plan: Plan) -> list[str]:
    """What a step reads to get the pairs that pass."""
    return [TOP] if plan.settings.top else scored_in(plan)


def candidates_in(plan: Plan) -> str:
    """The step that writes the candidates, and the pairs that need no recount."""
    return SHORTLIST if plan.has_shortlists else estimator_of(plan).counted_in


def scored_in(plan: Plan) -> list[str]:
    """The steps that write pairs with their final scores."""
    return [candidates_in(plan), *([VERIFY] if plan.may_recount else [])]


def mapper_spread_partners(task: Task) -> None:
    """Pairs -> partners, sent by their item."""
    spread_partners(task, task.settings.top or 0)


def reducer_keep_best(task: Task) -> None:
    """Partners -> each item's best, in order."""
    for pairs in merged_best(task, task.settings.top or 0):
        write_best(task, pairs)
        if task.plan.has_shortlists:
            _count_sure_items(task, pairs)


def spread_partners(task: Task, top: int) -> None:
    """Send pairs to the partitions of their items. Of those that no reducer pruned, a batch's best go on."""
    numbering = numbering_of(task.plan)
    partitions = numbering.partition_count(
        task, lambda catalog: _partitions(task, catalog, top), input_share=1 / 4
    )

    def partitions_of(catalog: Catalog, items: Int32s) -> Int32s:
        """Neighbouring items share a partition, so that a tile's record is cut into few pieces."""
        if not catalog.is_whole:
            return numbering.partitions_of(catalog, items, partitions)
        return items // np.int32(catalog.owners // partitions + 1)

    def spread(pairs: Pairs) -> None:
        for partition, chosen in group(partitions_of(pairs.catalog, pairs.first), partitions).each():
            write_pairs(task, pairs.take(chosen), PARTNERS, partition)

    def unpruned() -> Iterator[Record]:
        dealer = Dealer(task)
        for record in task.records():
            if record.kind == BEST:
                dealer.pass_on(record)
            elif record.kind == PAIRS:
                yield record
            elif record.kind == PARTNERS:
                spread(decode_pairs(task, [record]))

    for records in batches_of(unpruned(), _PRUNED_BYTES):
        pairs = decode_pairs(task, records)
        spread(best_of(pairs if pairs.catalog.has_queries else pairs.both_ways(), top))


def merged_best(task: Task, top: int) -> Iterator[Pairs]:
    """Yield each partition's best partners, and pass on those that are final. Holds a few times as many."""
    for records in task.partitions():
        held: list[Record] = []
        size, most = 0, _HELD_BYTES
        for record in records:
            if record.kind == BEST:
                task.write_lines([record.line])
                continue
            held.append(record)
            size += len(record.line)
            if size > most:
                held = list(map(Record, encode_pairs(task, best_of(decode_pairs(task, held), top), PARTNERS)))
                size = sum(len(kept.line) for kept in held)
                most = max(most, 2 * size)
        if held:
            yield best_of(decode_pairs(task, held), top)


def best_of(pairs: Pairs, top: int) -> Pairs:
    """Keep each item's `top` best partners: the best first, and ties by name."""
    catalog = pairs.catalog
    by_item, count = group(pairs.first, catalog.size), partners_kept(top, catalog)
    return pairs.take(best_of_groups(by_item, pairs.second, pairs.scores, count, catalog.ranks))


def _partitions(task: Task, catalog: Catalog, top: int) -> float:
    pairs = catalog.owners * partners_kept(top, catalog)
    if naive_pairs := task.loaded(load_totals).naive_pairs:
        pairs = min(pairs, 2 * naive_pairs)
    return max(min(pairs / _CACHED_PAIRS, _FEW_PARTITIONS), pairs * _HELD_PAIR_BYTES / task.partition_bytes)


def _count_sure_items(task: Task, best: Pairs) -> None:
    """Count the items whose K-th partner reaches their sure score. Only the others bound the run's."""
    lasts, sizes = list_ends(best.first)
    sure_scores = task.loaded(_sure_scores)[best.first[lasts]]
    is_sure = (sizes == task.settings.top) & (best.scores[lasts] >= sure_scores)
    task.count("items_with_partners", len(lasts))
    task.count("sure_items", np.count_nonzero(is_sure))
    task.keep_maximum("sure_score", sure_scores[~is_sure].max(initial=0))


def _sure_scores(task: Task) -> Int64s:
    scores = np.zeros(task.loaded(Catalog.load).size, np.int64)
    for record in task.side_records(SHORTLIST, SURE_SCORES):
        scores[record.column("items")] = record.column("scores")
    return scores
