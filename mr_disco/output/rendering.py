"""Pairs to bytes: TSV, CSV and JSON lines."""

import json
import re
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from mr_disco.escapes import escape_name, needs_escapes
from mr_disco.kernels.arrays import Int32s
from mr_disco.kernels.text.names import Names
from mr_disco.kernels.text.writing import decimals, lines_of
from mr_disco.output.scored import COLUMNS, DETAIL_COLUMNS, Scored

# What a spreadsheet takes for a formula, also after blanks; and the apostrophe, so that it can be undone.
_FORMULA = re.compile(rb"[\t\n']|\s*([=+\-@]|\xef\xbc[\x9d\x8b\x8d\xa0])")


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


def header(output_format: str, details: bool) -> bytes:
    return ",".join(COLUMNS + DETAIL_COLUMNS * details).encode() + b"\n" if output_format == "csv" else b""


def render(output_format: str, scored: Scored) -> memoryview:
    """A line for each pair."""
    style, names = _STYLES[output_format], scored.names
    if output_format != "tsv" or needs_escapes(names.joined().tobytes()):
        names = Names.of(map(style.name, names.to_list()))
    glue = Names.of(style.before(column).encode() for column in COLUMNS)
    return lines_of(names, scored.first, scored.second, scored.scores, glue, _tails(style, scored)).data


def _tails(style: _Style, scored: Scored) -> Names:
    """What follows the score: the details of each pair, or one ending for all."""
    end = Names.of([style.end])
    if not (details := scored.details):
        return end
    every = np.arange(len(scored.first), dtype=np.int32)
    only = np.zeros_like(every)
    magnitudes = Names.of(b"%d" % magnitude for magnitude in details.magnitudes.tolist())
    cells = [
        (decimals(details.low), every),
        (decimals(details.high), every),
        (magnitudes, scored.first),
        (magnitudes, scored.second),
        (Names.of([b"false", b"true"]), details.exact.astype(np.int32)),
    ]
    pieces = []
    for column, cell in zip(DETAIL_COLUMNS, cells, strict=True):
        pieces += [(Names.of([style.before(column).encode()]), only), cell]
    return _woven([*pieces, (end, only)])


def _woven(pieces: list[tuple[Names, Int32s]]) -> Names:
    """Row by row, the chosen name of each piece."""
    starts, ends = np.empty((2, len(pieces[0][1]), len(pieces)), np.int32)
    shift = 0
    for column, (names, chosen) in enumerate(pieces):
        starts[:, column], ends[:, column] = names.starts[chosen] + shift, names.ends[chosen] + shift
        shift += len(names.text)
    text = np.concatenate([names.text for names, _ in pieces])
    joined = Names(text, starts.ravel(), ends.ravel()).joined()
    return Names.back_to_back(joined, (ends - starts).sum(axis=1))
