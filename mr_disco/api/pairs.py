"""A run's whole result as a few arrays."""

import contextlib
from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from mr_disco.kernels.arrays import Float64s, Int32s
from mr_disco.kernels.text.decimals import small_integers
from mr_disco.kernels.text.dictionary import Dictionary
from mr_disco.kernels.text.names import Names
from mr_disco.output.scored import COLUMNS, DETAIL_COLUMNS, MILLION, Scored

_SCORE = COLUMNS[2]
_TYPES = dict(zip((_SCORE, *DETAIL_COLUMNS), (float, float, float, np.int64, np.int64, bool), strict=True))


class PairArrays(NamedTuple):
    """Pair i is `items[first[i]]` and `items[second[i]]`. The items are sorted, and each is in a pair."""

    items: NDArray[Any]  # of 64-bit integers, or of objects: strings, or integers too large for that
    first: Int32s
    second: Int32s
    numbers: dict[str, NDArray[Any]]  # the columns that follow a and b

    @property
    def scores(self) -> Float64s:
        return self.numbers[_SCORE]


def from_batches(batches: Iterable[Scored], integers: bool, details: bool) -> PairArrays:
    dictionary = Dictionary()
    firsts, seconds = [np.empty(0, np.int32)], [np.empty(0, np.int32)]
    parts: dict[str, list[NDArray[Any]]] = {name: [np.empty(0, _TYPES[name])] for name in _columns(details)}
    for batch in batches:
        numbers = dictionary.add(batch.names)
        firsts.append(numbers.take(batch.first))
        seconds.append(numbers.take(batch.second))
        columns: list[NDArray[Any]] = [batch.scores / MILLION]
        if batch.details:
            low, high, magnitudes, exact = batch.details
            columns += [
                low / MILLION,
                high / MILLION,
                magnitudes[batch.first],
                magnitudes[batch.second],
                exact,
            ]
        for part, column in zip(parts.values(), columns, strict=True):
            part.append(column)
    whole = {name: np.concatenate(part) for name, part in parts.items()}
    return _by_sorted_items(
        dictionary.names, np.concatenate(firsts), np.concatenate(seconds), whole, integers
    )


def from_rows(rows: Sequence[Sequence[Any]], integers: bool, details: bool) -> PairArrays:
    """From what `read_results` gives for a result that was written out."""
    dictionary = Dictionary()
    first, second = (dictionary.add(Names.of(str(row[side]).encode() for row in rows)) for side in (0, 1))
    numbers = {
        name: np.array([row[place] for row in rows], _TYPES[name])
        for place, name in enumerate(_columns(details), 2)
    }
    return _by_sorted_items(dictionary.names, first, second, numbers, integers)


def _columns(details: bool) -> tuple[str, ...]:
    return (_SCORE, *DETAIL_COLUMNS) if details else (_SCORE,)


def _by_sorted_items(
    names: Names, first: Int32s, second: Int32s, numbers: dict[str, NDArray[Any]], integers: bool
) -> PairArrays:
    """Each of the names is in a pair."""
    if integers:
        items = _integer_array(names)
        order = items.argsort()
    else:
        texts = names.to_list()
        items = np.array([text.decode() for text in texts], object)
        order = np.array(sorted(range(len(texts)), key=texts.__getitem__), np.intp)
    places = np.empty(names.size, np.int32)
    places[order] = np.arange(len(order))
    return PairArrays(items[order], places.take(first), places.take(second), numbers)


def _integer_array(names: Names) -> NDArray[Any]:
    if (small := small_integers(names)) is not None:
        return small
    integers = list(map(int, names.to_list()))
    for kind in (np.int64, np.uint64):
        with contextlib.suppress(OverflowError):
            return np.array(integers, kind)
    return np.array(integers, object)
