"""How lines travel through Spark: as rows that each hold a piece of a few kilobytes.

Spark batches rows by their number, so whole records would make batches of gigabytes. A task's pieces are
numbered, and a reducer gets them in that order. So a task that runs again has the same input and output,
which Spark relies on when it replaces a lost executor.

A task's counters are a *report*: a row of JSON with an empty key. An accumulator would count a task twice if
it ran twice. A failure is raised, as a row that reported it could go unread if Spark recomputed a block.
"""

import io
import itertools
import json
import re
from collections.abc import Iterable, Iterator
from typing import TYPE_CHECKING, NamedTuple, TypeAlias

import pyarrow

from mr_disco.errors import DiscoError, InputError, OptionError, RunError

if TYPE_CHECKING:
    from _typeshed import WriteableBuffer

Batches: TypeAlias = Iterator["pyarrow.RecordBatch"]

SCHEMA = "reducer int, key binary, place long, piece binary"
_TYPES = {"reducer": "int32", "key": "binary", "place": "int64", "piece": "binary"}
REPORT_KEY, OUTPUT_KEY = b"", b"-"
IS_REPORT = "length(key) = 0"
PIECE_BYTES = 2**12
_PIECES_PER_BATCH = 2**10
# The driver fetches an output in pages of this many pieces.
PAGE_PIECES = 2**13
# A piece's place is `task << TASK_BITS`, plus its number within the task.
TASK_BITS = 32


class Report(NamedTuple):
    """What a task tells the driver: its counters and the size of its output."""

    task: int
    role: str
    stderr: str = ""
    output_pieces: int = 0
    output_bytes: int = 0
    # Of a task that read a DataFrame: its documents' size as a file of tokens, and the rows that it left out.
    line_bytes: int = 0
    skipped_rows: int = 0
    first_skipped_row: str = ""

    @staticmethod
    def loads(piece: bytes | bytearray) -> "Report":
        return Report(**json.loads(piece))


def pages_of(reports: list[Report]) -> list[tuple[int, int]]:
    """Where each page of an output starts and ends, as places."""
    tasks = (range(one.task << TASK_BITS, (one.task << TASK_BITS) + one.output_pieces) for one in reports)
    starts = itertools.islice(itertools.chain.from_iterable(tasks), 0, None, PAGE_PIECES)
    return list(itertools.pairwise([*starts, 2**62]))


class Piece(NamedTuple):
    reducer: int
    key: bytes
    content: bytes


def report_piece(report: Report, reducer: int = 0) -> Piece:
    return Piece(reducer, REPORT_KEY, json.dumps(report._asdict()).encode())


def as_batches(task: int, pieces: Iterable[Piece]) -> Batches:
    """Number a task's pieces. An error of ours is raised in a form that `error_in` finds on the driver."""
    numbered = (
        (piece.reducer, piece.key, place, piece.content)
        for place, piece in enumerate(pieces, task << TASK_BITS)
    )
    try:
        while rows := list(itertools.islice(numbered, _PIECES_PER_BATCH)):
            yield _batch_of(rows)
    except DiscoError as error:
        raise RuntimeError(f"mr_disco {type(error).__name__}: {json.dumps(str(error))}") from None


def error_in(failure: BaseException) -> DiscoError | None:
    """The error that a task raised, from the text that Spark has made of it."""
    found = re.search(r'RuntimeError: mr_disco (\w+): ("(?:[^"\\]|\\.)*")', str(failure))
    kinds = {kind.__name__: kind for kind in (InputError, OptionError)}
    return kinds.get(found[1], RunError)(json.loads(found[2])) if found else None


def _batch_of(rows: list[tuple[int, bytes, int, bytes]]) -> "pyarrow.RecordBatch":
    columns = map(pyarrow.array, zip(*rows, strict=True), _TYPES.values())
    return pyarrow.RecordBatch.from_arrays(list(columns), list(_TYPES))


class Incoming(io.RawIOBase):
    """Reads a partition's pieces as one stream, and collects its reports in `reports`."""

    def __init__(self, batches: Batches) -> None:
        self.reports: list[Report] = []
        self._batches = batches
        self._unread = memoryview(b"")

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: "WriteableBuffer") -> int:
        while not self._unread:
            batch = next(self._batches, None)
            if batch is None:
                return 0
            self._unread = memoryview(b"".join(self._contents(batch)))
        count = min(len(memoryview(buffer)), len(self._unread))
        memoryview(buffer)[:count] = self._unread[:count]
        self._unread = self._unread[count:]
        return count

    def _contents(self, batch: "pyarrow.RecordBatch") -> Iterator[bytes]:
        for key, content in zip(batch["key"].to_pylist(), batch["piece"].to_pylist(), strict=True):
            if key == REPORT_KEY:
                self.reports.append(Report.loads(content))
            else:
                yield content
