"""The `matrix-market` format: a sparse matrix of documents by items, as `row column value` lines."""

import re
from pathlib import Path

import numpy as np

from mr_disco.errors import InputError
from mr_disco.native.arrays import Flags, Float64s, Int64s
from mr_disco.primitives.names import Names
from mr_disco.read.detect.preview import Preview
from mr_disco.read.dialect import Dialect, ReadingOptions, Source
from mr_disco.read.files import open_local
from mr_disco.read.formats import TextFormat
from mr_disco.read.numbers import IS_WHOLE, checked_weights, first_of, numbers_in, weights_in
from mr_disco.read.rows import Rows
from mr_disco.read.text.lines import BadLine, BadRows, Lines, read_lines
from mr_disco.read.text.parsing import located
from mr_disco.read.text.tokens import parse_tokens

_BANNER = re.compile(r"%%?matrixmarket\s+matrix\s+(\S+)\s+(\S+)\s+(\S+)\s*", re.IGNORECASE)
_SIZE_LINE = re.compile(r"\s*([0-9]{1,18})\s+([0-9]{1,18})\s+([0-9]{1,18})\s*")
_WIDTHS = {"pattern": 2, "integer": 3, "unsigned-integer": 3, "real": 3, "double": 3}
_MIRRORS = {"general": 0, "symmetric": 1, "hermitian": 1, "skew-symmetric": -1}


def _recognises(preview: Preview) -> bool:
    return bool(re.match(r"%%?matrixmarket\s", preview.filled[0], re.IGNORECASE))


def _kind_of(preview: Preview) -> tuple[str, str]:
    """The type of the values and the symmetry, from the first line."""
    if not (banner := _BANNER.fullmatch(preview.filled[0])):
        raise InputError(
            f'{preview.name} lacks a first line such as "%%MatrixMarket matrix coordinate real general". '
            "Add it, or read the file with --input-format pairs."
        )
    layout, values, symmetry = map(str.lower, banner.groups())
    if layout != "coordinate" or values not in _WIDTHS or symmetry not in _MIRRORS:
        raise InputError(
            f"{preview.name} is a matrix of the kind {layout} {values} {symmetry}. Save it as a "
            "sparse matrix of real numbers, as scipy.io.mmwrite(path, scipy.sparse.coo_array(matrix)) does."
        )
    return values, symmetry


def _detect(preview: Preview, options: ReadingOptions) -> Dialect:
    values, symmetry = _kind_of(preview)
    data = [place for place, line in enumerate(preview.lines) if line.strip()[:1] not in ("", "%")]
    size = _SIZE_LINE.fullmatch(preview.lines[data[0]]) if data else None
    if not size:
        raise InputError(
            f"{preview.name} lacks the line with its numbers of rows, columns and entries. Put it after the "
            "first line, with at most a few hundred lines of comments between."
        )
    order = options.column_names or ["1", "2"]
    names_values = order[2:] == ["3"] and values != "pattern"
    if sorted(order[:2]) != ["1", "2"] or (len(order) > 2 and not names_values):
        raise InputError(f"{preview.name}: give --columns 1,2 if its rows are the documents, or else 2,1.")
    has_weights = (options.weighted or len(order) > 2) and values != "pattern"
    return Dialect(
        "matrix-market",
        skipped_lines=data[0] + 1,
        data_start=preview.offsets[data[0] + 1],
        width=_WIDTHS[values],
        document_column=int(order[0]) - 1,
        item_column=int(order[1]) - 1,
        groups_rows=True,
        has_weights=has_weights,
        shape=tuple(map(int, size.groups())),
        mirror=_MIRRORS[symmetry],
    )


def _entry_lines(rows: Rows) -> Flags:
    """Which lines are entries: neither blank nor comments."""
    is_entry: Flags = rows.sizes > 0
    is_entry[is_entry] = rows.items.text[rows.items.starts[rows.starts[is_entry]]] != ord("%")
    return is_entry


def _parse(lines: Lines, dialect: Dialect) -> Rows:
    rows = parse_tokens(lines)
    is_entry = _entry_lines(rows)
    if (wrong := is_entry & (rows.sizes != dialect.width)).any():
        raise BadRows(lines.offsets[wrong], f"an entry of this matrix has {dialect.width} numbers. Mend it.")
    firsts = rows.starts[is_entry]
    offsets = lines.offsets[is_entry]
    row_numbers = _indexes(rows.items.take(firsts), "row", dialect.shape[0], offsets)
    column_numbers = _indexes(rows.items.take(firsts + 1), "column", dialect.shape[1], offsets)
    weights = np.ones(len(firsts))
    if dialect.width > 2:
        weights = weights_in(rows.items.take(firsts + 2), offsets, dialect)
    ids = firsts + dialect.document_column
    items = firsts + dialect.item_column
    ends = np.cumsum(is_entry, dtype=np.int32)
    kept = np.ones(len(weights), np.bool_) if dialect.has_weights else weights != 0
    if dialect.mirror:  # each entry is followed by its mirror image, unless it is on the diagonal
        ids, items = _interleaved(ids, items), _interleaved(items, ids)
        weights = checked_weights(
            _interleaved(weights, dialect.mirror * weights), np.repeat(offsets, 2), dialect
        )
        kept = _interleaved(kept, kept & (row_numbers != column_numbers))
        ends = 2 * ends
    found = Rows(rows.items.take(items), ends, weights if dialect.has_weights else None, rows.items.take(ids))
    return found.keeping(kept)


def _indexes(cells: Names, noun: str, most: int, offsets: Int64s) -> Float64s:
    numbers = numbers_in(cells)
    if (wrong := ~numbers.have(IS_WHOLE) | (numbers.values > most)).any():
        raise BadRows(offsets[wrong], f"{first_of(cells, wrong)!r} is no {noun} from 1 to {most}. Mend it.")
    return numbers.values


def _interleaved(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    return np.column_stack([first, second]).ravel()


def _check_entries(source: Source, options: ReadingOptions, scratch: Path) -> Source:
    """Refuse a file with another number of entries than it states.

    Nothing else shows that a file was cut off at a line break.
    """
    entries = 0
    try:
        with open_local(source.file) as content:
            for lines in read_lines(content):
                is_data = lines.offsets >= source.dialect.data_start
                entries += int(np.count_nonzero(_entry_lines(parse_tokens(lines)) & is_data))
    except BadLine as bad:
        raise located(source.file, bad) from None
    stated = source.dialect.shape[2]
    if entries != stated:
        raise InputError(
            f"{source.file.name} has {entries:,} entries, but line {source.dialect.skipped_lines} says "
            f"{stated:,}. Copy the file again, or correct that line."
        )
    return source


FORMAT = TextFormat(
    parse=_parse, detect=_detect, recognises=_recognises, scan=_check_entries, takes=("--columns",)
)
