import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from mr_disco.primitives.dictionary import Dictionary
from mr_disco.primitives.names import Names

NAMES = st.lists(st.text("\0a", max_size=20).map(str.encode) | st.binary(max_size=40), max_size=200)


@given(added=NAMES, sought=NAMES)
def test_it_numbers_names_as_a_dict_would(added, sought):
    numbers, dictionary = {name: number for number, name in enumerate(dict.fromkeys(added))}, Dictionary()
    assert dictionary.add(Names.of(added)).tolist() == [numbers[name] for name in added]
    assert dictionary.find(Names.of(sought)).tolist() == [numbers.get(name, -1) for name in sought]
    assert dictionary.names.to_list() == list(numbers)


def test_long_names_whose_hashes_collide_stay_apart():
    """A key holds 32 bits of hash, so about thirty pairs of these collide."""
    names = Names.of(
        b"a long name, number %07d of many" % (number * 7919 % 10**7) for number in range(500_000)
    )
    dictionary = Dictionary()
    assert dictionary.add(names).tolist() == dictionary.find(names).tolist() == list(range(500_000))


def test_a_name_of_eight_bytes_is_not_taken_for_a_shorter_one_and_its_length():
    names = Names.of(
        [
            b"abcdefg",
            b"abc",
            *(start + bytes([last]) for start in (b"abcdefg", b"abc" + bytes(4)) for last in range(256)),
        ]
    )
    assert Dictionary().add(names).tolist() == list(range(names.size))


@pytest.mark.parametrize("kind", [np.int8, np.int32, np.uint32, np.int64, np.uint64])
def test_integers_are_numbered_as_a_dict_numbers_them(kind):
    limits, generator = np.iinfo(kind), np.random.default_rng(0)
    edges = [one for one in (0, -1, 2**62, 2**62 + 1, 2**63 - 1, 2**63) if limits.min <= one <= limits.max]
    distinct = np.concatenate(
        [np.array(edges, kind), generator.integers(limits.min, limits.max, 3000, kind, endpoint=True)]
    )
    dictionary, expected = Dictionary(), {}
    for batch in generator.choice(distinct, (20, 2000)):
        dictionary.add_integers(batch, numbers := np.empty(len(batch), np.int32))
        assert numbers.tolist() == [expected.setdefault(one, len(expected)) for one in batch.tolist()]
    assert dictionary.integers(kind).tolist() == list(expected)
