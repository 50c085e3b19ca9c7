"""--counts, --labels and --undirected. The differential test holds the counts to a brute force too."""

import itertools
from collections import Counter

import pandas as pd
import pytest

from mr_disco import InputError, OptionError, read_pairs, similar_pairs
from tests.support import command, magnitudes_of, output_of, read_tokens, run

BASKETS = b"1 2\n1 2 3\n1\n"
LABELS = {"1": "=Tea, green", "2": 'Milk\t"whole"'}


def test_counts_are_exact_where_scores_would_be_estimates(corpus):
    documents = read_tokens(corpus)
    together = Counter(pair for items in documents for pair in itertools.combinations(sorted(items), 2))
    magnitudes, result = magnitudes_of(documents), run("cosine", corpus, "--counts")
    assert run("cosine", corpus, "--estimate").stats["exact_pairs"] < result.stats["pairs"]
    for a, b, _, *counts in result.rows:
        assert list(map(int, counts)) == [together[a, b], magnitudes[a], magnitudes[b]]


@pytest.mark.parametrize("output_format", ["tsv", "csv", "jsonl", "parquet"])
def test_a_shops_rules_with_names_and_counts(tmp_path, output_format):
    pd.DataFrame({"sku": [1, 2], "name": LABELS.values(), "price": 1}).to_csv(
        tmp_path / "labels.csv", index=False
    )
    options = [
        "--epsilon",
        0.6,
        "--counts",
        "--labels",
        tmp_path / "labels.csv",
        "--input-format",
        "tokens",
        "--sort",
    ]
    output_of(
        command(
            "confidence", *options, "--output-format", output_format, "-o", tmp_path / "out", stdin=BASKETS
        )
    )
    assert read_pairs(tmp_path / "out").to_pandas().values.tolist() == [
        ["2", "1", 1.0, 2, 2, 3, LABELS["2"], LABELS["1"]],
        ["3", "1", 1.0, 1, 1, 3, "", LABELS["1"]],
        ["3", "2", 1.0, 1, 1, 2, "", LABELS["2"]],
        ["1", "2", 0.666667, 2, 3, 2, LABELS["1"], LABELS["2"]],
    ]
    if output_format == "csv":
        assert '"\'=Tea, green"' in (tmp_path / "out" / "part-00000").read_text()


def test_labels_in_every_form(tmp_path):
    frame = pd.DataFrame({"id": [1, 2, 1], "title": ["Tea", "Milk", "Other"]})
    frame.to_csv(tmp_path / "bare.tsv", sep="\t", header=False, index=False)
    frame.to_json(tmp_path / "in.jsonl", orient="records", lines=True)
    frame.to_parquet(tmp_path / "in.parquet")
    for labels in (*tmp_path.iterdir(), frame, {1: "Tea", 2: "Milk", 3: None}, frame.set_index("id").title):
        pairs = similar_pairs([[1, 2]], labels=labels)
        assert pairs.to_polars().rows() == [(1, 2, 1.0, "Tea", "Milk")]


def test_labels_that_do_not_fit_are_pointed_out(tmp_path):
    assert "first column" in similar_pairs([["a", "b"], ["c"]], labels={"c": "Tea"}).stats["advice"]
    with pytest.raises(InputError, match="none of the keys in --labels, such as 'Tea', is an item"):
        similar_pairs([["a", "b"]], labels={"Tea": "a"})
    (tmp_path / "names").write_text("Tea\nMilk\n")
    with pytest.raises(InputError, match="--labels needs a table"):
        similar_pairs([["a", "b"]], labels=tmp_path / "names")


def test_an_undirected_edge_list_is_its_rows_and_their_reverses(tmp_path):
    edges = pd.DataFrame(
        {"source": [1, 1, 2, 4, 4, 5], "target": [2, 3, 3, 1, 4, 2], "w": [1, 2, 3, 4, 5, 6]}
    )
    both = pd.concat([edges, edges.query("source != target").set_axis(["target", "source", "w"], axis=1)])
    edges.to_csv(path := tmp_path / "edges.csv", index=False)
    for columns in ("source,target", "source,target,w"):
        expected = list(similar_pairs(both, epsilon=0, columns=columns, sort=True))
        assert list(similar_pairs(edges, epsilon=0, columns=columns, sort=True, undirected=True)) == expected
        from_file = similar_pairs(path, epsilon=0, columns=columns, sort=True, undirected=True)
        assert [(int(a), int(b), score) for a, b, score in from_file] == expected
    assert b"read one way" in command("cosine", path, "--columns", "1,2").stderr
    assert b"both directions" in command("cosine", path, "--columns", "1,2", "--undirected").stderr


def test_only_an_edge_list_has_a_direction(corpus):
    for data in (corpus, [["a", "b"]], pd.DataFrame({"items": [["a", "b"]]})):
        with pytest.raises(OptionError, match="undirected"):
            similar_pairs(data, undirected=True)
    assert b"one way" not in command("cosine", "--columns", "user,item", stdin=b"user,item\n1,2\n").stderr


def test_labels_follow_quoting_and_come_from_an_index_of_floats(tmp_path):
    (tmp_path / "in.csv").write_text("u,i\n1,10\n1,20\n")
    (tmp_path / "labels.csv").write_text('10,"Pan 12\\" wide"\n20,Bean\n')
    frame = pd.DataFrame({"name": ['Pan 12" wide', "Bean"]}, pd.Index([10.0, 20.0], name="sku"))
    frame.to_parquet(tmp_path / "labels.parquet")
    for labels in ("labels.csv", "labels.parquet"):
        found = similar_pairs(
            tmp_path / "in.csv", columns="u,i", labels=tmp_path / labels, quoting="backslash"
        )
        assert found.to_pandas()[["label_a", "label_b"]].values.tolist() == [['Pan 12" wide', "Bean"]]
