"""The inside of a tile: the sparse product AᵀA by Gustavson's algorithm, one owner's row at a time.

The owner's ranges are added up in an array with a total for each partner: a count, or in `weight_sums` a
sum of products. The totals that may be of use go to the selector, and the array is all 0 again. To find them,
the partners are listed as they are met, or where an owner meets many, the whole array is *swept*.

It relies on these orders. Those that finding the ranges needs are at the top of `finding`.

1. Items are numbered by ascending magnitude; with --queries, the listed items and the others each ascend.
   No score's ceiling rises with a magnitude. So a total that is too low with one partner is too low with
   every later one (`selectors.need_of`).
2. Where pairs are offered to their partners, the owners come in ascending order, or else the partners'
   `needs` are reset (`reducing._bands`).
3. Where no coin is tossed, a range's partners ascend, so that `deferring` can search them.

Totals are integers, and ties go by name. So neither the order of an owner's ranges nor that in which its
partners are offered changes the result.
"""

from typing import NamedTuple

import numpy as np

from mr_disco.catalog.catalog import Windows
from mr_disco.native import helper, kernel
from mr_disco.native.arrays import Bytes, Int32s, Int64s, unshared
from mr_disco.native.instructions import MASK_LANES, reaching, reaching_each
from mr_disco.pairs.masks import list_bits
from mr_disco.pairs.ranges import Ranges, bounds_of, fetch_ahead, samples_of, words_of
from mr_disco.pairs.scoring import BLOCK_BITS
from mr_disco.pairs.selectors import (
    LARGEST_PIECE,
    Selector,
    Totals,
    close_owner,
    has_room,
    highest_in,
    need_of,
    offer_to_owner,
    offer_to_partners,
)

# A kernel returns at least this often, so that the task can report progress and be interrupted.
BATCH_SAMPLES = 2**25
# Where an owner has a sample for so many bytes of totals, sweeping them all beats listing those it meets.
_SWEPT_BYTES = 32
SWEEP = -1  # in place of a number of listed partners
# For best partners the pieces grow. Each raises the owner's floor, which few partners of the next one reach.
_FIRST_PIECE_PER_PARTNER, _PIECE_GROWTH = 8, 4


class TileSide(NamedTuple):
    """One side of a tile, for a kernel. An owner's partners lie in its window and in the side's group."""

    ranges: Ranges
    windows: Windows
    first_partner: int
    end_partner: int
    whole_rows: int  # the owners from here on have only later partners


class Counts(NamedTuple):
    """The accumulator that counts each partner's samples.

    Most owners count in bytes, of which four times as many fit the processor's cache and its vectors.
    """

    small: Bytes
    large: Int32s
    touched: Int32s
    needs: Bytes  # see `offer_to_partners`

    @staticmethod
    def of(items: int) -> "Counts":
        room = items + MASK_LANES
        touched, needs = np.empty(room, np.int32), np.full(room, 2**8 - 1, np.uint8)
        return Counts(unshared(room, np.uint8), unshared(room, np.int32), touched, needs)

    def add_up(self, side: TileSide, owner: int, end: int, selector: Selector) -> int:
        """Count the partners of a batch of owners, from `owner` on. Returns the next owner."""
        return _count_owners(side, owner, end, self, selector)


@kernel
def _count_owners(side: TileSide, owner: int, end: int, counts: Counts, selector: Selector) -> int:
    done = 0
    while owner < end and done < BATCH_SAMPLES and has_room(selector):
        samples = samples_of(side.ranges, owner)
        if samples:
            start, stop = words_of(side.ranges, owner)
            # A range holds no item twice, so no count exceeds their number.
            is_small = stop - start <= highest_in(counts.small)
            if is_small:
                listed = _add_counts(side, owner, samples, counts.small, counts.touched)
            else:
                listed = _add_counts(side, owner, samples, counts.large, counts.touched)
            hand_over(
                side,
                owner,
                listed,
                is_small,
                counts.small,
                counts.large,
                counts.touched,
                counts.needs,
                selector,
            )
        owner, done = owner + 1, done + samples
    return owner


@helper
def _add_counts(side: TileSide, owner: int, samples: int, totals: Totals, touched: Int32s) -> int:
    """Add 1 for each sample. Returns how many partners are listed, or `SWEEP`."""
    ranges, listed = side.ranges, listed_at_first(side, owner, samples, totals)
    start, stop = words_of(ranges, owner)
    for index in range(start, stop):
        fetch_ahead(ranges, index, ranges.partners)
        begin, end = bounds_of(ranges, index)
        if listed == SWEEP:
            for place in range(begin, end):
                totals[ranges.partners[place]] += 1
        else:
            for place in range(begin, end):
                partner = ranges.partners[place]
                before = totals[partner]
                totals[partner], touched[listed] = before + 1, partner
                listed += int(before == 0)
    return listed


@helper
def _partners_of(side: TileSide, owner: int) -> tuple[int, int]:
    """The first item that the owner may meet here, and the one after the last."""
    first = max(side.first_partner, side.windows.starts[owner] if owner < side.whole_rows else owner + 1)
    return first, min(side.end_partner, side.windows.ends[owner])


@helper
def listed_at_first(side: TileSide, owner: int, samples: int, totals: Totals) -> int:
    first, end = _partners_of(side, owner)
    return SWEEP if (end - first) * totals.itemsize < _SWEPT_BYTES * samples else 0


@helper
def hand_over(
    side: TileSide,
    owner: int,
    listed: int,
    is_small: bool,
    small: Totals,
    large: Totals,
    touched: Int32s,
    needs: Bytes | Int64s,
    selector: Selector,
) -> None:
    """Give the selector the owner's totals, which are the `small` or the `large` ones, a piece at a time.

    Good partners should come early, to raise the floor. So the `listed` ones go in the order in which they
    were met, and a sweep starts with the popular items.
    """
    sweeps = listed == SWEEP
    small[owner] = large[owner] = 0  # a range may hold its own owner
    first, end = _partners_of(side, owner)
    end = end + MASK_LANES - 1 & -MASK_LANES
    count = end - (first & -MASK_LANES) if sweeps else listed
    done, size = 0, LARGEST_PIECE
    if selector.keeps_best:
        size = _FIRST_PIECE_PER_PARTNER * selector.buffers.top + MASK_LANES & -MASK_LANES
    while done < count:
        size = min(size, count - done, LARGEST_PIECE)
        begin = end - done - size if sweeps else done
        need = need_of(selector, owner, max(first, begin) if sweeps else first)
        if is_small:
            taken = _take(small, sweeps, begin, begin + size, first, need, needs, touched, selector)
        else:
            taken = _take(large, sweeps, begin, begin + size, first, need, needs, touched, selector)
        if taken:
            offer_to_owner(selector, owner, taken)
        if side.end_partner > selector.first_buffered:
            offer_to_partners(selector, owner, taken, needs)
        done, size = done + size, size * _PIECE_GROWTH
    close_owner(selector, owner)


@helper
def _take(
    totals: Totals,
    sweeps: bool,
    begin: int,
    end: int,
    first: int,
    need: int,
    needs: Bytes | Int64s,
    touched: Int32s,
    selector: Selector,
) -> int:
    """Put in the selector's piece the partners whose totals reach the owner's need or their own.

    `begin` and `end` are items if it `sweeps`. Else they are places in `touched`, and `need` is for the item
    `first`. It zeroes all their totals, so a partner is never taken twice. Returns how many it took.
    Each case has a loop of its own, as a test inside one would cost a tenth of the whole kernel.
    """
    piece, taken, has_buffers = selector.piece, 0, len(selector.buffers.sizes) > 1
    if sweeps:
        for start in range(begin, end, MASK_LANES):
            mask = reaching(totals, start, min(need, highest_in(totals)))
            if start + MASK_LANES > selector.first_buffered:
                mask |= reaching_each(totals, start, needs)
            taken = list_bits(mask, start, piece.partners, taken)
        for index in range(taken):
            piece.totals[index] = totals[piece.partners[index]]
        for partner in range(begin, end):
            totals[partner] = 0
    elif totals.itemsize == 8 and has_buffers:  # few sums reach a need, so a branch is well predicted
        unbuffered = selector.first_buffered - 1  # its need stands for all the earlier ones, and stays cached
        for partner in touched[begin:end]:
            total, totals[partner] = totals[partner], 0
            if total >= need or total >= needs[max(partner, unbuffered)]:
                piece.partners[taken], piece.totals[taken], taken = partner, total, taken + 1
    elif totals.itemsize == 8 and len(selector.divisors.of_block):  # the need grows with a partner's divisor
        of_block, scale = selector.divisors.of_block, need / selector.divisors.of_partner[first]
        for partner in touched[begin:end]:
            total, totals[partner] = totals[partner], 0
            if total > scale * of_block[partner >> BLOCK_BITS]:
                piece.partners[taken], piece.totals[taken], taken = partner, total, taken + 1
    elif totals.itemsize == 8:
        for partner in touched[begin:end]:
            total, totals[partner] = totals[partner], 0
            if total >= need:
                piece.partners[taken], piece.totals[taken], taken = partner, total, taken + 1
    elif has_buffers:
        for partner in touched[begin:end]:
            total, totals[partner] = totals[partner], 0
            piece.partners[taken], piece.totals[taken] = partner, total
            taken += int(total >= min(need, needs[partner]))
    else:
        for partner in touched[begin:end]:
            total, totals[partner] = totals[partner], 0
            piece.partners[taken], piece.totals[taken] = partner, total
            taken += int(total >= need)
    return taken
