"""How an input is to be read: what the user said, and what was settled for each file."""

import codecs
from dataclasses import dataclass

from mr_disco.errors import OptionError
from mr_disco.input.files import InputFile
from mr_disco.settings import check_choice

FORMATS = ("tokens", "text", "baskets", "pairs", "jsonl")
DELIMITERS = {"comma": ",", "semicolon": ";", "tab": "\t", "pipe": "|", "space": " "}


@dataclass(frozen=True)
class ReadingOptions:
    """What the user said. None leaves it to the file."""

    input_format: str | None = None
    columns: str | None = None
    delimiter: str | None = None
    encoding: str | None = None

    def __post_init__(self) -> None:
        check_choice("--input-format", self.input_format or FORMATS[0], FORMATS)
        if self.columns is not None and self.input_format not in (None, "pairs", "jsonl"):
            raise OptionError(f"--columns is for pairs and jsonl, not {self.input_format}. Leave it out.")
        if self.delimiter is not None and self.input_format not in (None, "pairs", "baskets"):
            raise OptionError(f"--delimiter is for pairs and baskets, not {self.input_format}. Leave it out.")
        if (mark := self.delimiter_character) is not None and (
            len(mark) != 1 or not mark.isascii() or mark in '"\r\n\0'
        ):
            raise OptionError(
                f"--delimiter must be one ASCII character or one of {', '.join(DELIMITERS)}, not {mark!r}."
            )
        try:
            "".encode(self.encoding or "utf-8")
        except LookupError:
            raise OptionError(
                f"--encoding {self.encoding} is unknown. Give a name such as utf-8, cp1252 or utf-16."
            ) from None

    @property
    def delimiter_character(self) -> str | None:
        return self.delimiter and {**DELIMITERS, "\\t": "\t"}.get(self.delimiter, self.delimiter)

    @property
    def codec(self) -> str | None:
        return self.encoding and codecs.lookup(self.encoding).name.removesuffix("-sig")


@dataclass(frozen=True)
class Dialect:
    """All that a task needs to read any split of one UTF-8 file."""

    format: str = "tokens"
    delimiter: str = ""
    skipped_lines: int = 0  # titles, comments and the header
    data_start: int = 0  # the offset of the first line after those
    width: int = 0  # pairs: the cells in a row
    document_column: int = 0
    item_column: int = 1
    item_header: str | None = None  # pairs: rows that repeat the header are passed over
    document_header: str | None = None
    field: str | None = None  # jsonl
    escaped: bool = False  # names are written as `kernels.text.escaping` does

    def describe(self) -> str:
        parts = [self.format]
        if self.delimiter:
            names = {mark: f"{name}s" for name, mark in DELIMITERS.items()}
            parts.append(f"split by {names.get(self.delimiter, repr(self.delimiter))}")
        if self.format == "pairs":
            parts.append(f"document in column {self.document_header or self.document_column + 1}")
            parts.append(f"item in column {self.item_header or self.item_column + 1}")
        if self.field is not None:
            parts.append(f"items in the field {self.field}")
        if self.skipped_lines:
            parts.append(f"data from line {self.skipped_lines + 1}")
        return ", ".join(parts)


@dataclass(frozen=True)
class Source:
    file: InputFile
    dialect: Dialect
