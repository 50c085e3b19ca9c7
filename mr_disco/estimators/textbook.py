"""--textbook: the paper's algorithms as printed, a coin for each pair and a record for each emission."""

import itertools
from collections.abc import Iterator
from functools import partial

from mr_disco.documents.reading import documents_in
from mr_disco.estimators.textbook_tasks import (
    Background,
    Document,
    Emitted,
    combiner,
    mapper,
    pair_reducer,
)
from mr_disco.pairs.scorers import SampleScorer
from mr_disco.planning.plan import COUNT, SAMPLE, Plan
from mr_disco.planning.step import Step


def steps(plan: Plan) -> list[Step]:
    """DISCOMapper and DISCOReducer. With --exact every probability is 1, and they are the naive ones."""
    return [
        Step(
            SAMPLE,
            reads=[documents_in(plan)],
            side=[COUNT],
            mapper=partial(mapper, mapper_sample_pairs),
            combiner=partial(combiner, reducer_sum),
            reducer=partial(pair_reducer, SampleScorer, reducer_sum),
        )
    ]


def mapper_sample_pairs(background: Background, document: Document) -> Emitted:
    """CosineSampleEmit, DiceSampleEmit or OverlapSampleEmit, for all pairs in the document."""
    coins = background.coins(document)
    for first, second in itertools.combinations(document.items, 2):
        if background.is_wanted(first, second) and coins.random() < background.probability(first, second):
            yield (first, second), 1


def reducer_sum(_: Background, pair: object, counts: Iterator[int]) -> Emitted:
    """A pair's counts -> their sum. The `Scorer` scales it, as it knows the case of probability 1."""
    yield pair, sum(counts)
