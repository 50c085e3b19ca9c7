"""--exact and --verify against a brute force, and small cases that other tools have got wrong."""

import pytest
from hypothesis import given
from hypothesis import strategies as st

from tests.support import (
    JOBS,
    as_lines,
    brute_force,
    read_tokens,
    real_data,
    run,
    true_scores,
    write_tokens,
)

ITEMS = st.sampled_from(
    [*"abcdefg", "é", "日本", "a\\b", "seven77", "eight888", "eight889", "x" * 40, "x" * 39 + "y"]
)
DOCUMENTS = st.lists(st.lists(ITEMS, max_size=8), max_size=30)
EPSILONS = st.sampled_from([0, 0.1, 0.25, 1 / 3, 0.4, 0.5, 0.8, 1])
PATHS = [[], ["--textbook"]]
each_measure = pytest.mark.parametrize("measure", JOBS)
each_path = pytest.mark.parametrize("path", PATHS, ids=["tuned", "textbook"])


@pytest.fixture
def file_of(tmp_path):
    return lambda text: write_tokens(tmp_path / "in", [line.split() for line in text.split("/")])


@each_measure
@each_path
@given(documents=DOCUMENTS, epsilon=EPSILONS, min_count=st.integers(1, 3), cores=st.integers(1, 4))
def test_exact_equals_brute_force(tmp_path, measure, path, documents, epsilon, min_count, cores):
    options = ["--exact", "--epsilon", epsilon, "--min-count", min_count, "--num-cores", cores, *path]
    lines = run(measure, write_tokens(tmp_path / "in", documents), *options).lines
    assert lines == brute_force(documents, measure, epsilon, min_count)


@each_measure
@given(
    documents=DOCUMENTS,
    epsilon=EPSILONS,
    queries=st.none() | st.sets(ITEMS),
    top=st.none() | st.integers(1, 3),
    way=st.sampled_from([*PATHS, ["--annotate"]]),
)
def test_queries_and_top_equal_brute_force(tmp_path, measure, documents, epsilon, queries, top, way):
    scores = true_scores(documents, measure, epsilon)
    options = ["--exact", "--epsilon", epsilon]
    if top or queries is not None:
        scores |= {(b, a): score for (a, b), score in scores.items()}
    if queries is not None:
        scores = {(a, b): score for (a, b), score in scores.items() if a in queries and b not in queries}
        options += ["--queries", write_tokens(tmp_path / "queries", [[item] for item in queries]), *way]
    if top:
        ranked = sorted(scores, key=lambda pair: (-round(scores[pair], 6), pair[1].encode()))
        scores = {
            pair: scores[pair]
            for pair in ranked
            if pair in [one for one in ranked if one[0] == pair[0]][:top]
        }
        options += ["--top", top]
    assert run(measure, write_tokens(tmp_path / "in", documents), *options).lines == as_lines(scores)


@given(documents=DOCUMENTS, listed=st.sets(ITEMS), stopped=st.sets(ITEMS))
def test_dictionary_and_stop_words_choose_the_items(tmp_path, documents, listed, stopped):
    files = [
        write_tokens(tmp_path / name, [[item] for item in items])
        for name, items in (("d", listed), ("s", stopped))
    ]
    result = run(
        "cosine", write_tokens(tmp_path / "in", documents), "--dictionary", files[0], "--stop-words", files[1]
    )
    kept = [set(document) & listed - stopped for document in documents]
    assert result.lines == brute_force(kept)
    assert result.stats["documents"] == sum(map(bool, documents))
    assert result.stats["naive_pairs"] == sum(len(items) * (len(items) - 1) // 2 for items in kept)
    assert result.stats["longest_document"] == max(map(len, kept), default=0)


@pytest.mark.parametrize(
    "options",
    [
        ["cosine"],
        ["dice"],
        ["overlap"],
        ["jaccard"],
        ["jaccard", "--method", "pairs"],
        ["dice", "--textbook"],
    ],
    ids=" ".join,
)
def test_verify_gives_the_true_pairs_with_exact_scores(corpus, options):
    result = run(*options, corpus, "--verify", "--epsilon", 0.3)
    assert result.lines == brute_force(read_tokens(corpus), options[0], 0.3)
    # Sampling must have ruled out most of the pairs that meet.
    assert 0 < result.stats["candidates"] < len(brute_force(read_tokens(corpus), options[0], 0)) / 2


def test_verify_counts_an_item_with_very_many_candidates(tmp_path):
    documents = (
        [["hub", *(f"s{n}" for n in range(90))]] * 200
        + [["hub", "s3"]] * 9
        + [[f"s{n}"] for n in range(90)] * 12
    )
    assert run("cosine", write_tokens(tmp_path / "in", documents), "--verify").lines == brute_force(documents)


@each_measure
@pytest.mark.slow
def test_exact_equals_brute_force_on_retail(measure):
    path = real_data("retail.dat")
    assert run(measure, path, "--exact", "--epsilon", 0.3).lines == brute_force(
        read_tokens(path), measure, 0.3
    )


@pytest.mark.parametrize(
    ("measure", "score"), [("cosine", 0.5), ("dice", 0.4), ("overlap", 1), ("jaccard", 0.25)]
)
@each_path
def test_a_score_that_ties_with_epsilon_is_kept(file_of, measure, score, path):
    options = ["--method", "pairs"] * (measure == "jaccard")
    assert run(measure, file_of("a b/b/b/b"), "--epsilon", score, *options, *path).scores == {
        ("a", "b"): score
    }


@each_measure
@each_path
@pytest.mark.parametrize(
    ("text", "options", "expected"),
    [
        ("a b/a b/a b", ["--epsilon", 1], ["a\tb\t1.000000"]),
        ("a a b/a b", [], ["a\tb\t1.000000"]),
        ("b a/a b", [], ["a\tb\t1.000000"]),
        ("a/b/c", [], []),
        ("", [], []),
        ("a b/c d", ["--epsilon", 0], ["a\tb\t1.000000", "c\td\t1.000000"]),
    ],
)
def test_small_cases(file_of, measure, path, text, options, expected):
    assert run(measure, file_of(text), *options, *path).lines == expected


@each_measure
@each_path
def test_names_come_back_as_typed(file_of, measure, path):
    numbers = run(measure, file_of("007 7/007 7.0/18446744073709551616 7"), "--epsilon", 0.1, *path)
    assert set(numbers.scores) == {("007", "7"), ("007", "7.0"), ("18446744073709551616", "7")}
    awkward = run(measure, file_of('"q" é 日本 a\\b/"q" é 日本 a\\b'), *path)
    assert awkward.lines == brute_force([['"q"', "é", "日本", "a\\b"]]) and len(awkward.lines) == 6


@each_measure
def test_equal_documents_never_score_above_one(file_of, measure):
    path = file_of("/".join(["a b"] * 5000))
    scores = [run(measure, "--estimate", path, "--seed", seed).scores["a", "b"] for seed in range(8)]
    assert max(scores) == 1


def test_top_is_taken_for_each_item_over_all_its_partners(file_of):
    path = file_of("h a/h b/h b/h c/h c/h c")
    assert set(run("cosine", path, "--top", 1, "--epsilon", 0.1).scores) == {
        *zip("abch", "hhhc", strict=True)
    }
    assert len(run("cosine", path, "--top", 10**30, "--epsilon", 0.1).lines) == 6


def test_documents_with_only_one_side_still_count(file_of, tmp_path):
    (tmp_path / "queries").write_text("q\nabsent\n")
    result = run(
        "jaccard", file_of("q r/q/q/q/q"), "--queries", tmp_path / "queries", "--exact", "--epsilon", 0.1
    )
    assert result.lines == ["q\tr\t0.200000"]
    assert result.stats["warnings"] == ["the data lacks 1 item of --queries: absent"]


def test_pairs_within_one_side_are_never_sampled(file_of, tmp_path):
    (tmp_path / "queries").write_text("p\nq\n")
    for path in PATHS:
        assert (
            run("cosine", file_of("p q x y z"), "--queries", tmp_path / "queries", *path).stats["samples"]
            == 6
        )


@each_measure
def test_sort_puts_the_best_first_and_ties_by_name(corpus, measure):
    result = run(measure, corpus, "--sort", "--epsilon", 0.05, "--num-cores", 3, ordered=True)
    assert result.rows == sorted(result.rows, key=lambda row: (-float(row[2]), row[0], row[1]))
    assert sorted(result.lines) == run(measure, corpus, "--epsilon", 0.05).lines
    assert min(result.scores.values()) >= 0.05


def test_one_item_in_every_document_and_one_very_long_document(tmp_path):
    documents = [["all", f"a{n % 1500}", f"b{n % 1500}"] for n in range(30000)]
    documents.append(["all", *(f"a{n}" for n in range(1500))])
    assert run("cosine", write_tokens(tmp_path / "in", documents), "--verify").lines == brute_force(documents)
