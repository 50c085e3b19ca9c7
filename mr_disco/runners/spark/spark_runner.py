"""Runs the steps on Spark. Each step's output is a DataFrame of `pieces`, kept on the executors' disks."""

import contextlib
import dataclasses
import io
import os
import time
from collections.abc import Callable, Iterator
from functools import cached_property, partial
from pathlib import Path
from posixpath import dirname
from typing import IO, TYPE_CHECKING, Any, NamedTuple

from mrjob.parse import is_uri, parse_mr_job_stderr
from pyspark import StorageLevel
from pyspark.sql import SparkSession

from mr_disco.errors import OptionError
from mr_disco.finish.summary import counted
from mr_disco.mapreduce.task import REDUCERS, side_file
from mr_disco.planning.plan import INPUT, READ_BY_CALLER, Plan
from mr_disco.planning.step import Step
from mr_disco.read import remote
from mr_disco.read.files import InputFile
from mr_disco.read.manifest import of_whole_files
from mr_disco.runners import globs
from mr_disco.runners.base import Job
from mr_disco.runners.listing import Listed
from mr_disco.runners.preparing import Prepared
from mr_disco.runners.remote_runner import RemoteRunner
from mr_disco.runners.spark.executor_tasks import TaskSpec, run_task
from mr_disco.runners.spark.pieces import IS_REPORT, Report
from mr_disco.runners.spark.session import DataFrame, Driver, Spark, reducer_labels, start_spark
from mr_disco.runners.splits import SPLIT_SIZE, Split, as_environment, splits_of_input, whole_number

if TYPE_CHECKING:
    from mr_disco.runners.spark.hadoop_store import Access

_LARGEST_SPLIT = 2**28
# Columns from which a task learns where its executor has Java, and Java's classes.
_JAVA = [f"reflect('java.lang.System', 'getProperty', 'java.{name}')" for name in ("home", "class.path")]


class Output(NamedTuple):
    """A persisted DataFrame of pieces, and the reports of the tasks that made it."""

    pieces: DataFrame
    reports: list[Report]


class Staged(NamedTuple):
    """A DataFrame's documents. The identities in task i count from `first_identities[i]`."""

    file: InputFile  # which stands for them in the plan
    output: Output
    first_identities: list[int]


class SparkRunner(RemoteRunner):
    """Runs each step as Spark tasks, over files or over a caller's DataFrame.

    It uses the caller's session or the active one, and otherwise starts its own.
    """

    alias = "spark"
    OPT_NAMES = RemoteRunner.OPT_NAMES | {"spark_master"}
    _STEP_TYPES = {"streaming"}

    def __init__(self, job: Job, mrjob_cls: object = None, **kwargs: Any) -> None:
        super().__init__(job, **kwargs)
        # A caller with a DataFrame sets these: its session, and its documents.
        self.spark: Spark | None = None
        self.staged: Staged | None = None
        self._own_spark: Spark | None = None
        self._outputs: dict[str, Output] = {}
        self._sent_files: dict[str, str] = {}
        self._most_tasks = 0  # of any step so far
        self._counters: list[dict[str, dict[str, int]]] = []

    @cached_property
    def driver(self) -> Driver:
        run = f"mr_disco-{os.urandom(6).hex()}"
        jobconf = self._opts["jobconf"]
        if spark := self.spark or SparkSession.getActiveSession():
            if self._opts["spark_master"]:
                raise OptionError("--spark-master cannot change the session that is active. Leave it out.")
            return Driver(spark, run, self.scratch)
        quiet = {"spark.ui.showConsoleProgress": "false", "spark.log.level": "OFF"}
        given = {name: str(value) for name, value in jobconf.items() if name.startswith("spark.")}
        settings = given if self._job.options.verbose else quiet | given
        self._own_spark = start_spark(self._job_key, self._opts["spark_master"], settings)
        driver = Driver(self._own_spark, run, self.scratch)
        driver.choose_python(given.get("spark.pyspark.python") or os.environ.get("PYSPARK_PYTHON"))
        return driver

    def tasks_for(self, input_bytes: Callable[[], int]) -> int:
        """How many reducers a step gets. It has at least as many mappers of files."""
        jobconf = self._opts["jobconf"]
        return whole_number(jobconf, REDUCERS) if REDUCERS in jobconf else self.driver.tasks_for(input_bytes)

    def counters(self) -> list[dict[str, dict[str, int]]]:
        return self._counters

    def find(self, pattern: str) -> list[InputFile]:
        return [self.staged.file] if self.staged and pattern in self._input_paths else super().find(pattern)

    def _store(self, uri: str) -> remote.Store:
        return self.driver.store.or_arrow(uri) if self.driver.store else remote.Store()

    def _list(self, pattern: str) -> Iterator[Listed]:
        start, matcher = globs.plain_start(pattern), globs.matcher(pattern)
        files = self._store(start).files_below(start if globs.escaped(start) == pattern else dirname(start))
        return (Listed(uri, size) for uri, size in files if matcher.fullmatch(uri))

    def _open_uri(self, uri: str) -> IO[bytes]:
        return io.BufferedReader(self._store(uri).open(uri))

    def _exists(self, uri: str) -> bool:
        return self._store(uri).exists(uri)

    def _put(self, file: Path, uri: str) -> None:
        self._store(uri).put(file, uri)

    def _remove(self, uri: str) -> None:
        self._store(uri).remove(uri)

    def _move(self, folder: str, target: str) -> None:
        self._store(folder).move(folder, target)

    def _inherit_permissions(self, draft: str, target: str) -> None:
        self._store(draft).inherit_rights(draft, target)

    def _place_inputs(self, plan: Plan) -> Plan:
        """Give each remote binary file to one task, so that it is downloaded once."""
        if not plan.manifest or all(source.file.is_local for source in plan.sources):
            return plan
        return dataclasses.replace(plan, manifest=of_whole_files(plan.manifest, self.scratch / "whole-files"))

    def _run(self) -> None:
        plan = self._job.plan
        for name in plan.given_files:
            self._send(name, self.scratch / side_file(name))
        for path in {source.file.path for source in plan.sources}:
            # Only this machine has a converted copy, standard input, or data from Python.
            is_temporary = any(map(Path(path).is_relative_to, [str(self.scratch), *self.temporary_paths]))
            if is_temporary or plan.is_numbered:
                self._send(path, Path(path))
        if plan.manifest:
            self._send(plan.manifest, Path(plan.manifest))
        if self.staged:
            self._outputs[INPUT] = self.staged.output
        for number, step in enumerate(self._pipeline):
            started = time.monotonic()
            self._run_step(number, step)
            self._seconds[step.name] = time.monotonic() - started
        if self._job.options.output_dir and not (self._parquet_folder or plan.settings.dry_run):
            self._write_result(self._job.options.output_dir)
        self._output_dir = self._output_dir or self._temporary_output()
        self.listener.notice(f"Spark ran each step in up to {counted(self._most_tasks, 'task')}.")

    def _statistics(self, prepared: Prepared) -> dict[str, Any]:
        return super()._statistics(prepared) | {"tasks": self._most_tasks}

    def _send(self, name: str, path: Path) -> None:
        self._sent_files[name] = self.driver.send(path, str(len(self._sent_files)))

    def _run_step(self, number: int, step: Step) -> None:
        self._show_progress(number, 0)
        output = self.run_and_persist(self._pieces_of(number, step), lambda: self._show_progress(number, 0))
        self._outputs[step.name] = output
        self._counters.append({})
        for report in output.reports:
            parse_mr_job_stderr(report.stderr.encode(), self._counters[number])
        later = self._pipeline[number + 1 :]
        if any(step.name in other.side for other in later):
            path = self.scratch / side_file(step.name)
            with open(path, "wb") as file:
                file.writelines(self._read_step(number))
            self._send(step.name, path)
        needed = {name for other in later for name in other.reads} | {step.name, *READ_BY_CALLER}
        for name in self._outputs.keys() - needed:
            self._outputs.pop(name).pieces.unpersist()

    def _pieces_of(self, number: int, step: Step) -> DataFrame:
        """Build the DataFrame of a step's output: its mappers, then any shuffle and reducers."""
        run = self.driver.run
        plan = self._job.plan
        tasks = self.tasks_for(lambda: plan.input_bytes)  # anew for each step, as executors may have joined
        self._most_tasks = max(self._most_tasks, tasks)
        labels = reducer_labels(1 if step.one_reducer else tasks)
        # A job's id tells a task that it is on a cluster, where its memory may be limited.
        environment = as_environment(
            {**self._opts["jobconf"], REDUCERS: len(labels), "mapreduce.job.id": run}
        )
        spec = TaskSpec(run, plan, step, "mapper", environment, dict(self._sent_files), labels)
        mappers = spec
        if step.reads == [INPUT] and not self.staged:
            splits = self._splits(tasks)
            mappers = spec._replace(splits=splits, access=self._access)
            source = self.driver.spark.range(0, max(1, len(splits)), 1, max(1, len(splits)))
            source = source.selectExpr(*_JAVA).toDF("home", "classes") if mappers.access else source
        else:
            if step.reads == [INPUT] and self.staged:
                mappers = spec._replace(first_identities=self.staged.first_identities)
            source, *others = (self._outputs[name].pieces for name in step.reads)
            for other in others:
                source = source.union(other)
        mapped = self.driver.map_partitions(source, partial(run_task, mappers))
        if not step.has("reducer"):
            return mapped
        shuffled = mapped.repartition(len(labels), "reducer").sortWithinPartitions("key", "place")
        reducers = spec._replace(role="reducer", writes_text=self._writes_text(number))
        return self.driver.map_partitions(shuffled, partial(run_task, reducers))

    @cached_property
    def _access(self) -> "Access | None":
        """What the tasks need if any input is read through Spark's own file systems."""
        store = self.driver.store
        files = [source.file for source in self._job.plan.sources]
        schemes = {file.path.partition("/")[0] for file in files if not file.is_local}
        return store.access() if store and store in map(store.or_arrow, schemes) else None

    def _splits(self, tasks: int) -> list[Split]:
        jobconf = self._opts["jobconf"]
        size = whole_number(jobconf, SPLIT_SIZE) if SPLIT_SIZE in jobconf else None
        return splits_of_input(self._job.plan, tasks, _LARGEST_SPLIT, size)

    def _writes_text(self, number: int) -> bool:
        plan = self._job.plan
        return number == len(self._pipeline) - 1 and not (plan.returns_arrays or plan.settings.dry_run)

    def run_and_persist(self, pieces: DataFrame, meanwhile: Callable[[], None] = lambda: None) -> Output:
        """Run the tasks, and keep what they wrote."""
        pieces = pieces.persist(StorageLevel.DISK_ONLY)
        try:
            rows = self.driver.act(pieces.where(IS_REPORT).select("piece").collect, meanwhile)
            reports = sorted(Report.loads(piece) for (piece,) in rows)
        except BaseException:
            with contextlib.suppress(Exception):  # it must not hide the first error
                pieces.unpersist()
            raise
        return Output(pieces, reports)

    @property
    def last_output(self) -> DataFrame:
        return self._outputs[self._pipeline[-1].name].pieces

    def _read_step(self, number: int) -> Iterator[bytes]:
        pieces, reports = self._outputs[self._pipeline[number].name]
        ending = b"\n" if self._writes_text(number) else b""
        return (b"".join(piece + ending for piece in page) for page in self.driver.fetch(pieces, reports))

    def _write_result(self, target: str) -> None:
        """Write the result to `target`. The executors write to a URI, and the driver to a plain path.

        A plain path is on this machine, which the executors may not reach.
        """
        if not is_uri(target):
            with self._result_folder(target) as folder, open(folder / "part-00000", "wb") as file:
                file.writelines(self._read_step(len(self._pipeline) - 1))
            return
        pieces = self.last_output
        lines = pieces.where(f"not {IS_REPORT}").select(pieces.piece.cast("string"))
        with self._rolled_back_on_failure(target):
            self.driver.act(lambda: lines.write.option("compression", "none").text(target))

    def cleanup(self, mode: list[str] | None = None) -> None:
        with contextlib.suppress(Exception):  # Spark may be gone, and the rest must go on
            for output in [*self._outputs.values(), *([self.staged.output] if self.staged else [])]:
                output.pieces.unpersist()
        with contextlib.suppress(Exception):
            if self._own_spark:
                self._own_spark.stop()
        self._outputs, self._own_spark, self.staged = {}, None, None
        super().cleanup(mode)
