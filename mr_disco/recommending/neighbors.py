"""A document's score for an item: the sum, over its own items, of their weights times their scores for it."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from mr_disco.catalog.catalog import Ranks
from mr_disco.errors import InputError
from mr_disco.native import helper, kernel
from mr_disco.native.arguments import KernelFunction
from mr_disco.native.arrays import Flags, Float64s, Int32s, Int64s, unshared
from mr_disco.native.instructions import LINE_BYTES, MASK_LANES, prefetch, reaching
from mr_disco.pairs.best import BATCH_PAIRS, Buffers, ScoredBatch, append, drain, prune
from mr_disco.pairs.masks import list_bits
from mr_disco.pairs.selectors import Totals
from mr_disco.read.blocks import Block

# If a document has more than one term for this many items, a dense scan of the totals beats a sparse list.
_SWEPT_ITEMS = 8
# A kernel returns at least this often, so that the task can report progress and be interrupted.
_BATCH_TERMS = 2**27
_HIGHEST_TOTAL = 2.0**62


class Neighbors(NamedTuple):
    """Item x has the `partners` from `starts[x]` to `ends[x]`, with their `scores` in millionths.

    The scores have 32 bits where that is enough, as reading them is most of the time.
    """

    starts: Int64s
    ends: Int64s
    partners: Int32s
    scores: Int32s | Int64s


class _Lists(NamedTuple):
    """`Neighbors` without the scores, whose type varies."""

    starts: Int64s
    ends: Int64s
    partners: Int32s


class _Documents(NamedTuple):
    """Documents of distinct items. `weights` is empty if all are 1. `selves` is as `best_for` takes it."""

    items: Int32s
    ends: Int32s
    weights: Float64s
    selves: Int32s


class _Scratch(NamedTuple):
    touched: Int32s
    allowed: Flags
    buffers: Buffers
    best: ScoredBatch
    filled: Int64s  # one number: how many pairs `best` holds


class Recommender:
    """Finds the `count` best new items for documents, from their items' neighbours.

    If `allowed` is given, it is a mask of the items that may be recommended.
    """

    def __init__(self, neighbors: Neighbors, ranks: Ranks, count: int, allowed: Flags | None = None) -> None:
        items = len(neighbors.starts)
        self._neighbors = neighbors
        capacity = min(count, max(1, items))
        self._highest_score = float(max(neighbors.scores.max(initial=0), -neighbors.scores.min(initial=0)))
        # The totals are all 0 between documents. Twice as many narrow ones fit the processor's cache.
        self._narrow_totals = unshared(items + MASK_LANES, np.int32)
        self._wide_totals = unshared(items + MASK_LANES, np.int64)
        self._scratch = _Scratch(
            np.empty(items + MASK_LANES, np.int32),
            np.ones(items, np.bool_) if allowed is None else allowed,
            Buffers.of(capacity, ranks),
            ScoredBatch.empty(BATCH_PAIRS + capacity),
            np.zeros(1, np.int64),
        )

    def best_for(self, block: Block, selves: Int32s | None = None) -> Iterator[ScoredBatch]:
        """Yield each document's best new items, in batches.

        The `owners` are places in the block, whose documents must hold no item twice.
        `selves` has each document's own number as an item, which is never recommended to it, or -1.
        A document's items come side by side, the best first and ties by name. Each batch overwrites the last.
        """
        weights = np.zeros(0) if block.weights is None else block.weights
        selves = np.full(len(block.ends), -1, np.int32) if selves is None else selves
        documents = _Documents(block.numbers, block.ends, weights, selves)
        heaviest = abs(documents.weights).max(initial=1) * block.sizes.max(initial=0)
        if heaviest * self._highest_score > _HIGHEST_TOTAL:
            raise InputError(
                "a document's scores come to more than a number can hold. "
                "Divide the weights by a constant, or choose another measure."
            )
        done = 0
        while done < len(block.ends):
            neighbors, stop = self._neighbors_for(block, done)
            lists = _Lists(*neighbors[:3])
            served = documents._replace(ends=block.ends[:stop])
            is_narrow = neighbors.scores.itemsize == 4 and heaviest * (self._highest_score + 1) < 2**31
            totals = self._narrow_totals if is_narrow else self._wide_totals
            recommend = _KERNELS[neighbors.scores.itemsize, totals.itemsize]
            while done < stop:
                done = recommend(lists, neighbors.scores, totals, served, done, self._scratch)
                yield self._scratch.best.first(int(self._scratch.filled[0]))

    def _neighbors_for(self, block: Block, first: int) -> tuple[Neighbors, int]:
        """Return the neighbours for the documents from `first` on, and where those documents stop."""
        return self._neighbors, len(block.ends)


@kernel
def _narrow(
    lists: _Lists, scores: Int32s, totals: Int32s, documents: _Documents, first: int, scratch: _Scratch
) -> int:
    return _recommend(
        Neighbors(lists.starts, lists.ends, lists.partners, scores), totals, documents, first, scratch
    )


@kernel
def _mixed(
    lists: _Lists, scores: Int32s, totals: Int64s, documents: _Documents, first: int, scratch: _Scratch
) -> int:
    return _recommend(
        Neighbors(lists.starts, lists.ends, lists.partners, scores), totals, documents, first, scratch
    )


@kernel
def _wide(
    lists: _Lists, scores: Int64s, totals: Int64s, documents: _Documents, first: int, scratch: _Scratch
) -> int:
    return _recommend(
        Neighbors(lists.starts, lists.ends, lists.partners, scores), totals, documents, first, scratch
    )


# By the bytes of a score, and of a total.
_KERNELS: dict[tuple[int, int], KernelFunction] = {(4, 4): _narrow, (4, 8): _mixed, (8, 8): _wide}


@helper
def _recommend(
    neighbors: Neighbors, totals: Totals, documents: _Documents, document: int, scratch: _Scratch
) -> int:
    """Put the best items of a batch of documents, from `document` on, in `scratch.best`. Returns the next."""
    filled = done = 0
    while document < len(documents.ends) and filled < BATCH_PAIRS and done < _BATCH_TERMS:
        start = int(documents.ends[document - 1]) if document else 0
        end = int(documents.ends[document])
        terms = 0
        for cell in range(start, end):
            terms += neighbors.ends[documents.items[cell]] - neighbors.starts[documents.items[cell]]
        sweeps = _SWEPT_ITEMS * terms > len(neighbors.starts)
        listed = _add_terms(neighbors, documents, start, end, sweeps, totals, scratch.touched)
        for cell in range(start, end):
            totals[documents.items[cell]] = 0
        if documents.selves[document] >= 0:
            totals[documents.selves[document]] = 0
        if sweeps:
            _offer_all(totals, scratch)
        else:
            _offer(totals, scratch, listed, 1)
        filled = drain(scratch.buffers, 0, document, scratch.best, filled)
        document, done = document + 1, done + terms
    scratch.filled[0] = filled
    return document


@helper
def _add_terms(
    neighbors: Neighbors,
    documents: _Documents,
    start: int,
    end: int,
    sweeps: bool,
    totals: Totals,
    touched: Int32s,
) -> int:
    """Add the scores of a document's neighbours to the totals. Returns how many items are listed.

    Terms are whole millionths, so their order changes nothing. An item is listed at each of its terms.
    """
    partners, scores, listed = neighbors.partners, neighbors.scores, 0
    for cell in range(start, end):
        _fetch(neighbors, documents.items[min(cell + 1, len(documents.items) - 1)])
        first, last = neighbors.starts[documents.items[cell]], neighbors.ends[documents.items[cell]]
        if len(documents.weights):
            for place in range(first, last):
                totals[partners[place]] += int(np.rint(documents.weights[cell] * scores[place]))
        else:
            for place in range(first, last):
                totals[partners[place]] += scores[place]
        for place in range(first, first if sweeps else last):
            touched[listed] = partners[place]
            listed += 1
    return listed


@helper
def _fetch(neighbors: Neighbors, item: int) -> None:
    """Start to load all of an item's neighbours. They are too few for the processor to follow by itself."""
    start, end = neighbors.starts[item], neighbors.ends[item]
    for place in range(start, end, LINE_BYTES // neighbors.partners.itemsize):
        prefetch(neighbors.partners, place)
    for place in range(start, end, LINE_BYTES // neighbors.scores.itemsize):
        prefetch(neighbors.scores, place)


@helper
def _offer(totals: Totals, scratch: _Scratch, listed: int, least: int) -> int:
    """Offer the listed items that reach `least`, and zero all their totals. Returns the new least total."""
    for place in range(listed):
        item = scratch.touched[place]
        total, totals[item] = totals[item], 0
        if total >= least and append(scratch.buffers, 0, item, total, 0, scratch.allowed[item]):
            least = prune(scratch.buffers, 0)
    return least


@helper
def _offer_all(totals: Totals, scratch: _Scratch) -> None:
    """As `_offer`, for all the items. It starts from the end, as the popular ones raise the bar soonest."""
    least = 1
    for start in range(len(totals) - MASK_LANES & -MASK_LANES, -1, -MASK_LANES):
        least = _offer(
            totals, scratch, list_bits(reaching(totals, start, least), start, scratch.touched, 0), least
        )
        for item in range(start, start + MASK_LANES):
            totals[item] = 0
