"""Lays pairs out as the rows of a sparse matrix. SciPy's own conversion takes over twice as long."""

from concurrent.futures import ThreadPoolExecutor

import numpy as np

from mr_disco.native import kernel
from mr_disco.native.arrays import Float64s, Int32s, Int64s, Whole, cuts
from mr_disco.native.instructions import at_least, count_ones, prefetch
from mr_disco.pairs.scored import list_ends

_LANES = 16  # of `at_least`
_RUNS_AHEAD = 8
_PAIRS_A_CALL = 2**18


def sparse_rows(
    first: Int32s, second: Int32s, scores: Float64s, places: Int32s, size: int
) -> tuple[Float64s, Int32s, Whole]:
    """Put each score in the row `places[first]` and the column `places[second]`, of `size` rows.

    Returns the three arrays of SciPy's CSR layout. Adjacent pairs with the same first item are a *run*, and
    move together. A row is in order if it is one short run.
    """
    lasts, sizes = list_ends(first)
    keys = np.sort(places.take(first.take(lasts)).astype(np.int64) << 32 | np.arange(len(lasts)))
    order = keys & 2**32 - 1
    starts, sizes = (lasts + 1 - sizes).take(order), sizes.take(order)
    entries = np.append(0, sizes.cumsum())
    indptr: Whole = np.zeros(size + 1, np.int32 if len(first) < 2**31 else np.int64)
    np.add.at(indptr, (keys >> 32) + 1, sizes.astype(indptr.dtype))
    data, indices = np.empty_like(scores), np.empty_like(second)

    def gather(runs: slice) -> None:
        entry, lanes = entries[runs.start], np.zeros(_LANES, np.int32)
        _gather_runs(starts[runs], sizes[runs], second, scores, places, lanes, data[entry:], indices[entry:])

    with ThreadPoolExecutor(2) as pool:
        list(pool.map(gather, cuts(sizes, _PAIRS_A_CALL)))
    return data, indices, np.cumsum(indptr, out=indptr)


@kernel
def _gather_runs(
    starts: Int64s,
    sizes: Int64s,
    second: Int32s,
    scores: Float64s,
    places: Int32s,
    keys: Int32s,
    data: Float64s,
    indices: Int32s,
) -> int:
    """Copy the runs, a few pairs at a time. Each of those goes after the ones with lower columns."""
    entry = 0
    for run in range(len(starts)):
        ahead = starts[min(run + _RUNS_AHEAD, len(starts) - 1)]
        for step in (0, 8):
            prefetch(second, ahead + step)
            prefetch(scores, ahead + step)
        for start in range(starts[run], starts[run] + sizes[run], _LANES):
            count = min(starts[run] + sizes[run] - start, _LANES)
            for index in range(count):
                keys[index] = places[second[start + index]]
            taken = 0
            for index in range(count):
                place = count_ones(~at_least(keys, 0, keys[index]) & (1 << count) - 1)
                while taken >> place & 1:  # by the same pair
                    place += 1
                taken |= 1 << place
                indices[entry + place], data[entry + place] = keys[index], scores[start + index]
            entry += count
    return 0
