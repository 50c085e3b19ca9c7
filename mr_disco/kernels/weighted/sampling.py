"""One coin a document, with weights: a co-occurrence is sampled if |a_x a_y| times the reach is 1 or more.

In a document sorted by falling |a|, an item's sampled partners are its first items, so they form a run.
"""

from typing import NamedTuple

import numpy as np

from mr_disco.kernels.arrays import Float32s, Float64s, Int32s, Int64s
from mr_disco.kernels.grouping import Groups, group
from mr_disco.kernels.native import kernel
from mr_disco.kernels.similarity.sampling import Pairing, Runs
from mr_disco.kernels.weighted.cells import UnitCells

_PLACE = 2**32 - 1
# Every weight of a unit column is below the float that has these bits.
_BITS_OF_TWO = 2**30


class WeightedRuns(NamedTuple):
    """The partners and owners of `runs` are places in `numbers` and `weights`."""

    runs: Runs
    numbers: Int32s
    weights: Float32s
    samples: int


def sample_cells(cells: UnitCells, reaches: Float64s, pairing: Pairing) -> WeightedRuns:
    """Unless the pairing is two-sided or has queries, every co-occurrence is taken, by its rarer item."""
    keys, documents = np.empty(len(cells.numbers), np.int64), np.empty(len(cells.numbers), np.int32)
    is_by_number = not pairing.is_two_sided and pairing.owners == len(pairing.magnitudes)
    keys = keys[: _thin(cells, cells.weights.view(np.int32), reaches, pairing, is_by_number, keys, documents)]
    keys.sort()
    keys &= _PLACE
    by_document = group(documents[keys], len(cells.ends), keys)
    numbers, weights = cells.numbers[by_document.values], cells.weights[by_document.values]
    runs, run_count = Runs.empty(0, len(keys)), np.zeros(1, np.int64)
    samples = _find_runs(by_document, numbers, weights, reaches, pairing, is_by_number, runs, run_count)
    runs = runs.first(0, int(run_count[0]))._replace(partners=np.arange(len(keys), dtype=np.int32))
    return WeightedRuns(runs, numbers, weights, samples)


@kernel
def _thin(
    cells: UnitCells,
    weight_bits: Int32s,
    reaches: Float64s,
    pairing: Pairing,
    is_by_number: bool,
    keys: Int64s,
    documents: Int32s,
) -> int:
    """Drop the cells too light to pair with their document's heaviest. Returns how many are left.

    A key is a cell's order << 32 | its place. By weight, the queries come after the other items.
    """
    has_queries = pairing.owners < len(pairing.magnitudes)
    start = kept = 0
    for document in range(len(cells.ends)):
        heaviest, first = 0.0, kept
        for cell in range(start, cells.ends[document]):
            heaviest = max(heaviest, abs(cells.weights[cell]))
        for cell in range(start, cells.ends[document]):
            order = _BITS_OF_TWO - 1 - (weight_bits[cell] & 2**31 - 1)
            order += _BITS_OF_TWO * int(has_queries & (cells.numbers[cell] < pairing.owners))
            keys[kept] = (cells.numbers[cell] if is_by_number else order) << 32 | cell
            documents[cell] = document
            kept += int(abs(cells.weights[cell]) * heaviest * reaches[document] >= 1)
        kept = kept if kept - first > 1 else first
        start = cells.ends[document]
    return kept


@kernel
def _find_runs(
    by_document: Groups,
    numbers: Int32s,
    weights: Float32s,
    reaches: Float64s,
    pairing: Pairing,
    is_by_number: bool,
    runs: Runs,
    run_count: Int64s,
) -> int:
    """Returns the number of samples. As the owners get lighter, their runs only get shorter."""
    has_queries = pairing.owners < len(pairing.magnitudes)
    count = samples = 0
    for document in range(len(reaches)):
        first, last = by_document.bounds[document], by_document.bounds[document + 1]
        end = last
        while has_queries and end > first and numbers[end - 1] < pairing.owners:
            end -= 1
        for owner in range(end if has_queries else first, last):
            begin, own = owner + 1 if is_by_number else first, abs(np.float64(weights[owner]))
            while not is_by_number and end > first and own * abs(weights[end - 1]) * reaches[document] < 1:
                end -= 1
            runs.owners[count], runs.begins[count], runs.lengths[count] = owner, begin, end - begin
            others = end - begin - int(begin <= owner < end)
            count += int(others > 0)
            samples += others
    run_count[0] = count
    return samples // 2 if pairing.is_two_sided else samples
