"""Works out exactly the weighted cosine of each candidate pair."""

from typing import NamedTuple

import numpy as np

from mr_disco.kernels.arrays import Float32s, Int32s, Int64s
from mr_disco.kernels.native import kernel
from mr_disco.kernels.similarity.scoring import Scoring, written
from mr_disco.kernels.weighted.reducing import ONE, term
from mr_disco.kernels.weighted.sampling import UnitCells


class WeightedRecount(NamedTuple):
    """Item x's candidates run from `bounds[x]` to `bounds[x + 1]`. `weights` is scratch, and all 0."""

    bounds: Int64s
    partners: Int32s
    weights: Float32s
    counts: Int64s
    sums: Int64s

    @staticmethod
    def of(owners: Int32s, partners: Int32s, items: int) -> "WeightedRecount":
        """The candidates must be sorted by their owners."""
        bounds = np.append(0, np.cumsum(np.bincount(owners, minlength=items)))
        counts, sums = np.zeros((2, len(owners)), np.int64)
        return WeightedRecount(bounds, partners, np.zeros(items, np.float32), counts, sums)


@kernel
def recount(cells: UnitCells, ledger: WeightedRecount) -> int:
    """Costs one look-up for each candidate of each cell."""
    start = 0
    for end in cells.ends:
        for cell in range(start, end):
            ledger.weights[cells.numbers[cell]] = cells.weights[cell]
        for cell in range(start, end):
            item = cells.numbers[cell]
            for candidate in range(ledger.bounds[item], ledger.bounds[item + 1]):
                other = ledger.weights[ledger.partners[candidate]]
                ledger.counts[candidate] += int(other != 0)
                ledger.sums[candidate] += term(cells.weights[cell], other)
        for cell in range(start, end):
            ledger.weights[cells.numbers[cell]] = 0
        start = end
    return 0


@kernel
def score_sums(scoring: Scoring, counts: Int64s, sums: Int64s, scores: Int64s) -> int:
    for pair in range(len(scores)):
        scores[pair] = written(scoring, min(sums[pair] / ONE, 1.0), float(counts[pair]))
    return 0
