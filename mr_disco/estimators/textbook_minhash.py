"""--textbook for Jaccard: the paper's MinHash as printed, with a record for each hash."""

import itertools
from collections.abc import Iterator
from functools import partial

from mr_disco.documents.reading import documents_in
from mr_disco.estimators.minhash import MinHashScorer
from mr_disco.estimators.textbook import reducer_sum
from mr_disco.estimators.textbook_tasks import (
    Background,
    Document,
    Emitted,
    combiner,
    mapper,
    pair_reducer,
    reducer,
)
from mr_disco.planning.plan import COLLIDE, COMPARE, COUNT, SAMPLE, Plan
from mr_disco.planning.step import Step


def steps(plan: Plan) -> list[Step]:
    return [
        Step(
            SAMPLE,
            reads=[documents_in(plan)],
            side=[COUNT],
            mapper=partial(mapper, mapper_emit_hashes),
            combiner=partial(combiner, combiner_min),
            reducer=partial(reducer, reducer_min),
        ),
        Step(COLLIDE, reads=[SAMPLE], side=[COUNT], reducer=partial(reducer, reducer_pair_equal_minima)),
        Step(
            COMPARE, reads=[COLLIDE], side=[COUNT], reducer=partial(pair_reducer, MinHashScorer, reducer_sum)
        ),
    ]


def mapper_emit_hashes(background: Background, document: Document) -> Emitted:
    """MinHashSampleMap. With --method minhash nothing is cut off, and it is MinHashMap."""
    hashes = background.hashes(document)
    for item in document.items:
        cutoff = background.cutoff(item)
        for position, value in enumerate(hashes):
            if value < cutoff:
                yield (item, position), value


def combiner_min(_: Background, key: object, values: Iterator[int]) -> Emitted:
    """A mapper's hashes of one item and function -> the least."""
    yield key, min(values)


def reducer_min(_: Background, key: tuple[str, int], values: Iterator[int]) -> Emitted:
    """An item's hashes at one position -> the item, keyed by that position and the least hash.

    So the next step finds collisions without comparing signatures.
    """
    item, position = key
    yield (position, min(values)), item


def reducer_pair_equal_minima(background: Background, _: object, items: Iterator[str]) -> Emitted:
    """The items that share a minimum -> a 1 for each of their pairs."""
    for first, second in itertools.combinations(background.in_order(items), 2):
        if background.is_wanted(first, second):
            yield (first, second), 1
