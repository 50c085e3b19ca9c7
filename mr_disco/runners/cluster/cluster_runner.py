"""What Hadoop and EMR share: where each step's input, side files and output are, and how a run ends."""

import contextlib
import dataclasses
import os
import posixpath
import shutil
import signal
from collections.abc import Iterator
from pathlib import Path
from types import TracebackType
from typing import Any

from mrjob.step import StepFailedException

from mr_disco.errors import DiscoError, InputError
from mr_disco.mapreduce.task import side_file
from mr_disco.parameters import tunings
from mr_disco.planning.plan import INPUT, READ_BY_CALLER, THRESHOLD, Plan
from mr_disco.read.compression import CODECS
from mr_disco.read.files import InputFile, copied
from mr_disco.read.manifest import HADOOP_COMMAND, of_whole_files
from mr_disco.read.remote import SUCCESS_MARK
from mr_disco.runners import globs
from mr_disco.runners.cluster import retrying
from mr_disco.runners.cluster.block_lines import with_blocks_as_lines
from mr_disco.runners.remote_runner import RemoteRunner
from mr_disco.runners.shipping import ShipsPackage
from mr_disco.system.stopping import Terminated, on_hangup

_ENVIRONMENT = side_file("environment")
# For the `hadoop fs` by which a task fetches a file. Its heap would reserve a quarter of the node's memory.
_SMALL_JAVA = "-Xmx256m -XX:CompressedClassSpaceSize=128m -XX:ReservedCodeCacheSize=64m"
# All that a run keeps in its temporary folder on the cluster, except a result that has no -o.
_WORKING_FOLDERS = ("files", "step-output", *READ_BY_CALLER)


class HungUp(Terminated):
    """Raised when the terminal closes. That does not mean that the user wants the work stopped."""


def _hang_up(*_: object) -> None:
    signal.signal(signal.SIGHUP, signal.SIG_IGN)  # the shell and the system may each send one
    raise HungUp


class ClusterRunner(RemoteRunner, ShipsPackage):
    """The base of -r hadoop and -r emr. Each supplies its file operations, and how to stop and diagnose."""

    _input_uris: list[str]
    _has_result = False  # the last step has succeeded
    _converted_result = ""  # where it has since been written in another format
    _may_have_result = False  # the cluster could not be asked
    _preserves_result = False  # the run then failed, so the user may not have the result yet
    _is_detached = False  # the cluster goes on without this process

    def __init__(self, *args: Any, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        self._found: dict[str, list[InputFile]] = {}  # by pattern
        self._retrier = retrying.Retrier(
            self._opts["jobconf"].get(tunings.OUTAGE_SECONDS),
            self._is_transient,
            lambda message: self.listener.warn(message),  # the listener is set later
        )

    def _is_transient(self, fault: Exception) -> bool:
        """Whether a fault comes from the network or a service that is down, so that a retry may work."""
        raise NotImplementedError

    def _detachable_work(self) -> str | None:
        """Name the cluster's work for a message, if it has all the steps and can finish alone. Else None."""
        raise NotImplementedError

    def _stop_work(self) -> None:
        """After a failure or a signal: end the steps, then set `_has_result` or remove a partial result."""
        raise NotImplementedError

    def _failure(self, step: str) -> DiscoError:
        """Why the step failed, as far as the logs can be had."""
        raise NotImplementedError

    def _pick_error(self, log_interpretation: dict[str, Any], step_type: str) -> None:
        """Do nothing: `_failure` finds the cause."""

    def find(self, pattern: str) -> list[InputFile]:
        self._found[pattern] = super().find(pattern)
        return self._found[pattern]

    def _remove_draft(self, draft: str) -> None:
        super()._remove_draft(draft)
        self._has_result = False

    def _place_inputs(self, plan: Plan) -> Plan:
        """Register the inputs for upload, and return the plan with their paths on the cluster.

        Local files are renamed, as their names may clash, be hidden, or suggest the wrong compression.
        """
        plan = with_blocks_as_lines(plan, self.scratch)
        sources = []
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
        self._input_uris = self._remote_inputs({source.file.path for source in sources})
        if any(source.file.is_local for source in plan.sources):
            self._input_uris.append(posixpath.join(self._upload_mgr.prefix, f"{side_file(INPUT)}-*"))
        if plan.manifest:
            manifest = of_whole_files(plan.manifest, self.scratch / side_file("manifest"))
            self._input_uris = [self._upload_mgr.add(manifest)]
            # Not as -cmdenv, whose values Hadoop cuts at each space.
            self._setup.append([f'export HADOOP_CLIENT_OPTS="{_SMALL_JAVA} $HADOOP_CLIENT_OPTS"'])
        archive = self._opts["jobconf"].get(tunings.ENVIRONMENT, "")
        if os.path.isfile(archive):
            self.listener.notice(f"Sending {archive} to the nodes.")
            self._working_dir_mgr.add("archive", archive, name=_ENVIRONMENT)
            unpacked = {"type": "archive", "path": archive, "name": _ENVIRONMENT}
            self._setup.append(["export PYTHONPATH=", unpacked, ":$PYTHONPATH"])
        return dataclasses.replace(plan, sources=sources)

    def _remote_inputs(self, paths: set[str]) -> list[str]:
        """Name the remote inputs for Hadoop, except the files that a converted copy replaces.

        Patterns stay whole if they can, as a list of many files would outgrow a command line.
        """
        patterns = []
        for pattern, files in self._found.items():
            kept = [globs.escaped(file.path) for file in files if file.path in paths]
            if kept and pattern in self._input_paths:
                patterns += [pattern] if len(kept) == len(files) else kept
        return list(map(globs.as_one_input, patterns))

    def _hadoop_command(self) -> str:
        """Return this machine's `hadoop` command. Nodes often have it in the same place."""
        return "hadoop"

    def _temporary_output(self) -> str:
        return posixpath.join(posixpath.dirname(self._upload_mgr.prefix.rstrip("/")), "output", "")

    @contextlib.contextmanager
    def _result_folder(self, target: str) -> Iterator[Path]:
        with super()._result_folder(target) as folder:
            yield folder
        if target == self._parquet_folder:
            self._converted_result = target

    def _remove_unless_committed(self, folder: str) -> bool:
        with self._retrier.briefly():
            return super()._remove_unless_committed(folder)

    def _step_input_uris(self, step_num: int) -> list[str]:
        reads = self._pipeline[step_num].reads
        if reads == [INPUT]:
            return self._input_uris
        return [self._step_output_uri(self._number_of(name)) for name in reads]

    def _step_output_uri(self, step_num: int | None) -> str:
        is_result = self._pipeline[step_num or 0].name == THRESHOLD
        return str(self._output_dir if is_result else self._intermediate_output_dir(step_num))

    def _hadoop_streaming_jar_args(self, step_num: int) -> list[str]:
        """Return a step's arguments, with the earlier outputs that it needs added as side files."""
        args: list[str] = super()._hadoop_streaming_jar_args(step_num)
        for name in self._pipeline[step_num].side:
            number = self._number_of(name)
            if number is not None:
                args[args.index("-files") + 1] += f",{self._step_output_uri(number)}#{side_file(name)}"
        if self._pipeline[step_num].reads == [INPUT] and self._job.plan.manifest:
            args += ["-inputformat", "org.apache.hadoop.mapred.lib.NLineInputFormat"]  # a mapper a line
        return args

    def _jobconf_for_step(self, step_num: int) -> dict[str, object]:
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
        # Side files and the result are read as plain files, so override a cluster that compresses.
        jobconf["mapreduce.output.fileoutputformat.compress"] = "false"
        jobconf["mapreduce.fileoutputcommitter.marksuccessfuljobs"] = "true"
        if step.one_reducer or not step.has("reducer"):
            jobconf["mapreduce.job.reduces"] = int(step.one_reducer)
        if step.name == THRESHOLD:  # or Hadoop adds a tab to a line that has none
            jobconf["stream.reduce.output"] = "keyonlytext"
        return jobconf

    def run(self) -> None:
        try:
            super().run()
        except BaseException as error:
            self._preserve_result(error)
            raise

    def _run(self) -> None:
        # A run that submits its steps one by one needs this process, so it ignores a closed terminal.
        on_hangup(_hang_up if self._submits_all_at_once() else signal.SIG_IGN)
        try:
            super()._run()
        except StepFailedException as error:
            self._stop()
            raise self._failure(self._pipeline[max(error.step_num or 0, 0)].name) from None
        except BaseException as error:
            is_deliberate = isinstance(error, KeyboardInterrupt | Terminated) and not isinstance(
                error, HungUp
            )
            work = None if is_deliberate else self._detachable_work()
            if work:
                self._detach(work, error)
            else:
                self._stop()
            raise
        self._has_result = True

    def _submits_all_at_once(self) -> bool:
        return False

    def _stop(self) -> None:
        try:
            self._may_have_result = True
            with self._retrier.briefly():
                self._stop_work()
            self._may_have_result = False
        except Exception as fault:  # it must not hide the first error
            self.listener.warn(
                f"could not clean up after {self._job_key} ({fault}). It may still be running, and "
                f"{self._output_dir} is whole only if it holds {SUCCESS_MARK}."
            )

    def _detach(self, work: str, error: BaseException) -> None:
        """Let the cluster finish alone, and tell the user where the result will be.

        The fault is only on this machine, and the work may have cost hours.
        """
        self._is_detached = True
        message = (
            f"{work} goes on without this command. Its result will be in {self._last_output}, which is whole "
            f"only if it holds {SUCCESS_MARK}. Until then it needs the files in {self._upload_mgr.prefix}."
        )
        error.add_note(message)
        self.listener.warn(message)

    def cleanup(self, mode: list[str] | None = None) -> None:
        if not self._is_detached:
            with self._retrier.briefly():
                super().cleanup(mode)
        elif {"ALL", "TMP", "LOCAL_TMP"} & set(self._cleanup_mode(mode)):
            self._cleanup_local_tmp()

    def _figures(self) -> dict[str, int] | None:
        """Return the counters of all steps together, or None if any are missing, as sums would be too low."""
        return super()._figures() if all(self.counters()) else None

    @property
    def _last_output(self) -> str:
        return self._step_output_uri(len(self._pipeline) - 1)

    def __exit__(
        self, kind: type[BaseException] | None, error: BaseException | None, traceback: TracebackType | None
    ) -> None:
        # A reader that closes its pipe, as `head` does, has all that it wants.
        if error is not None and not isinstance(error, BrokenPipeError):
            self._preserve_result(error)
        super().__exit__(kind, error, traceback)

    @property
    def _result_uri(self) -> str:
        return self._converted_result or str(self._output_dir)

    def _preserve_result(self, error: BaseException) -> None:
        """Keep a finished result in spite of a later error, and tell the user where it is.

        Without -o the result lies among the temporary files, and it may have cost hours.
        """
        if self._has_result and not self._job.plan.settings.dry_run and not self._preserves_result:
            self._preserves_result = True
            message = f"the steps have finished, and their result stays in {self._result_uri}"
            error.add_note(message)
            self.listener.warn(message)

    def _remove_temporary(self, folder: str) -> None:
        parts = [posixpath.join(folder, name) for name in _WORKING_FOLDERS]
        holds_result = (self._preserves_result or self._may_have_result) and self._result_uri.startswith(
            folder
        )
        try:
            for uri in parts if holds_result else [folder]:
                self._remove(uri)
        except Exception as fault:  # the rest of the clean-up must go on
            self.listener.warn(f"could not remove the temporary files in {folder} ({fault}).")
