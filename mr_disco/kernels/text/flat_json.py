"""Finds the items of the plainest JSON lines. A line that it is not sure of is left to a real parser."""

from typing import Any

from mr_disco.kernels.arrays import Bytes, Flags, Int32s, Int64s
from mr_disco.kernels.native import helper, kernel
from mr_disco.kernels.text.names import Names
from mr_disco.kernels.text.scanning import SPACE, TAB

_QUOTE, _BACKSLASH, _COMMA, _COLON, _ZERO, _NINE = b'"\\,:09'
_OPEN_ARRAY, _CLOSE_ARRAY, _OPEN_OBJECT, _CLOSE_OBJECT = b"[]{}"
_UNSURE = -1


@helper
def _skip_blanks(text: Bytes, place: Any) -> Any:
    while text[place] == SPACE or text[place] == TAB:
        place += 1
    return place


@helper
def _scalar_end(text: Bytes, place: Any) -> Any:
    """The place after a string without escapes, or after a whole number."""
    if text[place] == _QUOTE:
        place += 1
        while (text[place] != _QUOTE) & (text[place] != _BACKSLASH) & (text[place] >= SPACE):
            place += 1
        return place + 1 if text[place] == _QUOTE else _UNSURE
    start = place
    while _ZERO <= text[place] <= _NINE:
        place += 1
    return place if place == start + 1 or (place > start and text[start] != _ZERO) else _UNSURE


@helper
def _read_array(items: Names, place: Any, count: Any) -> tuple[Any, Any]:
    """Append the scalars of the array at `place`. Returns the place after it, and the new count."""
    text = items.text
    if text[place] != _OPEN_ARRAY:
        return _UNSURE, count
    if text[place + 1] == _CLOSE_ARRAY:
        return place + 2, count
    while True:
        start = _skip_blanks(text, place + 1)
        end = _scalar_end(text, start)
        if end == _UNSURE:
            return _UNSURE, count
        quotes = int(text[start] == _QUOTE)
        items.starts[count], items.ends[count] = start + quotes, end - quotes
        count += int(end - start > 2 * quotes)
        place = _skip_blanks(text, end)
        if text[place] != _COMMA:
            return (place + 1 if text[place] == _CLOSE_ARRAY else _UNSURE), count


@helper
def _is_field(text: Bytes, start: Any, end: Any, field: Bytes) -> Any:
    matched = 0
    while matched < min(len(field), end - start) and text[start + matched] == field[matched]:
        matched += 1
    return matched == len(field) == end - start


@helper
def _read_object(items: Names, place: Any, count: Any, field: Bytes) -> tuple[Any, Any]:
    """As `_read_array`, for the array under `field` in an object whose other values are scalars."""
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
            place, count = _read_array(items, place, count)
            found += 1
        else:
            place = _scalar_end(text, place)
        if place == _UNSURE:
            return _UNSURE, count
        place = _skip_blanks(text, place)
        if text[place] != _COMMA:
            return (place + 1 if text[place] == _CLOSE_OBJECT and found == 1 else _UNSURE), count


@kernel
def split_json(items: Names, line_starts: Int64s, field: Bytes, line_ends: Int32s, unsure: Flags) -> int:
    """Fill the spans of `items`, and count them up to the end of each line. Returns their number.

    `field` is a key with its quotes, or empty where each line is an array.
    """
    count = 0
    for line in range(len(line_ends)):
        place, line_break = _skip_blanks(items.text, line_starts[line]), line_starts[line + 1] - 1
        total = count
        if place < line_break and len(field):
            place, total = _read_object(items, place, count, field)
        elif place < line_break:
            place, total = _read_array(items, place, count)
        unsure[line] = place == _UNSURE or _skip_blanks(items.text, place) != line_break
        line_ends[line] = count = count if unsure[line] else total
    return count
