"""Exact weighted scores: how they are written, and the recount of --verify's candidates."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from mr_disco.catalog.catalog import Catalog
from mr_disco.documents.block_files import read_blocks
from mr_disco.estimators.weighted.weighing import Weigher, summing_steps_of
from mr_disco.native import kernel
from mr_disco.native.arrays import Flags, Float32s, Int32s, Int64s, UInt32s
from mr_disco.native.instructions import prefetch, upcoming
from mr_disco.pairs.best import ScoredBatch
from mr_disco.pairs.candidates import Candidates, Recounter
from mr_disco.pairs.recounting import starts_of
from mr_disco.pairs.scored import THIN, Pairs
from mr_disco.pairs.scorers import Scorer, magnitudes_of
from mr_disco.pairs.scoring import MILLION, Scoring, score_sum, term
from mr_disco.pairs.thinning import UnitCells
from mr_disco.plan import COUNT, Plan
from mr_disco.read.blocks import BlockFile
from mr_disco.step import Task

# Most items have no more candidates than this, so they are listed without a branch.
_FEW = 4
# What single precision may take from a score that ties with epsilon.
_TIE_SLACK = 3e-7
# A score that would be written as 0 is left out: by rounding alone it could as well be negative.
_LEAST_SCORE = 0.501 / MILLION


class WeightedScorer(Scorer):
    """Scores exact sums of products of weights."""

    def __init__(self, task: Task) -> None:
        super().__init__(task)
        threshold = max(task.settings.epsilon - _TIE_SLACK * max(1, task.settings.epsilon), _LEAST_SCORE)
        self.scoring = self.scoring._replace(
            threshold=threshold, is_weighted=True, highest=task.settings.measure.highest
        )

    def _is_thin(self, catalog: Catalog, batch: ScoredBatch, is_exact: Flags) -> Flags:
        return np.minimum(*magnitudes_of(catalog, batch)) <= THIN


class WeightedRecounter(Recounter):
    """Adds up each candidate's products of weights, beside the documents that hold it."""

    @staticmethod
    def side(plan: Plan) -> list[str]:
        return [COUNT, *summing_steps_of(plan)]

    def recount(self, candidates: Candidates, block_files: Iterable[BlockFile] | None) -> dict[str, Int64s]:
        weigher = self._task.loaded(Weigher)
        places = candidates.places(others=len(candidates.items))
        factors = weigher.factors_for(places < len(candidates.items))
        accumulator = WeightedRecount.of(candidates.owners, candidates.partners, len(candidates.items))
        for block in read_blocks(self._task, weigher.catalog.number, block_files):
            recount(weigher.unit_cells(block, factors), places, accumulator)
        return {"documents": accumulator.tallies[::2], "products": accumulator.tallies[1::2]}

    def passing(self, catalog: Catalog, first: Int32s, second: Int32s, columns: dict[str, Int64s]) -> Pairs:
        counts = columns["documents"]
        sums = columns["products"]
        scorer = WeightedScorer(self._task)
        scores = np.empty(len(counts), np.int64)
        score_sums(scorer.scoring, counts, sums, scores)
        return scorer.passing(catalog, ScoredBatch(first, second, sums, scores, counts))


class WeightedRecount(NamedTuple):
    """The arrays in which `recount` adds up the candidates.

    Item x's entry is two numbers from 2x, in one cache line: its weight, and its first candidate.
    `weights` is another view of `entries`, and between documents all their bits are 0. A cell of weight 0
    is held as -0.0, to tell it from an absent one. Candidate i's tallies are two numbers from 2i: the
    documents that hold it, and the sum of its products.
    """

    entries: UInt32s
    weights: Float32s
    partners: Int32s
    checks: Int32s  # scratch, as is the next
    own_weights: Float32s
    tallies: Int64s

    @staticmethod
    def of(owners: Int32s, partners: Int32s, items: int) -> "WeightedRecount":
        """The candidates must be sorted by their owners. One more item, the last, stands for all others."""
        entries = np.zeros(2 * items + 4, np.uint32)
        entries[1::2] = starts_of(owners, items + 1)
        room = len(owners) + _FEW
        scratch = np.empty(room, np.int32), np.empty(room, np.float32)
        return WeightedRecount(
            entries, entries.view(np.float32), partners, *scratch, np.zeros(2 * len(owners), np.int64)
        )


@kernel
def recount(cells: UnitCells, places: Int32s, accumulator: WeightedRecount) -> int:
    """Add each candidate's documents and products to its tallies.

    It takes one look-up for each candidate of each cell. `places` renumbers the cells, in place.
    """
    items = cells.numbers
    entries = accumulator.entries
    weights = accumulator.weights
    checks = accumulator.checks
    for cell in range(len(items)):
        items[cell] = places[items[cell]]
    start = 0
    for end in cells.ends:
        listed = 0
        for cell in range(start, end):
            prefetch(entries, 2 * upcoming(items, cell))
            entry, own = 2 * items[cell], cells.weights[cell]
            weights[entry], first = own if own else np.float32(-0.0), np.int64(entries[entry + 1])
            size = entries[entry + 3] - first
            for lane in range(_FEW):
                checks[listed + lane] = first + lane
            for lane in range(_FEW):
                accumulator.own_weights[listed + lane] = own
            if size > _FEW:
                for lane in range(_FEW, size):
                    checks[listed + lane], accumulator.own_weights[listed + lane] = first + lane, own
            listed += size
        for index in range(listed):
            candidate = checks[index]
            own = accumulator.own_weights[index]
            entry = 2 * accumulator.partners[candidate]
            accumulator.tallies[2 * candidate] += int(entries[entry] != 0)
            accumulator.tallies[2 * candidate + 1] += term(own, weights[entry])
        for cell in range(start, end):
            weights[2 * items[cell]] = 0
        start = end
    return 0


@kernel
def score_sums(scoring: Scoring, counts: Int64s, sums: Int64s, scores: Int64s) -> int:
    for pair in range(len(scores)):
        scores[pair] = score_sum(scoring, sums[pair], 1.0, float(counts[pair]))
    return 0
