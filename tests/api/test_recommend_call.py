"""`mr_disco.recommend` gives the command's lines, for data of any kind."""

import json

import pandas as pd
import polars as pl
import pytest

from mr_disco import DiscoWarning, InputError, OptionError, recommend
from tests.api.support import matrix_of, numbered
from tests.support import run

DOCUMENTS = numbered(200)
ROWS = pd.DataFrame(
    [(user, item, 1 + (user + item) % 3) for user, one in enumerate(DOCUMENTS) for item in one],
    columns=["user", "film", "stars"],
)


def as_lines(pairs):
    return sorted(f"{document}\t{item}\t{score:.6f}" for document, item, score in pairs)


def of_the_command(tmp_path, *options):
    ROWS.to_csv(tmp_path / "in.csv", index=False)
    return sorted(run("recommend", tmp_path / "in.csv", *options).lines)


def test_any_kind_of_data_gives_the_lines_of_its_table(tmp_path):
    expected = of_the_command(tmp_path, "--columns", "user,film", "--top", 3, "--fill")
    named = {"columns": ("user", "film")}
    for data, keywords, types in (
        (tmp_path / "in.csv", named, (str, str)),
        (ROWS, named, (int, int)),
        (ROWS.astype({"film": str}), named, (int, str)),
        (pl.from_pandas(ROWS.astype({"user": str})), named, (str, int)),
        (pl.DataFrame({"films": DOCUMENTS}), {}, (int, int)),
        (ROWS[::-1].groupby("user", sort=False).film.agg(list), {}, (int, int)),
        (pd.crosstab(ROWS.user, ROWS.film)[::-1], {}, (int, int)),
        (iter(DOCUMENTS), {}, (int, int)),
        (matrix_of(DOCUMENTS), {}, (int, int)),
    ):
        pairs = recommend(data, 3, fill=True, **keywords)
        assert as_lines(pairs) == expected != []
        assert {(type(document), type(item)) for document, item, _ in pairs} == {types}


def test_weights_and_lists_of_items_are_keywords(tmp_path):
    (tmp_path / "only").write_text("".join(f"{item}\n" for item in range(0, 500, 2)))
    expected = of_the_command(tmp_path, "--columns", "user,film,stars", "--only", tmp_path / "only")
    assert as_lines(recommend(ROWS, columns=ROWS.columns, only=range(0, 500, 2))) == expected != []


def test_a_listed_item_keeps_its_spaces_where_the_input_does(tmp_path):
    documents = [["a ", "a", "b"], ["b"]]
    (tmp_path / "a.jsonl").write_text("".join(f"{json.dumps(document)}\n" for document in documents))
    (tmp_path / "only").write_text('"a "\n')
    for only in (["a "], tmp_path / "only"):
        assert [item for _, item, _ in recommend(tmp_path / "a.jsonl", only=only)] == ["a "]
        assert [item for _, item, _ in recommend(documents, only=only)] == ["a"]


def test_the_names_of_a_frames_columns_say_whether_it_is_a_graph():
    def recommended(names, **keywords):
        edges = pd.DataFrame([(1, 2), (2, 1), (3, 1), (3, 2)], columns=names)
        return sorted(pair[:2] for pair in recommend(edges, **keywords))

    assert recommended(["source", "target"]) == recommended(["user", "film"], graph=True) == []
    assert recommended(["user", "film"]) == recommended(["source", "target"], graph=False) == [(1, 1), (2, 2)]
    path = pd.DataFrame({"a": [1, 2, 3], "b": [2, 3, 4]})
    assert sorted(pair[:2] for pair in recommend(path, undirected=True)) == [(1, 4), (4, 1)]


def test_documents_keep_their_positions_when_a_bad_one_is_skipped():
    frame = pl.DataFrame({"items": [["x"], ["a", "b"], ["a"]], "weights": [[], [1, 1], [1]]})
    for data, keywords in (([[1.5], ["a", "b"], ["a"]], {}), (frame, {"columns": ("items", "weights")})):
        with pytest.raises(InputError, match="at index 0"):
            recommend(data, **keywords)
        with pytest.warns(DiscoWarning, match="left out 1"):
            assert [pair[:2] for pair in recommend(data, skip_bad_rows=True, **keywords)] == [(2, "b")]


def test_no_documents_and_mistakes():
    assert list(recommend([])) == list(recommend(ROWS[:0], columns=("user", "film"))) == []
    for keywords in ({"undirected": True}, {"delimiter": ";"}, {"top": 0}, {"text_column": "a"}):
        with pytest.raises(OptionError):
            recommend(DOCUMENTS, **keywords)
