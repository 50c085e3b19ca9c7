"""Whether a table's first row is a header. Where that is not plain, the user is asked."""

import itertools
import re
from collections import Counter
from typing import NamedTuple

from mr_disco.errors import InputError
from mr_disco.read.detect.preview import Table, is_comment
from mr_disco.read.dialect import ReadingOptions

MOST_TITLE_ROWS = 20
_MOST_TITLES_ABOVE_LISTS = 5
_LEAST_SHARING_ROWS, _COMPARED_ROWS = 10, 100
_NUMBER = re.compile(r"[-+]?\.?\d[\d.,]*(e[-+]?\d+)?", re.IGNORECASE)
_NUMBERED = re.compile(r"(\D*)(\d+)")
_NO_VALUE = re.compile(r"|na|n/a|#n/a|nan|null|none|\\n|\?|-", re.IGNORECASE)
_NAME_OF_IDS = re.compile(r"(?i:id|.*[\s_.\-]id|(user|item|movie|order|session|visitor)id)|.*[a-z]I[Dd]")
_USUAL_NAME = re.compile(
    r"(user|customer|order|item|product|source|target|from|to|name|text)s?", re.IGNORECASE
)


class Head(NamedTuple):
    """The top of a table: the names in its header, if it has one, and where its data starts."""

    names: list[str]
    skipped_lines: int
    rows: list[list[str]]  # the first rows of data


def is_number(cell: str) -> bool:
    return bool(_NUMBER.fullmatch(cell))


def names_ids(cell: str) -> bool:
    """Whether a column's name means ids: `id`, `shop_id` and `userId` do, and `squid` does not."""
    return bool(_NAME_OF_IDS.fullmatch(cell))


def counts_up(cells: list[str]) -> bool:
    """Whether the cells are like 1, 2, 3 or T01, T02, T03."""
    parts = [match for cell in cells if (match := _NUMBERED.fullmatch(cell[:100]))]
    if len(cells) < 2 or len(parts) < len(cells):
        return False
    stem = parts[0][1]
    start = int(parts[0][2])
    return all(part[1] == stem and int(part[2]) == number for number, part in enumerate(parts, start))


def _pattern(cell: str) -> str:
    """The cell with 0 for each number in it, so that V17 and V4 have one pattern."""
    return "0" if is_number(cell) else re.sub(r"\d+", "0", cell)


def _is_numbered_header(first: list[str], below: list[list[str]]) -> bool:
    """Whether the row is like `Item 1,Item 2` or pandas' `0,1,2`, and no row below is like it."""
    names = first if first[0] else first[1:]
    if not below or not counts_up(names) or not re.fullmatch(r"\D*0*[01]", names[0]):
        return False
    rows = [cells[len(first) - len(names) :] for cells in below]
    return not any(counts_up(cells) or _pattern(names[0]) in map(_pattern, cells) for cells in rows)


def is_header(first: list[str], below: list[list[str]]) -> bool | None:
    """Whether `first` is a header. None unless it has signs of a header or of data, and not of both."""
    below = [cells for cells in below if cells != first]  # files that were joined repeat their header
    if _is_numbered_header(first, below):
        return True
    names = [name for name in first if name]
    usual = [name for name in names if names_ids(name) or _USUAL_NAME.fullmatch(name)]
    seems_header = 2 * len(usual) >= len(names)
    seems_data = not set(names).isdisjoint(itertools.chain.from_iterable(below))
    seems_data |= not below and any(map(is_number, names))
    for name, column in zip(
        first, itertools.zip_longest(*below[:_COMPARED_ROWS], fillvalue=""), strict=False
    ):
        cells = [cell for cell in column if not _NO_VALUE.fullmatch(cell)]
        if not name:
            seems_header |= len(cells) > 2 and counts_up(cells)
        elif _NO_VALUE.fullmatch(name) or not cells:
            continue
        elif _pattern(name) in (patterns := set(map(_pattern, set(cells)))):
            seems_data |= len(name) <= 1 + max(map(len, cells))  # a year may name a column of amounts
        else:
            are_codes = len(cells) > 1 and len(patterns) == 1 and "0" in min(patterns)
            seems_header |= patterns == {"0"} or (are_codes and "0" not in _pattern(name))
    return None if seems_header == seems_data else seems_header


class UnclearHeader(InputError):
    """The first row may be a header or data."""


def header_unclear(file_name: str, first: list[str], further: str = "") -> UnclearHeader:
    return UnclearHeader(
        f"{file_name}: the first row ({', '.join(first):.80}) may be a header or data. "
        f"Add --header or --no-header{further}."
    )


def head_at(table: Table, place: int | None) -> Head:
    """The head of a table whose header is the row at `place`. With None, all the rows are data."""
    rows = [row.cells for row in table.rows]
    if place is None:
        return Head([], table.preview.comment_lines, rows)
    names = ["", *rows[place]] if _has_row_names(table, place) else rows[place]
    return Head(names, table.line_after(place), rows[place + 1 :])


def _has_row_names(table: Table, place: int) -> bool:
    """Whether each row below starts with a name that has no cell in the header, as R's write.table has it.

    A delimiter inside a cell looks the same, so the names must be quoted, or else count up between blanks.
    """
    header, *below = table.rows[place:]
    if len(below) < 2 or any(row.filled_width != len(header.cells) + 1 for row in below):
        return False
    are_quoted = all(table.preview.lines[row.line].startswith('"') for row in (header, *below))
    return are_quoted or (table.delimiter.isspace() and counts_up([row.cells[0] for row in below]))


def plain_head(table: Table, stated: bool | None) -> Head | None:
    """The table's head, as --header or --no-header say or else as the rows show. None if they do not.

    Rows above the header that are narrower than most are titles.
    """
    if stated is False or not table.rows:
        return head_at(table, place=None)
    widths = Counter(row.filled_width for row in reversed(table.rows))
    full = max(widths, key=lambda width: (width > 1, widths[width]))
    titles = len(list(itertools.takewhile(lambda row: row.filled_width < full, table.rows[:MOST_TITLE_ROWS])))
    verdicts = []
    for place in range(titles, -1, -1):
        head = head_at(table, place)
        if place == titles or len(head.names) == table.width and table.rows[place].filled_width > 1:
            verdicts.append(is_header(head.names, head.rows))
            if verdicts[-1]:
                return head
    if stated:  # a header may lack one name, as R's does
        least = max(min(full, 2), full - 1)
        return head_at(table, next(at for at, row in enumerate(table.rows) if row.filled_width >= least))
    return None if None in verdicts else head_at(table, place=None)


def head_of(table: Table, options: ReadingOptions) -> Head:
    if head := plain_head(table, options.header):
        return head
    first = max(table.rows[:MOST_TITLE_ROWS], key=lambda row: row.filled_width >= table.width)
    raise header_unclear(table.preview.name, first.cells, ", or give --columns the names")


def head_above_lists(table: Table, options: ReadingOptions) -> Head:
    """The head of a file with a list of items in each row.

    A first list often differs from the rest, so the run asks only at signs of a header, or with --id-first.
    """
    rows = [row.cells for row in table.rows]
    if options.header is False or not rows:
        return head_at(table, place=None)
    titles = titles_above_lists(table)
    place = next((at for at, row in enumerate(table.rows) if at >= titles and row.filled_width > 1), 0)
    if _is_numbered_header(rows[place], rows[place + 1 :]):
        return head_at(table, place)
    verdict = is_header(rows[titles], rows[titles + 1 :])
    if verdict and (options.header or options.id_first or not rows[titles][0]):
        return head_at(table, titles)
    if options.header:
        return head_at(table, max(titles - 1, 0))
    seems_title = not options.input_format and (titles or _lone_rows(table) == [0])
    if len(rows) > 1 and (verdict or seems_title or (verdict is None and options.id_first)):
        further = "" if options.id_first else ", and --id-first if the first column holds ids"
        raise header_unclear(table.preview.name, rows[0], further)
    return head_at(table, place=None)


def titles_above_lists(table: Table) -> int:
    """How many rows at the top share no cell with any other, and are followed by an empty row."""
    top = table.rows[: _MOST_TITLES_ABOVE_LISTS + 1]
    count = next((at for at in range(1, len(top)) if top[at].line > top[at - 1].line + 1), 0)
    return count if count and _lone_rows(table)[:count] == list(range(count)) else 0


def _lone_rows(table: Table) -> list[int]:
    """The places of the rows that share no cell with another. Empty if most rows are like that."""
    rows = [set(row.cells) - {""} for row in table.rows]
    counts = Counter(itertools.chain.from_iterable(rows))
    lone = [place for place, cells in enumerate(rows) if all(counts[cell] == 1 for cell in cells)]
    return lone if len(rows) - len(lone) >= max(_LEAST_SHARING_ROWS, len(lone)) else []


def commented_names(table: Table) -> list[str]:
    """The columns' names in the last comment above the rows, such as SNAP's `# FromNodeId ToNodeId`."""
    top = table.preview.lines[: table.preview.comment_lines]
    last = next((line.lstrip("#% \t") for line in reversed(top) if is_comment(line.strip())), "")
    cells = last.split() if table.delimiter == " " else last.split(table.delimiter)
    return [cell.strip() for cell in cells] if last and len(cells) == table.width else []
