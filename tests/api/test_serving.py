"""Recommending from a result, as a server does."""

import pickle
from collections import Counter
from concurrent.futures import ThreadPoolExecutor

import pytest

from mr_disco import DiscoError, OptionError, read_pairs, similar_pairs
from tests.support import bundled, command, write_tokens

DOCUMENTS = [*bundled(300), *[["alone"]] * 200]
BASKETS = [*DOCUMENTS[:40], [], ["unknown"], ["alone"]]
MAGNITUDES = Counter(item for document in DOCUMENTS for item in set(document))
POPULAR = sorted(MAGNITUDES, key=lambda item: (-MAGNITUDES[item], item))
STOCK = [*POPULAR[::3], "unknown"]


@pytest.fixture(scope="module")
def pairs():
    return similar_pairs(DOCUMENTS, top=5)


def brute_force(pairs, k, only=None, fill=False):
    lists = []
    for basket in BASKETS:
        totals = Counter()
        for a, b, score in pairs:
            totals[b] += round(score * 10**6) * (a in basket)
        ranked = sorted(+totals, key=lambda item: (-totals[item], item))
        ranked += [item for item in POPULAR if fill and item not in ranked]
        offered = [item for item in ranked if item not in basket and (only is None or item in only)]
        lists.append([(item, totals[item] / 10**6) for item in offered[:k]])
    return lists


@pytest.mark.parametrize("fill", [False, True])
@pytest.mark.parametrize("only", [None, STOCK, frozenset(STOCK[1:]), []])
@pytest.mark.parametrize("k", [3, None])
def test_only_and_fill_give_the_ranking_of_a_brute_force(pairs, k, only, fill):
    assert pairs.recommend(BASKETS, k, only=only, fill=fill) == brute_force(pairs, k, only, fill)


def test_a_stock_may_be_a_file_and_may_change(pairs, tmp_path):
    stock = set(STOCK)
    path = write_tokens(tmp_path / "stock", [[item] for item in stock])
    assert pairs.recommend(BASKETS, only=path) == pairs.recommend(BASKETS, only=stock)
    stock.difference_update(STOCK[:9])
    assert pairs.recommend(BASKETS, only=stock) == brute_force(pairs, 10, stock)
    for wrong in (5, [["a"]]):
        with pytest.raises(DiscoError, match="only"):
            pairs.recommend(BASKETS, only=wrong)


def test_every_stored_result_fills_as_the_run_did(pairs, tmp_path):
    pairs.save(tmp_path / "saved.parquet")
    command("cosine", write_tokens(tmp_path / "in", DOCUMENTS), "--top", 5, "-o", tmp_path / "written")
    stored = [read_pairs(tmp_path / name) for name in ("saved.parquet", "written")]
    for opened in (*stored, pickle.loads(pickle.dumps(pairs))):
        assert opened.recommend(BASKETS, fill=True) == brute_force(pairs, 10, fill=True)


def test_integers_stay_integers_and_rare_items_fill_nothing():
    pairs = similar_pairs([[1, 2], [1, 2], [2], [7], [7], [7], [7], [9]], min_count=2)
    assert repr(pairs.recommend([[]], fill=True)) == "[[(7, 0.0), (2, 0.0), (1, 0.0)]]"


def test_lines_alone_fill_by_their_counts_or_ask_for_them(tmp_path):
    (tmp_path / "counted").write_text("a\tb\t0.500000\t1\t1\t4\n")
    assert read_pairs(tmp_path / "counted", directed=True).recommend([[]], 1, fill=True) == [[("b", 0)]]
    (tmp_path / "plain").write_text("a\tb\t0.500000\n")
    with pytest.raises(OptionError, match="counts=True"):
        read_pairs(tmp_path / "plain", directed=True).recommend([[]], fill=True)


def test_threads_share_a_result_from_its_first_call():
    pairs = similar_pairs(DOCUMENTS, top=5)
    calls = [(k, only, k == 4) for k in (3, 4) for only in (None, STOCK)]

    def ask(call):
        k, only, fill = call
        return pairs.recommend(BASKETS, k, only=only, fill=fill), pairs.neighbors(POPULAR[1])

    with ThreadPoolExecutor(8) as pool:
        answers = list(pool.map(ask, calls * 50))
    assert answers == [(brute_force(pairs, *call), pairs.neighbors(POPULAR[1])) for call in calls] * 50
