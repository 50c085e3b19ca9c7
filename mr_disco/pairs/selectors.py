"""Scores an owner's totals, and keeps the pairs that pass: all that reach a threshold, or each item's best.

A score below an item's *floor* cannot be written for it. The floor starts at the threshold, and with --top
it rises to the K-th best score so far. A pair meets three tests, each costlier than the last: its total
must reach the owner's *need*, a quick ceiling on its score must reach the floor, and then it is scored.
"""

from typing import NamedTuple, TypeAlias

import numpy as np

from mr_disco.catalog.catalog import Catalog, Ranks
from mr_disco.native import helper
from mr_disco.native.arrays import Bytes, Float64s, Int32s, Int64s, Integer, unshared
from mr_disco.native.instructions import MASK_LANES, count_ones, prefetch, reaching
from mr_disco.pairs.best import BATCH_PAIRS, Buffers, ScoredBatch, append, drain, fetch_buffer, prune
from mr_disco.pairs.masks import list_bits
from mr_disco.pairs.route import Route
from mr_disco.pairs.scorers import Scorer
from mr_disco.pairs.scoring import (
    MILLION,
    ONE,
    REJECTED,
    Divisors,
    Scoring,
    ceiling_of,
    divisor_of,
    least_divisor,
    least_total,
    ratio_ceiling,
    score_count,
    score_sum,
)

Totals: TypeAlias = Bytes | Int32s | Int64s

LARGEST_PIECE = 2**13
_NO_KEY, _HIGHEST_KEY = -1, 2**31 - 1
# The search for a bar ends here, as it may be among ties.
_MOST_HALVINGS = 10
_SIZE, _HIGHEST = range(2)


class RowPiece(NamedTuple):
    """Some of an owner's `partners` with their `totals`, and scratch for choosing among them.

    For sums that are filtered by their number of documents, `togethers[x]` has that for the partner x.
    """

    partners: Int32s
    totals: Int64s
    keys: Int32s
    chosen: Int32s
    gathered: Float64s
    togethers: Float64s

    @staticmethod
    def of(togethers: int) -> "RowPiece":
        room = LARGEST_PIECE + MASK_LANES
        partners, keys, chosen = (unshared(room, np.int32) for _ in range(3))
        totals, gathered = unshared(room, np.int64), unshared(room, np.float64)
        return RowPiece(partners, totals, keys, chosen, gathered, np.zeros(togethers))


class Selector(NamedTuple):
    """What is kept from owner to owner. A pair whose total reaches `least_candidate` passes in any case."""

    keeps_best: bool
    first_buffered: int  # each item from here on has a buffer, and is offered the pairs that others own
    leaves_pairs_to_popular_item: bool
    scoring: Scoring
    least_candidate: float
    magnitudes: Float64s
    divisors: Divisors
    floors: Float64s
    buffers: Buffers
    piece: RowPiece
    figures: Int64s  # the size of `kept`, and the highest total
    best_score: Float64s
    kept: ScoredBatch

    @staticmethod
    def of(route: Route, catalog: Catalog, top: int, scorer: Scorer) -> "Selector":
        first_buffered = min(route.whole_rows, catalog.size) if route.keeps_best else catalog.size
        ranks = catalog.ranks if route.keeps_best else Ranks(*np.zeros((2, 0), np.int32))
        return Selector(
            route.keeps_best,
            first_buffered,
            route.leaves_pairs_to_popular_item,
            scorer.scoring,
            scorer.least_candidate,
            catalog.floats,
            scorer.divisors,
            np.full(catalog.size, float(scorer.scoring.threshold)),
            Buffers.of(top, ranks, route.orders_partners, catalog.size - first_buffered),
            RowPiece.of(0 if scorer.stand_ins is None else catalog.size),
            unshared(2, np.int64),
            unshared(1, np.float64),
            ScoredBatch.empty(BATCH_PAIRS + catalog.size),
        )

    @property
    def highest_total(self) -> int:
        return int(self.figures[_HIGHEST])

    def take_kept(self) -> ScoredBatch:
        """The pairs kept since the last call. The next ones overwrite them."""
        size, self.figures[_SIZE] = int(self.figures[_SIZE]), 0
        return self.kept.first(size)


@helper
def has_room(selector: Selector) -> bool:
    """Whether `kept` has room for one more owner's pairs."""
    return bool(selector.figures[_SIZE] < BATCH_PAIRS)


@helper
def highest_in(totals: Totals) -> int:
    return 2**8 - 1 if totals.itemsize == 1 else 2**31 - 1 if totals.itemsize == 4 else 2**62


@helper
def need_of(selector: Selector, owner: int, rarest: int) -> int:
    """The least total that matters for the owner's partners from `rarest` on.

    A lower one is of no use to the owner, and cannot be the best score or the highest total so far.
    """
    least = _least_for(selector, owner, rarest, min(selector.floors[owner], selector.best_score[0]))
    return max(1, int(min(least, selector.least_candidate, selector.figures[_HIGHEST] + 1.0)))


@helper
def least_for_any(selector: Selector) -> int:
    """A total below which no pair passes. It is 0 where that would depend on the items."""
    if selector.scoring.is_weighted and not len(selector.divisors.of_item):
        return int(least_total(selector.scoring, selector.scoring.threshold, 0.0, 0.0))
    return 0


@helper
def offer_to_owner(selector: Selector, owner: int, size: int) -> None:
    """Keep those of the piece's first `size` partners that pass.

    For the best partners, those above a guessed bar go first. That mostly raises the floor above the rest.
    """
    piece, buffers = selector.piece, selector.buffers
    buffer = owner - selector.first_buffered if owner >= selector.first_buffered else len(buffers.sizes) - 1
    highest = _find_keys_and_maxima(selector, owner, size)
    bar = _key_of(selector.floors[owner])
    if selector.keeps_best:
        bar = _bar_for(piece.keys, size, buffers.top, bar, highest)
    while True:
        chosen = 0
        for start in range(0, size, MASK_LANES):
            chosen = list_bits(reaching(piece.keys, start, bar), start, piece.chosen, chosen)
        for place in range(chosen if selector.keeps_best else 0):
            prefetch(buffers.ranks.of_item, piece.partners[piece.chosen[place]])
        for place in range(chosen):
            index = piece.chosen[place]
            _keep(selector, owner, buffer, np.int64(piece.partners[index]), piece.totals[index])
            piece.keys[index] = _NO_KEY
        if selector.keeps_best and buffers.sizes[buffer] >= buffers.top:
            _raise_floor(selector.floors, owner, prune(buffers, buffer))
        floor = _key_of(selector.floors[owner])
        if floor >= bar:
            return
        bar = floor


@helper
def offer_to_partners(selector: Selector, owner: int, size: int, needs: Totals) -> None:
    """Offer the owner to those of the piece's first `size` partners that have a buffer.

    `needs[x]` is the least total that is still of use to the partner x, as far as it fits. It rises with
    the floor or when a pair falls short, and holds as long as no rarer owner follows.
    """
    piece, first, chosen = selector.piece, selector.first_buffered, 0
    for index in range(size):
        piece.chosen[chosen] = index
        chosen += int(piece.totals[index] >= needs[max(piece.partners[index], first - 1)])
    for place in range(chosen):
        fetch_buffer(selector.buffers, piece.partners[piece.chosen[place]] - first)
        prefetch(selector.floors, piece.partners[piece.chosen[place]])
    for place in range(chosen):
        partner, total = np.int64(piece.partners[piece.chosen[place]]), piece.totals[piece.chosen[place]]
        if partner < first:  # whose need is the highest that fits
            continue
        score, documents = _scored(selector, partner, owner, total, partner)
        if score != REJECTED and score + 1 >= selector.floors[partner] * MILLION:
            if not append(selector.buffers, partner - first, owner, score, documents, True):
                continue
            _raise_floor(selector.floors, partner, prune(selector.buffers, partner - first))
        need = _least_for(selector, partner, owner, selector.floors[partner])
        needs[partner] = max(1, int(min(need, highest_in(needs))))


@helper
def close_owner(selector: Selector, owner: int) -> None:
    if selector.keeps_best and owner < selector.first_buffered:
        last = len(selector.buffers.sizes) - 1
        selector.figures[_SIZE] = drain(selector.buffers, last, owner, selector.kept, selector.figures[_SIZE])


@helper
def _least_for(selector: Selector, item: Integer, other: Integer, floor: float) -> float:
    """The least total with which the other, or any more popular one, could reach this floor of the item."""
    least = least_total(selector.scoring, floor, selector.magnitudes[item], selector.magnitudes[other])
    return least * least_divisor(selector.divisors, item, other)


@helper
def _key_of(score: float) -> int:
    """A 32-bit integer that never falls as the score rises. No score is below -1."""
    return int(np.float32(max(score + 1, 0.0)).view(np.int32))


@helper
def _find_keys_and_maxima(selector: Selector, owner: int, size: int) -> int:
    """Work out the key of each partner's ceiling, and return the highest.

    The loops are apart, so that all but the look-ups become vector instructions.
    """
    scoring, (partners, totals, keys, _, gathered, _) = selector.scoring, selector.piece
    if scoring.is_weighted:
        for index in range(size):
            gathered[index] = divisor_of(selector.divisors, owner, np.int64(partners[index]))
        for index in range(size):
            keys[index] = _key_of(totals[index] / ONE / gathered[index])
    else:
        own = selector.magnitudes[owner]
        for index in range(size):
            gathered[index] = selector.magnitudes[partners[index]]
        if scoring.is_ratio and not (scoring.hashes or scoring.shrink):
            for index in range(size):
                keys[index] = _key_of(ratio_ceiling(scoring, float(totals[index]), own, gathered[index]))
        else:
            for index in range(size):
                keys[index] = _key_of(ceiling_of(scoring, float(totals[index]), own, gathered[index]))
    highest, highest_total = np.int32(0), selector.figures[_HIGHEST]
    for index in range(size):
        highest, highest_total = max(highest, keys[index]), max(highest_total, totals[index])
    selector.figures[_HIGHEST] = highest_total
    selector.best_score[0] = max(selector.best_score[0], np.int32(highest).view(np.float32) - 1.0)
    for index in range(size if selector.least_candidate < np.inf else 0):
        keys[index] = _HIGHEST_KEY if totals[index] >= selector.least_candidate else keys[index]
    for lane in range(MASK_LANES):  # keys are read so many at a time
        keys[size + lane] = _NO_KEY
    return int(highest)


@helper
def _bar_for(keys: Int32s, size: int, top: int, low: int, high: int) -> int:
    """Search from `low` to `high` for a bar that `top` of the keys reach, and few more.

    Any bar from `low` up gives the right pairs, so only the speed depends on it.
    """
    reached, middle = size, max(low, _key_of(0.0))
    for _ in range(_MOST_HALVINGS):
        if reached <= top + top // 4:
            break
        count = 0
        for start in range(0, size, MASK_LANES):
            count += count_ones(reaching(keys, start, middle))
        is_enough = count >= top or middle == low
        low, high, reached = (middle, high, count) if is_enough else (low, middle, reached)
        middle = (low + high + 1) >> 1
    return low


@helper
def _keep(selector: Selector, owner: int, buffer: int, partner: Integer, total: int) -> None:
    if selector.leaves_pairs_to_popular_item and partner > owner:
        return
    score, documents = _scored(selector, owner, partner, total, partner)
    if not selector.keeps_best:
        kept, place = selector.kept, selector.figures[_SIZE]
        kept.owners[place], kept.partners[place] = owner, partner
        kept.totals[place], kept.scores[place], kept.togethers[place] = total, score, documents
        selector.figures[_SIZE] = place + 1
    elif append(selector.buffers, buffer, partner, score, documents, score != REJECTED):
        _raise_floor(selector.floors, owner, prune(selector.buffers, buffer))


@helper
def _scored(
    selector: Selector, item: Integer, other: Integer, total: int, partner: Integer
) -> tuple[int, int]:
    """The other's score for this item, and the documents that the two share if the score is exact.

    `partner` is the one of the two that is not the owner.
    """
    scoring, magnitudes, togethers = selector.scoring, selector.magnitudes, selector.piece.togethers
    if not scoring.is_weighted:
        return score_count(scoring, float(total), magnitudes[item], magnitudes[other]), total
    together = min(togethers[partner], magnitudes[item], magnitudes[other]) if len(togethers) else 0.0
    return score_sum(scoring, total, divisor_of(selector.divisors, item, other), together), int(together)


@helper
def _raise_floor(floors: Float64s, item: Integer, lowest: int) -> None:
    """Raise it to just below the lowest of the item's best scores, as a tie may still win by its name."""
    floor = (lowest - 0.51) / MILLION  # half a millionth for rounding, and a margin
    floors[item] = max(floors[item], floor - abs(floor) * 1e-9)
