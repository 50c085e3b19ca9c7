"""--verify: the cheaper way, and candidates in rounds."""

import random

import pytest

from tests.support import brute_force, read_tokens, run, write_tokens


@pytest.mark.slow
@pytest.mark.parametrize("most", [1, 7, 100])
@pytest.mark.parametrize(
    "options",
    [["cosine"], ["jaccard", "--method", "sampled-minhash"], ["cosine", "--weighting", "tfidf"]],
    ids=" ".join,
)
def test_candidates_past_the_limit_are_recounted_in_rounds(corpus, options, most):
    options = [*options, corpus, "--verify", "--epsilon", 0.4 if most == 1 else 0.2]
    whole, in_rounds = run(*options), run(*options, "-D", f"mr_disco.max.candidates={most}")
    assert in_rounds.lines == whole.lines != [] and in_rounds.stats["candidates"] > most


def test_rounds_need_no_kept_blocks_and_no_shared_catalog(corpus, tmp_path, monkeypatch):
    monkeypatch.setattr("mr_disco.runners.local.kept_blocks._ROOM_FACTOR", 2**60)
    queries = write_tokens(tmp_path / "queries", [[f"i{bundle}x0"] for bundle in range(40)])
    options = ["cosine", corpus, "--epsilon", 0.2, "--queries", queries]
    in_rounds = run(*options, "--verify", "--annotate", "-D", "mr_disco.max.candidates=9")
    assert in_rounds.lines == run(*options, "--exact").lines and in_rounds.stats["candidates"] > 9


@pytest.mark.parametrize("measure", ["cosine", "jaccard"])
@pytest.mark.parametrize("top", [[], ["--top", 2]], ids=["all", "top"])
def test_either_way_gives_the_same_lines_and_says_which_it_took(corpus, measure, top):
    options = [measure, corpus, "--verify", "--epsilon", 0.3, *top]
    sampled, counted = (run(*options, "-D", f"mr_disco.verify={way}") for way in ("sample", "count"))
    assert sampled.lines == counted.lines != []
    assert sampled.stats["candidates"] > 0 and sampled.stats["miss_rate"] == 0.0001
    assert counted.stats["candidates"] == counted.stats["error"] == 0 and counted.stats["miss_rate"] is None


def test_it_counts_exactly_where_most_pairs_would_be_candidates(tmp_path):
    rng, items = random.Random(0), [f"i{number}" for number in range(1500)]
    for length, miss_rate in ((300, None), (30, 0.0001)):
        path = write_tokens(tmp_path / "in", [rng.sample(items, length) for _ in range(1500)])
        assert run("cosine", path, "--verify", "--dry-run").stats["miss_rate"] == miss_rate


@pytest.mark.parametrize("weights", [[], ["--weighted"]])
def test_later_passes_reuse_the_numbers_of_many_names(corpus, tmp_path, weights):
    documents = [*read_tokens(corpus), *([f"once{number}"] for number in range(2**16))]
    options = ["--input-format", "tokens", "--num-cores", 1, "--oversampling", 60, "--verify", *weights]
    result = run("cosine", write_tokens(tmp_path / "in", documents), *options)
    assert result.stats["candidates"] > 0 and result.lines == run("cosine", corpus, *options).lines != []


def test_it_samples_as_the_user_said(corpus):
    result = run("cosine", corpus, "--verify", "--oversampling", 60, "-D", "mr_disco.verify=count")
    assert result.stats["candidates"] > 0 and result.lines == brute_force(read_tokens(corpus))
