"""A process that stands for one machine of the cluster: the master, or a node."""

import os
import signal
import subprocess
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path

from tools.hosts import Host
from tools.local_hadoop.home import Home
from tools.local_hadoop.system import LocalHadoopError, last_lines, run

START_SECONDS = 180
STOP_SECONDS = 30


class Daemons:
    """Starts, finds and stops the process, by the pid recorded in the machine's folder."""

    def __init__(self, home: Home, role: str, folder: Path, host: Host) -> None:
        self.folder, self._home, self._host = folder, home, host
        self._pid_file = folder / "daemons.pid"
        self._ready_file = folder / "daemons.ready"
        self._log = folder / "logs" / "daemons.log"
        self._arguments = ("Daemons", role, str(self._ready_file))
        self._launched: subprocess.Popen[bytes] | None = None

    def pid(self) -> int | None:
        """Return the recorded pid, unless that process has ended or the pid is now another's."""
        try:
            pid = int(self._pid_file.read_text())
        except (FileNotFoundError, ValueError):
            return None
        return pid if self._runs_as(pid) else None

    def are_ready(self) -> bool:
        """Tell whether the process runs and has finished starting."""
        return self._ready_file.exists() and self.pid() is not None

    def stop(self) -> None:
        """End the process and its tasks if it runs, by force if it does not end when asked."""
        pid = self.pid()
        if pid is not None and not (self._end(pid, signal.SIGTERM) or self._end(pid, signal.SIGKILL)):
            raise LocalHadoopError(f"Hadoop's process {pid} does not end.")
        self._pid_file.unlink(missing_ok=True)
        self._ready_file.unlink(missing_ok=True)

    def launch(self) -> None:
        """Start the process, which outlives this one."""
        self.stop()  # A start that was killed may have left its process behind.
        self._log.parent.mkdir(parents=True, exist_ok=True)
        self._home.install_on(self._host)
        self._host.install(self.folder, is_writable=True)
        inherited = self._host.environment()
        environment = {name: value for name, value in inherited.items() if not name.startswith("LC_")}
        environment |= self._home.environment(self._host)
        environment |= {
            "NODE_ADDRESS": self._host.address,
            "JAVA_HOME": str(self._home.distribution.java_home),
            "LANG": "C.UTF-8",
            # Tasks inherit it, so that each node compiles and keeps its own kernels.
            "XDG_CACHE_HOME": str(self.folder / "cache"),
        }
        # Hadoop's default folders lie below these two.
        folders = (f"-Dhadoop.tmp.dir={self.folder}/data", f"-Dyarn.log.dir={self._log.parent}")
        command = self._home.server_command("-Xmx1g", *folders, *self._arguments)
        with self._log.open("wb") as log:
            self._launched = subprocess.Popen(
                self._host.command(command, self.folder),
                env=environment,
                stdin=subprocess.DEVNULL,
                stdout=log,
                stderr=log,
                start_new_session=True,
            )
        self._pid_file.write_text(f"{self._launched.pid}\n")
        # Collects the exit status, so that a long-lived caller is not left with a zombie.
        threading.Thread(target=self._launched.wait, daemon=True).start()

    def has_started(self, is_overdue: bool) -> bool:
        """After `launch`: tell whether the daemons serve, and raise if they never will."""
        if self._ready_file.exists():
            return True
        if is_overdue or (self._launched and self._launched.returncode is not None):
            ending = last_lines(self._log.read_text(errors="replace"))
            raise LocalHadoopError(f"Hadoop did not start. {self._log} ends with:\n{ending}")
        return False

    def _end(self, pid: int, request: signal.Signals) -> bool:
        with suppress(ProcessLookupError):
            os.kill(pid, request)
        return _wait_until(lambda: not self._runs_as(pid), STOP_SECONDS)

    def _runs_as(self, pid: int) -> bool:
        try:
            command = run("ps", "-ww", "-o", "args=", "-p", str(pid))
        except LocalHadoopError:  # There is no such process.
            return False
        return tuple(command.split()[-len(self._arguments) :]) == self._arguments


class Machines:
    """The master and the nodes of one cluster."""

    def __init__(self, home: Home) -> None:
        self._home = home
        self.master = Daemons(home, "master", home.folder, home.master)

    def nodes(self) -> list[Daemons]:
        """Return every node that has a folder, in the order of their numbers."""
        return [self._node(number) for number in range(1, len(list(self._home.nodes.glob("*"))) + 1)]

    def start(self, node_count: int | None) -> None:
        """Start whatever does not run, and return once it serves. Without a count, the nodes stay as many."""
        present = len(self.nodes())
        count = max(present, 1) if node_count is None else node_count
        if count < 1:
            raise LocalHadoopError("A cluster needs at least one node.")
        if count < present:
            raise LocalHadoopError(
                f"The files in HDFS lie on {present} nodes. "
                f"To have fewer, stop the cluster and delete {self._home.folder}."
            )
        if not self.master.are_ready():
            self.stop()  # The nodes know the old ports.
            self._home.write(count)
        wanted = [self.master, *map(self._node, range(1, count + 1))]
        _start_together([machine for machine in wanted if not machine.are_ready()])

    def stop(self) -> None:
        for machine in (*self.nodes(), self.master):
            machine.stop()

    def _node(self, number: int) -> Daemons:
        return Daemons(self._home, "node", self._home.nodes / str(number), self._home.host_of(number))


def _start_together(machines: list[Daemons]) -> None:
    deadline = time.monotonic() + START_SECONDS
    try:
        for machine in machines:
            machine.launch()
        while [machine for machine in machines if not machine.has_started(time.monotonic() > deadline)]:
            time.sleep(0.1)
    except BaseException:
        for machine in machines:
            machine.stop()
        raise


def _wait_until(condition: Callable[[], bool], seconds: float) -> bool:
    deadline = time.monotonic() + seconds
    while not condition():
        if time.monotonic() > deadline:
            return False
        time.sleep(0.1)
    return True
