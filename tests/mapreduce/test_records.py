import math
import weakref

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from mr_disco.mapreduce.records import MAX_PARTITIONS, Record, encode, joined, key_of
from mr_disco.primitives.names import Names


@given(
    partition=st.integers(0, MAX_PARTITIONS - 1),
    wide=st.integers(0, 64).flatmap(lambda bits: st.lists(st.integers(0, 2**bits - 1))),
    floats=st.lists(st.floats()),
    narrow=st.lists(st.integers(-(2**31), 2**31 - 1)),
    names=st.lists(st.binary()),
)
def test_a_record_is_one_line_and_comes_back_whole(partition, wide, floats, narrow, names):
    columns = {
        "wide": np.array(wide, np.uint64),
        "floats": np.array(floats),
        "narrow": np.array(narrow, np.int32),
    }
    line = encode("some-kind", partition, **columns, absent=None, names=Names.of(names))
    assert line.count(b"\t") == 1 and line.splitlines() == [line[:-1]]
    record = Record(line)
    found = record.columns()
    assert (record.partition, record.kind, found.pop("names").to_list()) == (partition, "some-kind", names)
    assert {name: (column.dtype, column.tobytes()) for name, column in found.items()} == {
        name: (column.dtype, column.tobytes()) for name, column in columns.items()
    }


@pytest.mark.parametrize("kind", ["bool", "int8", "uint16", "int32", "uint32", "int64", "uint64"])
@pytest.mark.parametrize("size", [3583, 3584, 3585, 10_001])
def test_long_columns_of_any_width_come_back_whole(kind, size):
    noise = np.random.default_rng(size).integers(0, 2**64, 2 * size, np.uint64)
    for bits in range(1, 8 * np.dtype(kind).itemsize + 1):
        column = ((noise >> 64 - bits) - 1).astype(kind)[::2]  # strided, and from -1 up where that fits
        found = Record(encode("test", values=column)).column("values")
        assert found.dtype == column.dtype and np.array_equal(found, column)


@given(
    parts=st.lists(st.lists(st.integers(0, 2**31 - 1), max_size=40), min_size=1, max_size=8),
    room=st.sampled_from([1, 100, 3000, math.inf]),
)
def test_records_join_alike_in_any_room(parts, room):
    def record(part):
        names = Names.of(b"%d" % value for value in part)
        wide = np.array(part[:2], np.int64) << 20
        return Record(encode("test", narrow=np.array(part, np.int32), names=names, wide=wide))

    columns, sizes = joined(map(record, parts), room)
    narrow, names, wide = columns.values()
    assert narrow.tolist() == list(map(int, names.to_list())) == sum(parts, [])
    assert wide.tolist() == [value << 20 for part in parts for value in part[:2]]
    assert sizes["narrow"] == sizes["names"] == list(map(len, parts))


def test_a_large_partition_is_not_also_held_packed():
    class Line(bytearray):
        """Unlike bytes, it can be watched."""

    lines, most_held = [], 0

    def records():
        nonlocal most_held
        for _ in range(200):
            line = Line(encode("test", values=np.arange(1000, dtype=np.int32)))
            lines.append(weakref.ref(line))
            most_held = max(most_held, sum(watched() is not None for watched in lines))
            yield Record(line)

    assert len(joined(records(), room=800_000).columns["values"]) == 200_000
    assert most_held < 25


@pytest.mark.parametrize("reducers", [2, 7, 31, 62, 100])
def test_hadoops_partitioner_deals_the_keys_out_evenly(reducers):
    def hash_code(key):
        return sum(byte * 31**place for place, byte in enumerate(reversed(b"\x01" + key))) & 0x7FFFFFFF

    shares = np.bincount([hash_code(key_of(partition)) % reducers for partition in range(20 * reducers)])
    assert shares.tolist() == [20] * reducers
