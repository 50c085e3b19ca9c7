"""What the report shows of any result: each item's best partners, and how many pairs have each score.

A step summarises the pairs while they are still arrays, so that nobody reads the output back.
"""

from collections import Counter
from collections.abc import Iterable, Iterator
from typing import Any, NamedTuple

import numpy as np

from mr_disco.catalog.lists import labels_of
from mr_disco.finish.ordering import batches_of
from mr_disco.finish.top import best_of
from mr_disco.mapreduce.records import Record, joined
from mr_disco.native.arrays import Float64s, Int64s
from mr_disco.pairs.scored import BEST, PAIRS, PARTNERS, Pairs, decode_pairs, encode_pairs, write_pairs
from mr_disco.pairs.scoring import MILLION
from mr_disco.parameters.result_columns import NO_MATCH
from mr_disco.planning.step import Task
from mr_disco.primitives.names import Names
from mr_disco.primitives.renumbering import compacted

# An entry is one partner of one item, so a pair without a direction is two.
MOST_PARTNERS, MOST_ENTRIES = 50, 500_000
MOST_BYTES = 20 * 10**6
LONGEST_NAME = 120  # in characters
_HISTOGRAM, ENTRIES = "spread", "entries"
# Some 250,000 pairs.
_BATCH_BYTES = 2**25


class Digest(NamedTuple):
    """`entries` has columns of pairs, such as `first` and `scores`, and of their items, such as `names`.

    The entries are in order of priority: every item's best, then its second best, and so on.
    """

    entries: dict[str, Any]
    scores: Float64s
    counts: Int64s


def _rounded_down(millionths: Int64s) -> Int64s:
    """Keep four digits, so that there are few different scores."""
    units = 10 ** np.maximum(np.log10(np.maximum(abs(millionths), 1)).astype(np.int64) - 3, 0)
    rounded: Int64s = millionths // units * units
    return rounded


def mapper_digest_pairs(task: Task) -> None:
    """Pairs -> each item's best partners in a batch, and how many pairs have each score."""
    spread = Counter[int]()
    for batch in batches_of(_records_of_pairs(task), min(_BATCH_BYTES, task.partition_bytes)):
        pairs = decode_pairs(task, batch)
        scores, counts = np.unique(_rounded_down(pairs.scores[pairs.scores != NO_MATCH]), return_counts=True)
        spread.update(dict(zip(scores.tolist(), counts.tolist(), strict=True)))
        if not task.plan.compares_texts:
            entries, _ = _cut_to_page_limits(pairs if task.plan.is_directed else pairs.both_ways())
            write_pairs(task, entries, PARTNERS)
    if spread:
        task.write(_HISTOGRAM, scores=np.array(list(spread)), counts=np.array(list(spread.values())))


def _records_of_pairs(task: Task) -> Iterator[Record]:
    """Yield the records of pairs. A job on texts has chosen its entries itself, and they are passed on."""
    for record in task.records():
        if record.kind == ENTRIES:
            task.write_lines([record.line])
        elif record.kind in (BEST, PAIRS):
            yield record


def reducer_choose_entries(task: Task) -> None:
    """The mappers' entries -> the page's entries, with their names. Holds up to three pages' worth."""
    held: list[Record] = []
    size = 0
    for record in task.records():
        if record.kind in (_HISTOGRAM, ENTRIES):
            task.write_lines([record.line])
            continue
        held.append(record)
        size += record.size_of("first")
        if size > 3 * MOST_ENTRIES:
            pairs, _ = _cut_to_page_limits(decode_pairs(task, held))
            held = list(map(Record, encode_pairs(task, pairs, PARTNERS)))
            size = pairs.size
    if held:
        _write_entries(task, *_cut_to_page_limits(decode_pairs(task, held)))


def _cut_to_page_limits(pairs: Pairs) -> tuple[Pairs, Int64s]:
    """Return the pairs that fit the page, and each pair's rank among its item's partners.

    A pair that is cut from a subset would also be cut from the whole result, so batches can be cut early.
    """
    pairs = best_of(pairs, MOST_PARTNERS)
    starts = np.flatnonzero(np.diff(pairs.first, prepend=-1, append=-1))
    places = np.arange(pairs.size) - np.repeat(starts[:-1], np.diff(starts))
    if pairs.size <= MOST_ENTRIES:
        return pairs, places
    last_place = np.searchsorted(np.cumsum(np.bincount(places)), MOST_ENTRIES)
    sure = np.flatnonzero(places < last_place)
    rivals = np.flatnonzero(places == last_place)
    by_merit = np.lexsort((pairs.catalog.ranks.of_item[pairs.first[rivals]], -pairs.scores[rivals]))
    chosen = np.append(sure, rivals[by_merit[: MOST_ENTRIES - len(sure)]])
    return pairs.take(chosen), places[chosen]


def _write_entries(task: Task, pairs: Pairs, places: Int64s) -> None:
    order = np.lexsort((pairs.catalog.ranks.of_item[pairs.first], -pairs.scores, places))
    pairs = pairs.take(order)
    catalog = pairs.catalog
    used, numbers = compacted(np.append(pairs.first, pairs.second), catalog.size)
    names = catalog.names.take(used)
    task.write(
        ENTRIES,
        **name_columns(names),
        labels=_shortened(labels_of(task, names)) if task.plan.has_labels else None,
        magnitudes=catalog.magnitudes[used],
        first=numbers[: pairs.size],
        second=numbers[pairs.size :],
        scores=pairs.scores,
        together=pairs.together,
        below=pairs.below,
        above=pairs.above,
        estimated=~pairs.is_exact,
    )


def name_columns(names: Names) -> dict[str, Any]:
    """The shortened names, and hashes to tell apart names that were shortened to the same text."""
    return {"names": _shortened(names), "hashes": names.hashes()}


def _shortened(names: Names) -> Names:
    """Cut names to the bytes of `LONGEST_NAME` characters and one more, at up to four bytes each."""
    return names._replace(ends=np.minimum(names.ends, names.starts + np.int32(4 * LONGEST_NAME + 4)))


def read_digest(lines: Iterable[bytes]) -> Digest:
    records = list(map(Record, lines))
    entries = next((record.columns() for record in records if record.kind == ENTRIES), {})
    spread = joined(record for record in records if record.kind == _HISTOGRAM).columns
    none = np.zeros(0, np.int64)
    return Digest(entries, spread.get("scores", none) / MILLION, spread.get("counts", none))
