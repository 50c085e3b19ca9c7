"""The records that the count step writes."""

from collections.abc import Iterable, Iterator
from functools import reduce
from typing import NamedTuple

import numpy as np

from mr_disco.mapreduce.records import Record, encode
from mr_disco.native.arrays import Int64s, cuts
from mr_disco.planning.plan import COUNT
from mr_disco.planning.step import Task
from mr_disco.primitives.names import Names

MAGNITUDES, TOTALS = "magnitudes", "totals"
_RECORD_BYTES = 2**20


class Totals(NamedTuple):
    """Counts over a set of documents. A cell is one item in one document."""

    documents: int = 0
    cells: int = 0
    naive_pairs: int = 0
    repeats: int = 0  # of an item within a document

    def plus(self, other: "Totals") -> "Totals":
        return Totals(*(own + more for own, more in zip(self, other, strict=True)))

    def encode(self) -> bytes:
        return encode(TOTALS, **{name: np.array([total]) for name, total in self._asdict().items()})

    @staticmethod
    def decode(record: Record) -> "Totals":
        return Totals(**{name: int(total) for name, (total,) in record.columns().items()})


def encode_magnitudes(names: Names, magnitudes: Int64s, partition: int = 0) -> list[bytes]:
    return [
        encode(MAGNITUDES, partition, names=names.take(part), magnitudes=magnitudes[part])
        for part in cuts(names.lengths, _RECORD_BYTES)
    ]


def magnitudes_in(records: Iterable[Record]) -> Iterator[tuple[Names, Int64s]]:
    for record in records:
        if record.kind == MAGNITUDES:
            yield record.column("names"), record.column("magnitudes")


def load_totals(task: Task) -> Totals:
    """The totals of the whole input. They are all 0 where --magnitudes stood in for the count step."""
    return reduce(Totals.plus, map(Totals.decode, task.side_records(COUNT, TOTALS)), Totals())
