"""--top: merges what the reducers found into each item's best partners."""

from collections.abc import Iterator

from mr_disco.catalog.catalog import Catalog
from mr_disco.catalog.magnitudes import load_totals
from mr_disco.catalog.numbering import numbering_of
from mr_disco.estimators.estimate import estimator_of
from mr_disco.finish.ordering import batches_of
from mr_disco.mapreduce.records import Record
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
    write_best,
    write_pairs,
)
from mr_disco.plan import TOP, VERIFY, Plan
from mr_disco.primitives.grouping import group
from mr_disco.step import Step, Task

# A mapper prunes some 300,000 pairs at a time. A reducer prunes when its records have grown to so many bytes.
_PRUNED_BYTES, _HELD_BYTES = 3 * 2**24, 2**24
# What a reducer holds at its peak for each pair of its partition's result.
_HELD_PAIR_BYTES = 512
# Partitions of so many pairs are merged within the processor's cache.
_CACHED_PAIRS, _FEW_PARTITIONS = 2**17, 32


def steps(plan: Plan) -> list[Step]:
    if not plan.settings.top:
        return []
    reads, side = _scored_in(plan), numbering_of(plan).side
    return [Step(TOP, reads=reads, side=side, mapper=mapper_spread_partners, reducer=reducer_keep_best)]


def pairs_in(plan: Plan) -> list[str]:
    """What a step reads to get the pairs that pass."""
    return [TOP] if plan.settings.top else _scored_in(plan)


def _scored_in(plan: Plan) -> list[str]:
    names = [estimator_of(plan).counted_in]
    if plan.may_recount:
        names.append(VERIFY)
    return names


def mapper_spread_partners(task: Task) -> None:
    """Pairs -> partners, sent by their item. Of pairs that no reducer pruned, only a batch's best go on."""
    numbering = numbering_of(task.plan)
    partitions = numbering.partition_count(
        task, lambda catalog: _partitions(task, catalog), input_share=1 / 4
    )

    def spread(pairs: Pairs) -> None:
        targets = numbering.partitions_of(pairs.catalog, pairs.first, partitions)
        for partition, chosen in group(targets, partitions).each():
            write_pairs(task, pairs.take(chosen), PARTNERS, partition)

    def unpruned() -> Iterator[Record]:
        dealer = Dealer(task)
        for record in task.records():
            if record.kind == BEST:
                dealer.pass_on(record)
            elif record.kind == PARTNERS:
                spread(decode_pairs(task, [record]))
            elif record.kind == PAIRS:
                yield record

    for records in batches_of(unpruned(), _PRUNED_BYTES):
        pairs = decode_pairs(task, records)
        spread(_best_of(task, pairs if pairs.catalog.has_queries else pairs.both_ways()))


def reducer_keep_best(task: Task) -> None:
    """Partners -> each item's best, in order. Holds a few times its partition's result."""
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
                best = _best_of(task, decode_pairs(task, held))
                held = list(map(Record, encode_pairs(task, best, PARTNERS)))
                size = sum(len(kept.line) for kept in held)
                most = max(most, 2 * size)
        if held:
            write_best(task, _best_of(task, decode_pairs(task, held)))


def _partitions(task: Task, catalog: Catalog) -> float:
    pairs = catalog.owners * partners_kept(task, catalog)
    if naive_pairs := task.loaded(load_totals).naive_pairs:
        pairs = min(pairs, 2 * naive_pairs)
    return max(min(pairs / _CACHED_PAIRS, _FEW_PARTITIONS), pairs * _HELD_PAIR_BYTES / task.partition_bytes)


def _best_of(task: Task, pairs: Pairs) -> Pairs:
    return best_of(pairs, partners_kept(task, pairs.catalog))


def best_of(pairs: Pairs, count: int) -> Pairs:
    """Keep each item's `count` best partners: the best first, and ties by name."""
    catalog = pairs.catalog
    by_item = group(pairs.first, catalog.size)
    return pairs.take(best_of_groups(by_item, pairs.second, pairs.scores, count, catalog.ranks))
