"""JSON beyond an array a line: one array for the whole file, and a table's rows."""

import json
import unicodedata

import pandas as pd
import pytest

from mr_disco import InputError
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
    assert "--columns 1,2" in refusal(path)
    table = write(tmp_path, "b", "".join(f"{a},{b}\n" for a, b in rows))
    expected = run("cosine", "--estimate", table, "--columns", "1,2")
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
        ('{"u": 1, "i": 2}\n{"x": 1}', "--columns u,i", 'line 2: this is not an object with the field "i"'),
        ("[1, 2]\n[1, 3]\n[4]", "--columns 1,2", "line 3: this is not an array of 2 values"),
        ('{"u": 1, "i": 2}', "--columns u,film", "no column film. Its columns are u, i"),
        ('// export\n[{"u": 1, "i": 2}]', "--columns u,i", "line 1: this is not one JSON value"),
        ('{"u": {"0": 1}, "i": {"0": 2}}', "", 'orient="records"'),
    ],
)
def test_broken_json_is_refused(tmp_path, content, options, message):
    assert message in refusal(write(tmp_path, "a.json", content), options)


# Arrow reads a block of many lines, and Python one of few or of mixed types.
few_or_many = pytest.mark.parametrize("copies", [1, 30])


def write_lines(tmp_path, records):
    return write(tmp_path, "a.jsonl", "".join(f"{json.dumps(record)}\n" for record in records))


@few_or_many
@pytest.mark.parametrize(
    "names",
    [
        ["007", "7", "NA"],
        [2**63 - 1, 2**63 - 2, 7],
        [2**64 + 1, 2**64 + 2, 7],
        [7, "x", 7.0],
        ["2024-01-01", "é\n", "\0"],
    ],
)
def test_a_name_is_kept_as_it_was_typed(tmp_path, names, copies):
    documents = [names, names[:2], names[2:]] * copies
    expected = [list(map(str, document)) for document in documents]
    assert_holds(write_lines(tmp_path, documents), expected, "--input-format jsonl")
    rows = [{"u": user, "i": item} for user, document in enumerate(documents) for item in document]
    assert_holds(write_lines(tmp_path, rows), expected, "--columns u,i")


@few_or_many
def test_nested_fields(tmp_path, copies):
    baskets = BASKETS * copies
    orders = [
        {"order": {"id": number, "lines": [{"sku": item, "n": 1} for item in basket]}, "order.id": 0}
        for number, basket in enumerate(baskets)
    ]
    path = write_lines(tmp_path, orders)
    assert_holds(path, baskets, "--columns order.lines.sku")
    assert_holds(path, [sum(baskets, [])], "--columns order.id,order.lines.sku")
    assert "order.lines.sku" in refusal(path, "--columns order.lines.item")


@few_or_many
def test_a_text_with_a_nested_id(tmp_path, copies):
    texts = [f"text number {number}" for number in range(copies)] + ["Text number 0"]
    path = write_lines(tmp_path, ({"meta": {"id": at + 7}, "text": text} for at, text in enumerate(texts)))
    assert run("duplicates", path, "--columns", "meta.id,text").lines == [f"{copies + 7}\t7\t1.000000"]


@few_or_many
@pytest.mark.parametrize("columns", ["items,weights", "id,items,weights"])
def test_a_list_of_items_beside_a_list_of_weights(tmp_path, columns, copies):
    records = [
        {"id": at, "items": ["a", None, "b"], "weights": [[3, 9, 1], [1, 9, 3.0]][at % 2]}
        for at in range(2 * copies)
    ]
    assert run("cosine", write_lines(tmp_path, records), "--columns", columns).lines == ["a\tb\t0.600000"]
    path = write_lines(tmp_path, [*records, {"id": 99, "items": ["a"], "weights": [1, 2]}])
    assert f"line {2 * copies + 1}: it has 1 items and 2 weights" in refusal(path, f"--columns {columns}")


@pytest.mark.parametrize(
    "bad",
    [
        '{"other": ["a"]}',
        '{"bag": ["a"]} {"bag": ["b"]}',
        '{"bag": ["a", true]}',
        '{"bag": "a"}',
        '{"bag": ["\\udc00"]}',
        "7",
    ],
)
def test_a_bad_line_among_many_is_found(tmp_path, bad):
    good = "".join(json.dumps({"bag": basket}) + "\n" for basket in BASKETS * 10)
    path = write(tmp_path, "a.jsonl", f"{good}{bad}\n{good}")
    assert "line 41: " in refusal(path, "--columns bag")
    assert assert_holds(path, BASKETS * 20, "--columns bag --skip-bad-rows").stats["skipped_rows"] == 1


@pytest.mark.parametrize("indent", [None, 2])
def test_an_array_of_strings_is_a_list_of_texts(tmp_path, indent):
    path = write(tmp_path, "a.json", json.dumps(["the cat sat", "a new day", "The cat sat."], indent=indent))
    assert run("duplicates", path, "--keep", kept := tmp_path / "k.json").lines == ["3\t1\t1.000000"]
    assert json.loads(kept.read_text()) == ["the cat sat", "a new day"]


@pytest.mark.parametrize("rows", [3, 5000])
@pytest.mark.parametrize("indent", [None, 2])
@pytest.mark.parametrize("orient", ["columns", "index", "split", "table"])
def test_a_whole_table_in_one_object_is_refused(tmp_path, orient, indent, rows):
    frame = pd.DataFrame({"id": range(rows), "title": "a title of some length"})
    frame.to_json(path := tmp_path / "a.json", orient=orient, indent=indent)
    for job in ("cosine", "duplicates"):
        with pytest.raises(InputError, match='orient="records"'):
            run(job, path, "--columns", "id,title")


@few_or_many
@pytest.mark.parametrize(
    "line",
    [
        '{"bag":["a","b, ]c"]}',
        '{"id": [1], "bag" : [ "a" , "" , 0, 10 ] , "note": "\\"["}',
        '{"old": {"bag": ["x"]}, "bag": ["a", "b"]}',
        '{"bag": ["x"], "bag": ["a", "b"]}',
        '{"bag": ["a", -1, 2.50, 1e3, null]}',
        '{"bag": ["caf\\u00e9", "cafe\\u0301", "b"]}',
        '{"bag": ["cafe\u0301", "b"]}',
        f'{{"bag": ["{"long " * 40}", "b"]}}',
        '{"bag": []}',
    ],
)
def test_a_list_is_read_as_the_standard_library_reads_it(tmp_path, line, copies):
    lines = [line, '{"bag": ["a", "b", "z"]}'] * copies
    bags = [json.loads(one, parse_int=str, parse_float=str)["bag"] for one in lines]
    expected = [[unicodedata.normalize("NFC", item) for item in bag if item] for bag in bags]
    for order in (lines, lines[::-1], [line, line]):
        path = write(tmp_path, "a.jsonl", "\r\n".join(order))
        assert_holds(path, [expected[one != line] for one in order], "--columns bag")


@pytest.mark.parametrize(
    "bad",
    ['["a",]}', '["a" "b"]}', "[01]}", '["a\tb"]}', '["a]}', '["a"]', '["a"], }', '["a"]}, {"bag": []}'],
)
def test_a_broken_line_among_plain_lists_is_refused(tmp_path, bad):
    good = '{"bag": ["a", "b"]}\n'
    path = write(tmp_path, "a.jsonl", f'{good}{{"bag": {bad}\n{good}')
    assert "line 2: this is not one JSON value" in refusal(path)
