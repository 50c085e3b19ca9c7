"""Texts that are not rows of a file yet: whole files, and strings from Python. They become JSON lines."""

import dataclasses
import io
import os
from collections.abc import Iterator
from json.encoder import encode_basestring
from pathlib import Path

from mr_disco.errors import InputError
from mr_disco.read.detect.detection import for_texts
from mr_disco.read.detect.preview import PREVIEW_BYTES
from mr_disco.read.dialect import Dialect, ReadingOptions, Source
from mr_disco.read.files import InputFile, Opener, saved
from mr_disco.read.formats import Warn
from mr_disco.read.limits import MAX_LINE_BYTES
from mr_disco.read.text.decoding import decoded, encoding_of
from mr_disco.read.text.parsing import NOT_TEXT

_TOO_LONG = f"the text is longer than {MAX_LINE_BYTES >> 20} MiB. Split it, or leave it out."


def staged_line(text: str, id_: str | None) -> bytes:
    start = "{" if id_ is None else f'{{"id":{encode_basestring(id_)},'
    line = f'{start}"text":{encode_basestring(text)}}}\n'.encode(errors="replace")
    if len(line) > MAX_LINE_BYTES:
        raise InputError(_TOO_LONG)
    return line


def staged_dialect(has_ids: bool, options: ReadingOptions) -> Dialect:
    dialect = Dialect("jsonl", item_header="text", document_header="id" if has_ids else None)
    return dataclasses.replace(for_texts(dialect, options), has_ids=has_ids)


def without_links(files: list[InputFile], warn: Warn) -> list[InputFile]:
    """Drop the paths that lead to a file which is listed already.

    Reporting a file as the duplicate of a link to it would invite deleting the only copy.
    """
    chosen: dict[str, InputFile] = {}
    for file in sorted(files, key=lambda file: os.path.abspath(file.name) != file.path):
        chosen.setdefault(file.path, file)
    kept = list(dict.fromkeys(file for file in files if chosen[file.path] == file))
    if others := [file.name for file in files if chosen[file.path] != file]:
        warn(f"left out {len(others):,} paths that lead to a file which is read anyway, first {others[0]}.")
    return kept


def stage_files(
    files: list[InputFile], options: ReadingOptions, opener: Opener, scratch: Path, warn: Warn
) -> Source:
    """Write a line for each file, with its path as the id.

    With --skip-bad-rows, a file that is not text gets an empty text.
    """
    faults: list[InputError] = []

    def lines() -> Iterator[bytes]:
        for file in files:
            path = os.fsencode(file.name).decode(errors="backslashreplace")
            try:
                yield _line_of(file, path, options, opener)
            except InputError as fault:
                if not options.skip_bad_rows:
                    raise InputError(f"{fault} --skip-bad-rows leaves such files out.") from None
                faults.append(fault)
                yield staged_line("", path)

    staged = saved(InputFile("the files", "", 0), lines(), scratch)
    if faults:
        warn(f"left out {len(faults):,} of the files. The first: {faults[0]}")
    return Source(staged, staged_dialect(has_ids=True, options=options))


def _line_of(file: InputFile, path: str, options: ReadingOptions, opener: Opener) -> bytes:
    with opener(file) as content:
        stored = content.read(MAX_LINE_BYTES)
    encoding = encoding_of(file.name, stored[:PREVIEW_BYTES], options.codec)
    text = "".join(decoded(file.name, io.BytesIO(stored), encoding, whole=len(stored) < MAX_LINE_BYTES))
    try:
        if "\0" in text:
            raise InputError(NOT_TEXT)
        return staged_line(text, path)
    except InputError as fault:
        raise InputError(f"{file.name}: {fault}") from None
