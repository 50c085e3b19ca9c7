"""--top in the reducer that counts: which heaps it keeps, and what it writes of them."""

from collections.abc import Iterable

import numpy as np

from mr_disco.kernels.similarity.heaps import ENTRY_BYTES, Heaps, Reaped, emptied
from mr_disco.mapreduce.records import Kind
from mr_disco.mapreduce.task import Task
from mr_disco.steps.common.catalog import Catalog
from mr_disco.steps.common.judging import Judge
from mr_disco.steps.common.magnitudes import load_totals
from mr_disco.steps.common.pairs import Pairs, write_pairs

# Of mr_disco.partition.mb, heaps may take this much.
_HEAPS_SHARE = 1 / 4
# Heaps beyond the processor's cache cost as much, an entry, as counting so many pairs again.
_CACHED_BYTES, _PAIRS_AN_ENTRY = 2**20, 150


class Pruning:
    """One of three ways, which every task of a run chooses alike.

    - None, without --top, or where scores are yet to be recounted.
    - A heap for each item, if they fit and pay. A pair is counted once, and offered to both of its items.
    - Otherwise one heap, for each owner in turn. Without --queries, both items must then own the pair.
    """

    def __init__(self, task: Task, catalog: Catalog) -> None:
        self._task, self._catalog = task, catalog
        self.capacity = 0 if task.settings.recounts else capacity_for(task, catalog)
        all_bytes = ENTRY_BYTES * self.capacity * catalog.size
        fits = all_bytes <= _HEAPS_SHARE * task.partition_bytes
        # With weights, the sampled partners of an item are a run only if it owns all its pairs.
        must_own_all = task.settings.weighted and not task.settings.samples_nothing
        may_share = bool(self.capacity) and not (catalog.has_queries or must_own_all) and catalog.size > 1
        self.is_mutual = may_share and fits and _heaps_pay(task, all_bytes)
        needs_both = must_own_all or (bool(self.capacity) and not self.is_mutual)
        self.is_two_sided = needs_both and not catalog.has_queries
        self.heap_bytes = all_bytes if self.is_mutual else 0

    def heaps(self, threshold: float) -> Heaps:
        floors = np.full(self._catalog.size, float(threshold))
        if not self.capacity:
            return Heaps.none(floors)
        return Heaps.of(
            self._catalog.size if self.is_mutual else 1, self.capacity, floors, self._catalog.ranks
        )

    def write(self, judge: Judge, batches: Iterable[Reaped], heaps: Heaps) -> None:
        """What a reducer yields as it counts, and then what is left in the heaps."""
        for reaped in batches:
            self._task.keep_alive()
            if self.capacity:
                write_best(self._task, judge.passing(self._catalog, reaped))
            else:
                judge.write(self._catalog, reaped)
        for reaped in emptied(heaps) if self.is_mutual else ():
            write_pairs(self._task, judge.passing(self._catalog, reaped), Kind.PARTNERS)


def _heaps_pay(task: Task, heap_bytes: int) -> bool:
    """Every reducer fills the heaps of all the items, which is much work where an item meets few others.

    The number of reducers is left out of it, as a cluster may change that between two steps that must agree.
    """
    if heap_bytes <= _CACHED_BYTES or not (pairs := task.loaded(load_totals).naive_pairs):
        return True
    return pairs >= _PAIRS_AN_ENTRY * heap_bytes / ENTRY_BYTES


def capacity_for(task: Task, catalog: Catalog) -> int:
    """K, as far as an item could have so many partners."""
    return min(task.settings.top or 0, max(1, catalog.size - 1))


def write_best(task: Task, pairs: Pairs) -> None:
    """Pairs that are all of their first items' best partners, in order."""
    if pairs.size:
        partners = np.diff(np.flatnonzero(np.diff(pairs.first, prepend=-1, append=-1)))
        task.count(
            "items_with_all_partners", np.count_nonzero(partners >= min(task.settings.top or 0, 2**31))
        )
        write_pairs(task, pairs, Kind.BEST)
