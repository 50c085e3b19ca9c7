"""Scored pairs. From here on, no step needs to know how they were estimated."""

import zlib
from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np

from mr_disco.catalog.catalog import Catalog
from mr_disco.catalog.numbering import AnnotatedNumbering, Numbering, numbering_of
from mr_disco.mapreduce.records import Record
from mr_disco.native.arrays import Choice, Flags, Int32s, Int64s, Whole, cuts
from mr_disco.planning.plan import REPORT, THRESHOLD
from mr_disco.planning.step import Task
from mr_disco.primitives.names import Names
from mr_disco.primitives.renumbering import compacted

# The kinds of record that hold `Pairs`. In PAIRS a pair counts for both of its items, and in PARTNERS only
# for its first. BEST is as PARTNERS, and has all of an item's best partners: in order, unless neighbours.
PAIRS, PARTNERS, BEST = "pairs", "partners", "best"
# A pair that shares no more documents than this is thin.
THIN = 2
# The size of a batch of pairs, if it were written as text.
_BATCH_BYTES = 2**22
_PAIR_BYTES, _SHORT_NAME = 16, 32


class Pairs(NamedTuple):
    """Pair i is the items `first[i]` and `second[i]`. With --queries, the first is the listed one.

    Its score is in millionths. With --details, its interval reaches `below` and `above` that.
    """

    catalog: Catalog
    first: Int32s
    second: Int32s
    scores: Int64s
    below: Int32s
    above: Int32s
    is_exact: Flags
    is_thin: Flags
    together: Whole  # its documents. It is 0, in the narrowest type, where nothing shows that number

    @property
    def size(self) -> int:
        return len(self.first)

    def take(self, chosen: Choice) -> "Pairs":
        if isinstance(chosen, np.ndarray) and chosen.dtype != np.bool_:  # `take` is the faster way
            return Pairs(self.catalog, *(column.take(chosen) for column in self[1:]))  # type: ignore[arg-type]
        return Pairs(self.catalog, *(column[chosen] for column in self[1:]))  # type: ignore[arg-type]

    def both_ways(self) -> "Pairs":
        first = np.append(self.first, self.second)
        second = np.append(self.second, self.first)
        return self.take(np.tile(np.arange(self.size), 2))._replace(first=first, second=second)

    def batches(self) -> Iterator["Pairs"]:
        """Yield pieces of bounded size. Adjacent pairs with one first item stay together, if they fit."""
        start = 0
        while start < self.size:
            end = start + self._fitting(start)
            if end < self.size:
                others = np.flatnonzero(self.first[start:end] != self.first[end])
                if len(others):
                    end = start + int(others[-1]) + 1
            yield self.take(slice(start, end))
            start = end

    def _fitting(self, start: int) -> int:
        """How many pairs from `start` make a batch. Short names need not be measured one by one."""
        if self.catalog.longest_name <= _SHORT_NAME:
            return _BATCH_BYTES // (_PAIR_BYTES + 2 * self.catalog.longest_name)
        part = slice(start, start + _BATCH_BYTES // (_PAIR_BYTES + _SHORT_NAME))
        names = self.catalog.names
        lengths = names.take(self.first[part]).lengths + names.take(self.second[part]).lengths
        totals = np.cumsum(_PAIR_BYTES + lengths, dtype=np.int64)
        return max(1, int(np.searchsorted(totals, _BATCH_BYTES, "right")))


def _numbering_in(task: Task) -> Numbering:
    is_renamed = task.plan.renames_items and task.label in (REPORT, THRESHOLD)
    return AnnotatedNumbering() if is_renamed else numbering_of(task.plan)


def encode_pairs(task: Task, pairs: Pairs, kind: str, partition: int = 0) -> Iterator[bytes]:
    for batch in pairs.batches():
        columns = batch._asdict()
        yield _numbering_in(task).encode(kind, partition, columns.pop("catalog"), **columns)


def write_pairs(task: Task, pairs: Pairs, kind: str = PAIRS, partition: int = 0) -> None:
    for line in encode_pairs(task, pairs, kind, partition):
        task.write_lines([line])


def list_ends(items: Int32s) -> tuple[Int64s, Int64s]:
    """The last place of each run of equal items, and its length."""
    lasts = np.flatnonzero(np.append(items[1:] != items[:-1], len(items) > 0))
    return lasts, np.diff(lasts, prepend=-1)


def write_best(task: Task, pairs: Pairs) -> None:
    """Write pairs that are all of their first items' best partners, in order, and count the full lists."""
    _, partners = list_ends(pairs.first)
    task.count("items_with_all_partners", np.count_nonzero(partners >= min(task.settings.top or 0, 2**31)))
    write_pairs(task, pairs, BEST)


def write_renamed(task: Task, names: Names, first: Int64s, second: Int64s, scores: Int64s) -> None:
    """Write exact pairs of other things than the catalog's items. The records carry their `names`."""
    lengths = names.take(first).lengths.astype(np.int64) + names.take(second).lengths
    # Neighbours with the same first item stay together.
    starts = np.flatnonzero(np.diff(first, prepend=-1, append=-1))
    for groups in cuts(np.add.reduceat(_PAIR_BYTES + lengths, starts[:-1]), _BATCH_BYTES):
        part = slice(starts[groups.start], starts[groups.stop])
        size = part.stop - part.start
        used, places = compacted(np.append(first[part], second[part]).astype(np.int32), names.size)
        zeros = np.zeros(size, np.int32)
        flags = np.zeros(size, np.bool_)
        task.write(
            BEST,
            names=names.take(used),
            magnitudes=np.zeros(len(used), np.int64),
            first=places[:size],
            second=places[size:],
            scores=scores[part],
            below=zeros,
            above=zeros,
            is_exact=~flags,
            is_thin=flags,
            together=flags,
        )


def decode_pairs(task: Task, records: Iterable[Record]) -> Pairs:
    """Decode one record or more into one `Pairs`."""
    catalog, columns = _numbering_in(task).decode(task, records)
    return Pairs(catalog, **columns)


class Dealer:
    """Sends records, unread, to the reducers in turn. Each task starts with another of them."""

    def __init__(self, task: Task) -> None:
        self._task = task
        self._turn: int | None = None

    def pass_on(self, record: Record) -> None:
        self._turn = zlib.crc32(record.line[:1024]) if self._turn is None else self._turn + 1
        self._task.write_lines([record.moved(self._turn % self._task.reducers)])
