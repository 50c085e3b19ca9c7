"""One line of JSON, by Python's parser: the way for every line that the kernel is not sure of."""

import json
import re
from typing import NamedTuple

import numpy as np

from mr_disco.input.dialect import Dialect
from mr_disco.input.documents import NO_DOCUMENT
from mr_disco.limits import MAX_DOCUMENT_ITEMS, MAX_JSON_DEPTH

_STRING = re.compile(rb'"(?:[^"\\]++|\\.)*+"?')


class Number(str):
    """A JSON number as it was typed, so that 7 and 7.0 stay two items and long ids stay whole."""


class LineValues(NamedTuple):
    """What a line holds. `ids` and `weights` run beside `items`, or are empty if the dialect has none."""

    items: list[bytes]
    ids: list[bytes]
    weights: list[bytes]


_decode = json.JSONDecoder(parse_int=Number, parse_float=Number).decode


def load(line: bytes) -> object:
    """One line's value. Raises ValueError with the cause and the remedy."""
    if line.count(b"[") + line.count(b"{") > MAX_JSON_DEPTH or len(line) > 2 * MAX_DOCUMENT_ITEMS:
        _check_shape(line)
    try:
        return _decode(line.decode())
    except json.JSONDecodeError as error:
        raise ValueError(
            f"this is not one JSON value ({error.msg}, at character {error.colno}). "
            "Put each document on one line, as jq -c does, or make the whole file one array of them."
        ) from None


def _check_shape(line: bytes) -> None:
    """Before the parser builds anything."""
    bare = np.frombuffer(
        _STRING.sub(b"", line) if line.count(b'"') < 8 * MAX_DOCUMENT_ITEMS else line, np.uint8
    )
    brackets = bare[np.isin(bare, list(b"[]{}"), kind="table")][: 4 * MAX_DOCUMENT_ITEMS]
    if np.cumsum((brackets & 2).astype(np.int8) - 1, dtype=np.int32).max(initial=0) > MAX_JSON_DEPTH:
        raise ValueError(f"the JSON is nested more than {MAX_JSON_DEPTH} deep. Keep only the array of items.")
    if np.count_nonzero(bare == ord(",")) > 2 * MAX_DOCUMENT_ITEMS:
        raise ValueError(f"the line has more than {MAX_DOCUMENT_ITEMS:,} items. Shorten the document.")


def cells_of(line: bytes, dialect: Dialect) -> LineValues:
    """Raises ValueError with the cause and the remedy."""
    value = load(line)
    if dialect.groups_rows:
        return _row(value, dialect)
    if dialect.field is not None:
        if not isinstance(value, dict) or dialect.field not in value:
            raise ValueError(
                f'this is not an object with the field "{dialect.field}". Check --columns, or mend it.'
            )
        value = [] if value[dialect.field] is None else value[dialect.field]
    if isinstance(value, dict) and dialect.has_weights:
        return LineValues(
            _names(list(value)), [], [_weight(weight) for item, weight in value.items() if item]
        )
    if not isinstance(value, list):
        raise ValueError("the items are not a JSON array. Write one, or name its field with --columns.")
    items = _names(value)
    return LineValues(items, [], [b"1"] * len(items) if dialect.has_weights else [])


def _row(value: object, dialect: Dialect) -> LineValues:
    def cell(name: str | None, place: int) -> object:
        if isinstance(value, dict) and name is not None:
            return value.get(name)
        if isinstance(value, list) and name is None and len(value) == dialect.width:
            return value[place]
        shape = f"an array of {dialect.width} values" if name is None else "an object"
        raise ValueError(f"this is not {shape}, as the first rows are. Mend it.")

    item = cell(dialect.item_header, dialect.item_column)
    ids = _names([cell(dialect.document_header, dialect.document_column)])
    if isinstance(value, dict) and dialect.item_header not in value and not ids:
        raise ValueError("the object has neither of the fields that --columns names. Mend it.")
    items = _names(item if isinstance(item, list) else [item])
    if items and not ids:
        raise ValueError(NO_DOCUMENT)
    weights = [_weight(cell(dialect.weight_header, dialect.weight_column))] if dialect.has_weights else []
    return LineValues(items, ids * len(items), weights * len(items))


def _names(values: list[object]) -> list[bytes]:
    try:
        return [str.encode(value) for value in values if value is not None and value != ""]  # type: ignore[arg-type]
    except (TypeError, UnicodeEncodeError):
        raise ValueError("an item is neither a number nor a string of valid Unicode. Mend it.") from None


def _weight(value: object) -> bytes:
    """As text. The check is left to the code that reads every format's weights."""
    if value is None:
        return b""
    return (value if isinstance(value, str) else json.dumps(value)).encode(errors="replace")
