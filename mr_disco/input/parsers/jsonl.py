"""The `jsonl` format: an array of items a line, or an object with one."""

import json
import re
from typing import Any

import numpy as np

from mr_disco.input.dialect import Dialect
from mr_disco.input.documents import Rows
from mr_disco.input.lines import BadLine, Lines
from mr_disco.kernels.arrays import padded
from mr_disco.kernels.text.flat_json import split_json
from mr_disco.kernels.text.names import Names
from mr_disco.limits import MAX_DOCUMENT_ITEMS, MAX_JSON_DEPTH

_STRING = re.compile(rb'"(?:[^"\\]++|\\.)*+"?')


class Number(str):
    """A JSON number as it was typed, so that 7 and 7.0 stay two items and long ids stay whole."""


_decode = json.JSONDecoder(parse_int=Number, parse_float=Number).decode


def load(line: bytes) -> Any:
    """One line's value. Raises ValueError with the cause and the remedy."""
    if line.count(b"[") + line.count(b"{") > MAX_JSON_DEPTH or len(line) > 2 * MAX_DOCUMENT_ITEMS:
        _check_shape(line)
    try:
        return _decode(line.decode())
    except json.JSONDecodeError as error:
        raise ValueError(
            f"this is not one JSON value ({error.msg}, at character {error.colno}). "
            "Put each document on one line; jq -c '.[]' does that for a JSON array."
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


def _items_of(line: bytes, field: str | None) -> list[bytes]:
    value = load(line)
    if field is not None:
        if not isinstance(value, dict) or field not in value:
            raise ValueError(f'this is not an object with the field "{field}". Check --columns, or mend it.')
        value = [] if value[field] is None else value[field]
    if not isinstance(value, list):
        raise ValueError("the items are not a JSON array. Write one, or name its field with --columns.")
    try:
        return [item.encode() for item in value if item is not None and item != ""]
    except (AttributeError, UnicodeEncodeError):
        raise ValueError("an item is neither a number nor a string of valid Unicode. Mend it.") from None


def parse_jsonl(lines: Lines, dialect: Dialect) -> Rows:
    line_starts = lines.starts()
    field = b"" if dialect.field is None else json.dumps(dialect.field, ensure_ascii=False).encode()
    spans = Names(lines.text, *np.empty((2, len(lines.text) // 2), np.int32))
    ends, unsure = np.empty(len(lines.offsets), np.int32), np.empty(len(lines.offsets), np.bool_)
    count = split_json(spans, line_starts, np.frombuffer(field, np.uint8), ends, unsure)
    rows = Rows(spans.take(slice(count)), ends)
    if not unsure.any():
        return rows
    content, bounds, documents = lines.content(), line_starts.tolist(), []
    for line in np.flatnonzero(unsure).tolist():
        try:
            documents.append(_items_of(content[bounds[line] : bounds[line + 1] - 1], dialect.field))
        except ValueError as error:
            raise BadLine(lines.offsets[line], str(error)) from None
    return _filled_in(rows, content, unsure, documents)


def _filled_in(rows: Rows, content: bytes, gaps: np.ndarray, documents: list[list[bytes]]) -> Rows:
    """`rows`, with `documents` in the lines that were left empty."""
    extra = Names.of(item for document in documents for item in document)
    sizes = np.zeros_like(rows.ends)
    sizes[gaps] = [len(document) for document in documents]
    places = np.repeat(rows.ends, sizes)
    starts = np.insert(rows.items.starts, places, extra.starts + len(content))
    ends = np.insert(rows.items.ends, places, extra.ends + len(content))
    items = Names(padded(content + extra.text.tobytes()), starts, ends)
    return Rows(items, rows.ends + np.cumsum(sizes, dtype=np.int32))
