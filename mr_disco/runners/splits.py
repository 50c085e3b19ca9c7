"""A mapper's share of the files: a range of bytes, read where it lies, or many small files."""

import contextlib
import io
import itertools
import math
import os
import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import NamedTuple

from mr_disco.errors import OptionError
from mr_disco.planning.plan import Plan
from mr_disco.read import manifest
from mr_disco.read.blocks import StoredBlockFile
from mr_disco.read.files import InputFile, decompressed, limited, no_progress
from mr_disco.read.limits import MAX_LINE_BYTES
from mr_disco.read.manifest import LISTS_FILES
from mr_disco.read.remote import open_raw
from mr_disco.read.unpacking import NoCopy, room_for_copies, unpack

SPLIT_SIZE = "mapreduce.input.fileinputformat.split.maxsize"
# Where to cut a task that is cheap to cut. Cores differ in speed, and small last parts let them end together.
TAPERING = (0, 0.5, 0.8, 1)
_SEARCHED_BYTES = 2**16
# Opening a file and parsing its first line takes about as long as parsing this many bytes more.
_OPENING_BYTES = 2**14
_LARGEST_TAIL = 100 * 10**6
_LEAST_SHARED_BYTES = 2**18  # a smaller compressed file is not worth sharing between cores
_LARGEST_PACKED_PIECE = 2**25  # in compressed bytes


class Split(NamedTuple):
    """One mapper's input: a range of one file's bytes, or several whole files.

    In a compressed file, `start` counts bytes of the unpacked content, and so does `end` if there is a
    `copy`. Without a copy, the split is all the rest of the file, and `end` only estimates the work.

    For several whole files, `file` is the first of them, and `end` again only estimates the work.
    """

    file: InputFile
    start: int
    end: int
    copy: Path | None = None  # the unpacked content. If it is removed, the file is unpacked again
    places: Sequence[int] = ()  # of several whole files, among the inputs


def as_environment(jobconf: Mapping[str, object]) -> dict[str, str]:
    """Turn settings into environment variables, as Hadoop does for a task."""
    return {re.sub(r"\W", "_", name): str(value) for name, value in jobconf.items()}


def whole_number(jobconf: dict[str, object], name: str) -> int:
    text = str(jobconf[name])
    if not text.isdecimal() or not int(text):
        raise OptionError(f"-D {name} must be a whole number of at least 1, not {text!r}.")
    return int(text)


def settings_for(split: Split) -> dict[str, object]:
    """Return the settings that tell a mapper which split it reads."""
    place = {"file": split.file.path, "start": split.start, "length": split.end - split.start}
    settings: dict[str, object] = {f"mapreduce.map.input.{name}": value for name, value in place.items()}
    return settings | {LISTS_FILES: "true"} if split.places else settings


def even_size(total: int, cores: int, largest: int) -> float:
    """Return a split size that gives each core the same number of splits, of at most `largest` bytes.

    The splits are as few as possible, as each mapper ends by sending all that it has combined.
    """
    return total / cores / (total // (cores * largest) + 1) + 1


def splits_of_input(
    plan: Plan, cores: int, largest: int, given_size: int | None, tapers_parts: bool = False
) -> list[Split]:
    if plan.manifest:
        return manifest_splits(
            plan.manifest, cores * (plan.input_bytes // (cores * largest) + 1), tapers_parts
        )
    files = [source.file for source in plan.sources]
    size = given_size or even_size(sum(file.size for file in files), cores, largest)
    if plan.is_numbered:
        return [split for file in files for split in block_splits(file, math.ceil(file.size / size))]
    return input_splits(files, size)


def splits_of(file: InputFile, size: float) -> list[Split]:
    """Cut a file after line breaks, into splits of about `size` bytes. A compressed file is one split."""
    count = 1 if file.compression else math.ceil(file.size / size)
    with open_raw(file.path) as raw:
        cuts = [_next_line(raw, file.size * part // count, file.size) for part in range(1, count)]
    bounds = sorted({0, *cuts, file.size})
    return [Split(file, start, end) for start, end in zip(bounds, bounds[1:], strict=False)]


def input_splits(files: list[InputFile], size: float) -> list[Split]:
    """Cut the large files as `splits_of` does, and gather the small ones into shared splits."""
    small = [place for place, file in enumerate(files) if 0 < file.size < size / 2]
    splits = [split for file in files if file.size >= size / 2 for split in splits_of(file, size)]
    count = math.ceil(sum(files[place].size for place in small) / size)
    work = [files[place].size + _OPENING_BYTES for place in small]
    shares: list[list[int]] = [[] for _ in range(count)]
    total = sum(work)
    done = 0
    for place, file_work in zip(small, work, strict=True):
        shares[(done + file_work // 2) * count // total].append(place)
        done += file_work
    for places in filter(None, shares):
        end = sum(files[place].size for place in places)
        splits.append(Split(files[places[0]], 0, end, places=places if len(places) > 1 else ()))
    return splits


def block_splits(file: InputFile, count: int) -> list[Split]:
    """Cut a block file into splits of about equal work.

    Equal ranges of bytes would be unequal work, as blocks have 16 or 32 bits an item.
    """
    starts = StoredBlockFile(file.path).share_starts(count)
    return [Split(file, start, end) for start, end in zip(starts, [*starts[1:], file.size], strict=True)]


def manifest_splits(path: str, count: int, tapers: bool) -> list[Split]:
    """Cut a manifest into at most `count` even shares. If it `tapers`, cut each into shrinking pieces."""
    file = InputFile(path, path, os.path.getsize(path))
    lines = file.size // manifest.LINE_BYTES
    pieces = TAPERING if tapers else (0, 1)
    cuts = (lines * (share + piece) // count for share in range(count) for piece in pieces)
    bounds = sorted({int(cut) * manifest.LINE_BYTES for cut in cuts})
    return [Split(file, start, end) for start, end in itertools.pairwise(bounds)]


def worth_unpacking(splits: list[Split], cores: int) -> list[Split]:
    """Return the splits of compressed files so large that the other cores would wait for their tasks."""
    even_share = sum(split.end - split.start for split in splits) / cores
    least = max(_LEAST_SHARED_BYTES, 1.25 * even_share)
    whole = (split for split in splits if split.file.compression and not split.places)
    return [split for split in whole if split.file.size > least]


def unpacked_splits(file: InputFile, copy: Path, cores: int) -> Iterator[Split]:
    """Unpack a file, and hand out each piece as soon as it is there, to be parsed meanwhile."""
    start = 0
    pieces = cores * (1 + file.size // (cores * _LARGEST_PACKED_PIECE))
    try:
        for end in unpack(file, copy, pieces, room_for_copies(copy.parent)):
            if end > start:
                yield Split(file, start, end, copy)
            start = end
    except NoCopy:
        yield Split(file, start, start + file.size)


def tapered(split: Split) -> list[Split]:
    """Cut a large split into its half, a quarter and so on, so that cores of any speed end together."""
    if split.file.compression or split.places or split.end - split.start <= _LARGEST_TAIL:
        return [split]
    with open_raw(split.file.path) as raw:
        cut = _next_line(raw, (split.start + split.end) // 2, split.end)
    if cut == split.end:
        return [split]
    return [split._replace(end=cut), *tapered(split._replace(start=cut))]


def _next_line(raw: io.RawIOBase, position: int, size: int) -> int:
    """Return where the next line starts after `position`, or `size` if no line break comes soon enough.

    So an overlong line is not cut, and the task that reads its start reports it. A CRLF is never cut in two.
    """
    for offset in range(position, min(size, position + MAX_LINE_BYTES), _SEARCHED_BYTES):
        raw.seek(offset)
        content = raw.read(_SEARCHED_BYTES) or b""
        if breaks := [place for place in map(content.find, b"\r\n") if place >= 0]:
            first = offset + min(breaks)
            raw.seek(first)
            return min(size, first + (2 if raw.read(2) == b"\r\n" else 1))
    return size


@contextlib.contextmanager
def opened(split: Split, advance: Callable[[int], None]) -> Iterator[io.BufferedIOBase]:
    """Open a split as a mapper's standard input. `advance` is told of the bytes read, now and then."""
    file, size = split.file, split.end - split.start
    if split.places:
        yield io.BytesIO(manifest.naming_whole_files(split.places))
        advance(size)
        return
    if not file.compression or (split.copy and split.copy.exists()):
        with open_raw(str(split.copy or file.path)) as raw:
            raw.seek(split.start)
            yield limited(file.name, raw, size, advance)
        return
    advance_raw = no_progress if split.copy else advance
    with (
        open_raw(file.path) as raw,
        decompressed(file, limited(file.name, raw, file.size, advance_raw)) as content,
    ):
        skipped = limited(file.name, content, split.start)
        while skipped.read(2**20):
            pass
        yield limited(file.name, content, size, advance) if split.copy else content
