import enum
import json

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest

from mr_disco import InputError, SimilarityStream, similar_pairs
from tests.api.support import as_text, lines_of, numbered, warnings_of
from tests.support import brute_force, read_tokens, run, write_tokens


@pytest.mark.parametrize("measure", ["cosine", "jaccard"])
def test_documents_give_the_estimates_of_their_file(corpus, measure):
    expected = run(measure, "--estimate", corpus, "--seed", 3, "--epsilon", 0.3)
    for data in (read_tokens(corpus), (iter(one) for one in read_tokens(corpus))):
        result = similar_pairs(data, measure, 0.3, estimate=True, seed=3)
        assert lines_of(result) == expected.lines and result.stats["samples"] == expected.stats["samples"]


def test_integers_give_the_estimates_of_their_file_as_integers(tmp_path):
    documents = [[(item - 9) * 10 ** (item % 25) for item in one] for one in numbered(15_000)]
    small = numbered()
    for plain, data in ((documents, documents), (small, [np.array(one, np.uint8) for one in small])):
        result = similar_pairs(data, estimate=True)
        assert (
            lines_of(result)
            == run("cosine", "--estimate", write_tokens(tmp_path / "in", as_text(plain))).lines
        )
        assert {type(item) for pair in result for item in pair[:2]} == {int}


def test_any_string_is_an_item_as_it_is():
    items = ["\ufeffb", "a b", " a", "a", "\n", "\0", "\x01@", "é", "e\u0301", "a\\n", "#", '"']
    assert lines_of(similar_pairs([items])) == brute_force([items])
    assert list(similar_pairs([items], dictionary=["a b", "\n"], queries={"a b"})) == [("a b", "\n", 1.0)]


def test_an_enumeration_is_its_value():
    drink = enum.Enum("Drink", {"TEA": "tea", "MILK": "milk"}, type=str)
    assert list(similar_pairs([[drink.TEA, drink.MILK, None]])) == [("milk", "tea", 1.0)]
    size = enum.IntEnum("Size", "SMALL LARGE")
    assert list(similar_pairs([list(size)])) == [(1, 2, 1.0)]


@pytest.mark.parametrize("padding", [None, "", float("nan"), np.float32("nan"), pd.NA, pd.NaT, np.ma.masked])
@pytest.mark.parametrize("spelling", [str, int, float])
def test_padding_is_no_item_and_changes_no_estimate(padding, spelling):
    plain = numbered(600)
    padded = [[padding, *map(spelling, one)] + [padding] * (9 - len(one)) for one in plain] + [padding]
    assert lines_of(similar_pairs(padded, oversampling=9)) == lines_of(similar_pairs(plain, oversampling=9))


def test_the_rows_of_a_padded_frame_and_arrows_scalars_are_documents():
    documents = [[1, 2, 3], [1, 2], [3]]
    expected = list(similar_pairs(documents, sort=True))
    for data in (
        pd.DataFrame([[1, 2, 3], [1, 2, None], [3, None, None]]).values.tolist(),
        list(pa.array(documents)),
    ):
        assert repr(list(similar_pairs(data, sort=True))) == repr(expected)


DOUBTFUL = {
    "the same keys.*DataFrame": [{"u": 1, "i": 10}, {"u": 1, "i": 20}],
    "2 values each.*DataFrame": [(1, 10), (1, 20), (2, 10)],
    "2 values each": [[row // 3, row % 7 + 50] for row in range(30)],
    "3 values each": [(row // 3, row % 7 + 50, 5) for row in range(30)],
    "only 0 and 1.*csr_array": [[0, 1, 1], [0, 1, 1], [1, 0, 0]],
    "count up": [[row, *range(90, 91 + row % 4)] for row in range(30)],
}


@pytest.mark.parametrize("cause", DOUBTFUL)
def test_what_looks_like_a_table_is_refused_unless_it_is_said_to_be_documents(cause):
    documents, stream = DOUBTFUL[cause], SimilarityStream()
    for read, data in ((similar_pairs, iter(documents)), (stream.add_many, documents)):
        with pytest.raises(InputError, match=f"{cause}.*input_format='tokens'"):
            read(data)
    stream.add_many(documents, input_format="tokens")
    expected = brute_force(as_text(documents))
    assert lines_of(similar_pairs(documents, input_format="tokens")) == lines_of(stream.pairs()) == expected


def test_ordinary_documents_are_taken_as_they_are():
    for documents in (
        [["tea", "milk"], ["tea", "jam"], ["Tea", "nan"]],
        [("tea", "milk"), ("tea",), ("jam", "milk")],
        [[row, row + 1, row + 2] for row in range(30)],
        [{"green tea": 2, "jam": 1}, {"jam": 1}, {"bun": 4}],
    ):
        pairs = similar_pairs(documents)
        assert lines_of(pairs) == brute_force(as_text(documents)) and not warnings_of(pairs)


def test_the_advice_for_rows_leads_to_their_pairs():
    rows = [{"u": 1, "i": 10}, {"u": 1, "i": 20}]
    assert list(similar_pairs(pd.DataFrame(rows), columns=("u", "i"))) == [(10, 20, 1.0)]


@pytest.mark.parametrize(
    ("data", "message"),
    [
        (iter(["a b"]), "index 0: it is of type str"),
        ([["7"], [7]], "index 1.*all strings or all integers"),
        ([[1.5]], "float"),
        ([[2.0**53]], "float"),
        ([[True]], "bool"),
        ([[b"tea"]], "Decode"),
        ([["\ud800"]], "Unicode"),
        ([[10**5000]], "digits"),
        ([["a" * (2**20 + 1)]], "longer"),
        ([range(10**12)], "more than 1,000,000 items"),
        ([pd.DataFrame({"a": [1], "b": [2]})], "is a table"),
        ({"d": ["a"]}, "values"),
        (None, "NoneType"),
    ],
)
def test_what_is_no_document_is_refused(data, message):
    with pytest.raises(InputError, match=message):
        similar_pairs(data)


def test_bad_documents_can_be_skipped(tmp_path):
    pairs = similar_pairs(
        [["a", "b"], "a b", ["a", 1.5], ["a", "b", "c"]],
        epsilon=0.9,
        skip_bad_rows=True,
        stats=tmp_path / "stats",
    )
    assert list(pairs) == [("a", "b", 1.0)] and pairs.stats["documents"] == 2
    assert pairs.stats["skipped_rows"] == 2 and pairs.stats["first_skipped_row"] == "the document at index 1"
    assert json.loads((tmp_path / "stats").read_text()) == pairs.stats
