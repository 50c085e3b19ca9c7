"""One coin a document, with weights: a co-occurrence is sampled if |a_x a_y| times the reach is 1 or more.

In a document sorted by falling |a|, an item's sampled partners are its first items, so they form a run.
"""

from typing import NamedTuple

import numpy as np

from mr_disco.kernels.arrays import Float32s, Float64s, Int32s, Int64s
from mr_disco.kernels.native import helper, kernel
from mr_disco.kernels.similarity.paired import Paired
from mr_disco.kernels.similarity.sampling import Pairing, Runs
from mr_disco.kernels.weighted.cells import UnitCells

_LOW_HALF, _ALL_BUT_SIGN = 2**32 - 1, 2**31 - 1
# Every weight of a unit column is below the float that has these bits.
_BITS_OF_TWO = 2**30
# A document with more cells than this is left for NumPy to sort.
_FEW_CELLS = 96


class WeightedRuns(NamedTuple):
    """`weights` has the shape of `runs`, with the bits of each item's weight in place of its number."""

    runs: Runs
    weights: Runs
    samples: int


class _Survivors(NamedTuple):
    """Document i has the keys from `bounds[i]` to `bounds[i + 1]`. A key holds a cell's item and weight.

    Keys sort by the item if `is_by_number`, and otherwise by falling |a|, with the queries last.
    """

    keys: Int64s
    bounds: Int64s
    is_by_number: bool


def _survivors_of(cells: UnitCells, reaches: Float64s, pairing: Pairing, is_by_number: bool) -> _Survivors:
    keys, scratch = np.empty((2, len(cells.numbers) + 1), np.int64)
    survivors = _Survivors(keys, np.zeros(len(cells.ends) + 1, np.int64), is_by_number)
    _thin(cells, cells.weights.view(np.int32), reaches, pairing, scratch, survivors)
    long = np.flatnonzero(np.diff(survivors.bounds) > _FEW_CELLS)
    for start, end in zip(survivors.bounds[long].tolist(), survivors.bounds[long + 1].tolist(), strict=True):
        keys[start:end].sort()
    return survivors


def paired_cells(cells: UnitCells, pairing: Pairing) -> Paired:
    """Where nothing is sampled: the cells that have a weight, sorted unless the pairing is two-sided."""
    if pairing.is_two_sided and cells.weights.all():
        return Paired(cells.numbers, np.append(np.int64(0), cells.ends), cells.weights)
    keys, bounds, _ = _survivors_of(cells, np.full(len(cells.ends), np.inf), pairing, is_by_number=True)
    keys = keys[: bounds[-1]]
    return Paired((keys >> 32).astype(np.int32), bounds, keys.astype(np.int32).view(np.float32))


def sample_cells(cells: UnitCells, reaches: Float64s, pairing: Pairing, needs_both: bool) -> WeightedRuns:
    """The pairing is two-sided or has queries.

    Unless it `needs_both` sides, a two-sided pair is only of use to its more popular item. Runs then lose
    the more popular partners at their end, which are most of those.
    """
    survivors = _survivors_of(cells, reaches, pairing, is_by_number=False)
    size = int(survivors.bounds[-1])
    runs, weights, run_count = Runs.empty(size, size), Runs.empty(size, size), np.zeros(1, np.int64)
    weights = weights._replace(begins=runs.begins, lengths=runs.lengths)
    floats = weights.partners.view(np.float32)
    samples = _find_runs(
        survivors, reaches, pairing, pairing.is_two_sided and not needs_both, runs, weights, floats, run_count
    )
    return WeightedRuns(runs.first(size, int(run_count[0])), weights.first(size, int(run_count[0])), samples)


@helper
def _key_of(number: int, bits: int, is_query: bool, is_by_number: bool) -> int:
    if is_by_number:
        return number << 32 | bits & _LOW_HALF
    order = _BITS_OF_TWO * (1 + int(is_query)) - 1 - (bits & _ALL_BUT_SIGN)
    return order << 32 | number << 1 | int(bits < 0)


@helper
def _cell_of(key: int) -> tuple[int, int]:
    """Of a key that is not by number: its item's number, and the bits of its weight."""
    return (key & _LOW_HALF) >> 1, (key & 1) << 31 | ~(key >> 32) & _BITS_OF_TWO - 1


@helper
def _sort_into(keys: Int64s, size: int, target: Int64s) -> None:
    """A key's place is the number of smaller ones. For a few keys, that beats any sort that branches."""
    for index in range(size):
        key, place = keys[index], 0
        for other in range(size):
            place += int(keys[other] < key)
        target[place] = key


@kernel
def _thin(
    cells: UnitCells,
    bits: Int32s,
    reaches: Float64s,
    pairing: Pairing,
    scratch: Int64s,
    survivors: _Survivors,
) -> int:
    """Drop the cells too light to pair with their document's heaviest. Returns how many are left."""
    has_queries = pairing.owners < len(pairing.magnitudes)
    start = total = 0
    for document in range(len(cells.ends)):
        heaviest, kept = np.float32(0), 0
        for cell in range(start, cells.ends[document]):
            heaviest = max(heaviest, abs(cells.weights[cell]))
        if np.float64(heaviest) * heaviest * reaches[document] >= 1:
            for cell in range(start, cells.ends[document]):
                scratch[kept] = cell
                kept += int(np.float64(heaviest) * abs(cells.weights[cell]) * reaches[document] >= 1)
        if kept > 1:
            keys = scratch if kept <= _FEW_CELLS else survivors.keys[total:]
            for index in range(kept):
                number, weight = cells.numbers[scratch[index]], bits[scratch[index]]
                is_query = has_queries & (number < pairing.owners)
                keys[index] = _key_of(number, weight, is_query, survivors.is_by_number)
            if kept <= _FEW_CELLS:
                _sort_into(scratch, kept, survivors.keys[total:])
            total += kept
        start, survivors.bounds[document + 1] = cells.ends[document], total
    return total


@kernel
def _find_runs(
    survivors: _Survivors,
    reaches: Float64s,
    pairing: Pairing,
    trims: bool,
    runs: Runs,
    weights: Runs,
    floats: Float32s,
    run_count: Int64s,
) -> int:
    """Returns the number of samples. As the owners get lighter, their runs only get shorter.

    `floats` is another view of `weights.partners`.
    """
    has_queries = pairing.owners < len(pairing.magnitudes)
    for place in range(len(floats)):
        runs.partners[place], weights.partners[place] = _cell_of(survivors.keys[place])
    count = samples = 0
    for document in range(len(reaches)):
        first, last = survivors.bounds[document], survivors.bounds[document + 1]
        end = last
        while has_queries and end > first and runs.partners[end - 1] < pairing.owners:
            end -= 1
        for owner in range(end if has_queries else first, last):
            own = abs(np.float64(floats[owner]))
            while end > first and own * abs(floats[end - 1]) * reaches[document] < 1:
                end -= 1
            samples += end - first - int(first <= owner < end)
            needed = end
            while trims and needed > first and runs.partners[needed - 1] >= runs.partners[owner]:
                needed -= 1
            runs.owners[count], weights.owners[count] = runs.partners[owner], weights.partners[owner]
            runs.begins[count], runs.lengths[count] = first, needed - first
            count += int(needed - first > int(first <= owner < needed))
    run_count[0] = count
    return samples // 2 if pairing.is_two_sided else samples
