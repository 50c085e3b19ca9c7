"""Packs columns into bytes that no line-based tool alters: seven bits to a byte, the top bit set.

A column of numbers is stored as their excess over the lowest, in as few bits as the highest needs. The
values' lowest seven bits come first, then their next seven, and so on. Each bit that is left over gets a
plane of its own, whose byte i holds that bit of seven values: the i-th of each seventh of them. So every loop
treats all its values alike, and becomes vector instructions.
"""

import functools
from collections.abc import Mapping
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from mr_disco.native import helper, kernel
from mr_disco.native.arrays import Bytes, Flags, UInt32s, grown
from mr_disco.native.instructions import shift_right
from mr_disco.primitives.names import Names

Column: TypeAlias = Names | NDArray[np.number | np.bool_]

_NAMES = "names"
_TOP_BIT, _LOW_BITS = 128, 127


class PackedColumns(NamedTuple):
    layout: bytes
    data: Bytes


class _Words(NamedTuple):
    """Where some 32-bit values lie in a record's body, and how many bits each has there."""

    start: int
    size: int
    bits: int

    @property
    def end(self) -> int:
        return self.start + self.bits // 7 * self.size + self.bits % 7 * -(-self.size // 7)

    def read(self, body: memoryview, values: UInt32s | None = None) -> UInt32s:
        values = np.empty(self.size, np.uint32) if values is None else values
        if self.end > len(body):
            raise EOFError("a record between two steps was cut short")
        if self.bits:
            packed = np.frombuffer(body[self.start : self.end], np.uint8)
            _unpack(packed, self.bits, values, np.zeros(self.size + 6, np.uint8))
        else:
            values[:] = 0
        return values


class Layout(NamedTuple):
    """How one column is stored: the name of its type, its lowest value, and where its words lie.

    Numbers have their low words, and perhaps their high ones. Names have their lengths and their text.
    """

    kind: str
    lowest: int
    words: list[_Words]

    @property
    def size(self) -> int:
        return self.words[0].size

    def read(self, body: memoryview) -> Any:
        if self.kind == _NAMES:
            lengths, text = (words.read(body) for words in self.words)
            return Names.back_to_back(text.view(np.uint8), lengths.view(np.int32) + np.int32(self.lowest))
        values = np.empty(self.size, self.kind)
        self.read_into(values, body)
        return values

    def read_into(self, values: NDArray[Any], body: memoryview) -> None:
        values = _as_integers(values)
        low, *high = self.words
        if values.itemsize == 4:
            low.read(body, values.view(np.uint32))
        else:
            values[:] = low.read(body)
        if high:
            values.view(np.uint64)[:] |= high[0].read(body).astype(np.uint64) << 32
        if self.lowest:
            np.add(values, self.lowest, out=values)


class ColumnReader:
    """Joins one column of many records into one array, which grows if `expected` values are too few."""

    def __init__(self, kind: str, expected: int) -> None:
        self.sizes: list[int] = []
        self._names: list[Names] = []
        self._values = np.empty(0, np.int32) if kind == _NAMES else np.empty(expected, kind)
        self._filled = 0

    def add(self, layout: Layout, body: memoryview) -> None:
        self.sizes.append(layout.size)
        if layout.kind == _NAMES:
            self._names.append(layout.read(body))
            return
        start = self._filled
        self._filled += layout.size
        self._values = grown(self._values, self._filled)
        layout.read_into(self._values[start : self._filled], body)

    def whole(self) -> Column:
        return Names.concatenate(self._names) if self._names else self._values[: self._filled]


def pack_columns(columns: Mapping[str, Column | None]) -> PackedColumns:
    """Pack the columns that are not None, and describe them in a layout.

    A column's layout reads `name=type,lowest,SIZExBITS`, with a size and bits for each array of words.
    """
    layouts, arrays = [], []
    end = 0
    for name, column in columns.items():
        if column is None:
            continue
        kind = _NAMES if isinstance(column, Names) else _name_of(column.dtype)
        lowest, word_arrays = _as_words(column)
        layouts.append(
            f"{name}={kind},{lowest}" + "".join(f",{len(values)}x{bits}" for values, bits in word_arrays)
        )
        for values, bits in word_arrays:
            words = _Words(end, len(values), bits)
            arrays.append((values, words))
            end = words.end
    data = np.empty(end, np.uint8)
    for values, words in arrays:
        _write(values, words, data)
    return PackedColumns(" ".join(layouts).encode(), data)


@functools.lru_cache(2**7)
def layouts_in(text: str) -> list[dict[str, Layout]]:
    """Parse the column layouts of each part of a record. Cached, as a record may be opened several times."""
    parts = []
    end = 0
    for part in text.split(";"):
        layouts = {}
        for column in part.split():
            name, kind, lowest, *shapes = column.replace("=", ",").split(",")
            layouts[name] = Layout(kind, int(lowest), [])
            for shape in shapes:
                layouts[name].words.append(_Words(end, *map(int, shape.split("x"))))
                end = layouts[name].words[-1].end
        parts.append(layouts)
    return parts


@functools.cache
def _name_of(kind: np.dtype[np.generic]) -> str:
    """Return the dtype's name. Cached, as NumPy works it out anew each time."""
    return kind.name


def _as_integers(values: NDArray[Any]) -> NDArray[Any]:
    """View floats as integers with the same bits. Other arrays are returned as they are."""
    return values.view(f"i{values.itemsize}") if values.dtype.kind == "f" else values


def _as_words(column: Column) -> tuple[int, list[tuple[UInt32s | Flags, int]]]:
    """Return the column's lowest value, and the excess over it as arrays of flags or 32-bit words.

    Each array comes with the number of bits that its values need.
    """
    if isinstance(column, Names):
        text = column.joined()
        words = np.zeros(-(-len(text) // 4), np.uint32)
        words.view(np.uint8)[: len(text)] = text
        shortest, lengths = _as_words(column.lengths)
        return shortest, [*lengths, (words, 32)]
    if column.dtype == np.bool_ or not len(column):
        return 0, [(column.astype(np.bool_, copy=False), int(column.any()))]
    integers = _as_integers(column)
    lowest = integers.min()
    bits = (int(integers.max()) - int(lowest)).bit_length()
    excess = (integers - lowest).view(f"u{integers.itemsize}")
    if bits > 32:
        return int(lowest), [(excess.astype(np.uint32), 32), ((excess >> 32).astype(np.uint32), bits - 32)]
    return int(lowest), [(excess.astype(np.uint32, copy=False), bits)]


def _write(values: UInt32s | Flags, words: _Words, data: Bytes) -> None:
    if not words.bits:
        return
    leftovers = np.zeros(len(values) + 6, np.uint8)
    if values.dtype == np.bool_:  # a flag is one leftover bit, with no group of seven before it
        leftovers[: len(values)] = values.view(np.uint8)
        values = np.empty(0, np.uint32)
    _pack(values.view(np.uint32), words.bits, data[words.start : words.end], leftovers)


@helper
def _copy_bit(source: Bytes, source_bit: int, target: Bytes, target_bit: int, count: int) -> None:
    """OR one bit of each source byte into one bit of the target byte at the same index.

    The casts keep the vectors' lanes a byte wide.
    """
    mask = np.uint8(1 << source_bit)
    value = np.uint8(1 << target_bit)
    for index in range(count):
        target[index] |= value if np.uint8(source[index] & mask) else np.uint8(0)


@kernel
def _pack(values: UInt32s, bits: int, packed: Bytes, leftovers: Bytes) -> int:
    count = len(values)
    seventh = len(leftovers) // 7
    septets = bits // 7
    for septet in range(septets + int(bits % 7 > 0)):
        plane = packed[septet * count :] if septet < septets else leftovers
        shift = 7 * septet
        for index in range(count):
            plane[index] = shift_right(values[index], shift) | _TOP_BIT
    for bit in range(bits % 7):
        plane = packed[septets * count + bit * seventh :]
        for index in range(seventh):
            plane[index] = _TOP_BIT
        for stripe in range(7):
            _copy_bit(leftovers[stripe * seventh :], bit, plane, stripe, seventh)
    return 0


@kernel
def _unpack(packed: Bytes, bits: int, values: UInt32s, leftovers: Bytes) -> int:
    count = len(values)
    seventh = len(leftovers) // 7
    septets = bits // 7
    for bit in range(bits % 7):
        plane = packed[septets * count + bit * seventh :]
        for stripe in range(7):
            _copy_bit(plane, stripe, leftovers[stripe * seventh :], bit, seventh)
    for index in range(count):
        values[index] = leftovers[index]
    for septet in range(septets - 1, -1, -1):
        plane = packed[septet * count :]
        for index in range(count):
            values[index] = values[index] << 7 | plane[index] & _LOW_BITS
    return 0
