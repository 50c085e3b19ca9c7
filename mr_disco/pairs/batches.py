"""A sampling mapper's documents, and what it counts of them on the way."""

from collections.abc import Iterator

import numpy as np

from mr_disco.catalog.magnitudes import load_totals
from mr_disco.catalog.numbering import Numbered, numbering_of
from mr_disco.catalog.tally import Census, pairs_within
from mr_disco.pairs.forecast import CELLS_READ, in_sample, tell_catalog
from mr_disco.planning.step import Task


def counted_batches(task: Task) -> Iterator[Numbered]:
    """Yield the mapper's documents and count their cells. A dry run gets only a share of them."""
    batches = numbering_of(task.plan).batches(task)
    if task.settings.dry_run:
        batches = (Numbered(catalog, in_sample(task.plan, block)) for catalog, block in batches)
    if task.settings.limits_magnitudes:
        batches = _with_admitted_pairs(task, batches)
    for batch in batches:
        task.count(CELLS_READ, len(batch.block.numbers))
        tell_catalog(task, batch.catalog)
        yield batch


def _with_admitted_pairs(task: Task, batches: Iterator[Numbered]) -> Iterator[Numbered]:
    """Pass the batches on, and count the co-occurrences of the items that their magnitudes admit.

    Those are the ones that an exact run would count.
    """
    census, current, repeats = Census(), None, may_repeat(task)
    for batch in batches:
        catalog = batch.catalog
        block = batch.block._replace(weights=None)
        if catalog.frequent < catalog.size:
            if catalog is not current:
                current = catalog
                numbers = np.arange(catalog.size, dtype=np.int32)
                admitted = np.where(task.settings.admits(catalog.magnitudes), numbers, np.int32(-1))
            block = block.renumbered(admitted)
        sizes = (
            census.add(block.numbers, block.ends, catalog.size) if repeats else block.sizes.astype(np.int64)
        )
        task.count("admitted_pairs", pairs_within(sizes))
        yield batch


def may_repeat(task: Task) -> bool:
    """Whether a document may hold an item twice, as far as this task knows."""
    if task.plan.has_magnitudes or not task.plan.has_one_catalog:
        return True
    return task.loaded(load_totals).repeats > 0
