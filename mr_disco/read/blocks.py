"""Numbered blocks: documents as arrays, which is all that steps know of any input.

A *block* is a batch of documents whose items are numbers. A *block file* is a series of blocks with the
names that their numbers stand for. It never outlives a run, so it carries no version.

Documents that are already numbered, such as a matrix, skip parsing: write them with a `BlockWriter`,
and give the job that file with `Request(..., dialect=NUMBERED)`. Local tasks share out the blocks,
and a cluster is sent them as lines. For the way back, see `Request.wants_arrays`.
"""

import os
import struct
from collections.abc import Iterator
from functools import cached_property
from pathlib import Path
from typing import IO, NamedTuple, Protocol

import numpy as np
from numpy.typing import NDArray

from mr_disco.native.arrays import Element, Flags, Float64s, Int32s, UInt64s, cuts, sizes_of
from mr_disco.primitives.names import Names
from mr_disco.primitives.renumbering import STRETCH, renumber
from mr_disco.read.dialect import Dialect

NUMBERED = Dialect("numbered")  # a block file
PACKED = Dialect("packed")  # its blocks as lines, for a cluster
# Large enough to hide the cost of Python's calls, small enough to stay in the processor's cache.
BLOCK_CELLS = 2**17

# Before each block: its cells, its documents, the bytes of a number, and the bytes of a weight or 0.
_HEADER = struct.Struct("4q")
# At the end of the file: where the names start, their number, their bytes, and the number of blocks.
_TRAILER = struct.Struct("4q")
# The types for weights, by their size in bytes. Most weights are counts or ratings, which fit a small type.
_WEIGHT_TYPES: dict[int, type[np.number]] = {1: np.uint8, 4: np.float32, 8: np.float64}


class Block(NamedTuple):
    """Document i holds the items `numbers[ends[i - 1] : ends[i]]`: perhaps none, or one of them twice.

    Its identity decides its coin. `weights`, where the data has any, runs beside `numbers`.
    """

    numbers: Int32s
    ends: Int32s
    identities: UInt64s
    weights: Float64s | None = None

    @property
    def sizes(self) -> Int32s:
        return sizes_of(self.ends)

    def renumbered(self, table: Int32s) -> "Block":
        """Return the block with `table[number]` for each number, dropping the items for which that is -1."""
        numbers = np.empty(len(self.numbers), np.int32)
        ends = np.empty(len(self.ends), np.int32)
        kept = renumber(self.numbers, self.ends, table, numbers, ends, np.empty(STRETCH, np.int32))
        weights = self.weights
        if weights is not None and kept < len(numbers):
            weights = weights[table[self.numbers] >= 0]
        return Block(numbers[:kept], ends, self.identities, weights)

    def only(self, documents: Flags) -> "Block":
        cells = np.repeat(documents, self.sizes)
        ends = np.cumsum(self.sizes[documents], dtype=np.int32)
        weights = None if self.weights is None else self.weights[cells]
        return Block(self.numbers[cells], ends, self.identities[documents], weights)

    def pieces(self) -> Iterator["Block"]:
        """Blocks of whole documents, each of about `BLOCK_CELLS` cells at most."""
        for part in cuts(self.sizes + 1, BLOCK_CELLS):
            cells = slice(self.ends[part.start - 1] if part.start else 0, self.ends[part.stop - 1])
            ends = self.ends[part] - np.int32(cells.start)
            weights = None if self.weights is None else self.weights[cells]
            yield Block(self.numbers[cells], ends, self.identities[part], weights)


class BlockFile(Protocol):
    """A series of blocks, with the names that their numbers stand for."""

    @property
    def names(self) -> Names:
        """The distinct names, by number. They cover the blocks read so far, and may grow with the next."""

    def blocks(self) -> Iterator[Block]: ...


class BlockWriter:
    """Writes a block file to an open file: any number of `add`, then one `finish`."""

    def __init__(self, file: IO[bytes]) -> None:
        self._file = file
        self._offsets: list[int] = []

    def add(self, block: Block) -> None:
        if len(block.numbers) > 4 * BLOCK_CELLS:
            for piece in block.pieces():
                self._write(piece)
        else:
            self._write(block)

    def _write(self, block: Block) -> None:
        numbers = block.numbers.astype(np.uint16) if block.numbers.max(initial=0) < 2**16 else block.numbers
        weights = _narrowest(block.weights)
        weight_width = 0 if block.weights is None else weights.itemsize
        self._offsets.append(self._file.tell())
        self._file.write(_HEADER.pack(len(numbers), len(block.ends), numbers.itemsize, weight_width))
        for column in (numbers, block.ends, block.identities, weights):
            self._file.write(np.ascontiguousarray(column).data)

    def finish(self, names: Names) -> None:
        start = self._file.tell()
        text = names.joined()
        self._file.writelines([names.lengths.data, text.data, np.array(self._offsets, np.int64).data])
        self._file.write(_TRAILER.pack(start, names.size, len(text), len(self._offsets)))
        self._file.flush()


class StoredBlockFile:
    """A block file on disk. Only the blocks that begin in the given range of bytes are read."""

    def __init__(self, path: Path | str, start: int = 0, length: int = 2**62) -> None:
        self.path = Path(path)
        with open(path, "rb") as file:
            file.seek(-_TRAILER.size, os.SEEK_END)
            self._names_start, self.name_count, self._text_bytes, block_count = _TRAILER.unpack(file.read())
            file.seek(-_TRAILER.size - 8 * block_count, os.SEEK_END)
            offsets = _read_array(file, block_count, np.int64)
        self._offsets = offsets[(start <= offsets) & (offsets < start + length)]

    @cached_property
    def names(self) -> Names:
        with open(self.path, "rb") as file:
            file.seek(self._names_start)
            lengths = _read_array(file, self.name_count, np.int32)
            return Names.back_to_back(_read_array(file, self._text_bytes, np.uint8), lengths)

    def share_starts(self, count: int) -> list[int]:
        """Where to cut the file into at most `count` ranges that hold about as many blocks each."""
        shares = np.array_split(self._offsets, max(1, min(count, len(self._offsets))))
        return [0, *(int(share[0]) for share in shares[1:])]

    def blocks(self) -> Iterator[Block]:
        with open(self.path, "rb") as file:
            for offset in self._offsets.tolist():
                file.seek(offset)
                yield _read_block(file)


def _read_block(file: IO[bytes]) -> Block:
    cells, documents, width, weight_width = _HEADER.unpack(file.read(_HEADER.size))
    if width == 2:
        numbers = _read_array(file, cells, np.uint16).astype(np.int32)
    else:
        numbers = _read_array(file, cells, np.int32)
    ends = _read_array(file, documents, np.int32)
    identities = _read_array(file, documents, np.uint64)
    if not weight_width:
        return Block(numbers, ends, identities)
    weights = _read_array(file, cells, _WEIGHT_TYPES[weight_width])
    return Block(numbers, ends, identities, weights.astype(np.float64, copy=False))


def _narrowest(weights: Float64s | None) -> NDArray[np.number]:
    """The weights, in the first of the types that holds every one of them exactly."""
    if weights is None:
        return np.empty(0)
    with np.errstate(invalid="ignore", over="ignore"):
        copies = (weights.astype(kind, copy=False) for kind in _WEIGHT_TYPES.values())
        return next((copy for copy in copies if (copy == weights).all()), weights)


def _read_array(file: IO[bytes], size: int, element: type[Element]) -> NDArray[Element]:
    array = np.empty(size, element)
    if file.readinto(array.data) < array.nbytes:  # type: ignore[attr-defined]
        raise OSError(f"{file.name} was cut short")
    return array
