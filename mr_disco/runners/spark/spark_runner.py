"""Runs the steps on Spark. Each step's output is a DataFrame of `pieces`, kept on the executors' disks."""

import contextlib
import dataclasses
import io
import os
import time
from collections.abc import Callable, Iterator
from functools import cached_property, partial
from pathlib import Path
from typing import IO, Any, NamedTuple

from mrjob.parse import is_uri, parse_mr_job_stderr
from pyspark import StorageLevel
from pyspark.sql import SparkSession

from mr_disco.errors import OptionError
from mr_disco.mapreduce.task import REDUCERS, side_file
from mr_disco.plan import INPUT, READ_BY_CALLER, Plan
from mr_disco.read import remote
from mr_disco.read.files import InputFile, copied, decompressed
from mr_disco.read.manifest import of_whole_files
from mr_disco.runners.base import DiscoRunner, Job
from mr_disco.runners.listing import Listed, listed_with_arrow
from mr_disco.runners.publishing import check_destination, published, refusal_to_overwrite
from mr_disco.runners.spark.executor_tasks import Order, run_task
from mr_disco.runners.spark.pieces import IS_REPORT, TASK_BITS, Report
from mr_disco.runners.spark.session import DataFrame, Driver, Spark, reducer_labels, start_spark
from mr_disco.runners.splits import SPLIT_SIZE, Split, as_environment, splits_of_input, whole_number
from mr_disco.step import Step

_LARGEST_SPLIT = 2**28
# The driver fetches an output in pages of so many pieces.
_PAGE_PIECES = 2**13


class Output(NamedTuple):
    """A persisted DataFrame of pieces, and the reports of the tasks that made it."""

    pieces: DataFrame
    reports: list[Report]


class Staged(NamedTuple):
    """A DataFrame's documents. Those of its task i have identities that count from `first_identities[i]`."""

    file: InputFile  # which stands for them in the plan
    output: Output
    first_identities: list[int]


class SparkRunner(DiscoRunner):
    """Runs each step as Spark tasks, over files or over a caller's DataFrame.

    It uses the caller's session or the active one, and otherwise starts its own.
    """

    alias = "spark"
    OPT_NAMES = DiscoRunner.OPT_NAMES | {"spark_master"}
    _STEP_TYPES = {"streaming"}

    def __init__(self, job: Job, mrjob_cls: object = None, **kwargs: Any) -> None:
        super().__init__(job, **kwargs)
        # A caller with a DataFrame sets these: its session, and its documents.
        self.spark: Spark | None = None
        self.staged: Staged | None = None
        self._own_spark: Spark | None = None
        self._outputs: dict[str, Output] = {}
        self._sent_files: dict[str, str] = {}
        self._counters: list[dict[str, dict[str, int]]] = []

    @cached_property
    def driver(self) -> Driver:
        spark = self.spark or SparkSession.getActiveSession()
        if not spark:
            quiet = {"spark.ui.showConsoleProgress": "false", "spark.log.level": "OFF"}
            given = {
                name: str(value) for name, value in self._opts["jobconf"].items() if name.startswith("spark.")
            }
            settings = given if self._job.options.verbose else quiet | given
            spark = self._own_spark = start_spark(self._job_key, self._opts["spark_master"], settings)
        elif self._opts["spark_master"]:
            raise OptionError("--spark-master cannot change the session that is active. Leave it out.")
        return Driver(spark, f"mr_disco-{os.urandom(6).hex()}", self.scratch)

    @cached_property
    def parallelism(self) -> int:
        jobconf = self._opts["jobconf"]
        return whole_number(jobconf, REDUCERS) if REDUCERS in jobconf else self.driver.default_parallelism()

    def counters(self) -> list[dict[str, dict[str, int]]]:
        return self._counters

    def find(self, pattern: str) -> list[InputFile]:
        return [self.staged.file] if self.staged and pattern in self._input_paths else super().find(pattern)

    def _list(self, pattern: str) -> Iterator[Listed]:
        return listed_with_arrow(pattern)

    @contextlib.contextmanager
    def open(self, file: InputFile) -> Iterator[IO[bytes]]:
        with io.BufferedReader(remote.open_raw(file.path)) as raw, decompressed(file, raw) as content:
            yield content

    def fetch(self, path: str) -> InputFile:
        file = super().fetch(path)
        return file if file.is_local else copied(file, self.open, self.scratch)

    def _put(self, file: Path, uri: str) -> None:
        remote.put(file, uri)

    def _check_output(self) -> None:
        folder = self._job.options.output_dir or ""
        saved = self._job.request.save_magnitudes or ""
        if folder and not is_uri(folder):
            check_destination(folder)
        for option, uri in {"-o": folder, "--save-magnitudes": saved}.items():
            if is_uri(uri) and remote.exists(uri):
                raise refusal_to_overwrite(option, uri)

    def _names_in(self, uri: str) -> list[str]:
        return remote.names_below(uri) if remote.exists(uri) else []

    def _remove_draft(self, draft: str) -> None:
        if is_uri(draft):
            system, path = remote.locate(draft)
            system.delete_dir(path)
        else:
            super()._remove_draft(draft)

    def _replace(self, draft: str, target: str) -> None:
        if is_uri(target):
            remote.replace_folder_at(draft, target)
        else:
            super()._replace(draft, target)

    def _placed(self, plan: Plan) -> Plan:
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
            if (
                any(map(Path(path).is_relative_to, [str(self.scratch), *self.temporary_paths]))
                or plan.is_numbered
            ):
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
        labels = reducer_labels(1 if step.one_reducer else self.parallelism)
        environment = as_environment({**self._opts["jobconf"], REDUCERS: len(labels)})
        run, plan = self.driver.run, self._job.plan
        order = Order(run, plan, step, "mapper", environment, dict(self._sent_files), labels)
        mappers = order
        if step.reads == [INPUT] and not self.staged:
            splits = self._splits()
            mappers = order._replace(splits=splits)
            source = self.driver.spark.range(0, max(1, len(splits)), 1, max(1, len(splits)))
        else:
            if step.reads == [INPUT] and self.staged:
                mappers = order._replace(first_identities=self.staged.first_identities)
            source, *others = (self._outputs[name].pieces for name in step.reads)
            for other in others:
                source = source.union(other)
        mapped = self.driver.map_partitions(source, partial(run_task, mappers))
        if not step.has("reducer"):
            return mapped
        shuffled = mapped.repartition(len(labels), "reducer").sortWithinPartitions("key", "place")
        reducers = order._replace(role="reducer", writes_text=self._writes_text(number))
        return self.driver.map_partitions(shuffled, partial(run_task, reducers))

    def _splits(self) -> list[Split]:
        jobconf = self._opts["jobconf"]
        size = whole_number(jobconf, SPLIT_SIZE) if SPLIT_SIZE in jobconf else None
        return splits_of_input(self._job.plan, self.parallelism, _LARGEST_SPLIT, size)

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
        for first, last in _pages(reports):
            page = pieces.where(f"place between {first} and {last} and not {IS_REPORT}")
            rows = sorted(self.driver.act(page.select("place", "piece").collect))
            yield b"".join(piece + ending for _, piece in rows)

    def _write_result(self, target: str) -> None:
        """Write the result to `target`. The executors write to a URI, and the driver to a plain path.

        A plain path is on this machine, which the executors may not reach.
        """
        if not is_uri(target):
            with published(target, self._job_key) as folder, open(folder / "part-00000", "wb") as file:
                file.writelines(self._read_step(len(self._pipeline) - 1))
            return
        pieces = self.last_output
        lines = pieces.where(f"not {IS_REPORT}").select(pieces.piece.cast("string"))
        self._check_output()
        with remote.removed_unless_whole(target):
            self.driver.act(lambda: lines.write.option("compression", "none").text(target))

    @contextlib.contextmanager
    def _result_folder(self, target: str) -> Iterator[Path]:
        with published(self.scratch / "result" if is_uri(target) else target, self._job_key) as folder:
            yield folder
        if is_uri(target):
            self._check_output()
            with remote.removed_unless_whole(target):
                for file in sorted(
                    (self.scratch / "result").iterdir(), key=lambda file: file.name == remote.SUCCESS_MARK
                ):
                    remote.put(file, f"{target.rstrip('/')}/{file.name}")

    def cleanup(self, mode: list[str] | None = None) -> None:
        with contextlib.suppress(Exception):  # Spark may be gone, and the rest must go on
            for output in [*self._outputs.values(), *([self.staged.output] if self.staged else [])]:
                output.pieces.unpersist()
        with contextlib.suppress(Exception):
            if self._own_spark:
                self._own_spark.stop()
        self._outputs, self._own_spark, self.staged = {}, None, None
        super().cleanup(mode)


def _pages(reports: list[Report]) -> Iterator[tuple[int, int]]:
    """Ranges of places that together hold all the output, each with at most two pages' worth of pieces."""
    first = held = 0
    for report in reports:
        for start in range(0, report.output_pieces, _PAGE_PIECES):
            count = min(_PAGE_PIECES, report.output_pieces - start)
            last = (report.task << TASK_BITS) + start + count - 1
            held = held + count
            if held >= _PAGE_PIECES:
                yield first, last
                first, held = last + 1, 0
    if held:
        yield first, last
