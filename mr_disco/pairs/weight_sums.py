"""The accumulator for weights. It adds up an owner's ranges as `accumulators` does, with other terms."""

import math
from typing import NamedTuple

import numpy as np

from mr_disco.native import helper, kernel
from mr_disco.native.arrays import Float32s, Float64s, Int32s, Int64s, unshared
from mr_disco.native.instructions import MASK_LANES
from mr_disco.pairs.accumulators import BATCH_SAMPLES, SWEEP, TileSide, hand_over, listed_at_first
from mr_disco.pairs.deferring import add_products_that_may_pass, cutoff_for
from mr_disco.pairs.ranges import Ranges, bounds_of, fetch_ahead, samples_of, words_of
from mr_disco.pairs.scoring import ONE, term
from mr_disco.pairs.selectors import Selector, has_room, least_for_any

# Estimates of a number of documents are added in these steps, so that their order changes nothing.
_DOCUMENT_STEPS = 2.0**12


class WeightSums(NamedTuple):
    """The accumulator that sums each partner's products of weights, in fixed point.

    `stand_ins` is as `strengths_of` takes it, or is empty where no filter asks for a pair's documents.
    """

    totals: Int64s
    touched: Int32s
    needs: Int64s
    stand_ins: Float32s
    may_defer: bool

    @staticmethod
    def of(items: int, stand_ins: Float32s | None, may_defer: bool) -> "WeightSums":
        room = items + MASK_LANES
        touched, needs = np.empty(room, np.int32), np.full(room, 2**62)
        stand_ins = np.zeros(0, np.float32) if stand_ins is None else stand_ins
        return WeightSums(unshared(room, np.int64), touched, needs, stand_ins, may_defer)

    def add_up(self, side: TileSide, owner: int, end: int, selector: Selector) -> int:
        return _sum_owners(side, owner, end, self, selector)


@kernel
def _sum_owners(side: TileSide, owner: int, end: int, sums: WeightSums, selector: Selector) -> int:
    ranges, oversampling = side.ranges, selector.scoring.oversampling
    least = least_for_any(selector)
    done = 0
    while owner < end and done < BATCH_SAMPLES and has_room(selector):
        samples = samples_of(ranges, owner)
        if samples:
            cutoff = cutoff_for(ranges, owner, samples, least) if sums.may_defer else math.inf
            if cutoff < math.inf:
                listed = add_products_that_may_pass(ranges, owner, cutoff, least, sums.totals, sums.touched)
            else:
                listed = _add_products(side, owner, samples, oversampling, sums)
            if len(sums.stand_ins):
                _add_documents(ranges, owner, oversampling, sums.stand_ins, selector.piece.togethers)
            hand_over(
                side, owner, listed, False, sums.totals, sums.totals, sums.touched, sums.needs, selector
            )
            if len(sums.stand_ins):
                _forget_documents(ranges, owner, selector.piece.togethers)
        owner, done = owner + 1, done + samples
    return owner


@helper
def _add_products(side: TileSide, owner: int, samples: int, oversampling: float, sums: WeightSums) -> int:
    """Add the product of the two weights for each sample. Returns how many are listed, or `SWEEP`.

    A partner is listed at each of its terms, as telling the first would have to wait for its total.
    A row that is not swept has fewer terms than there are items, so they fit.
    """
    ranges, sweeps = side.ranges, listed_at_first(side, owner, samples, sums.totals) == SWEEP
    partners, weights, listed = ranges.partners, ranges.weights, 0
    start, stop = words_of(ranges, owner)
    for index in range(start, stop):
        fetch_ahead(ranges, index, partners)
        if len(weights):
            fetch_ahead(ranges, index, weights)
        (begin, end), own = bounds_of(ranges, index), ranges.owner_weights[index]
        if not len(weights):
            added, shift = term(own, own), listed * int(not sweeps) - begin
            for place in range(begin, end):
                partner = sums.touched[place + shift] = partners[place]
                sums.totals[partner] += added
        elif oversampling < math.inf:
            for place in range(begin, end):
                sums.touched[0 if sweeps else listed + place - begin] = partners[place]
                sums.totals[partners[place]] += _sampled_term(own, weights[place], oversampling)
        elif sweeps:
            for place in range(begin, end):
                sums.totals[partners[place]] += term(own, weights[place])
        else:
            for place in range(begin, end):
                partner = sums.touched[listed + place - begin] = partners[place]
                sums.totals[partner] += term(own, weights[place])
        listed += end - begin
    return SWEEP if sweeps else listed


@helper
def _sampled_term(own: float, other: float, oversampling: float) -> int:
    """A sampled product other than 0 stands for at least 1 / oversampling."""
    product = np.float64(own) * ONE * other
    return int(math.copysign(max(abs(product), ONE / oversampling), product)) * int(product != 0)


@helper
def _add_documents(
    ranges: Ranges, owner: int, oversampling: float, stand_ins: Float32s, togethers: Float64s
) -> None:
    """Estimate how many documents each partner shares with the owner, whatever their weights."""
    least = ONE / oversampling
    start, stop = words_of(ranges, owner)
    for index in range(start, stop):
        begin, end = bounds_of(ranges, index)
        own = abs(ranges.owner_weights[index]) or stand_ins[owner]
        for place in range(begin, end):
            partner = ranges.partners[place]
            other = abs(ranges.weights[place]) or stand_ins[partner]
            stands_for = min(max(1.0, least / (np.float64(own) * ONE * other)), 2.0**40)
            togethers[partner] += np.floor(stands_for * _DOCUMENT_STEPS) / _DOCUMENT_STEPS


@helper
def _forget_documents(ranges: Ranges, owner: int, togethers: Float64s) -> None:
    start, stop = words_of(ranges, owner)
    for index in range(start, stop):
        begin, end = bounds_of(ranges, index)
        for place in range(begin, end):
            togethers[ranges.partners[place]] = 0
