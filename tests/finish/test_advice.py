"""The summary's advice, typed as it stands, must lead to a useful result."""

import re

import pytest

from mr_disco.finish.advice import warning_of_size
from mr_disco.parameters.settings import Settings
from tests.support import SAMPLE, command, read_tokens, real_data, run, true_scores, write_tokens


def typed(advice):
    return re.search(r"[Aa]dd ((--[a-z-]+ [\w.]*\w ?)+)", advice)[1].split()


def test_no_pairs_names_the_best_score_seen_and_the_way_to_the_best_partners(tmp_path):
    documents = [["a", "b"], ["a", "c"], ["b", "c"], ["a"], ["a"], ["b"], ["b"], ["c"], ["c"]]
    path = write_tokens(tmp_path / "in", documents)
    advice = run("cosine", path).stats["advice"]
    assert f"best score seen was about {max(true_scores(documents, 'cosine').values()):.3g}" in advice
    assert len(run("cosine", path, *typed(advice)).lines) == 6
    assert command("cosine", path).stderr.decode().splitlines()[-1] == advice


def test_a_threshold_that_leaves_few_partners_is_named(corpus):
    assert "Leave --epsilon out" in run("cosine", corpus, "--top", 10, "--epsilon", 0.5).stats["advice"]
    followed = run("cosine", corpus, "--top", 10).stats
    assert followed["pairs"] == 10 * followed["items"] and followed["advice"] is None


def test_pairs_of_rare_items_name_min_count():
    first = run("cosine", SAMPLE, "--exact")
    followed = run("cosine", SAMPLE, "--exact", *typed(first.stats["advice"]))
    assert "one or two documents" in first.stats["advice"]
    assert followed.stats["advice"] is None and 0 < len(followed.lines) < len(first.lines) / 10


def test_an_estimated_run_points_to_the_better_estimator(corpus):
    advice = run("cosine", "--estimate", corpus).stats["advice"]
    assert (
        typed(advice) == ["--estimator", "share"]
        and run("cosine", "--estimate", corpus, *typed(advice)).stats["advice"] is None
    )


@pytest.mark.parametrize(
    "data",
    [["groceries.csv"], ["retail.dat"], ["movielens/ratings.csv", "--columns", "userId,movieId"]],
    ids=lambda data: data[0],
)
def test_a_first_run_on_real_data_leads_to_a_useful_result(data):
    options = ["cosine", real_data(data[0]), *data[1:]]
    followed = run(*options, *typed(run(*options).stats["advice"])).stats
    assert 50 < followed["pairs"] < 100_000 and "Most" not in (followed["advice"] or "")


def test_a_huge_result_is_announced_before_it_is_written(tmp_path):
    path = write_tokens(
        tmp_path / "in", [[f"d{document}i{item}" for item in range(3000)] for document in range(2)]
    )
    assert "at least 8,997,000 lines. Add --min-count" in command("cosine", path, "--dry-run").stderr.decode()
    figures = {"items": 10**5, "naive_pairs": 10**9, "documents": 10**6}
    assert "1,000,000,000 lines" in warning_of_size(Settings("cosine", epsilon=0), figures, has_queries=False)
    assert warning_of_size(Settings("cosine", epsilon=0, top=10), figures, has_queries=False) is None


def test_what_min_count_removed_is_not_credited_to_sampling():
    result = run("overlap", SAMPLE, "--exact", "--min-count", 40, "--max-count", 900)
    documents = [set(document) for document in read_tokens(SAMPLE)]
    assert result.stats["naive_pairs"] == sum(len(items) * (len(items) - 1) // 2 for items in documents)
    assert result.stats["admitted_pairs"] == result.stats["samples"] < result.stats["naive_pairs"] / 2
    assert b"saved" not in command("overlap", SAMPLE, "--exact", "--min-count", 40).stderr


@pytest.mark.parametrize(
    "option", ["--weighting bm25", "--weighting tfidf", "--center item", "--center document"]
)
@pytest.mark.parametrize("selection", [[], ["--top", 3, "--epsilon", 0]], ids=["threshold", "top"])
def test_weights_that_all_become_0_name_the_option(tmp_path, option, selection):
    path = write_tokens(tmp_path / "in", ["ab", "ab", "ac"])
    result = run("cosine", path, *option.split(), *selection)
    assert not result.lines and result.stats["advice"].startswith(f"Every weight is 0: {option} ")
    assert run("cosine", path, "--weighted", *selection).lines
