"""Writes pairs and their scores as lines of text."""

import numpy as np

from mr_disco.kernels.arrays import PADDING, Bytes, Int32s, Int64s
from mr_disco.kernels.instructions import store_word
from mr_disco.kernels.native import helper, kernel
from mr_disco.kernels.text.names import Names, copy_name

# A sign, thirteen digits, a point and six more.
_DECIMAL_BYTES = 21
_ZERO, _MINUS = b"0-"
_TEN, _THOUSAND = np.uint64(10), np.uint64(1000)
_ZERO_AND_POINT = np.uint64(int.from_bytes(b"0.", "little"))
# Each number's three digits, as a word.
_TRIPLES = np.array([b"%03d" % number for number in range(1000)], "S8").view(np.uint64)
# Room for names up to this length is not measured one by one.
_SHORT_NAME = 32


def decimals(millionths: Int64s) -> Names:
    """Each number with six decimal places."""
    text = np.empty(len(millionths) * _DECIMAL_BYTES + PADDING, np.uint8)
    bounds = np.zeros(len(millionths) + 1, np.int32)
    _write_decimals(millionths, text, bounds)
    return Names(text, bounds[:-1], bounds[1:])


def lines_of(names: Names, first: Int32s, second: Int32s, scores: Int64s, glue: Names, tails: Names) -> Bytes:
    """For each pair: glue 0, a name, glue 1, a name, glue 2, the score, and its tail or the only tail."""
    lengths = names.lengths
    size = 2 * len(first) * int(longest := lengths.max(initial=0))
    if longest > _SHORT_NAME:
        size = int(lengths[first].sum(dtype=np.int64)) + int(lengths[second].sum(dtype=np.int64))
    size += len(first) * (int(glue.lengths.sum()) + _DECIMAL_BYTES + int(tails.lengths.max(initial=0)))
    text = np.empty(size + PADDING, np.uint8)
    return text[: _write_lines(names, first, second, scores, glue, tails, text)]


@helper
def _append_decimal(millionths: int, text: Bytes, place: int) -> int:
    """Returns the place after it. Unsigned numbers are the quicker to divide."""
    text[place] = _MINUS
    place += int(millionths < 0)
    thousandths, low = np.uint64(abs(millionths)) // _THOUSAND, np.uint64(abs(millionths)) % _THOUSAND
    whole, high = thousandths // _THOUSAND, thousandths % _THOUSAND
    rest = whole // _TEN
    last = whole - _TEN * rest
    while rest:
        place, rest = place + 1, rest // _TEN
    store_word(
        text, place, last + _ZERO_AND_POINT | _TRIPLES[high] << np.uint64(16) | _TRIPLES[low] << np.uint64(40)
    )
    rest, before = whole // _TEN, place
    while rest:
        before -= 1
        text[before], rest = np.uint64(_ZERO) + rest % _TEN, rest // _TEN
    return place + 8


@helper
def _append_name(names: Names, index: int, text: Bytes, place: int) -> int:
    length = int(names.ends[index] - names.starts[index])
    copy_name(names.text, names.starts[index], length, text, place)
    return place + length


@kernel
def _write_decimals(millionths: Int64s, text: Bytes, bounds: Int32s) -> int:
    for index in range(len(millionths)):
        bounds[index + 1] = _append_decimal(millionths[index], text, bounds[index])
    return 0


@kernel
def _write_lines(
    names: Names, first: Int32s, second: Int32s, scores: Int64s, glue: Names, tails: Names, text: Bytes
) -> int:
    place = 0
    for pair in range(len(first)):
        place = _append_name(names, first[pair], text, _append_name(glue, 0, text, place))
        place = _append_name(names, second[pair], text, _append_name(glue, 1, text, place))
        place = _append_decimal(scores[pair], text, _append_name(glue, 2, text, place))
        place = _append_name(tails, min(pair, len(tails.starts) - 1), text, place)
    return place
