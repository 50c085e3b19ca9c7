"""A JSON file that is one array. It is copied with an element on each line, and then read as `jsonl`.

Commas become line breaks and line breaks become spaces, so no byte has to move.
"""

import dataclasses
import re
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from mr_disco.errors import InputError
from mr_disco.native import kernel
from mr_disco.native.arrays import Bytes, Int64s
from mr_disco.read.detect.preview import Preview
from mr_disco.read.dialect import ReadingOptions
from mr_disco.read.files import ELEMENT, InputFile, open_local, saved
from mr_disco.read.text.lines import BLOCK_BYTES
from mr_disco.read.text.scanning import CR, LF, SPACE, TAB

# A line of `jsonl` never holds a container in an array, and never ends at its opening bracket.
_OPENING = re.compile(r"\[[ \t]*[\[{\n]")
_QUOTE, _BACKSLASH, _COMMA = b'"\\,'
_OPEN_ARRAY, _CLOSE_ARRAY, _OPEN_OBJECT, _CLOSE_OBJECT = b"[]{}"
# The places in `state`: how many brackets are open, whether a string is, and whether an escape is.
_DEPTH, _IN_STRING, _IN_ESCAPE = range(3)
_STATE_SIZE = 3


def is_one_array(preview: Preview) -> bool:
    return bool(_OPENING.match(preview.filled[0] + "\n"))


def as_lines(preview: Preview, file: InputFile, options: ReadingOptions, scratch: Path) -> InputFile:
    lines_are_arrays = len(preview.filled) > 1 and preview.filled[1].startswith("[")
    lists_texts = options.reads_texts and preview.filled[0].startswith("[") and not lines_are_arrays
    if not is_one_array(preview) and not lists_texts:
        return file
    if not file.is_local:
        raise InputError(
            f"{file.name} is one JSON array, which a cluster cannot read in splits. Give it as a local file, "
            "which is converted before the upload, or convert it with jq -c '.[]'."
        )
    return dataclasses.replace(saved(file, _pieces(file), scratch), unit=ELEMENT)


def _pieces(file: InputFile) -> Iterator[bytes]:
    state = np.zeros(_STATE_SIZE, np.int64)
    state[_DEPTH] = 1
    with open_local(file) as content:
        piece = content.read(BLOCK_BYTES).partition(b"[")[2]
        while piece:
            text = np.frombuffer(piece, np.uint8).copy()
            end = _break_array(text, state)
            if piece[end:].strip():
                raise InputError(
                    f"{file.name} goes on after the end of its JSON array. "
                    "Keep one array in a file, or put one document on each line."
                )
            yield text[:end].tobytes()
            piece = content.read(BLOCK_BYTES)
    if state[_DEPTH]:
        raise InputError(f"{file.name} ends inside its JSON array. Copy it again, or close what is open.")


@kernel
def _break_array(text: Bytes, state: Int64s) -> int:
    """Rewrite the next piece of the array, which starts after its opening bracket, at depth 1.

    The commas between elements become line breaks, as does the closing bracket, and the text's own
    line breaks become spaces. Returns the place after the closing bracket, or the length of `text`.
    """
    depth = state[_DEPTH]
    in_string = state[_IN_STRING]
    in_escape = state[_IN_ESCAPE]
    place = 0
    while place < len(text) and depth:
        byte = text[place]
        if (byte == LF) | (byte == CR):
            text[place] = TAB if in_string else SPACE  # in a string it must stay an error
        if in_escape:
            in_escape = 0
        elif in_string:
            in_string = int(byte != _QUOTE)
            in_escape = int(byte == _BACKSLASH)
        elif byte == _QUOTE:
            in_string = 1
        elif (byte == _OPEN_ARRAY) | (byte == _OPEN_OBJECT):
            depth += 1
        elif byte == _CLOSE_ARRAY or (byte == _CLOSE_OBJECT and depth > 1):
            depth -= 1
        if not in_string and (depth == 0 or (depth == 1 and byte == _COMMA)):
            text[place] = LF
        place += 1
    state[_DEPTH], state[_IN_STRING], state[_IN_ESCAPE] = depth, in_string, in_escape
    return place
