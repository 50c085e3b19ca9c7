"""Counts the magnitudes: how many documents hold each item."""

from collections.abc import Iterator

import numpy as np

from mr_disco.input.documents import Rows
from mr_disco.kernels import grouping
from mr_disco.kernels.arrays import Int64s, cuts, grown
from mr_disco.kernels.similarity.counting import Census
from mr_disco.kernels.text.dictionary import Dictionary
from mr_disco.kernels.text.names import Names
from mr_disco.mapreduce.partitioning import partition_of
from mr_disco.mapreduce.plan import COUNT, EXPORT, QUERIES, Plan
from mr_disco.mapreduce.records import Kind, Record, encode
from mr_disco.mapreduce.step import Step
from mr_disco.mapreduce.task import Task
from mr_disco.steps import group
from mr_disco.steps.reading import documents_in, listed, read_documents, wanted

# A mapper sends its counts on when it has met this many items, or with --annotate the second number.
_MOST_ITEMS, _MOST_ITEMS_ANNOTATED = 2**22 - 2**18, 2**17
_RECORD_BYTES = 2**20


def steps(plan: Plan) -> list[Step]:
    count = Step(COUNT, reads=[documents_in(plan)], mapper=mapper_count_items, reducer=reducer_sum_counts)
    export = Step(EXPORT, reads=[COUNT], mapper=mapper_export_magnitudes)
    return [*group.steps(plan), *[count] * (not plan.has_magnitudes), *[export] * plan.exports_magnitudes]


def tally_documents(task: Task, rows: Rows, sizes: Int64s) -> Int64s:
    """Count a batch whose documents have these numbers of wanted items. Returns their sum, and the pairs'."""
    pairs = (sizes * (sizes - 1)).sum() // 2
    task.count("documents", np.count_nonzero(rows.sizes))
    task.count("naive_pairs", pairs)
    task.note("longest_document", sizes.max(initial=0))
    return np.array([sizes.sum(), pairs])


def mapper_count_items(task: Task) -> None:
    dictionary, census, totals = Dictionary(), Census(), np.zeros(2, np.int64)
    for documents in read_documents(task):
        items, ends = wanted(task, documents.rows)
        totals += tally_documents(
            task, documents.rows, census.add(dictionary.add(items), ends, dictionary.size)
        )
        if dictionary.size > (_MOST_ITEMS_ANNOTATED if task.settings.annotate else _MOST_ITEMS):
            _send_counts(task, dictionary.names, census.magnitudes)
            dictionary, census = Dictionary(), Census()
    _send_counts(task, dictionary.names, census.magnitudes)
    task.write(0, Kind.TOTALS, totals)


def _send_counts(task: Task, names: Names, counts: Int64s) -> None:
    partitions = task.partitions_by_input() if task.settings.annotate else task.reducers
    for partition, chosen in grouping.group(partition_of(names.hashes(), partitions), partitions).each():
        task.write_lines([*encode_magnitudes(names.take(chosen), counts[chosen], partition)])


def encode_magnitudes(names: Names, magnitudes: Int64s, partition: int = 0) -> Iterator[bytes]:
    for part in cuts(names.lengths, _RECORD_BYTES):
        yield encode(partition, Kind.MAGNITUDES, names.take(part), magnitudes[part])


def reducer_sum_counts(task: Task) -> None:
    least = task.settings.min_count
    for records in task.partitions():
        dictionary, totals = Dictionary(), np.zeros(2, np.int64)
        magnitudes: Int64s = np.zeros(0, np.int64)
        for record in records:
            if record.kind == Kind.TOTALS:
                totals += record.columns()[0]
                continue
            names, counts = record.columns()
            numbers = dictionary.add(names)
            magnitudes = grown(magnitudes, dictionary.size)
            magnitudes[numbers] += counts
        magnitudes = magnitudes[: dictionary.size]
        task.count("items", np.count_nonzero(magnitudes >= least))
        kept = magnitudes >= (0 if task.plan.exports_magnitudes else least)
        task.write_lines([*encode_magnitudes(dictionary.names.take(kept), magnitudes[kept])])
        task.write(0, Kind.TOTALS, totals)


def mapper_export_magnitudes(task: Task) -> None:
    queries = None if task.plan.saves_magnitudes else listed(task, QUERIES)
    for names, magnitudes in magnitudes_in(task.records()):
        kept = queries.find(names) >= 0 if queries else slice(None)
        task.write_lines([*encode_magnitudes(names.take(kept), magnitudes[kept])])


def magnitudes_in(records: Iterator[Record]) -> Iterator[tuple[Names, Int64s]]:
    for record in records:
        if record.kind == Kind.MAGNITUDES:
            names, magnitudes = record.columns()
            yield names, magnitudes
