"""Texts from Python: a list of strings, a column or a frame. They are written to a file for the job."""

from collections.abc import Iterable, Mapping, Set
from itertools import repeat
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

from mr_disco.errors import InputError, OptionError
from mr_disco.read.missing import MARKERS
from mr_disco.read.python.objects import as_cell, is_collection, is_padding, shown, unwrapped, whole_number
from mr_disco.read.python.read_context import ReadContext
from mr_disco.read.python.sources import as_frame
from mr_disco.read.rows import NO_ID
from mr_disco.read.staged_texts import staged_line

if TYPE_CHECKING:
    from mr_disco.read.python.frames import Frame


class Written(NamedTuple):
    has_ids: bool
    has_integer_ids: bool


def write_texts(data: object, columns: object, context: ReadContext, path: Path) -> Written:
    """Write a line for each text.

    With `skip_bad_rows` a bad text is written as empty, so that the other texts keep their places.
    """
    ids, texts = _ids_and_texts(data, columns)
    are_integers = True
    with open(path, "wb") as file:
        for position, (id_, text) in enumerate(
            zip(repeat(None) if ids is None else ids, texts, strict=False)
        ):
            try:
                text = text if type(text) is str else _as_text(text)
                name = None
                if ids is not None:
                    name = as_cell(id_)
                    if text and not name:
                        raise InputError(NO_ID)
                    are_integers &= not name or whole_number(unwrapped(id_)) is not None
                file.write(staged_line(text, name))
            except InputError as fault:
                context.refuse_or_skip(f"the text at index {position}", str(fault))
                file.write(staged_line("", id_=None))
    return Written(ids is not None, ids is not None and are_integers)


def _as_text(value: object) -> str:
    value = unwrapped(value)
    if is_padding(value):
        return ""
    if not isinstance(value, str):
        raise InputError(f"{shown(value)} is of type {type(value).__name__}. Make it a string.")
    return value


def _ids_and_texts(data: object, columns: object) -> tuple[Iterable[object] | None, Iterable[object]]:
    if (frame := as_frame(data)) is not None:
        return _columns_of(frame, columns)
    if isinstance(data, Mapping):
        return data.keys(), data.values()
    if not is_collection(data) or isinstance(data, Set) or hasattr(data, "columns"):
        raise InputError(
            f"the texts are of type {type(data).__name__}. Pass a list of strings, a column or a frame."
        )
    return None, data


def _columns_of(frame: "Frame", columns: object) -> tuple[Iterable[object] | None, Iterable[object]]:
    """The ids and the texts, by [ID,]TEXT. The TEXT A+B is two columns, unless one has that name."""
    if columns is None and len(frame.labels) == 1:
        return None, frame.values([0])[0]
    *ids, text = frame.listed(columns) or [None]
    if text is None or len(ids) > 1:
        raise OptionError(
            f"the frame has the columns {', '.join(map(shown, frame.labels[:12]))}. "
            "Name the texts' with columns=, perhaps after the ids'."
        )
    is_joined = isinstance(text, str) and frame.place_of(text) is None
    values = frame.values(frame.places_of([*ids, *(str(text).split("+") if is_joined else [text])]))
    parts = values[len(ids) :]
    texts = map(_joined, *parts) if is_joined else parts[0]
    return (values[0] if ids else None), texts


def _joined(*cells: object) -> str:
    return " ".join(text for text in map(as_cell, cells) if text and text not in MARKERS)
