"""RP3β. The tiles add up weights as for cosine, but all of a document's cells have one weight.

With --oversampling, a co-occurrence is sampled with cosine's probability q, and stands for 1 / q.

With --half-life, a term is the document's weight times that of the partner's cell. Cosine, confidence and
count then go this way too, as they are RP3β with other powers.
"""

import math

import numpy as np

from mr_disco.catalog.catalog import Catalog
from mr_disco.documents.reading import documents_in
from mr_disco.estimators.weighted.exact_products import WeightedScorer
from mr_disco.estimators.weighted.weighing import with_largest_of_repeats, without_repeats
from mr_disco.formulas.measures import WalkPowers, walk_powers
from mr_disco.native.arrays import Flags
from mr_disco.pairs.batches import counted_batches, may_repeat
from mr_disco.pairs.best import ScoredBatch
from mr_disco.pairs.reducing import count_tiles
from mr_disco.pairs.route import route_of
from mr_disco.pairs.scoring import BAR_SLACK, BLOCK_BITS, Divisors
from mr_disco.pairs.thinning import UnitCells, thin, thin_weighted
from mr_disco.pairs.tiles import Shipper
from mr_disco.planning.plan import COUNT, SAMPLE, Plan
from mr_disco.planning.step import Step, Task

# A sum of products must stay below this, to fit its fixed point.
_HIGHEST_SUM = 512


def steps(plan: Plan) -> list[Step]:
    reads = [documents_in(plan)]
    return [Step(SAMPLE, reads=reads, side=[COUNT], mapper=mapper_weigh_documents, reducer=reducer_add_walks)]


def _powers(task: Task) -> WalkPowers:
    return walk_powers(task.settings.measure, task.settings.alpha, task.settings.beta)


def _scale(catalog: Catalog) -> float:
    """What every product is multiplied by. A sum has at most a magnitude of terms, each at most 1.

    It is a power of four, so that its root changes no digit of a weight.
    """
    return 4.0 ** -math.ceil(math.log(catalog.floats.max(initial=_HIGHEST_SUM) / _HIGHEST_SUM, 4))


def mapper_weigh_documents(task: Task) -> None:
    """Documents -> their cells, with the weights whose products are the terms, in slices for the tiles."""
    catalog = task.loaded(Catalog.load)
    shipper = Shipper(task)
    route = route_of(task)
    scale = _scale(catalog)
    places = np.zeros(catalog.size, np.int32)
    for _, block in counted_batches(task):
        if may_repeat(task):
            merge = with_largest_of_repeats if task.settings.half_life else without_repeats
            block = merge(block, places)
        terms = scale * np.maximum(block.sizes, 1.0) ** -_powers(task).of_length
        if task.settings.half_life and block.weights is not None:
            weights = (np.repeat(terms, block.sizes) * block.weights).astype(np.float32)
            weights *= catalog.has_partners.take(block.numbers)
            cells = UnitCells(block.numbers, block.ends, weights)
            shipper.add(catalog, thin_weighted(route, cells, weights, block.identities))
        else:
            roots = np.sqrt(terms).astype(np.float32)
            shipper.add(catalog, thin(route, catalog, block, may_repeat=False, document_weights=roots))
    shipper.finish()


def reducer_add_walks(task: Task) -> None:
    """Slices -> passing pairs, or each item's best. One product a co-occurrence; holds one tile."""
    count_tiles(task, _WalkScorer(task))


class _WalkScorer(WeightedScorer):
    """Scores sums of walks, which it divides by powers of the two magnitudes."""

    def __init__(self, task: Task) -> None:
        super().__init__(task)
        catalog, settings = task.loaded(Catalog.load), task.settings
        _, of_item, of_partner = _powers(task)
        coins = route_of(task).coins
        self.divisors = Divisors(catalog.floats**of_item * _scale(catalog), catalog.floats**of_partner)
        if coins.are_tossed:
            self.divisors = self.divisors._replace(chances=np.sqrt(coins.oversampling / catalog.floats))
        else:
            least = np.minimum.reduceat(self.divisors.of_partner, np.arange(0, catalog.size, 1 << BLOCK_BITS))
            self.divisors = self.divisors._replace(of_block=least * BAR_SLACK)
        if settings.needs_together:  # no cell has the weight 0, so none needs its stand-in
            self.stand_ins = np.zeros(catalog.size, np.float32)

    def _is_exact(self, catalog: Catalog, batch: ScoredBatch) -> Flags:
        chances = self.divisors.chances
        if not len(chances):
            return super()._is_exact(catalog, batch)
        return chances[batch.owners] * chances[batch.partners] >= 1
