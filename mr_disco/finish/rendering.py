"""Pairs to bytes: TSV, CSV and JSON lines."""

import json
import re
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from mr_disco.finish.named_pairs import Scored
from mr_disco.native import helper, kernel
from mr_disco.native.arrays import PADDING, Bytes, Int32s, Int64s, padded
from mr_disco.native.instructions import store_word
from mr_disco.parameters.result_columns import DECIMAL, MORE_COLUMNS, NO_MATCH
from mr_disco.primitives.decimals import decimal_names
from mr_disco.primitives.dictionary import Dictionary
from mr_disco.primitives.names import Names, copy_name
from mr_disco.read.escapes import escape_name, needs_escapes

# The starts that a spreadsheet reads as a formula. An apostrophe matches too, so escaping is reversible.
_FORMULA = re.compile(rb"[\t\n']|\s*([=+\-@]|\xef\xbc[\x9d\x8b\x8d\xa0])")
# A sign, thirteen digits, a point and six more.
_DECIMAL_BYTES = 21
_ZERO, _MINUS = b"0-"
_TEN, _THOUSAND = np.uint64(10), np.uint64(1000)
_ZERO_AND_POINT = np.uint64(int.from_bytes(b"0.", "little"))
# The three digits of each number below 1000, packed into a 64-bit word.
_TRIPLES = np.array([b"%03d" % number for number in range(1000)], "S8").view(np.uint64)
# If no name is longer than this, the output buffer is sized by the longest name, which is quicker.
_SHORT_NAME = 32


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
    start: str  # what stands before the first column, with {} for its name
    between: str  # and before each of the others
    end: bytes
    missing: bytes = b""  # the match and the score of a name that has none

    def before(self, columns: tuple[str, ...]) -> list[bytes]:
        first, *others = columns
        return [self.start.format(first).encode(), *(self.between.format(name).encode() for name in others)]


_STYLES = {
    "tsv": _Style(escape_name, "", "\t", b"\n"),
    "csv": _Style(_csv_name, "", ",", b"\n"),
    "jsonl": _Style(_json_name, '{{"{}": ', ', "{}": ', b"}\n", b"null"),
}


def header(output_format: str, columns: tuple[str, ...]) -> bytes:
    return ",".join(columns).encode() + b"\n" if output_format == "csv" else b""


def render(output_format: str, columns: tuple[str, ...], scored: Scored) -> memoryview:
    style = _STYLES[output_format]
    before = style.before(columns)
    names = _escaped_names(output_format, scored.names, style.missing)
    tails = _line_endings(output_format, before[3:], scored)
    glue = Names.of([*before[:3], style.missing])
    return _lines_of(names, scored.first, scored.second, scored.scores, glue, tails).data


def _escaped_names(output_format: str, names: Names, empty: bytes = b"") -> Names:
    if output_format == "tsv" and not needs_escapes(names.joined().tobytes()):
        return names
    spell = _STYLES[output_format].name
    return Names.of(spell(name) if name or not empty else empty for name in names.to_list())


def _line_endings(output_format: str, before: list[bytes], scored: Scored) -> Names:
    """What follows the score: the other columns of each pair, or one ending for all."""
    end = Names.of([_STYLES[output_format].end])
    if not scored.more:
        return end
    only = np.zeros(len(scored.first), np.int32)
    pieces = []
    for glue, (column, values) in zip(before, scored.more.items(), strict=True):
        pieces += [(Names.of([glue]), only), _cells(output_format, MORE_COLUMNS[column], values)]
    return _join_row_wise([*pieces, (end, only)])


def _cells(output_format: str, kind: type, values: Any) -> tuple[Names, Int32s]:
    """Spell a column's values. Returns some texts, and for each value the index of its text."""
    if kind is bool:
        return Names.of([b"false", b"true"]), values.astype(np.int32)
    if kind is str:
        distinct = Dictionary()
        places = distinct.add(values)
        return _escaped_names(output_format, distinct.names), places
    written = _as_decimals(values) if kind is DECIMAL else decimal_names(values)
    return written, np.arange(len(values), dtype=np.int32)


def _join_row_wise(pieces: list[tuple[Names, Int32s]]) -> Names:
    """Join the chosen name of each piece into one text for each row."""
    starts, ends = np.empty((2, len(pieces[0][1]), len(pieces)), np.int32)
    shift = 0
    for column, (names, chosen) in enumerate(pieces):
        starts[:, column] = names.starts[chosen] + shift
        ends[:, column] = names.ends[chosen] + shift
        shift += len(names.text)
    text = np.concatenate([names.text for names, _ in pieces])
    joined = Names(text, starts.ravel(), ends.ravel()).joined()
    return Names.back_to_back(joined, (ends - starts).sum(axis=1))


def _as_decimals(millionths: Int64s) -> Names:
    """They are written as lines that have nothing but a score."""
    blanks, first = Names.of([b""] * 4), np.zeros(len(millionths), np.int32)
    lines = _lines_of(blanks, first, first, millionths, blanks, Names.of([b"\n"]))
    ends = np.flatnonzero(lines == ord("\n")).astype(np.int32)
    return Names(padded(lines), np.append(np.int32(0), ends + 1)[:-1], ends)


def _lines_of(
    names: Names, first: Int32s, second: Int32s, scores: Int64s, glue: Names, tails: Names
) -> Bytes:
    """Return the text of a line for each pair.

    `glue` has what stands before each of the three columns, and then a missing score. `tails` has each
    line's end, or just one.
    """
    lengths = names.lengths
    longest = int(lengths.max(initial=0))
    if longest <= _SHORT_NAME:
        size = 2 * len(first) * longest
    else:
        size = int(lengths[first].sum(dtype=np.int64)) + int(lengths[second].sum(dtype=np.int64))
    size += len(first) * (int(glue.lengths.sum()) + _DECIMAL_BYTES + int(tails.lengths.max(initial=0)))
    text = np.empty(size + PADDING, np.uint8)
    return text[: _write_lines(names, first, second, scores, glue, tails, text)]


@helper
def _append_decimal(millionths: int, text: Bytes, place: int) -> int:
    """Write the number with six decimals at `place`, and return the place after it.

    It works on unsigned numbers, which are quicker to divide.
    """
    text[place] = _MINUS
    place += int(millionths < 0)
    thousandths = np.uint64(abs(millionths)) // _THOUSAND
    low = np.uint64(abs(millionths)) % _THOUSAND
    whole = thousandths // _THOUSAND
    high = thousandths % _THOUSAND
    rest = whole // _TEN
    last = whole - _TEN * rest
    while rest:  # make room for the digits before the last whole one
        place, rest = place + 1, rest // _TEN
    # That digit, the point and six decimals are one word.
    decimals = _TRIPLES[high] << np.uint64(16) | _TRIPLES[low] << np.uint64(40)
    store_word(text, place, last + _ZERO_AND_POINT | decimals)
    rest, before = whole // _TEN, place
    while rest:
        before -= 1
        text[before], rest = np.uint64(_ZERO) + rest % _TEN, rest // _TEN
    return place + 8


@helper
def _append_name(names: Names, index: int, text: Bytes, place: int) -> int:
    length = int(names.ends[index] - names.starts[index])
    copy_name(names.text, names.starts[index], length, text, place)
    return place + length


@kernel
def _write_lines(
    names: Names, first: Int32s, second: Int32s, scores: Int64s, glue: Names, tails: Names, text: Bytes
) -> int:
    place = 0
    for pair in range(len(first)):
        place = _append_name(names, first[pair], text, _append_name(glue, 0, text, place))
        place = _append_name(names, second[pair], text, _append_name(glue, 1, text, place))
        place = _append_name(glue, 2, text, place)
        if scores[pair] == NO_MATCH:
            place = _append_name(glue, 3, text, place)
        else:
            place = _append_decimal(scores[pair], text, place)
        place = _append_name(tails, min(pair, len(tails.starts) - 1), text, place)
    return place
