"""What every runner does before and after the steps."""

import argparse
import contextlib
import functools
import json
import os
import posixpath
import shutil
import tempfile
import time
from collections.abc import Iterator
from contextlib import AbstractContextManager
from pathlib import Path
from typing import IO, Any, Protocol

from mrjob.conf import yaml
from mrjob.parse import is_uri
from mrjob.runner import MRJobRunner
from mrjob.util import to_lines

from mr_disco.catalog.magnitudes import MAGNITUDES, magnitudes_in
from mr_disco.documents.reading import first_skipped_row
from mr_disco.errors import InputError, OptionError, explained, warn_caller
from mr_disco.finish.advice import advice, warning_of_cost, warning_of_folder_name, warning_of_size
from mr_disco.finish.console import Listener
from mr_disco.finish.description import DESCRIPTION, describe, most_popular
from mr_disco.finish.named_pairs import Scored, read_scored
from mr_disco.finish.report.digest import read_digest
from mr_disco.finish.summary import counted, direction_of, statistics
from mr_disco.mapreduce.records import Record, joined
from mr_disco.mapreduce.task import COUNTER_GROUP, side_file
from mr_disco.options.request import Request
from mr_disco.pairs import forecast
from mr_disco.parameters import tunings
from mr_disco.parameters.settings import SIMILAR
from mr_disco.planning.plan import COUNT, DROP, EXPORT, PLAN, QUERIES, REPORT, SAMPLE, Plan, figures_of
from mr_disco.planning.step import Step
from mr_disco.primitives.dictionary import Dictionary
from mr_disco.primitives.names import Names
from mr_disco.read.files import InputFile, every_local_path, find_local, open_local, written_whole
from mr_disco.read.saved_magnitudes import write_magnitudes
from mr_disco.runners.globs import alternatives
from mr_disco.runners.listing import Listed, remote_files
from mr_disco.runners.local.machine import Machine
from mr_disco.runners.preparing import Prepared, prepare
from mr_disco.runners.publishing import (
    check_destination,
    draft_for,
    existing_at,
    private_draft,
    published,
    refusal_to_overwrite,
    replace_folder,
)
from mr_disco.runners.replacing import Existing, check_is_a_result, check_not_empty, check_outputs
from mr_disco.system.extras import load_pyarrow
from mr_disco.system.stopping import signals_held
from mr_disco.texts.dropping import dropped_in
from mr_disco.texts.kept_input import KeptInput
from mr_disco.texts.spreading import nothing_held

# Many files may earn the same warning.
_MOST_WARNINGS = 5


class Job(Protocol):
    """What a runner needs of a job, beside what mrjob does."""

    options: argparse.Namespace
    request: Request
    plan: Plan

    def planned_steps(self) -> list[Step]: ...
    def inputs(self) -> tuple[list[str], list[str]]: ...


class _PythonWarnings(Listener):
    def warn(self, message: str) -> None:
        warn_caller(message)


class DiscoRunner(MRJobRunner):
    """The base of every runner: it prepares a job, has its steps run, and finishes the result.

    After `run()`, `stats` holds what --stats writes.
    """

    runs_tasks_here = False

    def __init__(self, job: Job, **kwargs: Any) -> None:
        self.listener: Listener = _PythonWarnings()
        self.stats: dict[str, Any] = {}
        self._job = job
        self._started = time.monotonic()
        # Temporary paths outside `scratch`. Workers remove them if this process is killed.
        self.temporary_paths: list[str] = []
        self.inputs: list[InputFile] = []  # every file that the run has read
        self._warnings: list[str] = []
        self._seconds: dict[str, float] = {}
        self._pipeline: list[Step] = []
        self._has_checked_size = False
        self._predicted_disk: int | None = None  # by a dry run on one machine
        self._parquet_folder: str | None = None
        try:
            super().__init__(**kwargs)
        except (yaml.YAMLError, ValueError, TypeError, OSError) as error:
            cause = " ".join(str(error).split())
            raise OptionError(
                f"mrjob cannot use its configuration: {cause}. Check -c and mrjob's options."
            ) from None

    @classmethod
    def _default_opts(cls) -> dict[str, Any]:
        return {**super()._default_opts(), "cleanup_on_failure": ["TMP", "JOB"], "check_input_paths": False}

    def _get_local_tmp_dir(self) -> str:
        """Return the run's temporary folder, made on first use. It is private, as it holds user data."""
        if not self._local_tmp_dir:  # type: ignore[has-type]
            if parent := self._opts["local_tmp_dir"]:
                os.makedirs(parent, exist_ok=True)
            self._local_tmp_dir = os.path.abspath(
                tempfile.mkdtemp(prefix=f"{self._job_key}.", dir=parent or None)
            )
        return self._local_tmp_dir

    @property
    def scratch(self) -> Path:
        return Path(self._get_local_tmp_dir())

    @property
    def assumes_headers(self) -> bool:
        """Whether to assume that remote files share a header, as a look at each would cost too much."""
        return False

    def warn(self, message: str) -> None:
        if len(self._warnings) < _MOST_WARNINGS or "--queries" in message:
            self._warnings.append(message)
            self.listener.warn(message)

    def find(self, pattern: str) -> list[InputFile]:
        if _is_remote(pattern):
            return remote_files(pattern, self._list)
        return find_local(pattern, self._stdin, self.scratch)

    @property
    def own_patterns(self) -> list[str]:
        return self._job.inputs()[1]

    def own_paths(self) -> Iterator[str]:
        """Yield the path of each file of the job's own input, including the files that `find` skips."""
        for pattern in self.own_patterns:
            if _is_remote(pattern):
                yield from (file.uri for one in alternatives(pattern) for file in self._list(one))
            else:
                yield from every_local_path(pattern)

    def _list(self, pattern: str) -> Iterator[Listed]:
        """Each file at or below a remote pattern."""
        raise InputError(f"{pattern} is not on this machine. Add -r hadoop or -r emr, or copy it here.")

    def fetch(self, path: str) -> InputFile:
        """Return the one file that `path` names, on this machine."""
        files = self.find(path)
        if len(files) != 1:
            raise InputError(f"{path} stands for {len(files)} files. Name one.")
        return files[0]

    def open(self, file: InputFile) -> AbstractContextManager[IO[bytes]]:
        return open_local(file)

    def run(self) -> None:
        if self._ran_job:
            raise ValueError("Job already ran!")
        try:
            with contextlib.ExitStack() as drafts:
                self._run_to_result(drafts)
        except (OSError, MemoryError) as error:
            raise explained(error, self._opts["local_tmp_dir"] or tempfile.gettempdir()) from error

    def _run_to_result(self, drafts: contextlib.ExitStack) -> None:
        options, request = self._job.options, self._job.request
        if warning := warning_of_folder_name(options.output_dir, options.output_format):
            self.warn(warning)
        for warning in tunings.warnings_of_unknown(self._opts["jobconf"]):
            self.warn(warning)
        if replaced := self._result_to_replace():
            draft = draft_for(replaced) if is_uri(replaced) else drafts.enter_context(private_draft(replaced))
            self._output_dir = options.output_dir = draft
        self._check_output()
        self._divert_for_parquet()
        prepared = self._prepare(replaced)
        super().run()
        self.stats = self._statistics(prepared)
        if options.output_dir and not request.settings.dry_run:
            self._complete_result()
        if replaced:
            self._replace_result(replaced)
        self._write_other_outputs(prepared)

    def _check_output(self) -> None:
        """Refuse a folder, or a remote file, that is there already. It is checked before any work."""
        request = self._job.request
        named = {"-o": self._job.options.output_dir and self._output_dir, "--keep": request.kept_folder}
        if is_uri(request.save_magnitudes or ""):
            named["--save-magnitudes"] = request.save_magnitudes
        places = {option: place for option, place in named.items() if place}
        check_outputs(places, [])
        for option, place in places.items():
            if not is_uri(place):
                check_destination(place, option)
            elif self._exists(place):
                raise refusal_to_overwrite(option, place)

    def _exists(self, uri: str) -> bool:
        raise NotImplementedError

    def _result_to_replace(self) -> str | None:
        """The folder of -o, if --overwrite is to replace a result there."""
        if not self._job.request.overwrite or self._job.request.settings.dry_run:
            return None
        if not self._job.options.output_dir:
            raise OptionError("--overwrite replaces the result in -o. Add -o, or leave it out.")
        target: str = self._output_dir.rstrip("/")
        existing = self._existing_at(target)
        if existing is None:
            return None
        check_is_a_result(target, existing)
        return target

    def _existing_at(self, folder: str) -> Existing | None:
        return None if is_uri(folder) else existing_at(folder)

    def _complete_result(self) -> None:
        """Give the folder of -o its description, and for Parquet its files."""
        plan = self._job.plan
        described = functools.partial(
            describe, plan.columns, plan.is_directed, self.stats, popular=self.popular_items()
        )
        if self._parquet_folder:
            from mr_disco.finish.parquet_output import name_types, write_parquet

            first, second = (kind != "string" for kind in name_types(plan))
            with self._result_folder(self._parquet_folder) as folder:
                write_parquet(folder, self.cat_output(), plan, described(integers=(first, second)))
        else:
            with self._open_output(posixpath.join(self._output_dir, DESCRIPTION)) as file:
                file.write(described())

    def popular_items(self) -> Names | None:
        """The most popular of the items that were paired, if their counts are on this machine."""
        settings = self._job.plan.settings
        count = self._number_of(COUNT)
        if not self.runs_tasks_here or settings.job != SIMILAR or count is None:
            return None
        columns = joined(record for record in self._step_records(count) if record.kind == MAGNITUDES).columns
        if not columns:
            return Names.of([])
        is_admitted = settings.admits(columns["magnitudes"])
        return most_popular(columns["names"].take(is_admitted), columns["magnitudes"][is_admitted])

    def _replace_result(self, target: str) -> None:
        draft = self._job.options.output_dir
        try:
            self._check_not_empty(target)
        except InputError:
            self._remove_draft(draft)
            raise
        with signals_held():
            self._replace(draft, target)
        self._job.options.output_dir = target
        if self._parquet_folder:
            self._parquet_folder = target
        else:
            self._output_dir = target

    def _check_not_empty(self, path: str) -> None:
        # The counts are unknown where a cluster's logs could not be read.
        check_not_empty(path, self.stats if self._job.plan.input_bytes else {"documents": 0})

    def _remove_draft(self, draft: str) -> None:
        shutil.rmtree(draft)

    def _replace(self, draft: str, target: str) -> None:
        replace_folder(Path(draft), Path(target))

    def _divert_for_parquet(self) -> None:
        """For Parquet output, have the steps write their lines where they would without -o."""
        if self._job.request.settings.output_format != "parquet" or self._job.request.settings.dry_run:
            return
        if not self._job.options.output_dir:
            raise OptionError("--output-format parquet writes a folder of files. Name it with -o.")
        load_pyarrow("--output-format parquet")
        self._parquet_folder = self._output_dir
        self._output_dir = self._temporary_output()

    def _temporary_output(self) -> str:
        return str(self.scratch / "output")

    def _result_folder(self, target: str) -> AbstractContextManager[Path]:
        """An empty local folder, whose files become the result in `target` unless an error is raised."""
        return published(target, self._job_key)

    def get_output_dir(self) -> str | None:
        written: str | None = super().get_output_dir()
        return written and (self._parquet_folder or written)

    def _prepare(self, replaced: str | None) -> Prepared:
        request = self._job.request
        held, own = self._job.inputs()
        self._input_paths = [*held, *own]
        own_files = [file for one in own for file in self.find(one)]
        held_files = []
        for one in held:
            files = self.find(one)
            held_files += files
            if not any(file.size for file in files):
                raise nothing_held("the other side" if one in request.staged else one)
        self.listener.announce_compiling()
        prepared = prepare(request, held_files, own_files, self, replaced)
        self.inputs = prepared.inputs
        self._job.plan = self._place_inputs(prepared.plan)
        self._pipeline = self._job.planned_steps()
        self._steps = [step.description(number) for number, step in enumerate(self._pipeline)]
        (self.scratch / side_file(PLAN)).write_text(self._job.plan.dumps())
        for path in (self.scratch / side_file(PLAN), *prepared.side_files):
            self._working_dir_mgr.add("file", str(path), name=path.name)
        return prepared

    def _place_inputs(self, plan: Plan) -> Plan:
        """Put the input where the tasks can reach it, and return the plan with the new paths."""
        return plan

    def _add_input_files_for_upload(self) -> None:
        """Do nothing: `_place_inputs` has already put the input where the tasks find it."""

    def _number_of(self, name: str) -> int | None:
        return next((number for number, step in enumerate(self._pipeline) if step.name == name), None)

    def _show_progress(self, number: int, share: float, phase: str = "") -> None:
        """Show the progress of a step, or of its "map" or "reduce" phase, as each has its own pace."""
        if self._pipeline[number].name == SAMPLE and not self._has_checked_size:
            self._has_checked_size = True
            plan = self._job.plan
            for warning_of in (warning_of_size, warning_of_cost):
                if warning := warning_of(plan.settings, self._figures() or {}, plan.has_queries):
                    self.listener.warn(warning)
        label = f"step {number + 1} of {len(self._pipeline)}: {self._pipeline[number].name}"
        self.listener.progress(f"{phase}, {label}" if phase else label, share)

    def _read_step(self, number: int) -> Iterator[bytes]:
        """A step's output, in chunks."""
        raise NotImplementedError

    def _step_records(self, number: int) -> Iterator[Record]:
        return map(Record, to_lines(self._read_step(number)))

    def cat_output(self) -> Iterator[bytes]:
        if self.get_output_dir() is None:
            raise ValueError("Run the job before streaming output")
        return iter(()) if self._job.plan.settings.dry_run else self._read_step(len(self._pipeline) - 1)

    def read_scored(self) -> Iterator[Scored]:
        """The result of a run whose request `wants_arrays`."""
        return read_scored(to_lines(self.cat_output()))

    def _figures(self) -> dict[str, int] | None:
        return figures_of(counters.get(COUNTER_GROUP, {}) for counters in self.counters())

    def _statistics(self, prepared: Prepared) -> dict[str, Any]:
        plan = self._job.plan
        figures = self._figures()
        settings = plan.settings.as_decided(figures or {})
        if figures and settings.dry_run:
            figures |= forecast.predict(plan, figures)
        known = figures or {}
        owners = prepared.lists[QUERIES].size if QUERIES in prepared.lists else known.get("items", 0)
        task_bytes = known.get("task_memory_bytes")
        return {
            **statistics(settings, figures),
            "first_skipped_row": first_skipped_row(prepared.plan, known),
            "task_memory_bytes": task_bytes,
            "memory_bytes": task_bytes and self._memory_of_run(task_bytes),
            "disk_bytes": self._predicted_disk,
            "advice": advice(settings, figures, owners, plan.has_labels) if figures else None,
            "runner": self.alias,
            "input": prepared.description,
            "first_document": prepared.first_document,
            **direction_of(plan),
            **({"graph": bool(plan.is_graph)} if plan.recommends else {}),
            "warnings": self._warnings,
            "seconds": {name: round(seconds, 3) for name, seconds in self._seconds.items()},
            "total_seconds": self._total_seconds(),
        }

    def _total_seconds(self) -> float:
        return round(time.monotonic() - self._started, 3)

    def _write_other_outputs(self, prepared: Prepared) -> None:
        request, plan = self._job.request, self._job.plan
        for path in filter(None, (request.keep, request.save_magnitudes, request.report)):
            if os.path.isfile(path):
                self._check_not_empty(path)
        self._save_magnitudes_and_check_queries(prepared)
        if request.keep and prepared.kept_input:
            self._write_kept_input(prepared.kept_input, request.keep)
        self.stats["total_seconds"] = self._total_seconds()
        if request.stats:
            with written_whole(request.stats) as file:
                file.write(json.dumps(self.stats, indent=2).encode() + b"\n")
        report = self._number_of(REPORT)
        if request.report and report is not None:
            from mr_disco.finish.report.page import write_report

            write_report(request.report, plan, self.stats, read_digest(to_lines(self._read_step(report))))

    def _write_kept_input(self, kept_input: KeptInput, path: str) -> None:
        dropped = dropped_in(self._step_records(self._number_of(DROP) or 0))
        if target := self._job.request.kept_folder:
            cores = self._job.options.num_cores or Machine.here().workers
            with self._result_folder(target) as folder:
                kept_input.write_folder(folder, dropped, cores)
        else:
            with self._open_output(path) as file:
                kept_input.write_file(path, file, dropped)

    def _memory_of_run(self, task_bytes: int) -> int | None:
        """The memory of all the run's processes together, or None unless they are on one machine."""
        return None

    def _save_magnitudes_and_check_queries(self, prepared: Prepared) -> None:
        present = prepared.given_items
        export = self._number_of(EXPORT)
        if export is not None:
            batches = list(magnitudes_in(self._step_records(export)))
            present = Names.concatenate([names for names, _ in batches])
            if path := self._job.request.save_magnitudes:
                with self._open_output(path) as file:
                    write_magnitudes(file, batches)
        if present and QUERIES in prepared.lists:
            queries = Dictionary(prepared.lists[QUERIES]).names
            if missing := queries.take(Dictionary(present).find(queries) < 0).to_list():
                shown = ", ".join(name.decode() for name in missing[:20])
                if len(missing) > 20:
                    shown += ", ..."
                self.warn(f"the data lacks {counted(len(missing), 'item')} of --queries: {shown}")

    def _open_output(self, path: str) -> AbstractContextManager[IO[bytes]]:
        return written_whole(path)


def _is_remote(pattern: str) -> bool:
    return is_uri(pattern) and not pattern.startswith("file://")
