"""Exact weighted scores: how they are written, and the recount of --verify's candidates."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from mr_disco.catalog.catalog import Catalog
from mr_disco.documents.block_files import read_blocks
from mr_disco.estimators.weighted.weighing import Weigher, summing_steps_of
from mr_disco.native import kernel
from mr_disco.native.arrays import Flags, Float32s, Int32s, Int64s
from mr_disco.pairs.best import ScoredBatch
from mr_disco.pairs.candidates import Candidates, Recounter
from mr_disco.pairs.recounting import starts_of
from mr_disco.pairs.scored import THIN, Pairs
from mr_disco.pairs.scorers import Scorer
from mr_disco.pairs.scoring import MILLION, Scoring, score_sum, term
from mr_disco.pairs.thinning import UnitCells
from mr_disco.planning.plan import COUNT, Plan
from mr_disco.planning.step import Task
from mr_disco.read.blocks import BlockFile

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
        return catalog.are_rare(batch.owners, THIN) | catalog.are_rare(batch.partners, THIN)


class WeightedRecounter(Recounter):
    """Adds up each candidate's products of weights, beside the documents that hold it."""

    @staticmethod
    def side(plan: Plan) -> list[str]:
        return [COUNT, *summing_steps_of(plan)]

    def recount(self, candidates: Candidates, block_files: Iterable[BlockFile] | None) -> dict[str, Int64s]:
        weigher = self._task.loaded(Weigher)
        places = candidates.places(others=len(candidates.items))
        factors = weigher.factors_for(places < len(candidates.items))
        items = len(candidates.items) + 1  # the last stands for all the others
        documents, products = np.zeros((2, len(candidates.owners)), np.int64)
        starts = starts_of(candidates.owners, items)
        absent = np.full(items, np.nan, np.float32)
        recount = _Recount(starts, candidates.partners, documents, products, absent)
        for block in read_blocks(self._task, weigher.catalog.number, block_files):
            cells = weigher.unit_cells(block, factors)
            _recount(cells._replace(numbers=places.take(cells.numbers)), recount)
        return {"documents": documents, "products": products}

    def passing(self, catalog: Catalog, first: Int32s, second: Int32s, columns: dict[str, Int64s]) -> Pairs:
        counts = columns["documents"]
        sums = columns["products"]
        scorer = WeightedScorer(self._task)
        scores = np.empty(len(counts), np.int64)
        score_sums(scorer.scoring, counts, sums, scores)
        return scorer.passing(catalog, ScoredBatch(first, second, sums, scores, counts))


class _Recount(NamedTuple):
    """Item x owns the candidates from `starts[x]` to `starts[x + 1]`, with these `partners` and sums.

    `weights` has the present document's cells by their items, and else NaN.
    """

    starts: Int64s
    partners: Int32s
    documents: Int64s
    products: Int64s
    weights: Float32s


@kernel
def _recount(cells: UnitCells, recount: _Recount) -> int:
    """Add each candidate's documents and products. It takes one look-up for each candidate of each cell."""
    items, weights, start = cells.numbers, recount.weights, 0
    for end in cells.ends:
        for cell in range(start, end):
            weights[items[cell]] = cells.weights[cell]
        for cell in range(start, end):
            for candidate in range(recount.starts[items[cell]], recount.starts[items[cell] + 1]):
                other = weights[recount.partners[candidate]]
                is_there = not np.isnan(other)
                recount.documents[candidate] += is_there
                recount.products[candidate] += term(cells.weights[cell], other if is_there else 0.0)
        for cell in range(start, end):
            weights[items[cell]] = np.nan
        start = end
    return 0


@kernel
def score_sums(scoring: Scoring, counts: Int64s, sums: Int64s, scores: Int64s) -> int:
    for pair in range(len(scores)):
        scores[pair] = score_sum(scoring, sums[pair], 1.0, float(counts[pair]))
    return 0
