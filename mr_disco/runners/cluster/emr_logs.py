"""The logs of EMR's steps. They reach S3 some minutes late, unless mrjob has been given a key for SSH."""

import itertools
import posixpath
import re
import time
from collections.abc import Iterable, Iterator

from mrjob.emr import EMRJobRunner
from mrjob.logs.bootstrap import _check_for_nonzero_return_code

from mr_disco.runners.cluster.diagnosis import Diagnosis

# EMR copies its logs every five minutes, and once more as the cluster ends.
_TIMEOUT_SECONDS = 600
# A job has a container for each attempt, and ends soon after the attempt that fails it.
_LAST_CONTAINERS = 200
_APPLICATION = re.compile(r"application_\d+_\d+")
_LOG = re.compile(r"/(stderr|syslog)(\.[\d-]+)?(\.gz)?$")


def has_ended(runner: EMRJobRunner) -> bool:
    """Whether the cluster's machines are gone."""
    return runner._describe_cluster()["Status"]["State"] in ("TERMINATED", "TERMINATED_WITH_ERRORS")


def poll(runner: EMRJobRunner) -> Iterator[None]:
    """Yield each time that more logs may have arrived, until the cluster ends or the time is up."""
    deadline = time.monotonic() + _TIMEOUT_SECONDS
    while True:
        is_last = has_ended(runner) or not runner._s3_log_dir() or time.monotonic() > deadline
        yield
        if is_last:
            return
        time.sleep(runner._opts["check_cluster_every"])


def diagnose(runner: EMRJobRunner, step_id: str) -> Diagnosis:
    """Diagnose a failed step from the logs that have arrived so far."""
    diagnosis = Diagnosis()
    client_log = _read_files(runner, _logs_in(runner, runner._stream_step_log_dirs(step_id)))
    diagnosis.read_client(client_log)
    if application := _APPLICATION.search(client_log):
        paths = _logs_in(runner, runner._stream_task_log_dirs(application[0]))
        paths.sort(key=_container_of, reverse=True)
        containers = (_read_files(runner, files) for _, files in itertools.groupby(paths, _container_of))
        diagnosis.read_containers(itertools.islice(containers, _LAST_CONTAINERS))
    return diagnosis


def bootstrap_log(runner: EMRJobRunner, reason: str) -> str:
    """Return what the bootstrap printed on the node that `reason` names, or else on any node, or ""."""
    action_and_node = _check_for_nonzero_return_code(reason) or {}
    paths = _logs_in(runner, runner._stream_bootstrap_log_dirs(**action_and_node))
    return _read_files(runner, [path for path in paths if "/bootstrap-actions/" in path][:1])


def _container_of(path: str) -> str:
    return posixpath.basename(posixpath.dirname(path))


def _logs_in(runner: EMRJobRunner, places: Iterable[list[str]]) -> list[str]:
    """Return the log files of the first place that has any.

    Each place has a copy of the logs, in one folder or in one for each node.
    """
    for folders in places:
        paths = [path for folder in folders for path in _list_folder(runner, folder) if _LOG.search(path)]
        if paths:
            return paths
    return []


def _list_folder(runner: EMRJobRunner, folder: str) -> list[str]:
    try:
        return list(runner.fs.ls(folder))
    except OSError:  # through SSH, for a node that ran no task
        return []


def _read_files(runner: EMRJobRunner, paths: Iterable[str]) -> str:
    # The syslog first: an error quotes the end of the text, where the task's own words should be.
    ordered = sorted(paths, reverse=True)
    return "\n".join(b"".join(runner.fs.cat(path)).decode(errors="replace") for path in ordered)
