"""One Hadoop Streaming task: standard input, side files, the environment, and lines out."""

import itertools
import json
import math
import threading
import time
from collections import Counter
from collections.abc import Callable, Iterator, Mapping, Sequence
from concurrent.futures import CancelledError
from contextlib import AbstractContextManager
from dataclasses import dataclass, field
from pathlib import Path
from typing import IO, Any, NamedTuple, Self, SupportsInt, TypeVar, cast

from mr_disco.mapreduce.packing import Column
from mr_disco.mapreduce.records import MAX_PARTITIONS, Record, as_record, encode, encode_bytes, record_of
from mr_disco.parameters import tunings

Loaded = TypeVar("Loaded")

COUNTER_GROUP = "mr_disco"
DEFAULT_PARTITION_MB = 512
REDUCERS = "mapreduce.job.reduces"
_STATUS_SECONDS = 5
_FIGURES = "figures"


def side_file(name: str) -> str:
    """Return the name that a side file has in a task's working folder."""
    return f"disco-{name}"


class Streams(NamedTuple):
    stdin: Any
    stdout: Any
    stderr: IO[bytes]


@dataclass
class Context:
    """Where a task runs. On Hadoop, that is the process's environment and working folder."""

    environment: Mapping[str, str]
    folder: Path
    # What has been loaded from side files. A local worker keeps it from task to task.
    loaded: dict[str, object] = field(default_factory=dict)
    # The rest are for tasks that are threads of one process. `outputs` replaces earlier steps' side files.
    outputs: Mapping[str, list[bytes]] = field(default_factory=dict)
    loading: AbstractContextManager[object] = field(default_factory=threading.RLock)  # guards `loaded`
    stopping: threading.Event = field(default_factory=threading.Event)  # as a thread cannot be killed


class StreamingTask:
    """What a mapper or reducer works with: its input, output, settings, side files and counters.

    Hadoop's counters can only add, and no task can read them. So maxima, and sums that a reducer needs,
    travel through the next shuffle as a record of partition 0. That partition's reducer collects the
    figures in `received`, and reports them as counters.
    """

    def __init__(self, label: str, role: str, streams: Streams, context: Context) -> None:
        self.stdin = streams.stdin
        self.role = role
        self.counters: Counter[str] = Counter()
        self.received = _Figures({}, {})
        self.label = label
        self._streams = streams
        self._context = context
        self._sent = _Figures({}, {})
        self._next_status = time.monotonic() + _STATUS_SECONDS

    def jobconf(self, name: str, default: str = "") -> str:
        return self._context.environment.get(name.replace(".", "_"), default)

    def tuning(self, name: str, default: float) -> float:
        """Return the positive number that `-D name=...` sets, or else `default`."""
        return tunings.positive_number(name, self.jobconf(name), default)

    @property
    def folder(self) -> Path:
        return self._context.folder

    @property
    def reducers(self) -> int:
        return max(1, int(self.jobconf(REDUCERS, "1")))

    @property
    def partition_bytes(self) -> float:
        """The memory that a reducer may give to one partition."""
        return self.tuning(tunings.PARTITION_MB, DEFAULT_PARTITION_MB) * 2**20

    def partitions_for(self, needed: float) -> int:
        """Round `needed` partitions up to a multiple of the reducers, but not past `MAX_PARTITIONS`."""
        return min(self.reducers * max(1, math.ceil(needed / self.reducers)), MAX_PARTITIONS)

    def count(self, name: str, amount: SupportsInt) -> None:
        self.counters[name] += int(amount)

    def keep_maximum(self, name: str, value: SupportsInt) -> None:
        """Report a value for a counter that keeps the highest value that any task gives it."""
        self._sent.add(_Figures({name: int(value)}, {}))

    def tell_reducer(self, name: str, amount: SupportsInt) -> None:
        """Add to a counter whose sum over all tasks one of the next reducers gets."""
        self._sent.add(_Figures({}, {name: int(amount)}))

    def keep_alive(self) -> None:
        """Report a status now and then, as Hadoop kills a task that is silent for ten minutes.

        Raises `CancelledError` if the task is a thread that has been told to stop.
        """
        if self._context.stopping.is_set():
            raise CancelledError
        if time.monotonic() > self._next_status:
            self._report(f"status:{self.label} {self.role} at work")
            self._next_status = time.monotonic() + _STATUS_SECONDS

    def lines(self) -> Iterator[Any]:
        """Yield the input lines. Lines with other tasks' figures are added to `received` instead.

        On one machine, a record that shares its parts comes as a `Record` and not as bytes.
        """
        figures = record_of(_FIGURES, 0).line
        for line in self.stdin:
            self.keep_alive()
            if isinstance(line, bytes) and line.startswith(figures):
                self.received.add(_Figures(*json.loads(bytes(Record(line).body))))
            else:
                yield line

    def skip_input(self) -> None:
        """Read and discard the input, as Hadoop fails a task that leaves it unread."""
        while self.stdin.read(2**20):
            self.keep_alive()

    def records(self) -> Iterator[Record]:
        return map(as_record, self.lines())

    def partitions(self) -> Iterator[Iterator[Record]]:
        """A reducer's records, key by key."""
        return (records for _, records in itertools.groupby(self.records(), lambda record: record.partition))

    def side_records(self, name: str, kind: str) -> Iterator[Record]:
        """Yield the records of one kind from a side file, or from an earlier step's output."""
        return (record for record in map(Record, self._side_lines(name)) if record.kind == kind)

    def side_paths(self, name: str) -> list[Path]:
        """Return the paths that a side file consists of, or none if its lines are in memory."""
        if name in self._context.outputs:
            return []
        path = self._context.folder / side_file(name)
        return sorted(path.glob("part-*")) if path.is_dir() else [path]

    def _side_lines(self, name: str) -> Iterator[bytes]:
        yield from self._context.outputs.get(name, [])
        for path in self.side_paths(name):
            with open(path, "rb", 2**20) as file:
                self.keep_alive()
                yield from file

    def loaded(self, load: Callable[[Self], Loaded]) -> Loaded:
        """Return `load(self)`, cached for all the tasks of a process."""
        with self._context.loading:
            if load.__qualname__ not in self._context.loaded:
                self._context.loaded[load.__qualname__] = load(self)
        return cast(Loaded, self._context.loaded[load.__qualname__])

    def write(self, kind: str, partition: int = 0, /, **columns: Column | None) -> None:
        self.write_lines([encode(kind, partition, **columns)])

    def write_lines(self, lines: Sequence[bytes | memoryview]) -> None:
        size = sum(map(len, lines))
        if self._count_output(size, stored=size):
            self._streams.stdout.writelines(lines)

    def write_shared(self, records: Sequence[Record]) -> None:
        """Write records that share parts.

        If standard output has a `write_shared` method, it gets them as they are, which saves the copies.
        """
        bodies = {id(body): len(body) for record in records for body in record.bodies}
        if not self._count_output(sum(record.size for record in records), stored=sum(bodies.values())):
            return
        if hasattr(self._streams.stdout, "write_shared"):
            self._streams.stdout.write_shared(records)
        else:
            self._streams.stdout.writelines(record.whole() for record in records)

    def _count_output(self, size: int, stored: int) -> bool:
        """Count lines that are about to be written, and return whether to write them.

        A cluster would move `size` bytes for them, and one machine would store `stored`.
        """
        self.keep_alive()
        if self.role == "mapper":
            self.count("mapped_bytes", size)
        return True

    def finish(self) -> None:
        if self.role == "reducer":
            self.counters.update(self.received.maxima | self.received.sums)
        else:
            self._sent.add(self.received)
        if self._sent.maxima or self._sent.sums:
            self._streams.stdout.writelines([encode_bytes(_FIGURES, 0, json.dumps(self._sent).encode())])
        self._streams.stdout.flush()
        for name, amount in self.counters.items():
            self._report(f"counter:{COUNTER_GROUP},{name},{amount}")

    def _report(self, message: str) -> None:
        self._streams.stderr.write(f"reporter:{message}\n".encode())
        self._streams.stderr.flush()


class _Figures(NamedTuple):
    maxima: dict[str, int]
    sums: dict[str, int]

    def add(self, other: "_Figures") -> None:
        for name, value in other.maxima.items():
            self.maxima[name] = max(self.maxima.get(name, 0), value)
        for name, amount in other.sums.items():
            self.sums[name] = self.sums.get(name, 0) + amount
