"""The reducer for best partners: counts the partners of one item at a time, and offers them to heaps.

Most pairs are ruled out by their counts alone. No score rises with a magnitude, and items are
numbered by magnitude. So once a pair has fallen short of a floor, so does any with a count no higher
and an item no rarer. Remembering the pairs that fell short takes the place of a formula for each measure.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from mr_disco.kernels.arrays import Float32s, Float64s, Int32s, Int64s, Integer, unshared
from mr_disco.kernels.instructions import trailing_zeros
from mr_disco.kernels.native import helper, kernel
from mr_disco.kernels.similarity.expanding import BATCH_SAMPLES, add_and_list_runs, add_runs
from mr_disco.kernels.similarity.heaps import (
    BATCH_PAIRS,
    Heaps,
    Reaped,
    Shortlist,
    empty_heap,
    floor_of,
    offer,
)
from mr_disco.kernels.similarity.sampling import Pairing
from mr_disco.kernels.similarity.scoring import MILLION, REJECTED, Scoring, judge
from mr_disco.kernels.similarity.spans import Spans, samples_in

# Where an owner has a sample for every so many counters, sweeping them all beats listing those it touches.
_SWEEP_FACTOR = 6
_CHUNK = 32
# Pairs with higher counts are few, and are all scored.
_REMEMBERED_COUNTS = 4096
_NO_LIMIT = 2**31 - 1
# A sweep takes so many partners at a time, the popular ones first: they raise a popular item's floor soonest.
_STRETCH = 64 * _CHUNK
_BAND_RATIO, _STAGE_GROWTH = 4, 8
_SIZE, _HIGHEST = range(2)


class _Workspace(NamedTuple):
    """Items are the indexes of `counters` and `needs`; `met` and `met_counts` list one owner's partners.

    A pair is too weak for its owner if its partner's number is `limits[count]` or more, and too weak for
    its partner if its count is below `needs[partner]`. `scales`, the magnitudes' inverse roots, are there
    only if a `shortlist` of cosines may stand in for the scores.
    """

    counters: Int32s
    met: Int32s
    met_counts: Int32s
    limits: Int32s
    needs: Int32s
    figures: Int64s
    best_score: Float64s
    scales: Float32s
    shortlist: Shortlist


class TopReducer:
    """Counts the runs of any number of partitions, at one increment a sample.

    A pair needs `least_share` of its mean magnitude, or of the oversampling if that is less. This is only
    a quick first test, and the share may be 0.
    """

    def __init__(self, pairing: Pairing, scoring: Scoring, least_share: float, heaps: Heaps) -> None:
        self._pairing, self._scoring, self._least_share, self._heaps = pairing, scoring, least_share, heaps
        items = len(pairing.magnitudes)
        counters, needs = np.zeros((2, items + _CHUNK), np.int32)
        met, met_counts = np.empty((2, items + _CHUNK + 1), np.int32)
        limits = np.full(_REMEMBERED_COUNTS + 1, _NO_LIMIT, np.int32)
        shortlists = len(heaps.sizes) == 1 and scoring.is_exact_cosine
        scales = (1 / np.sqrt(pairing.magnitudes[: items * shortlists])).astype(np.float32)
        self._work = _Workspace(
            counters, met, met_counts, limits, needs, unshared(2, np.int64), unshared(1, np.float64),
            scales, Shortlist.of(items, heaps.capacity * shortlists),
        )  # fmt: skip
        self._reaped = Reaped.empty(BATCH_PAIRS + items)

    @property
    def highest_count(self) -> int:
        return int(self._work.figures[_HIGHEST])

    @property
    def best_score(self) -> float:
        """Of the pairs that fell short, as long as none has passed."""
        return float(self._work.best_score[0])

    def count(self, spans: Spans) -> Iterator[Reaped]:
        """The pairs that pass, in batches that are overwritten. Heaps for each item keep theirs."""
        for owner, last in bands(self._pairing, self._heaps):
            self._work.needs[:] = 0 if len(self._heaps.sizes) > 1 else _NO_LIMIT
            while owner < last:
                owner = _count_owners(
                    spans, owner, last,
                    self._pairing, self._scoring, self._least_share, self._heaps, self._work, self._reaped,
                )  # fmt: skip
                yield self._reaped.first(int(self._work.figures[_SIZE]))


def bands(pairing: Pairing, heaps: Heaps) -> list[tuple[int, int]]:
    """Ranges of owners. Where pairs are offered to both items, the popular come first.

    An item then meets its own partners, which raise its floor, before the far more numerous rarer
    items offer themselves. Within a band the magnitudes rise, which keeps `needs` true.
    """
    if len(heaps.sizes) <= 1:
        return [(0, pairing.owners)]
    starts = np.unique(np.searchsorted(pairing.magnitudes, float(_BAND_RATIO) ** np.arange(32))).tolist()
    return list(zip(starts, starts[1:], strict=False))[::-1]


@helper
def _sweep(start: int, end: int, least: int, owner_needs: int, work: _Workspace) -> tuple[int, int]:
    """List the partners whose counts may do for either item, and zero the counters.

    Returns how many are listed, and the highest count.
    """
    counters, listed, highest = work.counters, 0, np.int32(0)
    for partner in range(start, end):
        highest = max(highest, counters[partner])
    for chunk in range(start, end, _CHUNK):
        passing = np.uint32(0)
        for lane in range(_CHUNK):
            count = counters[chunk + lane]
            needed = max(np.int32(least), min(np.int32(owner_needs), work.needs[chunk + lane]))
            passing = np.uint32(passing | np.uint32(count >= needed) << np.uint32(lane))
        while passing:
            partner = chunk + trailing_zeros(passing)
            work.met[listed], work.met_counts[listed] = partner, counters[partner]
            listed, passing = listed + 1, np.uint32(passing & passing - np.uint32(1))
        for lane in range(_CHUNK):
            counters[chunk + lane] = 0
    return listed, int(highest)


@helper
def _least_count(scoring: Scoring, floor: float, own: float, other: float) -> int:
    """At most the count with which a pair of these magnitudes, or a more popular one, reaches the floor."""
    too_few, count = 0, 1
    while count <= min(own, other) and judge(scoring, float(count), own, other)[1] < floor:
        too_few, count = count, count + 1 + count // 4
    return too_few + 1


@helper
def _collect(touched: int, least: int, work: _Workspace) -> tuple[int, int]:
    """As `_sweep`, for those of the listed partners that have `least` samples."""
    listed, highest = 0, np.int32(0)
    for index in range(touched):
        partner = work.met[index]
        count, work.counters[partner] = work.counters[partner], 0
        work.met[listed], work.met_counts[listed] = partner, count
        listed += int(count >= least)
        highest = max(highest, count)
    return listed, int(highest)


@helper
def _rough_score(count: Integer, partner: Integer, own: np.float32, work: _Workspace) -> np.int32:
    """For the shortlist. `own` is the owner's scale, times a million."""
    return np.int32(np.float32(count) * work.scales[partner] * own)


@helper
def _shorten(listed: int, capacity: int, work: _Workspace) -> tuple[int, int]:
    """Drop the listed partners that cannot be among the best. Returns how many are left, and their floor."""
    scores, floor, kept = work.shortlist.scores, floor_of(work.shortlist, listed, capacity), 0
    for index in range(listed):
        work.met[kept], work.met_counts[kept] = work.met[index], work.met_counts[index]
        scores[kept] = score = scores[index]
        kept += int(score >= floor)
    return kept, floor


@helper
def _keep_strongest(owner: int, listed: int, capacity: int, work: _Workspace) -> int:
    """`_shorten` for what a sweep has listed."""
    own = work.scales[owner] * np.float32(MILLION)
    for index in range(listed):
        work.shortlist.scores[index] = _rough_score(work.met_counts[index], work.met[index], own, work)
    return _shorten(listed, capacity, work)[0]


@helper
def _collect_strongest(owner: int, touched: int, capacity: int, work: _Workspace) -> tuple[int, int]:
    """As `_collect`, in stages that grow. Each sets a floor, which few partners of the next one reach."""
    own, highest = work.scales[owner] * np.float32(MILLION), np.int32(0)
    listed = done = floor = 0
    while done < touched:
        end = min(touched, _STAGE_GROWTH * (done + 2 * capacity))
        for index in range(done, end):
            partner = work.met[index]
            count, work.counters[partner] = work.counters[partner], 0
            highest, score = max(highest, count), _rough_score(count, partner, own, work)
            if score >= floor:
                work.met[listed], work.met_counts[listed], work.shortlist.scores[listed] = (
                    partner,
                    count,
                    score,
                )
                listed += int(count > 0)
        if listed > 2 * capacity:
            listed, floor = _shorten(listed, capacity, work)
        done = end
    return listed, int(highest)


@helper
def _rule_out(limits: Int32s, count: int, partner: int) -> None:
    count = min(count, _REMEMBERED_COUNTS - 1)
    while count and limits[count] > partner:
        limits[count] = partner
        count -= 1


@kernel
def _count_owners(
    spans: Spans,
    owner: int,
    last_owner: int,
    pairing: Pairing,
    scoring: Scoring,
    least_share: float,
    heaps: Heaps,
    work: _Workspace,
    reaped: Reaped,
) -> int:
    """Go on from `owner` until `reaped` holds a batch. Returns the next owner."""
    magnitudes, limits, floors = pairing.magnitudes, work.limits, heaps.floors
    is_mutual, size, done = len(heaps.sizes) > 1, 0, 0
    while owner < last_owner and size < BATCH_PAIRS and done < BATCH_SAMPLES:
        start, end = pairing.windows[2 * owner], pairing.windows[2 * owner + 1]
        samples = samples_in(spans.words[spans.bounds[owner] : spans.bounds[owner + 1]])
        sweeps = end - start < _SWEEP_FACTOR * samples
        if sweeps:
            add_runs(spans, owner, work.counters)
        touched = 0 if sweeps else add_and_list_runs(spans, owner, work.counters, work.met, 0)
        done += samples
        work.counters[owner] = 0  # a two-sided run may hold its own owner
        least, highest = 1, 0
        has_passed = work.best_score[0] >= scoring.threshold  # until then, the near misses are of interest
        if has_passed:
            needed = least_share * min(pairing.least_means[owner], scoring.oversampling, _NO_LIMIT)
            least = max(1, int(np.ceil(needed)))
        for stretch in range((end - start - 1) // _STRETCH if sweeps else 0, -1, -1):
            if sweeps:
                rarest, owner_needs = start + stretch * _STRETCH, 1
                if has_passed:
                    owner_needs = _least_count(scoring, floors[owner], magnitudes[owner], magnitudes[rarest])
                listed, most = _sweep(rarest, min(end, rarest + _STRETCH), least, owner_needs, work)
            elif len(work.scales):
                listed, most = _collect_strongest(owner, touched, heaps.capacity, work)
            else:
                listed, most = _collect(touched, least, work)
            if sweeps and len(work.scales) and listed > 2 * heaps.capacity:
                listed = _keep_strongest(owner, listed, heaps.capacity, work)
            highest = max(highest, most)
            for index in range(listed):
                partner, count = work.met[index], work.met_counts[index]
                if partner >= limits[min(count, _REMEMBERED_COUNTS)] and (
                    not is_mutual or count < work.needs[partner]
                ):
                    continue
                score, ceiling = judge(scoring, float(count), magnitudes[owner], magnitudes[partner])
                work.best_score[0] = max(work.best_score[0], ceiling)
                if ceiling < floors[owner]:
                    _rule_out(limits, count, partner)
                elif score != REJECTED:
                    offer(heaps, owner if is_mutual else 0, owner, partner, score, count)
                if is_mutual and ceiling < floors[partner]:
                    work.needs[partner] = max(work.needs[partner], count + 1)
                elif is_mutual and score != REJECTED:
                    offer(heaps, partner, partner, owner, score, count)
        for count in range(min(highest + 1, _REMEMBERED_COUNTS)):
            limits[count] = _NO_LIMIT
        if len(heaps.sizes) == 1:
            size = empty_heap(heaps, 0, owner, reaped, size)
        work.figures[_HIGHEST] = max(work.figures[_HIGHEST], highest)
        owner += 1
    work.figures[_SIZE] = size
    return owner
