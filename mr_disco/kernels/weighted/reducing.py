"""The dense reducer for weights. It adds in fixed point, so that the order of arrival changes nothing."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from mr_disco.kernels.arrays import Float32s, Int32s, Int64s
from mr_disco.kernels.grouping import Groups, group
from mr_disco.kernels.instructions import prefetch
from mr_disco.kernels.native import helper, kernel
from mr_disco.kernels.similarity.heaps import BATCH_PAIRS, Heaps, Reaped, empty_heap, offer
from mr_disco.kernels.similarity.reducing import AHEAD, BATCH_SAMPLES, bands
from mr_disco.kernels.similarity.sampling import Pairing, Runs
from mr_disco.kernels.similarity.scoring import REJECTED, Scoring, written

# A score of 1. A billion terms then err by less than a millionth, and an estimate may reach 2048.
ONE = 2.0**52
# One document, in an estimate of their number.
_DOCUMENT = 2.0**12
_SWEEP_FACTOR, _CHUNK = 12, 16
# So many of a run's partners are fetched ahead.
_FETCHED = 48


class Packed(NamedTuple):
    """`Runs` for the kernel. Run i is `spans[3i : 3i + 3]`: its begin, its length and its owner's weight."""

    by_owner: Groups
    spans: Int32s
    span_weights: Float32s  # another view of `spans`
    partners: Int32s
    weights: Float32s


class _Workspace(NamedTuple):
    """`togethers` is empty, unless a filter needs the number of shared documents."""

    sums: Int64s
    togethers: Int64s
    met: Int32s
    met_sums: Int64s
    size: Int64s


class WeightedReducer:
    """A pair whose sum reaches `bar` leaves with a count of 1, as a candidate; the others' counts are 0."""

    def __init__(self, pairing: Pairing, scoring: Scoring, bar: float, heaps: Heaps) -> None:
        self._pairing, self._scoring, self._bar, self._heaps = pairing, scoring, bar, heaps
        items = len(pairing.magnitudes)
        togethers = np.zeros(items if scoring.shrink or scoring.min_together else 0, np.int64)
        met, met_sums = np.empty(items + 1, np.int32), np.empty(items + 1, np.int64)
        self._work = _Workspace(
            np.zeros(items + _CHUNK, np.int64), togethers, met, met_sums, np.zeros(1, np.int64)
        )
        self._reaped = Reaped.empty(BATCH_PAIRS + items)

    def add_up(self, runs: Runs, weights: Float32s, owner_weights: Float32s) -> Iterator[Reaped]:
        """The pairs that pass, in batches that are overwritten. Heaps for each item keep theirs."""
        spans = np.column_stack([runs.begins, runs.lengths, owner_weights.view(np.int32)]).ravel()
        packed = Packed(
            group(runs.owners, self._pairing.owners), spans, spans.view(np.float32), runs.partners, weights
        )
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


@helper
def _expand(packed: Packed, first: int, last: int, oversampling: float, work: _Workspace) -> int:
    """Returns the number of samples."""
    order, partners, weights = packed.by_owner.values, packed.partners, packed.weights
    least, samples = ONE / oversampling, 0
    for index in range(first, last):
        prefetch(packed.spans, 3 * order[min(index + 2 * AHEAD, len(order) - 1)])
        ahead = packed.spans[3 * order[min(index + AHEAD, len(order) - 1)]]
        for line in range(0, _FETCHED, 16):
            prefetch(partners, ahead + line)
            prefetch(weights, ahead + line)
        span = 3 * order[index]
        begin, own = np.int64(packed.spans[span]), packed.span_weights[span + 2]
        end = begin + packed.spans[span + 1]
        samples += end - begin
        if least:
            for place in range(begin, end):
                product = np.float64(own) * ONE * weights[place]
                work.sums[partners[place]] += int(math.copysign(max(abs(product), least), product))
        else:
            for place in range(begin, end):
                work.sums[partners[place]] += term(own, weights[place])
        for place in range(begin, end if len(work.togethers) else begin):
            stands_for = least / abs(np.float64(own) * ONE * weights[place])
            work.togethers[partners[place]] += int(_DOCUMENT * min(max(1.0, stands_for), 2.0**40))
    return int(samples)


@helper
def _collect(partner: int, least: int, listed: int, work: _Workspace) -> int:
    work.met[listed], work.met_sums[listed] = partner, work.sums[partner]
    listed += int(work.sums[partner] >= least)
    work.sums[partner] = 0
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
        samples = _expand(packed, first, last, scoring.oversampling, work)
        done += samples
        work.sums[owner] = listed = 0  # a two-sided run may hold its own owner
        window = pairing.windows[2 * owner :]
        sweeps = 0 < window[1] - window[0] < _SWEEP_FACTOR * samples
        if sweeps:
            listed = _sweep(window, least, work)
        for run in packed.by_owner.values[first : first if sweeps else last]:
            for place in range(packed.spans[3 * run], packed.spans[3 * run] + packed.spans[3 * run + 1]):
                listed = _collect(packed.partners[place], least, listed, work)
        for index in range(listed):
            partner, estimate = work.met[index], work.met_sums[index] / ONE
            if heaps.capacity:
                if estimate < min(floors[owner], floors[partner if is_mutual else owner], 1.0):
                    continue
            elif pairing.is_two_sided and partner < owner:  # the partner writes this pair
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
        for run in packed.by_owner.values[first : last if len(work.togethers) else first]:
            for place in range(packed.spans[3 * run], packed.spans[3 * run] + packed.spans[3 * run + 1]):
                work.togethers[packed.partners[place]] = 0
        if len(heaps.sizes) == 1:
            size = empty_heap(heaps, 0, owner, reaped, size)
        owner += 1
    work.size[0] = size
    return owner
