"""Gathers the rows of a table into documents. The hash of a document's id is its identity."""

import numpy as np

from mr_disco.errors import InputError
from mr_disco.input.documents import Documents, Rows
from mr_disco.kernels.arrays import Int32s, Int64s, grown
from mr_disco.kernels.text.dictionary import Dictionary
from mr_disco.kernels.text.names import Names
from mr_disco.kernels.text.parcels import count_rows, order_rows
from mr_disco.limits import MAX_DOCUMENT_ITEMS
from mr_disco.mapreduce.plan import GROUP, INPUT, Plan
from mr_disco.mapreduce.step import Step
from mr_disco.mapreduce.task import Task
from mr_disco.steps.common.parcelling import Parceller, unparcelled
from mr_disco.steps.reading import read_input, write_documents


def steps(plan: Plan) -> list[Step]:
    if not plan.groups_rows:
        return []
    return [Step(GROUP, reads=[INPUT], mapper=mapper_spread_rows, reducer=reducer_gather_documents)]


def mapper_spread_rows(task: Task) -> None:
    """A split of the table -> its rows, sent by the hash of their id. The shuffle is as large as they are."""
    parceller = Parceller(task)
    for documents in read_input(task):
        parceller.add(documents.rows)
    parceller.flush()


def reducer_gather_documents(task: Task) -> None:
    """Rows -> whole documents. Holds one partition's rows."""
    has_weights = task.plan.sources[0].dialect.has_weights
    ids = Dictionary()
    for records in task.partitions():
        ids, owners, parts = Dictionary(expected=ids.size), [], []  # partitions are of about one size
        sizes: Int64s = np.zeros(0, np.int64)
        for rows in unparcelled(records, has_weights):
            assert rows.ids
            owners.append(ids.add(rows.ids))
            parts.append(rows._replace(ids=None))
            sizes = grown(sizes, ids.size)
            count_rows(owners[-1], sizes)
            _check_sizes(task, ids.names, sizes)
        gathered = _gathered(parts, np.concatenate(owners), sizes[: ids.size])
        write_documents(task, Documents(gathered, ids.names.hashes()))


def _gathered(parts: list[Rows], owners: Int32s, sizes: Int64s) -> Rows:
    """The rows of all the parts, by the numbers of the documents that own them."""
    items = parts[0].items if len(parts) == 1 else Names.concatenate([part.items for part in parts])
    starts, ends, targets = np.empty((3, items.size), np.int32)
    rows = Rows(Names(items.text, starts, ends), (np.cumsum(sizes) - sizes).astype(np.int32))
    order_rows(items, owners, rows.ends, rows.items, targets)
    if not (given := [part.weights for part in parts if part.weights is not None]):
        return rows
    weights = np.empty(items.size)
    weights[targets] = np.concatenate(given)
    return rows._replace(weights=weights)


def _check_sizes(task: Task, ids: Names, sizes: Int64s) -> None:
    if sizes.max(initial=0) > MAX_DOCUMENT_ITEMS:
        (name,) = ids.take([sizes.argmax()]).to_list()
        raise InputError(
            f"{task.plan.sources[0].file.name}: the document {name.decode()!r} "
            f"has more than {MAX_DOCUMENT_ITEMS:,} rows. Split it, or check the order of --columns."
        )
