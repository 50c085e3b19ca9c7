"""Checks that the magnitudes of --magnitudes are those of the input, in the pass that uses them."""

from collections.abc import Iterator

import numpy as np

from mr_disco.catalog.catalog import Catalog
from mr_disco.catalog.tally import Tally
from mr_disco.documents.block_files import Translation, most_names, read_block_files
from mr_disco.errors import InputError
from mr_disco.native.arrays import Int64s
from mr_disco.planning.step import Task
from mr_disco.primitives.names import Names
from mr_disco.read.blocks import Block

_REMEDY = "Leave --magnitudes out, or save them again from this input with --save-magnitudes."
# Small enough that a counter holds the sum over a million mappers.
_MODULUS = 2**40


def audited_blocks(task: Task, catalog: Catalog) -> Iterator[Block]:
    """A mapper's documents in the catalog's numbers, counted as the skipped step would have done."""
    for block_file in read_block_files(task, most_names(task)):
        tally = Tally(task, block_file)
        translation = Translation(block_file, catalog.number)
        for block in tally.blocks():
            yield block.renumbered(translation.table)
        names, magnitudes = tally.magnitudes()
        unknown = names.take(np.flatnonzero(catalog.number(names) < 0)[:1]).to_list()
        if unknown:
            raise InputError(
                f"--magnitudes does not fit the input: it lacks the item {unknown[0].decode()!r}. {_REMEDY}"
            )
        task.tell_reducer("audited_cells", magnitudes.sum())
        task.tell_reducer("fingerprint", _fingerprint(names, magnitudes))


def check_magnitudes(task: Task) -> None:
    """Raise an InputError if the counts of --magnitudes differ from the mappers' counts.

    Call it when a reducer has read all its input. Only the reducer that got the sums checks anything.
    """
    if "fingerprint" not in task.received.sums:
        return
    catalog = task.loaded(Catalog.load)
    task.count("items", catalog.frequent)
    if task.received.sums.pop("fingerprint") % _MODULUS != _fingerprint(catalog.names, catalog.magnitudes):
        raise InputError(
            f"--magnitudes does not fit the input: its counts, which add up to {catalog.magnitudes.sum():,}, "
            f"are not the input's, which add up to {task.received.sums['audited_cells']:,}. {_REMEDY}"
        )


def _fingerprint(names: Names, magnitudes: Int64s) -> int:
    """A checksum of the items and their magnitudes.

    It is linear in the magnitudes, so that the mappers' fingerprints add up to the whole input's.
    """
    return int(((names.hashes() | np.uint64(1)) * magnitudes.astype(np.uint64)).sum()) % _MODULUS
