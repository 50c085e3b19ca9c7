"""The examples of the page on the local Hadoop run as written."""

import os
import subprocess
import sys
from pathlib import Path

import pytest

from tests.support import ROOT, output_of
from tests.test_docs import blocks
from tools.local_hadoop import Cluster

LOCAL_HADOOP = ROOT / "docs" / "local-hadoop.md"


@pytest.fixture(autouse=True)
def as_in_a_clone(tmp_path, monkeypatch):
    for folder in ("inputs", "mr_disco", "tools"):
        (tmp_path / folder).symlink_to(ROOT / folder)
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("PATH", str(Path(sys.executable).parent), prepend=os.pathsep)


@pytest.fixture
def own_cluster(tmp_path, monkeypatch):
    """The one that an example starts. It is stopped even if the example fails."""
    monkeypatch.setenv("LOCAL_HADOOP_STATE", str(tmp_path / "state"))
    yield (cluster := Cluster())
    cluster.stop()


def test_the_local_hadoop_from_a_shell(own_cluster):
    (example,) = blocks(LOCAL_HADOOP, "sh")
    shell = subprocess.run(["bash", "-ec", example], capture_output=True)
    assert any("running on 3 of 3 nodes" in line for line in output_of(shell))
    assert not own_cluster.is_running()


def test_the_local_hadoop_from_python(own_cluster):
    (example,) = blocks(LOCAL_HADOOP, "python")
    assert output_of(subprocess.run([sys.executable, "-c", example], capture_output=True))[0] == "2"
    assert not own_cluster.is_running()
