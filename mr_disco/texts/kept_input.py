"""--keep: a copy of the input without the dropped texts. The user's own process writes it."""

import codecs
import dataclasses
import io
import itertools
import os
import shutil
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import IO, NamedTuple, cast

import numpy as np

from mr_disco.documents.reading import first_identity_in
from mr_disco.errors import OptionError
from mr_disco.native.arrays import Flags, Int64s, UInt64s
from mr_disco.planning.plan import Plan
from mr_disco.read.compression import compressing, compression_by_name
from mr_disco.read.detect.preview import PREVIEW_BYTES
from mr_disco.read.dialect import ReadingOptions, Source
from mr_disco.read.escapes import escape_name, escape_spaces
from mr_disco.read.files import ELEMENT, ROW, InputFile, Opener
from mr_disco.read.text.decoding import UTF8, encoding_of
from mr_disco.read.text.lines import BadLine, Readable, read_lines
from mr_disco.read.text.parsing import located
from mr_disco.read.text.words import check_line_ends

# Latin-1 maps every byte to a character, so it copies UTF-8 unchanged.
_ANY_BYTES = "latin-1"
_CHUNK_BYTES = 2**20
_BYTE_ORDER_MARK = codecs.BOM_UTF8.decode(_ANY_BYTES)
# By file extension: the format that it names, and the input formats that can be written under it.
_ENDINGS: dict[str, tuple[str, tuple[str, ...]]] = {
    ".parquet": ("Parquet", ("parquet",)),
    ".zip": ("a ZIP archive", ()),
    ".xlsx": ("a workbook", ()),
    **dict.fromkeys((".csv", ".tsv"), ("a table of text", ("pairs", "text"))),
    **dict.fromkeys((".json", ".jsonl", ".ndjson"), ("JSON", ("jsonl", "text"))),
}


class KeptInput(NamedTuple):
    """Writes the input without its dropped texts.

    `files` are as the user has them. A source may be a converted copy, whose lines are its file's.
    `patterns` name the input. With --whole-files, `paths` are all its files, even those not compared.
    """

    plan: Plan
    files: list[InputFile]
    patterns: list[str]
    paths: list[str]
    options: ReadingOptions
    opener: Opener
    scratch: Path

    @property
    def _sources(self) -> list[Source]:
        return self.plan.sources[self.plan.held_files :]

    def check(self, path: str) -> None:
        """Raise an OptionError, before the work starts, if the input cannot be written to one file."""
        self._check_name(path)
        if self.options.whole_files:
            return
        filled = [(file, source) for file, source in zip(self.files, self._sources, strict=True) if file.size]
        layouts = {self._layout(file, source): file for file, source in reversed(filled)}
        if len(layouts) > 1:
            one, other = sorted(file.name for file in layouts.values())[:2]
            raise OptionError(
                f"--keep writes one file, and {one} and {other} differ in their format, columns or encoding. "
                "For a file each, name a folder: --keep FOLDER/."
            )

    def _check_name(self, path: str) -> None:
        ending = os.path.splitext(path.lower().removesuffix(compression_by_name(path.lower())))[1]
        if ending not in _ENDINGS:
            return
        promised, formats = _ENDINGS[ending]
        written = {source.dialect.format for source in self._sources if source.file.size}
        if not ({"text"} if self.options.whole_files else written) <= set(formats):
            raise OptionError(
                f"--keep writes the input's own format, so {path} would not be {promised}. "
                "Give it the input's ending."
            )

    def _layout(self, file: InputFile, source: Source) -> tuple[object, ...]:
        if source.file.unit == ROW:
            from mr_disco.read.tables.parquet_copy import columns_of

            return columns_of(source.file) if file.is_local else ()
        dialect = source.dialect
        encoding = self._encoding(file)
        above = itertools.islice(
            itertools.chain.from_iterable(self._lines(file, encoding)), dialect.skipped_lines
        )
        header = [line.removeprefix(_BYTE_ORDER_MARK).strip() for line in above][-1:]
        return dialect.format, dialect.delimiter, source.file.unit, encoding, *header

    def _dropped_by_source(self, dropped: UInt64s) -> list[tuple[Source, Int64s]]:
        """Each source with the offsets of its dropped texts. `dropped` has their identities, ascending."""
        firsts = [first_identity_in(self.plan.held_files + place) for place in range(len(self._sources) + 1)]
        bounds = np.searchsorted(dropped, firsts)
        return [
            (source, (dropped[start:end] - first).view(np.int64))
            for source, start, end, first in zip(self._sources, bounds, bounds[1:], firsts, strict=False)
        ]

    def write_file(self, path: str, target: IO[bytes], dropped: UInt64s) -> None:
        """Write all the input to `target`. The ending of `path` says whether it is compressed."""
        if not self.options.whole_files:
            self._write(self.files, self._dropped_by_source(dropped), compression_by_name(path), target)
            return
        with compressing(compression_by_name(path), target) as packed:
            packed.writelines(escape_name(os.fsencode(one)) + b"\n" for one in self._kept_paths(dropped))

    def write_folder(self, folder: Path, dropped: UInt64s, threads: int) -> None:
        """Write a file for each of the input, at its place below the folder that holds them all."""
        whole_files = self.options.whole_files
        names = self._kept_paths(dropped) if whole_files else [file.name for file in self.files]
        places = [_absolute(name) for name in names]
        given = [
            place for place in map(_absolute, self.patterns) if places and places[0].startswith(f"{place}/")
        ]
        root = os.path.commonpath([*given, *map(os.path.dirname, places)] or ["/"])
        parts = [] if whole_files else self._dropped_by_source(dropped)

        def write_shard(number: int) -> None:
            path = folder / os.path.relpath(places[number], root)
            path.parent.mkdir(parents=True, exist_ok=True)
            file = InputFile(names[number], names[number], 0) if whole_files else self.files[number]
            if whole_files and "://" not in file.name:
                shutil.copy(file.name, path, follow_symlinks=False)
                return
            with open(path, "xb") as target:
                if parts and len(parts[number][1]):
                    self._write([file], [parts[number]], file.compression, target)
                    return
                with self.opener(dataclasses.replace(file, compression="")) as stored:
                    shutil.copyfileobj(stored, target, _CHUNK_BYTES)

        pool = ThreadPoolExecutor(threads)
        try:
            list(pool.map(write_shard, range(len(names))))
        finally:
            pool.shutdown(cancel_futures=True)

    def _kept_paths(self, dropped: UInt64s) -> list[str]:
        decisions = zip(self.files, self._kept_lines(*self._dropped_by_source(dropped)[0]), strict=True)
        gone = {_absolute(file.name) for file, is_kept in decisions if not is_kept}
        paths = dict.fromkeys([*self.paths, *(file.name for file in self.files)])
        return [path for path in paths if _absolute(path) not in gone]

    def _write(
        self, files: list[InputFile], parts: list[tuple[Source, Int64s]], compression: str, target: IO[bytes]
    ) -> None:
        units = {source.file.unit for file, (source, _) in zip(files, parts, strict=True) if file.size}
        if ROW in units:
            from mr_disco.read.tables.parquet_copy import copy_without

            copy_without([(source.file, rows) for source, rows in parts], target, self.opener, self.scratch)
            return
        with compressing(compression, target) as packed:
            packed.writelines(
                self._kept_json_array(parts) if ELEMENT in units else self._kept_text(files, parts)
            )

    def _kept_text(self, files: list[InputFile], parts: list[tuple[Source, Int64s]]) -> Iterator[bytes]:
        """Yield the kept lines of all the files. Only the first file's header is written."""
        encoder = None
        last = "\n"
        for file, (source, offsets) in zip(files, parts, strict=True):
            if not file.size:
                continue
            encoding = self._encoding(file)
            is_first = encoder is None
            encoder = encoder or codecs.getincrementalencoder(encoding)()
            if not last.endswith(("\n", "\r")):
                last = "\n"
                yield encoder.encode(last)
            is_kept = self._kept_lines(source, offsets)
            if not is_first:
                skipped = source.dialect.skipped_lines
                is_kept = itertools.chain([False] * skipped, itertools.islice(is_kept, skipped, None))
            # Only the start of a file may have a byte-order mark, and JSON may have none.
            keeps_mark = encoding != _ANY_BYTES or (is_first and source.dialect.format != "jsonl")
            for lines in self._lines(file, encoding):
                lines[0] = lines[0] if keeps_mark else lines[0].removeprefix(_BYTE_ORDER_MARK)
                if kept := "".join(itertools.compress(lines, is_kept)):
                    last = kept
                    yield encoder.encode(kept)

    def _kept_json_array(self, parts: list[tuple[Source, Int64s]]) -> Iterator[bytes]:
        """Yield the kept elements as one JSON array. A converted source has an element on each line."""
        before = b"[\n"
        for source, offsets in parts:
            every_line = itertools.chain.from_iterable(self._lines(source.file, _ANY_BYTES))
            lines = itertools.compress(every_line, self._kept_lines(source, offsets))
            for element in filter(None, (line.encode(_ANY_BYTES).strip() for line in lines)):
                yield before + element
                before = b",\n"
        yield b"[]\n" if before == b"[\n" else b"\n]\n"

    def _encoding(self, file: InputFile) -> str:
        with self.opener(file) as content:
            encoding = encoding_of(file.name, content.read(PREVIEW_BYTES), self.options.codec)
        return _ANY_BYTES if encoding == UTF8 else encoding

    def _lines(self, file: InputFile, encoding: str) -> Iterator[list[str]]:
        """Yield the file's lines with their line breaks, a good many at a time."""
        with self.opener(file) as content:
            text = io.TextIOWrapper(content, encoding, newline="")
            try:
                yield from iter(lambda: text.readlines(_CHUNK_BYTES), [])
            finally:
                if not content.closed:
                    text.detach()

    def _kept_lines(self, source: Source, dropped: Int64s) -> Iterator[bool]:
        """Yield for each line of the file whether it is kept.

        In the source, a row with line breaks in its cells is all on its first line, and blank ones follow.
        """
        left = 0
        with self.opener(source.file) as content:
            for lines in read_lines(cast(Readable, content)):
                try:
                    check_line_ends(lines)
                except BadLine as bad:
                    raise located(source.file, bad) from None
                is_dropped = _are_among(lines.real_offsets(), dropped)
                if not source.dialect.escaped:
                    yield from (~is_dropped).tolist()
                    continue
                for line, starts_dropped_row in zip(lines.split(), is_dropped.tolist(), strict=True):
                    left = 1 + line.count(escape_spaces(b"\n")) if starts_dropped_row else max(0, left - 1)
                    yield not left


def _absolute(name: str) -> str:
    """An absolute path for a local name, and for a URI one that starts with its host."""
    return os.path.abspath("/" + name.partition("://")[2] if "://" in name else name)


def _are_among(offsets: Int64s, ascending: Int64s) -> Flags:
    return np.searchsorted(ascending, offsets) < np.searchsorted(ascending, offsets, "right")
