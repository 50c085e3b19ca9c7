"""Workers and partitions fit the limits of imitated cgroups, on an imitated host of 64 cores and 256 GiB."""

import os

import pytest

from mr_disco.planning.step import Step
from tests.support import SAMPLE, command, run

GIB = 2**30
V1 = "5:memory:/docker/c1\n3:cpu,cpuacct:/docker/c1\n1:name=systemd:/docker/c1\n0::/\n"


def v1_files(group, quota, memory):
    return {
        f"cpu,cpuacct/{group}cpu.cfs_quota_us": quota,
        f"cpu,cpuacct/{group}cpu.cfs_period_us": 100000,
        f"memory/{group}memory.limit_in_bytes": memory,
    }


@pytest.fixture
def sizes_under(tmp_path, monkeypatch):
    def sizes_under(membership, files, *options):
        """The reducers, of which there is one for each worker, and the partition's megabytes."""
        for name, content in {"membership": membership, **files}.items():
            (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
            (tmp_path / name).write_text(f"{content}".strip() + "\n" * bool(content))
        (tmp_path / "in").write_text("a b\n")
        run("cosine", tmp_path / "in", *options)
        return int(told[0]["mapreduce_job_reduces"]), int(told[0]["mr_disco_partition_mb"])

    told, run_task, sysconf = [], Step.run, os.sysconf
    host = {"SC_PHYS_PAGES": 256 * GIB // sysconf("SC_PAGE_SIZE")}
    monkeypatch.setattr(Step, "run", lambda *given: told.append(given[-1].environment) or run_task(*given))
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: set(range(64)), raising=False)
    monkeypatch.setattr(os, "sysconf", lambda name: host.get(name) or sysconf(name))
    monkeypatch.setattr("mr_disco.runners.local.machine.MEMBERSHIP", tmp_path / "membership")
    monkeypatch.setattr("mr_disco.runners.local.machine.CGROUPS", tmp_path)
    return sizes_under


CASES = {
    "no cgroups": ("", {}, (64, 512)),
    "v2 without limits": ("0::/", {"cpu.max": "max 100000", "memory.max": "max"}, (64, 512)),
    "v2": ("0::/", {"cpu.max": "200000 100000", "memory.max": 2 * GIB}, (2, 422)),
    "a part of a core": ("0::/", {"cpu.max": "25000 50000"}, (1, 512)),
    "little memory": ("0::/", {"memory.max": 2 * GIB}, (6, 80)),
    "hardly any memory": ("0::/", {"memory.high": GIB // 8}, (1, 16)),
    "limits above the group": (
        "0::/pods/a:b/job",
        {
            "pods/cpu.max": "250000 100000",
            "pods/a:b/memory.max": 3 * GIB,
            "pods/a:b/job/cpu.max": "800000 100000",
            "pods/a:b/job/memory.max": "max",
            "pods/other/cpu.max": "100000 100000",
        },
        (3, 422),
    ),
    "v1 on the host": (V1, v1_files("docker/c1/", 200000, 2 * GIB), (2, 422)),
    "v1 in a container": (V1, v1_files("", 200000, 2 * GIB), (2, 422)),
    "v1 without limits": (V1, v1_files("", -1, 9223372036854771712), (64, 512)),
}


@pytest.mark.parametrize("case", CASES)
def test_workers_and_partitions_fit_the_cgroup(sizes_under, case):
    membership, files, expected = CASES[case]
    assert sizes_under(membership, files) == expected


@pytest.mark.parametrize(
    ("options", "expected"), [(["--num-cores", 4], (4, 166)), (["-D", "mr_disco.partition.mb=900"], (2, 900))]
)
def test_the_options_override_the_cgroup(sizes_under, options, expected):
    assert sizes_under(*CASES["v2"][:2], *options) == expected


def test_a_dry_run_gives_the_memory_of_all_processes_together():
    one, four = (run("cosine", SAMPLE, "--dry-run", "--num-cores", cores).stats for cores in (1, 4))
    assert one["task_memory_bytes"] < one["memory_bytes"] < 1.5 * one["task_memory_bytes"]
    assert 1.5 * four["task_memory_bytes"] < four["memory_bytes"] < 4 * four["task_memory_bytes"]
    summary = command("cosine", SAMPLE, "--dry-run", "--num-cores", 4).stderr.decode()
    assert f"{four['memory_bytes'] / 1e6:.1f} MB of memory in all its processes together" in summary
