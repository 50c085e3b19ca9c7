"""Every format's weights reach the method as they were written, and a bad one is named by its row."""

import json
import math
import shlex

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest
import scipy.io
import scipy.sparse
from hypothesis import given
from hypothesis import strategies as st
from pyarrow import parquet
from sklearn.datasets import dump_svmlight_file

from mr_disco.primitives.names import Names
from mr_disco.read.numbers import numbers_in
from tests.read.support import refusal, write
from tests.support import run

SQUARE = np.random.default_rng(0).choice([0, 0, 1, 2.5, 1 / 3, -0.75, 12], (9, 9))
MATRIX = np.triu(SQUARE) + np.triu(SQUARE, 1).T
WIDE = pd.DataFrame(MATRIX, columns=[str(column) for column in range(1, 10)])
LONG = WIDE.stack().rename_axis(["user", "item"]).rename("stars").reset_index().query("stars != 0")
LONG = LONG.sample(frac=1, random_state=0)
MAPPINGS = [{item: value for item, value in row.items() if value} for row in WIDE.to_dict("records")]
COLUMNS = "--columns user,item,stars"
WRITERS = {
    "csv": (lambda path: LONG.to_csv(path, index=False), COLUMNS),
    "decimal commas": (lambda path: LONG.to_csv(path, sep=";", decimal=","), COLUMNS),
    "quoted commas": (lambda path: LONG.to_csv(path, decimal=","), COLUMNS),
    "json rows": (lambda path: LONG.to_json(path, orient="records", double_precision=15), COLUMNS),
    "json arrays": (lambda path: LONG.to_json(path, orient="values", double_precision=15), "--columns 1,2,3"),
    "json objects": (lambda path: path.write_text("\n".join(map(json.dumps, MAPPINGS))), "--weighted"),
    "json field": (lambda path: path.write_text(json.dumps([{"w": one} for one in MAPPINGS])), "--weighted"),
    "matrix": (lambda path: scipy.io.mmwrite(path, scipy.sparse.coo_array(MATRIX)), "--weighted"),
    "libsvm": (
        lambda path: dump_svmlight_file(MATRIX, range(9), str(path), zero_based=False),
        "--weighted --input-format libsvm",
    ),
    "wide": (lambda path: WIDE.to_csv(path), "--weighted --input-format one-hot"),
    "parquet": (LONG.to_parquet, COLUMNS),
    "parquet text": (LONG.astype(str).to_parquet, COLUMNS),
    "parquet wide": (WIDE.to_parquet, "--weighted --input-format one-hot"),
    "parquet maps": (
        lambda path: parquet.write_table(
            pa.table({"w": pa.array(MAPPINGS, pa.map_(pa.string(), pa.float64()))}), path
        ),
        "--weighted",
    ),
}


def scores_of(path, options):
    return run("cosine", path, "--exact", "--epsilon", 0.01, *shlex.split(options)).scores


@pytest.mark.parametrize("layout", WRITERS)
def test_the_cosine_is_that_of_the_matrix(tmp_path, layout):
    save, options = WRITERS[layout]
    save(path := tmp_path / ("a.mtx" if layout == "matrix" else "a"))
    unit = MATRIX / np.linalg.norm(MATRIX, axis=0)
    cosines = np.triu(unit.T @ unit, 1)
    expected = {(str(a + 1), str(b + 1)): cosines[a, b] for a, b in np.argwhere(cosines >= 0.01)}
    assert scores_of(path, options) == pytest.approx(expected, abs=1e-6)


@pytest.mark.parametrize(
    ("delimiter", "weights", "values"),
    [
        (";", ["1,250", "3"], [1.25, 3]),
        ("\t", ["1,250", "2,5"], [1.25, 2.5]),
        (";", ["1.250", "2.5"], [1.25, 2.5]),
        (",", ["+1.e1", ".5"], [10, 0.5]),
    ],
)
def test_a_decimal_mark_that_leaves_no_doubt(tmp_path, delimiter, weights, values):
    rows = [["1", "a", weights[0]], ["2", "a", weights[1]], ["1", "b", "1"]]
    path = write(tmp_path, "a", "\n".join(map(delimiter.join, rows)))
    assert scores_of(path, "--columns 1,2,3") == pytest.approx(
        {("a", "b"): values[0] / math.hypot(*values)}, abs=1e-6
    )


@pytest.mark.parametrize(
    ("content", "options", "message"),
    [
        *(
            (f"1,a,2\n1,b,{cell}\n", "--columns 1,2,3", "line 2: the weight")
            for cell in ("nan", "inf", "five", "", "1e999", "1e", "-", "1_0", "0x1", "1 2", '"1,234.5"')
        ),
        ("1\ta\t2\n1\tb\t1,250\n", "--columns 1,2,3", "line 2: the weight '1,250' could have"),
        ("1;a;2,5\n1;b;1.250\n", "--columns 1,2,3", "line 2: the weight '1.250' could have"),
        ("1,a,2\n1,b,-1\n", "--columns 1,2,3 --weighting log", "line 2: the weight -1 is negative"),
        ('{"tea": 1}\n{"jam": NaN}\n', "--weighted", "line 2: the weight 'NaN' is not"),
        ('{"tea": 1}\n{"jam": null}\n', "--weighted", "line 2: the weight is missing"),
        ('{"tea": 1, "jam": 2}\n', "", "add --weighted"),
        ('{"user": 1, "item": 2, "rating": 5}\n', "--weighted", "--columns user,item,rating"),
        ("user,item,time,rating\n1,2,3,4\n", "--weighted", "--columns user,item,rating"),
    ],
)
def test_a_bad_weight_is_named(tmp_path, content, options, message):
    assert message in refusal(write(tmp_path, "a", content), options)


def test_objects_that_may_be_rows_are_asked_about(tmp_path):
    path = write(tmp_path, "a", '{"u": 3, "i": 1}\n{"u": 1, "i": 3}\n')
    assert "--columns u,i" in refusal(path, "--weighted")
    assert scores_of(path, "--weighted --input-format jsonl") == {("i", "u"): 0.6}


def test_a_null_weight_in_parquet(tmp_path):
    table = {"u": [1, 1, 1, 1], "i": ["a", None, "b", "c"], "w": [2, None, 3, None]}
    parquet.write_table(pa.table(table), path := tmp_path / "a")
    assert "row 4: the weight is missing" in refusal(path, "--columns u,i,w")
    assert scores_of(path, "--columns u,i,w --skip-bad-rows") == {("a", "b"): 1}


@given(
    st.lists(
        st.from_regex(r"[-+]?[0-9]{0,18}\.?[0-9]{0,18}([eE][-+]?[0-9]{0,3})?", fullmatch=True)
        | st.floats(allow_nan=False, allow_infinity=False).map(repr)
        | st.decimals(-99, 99, places=4).map(str),
        min_size=20,
    )
)
def test_a_number_is_the_double_that_python_reads(texts):
    def by_python(text):
        try:
            return float(text)
        except ValueError:
            return math.nan

    found = numbers_in(Names.of(map(str.encode, texts))).values
    np.testing.assert_array_equal(found, list(map(by_python, texts)))
