"""The stream against exact counting: `python -m tools.bench.stream WAY CORPUS` is one contender."""

import itertools
import os
import sys
import timeit
from collections import Counter
from collections.abc import Iterable, Iterator
from typing import TYPE_CHECKING

from tools import corpora
from tools.bench.measuring import module, table

if TYPE_CHECKING:  # these bring libraries that neither contender's process should carry
    from mr_disco import SimilarityStream
    from tools.bench.choices import Choices


def count_exactly(documents: Iterable[list[str]]) -> object:
    magnitudes, together = Counter[str](), Counter[tuple[str, str]]()
    for document in documents:
        items = sorted(set(map(sys.intern, document)))
        magnitudes.update(items)
        together.update(itertools.combinations(items, 2))
    return together


def new_stream() -> "SimilarityStream":
    from mr_disco import SimilarityStream

    return SimilarityStream()


def stream(choices: "Choices") -> Iterator[str]:
    for path in choices.corpora:
        ways = [module(way, __name__, way, path, is_peer=way == "Counter") for way in ("add_many", "Counter")]
        choices.race(ways)
        yield table(f"way | {path.stem}", ([one.name, one.cost] for one in ways))
    documents = corpora.synthetic(corpora.SHAPES["tweets"]._replace(bundles=250))
    growing, rows = new_stream(), []
    for count in (20_000, 180_000, 1_800_000):
        growing.add_many(itertools.islice(documents, count))
        query = min(timeit.repeat(lambda: growing.similarity("w1", "w2"), number=2000))
        rows.append(
            [f"{growing.stats[name]:,}" for name in ("documents", "items", "insertions")]
            + [f"{query * 500:.0f}"]
        )
    yield table("documents | items | insertions | µs a query", rows)


if __name__ == "__main__":
    with open(sys.argv[2]) as file:
        first = map(str.split, itertools.islice(file, 500_000))
        if sys.argv[1] == "Counter":
            counts = count_exactly(first)
        else:
            (filled := new_stream()).add_many(first)
    os._exit(0)  # freeing millions of tuples is no part of counting
