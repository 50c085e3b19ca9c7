"""The first job of docs/clusters.md, on nodes that have no library and no compiled kernel."""

import json
import os
import subprocess
import sys
from pathlib import Path

import pytest

from tests.runners.cluster.support import COUNTS, counters
from tests.support import ROOT, SAMPLE, command, output_of, run
from tests.test_docs import blocks
from tools.hosts import BARE_PYTHON


@pytest.fixture(scope="session")
def clone(tmp_path_factory):
    """With a packed environment. pip fetches it before the tests move to the client."""
    folder = tmp_path_factory.mktemp("clone")
    for name in ("inputs", "mr_disco"):
        (folder / name).symlink_to(ROOT / name)
    output_of(command("pack-environment", cwd=folder))
    return folder


def test_the_script_runs_from_a_packed_environment(clone, network, hadoop, data):
    for worker in network.workers:
        for path in (ROOT, sys.executable, data, clone):
            assert subprocess.run(worker.command(["test", "-e", path])).returncode == 1
    script = blocks(ROOT / "docs" / "clusters.md", "sh")[0].strip()
    script += f" --python-bin {BARE_PYTHON} -v --stats stats -D mr_disco.max.candidates=100"
    path = os.pathsep.join([str(Path(sys.executable).parent), hadoop.environment["PATH"]])
    environment = os.environ | hadoop.environment | {"PATH": path}
    result = subprocess.run(["bash", "-ec", script], cwd=clone, env=environment, capture_output=True)

    local, stats = run("cosine", SAMPLE, "--min-count", 10), json.loads((clone / "stats").read_text())
    assert output_of(result) == local.lines != [] and "verify" in stats["seconds"]
    assert stats.keys() == local.stats.keys() and stats["seconds"].keys() == local.stats["seconds"].keys()
    assert [stats[name] for name in COUNTS] == [local.stats[name] for name in COUNTS]
    # A retry would hide a container that was killed for its memory.
    assert not counters(result, "Failed map tasks") and not counters(result, "Failed reduce tasks")
    assert all(list(node.glob("cache/**/*.o")) for node in hadoop.cluster.node_folders.values())
