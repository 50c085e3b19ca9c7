"""--top: merges the reducers' pairs into each item's K best partners.

Records of three kinds arrive. BEST has an item's final top K, and is passed on unread. PARTNERS has partners
of each pair's first item, which must still be merged. PAIRS is unpruned, and a pair counts for both items.
"""

from collections.abc import Iterator

import numpy as np

from mr_disco.catalog.catalog import Catalog
from mr_disco.catalog.magnitudes import load_totals
from mr_disco.catalog.numbering import numbering_of
from mr_disco.estimators.estimate import estimator_of
from mr_disco.finish.ordering import batches_of
from mr_disco.mapreduce.records import Record
from mr_disco.native.arrays import Int32s, Int64s
from mr_disco.pairs.best import Buffers, best_of_groups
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
_PRUNED_BYTES = 3 * 2**24  # a mapper prunes this much at a time, some 300,000 pairs
_HELD_BYTES = 2**24  # a reducer prunes when its records have grown to this size
# What a reducer holds at its peak for each pair of its partition's result.
_HELD_PAIR_BYTES = 512
_CACHED_PAIRS = 2**17  # a partition of this size is merged within the processor's cache
_FEW_PARTITIONS = 32  # the most partitions to make for the cache's sake


def steps_with_output_pairs(plan: Plan) -> list[str]:
    return [TOP] if plan.settings.top else steps_with_final_scores(plan)


def step_with_candidates(plan: Plan) -> str:
    """The step that writes the candidates, and the pairs that need no recount."""
    return SHORTLIST if plan.has_shortlists else estimator_of(plan).counted_in


def steps_with_final_scores(plan: Plan) -> list[str]:
    return [step_with_candidates(plan), *([VERIFY] if plan.may_recount else [])]


def mapper_spread_partners(task: Task) -> None:
    """Pairs -> partners, sent by their item."""
    spread_partners(task, task.settings.top or 0)


def reducer_keep_best(task: Task) -> None:
    """Partners -> each item's best."""
    for pairs in merged_best(task, task.settings.top or 0):
        write_best(task, pairs)
        if task.plan.has_shortlists:
            _count_sure_items(task, pairs)


def spread_partners(task: Task, top: int) -> None:
    """Send pairs to their items' partitions. Cut unpruned pairs to each item's top K in each batch first."""
    numbering = numbering_of(task.plan)
    partitions = numbering.partition_count(
        task, lambda catalog: _partitions_needed(task, catalog, top), input_share=1 / 4
    )

    def partitions_of(catalog: Catalog, items: Int32s) -> Int32s:
        """Neighbouring items share a partition, so that a tile's record is cut into few pieces."""
        if not catalog.is_whole:
            return numbering.partitions_of(catalog, items, partitions)
        return items // np.int32(catalog.owners // partitions + 1)

    def spread(pairs: Pairs) -> None:
        for partition, chosen in group(partitions_of(pairs.catalog, pairs.first), partitions).each():
            write_pairs(task, pairs.take(chosen), PARTNERS, partition)

    def send_pruned_and_yield_rest() -> Iterator[Record]:
        dealer = Dealer(task)
        for record in task.records():
            if record.kind == BEST:
                dealer.pass_on(record)
            elif record.kind == PAIRS:
                yield record
            elif record.kind == PARTNERS:
                pairs = decode_pairs(task, [record])
                targets = partitions_of(pairs.catalog, pairs.first)
                if (targets == targets[0]).all():
                    task.write_lines([record.moved(int(targets[0]))])
                else:
                    spread(pairs)

    for records in batches_of(send_pruned_and_yield_rest(), _PRUNED_BYTES):
        pairs = decode_pairs(task, records)
        spread(best_of(pairs if pairs.catalog.has_queries else pairs.both_ways(), top, sorts=False))


def merged_best(task: Task, top: int) -> Iterator[Pairs]:
    """Yield each item's top K, by partition, and pass BEST records on. Holds a few times the result."""
    for records in task.partitions():
        held: list[Record] = []
        size = 0
        most = _HELD_BYTES
        for record in records:
            if record.kind == BEST:
                task.write_lines([record.line])
                continue
            held.append(record)
            size += len(record.line)
            if size > most:
                pruned = best_of(decode_pairs(task, held), top, sorts=False)
                held = list(map(Record, encode_pairs(task, pruned, PARTNERS)))
                size = sum(len(kept.line) for kept in held)
                most = max(most, 2 * size)
        if held:
            yield best_of(decode_pairs(task, held), top, sorts=not task.plan.recommends)


def best_of(pairs: Pairs, top: int, sorts: bool = True) -> Pairs:
    """Keep each item's `top` best partners. If it `sorts`, the best come first, and ties go by name."""
    catalog = pairs.catalog
    by_item = group(pairs.first, catalog.size)
    buffer = Buffers.of(partners_kept(top, catalog), catalog.ranks, sorts)
    return pairs.take(best_of_groups(by_item, pairs.second, pairs.scores, buffer))


def _partitions_needed(task: Task, catalog: Catalog, top: int) -> float:
    pairs = catalog.owners * partners_kept(top, catalog)
    if naive_pairs := task.loaded(load_totals).naive_pairs:
        pairs = min(pairs, 2 * naive_pairs)
    return max(min(pairs / _CACHED_PAIRS, _FEW_PARTITIONS), pairs * _HELD_PAIR_BYTES / task.partition_bytes)


def _count_sure_items(task: Task, best: Pairs) -> None:
    """Count for the summary the items whose whole top K is reliable, although it came from a shortlist.

    An item is sure if its K-th partner reaches the item's sure score (see `finish.shortlist`). Only the
    remaining items count towards the run's highest sure score.
    """
    lasts, sizes = list_ends(best.first)
    sure_scores = task.loaded(_load_sure_scores)[best.first[lasts]]
    is_sure = (sizes == task.settings.top) & (best.scores[lasts] >= sure_scores)
    task.count("items_with_partners", len(lasts))
    task.count("sure_items", np.count_nonzero(is_sure))
    task.keep_maximum("sure_score", sure_scores[~is_sure].max(initial=0))


def _load_sure_scores(task: Task) -> Int64s:
    scores = np.zeros(task.loaded(Catalog.load).size, np.int64)
    for record in task.side_records(SHORTLIST, SURE_SCORES):
        scores[record.column("items")] = record.column("scores")
    return scores
