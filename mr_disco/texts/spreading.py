"""The first shuffle of both jobs on texts, which brings together the texts that have a shingle.

On the way it finds each text's *original*, the earliest text that is identical for this job. Only originals
are compared, so a copy costs one row.
"""

from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator
from typing import Any, TypeAlias

import numpy as np

from mr_disco.catalog.text_keys import are_held
from mr_disco.documents.reading import identities_of, identity_in_words, read_batches
from mr_disco.documents.row_numbers import ROW_COUNTS, RowCounter
from mr_disco.errors import InputError
from mr_disco.mapreduce.partitioning import ROWS_A_RECORD, Spreader
from mr_disco.mapreduce.records import Record, joined
from mr_disco.native.arrays import Flags, Int64s, UInt64s, sizes_of
from mr_disco.planning.plan import Plan
from mr_disco.planning.step import Task
from mr_disco.primitives.dictionary import Dictionary
from mr_disco.primitives.hashing import mix
from mr_disco.primitives.names import Names
from mr_disco.read.rows import Batch
from mr_disco.read.text.words import words_of
from mr_disco.texts.shingles import Shingled, shingled

Columns: TypeAlias = dict[str, Any]

# The kinds of record. A cell is one shingle of one text.
TEXTS, CELLS, _IDS = "texts", "cells", "ids"
# A cell takes far fewer bytes than a text's row, and each record costs some calls.
CELLS_A_RECORD = 4 * ROWS_A_RECORD
# How much larger than the input its shingles are.
_EXPANSION = {"words": 2, "letters": 10}
# A mapper remembers this many texts, and sends no shingles for a copy of one of them.
_REMEMBERED_TEXTS = 2**19
_EXCERPT_BYTES = 400


def partitions_of_cells(task: Task) -> int:
    """The number of partitions: few, as each record has overhead, but each must fit a reducer's memory."""
    size = task.plan.input_bytes * _EXPANSION[task.settings.shingle_unit]
    return task.partitions_for(max(min(size / 2**24, 256), 16 * size / task.partition_bytes))


def by_kind(records: Iterable[Record]) -> dict[str, list[Record]]:
    kinds: dict[str, list[Record]] = defaultdict(list)
    for record in records:
        kinds[record.kind].append(record)
    return kinds


def mapper_spread_shingles(task: Task) -> None:
    """Texts -> their cells, sent by the shingle; a row for each, sent by its fingerprint; and their ids."""
    partitions = partitions_of_cells(task)
    counter = RowCounter()
    seen = Dictionary()
    with (
        Spreader(task, CELLS, partitions, CELLS_A_RECORD) as cells,
        Spreader(task, TEXTS, partitions, ROWS_A_RECORD) as texts,
        Spreader(task, _IDS, partitions, ROWS_A_RECORD) as ids,
    ):
        for file_place, batch in read_batches(task):
            places = counter.places_in(file_place, batch)
            if not batch.rows.items.size:
                continue
            rows, shingles = _rows_and_shingles(task, file_place, batch, places)
            if names := batch.rows.ids:
                named = {
                    "names": names,
                    "identities": rows["identities"],
                    "spellings": batch.rows.items.hashes(),
                }
                _send(ids, names.lengths > 0, names.hashes(), named)
            # A name without a word has a row all the same, for --unmatched.
            is_listed = (rows["sizes"] > 0) | (rows["names"].lengths > 0) & (not task.plan.drops_duplicates)
            _send(texts, is_listed, rows["sums"], rows)
            seen = Dictionary(expected=seen.size) if seen.size > _REMEMBERED_TEXTS else seen
            # A new fingerprint gets a number above all before it.
            highest = np.maximum.accumulate(np.append(seen.size - 1, seen.add(_fingerprints(rows))))
            _send_cells(task, cells, rows, shingles, are_new=highest[1:] > highest[:-1])
    task.write_lines([counter.encode()])
    task.tell_reducer("held_texts", task.counters.pop("held_texts", 0))


def _rows_and_shingles(task: Task, file_place: int, batch: Batch, places: Int64s) -> tuple[Columns, Shingled]:
    settings = task.settings
    texts = batch.rows.items
    is_row = batch.rows.sizes > 0
    are_names = not task.plan.drops_duplicates
    is_held = file_place < task.plan.held_files
    words = words_of(texts, task.plan.sources[file_place].dialect.words, are_names)
    shingles = shingled(words, settings.shingle_unit, settings.shingle_length, is_ring=are_names)
    rows: Columns = {
        "identities": identities_of(file_place, batch.offsets[is_row]),
        "places": places[is_row],
        "sizes": sizes_of(shingles.ends),
        # A text without a name gets its number later.
        "names": batch.rows.ids or (texts if are_names else texts._replace(ends=texts.starts)),
        "sums": shingles.sums,
        "other_sums": shingles.other_sums + np.uint64(is_held),
    }
    if are_names:  # they are copies only under the same name
        rows["sums"] += rows["names"].hashes()
        rows |= {"spellings": texts.hashes(), "wordings": shingles.wordings}
    elif settings.pairs or settings.containing:  # a copy has pairs of its own, or is not dropped
        rows["sums"] += mix(rows["identities"])
    if task.plan.needs_report:
        rows["excerpts"] = texts._replace(ends=np.minimum(texts.ends, texts.starts + _EXCERPT_BYTES))
    task.count("held_texts" if is_held else "texts", np.count_nonzero(words.sizes))
    task.count("shingles", 0 if is_held else len(shingles.hashes))
    if is_held and settings.containing and settings.shingle_unit == "words":
        task.count("short_held_texts", np.sum((words.sizes > 0) & (words.sizes < settings.shingle_length)))
    return rows, shingles


def _send_cells(task: Task, cells: Spreader, rows: Columns, shingles: Shingled, are_new: Flags) -> None:
    sent = slice(None) if are_new.all() else np.repeat(are_new, rows["sizes"])
    weights = {"repeats": shingles.repeats[sent]} if task.plan.has_weights else {}
    texts = np.repeat(rows["identities"], rows["sizes"] * are_new)
    hashes = shingles.hashes[sent]
    cells.add(hashes, shingles=hashes, texts=texts, **weights)


def taken(columns: Columns, chosen: Int64s) -> Columns:
    return {name: column.take(chosen) for name, column in columns.items()}


def _send(spreader: Spreader, is_sent: Flags, hashes: UInt64s, columns: Columns) -> None:
    spreader.add(hashes[is_sent], **taken(columns, np.flatnonzero(is_sent)))


def _fingerprints(rows: Columns) -> Names:
    both = np.stack([rows["sums"], rows["other_sums"]], axis=1)
    return Names.back_to_back(both.ravel().view(np.uint8), np.full(len(both), 2 * both.itemsize))


def cells_by_partition(task: Task, write_texts: Callable[[Columns], None]) -> Iterator[tuple[int, Columns]]:
    """Yield a reducer's cells, with their partition. `write_texts` gets the rows, with their originals."""
    for records in map(by_kind, task.partitions()):
        task.write_lines([record.line for record in records[ROW_COUNTS]])
        if records[_IDS]:
            _check_ids(task.plan, **joined(records[_IDS]).columns)
        if records[TEXTS]:
            write_texts(_with_originals(joined(records[TEXTS]).columns))
        if records[CELLS]:
            yield records[CELLS][0].partition, joined(records.pop(CELLS)).columns
    if task.plan.held_files and task.received.sums.get("held_texts") == 0:
        raise nothing_held(task.plan.sources[0].file.name)


def nothing_held(name: str) -> InputError:
    return InputError(f"{name} holds no text, so there is nothing to compare with. Check it, and --columns.")


def _check_ids(plan: Plan, names: Names, identities: UInt64s, spellings: UInt64s) -> None:
    """Raise an InputError if two texts of one side differ and have one id."""
    keys = 2 * Dictionary(expected=names.size).add(names).astype(np.int64) + are_held(plan, identities)
    order = np.lexsort((identities, keys))
    clashes = np.flatnonzero((np.diff(keys[order]) == 0) & (np.diff(spellings[order]) != 0))
    if len(clashes):
        first, again = order[clashes[0] : clashes[0] + 2]
        (name,) = names.take([first]).to_list()
        raise InputError(
            f"{identity_in_words(plan, int(identities[again]))}: the id {name.decode()!r:.60} is that of "
            f"{identity_in_words(plan, int(identities[first]))} too, whose text is another. "
            "Give each text an id of its own, or name only the text's column."
        )


def _with_originals(texts: Columns) -> Columns:
    numbers = Dictionary(expected=len(texts["sums"])).add(_fingerprints(texts))
    del texts["sums"], texts["other_sums"]
    earliest = np.full(len(numbers), np.iinfo(np.uint64).max, np.uint64)
    np.minimum.at(earliest, numbers, texts["identities"])
    return texts | {"originals": earliest[numbers]}
