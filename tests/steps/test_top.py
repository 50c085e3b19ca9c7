"""--top, pruned in the reducer, against a brute force."""

import math
import random
from collections import Counter, defaultdict

import pytest
from hypothesis import given
from hypothesis import strategies as st

from tests.support import JOBS, as_lines, bundled, read_tokens, run, true_scores, write_tokens

# Few magnitudes and many items, so that most scores tie. The names agree far enough to be hard to order.
ITEMS = st.sampled_from(
    [prefix + letter for prefix in ("", "shared-", "shared-prefix-") for letter in "abcdefé"]
)
DOCUMENTS = st.lists(st.lists(ITEMS, max_size=10), max_size=25)
# Too small for a heap for each item, so both items of a pair count it; and for more than a few runs.
TINY_PARTITIONS = ["-D", "mr_disco.partition.mb=0.0005"]


def best_of(scores, top):
    partners = defaultdict(list)
    for (a, b), score in scores.items():
        partners[a].append((-round(score, 6), b.encode(), b, score))
        partners[b].append((-round(score, 6), a.encode(), a, score))
    return {(a, b): score for a, own in partners.items() for _, _, b, score in sorted(own)[:top]}


@pytest.mark.parametrize("measure", JOBS)
@given(
    documents=DOCUMENTS,
    top=st.sampled_from([1, 2, 3, 7, 10**9]),
    epsilon=st.sampled_from([0, 0, 0.25, 0.5]),
    reducers=st.sampled_from([1, 2, 5]),
    limit=st.sampled_from([[], TINY_PARTITIONS]),
)
def test_top_equals_brute_force(tmp_path, measure, documents, top, epsilon, reducers, limit):
    options = [
        "--top",
        top,
        "--epsilon",
        epsilon,
        "--exact",
        "-D",
        f"mapreduce.job.reduces={reducers}",
        *limit,
    ]
    lines = run(measure, write_tokens(tmp_path / "in", documents), *options).lines
    assert lines == as_lines(best_of(true_scores(documents, measure, epsilon), top))


@pytest.fixture(scope="module")
def long_tailed(tmp_path_factory):
    """Magnitudes from 1 to thousands, so that every band of owners and both ways of listing are used."""
    rng = random.Random(5)
    items, weights = [f"w{rank}" for rank in range(1500)], [1 / (rank + 1) ** 1.2 for rank in range(1500)]
    documents = [rng.choices(items, weights, k=rng.randint(1, 14)) for _ in range(9000)]
    return write_tokens(tmp_path_factory.mktemp("tail") / "in", documents)


@pytest.mark.parametrize("measure", JOBS)
def test_top_equals_brute_force_on_a_long_tail(long_tailed, measure):
    expected = as_lines(best_of(true_scores(read_tokens(long_tailed), measure), 5))
    for limit in ([], ["-D", "mr_disco.partition.mb=0.2"]):
        assert run(measure, long_tailed, "--top", 5, "--epsilon", 0, *limit).lines == expected


@pytest.mark.parametrize(
    "options",
    [
        ["cosine", "--oversampling", 20],
        ["dice", "--oversampling", 20, "--shrink", 3],
        ["overlap", "--oversampling", 5],
        ["jaccard", "--hashes", 12],
        ["jaccard", "--method", "pairs", "--oversampling", 20, "--min-together", 3],
        ["cosine", "--oversampling", 20, "--estimator", "share"],
    ],
    ids=lambda options: " ".join(map(str, options)),
)
def test_the_sampled_top_is_the_best_of_all_the_estimates(long_tailed, options):
    every = run(*options, long_tailed, "--epsilon", 0)
    for limit in ([], ["-D", "mr_disco.partition.mb=0.2"]):
        top = run(*options, long_tailed, "--epsilon", 0, "--top", 4, *limit)
        assert top.scores == best_of(every.scores, 4) and top.stats["samples"] == every.stats["samples"]


def test_both_items_count_a_pair_where_the_heaps_do_not_fit(long_tailed):
    options = ["cosine", long_tailed, "--top", 40, "--epsilon", 0, "-D", "mapreduce.job.reduces=2"]
    roomy, tight = run(*options), run(*options, "-D", "mr_disco.partition.mb=3")
    assert roomy.lines == tight.lines and roomy.stats["shuffle_bytes"] < tight.stats["shuffle_bytes"]


def test_both_items_count_a_pair_where_large_heaps_would_hold_most_pairs(long_tailed):
    options = ["cosine", long_tailed, "--epsilon", 0, "-D", "mapreduce.job.reduces=2"]
    small, large = run(*options, "--top", 40), run(*options, "--top", 100)
    assert large.lines == as_lines(best_of(true_scores(read_tokens(long_tailed), "cosine"), 100))
    assert small.stats["shuffle_bytes"] < large.stats["shuffle_bytes"]


def test_each_items_partners_come_together_and_the_best_first(long_tailed):
    rows = run("cosine", long_tailed, "--top", 3, "--epsilon", 0, ordered=True).rows
    firsts = {a: place for place, (a, _, _) in reversed(list(enumerate(rows)))}
    assert rows == sorted(rows, key=lambda row: (firsts[row[0]], -float(row[2]), row[1]))


def test_the_samples_of_the_top_are_flat_in_the_documents(tmp_path):
    options = ["--top", 5, "--epsilon", 0, "--oversampling", 30]
    few, many = (
        run("cosine", write_tokens(tmp_path / "in", bundled(n)), *options).stats for n in (4000, 40000)
    )
    assert many["samples"] < 1.2 * few["samples"] and many["shuffle_bytes"] < 1.3 * few["shuffle_bytes"]


@pytest.mark.parametrize("top", [3, 100], ids=["one side", "both sides"])
def test_excerpts_leave_out_repeats_and_the_items_that_are_not_admitted(long_tailed, top):
    documents = read_tokens(long_tailed)
    magnitudes = Counter(item for document in documents for item in set(document))
    admitted = [[item for item in document if 2 <= magnitudes[item] <= 900] for document in documents]
    options = ["--top", top, "--epsilon", 0, "--min-count", 2, "--max-count", 900]
    result = run("cosine", long_tailed, *options, "-D", "mapreduce.job.reduces=7")
    assert result.lines == as_lines(best_of(true_scores(admitted, "cosine"), top))
    assert result.stats["samples"] == sum(math.comb(len(set(document)), 2) for document in admitted)


def test_excerpts_are_far_smaller_than_the_runs_that_they_stand_for(long_tailed):
    """The least epsilon filters nothing either, but is not known to."""
    options = ["cosine", long_tailed, "--top", 3, "--exact", "-D", "mapreduce.job.reduces=1"]
    excerpts, runs = run(*options, "--epsilon", 0), run(*options, "--epsilon", 1e-6)
    assert excerpts.lines == runs.lines
    assert excerpts.stats["shuffle_bytes"] < 0.6 * runs.stats["shuffle_bytes"]
