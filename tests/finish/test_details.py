"""--details and --dry-run: what the product says of itself must be true."""

import shlex
import statistics
import subprocess
import sys

import pytest

from tests.support import (
    COMMAND,
    SAMPLE,
    details_of,
    magnitudes_of,
    read_tokens,
    real_data,
    run,
    true_scores,
    write_tokens,
)
from tools import corpora


@pytest.mark.slow
@pytest.mark.parametrize(
    ("measure", "knob"),
    [
        *((measure, {"oversampling": 100}) for measure in ("cosine", "dice", "overlap")),
        ("jaccard", {"hashes": 100}),
        ("jaccard", {"oversampling": 100, "method": "pairs"}),
    ],
    ids=str,
)
def test_intervals_on_real_text_cover_the_truth_and_are_no_wider_than_the_errors_call_for(measure, knob):
    truths = true_scores(read_tokens(SAMPLE), measure, 0.2, min_count=30)
    covered, errors, widths = [], {}, {}
    for seed in range(60):
        rows = details_of(truths, measure, 0.04, min_count=30, seed=seed, **knob)
        for a, b, score, low, high, _, _, is_exact in rows:
            if not is_exact:
                covered.append(low - 1e-6 <= truths[a, b] <= high + 1e-6)
                errors.setdefault((a, b), []).append(score - truths[a, b])
                widths.setdefault((a, b), []).append(high - low)
    called_for = sum(2 * 1.96 * statistics.mean(error**2 for error in own) ** 0.5 for own in errors.values())
    ratio = sum(map(statistics.mean, widths.values())) / called_for
    assert len(covered) > 500 and statistics.mean(covered) >= 0.95 and ratio <= 1.3


@pytest.mark.parametrize("measure", ["cosine", "jaccard"])
@pytest.mark.parametrize("options", [["--estimate"], [], ["--exact"]])
def test_an_interval_collapses_where_the_score_is_exact(corpus, measure, options):
    documents = read_tokens(corpus)
    magnitudes, truths = magnitudes_of(documents), true_scores(documents, measure)
    rows = run(measure, corpus, "--details", *options).rows
    for a, b, score, low, high, first, second, exact in rows:
        assert (int(first), int(second)) == (magnitudes[a], magnitudes[b])
        assert (
            low == score == high == f"{truths[a, b]:.6f}" if exact == "true" else low <= score <= high != low
        )
    assert ("false" in {row[-1] for row in rows}) == ("--estimate" in options)


def assert_forecast_holds(*options):
    forecast, real = run(*options, "--dry-run"), run(*options).stats
    assert forecast.lines == []
    assert forecast.stats["naive_pairs"] == real["naive_pairs"]
    for name in ("samples", "shuffle_bytes"):
        assert forecast.stats[name] == pytest.approx(real[name], rel=0.2)


@pytest.mark.parametrize(
    "options",
    [["cosine"], ["overlap", "--verify"], ["jaccard", "--estimate"], ["dice", "--textbook"]],
    ids=" ".join,
)
def test_a_dry_run_predicts_the_cost(corpus, options):
    assert_forecast_holds(*options, corpus)


@pytest.mark.slow
def test_a_dry_run_scales_up_from_a_share_of_a_large_input(tmp_path):
    shape = corpora.SHAPES["tweets"]._replace(documents=250_000, prefix="w" * 15)
    assert_forecast_holds("cosine", write_tokens(tmp_path / "in", corpora.synthetic(shape)))


def test_a_dry_run_predicts_the_cost_of_retail():
    assert_forecast_holds("cosine", real_data("retail.dat"))


# A process starts with its parent's peak memory, so a small one stands between pytest and the job.
PEAK_OF_COMMAND = """
import resource, subprocess, sys
subprocess.run(sys.argv[1:], stdout=subprocess.DEVNULL, check=True)
print(resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss * (1 if sys.platform == "darwin" else 1024))
"""


def predicted_and_real_memory(*options):
    real = subprocess.check_output([sys.executable, "-c", PEAK_OF_COMMAND, *COMMAND, *map(str, options)])
    return run(*options, "--dry-run").stats["task_memory_bytes"], int(real)


@pytest.fixture(scope="module")
def long_documents(tmp_path_factory):
    shape = corpora.SHAPES["follows"]._replace(documents=150_000)
    return write_tokens(tmp_path_factory.mktemp("long") / "in", corpora.synthetic(shape))


@pytest.mark.slow
def test_a_dry_run_predicts_the_memory_of_the_largest_task(corpus, long_documents):
    """Without sampling and with one reducer, the sampling step takes far more than any other."""
    options = ["--exact", "--num-cores", 1]
    small_predicted, small_real = predicted_and_real_memory("cosine", corpus, *options)
    predicted, real = predicted_and_real_memory("cosine", long_documents, *options)
    assert real > 1.5 * small_real, "this input no longer shows more than the memory of start-up"
    assert 0.7 < small_predicted / small_real < 1.6
    assert 0.7 < predicted / real < 1.6


def test_shuffle_bytes_are_what_the_sampling_mappers_wrote(corpus, tmp_path):
    written, python = tmp_path / "written", shlex.quote(sys.executable)
    (spy := tmp_path / "spy").write_text(
        f"""#!/bin/sh
        case "$*" in
          *--step-num=1*--mapper*) {python} "$@" | tee -a {shlex.quote(str(written))} ;;
          *) exec {python} "$@" ;;
        esac"""
    )
    spy.chmod(0o700)
    stats = run("cosine", "--estimate", corpus, "-r", "local", "--num-cores", 1, "--python-bin", spy).stats
    assert stats["shuffle_bytes"] == pytest.approx(written.stat().st_size, rel=0.01)
