"""A large catalog is built once for a machine, and its tasks map it."""

import time
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

from mr_disco.mapreduce.mapped import mapped
from tests.support import run

MAPPED = "-Dmr_disco.route.catalog=mapped"


@pytest.mark.parametrize(
    "options",
    [
        ["cosine", "--verify", "--min-count", 50],
        ["cosine", "--top", 2, "--epsilon", 0, "--sort", "--details"],
        ["cosine", "--estimator", "share"],
        ["cosine", "--weighting", "bm25", "--verify"],
        ["jaccard", "--estimate"],
        ["cosine", "--min-count", 10**6],
    ],
    ids=lambda options: " ".join(map(str, options)),
)
def test_a_mapped_catalog_gives_the_same_lines(corpus, options):
    result = run(*options, corpus, MAPPED)
    assert result.lines == run(*options, corpus).lines
    assert result.counters["sample"]["mapped_catalog_bytes"] > 0


def test_of_tasks_that_ask_at_once_one_builds_the_arrays(tmp_path):
    builds = []

    def build():
        builds.append(time.sleep(0.1))
        return {"numbers": np.arange(5, dtype=np.int32), "none": np.zeros(0)}

    with ThreadPoolExecutor(4) as pool:
        results = list(pool.map(lambda _: mapped(tmp_path / "arrays", build), range(4)))
    assert len(builds) == 1
    assert all(
        arrays["numbers"].tolist() == [0, 1, 2, 3, 4] and not len(arrays["none"]) for arrays in results
    )
    assert not results[0]["numbers"].flags.owndata


def test_the_draft_of_a_killed_task_is_not_taken_for_the_arrays(tmp_path):
    (draft := tmp_path / "arrays.draft").mkdir()
    (draft / "stale.npy").write_bytes(b"half")
    assert list(mapped(tmp_path / "arrays", lambda: {"fresh": np.ones(1)})) == ["fresh"]
