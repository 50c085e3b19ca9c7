import collections
import contextlib
import datetime
import decimal
import random
import subprocess
import sys
import uuid

import duckdb
import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest

from mr_disco import InputError, OptionError, SimilarityStream, similar_pairs
from tests.api.support import as_text, lines_of, numbered, warnings_of
from tests.support import brute_force, run

DOCUMENTS = numbered(1500)
SAMPLED = {"oversampling": 20}


def long_frame(spell=int):
    rows = [(4.5, spell(user), spell(item)) for user, one in enumerate(DOCUMENTS) for item in one]
    random.Random(0).shuffle(rows)
    return pd.DataFrame(rows, columns=["stars", "user", "film"])


def in_chunks(frame, kind=None):
    """Sliced, so that no chunk starts where its buffers do."""
    table = pa.Table.from_pandas(frame)
    parts = [table.slice(start, 3001) for start in range(0, len(table), 3001)]
    if kind:
        parts = [pa.table({name: kind(part[name]) for name in ("user", "film")}) for part in parts]
    return pa.concat_tables(parts)


def both_as(kind):
    return lambda frame: frame.astype({"user": kind, "film": kind})


HOLDERS = {
    "pandas": lambda frame: frame,
    "pandas, objects": both_as(object),
    "pandas, categories": both_as("category"),
    "pandas, nullable": lambda frame: frame.convert_dtypes(),
    "pandas on Arrow": lambda frame: frame.convert_dtypes(dtype_backend="pyarrow"),
    "pandas, ids in the index": lambda frame: frame.set_index("user"),
    "Polars": pl.from_pandas,
    "Polars, lazy": lambda frame: pl.from_pandas(frame).lazy(),
    "Polars, categories": lambda frame: pl.from_pandas(frame).cast(pl.String).cast(pl.Categorical),
    "Arrow": in_chunks,
    "Arrow, dictionaries": lambda frame: in_chunks(frame, lambda column: column.dictionary_encode()),
    "Arrow, a reader": lambda frame: in_chunks(frame).to_reader(),
    "Arrow, a batch": pa.RecordBatch.from_pandas,
    "DuckDB": lambda frame: duckdb.connect().from_arrow(in_chunks(frame)),
    "DuckDB, executed": lambda frame: duckdb.connect().register("t", in_chunks(frame)).execute("from t"),
}


@pytest.fixture(scope="module")
def of_the_csv(tmp_path_factory):
    path = tmp_path_factory.mktemp("frame") / "in.csv"
    long_frame().to_csv(path, index=False)
    lines = run("cosine", path, "--columns", "user,film", "--oversampling", 20).lines
    assert lines_of(similar_pairs(path, columns=(2, 3), **SAMPLED)) == lines
    assert lines != brute_force(as_text(DOCUMENTS))
    return lines


@pytest.mark.filterwarnings("ignore:Arrow output on a DB-API result")
@pytest.mark.parametrize("spell", [int, str])
@pytest.mark.parametrize("holder", HOLDERS)
def test_any_frame_gives_the_estimates_of_its_csv(holder, spell, of_the_csv):
    pairs = similar_pairs(HOLDERS[holder](long_frame(spell)), columns=("user", "film"), **SAMPLED)
    assert lines_of(pairs) == of_the_csv and not warnings_of(pairs)
    assert type(pairs.items[0]) is (str if holder == "Polars, categories" else spell)


@pytest.mark.slow
def test_a_frame_of_several_chunks_and_blocks_is_read_whole_and_stays_as_it_was():
    rng = np.random.default_rng(0)
    users, films = (rng.integers(0, 150_000, 200_000) - 99) * 10**12, rng.integers(0, 30, 200_000)
    frame = pd.DataFrame({"user": users, "film": films.astype(str)})
    before = frame.copy(deep=True)
    documents = collections.defaultdict(list)
    for user, film in zip(users.tolist(), frame.film, strict=True):
        documents[user].append(film)
    expected = brute_force(list(documents.values()), epsilon=0)
    for data in (frame, frame.astype(str), frame.astype(str).astype(object), frame.sort_values("user")):
        assert lines_of(similar_pairs(data, epsilon=0)) == expected
    assert frame.equals(before)


@pytest.mark.parametrize(
    ("frame", "columns"),
    [
        (pd.DataFrame([(0, 1, "a"), (0, 1, "b")]), (1, 2)),
        (pd.DataFrame([(0, 1, "a"), (0, 1, "b")]), "1,2"),
        (pd.DataFrame({"x": 0, "u": 1, "i": ["a", "b"]}), pd.Index(["u", "i"])),
        (pd.DataFrame({("k", "u"): 1, ("k", "x"): 0, ("v", "i"): ["a", "b"]}), [("k", "u"), "v"]),
        (pd.DataFrame({"x, y": [["a", "b"]], "z": 0}), "x, y"),
        (pl.DataFrame({"^.*$": 1, "i": ["A", "B"]}), ("^.*$", pl.col("i").str.to_lowercase())),
        (pl.DataFrame({"i": ["a", "b"], "u": 1}), (1, 0)),
        (pa.table({"i": ["a", "b"], "u": [1, 1]}), (1, 0)),
        (pa.table({"Item": ["a", "b"], "User": [1, 1]}), "user, item"),
    ],
)
def test_columns_are_named_as_the_frames_library_names_them(frame, columns):
    assert list(similar_pairs(frame, columns=columns)) == [("a", "b", 1.0)]


DAY = datetime.datetime(2020, 1, 1)
IDS = {
    "floats": [17850.0, 17851.0],
    "fractions": [0.5, float("inf")],
    "huge floats": [1e300, 2e300],
    "uuids": [uuid.UUID(int=1), uuid.UUID(int=2)],
    "times": [DAY, DAY + datetime.timedelta(microseconds=1)],
    "times in a zone": [DAY.replace(tzinfo=datetime.UTC), DAY.replace(year=2021, tzinfo=datetime.UTC)],
    "dates": [DAY.date(), datetime.date(2021, 1, 1)],
    "times of day": [datetime.time(1), datetime.time(2)],
    "durations": [datetime.timedelta(1), datetime.timedelta(2)],
    "decimals": [decimal.Decimal("1.5"), decimal.Decimal("2.0")],
    "bytes": [b"\xff", b"\0"],
    "flags": [True, False],
    "records": [{"shop": 1, "till": 1}, {"shop": 1, "till": 2}],
    "unsigned": np.array([2**64 - 1, 1], np.uint64),
}
OBJECT_IDS = {"mixed": ["C536", 536], "tuples": [(1, 2), (1, 3)]}
OBJECT_IDS |= {"bare objects": [object(), object()], "huge": [2**70, 2**71]}


@pytest.mark.slow
@pytest.mark.parametrize("kind", [*IDS, *OBJECT_IDS])
def test_any_type_of_id_groups_rows(kind):
    one, other = (IDS | OBJECT_IDS)[kind]
    columns = {"id": [one, other, one, other], "item": ["a", "a", "b", "c"]}
    frames = [pd.DataFrame(columns, dtype=object)]
    if kind in IDS:
        frames += [pd.DataFrame(columns), pl.DataFrame(columns), pa.table(columns)]
    for frame in frames:
        # MinHash would also merge two documents that only shared an identity.
        pairs = similar_pairs(frame, "jaccard", 0.1, columns=("id", "item"), verify=True, sort=True)
        assert list(pairs) == [("a", "b", 0.5), ("a", "c", 0.5)]


def test_any_string_is_an_item_or_an_id_as_it_is():
    items = ["a b", " a", "a", "\n", "\0", "a\0b", "a\0c", "é", "e\u0301", "a long name of many bytes", '"']
    for kind in (pd.DataFrame, lambda columns: pd.DataFrame(columns, dtype=object), pl.DataFrame, pa.table):
        assert lines_of(similar_pairs(kind({"d": ["one"] * len(items), "i": items}))) == brute_force([items])
        assert similar_pairs(kind({"d": items, "i": items})).stats["documents"] == len(items)


LIBRARIES = pytest.mark.parametrize(
    "kind",
    [pd.DataFrame, lambda columns: pd.DataFrame(columns).convert_dtypes(), pl.DataFrame, pa.table],
    ids=["pandas", "nullable", "Polars", "Arrow"],
)


@LIBRARIES
@pytest.mark.parametrize("spell", [int, str])
def test_a_row_without_an_item_is_passed_over_and_one_without_a_document_is_bad(kind, spell):
    def frame(*rows):
        return kind({name: [row[at] and spell(row[at]) for row in rows] for at, name in enumerate("di")})

    rows = [(1, 10), (1, None), (None, None), (1, 20)]
    assert list(similar_pairs(frame(*rows))) == [(spell(10), spell(20), 1.0)]
    with pytest.raises(InputError, match="row (at index )?4: .*no document.*skip_bad_rows=True"):
        similar_pairs(frame(*rows, (None, 10), (None, 30)))
    pairs = similar_pairs(frame(*rows, (None, 10), (None, 30)), skip_bad_rows=True)
    assert list(pairs) == [(spell(10), spell(20), 1.0)] and "left out 2 " in warnings_of(pairs)


@LIBRARIES
def test_a_frame_without_rows_has_no_pairs(kind):
    assert len(similar_pairs(kind({"d": [], "i": []}))) == 0
    assert len(similar_pairs(kind({"items": []}))) == 0


@LIBRARIES
@pytest.mark.parametrize("documents", [DOCUMENTS, as_text(DOCUMENTS)], ids=["integers", "strings"])
def test_a_column_of_lists_is_documents(kind, documents, of_the_csv):
    lists = [[*one, None] for one in documents[:-1]] + [None]
    frame = kind({"user": list(range(len(lists))), "films": lists})
    assert lines_of(similar_pairs(frame, **SAMPLED)) == of_the_csv
    as_iterable = lines_of(similar_pairs(documents, **SAMPLED))
    assert lines_of(similar_pairs(frame, columns="films", **SAMPLED)) == as_iterable
    assert lines_of(similar_pairs(frame["films"], **SAMPLED)) == as_iterable


@pytest.mark.parametrize(
    "kind", [pa.list_, pa.large_list, pa.list_view, lambda element: pa.list_(element, 2)]
)
def test_every_kind_of_arrows_lists_is_read(kind):
    lists = pa.array([["x", "y"], ["a", "b"], None, ["a", "b"]], kind(pa.string()))
    assert list(similar_pairs(pa.table({"items": lists.slice(1)}))) == [("a", "b", 1.0)]


@LIBRARIES
def test_a_one_hot_frame_is_read_with_or_without_ids(kind):
    numbers = {"tea": [1, 1, 0], "milk": [1, 1, None], "jam": [0, 1, 1]}
    flags = {item: [bool(cell) for cell in cells] for item, cells in numbers.items()}
    stated = {"input_format": "one-hot"}
    for columns, keywords in (
        (numbers, {}),
        (flags, {}),
        ({"basket": ["x", "y", "z"], **flags}, {}),
        ({"id": [7, 8, 9], **numbers}, stated),
        ({**numbers, "till": [7, 8, 9]}, {**stated, "columns": "till"}),
        ({**numbers, "tea": [3, 3, 0]}, {**stated, "binarize": True}),
    ):
        pairs = similar_pairs(kind(columns), epsilon=0.9, **keywords)
        assert list(pairs) == [("milk", "tea", 1.0)] and pairs.stats["items"] == 3
    with pytest.raises(OptionError, match="input_format='one-hot'"):
        similar_pairs(kind({"id": [7, 8, 9], **numbers}))
    with pytest.raises(InputError, match="the column jam holds 3.*binarize"):
        similar_pairs(kind({**numbers, "jam": [0, 3, 1]}), **stated)


def test_dummies_of_a_long_frame_give_its_estimates(of_the_csv):
    dummies = pd.get_dummies(long_frame()[["user", "film"]], columns=["film"], prefix="", prefix_sep="")
    assert lines_of(similar_pairs(dummies, **SAMPLED)) == of_the_csv


@pytest.mark.parametrize(
    ("columns", "cause"),
    [
        ({"item": ["a", "b"], "user": [1, 1]}, r"columns=\('user', 'item'\)"),
        ({"tea": [0, 1, 1], "milk": [1, 1, 0]}, "one-hot"),
        ({"d": [1, 2], "i": ["tea,milk", "tea,jam"]}, "whole list"),
    ],
)
def test_two_columns_that_may_be_something_else_are_refused_unless_they_are_said_to_be_pairs(columns, cause):
    with pytest.raises((OptionError, InputError), match=cause):
        similar_pairs(pd.DataFrame(columns))
    assert similar_pairs(pd.DataFrame(columns), input_format="pairs").stats["documents"] == 2


def test_the_values_of_a_mixed_column_are_their_texts_as_in_a_file():
    assert list(similar_pairs(pd.DataFrame({"d": [7, "7"], "i": ["a", 2]}))) == [("2", "a", 1.0)]


@pytest.mark.parametrize(
    ("columns", "keywords", "kind", "message"),
    [
        ({"r": [3], "d": [1], "item": [2]}, {}, OptionError, r"columns=\('r', 'item'\)"),
        ({"d": [1], "x": [1.5], "i": [["a"]]}, {}, OptionError, "columns='i'"),
        ({"d": [1], "i": [2]}, {"columns": ("d", "x")}, OptionError, "columns 'd', 'i'.*does not fit"),
        ({"d": [1], "i": [2]}, {"columns": ("d", "d")}, OptionError, "once"),
        ({"d": [1], "i": [2]}, {"columns": {"d", "i"}}, OptionError, "order"),
        ({"d": [1], "i": [2]}, {"columns": "i"}, OptionError, "no lists"),
        ({"i": [["a"]], "d": [1]}, {}, OptionError, "columns='i'"),
        ({"d": [1], "i": [2.5]}, {}, InputError, "column 'i' holds double"),
        ({"d": [1], "i": [DAY]}, {}, InputError, "column 'i'.*strings or all integers"),
        ({"d": [1, 1], "i": [[2, "a"], []]}, {}, InputError, "lists that are not all of one type"),
        ({"d": np.array(["\ud800", 1], object), "i": [1, 2]}, {}, InputError, "could not be read"),
        ({"d": 1, "i": range(10**6 + 1)}, {}, InputError, "order of columns"),
    ],
)
def test_a_frame_that_cannot_be_read_is_refused(columns, keywords, kind, message):
    with pytest.raises(kind, match=message):
        similar_pairs(pd.DataFrame(columns), **keywords)


def test_a_stream_reads_a_frame_as_a_run_does():
    stream, frame = SimilarityStream(oversampling=10**6), pl.from_pandas(long_frame())
    stream.add_many(frame, columns=("user", "film"))
    assert lines_of(stream.pairs()) == brute_force(as_text(DOCUMENTS))


def test_only_a_frame_needs_pyarrow():
    code = """
import sys; sys.modules["pyarrow"] = None
import mr_disco, numpy, polars
for data in ([[0, 1]], numpy.ones((1, 2), bool)):
    assert list(mr_disco.similar_pairs(data)) == [(0, 1, 1.0)]
try:
    mr_disco.similar_pairs(polars.DataFrame({"d": [1], "i": ["a"]}))
except mr_disco.RunError as error:
    print(error)
"""
    result = subprocess.run([sys.executable, "-c", code], capture_output=True)
    assert result.stderr == b"" and b"a frame needs pyarrow" in result.stdout


def test_lists_may_be_numpys_arrays_of_any_type():
    for items, kind in (([["a", "b"], ["c"]], object), ([[1, 2], [3]], float)):
        frame = pd.DataFrame({"items": [np.array(one, kind) for one in items]})
        assert list(similar_pairs(frame)) == [(*items[0], 1.0)]


@pytest.mark.parametrize("kind", [tuple, set, frozenset, dict.fromkeys, collections.Counter])
def test_a_column_may_hold_any_of_pythons_collections(kind):
    frame = pd.DataFrame({"id": [1, 2, 3], "items": [kind("ab"), None, kind("c")]})
    for columns in ("items", ("id", "items")):
        assert list(similar_pairs(frame, columns=columns)) == [("a", "b", 1.0)]


def typed_columns():
    """Three rows of every type that the libraries have, of which the first two are equal."""
    arrow = [
        pa.array([1, 1, 2]).cast(kind) for kind in (pa.int8(), pa.uint64(), pa.float16(), pa.timestamp("s"))
    ]
    arrow += [
        pa.array([1, 1, 2], kind)
        for kind in (pa.date32(), pa.time32("s"), pa.time64("ns"), pa.decimal256(40))
    ]
    arrow += [
        pa.array([b"x", b"x", b"y"], kind) for kind in (pa.binary(1), pa.binary_view(), pa.string_view())
    ]
    arrow += [
        pa.array([(1, 1, 1), (1, 1, 1), (2, 1, 1)], pa.month_day_nano_interval()),
        pa.array([{"a": [1]}, {"a": [1]}, {"a": [2]}]),
        pa.array([0.5, 0.5, 1.5]).dictionary_encode(),
        pa.array(["x", "x", "y"], pa.run_end_encoded(pa.int32(), pa.string())),
        pa.UnionArray.from_sparse(pa.array([0, 0, 1], pa.int8()), [pa.array([1] * 3), pa.array(["x"] * 3)]),
    ]
    ones = pd.Series([1, 1, 2])
    pandas = [ones.astype(kind) for kind in ("Sparse[int]", complex, ">i4", np.longdouble, "string[python]")]
    pandas += [pd.cut(ones, 2), pd.to_datetime(ones, unit="D").dt.to_period("D"), ones.astype("UInt8")]
    polars = [pl.Series([1, 1, 2]).cast(kind) for kind in (pl.Int128, pl.Time, pl.Decimal(9, 2), pl.Float32)]
    polars += [pl.Series([*"xxy"], dtype=pl.Enum([*"zyx"])), pl.Series([1j, 1j, 2j], dtype=pl.Object)]
    for kind, columns in ((pa.table, arrow), (pd.DataFrame, pandas), (pl.DataFrame, polars)):
        for column in columns:
            yield pytest.param(kind, column, id=str(column.type if kind is pa.table else column.dtype))


@pytest.mark.parametrize(("kind", "column"), list(typed_columns()))
def test_a_column_of_any_type_groups_rows_and_is_items_or_is_refused(kind, column):
    frame = kind({"typed": column, "letter": [*"abc"], "one": [7, 7, 7]})
    assert list(similar_pairs(frame, columns=("typed", "letter"))) == [("a", "b", 1.0)]
    with contextlib.suppress(InputError):
        assert [score for _, _, score in similar_pairs(frame, columns=("one", "typed"))] == [1.0]
    with pytest.raises(OptionError, match="columns="):
        similar_pairs(frame)


def test_a_quote_in_a_frames_cell_needs_no_option():
    assert not warnings_of(similar_pairs(pd.DataFrame({"d": [1, 1], "i": ['Pan 12" wide', "Mug"]})))
