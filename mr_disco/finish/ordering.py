"""The order of the output: the best score first, and ties by name."""

import itertools
import os
import tempfile
from collections.abc import Iterable, Iterator
from typing import IO, NamedTuple

import numpy as np

from mr_disco.errors import explained
from mr_disco.mapreduce.records import Record
from mr_disco.native.arrays import Int32s, Int64s
from mr_disco.pairs.scored import PAIRS, Pairs, decode_pairs, encode_pairs
from mr_disco.planning.step import Task
from mr_disco.primitives.names import Names
from mr_disco.primitives.renumbering import compacted

_PAIR_BYTES = 96  # the peak memory of sorting, for each pair
_COPIES_OF_RECORD = 4  # and for each byte of a record, which may hold names
# A merge holds up to a piece of each sorted batch, so pieces are small.
_PIECES_A_BATCH, _LEAST_PIECE_PAIRS = 2**9, 2**8


def oriented(task: Task, records: Iterable[Record]) -> Pairs:
    """Decode the pairs, and put each one's two names in byte order, unless pairs have a direction."""
    pairs = decode_pairs(task, records)
    if not task.plan.is_directed:
        pairs.catalog.names.put_in_order(pairs.first, pairs.second)
    return pairs


def order_of(pairs: Pairs) -> Int64s:
    return np.lexsort((name_keys(pairs.catalog.names, pairs.first, pairs.second), -pairs.scores))


def name_keys(names: Names, first: Int32s, second: Int32s) -> Int64s:
    """Return a sort key for each pair, which orders the pairs by their names."""
    used, places = compacted(np.concatenate([first, second]), names.size)
    ranks = names.take(used).ranks().take(places)
    keys: Int64s = ranks[: len(first)].astype(np.int64) << 32 | ranks[len(first) :]
    return keys


def batches_of(records: Iterable[Record], room: float) -> Iterator[list[Record]]:
    """Yield batches of records, each of which can be sorted in about `room` bytes."""
    batch: list[Record] = []
    held = 0
    for record in records:
        batch.append(record)
        held += _PAIR_BYTES * record.size_of("first") + _COPIES_OF_RECORD * len(record.line)
        if held > room:
            yield batch
            batch, held = [], 0
    if batch:
        yield batch


def in_order(task: Task, records: Iterator[Record]) -> Iterator[Pairs]:
    """Yield the pairs of one record or more in the order of the output.

    What does not fit a partition is sorted in batches, and merged from a file.
    """
    batches = batches_of(records, task.partition_bytes)
    first = next(batches)
    following = next(records, None)
    if following is None:
        yield from _sort_and_clear(task, first).batches()
        return
    try:
        with tempfile.NamedTemporaryFile(dir=task.folder, prefix="sorted-") as file:
            pieces = list(_spill(task, first, file))
            for batch in batches_of(itertools.chain([following], records), task.partition_bytes):
                pieces += _spill(task, batch, file)
            file.flush()
            yield from _merge_pieces(task, pieces, file)
    except OSError as error:  # explain it here, or it would be blamed on the disk of -o
        raise explained(error, str(task.folder.absolute())) from None


def _sort_and_clear(task: Task, batch: list[Record]) -> Pairs:
    """Return the batch's pairs in the order of the output. It empties `batch`, to free its memory."""
    pairs = oriented(task, batch)
    batch.clear()
    return pairs.take(order_of(pairs))


class _Piece(NamedTuple):
    """A record of sorted pairs in a file. Pieces compare as their first pairs do."""

    negated_score: int
    names: list[bytes]
    offset: int
    size: int


def _spill(task: Task, batch: list[Record], file: IO[bytes]) -> Iterator[_Piece]:
    pairs = _sort_and_clear(task, batch)
    step = max(_LEAST_PIECE_PAIRS, pairs.size // _PIECES_A_BATCH)
    for start in range(0, pairs.size, step):
        task.keep_alive()
        for piece in pairs.take(slice(start, start + step)).batches():
            (line,) = encode_pairs(task, piece, PAIRS)
            names = piece.catalog.names.take(np.array([piece.first[0], piece.second[0]])).to_list()
            yield _Piece(-int(piece.scores[0]), names, file.tell(), len(line))
            file.write(line)


def _merge_pieces(task: Task, pieces: list[_Piece], file: IO[bytes]) -> Iterator[Pairs]:
    """Merge the sorted pieces in the file, and yield their pairs in order.

    Pieces are read in the order of their first pairs, so a pair is final once it sorts before the first pair
    of the latest piece.
    """
    records = (Record(os.pread(file.fileno(), piece.size, piece.offset)) for piece in sorted(pieces))
    waiting: list[Record] = []
    for batch in batches_of(records, task.partition_bytes / 4):
        pairs = decode_pairs(task, waiting + batch)
        order = order_of(pairs)
        final = int(np.argmax(order == pairs.size - batch[-1].size_of("first")))
        yield from pairs.take(order[:final]).batches()
        waiting = list(map(Record, encode_pairs(task, pairs.take(order[final:]), PAIRS)))
    yield from decode_pairs(task, waiting).batches()
