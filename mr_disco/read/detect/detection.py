"""Detects, before a job starts, how each input file is read."""

import dataclasses
import io
import re
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

import numpy as np

from mr_disco.errors import InputError, OptionError
from mr_disco.primitives.names import Names
from mr_disco.read.compression import CODECS
from mr_disco.read.detect.chosen_columns import comparable
from mr_disco.read.detect.first_document import first_document, first_rows
from mr_disco.read.detect.preview import PREVIEW_BYTES, Preview
from mr_disco.read.detect.sniffing import sniff, stated_or_recognised
from mr_disco.read.dialect import PROSE, Dialect, ReadingOptions, Source
from mr_disco.read.files import LINE, InputFile, Opener, open_local, saved
from mr_disco.read.formats import TextFormat, Warn, format_named, text_format
from mr_disco.read.numbers import VECTORS_REMEDY, numbers_in
from mr_disco.read.rows import Rows
from mr_disco.read.source_batches import batches_of
from mr_disco.read.tables.parquet import as_stored, is_parquet
from mr_disco.read.text.decoding import UTF8, decoded, encoding_of
from mr_disco.read.text.parsing import checksums
from mr_disco.read.unpacking import unpacked_if_room
from mr_disco.system.extras import load_pyarrow

# Each look at a remote file is a request or a process. Once this many agree, the rest follow them.
_REMOTE_LOOKS = 16
# The spelling of whole numbers is compared among this many of the first files.
_COMPARED_FILES = 100
# Among many small files of lists, one would look like a table by chance. So only the first few are checked.
_FULLY_CHECKED_FILES = 3


class Detected(NamedTuple):
    """The input's files with their dialects, and a description of them for the user."""

    sources: list[Source]
    description: str
    manifest: str | None = None  # if any of the files are binary
    first_document: str | None = None


class _Reading(NamedTuple):
    file: InputFile
    dialect: Dialect | None  # None for a blank file
    encoding: str | None = UTF8
    header: tuple[int, ...] = ()  # the checksums of the lines above the data
    rows: Rows | None = None  # the first few


def detect(
    files: list[InputFile],
    options: ReadingOptions,
    opener: Opener,
    scratch: Path,
    warn: Warn,
    room: int = 0,
    assumes_headers: bool = False,
) -> Detected:
    """Each file with its dialect. A file may be replaced by a converted copy in `scratch`.

    `room` is the bytes that unpacked copies may take in `scratch`.

    With `assumes_headers`, the header of the first remote files is left for the tasks to check in the rest.
    """
    files = list(map(as_stored, files))
    manifest = None
    for file in files:
        _check_cluster_codec(file)
    detector = _Detector(options, opener, scratch, room)
    first = next((file for file in files if file.size), None)
    if first and is_parquet(detector.start_of(first)):
        load_pyarrow(f"reading {first.name}")
        from mr_disco.read.tables.parquet_layout import detect_parquet

        detected, manifest = detect_parquet(files, options, opener, scratch)
        readings = [
            _Reading(file, dialect and _for_job(dialect, options), encoding=None)
            for file, dialect in detected
        ]
    else:
        readings = _detect_lines(files, detector, assumes_headers)
    filled = [Source(reading.file, reading.dialect) for reading in readings if reading.dialect]
    for source in [] if options.compares_texts else filled:
        _check_agreement(filled[0], source)
        if options.time_column is not None and source.dialect.time_column is None:
            raise OptionError(
                f"--time-column is for a table with the documents' ids, and {source.file.name} is read as "
                f"{source.dialect.describe()}. Name the document's column and the item's in --columns."
            )
    _check_spellings(readings)
    usual = filled[0].dialect if filled else Dialect()
    descriptions = dict.fromkeys(
        f"{one.dialect.describe()}, {one.encoding}" if one.encoding else one.dialect.describe()
        for one in readings
        if one.dialect
    )
    rows = next((reading.rows for reading in readings if reading.dialect), None)
    if manifest and filled and filled[0].file.is_local:
        rows = next((batch.rows for batch in batches_of(filled[0], [0], options.skip_bad_rows)), None)
    sources = [Source(reading.file, reading.dialect or usual) for reading in readings]
    return Detected(sources, "; ".join(list(descriptions)[:3]) or "empty", manifest, first_document(rows))


def _for_job(dialect: Dialect, options: ReadingOptions) -> Dialect:
    return for_texts(dialect, options) if options.reads_texts else dialect


def for_texts(dialect: Dialect, options: ReadingOptions) -> Dialect:
    """Return the dialect with the fields set that all the formats of texts have in common."""
    return dataclasses.replace(
        dialect,
        has_texts=True,
        has_ids=len(options.text_columns) > 1 and dialect.has_columns,
        gives_words=not options.compares_texts,
        words=options.words or PROSE,
        numbers_rows=options.compares_texts,
    )


def _detect_lines(files: list[InputFile], detector: "_Detector", assumes_headers: bool) -> list[_Reading]:
    readings: list[_Reading] = []
    remote: list[_Reading] = []
    assumed = None
    for file in files:
        if assumed and not file.is_local:
            readings.append(_Reading(file, assumed))
        elif not file.size and not file.is_local:
            readings.append(_Reading(file, dialect=None))
        else:
            reading = detector.detect(file)
            readings.append(reading)
            if reading.dialect and not file.is_local:
                remote.append(reading)
                if len(remote) == _REMOTE_LOOKS:
                    assumed = _dialect_for_the_rest(remote, assumes_headers)
    return readings


def _check_cluster_codec(file: InputFile) -> None:
    codec = CODECS.get(file.compression)
    if not file.is_local and codec and not codec.is_on_every_cluster:
        raise InputError(
            f"{file.name} is compressed with {codec.name}, which a cluster cannot be relied on to read. "
            "Give it as a local file, which is unpacked before the upload, or store it plain or with gzip."
        )


def _check_agreement(first: Source, other: Source) -> None:
    usual, dialect = first.dialect, other.dialect
    if dialect.format != usual.format:
        raise InputError(
            f"{first.file.name} looks like {usual.format}, but {other.file.name} like {dialect.format}. "
            "Say which all of them are with --input-format."
        )
    if (dialect.groups_rows, dialect.has_weights) != (usual.groups_rows, usual.has_weights):
        raise InputError(
            f"{first.file.name} is {usual.describe()}, but {other.file.name} is {dialect.describe()}. "
            "Give files of one layout."
        )
    if usual.item_header and comparable(usual.item_header) == comparable(dialect.document_header or ""):
        raise InputError(
            f"{first.file.name} and {other.file.name} have their columns in another order. "
            "Give --columns their names."
        )


def _check_spellings(readings: list[_Reading]) -> None:
    """Stop if one file has 7.0 where another has 7. pandas writes integers so once one of them is missing."""
    for role in ("items", "ids"):
        files = {}
        for reading in readings:
            names = getattr(reading.rows, role) if reading.rows else None
            if names and names.size:
                for ending in (b".0", b""):
                    if all(re.fullmatch(rb"-?\d+" + re.escape(ending), name) for name in names.to_list()):
                        files[ending] = reading.file.name
        if len(files) > 1:
            raise InputError(
                f"{files[b'.0']} spells its {role} like 7.0, and {files[b'']} like 7, so they would count "
                "as different ones. Spell them alike, as pandas does for the type Int64."
            )


def _refuse_vectors(file_name: str, items: Names, format_name: str) -> None:
    values = numbers_in(items).values
    if not np.isnan(values).any() and 2 * np.count_nonzero(np.floor(values) < values) > items.size:
        raise InputError(
            f"{file_name} holds fractions, so it seems to have dense vectors, not items. {VECTORS_REMEDY} "
            f"If the numbers do name items, add --input-format {format_name}."
        )


def _dialect_for_the_rest(readings: list[_Reading], assumes_headers: bool) -> Dialect | None:
    """Return the dialect to assume for the other remote files, or None if each needs a look of its own."""
    layouts = {(reading.dialect, reading.header) for reading in readings}
    if len(layouts) > 1:
        return None
    dialect, header = layouts.pop()
    if not dialect or (dialect.data_start and not assumes_headers):
        return None
    return dataclasses.replace(dialect, assumed_header=header)


@dataclass
class _Detector:
    """Detects the encoding and the dialect of text files, one file at a time."""

    options: ReadingOptions
    opener: Opener
    scratch: Path
    room: int
    _filled_files: int = 0
    _starts: dict[InputFile, bytes] = dataclasses.field(default_factory=dict)

    @property
    def _preview_bytes(self) -> int:
        stated = format_named(self.options.input_format or "tokens")
        return stated.preview_bytes if isinstance(stated, TextFormat) else PREVIEW_BYTES

    def start_of(self, file: InputFile) -> bytes:
        """Return the file's first bytes. The latest are cached, as the first file is looked at twice."""
        if file not in self._starts:
            self._starts.clear()
            with self.opener(file) as content:
                self._starts[file] = content.read(self._preview_bytes)
        return self._starts[file]

    def detect(self, file: InputFile) -> _Reading:
        options = self.options
        encoding = encoding_of(file.name, self.start_of(file), options.codec)
        if encoding != UTF8:
            file = self._convert_to_utf8(file, encoding)
        preview = self._preview(file)
        name = stated_or_recognised(preview, options)
        found = format_named(name) if name and preview.filled else None
        if isinstance(found, TextFormat) and found.unwrap:
            file = found.unwrap(preview, file, options, self.scratch)
            if file.unit != LINE:  # it is a copy, with other lines
                preview = self._preview(file)
        if not preview.filled:
            if len(self.start_of(file)) < self._preview_bytes:
                return _Reading(file, dialect=None, encoding=encoding)
            if name not in ("tokens", "text"):
                raise InputError(
                    f"{file.name} starts with {self._preview_bytes >> 10} KiB of blank lines, which hide its "
                    "format. Remove them, or give --input-format tokens or text."
                )
        self._filled_files += 1
        dialect = sniff(preview, name, options, doubts=self._filled_files <= _FULLY_CHECKED_FILES)
        source = self._scan_whole_file(Source(file, _for_job(dialect, options)))
        header = checksums(preview.offsets, map(str.encode, preview.lines[: source.dialect.skipped_lines]))
        rows = (
            first_rows(self.start_of(source.file), source.dialect)
            if self._filled_files <= _COMPARED_FILES
            else None
        )
        if rows and not rows.ids and not options.input_format and not options.reads_texts:
            _refuse_vectors(file.name, rows.items, source.dialect.format)
        return _Reading(source.file, source.dialect, encoding, header, rows)

    def _scan_whole_file(self, source: Source) -> Source:
        """Return the source after the format's pass over the whole file, if the format has one."""
        scan = text_format(source.dialect.format).scan
        if not scan or not source.file.is_local:
            return source
        # The scan and the tasks both read all of it, so it is unpacked once for both.
        copy = unpacked_if_room(source.file, self.scratch, self.room)
        if source.file.compression:  # after one that did not fit, no more are tried
            self.room = 0 if copy.compression else self.room - copy.size
        return scan(Source(copy, source.dialect), self.options, self.scratch)

    def _preview(self, file: InputFile) -> Preview:
        start = self.start_of(file)
        is_whole = len(start) < self._preview_bytes
        if self.options.skip_bad_rows:  # a task leaves those rows out, and counts them
            start = start.decode(errors="surrogateescape").encode(errors="replace")
        text = "".join(decoded(file.name, io.BytesIO(start), UTF8, is_whole))
        return Preview.of(file.name, text, is_whole, self.options.quoting)

    def _convert_to_utf8(self, file: InputFile, encoding: str) -> InputFile:
        if not file.is_local:
            raise InputError(
                f"{file.name} is in {encoding}, and a cluster can split only UTF-8. Give it as a local file, "
                f"which is converted before the upload, or convert it with iconv -f {encoding} -t utf-8."
            )
        with open_local(file) as content:
            return saved(file, map(str.encode, decoded(file.name, content, encoding)), self.scratch)
