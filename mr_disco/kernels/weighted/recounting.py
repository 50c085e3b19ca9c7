"""Works out exactly the weighted cosine of each candidate pair."""

from typing import NamedTuple

import numpy as np

from mr_disco.kernels.arrays import Float32s, Int32s, Int64s
from mr_disco.kernels.instructions import prefetch
from mr_disco.kernels.lookahead import upcoming
from mr_disco.kernels.native import kernel
from mr_disco.kernels.similarity.scoring import Scoring, written
from mr_disco.kernels.weighted.cells import UnitCells
from mr_disco.kernels.weighted.reducing import ONE, term

# Most items have no more candidates than this, so they are listed without a branch.
_FEW = 4


class WeightedRecount(NamedTuple):
    """Item x's candidates run from `bounds[x]` to `bounds[x + 1]`. `weights` is scratch, and all 0."""

    bounds: Int32s
    owners: Int32s
    partners: Int32s
    weights: Float32s
    checks: Int32s  # scratch
    counts: Int64s
    sums: Int64s

    @staticmethod
    def of(owners: Int32s, partners: Int32s, items: int) -> "WeightedRecount":
        """The candidates must be sorted by their owners."""
        bounds = np.searchsorted(owners, np.arange(items + 1)).astype(np.int32)
        counts, sums = np.zeros((2, len(owners)), np.int64)
        checks = np.empty(len(owners) + _FEW, np.int32)
        return WeightedRecount(bounds, owners, partners, np.zeros(items, np.float32), checks, counts, sums)


@kernel
def recount(cells: UnitCells, places: Int32s, ledger: WeightedRecount) -> int:
    """One look-up for each candidate of each cell. `places` turns numbers into the ledger's, in place."""
    items, weights, checks = cells.numbers, ledger.weights, ledger.checks
    for cell in range(len(items)):
        items[cell] = places[items[cell]]
    start = 0
    for end in cells.ends:
        listed = met = 0
        for cell in range(start, end):
            prefetch(ledger.bounds, upcoming(items, cell))
            weights[items[cell]] = cells.weights[cell]
            first = ledger.bounds[items[cell]]
            size = ledger.bounds[items[cell] + 1] - first
            for lane in range(_FEW):
                checks[listed + lane] = first + lane
            if size > _FEW:
                for lane in range(_FEW, size):
                    checks[listed + lane] = first + lane
            listed += size
        for index in range(listed):
            candidate = checks[index]
            checks[met] = candidate
            met += int(weights[ledger.partners[candidate]] != 0)
        for candidate in checks[:met]:
            ledger.counts[candidate] += 1
            ledger.sums[candidate] += term(
                weights[ledger.owners[candidate]], weights[ledger.partners[candidate]]
            )
        for cell in range(start, end):
            weights[items[cell]] = 0
        start = end
    return 0


@kernel
def score_sums(scoring: Scoring, counts: Int64s, sums: Int64s, scores: Int64s) -> int:
    for pair in range(len(scores)):
        scores[pair] = written(scoring, min(sums[pair] / ONE, 1.0), float(counts[pair]))
    return 0
