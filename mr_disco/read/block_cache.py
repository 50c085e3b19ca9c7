"""Where a local runner keeps one split's blocks, so that later passes need not parse it again."""

import contextlib
import shutil
from collections.abc import Iterator
from pathlib import Path
from typing import IO

from mr_disco.primitives.names import Names
from mr_disco.read.blocks import Block, BlockWriter, StoredBlockFile


class BlockCache:
    """A folder of block files in the run's private folder. It gets its name only once it is complete.

    Keeping is optional: at the first write that fails, the block cache is emptied and takes nothing more.
    """

    def __init__(self, folder: Path) -> None:
        self._folder = folder
        self._draft = folder.with_suffix(".draft")
        self._block_file: tuple[IO[bytes], BlockWriter] | None = None
        self._block_file_count = 0
        self._has_failed = False

    @property
    def is_complete(self) -> bool:
        return self._folder.is_dir()

    def block_files(self) -> Iterator[StoredBlockFile]:
        return map(StoredBlockFile, sorted(self._folder.iterdir()))

    def add(self, block: Block) -> None:
        if not self._has_failed:
            with self._give_up_on_error():
                self._open_block_file()[1].add(block)

    def end_block_file(self, names: Names) -> None:
        if not self._has_failed:
            with self._give_up_on_error():
                file, writer = self._open_block_file()
                writer.finish(names)
                file.close()
                self._block_file = None

    def complete(self) -> None:
        if not self._has_failed:
            with self._give_up_on_error():
                self._draft.mkdir(exist_ok=True)
                self._draft.rename(self._folder)

    def _open_block_file(self) -> tuple[IO[bytes], BlockWriter]:
        if not self._block_file:
            self._draft.mkdir(exist_ok=True)
            file = (self._draft / f"{self._block_file_count:09}").open("wb")
            self._block_file = file, BlockWriter(file)
            self._block_file_count += 1
        return self._block_file

    @contextlib.contextmanager
    def _give_up_on_error(self) -> Iterator[None]:
        try:
            yield
        except OSError:
            self._has_failed = True
            if self._block_file:
                with contextlib.suppress(OSError):
                    self._block_file[0].close()
            shutil.rmtree(self._draft, ignore_errors=True)
