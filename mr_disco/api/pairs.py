"""A run's whole result: as a few arrays, or still as its records."""

import contextlib
import itertools
from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from mr_disco.input.memory.threads import shares, side_by_side
from mr_disco.kernels.arrays import Float64s, Int32s, Int64s, grown
from mr_disco.kernels.similarity.renumbering import look_up
from mr_disco.kernels.sparse import count_entries
from mr_disco.kernels.text.decimals import small_integers
from mr_disco.kernels.text.dictionary import Dictionary
from mr_disco.kernels.text.names import Names
from mr_disco.mapreduce.records import Kind, Record
from mr_disco.output.scored import COLUMNS, DETAIL_COLUMNS, MILLION, Scored
from mr_disco.steps.common.pairs import items_and_scores_in, items_in

_SCORE = COLUMNS[2]
_BATCH_PAIRS = 2**16
_TYPES = dict(zip((_SCORE, *DETAIL_COLUMNS), (float, float, float, np.int64, np.int64, bool), strict=True))


class PairArrays(NamedTuple):
    """Pair i is `items[first[i]]` and `items[second[i]]`. The items are distinct, and each is in a pair."""

    items: NDArray[Any]  # of 64-bit integers, or of objects: strings, or integers too large for that
    first: Int32s
    second: Int32s
    numbers: dict[str, NDArray[Any]]  # the columns that follow a and b

    @property
    def scores(self) -> Float64s:
        return self.numbers[_SCORE]

    @property
    def size(self) -> int:
        return len(self.first)

    @property
    def batches(self) -> range:
        return range(-(-self.size // _BATCH_PAIRS))

    def items_of(self, batch: int) -> tuple[Int32s, Int32s]:
        return self.first[_part(batch)], self.second[_part(batch)]

    def pairs_of(self, batch: int) -> tuple[Int32s, Int32s, Int64s]:
        """With their scores in millionths."""
        return *self.items_of(batch), np.rint(self.scores[_part(batch)] * MILLION).astype(np.int64)

    def item_ranks(self) -> Int64s:
        """Each item's place among the sorted items. Python sorts objects faster than NumPy does."""
        if self.items.dtype != object:
            return self.items.argsort().argsort()
        items = self.items.tolist()
        return np.array(sorted(range(len(items)), key=items.__getitem__), np.int64).argsort()


def from_batches(batches: Iterable[Scored], expected: int, integers: bool, details: bool) -> PairArrays:
    """Each batch goes straight to its place, in arrays that grow if there are more pairs than `expected`."""
    dictionary, size = Dictionary(), 0
    kinds = (np.int32, np.int32, *(_TYPES[name] for name in _columns(details)))
    columns: list[NDArray[Any]] = [np.empty(expected, kind) for kind in kinds]
    for batch in batches:
        start, size = size, size + len(batch.scores)
        columns = [grown(column, size) for column in columns]
        first, second, scores, *more = (column[start:size] for column in columns)
        numbers = dictionary.add(batch.names)
        look_up(batch.first, numbers, first)
        look_up(batch.second, numbers, second)
        np.divide(batch.scores, MILLION, out=scores)
        if batch.details:
            low, high, magnitudes, exact = batch.details
            values = low / MILLION, high / MILLION, magnitudes[batch.first], magnitudes[batch.second], exact
            for column, own in zip(more, values, strict=True):
                column[:] = own
    first, second, *more = (column[:size] for column in columns)
    named = dict(zip(_columns(details), more, strict=True))
    return PairArrays(_items(dictionary.names, integers), first, second, named)


class PackedPairs(NamedTuple):
    """The result of a run whose plan `returns_numbers`. A matrix is built straight from its records."""

    names: Names
    records: list[Record]
    size: int
    is_directed: bool
    has_integers: bool

    @staticmethod
    def read(lines: Iterable[bytes], is_directed: bool, has_integers: bool) -> "PackedPairs":
        names, records = Names.of([]), []
        for record in map(Record, lines):
            if record.kind == Kind.LIST:
                (names,) = record.columns()
            else:
                records.append(record)
        return PackedPairs(names, records, sum(record.rows for record in records), is_directed, has_integers)

    @property
    def items(self) -> NDArray[Any]:
        """By number. Some may be in no pair."""
        return _items(self.names, self.has_integers)

    @property
    def batches(self) -> range:
        return range(len(self.records))

    def items_of(self, batch: int) -> tuple[Int32s, Int32s]:
        """As in `PairArrays`, but a pair's two items may come in either order."""
        return items_in(self.records[batch])

    def pairs_of(self, batch: int) -> tuple[Int32s, Int32s, Int64s]:
        return items_and_scores_in(self.records[batch])


def unpacked(pairs: PackedPairs) -> PairArrays:
    """Two threads unpack the records, each into its place."""
    names, records, _, is_directed, integers = pairs
    bounds = [0, *itertools.accumulate(record.rows for record in records)]
    first, second, scores = (
        np.empty(bounds[-1], np.int32),
        np.empty(bounds[-1], np.int32),
        np.empty(bounds[-1]),
    )

    def unpack(share: slice) -> Int32s:
        """Returns how often each item comes."""
        mentions = np.zeros(names.size, np.int32)
        for index in range(len(records))[share]:
            one, other, millionths = items_and_scores_in(records[index])
            place = slice(bounds[index], bounds[index + 1])
            first[place], second[place] = one, other
            if not is_directed:
                names.put_in_order(first[place], second[place])
            count_entries(one, other, True, mentions)
            np.divide(millionths, MILLION, out=scores[place])
        return mentions

    is_used = np.any(side_by_side(unpack, shares(len(records), cells=len(scores))), axis=0)
    numbers = np.cumsum(is_used, dtype=np.int32) - np.int32(1)
    side_by_side(lambda items: look_up(items, numbers, items), (first, second))
    return PairArrays(_items(names.take(np.flatnonzero(is_used)), integers), first, second, {_SCORE: scores})


def from_rows(rows: Sequence[Sequence[Any]], integers: bool, details: bool) -> PairArrays:
    """From what `read_results` gives for a result that was written out."""
    dictionary = Dictionary()
    first, second = (dictionary.add(Names.of(str(row[side]).encode() for row in rows)) for side in (0, 1))
    numbers = {
        name: np.array([row[place] for row in rows], _TYPES[name])
        for place, name in enumerate(_columns(details), 2)
    }
    return PairArrays(_items(dictionary.names, integers), first, second, numbers)


def _part(batch: int) -> slice:
    return slice(batch * _BATCH_PAIRS, (batch + 1) * _BATCH_PAIRS)


def _columns(details: bool) -> tuple[str, ...]:
    return (_SCORE, *DETAIL_COLUMNS) if details else (_SCORE,)


def _items(names: Names, integers: bool) -> NDArray[Any]:
    return (
        _integer_array(names) if integers else np.array([text.decode() for text in names.to_list()], object)
    )


def _integer_array(names: Names) -> NDArray[Any]:
    if (small := small_integers(names)) is not None:
        return small
    integers = list(map(int, names.to_list()))
    for kind in (np.int64, np.uint64):
        with contextlib.suppress(OverflowError):
            return np.array(integers, kind)
    return np.array(integers, object)
