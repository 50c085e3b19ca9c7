"""Finds the items of the plainest JSON lines. A line that it is not sure of is left to a real parser."""

from mr_disco.kernels.arrays import Bytes, Flags, Int32s, Int64s
from mr_disco.kernels.native import helper, kernel
from mr_disco.kernels.text.names import Names
from mr_disco.kernels.text.scanning import SPACE, TAB

_QUOTE, _BACKSLASH, _COMMA, _COLON, _MINUS, _POINT, _ZERO, _NINE = b'"\\,:-.09'
_OPEN_ARRAY, _CLOSE_ARRAY, _OPEN_OBJECT, _CLOSE_OBJECT = b"[]{}"
_UNSURE = -1


@helper
def _skip_blanks(text: Bytes, place: int) -> int:
    while text[place] == SPACE or text[place] == TAB:
        place += 1
    return place


@helper
def _skip_digits(text: Bytes, place: int) -> int:
    while _ZERO <= text[place] <= _NINE:
        place += 1
    return place


@helper
def _scalar_end(text: Bytes, place: int) -> int:
    """The place after a string without escapes, or after a number without an exponent."""
    if text[place] == _QUOTE:
        place += 1
        while (text[place] != _QUOTE) & (text[place] != _BACKSLASH) & (text[place] >= SPACE):
            place += 1
        return place + 1 if text[place] == _QUOTE else _UNSURE
    start = place + int(text[place] == _MINUS)
    place = _skip_digits(text, start)
    if place == start or (place > start + 1 and text[start] == _ZERO):
        return _UNSURE
    if text[place] == _POINT and _ZERO <= text[place + 1] <= _NINE:
        return _skip_digits(text, place + 1)
    return place


@helper
def _read_scalar(items: Names, start: int, count: int) -> tuple[int, int]:
    """Append the scalar at `start`, unless it is empty. Returns the place after it, and the new count."""
    end = _scalar_end(items.text, start)
    if end == _UNSURE:
        return _UNSURE, count
    quotes = int(items.text[start] == _QUOTE)
    items.starts[count], items.ends[count] = start + quotes, end - quotes
    return end, count + int(end - start > 2 * quotes)


@helper
def _read_array(items: Names, place: int, count: int) -> tuple[int, int]:
    """Append the scalars of the array at `place`. Returns the place after it, and the new count."""
    text = items.text
    if text[place] != _OPEN_ARRAY:
        return _UNSURE, count
    if text[place + 1] == _CLOSE_ARRAY:
        return place + 2, count
    while True:
        end, count = _read_scalar(items, _skip_blanks(text, place + 1), count)
        if end == _UNSURE:
            return _UNSURE, count
        place = _skip_blanks(text, end)
        if text[place] != _COMMA:
            return (place + 1 if text[place] == _CLOSE_ARRAY else _UNSURE), count


@helper
def _is_field(text: Bytes, start: int, end: int, field: Bytes) -> bool:
    matched = 0
    while matched < min(len(field), end - start) and text[start + matched] == field[matched]:
        matched += 1
    return matched == len(field) == end - start


@helper
def _read_object(items: Names, place: int, count: int, field: Bytes, is_scalar: bool) -> tuple[int, int]:
    """As `_read_array`, for the value under `field` in an object whose other values are scalars."""
    text, found = items.text, 0
    if text[place] != _OPEN_OBJECT:
        return _UNSURE, count
    while True:
        start = _skip_blanks(text, place + 1)
        end = _scalar_end(text, start)
        if end == _UNSURE or text[start] != _QUOTE or text[end] != _COLON:
            return _UNSURE, count
        place = _skip_blanks(text, end + 1)
        if _is_field(text, start, end, field):
            before = count
            if is_scalar:
                place, count = _read_scalar(items, place, count)
            else:
                place, count = _read_array(items, place, count)
            found += int(not is_scalar or count > before)
        else:
            place = _scalar_end(text, place)
        if place == _UNSURE:
            return _UNSURE, count
        place = _skip_blanks(text, place)
        if text[place] != _COMMA:
            return (place + 1 if text[place] == _CLOSE_OBJECT and found == 1 else _UNSURE), count


@kernel
def split_json(
    items: Names, line_starts: Int64s, field: Bytes, is_scalar: bool, line_ends: Int32s, unsure: Flags
) -> int:
    """Fill the spans of `items`, and count them up to the end of each line. Returns their number.

    `field` is a key with its quotes, or empty where each line is an array. Its value is an array,
    or with `is_scalar` one name.
    """
    count = 0
    for line in range(len(line_ends)):
        place, line_break = _skip_blanks(items.text, line_starts[line]), line_starts[line + 1] - 1
        total = count
        if place < line_break and len(field):
            place, total = _read_object(items, place, count, field, is_scalar)
        elif place < line_break:
            place, total = _read_array(items, place, count)
        unsure[line] = place == _UNSURE or _skip_blanks(items.text, place) != line_break
        line_ends[line] = count = count if unsure[line] else total
    return count
