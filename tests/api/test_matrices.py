import pickle

import numpy as np
import pandas as pd
import pytest
import scipy.sparse
from sklearn.metrics.pairwise import cosine_similarity

from mr_disco import InputError, SimilarityStream, similar_pairs
from tests.api.support import as_text, lines_of, matrix_of, numbered, warnings_of
from tests.support import real_data, run, write_tokens

DOCUMENTS = numbered(1500)[:-1]


def with_wide_indexes(matrix):
    matrix = matrix.tocsr()
    matrix.indices, matrix.indptr = matrix.indices.astype(np.int64), matrix.indptr.astype(np.int64)
    return matrix


def unsorted_with_zeros(matrix):
    rows = [[*reversed(one), 500] for one in DOCUMENTS]
    columns = np.concatenate(rows).astype(np.int32)
    return scipy.sparse.csr_array((columns != 500, columns, np.cumsum([0, *map(len, rows)])))


def in_halves(matrix):
    matrix = matrix.tocsr()
    return scipy.sparse.csr_array((np.full(2 * matrix.nnz, 0.5), matrix.indices.repeat(2), 2 * matrix.indptr))


LAYOUTS = {
    **{name: getattr(scipy.sparse, f"{name}_array") for name in ("csr", "csc", "coo", "lil", "dok")},
    "bsr": lambda matrix: scipy.sparse.bsr_array(matrix, blocksize=(2, 1)),
    "the older class, of bytes": lambda matrix: scipy.sparse.coo_matrix(matrix, dtype=np.int8),
    "wide indexes": with_wide_indexes,
    "unsorted, with zeros": unsorted_with_zeros,
    "repeated cells": in_halves,
    "very many columns": lambda matrix: scipy.sparse.csr_array(matrix, shape=(matrix.shape[0], 2**40)),
    "dense flags": lambda matrix: matrix.toarray() > 0,
}


@pytest.fixture(scope="module")
def expected(tmp_path_factory):
    path = write_tokens(tmp_path_factory.mktemp("matrix") / "in", as_text(DOCUMENTS))
    return run("cosine", path, "--oversampling", 20).lines


@pytest.mark.parametrize("layout", LAYOUTS)
def test_any_layout_gives_the_estimates_of_its_file_and_stays_as_it_was(layout, expected):
    matrix = LAYOUTS[layout](matrix_of(DOCUMENTS))
    before = pickle.dumps(matrix)
    pairs = similar_pairs(matrix, oversampling=20)
    assert lines_of(pairs) == expected and pairs.items == range(matrix.shape[1])
    assert pickle.dumps(matrix) == before


@pytest.mark.slow
def test_tasks_that_run_as_commands_read_a_matrix_too(expected):
    assert lines_of(similar_pairs(matrix_of(DOCUMENTS), oversampling=20, runner="local")) == expected


def test_a_stream_reads_a_matrix_as_a_run_does():
    rows = [[0, 1, 1], [0, 1, 1], [1, 0, 0]]
    for data in (scipy.sparse.csr_array(rows), scipy.sparse.csr_matrix(rows), np.array(rows, bool)):
        stream = SimilarityStream()
        stream.add_many(data)
        assert stream.pairs() == list(similar_pairs(data)) == [(1, 2, 1.0)]
    for read in (similar_pairs, SimilarityStream().add_many):
        for dense in (np.array(rows), np.array(rows, float), 3 * np.eye(3, dtype=int)):
            with pytest.raises(InputError, match="dense array"):
                read(dense)
    assert list(similar_pairs(np.array(rows), input_format="one-hot")) == [(1, 2, 1.0)]


def test_a_stream_takes_a_dense_array_of_ids_as_tokens():
    stream, ids = SimilarityStream(), np.array([[0, 6], [0, 6], [7, 8]])
    with pytest.raises(InputError, match="rows of item ids"):
        stream.add_many(ids)
    stream.add_many(ids, input_format="tokens")
    assert stream.pairs() == [(0, 6, 1.0), (7, 8, 1.0)]


def test_repeated_cells_do_not_overflow_their_type():
    cells = (np.array([128, 128, 1], np.uint8), ([0, 0, 0], [0, 0, 1]))
    assert list(similar_pairs(scipy.sparse.coo_array(cells), binarize=True)) == [(0, 1, 1.0)]


def test_exact_agrees_with_scikit_learn_on_movielens():
    ratings = pd.read_csv(real_data("movielens/ratings.csv"))
    matrix = scipy.sparse.csr_array((ratings.rating, (ratings.userId, ratings.movieId.factorize()[0])))
    expected = cosine_similarity((matrix.T > 0).astype(float), dense_output=False)
    expected.setdiag(0)
    expected.data[expected.data < 0.7 - 1e-9] = 0
    found = similar_pairs(matrix, epsilon=0.7, exact=True, binarize=True).to_scipy()
    assert found.nnz > 900_000 and abs(found - expected).max() < 1e-6


@pytest.mark.parametrize(
    ("matrix", "keywords", "message"),
    [
        (
            scipy.sparse.csr_array([[1, 0], [0, 4.5]]),
            {},
            "4.5 at row 1, column 1.*binarize=True.*weighted=True",
        ),
        (scipy.sparse.csr_array([[1, 0], [0, 4.5]]), {"skip_bad_rows": True}, "binarize"),
        (scipy.sparse.csr_array([[1], [np.nan]]), {"binarize": True}, "row 1, column 0.*nan"),
        (scipy.sparse.csr_array(([1], [9], [0, 1]), shape=(1, 2)), {}, "do not fit"),
        (scipy.sparse.bsr_array(([[[1]]], [9], [0, 1]), shape=(1, 2)), {}, "do not fit"),
        (scipy.sparse.csr_array(([1], [-1], [0, 1]), shape=(1, 2)), {}, "do not fit"),
        (scipy.sparse.coo_array([1, 0]), {}, "two-dimensional"),
        (scipy.sparse.csr_array(np.ones((1, 10**6 + 1), bool)), {}, "matrix.T"),
    ],
)
def test_a_bad_matrix_is_refused(matrix, keywords, message):
    with pytest.raises(InputError, match=message):
        similar_pairs(matrix, **keywords)


def test_rows_with_nan_can_be_skipped():
    matrix = scipy.sparse.csr_array([[2, 3], [1, np.nan], [np.nan, np.nan]])
    pairs = similar_pairs(matrix, binarize=True, skip_bad_rows=True)
    assert list(pairs) == [(0, 1, 1.0)] and "left out 2 " in warnings_of(pairs)
