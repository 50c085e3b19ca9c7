"""--time-column reads a time however it is spelled or stored, and stops where it could misread one."""

import contextlib
import json
import random
from datetime import UTC, datetime, timedelta, timezone

import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from pyarrow import parquet

from mr_disco import DiscoError, DiscoWarning, InputError, OptionError, recommend, similar_pairs

chance = random.Random(0)
# No day could be a month.
DAYS = [datetime(2024, chance.randint(1, 12), chance.randint(13, 28), tzinfo=UTC) for _ in range(60)]
TIMES = [day + timedelta(minutes=chance.randrange(24 * 60)) for day in DAYS]
ROWS = {"user": [f"u{row // 4}" for row in range(60)], "item": [chance.choice("abcdefgh") for _ in range(60)]}
OPTIONS = {"columns": "user,item", "time_column": "at", "half_life": 30}
SPELLINGS = {
    "seconds": lambda time: int(time.timestamp()),
    "milliseconds": lambda time: int(time.timestamp()) * 10**3,
    "nanoseconds": lambda time: int(time.timestamp()) * 10**9,
    "a zone": lambda time: time.astimezone(timezone(timedelta(hours=-7))).isoformat(),
    "some with a zone": lambda time: f"{time:%Y-%m-%dT%H:%M:%S}{'Z' * (time.day % 2)}",
    "digits": lambda time: int(f"{time:%Y%m%d%H%M%S}"),
    **{
        layout: f"{{:{layout}}}".format
        for layout in (
            *("%Y-%m-%d %H:%M:%S", "%Y-%m-%d %H:%M:%S.%f UTC", "%Y/%m/%d %H:%M", "%d.%m.%Y %H:%M"),
            *("%m/%d/%Y %I:%M %p", "%d-%b-%Y %H:%M", "%B %d, %Y %H:%M", "%m/%d/%y %H:%M"),
        )
    },
}


def holders(folder, times):
    """The same table in every format, and as frames."""
    frame = pd.DataFrame(ROWS | {"at": pd.Series(times, dtype=object)})
    frame.to_csv(folder / "a.csv", index=False)
    (folder / "a.jsonl").write_text("".join(json.dumps(row) + "\n" for row in frame.to_dict("records")))
    parquet.write_table(pa.table(ROWS | {"at": times}), folder / "a.parquet")
    return [folder / "a.csv", folder / "a.jsonl", folder / "a.parquet", frame]


def lines(data, **keywords):
    return sorted(recommend(data, **OPTIONS | keywords))


def by_seconds(times):
    return lines(pd.DataFrame(ROWS | {"at": [time.timestamp() for time in times]}))


@pytest.fixture(scope="module")
def expected():
    assert by_seconds(TIMES) != by_seconds(DAYS), "the hours must show in the scores"
    return by_seconds(TIMES)


@pytest.mark.parametrize("spelling", SPELLINGS)
def test_any_spelling_of_a_time_in_any_format(tmp_path, spelling, expected):
    for data in holders(tmp_path, list(map(SPELLINGS[spelling], TIMES))):
        assert lines(data) == expected


def test_typed_times_and_dates(tmp_path, expected):
    for kind in (pa.timestamp("s"), pa.timestamp("ns", "Asia/Tokyo")):
        table = pa.table(ROWS | {"at": pa.array(TIMES).cast(kind)})
        parquet.write_table(table, tmp_path / "a")
        assert lines(tmp_path / "a") == lines(table.to_pandas()) == expected
    for spell in (datetime.date, "{:%Y-%m-%d}".format, lambda day: int(f"{day:%Y%m%d}")):
        assert lines(pl.DataFrame(ROWS | {"at": list(map(spell, DAYS))})) == by_seconds(DAYS)


def test_a_rows_time_is_that_of_each_item_in_its_list(tmp_path):
    orders = pl.DataFrame(ROWS | {"at": [int(DAYS[row // 2].timestamp()) for row in range(60)]})
    lists = orders.group_by("user", "at").agg("item")
    lists.write_parquet(tmp_path / "a.parquet")
    lists.write_ndjson(tmp_path / "a.jsonl")
    assert lines(lists) == lines(tmp_path / "a.parquet") == lines(tmp_path / "a.jsonl") == lines(orders)


@pytest.mark.parametrize(("bad", "cause"), [(None, "is missing"), ("2024-02-30", "cannot be read")])
def test_a_time_that_cannot_be_read_is_a_bad_row(tmp_path, bad, cause):
    times = [time.isoformat() for time in TIMES]
    others = lines(pd.DataFrame(ROWS | {"at": times})[:-1])
    for data in holders(tmp_path, [*times[:-1], bad]):
        with pytest.raises(InputError, match=f"(line|row) (59|60|61): the time .*{cause}"):
            lines(data)
        with pytest.warns(DiscoWarning) if isinstance(data, pd.DataFrame) else contextlib.nullcontext():
            assert lines(data, skip_bad_rows=True) == others


def test_a_day_that_could_be_the_month_is_a_stop(tmp_path):
    for data in holders(tmp_path, ["13/01/2024"] * 59 + ["03/04/2024"]):
        with pytest.raises(InputError, match="'03/04/2024', the day and the month could be swapped"):
            lines(data, skip_bad_rows=True)


def test_a_date_with_dots_has_the_day_first(tmp_path):
    dates = [f"2024-{1 + row % 12:02}-{1 + row % 7:02}" for row in range(60)]
    expected = lines(holders(tmp_path, dates)[0])
    for data in holders(tmp_path, [".".join(reversed(date.split("-"))) for date in dates]):
        assert lines(data) == expected


@pytest.mark.parametrize("spelling", ["seconds", "milliseconds", "a zone"])
def test_times_are_not_taken_for_weights(tmp_path, spelling):
    for data in holders(tmp_path, list(map(SPELLINGS[spelling], TIMES))):
        with pytest.raises(DiscoError, match="holds times.*time.column"):
            recommend(data, columns="user,item,at")
        if spelling == "seconds":
            assert len(similar_pairs(data, epsilon=0, columns="user,item,at", weighted=True))


def test_times_need_a_table_with_ids(tmp_path):
    (tmp_path / "a.txt").write_text("tea milk jam\ntea\n")
    lists = pl.DataFrame({"item": [["tea", "milk"]], "at": [TIMES[0].timestamp()]})
    lists.write_parquet(tmp_path / "a.parquet")
    lists.write_ndjson(tmp_path / "a.jsonl")
    for data, columns in ((tmp_path / "a.txt", None), ([["tea"]], None), (lists, "item")):
        with pytest.raises(OptionError, match="time.column is for a"):
            lines(data, columns=columns)
    for name in ("a.parquet", "a.jsonl"):
        with pytest.raises(OptionError, match="time.column is for a"):
            lines(tmp_path / name, columns="item")
