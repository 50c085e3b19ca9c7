"""The reducer for a threshold: counts the partners of one item at a time, and keeps those that pass.

Most pairs are ruled out by their counts alone. No score rises with a magnitude, and items are numbered
by magnitude. So once a pair has fallen short, so does any with a count no higher, a later partner, and
the same owner or a later one. Remembering that takes the place of a formula for each measure.
"""

import threading
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from mr_disco.kernels.arrays import Bytes, Float64s, Int32s, Int64s, unshared
from mr_disco.kernels.instructions import LINE_BYTES, at_least, count_ones
from mr_disco.kernels.masks import Masks, list_mask, take_bit
from mr_disco.kernels.native import helper, kernel
from mr_disco.kernels.similarity.expanding import BATCH_SAMPLES, add_and_list_runs, add_runs
from mr_disco.kernels.similarity.heaps import BATCH_PAIRS, Reaped
from mr_disco.kernels.similarity.sampling import Pairing
from mr_disco.kernels.similarity.scoring import Scoring, as_plain, is_plain_up_to, judge
from mr_disco.kernels.similarity.spans import Spans, samples_in

# Where an owner has a sample for so many bytes of counters, sweeping them all beats listing those it meets.
_SWEPT_BYTES = 32
# Neighbouring items share one entry of `needs`: as many as a cache line has small counters.
_GROUP_BITS = LINE_BYTES.bit_length() - 1
_SMALL_COUNT = 255
_SIZE, _HIGHEST = range(2)


class _Bar(NamedTuple):
    """A pair passes if it reaches its owner's floor, or whatever its score if it has `samples`."""

    floors: Float64s
    lowest_floor: float
    samples: float


class _Workspace(NamedTuple):
    """Most owners count in bytes, of which four times as many fit the processor's cache and its vectors.

    A partner falls short unless its count is `needs[partner >> _GROUP_BITS]`. Those never fall, from group
    to group or from owner to owner.
    """

    small_counters: Bytes
    counters: Int32s
    needs: Int32s
    masks: Masks  # of a sweep: in each cache line, the counters that meet their need
    figures: Int64s
    best_score: Float64s
    reaped: Reaped

    @staticmethod
    def of(items: int) -> "_Workspace":
        room = items + LINE_BYTES
        return _Workspace(
            unshared(room, np.uint8),
            unshared(room, np.int32),
            unshared(room >> _GROUP_BITS, np.int32),
            Masks.for_up_to(room * np.int32().itemsize // LINE_BYTES),
            unshared(2, np.int64),
            unshared(1, np.float64),
            Reaped.empty(BATCH_PAIRS + room),
        )


class ThresholdReducer:
    """Counts the runs of any number of partitions, at one increment a sample. Pairs are one-sided.

    A pair is kept if it reaches `floors[owner]`, or as a candidate if it has `least_samples`. Several
    threads may count at the same time.
    """

    def __init__(self, pairing: Pairing, scoring: Scoring, floors: Float64s, least_samples: float) -> None:
        self._pairing, self._scoring = pairing, scoring
        self._bar = _Bar(floors, float(floors.min(initial=np.inf)), least_samples)
        self._workspaces: dict[int, _Workspace] = {}  # by thread

    @property
    def highest_count(self) -> int:
        return max((int(work.figures[_HIGHEST]) for work in self._workspaces.values()), default=0)

    @property
    def best_score(self) -> float:
        """Of all the pairs, even if none has passed."""
        return max((float(work.best_score[0]) for work in self._workspaces.values()), default=0)

    def count(self, spans: Spans, owners: range | None = None) -> Iterator[Reaped]:
        """The pairs that pass, of these owners or of all, in batches that are overwritten."""
        owner, end = (0, self._pairing.owners) if owners is None else (owners.start, owners.stop)
        if (work := self._workspaces.get(threading.get_ident())) is None:
            work = self._workspaces[threading.get_ident()] = _Workspace.of(len(self._pairing.magnitudes))
        work.needs[:] = 1
        while owner < end:
            owner = _count_owners(spans, owner, end, self._pairing, self._scoring, self._bar, work)
            yield work.reaped.first(int(work.figures[_SIZE]))


@helper
def _collect(counters: Bytes | Int32s, listed: int, met: int, work: _Workspace) -> int:
    """Of the partners in `reaped` from `listed` to `met`, keep those that meet their need, and zero all."""
    reaped = work.reaped
    for index in range(listed, met):
        partner = reaped.partners[index]
        count, counters[partner] = counters[partner], 0
        reaped.partners[listed], reaped.counts[listed] = partner, count
        listed += int(count >= work.needs[partner >> _GROUP_BITS])
    return listed


@helper
def _sweep(counters: Bytes | Int32s, listed: int, start: int, end: int, work: _Workspace) -> int:
    """As `_collect`, for all the items from `start` to `end`. No branch depends on a count."""
    lanes, masks, found = LINE_BYTES // counters.itemsize, 0, 0
    first_line, end_line = start // lanes, (end + lanes - 1) // lanes
    for line in range(first_line, end_line):
        mask = at_least(counters, line * lanes, work.needs[line * lanes >> _GROUP_BITS])
        masks, found = list_mask(work.masks, masks, mask, line * lanes), found + count_ones(mask)
    index, rest = 0, work.masks.bits[0]
    for place in range(listed, listed + found):
        partner, index, rest = take_bit(work.masks, index, rest)
        work.reaped.partners[place], work.reaped.counts[place] = partner, counters[partner]
    for partner in range(first_line * lanes, end_line * lanes):
        counters[partner] = 0
    return listed + found


@helper
def _list_partners(
    spans: Spans, owner: int, samples: int, pairing: Pairing, counters: Bytes | Int32s, work: _Workspace
) -> int:
    """Append those that meet their need to `reaped`, with their counts. Returns where they end."""
    start, end = int(pairing.windows[2 * owner]), int(pairing.windows[2 * owner + 1])
    size = work.figures[_SIZE]
    if (end - start) * counters.itemsize < _SWEPT_BYTES * samples:
        add_runs(spans, owner, counters)
        return _sweep(counters, size, start, end, work)
    met = add_and_list_runs(spans, owner, counters, work.reaped.partners, size)
    return _collect(counters, size, met, work)


@helper
def _rule_out(needs: Int32s, count: int, partner: int) -> None:
    """The partner's own group may hold rarer items, so only the later ones need more."""
    group = (partner >> _GROUP_BITS) + 1
    while group < len(needs) and needs[group] <= count:
        needs[group] = count + 1
        group += 1


@helper
def _keep_passing(
    owner: int, listed: int, magnitudes: Float64s, scoring: Scoring, bar: _Bar, work: _Workspace
) -> None:
    """Score the partners that have been listed, and drop those that fall short."""
    reaped, own, floor = work.reaped, magnitudes[owner], bar.floors[owner]
    size, highest, best = work.figures[_SIZE], work.figures[_HIGHEST], work.best_score[0]
    for index in range(size, listed):
        partner, count = reaped.partners[index], reaped.counts[index]
        score, ceiling = judge(scoring, float(count), own, magnitudes[partner])
        highest, best = max(highest, count), max(best, ceiling)
        if ceiling >= floor or count >= bar.samples:
            reaped.owners[size], reaped.partners[size] = owner, partner
            reaped.counts[size], reaped.scores[size] = count, score
            size += 1
        elif ceiling < bar.lowest_floor:
            _rule_out(work.needs, count, partner)
    work.figures[_SIZE], work.figures[_HIGHEST], work.best_score[0] = size, highest, best


@kernel
def _count_owners(
    spans: Spans, owner: int, end: int, pairing: Pairing, scoring: Scoring, bar: _Bar, work: _Workspace
) -> int:
    """Go on from `owner` until `reaped` holds a batch. Returns the next owner."""
    magnitudes, done = pairing.magnitudes, 0
    work.figures[_SIZE] = 0
    while owner < end and work.figures[_SIZE] < BATCH_PAIRS and done < BATCH_SAMPLES:
        runs = spans.words[spans.bounds[owner] : spans.bounds[owner + 1]]
        samples = samples_in(runs)
        if samples:
            # A run holds no item twice, so no count exceeds their number.
            if max(len(runs), work.needs[len(work.needs) - 1]) <= _SMALL_COUNT:
                listed = _list_partners(spans, owner, samples, pairing, work.small_counters, work)
            else:
                listed = _list_partners(spans, owner, samples, pairing, work.counters, work)
            if is_plain_up_to(scoring, magnitudes[owner], magnitudes[pairing.windows[2 * owner + 1] - 1]):
                _keep_passing(owner, listed, magnitudes, as_plain(scoring), bar, work)
            else:
                _keep_passing(owner, listed, magnitudes, scoring, bar, work)
        owner, done = owner + 1, done + samples
    return owner
