"""Lines of JSON that each have a list of plain items, which Arrow reads ten times as slowly as tokens.

A kernel takes the items out of each line's list. The standard library then parses the little that is left,
which shows that the line is sound and that the list was the right one.
"""

import json
import math
import re
from collections.abc import Callable

import numpy as np

from mr_disco.native import helper, kernel
from mr_disco.native.arrays import Bytes, Int32s
from mr_disco.native.instructions import bytes_between, trailing_zeros
from mr_disco.primitives.names import Names
from mr_disco.read.rows import Rows
from mr_disco.read.text.scanning import LF, SPACE

_QUOTE, _BACKSLASH, _COMMA, _CLOSING, _ZERO, _NINE = b'"\\,]09'
_GAVE_UP = -1


def plain_lists(lines: Names, key: str | None, list_in: Callable[[object], object]) -> Rows | None:
    """The items of each line's list, or None unless all are whole numbers or strings without escapes.

    The list follows `key`, or else is the whole line. `list_in` finds it in the line's value.
    """
    pattern = rb"\[" if key is None else rb'"%b" *: *\[' % re.escape(key.encode())
    if not lines.size or not (opening := re.search(pattern, lines.take(slice(1)).to_list()[0])):
        return None
    items = Names(lines.text, *np.empty((2, len(lines.text) // 2), np.int32))
    ends = np.empty(lines.size, np.int32)
    around = Names(lines.text, np.repeat(lines.starts, 2), np.repeat(lines.ends, 2))
    count = _take_items(np.frombuffer(opening[0], np.uint8), around, items, ends)
    if count == _GAVE_UP:
        return None
    # Each list becomes infinity, which no item is. A byte that UTF-8 lacks stands in for it meanwhile.
    around.ends[1::2] += 1
    rest = around.joined().copy()
    lasts = np.cumsum(around.lengths) - 1
    rest[lasts[::2]], rest[lasts[1::2]] = 0xFF, LF
    distinct = set(rest.tobytes().replace(b"\xff", b"Infinity").decode().split("\n")[:-1])
    try:
        values = json.loads(f"[{','.join(distinct)}]")
    except (ValueError, RecursionError):
        return None
    if len(values) != len(distinct) or any(list_in(value) != math.inf for value in values):
        return None
    rows = Rows(items.take(slice(count)), ends)
    return rows.keeping(rows.items.lengths > 0)


@helper
def _after_spaces(text: Bytes, place: int) -> int:
    while text[place] == SPACE:
        place += 1
    return place


@helper
def _next_stop(text: Bytes, chunk: int, stops: np.uint64) -> tuple[int, int, np.uint64]:
    """Find the next quote, backslash or control character, such as the line break.

    `stops` is a mask of those that are left in the 64 bytes from `chunk`. Returns its place, and both anew.
    """
    while not stops:
        chunk += 64
        stops = bytes_between(text, chunk, _QUOTE, _QUOTE) | bytes_between(text, chunk, 0, SPACE - 1)
        stops |= bytes_between(text, chunk, _BACKSLASH, _BACKSLASH)
    return chunk + trailing_zeros(stops), chunk, stops & stops - np.uint64(1)


@kernel
def _take_items(opening: Bytes, around: Names, items: Names, ends: Int32s) -> int:
    """Find the items after each line's first `opening`, and return their number.

    `around` has each line twice. The first is cut after the list's opening bracket, and the second before
    what follows the list.
    """
    text, count = items.text, 0
    for line in range(len(ends)):
        place, matched = int(around.starts[2 * line]), 0
        while matched < len(opening):
            if place == around.ends[2 * line]:
                return _GAVE_UP
            matched = matched + 1 if text[place] == opening[matched] else int(text[place] == opening[0])
            place += 1
        around.ends[2 * line] = place
        chunk, stops, place = place - 64, np.uint64(0), _after_spaces(text, place)
        goes_on = text[place] != _CLOSING
        while goes_on:
            start = end = place + 1
            if text[place] == _QUOTE:
                _, chunk, stops = _next_stop(text, chunk, stops)
                end, chunk, stops = _next_stop(text, chunk, stops)
                is_sound, place = text[end] == _QUOTE, end + 1
            else:
                while _ZERO <= text[end] <= _NINE and text[place] != _ZERO:
                    end += 1
                is_sound, start, place = _ZERO <= text[place] <= _NINE, place, end
            if not is_sound:
                return _GAVE_UP
            items.starts[count], items.ends[count] = start, end
            count, place = count + 1, _after_spaces(text, place)
            goes_on = text[place] == _COMMA
            if goes_on:
                place = _after_spaces(text, place + 1)
        if text[place] != _CLOSING:
            return _GAVE_UP
        around.starts[2 * line + 1], ends[line] = place + 1, count
    return count
