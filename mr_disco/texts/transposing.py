"""The steps that turn names into a matrix: each name is an item, and each shingle a document."""

import numpy as np

from mr_disco.catalog import count
from mr_disco.catalog.magnitudes import TOTALS, encode_magnitudes
from mr_disco.catalog.text_keys import keys_of
from mr_disco.documents.block_files import store_documents
from mr_disco.documents.row_numbers import ROW_COUNTS
from mr_disco.mapreduce.partitioning import write_rows
from mr_disco.native.arrays import Int32s, UInt64s
from mr_disco.planning.plan import COUNT, GROUP, INPUT, TALLY, Plan
from mr_disco.planning.step import Step, Task
from mr_disco.primitives.grouping import group
from mr_disco.read.rows import Documents, Rows
from mr_disco.texts.members import MEMBERS
from mr_disco.texts.shingles import numbered
from mr_disco.texts.spreading import cells_by_partition, mapper_spread_shingles


def steps(plan: Plan) -> list[Step]:
    return [
        Step(GROUP, reads=[INPUT], mapper=mapper_spread_shingles, reducer=reducer_gather_shingles),
        Step(TALLY, reads=[GROUP], mapper=count.mapper_count_items, reducer=count.reducer_sum_counts),
        Step(COUNT, reads=[TALLY, GROUP], mapper=mapper_choose_items),
    ]


def reducer_gather_shingles(task: Task) -> None:
    """Cells -> a document for each shingle; rows -> the members. Holds a partition."""
    partitions = cells_by_partition(task, lambda texts: write_rows(task, MEMBERS, **texts))
    store_documents(task, (_by_shingle(**cells) for _, cells in partitions))


def _by_shingle(shingles: UInt64s, texts: UInt64s, repeats: Int32s | None = None) -> Documents:
    numbers, distinct = numbered(shingles)
    bounds, cells = group(numbers, len(distinct))
    weights = None if repeats is None else repeats.take(cells).astype(np.float64)
    return Documents(Rows(keys_of(texts.take(cells)), bounds[1:].astype(np.int32), weights), distinct)


def mapper_choose_items(task: Task) -> None:
    """Pass the members and totals on, and write the magnitudes of the originals, which are the items."""
    for record in task.records():
        if record.kind in (MEMBERS, TOTALS, ROW_COUNTS):
            task.write_lines([record.line])
        if record.kind == MEMBERS:
            identities, originals, sizes = map(record.column, ("identities", "originals", "sizes"))
            is_item = (identities == originals) & (sizes > 0)
            task.write_lines(encode_magnitudes(keys_of(identities[is_item]), sizes[is_item].astype(np.int64)))
