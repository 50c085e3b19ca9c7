"""The dense reducer: expands the runs of one item at a time into an array of counters."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from mr_disco.kernels.arrays import Int32s, Int64s
from mr_disco.kernels.grouping import Groups, group
from mr_disco.kernels.instructions import prefetch
from mr_disco.kernels.native import helper, kernel
from mr_disco.kernels.similarity.sampling import Pairing, Runs
from mr_disco.measures import mean

_BATCH_PAIRS = 2**16
# A call returns at least this often, so that the task can report progress and be interrupted.
_BATCH_SAMPLES = 2**28
_LENGTH = 2**32 - 1
_AHEAD = 8


class Bar(NamedTuple):
    """A pair leaves the reducer if its count reaches `share` of its mean magnitude, or else `samples`."""

    share: float
    samples: float


class Counted(NamedTuple):
    """Pairs with their counts. `tally` holds how many, and the highest count of any pair, kept or not."""

    owners: Int32s
    partners: Int32s
    counts: Int32s
    tally: Int64s


def count_pairs(runs: Runs, pairing: Pairing, bar: Bar) -> Iterator[Counted]:
    """The pairs that reach the bar, in batches that are overwritten. Costs one increment a sample."""
    items = len(pairing.magnitudes)
    spans = runs.begins.astype(np.int64)
    spans <<= 32
    spans |= runs.lengths
    by_owner = group(runs.owners, pairing.owners, spans)
    del spans
    counters = np.zeros(items, np.int32)
    found = Counted(*np.empty((3, _BATCH_PAIRS + items), np.int32), np.zeros(2, np.int64))  # type: ignore[call-arg]
    owner = 0
    while owner < pairing.owners:
        owner = _count_owners(by_owner, runs.partners, pairing, bar, owner, counters, found)
        size = found.tally[0]
        yield Counted(found.owners[:size], found.partners[:size], found.counts[:size], found.tally)


@helper
def _clear(spans: Int64s, partners: Int32s, samples: Any, window: Int32s, counters: Int32s) -> None:
    """Zero the counters the cheaper way: the whole window at memory speed, or sample by sample."""
    if window[1] - window[0] < 24 * samples:
        for partner in range(window[0], window[1]):
            counters[partner] = 0
    else:
        for span in spans:
            for place in range(span >> 32, (span >> 32) + (span & _LENGTH)):
                counters[partners[place]] = 0


@kernel
def _count_owners(
    by_owner: Groups,
    partners: Int32s,
    pairing: Pairing,
    bar: Bar,
    owner: int,
    counters: Int32s,
    found: Counted,
) -> int:
    """Go on from `owner` until `found` holds a batch. Returns the next owner."""
    spans, size, work, highest = by_owner.values, 0, 0, found.tally[1]
    while owner < pairing.owners and size < _BATCH_PAIRS and work < _BATCH_SAMPLES:
        first, last = by_owner.bounds[owner], by_owner.bounds[owner + 1]
        if first < last:
            # A partner is noted only when it reaches the lowest bar that any partner could have.
            floor = max(1, int(np.ceil(min(bar.share * pairing.least_means[owner], bar.samples))))
            noted, samples = size, 0
            for run in range(first, last):
                prefetch(partners, spans[min(run + _AHEAD, len(spans) - 1)] >> 32)
                begin, length = spans[run] >> 32, spans[run] & _LENGTH
                samples += length
                for place in range(begin, begin + length):
                    count = counters[partners[place]] + 1
                    counters[partners[place]] = count
                    highest = max(highest, count)
                    if count == floor:
                        found.partners[noted] = partners[place]
                        noted += 1
            for index in range(size, noted):
                partner = found.partners[index]
                middle = mean(pairing.mean_kind, pairing.magnitudes[owner], pairing.magnitudes[partner])
                found.owners[size], found.partners[size] = owner, partner
                found.counts[size] = counters[partner]
                size += int(counters[partner] >= min(bar.share * middle, bar.samples))
            work += samples
            _clear(spans[first:last], partners, samples, pairing.windows[2 * owner :], counters)
        owner += 1
    found.tally[0], found.tally[1] = size, highest
    return owner
