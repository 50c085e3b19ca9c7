"""Weighted cosine: exact scores against NumPy, and the estimator's guarantees."""

import math
import random
import statistics

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from mr_disco import DiscoError, OptionError
from tests.support import real_data, route, run, write_tokens

WEIGHTINGS, CENTERS = ["raw", "log", "tfidf", "bm25"], [None, "item", "document"]
COLUMNS = ["--input-format", "pairs", "--columns", "document,item,weight"]


def write_rows(path, rows):
    path.write_text(
        "document,item,weight\n" + "".join(f"{d},{item},{weight!r}\n" for d, item, weight in rows)
    )
    return path


def cosines(rows, weighting="raw", center=None, min_count=1):
    """The items that pass `min_count`, and all their scores."""
    cells = pd.DataFrame(rows, columns=["d", "i", "w"]).astype({"i": str, "w": float})
    cells = cells.groupby(["d", "i"], as_index=False).sum()
    w, totals = cells.w, cells.groupby("i").w.transform("sum")
    idf = np.log(cells.i.nunique()) - np.log1p(cells.groupby("d").w.transform("size"))
    relative = totals / (cells.groupby("i").w.sum().mean() or 1)
    cells["w"] = {
        "raw": lambda: w,
        "log": lambda: np.log1p(w),
        "tfidf": lambda: np.sqrt(w) * idf,
        "bm25": lambda: w * 2.2 / (w + 1.2 * (0.25 + 0.75 * relative)) * idf,
    }[weighting]()
    if center:
        cells["w"] -= cells.groupby(center[0]).w.transform("mean")
    cells["w"] = cells.w.where(cells.w.abs() > 1e-12, 0)
    cells = cells[cells.groupby("i").w.transform("size") >= min_count]
    table = cells.pivot(index="d", columns="i", values="w").fillna(0)
    lengths = np.linalg.norm(table, axis=0)
    unit = table.to_numpy() / np.where(lengths > 0, lengths, 1)
    return list(table.columns), unit.T @ unit - np.eye(len(lengths)) * 2


def assert_matches(found, truth, epsilon):
    """Every score is right, and every pair that clearly reaches epsilon is there."""
    items, scores = truth
    places = {item: place for place, item in enumerate(items)}
    assert all(abs(score - scores[places[a], places[b]]) <= 1e-6 for (a, b), score in found.items())
    assert min(found.values(), default=1) >= max(epsilon, 1e-6)
    due = np.argwhere(np.triu(scores) >= max(epsilon - 1e-12, 1e-6))
    assert {tuple(sorted((items[a], items[b]))) for a, b in due} <= set(found)


def options_for(weighting, center):
    return ["--weighting", weighting, *(["--center", center] if center else [])]


ROWS = st.lists(
    st.tuples(st.integers(0, 7), st.sampled_from("abcdefgh"), st.sampled_from([0, 1, 1, 2, 3.5, 0.1, 1000])),
    min_size=1,
    max_size=50,
)


@pytest.mark.parametrize("weighting", WEIGHTINGS)
@given(
    rows=ROWS,
    center=st.sampled_from(CENTERS),
    epsilon=st.sampled_from([0, 0.3, 1]),
    min_count=st.integers(1, 3),
)
def test_exact_equals_brute_force(tmp_path, weighting, rows, center, epsilon, min_count):
    options = [
        *COLUMNS,
        *options_for(weighting, center),
        "--exact",
        "--epsilon",
        epsilon,
        "--min-count",
        min_count,
    ]
    found = run("cosine", write_rows(tmp_path / "in", rows), *options).scores
    assert_matches(found, cosines(rows, weighting, center, min_count), epsilon)


@pytest.mark.parametrize(("option", "score"), [(["--min-together", 3], 1), (["--shrink", 1], 0.75)])
@pytest.mark.parametrize(
    "way",
    [[], ["--exact"], ["--top", 1], ["--verify", "--oversampling", 600], ["-D", "mr_disco.route.groups=2"]],
)
def test_a_document_counts_for_a_pair_whatever_its_weights(tmp_path, option, score, way):
    """The middle rating is the mean, so centring makes it 0."""
    rows = [(user, film, stars) for user, stars in enumerate([1, 3, 5]) for film in "AB"]
    result = run("cosine", write_rows(tmp_path / "in", rows), *COLUMNS, "--center", "item", *option, *way)
    assert result.scores["A", "B"] == score


def best_lines(scores, top, listed=None):
    scores = scores | {(b, a): score for (a, b), score in scores.items()}
    ranked = sorted(scores, key=lambda pair: (-scores[pair], pair[1]))
    ranked = [(a, b) for a, b in ranked if listed is None or (a in listed and b not in listed)]
    kept = [
        pair for item in {a for a, _ in ranked} for pair in [one for one in ranked if one[0] == item][:top]
    ]
    return {pair: scores[pair] for pair in kept}


@pytest.mark.slow
@given(
    rows=ROWS,
    top=st.integers(1, 4),
    listed=st.none() | st.sets(st.sampled_from("abcdefgh")),
    way=st.sampled_from([["--exact"], ["--oversampling", 2]]),
    more=st.sampled_from([[], ["--center", "item"], ["--shrink", 2], route(3, "one-buffer")]),
)
def test_top_and_queries_are_the_best_of_all_the_pairs(tmp_path, rows, top, listed, way, more):
    options = ["cosine", write_rows(tmp_path / "in", rows), *COLUMNS, "--epsilon", 0, *way, *more]
    queries = (
        [] if listed is None else ["--queries", write_tokens(tmp_path / "q", [[item] for item in listed])]
    )
    assert run(*options, "--top", top, *queries).scores == best_lines(run(*options).scores, top, listed)


@pytest.mark.parametrize("weights", [[1, 1, 2, 5], [-2.5, 0, 1, 3]], ids=["counts", "mixed signs"])
def test_short_and_long_documents_give_the_same_pairs_by_every_way(tmp_path, weights):
    rng = random.Random(3)
    lengths = [2, 5, 30, 95, 96, 97, 130] * 4
    rows = [
        (d, item, rng.choice(weights))
        for d, size in enumerate(lengths)
        for item in rng.sample(range(150), size)
    ]
    options = ["cosine", write_rows(tmp_path / "in", rows), *COLUMNS, "--epsilon", 0]
    assert_matches(exact := run(*options).scores, cosines(rows), 0)
    assert run(*options, "--oversampling", 10**9).scores == exact
    for way in (
        route(4, "one-buffer"),
        route(4, "buffer-for-each"),
        route(3, "popular-half"),
        ["--oversampling", 40],
    ):
        assert run(*options, *way, "--top", 3).scores == best_lines(run(*options, *way).scores, 3)


@pytest.mark.parametrize(
    ("rows", "options", "expected"),
    [
        ([(1, "a", 2), (1, "a", 1), (1, "b", 1), (2, "a", 1), (2, "b", 3)], [], 0.6),
        ([(1, "a", 1), (1, "b", -1), (2, "a", -1), (2, "b", 1)], ["--epsilon", 0], None),
        ([(1, "a", 0), (1, "b", 5)], ["--epsilon", 0], None),
        ([(1, "a", 5), (1, "b", 4), (2, "a", 3), (2, "b", 2)], ["--center", "item"], 1),
        ([(d, item, 3.3) for d in range(3) for item in "ab"], ["--center", "item"], None),
        ([(d, item, 3.3) for d in range(3) for item in "ab"], ["--center", "document"], None),
        ([(d, item, 0.7) for d in range(3) for item in "ab"], ["--epsilon", 1], 1),
        ([(d, item, 0.7) for d in range(2) for item in "ab"], ["--shrink", 2], 0.5),
        ([(d, item, 0.7) for d in range(2) for item in "ab"], ["--min-together", 3], None),
    ],
)
@pytest.mark.parametrize("scale", [1, 1e150, 1e-150, 1e300, 1e-300])
def test_small_cases_at_any_scale(tmp_path, rows, options, expected, scale):
    path = write_rows(tmp_path / "in", [(d, item, weight * scale) for d, item, weight in rows])
    assert run("cosine", path, *COLUMNS, *options).scores == ({("a", "b"): expected} if expected else {})


def test_repeats_are_weights_and_the_summary_counts_them(tmp_path):
    result = run("cosine", write_tokens(tmp_path / "in", ["aaab", "abbb"]), "--weighted")
    assert result.scores == {("a", "b"): 0.6} and result.stats["repeated_cells"] == 4


def test_weights_of_one_give_the_plain_cosine(corpus):
    plain, weighted = (
        run("cosine", corpus, "--exact", "--epsilon", 0.1, *more).scores for more in ([], ["--weighted"])
    )
    assert weighted == pytest.approx(plain, abs=1.01e-6)


def test_a_sum_too_large_for_a_float_is_refused(tmp_path):
    with pytest.raises(DiscoError, match="item 'a' come to more than"):
        run("cosine", write_rows(tmp_path / "in", [(1, "a", 1e308), (1, "a", 1e308), (1, "b", 1)]), *COLUMNS)


@pytest.mark.parametrize(
    "options",
    [
        ["dice"],
        ["llr"],
        ["cosine", "--textbook"],
        ["cosine", "--annotate"],
        ["cosine", "--estimator", "share"],
        ["cosine", "--save-magnitudes", "unwritten"],
        ["cosine", "--magnitudes", "unread"],
    ],
    ids=" ".join,
)
def test_what_does_not_go_with_weights_is_refused_before_any_work(options):
    with pytest.raises(OptionError, match="weights"):
        run(*options, "no-such-file", "--weighted")


REAL = {
    "movielens/ratings.csv": ({}, "userId,movieId,rating", 20),
    "lastfm-user_artists.dat": ({"sep": "\t"}, "userID,artistID,weight", 10),
    "jester.csv.gz": ({}, "1,2,3", 1),
}


@pytest.mark.slow
@pytest.mark.parametrize("name", REAL)
@pytest.mark.parametrize("weighting", WEIGHTINGS)
def test_exact_and_verify_equal_brute_force_on_real_data(name, weighting):
    reading, columns, min_count = REAL[name]
    rows = pd.read_csv(real_data(name), **reading).iloc[:, :3].set_axis(["d", "i", "w"], axis=1)
    options = ["cosine", real_data(name), "--columns", columns, "--min-count", min_count, "--epsilon", 0.3]
    if rows.w.min() < 0 and weighting != "raw":
        with pytest.raises(DiscoError, match="--weighting raw"):
            run(*options, "--weighting", weighting)
        return
    for center in CENTERS:
        truth = cosines(rows, weighting, center, min_count)
        for way in (["--exact"], ["--verify"], ["--verify", "--oversampling", 800]):
            assert_matches(run(*options, *options_for(weighting, center), *way).scores, truth, 0.3)


def template(kind):
    """The weights of two items in 600 documents."""
    rng = random.Random(kind)
    if kind == "heavy-tailed":
        common = [rng.paretovariate(2.2) for _ in range(600)]
        return [
            (w * rng.lognormvariate(0, 0.3) * (rng.random() < 0.7), w * (rng.random() < 0.7)) for w in common
        ]
    common = [rng.gauss(0, 1) for _ in range(600)]
    return [(w + rng.gauss(0, 0.9), w + rng.gauss(0, 0.9)) for w in common]


@pytest.fixture(scope="module", params=["heavy-tailed", "mixed signs"])
def copies(request, tmp_path_factory):
    """A file of 600 copies of one pair, which share no coin; its score; and whether signs are mixed."""
    x, y = np.array(template(request.param)).T
    rows = [
        (f"{copy}-{document}", f"{item}{copy}", round(weight, 6))
        for copy in range(600)
        for document, weights in enumerate(template(request.param))
        for item, weight in zip("xy", weights, strict=True)
        if weight
    ]
    path = write_rows(tmp_path_factory.mktemp("copies") / "in", rows)
    return path, float(x @ y / math.sqrt((x @ x) * (y @ y))), bool(x.min() < 0)


def assert_unbiased(values, expected):
    """Four standard errors, which must be few enough to catch a bias of 5%."""
    tolerance = 4 * statistics.stdev(values) / math.sqrt(len(values))
    assert abs(statistics.mean(values) - expected) < tolerance < 0.025 * expected


@pytest.mark.slow
def test_estimates_are_unbiased_within_their_tails_and_their_intervals_cover(copies):
    path, score, is_mixed = copies
    gamma = 100
    rows = run("cosine", path, *COLUMNS, "--epsilon", 0, "--oversampling", gamma, "--details").rows
    values = [float(row[2]) for row in rows]
    assert len(values) == 600 and {row[7] for row in rows} == {"false"}
    assert_unbiased(values, score)
    with pytest.raises(AssertionError):
        assert_unbiased([1.05 * value for value in values], score)
    assert statistics.variance(values) <= (1 if is_mixed else score) / gamma
    for error in (0.05, 0.1, 0.2):
        above = math.exp(gamma * (error - (score + error) * math.log1p(error / score)))
        below = math.exp(-gamma * error**2 / (2 * score))
        if is_mixed:
            above = below = math.exp(-gamma * error**2 / (2 + 2 * error / 3))
        assert statistics.mean(value >= score + error for value in values) <= above
        assert statistics.mean(value <= score - error for value in values) <= below
    assert statistics.mean(float(row[3]) <= score <= float(row[4]) for row in rows) >= 0.95


@pytest.mark.slow
def test_error_and_miss_rate_deliver_what_they_say(copies):
    path, score, _ = copies
    options = ["cosine", path, *COLUMNS, "--epsilon", round(score - 1e-4, 5)]
    verified = run(*options, "--verify", "--miss-rate", 0.05, "-D", "mr_disco.verify=sample")
    assert verified.stats["miss_rate"] == 0.05 and verified.stats["candidates"] >= len(
        verified.lines
    ) >= 600 - (30 + 4 * math.sqrt(30))
    assert all(abs(value - score) <= 2e-6 for value in verified.scores.values())
    gamma = run(*options, "--error", 0.3, "--confidence", 0.9).stats["oversampling"]
    values = run("cosine", path, *COLUMNS, "--epsilon", 0, "--oversampling", gamma).scores.values()
    assert sum(abs(value - score) <= 0.3 * score for value in values) >= 0.9 * 600


@pytest.mark.slow
@pytest.mark.parametrize("way", [[], ["--verify"], ["--top", 3, "--epsilon", 0]], ids=str)
def test_cores_reducers_and_the_order_of_rows_change_nothing(tmp_path, way):
    rng = random.Random(1)
    rows = [(rng.randrange(900), f"i{rng.randrange(30)}", rng.lognormvariate(0, 3)) for _ in range(60_000)]
    options = [*COLUMNS, "--weighting", "bm25", "--center", "item", "--epsilon", 0.05, *way]
    one = run("cosine", write_rows(tmp_path / "in", rows), *options, "--num-cores", 1).lines
    rng.shuffle(rows)
    assert run("cosine", write_rows(tmp_path / "in", rows), *options, "--num-cores", 3).lines == one != []


def test_a_dry_run_predicts_the_cost(corpus):
    forecast, real = (
        run("cosine", corpus, "--weighting", "tfidf", *more).stats for more in (["--dry-run"], [])
    )
    assert forecast["pairs"] == 0 < real["pairs"]
    assert (forecast["samples"], forecast["shuffle_bytes"]) == (real["samples"], real["shuffle_bytes"])
