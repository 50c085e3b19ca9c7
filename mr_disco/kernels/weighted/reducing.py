"""The dense reducer for weights. It adds in fixed point, so that the order of arrival changes nothing."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from mr_disco.kernels.arrays import Float32s, Int32s, Int64s
from mr_disco.kernels.grouping import Groups, find_bounds, next_place, prefetch_place
from mr_disco.kernels.native import helper, kernel
from mr_disco.kernels.similarity.heaps import (
    BATCH_PAIRS,
    FEW_PARTNERS,
    Heaps,
    Reaped,
    Shortlist,
    empty_heap,
    floor_of,
    key_of,
    offer,
    write_in_order,
)
from mr_disco.kernels.similarity.reducing import BATCH_SAMPLES, LENGTH, bands, fetch_run, samples_in
from mr_disco.kernels.similarity.sampling import Pairing, Runs
from mr_disco.kernels.similarity.scoring import MILLION, REJECTED, Scoring, written

# A score of 1. A billion terms then err by less than a millionth, and an estimate may reach 2048.
ONE = 2.0**52
# Without these lowest bits, a sum times a million still fits a word.
_FINE_BITS = 22
# One document, in an estimate of their number.
_DOCUMENT = 2.0**12
# Where an owner has a sample for every so many sums, sweeping them all beats listing those it touches.
_SWEEP_FACTOR, _CHUNK = 2, 16


class Packed(NamedTuple):
    """`Runs` for the kernel: spans grouped by their owners, and beside each span its owner's weight."""

    by_owner: Groups
    owner_weights: Float32s
    partners: Int32s
    weights: Float32s


class _Workspace(NamedTuple):
    """`togethers` is empty, unless a filter needs the number of shared documents."""

    sums: Int64s
    togethers: Int64s
    met: Int32s
    met_sums: Int64s
    size: Int64s
    shortlist: Shortlist
    has_mixed_signs: bool


class WeightedReducer:
    """A pair whose sum reaches `bar` leaves with a count of 1, as a candidate; the others' counts are 0."""

    def __init__(
        self, pairing: Pairing, scoring: Scoring, bar: float, heaps: Heaps, has_mixed_signs: bool
    ) -> None:
        self._pairing, self._scoring, self._bar, self._heaps = pairing, scoring, bar, heaps
        items = len(pairing.magnitudes)
        sums, togethers = (
            np.zeros(items + _CHUNK, np.int64),
            np.zeros(0 if scoring.is_unfiltered else items, np.int64),
        )
        met, met_sums = np.empty(items + 1, np.int32), np.empty(items + 1, np.int64)
        shortlist = Shortlist.of(
            items, heaps.capacity if len(heaps.sizes) == 1 and scoring.is_unfiltered else 0
        )
        self._work = _Workspace(
            sums, togethers, met, met_sums, np.zeros(1, np.int64), shortlist, has_mixed_signs
        )
        self._reaped = Reaped.empty(BATCH_PAIRS + items)

    def add_up(self, runs: Runs, weights: Float32s, owner_weights: Float32s) -> Iterator[Reaped]:
        """The pairs that pass, in batches that are overwritten. Heaps for each item keep theirs."""
        bounds, spans = np.zeros(self._pairing.owners + 2, np.int64), np.empty(len(runs.owners), np.int64)
        packed = Packed(Groups(bounds[:-1], spans), np.empty_like(owner_weights), runs.partners, weights)
        _group_runs(runs, owner_weights, bounds, packed)
        for owner, last in bands(self._pairing, self._heaps):
            while owner < last:
                owner = _add_owners(
                    packed, owner, last,
                    self._pairing, self._scoring, self._bar, self._heaps, self._work, self._reaped,
                )  # fmt: skip
                yield self._reaped.first(int(self._work.size[0]))


@helper
def term(own: float, other: float) -> int:
    """A co-occurrence's part of the cosine, in fixed point."""
    return int(np.float64(own) * ONE * np.float64(other))


@kernel
def _group_runs(runs: Runs, owner_weights: Float32s, bounds: Int64s, packed: Packed) -> int:
    find_bounds(runs.owners, bounds)
    for run in range(len(runs.owners)):
        place = next_place(runs.owners, run, bounds, packed.by_owner.values)
        packed.by_owner.values[place] = np.int64(runs.begins[run]) << 32 | runs.lengths[run]
        packed.owner_weights[place] = owner_weights[run]
        prefetch_place(runs.owners, run, bounds, packed.owner_weights)
    return 0


@helper
def _add(partner: int, amount: int, touched: int, sweeps: bool, work: _Workspace) -> int:
    """A sum of mixed signs may come back to 0. Its partner is then listed twice, which does no harm."""
    before = work.sums[partner]
    work.sums[partner] = before + amount
    if not sweeps:
        work.met[touched] = partner
        touched += int(before == 0)
    return touched


@helper
def _expand(
    packed: Packed, first: int, last: int, oversampling: float, sweeps: bool, work: _Workspace
) -> int:
    """Unless the sums will be swept, list the partners that are met. Returns how many are listed."""
    spans, partners, weights = packed.by_owner.values, packed.partners, packed.weights
    least, touched = ONE / oversampling, 0
    for run in range(first, last):
        fetch_run(spans, run, partners)
        fetch_run(spans, run, weights)
        begin, own = spans[run] >> 32, packed.owner_weights[run]
        end = begin + (spans[run] & LENGTH)
        if not least:
            for place in range(begin, end):
                touched = _add(partners[place], term(own, weights[place]), touched, sweeps, work)
            continue
        # The weights fall, so once one product is raised to the least term, all that follow are too.
        while begin < end:
            product = np.float64(own) * ONE * weights[begin]
            if product <= least and not work.has_mixed_signs:
                break
            amount = int(math.copysign(max(abs(product), least), product))
            begin, touched = begin + 1, _add(partners[begin], amount, touched, sweeps, work)
        for place in range(begin, end):
            touched = _add(partners[place], int(least), touched, sweeps, work)
    return touched


@helper
def _tally_documents(packed: Packed, first: int, last: int, oversampling: float, work: _Workspace) -> None:
    """Estimate how many documents each partner shares with the owner."""
    spans, least = packed.by_owner.values, ONE / oversampling
    for run in range(first, last):
        for place in range(spans[run] >> 32, (spans[run] >> 32) + (spans[run] & LENGTH)):
            stands_for = least / abs(np.float64(packed.owner_weights[run]) * ONE * packed.weights[place])
            work.togethers[packed.partners[place]] += int(_DOCUMENT * min(max(1.0, stands_for), 2.0**40))


@helper
def _keep_strongest(listed: int, capacity: int, work: _Workspace) -> int:
    """Drop the listed partners that cannot be among the owner's best. Returns how many are left."""
    scores = work.shortlist.scores
    for index in range(listed):
        scores[index] = (
            (min(work.met_sums[index], int(ONE)) >> _FINE_BITS) * MILLION // (int(ONE) >> _FINE_BITS)
        )
    floor, kept = floor_of(work.shortlist, listed, capacity), 0
    for index in range(listed):
        if scores[index] >= floor:
            work.met[kept], work.met_sums[kept] = work.met[index], work.met_sums[index]
            kept += 1
    return kept


@helper
def _write_few(
    owner: int, listed: int, scoring: Scoring, heaps: Heaps, work: _Workspace, reaped: Reaped, place: int
) -> int:
    """Append the best of the listed partners. Returns the place after them."""
    keys, kept = work.shortlist.keys, 0
    for index in range(listed):
        partner, score = work.met[index], written(scoring, min(work.met_sums[index] / ONE, 1.0), 0.0)
        work.met[kept], keys[kept] = partner, key_of(heaps, partner, max(score, 0))
        kept += int(score != REJECTED)
    return write_in_order(keys, work.met, kept, heaps, owner, reaped, place)


@helper
def _collect(partner: int, least: int, listed: int, work: _Workspace) -> int:
    total, work.sums[partner] = work.sums[partner], 0
    if total >= least:
        work.met[listed], work.met_sums[listed] = partner, total
        listed += 1
    return listed


@helper
def _sweep(window: Int32s, least: int, work: _Workspace) -> int:
    """The most popular partners first, as they raise a floor soonest. Returns how many are listed."""
    sums, listed = work.sums, 0
    for chunk in range((window[1] - 1) // _CHUNK * _CHUNK, window[0] - _CHUNK, -_CHUNK):
        signs = -1
        for lane in range(_CHUNK):
            signs &= sums[chunk + lane] - least
        if signs >= 0:
            for partner in range(chunk, chunk + _CHUNK):
                listed = _collect(partner, least, listed, work)
        for lane in range(_CHUNK):
            sums[chunk + lane] = 0
    return listed


@kernel
def _add_owners(
    packed: Packed,
    owner: int,
    last_owner: int,
    pairing: Pairing,
    scoring: Scoring,
    bar: float,
    heaps: Heaps,
    work: _Workspace,
    reaped: Reaped,
) -> int:
    """Go on from `owner` until `reaped` holds a batch. Returns the next owner."""
    is_mutual, size, done = len(heaps.sizes) > 1, 0, 0
    least, floors = max(1, int(min(scoring.threshold, bar) * ONE) - 1), heaps.floors
    while owner < last_owner and size < BATCH_PAIRS and done < BATCH_SAMPLES:
        first, last = packed.by_owner.bounds[owner], packed.by_owner.bounds[owner + 1]
        spans, window = packed.by_owner.values[first:last], pairing.windows[2 * owner :]
        samples = samples_in(spans)
        done += samples
        # Otherwise there are fewer samples than items, so that the list has room for all.
        sweeps = samples > 0 and window[1] - window[0] < _SWEEP_FACTOR * samples
        touched = _expand(packed, first, last, scoring.oversampling, sweeps, work)
        if len(work.togethers):
            _tally_documents(packed, first, last, scoring.oversampling, work)
        work.sums[owner] = listed = 0  # a two-sided run may hold its own owner
        if sweeps:
            listed = _sweep(window, least, work)
        for index in range(touched):
            listed = _collect(work.met[index], least, listed, work)
        if len(work.shortlist.tops) and listed > 2 * heaps.capacity:
            listed = _keep_strongest(listed, heaps.capacity, work)
        if len(work.shortlist.tops) and listed <= FEW_PARTNERS:
            size, listed = _write_few(owner, listed, scoring, heaps, work, reaped, size), 0
        for index in range(listed):
            partner, estimate = work.met[index], work.met_sums[index] / ONE
            if heaps.capacity:
                if estimate < min(floors[owner], floors[partner if is_mutual else owner], 1.0):
                    continue
            elif pairing.is_two_sided and partner > owner:  # the partner writes this pair
                continue
            together = work.togethers[partner] / _DOCUMENT if len(work.togethers) else 0.0
            together = min(together, pairing.magnitudes[owner], pairing.magnitudes[partner])
            score = written(scoring, min(estimate, 1.0), together)
            if not heaps.capacity:
                reaped.owners[size], reaped.partners[size] = owner, partner
                reaped.counts[size], reaped.scores[size] = int(estimate >= bar), score
                size += 1
            elif score != REJECTED:
                if estimate >= floors[owner]:
                    offer(heaps, owner if is_mutual else 0, owner, partner, score, 0)
                if is_mutual and estimate >= floors[partner]:
                    offer(heaps, partner, partner, owner, score, 0)
        for span in spans[: len(spans) if len(work.togethers) else 0]:
            for place in range(span >> 32, (span >> 32) + (span & LENGTH)):
                work.togethers[packed.partners[place]] = 0
        if len(heaps.sizes) == 1:
            size = empty_heap(heaps, 0, owner, reaped, size)
        owner += 1
    work.size[0] = size
    return owner
