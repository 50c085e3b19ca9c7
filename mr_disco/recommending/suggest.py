"""The step that gives each document its best new items. The neighbours are a side file."""

import itertools
from collections.abc import Iterator

import numpy as np

from mr_disco.catalog.catalog import Catalog
from mr_disco.catalog.lists import listed
from mr_disco.documents.reading import (
    are_hidden,
    documents_in,
    identities_of,
    read_batches,
    read_packed_documents,
)
from mr_disco.documents.row_numbers import ROW_COUNTS, RowCounter, RowNumbers
from mr_disco.documents.timeline import Timeline, weights_by_age
from mr_disco.errors import InputError
from mr_disco.estimators.weighted.weighing import (
    Weigher,
    summing_steps_of,
    with_largest_of_repeats,
    without_repeats,
)
from mr_disco.mapreduce.records import Record
from mr_disco.native.arrays import Flags, Int32s, Int64s
from mr_disco.pairs.scored import BEST, write_renamed
from mr_disco.planning.plan import COUNT, NORM, ONLY, RECENT, RECOMMENDATIONS, TOP, Plan
from mr_disco.planning.step import Step, Task
from mr_disco.primitives.decimals import decimal_names
from mr_disco.primitives.names import Names
from mr_disco.primitives.renumbering import compacted
from mr_disco.read.blocks import Block
from mr_disco.read.rows import Documents
from mr_disco.recommending.holdout import Judge, are_to_be_found
from mr_disco.recommending.neighbors import Recommender
from mr_disco.recommending.popular import Suggestions, filled
from mr_disco.recommending.stored_neighbors import Batches, recommender_for

_SUGGESTIONS, _RECOMMENDED_ITEMS = "suggestions", "recommended-items"


def recommend_items(plan: Plan) -> Step:
    """Documents -> their best new items."""
    best_sellers = [RECENT] if plan.hides_latest_rows else []
    return Step(
        RECOMMENDATIONS,
        reads=[documents_in(plan)],
        side=[COUNT, TOP, *(summing_steps_of(plan) if plan.has_weights else []), *best_sellers],
        mapper=mapper_recommend_items,
        reducer=reducer_name_documents,
        needs_rows=True,
    )


def mapper_recommend_items(task: Task) -> None:
    """Documents -> their best new items. One addition for each neighbour of each cell; holds the neighbours.

    The first partition of every reducer has the row counts, so that they are there before the rest.
    """
    catalog = task.loaded(Catalog.load)
    rows = RowCounter()
    turns = itertools.count()
    count = task.settings.recommendations
    recommender = recommender_for(task, _read_neighbors)
    scratch = np.zeros(catalog.size, np.int32)
    is_recommended = np.zeros(catalog.size, np.bool_)
    for documents, places in _with_places(task, rows):
        has_items = documents.rows.sizes > 0
        judge = None
        if task.settings.holdout:
            is_hidden = are_hidden(task, documents)
            judge = Judge(task, documents.rows.keeping(are_to_be_found(documents, is_hidden)))
            documents = documents._replace(rows=documents.rows.keeping(~is_hidden))
        block = _own_items(task, documents, scratch)
        namesakes = catalog.number(documents.ids) if documents.ids else np.full(len(block.ends), -1, np.int32)
        selves = _selves(task, namesakes)
        batches = _suggestions(task, recommender, block, selves)
        if task.settings.fill:
            batches = filled(batches, block, selves, has_items, task.loaded(_most_popular), count)
        for lists in batches:
            task.count("own_ids", np.count_nonzero(lists.items == namesakes[lists.documents]))
            _send(task, task.reducers + next(turns) % task.reducers, documents, places, lists)
            if judge:
                judge.judge("", lists)
                is_recommended[lists.items] = True
        if judge:
            for lists in filled([], block, selves, judge.judged, task.loaded(_baseline), count):
                judge.judge("popular_", lists)
    task.write_lines([rows.encode(partition) for partition in range(task.reducers)])
    if is_recommended.any():
        task.write(_RECOMMENDED_ITEMS, 0, gaps=np.diff(np.flatnonzero(is_recommended), prepend=0))


def _suggestions(task: Task, recommender: Recommender, block: Block, selves: Int32s) -> Iterator[Suggestions]:
    """Yield the documents' best new items. With --half-life, the block has times in place of weights.

    Ages then count from each document's own latest cell, and its scores are scaled down afterwards.
    Otherwise all the terms of a customer who has been away would round to 0.
    """
    scales = None
    if task.settings.half_life and block.weights is not None and len(block.weights):
        documents = np.repeat(np.arange(len(block.ends)), block.sizes)
        latest = np.full(len(block.ends), -np.inf)
        np.maximum.at(latest, documents, np.floor(block.weights))
        scales = weights_by_age(task, latest, task.loaded(Timeline.load).now)
        block = block._replace(weights=weights_by_age(task, block.weights, latest[documents]))
    for best in recommender.best_for(block, selves):
        scores = (
            best.scores if scales is None else np.rint(best.scores * scales[best.owners]).astype(np.int64)
        )
        yield Suggestions(best.owners, best.partners, scores)


def _are_offered(task: Task) -> Flags:
    """Which items may be recommended: those that --only lists, or else all."""
    catalog = task.loaded(Catalog.load)
    only = listed(task, ONLY)
    if only is None:
        return np.ones(catalog.size, np.bool_)
    is_listed = only.find(catalog.names) >= 0
    if catalog.size and not is_listed.any():
        raise InputError("--only lists no item of the input. Give one item a line, spelled as in the input.")
    return is_listed


def _most_popular(task: Task) -> Int32s:
    return _rank_offered_items(task, task.loaded(Catalog.load).magnitudes)


def _baseline(task: Task) -> Int32s:
    """What the hold-out compares with: the recent best-sellers, or without times the most popular items."""
    if not task.plan.hides_latest_rows:
        return task.loaded(_most_popular)
    return _rank_offered_items(task, next(task.side_records(RECENT, RECENT)).column("counts"))


def _rank_offered_items(task: Task, popularity: Int64s) -> Int32s:
    """The items that may be recommended, the most popular first and ties by name."""
    catalog = task.loaded(Catalog.load)
    order = np.lexsort((catalog.ranks.of_item, -popularity)).astype(np.int32)
    return order[(task.settings.admits(catalog.magnitudes) & task.loaded(_are_offered))[order]]


def _read_neighbors(task: Task) -> Batches:
    """Each item's neighbours. --only takes some away after they were chosen, so no other score changes."""
    for record in task.side_records(TOP, BEST):
        partners = record.column("second")
        kept = task.loaded(_are_offered)[partners] if ONLY in task.plan.lists else slice(None)
        yield record.column("first")[kept], partners[kept], record.column("scores")[kept]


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
    catalog = task.loaded(Catalog.load)
    rows = documents.rows
    cells = np.arange(rows.items.size, dtype=np.int32)
    values = rows.times if task.settings.half_life else rows.weights
    block = Block(cells, rows.ends, documents.identities, values).renumbered(catalog.number(rows.items))
    if task.plan.has_weights:
        return task.loaded(Weigher).as_summed_by(NORM, block)
    merge = with_largest_of_repeats if task.settings.half_life else without_repeats
    return merge(block, scratch)


def _selves(task: Task, namesakes: Int32s) -> Int32s:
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
    return namesakes if task.plan.is_graph else np.full_like(namesakes, -1)


def _send(task: Task, partition: int, documents: Documents, places: Int64s, lists: Suggestions) -> None:
    served, counts = np.unique(lists.documents, return_counts=True)
    task.count("served_documents", len(served))
    task.count("fully_served_documents", np.count_nonzero(counts == task.settings.recommendations))
    task.write(
        _SUGGESTIONS,
        partition,
        ids=documents.ids.take(served) if documents.ids else None,
        identities=documents.identities[served],
        places=places[served],
        counts=counts,
        items=lists.items,
        scores=lists.scores,
    )


def reducer_name_documents(task: Task) -> None:
    """Recommendations -> pairs of names. A document without an id is named by its line number, from 1."""
    catalog = task.loaded(Catalog.load)
    row_counts = list[Record]()
    numbers = None
    is_recommended = np.zeros(catalog.size, np.bool_)
    for record in task.records():
        if record.kind == ROW_COUNTS:
            row_counts.append(record)
            continue
        if record.kind == _RECOMMENDED_ITEMS:
            is_recommended[np.cumsum(record.column("gaps"))] = True
            continue
        columns = record.columns()
        numbers = numbers or RowNumbers(row_counts)
        ids = columns.get("ids") or decimal_names(numbers.of(columns["identities"], columns["places"]) + 1)
        used, items = compacted(columns["items"], catalog.size)
        names = Names.concatenate([ids, catalog.names.take(used)])
        documents = np.repeat(np.arange(ids.size), columns["counts"])
        write_renamed(task, names, documents, items.astype(np.int64) + ids.size, columns["scores"])
    task.count("recommended_items", np.count_nonzero(is_recommended))
