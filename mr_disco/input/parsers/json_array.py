"""A JSON file that is one array. It is copied with an element on each line, and then read as `jsonl`."""

import dataclasses
import re
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from mr_disco.errors import InputError
from mr_disco.input.detect.head import Head
from mr_disco.input.files import ELEMENT, InputFile, open_local, saved
from mr_disco.input.lines import BLOCK_BYTES
from mr_disco.kernels.text.json_array import DEPTH, STATE_SIZE, break_array

# A line of `jsonl` never holds a container in an array, and never ends at its opening bracket.
_OPENING = re.compile(r"\[[ \t]*[\[{\n]")


def is_one_array(head: Head) -> bool:
    return bool(_OPENING.match(head.filled[0] + "\n"))


def as_lines(head: Head, file: InputFile, scratch: Path) -> InputFile:
    if not is_one_array(head):
        return file
    if not file.is_local:
        raise InputError(
            f"{file.name} is one JSON array, which a cluster cannot read in splits. Give it as a local file, "
            "which is converted before the upload, or convert it with jq -c '.[]'."
        )
    return dataclasses.replace(saved(file, _pieces(file), scratch), unit=ELEMENT)


def _pieces(file: InputFile) -> Iterator[bytes]:
    state = np.zeros(STATE_SIZE, np.int64)
    state[DEPTH] = 1
    with open_local(file) as content:
        piece = content.read(BLOCK_BYTES).partition(b"[")[2]
        while piece:
            text = np.frombuffer(piece, np.uint8).copy()
            end = break_array(text, state)
            if piece[end:].strip():
                raise InputError(
                    f"{file.name} goes on after the end of its JSON array. "
                    "Keep one array in a file, or put one document on each line."
                )
            yield text[:end].tobytes()
            piece = content.read(BLOCK_BYTES)
    if state[DEPTH]:
        raise InputError(f"{file.name} ends inside its JSON array. Copy it again, or close what is open.")
