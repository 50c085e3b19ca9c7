import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from mr_disco.kernels.text.names import Names
from mr_disco.mapreduce.records import MAX_PARTITIONS, Kind, Record, encode, key_of


@given(
    partition=st.integers(0, MAX_PARTITIONS - 1),
    wide=st.integers(0, 64).flatmap(lambda bits: st.lists(st.integers(0, 2**bits - 1))),
    narrow=st.lists(st.integers(0, 2**31 - 1)),
    names=st.lists(st.binary()),
)
def test_a_record_is_one_line_and_comes_back_whole(partition, wide, narrow, names):
    line = encode(
        partition, Kind.RUNS, np.array(wide, np.uint64), Names.of(names), np.array(narrow, np.int32)
    )
    assert line.count(b"\t") == 1 and line.splitlines() == [line[:-1]]
    first, second, third = Record(line).columns()
    assert (Record(line).partition, first.tolist(), second.to_list(), third.tolist()) == (
        partition,
        wide,
        names,
        narrow,
    )


@pytest.mark.parametrize("reducers", [2, 7, 31, 62, 100])
def test_hadoops_partitioner_deals_the_keys_out_evenly(reducers):
    def hash_code(key):
        return sum(byte * 31**place for place, byte in enumerate(reversed(b"\x01" + key))) & 0x7FFFFFFF

    shares = np.bincount([hash_code(key_of(partition)) % reducers for partition in range(20 * reducers)])
    assert shares.tolist() == [20] * reducers
