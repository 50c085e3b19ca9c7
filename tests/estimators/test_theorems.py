"""The paper's theorems. Seeds are fixed, and a tolerance is four standard errors unless it says otherwise."""

import math
import statistics

import numpy as np
import pytest

from mr_disco.mapreduce.records import Record
from tests.support import SCORES, bundled, magnitudes_of, planted, real_data, run, write_tokens

DENOMINATORS = {"cosine": lambda x, y: math.sqrt(x * y), "dice": lambda x, y: (x + y) / 2, "overlap": min}
each_measure = pytest.mark.parametrize("measure", DENOMINATORS)
each_path = pytest.mark.parametrize("path", [[], ["--textbook"]], ids=["tuned", "textbook"])


def estimates(tmp_path, measure, copies, counts, *options):
    """Independent estimates of one planted pair. One that was never sampled is 0."""
    scores = run(
        measure, write_tokens(tmp_path / "in", planted(copies, *counts)), "--epsilon", 0, *options
    ).scores
    return [scores.get((f"x{copy}", f"y{copy}"), 0) for copy in range(copies)]


def truth(measure, both, only_x, only_y):
    return SCORES[measure](both, both + only_x, both + only_y)


def assert_unbiased(values, expected):
    """The tolerance must itself be small enough to catch a bias of 5%."""
    tolerance = 4 * statistics.stdev(values) / math.sqrt(len(values))
    assert abs(statistics.mean(values) - expected) < tolerance < 0.05 * expected


def assert_within_chernoff(values, score, expected_samples):
    for share in (0.1, 0.25, 0.5):
        above = (math.exp(share) / (1 + share) ** (1 + share)) ** expected_samples
        assert statistics.mean(value > (1 + share) * score for value in values) <= above
        assert statistics.mean(value < (1 - share) * score for value in values) <= math.exp(
            -expected_samples * share**2 / 2
        )


@pytest.mark.slow
@each_measure
@each_path
@pytest.mark.parametrize(
    "counts", [(60, 60, 60), (40, 60, 400), (40, 400, 60)], ids=["alike", "rare-x", "rare-y"]
)
def test_estimates_are_unbiased_with_binomial_spread_and_chernoff_tails(tmp_path, measure, path, counts):
    values, score = (
        estimates(tmp_path, measure, 800, counts, "--oversampling", 60, *path),
        truth(measure, *counts),
    )
    chance = 60 / DENOMINATORS[measure](counts[0] + counts[1], counts[0] + counts[2])
    assert_unbiased(values, score)
    assert statistics.variance(values) == pytest.approx(score * (1 - chance) / 60, rel=4 * math.sqrt(2 / 800))
    assert_within_chernoff(values, score, 60 * score)


@pytest.mark.parametrize(
    "options",
    [
        ["cosine", "--oversampling", 60],
        ["cosine", "--oversampling", 60, "--estimator", "share"],
        ["cosine", "--oversampling", 60, "--weighted"],
        ["jaccard", "--hashes", 100],
    ],
    ids=["paper", "share", "weighted", "minhash"],
)
def test_each_estimator_is_unbiased_and_a_bias_of_three_percent_would_show(tmp_path, options):
    """The quick check of bias. Four standard errors of 800 estimates are 1% to 2% of the score."""
    measure, *sampling = options
    values, score = estimates(tmp_path, measure, 800, (60, 60, 60), *sampling), truth(measure, 60, 60, 60)
    assert_unbiased(values, score)
    for bias in (0.97, 1.03):
        with pytest.raises(AssertionError):
            assert_unbiased([bias * value for value in values], score)


@each_measure
@each_path
def test_scores_are_exact_where_the_probability_is_one(tmp_path, measure, path):
    values = estimates(tmp_path, measure, 20, (30, 20, 50), "--oversampling", 65, *path)
    assert set(values) == {round(truth(measure, 30, 20, 50), 6)}


@pytest.mark.slow
@each_measure
@each_path
def test_equal_documents_have_their_own_coins_and_a_pair_expects_gamma_samples(tmp_path, measure, path):
    file = write_tokens(tmp_path / "in", [["a", "b"]] * 1000)
    runs = [run(measure, file, "--oversampling", 50, "--seed", seed, *path).stats for seed in range(60)]
    samples, variance = [stats["samples"] for stats in runs], 1000 * 0.05 * 0.95
    assert abs(statistics.mean(samples) - 50) < 4 * math.sqrt(variance / 60)
    assert statistics.variance(samples) == pytest.approx(variance, rel=3 * math.sqrt(2 / 60))
    assert [stats["largest_key"] for stats in runs] == samples


@pytest.mark.slow
@each_measure
@each_path
def test_total_samples_stay_within_the_bound_however_many_documents(tmp_path, measure, path):
    samples = []
    for count in (2000, 16000):
        file = write_tokens(tmp_path / "in", bundled(count))
        stats = run(measure, file, "--epsilon", 0, "--oversampling", 10, *path).stats
        bound = 10 * stats["longest_document"] * stats["items"] * (1 if measure == "cosine" else 2)
        assert stats["samples"] <= bound < stats["naive_pairs"]
        samples.append(stats["samples"])
    assert samples[1] < 1.25 * samples[0]


@each_measure
@each_path
def test_every_pair_of_the_lower_bound_data_set_is_found(tmp_path, measure, path):
    length = 40
    documents = [[f"g{group}w{word}" for word in range(length)] for group in range(3)] * length
    lines = run(
        measure, write_tokens(tmp_path / "in", documents), "--epsilon", 0.4, "--oversampling", 30, *path
    ).lines
    assert len(lines) == 3 * math.comb(length, 2)


@pytest.mark.slow
@pytest.mark.parametrize(
    "options",
    [
        ["cosine"],
        ["dice"],
        ["overlap"],
        ["cosine", "--textbook"],
        ["jaccard"],
        ["jaccard", "--method", "pairs"],
    ],
    ids=" ".join,
)
def test_error_and_confidence_deliver_what_they_say(tmp_path, options):
    """The pairs score 1.43 epsilon, so that the threshold hides no estimate that is within the error."""
    counts, copies = (1000, 500, 500) if options[0] == "jaccard" else (500, 500, 500), 100
    file = write_tokens(tmp_path / "in", planted(copies, *counts))
    result = run(*options, file, "--epsilon", 0.35, "--error", 0.3, "--confidence", 0.9)
    assert sum(abs(score - 0.5) <= 0.15 for score in result.scores.values()) >= 0.9 * copies
    assert result.stats["error"] <= 0.3 and not result.stats["exact_pairs"]
    # A pair at epsilon itself, with the same sampling and no threshold.
    knob = (
        ["--hashes", result.stats["hashes"]]
        if result.stats["hashes"]
        else ["--oversampling", result.stats["oversampling"]]
    )
    counts = (700, 650, 650) if options[0] == "jaccard" else (350, 650, 650)
    values = estimates(tmp_path, options[0], copies, counts, *options[1:], *knob)
    assert statistics.mean(abs(value - 0.35) <= 0.3 * 0.35 for value in values) >= 0.9


@pytest.mark.slow
@pytest.mark.parametrize("options", [["cosine"], ["jaccard"], ["jaccard", "--method", "pairs"]], ids=" ".join)
def test_verify_misses_pairs_at_epsilon_no_more_often_than_the_miss_rate(tmp_path, options):
    counts = (200, 100, 100) if options[0] == "jaccard" else (150, 150, 150)
    found = len(
        run(
            *options,
            write_tokens(tmp_path / "in", planted(1000, *counts)),
            "--verify",
            "--miss-rate",
            0.05,
            "-D",
            "mr_disco.verify=sample",
        ).lines
    )
    assert 1000 - (50 + 4 * math.sqrt(50)) <= found < 1000


@pytest.mark.slow
@each_path
def test_minhash_is_unbiased_and_within_chernoff_on_equal_documents(tmp_path, path):
    copies = 120 if path else 600
    values = estimates(tmp_path, "jaccard", copies, (60, 30, 60), "--hashes", 50, *path)
    tolerance = 4 * math.sqrt(0.4 * 0.6 / 50 / copies)
    assert abs(statistics.mean(values) - 0.4) < tolerance
    assert statistics.variance(values) == pytest.approx(0.4 * 0.6 / 50, rel=4 * math.sqrt(2 / copies))
    assert_within_chernoff(values, 0.4, 50 * 0.4)


@pytest.mark.slow
def test_all_four_forms_of_minhash_agree(tmp_path):
    options = [write_tokens(tmp_path / "in", bundled(1500)), "--hashes", 20, "--epsilon", 0]
    tuned, textbook = (
        [run("jaccard", *options, "--method", method, *path) for method in ("sampled-minhash", "minhash")]
        for path in ([], ["--textbook"])
    )
    assert tuned[0].lines == tuned[1].lines == textbook[0].lines == textbook[1].lines != []
    assert tuned[0].stats["samples"] == textbook[0].stats["samples"] < tuned[1].stats["samples"] / 2
    assert (
        tuned[1].stats["samples"] == textbook[1].stats["samples"] == 20 * magnitudes_of(bundled(1500)).total()
    )


def signatures_in(folder):
    """What the sampling step wrote, as sorted rows: an item, a document's hash, the positions it wins."""
    lines = (line for part in folder.glob("0001/*") for line in part.read_bytes().splitlines(keepends=True))
    wins = [list(record.columns().values()) for record in map(Record, lines) if record.kind == "wins"]
    return np.unique(
        np.vstack([np.stack(columns, 1, dtype=np.uint64, casting="unsafe") for columns in wins]), axis=0
    )


def test_sampled_minhash_has_the_signatures_of_plain_minhash_on_retail(tmp_path):
    for method in ("sampled-minhash", "minhash"):
        run("jaccard", real_data("retail.dat"), "--method", method, "--step-output-dir", tmp_path / method)
    sampled, plain = map(signatures_in, sorted(tmp_path.iterdir()))
    assert np.array_equal(sampled, plain) and np.bitwise_count(plain[:, 2]).sum() == 16470 * 100


@pytest.mark.slow
def test_minhash_emissions_stay_within_the_bound_and_stop_growing(tmp_path):
    emissions = []
    for count in (10000, 40000):
        stats = run("jaccard", "--estimate", write_tokens(tmp_path / "in", bundled(count))).stats
        positions = stats["items"] * stats["hashes"]
        # Every item is popular here, so the bound is the very expectation; 3% is room for chance.
        assert stats["samples"] <= 1.03 * 3 * positions * math.log(positions)
        emissions.append(stats["samples"])
    assert emissions[1] < 1.05 * emissions[0]
