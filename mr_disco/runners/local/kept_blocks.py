"""The block caches that a local run keeps between passes, and the check that its input has not changed."""

import os
import shutil
import zlib
from pathlib import Path
from typing import NamedTuple

from mr_disco.errors import InputError
from mr_disco.read.block_cache import BlockCache
from mr_disco.read.files import InputFile

# Blocks are seldom larger than their text, and the shuffle needs room too.
_ROOM_FACTOR = 3
_CHECKED_BYTES = 2**16


class BlockCaches:
    """A block cache for each split of the documents, while the disk has room."""

    def __init__(self, folder: Path, input_bytes: int, room: float) -> None:
        self.folder = folder
        if room > _ROOM_FACTOR * input_bytes:
            folder.mkdir()

    def path(self, split: int, is_read_again: bool) -> Path | None:
        """Return the folder where a split's blocks are, or are to be put. None means that none are kept."""
        path = self.folder / f"{split:05}"
        return path if BlockCache(path).is_complete or (is_read_again and self.folder.exists()) else None

    def complete(self) -> list[Path]:
        return sorted(self.folder.glob("[0-9]" * 5))

    def discard(self) -> bool:
        """Delete the block caches, and keep none from now on. Returns whether their folder existed."""
        existed = self.folder.exists()
        shutil.rmtree(self.folder, ignore_errors=True)
        return existed


class FileState(NamedTuple):
    """An input file's state before the first pass, by which a later change is detected."""

    file: InputFile
    inode: int
    size: int
    modified: int
    checksum: int

    @staticmethod
    def of(file: InputFile) -> "FileState":
        status = os.stat(file.path)
        return FileState(file, status.st_ino, status.st_size, status.st_mtime_ns, _checksum_of_ends(file))

    def check(self) -> None:
        """Raise an error if the file has changed. It may grow, as every pass stops at the old size."""
        now = FileState.of(self.file)
        has_only_grown = now.size > self.size and (now.inode, now.checksum) == (self.inode, self.checksum)
        if now != self and not has_only_grown:
            raise InputError(f"{self.file.name} changed while it was read. Let its writer finish first.")


def _checksum_of_ends(file: InputFile) -> int:
    """A checksum of the first and the last of the bytes that the run reads."""
    size = min(_CHECKED_BYTES, file.size)
    with open(file.path, "rb", buffering=0) as raw:
        return zlib.crc32(os.pread(raw.fileno(), size, 0) + os.pread(raw.fileno(), size, file.size - size))
