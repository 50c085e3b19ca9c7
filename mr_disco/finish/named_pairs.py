"""The result as arrays. It becomes text only in a text writer."""

from collections.abc import Iterable, Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np

from mr_disco.catalog.lists import labels_of
from mr_disco.mapreduce.packing import Column
from mr_disco.mapreduce.records import Record, encode
from mr_disco.native.arrays import Int32s, Int64s
from mr_disco.pairs.scored import Pairs
from mr_disco.parameters.result_columns import COUNT_COLUMNS, DETAIL_COLUMNS, LABEL_COLUMNS
from mr_disco.planning.step import Task
from mr_disco.primitives.names import Names
from mr_disco.primitives.renumbering import compacted

SCORED = "scored"


class Scored(NamedTuple):
    """A batch of the result. Pair i is `first[i]` and `second[i]` of `names`, which are distinct.

    Scores are in millionths, so that every format and the Python interface give the same values. `more` has
    the columns that follow the score, with a value for each pair: `Names` for text, and else arrays.
    """

    names: Names
    first: Int32s
    second: Int32s
    scores: Int64s
    more: Mapping[str, Any]


def named(task: Task, pairs: Pairs) -> Scored:
    """Turn pairs into a batch of the result, with the run's columns and only the names that they use."""
    used, places = compacted(np.concatenate([pairs.first, pairs.second]), pairs.catalog.size)
    names = pairs.catalog.names.take(used)
    first = places[: pairs.size]
    second = places[pairs.size :]
    magnitudes = pairs.catalog.magnitudes
    more: dict[str, Column] = {}
    if task.settings.details:
        low = pairs.scores - pairs.below
        high = pairs.scores + pairs.above
        details = low, high, magnitudes[pairs.first], magnitudes[pairs.second], pairs.is_exact
        more |= zip(DETAIL_COLUMNS, details, strict=True)
    if task.settings.counts:
        counts = pairs.together, magnitudes[pairs.first], magnitudes[pairs.second]
        more |= zip(COUNT_COLUMNS, counts, strict=True)
    if task.plan.has_labels:
        labels = labels_of(task, names)
        first_labels = labels.take(first)
        second_labels = labels.take(second)
        if task.plan.recommends:  # a document's id may well be that of an item too
            first_labels = first_labels._replace(ends=first_labels.starts)  # blank them
        more |= zip(LABEL_COLUMNS, (first_labels, second_labels), strict=True)
    return Scored(names, first, second, pairs.scores, more)


def encode_scored(scored: Scored) -> bytes:
    """Encode a batch as one record, for a caller that wants arrays: see `Plan.returns_arrays`."""
    columns = scored._asdict()
    more = columns.pop("more")
    return encode(SCORED, **columns, **more)


def read_scored(lines: Iterable[bytes]) -> Iterator[Scored]:
    for line in lines:
        columns = Record(line).columns()
        names, first, second, scores = map(columns.pop, Scored._fields[:-1])
        yield Scored(names, first, second, scores, more=columns)
