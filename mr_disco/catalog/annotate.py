"""--annotate: a join writes each item's magnitude into its documents. Its shuffle grows with N."""

import tempfile
from collections.abc import Iterator

import numpy as np

from mr_disco.catalog.tally import wanted_blocks
from mr_disco.documents.block_files import read_block_files
from mr_disco.documents.reading import documents_in, write_documents
from mr_disco.mapreduce.partitioning import Spreader
from mr_disco.mapreduce.records import Record, joined
from mr_disco.native.arrays import Int64s, grown
from mr_disco.planning.plan import JOIN, REGROUP, Plan
from mr_disco.planning.step import Step, Task
from mr_disco.primitives.dictionary import Dictionary
from mr_disco.primitives.hashing import mix
from mr_disco.read.rows import Documents, Rows

# Small records and small block files, as the point of --annotate is a task's memory.
ROWS_A_RECORD, MOST_NAMES = 2**9, 2**17
_CELLS = "cells"


def steps(plan: Plan) -> list[Step]:
    return [
        Step(
            JOIN,
            reads=[documents_in(plan)],
            mapper=mapper_spread_occurrences,
            reducer=reducer_join_magnitudes,
        ),
        Step(REGROUP, reads=[JOIN], reducer=reducer_regroup_documents),
    ]


def mapper_spread_occurrences(task: Task) -> None:
    """Documents -> (item, identity) for each distinct cell, sent by the item. A row a cell."""
    with Spreader(task, _CELLS, task.partitions_by_input(), ROWS_A_RECORD) as spreader:
        for block_file in read_block_files(task, MOST_NAMES):
            for block, _ in wanted_blocks(task, block_file):
                documents = np.repeat(np.arange(len(block.ends)), block.sizes)
                cells = np.sort(documents << 32 | block.numbers)
                cells = cells[np.diff(cells, prepend=-1) > 0]
                names = block_file.names.take(cells & 2**32 - 1)
                spreader.add(names.hashes(), names=names, identities=block.identities[cells >> 32])


def reducer_join_magnitudes(task: Task) -> None:
    """Cells by item -> cells with their item's magnitude, sent by the document. A row a cell."""
    with Spreader(task, _CELLS, task.partitions_by_input(), ROWS_A_RECORD) as spreader:
        for records in task.partitions():
            _join(task, records, spreader)


def _join(task: Task, records: Iterator[Record], spreader: Spreader) -> None:
    """Count one partition's items, and send each admitted cell on with its item's magnitude.

    It makes two passes over a file, as one item may be in more documents than memory holds.
    """
    dictionary = Dictionary()
    magnitudes: Int64s = np.zeros(0, np.int64)
    with tempfile.TemporaryFile() as spool:
        for record in records:
            numbers = dictionary.add(record.column("names"))
            magnitudes = grown(magnitudes, dictionary.size)
            np.add.at(magnitudes, numbers, 1)
            spool.write(record.line)
        spool.seek(0)
        for record in map(Record, spool):
            names = record.column("names")
            own = magnitudes[dictionary.find(names)]
            kept = task.settings.admits(own)
            identities = record.column("identities")[kept]
            spreader.add(mix(identities), names=names.take(kept), identities=identities, magnitudes=own[kept])


def reducer_regroup_documents(task: Task) -> None:
    """Cells by document -> documents that carry their magnitudes. Sorts one partition in memory."""
    for records in task.partitions():
        cells = joined(records).columns
        order = np.argsort(cells["identities"])
        distinct, sizes = np.unique(cells["identities"], return_counts=True)
        rows = Rows(cells["names"].take(order), np.cumsum(sizes, dtype=np.int32))
        write_documents(task, Documents(rows, distinct, cells["magnitudes"][order]))
