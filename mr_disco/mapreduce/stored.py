"""Records whose bodies stay in a file until a column is unpacked."""

import os
from collections.abc import Iterable
from dataclasses import dataclass
from typing import IO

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


def spooled(records: Iterable[Record], file: IO[bytes]) -> list[Record]:
    """Return the records with their bodies in this file, which is overwritten.

    On one machine the bodies are stored apart already, and stay where they are.
    """

    def spool(record: Record) -> Record:
        head = record.line[: record.line.index(b"|") + 1]
        return Record(head, (Stored(file.name, file.tell(), file.write(record.body)),))

    file.seek(0)
    held = [record if record.bodies else spool(record) for record in records]
    file.flush()
    return held
