"""The command line: `python -m tools.local_hadoop COMMAND`."""

import argparse
import shlex
import sys
from pathlib import Path

from tools.local_hadoop.cluster import CACHE_VARIABLE, STATE_VARIABLE, Cluster
from tools.local_hadoop.system import LocalHadoopError

PROGRAM = "python -m tools.local_hadoop"


def install(cluster: Cluster) -> int:
    """Fetch Hadoop into the cache."""
    if not cluster.is_installed():
        print(f"Installing Hadoop in {cluster.cache}. This takes a minute or two.", flush=True)
        cluster.install()
    print(f"Hadoop is installed in {cluster.cache}.", flush=True)
    return 0


def start(cluster: Cluster) -> int:
    """Install if needed, and start HDFS and YARN."""
    if not cluster.is_installed():
        install(cluster)
    cluster.start()
    return status(cluster)


def status(cluster: Cluster) -> int:
    """Say whether the cluster runs; the exit status is 1 if not."""
    running = cluster.is_running()
    nodes = f"{cluster.running_nodes()} of {len(cluster.node_folders)} nodes"
    print(f"Hadoop is {f'running on {nodes}' if running else 'not running'} in {cluster.state}.")
    return 0 if running else 1


def stop(cluster: Cluster) -> int:
    """Stop the cluster and keep its files."""
    cluster.stop()
    print(f"Hadoop is stopped in {cluster.state}.")
    return 0


def env(cluster: Cluster) -> int:
    """Print the `export` lines that make `hadoop` and mrjob use the cluster."""
    for name, value in cluster.environment().items():
        print(f"export {name}={shlex.quote(value)}")
    return 0


def main() -> int:
    """Run one command and return its exit status."""
    commands = {command.__name__: command for command in (install, start, status, stop, env)}
    parser = argparse.ArgumentParser(
        prog=PROGRAM,
        description="Apache Hadoop on this machine.",
        epilog="\n".join(f"{name:9}{command.__doc__}" for name, command in commands.items()),
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    parser.add_argument("command", choices=commands)
    parser.add_argument("--state", type=Path, help=f"the cluster's folder (or set {STATE_VARIABLE})")
    parser.add_argument("--cache", type=Path, help=f"the folder for the jars (or set {CACHE_VARIABLE})")
    parser.add_argument("--nodes", type=int, metavar="N", help="for start; default as before, or 1")
    options = parser.parse_args()
    try:
        return commands[options.command](Cluster(options.state, options.cache, options.nodes))
    except (LocalHadoopError, OSError) as error:
        print(error, file=sys.stderr)
        return 2


if __name__ == "__main__":
    sys.exit(main())
