"""The prefix filter (Bayardo, Ma and Srikant, 2007), and the steps that put each text's shingles in order.

The order is the same for all texts: the rarest first. Two texts that reach epsilon share so many shingles
that the first of them comes early in both: in the *short prefix* of the smaller text, and in the *long
prefix* of the larger. Most shingles are in one text alone. They come first, and are only counted.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from mr_disco.catalog.text_keys import are_held
from mr_disco.documents.row_numbers import ROW_COUNTS
from mr_disco.formulas.measures import TIE_SLACK
from mr_disco.mapreduce.partitioning import ROWS_A_RECORD, Spreader, write_rows
from mr_disco.mapreduce.records import encode, joined
from mr_disco.native.arrays import Flags, Int32s, Int64s, UInt64s, cuts
from mr_disco.planning.plan import INPUT, ORDER, SHINGLE, Plan
from mr_disco.planning.step import Step, Task
from mr_disco.primitives.hashing import GOLDEN
from mr_disco.texts.members import MEMBERS
from mr_disco.texts.shingles import numbered, perhaps_repeated
from mr_disco.texts.spreading import (
    CELLS,
    CELLS_A_RECORD,
    TEXTS,
    Columns,
    by_kind,
    cells_by_partition,
    mapper_spread_shingles,
    partitions_of_cells,
    taken,
)

SETS = "sets"
# A shingle's level says how common it is. There are two for each doubling.
_LEVEL_BITS = 6
_RECORD_SHINGLES = 2**19
# The report lists about this many of the texts that are in no pair.
_REPORTED_TEXTS = 100_000


class Sets(NamedTuple):
    """Texts as sets. Text i has `sizes[i]` shingles, of which `counts[i]` are in another text too.

    `shingles` has the numbers of the shared shingles, text after text, the rarest first.
    """

    identities: UInt64s
    sizes: Int32s
    counts: Int32s
    shingles: NDArray[np.unsignedinteger]

    @property
    def starts(self) -> Int64s:
        return np.cumsum(self.counts, dtype=np.int64) - self.counts

    def take(self, chosen: Int64s) -> "Sets":
        counts = self.counts[chosen]
        shingles = self.shingles.take(spans(self.starts[chosen], counts))
        return Sets(self.identities[chosen], self.sizes[chosen], counts, shingles)

    def encode(self, partition: int = 0) -> Iterator[bytes]:
        bounds = np.append(self.starts, len(self.shingles))
        for part in cuts(self.counts, _RECORD_SHINGLES):
            shingles = self.shingles[bounds[part.start] : bounds[part.stop]]
            some = Sets(self.identities[part], self.sizes[part], self.counts[part], shingles)
            yield encode(SETS, partition, **some._asdict())

    def prefixes(self, plan: Plan) -> tuple[Int32s, Int32s]:
        """How many of each text's `shingles` lie in its short prefix, and how many in its long one."""
        measure, epsilon = plan.settings.measure, plan.settings.epsilon

        def lengths(least_share: float) -> Int32s:
            needed = np.maximum(np.ceil(least_share * TIE_SLACK * self.sizes), 1)
            return np.array(np.maximum(self.counts - needed + 1, 0), np.int32)

        if plan.settings.containing:  # a listed text counts as the smaller, whatever its size
            is_listed = are_held(plan, self.identities)
            return lengths(epsilon) * is_listed, np.where(is_listed, lengths(epsilon), self.counts)
        return lengths(measure.least_share(epsilon)), lengths(measure.least_ratio(epsilon))


def spans(starts: Int64s, lengths: Int32s) -> Int64s:
    """The indexes from each start, as many as its length.

    >>> spans(np.array([7, 2]), np.array([2, 3])).tolist()
    [7, 8, 2, 3, 4]
    """
    indexes: Int64s = np.repeat(starts - np.cumsum(lengths) + lengths, lengths)
    indexes += np.arange(len(indexes))
    return indexes


def steps(plan: Plan) -> list[Step]:
    return [
        Step(SHINGLE, reads=[INPUT], mapper=mapper_spread_shingles, reducer=reducer_rank_shingles),
        Step(ORDER, reads=[SHINGLE], reducer=reducer_order_shingles),
    ]


def reducer_rank_shingles(task: Task) -> None:
    """Cells -> shared shingles' cells, with a number and a level, sent by their text. Holds a partition."""
    partitions = partitions_of_cells(task)
    with (
        Spreader(task, CELLS, partitions, CELLS_A_RECORD) as shared,
        Spreader(task, TEXTS, partitions, ROWS_A_RECORD) as rows,
    ):
        received = cells_by_partition(task, lambda texts: rows.add(texts["originals"] * GOLDEN, **texts))
        for partition, cells in received:
            cells = taken(cells, perhaps_repeated(cells["shingles"]))
            numbers, distinct = numbered(cells["shingles"])
            frequencies = np.bincount(numbers)
            is_shared = _are_shared(task.plan, frequencies, numbers[are_held(task.plan, cells["texts"])])
            chosen = np.flatnonzero(is_shared)
            levels = (2 * np.log2(frequencies[chosen])).astype(np.int64)
            keys = np.empty_like(distinct)
            keys[chosen] = (np.arange(len(chosen)) * partitions + partition) << _LEVEL_BITS | levels
            sent = np.flatnonzero(is_shared.take(numbers))
            texts = cells["texts"].take(sent)
            shared.add(texts * GOLDEN, texts=texts, keys=keys.take(numbers.take(sent)))


def _are_shared(plan: Plan, frequencies: Int64s, of_held: Int32s) -> Flags:
    """Which shingles are in two texts that are compared with each other."""
    held = np.bincount(of_held, minlength=len(frequencies))
    return (held < frequencies) & (held > 0 if plan.settings.containing else frequencies > 1)


def reducer_order_shingles(task: Task) -> None:
    """Cells and rows -> the sets of the texts that could be in a pair, and the members. Holds a partition."""
    for records in map(by_kind, task.partitions()):
        task.write_lines([record.line for record in records[ROW_COUNTS]])
        if not records[TEXTS]:
            continue
        texts = joined(records[TEXTS]).columns
        texts = taken(texts, np.argsort(texts["identities"]))
        identities = texts["identities"]
        originals = np.searchsorted(identities, texts["originals"])
        is_member = np.bincount(originals, minlength=len(originals)) > 1
        if records[CELLS]:
            sets = _sets_of(task.plan, texts, joined(records.pop(CELLS)).columns)
            task.write_lines(list(sets.encode()))
            is_member[np.searchsorted(identities, sets.identities)] = True
        is_member = is_member[originals]
        if task.plan.needs_report:
            own = np.flatnonzero(~are_held(task.plan, identities))
            is_member[originals[own[: _REPORTED_TEXTS // partitions_of_cells(task) + 1]]] = True
        write_rows(task, MEMBERS, **taken(texts, np.flatnonzero(is_member)))


def _sets_of(plan: Plan, texts: Columns, cells: Columns) -> Sets:
    """The sets of the originals whose long prefix has a shared shingle."""
    identities = texts["identities"]
    # A mapper may have sent the cells of a copy, whose row went with its original. They get higher numbers.
    numbers = numbered(np.append(identities, cells["texts"]))[0][len(identities) :]
    counts = np.bincount(numbers, minlength=len(identities)).astype(np.int32)
    sets = Sets(identities, texts["sizes"], counts[: len(identities)], cells["keys"])
    chosen = np.flatnonzero((sets.prefixes(plan)[1] > 0) & (identities == texts["originals"]))
    kept = np.flatnonzero(np.isin(np.arange(len(counts)), chosen).take(numbers))
    shingles = _sort_shingles(numbers.take(kept), cells["keys"].take(kept))
    return Sets(identities[chosen], sets.sizes[chosen], counts[chosen], shingles)


def _sort_shingles(texts: Int32s, keys: UInt64s) -> NDArray[np.unsignedinteger]:
    """Return the shingles' numbers sorted by text, level and number, in one sort of 64-bit words."""
    bits = int(keys.max(initial=0) >> _LEVEL_BITS).bit_length()
    assert int(texts.max(initial=0)).bit_length() + _LEVEL_BITS + bits <= 64, "lower mr_disco.partition.mb"
    levels = keys & 2**_LEVEL_BITS - 1
    words: UInt64s = (texts.astype(np.uint64) << _LEVEL_BITS | levels) << bits | keys >> _LEVEL_BITS
    words.sort()
    words &= 2**bits - 1
    return words.astype(np.uint32 if bits <= 32 else np.uint64)
