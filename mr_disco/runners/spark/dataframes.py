"""A caller's DataFrame as documents, and the result as a DataFrame. The executors do both.

They read a partition a stretch at a time, by the rules of any other frame. So the same rows give the same
names, coins and errors as they do in pandas or Polars.
"""

import dataclasses
import io
import itertools
import tempfile
from collections.abc import Iterator
from functools import partial

import pyarrow
import pyarrow.compute
from pyspark import StorageLevel
from pyspark.sql.pandas.types import to_arrow_schema
from pyspark.sql.types import ArrayType, IntegralType, MapType

from mr_disco.documents.reading import encode_documents
from mr_disco.errors import InputError, OptionError
from mr_disco.finish.named_pairs import read_scored
from mr_disco.pairs.scoring import MILLION
from mr_disco.parameters.result_columns import DECIMAL, MORE_COLUMNS, PAIR_COLUMNS, types_of
from mr_disco.read.files import InputFile
from mr_disco.read.python.corpus import token_lines, token_widths
from mr_disco.read.python.frame_documents import UNLIKE_ENDS, layout_of, read_frame
from mr_disco.read.python.frames import Frame
from mr_disco.read.python.objects import shown
from mr_disco.read.python.read_context import NO_EDGES, ReadContext
from mr_disco.read.rows import Documents, Rows
from mr_disco.read.tables.arrow_arrays import as_strings, holds_lists
from mr_disco.runners.spark.executor_tasks import executor_folder, output_pieces, task_number
from mr_disco.runners.spark.pieces import Batches, Incoming, Piece, Report, as_batches
from mr_disco.runners.spark.session import DataFrame
from mr_disco.runners.spark.spark_runner import SparkRunner, Staged

_STRETCH_BYTES = 2**24
_ROW_BYTES = 16  # about, as text
_TYPES = {str: "string", float: "double", int: "long", bool: "boolean"}


def stage(runner: SparkRunner, frame: DataFrame, context: ReadContext) -> bool:
    """Give the runner the frame's documents. Returns whether its items are integers."""
    empty = Frame(to_arrow_schema(frame.schema).empty_table())
    layout = layout_of(empty, context) if context.input_format in (None, "pairs") else None
    if not layout or layout.dialect.column_items:
        raise OptionError(
            f"a Spark DataFrame is never read as {context.input_format or 'one-hot'}. Give it a row for each "
            "document and item, as unpivot() and a filter do for a column of each item, or a column of lists."
        )
    (items,) = layout.items
    ids = layout.ids
    places = [field.place for field in (ids, items, layout.weights) if field]
    # By place, as a name may hold a dot or come twice.
    renamed = frame.toDF(*(f"c{place}" for place in range(len(frame.columns))))
    chosen = renamed.select(*(f"c{place}" for place in places))
    if context.undirected:
        chosen = _both_ways(chosen, has_edges=ids is not None and not holds_lists(items.kind))
    if ids:
        reducers = runner.tasks_for(lambda: _ROW_BYTES * runner.driver.act(chosen.count))
        chosen = chosen.repartition(reducers, chosen.columns[0]).sortWithinPartitions(chosen.columns[0])
    labels = [frame.columns[place] for place in places]
    for_tasks = dataclasses.replace(
        context, input_format="pairs", columns=range(len(places)), undirected=False
    )
    context.weighted |= layout.weights is not None
    work = partial(_documents_of_partition, for_tasks, labels, ids is not None)
    output = runner.run_and_persist(runner.driver.map_partitions(chosen, work))

    # A document without an id has the offset of its line in a file of tokens, and so that line's coin.
    tasks = {report.task: report for report in output.reports}
    sizes = (tasks[task].line_bytes if task in tasks else 0 for task in range(max(tasks, default=0) + 1))
    file = InputFile("the DataFrame", "-", sum(report.output_bytes for report in output.reports))
    runner.staged = Staged(file, output, [0, *itertools.accumulate(sizes)])
    for report in output.reports:
        if report.skipped_rows:
            context.skip(report.first_skipped_row, report.skipped_rows)
    return _holds_integers(frame.schema[items.place].dataType)


def _both_ways(edges: DataFrame, has_edges: bool) -> DataFrame:
    """Add the reverse of each edge. An edge from a node to itself is not doubled."""
    if not has_edges:
        raise OptionError(NO_EDGES)
    source, target, *weights = edges.columns
    if _holds_integers(edges.schema[0].dataType) != _holds_integers(edges.schema[1].dataType):
        raise InputError(UNLIKE_ENDS)
    return edges.union(edges.where(f"{source} != {target}").select(target, source, *weights))


def _holds_integers(kind: object) -> bool:
    if isinstance(kind, ArrayType):
        return _holds_integers(kind.elementType)
    return _holds_integers(kind.keyType) if isinstance(kind, MapType) else isinstance(kind, IntegralType)


class _Stretch(Frame):
    """Some rows of a partition. They have no index that the user knows, so a message shows their values."""

    def __init__(self, table: "pyarrow.Table") -> None:
        super().__init__(table)
        self._table = table

    def row_name(self, row: int) -> str:
        return f"the row {shown(tuple(column[row].as_py() for column in self._table.columns))}"


def _documents_of_partition(
    context: ReadContext, labels: list[str], has_ids: bool, batches: Batches
) -> Batches:
    """Turn a partition's rows into pieces of encoded documents, followed by the task's report."""

    def pieces() -> Iterator[Piece]:
        report = Report(task_number(), "mapper")
        line_bytes = 0
        with tempfile.TemporaryFile(dir=executor_folder()) as file:
            for table in _stretches(batches, has_ids):
                cells = read_frame(_Stretch(table.rename_columns(labels)), context)
                if not has_ids:
                    offsets = token_lines(cells.numbers, cells.bounds, token_widths(cells.names)).offsets
                    cells = cells._replace(identities=offsets + line_bytes)
                    line_bytes += int(offsets[-1])
                for block in cells.blocks():
                    rows = Rows(cells.names.take(block.numbers), block.ends, block.weights)
                    file.writelines(encode_documents(Documents(rows, block.identities)))
            report = report._replace(
                line_bytes=line_bytes,
                skipped_rows=context.skipped_rows,
                first_skipped_row=context.first_skipped_row or "",
            )
            yield from output_pieces(file, report)

    return as_batches(task_number(), pieces())


def _stretches(batches: Batches, has_ids: bool) -> Iterator["pyarrow.Table"]:
    """Regroup the batches into tables of whole documents.

    The rows are sorted by id. The rows of a table's last id are held back, as the next batch may have more.
    """
    held: list[pyarrow.RecordBatch] = []
    size = 0
    for batch in batches:
        held.append(batch)
        size += batch.nbytes
        if size < _STRETCH_BYTES:
            continue
        table = pyarrow.Table.from_batches(held)
        waiting = pyarrow.compute.sum(pyarrow.compute.equal(table[0], table[0][-1])).as_py() if has_ids else 0
        whole = len(table) - (waiting or 0)
        if whole:
            yield table.slice(0, whole)
        held = table.slice(whole).to_batches()
        size = 0
    if sum(map(len, held)):
        yield pyarrow.Table.from_batches(held)


def result_of(runner: SparkRunner, has_integers: bool, names: tuple[str, ...]) -> DataFrame:
    """Return the result as a DataFrame. It is persisted, so it no longer needs the last step's output."""
    item_type = "long" if has_integers else "string"
    columns = zip(names, [item_type, item_type, *(_TYPES[kind] for kind in types_of(names)[2:])], strict=True)
    schema = ", ".join(f"{name} {kind}" for name, kind in columns)
    if runner.stats["dry_run"]:
        return runner.driver.spark.createDataFrame([], schema)
    pairs = runner.driver.map_partitions(
        runner.last_output, partial(_pairs_of_partition, has_integers), schema
    )
    pairs = pairs.persist(StorageLevel.DISK_ONLY)
    try:
        runner.driver.act(pairs.count)
    except BaseException:
        pairs.unpersist()
        raise
    return pairs


def _pairs_of_partition(has_integers: bool, batches: Batches) -> Batches:
    for scored in read_scored(io.BufferedReader(Incoming(batches), 2**20)):
        items = as_strings(scored.names).cast("int64" if has_integers else "string")
        columns = [items.take(scored.first), items.take(scored.second), scored.scores / MILLION]
        for name, values in scored.more.items():
            if MORE_COLUMNS[name] is str:
                values = as_strings(values).cast("string")
            columns.append(values / MILLION if MORE_COLUMNS[name] is DECIMAL else values)
        yield pyarrow.record_batch(columns, names=[*PAIR_COLUMNS, *scored.more])
