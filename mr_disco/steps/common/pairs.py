"""Counted pairs, and their scores. They carry their names, so the steps that follow need no catalog."""

from collections.abc import Iterable, Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from mr_disco import accuracy
from mr_disco.kernels.arrays import Flags, Float64s, Int32s, Int64s, cuts
from mr_disco.kernels.text.dictionary import Dictionary
from mr_disco.kernels.text.names import Names
from mr_disco.mapreduce.records import Kind, Record
from mr_disco.mapreduce.task import Task
from mr_disco.measures import TIE_SLACK
from mr_disco.settings import Settings

_RECORD_BYTES = 2**22


class Pairs(NamedTuple):
    """Pair i is the items `first[i]` and `second[i]` of `names`. With --queries, the first is the listed one.

    Its count is of documents if it is `exact`, else of samples or of equal MinHash positions.
    """

    names: Names
    magnitudes: Int64s
    first: Int32s
    second: Int32s
    counts: Int64s
    exact: Flags

    @staticmethod
    def counted(
        settings: Settings, names: Names, magnitudes: Int64s, first: Any, second: Any, counts: Any
    ) -> "Pairs":
        """Fresh from a reducer: a count is exact where every co-occurrence was sampled."""
        exact = np.zeros(len(first), np.bool_)
        if not settings.uses_minhash:
            exact = settings.measure.probability(settings.gamma, magnitudes[first], magnitudes[second]) == 1
        return Pairs(names, magnitudes, first, second, counts.astype(np.int64), exact)

    @staticmethod
    def concatenate(parts: Sequence["Pairs"]) -> "Pairs":
        dictionary = Dictionary()
        numbers = [dictionary.add(part.names) for part in parts]
        magnitudes = np.zeros(dictionary.size, np.int64)
        columns = [
            (np.zeros(0, np.int32), np.zeros(0, np.int32), np.zeros(0, np.int64), np.zeros(0, np.bool_))
        ]
        for part, own in zip(parts, numbers, strict=True):
            magnitudes[own] = part.magnitudes
            columns.append((own[part.first], own[part.second], part.counts, part.exact))
        return Pairs(dictionary.names, magnitudes, *map(np.concatenate, zip(*columns, strict=True)))

    @property
    def size(self) -> int:
        return len(self.first)

    def take(self, chosen: Any) -> "Pairs":
        return Pairs(self.names, self.magnitudes, *(column[chosen] for column in self[2:]))

    def swapped(self, where: Any) -> "Pairs":
        first, second = np.where(where, self.second, self.first), np.where(where, self.first, self.second)
        return self._replace(first=first, second=second)

    def batches(self) -> Iterator["Pairs"]:
        """Pieces of bounded size, each with only its own names."""
        names = self.names
        sizes = 32 + sum(names.ends[items] - names.starts[items] for items in (self.first, self.second))
        for part in map(self.take, cuts(np.asarray(sizes), _RECORD_BYTES)):
            used, numbers = _renumbered(np.concatenate([part.first, part.second]), names.size)
            first, second = np.split(numbers, 2)
            yield Pairs(names.take(used), self.magnitudes[used], first, second, part.counts, part.exact)

    def scores(self, settings: Settings) -> Float64s:
        own, other = self.magnitudes[self.first], self.magnitudes[self.second]
        together = self.counts / self._probabilities(settings)
        scores: Float64s = settings.measure.score(together, own, other)
        return (
            np.where(self.exact, scores, self.counts / settings.hash_count)
            if settings.uses_minhash
            else scores
        )

    def _probabilities(self, settings: Settings) -> Any:
        if settings.uses_minhash:
            return 1.0
        own, other = self.magnitudes[self.first], self.magnitudes[self.second]
        return np.where(self.exact, 1.0, settings.measure.probability(settings.gamma, own, other))

    def intervals(self, settings: Settings) -> tuple[Float64s, Float64s]:
        """At --confidence. An interval holds its estimate, and is only that where the score is exact."""
        own, other, scores = self.magnitudes[self.first], self.magnitudes[self.second], self.scores(settings)
        if self.exact.all():
            return scores, scores
        if settings.uses_minhash:
            low, high = accuracy.share_interval(self.counts, settings.hash_count, settings.confidence)
            high = np.minimum(high, settings.measure.score(np.inf, own, other))
        else:
            bounds = accuracy.trials_interval(self.counts, self._probabilities(settings), settings.confidence)
            low, high = (settings.measure.score(together, own, other) for together in bounds)
        return np.where(self.exact, scores, np.minimum(low, scores)), np.where(
            self.exact, scores, np.maximum(high, scores)
        )

    def within_reach(self, settings: Settings) -> Flags:
        """The magnitude filter, for the paths that do not sample with it."""
        best = settings.measure.score(np.inf, self.magnitudes[self.first], self.magnitudes[self.second])
        return best >= settings.epsilon * TIE_SLACK  # type: ignore[no-any-return]

    def passing(self, settings: Settings) -> "Pairs":
        """The threshold."""
        return self.take((self.scores(settings) >= settings.epsilon * TIE_SLACK) & (self.counts > 0))


def _renumbered(items: Int32s, size: int) -> tuple[Any, Int32s]:
    """The distinct items, and each one's place among them."""
    if size > 16 * len(items):
        used, numbers = np.unique(items, return_inverse=True)
        return used, numbers.astype(np.int32)
    is_used = np.zeros(size, np.bool_)
    is_used[items] = True
    return np.flatnonzero(is_used), np.cumsum(is_used, dtype=np.int32)[items] - 1


def write_pairs(task: Task, pairs: Pairs, partition: int = 0, kind: Kind = Kind.PAIRS) -> None:
    for batch in pairs.batches():
        task.write(partition, kind, *batch)


def write_counted(task: Task, pairs: Pairs) -> None:
    """Send on the pairs that pass the threshold, and those that must be recounted first."""
    settings = task.settings
    pairs = pairs.take(pairs.within_reach(settings))
    if settings.recounts:
        candidates = pairs.take(~pairs.exact & (pairs.counts >= settings.least_samples))
        task.count("candidates", candidates.size)
        write_pairs(task, candidates, kind=Kind.CANDIDATES)
        pairs = pairs.take(pairs.exact)
    write_pairs(task, pairs.passing(settings))


def read_pairs(records: Iterable[Record], kind: Kind = Kind.PAIRS) -> Iterator[Pairs]:
    return (Pairs(*record.columns()) for record in records if record.kind == kind)
