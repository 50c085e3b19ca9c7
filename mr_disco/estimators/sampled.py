"""The paper's estimator: samples co-occurrences with one coin a document, and reduces them to pairs.

With an infinite oversampling every co-occurrence is a sample, so exact runs go this way too.
"""

from mr_disco.pairs.batches import counted_batches, may_repeat
from mr_disco.pairs.reducing import count_tiles
from mr_disco.pairs.route import route_of
from mr_disco.pairs.scorers import Scorer
from mr_disco.pairs.thinning import thin
from mr_disco.pairs.tiles import Shipper
from mr_disco.planning.step import Task


def mapper_sample_documents(task: Task) -> None:
    """Documents -> the cells that survive the coin, in slices for the tiles.

    It sorts the survivors and lists no pair, so the cost is that of the cells.
    """
    shipper = Shipper(task)
    for catalog, block in counted_batches(task):
        shipper.add(catalog, thin(route_of(task), catalog, block, may_repeat(task)))
    shipper.finish()


def reducer_similarity(scorer: type[Scorer], task: Task) -> None:
    """Slices -> the pairs that pass, or each item's best. One increment a sample; holds one tile."""
    count_tiles(task, scorer(task))
