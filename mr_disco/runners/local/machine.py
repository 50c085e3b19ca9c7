"""The cores and the memory that this process may use, which in a container are less than the host's."""

import contextlib
import math
import os
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

from mr_disco.mapreduce.task import DEFAULT_PARTITION_MB
from mr_disco.pairs.forecast import BASE_BYTES

MEMBERSHIP = Path("/proc/self/cgroup")
CGROUPS = Path("/sys/fs/cgroup")
# Workers plan with this share of the memory. The rest is for catalogs, results and the calling process.
_WORKERS_SHARE = 0.5
_LEAST_USEFUL_PARTITION_MB = 64  # smaller partitions cost more in shuffle than another worker gains
_LEAST_PARTITION_MB = 16  # applies if --num-cores asks for more workers than fit


class Machine(NamedTuple):
    cores: int
    memory_bytes: float

    @staticmethod
    def here() -> "Machine":
        allowed = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
        installed = os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE")
        return Machine(min([allowed or 1, *_core_quotas()]), min([installed, *_memory_limits()]))

    @property
    def workers(self) -> int:
        """How many workers to run: one for each core, if the memory has room for them."""
        each = BASE_BYTES + _LEAST_USEFUL_PARTITION_MB * 2**20
        return max(1, min(self.cores, int(_WORKERS_SHARE * self.memory_bytes / each)))

    def partition_mb(self, workers: int) -> int:
        room = (_WORKERS_SHARE * self.memory_bytes / workers - BASE_BYTES) / 2**20
        return max(_LEAST_PARTITION_MB, min(DEFAULT_PARTITION_MB, int(room)))


def _core_quotas() -> Iterator[int]:
    for folder in _cgroups("cpu"):
        version_1 = _read_numbers(folder / "cpu.cfs_quota_us") + _read_numbers(folder / "cpu.cfs_period_us")
        match _read_numbers(folder / "cpu.max") or version_1:
            case [quota, period]:
                yield math.ceil(quota / period)


def _memory_limits() -> Iterator[int]:
    for folder in _cgroups("memory"):
        for name in ("memory.max", "memory.high", "memory.limit_in_bytes"):
            yield from _read_numbers(folder / name)


def _cgroups(controller: str) -> Iterator[Path]:
    """Yield the folders of this process's cgroup and of all above it, as the limits of each apply.

    Some may not exist: a container is often told its group's path on the host, but has that group mounted as
    the root.
    """
    for line in _read_text(MEMBERSHIP).splitlines():
        _, controllers, path = line.split(":", 2)
        if controllers and controller not in controllers.split(","):  # version 2 names none
            continue
        group = Path(os.path.normpath(path).lstrip("/"))
        for mount in {controllers, controller} if controllers else {""}:
            yield from (CGROUPS / mount / one for one in (group, *group.parents))


def _read_numbers(path: Path) -> list[int]:
    """Read the positive integers in a cgroup file. "max" and -1 mean no limit, and are left out."""
    return [int(word) for word in _read_text(path).split() if word.isdecimal() and int(word)]


def _read_text(path: Path) -> str:
    with contextlib.suppress(OSError):
        return os.fsdecode(path.read_bytes())
    return ""
