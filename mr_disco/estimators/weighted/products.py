"""The weighted estimator: samples a co-occurrence with probability min(1, oversampling |a_x a_y|)."""

import math

import numpy as np

from mr_disco.catalog.catalog import Catalog
from mr_disco.documents.reading import documents_in
from mr_disco.estimators.weighted import summing
from mr_disco.estimators.weighted.exact_products import WeightedScorer
from mr_disco.estimators.weighted.weighing import Weigher, summing_steps_of
from mr_disco.formulas import accuracy
from mr_disco.native.arrays import Flags, Float64s
from mr_disco.pairs.batches import counted_batches
from mr_disco.pairs.best import ScoredBatch
from mr_disco.pairs.reducing import count_tiles
from mr_disco.pairs.route import route_of
from mr_disco.pairs.scorers import magnitudes_of
from mr_disco.pairs.scoring import MILLION, ONE
from mr_disco.pairs.thinning import strengths_of, thin_weighted
from mr_disco.pairs.tiles import Shipper
from mr_disco.planning.plan import COUNT, SAMPLE, Plan
from mr_disco.planning.step import Step, Task


def steps(plan: Plan) -> list[Step]:
    reads = [documents_in(plan)]
    side = [COUNT, *summing_steps_of(plan)]
    sample = Step(SAMPLE, reads=reads, side=side, mapper=mapper_sample_cells, reducer=reducer_add_products)
    return [*summing.steps(plan), sample]


def mapper_sample_cells(task: Task) -> None:
    """Documents -> the cells that survive the coin, with their weights, in slices for the tiles."""
    weigher = task.loaded(Weigher)
    shipper = Shipper(task, weigher.stand_ins)
    factors = weigher.factors_for(weigher.catalog.has_partners)
    for catalog, block in counted_batches(task):
        cells = weigher.unit_cells(block, factors)
        strengths = strengths_of(cells.numbers, cells.weights, weigher.stand_ins)
        shipper.add(catalog, thin_weighted(route_of(task), cells, strengths, block.identities))
    shipper.finish()


def reducer_add_products(task: Task) -> None:
    """Slices -> the pairs that pass, or each item's best. One multiplication a sample; holds one tile."""
    count_tiles(task, WeightedSampleScorer(task))


class WeightedSampleScorer(WeightedScorer):
    """Scores sums of sampled products of weights."""

    def __init__(self, task: Task) -> None:
        super().__init__(task)
        weigher = task.loaded(Weigher)
        self._route = route_of(task)
        self._columns = weigher.columns
        self.stand_ins = weigher.stand_ins
        self._gamma = self._route.coins.oversampling
        self.scoring = self.scoring._replace(oversampling=self._gamma)
        if self._route.least_samples < math.inf:
            self.least_candidate = self._route.least_samples / self._gamma * ONE

    def _is_exact(self, catalog: Catalog, batch: ScoredBatch) -> Flags:
        if not self._route.coins.are_tossed:
            return super()._is_exact(catalog, batch)
        lightest = self._columns.lightest
        return lightest[batch.owners].astype(np.float64) * lightest[batch.partners] * self._gamma >= 1

    def _are_candidates(self, catalog: Catalog, batch: ScoredBatch) -> Flags:
        """Which pairs have a large enough sum, and could reach epsilon and --min-together.

        A cosine is at most max|a_x| times the sum of |a_y|, and that sum at most the root of #y.
        """
        own, other = magnitudes_of(catalog, batch)
        heaviest = self._columns.heaviest
        most = np.minimum(heaviest[batch.owners] * np.sqrt(other), heaviest[batch.partners] * np.sqrt(own))
        is_possible = (most >= self.scoring.threshold) & (np.minimum(own, other) >= self.scoring.min_together)
        return (batch.totals >= self.least_candidate) & is_possible

    def _interval(self, catalog: Catalog, batch: ScoredBatch) -> tuple[Float64s, Float64s]:
        """The low and the high end of each score's interval.

        The variance is at most score / oversampling, or with mixed signs 1 / oversampling.
        """
        scores, gamma = batch.scores / MILLION, self._gamma
        deviations = accuracy.deviations(self._settings.confidence)
        if self._route.has_mixed_signs:
            low = scores - deviations / math.sqrt(gamma)
            high = scores + deviations / math.sqrt(gamma)
        else:
            low, high = (bound / gamma for bound in accuracy.poisson_interval(scores * gamma, deviations**2))
        return np.maximum(low, -1), np.minimum(high, 1)
