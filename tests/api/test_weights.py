from collections import Counter
from decimal import Decimal

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
import scipy.sparse

from mr_disco import InputError, OptionError, SimilarityStream, similar_pairs
from tests.api.support import lines_of, numbered
from tests.support import run

# In both documents together, item 0 is (3, 1) and item 1 is (1, 3), so their cosine is 0.6.
LONG = {"d": [1, 2, 1, 1, 2], "i": [0, 0, 0, 1, 1], "w": [2, 1, 1, 1, 3]}
THIRD, STATED = {"columns": ("d", "i", "w")}, {"weighted": True}
MAPS = [{0: 3, 1: 1}, {0: 1, 1: 3}]
SOURCES = {
    "repeats": ([[0, 0, 0, 1], [0, 1, 1, 1]], STATED),
    "mappings": ([Counter([0, 0, 0, 1]), {0: Decimal(1), 1: np.float32(3), None: None}], STATED),
    "a matrix": (scipy.sparse.csc_array([[3, 1], [1, 3]]), STATED),
    "bytes that add up past 255": (
        scipy.sparse.coo_array(
            (np.array([200, 100, 100, 100, 150, 150], np.uint8), ([*LONG["d"], 2], [*LONG["i"], 1]))
        ),
        STATED,
    ),
    "a dense matrix": (np.array([[3, 1], [1, 3]]), {**STATED, "input_format": "one-hot"}),
    "pandas": (pd.DataFrame(LONG), THIRD),
    "Polars": (pl.DataFrame(LONG), {"columns": "d,i,w"}),
    "decimals": (pa.table({**LONG, "w": list(map(Decimal, LONG["w"]))}), THIRD),
    "repeated rows": (pd.DataFrame({"d": [1] * 4 + [2] * 4, "i": [0, 0, 0, 1, 0, 1, 1, 1]}), STATED),
    "lists of weights": (pl.DataFrame({"d": [1, 2], "i": [[0, 1], [1, 0]], "w": [[3, 1], [3, 1]]}), THIRD),
    "a weight a row": (
        pl.DataFrame({"d": [1, 1, 2, 2], "i": [[0, 1], [0], [0, 1], [1]], "w": [1, 2] * 2}),
        THIRD,
    ),
    "a column of mappings": (pd.DataFrame({"d": [1, 2], "i": MAPS}), STATED),
    "Arrow's maps": (pa.array([list(one.items()) for one in MAPS], pa.map_(pa.int8(), pa.int8())), STATED),
    "a pivot": (pd.DataFrame(MAPS), {**STATED, "input_format": "one-hot"}),
}


@pytest.mark.parametrize("source", SOURCES)
def test_every_source_of_weights(source):
    data, keywords = SOURCES[source]
    assert list(similar_pairs(data, **keywords)) == [(0, 1, 0.6)]


def test_a_large_shuffled_frame_agrees_with_numpy():
    rng = np.random.default_rng(0)
    users, films, stars = (
        rng.integers(0, 90_000, 150_000),
        rng.integers(0, 8, 150_000),
        rng.normal(1, 1, 150_000),
    )
    matrix = scipy.sparse.coo_array((stars, (users, films)))
    dense = matrix.toarray() / np.linalg.norm(matrix.toarray(), axis=0)
    expected = dense.T @ dense - np.eye(8)
    for data, keywords in ((pd.DataFrame({"d": users, "i": films, "w": stars}), THIRD), (matrix, STATED)):
        found = similar_pairs(data, epsilon=0, exact=True, **keywords).to_scipy().toarray()
        assert abs(found - expected).max() < 1e-6


def test_a_weighted_frame_gives_the_estimates_of_its_csv(tmp_path):
    rows = [(user, item, 1 + (user + item) % 5) for user, one in enumerate(numbered(1500)) for item in one]
    frame = pd.DataFrame(rows, columns=[*"diw"]).sample(frac=1, random_state=0)
    frame.to_csv(tmp_path / "in.csv", index=False)
    expected = run(
        "cosine", tmp_path / "in.csv", "--columns", "d,i,w", "--weighting", "bm25", "--oversampling", 20
    )
    assert lines_of(similar_pairs(frame, weighting="bm25", oversampling=20, **THIRD)) == expected.lines


def test_centring_and_binarizing():
    matrix = scipy.sparse.csr_array([[5, 4], [3, 2]])
    assert list(similar_pairs(matrix, center="item")) == [(0, 1, 1.0)]
    assert list(similar_pairs(matrix, weighted=True, binarize=True)) == [(0, 1, 1.0)]


@pytest.mark.parametrize(
    "bad", [float("nan"), float("inf"), None, "five", 10**400, -1], ids=lambda bad: str(bad)[:5]
)
def test_a_bad_weight_names_its_row_and_can_be_skipped(bad):
    frame = pd.DataFrame({"d": [1, 1, 2], "i": [0, 1, 0], "w": np.array([2, 2, bad], object)}, index=[*"xyz"])
    sources = [(frame, THIRD, "the row 'z'"), ([{0: 2, 1: 2}, {0: bad}], {}, "the document at index 1")]
    if isinstance(bad, float) or bad == -1:
        sources.append((scipy.sparse.csr_array([[2, 2], [bad, 0]]), {}, "row 1, column 0"))
    for data, keywords, place in sources:
        with pytest.raises(InputError, match=f"{place}.*the weight.*skip_bad_rows"):
            similar_pairs(data, weighting="log", **keywords)
        pairs = similar_pairs(data, weighting="log", skip_bad_rows=True, **keywords)
        assert list(pairs) == [(0, 1, 1.0)] and pairs.stats["skipped_rows"] == 1


def test_what_takes_no_weights_refuses_a_third_column():
    frame = pd.DataFrame(LONG)
    with pytest.raises(OptionError, match="weights are for cosine"):
        similar_pairs(frame, "dice", **THIRD)
    with pytest.raises(OptionError, match="takes no weights"):
        SimilarityStream().add_many(frame, **THIRD)
    with pytest.raises(InputError, match="2 items and 1 weights"):
        similar_pairs(pl.DataFrame({"d": [1], "i": [[0, 1]], "w": [[3]]}), **THIRD)
