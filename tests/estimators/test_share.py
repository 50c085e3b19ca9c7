"""--estimator share. Seeds are fixed, and a tolerance is four standard errors."""

import math
import statistics

import pytest

from tests.estimators.test_theorems import assert_unbiased, estimates, truth
from tests.support import JOBS, SAMPLE, details_of, planted, read_tokens, run, true_scores, write_tokens

SHARE = ["--estimator", "share"]


@pytest.mark.slow
@pytest.mark.parametrize("measure", ["cosine", "dice", "overlap"])
@pytest.mark.parametrize("counts", [(120, 60, 60), (60, 30, 300)], ids=["alike", "rare-x"])
def test_it_is_unbiased_and_errs_by_the_root_of_the_share_left(tmp_path, measure, counts):
    paper, share = (
        estimates(tmp_path, measure, 600, counts, "--oversampling", 50, *more) for more in ([], SHARE)
    )
    assert_unbiased(share, truth(measure, *counts))
    with pytest.raises(AssertionError):
        assert_unbiased([1.03 * value for value in share], truth(measure, *counts))
    assert statistics.stdev(share) / statistics.stdev(paper) == pytest.approx(math.sqrt(1 / 3), rel=0.2)


@pytest.mark.parametrize("measure", JOBS)
def test_the_threshold_loses_no_pair_whose_estimate_reaches_it(measure):
    options = [measure, SAMPLE, "--min-count", 20, "--oversampling", 15, *SHARE]
    every = run(*options, "--epsilon", 0).scores
    found = run(*options, "--epsilon", 0.2500005).scores
    assert found == {pair: score for pair, score in every.items() if score > 0.2500005} != {}


@pytest.mark.slow
@pytest.mark.parametrize("measure", JOBS)
def test_cores_and_reducers_change_nothing(measure):
    options = [
        measure,
        SAMPLE,
        "--min-count",
        20,
        "--epsilon",
        0.2,
        "--oversampling",
        15,
        "--details",
        *SHARE,
    ]
    small = ["-D", "mr_disco.partition.mb=0.1"]
    assert run(*options, "--num-cores", 1).lines == run(*options, "--num-cores", 3, *small).lines != []


def test_annotated_documents_give_the_same_estimates(tmp_path):
    queries = write_tokens(tmp_path / "queries", [["the"], ["priests"], ["lord"]])
    options = ["cosine", SAMPLE, "--queries", queries, "--epsilon", 0.1, "--oversampling", 30, *SHARE]
    assert run(*options).lines == run(*options, "--annotate").lines != []


@pytest.mark.slow
@pytest.mark.parametrize("measure", JOBS)
def test_error_and_confidence_deliver_what_they_say(tmp_path, measure):
    """The bound is at its weakest for a low share, as here."""
    counts = (300, 1200, 1200)
    score = truth(measure, *counts)
    file = write_tokens(tmp_path / "one", planted(1, *counts))
    stats = run(measure, file, "--epsilon", score, "--error", 0.4, "--confidence", 0.9, *SHARE).stats
    values = estimates(tmp_path, measure, 100, counts, "--oversampling", stats["oversampling"], *SHARE)
    assert stats["error"] <= 0.4 and statistics.stdev(values) > 0
    assert statistics.mean(abs(value - score) <= 0.4 * score for value in values) >= 0.9


@pytest.mark.slow
def test_on_real_text_it_has_no_bias_little_drift_and_intervals_that_cover():
    truths = true_scores(read_tokens(SAMPLE), "cosine", 0.3, min_count=100)
    drifts, covered = {"paper": [], "share": []}, []
    for estimator, own in drifts.items():
        for seed in range(100):
            rows = details_of(
                truths, "cosine", 0.05, min_count=100, oversampling=100, seed=seed, estimator=estimator
            )
            own.append(statistics.mean(row.score / truths[row.a, row.b] - 1 for row in rows))
            if estimator == "share":
                covered += [row[3] <= truths[row.a, row.b] <= row[4] for row in rows]
    print(
        {name: (statistics.mean(own), statistics.stdev(own)) for name, own in drifts.items()},
        statistics.mean(covered),
    )
    assert abs(statistics.mean(drifts["share"])) < 0.01
    assert statistics.stdev(drifts["share"]) < statistics.stdev(drifts["paper"])
    assert 0.94 <= statistics.mean(covered) <= 0.98
