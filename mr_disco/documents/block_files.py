"""The one way in which steps get their documents: as numbered blocks, whatever the format and the runner."""

import contextlib
import errno
import os
import tempfile
from collections.abc import Callable, Iterable, Iterator
from functools import partial
from pathlib import Path
from typing import TypeAlias

import mmh3
import numpy as np

from mr_disco.documents.reading import read_documents, write_documents
from mr_disco.mapreduce.mapped import mapped
from mr_disco.native.arrays import Int32s, grown
from mr_disco.planning.step import Task
from mr_disco.primitives.dictionary import Dictionary
from mr_disco.primitives.names import Names
from mr_disco.read.block_cache import BlockCache
from mr_disco.read.blocks import Block, BlockFile, StoredBlockFile
from mr_disco.read.rows import Documents

# Gives each name its number in some numbering, or -1 to leave the item out.
NumberOf: TypeAlias = Callable[[Names], Int32s]
# Documents that become a block once they are told how to number their items.
Unnumbered: TypeAlias = Callable[[NumberOf], Block]

# The setting by which a runner offers a task a block cache for its documents.
BLOCK_CACHE = "mr_disco.block_cache"
# A block file ends when it has too many names, which bounds a mapper's memory.
# Every pass looks a file's names up anew, so fewer files are much faster.
_BYTES_PER_NAME = 56
# The limit on names in a block file that is not cached, and so serves only one pass.
_MOST_UNCACHED_NAMES = 2**19 - 2**17
_LEAST_KEPT_NAMES = 2**16  # fewer are looked up again sooner than a file is written


def most_names(task: Task) -> int:
    """The number of names beyond which a block file ends, if it is counted or cached."""
    return max(_MOST_UNCACHED_NAMES, int(task.partition_bytes / _BYTES_PER_NAME))


def read_block_files(task: Task, name_limit: int) -> Iterator[BlockFile]:
    """Yield the task's block files, each with its own numbering. Read a file's blocks before the next."""
    if task.plan.is_numbered:
        start, length = (int(task.jobconf(f"mapreduce.map.input.{name}")) for name in ("start", "length"))
        yield StoredBlockFile(task.jobconf("mapreduce.map.input.file"), start, length)
        return
    block_cache = _offered_cache(task)
    if block_cache and block_cache.is_complete:
        yield from block_cache.block_files()
    else:
        yield from _parsed_block_files(_parsed(task), name_limit, block_cache)


def read_blocks(
    task: Task,
    number_of: NumberOf,
    block_files: Iterable[BlockFile] | None = None,
    places: Int32s | None = None,
) -> Iterator[Block]:
    """Yield the task's blocks, or the blocks of `block_files`, with their items numbered by a catalog.

    `places`, if given, maps each number to a second one, or to -1 to leave the item out.
    """
    # An unknown item has the number -1, which indexes the -1 that is appended here.
    place_of = None if places is None else np.append(places, np.int32(-1))

    def placed(numbers: Int32s) -> Int32s:
        return numbers if place_of is None else place_of.take(numbers)

    name_limit = most_names(task) if task.jobconf(BLOCK_CACHE) else _MOST_UNCACHED_NAMES
    for block_file in block_files or read_block_files(task, name_limit):
        translation = Translation(block_file, lambda names: placed(number_of(names)))
        table = None if (numbers := _kept_numbers(task, block_file, number_of)) is None else placed(numbers)
        for block in block_file.blocks():
            task.keep_alive()
            yield block.renumbered(translation.table if table is None else table)


def _kept_numbers(task: Task, block_file: BlockFile, number_of: NumberOf) -> Int32s | None:
    """The catalog's numbers for the many names of a stored file, which only the first pass looks up."""
    if not (task.plan.has_one_catalog and isinstance(block_file, StoredBlockFile)):
        return None
    if block_file.name_count < _LEAST_KEPT_NAMES:
        return None
    folder = task.folder / f"numbers-{mmh3.hash128(os.fsencode(block_file.path)):x}"
    return mapped(folder, lambda: {"numbers": number_of(block_file.names)})["numbers"]


@contextlib.contextmanager
def repeatable_block_files(task: Task) -> Iterator[Callable[[], Iterator[BlockFile]]]:
    """Give a function that reads the task's block files anew at each call.

    Standard input can be read only once, so it is put in a block cache of its own.
    """
    block_cache = _offered_cache(task)
    if task.plan.is_numbered or (block_cache and block_cache.is_complete):
        yield lambda: read_block_files(task, most_names(task))
        return
    with tempfile.TemporaryDirectory(dir=task.folder) as folder:
        yield cache_blocks(_parsed(task), Path(folder, "blocks"), _MOST_UNCACHED_NAMES).block_files


def cache_blocks(batches: Iterator[Unnumbered], folder: Path, name_limit: int) -> BlockCache:
    """Write the documents to a new block cache. There will be no other copy, so a full disk is an error."""
    block_cache = BlockCache(folder)
    for block_file in _parsed_block_files(batches, name_limit, block_cache):
        for _ in block_file.blocks():
            pass
    if not block_cache.is_complete:
        raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))
    return block_cache


def store_documents(task: Task, batches: Iterator[Documents]) -> None:
    """Store documents for the later steps: as blocks if the task is offered a cache, and else as records."""
    if block_cache := task.jobconf(BLOCK_CACHE):
        cache_blocks((partial(_numbered, batch) for batch in batches), Path(block_cache), most_names(task))
    else:
        for documents in batches:
            write_documents(task, documents)


def _offered_cache(task: Task) -> BlockCache | None:
    folder = task.jobconf(BLOCK_CACHE)
    return BlockCache(Path(folder)) if folder else None


def _parsed(task: Task) -> Iterator[Unnumbered]:
    return (partial(_numbered, documents) for documents in read_documents(task))


def _parsed_block_files(
    batches: Iterator[Unnumbered], name_limit: int, block_cache: BlockCache | None
) -> Iterator[BlockFile]:
    is_last = False
    while not is_last:
        block_file = _ParsedBlockFile(batches, name_limit, block_cache)
        yield block_file
        is_last = block_file.names.size <= name_limit
    if block_cache:
        block_cache.complete()


class Translation:
    """Renumbers a block file's items. Each name is looked up once, however often it occurs."""

    def __init__(self, block_file: BlockFile, number_of: NumberOf) -> None:
        self._block_file, self._number_of = block_file, number_of
        self._table: Int32s = np.zeros(0, np.int32)
        self._size = 0

    @property
    def table(self) -> Int32s:
        """The new number for each of the file's numbers, as far as its blocks have been read."""
        names = self._block_file.names
        if names.size > self._size:
            self._table = grown(self._table, names.size)
            self._table[self._size : names.size] = self._number_of(names.take(slice(self._size, None)))
            self._size = names.size
        return self._table[: self._size]


class _ParsedBlockFile:
    """Numbers documents as they come, until it has over `name_limit` names or the input ends."""

    def __init__(
        self, batches: Iterator[Unnumbered], name_limit: int, block_cache: BlockCache | None
    ) -> None:
        self._batches = batches
        self._name_limit = name_limit
        self._block_cache = block_cache
        self._dictionary = Dictionary()

    @property
    def names(self) -> Names:
        return self._dictionary.names

    def blocks(self) -> Iterator[Block]:
        for numbered_by in self._batches:
            block = numbered_by(self._dictionary.add)
            if self._block_cache:
                self._block_cache.add(block)
            yield block
            if self._dictionary.size > self._name_limit:
                break
        if self._block_cache:
            self._block_cache.end_block_file(self.names)


def _numbered(documents: Documents, number_of: NumberOf) -> Block:
    rows = documents.rows
    return Block(number_of(rows.items), rows.ends, documents.identities, rows.weights)
