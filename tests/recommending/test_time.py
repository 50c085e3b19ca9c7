"""--time-column and --half-life, against sums in plain Python."""

import random
from collections import Counter, defaultdict

import pandas as pd
import pytest

from mr_disco import InputError, OptionError
from tests.recommending.test_recommend import as_lists, qualities
from tests.support import bundled, command, real_data, route, run

DAY = 86_400
COLUMNS = ["--columns", "user,item", "--time-column", "time"]
# The powers of a document's length and of the two magnitudes.
POWERS = {"rp3beta": (0.6, 0.6, 0.4), "cosine": (0, 0.5, 0.5), "confidence": (0, 1, 0), "count": (0, 0, 0)}


@pytest.fixture(scope="module")
def rows():
    """Some items are bought twice, and many rows share a time."""
    rng = random.Random(0)
    return [
        (f"u{user}", item, 1_700_000_000 + rng.randrange(400) * DAY // 4)
        for user, items in enumerate(bundled(500, bundles=60))
        for item in items + items[:2]
    ]


def written(rows, path):
    frame = pd.DataFrame(rows, columns=["user", "item", "time"]).sample(frac=1, random_state=0)
    frame.to_csv(path, index=False)
    return path


def true_scores(rows, half_life, measure="rp3beta", neighbors=200):
    """For each user, the score of every item that is new to them."""
    now, weights = max(time for *_, time in rows), defaultdict(dict)
    for user, item, time in sorted(rows, key=lambda row: row[2]):
        weights[user][item] = 2 ** -((now - time) / DAY / half_life) if half_life else 1
    of_length, of_item, of_partner = POWERS[measure]
    magnitudes, sums = Counter(item for own in weights.values() for item in own), defaultdict(Counter)
    for own in weights.values():
        for item in own:
            for partner in own.keys() - {item}:
                sums[item][partner] += own[partner] * len(own) ** -of_length
    best = {}
    for item, totals in sums.items():
        divisor = magnitudes[item] ** of_item
        scored = {
            other: round(total / divisor / magnitudes[other] ** of_partner, 6)
            for other, total in totals.items()
        }
        best[item] = sorted(scored.items(), key=lambda entry: (-entry[1], entry[0]))[:neighbors]
    scores = {user: Counter() for user in weights}
    for user, own in weights.items():
        for item, weight in own.items():
            for partner, score in best.get(item, []):
                if partner not in own:
                    scores[user][partner] += weight * score
    return scores


def assert_are_the_best(lists, scores, count):
    """Items whose scores differ only by rounding may swap."""
    assert lists.keys() == {user for user, own in scores.items() if +own}
    for user, best in lists.items():
        expected = [score for _, score in (+scores[user]).most_common(count)]
        assert [score for _, score in best] == pytest.approx(expected, rel=1e-5, abs=2e-5)
        assert [scores[user][item] for item, _ in best] == pytest.approx(expected, rel=1e-5, abs=2e-5)


@pytest.mark.parametrize(
    ("measure", "options"),
    [
        ("rp3beta", []),
        ("rp3beta", [*route(3), "-Dmapreduce.job.reduces=3"]),
        ("cosine", []),
        ("confidence", []),
        pytest.param("count", ["-r", "local"], marks=pytest.mark.slow),
    ],
)
def test_a_cell_is_weighted_by_its_latest_row(rows, tmp_path, measure, options):
    options = [*COLUMNS, "--half-life", 30, "--measure", measure, "--top", 4, *options]
    result = run("recommend", written(rows, tmp_path / "in.csv"), *options, ordered=True)
    assert_are_the_best(as_lists(result), true_scores(rows, 30, measure), 4)


@pytest.mark.parametrize("half_life", [None, 30])
def test_the_holdout_hides_the_latest_rows_and_compares_with_recent_best_sellers(rows, tmp_path, half_life):
    wanted = round(0.2 * len(rows))
    cut = sorted(time for *_, time in rows)[-wanted]
    seen = [row for row in rows if row[2] < cut]
    since = sorted(time for *_, time in seen)[-wanted]
    own, hidden = defaultdict(set), defaultdict(set)
    for user, item, _ in seen:
        own[user].add(item)
    for user, item, _ in rows:
        if user in own and item not in own[user]:
            hidden[user].add(item)
    sales = Counter(item for _, item in {(user, item) for user, item, time in seen if time >= since})
    best_sellers = sorted(sales, key=lambda item: (-sales[item], item))

    options = [*COLUMNS, "--holdout", 0.2, "--top", 5, *(["--half-life", half_life] if half_life else [])]
    result = run("recommend", written(rows, tmp_path / "in.csv"), *options, ordered=True)
    lists, figures = as_lists(result), result.stats["holdout"]
    assert_are_the_best(lists, true_scores(seen, half_life), 5)
    found = [[item for item, _ in lists.get(user, [])] for user in hidden]
    baseline = [[item for item in best_sellers if item not in own[user]][:5] for user in hidden]
    assert figures["by_time"] and figures["documents"] == len(hidden)
    for prefix, offered in (("", found), ("popular_", baseline)):
        expected = qualities(offered, hidden.values(), 5)
        assert (figures[f"{prefix}ndcg"], figures[f"{prefix}recall"]) == pytest.approx(expected, abs=1e-6)


def test_a_customer_who_has_long_been_away_still_gets_the_right_order(tmp_path):
    rows = [("away", "tea", "2020-01-01")]
    rows += [(f"u{n}", item, "2026-01-01") for n in range(3) for item in ("tea", "milk" if n else "jam")]
    result = run("recommend", written(rows, tmp_path / "in.csv"), *COLUMNS, "--half-life", 7, ordered=True)
    assert as_lists(result)["away"] == [("milk", 0), ("jam", 0)]


def test_the_summary_says_which_kind_of_holdout_it_was(rows, tmp_path):
    options = ["recommend", written(rows, tmp_path / "in.csv"), "--holdout", 0.1]
    by_time, at_random = (command(*options, *columns).stderr for columns in (COLUMNS, COLUMNS[:2]))
    assert b"recent best-sellers" in by_time and b"flatters" not in by_time and b"flatters" in at_random


@pytest.mark.parametrize(
    ("options", "error", "message"),
    [
        ([*COLUMNS[:2], "--half-life", 9], OptionError, "Add --time-column"),
        ([*COLUMNS, "--half-life", 0], OptionError, "--half-life"),
        ([*COLUMNS, "--half-life", 9, "--weighted"], OptionError, "other weights"),
        ([*COLUMNS, "--half-life", 9, "--measure", "llr"], OptionError, "not llr"),
        ([*COLUMNS, "--half-life", 9], InputError, "too small for Unix seconds"),
        ([*COLUMNS, "--holdout", 0.1], InputError, "would leave none"),
    ],
)
def test_what_cannot_work_is_refused(tmp_path, options, error, message):
    with pytest.raises(error, match=message):
        run("recommend", written([("ann", "tea", 711), ("ann", "jam", 711)], tmp_path / "in.csv"), *options)


def test_a_half_life_of_two_years_beats_none_and_the_best_sellers_on_movielens(tmp_path):
    ratings = pd.read_csv(real_data("movielens/ratings.csv")).query("rating >= 4")
    path = written(ratings[["userId", "movieId", "timestamp"]].to_numpy(), tmp_path / "in.csv")
    plain, timed = (
        run("recommend", path, *COLUMNS, "--holdout", 0.1, *more).stats["holdout"]
        for more in ([], ["--half-life", 730])
    )
    assert timed["ndcg"] > max(plain["ndcg"], timed["popular_ndcg"])


@pytest.mark.parametrize("content", ["", "\n", "user,item,day\n"])
@pytest.mark.parametrize("options", [["--half-life", 9], ["--holdout", 0.2], ["--half-life", 9, "--fill"]])
def test_a_table_without_rows_gives_no_recommendations(tmp_path, content, options):
    (tmp_path / "in.csv").write_text(content)
    arguments = ["--columns", "user,item", "--time-column", "day", *options]
    assert run("recommend", tmp_path / "in.csv", *arguments).lines == []
