"""Runs the steps on this machine's cores. Scale beyond one machine is Hadoop's."""

import contextlib
import math
import os
import shutil
import time
from collections.abc import Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from functools import cached_property
from pathlib import Path

from mrjob.parse import is_uri, parse_mr_job_stderr

from mr_disco.documents.reading import documents_in
from mr_disco.errors import OptionError, RunError, is_full_disk
from mr_disco.mapreduce.task import REDUCERS, side_file
from mr_disco.native.compiling import compile_ahead
from mr_disco.pairs import forecast
from mr_disco.parameters import tunings
from mr_disco.planning.plan import GROUP, INPUT, SAMPLE
from mr_disco.planning.step import Step
from mr_disco.read.files import InputFile
from mr_disco.runners.base import DiscoRunner
from mr_disco.runners.local.assignments import Assignment
from mr_disco.runners.local.executing import Executor, Outcome
from mr_disco.runners.local.kept_blocks import BlockCaches, FileState
from mr_disco.runners.local.machine import Machine
from mr_disco.runners.local.workers import Workers
from mr_disco.runners.publishing import Destination, writing_to
from mr_disco.runners.splits import (
    SPLIT_SIZE,
    Split,
    as_environment,
    even_size,
    splits_of,
    splits_of_input,
    tapered,
    unpacked_splits,
    whole_number,
    worth_unpacking,
)

_LARGEST_SPLIT = 2**30
_SLOWLY_REMOVED_BYTES = 2**23  # a larger file is worth deleting in a thread
_BLOCKS = "blocks"


# The modules whose kernels a run is likely to call after its first pass: the most pressing first.
LATE_KERNELS = [
    "mr_disco.finish.rendering",
    "mr_disco.primitives.renumbering",
    "mr_disco.pairs.ranges",
    "mr_disco.primitives.names",
    "mr_disco.pairs.finding",
    "mr_disco.pairs.scoring",
    "mr_disco.pairs.recounting",
]


class MachineRunner(DiscoRunner):
    """The base of -r inline and -r local: it cuts each step into tasks, and hands them to workers."""

    runs_tasks_here = True

    def run(self) -> None:
        plan = self._job.plan
        accumulator = (
            "weight_sums" if plan.has_weights or plan.settings.measure.weighs_documents else "accumulators"
        )
        first = [] if plan.drops_duplicates else [f"mr_disco.pairs.{accumulator}"]
        compile_ahead([*first, *LATE_KERNELS] if self._num_cores() > 1 else ())
        super().run()

    @cached_property
    def _machine(self) -> Machine:
        return Machine.here()

    def _num_cores(self) -> int:
        return self._opts["num_cores"] or self._machine.workers

    def _worker_count(self) -> int:
        return self._num_cores()

    def _memory_of_run(self, task_bytes: int) -> int:
        mapped_bytes = (self._figures() or {}).get("mapped_catalog_bytes", 0)
        return forecast.memory_of_run(task_bytes, mapped_bytes, self._worker_count())

    def _commands(self, number: int) -> dict[str, list[str]]:
        return {}

    def _check_output(self) -> None:
        if any(map(is_uri, [self._output_dir or "", *self._job.request.outputs.values()])):
            raise OptionError(
                f"-r {self.alias} writes to this machine only. Name a path, or use -r hadoop or emr."
            )
        super()._check_output()

    def _run(self) -> None:
        keeps_output = not self._job.plan.settings.dry_run
        target = Path(self._output_dir or self.scratch / "output").resolve()
        destination = Destination(target if keeps_output else self.scratch / "output", self._job_key)
        self._output_dir = str(destination.draft)
        self._create_dist_cache_dir(0)
        self._block_caches = BlockCaches(
            self.scratch / _BLOCKS, self._job.plan.input_bytes, self._disk_room()
        )
        self._input_states = [FileState.of(source.file) for source in self._job.plan.sources]
        self._document_splits: list[Split] | None = None
        self._group_reducers: list[Assignment] = []  # set only if they left their documents as block caches
        is_finished = False
        try:
            executor = Executor(self._job.plan, Path(self._dist_cache_dir(0)))
            with Workers(self._worker_count, executor, self._paths_to_remove_on_failure()) as self._workers:
                for number, step in enumerate(self._pipeline):
                    started = time.monotonic()
                    self._run_step(number, step)
                    self._seconds[step.name] = time.monotonic() - started
                is_finished = keeps_output
        finally:
            self._output_dir = str(target)
            if is_finished:  # even if a signal came while the workers were ending
                destination.publish()
            else:
                destination.discard()

    def _disk_room(self) -> float:
        """The bytes that the run may still write: the free disk, or a set limit less the block caches."""
        limit = _limit_bytes(self._opts["jobconf"], tunings.DISK_MB)
        if limit == math.inf:
            return shutil.disk_usage(self.scratch).free
        return limit - _bytes_in(self.scratch / _BLOCKS)

    def _paths_to_remove_on_failure(self) -> list[str]:
        keeps_scratch = not {"ALL", "TMP", "LOCAL_TMP"} & set(self._opts["cleanup_on_failure"])
        return [self._output_dir, *self.temporary_paths, *([] if keeps_scratch else [str(self.scratch)])]

    def _writing_output_of(self, number: int) -> contextlib.AbstractContextManager[None]:
        is_result = number == len(self._pipeline) - 1 and not self._job.plan.settings.dry_run
        return writing_to(self._job.options.output_dir if is_result and not self._parquet_folder else None)

    def _run_step(self, number: int, step: Step) -> None:
        try:
            self._run_tasks(number, step)
        except (OSError, RunError) as error:
            if not is_full_disk(error):
                raise
            self._workers.stop()
            if not self._block_caches.discard():
                raise
            # The block caches may be what filled the disk, and the documents can be parsed again.
            for folder in (self._output_dir_for_step(number), self.scratch / "spills"):
                shutil.rmtree(folder, ignore_errors=True)
            del self._counters[number:]
            self._run_tasks(number, step)

    def _template_for(self, number: int, step: Step) -> tuple[Assignment, dict[str, object]]:
        """Return the assignment from which each of a step's tasks is made, and the step's settings."""
        cores = self._num_cores()
        defaults = {
            REDUCERS: cores,
            tunings.PARTITION_MB: self._machine.partition_mb(cores),
            tunings.MEMORY_MB: int(self._machine.memory_bytes / 2**20),
            forecast.WORKERS: max(1, self._worker_count()),
        }
        jobconf = {**defaults, **self._jobconf_for_step(number)}
        reducers = 1 if step.one_reducer else whole_number(jobconf, REDUCERS)
        jobconf[REDUCERS] = reducers
        jobconf[tunings.DISK_MB] = f"{max(self._disk_room(), 2**10) / 2**20:f}"  # tasks refuse a limit of 0
        environment = as_environment(jobconf) | self._cmdenv()
        return Assignment(step, [], "", reducers, environment, self._commands(number)), jobconf

    def _run_tasks(self, number: int, step: Step) -> None:
        output = Path(self._output_dir_for_step(number)).absolute()
        spills = self.scratch / "spills"
        with self._writing_output_of(number):
            output.mkdir(parents=True)
        spills.mkdir()
        template, jobconf = self._template_for(number, step)
        mappers, later = self._mappers(template, number, jobconf, spills if step.has("reducer") else output)
        self._counters.append({})
        mapped = self._run_phase(mappers, number, "map", later)
        if step.reads == [INPUT] and (not mappers or any(mapper.needs_stdin for mapper in mappers)):
            for state in self._input_states:
                state.check()
        if self._job.plan.settings.dry_run:
            self._predict_disk(template.reducers)
            if step.name == SAMPLE:
                self._warn_of_shortages(jobconf)
        if step.has("reducer"):
            self._reduce(number, template, mapped, output)
        _remove(spills, self._worker_count())
        Path(self._dist_cache_dir(0), side_file(step.name)).symlink_to(output)

    def _reduce(self, number: int, template: Assignment, mapped: list[Outcome], output: Path) -> None:
        caches_to_delete: list[Path] = []
        if not self._reads_documents_after(number):
            caches_to_delete += self._block_caches.complete()
            caches_to_delete += (one.block_cache for one in self._group_reducers if one.block_cache)
        assignments = [
            template._replace(
                source=[segment for outcome in mapped for segment in outcome.segments.get(index, [])],
                output=str(output / f"part-{index:05}"),
                caches_to_delete=caches_to_delete[index :: template.reducers],
            )
            for index in range(template.reducers)
        ]
        if template.step.name == GROUP and self._caches_groups():
            assignments = [
                assignment.with_block_cache(output / f"blocks-{index}")
                for index, assignment in enumerate(assignments)
            ]
            self._run_phase(assignments, number, "reduce")
            self._group_reducers = assignments
            self._block_caches.discard()  # the input is never read again
        else:
            with self._writing_output_of(number):
                self._run_phase(assignments, number, "reduce")

    def _predict_disk(self, reducers: int) -> None:
        """Update a dry run's forecast of disk use. Call it after the mappers, when the disk is fullest."""
        used = _bytes_in(self.scratch)
        if "stored_bytes" in (figures := self._figures() or {}):
            used += forecast.disk_of_sampling(self._job.plan, figures, reducers)
        self._predicted_disk = max(self._predicted_disk or 0, used)

    def _warn_of_shortages(self, jobconf: dict[str, object]) -> None:
        """Warn if a dry run's forecast exceeds the limits that the sampling step was given."""
        plan, figures = self._job.plan, self._figures() or {}
        # A real run gives up its cached blocks before it stops.
        room = _limit_bytes(jobconf, tunings.DISK_MB) + _bytes_in(self.scratch / _BLOCKS)
        task_bytes = forecast.predict(plan, figures)["task_memory_bytes"]
        for shortage in (
            forecast.shortage_of_disk(forecast.stored_bytes(plan, figures), room, plan.settings),
            forecast.shortage_of_memory(
                self._memory_of_run(task_bytes), task_bytes, _limit_bytes(jobconf, tunings.MEMORY_MB)
            ),
        ):
            if shortage:
                self.warn(shortage)

    def _caches_groups(self) -> bool:
        """Whether the group step's reducers may leave their documents as block caches.

        They may not if the textbook path needs the names, if recommending needs the ids, or with --annotate,
        which must hold few names or ids.
        """
        plan = self._job.plan
        return plan.has_one_catalog and not (plan.sends_single_pairs or plan.recommends)

    def _reads_documents_after(self, number: int) -> bool:
        return any(
            step.reads == [documents_in(self._job.plan)] and not step.needs_rows
            for step in self._pipeline[number + 1 :]
        )

    def _mappers(
        self, template: Assignment, number: int, jobconf: dict[str, object], folder: Path
    ) -> tuple[list[Assignment], Iterator[Assignment]]:
        """Return the mappers that can start now, and an iterator of the mappers that await unpacking."""
        plan = self._job.plan
        reads_documents = template.step.reads == [documents_in(plan)]

        def mapper(index: int, split: Split) -> Assignment:
            assignment = template.for_split(split, folder / f"part-{index:05}")
            if not reads_documents or template.step.needs_rows:
                return assignment
            if plan.is_numbered:
                return assignment._replace(needs_stdin=False)
            block_cache = self._block_caches.path(index, self._reads_documents_after(number))
            return assignment.with_block_cache(block_cache) if block_cache else assignment

        if reads_documents and (self._group_reducers or self._document_splits is not None):
            # A block cache belongs to the split or to the reducer that filled it.
            assignments = [mapper(*numbered) for numbered in enumerate(self._document_splits or [])]
            assignments += [
                template.mapper_for_cached_blocks(reducer, folder / Path(reducer.output).name)
                for reducer in self._group_reducers
            ]
            return assignments, iter(())
        splits = self._splits(template.step, jobconf)
        packed = worth_unpacking(splits, self._num_cores()) if self._block_caches.folder.exists() else []
        splits = [split for split in splits if split not in packed]

        def later() -> Iterator[Assignment]:
            for place, compressed in enumerate(packed):
                copy = self._block_caches.folder / f"unpacked-{place}"  # so it goes too if the disk gets full
                for split in unpacked_splits(compressed.file, copy, self._num_cores()):
                    splits.append(split)
                    yield mapper(len(splits) - 1, split)
            if reads_documents:
                self._document_splits = splits

        return [mapper(*numbered) for numbered in enumerate(splits)], later()

    def _run_phase(
        self, assignments: list[Assignment], number: int, phase: str, later: Iterable[Assignment] = ()
    ) -> list[Outcome]:
        total = sum(assignment.size for assignment in assignments) or self._job.plan.input_bytes or 1
        done = 0

        def advance(count: int) -> None:
            nonlocal done
            done += count
            self._show_progress(number, done / total, phase)

        advance(0)
        outcomes = self._workers.run(assignments, advance, later)
        for outcome in outcomes:
            parse_mr_job_stderr(outcome.stderr, self._counters[number])
        return outcomes

    def _splits(self, step: Step, jobconf: dict[str, object]) -> list[Split]:
        plan, cores = self._job.plan, self._num_cores()
        if step.reads == [INPUT]:
            given = whole_number(jobconf, SPLIT_SIZE) if SPLIT_SIZE in jobconf else None
            splits = splits_of_input(
                plan, cores, _LARGEST_SPLIT, given, tapers_parts=plan.groups_rows and cores > 1
            )
            if plan.manifest or plan.is_numbered:
                return splits
        else:
            parts = (part for name in step.reads for part in self._parts(self._number_of(name)))
            files = [InputFile(str(part), str(part), part.stat().st_size) for part in parts]
            size = even_size(sum(file.size for file in files), cores, _LARGEST_SPLIT)
            splits = [split for file in files for split in splits_of(file, size)]
        if cores == 1:
            return splits
        return [*splits[:-cores], *(piece for split in splits[-cores:] for piece in tapered(split))]

    def _parts(self, number: int | None) -> list[Path]:
        return sorted(Path(self._output_dir_for_step(number)).absolute().glob("part-*"))

    def _read_step(self, number: int) -> Iterator[bytes]:
        for part in self._parts(number):
            with open(part, "rb") as file:
                while chunk := file.read(2**20):
                    yield chunk


def _limit_bytes(jobconf: dict[str, object], name: str) -> float:
    """The limit that a setting gives in MB, as bytes. It is infinite if none is set."""
    return tunings.positive_number(name, jobconf.get(name), math.inf) * 2**20


def _bytes_in(folder: Path) -> int:
    return sum(path.stat().st_size for path in folder.rglob("*") if path.is_file())


def _remove(folder: Path, threads: int) -> None:
    """Remove a folder. Threads delete its large files, as freeing their pages takes processor time."""
    large = [path for path in folder.iterdir() if path.stat().st_size > _SLOWLY_REMOVED_BYTES]
    if threads > 1 and len(large) > 1:
        with ThreadPoolExecutor(threads) as pool:
            list(pool.map(os.unlink, large))
    shutil.rmtree(folder)
