"""What a Python worker of an executor does with one partition: it runs a step's mapper or reducer."""

import contextlib
import dataclasses
import fcntl
import io
import os
import platform
import shutil
import tempfile
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import IO, TYPE_CHECKING, Any, NamedTuple

from pyspark import TaskContext

from mr_disco.documents.reading import FIRST_IDENTITY
from mr_disco.errors import InputError
from mr_disco.mapreduce.records import as_record
from mr_disco.mapreduce.task import Context, Streams, side_file
from mr_disco.planning.plan import Plan
from mr_disco.planning.step import Step
from mr_disco.read import remote
from mr_disco.read.files import InputFile, no_progress
from mr_disco.runners.local.heap import prepare_heap
from mr_disco.runners.local.shuffle import Spiller, merged
from mr_disco.runners.spark.pieces import (
    OUTPUT_KEY,
    PIECE_BYTES,
    Batches,
    Incoming,
    Piece,
    Report,
    as_batches,
    report_piece,
)
from mr_disco.runners.splits import Split, as_environment, opened, settings_for

if TYPE_CHECKING:
    from mr_disco.runners.spark.hadoop_store import Access

# What this worker's tasks have loaded from side files, by run. Only the latest run is kept.
_loaded: dict[str, dict[str, object]] = {}


class TaskSpec(NamedTuple):
    """All that the mappers or the reducers of one step are told."""

    run: str
    plan: Plan
    step: Step
    role: str
    environment: Mapping[str, str]
    sent_files: Mapping[str, str]  # Spark's name for each file, by a side file's name or an input's path
    reducer_labels: Sequence[int]  # values of the column `reducer` that Spark hashes to each reducer
    writes_text: bool = False  # each piece of the output is then whole lines, without the last line break
    splits: Sequence[Split] | None = None  # for mappers of files, one each
    access: "Access | None" = None  # for mappers that read through Spark's own file systems
    first_identities: Sequence[int] = ()  # for mappers of a DataFrame of lists

    @property
    def feeds_reducers(self) -> bool:
        return self.role == "mapper" and self.step.has("reducer")


def task_number() -> int:
    context = TaskContext.get()
    assert context
    return int(context.partitionId())


def run_task(spec: TaskSpec, batches: Batches) -> Batches:
    prepare_heap()
    remote.store_of = remote.by_arrow
    if spec.access:
        from mr_disco.runners.spark.hadoop_store import store_on_executor

        ((java_home, class_path),) = (row.values() for batch in batches for row in batch.to_pylist())
        remote.store_of = store_on_executor(java_home, class_path, spec.access).or_arrow
    return as_batches(task_number(), _pieces_of_task(spec, batches))


def _pieces_of_task(spec: TaskSpec, batches: Batches) -> Iterator[Piece]:
    """Run the mapper or reducer, and yield its output and its report as pieces.

    The output goes through a temporary file, as a step pushes it while Spark pulls it.
    """
    folder = _working_folder(spec)
    incoming = Incoming(batches)
    stderr = io.BytesIO()
    with tempfile.NamedTemporaryFile(dir=folder) as file:
        spiller = Spiller(file, len(spec.reducer_labels), combine=None)
        streams = Streams(
            io.BufferedReader(incoming, 2**20), spiller if spec.feeds_reducers else file, stderr
        )
        _run(spec, folder, streams)
        for _ in batches:  # Spark does not use a worker again that leaves input unread
            pass
        report = Report(task_number(), spec.role, stderr.getvalue().decode())
        if spec.feeds_reducers:
            yield from _shuffled(spiller, spec.reducer_labels)
            yield report_piece(report, spec.reducer_labels[report.task % len(spec.reducer_labels)])
        else:
            yield from output_pieces(file, report, spec.writes_text)
    if spec.role == "reducer":
        yield from map(report_piece, incoming.reports)


def _run(spec: TaskSpec, folder: Path, streams: Streams) -> None:
    if spec.run not in _loaded:
        _loaded.clear()
    plan = _with_sent_inputs(spec)
    settings = dict[str, object]()
    with contextlib.ExitStack() as stack:
        if spec.splits is not None:
            if not spec.splits:
                return
            split = spec.splits[task_number()]
            split = split._replace(file=_on_this_machine(split.file, spec))
            _check_reachable([split.file, *(plan.sources[place].file for place in split.places)])
            streams = streams._replace(stdin=stack.enter_context(opened(split, no_progress)))
            settings = settings_for(split)
        elif spec.first_identities:
            settings = {FIRST_IDENTITY: spec.first_identities[task_number()]}
        environment = {**spec.environment, **as_environment(settings)}
        context = Context(environment, folder, _loaded.setdefault(spec.run, {}))
        spec.step.run(spec.role, plan, streams, context)


def executor_folder() -> Path:
    """A folder on the executor's scratch disk, which Spark removes when the session ends."""
    return Path(os.environ["SPARK_LOCAL_DIRS"].split(",")[0]).absolute()


def _working_folder(spec: TaskSpec) -> Path:
    """Make the folder that the run's tasks on this executor share, and link the side files into it.

    Sharing it lets them map one copy of the catalog. The sent files are moved away from where Spark puts
    them, as a standalone worker keeps that folder for days.
    """
    from pyspark import SparkFiles  # a client of Spark Connect has none

    folder = executor_folder() / spec.run
    folder.mkdir(exist_ok=True)
    with open(folder / "sent.lock", "wb") as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)
        for name, sent in spec.sent_files.items():
            if os.path.exists(SparkFiles.get(sent)):
                shutil.move(SparkFiles.get(sent), executor_folder() / sent)
            if not name.startswith("/") and not (folder / side_file(name)).is_symlink():
                (folder / side_file(name)).symlink_to(executor_folder() / sent)
    return folder


def _on_this_machine(file: InputFile, spec: TaskSpec) -> InputFile:
    if file.path not in spec.sent_files:
        return file
    return dataclasses.replace(file, path=str(executor_folder() / spec.sent_files[file.path]))


def _with_sent_inputs(spec: TaskSpec) -> Plan:
    sources = [dataclasses.replace(one, file=_on_this_machine(one.file, spec)) for one in spec.plan.sources]
    return dataclasses.replace(spec.plan, sources=sources)


def _check_reachable(files: list[InputFile]) -> None:
    for file in files:
        if file.is_local and not Path(file.path).exists():
            raise InputError(
                f"the executor on {platform.node()} cannot find {file.path}. Put the input where every "
                "executor has it at that path, or on s3:// or hdfs://."
            )


def _shuffled(spiller: Spiller, reducer_labels: Sequence[int]) -> Iterator[Piece]:
    spiller.flush()
    for reducer, segments in sorted(spiller.segments.items()):
        for line in (as_record(one).whole() for one in merged(segments)):
            key = line[: line.index(b"\t")]
            for start in range(0, len(line), PIECE_BYTES):
                yield Piece(reducer_labels[reducer], key, line[start : start + PIECE_BYTES])


def output_pieces(file: IO[Any], report: Report, is_text: bool = False) -> Iterator[Piece]:
    """Yield all that was written to the file as pieces, and then the report, which says how much it is."""
    report = report._replace(output_bytes=file.tell())
    count = 0
    file.seek(0)
    while content := file.read(PIECE_BYTES):
        if is_text:
            content = (content if content.endswith(b"\n") else content + file.readline())[:-1]
        count += 1
        yield Piece(0, OUTPUT_KEY, content)
    yield report_piece(report._replace(output_pieces=count))
