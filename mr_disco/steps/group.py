"""Gathers the rows of the `pairs` format into documents. A document's id is its identity."""

import numpy as np

from mr_disco.errors import InputError
from mr_disco.input.documents import Documents, Rows
from mr_disco.kernels.arrays import Int64s, grown
from mr_disco.kernels.grouping import group
from mr_disco.kernels.text.dictionary import Dictionary
from mr_disco.kernels.text.names import Names
from mr_disco.limits import MAX_DOCUMENT_ITEMS
from mr_disco.mapreduce.partitioning import Spreader
from mr_disco.mapreduce.plan import GROUP, INPUT, Plan
from mr_disco.mapreduce.records import Kind
from mr_disco.mapreduce.step import Step
from mr_disco.mapreduce.task import Task
from mr_disco.steps.reading import read_input, write_documents


def steps(plan: Plan) -> list[Step]:
    if not plan.groups_rows:
        return []
    return [Step(GROUP, reads=[INPUT], mapper=mapper_spread_rows, reducer=reducer_gather_documents)]


def mapper_spread_rows(task: Task) -> None:
    with Spreader(task, Kind.ROWS) as spreader:
        for documents in read_input(task):
            rows = documents.rows
            assert rows.ids
            weights = [] if rows.weights is None else [rows.weights.view(np.uint64)]
            spreader.add(rows.ids.hashes(), rows.ids, rows.items, *weights)


def reducer_gather_documents(task: Task) -> None:
    for records in task.partitions():
        ids, owners, items, weights = Dictionary(), [], [], []
        sizes: Int64s = np.zeros(0, np.int64)
        for record in records:
            record_ids, record_items, *record_weights = record.columns()
            weights += record_weights
            owners.append(ids.add(record_ids))
            items.append(record_items)
            np.add.at(sizes := grown(sizes, ids.size), owners[-1], 1)
            if len(full := owners[-1][sizes[owners[-1]] > MAX_DOCUMENT_ITEMS]):
                (name,) = ids.names.take(full[:1]).to_list()
                raise InputError(
                    f"{task.plan.sources[0].file.name}: the document {name.decode()!r} "
                    f"has more than {MAX_DOCUMENT_ITEMS:,} rows. Split it, or check the order of --columns."
                )
        bounds, order = group(np.concatenate(owners), ids.size)
        rows = Rows(Names.concatenate(items).take(order), bounds[1:].astype(np.int32))
        if weights:
            rows = rows._replace(weights=np.concatenate(weights).view(np.float64)[order])
        write_documents(task, Documents(rows, ids.names.hashes()))
