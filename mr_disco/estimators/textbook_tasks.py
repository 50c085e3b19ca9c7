"""Runs plain mappers and reducers, which take and yield one key and value at a time, as JSON lines."""

import functools
import itertools
import json
import random
from collections.abc import Callable, Iterable, Iterator
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from mr_disco.catalog.audit import check_magnitudes
from mr_disco.catalog.catalog import Catalog
from mr_disco.estimators.signatures import Hashing, hashing_of
from mr_disco.pairs.batches import counted_batches
from mr_disco.pairs.scorers import Scorer
from mr_disco.planning.step import Task
from mr_disco.primitives.hashing import hash_document

# Keys and values travel as JSON, which has no types.
Emitted: TypeAlias = Iterator[tuple[Any, Any]]
Reduce: TypeAlias = Callable[["Background", Any, Iterator[Any]], Emitted]

_BATCH = 2**13
_encode = json.JSONEncoder(separators=(",", ":")).encode


class Document(NamedTuple):
    identity: int
    items: list[str]  # distinct, and `Background.in_order`


class Background:
    """The paper's background model: every item's magnitude, in each task's memory."""

    def __init__(self, task: Task) -> None:
        self._settings = task.settings
        self._has_queries = task.plan.has_queries
        self.catalog = task.loaded(Catalog.load)
        self.names = [name.decode() for name in self.catalog.names.to_list()]
        self.numbers = {name: number for number, name in enumerate(self.names)}
        self.magnitudes = dict(zip(self.names, self.catalog.magnitudes.tolist(), strict=True))
        self._queries = set(self.names[: self.catalog.owners] if self._has_queries else ())
        self._probability = functools.lru_cache(2**18)(
            lambda first, second: float(
                self._settings.measure.probability(self._settings.gamma, first, second)
            )
        )
        self._task = task

    @functools.cached_property
    def _hashing(self) -> Hashing:
        return hashing_of(self._task, self.catalog)

    def in_order(self, items: Iterable[str]) -> list[str]:
        """Sort items with the queries first, and then by name.

        So a pair has one key, and its coin does not depend on the run.
        """
        return sorted(items, key=lambda item: (item not in self._queries, item))

    def is_wanted(self, first: str, second: str) -> bool:
        return not self._has_queries or (first in self._queries and second not in self._queries)

    def probability(self, first: str, second: str) -> float:
        return self._probability(self.magnitudes[first], self.magnitudes[second])

    def coins(self, document: Document) -> random.Random:
        return random.Random(f"{self._settings.seed} {document.identity}")

    def hashes(self, document: Document) -> list[int]:
        hash_document(np.uint64(document.identity), self._hashing.key, self._hashing.hashes)
        return self._hashing.hashes.tolist()  # type: ignore[no-any-return]

    def cutoff(self, item: str) -> int:
        return int(self._hashing.cutoffs[self.numbers[item]])


def _documents(task: Task, background: Background) -> Iterator[Document]:
    admitted = task.settings.admits(background.catalog.magnitudes).tolist()
    for _, block in counted_batches(task):
        for identity, own in zip(
            block.identities.tolist(), np.split(block.numbers, block.ends[:-1]), strict=False
        ):
            if items := {background.names[number] for number in own.tolist() if admitted[number]}:
                task.keep_alive()
                yield Document(identity, background.in_order(items))


def _batches(emitted: Emitted) -> Iterator[list[tuple[Any, Any]]]:
    while batch := list(itertools.islice(emitted, _BATCH)):
        yield batch


def _write(task: Task, emitted: Emitted) -> int:
    written = 0
    for batch in _batches(emitted):
        task.write_lines([f"{_encode(key)}\t{_encode(value)}\n".encode() for key, value in batch])
        written += len(batch)
    return written


def _run_reducer(task: Task, reduce: Reduce, background: Any) -> Emitted:
    for key, lines in itertools.groupby(
        (line.partition(b"\t") for line in task.lines()), lambda line: line[0]
    ):
        yield from reduce(background, json.loads(key), (json.loads(value) for _, _, value in lines))


def mapper(map_document: Callable[[Background, Document], Emitted], task: Task) -> None:
    background = task.loaded(Background)
    emitted = (map_document(background, document) for document in _documents(task, background))
    task.count("samples", _write(task, itertools.chain.from_iterable(emitted)))


def combiner(reduce: Reduce, task: Task) -> None:
    """Run `reduce` as a combiner. It gets no background, as Hadoop starts a combiner for every spill."""
    _write(task, _run_reducer(task, reduce, background=None))


def reducer(reduce: Reduce, task: Task) -> None:
    _write(task, _run_reducer(task, reduce, task.loaded(Background)))
    check_magnitudes(task)


def pair_reducer(scorer_class: type[Scorer], reduce: Reduce, task: Task) -> None:
    """Run a reducer that yields pairs with their counts, and score and write them for the shared steps."""
    background = task.loaded(Background)
    catalog = background.catalog
    numbers = background.numbers
    scorer = scorer_class(task)
    for batch in _batches(_run_reducer(task, reduce, background)):
        first, second = np.array([(numbers[a], numbers[b]) for (a, b), _ in batch], np.int32).T
        counts = np.array([count for _, count in batch])
        task.keep_maximum("largest_key", counts.max())
        scorer.write(catalog, scorer.scored(catalog, first, second, counts))
    check_magnitudes(task)
