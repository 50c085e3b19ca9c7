"""Matrix Market, libsvm and one-hot files, as SciPy, scikit-learn and pandas write them."""

import gzip
import re
import shlex
import subprocess

import numpy as np
import pandas as pd
import pytest
import scipy.io
import scipy.sparse
from sklearn.datasets import dump_svmlight_file

from tests.read.support import BASKETS, advice, assert_holds, refusal, write
from tests.support import run

SPLITS = "-D mapreduce.input.fileinputformat.split.maxsize=150"
BANNER = "%%MatrixMarket matrix coordinate real general\n"
MATRIX = np.random.default_rng(0).choice([0, 0, 0, 1, 2.5, -3], (12, 12))


def documents_of(matrix, first=1):
    return [[str(column + first) for column in np.flatnonzero(row)] for row in matrix]


@pytest.mark.parametrize(
    ("matrix", "keywords"),
    [
        (MATRIX[:, :7], {}),
        (MATRIX, {"field": "pattern"}),
        (MATRIX.astype(int), {"comment": "two\nlines"}),
        (MATRIX + MATRIX.T, {"symmetry": "symmetric"}),
        (MATRIX - MATRIX.T, {"symmetry": "skew-symmetric"}),
        (0 * MATRIX, {}),
    ],
)
def test_matrix_market_needs_no_option(tmp_path, matrix, keywords):
    scipy.io.mmwrite(path := tmp_path / "m.mtx", scipy.sparse.coo_array(matrix), **keywords)
    assert_holds(path, documents_of(matrix), SPLITS)
    packed = write(tmp_path, "packed", gzip.compress(path.read_bytes().replace(b"\n", b"\r\n")))
    assert_holds(packed, documents_of(matrix.T), "--columns 2,1")


def test_a_stored_zero_is_no_item_and_the_summary_says_that_other_values_count_as_one(tmp_path):
    path = write(tmp_path, "m", BANNER + "2 3 4\n1 1 1\n1 2 5\n% note\n1 3 0.0\n\n2 1 1\n")
    assert "--weighted" in assert_holds(path, [["1", "2"], ["1"]]).stats["input"]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (BANNER + "2 2 3\n1 1 1\n1 2 1\n", "has 2 entries, but line 2 says 3"),
        (BANNER + "2 2 2\n1 1 1\n1 3 1\n", "line 4: '3' is no column from 1 to 2"),
        (BANNER + "2 2 2\n1 1 1\n0 1 1\n", "line 4: '0' is no row"),
        (BANNER + "2 2 2\n1 1 1\n1 2\n", "line 4: an entry of this matrix has 3 numbers"),
        (BANNER + "2 2 2\n1 1 1\n1 2 nan\n", "line 4: the weight 'nan'"),
        (BANNER, "lacks the line with its numbers"),
        (BANNER.replace("coordinate", "array") + "1 1\n1\n", "sparse matrix"),
        (BANNER.replace("real", "complex") + "1 1 1\n1 1 1 1\n", "real numbers"),
    ],
)
def test_a_broken_matrix_is_refused(tmp_path, content, message):
    assert message in refusal(write(tmp_path, "m", content))


@pytest.mark.parametrize(
    "keywords",
    [
        {},
        {"zero_based": False, "comment": "made: today", "query_id": range(12)},
        {"y": np.eye(12)[:, :3], "multilabel": True},
    ],
)
def test_the_advice_for_libsvm_leads_to_its_documents(tmp_path, keywords):
    dump_svmlight_file(MATRIX, f=str(path := tmp_path / "data"), **{"y": np.arange(12) - 5, **keywords})
    documents = documents_of(MATRIX, int(not keywords.get("zero_based", True)))
    assert_holds(path, documents, f"{advice(path)} {SPLITS}")
    assert_holds(path.rename(tmp_path / "data.svm"), documents)


def test_libsvm_takes_names_comments_and_zeros(tmp_path):
    path = write(tmp_path, "a.svm", "+1 tea:1 milk:2e0 jam:0 # bun:1\r# all:1\n-1\ntea:1")
    assert_holds(path, [["tea", "milk"], ["tea"]])
    assert "line 2: 'milk' is not item:value" in refusal(write(tmp_path, "b.svm", "1 2:1\n1 tea:1 milk\n"))


@pytest.mark.parametrize("name", ["train.txt", "train.svm"])
def test_libsvm_under_a_line_of_sizes(tmp_path, name):
    path = write(tmp_path, name, "2 3 4\n1,2 1:3 2:1\n0 1:1 2:3\n")
    options = advice(path, "--weighted").split() if name.endswith("txt") else []
    assert run("cosine", path, "--weighted", *options).lines == ["1\t2\t0.600000"]


@pytest.mark.parametrize(
    "content", ["1 2:1 1:3\n0 1:1 2:3\n", "1 tea:1 jam:3\n0 jam:1\n", "1:0.5 4:1\n-1:2 3:1\n"]
)
def test_entries_are_not_taken_for_tokens(tmp_path, content):
    assert "--input-format libsvm" in refusal(write(tmp_path, "train", content))


def test_times_are_no_entries(tmp_path):
    assert_holds(write(tmp_path, "times", "1 10:30 9:15\n2 8:00\n"), [["1", "10:30", "9:15"], ["2", "8:00"]])


@pytest.mark.parametrize(
    "starts",
    [
        ("1:0.5", "0:2"),
        ("-1:0.5", "+1:2"),
        ("3:0.5", "2:1"),
        ("1", "0:2"),
        ("2:1 qid:1", "7:1 qid:1"),
        ("1 cost:2.5", "0 qid:3 sid:1 cost:0.5"),
    ],
)
def test_what_libsvm_says_about_a_line_is_no_item(tmp_path, starts):
    path = write(tmp_path, "a.svm", f"{starts[0]} 3:3 8:1\n{starts[1]} 3:1 8:3\n")
    assert run("cosine", path, "--weighted", "--epsilon", 0).lines == ["3\t8\t0.600000"]


def test_libsvm_without_labels_or_with_names_keeps_its_items(tmp_path):
    assert_holds(write(tmp_path, "a.svm", "1:1 2:1\n2:1 3:1\n"), [["1", "2"], ["2", "3"]])
    assert_holds(write(tmp_path, "a.svm", "-1:2 1:1 2:1\n 2:1 3:1\n"), [["1", "2"], ["2", "3"]])
    assert_holds(write(tmp_path, "a.svm", "1 cost:1 size:1\n"), [["cost", "size"]])


def test_first_entries_that_repeat_as_labels_do_are_refused_with_both_remedies(tmp_path):
    content = b"2:1 3:1 8:1\n1:1 3:1 8:1\n" * 10
    remedies = re.findall(r"\((sed .*?')\)", refusal(write(tmp_path, "a.svm", content)))
    for remedy, documents in zip(remedies, (["38", "38"], ["238", "138"]), strict=True):
        mended = subprocess.check_output(shlex.split(remedy), input=content)
        assert_holds(write(tmp_path, "a.svm", mended), list(map(list, documents)) * 10)


FRAME = pd.DataFrame([{item: item in basket for item in ("tea", "milk", "jam", "bun")} for basket in BASKETS])


@pytest.mark.parametrize(
    "content",
    [
        FRAME.to_csv(index=False),
        FRAME.to_csv(),
        FRAME.astype(int).to_csv(index=False, sep=";"),
        FRAME.astype(float).to_csv(index_label="id", sep="\t"),
        FRAME.astype(int).to_csv(index=False, sep=" "),
        FRAME.set_axis(["ann", "bob", "cy", "di"]).to_csv(index_label="who"),
        FRAME.set_axis([1712, 1400, 9001, 1713]).astype(int).to_csv(index_label="till"),
        FRAME.to_csv(index_label=False, sep=" ").upper().replace("TEA MILK JAM BUN", "tea milk jam bun"),
        "Week 3\n\n" + FRAME.to_csv(index=False).replace("False", "").replace("True", "yes"),
    ],
)
def test_the_advice_for_a_one_hot_table_leads_to_its_baskets(tmp_path, content):
    assert_holds(path := write(tmp_path, "flags", content), BASKETS, advice(path))


def test_two_rows_of_flags_are_enough(tmp_path):
    path = write(tmp_path, "a.csv", "tea,milk,jam\n1,1,0\n1,1,1\n")
    assert run("cosine", path, *advice(path).split(), "--epsilon", 1).lines == ["milk\ttea\t1.000000"]


def test_one_hot_columns_may_be_numbered_unnamed_or_many(tmp_path):
    flags = pd.DataFrame(MATRIX != 0).astype(int)
    for content in (flags.to_csv(), flags.to_csv(index=False)):
        assert_holds(write(tmp_path, "a", content), documents_of(MATRIX, 0), "--input-format one-hot")
    bare = write(tmp_path, "a", flags.to_csv(index=False, header=False))
    assert_holds(bare, documents_of(MATRIX), "--input-format one-hot")
    np.savetxt(bare, flags)
    assert_holds(bare, documents_of(MATRIX), "--input-format one-hot")
    wide = ",".join(f"product-{place}" for place in range(9000)) + "\n1" + ",0" * 8998 + ",1\n"
    assert_holds(write(tmp_path, "a", wide), [["product-0", "product-8999"]], "--input-format one-hot")


def test_a_one_hot_column_of_other_values_is_named(tmp_path):
    path = write(tmp_path, "a", "tea,milk,shop\n1,1,Leeds\n0,1,York\n")
    assert "line 2: the column shop holds 'Leeds'" in refusal(path, "--input-format one-hot")
    assert_holds(path, [["tea", "milk"], ["milk"]], "--input-format one-hot --columns shop")
    assert_holds(write(tmp_path, "a", "tea,User ID,jam\n1,7,1\n"), [["tea", "jam"]], "--input-format one-hot")
    counts = write(tmp_path, "b", "tea,milk\n2,1\n5,0\n")
    assert "the column tea holds '2'" in refusal(counts, "--input-format one-hot")


WIDE = "--input-format one-hot --weighted"


@pytest.mark.parametrize("name", ["visitorid", "shop_id", "reviewerID"])
@pytest.mark.parametrize("table", ["{},a,b\n17,3,1\n4,1,3", "{},a,b\n0,3,1\n1,1,3", "a,b,{}\n3,1,17\n1,3,4"])
def test_a_column_of_ids_is_no_weighted_item(tmp_path, name, table):
    assert run("cosine", write(tmp_path, "a.csv", table.format(name)), *WIDE.split()).lines == [
        "a\tb\t0.600000"
    ]


@pytest.mark.parametrize(
    "table",
    ["guestid,a,b\n17,2,1\n4,2,1", "kunde,a,b\n3,2,1\n8,2,1\n9,2,1\n20,2,1", "id,a,b,All\n7,2,1,3\n8,2,1,3"],
)
def test_a_column_that_may_be_ids_or_sums_is_asked_about(tmp_path, table):
    path = write(tmp_path, "a.csv", table)
    assert run("cosine", path, *WIDE.split(), *advice(path, WIDE).split()).lines == ["a\tb\t1.000000"]


def test_items_that_are_named_like_ids_stay(tmp_path):
    path = write(tmp_path, "a.csv", "squid,photo_id\n3,1\n4,0\n")
    assert "--columns none" in refusal(path, WIDE)
    assert run("cosine", path, *WIDE.split(), "--columns", "none").lines == ["photo_id\tsquid\t0.600000"]


def test_a_row_of_sums_and_a_column_of_words_are_named(tmp_path):
    assert "the row All" in refusal(
        write(tmp_path, "a.csv", "user,a,b\n7,3,1\n8,1,3\nAll,4,4\n"), WIDE + " --columns 1"
    )
    assert "the column remarks holds" in refusal(
        write(tmp_path, "a.csv", "id,a,b,remarks\n7,3,1,checked"), WIDE
    )
