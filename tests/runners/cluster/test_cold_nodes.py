"""Three nodes at Hadoop's own limits, with hadoop.conf as shipped and no kernel compiled yet.

The tests of this file share the nodes' caches, and each compiles the kernels that its measure adds.
"""

import json
import os
import shutil
import subprocess
import sys

import pytest

from tests.runners.cluster.support import (
    AS_SHIPPED,
    COUNTS,
    WEIGHTED_TOP_10,
    awkward_files,
    counters,
    with_repeats,
)
from tests.support import ROOT, bundled, command, output_of, run, write_tokens


@pytest.fixture(scope="module", autouse=True)
def cold_caches(hadoop):
    for folder in hadoop.cluster.node_folders.values():
        shutil.rmtree(folder / "cache", ignore_errors=True)


def kernels_by_node(hadoop):
    return [len(list(folder.glob("cache/**/*.o"))) for folder in hadoop.cluster.node_folders.values()]


def on_cold_nodes(hadoop, measure, *args):
    before = sum(kernels_by_node(hadoop))
    result = command(measure, *AS_SHIPPED, "-v", *args, env=hadoop.environment)
    assert_ran_cleanly(result)
    assert sum(kernels_by_node(hadoop)) > before
    return result


def assert_ran_cleanly(result):
    """A retry would hide a container that was killed for its memory."""
    assert result.returncode == 0, result.stderr.decode()
    assert not counters(result, "Failed map tasks") and not counters(result, "Failed reduce tasks")
    assert counters(result, "Launched map tasks")[0] > 1


def test_the_script_verifies_cosines_of_awkward_local_files(hadoop, tmp_path):
    options = [awkward_files(tmp_path / "in"), "--seed", "7", "--epsilon", "0.2"]
    cluster = ["-r", "hadoop", "-c", "../hadoop.conf", "-v", "--stats", tmp_path / "stats"]
    cluster += ["-D", "mr_disco.max.candidates=100"]
    result = subprocess.run(
        [sys.executable, "mr_cosine.py", *cluster, *options],
        cwd=ROOT / "mr_disco",
        env=os.environ | hadoop.environment,
        capture_output=True,
    )
    assert_ran_cleanly(result)
    inline, stats = run("cosine", *options), json.loads((tmp_path / "stats").read_text())
    assert output_of(result) == inline.lines != [] and stats["candidates"] > 200
    assert stats.keys() == inline.stats.keys() and stats["seconds"].keys() == inline.stats["seconds"].keys()
    for name in COUNTS:
        assert stats[name] == inline.stats[name] > 0
    assert sum(count > 0 for count in kernels_by_node(hadoop)) > 1


def test_jaccard_of_text_with_details(hadoop, tmp_path):
    (path := tmp_path / "posts.txt").write_text(
        "".join(", ".join(one).title() + "!\n" for one in bundled(3000))
    )
    options = [path, "--input-format", "text", "--epsilon", 0.3, "--estimate", "--details"]
    assert output_of(on_cold_nodes(hadoop, "jaccard", *options)) == run("jaccard", *options).lines != []


def test_a_weighted_top_10(hadoop, tmp_path):
    options = [write_tokens(tmp_path / "in", with_repeats(bundled(3000))), *WEIGHTED_TOP_10]
    assert output_of(on_cold_nodes(hadoop, "cosine", *options)) == run("cosine", *options).lines != []
