"""The dense reducer for weights: adds up one owner's runs at a time, and keeps the pairs that pass."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from mr_disco.kernels.arrays import Int32s, Int64s
from mr_disco.kernels.instructions import trailing_zeros
from mr_disco.kernels.native import helper, kernel
from mr_disco.kernels.similarity.expanding import BATCH_SAMPLES
from mr_disco.kernels.similarity.heaps import (
    BATCH_PAIRS,
    FEW_PARTNERS,
    Heaps,
    Reaped,
    Shortlist,
    empty_heap,
    fetch_heap,
    floor_of,
    key_of,
    offer,
    write_in_order,
)
from mr_disco.kernels.similarity.reducing import bands
from mr_disco.kernels.similarity.sampling import Pairing
from mr_disco.kernels.similarity.scoring import REJECTED, Scoring, written
from mr_disco.kernels.similarity.spans import Spans, samples_in
from mr_disco.kernels.weighted.adding import (
    DOCUMENT,
    ONE,
    Ledger,
    add_products,
    add_samples,
    forget_documents,
    tally_documents,
)

# Without these lowest bits, a sum counts 2**-20ths, which are near enough to millionths for a shortlist.
_FINE_BITS = 32
# Where an owner has a sample for every so many sums, sweeping them all beats listing those it touches.
_SWEEP_FACTOR = 2
_CHUNK, _MASK_BITS = 16, 32


class _Workspace(NamedTuple):
    """`met_sums` runs beside the ledger's `met`."""

    ledger: Ledger
    met_sums: Int64s
    size: Int64s
    shortlist: Shortlist


class WeightedReducer:
    """A pair whose sum reaches `bar` leaves with a count of 1, as a candidate; the others' counts are 0."""

    def __init__(
        self, pairing: Pairing, scoring: Scoring, bar: float, heaps: Heaps, has_mixed_signs: bool
    ) -> None:
        self._pairing, self._scoring, self._bar, self._heaps = pairing, scoring, bar, heaps
        items = len(pairing.magnitudes)
        togethers = np.zeros(0 if scoring.is_unfiltered else items, np.int64)
        ledger = Ledger(
            np.zeros(items + _CHUNK, np.int64), togethers, np.empty(items + 1, np.int32), has_mixed_signs
        )
        shortlist = Shortlist.of(items, heaps.capacity * scoring.is_unfiltered)
        self._work = _Workspace(ledger, np.empty(items + 1, np.int64), np.zeros(1, np.int64), shortlist)
        self._reaped = Reaped.empty(BATCH_PAIRS + items)

    def add_up(self, spans: Spans) -> Iterator[Reaped]:
        """The pairs that pass, in batches that are overwritten. Heaps for each item keep theirs."""
        for owner, last in bands(self._pairing, self._heaps):
            while owner < last:
                owner = _add_owners(
                    spans, owner, last,
                    self._pairing, self._scoring, self._bar, self._heaps, self._work, self._reaped,
                )  # fmt: skip
                yield self._reaped.first(int(self._work.size[0]))


@helper
def _collect(partner: int, least: int, listed: int, work: _Workspace) -> int:
    total, work.ledger.sums[partner] = work.ledger.sums[partner], 0
    if total >= least:
        work.ledger.met[listed], work.met_sums[listed] = partner, total
        listed += 1
    return listed


@helper
def _sweep(window: Int32s, least: int, work: _Workspace) -> int:
    """The most popular partners first, as they raise a floor soonest. Returns how many are listed."""
    sums, listed = work.ledger.sums, 0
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


@helper
def _collect_strongest(
    touched: int, window: Int32s, sweeps: bool, least: int, capacity: int, work: _Workspace
) -> int:
    """List only the partners that may be among the best, and zero the sums. Returns how many are listed."""
    sums, met, scores = work.ledger.sums, work.ledger.met, work.shortlist.scores
    for index in range(touched):
        work.met_sums[index], sums[met[index]] = sums[met[index]], 0
    totals = sums[window[0] : window[1]] if sweeps else work.met_sums[:touched]
    for index in range(len(totals)):
        scores[index] = totals[index] >> _FINE_BITS
    floor = np.int32(max(floor_of(work.shortlist, len(totals), capacity), least >> _FINE_BITS))
    listed = 0
    for chunk in range(0, len(totals), _MASK_BITS):
        passing = np.uint32(0)
        for lane in range(_MASK_BITS):
            passing = np.uint32(passing | np.uint32(scores[chunk + lane] >= floor) << np.uint32(lane))
        while passing:
            index, passing = chunk + trailing_zeros(passing), np.uint32(passing & passing - np.uint32(1))
            if index < len(totals) and totals[index] >= least:
                met[listed] = window[0] + index if sweeps else met[index]
                work.met_sums[listed] = totals[index]
                listed += 1
    for index in range(len(totals) if sweeps else 0):
        totals[index] = 0
    return listed


@helper
def _keep_wanted(owner: int, listed: int, heaps: Heaps, work: _Workspace) -> int:
    """Drop the listed pairs that neither item's heap would take, and start to fetch the others' heaps.

    The owner's floor is raised first. Returns how many are left.
    """
    met, sums, kept = work.ledger.met, work.met_sums, 0
    for index in range(listed):
        work.shortlist.scores[index] = sums[index] >> _FINE_BITS
    floor = floor_of(work.shortlist, listed, heaps.capacity) * 2.0**_FINE_BITS / ONE
    floor = heaps.floors[owner] = max(floor, heaps.floors[owner])
    for index in range(listed):
        partner, total = met[index], sums[index]
        met[kept], sums[kept] = partner, total
        kept += int(total / ONE >= min(floor, heaps.floors[partner]))
    for index in range(kept):
        fetch_heap(heaps, met[index])
    return kept


@helper
def _write_few(
    owner: int, listed: int, scoring: Scoring, heaps: Heaps, work: _Workspace, reaped: Reaped, place: int
) -> int:
    """Append the best of the listed partners. Returns the place after them."""
    keys, met, kept = work.shortlist.keys, work.ledger.met, 0
    for index in range(listed):
        partner, score = met[index], written(scoring, min(work.met_sums[index] / ONE, 1.0), 0.0)
        met[kept], keys[kept] = partner, key_of(heaps, partner, max(score, 0))
        kept += int(score != REJECTED)
    return write_in_order(keys, met, kept, heaps, owner, reaped, place)


@kernel
def _add_owners(
    spans: Spans,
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
    is_mutual, ledger, size, done = len(heaps.sizes) > 1, work.ledger, 0, 0
    least, floors = max(1, int(min(scoring.threshold, bar) * ONE) - 1), heaps.floors
    while owner < last_owner and size < BATCH_PAIRS and done < BATCH_SAMPLES:
        samples = samples_in(spans.words[spans.bounds[owner] : spans.bounds[owner + 1]])
        if not samples:
            owner += 1
            continue
        done, window = done + samples, pairing.windows[2 * owner :]
        # Otherwise there are fewer samples than items, so that the list has room for all.
        sweeps = window[1] - window[0] < _SWEEP_FACTOR * samples
        if scoring.oversampling == math.inf:
            touched = add_products(spans, owner, sweeps, ledger)
        else:
            touched = add_samples(spans, owner, scoring.oversampling, sweeps, ledger)
        if len(ledger.togethers):
            tally_documents(spans, owner, scoring.oversampling, ledger)
        ledger.sums[owner] = listed = 0  # a two-sided run may hold its own owner
        if len(work.shortlist.tops) and not is_mutual:
            listed = _collect_strongest(touched, window, sweeps, least, heaps.capacity, work)
            if listed <= FEW_PARTNERS:
                size, listed = _write_few(owner, listed, scoring, heaps, work, reaped, size), 0
        elif sweeps:
            listed = _sweep(window, least, work)
        else:
            for index in range(touched):
                listed = _collect(ledger.met[index], least, listed, work)
        if len(work.shortlist.tops) and is_mutual:
            listed = _keep_wanted(owner, listed, heaps, work)
        for index in range(listed):
            partner, estimate = ledger.met[index], work.met_sums[index] / ONE
            if heaps.capacity:
                if estimate < min(floors[owner], floors[partner if is_mutual else owner], 1.0):
                    continue
            elif pairing.is_two_sided and partner > owner:  # the partner writes this pair
                continue
            together = ledger.togethers[partner] / DOCUMENT if len(ledger.togethers) else 0.0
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
        if len(ledger.togethers):
            forget_documents(spans, owner, ledger)
        if len(heaps.sizes) == 1:
            size = empty_heap(heaps, 0, owner, reaped, size)
        owner += 1
    work.size[0] = size
    return owner
