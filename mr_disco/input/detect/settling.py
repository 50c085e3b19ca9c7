"""Settles, before a job starts, how each input file is read."""

import io
from pathlib import Path
from typing import NamedTuple

from mr_disco.errors import InputError
from mr_disco.input.converting import to_utf8, with_rows_on_one_line
from mr_disco.input.decoding import UTF8, decoded, encoding_of, is_utf8_beyond_ascii
from mr_disco.input.detect.head import HEAD_BYTES, Head, plain_name
from mr_disco.input.detect.lookalikes import doubts
from mr_disco.input.detect.sniffing import Warn, sniff
from mr_disco.input.dialect import Dialect, ReadingOptions, Source
from mr_disco.input.files import InputFile, Opener

# Each look at a remote file is a request or a process. Once this many agree, the rest follow them.
_REMOTE_LOOKS = 16


class Settled(NamedTuple):
    sources: list[Source]
    description: str


class _Reading(NamedTuple):
    file: InputFile
    dialect: Dialect | None  # None for a blank file
    encoding: str


def settle(
    files: list[InputFile], options: ReadingOptions, opener: Opener, scratch: Path, warn: Warn
) -> Settled:
    readings: list[_Reading] = []
    remote: list[Dialect] = []
    for file in files:
        if not file.is_local and len(remote) == _REMOTE_LOOKS and _needs_no_look(remote):
            readings.append(_Reading(file, remote[0], UTF8))
            continue
        with opener(file) as content:
            start = content.read(HEAD_BYTES)
        readings.append(reading := _settle_file(file, start, options, scratch, warn))
        if reading.dialect and not file.is_local:
            remote.append(reading.dialect)
    filled = [(reading.file, reading.dialect) for reading in readings if reading.dialect]
    usual = filled[0][1] if filled else Dialect()
    for file, dialect in filled:
        _check_agreement(filled[0][0], usual, file, dialect)
    descriptions = dict.fromkeys(
        f"{reading.dialect.describe()}, {reading.encoding}" for reading in readings if reading.dialect
    )
    sources = [Source(reading.file, reading.dialect or usual) for reading in readings]
    return Settled(sources, "; ".join(list(descriptions)[:3]) or "empty")


def _check_agreement(first: InputFile, usual: Dialect, file: InputFile, dialect: Dialect) -> None:
    if dialect.format != usual.format:
        raise InputError(
            f"{first.name} looks like {usual.format}, but {file.name} like {dialect.format}. "
            "Say which all of them are with --input-format."
        )
    if usual.item_header and plain_name(usual.item_header) == plain_name(dialect.document_header or ""):
        raise InputError(
            f"{first.name} and {file.name} have their columns in another order. Give --columns their names."
        )


def _needs_no_look(dialects: list[Dialect]) -> bool:
    """A header's length and the order of its columns may differ in any file."""
    return len(set(dialects)) == 1 and not dialects[0].data_start


def _settle_file(
    file: InputFile, start: bytes, options: ReadingOptions, scratch: Path, warn: Warn
) -> _Reading:
    encoding, is_whole = encoding_of(file.name, start, options.codec), len(start) < HEAD_BYTES
    head = Head.of(file.name, "".join(decoded(file.name, io.BytesIO(start), encoding, is_whole)), is_whole)
    if encoding != UTF8:
        if not file.is_local:
            raise InputError(
                f"{file.name} is in {encoding}, and a cluster can split only UTF-8. Give it as a local file, "
                f"which is converted before the upload, or convert it with iconv -f {encoding} -t utf-8."
            )
        if is_utf8_beyond_ascii(start):
            warn(f"{file.name} looks like UTF-8, but is read as {encoding}, as --encoding says.")
        file = to_utf8(file, encoding, scratch)
    if not head.filled and is_whole:
        return _Reading(file, None, encoding)
    if not head.filled and options.input_format not in ("tokens", "text"):
        raise InputError(
            f"{file.name} starts with {HEAD_BYTES >> 10} KiB of blank lines, which hide its format. "
            "Remove them, or give --input-format tokens or text."
        )
    source = Source(file, sniff(head, options, warn))
    for doubt in doubts(head, source.dialect):
        warn(doubt)
    if source.dialect.delimiter and file.is_local:
        source = with_rows_on_one_line(source, scratch)
    return _Reading(source.file, source.dialect, encoding)
