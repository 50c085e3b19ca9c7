"""Reads decimal numbers from names, and writes the commonest ones."""

import numpy as np

from mr_disco.kernels.arrays import Bytes, Float64s, UInt32s
from mr_disco.kernels.instructions import store_word, trailing_zeros
from mr_disco.kernels.native import helper, kernel
from mr_disco.kernels.text.names import Names

# The bits of a name's form. A name that is no number has none.
IS_NUMBER = 1
IS_INEXACT = 2  # its value is not filled in, as one operation on doubles might round it wrongly
HAS_COMMA = 4
MAY_GROUP_DIGITS = 8  # as 1,250 or 1.250: its mark might set off thousands
IS_WHOLE = 16  # digits alone, the first of them no 0

# The highest power of ten, and the most digits, that a double holds exactly (Clinger, 1990).
MOST_POWER, _MOST_DIGITS = 22, 15
_PLUS, _MINUS, _POINT, _COMMA, _ZERO, _NINE, _SMALL_E, _CAPITAL_E = b"+-.,09eE"


@helper
def _read_digits(text: Bytes, place: int, end: int, value: float) -> tuple[int, float]:
    """Append the digits from `place` to `value`. Returns the place after them too."""
    while place < end and _ZERO <= text[place] <= _NINE:
        value = 10 * value + (text[place] - _ZERO)
        place += 1
    return place, value


@helper
def _skip_sign(text: Bytes, place: int, end: int) -> tuple[int, float]:
    if place < end and (text[place] == _MINUS or text[place] == _PLUS):
        return place + 1, -1.0 if text[place] == _MINUS else 1.0
    return place, 1.0


@kernel
def read_numbers(names: Names, powers_of_ten: Float64s, values: Float64s, forms: Bytes) -> int:
    """Each name as a sign, digits with at most one point or comma, and an exponent."""
    text = names.text
    for index in range(len(values)):
        start, end = int(names.starts[index]), int(names.ends[index])
        first, sign = _skip_sign(text, start, end)
        place, digits = _read_digits(text, first, end, 0.0)
        whole_digits, decimals, exponent, form = place - first, 0, 0.0, IS_NUMBER
        if place == end and first == start and text[first] != _ZERO:
            form |= IS_WHOLE
        if place < end and (text[place] == _POINT or text[place] == _COMMA):
            mark = place
            place, digits = _read_digits(text, mark + 1, end, digits)
            decimals = place - mark - 1
            if text[mark] == _COMMA:
                form |= HAS_COMMA
            if decimals == 3 and 1 <= whole_digits <= 3 and text[first] != _ZERO and place == end:
                form |= MAY_GROUP_DIGITS
        is_valid = whole_digits + decimals > 0
        if place < end and (text[place] == _SMALL_E or text[place] == _CAPITAL_E):
            first, exponent_sign = _skip_sign(text, place + 1, end)
            place, exponent = _read_digits(text, first, end, 0.0)
            exponent *= exponent_sign
            is_valid = is_valid and place > first
        exponent -= decimals
        if whole_digits + decimals > _MOST_DIGITS or abs(exponent) > MOST_POWER:
            form |= IS_INEXACT
            values[index] = 0.0
        elif exponent < 0:
            values[index] = sign * digits / powers_of_ten[int(-exponent)]
        else:
            values[index] = sign * digits * powers_of_ten[int(exponent)]
        forms[index] = form if is_valid and place == end else 0
    return 0


@kernel
def write_eight_digits(values: UInt32s, names: Names) -> int:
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
