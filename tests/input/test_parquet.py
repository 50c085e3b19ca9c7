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

from mr_disco import RunError
from tests.input.support import BASKETS, advice, assert_holds, refusal, write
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
    expected = run("cosine", tmp_path / "a.csv", "--columns", "user,item")
    runner = "local" if id_type is int else "inline"
    assert (
        run("cosine", tmp_path / "*.parquet", "--columns", "user,item", "-r", runner).lines == expected.lines
    )
    assert expected.stats["exact_pairs"] < expected.stats["pairs"]


def test_row_groups_and_cores_never_change_the_estimates_of_lists(tmp_path):
    columns = {"items": bundled(30000)}
    whole, cut = saved(tmp_path / "a", columns), saved(tmp_path / "b", columns, row_group_size=7000)
    assert run("cosine", whole).lines == run("cosine", cut, "--num-cores", 3).lines != []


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
    assert "the column s holds struct" in refusal(path, "--columns u,s")
    assert "the column i holds no lists" in refusal(path, "--columns i")
    assert "Leave --input-format out" in refusal(path, "--input-format text")
    assert "is not a parquet file" in refusal(write(tmp_path, "in/b", "a b\n"), "--input-format parquet")
    assert "b is not a parquet file" in refusal(tmp_path / "in", "--columns u,i")
    monkeypatch.setitem(sys.modules, "pyarrow.parquet", None)
    with pytest.raises(RunError, match=r"pip install 'mr_disco\[parquet\]'"):
        run("cosine", path)


def test_integers_are_spelled_as_python_spells_them(tmp_path):
    edges = [10**power + step for power in range(8) for step in (-1, 0, 1)] + [10**8 - 1]
    for items in ([*edges, *random.Random(0).sample(range(10**8), 100)], [10**8, 5], [-1, 5]):
        assert_holds(saved(tmp_path / "a", {"items": [items]}), [list(map(str, items))])
