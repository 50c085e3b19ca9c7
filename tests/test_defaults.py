"""With no option, a run gives the right answer."""

import warnings

import pytest

from mr_disco import DiscoWarning, OptionError, duplicates, similar_pairs
from tests.support import SCORES, brute_force, command, read_tokens, real_data, run, write_tokens


@pytest.mark.parametrize("measure", SCORES)
def test_a_ratio_gives_the_true_pairs_unless_estimates_are_asked_for(corpus, measure):
    expected = brute_force(read_tokens(corpus), measure)
    assert run(measure, corpus).lines == expected
    assert sorted(f"{a}\t{b}\t{score:.6f}" for a, b, score in similar_pairs(corpus, measure)) == expected
    assert run(measure, corpus, "--estimate").lines != expected


@pytest.mark.slow
@pytest.mark.parametrize("measure", SCORES)
def test_the_true_pairs_of_real_follow_lists(measure):
    path = real_data("twitter-follows.txt.gz")
    assert run(measure, path).lines == run(measure, path, "--exact").lines


@pytest.mark.parametrize(
    "options",
    ["--oversampling 90", "--error 0.5", "--estimator paper", "--estimator share", "--hashes 90"]
    + ["--method pairs"],
)
def test_an_option_that_sets_the_sampling_means_estimates_unless_verify_is_given(corpus, options):
    measure = "jaccard" if options.startswith(("--hashes", "--method")) else "cosine"
    assert run(measure, corpus, *options.split()).stats["error"] != 0
    assert run(measure, corpus, *options.split(), "--verify").lines == run(measure, corpus, "--exact").lines


@pytest.mark.parametrize("other", ["verify", "exact", "counts"])
def test_estimates_do_not_go_with_exact_scores(other):
    with pytest.raises(OptionError, match=f"--{other} needs exact scores"):
        similar_pairs([["a", "b"]], estimate=True, **{other: True})


def test_the_summary_of_estimates_says_what_may_be_wrong(corpus):
    assert b"near the threshold may be missed or wrong" in command("cosine", corpus, "--estimate").stderr


def test_a_dry_run_predicts_the_default_run(corpus):
    predicted, real = run("cosine", corpus, "--dry-run").stats, run("cosine", corpus).stats
    for name in ("oversampling", "miss_rate", "samples"):
        assert predicted[name] == real[name]


@pytest.mark.parametrize("measure", SCORES)
def test_top_gives_k_partners_unless_there_is_a_threshold(tmp_path, measure):
    documents = [[f"i{one}", f"i{other}"] for one in range(8) for other in range(one)]
    documents += [[f"i{one}"] for one in range(8)]
    path = write_tokens(tmp_path / "in", documents)
    from_python = similar_pairs(documents, measure, top=3, input_format="tokens")
    assert len(run(measure, path, "--top", 3).lines) == len(from_python) == 24
    assert run(measure, path, "--top", 3, "--epsilon", 0.5).lines == []


def test_ten_partners_for_each_grocery():
    assert len(run("cosine", real_data("groceries.csv"), "--top", 10).lines) == pytest.approx(1690, abs=10)


@pytest.mark.parametrize("progress", [False, True])
def test_a_warning_in_python_is_a_real_one_at_the_callers_line(progress):
    with pytest.warns(DiscoWarning, match="lacks 1 item of --queries") as caught:
        pairs = similar_pairs([["a", "b"]], queries=["a", "absent"], progress=progress)
    assert [str(one.message) for one in caught] == pairs.stats["warnings"]
    assert caught[0].filename == __file__


def test_job_classes_and_text_functions_warn_too_and_the_command_only_prints(corpus):
    misspelt = ["-D", "mr_disco.partition.mbs=1"]
    with pytest.warns(DiscoWarning, match="not a setting"):
        run("cosine", corpus, *misspelt)
    with pytest.warns(DiscoWarning, match="not a setting"):
        duplicates(["a b"], mrjob_args=misspelt)
    assert command("cosine", corpus, "-q", *misspelt).stderr == b""
    with warnings.catch_warnings(action="error", category=DiscoWarning):
        assert len(similar_pairs(corpus)) > 0
