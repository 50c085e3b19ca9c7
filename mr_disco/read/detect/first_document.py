"""Shows the input's first document as it was read, so that the user can see a misreading at a glance."""

import contextlib
import io
import json

import numpy as np

from mr_disco.read.detect.preview import PREVIEW_BYTES
from mr_disco.read.dialect import Dialect
from mr_disco.read.rows import Rows
from mr_disco.read.text.lines import BadLine, read_lines
from mr_disco.read.text.parsing import parse_batch

_READ_LINES, _READ_ITEMS = 20, 1000
_SHOWN_ITEMS, _SHOWN_CHARACTERS = 8, 60


def first_rows(start: bytes, dialect: Dialect) -> Rows | None:
    """The good rows among the first lines of a text file."""
    lines = start.splitlines(keepends=True)
    whole = lines if len(start) < PREVIEW_BYTES else lines[:-1]
    content = b"".join(whole[: dialect.skipped_lines + _READ_LINES]) + b"\n"
    with contextlib.suppress(BadLine):  # a task reports it, with its place
        first_lines = next(read_lines(io.BytesIO(content), expected_bytes=len(content)))
        return parse_batch(first_lines, dialect, skips_bad_rows=True).rows
    return None


def first_document(rows: Rows | None) -> str | None:
    """The first document among the rows: its id if it has one, and its first items with any weights."""
    if rows is None or not rows.items.lengths.any():
        return None
    cells = np.flatnonzero(rows.items.lengths)[:_READ_ITEMS]
    if rows.ids:
        ids = rows.ids.take(cells).to_list()
        start = f"{_quoted(ids[0])} with "
        cells = cells[[one == ids[0] for one in ids]]
    else:
        start = ""
        cells = cells[cells < rows.ends[rows.ends > cells[0]][0]]
    items = list(map(_quoted, rows.items.take(cells[:_SHOWN_ITEMS]).to_list()))
    if rows.weights is not None:
        items = [f"{item} ({weight:g})" for item, weight in zip(items, rows.weights[cells], strict=False)]
    return start + ", ".join([*items, "..."] if len(cells) > _SHOWN_ITEMS else items)


def _quoted(name: bytes) -> str:
    text = name.decode(errors="replace")
    return json.dumps(
        text if len(text) <= _SHOWN_CHARACTERS else f"{text[:_SHOWN_CHARACTERS]}...", ensure_ascii=False
    )
