"""What a node needs, how `pack-environment` brings it there, and what is said if it is missing."""

import configparser
import os
import platform
import re
import subprocess
import sys
import tarfile

import pytest
from packaging.requirements import Requirement

from tests.release.test_install import python_of
from tests.runners.cluster.support import AS_SHIPPED, IN_ONE_CONTAINER, script
from tests.support import ROOT, command, output_of, refusal_of, run, write_tokens

ARCHIVE = "mr_disco-environment.tar.gz"
ELF_MACHINES = {"x86_64": 62, "aarch64": 183}


@pytest.fixture(scope="module")
def command_on_3_13(tmp_path_factory):
    """Installed as a user's is, with the newest libraries that Python 3.13 can have."""
    folder = tmp_path_factory.mktemp("python-3.13")
    subprocess.run([python_of("3.13"), "-m", "venv", folder], check=True)
    environment = {name: value for name, value in os.environ.items() if name != "PYTHONPATH"}
    subprocess.run(
        [folder / "bin/pip", "install", "-q", "--no-compile", "-e", ROOT],
        check=True,
        env=environment,
    )

    def call(*args, cwd, env=None):
        arguments = [folder / "bin/mr-disco", *map(str, args)]
        return subprocess.run(arguments, cwd=cwd, env=environment | (env or {}), capture_output=True)

    return call


def assert_packed_for(archive, python, machine, glibc, *extras):
    with tarfile.open(archive) as packed:
        wheels = {}
        for entry in packed:
            if entry.name.endswith(".dist-info/WHEEL"):
                wheels[entry.name[2:].partition("-")[0]] = packed.extractfile(entry).read().decode()
            elif entry.name.endswith(".so"):
                assert packed.extractfile(entry).read(19)[18] == ELF_MACHINES[machine]
    assert wheels.keys() == {"numpy", "numba", "llvmlite", "mmh3", *extras}
    for tags in wheels.values():
        needs = [17 if old else int(new) for old, new in re.findall(r"manylinux(?:(2014)|_2_(\d+))", tags)]
        assert f"Tag: {python}-" in tags and min(needs) <= glibc


def test_python_3_13_packs_for_arm_nodes(command_on_3_13, tmp_path):
    nodes = ["--python-version", "3.11", "--platform", "manylinux_2_34_aarch64"]
    output_of(command_on_3_13("pack-environment", *nodes, cwd=tmp_path))
    assert_packed_for(tmp_path / ARCHIVE, "cp311", "aarch64", 34, "pyarrow")


@pytest.mark.skipif(platform.machine() != "x86_64", reason="the job runs from an archive for x86_64")
def test_bare_nodes_say_what_they_lack_and_run_what_another_python_packed(
    command_on_3_13, hadoop, corpus, tmp_path
):
    subprocess.run([python_of("3.11"), "-m", "venv", "--without-pip", tmp_path / "bare"], check=True)
    inline = run("cosine", corpus, "--exact", "--save-magnitudes", tmp_path / "saved")
    options = [
        "cosine",
        corpus,
        "--exact",
        "--magnitudes",
        tmp_path / "saved",
        "--python-bin",
        tmp_path / "bare/bin/python",
    ]
    options += ["--cmdenv", f"MR_DISCO_CACHE={tmp_path / 'kernels'}"]
    message = refusal_of(command(*options, "-r", "local"))
    assert "No module named 'numpy'" in message and "pack-environment" in message
    nodes = ["--python-version", "3.11", "--platform", "manylinux2014_x86_64", "--no-pyarrow"]
    output_of(command_on_3_13("pack-environment", *nodes, cwd=tmp_path))
    assert_packed_for(tmp_path / ARCHIVE, "cp311", "x86_64", 17)
    result = command_on_3_13(*options, *AS_SHIPPED, *IN_ONE_CONTAINER, cwd=tmp_path, env=hadoop.environment)
    assert output_of(result) == inline.lines != []
    assert list((tmp_path / "kernels").glob("*.o"))


@pytest.mark.parametrize("version", ["3.9", "python3"])
def test_a_python_that_cannot_run_the_tasks_is_not_packed_for(tmp_path, version):
    assert "3.11 or later" in refusal_of(
        command("pack-environment", "--python-version", version, cwd=tmp_path)
    )
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize("version", ["3.6", "3.8"])
def test_an_old_python_on_a_node_says_that_it_is_too_old(corpus, version):
    """-r local runs the very commands that a node would, from the same archive of the package."""
    message = refusal_of(command("jaccard", "-r", "local", "--python-bin", python_of(version), corpus))
    assert f"Python {version}." in message and "too old" in message and "--python-bin" in message


def test_a_task_starts_no_threads(tmp_path):
    """The libraries would start one for each core, and YARN may kill a task for their memory."""
    count = "import os, numpy; print(len(os.listdir('/proc/self/task')))"
    python = script(
        tmp_path / "python",
        f'[ "$1" = -c ] || {sys.executable} -c "{count}" >> {tmp_path}/threads\nexec {sys.executable} "$@"',
    )
    # Through the job's class, as the command sets a limit for itself, which a local task would inherit.
    run("cosine", "-r", "local", "--python-bin", python, write_tokens(tmp_path / "in", [["a", "b"]]))
    assert set((tmp_path / "threads").read_text().split()) == {"1"}


def test_an_intel_mac_gets_the_last_numba_that_has_wheels_for_it():
    (setup := configparser.ConfigParser()).read(ROOT / "setup.cfg")
    requirements = map(Requirement, setup["options"]["install_requires"].strip().splitlines())
    numba = [requirement for requirement in requirements if requirement.name == "numba"]
    for machine, expected in {"x86_64": ["0.62.1"], "arm64": ["0.62.1", "0.63.0"]}.items():
        mac = {"sys_platform": "darwin", "platform_machine": machine}
        rules = [one.specifier for one in numba if not one.marker or one.marker.evaluate(mac)]
        assert [one for one in ("0.62.1", "0.63.0") if all(one in rule for rule in rules)] == expected
