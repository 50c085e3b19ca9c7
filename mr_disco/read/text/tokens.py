"""The `tokens` format: one document a line, items split by ASCII white space and kept as typed."""

import numpy as np

from mr_disco.native import kernel
from mr_disco.native.arrays import PADDING, Bytes, Int32s
from mr_disco.native.instructions import bytes_between, count_ones
from mr_disco.primitives.names import Names
from mr_disco.read.detect.first_row import head_above_lists, titles_above_lists
from mr_disco.read.detect.preview import Preview
from mr_disco.read.dialect import Dialect, ReadingOptions
from mr_disco.read.formats import TextFormat
from mr_disco.read.rows import NO_DOCUMENT, Rows
from mr_disco.read.text.lines import BadRows, Lines
from mr_disco.read.text.scanning import CR, SPACE, TAB, inside, line_breaks, write_places

_ONE = np.uint64(1)


def _detect(preview: Preview, options: ReadingOptions) -> Dialect:
    skipped = 0 if options.input_format else preview.comment_lines
    table = preview.as_tokens
    if options.header or options.id_first or (not options.input_format and titles_above_lists(table)):
        skipped = head_above_lists(table, options).skipped_lines
    has_ids = options.id_first
    return Dialect("tokens", "", skipped, preview.offsets[skipped], id_first=has_ids, groups_rows=has_ids)


def _parse(lines: Lines, dialect: Dialect) -> Rows:
    rows = parse_tokens(lines)
    return with_ids_first(rows, lines, dialect) if dialect.id_first else rows


def with_ids_first(cells: Rows, lines: Lines, dialect: Dialect) -> Rows:
    """Take each line's first cell for the id of its other cells. Those that are empty are left out."""
    firsts = np.repeat(cells.starts, cells.sizes)
    is_item = (cells.items.lengths > 0) & (firsts != np.arange(len(firsts)))
    if not dialect.groups_rows:
        return cells.keeping(is_item)
    ids = cells.items.take(firsts)
    if (orphans := is_item & (ids.lengths == 0)).any():
        raise BadRows(np.repeat(lines.offsets, cells.sizes)[orphans], NO_DOCUMENT)
    return cells._replace(ids=ids).keeping(is_item)


def parse_tokens(lines: Lines) -> Rows:
    starts, ends = np.empty((2, len(lines.text) // 2), np.int32)
    line_ends = np.empty(len(lines.offsets) + 1, np.int32)
    count = _split_tokens(lines.text, starts, ends, line_ends)
    return Rows(Names(lines.text, starts[:count], ends[:count]), line_ends[:-1])


@kernel
def _split_tokens(text: Bytes, starts: Int32s, ends: Int32s, line_ends: Int32s) -> int:
    """Find the items between ASCII white space, and count them up to the end of each line.

    `starts` and `ends` have a place for every other byte of the padded text, and `line_ends` has one
    more than there are lines. Returns the number of items.
    """
    started = ended = lines = 0
    carry = np.uint64(0)  # 1 if the chunk before this one ended inside an item
    for chunk in range(0, len(text) - PADDING, 64):
        spaces = bytes_between(text, chunk, TAB, CR) | bytes_between(text, chunk, SPACE, SPACE)
        letters = ~spaces & inside(text, chunk)
        follow_letters = letters << _ONE | carry
        carry = letters >> np.uint64(63)
        firsts = letters & ~follow_letters
        breaks = line_breaks(text, chunk)
        while True:  # the first write is unconditional, as most chunks hold one break or none
            line_ends[lines] = started + count_ones(firsts & (breaks ^ (breaks - _ONE)))
            lines += int(breaks != 0)
            breaks &= breaks - _ONE
            if not breaks:
                break
        started = write_places(firsts, chunk, starts, started)
        ended = write_places(follow_letters & ~letters, chunk, ends, ended)
    return started


FORMAT = TextFormat(parse=_parse, detect=_detect, takes=("--header", "--id-first"))
