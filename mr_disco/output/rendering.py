"""Pairs to bytes: TSV, CSV and JSON lines."""

import json
import re
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from mr_disco.kernels.text.names import Names

MILLION = 10**6
COLUMNS = ("a", "b", "score")
DETAIL_COLUMNS = ("low", "high", "magnitude_a", "magnitude_b", "exact")

_ESCAPES = {b"\t": b"\\t", b"\n": b"\\n", b"\r": b"\\r", b"\\": b"\\\\"}
_UNESCAPES = {escaped: plain for plain, escaped in _ESCAPES.items()}
_NEEDS_ESCAPE = re.compile(rb"[\t\n\r\\]")
# What a spreadsheet takes for a formula, also after blanks; and the apostrophe, so that it can be undone.
_FORMULA = re.compile(rb"[\t\n']|\s*([=+\-@]|\xef\xbc[\x9d\x8b\x8d\xa0])")


def escape_name(name: bytes) -> bytes:
    return _NEEDS_ESCAPE.sub(lambda special: _ESCAPES[special[0]], name)


def unescape_name(name: bytes) -> bytes:
    return re.sub(rb"\\[tnr\\]", lambda escaped: _UNESCAPES[escaped[0]], name) if b"\\" in name else name


def _csv_name(name: bytes) -> bytes:
    # Hadoop would turn a CR into a LF, so every runner does.
    name = name.replace(b"\r\n", b"\n").replace(b"\r", b"\n")
    name = b"'" + name if _FORMULA.match(name) else name
    # Semicolons and tabs too: some spreadsheets split there, and the rest could start a formula.
    return b'"%b"' % name.replace(b'"', b'""') if re.search(rb'[",;\t\n]|^ | $', name) else name


def _json_name(name: bytes) -> bytes:
    return json.dumps(name.decode(), ensure_ascii=False).encode()


class _Style(NamedTuple):
    name: Callable[[bytes], bytes]
    before: Callable[[str], str]  # what stands before a column
    end: bytes


_STYLES = {
    "tsv": _Style(escape_name, lambda column: "" if column == COLUMNS[0] else "\t", b"\n"),
    "csv": _Style(_csv_name, lambda column: "" if column == COLUMNS[0] else ",", b"\n"),
    "jsonl": _Style(
        _json_name, lambda column: f'{"{" if column == COLUMNS[0] else ", "}"{column}": ', b"}\n"
    ),
}


class Details(NamedTuple):
    low: Any
    high: Any
    magnitudes: Any  # of each name
    exact: Any


def millionths(scores: Any) -> Any:
    """Scores as they are written, rounded as printf's %.6f does."""
    scaled = scores * MILLION
    rounded = np.rint(scaled).astype(np.int32)
    # Near a half, the product's own rounding could tip it the wrong way.
    close = np.flatnonzero(abs(abs(scaled - rounded) - 0.5) < 1e-6)
    rounded[close] = [round(round(score, 6) * MILLION) for score in scores[close].tolist()]
    return rounded


def header(output_format: str, details: bool) -> bytes:
    return ",".join(COLUMNS + DETAIL_COLUMNS * details).encode() + b"\n" if output_format == "csv" else b""


def render(
    output_format: str, names: Names, first: Any, second: Any, scores: Any, details: Details | None
) -> bytes:
    """A line for each pair of indexes into `names`."""
    style = _STYLES[output_format]
    if output_format != "tsv" or _NEEDS_ESCAPE.search(names.joined().data):
        names = Names.of(map(style.name, names.to_list()))
    every = np.arange(len(first))
    cells = [(names, first), (names, second), (_decimals(scores), every)]
    if details:
        magnitudes = Names.of(b"%d" % magnitude for magnitude in details.magnitudes.tolist())
        cells += [(_decimals(details.low), every), (_decimals(details.high), every)]
        cells += [
            (magnitudes, first),
            (magnitudes, second),
            (Names.of([b"false", b"true"]), details.exact * 1),
        ]
    pieces = []
    for column, cell in zip(COLUMNS + DETAIL_COLUMNS, cells, strict=False):
        pieces += [(Names.of([style.before(column).encode()]), 0 * every), cell]
    return _woven([*pieces, (Names.of([style.end]), 0 * every)])


def _decimals(scores: Any) -> Names:
    rounded, digits = millionths(scores), np.full((len(scores), 8), ord("."), np.uint8)
    for place in (7, 6, 5, 4, 3, 2, 0):
        rounded, digits[:, place] = rounded // 10, rounded % 10 + ord("0")
    return Names.back_to_back(digits.ravel(), np.full(len(scores), 8))


def _woven(pieces: list[tuple[Names, Any]]) -> bytes:
    """Row by row, the chosen name of each piece."""
    starts, ends = np.empty((2, len(pieces[0][1]), len(pieces)), np.int32)
    shift = 0
    for column, (names, chosen) in enumerate(pieces):
        starts[:, column], ends[:, column] = names.starts[chosen] + shift, names.ends[chosen] + shift
        shift += len(names.text)
    text = np.concatenate([names.text for names, _ in pieces])
    return Names(text, starts.ravel(), ends.ravel()).joined().tobytes()
