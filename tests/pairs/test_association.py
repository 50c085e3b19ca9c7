"""count, lift, npmi and llr, and the filters that every measure takes."""

import itertools
import math
from collections import Counter
from decimal import Decimal, localcontext

import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.stats import chi2_contingency

from mr_disco import OptionError
from mr_disco.formulas.measures import MEASURES, association
from tests.finish.test_top import best_of
from tests.support import SCORES, magnitudes_of, planted, read_tokens, real_data, run, write_tokens

DOCUMENTS = st.lists(st.lists(st.sampled_from("abcdefghij"), max_size=7), max_size=30)
ASSOCIATIONS = ["count", "lift", "npmi", "llr"]


def g_statistic(both, x, y, n, log=math.log):
    cells = [(both, x, y), (x - both, x, n - y), (y - both, n - x, y), (n - x - y + both, n - x, n - y)]
    return 2 * sum(seen * log(seen * n / (row * column)) for seen, row, column in cells if seen)


def score_of(measure, both, x, y, n):
    if measure in SCORES:
        return SCORES[measure](both, x, y)
    if measure == "llr":
        return g_statistic(both, x, y, n) if both * n > x * y else None
    if measure == "npmi":
        return 1 if both == n else math.log(both * n / (x * y)) / -math.log(both / n)
    return both if measure == "count" else n * both / (x * y)


def truth(documents, measure, epsilon=-1, min_count=1, max_count=math.inf, min_together=1, shrink=0):
    magnitudes, together, n = magnitudes_of(documents), Counter(), sum(map(bool, documents))
    for document in documents:
        items = sorted(
            (item for item in set(document) if min_count <= magnitudes[item] <= max_count), key=str.encode
        )
        together.update(itertools.combinations(items, 2))
    scores = {}
    for (a, b), both in together.items():
        score = score_of(measure, both, magnitudes[a], magnitudes[b], n)
        if score is not None and both >= min_together and score * both / (both + shrink) >= epsilon - 1e-12:
            scores[a, b] = score * both / (both + shrink)
    return scores


def assert_close(found, expected):
    assert found.keys() == expected.keys()
    assert all(abs(found[pair] - score) <= 1e-6 for pair, score in expected.items())


@pytest.mark.slow
@pytest.mark.parametrize("measure", [name for name in MEASURES if not MEASURES[name].is_directed])
@given(
    documents=DOCUMENTS,
    filters=st.fixed_dictionaries(
        {},
        optional={
            "min_count": st.integers(1, 3),
            "max_count": st.integers(3, 12),
            "min_together": st.integers(1, 4),
            "shrink": st.sampled_from([0.5, 2, 10]),
        },
    ),
    epsilon=st.sampled_from([-1, 0, 0.3, 1, 2]),
    top=st.none() | st.integers(1, 3),
    limit=st.sampled_from([512, 0.0005]),
)
def test_every_measure_and_filter_equals_brute_force(
    tmp_path, measure, documents, filters, epsilon, top, limit
):
    epsilon = min(max(epsilon, MEASURES[measure].lowest), MEASURES[measure].highest)
    options = [f"--{name.replace('_', '-')}={value}" for name, value in filters.items()]
    options += [f"--epsilon={epsilon}", "--exact", "-D", f"mr_disco.partition.mb={limit}"]
    expected = truth(documents, measure, epsilon, **filters)
    if top:
        options, expected = [*options, "--top", top], best_of(expected, top)
    assert_close(run(measure, write_tokens(tmp_path / "in", documents), *options).scores, expected)


@pytest.mark.parametrize("measure", ASSOCIATIONS)
@pytest.mark.parametrize("annotate", [[], ["--annotate"]])
def test_queries_details_and_sort(corpus, tmp_path, measure, annotate):
    queries = write_tokens(tmp_path / "queries", [["i0x0"], ["i7x1"]])
    lowest = f"--epsilon={MEASURES[measure].lowest}"
    result = run(
        measure, corpus, lowest, "--queries", queries, "--details", "--sort", *annotate, ordered=True
    )
    scores = truth(read_tokens(corpus), measure)
    scores |= {(b, a): score for (a, b), score in scores.items()}
    listed = {"i0x0", "i7x1"}
    assert_close(
        result.scores, {(a, b): s for (a, b), s in scores.items() if a in listed and b not in listed}
    )
    assert result.rows == sorted(result.rows, key=lambda row: (-float(row[2]), row[0], row[1]))
    assert all(row[2] == row[3] == row[4] and row[7] == "true" for row in result.rows)


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("a b/a b/c/c", {"count": "2.000000", "lift": "2.000000", "npmi": "1.000000", "llr": "5.545177"}),
        ("a b/a/b/c", {"lift": "1.000000", "npmi": "0.000000", "llr": None}),
        ("a b/a b", {"npmi": "1.000000", "lift": "1.000000", "llr": None}),
        ("a b", {"count": "1.000000", "lift": "1.000000", "npmi": "1.000000", "llr": None}),
        ("a b/a/a", {"lift": "1.000000", "npmi": "0.000000", "llr": None}),
        ("a b/a/b", {"npmi": "-0.261860"}),
        ("", {"count": None, "llr": None}),
    ],
)
def test_small_cases(tmp_path, text, expected):
    path = write_tokens(tmp_path / "in", [line.split() for line in text.split("/")])
    for measure, score in expected.items():
        assert run(measure, path).lines == ([f"a\tb\t{score}", f"b\ta\t{score}"] if score else [])


def test_without_a_threshold_each_item_gets_its_best_ten(corpus):
    assert_close(run("llr", corpus).scores, best_of(truth(read_tokens(corpus), "llr"), 10))


@pytest.mark.parametrize("table", [(5, 9, 30, 1000), (40, 41, 44, 100), (3, 3, 3, 7)])
def test_llr_is_the_statistic_of_scipys_g_test(tmp_path, table):
    both, x, y, n = table
    documents = planted(1, both, x - both, y - both) + [["other"]] * (n - x - y + both)
    observed = [[both, x - both], [y - both, n - x - y + both]]
    expected = chi2_contingency(observed, correction=False, lambda_="log-likelihood").statistic
    assert abs(run("llr", write_tokens(tmp_path / "in", documents)).scores["x0", "y0"] - expected) <= 1e-6


@pytest.mark.parametrize("table", [(5, 9, 30, 2**33), (10**6, 10**7, 10**8, 10**11), (2, 3, 2**31, 2**40)])
def test_the_formulas_hold_for_more_documents_than_32_bits_count(table):
    """No test can read so many documents, so this one calls the formula that the kernels compile."""
    with localcontext(prec=50):
        both, x, y, n = map(Decimal, table)
        lift = both * n / (x * y)
        expected = {
            "lift": lift,
            "npmi": lift.ln() / (n / both).ln(),
            "llr": g_statistic(both, x, y, n, Decimal.ln),
        }
    for measure, score in expected.items():
        assert abs(association(MEASURES[measure].formula, *map(float, table)) - float(score)) <= 1e-6


def real_documents(name):
    lines = real_data(name).read_text().splitlines()
    if name.endswith(".dat"):
        return [line.split() for line in lines], []
    if name == "groceries.csv":
        return [[cell.strip() for cell in line.split(",") if cell.strip()] for line in lines], []
    films = {}
    for user, film, *_ in (line.split(",") for line in lines[1:]):
        films.setdefault(user, []).append(film)
    return list(films.values()), ["--columns", "userId,movieId"]


@pytest.mark.slow
@pytest.mark.parametrize("name", ["groceries.csv", "retail.dat", "movielens/ratings.csv"])
@pytest.mark.parametrize("measure", ASSOCIATIONS)
def test_the_best_partners_equal_brute_force_on_real_data(name, measure):
    documents, options = real_documents(name)
    found = run(measure, real_data(name), "--min-count", 50, *options).scores
    assert_close(found, best_of(truth(documents, measure, min_count=50), 10))


@pytest.mark.parametrize(
    "option",
    [["--verify"], ["--oversampling", 9], ["--error", 0.1], ["--textbook"], ["--estimator", "share"]],
)
def test_options_of_sampling_are_refused(corpus, option):
    with pytest.raises(OptionError, match=f"{option[0]} is for sampling"):
        run("lift", corpus, *option)


@pytest.mark.parametrize(("measure", "epsilon"), [("count", -1), ("npmi", 1.5), ("npmi", -2), ("llr", "nan")])
def test_epsilon_is_checked_against_the_measures_own_range(corpus, measure, epsilon):
    with pytest.raises(OptionError, match="--epsilon must be"):
        run(measure, corpus, f"--epsilon={epsilon}")


@pytest.mark.parametrize("measure", ["cosine", "jaccard"])
def test_verify_applies_the_filters_to_exact_counts(corpus, measure):
    result = run(
        measure,
        corpus,
        "--verify",
        "--epsilon",
        0.25,
        "--min-together",
        150,
        "--shrink",
        30,
        "--max-count",
        2000,
    )
    assert_close(result.scores, truth(read_tokens(corpus), measure, 0.25, 1, 2000, 150, 30))
    assert result.stats["candidates"] > result.stats["pairs"] > 0


def test_estimates_are_filtered_by_their_estimated_counts(tmp_path):
    options = [
        "cosine",
        write_tokens(tmp_path / "in", planted(60, 200, 200, 200)),
        "--epsilon",
        0.1,
        "--oversampling",
        50,
    ]
    togethers = {pair: 400 * score for pair, score in run(*options).scores.items()}
    expected = {pair: both / 400 * both / (both + 100) for pair, both in togethers.items() if both >= 197}
    assert 10 < len(expected) < 50
    assert_close(run(*options, "--min-together", 197, "--shrink", 100).scores, expected)
