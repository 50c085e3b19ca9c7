"""Spark's servers, on this machine's loopback or on test hosts: a standalone cluster, and Spark Connect."""

import contextlib
import os
import signal
import socket
import subprocess
import sys
import time
from collections.abc import Iterator
from pathlib import Path

from tools.hosts import THIS_MACHINE, Host, Network

HOST = THIS_MACHINE.address
ENVIRONMENT = {"SPARK_LOCAL_IP": HOST, "SPARK_LOCAL_HOSTNAME": "localhost", "PYSPARK_PYTHON": sys.executable}
SETTINGS = {
    "spark.driver.host": HOST,
    "spark.driver.bindAddress": HOST,
    "spark.ui.enabled": "false",
    "spark.ui.showConsoleProgress": "false",
}
# For a JVM that does little: it spends less on compiling.
QUICK_JAVA = "-XX:TieredStopAtLevel=1 -XX:+UseSerialGC"
_START_SECONDS = 120


@contextlib.contextmanager
def standalone(folder: Path, network: Network | None = None) -> Iterator[str]:
    """The URL of a master with two workers. Each has one core and room for an executor of 2 GB."""
    master, workers = (network.master, network.workers) if network else (THIS_MACHINE, [THIS_MACHINE] * 2)
    port = _free_port()
    url = f"spark://{master.address}:{port}"
    with contextlib.ExitStack() as servers:
        command = ["spark-class", "org.apache.spark.deploy.master.Master", "--host", master.address]
        words = [*command, "--port", port, "--webui-port", 0]
        servers.enter_context(_server(words, folder / "master", "elected leader", master))
        for number, worker in enumerate(workers, 1):
            own = folder / f"worker-{number}"
            command = ["spark-class", "org.apache.spark.deploy.worker.Worker", url, "--host", worker.address]
            words = [*command, "--cores", 1, "--memory", "2g", "--work-dir", own, "--webui-port", 0]
            servers.enter_context(_server(words, own, "Successfully registered", worker))
        yield url


@contextlib.contextmanager
def connect_server(folder: Path) -> Iterator[str]:
    """Its URL."""
    port = _free_port()
    binding = {"spark.connect.grpc.binding.address": HOST, "spark.connect.grpc.binding.port": port}
    command: list[object] = ["spark-submit", "--master", "local[2]"]
    command += [
        word for name, value in {**SETTINGS, **binding}.items() for word in ("--conf", f"{name}={value}")
    ]
    command += ["--class", "org.apache.spark.sql.connect.service.SparkConnectServer", "spark-internal"]
    with _server(command, folder / "connect", "Spark Connect server started"):
        yield f"sc://{HOST}:{port}"


def program(name: object) -> Path:
    import pyspark

    return Path(pyspark.__path__[0], "bin", str(name))


@contextlib.contextmanager
def _server(
    command: list[object], folder: Path, sign_of_start: str, host: Host = THIS_MACHINE
) -> Iterator[None]:
    folder.mkdir(parents=True)
    host.install(folder, is_writable=True)
    home = host.install(program("").parent, Path("/opt/spark"))
    log = folder / "log"
    own = {
        "SPARK_LOCAL_IP": host.address,
        "SPARK_LOCAL_HOSTNAME": host.name,
        "SPARK_HOME": str(home),
        "SPARK_DAEMON_JAVA_OPTS": QUICK_JAVA,
        "SPARK_LOCAL_DIRS": str(folder),
        "SPARK_MASTER_OPTS": "-Dspark.master.rest.enabled=false",
        "SPARK_SCALA_VERSION": "2.13",
    }
    with open(log, "wb") as output:
        server = subprocess.Popen(
            host.command([home / "bin" / str(command[0]), *command[1:]], folder),
            env=host.environment() | (ENVIRONMENT if host is THIS_MACHINE else {}) | own,
            stdin=subprocess.DEVNULL,
            stdout=output,
            stderr=subprocess.STDOUT,
            process_group=0,
        )
    try:
        deadline = time.monotonic() + _START_SECONDS
        while sign_of_start not in log.read_text(errors="replace"):
            if server.poll() is not None or time.monotonic() > deadline:
                raise RuntimeError(f"{command[1]} did not start:\n{log.read_text(errors='replace')[-2000:]}")
            time.sleep(0.1)
        yield
    finally:
        with contextlib.suppress(ProcessLookupError):
            os.killpg(server.pid, signal.SIGKILL)
        server.wait()


def _free_port() -> int:
    with socket.socket() as probe:
        probe.bind((HOST, 0))
        return int(probe.getsockname()[1])
