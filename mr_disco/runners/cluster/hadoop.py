"""-r hadoop."""

import contextlib
import functools
import operator
import posixpath
import re
import shutil
import subprocess
import tempfile
import time
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import IO, Any

from mrjob.hadoop import HadoopJobRunner
from mrjob.logs.step import _interpret_hadoop_jar_command_stderr, _parse_indented_counters
from mrjob.parse import is_uri

from mr_disco.errors import DiscoError, RunError
from mr_disco.parameters import tunings
from mr_disco.parameters.checks import check_choice
from mr_disco.read.manifest import cause_of_failure
from mr_disco.runners import globs
from mr_disco.runners.cluster.cluster_runner import ClusterRunner
from mr_disco.runners.cluster.diagnosis import Diagnosis
from mr_disco.runners.cluster.retrying import OutOfReach
from mr_disco.runners.listing import Listed

_LISTED = re.compile(r"-\S+\s+\S+\s+.*?\s(\d+) \d{4}-\d\d-\d\d \d\d:\d\d (.+)")
_JOB = re.compile(r"(?:Submitting tokens for|Running) job: (job_\w+)")
_PROGRESS = re.compile(r"map (?P<map>\d+)% reduce (?P<reduce>\d+)%")
_ENDED = re.compile(r"Job job_\w+ (completed successfully|failed with state)")
_STATE = re.compile(r"^Job state: (\w+)", re.MULTILINE)
_OUTAGE = re.compile(
    "Connection (refused|reset|timed out)|ConnectException|(Socket|Connect)TimeoutException|EOFException"
    "|NoRouteToHost|No Route to Host|UnknownHost|StandbyException|safe mode|Could not obtain block"
    "|Unable to execute HTTP request|Service ?Unavailable"
)
_SECONDS_BETWEEN_STATUSES = 5
_NOTHING_TO_KILL = re.compile(r"has already|Could not find job")
_GATHERED_FILE = re.compile(
    r"^(Container: \w+ on \S+).*?^LogType:(\w+)$.*?^LogContents:\n(.*?)End of LogType:",
    re.MULTILINE | re.DOTALL,
)
# YARN gathers a job's logs once its master has gone, which is five seconds after the job.
_GATHERING_SECONDS = 30
# `yarn logs` keeps trying each node that this machine cannot reach.
_YARN_LOGS_SECONDS = 120


class _NoStatus(RunError):
    """Hadoop did not tell how a job is doing."""


class HadoopRunner(ClusterRunner, HadoopJobRunner):
    """Runs each step as a Hadoop Streaming job, through this machine's `hadoop` command."""

    _has_uploaded = False
    _running_job: str | None = None
    _is_accepted = False  # the client names its job before YARN has taken it
    _owns_result = False  # Hadoop has accepted the last step, so no other run has made its output folder
    _step_diagnosis: Diagnosis

    @property
    def assumes_headers(self) -> bool:
        """Whether to read only the first remote files' headers, and let the tasks check the rest.

        That is the default, as each read from here starts a JVM.
        """
        choice = str(self._opts["jobconf"].get(tunings.HEADERS, "first"))
        check_choice(f"-D {tunings.HEADERS}", choice, ("first", "each"))
        return choice == "first"

    def _is_transient(self, fault: Exception) -> bool:
        is_outage = not isinstance(fault, OutOfReach) and bool(_OUTAGE.search(str(fault)))
        return is_outage or isinstance(fault, _NoStatus)

    def _detachable_work(self) -> str | None:
        if self._owns_result and self._is_accepted and self._running_job:
            return f"the Hadoop job {self._running_job}"
        return None

    def _check_output(self) -> None:
        if not shutil.which(self.get_hadoop_bin()[0]):
            raise RunError("there is no hadoop command. Set HADOOP_HOME, or name it with --hadoop-bin.")
        if not self.get_hadoop_streaming_jar():
            raise RunError("cannot find Hadoop's streaming jar. Name it with --hadoop-streaming-jar.")
        super()._check_output()

    @contextlib.contextmanager
    def _hadoop_fs(self, *args: str) -> Iterator[IO[bytes]]:
        """Run `hadoop fs`, and yield its output, which need not be read to the end."""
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
            cause = cause_of_failure(args[0], stderr)
            if not (args[0] == "-ls" and "No such file" in cause):
                raise RunError(
                    f"hadoop fs {args[0]} failed ({cause}). Check the cluster, and your rights on it."
                )

    def _fs_with_retries(self, *args: str) -> bytes:
        """Return the whole output of `hadoop fs`. The command must be safe to repeat."""

        return self._retrier.call(lambda: self._fs_once(*args))

    def _fs_once(self, *args: str) -> bytes:
        with self._hadoop_fs(*args) as output:
            return output.read()

    def _list(self, pattern: str) -> Iterator[Listed]:
        root = "/".join(pattern.split("/")[:3])
        lines = self._fs_with_retries("-ls", "-R", pattern).decode().split("\n")
        for entry in filter(None, map(_LISTED.fullmatch, lines)):
            yield Listed(entry[2] if is_uri(entry[2]) else root + entry[2], int(entry[1]))

    def _open_uri(self, uri: str) -> contextlib.AbstractContextManager[IO[bytes]]:
        return self._hadoop_fs("-cat", globs.escaped(uri))

    def _exists(self, uri: str) -> bool:
        return bool(self._fs_with_retries("-ls", "-d", globs.escaped(uri)))

    def _remove(self, uri: str) -> None:
        self._fs_with_retries("-rm", "-R", "-f", "-skipTrash", globs.escaped(uri))

    def _make_folder(self, uri: str) -> None:
        self._fs_with_retries("-mkdir", "-p", globs.escaped(uri))

    def _put(self, file: Path, uri: str) -> None:
        """Upload a file. It overwrites with -f, as an attempt that seemed to fail may have arrived."""
        self._fs_with_retries("-put", "-f", file.as_uri(), globs.escaped(uri))

    def _move(self, folder: str, target: str) -> None:
        self._fs_once("-mv", globs.escaped(folder), globs.escaped(target))

    def _inherit_permissions(self, draft: str, target: str) -> None:
        draft, target = globs.escaped(draft), globs.escaped(target)
        modes = self._fs_with_retries("-stat", "%a", target, f"{target}/*").split()
        folder, *parts = (int(mode, 8) for mode in modes)
        self._fs_with_retries("-chmod", f"{functools.reduce(operator.and_, parts):03o}", f"{draft}/*")
        self._fs_with_retries("-chmod", f"{folder:03o}", draft)

    def _hadoop_command(self) -> str:
        return str(self.get_hadoop_bin()[0])

    def _read_step(self, number: int) -> Iterator[bytes]:
        parts = posixpath.join(globs.escaped(self._step_output_uri(number)), "part-*")

        def chunks_from(offset: int) -> Iterator[bytes]:
            with self._hadoop_fs("-cat", parts) as output:
                while offset and (skipped := output.read(min(offset, 2**20))):
                    offset -= len(skipped)
                while chunk := output.read(2**20):
                    yield chunk

        return self._retrier.resumed(chunks_from)

    def _upload_local_files(self) -> None:
        """Upload all the files with one `hadoop fs -put`. mrjob would start a JVM for each."""
        staged = self.scratch / "upload"
        prefix = self._upload_mgr.prefix
        targets = {uri: path for path, uri in self._upload_mgr.path_to_uri().items()}
        for kind in ("file", "archive_file"):
            named = self._working_dir_mgr.name_to_path(kind).items()
            targets |= {self._dest_in_wd_mirror(path, name): path for name, path in named if not is_uri(path)}
        for uri, path in targets.items():
            link = staged / uri.removeprefix(prefix)
            link.parent.mkdir(parents=True, exist_ok=True)
            link.symlink_to(Path(path).absolute())
        self._has_uploaded = True
        self._make_folder(self._hadoop_tmp_dir)
        self._fs_once("-put", staged.as_uri(), globs.escaped(prefix.rstrip("/")))

    def _cleanup_hadoop_tmp(self) -> None:
        if self._has_uploaded:
            self._remove_temporary(self._hadoop_tmp_dir)

    def _run_hadoop(
        self, hadoop_args: list[str], env: dict[str, str], record_callback: Callable[..., None]
    ) -> Any:
        """Run a step's client, and follow its output. Returns the exit status and the parsed log.

        It reads through a pipe. mrjob forks a terminal, which is unsafe in a thread and hides the job's id.
        """
        number = len(self._log_interpretations) - 1
        started = time.monotonic()
        self._show_progress(number, 0)
        self._step_diagnosis = Diagnosis()
        self._is_accepted = False
        self._retrier.is_enabled = True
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
                    self._tracked_lines(client.stdout, number), record_callback
                )
                client.wait()
            except BaseException:
                client.kill()
                for line in client.stdout:  # it may have named its job just now
                    self._track_line(line.decode(errors="replace"), number)
                raise
        status = client.returncode
        if status and self._is_accepted and self._running_job:
            status = self._await_job(self._running_job, interpretation)
        self._seconds[self._pipeline[number].name] = time.monotonic() - started
        return status, interpretation

    def _await_job(self, job: str, interpretation: dict[str, Any]) -> int:
        """Wait for a job whose client has died or lost touch. Returns the client's would-be exit status."""
        self.listener.warn(f"Hadoop's client has ended before its job, {job}. Waiting for the job itself.")
        while True:
            state, report = self._retrier.call(lambda: self._status_of(job))
            if state not in ("PREP", "RUNNING"):
                break
            time.sleep(_SECONDS_BETWEEN_STATUSES)
        self._running_job = None
        if state != "SUCCEEDED":
            self._step_diagnosis.read_client(report)
            return 1
        counters = report.partition("\nCounters: ")[2].splitlines()[1:]
        interpretation["counters"] = _parse_indented_counters(counters)
        return 0

    def _status_of(self, job: str) -> tuple[str, str]:
        """Ask Hadoop about a job. Returns its state, and the whole report."""
        command = [*self.get_hadoop_bin(), "job", "-status", job]
        process = subprocess.run(
            command, stdin=subprocess.DEVNULL, capture_output=True, text=True, errors="replace"
        )
        if state := _STATE.search(process.stdout):
            return state[1], process.stdout
        if "Could not find job" in process.stdout:
            return "FORGOTTEN", process.stdout
        exceptions = [line for line in process.stderr.splitlines() if "Exception" in line]
        raise _NoStatus(exceptions[0] if exceptions else f"hadoop job -status {job} failed")

    def _tracked_lines(self, lines: IO[bytes], number: int) -> Iterator[bytes]:
        for line in lines:
            text = line.decode(errors="replace")
            self._track_line(text, number)
            if progress := _PROGRESS.search(text):
                phase = "map" if int(progress["map"]) < 100 else "reduce"
                self._show_progress(number, int(progress[phase]) / 100, phase)
            yield line

    def _track_line(self, line: str, number: int) -> None:
        """Read a line of the client's output for the diagnosis, and track which job is running.

        A job outlives its client, so it counts as running until the client has reported its end.
        """
        self._step_diagnosis.read_client(line)
        if job := _JOB.search(line):
            self._running_job = job[1]
            self._is_accepted = job[0].startswith("Running")
            self._owns_result = number == len(self._pipeline) - 1
        elif _ENDED.search(line):
            self._running_job = None

    def _log_counters(self, log_interpretation: dict[str, Any], step_num: int) -> None:
        """Log only counters that the client printed, or mrjob would search a history that it cannot read."""
        if self.counters()[step_num]:
            super()._log_counters(log_interpretation, step_num)

    def _failure(self, step: str) -> DiscoError:
        diagnosis = self._step_diagnosis
        application = self._log_interpretations[-1].get("step", {}).get("application_id")
        if application and self._read_logs() and not diagnosis.is_conclusive:
            diagnosis.read_containers(self._logs_on_this_machine(application))
            if not diagnosis.is_conclusive:
                diagnosis.read_containers(self._gathered_logs(application))
        return diagnosis.error(step)

    def _logs_on_this_machine(self, application: str) -> Iterator[str]:
        for folder in self._hadoop_log_dirs():
            for container in sorted(Path(folder, "userlogs", application).glob("*"), reverse=True):
                with contextlib.suppress(OSError):
                    files = (container / "syslog", container / "stderr")
                    yield "\n".join(file.read_text(errors="replace") for file in files)

    def _gathered_logs(self, application: str) -> Iterator[str]:
        """Yield each container's log from `yarn logs`. It polls, as nodes upload their logs one by one."""
        hadoop = Path(shutil.which(self.get_hadoop_bin()[0]) or "")
        yarn = shutil.which("yarn", path=hadoop.parent)
        if not yarn:
            return
        command = [yarn, "logs", "-applicationId", application, "-size", "-8192"]
        command += ["-log_files", "syslog", "stderr"]
        deadline = time.monotonic() + _GATHERING_SECONDS
        while time.monotonic() < deadline:
            try:
                output = subprocess.run(
                    command, stdin=subprocess.DEVNULL, capture_output=True, timeout=_YARN_LOGS_SECONDS
                ).stdout
            except subprocess.TimeoutExpired as late:
                output = late.stdout or b""
            yield from _by_container(output.decode(errors="replace"))
            time.sleep(2)

    def _stop_work(self) -> None:
        if self._running_job:
            command = [*self.get_hadoop_bin(), "job", "-kill", self._running_job]
            kill = subprocess.run(command, capture_output=True, text=True, errors="replace")
            if kill.returncode and not _NOTHING_TO_KILL.search(kill.stdout + kill.stderr):
                raise RunError(f"hadoop job -kill {self._running_job} failed")
        if self._owns_result:
            self._has_result = self._remove_unless_committed(self._last_output)


def _by_container(output: str) -> list[str]:
    """Regroup the output of `yarn logs` into one text for each container, the latest first.

    `yarn logs` prints file after file, each below the names of its container and its node.
    """
    logs: dict[str, dict[str, str]] = {}
    for container, name, text in _GATHERED_FILE.findall(output):
        logs.setdefault(container, {})[name] = text
    latest_first = sorted(logs.items(), reverse=True)
    return [f"{head}\n{files.get('syslog', '')}\n{files.get('stderr', '')}" for head, files in latest_first]
