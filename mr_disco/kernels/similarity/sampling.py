"""One coin a document: which of its pairs are sampled, as runs of partners.

Items are numbered by ascending magnitude. In a document sorted that way, the partners of an item
that pass both the coin and the magnitude filter stand side by side, so no pair is ever listed.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from mr_disco.kernels.arrays import Float32s, Float64s, Int32s, Int64s, UInt64s
from mr_disco.kernels.hashing import coin
from mr_disco.kernels.instructions import COPIED_LANES, copy_lanes, prefetch
from mr_disco.kernels.native import kernel
from mr_disco.measures import mean

_NUMBER = 2**32 - 1
_AHEAD = 32
# Partners are copied this many at a time, which for most runs is once, whatever their length.
_LANES = 2 * COPIED_LANES


class Pairing(NamedTuple):
    """Who may pair with whom. A pair has one owner, and x's partners are `range(*windows[2x : 2x + 2])`.

    `least_means[x]` is at most the mean magnitude of any pair that x is in, and is infinite if
    there is none. Only items below `owners` own pairs. If it `is_two_sided`, both items own a pair,
    and an item's window and runs may hold the item itself.
    """

    mean_kind: int
    owners: int
    is_two_sided: bool
    magnitudes: Float64s
    windows: Int32s
    least_means: Float32s


class Runs(NamedTuple):
    """Run i pairs `owners[i]` with `lengths[i]` items of `partners` from `begins[i]`. Begins never fall."""

    partners: Int32s
    owners: Int32s
    begins: Int32s
    lengths: Int32s

    @staticmethod
    def empty(partners: int, runs: int) -> "Runs":
        return Runs(np.empty(partners, np.int32), *np.empty((3, runs), np.int32))

    @staticmethod
    def concatenate(parts: Sequence["Runs"]) -> "Runs":
        if len(parts) == 1:
            return parts[0]
        whole = Runs(*(np.concatenate(columns) for columns in zip(*parts, strict=True)))
        partners = runs = 0
        for part in parts:
            whole.begins[runs : runs + len(part.owners)] += partners
            partners += len(part.partners)
            runs += len(part.owners)
        return whole

    def first(self, partners: int, runs: int) -> "Runs":
        return Runs(self.partners[:partners], self.owners[:runs], self.begins[:runs], self.lengths[:runs])

    def take(self, chosen: Int64s) -> "Runs":
        """These runs, in ascending order, with only the partners that they need."""
        taken = Runs.empty(len(self.partners) + _LANES, len(chosen))
        return taken.first(_take(self, chosen, taken), len(chosen))


class Sampled(NamedTuple):
    runs: Runs
    samples: int


def reaches_of(identities: UInt64s, key: np.uint64, oversampling: float, most: float = 1e30) -> Float64s:
    """Toss each document's coin u. Its pairs are sampled up to a mean magnitude of oversampling / u.

    That is kept finite by `most`, so that an item without partners drops out even when nothing else does.
    """
    reaches = np.empty(len(identities))
    _toss(identities, key, oversampling, most, reaches)
    return reaches


def survivors_of(numbers: Int32s, ends: Int32s, reaches: Float64s, pairing: Pairing, fewest: int) -> Int64s:
    """The cells, as document << 32 | item, that could pair, of documents that have `fewest` of them."""
    members = np.empty(len(numbers), np.int64)
    return members[: _thin(numbers, ends, reaches, pairing.least_means, fewest, members)]


def runs_of(members: Int64s, reaches: Float64s, pairing: Pairing) -> Sampled:
    """The runs of documents given as document << 32 | item, in any order. Sorts `members` in place."""
    members.sort()
    runs, sizes = Runs.empty(len(members), len(members)), np.zeros(2, np.int64)
    samples = _find_runs(members, reaches, pairing, runs, sizes)
    return Sampled(runs.first(*sizes.tolist()), samples)


@kernel
def _toss(identities: UInt64s, key: np.uint64, oversampling: float, most: float, reaches: Float64s) -> int:
    for document in range(len(identities)):
        reaches[document] = min(oversampling / coin(identities[document], key), most)
    return 0


@kernel
def _thin(
    numbers: Int32s, ends: Int32s, reaches: Float64s, least_means: Float32s, fewest: int, members: Int64s
) -> int:
    """Drop the items that are too popular to pair at their document's coin. Returns how many are left."""
    start = kept = 0
    for document in range(len(ends)):
        reach, first = reaches[document], kept
        for place in range(start, ends[document]):
            number = numbers[place]
            members[kept] = document << 32 | number
            kept += int(least_means[number] <= reach)
        kept = kept if kept - first >= fewest else first
        start = ends[document]
    return kept


@kernel
def _find_runs(members: Int64s, reaches: Float64s, pairing: Pairing, runs: Runs, sizes: Int64s) -> int:
    """Linear in the members: as the owner's magnitude rises, each bound of its run moves one way only.

    Leaves the numbers of partners and of runs in `sizes`, and returns that of the samples.
    """
    items, magnitudes = runs.partners, pairing.magnitudes
    has_queries = pairing.owners < len(magnitudes)
    place = size = count = samples = 0
    while place < len(members):
        document, first, previous = members[place] >> 32, size, -1
        while place < len(members) and members[place] >> 32 == document:
            ahead = members[min(place + _AHEAD, len(members) - 1)] & _NUMBER
            prefetch(magnitudes, ahead)
            prefetch(pairing.windows, 2 * ahead)
            items[size] = members[place] & _NUMBER
            size += int(members[place] != previous)
            previous = members[place]
            place += 1
        begin, end, coin_end = first, first, size
        # No mean exceeds the larger magnitude. With queries, the last item need not be the most popular.
        takes_all = reaches[document] >= (1e30 if has_queries else magnitudes[items[size - 1]])
        for position in range(first, size):
            owner = items[position]
            if owner >= pairing.owners:
                break
            if not pairing.is_two_sided:
                begin = max(begin, position + 1)
            while begin < size and items[begin] < pairing.windows[2 * owner]:
                begin += 1
            while (
                not takes_all
                and coin_end > begin
                and (
                    mean(pairing.mean_kind, magnitudes[owner], magnitudes[items[coin_end - 1]])
                    > reaches[document]
                )
            ):
                coin_end -= 1
            while end < coin_end and items[end] < pairing.windows[2 * owner + 1]:
                end += 1
            runs.owners[count], runs.begins[count] = owner, begin
            runs.lengths[count] = min(end, coin_end) - begin
            others = max(0, runs.lengths[count] - int(begin <= position < min(end, coin_end)))
            count += int(others > 0)
            samples += others
    sizes[0], sizes[1] = size, count
    return samples // 2 if pairing.is_two_sided else samples


@kernel
def _take(runs: Runs, chosen: Int64s, taken: Runs) -> int:
    """Runs overlap, and a partner is copied only once. Returns how many there are."""
    size = copied_until = 0
    for index in range(len(chosen)):
        run = chosen[index]
        begin, length = runs.begins[run], runs.lengths[run]
        copied_until = max(copied_until, begin)
        taken.owners[index], taken.lengths[index] = runs.owners[run], length
        taken.begins[index] = size - (copied_until - begin)
        missing = max(0, begin + length - copied_until)
        if missing <= _LANES and copied_until + _LANES <= len(runs.partners):
            for lane in range(0, _LANES, COPIED_LANES):
                copy_lanes(runs.partners, copied_until + lane, taken.partners, size + lane)
        else:
            for place in range(missing):
                taken.partners[size + place] = runs.partners[copied_until + place]
        size, copied_until = size + missing, copied_until + missing
    return size
