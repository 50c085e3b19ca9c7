"""One coin a document, with weights: a co-occurrence is sampled if |a_x a_y| times the reach is 1 or more.

In a document sorted by falling |a|, an item's sampled partners are its first items, so they form a run.
"""

from typing import NamedTuple

import numpy as np

from mr_disco.kernels.arrays import Float32s, Float64s, Int32s, Int64s
from mr_disco.kernels.native import helper, kernel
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


def sample_cells(cells: UnitCells, reaches: Float64s, pairing: Pairing, needs_both: bool) -> WeightedRuns:
    """Unless the pairing is two-sided or has queries, every co-occurrence is taken, by its rarer item.

    Unless it `needs_both` sides, a two-sided pair is only of use to its more popular item. Runs then lose
    the more popular partners at their end, which are most of those.
    """
    is_by_number = not pairing.is_two_sided and pairing.owners == len(pairing.magnitudes)
    keys, scratch = np.empty((2, len(cells.numbers) + 1), np.int64)
    survivors = _Survivors(keys, np.zeros(len(cells.ends) + 1, np.int64), is_by_number)
    size = _thin(cells, cells.weights.view(np.int32), reaches, pairing, scratch, survivors)
    long = np.flatnonzero(np.diff(survivors.bounds) > _FEW_CELLS)
    for start, end in zip(survivors.bounds[long].tolist(), survivors.bounds[long + 1].tolist(), strict=True):
        keys[start:end].sort()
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
def _cell_of(key: int, is_by_number: bool) -> tuple[int, int]:
    """Its item's number, and the bits of its weight."""
    if is_by_number:
        return key >> 32, key & _LOW_HALF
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
    has_queries, is_by_number = pairing.owners < len(pairing.magnitudes), survivors.is_by_number
    for place in range(len(floats)):
        runs.partners[place], weights.partners[place] = _cell_of(survivors.keys[place], is_by_number)
    count = samples = 0
    for document in range(len(reaches)):
        first, last = survivors.bounds[document], survivors.bounds[document + 1]
        end = last
        while has_queries and end > first and runs.partners[end - 1] < pairing.owners:
            end -= 1
        for owner in range(end if has_queries else first, last):
            begin, own = owner + 1 if is_by_number else first, abs(np.float64(floats[owner]))
            while not is_by_number and end > first and own * abs(floats[end - 1]) * reaches[document] < 1:
                end -= 1
            samples += end - begin - int(begin <= owner < end)
            needed = end
            while trims and needed > begin and runs.partners[needed - 1] >= runs.partners[owner]:
                needed -= 1
            runs.owners[count], weights.owners[count] = runs.partners[owner], weights.partners[owner]
            runs.begins[count], runs.lengths[count] = begin, needed - begin
            count += int(needed - begin > int(begin <= owner < needed))
    run_count[0] = count
    return samples // 2 if pairing.is_two_sided else samples
