"""Counts the magnitudes: how many documents hold each item."""

import numpy as np

from mr_disco.catalog import annotate
from mr_disco.catalog.lists import listed
from mr_disco.catalog.magnitudes import TOTALS, Totals, encode_magnitudes, magnitudes_in
from mr_disco.catalog.numbering import numbering_of
from mr_disco.catalog.tally import Tally
from mr_disco.documents.block_files import most_names, read_block_files
from mr_disco.mapreduce.partitioning import partition_of
from mr_disco.native.arrays import Int64s, grown
from mr_disco.planning.plan import QUERIES
from mr_disco.planning.step import Task
from mr_disco.primitives import grouping
from mr_disco.primitives.dictionary import Dictionary
from mr_disco.primitives.names import Names

_SPREAD_AT_ONCE = 2**19


def mapper_count_items(task: Task) -> None:
    """Documents -> each item's count in each block file, sent by its name's hash. One look-up a cell."""
    partitions = numbering_of(task.plan).partitions_for_names(task)
    for block_file in read_block_files(
        task, most_names(task) if task.plan.has_one_catalog else annotate.MOST_NAMES
    ):
        tally = Tally(task, block_file)
        for _ in tally.blocks():
            pass
        task.write_lines([tally.totals.encode()])
        _spread_counts(task, *tally.magnitudes(), partitions)
        del block_file, tally  # free them before the next block file is read


def _spread_counts(task: Task, names: Names, counts: Int64s, partitions: int) -> None:
    for start in range(0, names.size, _SPREAD_AT_ONCE):
        part = slice(start, start + _SPREAD_AT_ONCE)
        batch_names, batch_counts = names.take(part), counts[part]
        for partition, chosen in grouping.group(
            partition_of(batch_names.hashes(), partitions), partitions
        ).each():
            task.write_lines(
                encode_magnitudes(batch_names.take(chosen), batch_counts.take(chosen), partition)
            )


def reducer_sum_counts(task: Task) -> None:
    """Counts -> the admitted items' magnitudes, and the totals. Holds one partition's names."""
    dictionary = Dictionary()
    for records in task.partitions():
        dictionary = Dictionary(expected=dictionary.size)  # partitions are of about one size
        totals = Totals()
        magnitudes: Int64s = np.zeros(0, np.int64)
        for record in records:
            if record.kind == TOTALS:
                totals = totals.plus(Totals.decode(record))
                continue
            numbers = dictionary.add(record.column("names"))
            magnitudes = grown(magnitudes, dictionary.size)
            np.add.at(magnitudes, numbers, record.column("magnitudes"))
        _write_magnitudes(task, dictionary.names, magnitudes[: dictionary.size], totals)


def _write_magnitudes(task: Task, names: Names, magnitudes: Int64s, totals: Totals) -> None:
    admitted = task.settings.admits(magnitudes) & (magnitudes > 0)
    task.count("items", np.count_nonzero(admitted))
    task.count("single_items", np.count_nonzero(admitted & (magnitudes == 1)))
    # From these, the advice tells what sampling would save.
    task.count("cells", magnitudes.sum())
    task.count("admitted_cells", magnitudes[admitted].sum())
    task.count("roots_of_magnitudes", np.sqrt(magnitudes[admitted]).sum())
    kept = np.flatnonzero(magnitudes > 0 if task.plan.keeps_rare_items else admitted)
    task.write_lines(encode_magnitudes(names.take(kept), magnitudes[kept]))
    task.write_lines([totals.encode()])


def mapper_export_magnitudes(task: Task) -> None:
    """Magnitudes -> all the magnitudes if they are to be saved, else only the queries' magnitudes."""
    queries = None if task.plan.saves_magnitudes else listed(task, QUERIES)
    for names, magnitudes in magnitudes_in(task.records()):
        kept = queries.find(names) >= 0 if queries else slice(None)
        task.write_lines(encode_magnitudes(names.take(kept), magnitudes[kept]))
