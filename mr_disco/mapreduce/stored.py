"""Records whose bodies stay in a file until a column is unpacked."""

import os
import tempfile
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from pathlib import Path

from mr_disco.mapreduce.records import Record


@dataclass(frozen=True)
class Stored:
    """Bytes in a file. It is opened anew for each slice, to stay within the limit on open files."""

    path: str
    offset: int
    size: int

    def __len__(self) -> int:
        return self.size

    def __getitem__(self, part: slice) -> bytes:
        start, stop, _ = part.indices(self.size)
        with open(self.path, "rb", buffering=0) as file:
            data = os.pread(file.fileno(), stop - start, self.offset + start)
        if len(data) < stop - start:
            raise OSError(f"{self.path} was cut short")
        return data


def spooled(partitions: Iterable[Iterable[Record]], folder: Path) -> Iterator[list[Record]]:
    """Yield each partition's records, with their bodies in a file. The next partition overwrites them.

    On one machine the bodies are stored apart already, and stay where they are.
    """
    with tempfile.NamedTemporaryFile(dir=folder, prefix="partition-") as file:

        def spool(record: Record) -> Record:
            head = record.line[: record.line.index(b"|") + 1]
            return Record(head, (Stored(file.name, file.tell(), file.write(record.body)),))

        for records in partitions:
            file.seek(0)
            held = [record if record.bodies else spool(record) for record in records]
            file.flush()
            yield held
