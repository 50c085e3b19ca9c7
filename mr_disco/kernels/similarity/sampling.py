"""One coin a document: which of its pairs are sampled, as runs of partners.

Items are numbered by ascending magnitude. In a document sorted that way, the partners of an item
that pass both the coin and the magnitude filter stand side by side, so no pair is ever listed.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from mr_disco.kernels.arrays import Float32s, Float64s, Int32s, Int64s, UInt64s
from mr_disco.kernels.hashing import coin
from mr_disco.kernels.instructions import prefetch
from mr_disco.kernels.lookahead import upcoming
from mr_disco.kernels.native import kernel
from mr_disco.measures import mean

_NUMBER = 2**32 - 1


class Pairing(NamedTuple):
    """Who may pair with whom. A pair has one owner, and x's partners are `range(*windows[2x : 2x + 2])`.

    `least_means[x]` is at most the mean magnitude of any pair that x is in, and is infinite if
    there is none. It has a last entry for unknown items. Only items below `owners` own pairs.
    """

    mean_kind: int
    owners: int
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
        whole = Runs(*(np.concatenate(columns) for columns in zip(*parts, strict=True)))
        partners = runs = 0
        for part in parts:
            whole.begins[runs : runs + len(part.owners)] += partners
            partners += len(part.partners)
            runs += len(part.owners)
        return whole

    def cut(self, sizes: int) -> "Runs":
        """The part that a kernel filled, which returned partners << 32 | runs."""
        runs = sizes & _NUMBER
        return Runs(self.partners[: sizes >> 32], self.owners[:runs], self.begins[:runs], self.lengths[:runs])

    def take(self, chosen: Int64s) -> "Runs":
        """These runs, in ascending order, with only the partners that they need."""
        taken = Runs.empty(len(self.partners), len(chosen))
        return taken.cut(_take(self, chosen, taken))


def sample_documents(
    numbers: Int32s, ends: Int32s, identities: UInt64s, key: np.uint64, oversampling: float, pairing: Pairing
) -> Runs:
    """Toss each document's coin u, and sample its pairs whose mean magnitude is at most oversampling / u."""
    reaches, members = np.empty(len(ends)), np.empty(len(numbers), np.int64)
    kept = _thin(numbers, ends, identities, key, oversampling, pairing.least_means, reaches, members)
    return runs_of(members[:kept], reaches, pairing)


def runs_of(members: Int64s, reaches: Float64s, pairing: Pairing) -> Runs:
    """The runs of documents given as document << 32 | item, in any order. Sorts `members` in place."""
    members.sort()
    runs = Runs.empty(len(members), len(members))
    return runs.cut(_find_runs(members, reaches, pairing, runs))


@kernel
def _thin(
    numbers: Int32s,
    ends: Int32s,
    identities: UInt64s,
    key: np.uint64,
    oversampling: float,
    least_means: Float32s,
    reaches: Float64s,
    members: Int64s,
) -> int:
    """Drop the items that are too popular to pair at their document's coin. Returns how many are left."""
    for document in range(len(ends)):
        # Finite, so that an item without partners drops out even when nothing else does.
        reaches[document] = min(oversampling / coin(identities[document], key), 1e30)
    start = kept = 0
    for document in range(len(ends)):
        reach, first = reaches[document], kept
        for place in range(start, ends[document]):
            prefetch(least_means, upcoming(numbers, place))
            members[kept] = document << 32 | numbers[place]
            kept += int(least_means[numbers[place]] <= reach)
        kept -= int(kept == first + 1)
        start = ends[document]
    return kept


@kernel
def _find_runs(members: Int64s, reaches: Float64s, pairing: Pairing, runs: Runs) -> int:
    """Linear in the members: as the owner's magnitude rises, each bound of its run moves one way only."""
    items, magnitudes = runs.partners, pairing.magnitudes
    place = size = count = 0
    while place < len(members):
        document, first, previous = members[place] >> 32, size, -1
        while place < len(members) and members[place] >> 32 == document:
            items[size] = members[place] & _NUMBER
            size += int(members[place] != previous)
            previous = members[place]
            place += 1
        begin, end, coin_end = first, first, size
        for position in range(first, size - 1):
            owner = items[position]
            if owner >= pairing.owners:
                break
            begin = max(begin, position + 1)
            while begin < size and items[begin] < pairing.windows[2 * owner]:
                begin += 1
            while coin_end > begin and (
                mean(pairing.mean_kind, magnitudes[owner], magnitudes[items[coin_end - 1]])
                > reaches[document]
            ):
                coin_end -= 1
            while end < coin_end and items[end] < pairing.windows[2 * owner + 1]:
                end += 1
            runs.owners[count], runs.begins[count] = owner, begin
            runs.lengths[count] = min(end, coin_end) - begin
            count += int(runs.lengths[count] > 0)
    return size << 32 | count


@kernel
def _take(runs: Runs, chosen: Int64s, taken: Runs) -> int:
    """Runs overlap, and a partner is copied only once."""
    size = copied_until = 0
    for index in range(len(chosen)):
        run = chosen[index]
        begin, length = runs.begins[run], runs.lengths[run]
        copied_until = max(copied_until, begin)
        taken.owners[index], taken.lengths[index] = runs.owners[run], length
        taken.begins[index] = size - (copied_until - begin)
        while copied_until < begin + length:
            taken.partners[size] = runs.partners[copied_until]
            size += 1
            copied_until += 1
    return size << 32 | len(chosen)
