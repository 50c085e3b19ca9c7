"""`mr-disco recommend` and `SimilarPairs.recommend`, against sums in plain Python."""

import math
import random
from collections import Counter, defaultdict

import mmh3
import numpy as np
import pandas as pd
import pytest
import scipy.sparse

import mr_disco
from mr_disco import InputError, OptionError, similar_pairs
from tests.support import bundled, command, output_of, real_data, route, run, write_tokens

DOCUMENTS = [*bundled(600, bundles=150), [], ["alone"], ["i0x0", "i0x0", "i9x1"]]
WORD = 2**64 - 1


def true_recommendations(pairs, documents, count):
    """`documents` map items to weights. Scores are in millionths."""
    neighbors = defaultdict(list)
    for a, b, score in pairs:
        neighbors[a].append((b, round(score * 1e6)))
    lists = []
    for document in documents:
        totals = Counter()
        for item, weight in document.items():
            for other, score in neighbors[item]:
                totals[other] += round(weight * score)
        new = [(item, total / 1e6) for item, total in totals.items() if item not in document and total > 0]
        lists.append(sorted(new, key=lambda entry: (-entry[1], entry[0]))[:count])
    return lists


def as_lists(result):
    lists = defaultdict(list)
    for document, item, score, *_ in result.rows:
        lists[document].append((item, float(score)))
    return dict(lists)


def named(names, lists):
    return {str(name): best for name, best in zip(names, lists, strict=False) if best}


def ones(documents):
    return [dict.fromkeys(document, 1) for document in documents]


@pytest.mark.parametrize(
    ("measure", "neighbors", "options"),
    [
        ("rp3beta", 200, []),
        ("rp3beta", 2, [*route(3), "-Dmr_disco.route.catalog=mapped", "-Dmapreduce.job.reduces=3"]),
        ("cosine", 5, ["-Dmapreduce.input.fileinputformat.split.maxsize=3000"]),
        pytest.param("llr", 30, ["-r", "local"], marks=pytest.mark.slow),
    ],
)
def test_lines_get_their_best_new_items_under_their_numbers(tmp_path, measure, neighbors, options):
    path = write_tokens(tmp_path / "in", DOCUMENTS)
    result = run(
        "recommend", path, "--measure", measure, "--neighbors", neighbors, "--top", 4, *options, ordered=True
    )
    pairs = similar_pairs(DOCUMENTS, measure, epsilon=0, top=neighbors)
    expected = true_recommendations(pairs, ones(DOCUMENTS), 4)
    assert as_lists(result) == named(range(1, 1000), expected)
    assert pairs.recommend(DOCUMENTS, 4) == expected


@pytest.mark.parametrize("ending", ["csv", "parquet"])
def test_a_table_with_weights_keeps_its_ids(tmp_path, ending):
    rng = random.Random(0)
    users = {f"user {n}": {item: rng.randint(1, 5) for item in items} for n, items in enumerate(DOCUMENTS)}
    rows = [(user, *cell) for user, cells in users.items() for cell in cells.items()]
    frame = pd.DataFrame(rows, columns=["user", "item", "stars"]).sample(frac=1, random_state=0)
    getattr(frame, f"to_{ending}")(path := tmp_path / f"in.{ending}", index=False)
    result = run("recommend", path, "--columns", "user,item,stars", "--neighbors", 20, ordered=True)
    pairs = similar_pairs(list(users.values()), epsilon=0, top=20, weighted=True)
    expected = true_recommendations(pairs, users.values(), 10)
    assert as_lists(result) == named(users, expected) and result.stats["measure"] == "cosine"
    assert pairs.recommend(users.values()) == expected


def test_documents_that_the_run_never_saw():
    pairs = similar_pairs([[1, 2], [1, 2, 3], [3, 4]], epsilon=0)
    assert pairs.recommend([[1, 99], [], [99]], k=1) == [[(2, 1.0)], [], []]
    assert pairs.recommend(scipy.sparse.csr_array([[0, 0, 0, 0, 2]])) == [[(3, 1.414214)]]
    assert similar_pairs([]).recommend([["a"]]) == [[]]
    with pytest.raises(InputError):
        pairs.recommend(["tea", "milk"])
    with pytest.raises(OptionError, match="k must"):
        pairs.recommend([[1]], 0)


def test_the_documents_of_a_nightly_result_do_not_pass_for_a_baskets_items():
    with pytest.raises(OptionError, match="neighbours"):
        mr_disco.recommend([[0, 1, 2], [0, 1], [2]]).recommend([[1]])


def test_the_weights_of_a_new_document_are_never_dropped():
    pairs = similar_pairs([[1, 2]])
    for documents in ([{1: 2}, [1]], np.array([{1: 2}, [1]], object), pd.Series([{1: 2}, [1]])):
        assert pairs.recommend(documents) == [[(2, 2.0)], [(2, 1.0)]]
    with pytest.raises(InputError, match="index 1 has weights"):
        pairs.recommend([[1], {1: 2}])


def mix(word):
    word = (word ^ word >> 30) * 0xBF58476D1CE4E5B9 & WORD
    word = (word ^ word >> 27) * 0x94D049BB133111EB & WORD
    return word ^ word >> 31


def is_hidden(document, item, seed, share):
    """The coin of a cell whose names have under eight bytes. It must not change, as the lines follow it."""

    def hashed(name):
        return mix(len(name) * 0x9E3779B97F4A7C15 & WORD ^ int.from_bytes(name.encode(), "little"))

    cell, key = mix(hashed(document)) ^ hashed(item), mmh3.hash64(f"holdout {seed}", signed=False)[0]
    return ((mix(mix(cell * 0x9E3779B97F4A7C15 & WORD) ^ key) >> 11) + 1) / 2**53 <= share


def qualities(lists, hidden, count):
    judged = [(best, wanted) for best, wanted in zip(lists, hidden, strict=True) if wanted]
    gains = [1 / math.log2(place + 2) for place in range(count)]
    ndcg = sum(
        sum(gain for gain, item in zip(gains, best, strict=False) if item in wanted)
        / sum(gains[: len(wanted)])
        for best, wanted in judged
    )
    return ndcg / len(judged), sum(len(wanted & set(best)) / len(wanted) for best, wanted in judged) / len(
        judged
    )


def test_holdout_agrees_with_an_independent_calculation(tmp_path):
    users = {f"u{n}": items for n, items in enumerate(DOCUMENTS)}
    (tmp_path / "in.csv").write_text("".join(f"{u},{item}\n" for u, items in users.items() for item in items))
    hidden = [{item for item in items if is_hidden(user, item, 7, 0.3)} for user, items in users.items()]
    seen = [set(items) - own for items, own in zip(users.values(), hidden, strict=True)]
    assert sum(map(len, hidden)) / sum(map(len, DOCUMENTS)) == pytest.approx(0.3, abs=0.03)
    expected = true_recommendations(similar_pairs(seen, "rp3beta", top=200), ones(seen), 5)
    magnitudes = Counter(item for items in seen for item in items)
    popular = sorted(magnitudes, key=lambda item: (-magnitudes[item], item))

    options = ["--columns", "1,2", "--holdout", 0.3, "--seed", 7, "--top", 5]
    result = run("recommend", tmp_path / "in.csv", *options, ordered=True)
    figures = result.stats["holdout"]
    assert as_lists(result) == named(users, expected) and figures["documents"] == sum(map(bool, hidden))
    found = [[item for item, _ in best] for best in expected]
    assert (figures["ndcg"], figures["recall"]) == pytest.approx(qualities(found, hidden, 5), abs=1e-6)
    baseline = qualities([[item for item in popular if item not in own][:5] for own in seen], hidden, 5)
    assert (figures["popular_ndcg"], figures["popular_recall"]) == pytest.approx(baseline, abs=1e-6)
    assert figures["coverage"] == round(len({item for best in found for item in best}) / len(popular), 6)


@pytest.mark.parametrize("options", [[], ["-Dmr_disco.route.catalog=mapped", "-Dmapreduce.job.reduces=3"]])
def test_only_gives_the_unrestricted_ranking_without_the_other_items(tmp_path, options):
    path = write_tokens(tmp_path / "in", DOCUMENTS)
    stock = sorted({item for items in DOCUMENTS for item in items})[::3]
    only = write_tokens(tmp_path / "stock", [[item] for item in [*stock, "never-sold"]])
    whole = as_lists(run("recommend", path, "--neighbors", 20, "--top", 10_000, ordered=True))
    expected = [[entry for entry in best if entry[0] in stock][:4] for best in whole.values()]
    result = run("recommend", path, "--neighbors", 20, "--top", 4, "--only", only, *options, ordered=True)
    assert as_lists(result) == named(whole, expected) and sum(len(best) == 4 for best in expected) > 500


@pytest.mark.parametrize("count", [1, 7, 10**12])
@pytest.mark.parametrize("step", [1, 4])
def test_fill_adds_the_most_popular_items_that_a_document_lacks(tmp_path, count, step):
    documents = DOCUMENTS[-150:]
    magnitudes = Counter(item for items in documents for item in set(items))
    stock = sorted(magnitudes)[::step]
    popular = sorted((item for item in stock if magnitudes[item] > 1), key=lambda item: -magnitudes[item])
    options = [write_tokens(tmp_path / "in", documents), "--neighbors", 3, "--top", count, "--min-count", 2]
    options += ["--only", write_tokens(tmp_path / "stock", [[item] for item in stock])]
    short, expected = as_lists(run("recommend", *options, ordered=True)), []
    for number, own in enumerate(documents, 1):
        best = short.get(str(number), [])
        more = [(item, 0) for item in popular if item not in own and item not in dict(best)]
        expected.append((best + more)[:count] if own else [])
    assert as_lists(run("recommend", *options, "--fill", ordered=True)) == named(range(1, 999), expected)


@pytest.mark.parametrize("stock", [[], [["unknown"]]])
def test_a_stock_without_any_item_of_the_input_is_refused(tmp_path, stock):
    only = write_tokens(tmp_path / "stock", stock)
    with pytest.raises(InputError, match="--only lists no item"):
        run("recommend", write_tokens(tmp_path / "in", DOCUMENTS[:50]), "--only", only)


def test_fill_gives_nobody_themselves(tmp_path):
    (tmp_path / "in.csv").write_text("source,target\nann,bob\nbob,ann\ncy,bob\n")
    assert run("recommend", tmp_path / "in.csv", "--columns", "source,target", "--fill").lines == [
        "cy\tann\t0.000000"
    ]


def test_the_defaults_beat_the_most_popular_artists_by_far():
    path = real_data("lastfm-user_artists.dat")
    figures = run("recommend", path, "--columns", "userID,artistID", "--holdout", 0.2).stats["holdout"]
    assert figures["ndcg"] > 0.21 and figures["popular_ndcg"] < 0.1


def test_a_document_does_not_get_the_label_of_the_item_with_its_id(tmp_path):
    (tmp_path / "labels.csv").write_text("id,title\n1,Tea\n2,Milk\n")
    options = ["--labels", tmp_path / "labels.csv", "--measure", "confidence", "--output-format", "csv"]
    result = command("recommend", *options, "--input-format", "tokens", stdin=b"1\n1 2\n")
    assert output_of(result) == ["1,2,0.500000,,Milk", "document,item,score,label_a,label_b"]
    assert b"1 recommendation for 1 of 2 documents" in result.stderr


def test_an_empty_input_and_weights_too_large_to_add():
    assert output_of(command("recommend", "--holdout", 0.5)) == []
    assert (
        b"more than a number"
        in command("recommend", "--columns", "1,2,3", stdin=b"a,x,1e300\na,y,1e300\n").stderr
    )


@pytest.mark.parametrize(
    ("header", "prefix", "options", "is_graph"),
    [
        ("source target\n", "", [], True),
        ("# FromNodeId ToNodeId\n", "", [], True),
        ("user follows\n", "", [], True),
        ("", "user", ["--graph"], True),
        ("user movie\n", "", ["--graph"], True),
        ("", "", ["--undirected"], True),
        ("", "", ["--no-graph"], False),
        ("source target\n", "", ["--no-graph"], False),
        ("user hashtag\n", "name", [], False),
        ("user movie\n", "", [], False),
    ],
)
def test_nobody_in_a_graph_gets_themselves(tmp_path, header, prefix, options, is_graph):
    edges = [(node, (node + step) % 200) for node in range(200) for step in (-2, -1, 1, 2)]
    (tmp_path / "in").write_text(header + "".join(f"{prefix}{a} {prefix}{b}\n" for a, b in edges))
    columns = header.strip().replace(" ", ",") if header[:1].isalpha() else "1,2"
    result = run("recommend", tmp_path / "in", "--columns", columns, "--top", 2, *options)
    assert len(result.rows) == 400 and any(a == b for a, b, _ in result.rows) != is_graph
    assert ("add --graph" in (result.stats["advice"] or "")) == (not is_graph and not options)


def test_a_user_gets_the_tag_of_their_own_name(tmp_path):
    (tmp_path / "in.csv").write_text("user,hashtag\nrust,go\nbob,go\nann,go\nann,rust\n")
    rows = run("recommend", tmp_path / "in.csv", "--columns", "user,hashtag").rows
    assert [row[:2] for row in rows] == [["bob", "rust"], ["rust", "rust"]]


def test_without_a_header_a_run_asks_whether_ids_are_items_only_if_they_share_a_name(tmp_path):
    (tmp_path / "in").write_text("1 2\n2 1\n3 1\n3 2\n")
    with pytest.raises(InputError, match="--graph.*--no-graph"):
        run("recommend", tmp_path / "in", "--input-format", "pairs", "-o", tmp_path / "out")
    assert not (tmp_path / "out").exists()
    (tmp_path / "in").write_text("11 2\n12 1\n13 1\n13 2\n")
    rows = run("recommend", tmp_path / "in", "--input-format", "pairs").rows
    assert [row[:2] for row in rows] == [["11", "1"], ["12", "2"]]


def test_the_number_of_a_one_hot_row_never_passes_for_an_id(tmp_path):
    (tmp_path / "in.csv").write_text("user_id,A,B,C\n3,1,1,0\n1,1,1,1\n2,0,1,1\n")
    with pytest.raises(InputError, match="column of ids"):
        run("recommend", tmp_path / "in.csv", "--input-format", "one-hot")


def test_weights_that_all_become_0_are_the_reason_for_no_recommendations(tmp_path):
    path = write_tokens(tmp_path / "in", [["a", "b"], ["a", "b"], ["a", "c"]])
    assert "--weighting bm25 gives 0" in run("recommend", path, "--weighting", "bm25").stats["advice"]
