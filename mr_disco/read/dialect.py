"""How an input is to be read: what the user said, and what was detected for each file."""

import codecs
import dataclasses
import re
from collections.abc import Sequence
from dataclasses import dataclass

from mr_disco.errors import OptionError
from mr_disco.parameters.checks import check_choice
from mr_disco.read.files import InputFile
from mr_disco.read.formats import FORMATS, format_named

DELIMITERS = {"comma": ",", "semicolon": ";", "tab": "\t", "pipe": "|", "space": " "}
# A quote inside a quoted cell is written twice; or no cell is quoted; or it follows a backslash.
DOUBLE, UNQUOTED, BACKSLASH = "double", "none", "backslash"
QUOTINGS = (DOUBLE, UNQUOTED, BACKSLASH)
# The ways to cut text into words.
WORDS = PROSE, POSTS, ALL = "text", "posts", "all"
# Words in the name of a column whose items are no documents.
_UNLIKE_DOCUMENTS = "item|product|movie|film|book|artist|song|track|word|term|token|tag|sku|description"
# How the name of an edge's second column starts.
_NODES = r"target|dst|dest|follow(e[ed]|ing|s)|friend|to([\s_]?(node|user|id)|$)"
# The two ends of an edge, such as node1 and node2, or user_a and user_b.
_EDGE_END = re.compile(r"(.+?)([\s_]?[12]|[\s_][abAB]|(?<=[a-z])[AB])")
_FORMATS_OF_TEXTS = ("text", "pairs", "jsonl", "parquet")


@dataclass(frozen=True)
class ReadingOptions:
    """What the user said about how to read the input. None leaves an option to be detected."""

    input_format: str | None = None
    columns: str | None = None
    delimiter: str | None = None
    encoding: str | None = None
    skip_bad_rows: bool = False
    weighted: bool = False  # the data's values are wanted, if it has any
    time_column: str | None = None
    quoting: str | None = None
    text_column: str | None = None
    words: str | None = None
    whole_files: bool = False
    header: bool | None = None
    id_first: bool = False
    other_columns: str | None = None
    label_columns: str | None = None
    compares_texts: bool = False  # the job takes whole texts, and --columns is [ID,]TEXT
    has_two_sides: bool = False  # then --columns may be meant for one of them alone

    def __post_init__(self) -> None:
        check_choice("--input-format", self.input_format or FORMATS[0], FORMATS)
        self._check_texts()
        check_choice("--quoting", self.quoting or DOUBLE, QUOTINGS)
        if self.input_format:
            check_takes(self.input_format, self)
        mark = self.delimiter_characters
        if mark is not None and not _can_delimit(mark):
            raise OptionError(
                f"--delimiter must be one of {', '.join(DELIMITERS)}, "
                f"or characters other than quotes and line breaks, not {mark!r}."
            )
        try:
            "".encode(self.encoding or "utf-8")
        except LookupError:
            raise OptionError(
                f"--encoding {self.encoding} is unknown. Give a name such as utf-8, cp1252 or utf-16."
            ) from None

    def _check_texts(self) -> None:
        check_choice("--words", self.words or PROSE, WORDS)
        if self.text_column is not None and self.columns is not None:
            raise OptionError("--text-column and --columns both say what a document is. Give one of them.")
        if self.whole_files and (self.columns or self.other_columns or self.delimiter or self.input_format):
            raise OptionError(
                "--whole-files takes each file as it is. Leave out --columns, --delimiter and --input-format."
            )
        if self.label_columns is not None and self.label_columns.count(",") != 1:
            raise OptionError("--label-columns takes two columns. Name the item's and then the label's.")
        if self.id_first and (self.columns or self.reads_texts):
            raise OptionError("--id-first is for tokens and baskets. Name a table's ids in --columns.")
        if self.reads_texts:
            check_choice("for texts, --input-format", self.input_format or "text", _FORMATS_OF_TEXTS)
            if self.text_column is not None and self.input_format == "text":
                raise OptionError(
                    "--text-column is for a table, and text has none. Leave --input-format out."
                )
            if len(self.text_columns) > 2 or not all(self.text_columns):
                raise OptionError("--columns takes the text's column, or the id's and then the text's.")
        elif self.words and (self.columns or self.input_format not in (None, "text")):
            raise OptionError(
                "--words is for lines of text, or for --text-column. Name that, or leave it out."
            )

    def for_other_side(self) -> "ReadingOptions":
        """The options for the catalogue or the held texts. With --other-columns, the format is their own."""
        if not self.other_columns:
            return self
        return dataclasses.replace(self, columns=self.other_columns, input_format=None, delimiter=None)

    @property
    def reads_texts(self) -> bool:
        """Whether each row's text is wanted as one cell."""
        return self.compares_texts or self.text_column is not None

    @property
    def text_columns(self) -> list[str]:
        """The column of ids, if there is one, and the column of texts."""
        return self.column_names if self.text_column is None else [self.text_column]

    @property
    def delimiter_characters(self) -> str | None:
        if self.delimiter is None:
            return None
        return DELIMITERS.get(self.delimiter, self.delimiter.replace("\\t", "\t"))

    @property
    def column_names(self) -> list[str]:
        return [] if self.columns is None else [column.strip() for column in self.columns.split(",")]

    @property
    def codec(self) -> str | None:
        """Python's own name for the encoding."""
        if not self.encoding:
            return None
        return codecs.lookup(self.encoding).name.removesuffix("-sig")


def _can_delimit(mark: str) -> bool:
    return bool(mark) and (mark.isprintable() or mark.isascii()) and set(mark).isdisjoint('"\r\n\0')


def check_takes(format_name: str, options: ReadingOptions) -> None:
    """Raise an OptionError for an option that does not apply to this format."""
    given = {
        "--columns": options.columns is not None,
        "--delimiter": options.delimiter is not None,
        "--quoting": options.quoting not in (None, DOUBLE),
        "--header": options.header,
        "--id-first": options.id_first,
    }
    for option, is_given in given.items():
        if is_given and option not in format_named(format_name).takes:
            *others, last = (name for name in FORMATS if option in format_named(name).takes)
            raise OptionError(
                f"{option} is for {', '.join(others)} and {last}, not {format_name}. Leave it out."
            )


@dataclass(frozen=True)
class Dialect:
    """All that a task needs to read any split of one file. Text is in UTF-8 by then."""

    format: str = "tokens"
    delimiter: str = ""
    skipped_lines: int = 0  # titles, comments and the header
    data_start: int = 0  # the offset of the first line of data
    width: int = 0  # the cells in a row, where all rows must have as many
    # A table's columns, by place and, if they have one, by name. Rows that repeat the names are passed over.
    document_column: int = 0
    item_column: int = 1
    item_header: str | None = None
    document_header: str | None = None
    item_comment: str = ""  # the column's name in a comment above the rows, as SNAP's files have it
    field: str | None = None  # of a record that is a whole document: the one with its items
    escaped: bool = False  # names are written as `escape_spaces` does
    groups_rows: bool = False  # a document is all the rows with one id, and `parse` gives `Rows.ids`
    has_weights: bool = False  # `parse` gives `Rows.weights`
    weight_column: int = 2
    weight_header: str | None = None
    time_column: int | None = None  # if there is one, `parse` gives `Rows.times`
    time_header: str | None = None
    decimal_marks: str = "."  # marks that are decimal even before three digits, as in 1,250
    refusing_negatives: str | None = None  # the option in force that cannot take a negative weight
    column_items: Sequence[str] = ()  # one-hot: the item of each column, or "" for a column of ids
    # Typed columns: what follows a whole number's digits in the name of a document and of an item, as ".0".
    id_ending: str | None = None
    item_ending: str | None = None
    # The type that a result in Parquet can give the ids, and the items.
    id_type: str = "string"
    item_type: str = "string"
    shape: Sequence[int] = ()  # a matrix's rows, columns and entries
    mirror: int = 0  # a symmetric matrix's missing half is its stored one times this
    quoting: str = DOUBLE
    id_first: bool = False  # a line's first cell is no item. With `groups_rows`, it is the document's id
    has_label_weights: bool = False  # libsvm: a line starts with label:weight
    has_named_items: bool = False  # libsvm: items are words, so "cost" and "sid" may be among them
    assumed_header: Sequence[int] = ()  # of a file that was not looked at: its `checksums`
    # `parse` gives each row one item, its whole text, which may be empty. Its column is the item's.
    has_texts: bool = False
    more_text_columns: Sequence[int] = ()  # their cells are joined to the text
    more_texts: Sequence[str] = ()  # the names of those columns, if they have any
    has_ids: bool = False  # and `Rows.ids`, from the document's column
    gives_words: bool = False  # the text is then cut, and its words are the document
    words: str = PROSE
    numbers_rows: bool = False  # a batch says which of its lines have a number

    def describe(self) -> str:
        parts = [self._format_label]
        if self.delimiter:
            names = {mark: f"{name}s" for name, mark in DELIMITERS.items()}
            parts.append(f"split by {names.get(self.delimiter, repr(self.delimiter))}")
        if self.quoting != DOUBLE:
            parts.append(f"quoting {self.quoting}")
        if self.words == POSTS:
            parts.append(f"words of {self.words}")
        if self.has_ids:
            parts.append(f"id in column {self.document_header or self.document_column + 1}")
        if self.has_texts and self.has_columns:
            more = self.more_texts or [str(place + 1) for place in self.more_text_columns]
            parts.append("+".join([f"text in column {self.item_header or self.item_column + 1}", *more]))
        if self.id_first:
            parts.append("an id first")
        elif self.groups_rows:
            parts.append(f"document in column {self.document_header or self.document_column + 1}")
            parts.append(f"item in column {self.item_header or self.item_column + 1}")
        if self.has_weights and (self.groups_rows or self.weight_header):
            parts.append(f"weight in column {self.weight_header or self.weight_column + 1}")
        elif self.has_weights:
            parts.append("values as weights")
        elif self.format == "libsvm" or (self.shape and self.width > 2):
            parts.append("every value but 0 as 1 (--weighted uses them)")
        if self.time_column is not None:
            parts.append(f"time in column {self.time_header or self.time_column + 1}")
        if self.field is not None:
            parts.append(f"items in the field {self.field}")
        if left_out := [str(place) for place, item in enumerate(self.column_items, 1) if not item]:
            parts.append(f"without column {' and '.join(left_out[:5])}")
        if self.skipped_lines:
            parts.append(f"data from line {self.skipped_lines + 1}")
        return ", ".join(parts)

    @property
    def has_columns(self) -> bool:
        """Of a file of texts: whether it is a table, and not a list."""
        return bool(self.width) or self.item_header is not None

    @property
    def may_be_edges(self) -> bool:
        """Whether the documents and the items may be things of one kind, as far as the header tells."""
        return self.groups_rows and not re.search(_UNLIKE_DOCUMENTS, self.item_header or "", re.IGNORECASE)

    @property
    def names_nodes(self) -> bool:
        """Whether the header says that documents and items are of one kind: the nodes of a graph."""
        if re.match(_NODES, self.item_header or self.item_comment, re.IGNORECASE):
            return True
        ends = [_EDGE_END.fullmatch(name or "") for name in (self.document_header, self.item_header)]
        return ends[0] is not None and ends[1] is not None and ends[0][1] == ends[1][1]

    @property
    def _format_label(self) -> str:
        if not self.has_texts:
            return self.format
        return {"text": "one text a line", "pairs": "a table"}.get(self.format, self.format)


@dataclass(frozen=True)
class Source:
    """An input file, and how to read it."""

    file: InputFile
    dialect: Dialect
