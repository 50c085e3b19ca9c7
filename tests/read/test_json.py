"""JSON beyond an array a line: one array for the whole file, and a table's rows."""

import json

import pytest

from tests.read.support import BASKETS, advice, assert_holds, refusal, write
from tests.support import bundled, run

ODD = [["a,]b", 'c"[', "d\\"], ["d\\", "{é\n"], [], ["a,]b", "d\\"]]
ROWS = [{"user": user, "item": item, "at": -1.5} for user, basket in enumerate(BASKETS) for item in basket]


@pytest.mark.parametrize("indent", [None, 2])
@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
@pytest.mark.parametrize("value", [ODD, [{"id": {"x": [1]}, "tags": document} for document in ODD]])
def test_one_array_of_documents(tmp_path, value, encoding, indent):
    assert_holds(write(tmp_path, "a", json.dumps(value, indent=indent).encode(encoding)), ODD)


def test_an_array_of_numbers_longer_than_a_block(tmp_path):
    documents = [
        [str(place % 7), str(10 + place % 5), str(20 + place % 3)][: place % 4] for place in range(99)
    ]
    text = json.dumps([list(map(int, document)) for document in documents] * 2000)
    assert_holds(write(tmp_path, "a", text), documents * 2000, "--exact")


@pytest.mark.parametrize("content", ["[\n]", "[]", "[[]]\n"])
def test_an_empty_array(tmp_path, content):
    assert_holds(write(tmp_path, "a.json", content), [])


@pytest.mark.parametrize(
    "content",
    [
        json.dumps(ROWS),
        json.dumps(ROWS, indent=1),
        "\n".join(json.dumps(row | {"note": None} if place % 2 else row) for place, row in enumerate(ROWS)),
        json.dumps([*ROWS, {"user": 9, "item": None}, {"user": 9}, {"user": 9, "item": ""}]),
    ],
)
def test_the_advice_for_rows_leads_to_their_documents(tmp_path, content):
    assert_holds(path := write(tmp_path, "a", content), BASKETS, advice(path))


def test_rows_as_arrays_give_the_estimates_of_the_same_table_as_csv(tmp_path):
    rows = [[user, item] for user, document in enumerate(bundled(3000)) for item in document]
    path = write(tmp_path, "a", json.dumps(rows))
    assert "--columns 1,2" in run("cosine", "--estimate", path).stats["warnings"][0]
    expected = run(
        "cosine",
        "--estimate",
        write(tmp_path, "b", "".join(f"{a},{b}\n" for a, b in rows)),
        "--columns",
        "1,2",
    )
    assert run("cosine", "--estimate", path, "--columns", "1,2").lines == expected.lines
    assert expected.stats["exact_pairs"] < expected.stats["pairs"]


def test_a_row_may_hold_several_items(tmp_path):
    content = '{"u": 1, "i": ["tea", "milk"]}\n{"u": 2, "i": "tea"}\n{"u": "1", "i": "jam"}\n'
    assert_holds(write(tmp_path, "a", content), [["tea", "milk", "jam"], ["tea"]], "--columns u,i")


@pytest.mark.parametrize(
    ("content", "options", "message"),
    [
        ('[["a"], ["b"', "", "ends inside its JSON array"),
        ('[["a"]]\n[["b"]]', "", "goes on after the end"),
        ('[["a"], ["b"] ["c"]]', "", "element 2: this is not one JSON value"),
        ('[\n["a"],\n["b\nc"]\n]', "", "element 2: this is not one JSON value"),
        ('[["a"], [], 7]', "", "element 3: the items are not a JSON array"),
        ('[{"u": 1, "i": 2}, {"u": null, "i": 2}]', "--columns u,i", "element 2: the row has an item but no"),
        ('{"u": 1, "i": 2}\n{"x": 1}', "--columns u,i", "line 2: the object has neither"),
        ("[1, 2]\n[1, 3]\n[4]", "--columns 1,2", "line 3: this is not an array of 2 values"),
        ('{"u": 1, "i": 2}', "--columns u,film", "no column film. Its columns are u, i"),
        ('// export\n[{"u": 1, "i": 2}]', "--columns u,i", "line 1: this is not one JSON value"),
        ('{"u": {"0": 1}, "i": {"0": 2}}', "", 'orient="records"'),
    ],
)
def test_broken_json_is_refused(tmp_path, content, options, message):
    assert message in refusal(write(tmp_path, "a.json", content), options)


@pytest.mark.parametrize("other", ["TEA", " tea "])
def test_names_that_may_be_slips_get_a_warning(tmp_path, other):
    path = write(tmp_path, "a", json.dumps([{"u": 1, "i": "tea"}, {"u": 1, "i": other}]))
    assert "which count as two" in run("cosine", path, "--columns", "u,i").stats["warnings"][0]
