"""Parquet as pandas, Polars, DuckDB and pyarrow write it, and in folders as Spark lays them out."""

import datetime
import decimal
import gzip
import random
import sys
import uuid

import duckdb
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from pyarrow import parquet

from mr_disco import (
    DiscoError,
    InputError,
    OptionError,
    RunError,
    duplicates,
    match,
    read_pairs,
    similar_pairs,
)
from tests.read.support import BASKETS, advice, assert_holds, refusal, write
from tests.support import bundled, command, refusal_of, run

ROWS = [(user, item) for user, basket in enumerate(BASKETS) for item in basket]
USERS, ITEMS = map(list, zip(*ROWS, strict=True))
NUMBERS = {"tea": 0, "milk": -7, "jam": 120, "bun": 9}
WRITERS = {
    "pandas": lambda table, path: (
        table.to_pandas().iloc[::-1].iloc[[1, 0, *range(2, len(table))]].to_parquet(path)
    ),
    "polars": lambda table, path: pl.from_arrow(table).write_parquet(path),
    "duckdb": lambda table, path: duckdb.from_arrow(table).write_parquet(str(path)),
}


def saved(path, columns, **keywords):
    path.parent.mkdir(parents=True, exist_ok=True)
    parquet.write_table(pa.table(columns), path, **keywords)
    return path


@pytest.mark.parametrize("writer", WRITERS)
def test_each_writers_strings_dictionaries_lists_and_nulls(tmp_path, writer):
    items = pa.array([*ITEMS, None, ""])
    for columns in (
        {"user": [*USERS, 8, 8], "item": items},
        {"user": [*map(str, USERS), None, "8"], "item": items.dictionary_encode()},
        {"n": range(7), "bag": [*BASKETS, None, [], [None]]},
    ):
        WRITERS[writer](pa.table(columns), path := tmp_path / "a")
        assert_holds(path, BASKETS)


@pytest.mark.parametrize("codec", ["none", "snappy", "gzip", "brotli", "lz4", "zstd"])
def test_each_codec(tmp_path, codec):
    assert_holds(
        saved(tmp_path / "a", {"u": USERS, "i": ITEMS}, compression=codec, row_group_size=3), BASKETS
    )


@pytest.mark.parametrize(
    ("spell", "kind"),
    [
        (lambda user: user + 2**63, pa.uint64()),
        (lambda user: user + 17850.0, pa.float32()),
        (lambda user: uuid.UUID(int=user).bytes, pa.uuid()),
        (lambda user: bytes([user, 255]), pa.binary()),
        (lambda user: user, pa.timestamp("ns")),
        (lambda user: datetime.date(2020, 1, 1 + user), pa.date32()),
        (decimal.Decimal, pa.decimal128(38, 0)),
        (str, pa.large_string()),
    ],
)
def test_any_type_of_id_groups_rows(tmp_path, spell, kind):
    assert_holds(saved(tmp_path / "a", {"u": pa.array(map(spell, USERS), kind), "i": ITEMS}), BASKETS)


@pytest.mark.parametrize(
    ("items", "kind"),
    [
        ([[NUMBERS[item] for item in basket] for basket in BASKETS], pa.large_list(pa.int8())),
        ([[b"a", "é".encode()], [b"a", b"b"]], pa.list_(pa.binary(), 2)),
        ([dict.fromkeys(basket, 2.5) for basket in BASKETS], pa.map_(pa.string(), pa.float64())),
    ],
)
def test_other_types_of_list(tmp_path, items, kind):
    documents = [[item.decode() if isinstance(item, bytes) else str(item) for item in one] for one in items]
    path = saved(tmp_path / "a", {"who": range(len(items)), "what": pa.array(items, kind)})
    assert_holds(path, documents)
    assert_holds(path, documents, "--columns who,what")


@pytest.mark.slow
@pytest.mark.parametrize("id_type", [int, float, "user {}".format])
def test_the_same_table_as_csv_gives_the_same_estimates(tmp_path, id_type):
    spellings = {"i1x0": " e\u0301\xa0", "i1x1": 'a,\n"b'}
    rows = [
        (id_type(user), spellings.get(item, item)) for user, one in enumerate(bundled(3000)) for item in one
    ]
    random.Random(0).shuffle(rows)
    frame = pd.DataFrame(rows, columns=["user", "item"]).assign(rating=1)
    frame.to_csv(tmp_path / "a.csv", index=False)
    frame[::2].to_parquet(tmp_path / "1.parquet", row_group_size=1000)
    frame[1::2][["rating", "item", "user"]].rename(columns=str.upper).to_parquet(tmp_path / "2.parquet")
    options = ("--columns", "user,item", "--estimate")
    expected = run("cosine", tmp_path / "a.csv", *options)
    runner = "local" if id_type is int else "inline"
    assert run("cosine", tmp_path / "*.parquet", *options, "-r", runner).lines == expected.lines
    assert expected.stats["exact_pairs"] < expected.stats["pairs"]


def test_row_groups_and_cores_never_change_the_estimates_of_lists(tmp_path):
    columns = {"items": bundled(30000)}
    whole, cut = saved(tmp_path / "a", columns), saved(tmp_path / "b", columns, row_group_size=7000)
    assert (
        run("cosine", "--estimate", whole).lines
        == run("cosine", "--estimate", cut, "--num-cores", 3).lines
        != []
    )


def test_a_folder_with_partition_columns(tmp_path):
    folders = {"tea": "tea", "milk": "a%2Fb%3D", "jam": "jam", "bun": "__HIVE_DEFAULT_PARTITION__"}
    for item, folder in folders.items():
        users = [user for user, held in ROWS if held == item]
        saved(tmp_path / f"t/day=1/item={folder}/part-0.snappy.parquet", {"user": users})
    saved(tmp_path / "t/day=2/part-0.snappy.parquet", {"user": pa.array([], pa.int64())})
    for name in ("_SUCCESS", "day=1/.part-0.crc", "_temporary/0/part-1"):
        write(tmp_path / "t", name, "no no")
    write(tmp_path / "t", "a_$folder$", "")
    documents = [[item.replace("milk", "a/b=") for item in basket if item != "bun"] for basket in BASKETS]
    assert_holds(tmp_path / "t", documents, "--columns user,item")
    assert_holds(tmp_path / "t", [["tea", "a/b=", "jam"]], "--columns day,item")
    (tmp_path / "t/_delta_log").mkdir()
    assert "Delta Lake" in refusal(tmp_path / "t", "--columns user,item")


def test_no_rows(tmp_path):
    for columns in ({}, {"u": pa.array([], pa.int64()), "i": pa.array([], pa.string())}):
        assert_holds(saved(tmp_path / "a", columns), [])
    assert_holds(saved(tmp_path / "a", {"u": [1], "i": [None]}), [])


def test_a_packed_file_and_standard_input(tmp_path):
    content = saved(tmp_path / "a", {"u": [1, 1], "i": ["tea", "jam"]}).read_bytes()
    assert command("cosine", "-", stdin=gzip.compress(content)).stdout == b"jam\ttea\t1.000000\n"


@pytest.mark.parametrize(
    "columns",
    [
        {"userId": USERS, "at": range(8), "movieId": ITEMS},
        {"item": ITEMS, "user": USERS},
        {"tags": BASKETS, "more": [[1]] * 4},
        {"id": range(4)} | {item: [item in basket for basket in BASKETS] for item in NUMBERS},
    ],
)
def test_the_advice_for_an_unclear_table_leads_to_its_documents(tmp_path, columns):
    assert_holds(path := saved(tmp_path / "a", columns), BASKETS, advice(path))


def test_bad_rows_are_named_or_left_out(tmp_path):
    items = pa.array([*map(str.encode, ITEMS), b"x", b"\xc3", b"\xa9", b"y" * 2**21]).view(pa.string())
    path = saved(tmp_path / "a", {"u": [*USERS, None, 1, 1, 1], "i": items}, row_group_size=3)
    assert "a, row 9: the row has an item but no document. Fill it in. --skip-bad-rows" in refusal(
        path, "--num-cores 1"
    )
    stats = assert_holds(path, BASKETS, "--skip-bad-rows").stats
    assert (stats["skipped_rows"], stats["first_skipped_row"]) == (4, f"{path}, row 9")


def test_each_fault_gets_one_clear_error(tmp_path, monkeypatch):
    path = saved(tmp_path / "in/a", {"u": USERS * 99, "i": ITEMS * 99, "s": [{"x": 1}] * 792})
    content = path.read_bytes()
    assert "truncated" in refusal_of(command("cosine", write(tmp_path, "cut", content[:-20])))
    assert "damaged" in refusal(
        write(tmp_path, "hit", content[:9] + bytes(40) + content[49:]), "--columns u,i"
    )
    assert "no column film. Its columns are u, i, s" in refusal(path, "--columns u,film")
    assert "the column s holds struct<x: int64>. Name one of its fields, such as s.x" in refusal(
        path, "--columns u,s"
    )
    assert "the column i holds no lists" in refusal(path, "--columns i")
    assert "Leave --input-format out" in refusal(path, "--input-format text")
    assert "is not a parquet file" in refusal(write(tmp_path, "in/b", "a b\n"), "--input-format parquet")
    assert "b is not a parquet file" in refusal(tmp_path / "in", "--columns u,i")
    monkeypatch.setitem(sys.modules, "pyarrow", None)
    with pytest.raises(RunError, match="needs pyarrow.*pack-environment"):
        run("cosine", path)


def test_integers_are_spelled_as_python_spells_them(tmp_path):
    edges = [10**power + step for power in range(8) for step in (-1, 0, 1)] + [10**8 - 1]
    for items in ([*edges, *random.Random(0).sample(range(10**8), 100)], [10**8, 5], [-1, 5]):
        assert_holds(saved(tmp_path / "a", {"items": [items]}), [list(map(str, items))])


def test_the_index_of_a_pivot_is_no_item(tmp_path):
    long = pd.DataFrame({"userId": [700 + user**2 for user in USERS], "film": ITEMS, "stars": range(1, 9)})
    pivot = long.pivot(index="userId", columns="film", values="stars")
    pivot.to_parquet(path := tmp_path / "a")
    options = {"weighted": True, "exact": True, "epsilon": 0.01}
    expected = sorted(similar_pairs(long, columns=("userId", "film", "stars"), **options))
    for data in (path, pivot, parquet.read_table(path)):
        assert sorted(similar_pairs(data, input_format="one-hot", **options)) == expected


@pytest.mark.parametrize("index", ["user", ["user", "song"]], ids=["one level", "two"])
def test_a_named_index_comes_first_as_in_the_frames_csv(tmp_path, index):
    frame = pd.DataFrame({"user": USERS, "song": ITEMS}).set_index(index)
    frame.to_parquet(path := tmp_path / "a")
    assert_holds(path, BASKETS)
    for data in (frame, parquet.read_table(path)):
        assert sorted(similar_pairs(data, epsilon=0)) == sorted(similar_pairs(BASKETS, epsilon=0))


def test_an_index_that_is_named_as_the_item_or_may_be_the_document(tmp_path):
    frame, path = pd.DataFrame({"user": USERS, "item": ITEMS}), tmp_path / "a"
    frame.set_index("item").to_parquet(path)
    assert_holds(path, BASKETS)
    frame.rename_axis("row").to_parquet(path)
    assert_holds(path, BASKETS)
    (timed := pd.DataFrame({"who": USERS, "song": ITEMS, "at": range(8)}).set_index("who")).to_parquet(path)
    assert_holds(path, BASKETS, advice(path))
    with pytest.raises(OptionError, match=r"columns=\('who', 'song'\)"):
        similar_pairs(timed)


def test_an_index_that_only_the_metadata_holds_can_be_named(tmp_path):
    frame = pd.DataFrame({"songs": BASKETS}, pd.RangeIndex(5, 13, 2, name="user"))
    frame.to_parquet(path := tmp_path / "a", row_group_size=3)
    assert_holds(path, BASKETS, "--columns user,songs")


@pytest.mark.parametrize("other", [pa.float64(), pa.float32(), pa.decimal128(22, 2)], ids=str)
def test_a_whole_number_is_one_name_in_all_the_files_of_a_folder(tmp_path, other):
    saved(tmp_path / "t/1", {"u": [1, 1, 2], "i": [10, 20, 10]})
    second = {"u": pa.array([2, 3, 3, 3]).cast(other), "i": pa.array([20, 10, 20, None]).cast(other)}
    saved(tmp_path / "t/2", second)
    assert_holds(tmp_path / "t", [["10", "20"]] * 3)
    saved(tmp_path / "lists/1", {"i": [[10, 20]]})
    saved(tmp_path / "lists/2", {"i": pa.array([[10, 20]]).cast(pa.list_(other))})
    assert_holds(tmp_path / "lists", [["10", "20"]] * 2)


def test_floats_alone_are_spelled_as_in_csv(tmp_path):
    assert_holds(saved(tmp_path / "a", {"u": [1, 1], "i": [10.0, 2.5]}), [["10.0", "2.5"]])


@pytest.mark.parametrize("kind", [pa.list_(pa.float64()), pa.list_(pa.float32(), 2)], ids=str)
def test_dense_vectors_are_refused(tmp_path, kind):
    table = pa.table({"vector": pa.array([[0.3, 0.1], [0.1, 0.3]], kind)})
    for data in (saved(tmp_path / "a", table), table, table.to_pandas()):
        with pytest.raises(InputError, match="0.3, so they seem to be dense vectors.*one-hot"):
            similar_pairs(data, weighted=True, skip_bad_rows=True)


@pytest.mark.parametrize("columns", ["user,items,weights", "items,weights"])
def test_a_list_of_items_beside_a_list_of_weights(tmp_path, columns):
    lists = {"user": [1, 2, 3], "items": [["a", "b"], None, ["b", None, "a"]]}
    table = pa.table(lists | {"weights": [[3, 1], None, [3, None, 1]]})
    for data in (path := saved(tmp_path / "a", table), table):
        assert list(similar_pairs(data, columns=columns)) == [("a", "b", 0.6)]
    assert "--columns items" in refusal(path)
    saved(path, uneven := pa.table(lists | {"weights": [[3, 1], None, [3]]}), row_group_size=2)
    assert "row 3: it has 3 items and 1 weights" in refusal(path, f"--columns {columns}")
    for data in (path, uneven):
        pairs = similar_pairs(data, columns=columns, skip_bad_rows=True)
        assert (list(pairs), pairs.stats["skipped_rows"]) == ([("a", "b", 1.0)], 1)


def test_bad_rows_are_left_out_of_views_of_strings(tmp_path):
    table = {"u": [None, *USERS[:3], None, *USERS[3:]], "i": ["x", *ITEMS[:3], "y", *ITEMS[3:]]}
    path = saved(tmp_path / "a", table | {"i": pa.array(table["i"], pa.string_view())})
    assert assert_holds(path, BASKETS, "--skip-bad-rows").stats["skipped_rows"] == 2


def test_an_extensions_lists(tmp_path):
    lists = pa.array([[1, 2], [1, 3]], pa.list_(pa.int32(), 2))
    tensors = pa.ExtensionArray.from_storage(pa.fixed_shape_tensor(pa.int32(), [2]), lists)
    assert_holds(saved(tmp_path / "a", {"items": tensors}), [["1", "2"], ["1", "3"]])


def test_a_folder_above_all_the_files_is_no_column_unless_it_is_named(tmp_path):
    path = saved(tmp_path / "env=prod/a", {"u": USERS, "i": ITEMS})
    assert_holds(path, BASKETS)
    assert_holds(path, [list(NUMBERS)], "--columns env,i")


def test_a_folder_of_each_user_is_not_taken_for_the_item(tmp_path):
    pd.DataFrame({"user": USERS, "song": ITEMS}).to_parquet(tmp_path / "t", partition_cols=["user"])
    assert_holds(tmp_path / "t", BASKETS, advice(tmp_path / "t"))


def test_integers_of_128_bits_are_not_called_damage(tmp_path):
    pl.DataFrame({"u": pl.Series([1], dtype=pl.Int128), "i": ["a"]}).write_parquet(path := tmp_path / "a")
    assert "128-bit integers" in refusal(path) and "damaged" not in refusal(path)


@pytest.mark.parametrize(
    ("first", "is_item"), [("visitorid", False), ("visitorId", False), ("movieId", False), ("item1", True)]
)
def test_a_file_and_a_frame_agree_on_a_first_column_of_ids(tmp_path, first, is_item):
    table = pa.table({first: [7, 9, 8], "tea": [1, 2, 0], "jam": [0, 2, 1]})
    for data in (saved(tmp_path / "a", table), table):
        assert similar_pairs(data, input_format="one-hot", weighted=True).stats["items"] == 2 + is_item


@pytest.mark.parametrize("names", [("msid", "tea", "jam"), ("tea", "jam", "shopkey")])
def test_a_column_that_may_be_ids_or_weights_has_to_be_named(tmp_path, names):
    table = pa.table([[7, 9, 8], [1, 2, 0], [3, 2, 1]], names)
    for data in (saved(tmp_path / "a", table), table):
        (ids,) = set(names) - {"tea", "jam"}
        with pytest.raises(DiscoError, match=f"If it holds ids.*{ids}"):
            similar_pairs(data, input_format="one-hot", weighted=True)
        assert similar_pairs(data, input_format="one-hot", weighted=True, columns=ids).stats["items"] == 2
        assert similar_pairs(data, input_format="one-hot", weighted=True, columns="none").stats["items"] == 3


@pytest.mark.parametrize(
    ("log", "folder", "kind"),
    [
        (".hoodie/hoodie.properties", "2024/05/01", "a Hudi"),
        ("_delta_log/0.json", "Xy", "a Delta Lake"),
        ("metadata/v1.metadata.json", "data/day=1", "an Iceberg"),
    ],
)
def test_a_table_with_a_log_is_refused_from_any_depth(tmp_path, monkeypatch, log, folder, kind):
    path = saved(tmp_path / "t" / folder / "0.parquet", {"u": USERS, "i": ITEMS})
    write(tmp_path / "t", log, "{}")
    monkeypatch.chdir(path.parent)
    for named in (tmp_path / "t", path, path.name):
        assert f"{tmp_path / 't'} is {kind} table" in refusal(named, "--columns u,i")


def test_a_field_of_a_struct_is_named_with_a_dot_unless_a_column_has_that_name(tmp_path):
    rows = [{"user": {"id": user}, "item": item} for user, item in ROWS]
    lines = [[{"sku": item, "count": 1} for item in basket] for basket in BASKETS]
    nested = {"meta": [*rows, None]}
    assert_holds(saved(tmp_path / "a", nested, row_group_size=3), BASKETS, "--columns meta.user.id,meta.item")
    assert_holds(saved(tmp_path / "b", {"lines": [*lines, None]}), BASKETS, "--columns lines.sku")
    pairs = similar_pairs(tmp_path / "b", columns="lines.sku,lines.count", exact=True)
    assert sorted(pairs) == sorted(similar_pairs(BASKETS))
    both = saved(tmp_path / "c", {"meta": rows, "meta.item": [item.upper() for item in ITEMS]})
    assert_holds(both, [list(map(str.upper, one)) for one in BASKETS], "--columns meta.user.id,meta.item")
    for frame in (pa.table(nested), pl.DataFrame(nested), pd.DataFrame(nested)):
        assert sorted(similar_pairs(frame, columns="meta.user.id,meta.item")) == sorted(pairs)


def test_a_marker_for_a_missing_value_is_no_text(tmp_path):
    names = ["Ann", "NULL", "NULL", "N/A", "N/A", None, "Nan", "Nan"]
    table = pa.table({"meta": [{"id": place} for place in range(8)], "name": names})
    for data in (saved(tmp_path / "a", table), table, table.to_pandas()):
        for function in (duplicates, match):
            found = function(data, columns="meta.id,name")
            assert {int(id_) for pair in found for id_ in pair[:2]} == {6, 7}


def test_a_text_may_be_several_columns(tmp_path):
    table = pa.table(
        {"id": [*"abcd"], "name": ["Acme Ltd", "Acme", "Acme", "NULL"], "more": [None, "Ltd", "N/A", "Acme"]}
        | {"zip": [101.0, 101.0, None, None]}
    )
    for data in (saved(tmp_path / "a", table), table, table.to_pandas()):
        found = duplicates(data, columns="id,name+more+zip", epsilon=1, sort=True)
        assert list(found) == [("b", "a", 1.0), ("d", "c", 1.0)]


@pytest.mark.parametrize(
    ("ids", "items", "job", "types"),
    [
        (pa.int32(), pa.int8(), "cosine", "int64 int64"),
        (pa.string(), pa.uint64(), "cosine", "uint64 uint64"),
        (pa.int64(), pa.string(), "cosine", "string string"),
        (pa.int64(), pa.float64(), "cosine", "string string"),
        (pa.string(), pa.int64(), "cosine --undirected", "string string"),
        (pa.int64(), pa.string(), "recommend", "int64 string"),
        (pa.string(), pa.int64(), "recommend", "string int64"),
        (pa.int64(), pa.uint64(), "recommend", "int64 uint64"),
        (pa.int64(), pa.string(), "duplicates", "int64 int64"),
    ],
    ids=str,
)
def test_integers_come_back_as_integers_in_parquet(tmp_path, ids, items, job, types):
    users, films = ([1, 2, 3], [10, 10, 20]) if job == "duplicates" else ([1, 1, 2], [10, 20, 10])
    path = saved(tmp_path / "a", {"user": pa.array(users).cast(ids), "film": pa.array(films).cast(items)})
    arguments = (*job.split(), path, "--columns", "user,film")
    expected = [line.split("\t")[:2] for line in run(*arguments).lines]
    run(*arguments, "--output-format", "parquet", "-o", tmp_path / "out")
    table = parquet.read_table(tmp_path / "out")
    assert list(map(str, table.schema.types[:2])) == types.split()
    pairs = sorted(zip(table[0].to_pylist(), table[1].to_pylist(), strict=True))
    assert sorted([str(a), str(b)] for a, b in pairs) == sorted(expected) != []
    assert sorted(pair[:2] for pair in read_pairs(tmp_path / "out")) == pairs
