"""-r hadoop."""

import contextlib
import posixpath
import re
import shutil
import subprocess
import tempfile
import time
from collections import deque
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import IO, Any

from mrjob.hadoop import HadoopJobRunner
from mrjob.logs.step import _interpret_hadoop_jar_command_stderr
from mrjob.parse import is_uri

from mr_disco.errors import PREFIX, RunError
from mr_disco.runners.cluster.runner import ClusterRunner

_LISTED = re.compile(r"-\S+\s+\S+\s+.*?\s(\d+) \d{4}-\d\d-\d\d \d\d:\d\d (.+)")
_JOB = re.compile(r"(?:Submitting tokens for|Running) job: (job_\w+)")
_PROGRESS = re.compile(r"map (\d+)% reduce (\d+)%")
_ROUTINE = re.compile(r"\tat |\t+[^\t]+=\d+$|\t[A-Z][\w\- ]+$|.* INFO (?!.*(FAILED|failed))|packageJobJar")


class HadoopRunner(ClusterRunner, HadoopJobRunner):
    _running_job: str | None = None
    _has_uploaded = False
    _client_log = ""

    def _check_output(self) -> None:
        if not shutil.which(self.get_hadoop_bin()[0]):
            raise RunError("there is no hadoop command. Set HADOOP_HOME, or name it with --hadoop-bin.")
        if not self.get_hadoop_streaming_jar():
            raise RunError("cannot find Hadoop's streaming jar. Name it with --hadoop-streaming-jar.")
        super()._check_output()

    @contextlib.contextmanager
    def _hadoop_fs(self, *args: str) -> Iterator[IO[bytes]]:
        """The output of `hadoop fs`. It need not be read to the end."""
        with tempfile.TemporaryFile() as stderr:
            command = [*self.get_hadoop_bin(), "fs", *args]
            with subprocess.Popen(
                command, stdin=subprocess.DEVNULL, stdout=subprocess.PIPE, stderr=stderr
            ) as fs:
                assert fs.stdout
                try:
                    yield fs.stdout
                    if fs.stdout.read(1) or not fs.wait():
                        return
                finally:
                    fs.kill()
            stderr.seek(0)
            cause = stderr.read().decode(errors="replace").strip().rpartition("\n")[2]
            if not (args[0] == "-ls" and "No such file" in cause):
                raise RunError(
                    f"hadoop fs {args[0]} failed ({cause}). Check the cluster, and your rights on it."
                )

    def _list(self, pattern: str) -> Iterator[tuple[str, int]]:
        root = "/".join(pattern.split("/")[:3])
        with self._hadoop_fs("-ls", "-R", pattern) as listing:
            for entry in filter(None, map(_LISTED.fullmatch, listing.read().decode().split("\n"))):
                yield entry[2] if is_uri(entry[2]) else root + entry[2], int(entry[1])

    def _open_uri(self, uri: str) -> contextlib.AbstractContextManager[IO[bytes]]:
        return self._hadoop_fs("-cat", re.sub(r"[\\*?\[\]{}]", r"\\\g<0>", uri))

    def _hadoop_command(self) -> str:
        return str(self.get_hadoop_bin()[0])

    def _read_step(self, number: int) -> Iterator[bytes]:
        with self._hadoop_fs("-cat", posixpath.join(self._step_output_uri(number), "part-*")) as output:
            while chunk := output.read(2**20):
                yield chunk

    def _upload_local_files(self) -> None:
        """In one call, where mrjob would start a JVM for every file."""
        staged, prefix = self.scratch / "upload", self._upload_mgr.prefix
        targets = {uri: path for path, uri in self._upload_mgr.path_to_uri().items()}
        for kind in ("file", "archive_file"):
            named = self._working_dir_mgr.name_to_path(kind).items()
            targets |= {self._dest_in_wd_mirror(path, name): path for name, path in named if not is_uri(path)}
        for uri, path in targets.items():
            link = staged / uri.removeprefix(prefix)
            link.parent.mkdir(parents=True, exist_ok=True)
            link.symlink_to(Path(path).absolute())
        self._has_uploaded = True
        for args in (("-mkdir", "-p", self._hadoop_tmp_dir), ("-put", staged.as_uri(), prefix.rstrip("/"))):
            with self._hadoop_fs(*args) as output:
                output.read()

    def _cleanup_hadoop_tmp(self) -> None:
        if self._has_uploaded:
            super()._cleanup_hadoop_tmp()

    def _run_hadoop(
        self, hadoop_args: list[str], env: dict[str, str], record_callback: Callable[..., None]
    ) -> Any:
        """Through a pipe: mrjob forks a terminal, which is unsafe in a thread and hides the job's id."""
        number, started = len(self._log_interpretations) - 1, time.monotonic()
        self._show_progress(number, 0)
        with subprocess.Popen(
            hadoop_args,
            env=env,
            stdin=subprocess.DEVNULL,
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
        ) as client:
            assert client.stdout
            try:
                interpretation = _interpret_hadoop_jar_command_stderr(
                    self._watched(client.stdout, number), record_callback
                )
                client.wait()
            finally:
                client.kill()
        self._running_job, self._seconds[self._pipeline[number].name] = None, time.monotonic() - started
        return client.returncode, interpretation

    def _watched(self, lines: IO[bytes], number: int) -> Iterator[bytes]:
        unusual: deque[str] = deque(maxlen=40)
        for line in lines:
            text = line.decode(errors="replace").rstrip()
            if job := _JOB.search(text):
                self._running_job = job[1]
            if progress := _PROGRESS.search(text):
                self._show_progress(number, (int(progress[1]) + int(progress[2])) / 200)
            if not _ROUTINE.match(text):
                unusual.append(text)
            yield line
        self._client_log = "\n".join(unusual)

    def _pick_error(self, log_interpretation: dict[str, Any], step_type: str) -> None:
        """mrjob finds a task's log only for the user `hadoop`, so `_failure_logs` looks for it."""

    def _failure_logs(self) -> tuple[str, str]:
        application = self._log_interpretations[-1].get("step", {}).get("application_id")
        logs = list(self._task_logs(application)) if application and self._read_logs() else []
        # The client may end before it hears of the last attempt, whose status is then only in its own log.
        statuses = [line for log in logs for line in log.splitlines() if "subprocess failed" in line]
        told = (log for log in logs if PREFIX in log or "Traceback (most" in log)
        return "\n".join([self._client_log, *dict.fromkeys(statuses)]), next(told, "")

    def _task_logs(self, application: str) -> Iterator[str]:
        """From folders on this machine, then from the logs that YARN has gathered."""
        for folder in self._hadoop_log_dirs():
            for path in sorted(Path(folder, "userlogs", application).glob("*/*"), reverse=True):
                with contextlib.suppress(OSError):
                    yield path.read_text(errors="replace") if path.name in ("stderr", "syslog") else ""
        if yarn := shutil.which("yarn", path=Path(self.get_hadoop_bin()[0]).parent):
            command = [yarn, "logs", "-applicationId", application, "-log_files", "stderr", "-size", "-4096"]
            yield from (
                subprocess.run(command, capture_output=True)
                .stdout.decode(errors="replace")
                .split("End of Log")
            )

    def _stop_work(self) -> None:
        if self._running_job:
            subprocess.run([*self.get_hadoop_bin(), "job", "-kill", self._running_job], capture_output=True)
