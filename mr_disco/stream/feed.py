"""Detects how a feed's lines are read, as they come.

A line of one plain item shows neither a format nor a delimiter, and every format reads it alike. So
the decision waits for the first line that shows one, and no document has to wait for the decision.
"""

import dataclasses
import re

from mr_disco.errors import InputError, OptionError
from mr_disco.read.detect.preview import DELIMITER_MARKS, PREVIEW_BYTES, PREVIEW_LINES, Preview, table_of
from mr_disco.read.detect.sniffing import sniff, stated_or_recognised
from mr_disco.read.dialect import Dialect, ReadingOptions
from mr_disco.read.text import decoding
from mr_disco.read.text.lines import Lines

LINE_FORMATS = ("tokens", "text", "baskets", "jsonl", "libsvm")
NAME = "standard input"
_LINE_WITH_A_MARK = re.compile(rf"(?m)^[^\n{DELIMITER_MARKS}]*+[{DELIMITER_MARKS}]".encode())


class Feed:
    """Detects the encoding and the dialect of a stream's input.

    `stated` is what the user said this time. `saved`, from the snapshot, fills in the rest.
    """

    def __init__(self, stated: ReadingOptions, saved: ReadingOptions) -> None:
        quoting = stated.quoting or (saved.quoting if stated.input_format in (None, "baskets") else None)
        self._stated = dataclasses.replace(
            stated, quoting=quoting, id_first=stated.id_first or saved.id_first
        )
        self._saved = saved if saved.input_format in (None, stated.input_format) else ReadingOptions()
        self._encoding = stated.encoding or saved.encoding
        self._dialect: Dialect | None = None
        self._is_final = False
        self._start = b""  # the first lines, until they fill a preview
        self._offset = 0  # of `_start` in the input
        self.skips_bad_rows = stated.skip_bad_rows
        self.skipped_rows = self.first_skipped_line = 0

    @property
    def detected(self) -> ReadingOptions:
        """The reading options for a snapshot: all that is known by now, and nothing that was only assumed."""
        stated, dialect = self._stated, self._dialect
        known = ReadingOptions(
            stated.input_format, encoding=self._encoding, quoting=stated.quoting, id_first=stated.id_first
        )
        if dialect is None or not self._is_final:
            return known
        quoting = stated.quoting if dialect.delimiter else None
        return dataclasses.replace(
            known,
            input_format=dialect.format,
            columns=dialect.field,
            delimiter=dialect.delimiter or None,
            quoting=quoting,
        )

    def encoding_of(self, start: bytes) -> str:
        encoding = decoding.encoding_of(NAME, start[:512], ReadingOptions(encoding=self._encoding).codec)
        if encoding != decoding.UTF8 and not self._stated.encoding and decoding.is_utf8_beyond_ascii(start):
            raise InputError(
                f"{NAME} looks like UTF-8, and this stream was in {encoding}. Name its --encoding."
            )
        return encoding

    def dialect_of(self, lines: Lines, content: bytes) -> Dialect | None:
        """The dialect of the next block of lines. None while all lines have been blank."""
        if self._is_final or not (self._start or content.strip()):
            return self._dialect
        if self._preview_has_room():
            self._extend_preview(lines, content)
            self._detect(self._preview(self._start, self._offset))
        if self._dialect and not self._is_final and not self._preview_has_room():
            self._detect_late(self._dialect, content)
        return self._dialect

    def _extend_preview(self, lines: Lines, content: bytes) -> None:
        """Add the lines to the preview, without leading blank lines, which could fill it."""
        if not self._start:
            blanks = len(content) - len(content.lstrip(b"\r\n \t"))
            first = content.rfind(b"\n", 0, blanks) + 1
            self._offset = int(lines.offsets[-1] - lines.starts()[-2]) + first
            content = content[first:]
        self._start += content

    def _preview_has_room(self) -> bool:
        return len(self._start) < PREVIEW_BYTES and self._start.count(b"\n") < PREVIEW_LINES

    def _preview(self, content: bytes, offset: int = 0) -> Preview:
        text = content[:PREVIEW_BYTES].decode(errors="ignore")
        return Preview.of(NAME, text, len(content) <= PREVIEW_BYTES, self._stated.quoting, offset)

    def _detect(self, preview: Preview) -> None:
        if not preview.filled:  # only white space beyond ASCII
            self._start = b""
            return
        options = self._options_for(preview)
        try:
            dialect = sniff(preview, stated_or_recognised(preview, options), options)
        except InputError as refusal:  # its advice is for files, which may be tables too
            raise InputError(f"{refusal} A stream reads only {', '.join(LINE_FORMATS)}.") from refusal
        if dialect.id_first:  # a stream names no documents
            dialect = dataclasses.replace(dialect, groups_rows=False)
        if dialect.groups_rows or dialect.column_items:
            raise OptionError(
                f"a stream needs each document whole on a line of its own, and this reads as a table "
                f"({dialect.format}). Give a list of items on each line, as {', '.join(LINE_FORMATS)}, "
                "with at most one field in --columns."
            )
        self._dialect = dialect
        self._is_final = _is_certain(dialect, preview, options)

    def _options_for(self, preview: Preview) -> ReadingOptions:
        stated, saved = self._stated, self._saved
        if saved.delimiter and not stated.delimiter and not preview.declared_delimiter:
            marks = preview.likely_delimiters()
            if marks and not preview.lines_with(saved.delimiter):
                raise InputError(
                    f"{NAME} has {marks[0]!r} and no {saved.delimiter!r}, at which this stream splits its "
                    "lines. Say which it is with --delimiter."
                )
            return dataclasses.replace(stated, delimiter=saved.delimiter)
        if saved.columns and not stated.columns and preview.filled[0].startswith("{"):
            return dataclasses.replace(stated, columns=saved.columns)
        return stated

    def _detect_late(self, assumed: Dialect, content: bytes) -> None:
        """Go on detecting after a whole preview of lines with one item each.

        The format stays as assumed, as it would for a file. Only the delimiter of baskets can still change.
        """
        if assumed.format != "baskets":
            self._is_final = True
        elif found := _LINE_WITH_A_MARK.search(content):
            preview = self._preview(content[found.start() :])
            if preview.likely_delimiters():
                delimiter = table_of(preview, self._stated, ",").delimiter
                self._dialect = dataclasses.replace(assumed, delimiter=delimiter)
                self._is_final = True


def _is_certain(dialect: Dialect, preview: Preview, options: ReadingOptions) -> bool:
    """Whether the user or the lines so far have shown the dialect, which is otherwise only the default."""
    if dialect.format == "baskets" and dialect.delimiter == ",":
        return bool(options.delimiter or preview.declared_delimiter or preview.likely_delimiters())
    if dialect.format == "tokens" and options.input_format is None:
        return any(len(line.split()) > 1 for line in preview.filled)
    return True
