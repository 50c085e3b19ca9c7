"""Why a step failed on a cluster, from Hadoop's client and from the containers' own logs.

mrjob finds a failed task through the job's history, which Hadoop 3 writes in a binary form that mrjob
cannot read. Nothing here needs the history.
"""

import re
import signal
from collections import deque
from collections.abc import Iterable

from mr_disco.errors import PREFIX, DiscoError, RunError
from mr_disco.runners.failures import NO_PROGRAM, task_failure

# Hadoop stops the other tasks when one fails for good, and their statuses say nothing.
_STOPPED = 128 + signal.SIGTERM
_STATUS = re.compile(r"subprocess failed with code (\d+)")
_HOST = re.compile(r"Container: \w+ on (\S+?)[_:]\d+$", re.MULTILINE)
_OVER_LIMIT = re.compile(r"beyond (?:the ')?(physical|virtual)'? memory limit", re.IGNORECASE)
_ROUTINE = re.compile(r"\tat |\t+[^\t]+=\d+$|\t[A-Z][\w\- ]+$|.* INFO (?!.*(FAILED|failed))|packageJobJar")


class Diagnosis:
    """Gathers what the logs say of one step."""

    def __init__(self) -> None:
        self._unusual_lines: deque[str] = deque(maxlen=40)
        self._status: int | None = None
        self._exceeded_memory = ""
        self._task_log = ""
        self._host = ""

    def read_client(self, text: str) -> None:
        """Look for causes in whole lines of what `hadoop jar` printed."""
        self._find_causes(text)
        self._unusual_lines.extend(line for line in text.splitlines() if not _ROUTINE.match(line))

    def read_containers(self, logs: Iterable[str]) -> None:
        """Search each container's stderr and syslog, up to the first log with a task's own error."""
        for log in logs:
            # The client may end before it hears of the last attempt, whose status is then only here.
            self._find_causes(log)
            if PREFIX in log or "Traceback (most" in log or f"failed with code {NO_PROGRAM}" in log:
                self._task_log = log
                host = _HOST.match(log)
                self._host = host[1] if host else ""
                return

    def _find_causes(self, text: str) -> None:
        for status in map(int, _STATUS.findall(text)):
            if status != _STOPPED:
                self._status = status
        if exceeded := _OVER_LIMIT.search(text):
            self._exceeded_memory = exceeded[1].lower()

    @property
    def is_conclusive(self) -> bool:
        """Whether more logs would add nothing."""
        return bool(self._task_log or self._exceeded_memory)

    def error(self, step: str) -> DiscoError:
        if self._exceeded_memory and PREFIX not in self._task_log:
            return RunError(
                f"YARN killed a task of the {step} step for its {self._exceeded_memory} memory. Raise "
                "mapreduce.map.memory.mb and mapreduce.reduce.memory.mb, or lower the -Xmx in their "
                "java.opts or -D mr_disco.partition.mb."
            )
        return task_failure(step, self._status, self._task_log or "\n".join(self._unusual_lines), self._host)
