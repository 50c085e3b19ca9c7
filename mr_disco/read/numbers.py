"""Reads decimal numbers from the cells of a file, and refuses those that cannot be weights.

A point and a comma both count as a decimal mark. Beside each value, its *form* tells how it was written.
"""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from mr_disco.native import helper, kernel
from mr_disco.native.arrays import Bytes, Flags, Float64s, Int64s
from mr_disco.primitives.names import Names
from mr_disco.read.dialect import Dialect
from mr_disco.read.text.lines import BadRows

VECTORS_REMEDY = (
    "Give each position a column of its own and read those as one-hot with weights, "
    "or put a list of the positions beside each list of weights."
)
# The bits of a name's form. A name that is no number has none.
_IS_NUMBER = 1
_IS_INEXACT = 2  # its value is not filled in, as one operation on doubles might round it wrongly
_HAS_COMMA = 4
_MAY_GROUP_DIGITS = 8  # as 1,250 or 1.250: its mark might set off thousands
IS_WHOLE = 16  # digits alone, the first of them no 0

# The highest power of ten, and the most digits, that a double holds exactly (Clinger, 1990).
_MOST_POWER, _MOST_DIGITS = 22, 15
_POWERS_OF_TEN = np.array([float(10**power) for power in range(_MOST_POWER + 1)])
_PLUS, _MINUS, _POINT, _COMMA, _ZERO, _NINE, _SMALL_E, _CAPITAL_E = b"+-.,09eE"


class Numbers(NamedTuple):
    values: Float64s  # NaN for a name that is no number
    forms: Bytes  # `IS_WHOLE` and the other bits

    def have(self, bit: int) -> Flags:
        return (self.forms & bit).astype(np.bool_)


def numbers_in(names: Names) -> Numbers:
    """The value and the form of each name.

    >>> numbers_in(Names.of([b"2,5", b"-1e150", b"five"])).values.tolist()
    [2.5, -1e+150, nan]
    """
    numbers = Numbers(np.empty(names.size), np.empty(names.size, np.uint8))
    _read_numbers(names, _POWERS_OF_TEN, numbers.values, numbers.forms)
    inexact = numbers.have(_IS_INEXACT)
    if inexact.any():
        numbers.values[inexact] = [float(name.replace(b",", b".")) for name in names.take(inexact).to_list()]
    numbers.values[numbers.forms == 0] = np.nan
    return numbers


def decimal_marks(cells: Iterable[str], delimiter: str) -> str:
    """Work out `Dialect.decimal_marks` from some of a file's weights.

    A weight such as 2,5 shows the mark. If none does, semicolons between cells suggest a decimal comma.
    """
    names = Names.of(cell.encode() for cell in cells)
    numbers = numbers_in(names)
    plain = b"".join(names.take((numbers.forms > 0) & ~numbers.have(_MAY_GROUP_DIGITS)).to_list()).decode()
    if shown := "".join(mark for mark in ".," if mark in plain):
        return shown if len(shown) == 1 else "."
    return ".," if delimiter == ";" else "."


def weights_in(cells: Names, offsets: Int64s, dialect: Dialect) -> Float64s:
    """Read the cells as weights. Raises `BadRows`, by the `offsets` of the cells' rows."""
    numbers = numbers_in(cells)
    if (wrong := ~np.isfinite(numbers.values)).any():
        text = first_of(cells, wrong)
        fault = f"the weight {text!r} is not a finite number" if text else "the weight is missing"
        raise BadRows(offsets[wrong], f"{fault}. Write a number such as 2.5.")
    is_known = np.where(numbers.have(_HAS_COMMA), "," in dialect.decimal_marks, "." in dialect.decimal_marks)
    unclear = numbers.have(_MAY_GROUP_DIGITS) & ~is_known
    if unclear.any():
        raise BadRows(
            offsets[unclear],
            f"the weight {first_of(cells, unclear)!r} could have a decimal mark or a mark for thousands. "
            "Write all weights with a decimal point, and without marks for thousands.",
        )
    return checked_weights(numbers.values, offsets, dialect)


def checked_weights(weights: Float64s, offsets: Int64s, dialect: Dialect) -> Float64s:
    """Return `weights`. Raises `BadRows` for a weight that is not finite, or negative if that is refused."""
    if (wrong := ~np.isfinite(weights)).any():
        first = weights[wrong][0]
        fault = "is missing" if np.isnan(first) else f"{first:g} is not a finite number"
        raise BadRows(offsets[wrong], f"the weight {fault}. Write a number such as 2.5.")
    if dialect.refusing_negatives and (negative := weights < 0).any():
        raise BadRows(
            offsets[negative],
            f"the weight {weights[negative][0]:g} is negative, which {dialect.refusing_negatives} "
            "cannot take. Use --weighting raw, or mend it.",
        )
    return weights


def first_of(cells: Names, chosen: Flags) -> str:
    """The start of the first chosen cell, for a message."""
    return cells.take([chosen.argmax()]).to_list()[0].decode(errors="replace")[:40]


@helper
def _read_digits(text: Bytes, place: int, end: int, value: float) -> tuple[int, float]:
    """Append the digits from `place` to `value`. Returns the place after them too."""
    while place < end and _ZERO <= text[place] <= _NINE:
        value = 10 * value + (text[place] - _ZERO)
        place += 1
    return place, value


@helper
def _skip_sign(text: Bytes, place: int, end: int) -> tuple[int, float]:
    """Returns the place after any sign, and 1 or -1."""
    if place < end and (text[place] == _MINUS or text[place] == _PLUS):
        return place + 1, -1.0 if text[place] == _MINUS else 1.0
    return place, 1.0


@helper
def _read_exponent(text: Bytes, place: int, end: int) -> tuple[int, float]:
    """Returns the place after an exponent such as e-3, and its value. Without one, `place` and 0."""
    if place < end and (text[place] == _SMALL_E or text[place] == _CAPITAL_E):
        first, sign = _skip_sign(text, place + 1, end)
        after, exponent = _read_digits(text, first, end, 0.0)
        if after > first:
            return after, sign * exponent
    return place, 0.0


@helper
def _read_number(text: Bytes, start: int, end: int, powers_of_ten: Float64s) -> tuple[float, int]:
    """The value and the form of a sign, digits with at most one point or comma, and an exponent."""
    first, sign = _skip_sign(text, start, end)
    place, digits = _read_digits(text, first, end, 0.0)
    whole_digits = place - first
    decimals = 0
    form = _IS_NUMBER
    if place == end and first == start and text[first] != _ZERO:
        form |= IS_WHOLE
    if place < end and (text[place] == _POINT or text[place] == _COMMA):
        mark = place
        place, digits = _read_digits(text, mark + 1, end, digits)
        decimals = place - mark - 1
        if text[mark] == _COMMA:
            form |= _HAS_COMMA
        if decimals == 3 and 1 <= whole_digits <= 3 and text[first] != _ZERO and place == end:
            form |= _MAY_GROUP_DIGITS
    place, exponent = _read_exponent(text, place, end)
    exponent -= decimals
    if place < end or whole_digits + decimals == 0:
        return 0.0, 0
    if whole_digits + decimals > _MOST_DIGITS or abs(exponent) > _MOST_POWER:
        return 0.0, form | _IS_INEXACT
    if exponent < 0:
        return sign * digits / powers_of_ten[int(-exponent)], form
    return sign * digits * powers_of_ten[int(exponent)], form


@kernel
def _read_numbers(names: Names, powers_of_ten: Float64s, values: Float64s, forms: Bytes) -> int:
    for index in range(len(values)):
        start = int(names.starts[index])
        end = int(names.ends[index])
        values[index], forms[index] = _read_number(names.text, start, end, powers_of_ten)
    return 0
