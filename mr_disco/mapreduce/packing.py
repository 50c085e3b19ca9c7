"""Packs columns into bytes that no line-based tool alters: seven bits to a byte, the top bit set.

A column of numbers is stored as their excess over the lowest, in as few bits as the highest needs, a strip at
a time. In a strip the values' lowest seven bits come first, then their next seven, and so on. Each bit
that is left over gets a plane of its own, whose byte i holds that bit of seven values: the i-th of each
seventh of them. So every loop treats all its values alike, and becomes vector instructions.
"""

import functools
from collections.abc import Mapping
from typing import Any, NamedTuple, Protocol, TypeAlias

import numpy as np
from numpy.typing import NDArray

from mr_disco.native import helper, kernel
from mr_disco.native.arrays import Bytes, UInt32s, UInt64s, grown
from mr_disco.native.instructions import shift_right
from mr_disco.primitives.names import Names

Column: TypeAlias = Names | NDArray[np.number | np.bool_]

_NAMES = "names"
_TOP_BIT, _LOW_BITS = 128, 127
_STRIP = 7 * 512  # so many values stay in the processor's nearest cache
_NO_NARROW, _NO_WIDE = np.zeros(0, np.uint32), np.zeros(0, np.uint64)


class Body(Protocol):
    """Packed columns, of which a slice gives the bytes. They need not be in memory."""

    def __len__(self) -> int: ...
    def __getitem__(self, part: slice, /) -> bytes | memoryview: ...


class PackedColumns(NamedTuple):
    layout: bytes
    data: memoryview


class _Words(NamedTuple):
    """Where up to 32 bits of each of `size` values lie in a record's body."""

    start: int
    size: int
    bits: int

    @property
    def end(self) -> int:
        return self.start + self.bits // 7 * self.size + self.bits % 7 * -(-self.size // 7)


class _Values(NamedTuple):
    """Integers for a kernel, either `narrow` or `wide`, with scratch for a strip of them."""

    narrow: UInt32s
    wide: UInt64s
    lowest: np.uint64
    excess: UInt32s
    leftovers: Bytes

    @staticmethod
    def of(integers: NDArray[Any], lowest: int) -> "_Values":
        narrow = integers.view(np.uint32) if integers.itemsize == 4 else _NO_NARROW
        wide = integers.view(np.uint64) if integers.itemsize == 8 else _NO_WIDE
        strip = np.empty(_STRIP, np.uint32), np.empty(_STRIP, np.uint8)
        return _Values(narrow, wide, np.uint64(lowest % 2**64), *strip)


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

    def read(self, body: Body) -> Any:
        if self.kind == _NAMES:
            lengths = Layout("int32", self.lowest, self.words[:1]).read(body)
            return Names.back_to_back(Layout("uint32", 0, self.words[1:]).read(body).view(np.uint8), lengths)
        values = np.empty(self.size, self.kind)
        self.read_into(values, body)
        return values

    def read_into(self, values: NDArray[Any], body: Body) -> None:
        values = _as_integers(values)
        if self.words[-1].end > len(body):
            raise EOFError("a record between two steps was cut short")
        if not self.words[0].bits:
            values[:] = self.lowest
        elif values.itemsize < 4:
            values[:] = self._replace(kind="int32").read(body)
        else:
            for place, words in enumerate(self.words):
                packed = np.frombuffer(body[words.start : words.end], np.uint8)
                _unpack(packed, words.bits, 32 * place, _Values.of(values, self.lowest))


class ColumnReader:
    """Joins one column of many records into one array, which grows if `expected` values are too few."""

    def __init__(self, kind: str, expected: int) -> None:
        self.sizes: list[int] = []
        self._names: list[Names] = []
        self._values = np.empty(0, np.int32) if kind == _NAMES else np.empty(expected, kind)
        self._filled = 0

    def add(self, layout: Layout, body: Body) -> None:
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
        word_arrays = _as_words(column)
        shapes = "".join(f",{len(integers)}x{bits}" for integers, _, bits, _ in word_arrays)
        layouts.append(f"{name}={kind},{word_arrays[0][1]}{shapes}")
        for integers, lowest, bits, shift in word_arrays:
            words = _Words(end, len(integers), bits)
            if bits:
                widened = np.ascontiguousarray(integers, np.int32 if integers.itemsize < 4 else None)
                arrays.append((_Values.of(widened, lowest), shift, words))
            end = words.end
    data = np.empty(end, np.uint8)
    for values, shift, words in arrays:
        _pack(values, shift, words.bits, data[words.start : words.end])
    return PackedColumns(" ".join(layouts).encode(), data.data)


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


def _as_words(column: Column) -> list[tuple[NDArray[Any], int, int, int]]:
    """For each array of words: the integers, their lowest, and how many bits of the excess from which bit."""
    if isinstance(column, Names):
        text = column.joined()
        words = np.zeros(-(-len(text) // 4), np.uint32)
        words.view(np.uint8)[: len(text)] = text
        return [*_as_words(column.lengths), (words, 0, 32, 0)]
    integers = _as_integers(column)
    lowest, highest = (int(integers.min()), int(integers.max())) if len(integers) else (0, 0)
    bits = (highest - lowest).bit_length()
    return [(integers, lowest, min(bits - shift, 32), shift) for shift in range(0, max(bits, 1), 32)]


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
def _pack(values: _Values, shift: int, bits: int, packed: Bytes) -> int:
    """Pack `bits` bits of each value's excess, from the bit `shift` up."""
    narrow, wide, lowest, excess, leftovers = values
    total, septets = len(narrow) + len(wide), bits // 7
    for start in range(0, total, _STRIP):
        count, strip = min(_STRIP, total - start), packed[start // 7 * bits :]
        seventh = (count + 6) // 7
        for index in range(count if len(narrow) else 0):
            excess[index] = narrow[start + index] - lowest
        for index in range(count if len(wide) else 0):
            excess[index] = wide[start + index] - lowest >> np.uint64(shift)
        for septet in range(septets + 1):
            plane = strip[septet * count :] if septet < septets else leftovers
            for index in range(count):
                plane[index] = shift_right(excess[index], 7 * septet) | _TOP_BIT
        for index in range(count, 7 * seventh):
            leftovers[index] = 0
        for bit in range(bits % 7):
            plane = strip[septets * count + bit * seventh :]
            for index in range(seventh):
                plane[index] = _TOP_BIT
            for stripe in range(7):
                _copy_bit(leftovers[stripe * seventh :], bit, plane, stripe, seventh)
    return 0


@kernel
def _unpack(packed: Bytes, bits: int, shift: int, values: _Values) -> int:
    """The reverse of `_pack`. Bits from a `shift` above 0 are added to what the lower ones gave."""
    narrow, wide, lowest, excess, leftovers = values
    total, septets = len(narrow) + len(wide), bits // 7
    for start in range(0, total, _STRIP):
        count, strip = min(_STRIP, total - start), packed[start // 7 * bits :]
        seventh = (count + 6) // 7
        for index in range(7 * seventh):
            leftovers[index] = 0
        for bit in range(bits % 7):
            plane = strip[septets * count + bit * seventh :]
            for stripe in range(7):
                _copy_bit(plane, stripe, leftovers[stripe * seventh :], bit, seventh)
        for index in range(count):
            excess[index] = leftovers[index]
        for septet in range(septets - 1, -1, -1):
            plane = strip[septet * count :]
            for index in range(count):
                excess[index] = excess[index] << 7 | plane[index] & _LOW_BITS
        for index in range(count if len(narrow) else 0):
            narrow[start + index] = lowest + excess[index]
        for index in range(count if len(wide) else 0):
            base = wide[start + index] if shift else lowest
            wide[start + index] = base + (np.uint64(excess[index]) << np.uint64(shift))
    return 0
