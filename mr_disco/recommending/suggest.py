"""The step that gives each document its best new items. The neighbours are a side file."""

import itertools
from collections.abc import Iterator

import numpy as np

from mr_disco.catalog.catalog import Catalog
from mr_disco.documents.reading import (
    are_hidden,
    documents_in,
    identities_of,
    read_batches,
    read_packed_documents,
)
from mr_disco.documents.row_numbers import ROW_COUNTS, RowCounter, RowNumbers
from mr_disco.errors import InputError
from mr_disco.estimators.weighted.weighing import Weigher, summing_steps_of, without_repeats
from mr_disco.mapreduce.mapped import Arrays
from mr_disco.mapreduce.records import Record
from mr_disco.native.arrays import Int32s, Int64s
from mr_disco.pairs.heaps import ScoredBatch
from mr_disco.pairs.scored import BEST, write_renamed
from mr_disco.plan import COUNT, NORM, RECOMMENDATIONS, TOP, Plan
from mr_disco.primitives.decimals import decimal_names
from mr_disco.primitives.names import Names
from mr_disco.primitives.renumbering import compacted
from mr_disco.read.blocks import Block
from mr_disco.read.rows import Documents
from mr_disco.recommending.holdout import Judge
from mr_disco.recommending.neighbors import Neighbors, Recommender
from mr_disco.step import Step, Task

_SUGGESTIONS = "suggestions"


def steps(plan: Plan) -> list[Step]:
    step = Step(
        RECOMMENDATIONS,
        reads=[documents_in(plan)],
        side=[COUNT, TOP, *(summing_steps_of(plan) if plan.has_weights else [])],
        mapper=mapper_recommend_items,
        reducer=reducer_name_documents,
        needs_rows=True,
    )
    return [step]


def mapper_recommend_items(task: Task) -> None:
    """Documents -> their best new items. One addition for each neighbour of each cell; holds the neighbours.

    The first partition of every reducer has the row counts, so that they are there before the rest.
    """
    catalog = task.loaded(Catalog.load)
    rows = RowCounter()
    turns = itertools.count()
    recommender = Recommender(task.loaded(_neighbors), catalog.ranks, task.settings.recommendations)
    scratch = np.zeros(catalog.size, np.int32)
    for documents, places in _with_places(task, rows):
        judge = None
        if task.settings.holdout:
            is_hidden = are_hidden(task, documents)
            judge = Judge(task, documents.rows.keeping(is_hidden))
            documents = documents._replace(rows=documents.rows.keeping(~is_hidden))
        block = _own_items(task, documents, scratch)
        namesakes = catalog.number(documents.ids) if documents.ids else np.full(len(block.ends), -1, np.int32)
        for best in recommender.best_for(block, _selves(task, namesakes)):
            task.count("own_ids", np.count_nonzero(best.partners == namesakes[best.owners]))
            _send(task, task.reducers + next(turns) % task.reducers, documents, places, best)
            if judge:
                judge.judge("", best.owners, best.partners)
        if judge:
            judge.judge_most_popular(block)
    task.write_lines([rows.encode(partition) for partition in range(task.reducers)])


def _neighbors(task: Task) -> Neighbors:
    catalog = task.loaded(Catalog.load)

    def build() -> Arrays:
        pairs = sum(record.size_of("first") for record in task.side_records(TOP, BEST))
        batches = (
            (record.column("first"), record.column("second"), record.column("scores"))
            for record in task.side_records(TOP, BEST)
        )
        return Neighbors.of(catalog.size, pairs, batches)._asdict()

    return Neighbors(**catalog.arrays("neighbors", build))


def _with_places(task: Task, rows: RowCounter) -> Iterator[tuple[Documents, Int64s]]:
    """Yield each batch of documents with their places in it, from which they are numbered later.

    Documents with ids need no numbers, so their places are all 0.
    """
    if task.plan.groups_rows:
        yield from ((one, np.zeros(len(one.identities), np.int64)) for one in read_packed_documents(task))
        return
    for file_place, batch in read_batches(task):
        yield (
            Documents(batch.rows, identities_of(file_place, batch.offsets)),
            rows.places_in(file_place, batch),
        )


def _own_items(task: Task, documents: Documents, scratch: Int32s) -> Block:
    """The documents as a block of the items that the catalog has, each once."""
    catalog, rows = task.loaded(Catalog.load), documents.rows
    cells = np.arange(rows.items.size, dtype=np.int32)
    block = Block(cells, rows.ends, documents.identities, rows.weights).renumbered(catalog.number(rows.items))
    return (
        task.loaded(Weigher).as_summed_by(NORM, block)
        if task.plan.has_weights
        else without_repeats(block, scratch)
    )


def _selves(task: Task, namesakes: Int32s) -> Int32s | None:
    """In a graph, the item that each document is itself and must not be recommended, or -1.

    Nobody is told to follow themselves, but user 5 may well like film 5.
    """
    shared = namesakes[namesakes >= 0]
    if task.plan.is_graph is None and len(shared):
        (name,) = task.loaded(Catalog.load).names.take(shared[:1]).to_list()
        raise InputError(
            f"{name.decode()} is both a document's id and an item, and no header says whether those are the "
            "same. Add --graph if they are, as accounts that follow accounts are, or else --no-graph."
        )
    return namesakes if task.plan.is_graph else None


def _send(task: Task, partition: int, documents: Documents, places: Int64s, best: ScoredBatch) -> None:
    served, counts = np.unique(best.owners, return_counts=True)
    task.count("served_documents", len(served))
    task.count("fully_served_documents", np.count_nonzero(counts == task.settings.recommendations))
    task.write(
        _SUGGESTIONS,
        partition,
        ids=documents.ids.take(served) if documents.ids else None,
        identities=documents.identities[served],
        places=places[served],
        counts=counts,
        items=best.partners,
        scores=best.scores,
    )


def reducer_name_documents(task: Task) -> None:
    """Recommendations -> the same as pairs of names. A line is named by its number, from 1."""
    catalog = task.loaded(Catalog.load)
    row_counts = list[Record]()
    numbers = None
    for record in task.records():
        if record.kind == ROW_COUNTS:
            row_counts.append(record)
            continue
        columns = record.columns()
        numbers = numbers or RowNumbers(row_counts)
        ids = columns.get("ids") or decimal_names(numbers.of(columns["identities"], columns["places"]) + 1)
        used, items = compacted(columns["items"], catalog.size)
        names = Names.concatenate([ids, catalog.names.take(used)])
        documents = np.repeat(np.arange(ids.size), columns["counts"])
        write_renamed(task, names, documents, items.astype(np.int64) + ids.size, columns["scores"])
