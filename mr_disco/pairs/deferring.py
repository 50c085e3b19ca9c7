"""Adds up an owner's products without going through its longest ranges, as search engines do by MaxScore.

In `whole milk`, a common run of letters such as `le ` has a long range and a light weight. Weights are in
columns of unit length, so some ranges add at most the root of their owner's squared weights to any cosine.
If that is 0.5 and the threshold is 0.8, only a partner that gets 0.3 from the other ranges can pass. So the
long ranges are *deferred*, and only those few partners are looked up in them. Their sums are exact.

It needs weights that are not negative, and ranges in the order of their partners.
"""

import math

from mr_disco.native import helper
from mr_disco.native.arrays import Int32s, Int64s
from mr_disco.pairs.ranges import Ranges, bounds_of, words_of
from mr_disco.pairs.scoring import ONE, term

# The deferred ranges may add this share of the threshold. With more, too many partners must be looked up.
_DEFERRED_SHARE = 0.7
# Where ranges are shorter than this on average, choosing among them costs more than it saves.
_LEAST_MEAN_LENGTH = 32
# The search for a cutoff starts at this multiple of the owner's samples, and falls by a factor each time.
_FIRST_CUTOFF, _CUTOFF_FACTOR, _CUTOFF_TRIES = 4.0, 0.6, 8
# A look-up costs about as much as going through so many partners of a range.
_PARTNERS_PER_LOOK_UP = 16
# Weights are in single precision, so a column's length may be a little above 1.
_SLACK = 1e-5


@helper
def cutoff_for(ranges: Ranges, owner: int, samples: int, least: int) -> float:
    """The length for each squared weight from which a range is deferred, or infinity if that does not pay.

    `least` is the least total that passes.
    """
    start, stop = words_of(ranges, owner)
    if samples < _LEAST_MEAN_LENGTH * (stop - start):
        return math.inf
    chosen, saved = math.inf, 0
    cutoff = _FIRST_CUTOFF * samples
    for _ in range(_CUTOFF_TRIES):
        squares, length = _deferred_at(ranges, owner, cutoff)
        if _most_added(squares) > _DEFERRED_SHARE * least:
            break
        chosen, saved = cutoff, length
        cutoff *= _CUTOFF_FACTOR
    return chosen if 2 * saved > samples else math.inf


@helper
def add_products_that_may_pass(
    ranges: Ranges, owner: int, cutoff: float, least: int, totals: Int64s, partners: Int32s
) -> int:
    """List in `partners` those that may reach `least`, and return their number. Other `totals` stay 0."""
    squares = _deferred_at(ranges, owner, cutoff)[0]
    listed = _add_short_ranges(ranges, owner, cutoff, least - _most_added(squares), totals, partners)
    start, stop = words_of(ranges, owner)
    for index in range(start, stop):
        if listed and _is_deferred(ranges, index, cutoff):
            squares -= float(ranges.owner_weights[index]) ** 2
            begin, end = bounds_of(ranges, index)
            if end - begin < _PARTNERS_PER_LOOK_UP * listed:
                _add_to_listed(ranges, index, totals)
            else:
                listed = _look_up(ranges, index, least - _most_added(squares), totals, partners[:listed])
    return listed


@helper
def _most_added(squares: float) -> int:
    """The most that ranges add to a total, if the owner's weights in them have this sum of squares."""
    return int((math.sqrt(max(squares, 0.0)) + _SLACK) * ONE)


@helper
def _is_deferred(ranges: Ranges, index: int, cutoff: float) -> bool:
    begin, end = bounds_of(ranges, index)
    return bool(end - begin >= cutoff * float(ranges.owner_weights[index]) ** 2)


@helper
def _deferred_at(ranges: Ranges, owner: int, cutoff: float) -> tuple[float, int]:
    """The owner's squared weights in the ranges that this cutoff defers, and their samples."""
    squares, samples = 0.0, 0
    start, stop = words_of(ranges, owner)
    for index in range(start, stop):
        if _is_deferred(ranges, index, cutoff):
            begin, end = bounds_of(ranges, index)
            squares += float(ranges.owner_weights[index]) ** 2
            samples += end - begin
    return squares, samples


@helper
def _add_short_ranges(
    ranges: Ranges, owner: int, cutoff: float, bar: int, totals: Int64s, partners: Int32s
) -> int:
    """Add the ranges that are not deferred. List the partners that reach `bar`, and zero the others."""
    listed = 0
    start, stop = words_of(ranges, owner)
    for index in range(start, stop):
        if not _is_deferred(ranges, index, cutoff):
            own = float(ranges.owner_weights[index])
            begin, end = bounds_of(ranges, index)
            for place in range(begin, end):
                partner = ranges.partners[place]
                before = totals[partner]
                after = before + term(own, ranges.weights[place])
                totals[partner], partners[listed] = after, partner
                listed += int((before < bar) & (after >= bar))
    for index in range(start, stop):
        if not _is_deferred(ranges, index, cutoff):
            begin, end = bounds_of(ranges, index)
            for partner in ranges.partners[begin:end]:
                totals[partner] *= int(totals[partner] >= bar)
    return listed


@helper
def _add_to_listed(ranges: Ranges, index: int, totals: Int64s) -> None:
    """Go through a range, and add its terms to the totals that are not 0."""
    own = float(ranges.owner_weights[index])
    begin, end = bounds_of(ranges, index)
    for place in range(begin, end):
        partner = ranges.partners[place]
        totals[partner] += term(own, ranges.weights[place]) * int(totals[partner] > 0)


@helper
def _look_up(ranges: Ranges, index: int, bar: int, totals: Int64s, partners: Int32s) -> int:
    """Add a range's term to each of these partners, and keep those that reach `bar`. Returns how many."""
    own = float(ranges.owner_weights[index])
    begin, end = bounds_of(ranges, index)
    kept = 0
    for partner in partners:
        place, size = begin, end - begin
        while size > 1:  # a binary search without a branch to mispredict
            half = size >> 1
            place += half * int(ranges.partners[place + half] <= partner)
            size -= half
        total = totals[partner] + term(own, ranges.weights[place]) * int(ranges.partners[place] == partner)
        totals[partner], partners[kept] = total * int(total >= bar), partner
        kept += int(total >= bar)
    return kept
