import pickle
import random
import sys

import numpy as np
import pyarrow as pa
import pytest

from mr_disco import DiscoError, read_pairs, similar_pairs
from tests.api.support import matrix_of, numbered
from tests.support import write_tokens


def test_every_frame_has_the_same_columns():
    pairs = similar_pairs(matrix_of([[0, 3], [0, 3, 1], [1], [1]]), epsilon=0.9, details=True)
    row = {"a": 0, "b": 3, "score": 1, "low": 1, "high": 1, "magnitude_a": 2, "magnitude_b": 2, "exact": True}
    assert pairs.to_pandas().to_dict("records") == pairs.to_arrow().to_pylist() == [row]
    assert pairs.to_polars().to_dicts() == [row]
    kinds = ["int64", "int64", "double", "double", "double", "int64", "int64", "bool"]
    assert list(map(str, pairs.to_arrow().schema.types)) == kinds


@pytest.mark.parametrize("spell", [int, str, lambda item: 2**63 + item, lambda item: -item])
def test_every_view_holds_the_same_pairs_in_the_same_order(spell):
    pairs = similar_pairs([list(map(spell, one)) for one in numbered(500)], epsilon=0.1, sort=True)
    rows = list(pairs)
    assert len(rows) == len(pairs) > 100 and rows == list(pickle.loads(pickle.dumps(pairs)))
    assert list(pairs.to_pandas().itertuples(index=False, name=None)) == rows == pairs.to_polars().rows()
    assert [tuple(row.values()) for row in pairs.to_arrow().to_pylist()] == rows
    assert pairs.items == sorted({item for row in rows for item in row[:2]})
    matrix = pairs.to_scipy().todok()
    both_ways = {pair: score for a, b, score in rows for pair in ((a, b), (b, a))}
    assert {(pairs.items[a], pairs.items[b]): score for (a, b), score in matrix.items()} == both_ways


@pytest.mark.parametrize("spell", [int, str, lambda item: -item])
@pytest.mark.parametrize("keywords", [{}, {"top": 150}], ids=["mirrored", "directed"])
def test_a_large_result_is_a_matrix_in_canonical_form(spell, keywords):
    rng = random.Random(0)
    documents = [[spell(3 * item) for item in rng.sample(range(600), 40)] for _ in range(300)]
    pairs = similar_pairs(documents, epsilon=0.01, exact=True, **keywords)
    places = {item: place for place, item in enumerate(pairs.items)}
    expected = np.zeros((600, 600))
    for a, b, score in pairs:
        expected[places[a], places[b]] = score
    matrix = pairs.to_scipy()
    assert len(pairs) > 2**16 and matrix.has_canonical_format and matrix.data.all()
    assert (matrix.toarray() == (expected if keywords else expected + expected.T)).all()


def test_a_pair_that_is_listed_twice_is_one_entry_of_the_matrix(tmp_path):
    (tmp_path / "lines").write_text("b\tc\t0.25\nb\ta\t0.5\nb\tc\t0.25\na\tb\t0.125\n")
    matrix = read_pairs(tmp_path / "lines", directed=True).to_scipy()
    assert matrix.nnz == 3 and matrix.toarray().tolist() == [[0, 0.125, 0], [0.5, 0, 0.5], [0, 0, 0]]


def test_a_large_result_keeps_the_empty_columns_of_its_matrix():
    present = np.random.default_rng(0).random((200, 900)) < np.resize([0.2, 0.1, 0], 900)
    lengths = np.sqrt(np.maximum(present.sum(0), 1))
    expected = present.T.astype(int) @ present / np.outer(lengths, lengths) * (1 - np.eye(900))
    matrix = similar_pairs(present, epsilon=0.001, exact=True).to_scipy()
    assert matrix.nnz > 2**17 and matrix.has_canonical_format
    assert abs(matrix.toarray() - expected).max() < 1e-6


@pytest.mark.parametrize("keywords", [{}, {"top": 300}], ids=["mutual", "directed"])
def test_a_large_result_from_memory_is_that_from_a_file(tmp_path, keywords):
    """It comes in many records, and leaves out the items that are in no pair."""
    rng = random.Random(0)
    documents = [[f"w{item}" for item in rng.sample(range(900), 40)] for _ in range(300)] + [["alone"]]
    from_memory, from_file = (
        similar_pairs(data, epsilon=0.01, exact=True, num_cores=2, **keywords)
        for data in (documents, write_tokens(tmp_path / "in", documents))
    )
    assert len(from_memory) > 2**17 and sorted(from_memory) == sorted(from_file)
    assert from_memory.items == from_file.items and "alone" not in from_memory.items
    assert from_memory.stats["exact_pairs"] == len(from_memory)


def test_a_matrix_comes_back_with_its_own_columns_and_queries_have_a_direction():
    pairs = similar_pairs(matrix_of([[0, 3], [0, 3, 1], [1], [1]]), epsilon=0.9)
    assert pairs.to_scipy().toarray().tolist() == [[0, 0, 0, 1], [0] * 4, [0] * 4, [1, 0, 0, 0]]
    directed = similar_pairs([["b", "a"]], queries=["b"])
    assert (directed.items, directed.to_scipy().toarray().tolist()) == (["a", "b"], [[0, 0], [1, 0]])


def test_no_pairs_give_empty_views():
    empty = similar_pairs([])
    assert (len(empty), empty.to_pandas().shape, empty.to_scipy().shape) == (0, (0, 3), (0, 0))
    assert empty.to_arrow().shape == empty.to_polars().shape == (0, 3)
    assert similar_pairs([[1], [2]]).to_arrow().schema.types == [pa.int64(), pa.int64(), pa.float64()]


def test_integers_of_more_than_64_bits_lose_no_digit():
    pairs = similar_pairs([[2**70 + 1, 5]])
    assert list(pairs) == list(pairs.to_pandas().itertuples(index=False, name=None)) == [(2**70 + 1, 5, 1.0)]
    assert pairs.to_arrow()["a"].to_pylist() == pairs.to_polars()["a"].to_list() == [str(2**70 + 1)]


def test_changing_a_view_leaves_the_result_as_it_was():
    pairs = similar_pairs([[1, 2]], top=1)
    frame, matrix = pairs.to_pandas(), pairs.to_scipy()
    frame.loc[0, "score"] = matrix.data[0] = 0.0
    assert sorted(pairs) == [(1, 2, 1.0), (2, 1, 1.0)]


def test_a_missing_library_is_named(monkeypatch):
    pairs = similar_pairs([[1, 2]])
    monkeypatch.setitem(sys.modules, "polars", None)
    with pytest.raises(DiscoError, match="pip install polars") as raised:
        pairs.to_polars()
    assert isinstance(raised.value, ImportError)


def test_a_huge_score_in_a_large_wide_result_is_not_cut_short():
    """Of 2**17 columns, 600 meet once, and the last two in 200,000 documents of their own."""
    size, often = 2**17, 200_000
    documents = [range(0, 1200, 2), *[[size - 2, size - 1]] * often]
    pairs = similar_pairs(matrix_of(documents), "count", 1)
    counts = pairs.to_scipy()
    assert len(pairs) > size and counts.nnz == 2 * len(pairs)
    assert counts[size - 2, size - 1] == often and counts[0, 2] == 1


@pytest.mark.parametrize("details", [False, True])
@pytest.mark.parametrize(
    "holder",
    [
        list,
        matrix_of,
        lambda lists: [list(map(str, one)) for one in lists],
        lambda lists: pa.table([lists], ["i"]),
    ],
    ids=["integers", "a matrix", "strings", "a frame"],
)
def test_an_empty_result_has_the_types_of_a_full_one(holder, details):
    empty, full = (similar_pairs(holder(lists), details=details) for lists in ([[1], [2]], [[1, 2]]))
    assert (len(empty), len(full)) == (0, 1)
    assert empty.to_pandas().dtypes.to_dict() == full.to_pandas().dtypes.to_dict()
    assert empty.to_arrow().schema == full.to_arrow().schema
    assert empty.to_polars().schema == full.to_polars().schema
    assert empty.to_scipy().dtype == full.to_scipy().dtype


def test_data_without_rows_gives_items_of_its_own_type():
    frame = pa.table({"user": [1], "item": [2]})
    for data in (frame[:0], frame[:0].to_pandas(), matrix_of([[1, 2]])[:0], np.zeros((0, 3), bool)):
        assert similar_pairs(data).to_arrow().schema.types == [pa.int64(), pa.int64(), pa.float64()]
