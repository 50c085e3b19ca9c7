"""--top with --oversampling and --verify: sampled best partners with exact scores."""

import numpy as np
import pytest
import scipy.sparse

from mr_disco import similar_pairs
from mr_disco.finish.advice import warning_of_cost
from mr_disco.finish.summary import summary
from mr_disco.parameters.settings import Settings
from tests.support import bundled, route, run, write_tokens

SAMPLED = ["-Dmr_disco.verify=sample"]
TOP, GROUPS, GROUP_SIZE = 5, 12, 11


@pytest.fixture(scope="module")
def matrix():
    """Groups of items that score about 0.6 with each other, so that no estimate can rank a group."""
    rng = np.random.default_rng(0)
    topics = np.repeat(rng.random((8000, GROUPS)) < 0.05, GROUP_SIZE, axis=1)
    return scipy.sparse.csr_array((topics & (rng.random(topics.shape) < 0.6)) * 1.0)


def true_scores(matrix, measure):
    both = (matrix.T @ matrix).toarray()
    x, y = np.diag(both)[:, None], np.diag(both)[None, :]
    divisors = {"cosine": np.sqrt(x * y), "dice": (x + y) / 2, "overlap": np.minimum(x, y)}
    return both / divisors.get(measure, x + y - both) * (1 - np.eye(len(both)))


def sampled(matrix, measure="cosine", mrjob_args=(), **keywords):
    keywords = {"top": TOP, "oversampling": 100, "verify": True, **keywords}
    return similar_pairs(matrix, measure, mrjob_args=[*SAMPLED, *mrjob_args], **keywords)


def missed_and_promised(matrix, measure, **keywords):
    """Of the true partners that the statistics vouch for, over some seeds: those missed, and all."""
    true = true_scores(matrix, measure)
    is_best = true > np.sort(true)[:, [-TOP - 1]] + 2e-6
    missed = promised = 0
    for seed in range(4):
        found = sampled(matrix, measure, seed=seed, miss_rate=0.01, **keywords)
        scores = found.to_scipy().toarray()
        assert abs(scores - true)[scores > 0].max() < 1e-6 and found.stats["candidates"] > 0
        is_promised = is_best & (true >= found.stats["sure_score"])
        is_whole = ~(is_best & (scores == 0)).any(axis=1)
        assert is_whole.mean() >= 0.95 * found.stats["sure_share"]
        missed, promised = missed + (is_promised & (scores == 0)).sum(), promised + is_promised.sum()
    return missed, promised


@pytest.mark.parametrize(
    ("measure", "keywords"),
    [
        *((measure, {}) for measure in ("cosine", "dice", "overlap", "jaccard")),
        ("cosine", {"weighted": True}),
    ],
)
def test_partners_above_the_stated_score_are_missed_at_most_at_the_miss_rate(matrix, measure, keywords):
    missed, promised = missed_and_promised(matrix, measure, **keywords)
    assert promised > 2000 and missed <= 0.01 * promised


def test_a_shortlist_of_only_the_best_estimates_would_fail_that(matrix, monkeypatch):
    monkeypatch.setattr(Settings, "shortlist", property(lambda settings: settings.top))
    assert missed_and_promised(matrix, "cosine")[1] < 2000
    true, scores = true_scores(matrix, "cosine"), sampled(matrix).to_scipy().toarray()
    assert (scores[true >= np.sort(true)[:, [-TOP]]] == 0).mean() > 0.1


def test_no_route_and_no_rounds_change_a_line(matrix):
    expected = sorted(sampled(matrix, oversampling=10))
    for forced in (route(1, "one-buffer"), route(3, "buffer-for-each"), ["-Dmr_disco.max.candidates=500"]):
        assert sorted(sampled(matrix, oversampling=10, mrjob_args=forced)) == expected


def test_the_summary_states_the_score_and_the_share(matrix):
    assert "For 100% of the items, that holds of all their best." in "".join(summary(sampled(matrix).stats))


@pytest.mark.parametrize(
    ("keywords", "reason"), [({"oversampling": 5000}, "would save nothing"), ({"shrink": 2}, "--shrink")]
)
def test_it_counts_exactly_and_says_why(matrix, keywords, reason):
    found = similar_pairs(matrix, top=TOP, verify=True, **{"oversampling": 100, **keywords})
    assert sorted(found) == sorted(similar_pairs(matrix, top=TOP, shrink=keywords.get("shrink", 0)))
    assert found.stats["candidates"] == 0 and reason in found.stats["advice"]


@pytest.mark.parametrize("way", [["cosine", "--verify", *SAMPLED], ["rp3beta"]], ids=["cosine", "rp3beta"])
def test_the_samples_are_flat_in_the_documents(tmp_path, way):
    few, many = (
        run(
            way[0], write_tokens(tmp_path / "in", bundled(n)), *way[1:], "--top", 5, "--oversampling", 30
        ).stats
        for n in (4000, 16000)
    )
    assert many["samples"] < 1.2 * few["samples"] and many["shuffle_bytes"] < 1.3 * few["shuffle_bytes"]


@pytest.mark.parametrize("forced", [route(1, "one-buffer"), route(2, "buffer-for-each")])
def test_sampled_walks_have_no_bias_and_their_best_are_the_best_estimates(matrix, forced):
    def walks(**keywords):
        return similar_pairs(matrix, "rp3beta", beta=0.1, mrjob_args=forced, **keywords).to_scipy().toarray()

    estimates = [walks(epsilon=0, oversampling=60, seed=seed) for seed in range(8)]
    assert np.mean(estimates) == pytest.approx(walks(epsilon=0).mean(), rel=0.03)
    assert (np.sort(walks(top=3, oversampling=60))[:, -3:] == np.sort(estimates[0])[:, -3:]).all()


def test_a_long_exact_run_is_told_what_sampling_would_take():
    """40,000 items, each in 10,000 of three million documents."""
    figures = {"cells": 4 * 10**8, "admitted_cells": 4 * 10**8, "roots_of_magnitudes": 4 * 10**6}
    settings = Settings("cosine", epsilon=0, top=10)
    warning = warning_of_cost(settings, figures | {"naive_pairs": 5 * 10**10}, False)
    assert (
        "50 billion" in warning and "--oversampling 1000 --verify it would take about 5.0 billion" in warning
    )
    assert warning_of_cost(settings, figures | {"naive_pairs": 10**9}, False) is None
