"""What Hadoop and EMR share: where each step's input, side files and output are."""

import contextlib
import dataclasses
import os
import posixpath
import re
import shutil
import signal
from collections.abc import Iterator
from contextlib import AbstractContextManager
from pathlib import Path
from typing import IO, Any

from mrjob.parse import is_uri
from mrjob.step import StepFailedException

from mr_disco.errors import InputError, OptionError
from mr_disco.input.compression import CODECS, compression_by_name
from mr_disco.input.files import InputFile, copied, decompressed, is_hidden
from mr_disco.input.manifest import HADOOP_COMMAND, of_whole_files
from mr_disco.mapreduce.plan import INPUT, THRESHOLD, Plan, side_file
from mr_disco.runners.cluster.packing import with_blocks_as_lines
from mr_disco.runners.failures import task_failure
from mr_disco.runners.shipping import ShipsPackage

_ENVIRONMENT = side_file("environment")
_STOPPED = 128 + signal.SIGTERM
_STATUS = re.compile(r"subprocess failed with code (\d+)")


class ClusterRunner(ShipsPackage):
    _input_uris: list[str]

    def _list(self, pattern: str) -> Iterator[tuple[str, int]]:
        """The URI and size of each file at or below a pattern."""
        raise NotImplementedError

    def _open_uri(self, uri: str) -> AbstractContextManager[IO[bytes]]:
        raise NotImplementedError

    def _find_remote(self, pattern: str) -> list[InputFile]:
        listed = sorted(self._list(pattern), key=lambda entry: entry[0].encode())
        depth = pattern.rstrip("/").count("/")
        visible = [(uri, size) for uri, size in listed if not any(map(is_hidden, uri.split("/")[depth:]))]
        if not listed:
            raise InputError(f"{pattern}: no such file or folder. Check the path.")
        if not visible:
            raise InputError(
                f"{pattern}: Hadoop passes over names that start with _ or a dot. Rename the input."
            )
        return [InputFile(uri, uri, size, compression_by_name(uri)) for uri, size in visible]

    @contextlib.contextmanager
    def open(self, file: InputFile) -> Iterator[IO[bytes]]:
        if file.is_local:
            with super().open(file) as content:
                yield content
        else:
            with self._open_uri(file.path) as raw, decompressed(file, raw) as content:
                yield content

    def fetch(self, path: str) -> InputFile:
        if (file := super().fetch(path)).is_local:
            return file
        return copied(file, self.open, self.scratch)

    @contextlib.contextmanager
    def _saved(self, path: str) -> Iterator[IO[bytes]]:
        with super()._saved(str(self.scratch / "saved") if is_uri(path) else path) as file:
            yield file
        if is_uri(path):
            self.fs.put(str(self.scratch / "saved"), path)

    def _check_output(self) -> None:
        named = {"-o": self._job.options.output_dir and self._output_dir}
        if is_uri(path := self._job.request.save_magnitudes or ""):
            named["--save-magnitudes"] = path
        for option, uri in named.items():
            if uri and self.fs.exists(uri):
                raise OptionError(
                    f"{option} {uri} exists, and is never overwritten. Remove it, or name a new one."
                )

    def _placed(self, plan: Plan) -> Plan:
        """Local files go up under plain names: theirs may clash, be hidden, or belie their compression."""
        plan, sources = with_blocks_as_lines(plan, self.scratch), []
        for place, source in enumerate(plan.sources):
            if source.file.compression and not CODECS[source.file.compression].is_on_every_cluster:
                source = dataclasses.replace(source, file=copied(source.file, self.open, self.scratch))
            if source.file.is_local:
                link = self.scratch / f"{side_file(INPUT)}-{place:05}{source.file.compression}"
                link.symlink_to(source.file.path)
                file = dataclasses.replace(source.file, path=self._upload_mgr.add(str(link)))
                source = dataclasses.replace(source, file=file)
            sources.append(source)
        if not sources:
            raise InputError(f"{', '.join(self._input_paths)} holds no files. Check the path.")
        # Patterns, as a list of many files would outgrow a command line. Hadoop splits at bare commas.
        remote = [path for path in self._input_paths if is_uri(path) and not path.startswith("file://")]
        self._input_uris = [path if "{" in path else path.replace(",", "?") for path in remote]
        if any(source.file.is_local for source in plan.sources):
            self._input_uris.append(posixpath.join(self._upload_mgr.prefix, f"{side_file(INPUT)}-*"))
        if plan.manifest:
            manifest = of_whole_files(plan.manifest, self.scratch / side_file("manifest"))
            self._input_uris = [self._upload_mgr.add(manifest)]
        if os.path.isfile(archive := self._opts["jobconf"].get("mr_disco.environment", "")):
            self.listener.notice(f"Sending {archive} to the nodes.")
            self._working_dir_mgr.add("archive", archive, name=_ENVIRONMENT)
            self._setup.append(
                [
                    "export PYTHONPATH=",
                    {"type": "archive", "path": archive, "name": _ENVIRONMENT},
                    ":$PYTHONPATH",
                ]
            )
        return dataclasses.replace(plan, sources=sources)

    def _hadoop_command(self) -> str:
        """As this machine has it. Nodes often have it in the same place."""
        return "hadoop"

    def _temporary_output(self) -> str:
        return posixpath.join(posixpath.dirname(self._upload_mgr.prefix.rstrip("/")), "output", "")

    @contextlib.contextmanager
    def _result_folder(self, target: str) -> Iterator[Path]:
        (folder := self.scratch / "result").mkdir()
        yield folder
        files = sorted(folder.iterdir())
        (mark := folder / "_SUCCESS").touch()
        try:
            self.fs.mkdir(target)
            for file in (*files, mark):
                self.fs.put(str(file), posixpath.join(target, file.name))
        except BaseException:
            with contextlib.suppress(Exception):  # it must not hide the first error
                self.fs.rm(target)
            raise

    def _step_input_uris(self, step_num: int) -> list[str]:
        reads = self._pipeline[step_num].reads
        return (
            self._input_uris
            if reads == [INPUT]
            else [self._step_output_uri(self._number_of(name)) for name in reads]
        )

    def _step_output_uri(self, step_num: int | None) -> str:
        is_result = self._pipeline[step_num or 0].name == THRESHOLD
        return str(self._output_dir if is_result else self._intermediate_output_dir(step_num))

    def _hadoop_streaming_jar_args(self, step_num: int) -> list[str]:
        """Earlier steps' output folders join the distributed cache."""
        args: list[str] = super()._hadoop_streaming_jar_args(step_num)
        for name in self._pipeline[step_num].side:
            if (number := self._number_of(name)) is not None:
                args[args.index("-files") + 1] += f",{self._step_output_uri(number)}#{side_file(name)}"
        if self._pipeline[step_num].reads == [INPUT] and self._job.plan.manifest:
            args += ["-inputformat", "org.apache.hadoop.mapred.lib.NLineInputFormat"]  # a mapper a line
        return args

    def _jobconf_for_step(self, step_num: int) -> dict[str, Any]:
        step, plan = self._pipeline[step_num], self._job.plan
        jobconf = {**self._opts["jobconf"], "mapreduce.job.name": f"{self._job_key} {step.name}"}
        if step.reads == [INPUT]:
            jobconf["stream.map.input.ignoreKey"] = "true" if plan.is_packed else "false"
            jobconf["mapreduce.input.fileinputformat.input.dir.recursive"] = "true"
            if plan.manifest:
                jobconf[HADOOP_COMMAND] = shutil.which(self._hadoop_command()) or "hadoop"
            # In a split .bz2, offsets count from a compressed position, and documents would share coins.
            if sizes := [source.file.size for source in plan.sources if source.file.compression == ".bz2"]:
                jobconf["mapreduce.input.fileinputformat.split.minsize"] = max(sizes)
        # Side files and the result are read as they lie, whatever the cluster's habit.
        jobconf["mapreduce.output.fileoutputformat.compress"] = "false"
        if step.one_reducer or not step.has("reducer"):
            jobconf["mapreduce.job.reduces"] = int(step.one_reducer)
        if step.name == THRESHOLD:  # or Hadoop adds a tab to a line that has none
            jobconf["stream.reduce.output"] = "keyonlytext"
        return jobconf

    def _run(self) -> None:
        try:
            super()._run()
        except BaseException as error:
            self._stop_work()
            if len(self._log_interpretations) == len(self._pipeline):  # the last step has begun
                with contextlib.suppress(Exception):
                    self.fs.rm(self._step_output_uri(len(self._pipeline) - 1))
            if not isinstance(error, StepFailedException):
                raise
            client_log, task_log = self._failure_logs()
            # Hadoop stops the other tasks when one fails for good, and their statuses say nothing.
            statuses = [int(status) for status in _STATUS.findall(client_log) if int(status) != _STOPPED]
            step = self._pipeline[error.step_num or 0].name
            raise task_failure(step, statuses[-1] if statuses else None, task_log or client_log) from None

    def _failure_logs(self) -> tuple[str, str]:
        """What Hadoop said of the failed step, and what a failed task wrote, as far as they can be had."""
        raise NotImplementedError

    def _stop_work(self) -> None:
        """After a failure or an interruption."""
