"""--top, pruned in the reducer, against a brute force."""

import math
import random
from collections import Counter, defaultdict

import pytest
from hypothesis import given
from hypothesis import strategies as st

from tests.support import JOBS, as_lines, bundled, read_tokens, route, run, true_scores, write_tokens

# Few magnitudes and many items, so that most scores tie. The names agree far enough to be hard to order.
ITEMS = st.sampled_from(
    [prefix + letter for prefix in ("", "shared-", "shared-prefix-") for letter in "abcdefé"]
)
DOCUMENTS = st.lists(st.lists(ITEMS, max_size=10), max_size=25)
ROUTES = [
    [],
    route(1, "one-buffer"),
    route(3, "one-buffer"),
    route(4, "buffer-for-each", shares=2),
    route(1, "popular-half", shares=2),
    route(3, "popular-half"),
]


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
    limit=st.sampled_from(ROUTES),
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
    for limit in ROUTES:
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
    for limit in ROUTES:
        top = run(*options, long_tailed, "--epsilon", 0, "--top", 4, *limit)
        assert top.scores == best_of(every.scores, 4) and top.stats["samples"] == every.stats["samples"]


@pytest.mark.parametrize(
    ("top", "partition_mb", "has_buffers"),
    [(3, 512, True), (3, 0.005, False), (100, 512, False)],
    ids=["they fit", "they do not fit", "they would hold most pairs"],
)
def test_popular_items_get_a_buffer_only_where_that_pays(long_tailed, top, partition_mb, has_buffers):
    result = run(
        "cosine", long_tailed, "--top", top, "--epsilon", 0, f"-Dmr_disco.partition.mb={partition_mb}"
    )
    assert result.lines == as_lines(best_of(true_scores(read_tokens(long_tailed), "cosine"), top))
    assert bool(result.counters["sample"]["buffer_bytes"]) == has_buffers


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
def test_slices_leave_out_repeats_and_the_items_that_are_not_admitted(long_tailed, top):
    documents = read_tokens(long_tailed)
    magnitudes = Counter(item for document in documents for item in set(document))
    admitted = [[item for item in document if 2 <= magnitudes[item] <= 900] for document in documents]
    options = ["--top", top, "--epsilon", 0, "--min-count", 2, "--max-count", 900]
    result = run("cosine", long_tailed, *options, "-D", "mapreduce.job.reduces=7")
    assert result.lines == as_lines(best_of(true_scores(admitted, "cosine"), top))
    assert result.stats["samples"] == sum(math.comb(len(set(document)), 2) for document in admitted)
