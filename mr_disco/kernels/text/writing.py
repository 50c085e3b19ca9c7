"""Writes pairs and their scores as lines of text."""

import numpy as np

from mr_disco.kernels.arrays import PADDING, Bytes, Int32s, Int64s
from mr_disco.kernels.instructions import store_word
from mr_disco.kernels.native import helper, kernel
from mr_disco.kernels.text.names import Names, copy_name

# A sign, thirteen digits, a point and six more.
_DECIMAL_BYTES = 21
_ZERO, _MINUS = b"0-"
_POINT_AND_ZEROS = int.from_bytes(b".000000", "little")


def decimals(millionths: Int64s) -> Names:
    """Each number with six decimal places."""
    text = np.empty(len(millionths) * _DECIMAL_BYTES + PADDING, np.uint8)
    bounds = np.zeros(len(millionths) + 1, np.int32)
    _write_decimals(millionths, text, bounds)
    return Names(text, bounds[:-1], bounds[1:])


def lines_of(names: Names, first: Int32s, second: Int32s, scores: Int64s, glue: Names, tails: Names) -> bytes:
    """For each pair: glue 0, a name, glue 1, a name, glue 2, the score, and its tail or the only tail."""
    lengths = names.lengths
    size = int(lengths[first].sum(dtype=np.int64)) + int(lengths[second].sum(dtype=np.int64))
    size += len(first) * (int(glue.lengths.sum()) + _DECIMAL_BYTES + int(tails.lengths.max(initial=0)))
    text = np.empty(size + PADDING, np.uint8)
    return text[: _write_lines(names, first, second, scores, glue, tails, text)].tobytes()


@helper
def _append_decimal(millionths: int, text: Bytes, place: int) -> int:
    """Returns the place after it, and overwrites one byte more."""
    text[place] = _MINUS
    place += int(millionths < 0)
    whole, fraction = abs(millionths) // 1_000_000, abs(millionths) % 1_000_000
    digits, rest = 1, whole
    while rest >= 10:
        digits, rest = digits + 1, rest // 10
    for digit in range(digits):
        text[place + digits - 1 - digit] = _ZERO + whole % 10
        whole //= 10
    word = 0
    for _ in range(6):
        word = (word | fraction % 10) << 8
        fraction //= 10
    store_word(text, place + digits, word + _POINT_AND_ZEROS)
    return place + digits + 7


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
