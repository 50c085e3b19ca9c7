"""Each instruction's machine code, and the Python body that defines it, against a third statement of it."""

import struct

import numpy as np
import pytest
from hypothesis import example, given
from hypothesis import strategies as st

from tests.native import probes

TEXTS = st.binary(min_size=80, max_size=80)
STARTS = st.integers(0, 16)
WORDS = st.integers(0, 2**64 - 1) | st.integers(0, 63).map(lambda place: 1 << place)
BYTES = st.integers(0, 255)
INTEGERS = st.integers(-(2**31), 2**31 - 1) | st.integers(-2, 2)

both_ways = pytest.mark.parametrize(
    "as_run", [lambda kernel: kernel, lambda kernel: kernel.__wrapped__], ids=["compiled", "in Python"]
)


def array_of(text):
    return np.frombuffer(text, np.uint8).copy()


@both_ways
@given(text=TEXTS, start=STARTS, word=WORDS)
def test_a_word_is_eight_bytes_at_any_place_lowest_first(as_run, text, start, word):
    array, loaded = array_of(text), np.zeros(1, np.uint64)
    as_run(probes.swap_word)(array, start, np.uint64(word), loaded)
    assert tuple(loaded) == struct.unpack_from("<Q", text, start)
    assert array.tobytes() == text[:start] + struct.pack("<Q", word) + text[start + 8 :]


@both_ways
@given(text=TEXTS, start=STARTS, bounds=st.tuples(BYTES, BYTES).map(sorted))
@example(text=bytes(range(100, 180)), start=1, bounds=[127, 128])
@example(text=bytes(range(80)), start=0, bounds=[0, 255])
def test_bytes_between_marks_a_closed_range(as_run, text, start, bounds):
    mask, (low, high) = np.zeros(1, np.uint64), bounds
    as_run(probes.mark_range)(array_of(text), start, low, high, mask)
    expected = [low <= byte <= high for byte in text[start : start + 64]]
    assert [digit == "1" for digit in reversed(f"{mask[0]:064b}")] == expected


@both_ways
@pytest.mark.parametrize(
    ("probe", "kind", "bar_kind"),
    [
        (probes.mark_reaching_bytes, np.uint8, np.uint8),
        (probes.mark_reaching_counts, np.int32, np.uint8),
        (probes.mark_reaching_sums, np.int64, np.int64),
    ],
    ids=["bytes", "counts", "sums"],
)
@given(seed=st.integers(0, 999), start=STARTS, least=BYTES)
def test_reaching_marks_64_values_of_any_width(as_run, probe, kind, bar_kind, seed, start, least):
    """Bytes have no sign, and wider values have one."""
    rng, masks = np.random.default_rng(seed), np.zeros(2, np.int64)
    values, bars = rng.integers(-300, 300, 80).astype(kind), rng.integers(0, 256, 80).astype(bar_kind)
    as_run(probe)(values, start, least, bars, masks)
    marked = np.unpackbits(masks.view(np.uint8), bitorder="little").reshape(2, 64)
    assert (marked == np.array([values >= least, values >= bars])[:, start : start + 64]).all()


@both_ways
@given(values=st.lists(INTEGERS, min_size=32, max_size=32), start=STARTS, least=INTEGERS)
def test_at_least_marks_16_integers_with_a_sign(as_run, values, start, least):
    mask = as_run(probes.mark_high_integers)(np.array(values, np.int32), start, least)
    expected = [value >= least for value in values[start : start + 16]]
    assert [mask >> lane & 1 for lane in range(64)] == expected + [False] * 48


@both_ways
@given(word=WORDS)
@example(word=0)
@example(word=2**64 - 1)
def test_counts_of_bits(as_run, word):
    counts, digits = np.zeros(2, np.int64), f"{word:064b}"
    as_run(probes.count_bits)(np.uint64(word), counts)
    assert counts.tolist() == [64 - len(digits.rstrip("0")), digits.count("1")]


@both_ways
@given(words=st.lists(st.integers(0, 2**64 - 1), min_size=11, max_size=11))
def test_the_bits_that_two_lines_share(as_run, words):
    shared = "".join(f"{one & other:b}" for one, other in zip(words[:8], words[3:], strict=True))
    assert as_run(probes.shared_bits)(np.array(words, np.uint64), 0, 3) == shared.count("1")


@both_ways
@given(value=st.integers(0, 2**32 - 1), places=st.integers(0, 31))
@example(value=2**32 - 1, places=31)
def test_a_shift_brings_in_zeros(as_run, value, places):
    assert as_run(probes.shifted)(value, places) == value // 2**places


@both_ways
@pytest.mark.parametrize("place", [0, -5, 2**40])
def test_a_prefetch_changes_nothing_wherever_it_points(as_run, place):
    text = array_of(b"ab")
    assert as_run(probes.prefetch_then_read)(text, place) == ord("a") and text.tobytes() == b"ab"
