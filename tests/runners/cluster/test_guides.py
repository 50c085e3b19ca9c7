"""The examples of the pages on Hadoop run as written."""

import os
import subprocess
import sys
from pathlib import Path

import pytest

from tests.support import ROOT, SAMPLE, output_of, run
from tests.test_docs import blocks
from tools.local_hadoop import Cluster

CLUSTERS, LOCAL_HADOOP = ROOT / "docs" / "clusters.md", ROOT / "docs" / "local-hadoop.md"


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


def shell(script, environment=None):
    return subprocess.run(["bash", "-ec", script], env=os.environ | (environment or {}), capture_output=True)


def test_the_first_job(hadoop):
    result = shell(blocks(CLUSTERS, "sh")[0], hadoop.environment)
    assert output_of(result) == run("cosine", SAMPLE, "--min-count", 10, "--verify").lines != []


def test_the_local_hadoop_from_a_shell(own_cluster):
    (example,) = blocks(LOCAL_HADOOP, "sh")
    assert any("running on 3 of 3 nodes" in line for line in output_of(shell(example)))
    assert not own_cluster.is_running()


def test_the_local_hadoop_from_python(own_cluster):
    (example,) = blocks(LOCAL_HADOOP, "python")
    assert output_of(subprocess.run([sys.executable, "-c", example], capture_output=True))[0] == "2"
    assert not own_cluster.is_running()
