"""The first lines of a file, and what they show when read as a table."""

import contextlib
import csv
import dataclasses
import re
from collections import Counter
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

from mr_disco.errors import InputError
from mr_disco.read.compression import compression_by_name
from mr_disco.read.dialect import BACKSLASH, DELIMITERS, DOUBLE, UNQUOTED, ReadingOptions

PREVIEW_BYTES = 2**16
PREVIEW_LINES = 500
DELIMITER_MARKS = "\t,;|"
DOUBLE_COLON = "::"  # MovieLens has made it usual
# Python's csv module takes one character, so this character replaces a longer delimiter.
_STAND_IN = "\x1f"

_LINE = re.compile(r"([^\r\n]*)(\r\n|\r|\n|\Z)")
_SEPARATOR_LINE = re.compile(r'"?sep=(.)"?', re.IGNORECASE)
_QUOTED = {DOUBLE: re.compile(r'"[^"]*"'), BACKSLASH: re.compile(r'\\"|"(?:[^"\\]|\\.)*+"')}
_BACKSLASH = re.compile(r'(\\["\\])|\\')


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
    quoting: str
    is_whole: bool  # the file has no more lines

    @staticmethod
    def of(name: str, text: str, whole: bool, quoting: str | None, offset: int = 0) -> "Preview":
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
        return Preview(name, lines, offsets, quoting or DOUBLE, whole and filled < PREVIEW_LINES)

    @cached_property
    def filled(self) -> list[str]:
        """The lines that are not blank, stripped."""
        return [line.strip() for line in self.lines if line.strip()]

    @cached_property
    def uncommented(self) -> list[str]:
        return [line for line in self.filled if not is_comment(line)]

    @cached_property
    def comment_lines(self) -> int:
        """How many lines at the top are blank, comments or the `sep=` line."""
        first = 0 if self.declared_delimiter is None else 1
        lines = [line.strip().lstrip('"') for line in self.lines]
        return next(
            (at for at in range(first, len(lines)) if lines[at] and not is_comment(lines[at])), len(lines)
        )

    @cached_property
    def as_tokens(self) -> "Table":
        """The lines split at white space, with quotes as part of the text."""
        return Table(dataclasses.replace(self, quoting=UNQUOTED), " ")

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
        lines = (line for line in self.uncommented if mark in line)
        return sum(mark in (quoted.sub("", line) if quoted else line) for line in lines)

    @cached_property
    def has_double_colons(self) -> bool:
        """Whether nearly every line holds `::`, and equally often."""
        counts = Counter(line.count(DOUBLE_COLON) for line in self.uncommented)
        return any(count and lines >= 0.9 * counts.total() for count, lines in counts.items())

    def likely_delimiters(self) -> list[str]:
        """The marks that split the most lines. Among several, marks that give even rows are preferred."""
        spread = {mark: self.lines_with(mark) for mark in DELIMITER_MARKS}
        marks = [mark for mark in spread if spread[mark] and spread[mark] == max(spread.values())]
        if len(marks) > 1:
            marks = [mark for mark in marks if Table(self, mark).is_even] or marks
        return ["\t"] if "\t" in marks else marks


def is_comment(line: str) -> bool:
    """Whether the line is a comment. `#tag` may be an item; `# words` and `##` are not."""
    return line[:1] in ("#", "%") and not line[1:2].isalnum() and line[1:2] not in tuple(",;|")


@dataclass(frozen=True)
class Table:
    """A preview, split into cells at `delimiter`. A space stands for any number of spaces and tabs."""

    preview: Preview
    delimiter: str

    @cached_property
    def rows(self) -> list[Row]:
        """The rows below any comments, without the empty ones."""
        first = self.preview.comment_lines
        lines = [line + "\n" for line in self.preview.lines[first:]]
        if self.delimiter == " ":
            lines = [line.replace("\t", " ").strip(" \n") + "\n" for line in lines]
        mark = self.delimiter if len(self.delimiter) == 1 else _STAND_IN
        lines = [line.replace(self.delimiter, mark) for line in lines]
        has_escapes = self.preview.quoting == BACKSLASH
        if has_escapes:  # the csv module would drop a bare backslash too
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
                trimmed = [cell.replace(mark, self.delimiter).strip(" \t\xa0") for cell in cells]
                rows.append(Row(line, trimmed))
                line = first + reader.line_num
        return [row for row in rows if any(row.cells)]

    def line_after(self, row: int) -> int:
        return self.rows[row + 1].line if row + 1 < len(self.rows) else len(self.preview.lines)

    @cached_property
    def width(self) -> int:
        """The number of cells in most rows. A tie goes to the later ones, as titles come first."""
        widths = Counter(len(row.cells) for row in reversed(self.rows))
        return max(widths, key=lambda width: (width > 1, widths[width]), default=0)

    @cached_property
    def is_even(self) -> bool:
        """Whether the rows have one width, but for a few. Baskets that a spreadsheet padded do not count."""
        rows = [row for row in self.rows if len(row.cells) == self.width]
        if self.width < 2 or len(rows) < 0.9 * len(self.rows):
            return False
        filled = {row.filled_width for row in rows}
        has_gaps = any("" in row.cells[: row.filled_width] for row in rows)
        return has_gaps or (len(filled) < 3 and min(filled) > 1)


def table_of(preview: Preview, options: ReadingOptions, default: str) -> Table:
    """Split the preview at the delimiter that the user or the file states, or else at the likeliest."""
    if stated := options.delimiter_characters or preview.declared_delimiter:
        return Table(preview, stated)
    marks = preview.likely_delimiters()
    if preview.has_double_colons and not any(Table(preview, mark).is_even for mark in (*marks, " ")):
        return Table(preview, DOUBLE_COLON)
    if len(marks) > 1:
        choices = (f"--delimiter {name}" for name, mark in DELIMITERS.items() if mark in marks)
        raise InputError(f"{preview.name} could be split in several ways. Say which: {' or '.join(choices)}.")
    if not marks:
        return Table(preview, "\t" if preview.has_ending(".tsv") and default != " " else default)
    if default == " " and 2 * preview.lines_with(marks[0]) < len(preview.uncommented):
        return Table(preview, " ")
    # KONECT's files have both spaces and tabs between the numbers of one line.
    has_spaced_numbers = all(re.fullmatch(r"[-+\d.e\s]+ [-+\d.e\s]+", line) for line in preview.uncommented)
    spaced = Table(preview, " ")
    if marks == ["\t"] and has_spaced_numbers and spaced.is_even:
        return spaced
    return Table(preview, marks[0])
