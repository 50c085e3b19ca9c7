"""Integers as names and back, with no Python object for each."""

import numpy as np
from numpy.typing import NDArray

from mr_disco.native import kernel
from mr_disco.native.arrays import PADDING, Flags, Int64s, UInt32s, UInt64s
from mr_disco.native.instructions import store_word, trailing_zeros
from mr_disco.primitives.names import Names, check_text_size

_MINUS, _ZERO = ord("-"), ord("0")
_SAFE_DIGITS = 18


def decimal_names(integers: NDArray[np.integer]) -> Names:
    """Each integer as `str` writes it.

    >>> decimal_names(np.array([0, -12, 2**63 - 1])).to_list()
    [b'0', b'-12', b'9223372036854775807']
    """
    if integers.min(initial=0) >= 0 and int(integers.max(initial=0)) < 10**8:  # nine times as fast
        check_text_size(8 * len(integers))
        names = Names(
            np.zeros(8 * len(integers) + PADDING, np.uint8), *np.empty((2, len(integers)), np.int32)
        )
        _write_eight_digits(integers.astype(np.uint32), names)
        return names
    is_negative = integers < 0
    absolutes = integers.astype(np.uint64)
    np.negative(absolutes, out=absolutes, where=is_negative)
    room = len(integers) * (len(str(absolutes.max(initial=0))) + int(is_negative.any()))
    check_text_size(room)
    starts, ends = np.empty((2, len(integers)), np.int32)
    names = Names(np.zeros(room + PADDING, np.uint8), starts, ends)
    _write_decimals(absolutes, is_negative, names)
    return names


def small_integers(names: Names) -> Int64s | None:
    """The reverse of `decimal_names`, or None if a name is too long to be sure that it fits."""
    if names.lengths.max(initial=0) > _SAFE_DIGITS:
        return None
    integers = np.empty(names.size, np.int64)
    _read_decimals(names, integers)
    return integers


@kernel
def _read_decimals(names: Names, integers: Int64s) -> int:
    for index in range(len(integers)):
        is_negative = names.text[names.starts[index]] == _MINUS
        absolute = np.int64(0)
        for digit in names.text[names.starts[index] + int(is_negative) : names.ends[index]]:
            absolute = 10 * absolute + np.int64(digit) - _ZERO
        integers[index] = -absolute if is_negative else absolute
    return 0


@kernel
def _write_decimals(absolutes: UInt64s, is_negative: Flags, names: Names) -> int:
    """Write each integer's digits into `names`.

    The text is filled from its end, as digits come last first.
    """
    place = len(names.text) - PADDING
    ten = np.uint64(10)
    for index in range(len(absolutes) - 1, -1, -1):
        names.ends[index], rest = place, absolutes[index]
        while rest or place == names.ends[index]:
            place -= 1
            names.text[place] = np.uint64(_ZERO) + rest % ten
            rest //= ten
        if is_negative[index]:
            place -= 1
            names.text[place] = _MINUS
        names.starts[index] = place
    return 0


@kernel
def _write_eight_digits(values: UInt32s, names: Names) -> int:
    """Each value below 10**8 into eight bytes of the text, all its digits at once and without a branch.

    A word holds two numbers of four digits, then four of two, then eight digits. The multiplications
    and shifts divide each of them by 100 and by 10.
    """
    for index in range(len(values)):
        high = np.uint64(values[index]) // np.uint64(10_000)
        fours = high | (np.uint64(values[index]) - high * np.uint64(10_000)) << np.uint64(32)
        high = fours * np.uint64(10_486) >> np.uint64(20) & np.uint64(0x0000007F0000007F)
        twos = high | (fours - high * np.uint64(100)) << np.uint64(16)
        high = twos * np.uint64(103) >> np.uint64(10) & np.uint64(0x000F000F000F000F)
        digits = high | (twos - high * np.uint64(10)) << np.uint64(8)
        store_word(names.text, 8 * index, digits | np.uint64(0x3030303030303030))
        leading_zeros = trailing_zeros(digits | np.uint64(1 << 56)) >> 3
        names.starts[index], names.ends[index] = 8 * index + leading_zeros, 8 * index + 8
    return 0
