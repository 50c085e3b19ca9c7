"""The first lines of a file, and what they show when read as a table."""

import contextlib
import csv
import dataclasses
import re
from collections import Counter
from dataclasses import dataclass
from functools import cached_property
from string import digits
from typing import NamedTuple

from mr_disco.read.compression import compression_by_name
from mr_disco.read.dialect import BACKSLASH, DOUBLE, UNQUOTED

PREVIEW_BYTES = 2**16
PREVIEW_LINES = 500
DELIMITER_MARKS = "\t,;|"
DOUBLE_COLON = "::"  # MovieLens has made it usual
_MAX_TITLE_ROWS = 10
# Python's csv module takes one character, so this one takes the place of a longer delimiter.
_STAND_IN = "\x1f"

_LINE = re.compile(r"([^\r\n]*)(\r\n|\r|\n|\Z)")
_SEPARATOR_LINE = re.compile(r'"?sep=(.)"?', re.IGNORECASE)
_QUOTED = {DOUBLE: re.compile(r'"[^"]*"'), BACKSLASH: re.compile(r'\\"|"(?:[^"\\]|\\.)*+"')}
_BACKSLASH = re.compile(r'(\\["\\])|\\')
_NUMBER = re.compile(r"[-+]?\d[\d.,]*(e[-+]?\d+)?", re.IGNORECASE)
_NUMBERED = re.compile(r"(\D*)(\d+)")
_ITEM_WORDS = "item|product|movie|target|dst|destination|dest|followee|followed|word|term|token|tag|sku|to"
_COLUMN_WORD = re.compile(
    rf"({_ITEM_WORDS}|user|document|doc|customer|order|basket|transaction|session|account|invoice|member"
    r"|node|source|src|from|follower|id|uid|tid|name|number|no|code|description|rating|weight|count|score"
    r"|quantity|date|timestamp|title)s?"
)
_ID_AS_A_WORD = re.compile(r"([\s_.\-](?i:id)|[a-z]I[Dd])$")
_ID_OF_A_DOCUMENT = re.compile(
    "(visitor|visit|reviewer|client|buyer|shopper|cart|receipt|person|patient|student|player|author|reader"
    "|listener|viewer|playlist|device|cookie|household|respondent|subject|sample|record|row|cust|uu|gu)id"
)


class Row(NamedTuple):
    line: int  # the index of its first line
    cells: list[str]

    @property
    def filled_width(self) -> int:
        """The number of cells, without the empty ones at the end."""
        return next((place for place in range(len(self.cells), 0, -1) if self.cells[place - 1]), 0)


@dataclass(frozen=True)
class Preview:
    """The first lines of the file `name`, from which its format is detected."""

    name: str
    lines: list[str]
    offsets: list[int]  # of each line in UTF-8, and of the end
    quoting: str = DOUBLE

    @staticmethod
    def of(name: str, text: str, whole: bool, offset: int = 0) -> "Preview":
        """Cut the start of a file into lines.

        Unless `text` is the `whole` file, its last line may be cut short, and is then left out.
        """
        lines: list[str] = []
        offsets = [offset]
        filled = 0
        for match in _LINE.finditer(text):
            is_cut = not match[2] and not whole and bool(lines)
            if not match[0] or is_cut or filled == PREVIEW_LINES:
                break
            lines.append(match[1].removeprefix("\ufeff"))
            if lines[-1].strip():
                filled += 1
            offsets.append(offsets[-1] + len(match[0].encode()))
        return Preview(name, lines, offsets)

    def quoted(self, quoting: str | None) -> "Preview":
        """The same lines, to be split as --quoting says."""
        return self if quoting in (None, self.quoting) else dataclasses.replace(self, quoting=quoting)

    @cached_property
    def filled(self) -> list[str]:
        """The lines that are not blank, stripped."""
        return [line.strip() for line in self.lines if line.strip()]

    @cached_property
    def uncommented(self) -> list[str]:
        return [line for line in self.filled if not is_comment(line)]

    def has_ending(self, *endings: str) -> bool:
        return self.name.lower().removesuffix(compression_by_name(self.name.lower())).endswith(endings)

    @property
    def declared_delimiter(self) -> str | None:
        """The delimiter that Excel's `sep=;` line names, if there is one."""
        match = _SEPARATOR_LINE.fullmatch(self.lines[0]) if self.lines else None
        return match[1] if match else None

    def lines_with(self, mark: str) -> int:
        """How many lines have `mark` outside quotes."""
        quoted = _QUOTED.get(self.quoting)
        return sum(mark in (quoted.sub("", line) if quoted else line) for line in self.uncommented)

    @cached_property
    def has_double_colons(self) -> bool:
        """Whether nearly every line holds `::`, and equally often."""
        counts = Counter(line.count(DOUBLE_COLON) for line in self.uncommented)
        return any(count and lines >= 0.9 * counts.total() for count, lines in counts.items())

    def likely_delimiters(self) -> list[str]:
        """The marks that split the most lines. Where several do, those that split them evenly come first."""
        spread = {mark: self.lines_with(mark) for mark in DELIMITER_MARKS}
        marks = [mark for mark in spread if spread[mark] and spread[mark] >= 0.9 * max(spread.values())]
        if len(marks) > 1:
            marks = [mark for mark in marks if spread[mark] == max(spread.values())]
            marks = [mark for mark in marks if Table(self, mark).is_even] or marks
        return ["\t"] if "\t" in marks else marks


def is_comment(line: str) -> bool:
    """Whether the line is a comment. `#tag` may be an item; `# words` and `##` are not."""
    return line[:1] in ("#", "%") and not line[1:2].isalnum() and line[1:2] not in tuple(",;|")


@dataclass(frozen=True)
class Table:
    """A preview, split into cells at `delimiter`."""

    preview: Preview
    delimiter: str

    def _split(self, first: int) -> list[Row]:
        lines = [line + "\n" for line in self.preview.lines[first:]]
        if self.delimiter == " ":
            lines = [line.replace("\t", " ").strip(" \n") + "\n" for line in lines]
        mark = self.delimiter if len(self.delimiter) == 1 else _STAND_IN
        lines = [line.replace(self.delimiter, mark) for line in lines]
        if has_escapes := self.preview.quoting == BACKSLASH:  # the csv module would drop a bare backslash too
            lines = [_BACKSLASH.sub(lambda found: found[1] or r"\\", line) for line in lines]
        reader = csv.reader(
            lines,
            delimiter=mark,
            skipinitialspace=True,
            quoting=csv.QUOTE_NONE if self.preview.quoting == UNQUOTED else csv.QUOTE_MINIMAL,
            escapechar="\\" if has_escapes and mark != "\\" else None,
        )
        rows = []
        line = first
        with contextlib.suppress(csv.Error):  # a cell that is too long for it; the rows so far will do
            for cells in reader:
                rows.append(
                    Row(line, [cell.replace(mark, self.delimiter).strip(" \t\xa0") for cell in cells])
                )
                line = first + reader.line_num
        return [row for row in rows if row.filled_width]

    @cached_property
    def comment_lines(self) -> int:
        """How many lines at the top are blank, comments or the `sep=` line."""
        first = 0 if self.preview.declared_delimiter is None else 1
        lines = [line.strip().lstrip('"') for line in self.preview.lines]
        return next(
            (at for at in range(first, len(lines)) if lines[at] and not is_comment(lines[at])), len(lines)
        )

    @cached_property
    def rows(self) -> list[Row]:
        return self._split(self.comment_lines)

    def line_after(self, row: int) -> int:
        return self.rows[row + 1].line if row + 1 < len(self.rows) else len(self.preview.lines)

    @cached_property
    def width(self) -> int:
        """The number of cells in most rows. A tie goes to the later ones, as titles come first."""
        widths = Counter(len(row.cells) for row in reversed(self.rows))
        return max(widths, key=lambda width: (width > 1, widths[width]), default=0)

    @property
    def has_hash_names(self) -> bool:
        """Whether rows start with names such as #1001 or #tag. The first may be a header marked with #."""
        firsts = (row.cells[0] for row in self.rows[1:] if len(row.cells) == self.width)
        return any(re.match(r"#([^\W_]| \d)", cell) for cell in firsts)

    @cached_property
    def title_rows(self) -> int:
        """How many rows stand above a header. Without a header, there is no telling a title from data."""
        for place, row in enumerate(self.rows[:_MAX_TITLE_ROWS]):
            below = self.rows[place + 1 :]
            if len(row.cells) == self.width and row.filled_width > 1 and _names_columns(row, below):
                return place
            # Above baskets, a header is as wide as the longest one, and not as most.
            if _is_numbered_header(row, below) and all(one.filled_width == 1 for one in self.rows[:place]):
                return place
            if row.filled_width >= self.width and place > 2:
                break
        return 0

    @cached_property
    def has_header(self) -> bool:
        first, *below = self.rows[self.title_rows :] or [Row(0, [])]
        return _names_columns(first, below)

    @property
    def commented_header(self) -> list[str]:
        """The column names of a last comment line such as `# FromNodeId ToNodeId`."""
        comments = [line for line in self.preview.lines[: self.comment_lines] if is_comment(line.strip())]
        last = comments[-1].lstrip("#% \t") if comments else ""
        cells = (
            last.split() if self.delimiter == " " else [cell.strip() for cell in last.split(self.delimiter)]
        )
        return cells if len(cells) == self.width else []

    @cached_property
    def header(self) -> list[str]:
        return self.header_at(self.title_rows) if self.has_header else self.commented_header

    @property
    def data_rows(self) -> list[Row]:
        """The rows below any titles and header."""
        return self.rows[self.title_rows + 1 :] if self.has_header else self.rows

    def header_at(self, place: int) -> list[str]:
        """The names in a row. R's write.table gives none to its first column, the names of the rows."""
        names = self.rows[place].cells
        below = [row.cells for row in self.rows[place + 1 :]]
        is_short = all(len(cells) == len(names) + 1 and cells[-1] for cells in below)
        has_row_names = len(below) > 1 and is_short and len({cells[0] for cells in below}) == len(below)
        return ["", *names] if has_row_names and not self._has_punctuation_below(place) else names

    def _has_punctuation_below(self, place: int) -> bool:
        """Whether every row below has a mark with a space after it, as `1,Acme, Inc.` has. R writes none."""
        header, *below = (self.preview.lines[row.line] for row in self.rows[place:])
        spaced = f"{self.delimiter} "
        if self.delimiter.isspace() or spaced in header or self.starts_with_quotes(place):
            return False
        return all(spaced in line for line in below)

    def starts_with_quotes(self, place: int) -> bool:
        """Whether the rows from `place` on all start with a quote, as R writes them by default."""
        return all(self.preview.lines[row.line].startswith('"') for row in self.rows[place:])

    @property
    def is_even(self) -> bool:
        """Whether the rows have one width, but for a few. Baskets that a spreadsheet padded do not count."""
        rows = self.rows[self.title_rows :]
        if self.width < 2 or sum(len(row.cells) == self.width for row in rows) < 0.9 * len(rows):
            return False
        filled = {row.filled_width for row in rows if len(row.cells) == self.width}
        has_gaps = any("" in row.cells[: row.filled_width] for row in rows)
        return (
            has_gaps
            or (len(filled) < 3 and min(filled) > 1)
            or (self.has_header and not self.has_numbered_header)
        )

    @property
    def has_numbered_header(self) -> bool:
        """Whether the first row is like `Item 1, Item 2, Item 3`."""
        return bool(self.rows) and _is_numbered_header(
            self.rows[self.title_rows], self.rows[self.title_rows + 1 :]
        )


def plain_name(cell: str) -> str:
    """A column's name, whatever its letter case and spacing."""
    return re.sub(r"[\s_\-#]", "", cell).casefold()


def names_items(cell: str) -> bool:
    """Whether a column of this name usually holds the items."""
    return bool(re.fullmatch(rf"({_ITEM_WORDS})s?(id|name|code|node|nodeid)?", plain_name(cell)))


def names_weights(cell: str) -> bool:
    return bool(re.fullmatch("(weight|rating|count|score|quantity|value|play|star)s?", plain_name(cell)))


def names_ids(cell: str) -> bool:
    return is_column_name(cell) and plain_name(cell).endswith("id")


def surely_names_ids(cell: str) -> bool:
    """Whether a column's name surely means ids: `visitorid` and `shop_id` do, `squid` and `PAID` do not."""
    return bool(_ID_AS_A_WORD.search(cell)) or names_document_ids(cell)


def names_document_ids(cell: str) -> bool:
    return bool(_ID_OF_A_DOCUMENT.fullmatch(plain_name(cell)))


def is_number(cell: str) -> bool:
    return bool(_NUMBER.fullmatch(cell))


def is_column_name(cell: str) -> bool:
    """Whether it consists of words that are usual in a header, as `user_id` and `Item 2` do."""
    name = plain_name(cell).rstrip(digits)
    return bool(name) and not _COLUMN_WORD.sub("", name)


def only_first_lacks_digits(cells: list[str]) -> bool:
    """Whether the cells are like `vendor`, V17, V4: a header above ids."""
    first, *below = (bool(re.search(r"\d", cell)) for cell in cells)
    return not first and all(below)


def counts_up(cells: list[str]) -> bool:
    """Whether the cells are like 1, 2, 3 or T01, T02, T03."""
    parts = [match for cell in cells if (match := _NUMBERED.fullmatch(cell[:100]))]
    if len(cells) < 2 or len(parts) < len(cells):
        return False
    stem = parts[0][1]
    start = int(parts[0][2])
    return all(part[1] == stem and int(part[2]) == number for number, part in enumerate(parts, start))


def _is_numbered_header(first: Row, below: list[Row]) -> bool:
    matches = [_NUMBERED.fullmatch(cell) for cell in first.cells]
    if len(matches) < 2 or not all(matches) or not below:
        return False
    stem, start = matches[0][1], int(matches[0][2])  # type: ignore[index]
    alike = re.compile(re.escape(stem) + r"\d+")
    return (
        start <= 1
        and first.cells == [f"{stem}{start + place}" for place in range(len(matches))]
        and not any(alike.fullmatch(cell) for row in below for cell in row.cells)
    )


def _names_columns(first: Row, below: list[Row]) -> bool:
    """Whether `first` is a header: its cells never recur, and are words over numbers or usual names."""
    if _is_numbered_header(first, below):
        return True
    names = [cell for cell in first.cells if cell]
    data = [row for row in below if row.cells != first.cells]
    if len(names) < 2 or any(map(_NUMBER.fullmatch, names)):
        return False
    if any(not set(names).isdisjoint(row.cells) for row in data):
        return False
    shapes = {cell.rstrip(digits) for row in data for cell in row.cells}
    usual = [name for name in names if is_column_name(name) and name.rstrip(digits) not in shapes]
    if 2 * len(usual) >= len(names) + 1:
        return True
    columns = zip(*(row.cells for row in data if len(row.cells) >= len(first.cells)), strict=False)
    return any(
        name and any(column) and all(_NUMBER.fullmatch(cell) for cell in column if cell)
        for name, column in zip(first.cells, columns, strict=False)
    )
