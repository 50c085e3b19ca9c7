"""The Python interface to a local cluster."""

import os
from pathlib import Path

from tools.hosts import Network
from tools.local_hadoop.class_archive import build_class_archive
from tools.local_hadoop.daemons import Machines
from tools.local_hadoop.distribution import Distribution
from tools.local_hadoop.home import Home
from tools.local_hadoop.system import LocalHadoopError, locked, plain_path

CACHE_VARIABLE = "LOCAL_HADOOP_CACHE"
STATE_VARIABLE = "LOCAL_HADOOP_STATE"


class Cluster:
    """HDFS and YARN on free loopback ports. As a context manager, it starts and stops itself.

    Args:
        state: The folder for this cluster's settings, data and logs. Clusters in different folders can run
            side by side.
        cache: The folder for Hadoop's jars, which clusters share.
        nodes: How many nodes to start, each with a DataNode and a NodeManager. By default as many as
            this cluster had before, or one.
        network: Test hosts to run on in place of this machine, with a node on each worker. Only their
            client can then reach the cluster, and its processes end with the hosts.
    """

    def __init__(
        self,
        state: Path | None = None,
        cache: Path | None = None,
        nodes: int | None = None,
        network: Network | None = None,
    ) -> None:
        self.cache = plain_path(cache or Path(os.environ.get(CACHE_VARIABLE) or _default_cache()))
        self.state = plain_path(state or Path(os.environ.get(STATE_VARIABLE) or self.cache / "cluster"))
        self._distribution = Distribution.in_cache(self.cache)
        self._home = Home(self.state, self._distribution, network=network)
        self._machines = Machines(self._home)
        self._node_count = len(network.workers) if network else nodes

    @property
    def hadoop(self) -> Path:
        """The `hadoop` command, once the cluster has started. It needs no environment variables."""
        return self._home.hadoop

    @property
    def yarn(self) -> Path:
        """The `yarn` command, likewise."""
        return self._home.yarn

    @property
    def node_folders(self) -> dict[int, Path]:
        """Each node's data, logs and kernel cache, by its number."""
        return {number: node.folder for number, node in enumerate(self._machines.nodes(), 1)}

    @property
    def streaming_jar(self) -> Path:
        """The jar to name in `hadoop jar`."""
        return self._distribution.streaming_jar

    def is_installed(self) -> bool:
        """Tell whether the cache holds Hadoop."""
        return self._distribution.class_archive.exists()

    def install(self) -> None:
        """Put Hadoop into the cache, unless it is there."""
        with locked(self.cache):
            if not self.is_installed():
                self._distribution.build_jars()
                build_class_archive(self._distribution)

    def start(self) -> None:
        """Install and start as far as needed, and return once HDFS and YARN accept jobs."""
        self.install()
        with locked(self.state):
            self._machines.start(self._node_count)

    def stop(self) -> None:
        """Stop the cluster if it runs. The files in HDFS stay for the next start."""
        if self.state.exists():
            with locked(self.state):
                self._machines.stop()

    def kill_node(self, number: int) -> None:
        """End a node and its tasks with no word to the master. `start` brings it back."""
        nodes = self._machines.nodes()
        if not 1 <= number <= len(nodes):
            raise LocalHadoopError(
                f"There is no node {number}: the cluster has {len(nodes)}, counted from 1."
            )
        nodes[number - 1].stop()

    def is_running(self) -> bool:
        """Tell whether the master and at least one node have started and are still there."""
        return self._machines.master.are_ready() and self.running_nodes() > 0

    def running_nodes(self) -> int:
        """Count the nodes that serve."""
        return sum(node.are_ready() for node in self._machines.nodes())

    def environment(self) -> dict[str, str]:
        """Return the variables to add to `os.environ` for `hadoop` and mrjob to use this cluster."""
        return self._home.environment()

    def __enter__(self) -> "Cluster":
        self.start()
        return self

    def __exit__(self, *exception: object) -> None:
        self.stop()


def _default_cache() -> Path:
    return Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache", "mr_disco", "local-hadoop")
