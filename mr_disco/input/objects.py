"""Documents given as Python objects."""

import itertools
from collections.abc import Iterable, Iterator
from numbers import Integral
from typing import Any, TypeAlias

import numpy as np

from mr_disco.errors import InputError
from mr_disco.input.documents import Rows
from mr_disco.kernels.arrays import padded
from mr_disco.kernels.text.escaping import SPECIAL, escape
from mr_disco.kernels.text.names import Names
from mr_disco.limits import MAX_DOCUMENT_ITEMS, MAX_ITEM_BYTES

Item: TypeAlias = str | int
_BATCH_ITEMS = 2**16


class ItemCodec:
    """Items to names and back. The first item decides whether all are strings or all are integers."""

    def __init__(self, integers: bool | None = None) -> None:
        self.integers = integers

    def decode(self, name: bytes) -> Any:
        return int(name) if self.integers else name.decode()

    def encode(self, items: list[Any]) -> Names:
        if not items:
            return Names.of([])
        integers = _is_integer(type(items[0])) if self.integers is None else self.integers
        try:
            if integers and not all(map(_is_integer, set(map(type, items)))):
                raise TypeError
            text = "\0".join(map(str, map(int, items)) if integers else items).encode()
        except TypeError:
            odd = next(
                item for item in items if not (_is_integer(type(item)) if integers else isinstance(item, str))
            )
            raise InputError(
                f"the item {odd!r:.60} is of type {type(odd).__name__}. Use all strings or all integers."
            ) from None
        except UnicodeEncodeError:
            raise InputError("an item is not valid Unicode. Decode the data with its own encoding.") from None
        ends = np.flatnonzero(np.frombuffer(text + b"\0", np.uint8) == 0).astype(np.int32)
        names = Names(padded(text), np.append(np.int32(0), ends[:-1] + 1), ends)
        if names.size != len(items):  # an item holds the separator
            names = Names.of(item.encode() for item in items)
        if not 0 < names.lengths.min() <= names.lengths.max() <= MAX_ITEM_BYTES:
            raise InputError(f"an item is empty, or longer than {MAX_ITEM_BYTES >> 20} MiB. Leave it out.")
        self.integers = integers
        return names

    def batches(self, documents: Iterable[Iterable[Item]]) -> Iterator[Rows]:
        """Before a fault is raised, all the documents ahead of it have been handed out."""
        done = 0
        for items, ends in _gathered(documents):
            try:
                yield Rows(self.encode(items), np.array(ends, np.int32))
            except InputError:
                for place, (start, end) in enumerate(itertools.pairwise([0, *ends]), done):
                    try:
                        names = self.encode(items[start:end])
                    except InputError as error:
                        raise InputError(f"the document at index {place}: {error}") from None
                    yield Rows(names, np.array([names.size], np.int32))
            done += len(ends)


def _is_integer(kind: type) -> bool:
    return kind is not bool and issubclass(kind, Integral)


def _gathered(documents: Iterable[Iterable[Item]]) -> Iterator[tuple[list[Any], list[int]]]:
    items: list[Any] = []
    ends: list[int] = []
    try:
        for place, document in enumerate(documents):
            start = len(items)
            if type(document) is not list and (
                isinstance(document, str | bytes) or not isinstance(document, Iterable)
            ):
                raise InputError(
                    f"the document at index {place} is of type {type(document).__name__}. "
                    "Give each document as a list of its items, such as text.split()."
                )
            items += (
                document if type(document) is list else itertools.islice(document, MAX_DOCUMENT_ITEMS + 1)
            )
            if len(items) - start > MAX_DOCUMENT_ITEMS:
                raise InputError(
                    f"the document at index {place} has more than {MAX_DOCUMENT_ITEMS:,} items. Split it."
                )
            ends.append(len(items))
            if len(items) + len(ends) > _BATCH_ITEMS:
                yield items, ends
                items, ends = [], []
    except (Exception, KeyboardInterrupt):
        yield items[: ends[-1] if ends else 0], ends
        raise
    yield items, ends


def as_lines(rows: Rows) -> bytes:
    """Escaped tokens. Without special bytes, that is the file that a user would have written."""
    items = rows.items
    if SPECIAL.search(items.joined().data):
        items = Names.of(map(escape, items.to_list()))
    bounds = np.append(0, np.cumsum(items.lengths))
    is_followed = np.ones(items.size + 1, np.bool_)
    is_followed[0] = is_followed[rows.ends] = False
    marks = np.repeat(np.frombuffer(b" \n", np.uint8), [int(is_followed.sum()), len(rows.ends)])
    return np.insert(items.joined(), np.append(bounds[is_followed], bounds[rows.ends]), marks).tobytes()
