"""A run's whole result, as a few arrays."""

import contextlib
from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from mr_disco.finish.description import Integers, most_popular
from mr_disco.finish.named_pairs import Scored
from mr_disco.native.arrays import Float64s, Int32s, Int64s, grown
from mr_disco.pairs.scoring import MILLION
from mr_disco.parameters.result_columns import DECIMAL, MORE_COLUMNS, NO_MATCH, PAIR_COLUMNS, types_of
from mr_disco.primitives.decimals import decimal_names, small_integers
from mr_disco.primitives.dictionary import Dictionary
from mr_disco.primitives.names import Names
from mr_disco.primitives.renumbering import compacted, look_up

_SCORE = PAIR_COLUMNS[2]
_DTYPES: dict[type, type] = {str: object, float: np.float64, int: np.int64, bool: np.bool_}
_INTEGER_TYPES = ("int64", "uint64")


class PairArrays(NamedTuple):
    """Pair i is `items[first[i]]` and `items[second[i]]`. The items are distinct, and each is in a pair.

    For a name without a match, `second` is -1 and the score is NaN.
    """

    items: NDArray[Any]  # of 64-bit integers, or of objects: strings, or integers too large for that
    first: Int32s
    second: Int32s
    numbers: dict[str, NDArray[Any]]  # the columns that follow a and b
    popular: Names | None = None  # the data's most popular items, in that order; some may be in no pair
    integer_side: int | None = None  # 0 or 1, if only that side is of integers. `items` then has strings

    @property
    def integers(self) -> Integers:
        if self.integer_side is not None:
            return self.integer_side == 0, self.integer_side == 1
        return self.items.dtype != object or any(isinstance(item, int) for item in self.items[:1])

    def items_on(self, side: int) -> NDArray[Any]:
        """`items` in the type of a, which is side 0, or of b."""
        if side != self.integer_side:
            return self.items
        used = np.flatnonzero(np.bincount((self.first, self.second)[side] + 1)[1:])
        integers = items_of(self.names().take(used), integers=True)
        items = np.zeros(len(self.items), integers.dtype)
        items[used] = integers
        return items

    @property
    def scores(self) -> Float64s:
        return self.numbers[_SCORE]

    @property
    def size(self) -> int:
        return len(self.first)

    @property
    def lacks_matches(self) -> bool:
        return bool(self.second.min(initial=0) < 0)

    def matched(self) -> "PairArrays":
        """Return the pairs without the names that have no match."""
        if not self.lacks_matches:
            return self
        kept = self.second >= 0
        used, places = compacted(np.append(self.first[kept], self.second[kept]), len(self.items))
        first, second = np.split(places, 2)
        numbers = {name: column[kept] for name, column in self.numbers.items()}
        return PairArrays(self.items[used], first, second, numbers, self.popular, self.integer_side)

    def popular_names(self) -> Names | None:
        """Return `popular`, or else derive it from the columns count_a and count_b if there are any."""
        if self.popular or "count_a" not in self.numbers:
            return self.popular
        magnitudes = np.zeros(len(self.items), np.int64)
        magnitudes[self.first] = self.numbers["count_a"]
        magnitudes[self.second] = self.numbers["count_b"]
        return most_popular(self.names(), magnitudes)

    def has_a_pair_both_ways(self) -> bool:
        first, second = self.first.astype(np.int64), self.second.astype(np.int64)
        return bool(np.isin(first << 32 | second, second << 32 | first).any())

    def names(self) -> Names:
        """The names of the items, as a run spells them."""
        if self.items.dtype != object:
            return decimal_names(self.items)
        return Names.of(str(item).encode() for item in self.items.tolist())

    def item_ranks(self) -> Int64s:
        """Each item's place among the sorted items. Python sorts objects faster than NumPy does."""
        if self.items.dtype != object:
            return self.items.argsort().argsort()
        items = self.items.tolist()
        return np.array(sorted(range(len(items)), key=items.__getitem__), np.int64).argsort()


class _GrowingColumns:
    """The arrays of a result while it is collected. They grow if there are more pairs than `expected`."""

    def __init__(self, names: tuple[str, ...], expected: int) -> None:
        kinds = (np.int32, np.int32, *(_DTYPES[kind] for kind in types_of(names)[2:]))
        self._names = names
        self._arrays: list[NDArray[Any]] = [np.empty(expected, kind) for kind in kinds]
        self._size = 0

    def next_rows(self, count: int) -> list[NDArray[Any]]:
        """Return a view of each column, for the caller to fill."""
        self._size += count
        self._arrays = [grown(array, self._size) for array in self._arrays]
        return [array[self._size - count : self._size] for array in self._arrays]

    def as_named_pairs(self, names: Names, integers: Integers) -> PairArrays:
        of_first, of_second = (integers, integers) if isinstance(integers, bool) else integers
        pairs = self.as_pairs(items_of(names, of_first and of_second))
        return pairs if of_first == of_second else pairs._replace(integer_side=int(of_second))

    def as_pairs(self, items: NDArray[Any]) -> PairArrays:
        first, second, *more = (array[: self._size] for array in self._arrays)
        return PairArrays(items, first, second, dict(zip(self._names[2:], more, strict=True)))


def from_batches(
    batches: Iterable[Scored], expected: int, integers: Integers, names: tuple[str, ...]
) -> PairArrays:
    """Collect the batches that a run's last step wrote as arrays."""
    dictionary = Dictionary()
    collected = _GrowingColumns(names, expected)
    for batch in batches:
        first, second, scores, *more = collected.next_rows(len(batch.scores))
        numbers = _add_names(batch.names, dictionary)
        look_up(batch.first, numbers, first)
        look_up(batch.second, numbers, second)
        np.divide(batch.scores, MILLION, out=scores)
        scores[batch.scores == NO_MATCH] = np.nan
        for column, (name, values) in zip(more, batch.more.items(), strict=True):
            kind = MORE_COLUMNS[name]
            if kind is str:
                column[:] = items_of(values, integers=False)
            else:
                column[:] = values / MILLION if kind is DECIMAL else values
    return collected.as_named_pairs(dictionary.names, integers)


def from_tables(
    tables: Iterable[Any], expected: int, integers: Integers, names: tuple[str, ...]
) -> PairArrays:
    """Collect the Arrow tables of a result that was written out. It holds one of them at a time."""
    from mr_disco.read.tables.arrow_arrays import are_missing, spelled, values_of  # they import pyarrow

    dictionary = Dictionary()
    collected = _GrowingColumns(names, expected)
    stored_type = "string"
    for batch in (batch for table in tables for batch in table.to_batches() if batch.num_rows):
        first, second, *more = collected.next_rows(batch.num_rows)
        first_type, second_type = map(str, batch.schema.types[:2])
        stored_type = first_type if first_type == second_type else "string"
        for column, items in zip((first, second), batch.columns, strict=False):
            if stored_type not in _INTEGER_TYPES:
                column[:] = _add_names(spelled(items), dictionary)
            elif not items.null_count:
                dictionary.add_integers(values_of(items), column)
            else:
                numbers = np.empty(len(items) - items.null_count, np.int32)
                dictionary.add_integers(values_of(items.drop_null()), numbers)
                column[:] = -1
                column[~are_missing(items)] = numbers
        if first.min() < 0 or np.count_nonzero(second < 0) != batch.column(2).null_count:
            raise ValueError("a pair lacks an item or its score")
        for column, values in zip(more, batch.columns[2:], strict=True):
            is_plain = column.dtype.kind in "if" and not values.null_count
            column[:] = values_of(values) if is_plain else values.to_pylist()
    if stored_type in _INTEGER_TYPES:
        return collected.as_pairs(dictionary.integers(stored_type))
    return collected.as_named_pairs(dictionary.names, integers)


def _add_names(names: Names, dictionary: Dictionary) -> Int32s:
    """Add the names to the dictionary and return their numbers. The empty name, for no match, gets -1."""
    is_item = names.lengths > 0
    if is_item.all():
        return dictionary.add(names)
    numbers = np.full(names.size, -1, np.int32)
    numbers[is_item] = dictionary.add(names.take(is_item))
    return numbers


def millionths_of(decimals: Float64s) -> Int64s:
    return np.nan_to_num(np.rint(decimals * MILLION), copy=False, nan=NO_MATCH).astype(np.int64)


def items_of(names: Names, integers: bool) -> NDArray[Any]:
    if integers:
        return _integer_array(names)
    return np.array([text.decode() for text in names.to_list()], object)


def _integer_array(names: Names) -> NDArray[Any]:
    if (small := small_integers(names)) is not None:
        return small
    integers = list(map(int, names.to_list()))
    for kind in (np.int64, np.uint64):
        with contextlib.suppress(OverflowError):
            return np.array(integers, kind)
    return np.array(integers, object)
