"""Where a task keeps the neighbours changes no line, and on a cluster it holds only a part of them."""

import pytest

from mr_disco.recommending import neighbors
from tests.support import run, write_tokens

MAPPED = "-Dmr_disco.route.catalog=mapped"
ON_A_CLUSTER = [MAPPED, "-Dmapreduce.job.id=job_1", "-Dmr_disco.partition.mb=0.05"]


def test_a_task_on_a_cluster_holds_only_the_neighbours_that_its_documents_need(tmp_path, monkeypatch):
    documents = [[f"i{(first + step * step) % 900}" for step in range(9)] for first in range(900)]
    path, held, recommend = write_tokens(tmp_path / "in", documents), [], neighbors._narrow
    expected = run("recommend", path).lines
    assert run("recommend", path, MAPPED).lines == expected != []

    def measured(lists, scores, *others):
        held.append(lists.partners.nbytes + scores.nbytes)
        return recommend(lists, scores, *others)

    monkeypatch.setitem(neighbors._KERNELS, (4, 4), measured)
    assert run("recommend", path, *ON_A_CLUSTER).lines == expected
    assert 0 < max(held) <= 0.05 * 2**20 / 2


@pytest.mark.parametrize("options", [[], [MAPPED], [*ON_A_CLUSTER, "-Dmr_disco.partition.mb=0.00001"]])
def test_scores_that_outgrow_32_bits(tmp_path, options):
    path = write_tokens(tmp_path / "in", [["a"], *[["a", "b"]] * 3000])
    assert run("recommend", path, "--measure", "count", *options).lines == ["1\tb\t3000.000000"]


def test_a_sum_that_outgrows_32_bits_though_its_scores_fit(tmp_path):
    path = write_tokens(tmp_path / "in", [["a", "c"], *[["a", "b", "c"]] * 2000])
    assert run("recommend", path, "--measure", "count").lines == ["1\tb\t4000.000000"]


@pytest.mark.parametrize("options", [[], [MAPPED]])
def test_items_without_neighbours(tmp_path, options):
    assert run("recommend", write_tokens(tmp_path / "in", [["a"], ["b"]]), *options).lines == []
