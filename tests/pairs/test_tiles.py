"""Tiles: no route changes a line, and less memory costs shuffle in proportion."""

import itertools
import random

import pytest

from tests.support import brute_force, bundled, route, run, write_tokens
from tools import corpora
from tools.bench.measuring import product

WAYS = {
    "exact": ["cosine", "--exact", "--epsilon", 0.2],
    "exact best": ["cosine", "--top", 3, "--epsilon", 0],
    "sampled": ["cosine", "--oversampling", 30, "--epsilon", 0.2],
    "sampled best": ["overlap", "--oversampling", 30, "--top", 3, "--epsilon", 0],
    "share": ["cosine", "--oversampling", 30, "--epsilon", 0.2, "--estimator", "share", "--details"],
    "weighted": ["cosine", "--weighting", "tfidf", "--oversampling", 30, "--epsilon", 0.4],
    "weighted best": ["cosine", "--weighting", "tfidf", "--top", 3, "--epsilon", 0],
    "MinHash": ["jaccard", "--hashes", 20, "--epsilon", 0.3],
}
each_way = pytest.mark.parametrize("way", WAYS.values(), ids=WAYS)


def synthetic(folder, name, documents):
    shape = corpora.SHAPES[name]._replace(documents=documents, bundles=2000)
    return write_tokens(folder / name, corpora.synthetic(shape))


@pytest.fixture(scope="module")
def follows(tmp_path_factory):
    return synthetic(tmp_path_factory.mktemp("follows"), "follows", 3000)


@each_way
@pytest.mark.parametrize(
    "has_queries", [pytest.param(False, marks=pytest.mark.slow), True], ids=["all items", "queries"]
)
def test_no_route_changes_a_line_or_the_samples(corpus, tmp_path, way, has_queries):
    queries = write_tokens(tmp_path / "queries", [[f"i{bundle}x1"] for bundle in range(0, 40, 3)])
    options = [*way, corpus, *(["--queries", queries] if has_queries else [])]
    expected = run(*options, *route(1, shares=1))
    assert expected.lines and expected.counters["sample"]["partitions"] <= 32
    for forced in (route(2, "one-buffer", shares=3), route(7, "buffer-for-each"), route(50, "one-buffer")):
        result = run(*options, *forced)
        assert (result.lines, result.stats["samples"]) == (expected.lines, expected.stats["samples"])


def shuffle_of(result):
    """Of the step that counts. For MinHash that is not the one whose shuffle --stats gives."""
    return (result.counters.get("compare") or result.counters["sample"])["mapped_bytes"]


@pytest.mark.slow
@each_way
def test_half_the_memory_at_most_about_doubles_the_shuffle(follows, way):
    """The partitions are a sixteenth of the usual ones, so that a small corpus overflows them."""
    sizes = [megabytes / 16 for megabytes in (512, 256, 128, 64, 32, 16, 8)]
    runs = [run(*way, follows, "--num-cores", 1, f"-Dmr_disco.partition.mb={size}") for size in sizes]
    shuffles = list(map(shuffle_of, runs))
    assert all(result.lines == runs[0].lines for result in runs)
    assert shuffles[-1] > 3 * shuffles[0], "the partitions are no longer small for this corpus"
    assert all(after < 2.4 * before for before, after in itertools.pairwise(shuffles)), shuffles


def test_one_machine_stores_a_slice_once(follows):
    few, many = (run("cosine", follows, "--top", 3, "--epsilon", 0, *route(groups)) for groups in (2, 16))
    stored = [result.counters["sample"]["stored_bytes"] for result in (few, many)]
    assert many.stats["shuffle_bytes"] == pytest.approx(16 * stored[1], rel=0.05)
    assert stored[1] < 1.3 * stored[0]


@pytest.mark.slow
def test_the_magnitude_filter_rules_out_whole_tiles(follows):
    low, high = (run("cosine", follows, "--exact", "--epsilon", value, *route(12)) for value in (0.05, 0.9))
    assert low.counters["sample"]["partitions"] == 12 * 13 // 2
    assert high.counters["sample"]["partitions"] < 30


@pytest.mark.parametrize("forced", [[], route(5), route(3, shares=4)], ids=["chosen", "groups", "shares"])
def test_an_item_that_is_in_every_document(tmp_path, forced):
    documents = [["all", *random.Random(n).sample(items, 1)] for n, items in enumerate(bundled(5000))]
    result = run(
        "overlap", write_tokens(tmp_path / "in", documents), "--input-format=tokens", "--exact", *forced
    )
    assert result.lines == brute_force(documents, "overlap")


@pytest.mark.slow
@pytest.mark.parametrize("way", ["exact best", "sampled", "weighted best"])
def test_a_dry_run_predicts_the_shuffle_and_the_disk_of_a_grid(tmp_path, way):
    options = [*WAYS[way], synthetic(tmp_path, "follows", 60_000), "-Dmr_disco.partition.mb=8"]
    predicted, real = run(*options, "--dry-run").stats, product(way, *options).run(limit=300)
    assert predicted["shuffle_bytes"] == pytest.approx(real.stats["shuffle_bytes"], rel=0.2)
    assert predicted["disk_bytes"] == pytest.approx(real.peak.disk, rel=0.2)
