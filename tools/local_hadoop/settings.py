"""Hadoop's settings: its own limits and habits, but without the waits of a large cluster."""

import math
import os
import random
import socket
from itertools import islice
from pathlib import Path

from tools.hosts import Host

Settings = dict[str, str | int]

# Hadoop replaces it with the variable that each node is started with.
_NODE = "${env.NODE_ADDRESS}"
# Below the ports that Linux hands out by itself, which a node may be given before the master has bound them.
_PORTS = range(20_000, 32_768)
# What hadoop.conf asks for a task, and what YARN rounds an application master's 1,536 up to.
_CONTAINER_MEGABYTES = 2048
_SITE_HEAP = f"-Xmx{_CONTAINER_MEGABYTES * 4 // 5}m"


def site_files(
    home: Path, master: Host, node_count: int, class_path: str, task_options: str, master_options: str
) -> dict[str, Settings]:
    """Return the settings of a cluster on ports that are free now, by the name of their file."""
    ports = _free_ports(1 + len(_YARN_ADDRESSES) + len(_HISTORY_ADDRESSES))
    name_node, *addresses = (f"{master.address}:{port}" for port in ports)
    # Two copies outlast the loss of a node. With three, a write fails if no spare node can step in.
    copies = min(node_count, 2)
    return {
        "core-site.xml": _core(home, name_node),
        "hdfs-site.xml": _hdfs(home, master, copies),
        "yarn-site.xml": _yarn(master, node_count) | {name: addresses.pop() for name in _YARN_ADDRESSES},
        "capacity-scheduler.xml": _SCHEDULER,
        "mapred-site.xml": _mapreduce(class_path, task_options, master_options, copies)
        | {name: addresses.pop() for name in _HISTORY_ADDRESSES},
    }


def _free_ports(count: int) -> list[int]:
    """In random order, so that clusters which start together do not choose the same."""
    return list(islice(filter(_is_free, random.sample(_PORTS, len(_PORTS))), count))


def _is_free(port: int) -> bool:
    try:
        socket.create_server((Host.address, port)).close()
    except OSError:
        return False
    return True


def _core(home: Path, name_node: str) -> Settings:
    return {
        "fs.defaultFS": f"hdfs://{name_node}",
        "hadoop.tmp.dir": f"{home}/data",
        # Fail in seconds when the cluster is down.
        "ipc.client.connect.max.retries": 3,
        "ipc.client.connect.retry.interval": 200,
    }


def _hdfs(home: Path, master: Host, copies: int) -> Settings:
    return {
        "dfs.replication": copies,
        "dfs.namenode.name.dir": f"{home}/data/dfs/name",
        "dfs.namenode.http-address": f"{master.address}:0",
        "dfs.namenode.safemode.extension": 0,
        "dfs.namenode.fs-limits.min-block-size": 0,
        "dfs.namenode.edits.noeditlogchannelflush": "true",
        "dfs.namenode.resource.du.reserved": 0,
        "dfs.namenode.redundancy.considerLoad": "false",
        "dfs.datanode.hostname": _NODE,
        "dfs.datanode.address": f"{_NODE}:0",
        "dfs.datanode.ipc.address": f"{_NODE}:0",
        "dfs.datanode.http.address": f"{_NODE}:0",
        # Closing a file often has to wait once for the report of its last block: 400 ms by default.
        "dfs.client.block.write.locateFollowingBlock.initial.delay.ms": 5,
        "dfs.client.block.write.locateFollowingBlock.retries": 13,
    }


_YARN_ADDRESSES = (
    "yarn.resourcemanager.address",
    "yarn.resourcemanager.admin.address",
    "yarn.resourcemanager.resource-tracker.address",
    "yarn.resourcemanager.scheduler.address",
    "yarn.resourcemanager.webapp.address",
)


def _yarn(master: Host, node_count: int) -> Settings:
    # A task for each core and two masters: a job's master idles for five seconds beside the next job's.
    containers = min(max(os.cpu_count() or 2, 2), 8) + 2
    node_megabytes = max(2, math.ceil(containers / node_count)) * _CONTAINER_MEGABYTES
    return {
        "yarn.resourcemanager.hostname": master.address,
        "yarn.resourcemanager.connect.max-wait.ms": 10_000,
        "yarn.resourcemanager.connect.retry-interval.ms": 500,
        "yarn.resourcemanager.nodemanagers.heartbeat-interval-ms": 100,
        "yarn.client.application-client-protocol.poll-interval-ms": 50,
        # A dead node is given up in seconds, not in ten minutes.
        "yarn.nm.liveness-monitor.expiry-interval-ms": 15_000,
        "yarn.client.nodemanager-connect.max-wait-ms": 2000,
        "yarn.client.nodemanager-connect.retry-interval-ms": 1000,
        # The nodes may share one address, and then to shun one would be to shun them all.
        "yarn.resourcemanager.am-scheduling.node-blacklisting-enabled": "false",
        "yarn.log-aggregation-enable": "true",
        # Both memory checks are on by default, but while this is true Hadoop 3.4 leaves them to cgroups.
        "yarn.nodemanager.resource.memory.enforced": "false",
        "yarn.scheduler.maximum-allocation-mb": node_megabytes,
        "yarn.nodemanager.hostname": _NODE,
        "yarn.nodemanager.address": f"{_NODE}:0",
        "yarn.nodemanager.localizer.address": f"{_NODE}:0",
        "yarn.nodemanager.webapp.address": f"{_NODE}:0",
        "yarn.nodemanager.aux-services": "mapreduce_shuffle",
        "yarn.nodemanager.env-whitelist": "JAVA_HOME,HADOOP_HOME,HADOOP_CONF_DIR,LANG,TZ,XDG_CACHE_HOME",
        # So that tasks find their host's Python. The whitelist only fills in what is unset, and bash
        # always sets a PATH.
        "yarn.nodemanager.force.path": master.environment().get("PATH", os.defpath),
        "yarn.nodemanager.resource.memory-mb": node_megabytes,
        "yarn.nodemanager.disk-health-checker.enable": "false",
        "yarn.nodemanager.disk-health-checker.max-disk-utilization-per-disk-percentage": 100,
    }


_SCHEDULER: Settings = {
    "yarn.scheduler.capacity.root.queues": "default",
    "yarn.scheduler.capacity.root.default.capacity": 100,
    "yarn.scheduler.capacity.maximum-am-resource-percent": "0.5",
    # Or the first node to report would take all of a small job's tasks.
    "yarn.scheduler.capacity.per-node-heartbeat.multiple-assignments-enabled": "false",
    "yarn.scheduler.capacity.node-locality-delay": -1,
}

_HISTORY_ADDRESSES = (
    "mapreduce.jobhistory.address",
    "mapreduce.jobhistory.admin.address",
    "mapreduce.jobhistory.webapp.address",
)


def _mapreduce(class_path: str, task_options: str, master_options: str, copies: int) -> Settings:
    return {
        "mapreduce.framework.name": "yarn",
        "mapreduce.application.classpath": class_path,
        "mapreduce.shuffle.port": 0,
        "mapreduce.client.submit.file.replication": copies,
        "mapreduce.client.completion.pollinterval": 50,
        "mapreduce.client.progressmonitor.pollinterval": 100,
        "yarn.app.mapreduce.am.scheduler.heartbeat.interval-ms": 50,
        "yarn.app.mapreduce.am.job.node-blacklisting.enable": "false",
        "mapreduce.reduce.shuffle.connect.timeout": 5000,
        # The "admin" options hold even for a job that sets Java options of its own.
        "yarn.app.mapreduce.am.admin-command-opts": master_options,
        "mapreduce.admin.map.child.java.opts": task_options,
        "mapreduce.admin.reduce.child.java.opts": task_options,
        # As distributions do. It overrides a job's mapreduce.job.heap.memory-mb.ratio.
        "mapreduce.map.memory.mb": _CONTAINER_MEGABYTES,
        "mapreduce.reduce.memory.mb": _CONTAINER_MEGABYTES,
        "mapreduce.map.java.opts": _SITE_HEAP,
        "mapreduce.reduce.java.opts": _SITE_HEAP,
        # A reducer that starts early takes a mapper's core, and then polls only once a second.
        "mapreduce.job.reduce.slowstart.completedmaps": 1,
    }
