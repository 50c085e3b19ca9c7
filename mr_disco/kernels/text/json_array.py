"""Turns one JSON array into lines, an element on each, without moving a byte."""

from mr_disco.kernels.arrays import Bytes, Int64s
from mr_disco.kernels.native import kernel
from mr_disco.kernels.text.scanning import CR, LF, SPACE, TAB

_QUOTE, _BACKSLASH, _COMMA = b'"\\,'
_OPEN_ARRAY, _CLOSE_ARRAY, _OPEN_OBJECT, _CLOSE_OBJECT = b"[]{}"
# The places in `state`: how many brackets are open, whether a string is, and whether an escape is.
DEPTH, _IN_STRING, _IN_ESCAPE = range(3)
STATE_SIZE = 3


@kernel
def break_array(text: Bytes, state: Int64s) -> int:
    """Rewrite the next piece of the array, which starts after its opening bracket, at depth 1.

    The commas between elements become line breaks, as does the closing bracket, and the text's own
    line breaks become spaces. Returns the place after the closing bracket, or the length of `text`.
    """
    depth, in_string, in_escape = state[DEPTH], state[_IN_STRING], state[_IN_ESCAPE]
    place = 0
    while place < len(text) and depth:
        byte = text[place]
        if (byte == LF) | (byte == CR):
            text[place] = TAB if in_string else SPACE  # in a string it must stay an error
        if in_escape:
            in_escape = 0
        elif in_string:
            in_string, in_escape = int(byte != _QUOTE), int(byte == _BACKSLASH)
        elif byte == _QUOTE:
            in_string = 1
        elif (byte == _OPEN_ARRAY) | (byte == _OPEN_OBJECT):
            depth += 1
        elif byte == _CLOSE_ARRAY or (byte == _CLOSE_OBJECT and depth > 1):
            depth -= 1
        if not in_string and (depth == 0 or (depth == 1 and byte == _COMMA)):
            text[place] = LF
        place += 1
    state[DEPTH], state[_IN_STRING], state[_IN_ESCAPE] = depth, in_string, in_escape
    return place
